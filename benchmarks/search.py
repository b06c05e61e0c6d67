"""The class IV search beside pymoo's NSGA-II, and with and without gradients."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem as PymooProblem

from benchmarks.engines import STUDIES, side_by_side
from benchmarks.optimality import slsqp_gains
from benchmarks.page import table
from benchmarks.task import UNSIZED
from explore.problem.problem import OptimisationProblem
from explore.problem.ranking import costs, violation
from explore.problem.study_file import read_problem
from explore.search.archive import costs_of
from explore.search.devices import GPU_STRATEGIES, Devices
from explore.search.evaluator import Evaluator
from explore.search.evolution_strategy import GENERATIONS, OFFSPRING
from explore.search.fronts import Costs, hypervolume, spread
from explore.search.plan import Plan, strategies_for_cards
from explore.search.population import refiners
from explore.search.programs import Programs
from explore.search.stages import advance
from explore.search.state import SearchState
from explore.search.workers import workers_at

SEEDS = range(3)
POPULATION = 500
NEARLY = 0.99


class Trace(NamedTuple):
    seconds: list[float]
    fronts: list[Costs]

    def shares(self, best: Costs) -> np.ndarray:
        """Of the hypervolume of `best`, with as many designs as are published."""
        volumes = [hypervolume(front[:, spread(front, 100).astype(int)], best) for front in self.fronts]
        return np.array(volumes) / hypervolume(best, best)

    def reaches(self, best: Costs, share: float) -> float:
        reached = np.flatnonzero(self.shares(best) >= share)
        return self.seconds[reached[0]] if reached.size else math.inf


class Timed(Evaluator):
    """Notes when each call of a compiled program began and ended."""

    def __init__(self, problem: OptimisationProblem, devices: Devices) -> None:
        super().__init__(problem, problem.kinds[0], devices)
        self.calls: list[tuple[float, float]] = []
        self._compiled[1].update({name: self._timed(it) for name, it in self._compiled[1].items()})
        for name in ("sample", "verify", "evolve", "descend"):
            self.compile(name)

    def _timed(self, program: Callable[..., Any]) -> Any:
        def call(*arguments: Any) -> Any:
            began, results = time.perf_counter(), jax.block_until_ready(program(*arguments))
            self.calls.append((began, time.perf_counter()))
            return results

        call.devices = program.devices
        return call

    def busy_seconds(self) -> float:
        """In which any program ran."""
        starts, ends = np.array(sorted(self.calls)).T
        ends = np.maximum.accumulate(ends)
        return float((ends - np.maximum(starts, np.append(0, ends[:-1]))).sum())


def ours(evaluator: Evaluator, seed: int, polish: bool) -> tuple[Trace, SearchState]:
    settings, devices = replace(evaluator.problem.search, seed=seed, polish=polish), evaluator.devices
    evaluator.problem = replace(evaluator.problem, search=settings)
    on_cards = (
        0 if devices.platform == "cpu" else strategies_for_cards(evaluator.screening_rate(), len(devices))
    )
    plan = Plan.of(evaluator.problem, evaluator.kind, on_cards)
    with workers_at(None, devices.platform) as workers:
        steps = [
            it for it in advance(evaluator, workers, plan, SearchState.empty(evaluator)) if it.milestones
        ]
    return Trace(
        [float(it.seconds) for it in steps], [costs_of(evaluator, it.archive) for it in steps]
    ), steps[-1]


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


def evolving_share(evaluator: Evaluator, search: SearchState) -> float:
    """The rate of evolving over that of screening alone, both on designs of the front."""
    count, random = (
        evaluator.devices.strategies_per_device(GPU_STRATEGIES) * len(evaluator.devices),
        np.random.default_rng(0),
    )
    strategies = refiners(evaluator, search.archive, count, random)
    keys = random.integers(1 << 32, size=(2, count), dtype=np.uint32)
    points = np.tile(strategies.point.astype(np.float32), OFFSPRING)
    shares = np.stack(np.split(points, len(evaluator.devices), axis=1))
    share = shares, np.full(len(shares), shares.shape[-1], np.int32)
    screen = evaluator.devices.compiled(
        Programs(evaluator.problem, evaluator.kind, evaluator.devices.platform).screen
    )
    screen = screen.lower(evaluator.numbers, share).compile()
    given = jax.device_put((evaluator.numbers, share), screen.input_shardings[0])
    works = {
        "screen": lambda: [screen(*given) for _ in range(GENERATIONS)],
        "evolve": lambda: evaluator.evolve(strategies, keys),
    }
    seconds = side_by_side(works, 5)
    return seconds["screen"] / seconds["evolve"]


def _ratio(ours: float, theirs: float) -> str:
    if math.isinf(ours):
        return "not reached"
    return "only with them" if math.isinf(theirs) else f"{ours / theirs:.2f}"


def _measured(name: str, devices: Devices) -> dict[str, str]:
    evaluator = Timed(read_problem(name, changes=[UNSIZED]), devices)
    evaluator.calls.clear()
    traces, searches = zip(*(ours(evaluator, seed, True) for seed in SEEDS), strict=True)
    first = traces[0].fronts[-1]
    best = first[:, spread(first, 100).astype(int)]
    host = 1 - evaluator.busy_seconds() / sum(trace.seconds[-1] for trace in traces)
    plain = [ours(evaluator, seed, False)[0] for seed in SEEDS]
    seconds = float(np.median([trace.seconds[-1] for trace in traces]))

    def finals(traces: Any) -> str:
        return ", ".join(f"{trace.shares(best)[-1]:.3f}" for trace in traces)

    def needed(traces: Any, share: float) -> float:
        return float(np.median([trace.reaches(best, share) for trace in traces]))

    archive = searches[0].archive
    gains = slsqp_gains(evaluator, archive.point[:, spread(costs_of(evaluator, archive), 100)])
    rival = Trace([seconds], [nsga2(evaluator, seconds)])
    evolving = evolving_share(evaluator, searches[0])
    print(f"{name}: evolving has {evolving:.2f} of the evaluator's rate, and host code takes {host:.1%}")
    return {
        "time": f"{seconds:.0f} s",
        "hypervolume of each seed": finals(traces),
        "the same without gradients": finals(plain),
        "pymoo's NSGA-II in that time": finals([rival]),
        f"time to {NEARLY} with gradients, over without": _ratio(
            needed(traces, NEARLY), needed(plain, NEARLY)
        ),
        "designs that SLSQP betters by under 0.1 %": f"{(gains < 1e-3).sum()} of {len(gains)}",
        "its gain, median / 95th percentile": " / ".join(
            f"{100 * it:.3f} %" for it in np.quantile(gains, [0.5, 0.95])
        ),
    }


def search(devices: Devices) -> str:
    columns = []
    for name in STUDIES:
        columns.append(_measured(name, devices))
        print(name, columns[-1], flush=True)
    return table(["", *STUDIES], [[label, *(column[label] for column in columns)] for label in columns[0]])
