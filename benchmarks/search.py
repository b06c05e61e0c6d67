"""The class IV search over five seeds, beside pymoo's NSGA-II, and with and without its gradient stage."""

import math
import time
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem as PymooProblem

from benchmarks.engines import STUDIES
from benchmarks.page import table
from explore.problem.scoring import costs, violation
from explore.problem.study_file import read_problem
from explore.search.archive import admit, costs_of
from explore.search.devices import Devices
from explore.search.evaluator import Evaluator
from explore.search.fronts import Costs, hypervolume, spread, worthwhile
from explore.search.stages import Plan, Search, advance, evolved
from explore.search.workers import workers_at

SEEDS = range(5)
POPULATION = 500


class Trace(NamedTuple):
    seconds: list[float]
    fronts: list[Costs]


def _published(evaluator: Evaluator, front: Costs) -> Costs:
    return front[:, spread(front, evaluator.problem.search.designs).astype(int)]


def ours(evaluator: Evaluator, seed: int) -> tuple[Trace, Costs]:
    """The front after each step; and the front if the gradient stage's time had gone to evolution."""
    evaluator.problem = replace(evaluator.problem, search=replace(evaluator.problem.search, seed=seed))
    plan = Plan.of(evaluator.problem)
    with workers_at(None, evaluator.devices.platform) as workers:
        steps = [step for step in advance(evaluator, workers, Search.empty(evaluator)) if step.milestones]
        search, began = steps[plan.rounds], time.perf_counter()
        for done in range(plan.rounds + 1, 10 * plan.rounds):
            if time.perf_counter() - began >= steps[-1].seconds - steps[plan.rounds].seconds:
                break
            scouts = evolved(evaluator, workers, search, plan, (seed, done))
            archive, scouts, _ = admit(evaluator, search.archive, scouts)
            search = search._replace(archive=archive, scouts=scouts)
    fronts = [_published(evaluator, costs_of(evaluator, step.archive)) for step in (*steps, search)]
    return Trace([float(step.seconds) for step in steps], fronts[:-1]), fronts[-1]


def nsga2(evaluator: Evaluator, seconds: float) -> Costs:
    """With the same evaluator and the same ranking of the infeasible. Its front is not even verified."""

    class Batched(PymooProblem):
        def _evaluate(self, x: np.ndarray, out: dict[str, Any], *_: Any, **__: Any) -> None:
            outcome = evaluator.screen(x.T)
            out["F"] = np.nan_to_num(costs(outcome.values, evaluator.numbers).T, nan=1e30).astype(float)
            out["G"] = violation(outcome, evaluator.numbers)[:, None].astype(float)

    algorithm = NSGA2(pop_size=POPULATION, eliminate_duplicates=False)
    problem = Batched(n_var=evaluator.variables, n_obj=evaluator.counts[0], n_ieq_constr=1, xl=0.0, xu=1.0)
    algorithm.setup(problem, termination=("time", seconds), seed=0).run()
    return algorithm.pop.get("F")[algorithm.pop.get("G")[:, 0] <= 0].T


def search(devices: Devices) -> str:
    rows = []
    for name in STUDIES:
        problem = read_problem(name)
        evaluator = Evaluator(problem, problem.kinds[0], devices)
        for program in ("screen", "verify", "slope"):
            evaluator.compile(program)
        traces, unpolished = zip(*(ours(evaluator, seed) for seed in SEEDS), strict=True)
        seconds = float(np.median([trace.seconds[-1] for trace in traces]))
        theirs = nsga2(evaluator, seconds)
        best = np.hstack([*(trace.fronts[-1] for trace in traces), theirs])
        best = best[:, worthwhile(best)]

        def share(front: Costs, best: Costs = best) -> float:
            return hypervolume(front, best) / hypervolume(best, best)

        finals, rival = np.array([share(trace.fronts[-1]) for trace in traces]), share(theirs)
        reached = [
            next((at for at, front in zip(*trace, strict=True) if share(front) >= rival), math.inf)
            for trace in traces
        ]
        gain = np.mean(finals - [share(front) for front in unpolished])
        rows.append(
            [
                name,
                f"{seconds:.0f} s",
                f"{finals.min():.3f} to {finals.max():.3f}",
                f"{100 * (1 - finals.min() / finals.max()):.1f} %",
                f"{rival:.3f}",
                f"{np.median(reached) / seconds:.2f}",
                f"{gain:+.4f}",
            ]
        )
        print(rows[-1], flush=True)
    header = [
        "study",
        "time of each",
        "assur4, five seeds",
        "worst seed below best",
        "NSGA-II",
        "share of the time to reach NSGA-II's",
        "gain from gradients at equal time",
    ]
    return table(header, rows)
