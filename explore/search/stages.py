"""The main loop of one kind's search, and the rule that ends its exploring.

Each step leaves a `SearchState`, from which a run can resume.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from threading import Event

import numpy as np

from explore.problem.ranking import violation
from explore.search.agreement import ENOUGH_FINDS
from explore.search.archive import costs_of
from explore.search.basins import evidence
from explore.search.devices import SHARD
from explore.search.evaluator import Evaluator, concatenate_trees
from explore.search.fronts import hypervolume, take
from explore.search.plan import Plan
from explore.search.rounds import Round, StepResult
from explore.search.sampling import Samples
from explore.search.state import SearchState, Stop
from explore.search.sweep import Shard, merge_sweeps, sweep_shard
from explore.search.workers import Workers

STAGES = ("screen", "evolve", "polish")
STAGE_OF = {"sample": "screen", "explore": "evolve", "refine": "evolve"} | dict.fromkeys(
    ("extend", "polish", "sharpen", "adopt"), "polish"
)
"""By step, the stage that the progress bar and a run's records name."""
CLOUD_PER_ROUND = 60
"""About so many designs of each round are kept for the report's scatter plot."""
LEAST_GAIN = 5e-3
"""The front has settled if its hypervolume has grown by less, as a share, in the later half of the rounds."""


def advance(
    evaluator: Evaluator,
    workers: Workers,
    plan: Plan,
    search: SearchState,
    keep: Callable[[int, Samples], None] | None = None,
    deadline: float = math.inf,
    stop: Event | None = None,
) -> Iterator[SearchState]:
    """Run the search to its end, and yield its state after each shard of samples and each step.

    `keep` receives each shard's number and feasible samples. A `deadline`, by `time.monotonic`, replaces the
    plan's most rounds. Without one, a step's random numbers and its work depend only on the seed and the
    step's number, so a resumed search ends with the same front. Once `stop` is set, it ends as soon as it has
    verified its best samples.
    """
    stop = stop or Event()
    began = time.perf_counter() - search.seconds
    numbers = range(
        math.ceil(search.sweep.samples / SHARD), 0 if search.milestones else math.ceil(plan.samples / SHARD)
    )
    shards = workers.map(sweep_shard, evaluator, (Shard(number, keep is not None) for number in numbers))
    # Samples get a quarter of the time, unless they are all there is to do.
    last_sample = deadline if not plan.rounds else (deadline + 3 * time.monotonic()) / 4
    for number, (part, feasible) in zip(numbers, shards, strict=True):
        if keep and feasible:
            keep(number, feasible)
        search = search._replace(
            sweep=merge_sweeps(evaluator, search.sweep, part), seconds=np.float64(time.perf_counter() - began)
        )
        yield search
        if time.monotonic() > last_sample or stop.is_set():
            break
    while steps := search.remaining_steps(plan):
        if stop.is_set() and search.milestones:
            yield search._replace(stop=search.stop or np.int64(Stop.REQUEST))
            return
        random = np.random.default_rng((evaluator.problem.search.seed, search.milestones))
        step = getattr(Round(evaluator, workers, plan, search, random), steps[0])()
        search = _record_step(evaluator, search, step, STAGE_OF[steps[0]], began)
        if steps[0] == "explore":
            search = search._replace(rounds=search.rounds + 1)
            search = search._replace(stop=np.int64(_reason_to_stop(evaluator, search, plan, deadline)))
        elif steps[0] != "sample":
            search = search._replace(finished=search.finished + 1)
        yield search


def _reason_to_stop(evaluator: Evaluator, search: SearchState, plan: Plan, deadline: float) -> Stop:
    """Return why exploring ends after this round, if it does."""
    if search.rounds >= plan.least_rounds and _is_settled(evaluator, search):
        return Stop.EVIDENCE
    if math.isinf(deadline):
        return Stop.EFFORT if search.rounds >= plan.rounds else Stop.NOT_YET
    # A few rounds have waited for the compiler, which the median leaves out.
    seconds_a_round = np.median(np.diff(search.log[1]))
    rounds_to_finish = plan.work(plan.samples, ["explore", *plan.final_steps]) / plan.work(
        plan.samples, ["explore"]
    )
    return Stop.TIME if time.monotonic() + rounds_to_finish * seconds_a_round > deadline else Stop.NOT_YET


def _is_settled(evaluator: Evaluator, search: SearchState) -> bool:
    """Return whether enough starts agree on each end, and the front between the ends has stopped growing."""
    if evidence(evaluator, search.basins, search.archive, search.sweep.starts).finds.min() < ENOUGH_FINDS:
        return False
    latest, earlier = search.front(search.milestones - 1), search.front(search.milestones // 2)
    return len(latest) == 1 or hypervolume(earlier, latest) > (1 - LEAST_GAIN) * hypervolume(latest, latest)


def _record_step(
    evaluator: Evaluator, search: SearchState, step: StepResult, stage: str, began: float
) -> SearchState:
    """Return the state after a step, with the step added to its log, its fronts and its cloud."""
    strategies, archive, basins, evaluations, rejected, starts = step
    found = Samples(
        strategies.point, strategies.outcome.values, violation(strategies.outcome, evaluator.numbers)
    )
    candidates = concatenate_trees([search.least_violating, take(search.sweep.starts, slice(1)), found])
    front, seconds = costs_of(evaluator, archive), time.perf_counter() - began
    shown = take(found, slice(None, None, max(strategies.count // CLOUD_PER_ROUND, 1)))
    entry = STAGES.index(stage), seconds, search.evaluations + evaluations, rejected
    cloud = take(concatenate_trees([search.cloud, shown]), slice(-50 * CLOUD_PER_ROUND, None))
    return search._replace(
        strategies=strategies,
        archive=archive,
        cloud=cloud if stage == "evolve" else search.cloud,
        least_violating=take(candidates, [int(candidates.violation.argmin())]),
        log=np.column_stack([search.log, entry]),
        fronts=np.column_stack(
            [search.fronts, np.vstack([np.full(archive.count, search.milestones), front])]
        ),
        seconds=np.float64(seconds),
        basins=basins,
        starts=search.starts + starts,
    )
