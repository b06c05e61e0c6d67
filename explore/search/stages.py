"""One kind's search as a chain of small steps, each of which leaves a state that can be stored.

The steps of a search: sample, explore, refine and polish.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from explore.problem.evaluation import Evaluation
from explore.problem.ranking import merit, violation
from explore.search.archive import admit, costs_of, entered, spread_out, worth_keeping
from explore.search.descent import Arrivals, descend_and_verify
from explore.search.devices import SHARD
from explore.search.evaluator import Evaluator, joined
from explore.search.evolution_strategy import GENERATIONS, OFFSPRING, Strategies
from explore.search.fronts import hypervolume, take
from explore.search.plan import Plan
from explore.search.rounds import (
    RANKING_PENALTY,
    aimed_at_themselves,
    most_promising,
    next_scouts,
    refiners,
    seeded,
)
from explore.search.sampling import Samples
from explore.search.sqp import Descents
from explore.search.state import SearchState
from explore.search.sweep import Shard, merged, sweep_shard
from explore.search.workers import Workers

STAGES = ("screen", "evolve", "polish")
STAGE_OF = {"sample": "screen", "explore": "evolve", "refine": "evolve", "polish": "polish"}
CLOUD_PER_ROUND = 60
LEAST_GAIN = 1e-3
"""Exploring ends when the front's hypervolume has grown by less, as a share, in `Plan.patience` rounds."""


def advance(
    evaluator: Evaluator,
    workers: Workers,
    plan: Plan,
    search: SearchState,
    keep: Callable[[int, Samples], None] | None = None,
) -> Iterator[SearchState]:
    """The state after each further step, to the end. `keep` receives each shard's feasible samples."""
    began = time.perf_counter() - search.seconds
    numbers = range(math.ceil(search.sweep.samples / SHARD), math.ceil(plan.samples / SHARD))
    shards = workers.map(sweep_shard, evaluator, (Shard(number, keep is not None) for number in numbers))
    for number, (part, feasible) in zip(numbers, shards, strict=True):
        if keep and feasible:
            keep(number, feasible)
        search = search._replace(
            sweep=merged(evaluator, search.sweep, part), seconds=time.perf_counter() - began
        )
        yield search
    while steps := search.to_come(plan):
        random = np.random.default_rng((evaluator.problem.search.seed, search.milestones))
        step = getattr(Round(evaluator, workers, plan, search, random), steps[0])()
        search = _recorded(evaluator, search, step, STAGE_OF[steps[0]], began)
        if steps[0] == "explore" and _has_converged(search, plan):
            search = search._replace(explored=np.int64(search.milestones - 1))
        yield search


def _has_converged(search: SearchState, plan: Plan) -> bool:
    now, then = (search.front(search.milestones - 1 - back) for back in (0, plan.patience))
    return bool(then.size) and hypervolume(then, now) > (1 - LEAST_GAIN) * hypervolume(now, now)


def _recorded(evaluator: Evaluator, search: SearchState, step: Step, stage: str, began: float) -> SearchState:
    strategies, archive, evaluations, rejected = step
    found = Samples(
        strategies.point, strategies.outcome.values, violation(strategies.outcome, evaluator.numbers)
    )
    contenders = joined([search.nearest, take(search.sweep.starts, slice(1)), found])
    front, seconds = costs_of(evaluator, archive), time.perf_counter() - began
    shown = take(found, slice(None, None, max(strategies.count // CLOUD_PER_ROUND, 1)))
    milestone = STAGES.index(stage), seconds, search.evaluations + evaluations, rejected
    return SearchState(
        search.sweep,
        strategies,
        archive,
        take(joined([search.cloud, shown]), slice(-50 * CLOUD_PER_ROUND, None))
        if stage == "evolve"
        else search.cloud,
        take(contenders, [contenders.violation.argmin()]),
        np.column_stack([search.log, milestone]),
        np.column_stack([search.fronts, np.vstack([np.full(archive.count, search.milestones), front])]),
        np.float64(seconds),
        search.explored,
    )


EXPLORING_STEPS, EXPLORING_RADIUS = 30, 0.02
POLISHING_STEPS, POLISHING_RADIUS = 40, 0.002


class Step(NamedTuple):
    """What one step leaves."""

    strategies: Strategies
    archive: Strategies
    evaluations: float = 0
    rejected: int = 0


def evolve_island(evaluator: Evaluator, island: tuple[Strategies, np.ndarray]) -> Strategies:
    return evaluator.evolve(*island)


class Round(NamedTuple):
    """Its methods are the steps that `Plan.steps` names."""

    evaluator: Evaluator
    workers: Workers
    plan: Plan
    search: SearchState
    random: np.random.Generator

    def sample(self) -> Step:
        """Verify the front of the samples, or with one objective the best. Seeds join as explorers."""
        sweep = self.search.sweep
        samples = (
            sweep.front if self.evaluator.counts[0] > 1 else take(sweep.starts, sweep.starts.violation == 0)
        )
        strategies = Strategies.at(self.evaluator.counts, samples.points, 0.01)
        outcome = Evaluation(samples.values, 0 * strategies.age, strategies.outcome.reach + 1)
        strategies = strategies._replace(age=strategies.age - 1, outcome=outcome)
        if self.search.strategies.count:
            strategies = joined(
                [strategies, seeded(self.evaluator, self.search.strategies.point, self.random)]
            )
        return self._admitted(strategies, 0)

    def explore(self) -> Step:
        """Evolution finds basins. Descents go to the bottom of the best, and trace the front within them."""
        evaluator, plan, search, starts = self.evaluator, self.plan, self.search, self.search.sweep.starts
        step = self._evolved(
            next_scouts(evaluator, search.strategies, search.archive, starts, plan.strategies, self.random)
        )
        if search.milestones <= plan.scouting:
            return step
        chosen = most_promising(evaluator, step.strategies, step.archive, starts, plan.descents // 2)
        tracing = refiners(
            evaluator, step.archive, plan.descents // 2 * bool(step.archive.count), self.random
        )
        before = joined([take(step.strategies, chosen), tracing])
        if not before.count:
            return step
        after, arrivals = self._descended(before, EXPLORING_RADIUS, EXPLORING_STEPS)
        # An explorer goes on from where its descent ended, unless that is its basin's bottom.
        moved = after._replace(step=0.3 * after.step, age=np.where(arrivals.converged, -1, after.age))
        moved = take(self._better(before, moved), slice(len(chosen)))
        strategies = joined(
            [take(step.strategies, np.setdiff1d(np.arange(step.strategies.count), chosen)), moved]
        )
        archive = entered(evaluator, step.archive, after)
        return Step(strategies, archive, step.evaluations + arrivals.evaluations.sum(), step.rejected)

    def refine(self) -> Step:
        """Evolution all along the front. It also slides along limits that have no gradient."""
        if not self.search.archive.count:
            return Step(self.search.strategies, self.search.archive)
        return self._evolved(refiners(self.evaluator, self.search.archive, self.plan.strategies, self.random))

    def polish(self) -> Step:
        """Descend from designs spread over the front, which then are all the front."""
        evaluator, archive = self.evaluator, self.search.archive
        if not archive.count:
            return Step(self.search.strategies, archive)
        wanted = math.ceil(1.2 * evaluator.problem.search.designs) + 4
        before = aimed_at_themselves(evaluator, spread_out(evaluator, archive, wanted))
        after, arrivals = self._descended(before, POLISHING_RADIUS, POLISHING_STEPS)
        passed = violation(after.outcome, evaluator.fine_numbers) == 0
        archive = self._better(before, _either(passed, after, before))
        archive = worth_keeping(evaluator, archive)
        return Step(archive, archive, arrivals.evaluations.sum())

    def _admitted(self, strategies: Strategies, evaluations: int) -> Step:
        archive, strategies, rejected = admit(self.evaluator, self.search.archive, strategies)
        return Step(strategies, archive, evaluations, rejected)

    def _evolved(self, strategies: Strategies) -> Step:
        keys = self.random.integers(1 << 32, size=(2, strategies.count), dtype=np.uint32)
        islands = _in_parts((strategies, keys), strategies.count, self.plan.island)
        evolved = joined(list(self.workers.map(evolve_island, self.evaluator, islands)))
        return self._admitted(evolved, strategies.count * GENERATIONS * OFFSPRING)

    def _descended(self, strategies: Strategies, radius: float, steps: int) -> tuple[Strategies, Arrivals]:
        """The scouts at the ends of their descents, with verified outcomes."""
        parts = _in_parts(
            Descents.at(strategies.point, strategies.goals, radius, steps), strategies.count, self.plan.party
        )
        arrivals = joined(list(self.workers.map(descend_and_verify, self.evaluator, parts)))
        point = arrivals.descents.point
        # A centre outside the cube is mirrored, and so is the shape that was learnt there.
        centre = np.where(strategies.centre % 2 > 1, -point, point)
        return strategies._replace(centre=centre, point=point, outcome=arrivals.outcome), arrivals

    def _better(self, first: Strategies, second: Strategies) -> Strategies:
        goals = first.goals._replace(penalties=RANKING_PENALTY, slack=0)
        merits = [merit(each.outcome, self.evaluator.fine_numbers, goals)[0] for each in (first, second)]
        return _either(merits[1] < merits[0], second, first)


def _either(condition: np.ndarray, chosen: Strategies, otherwise: Strategies) -> Strategies:
    return jax.tree.map(lambda a, b: np.where(condition, a, b), chosen, otherwise)


def _in_parts(batch: Any, count: int, size: int) -> Iterator[Any]:
    return (take(batch, slice(first, first + size)) for first in range(0, count, size))
