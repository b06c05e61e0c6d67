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
from explore.search.archive import update_archive, costs_of, add_to_archive, thin_out, prune
from explore.search.descent import VerifiedDescents, descend_and_verify
from explore.search.devices import SHARD
from explore.search.evaluator import Evaluator, joined
from explore.search.evolution_strategy import GENERATIONS, OFFSPRING, Strategies
from explore.search.fronts import hypervolume, take
from explore.search.plan import Plan
from explore.search.rounds import (
    RANKING_PENALTY,
    with_own_reference_points,
    descent_candidates,
    next_population,
    refiners,
    strategies_at_seeds,
)
from explore.search.sampling import Samples
from explore.search.sqp import Descents
from explore.search.state import SearchState
from explore.search.sweep import Shard, merge_sweeps, sweep_shard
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
            sweep=merge_sweeps(evaluator, search.sweep, part), seconds=time.perf_counter() - began
        )
        yield search
    while steps := search.remaining_steps(plan):
        random = np.random.default_rng((evaluator.problem.search.seed, search.milestones))
        step = getattr(Round(evaluator, workers, plan, search, random), steps[0])()
        search = _record_step(evaluator, search, step, STAGE_OF[steps[0]], began)
        if steps[0] == "explore" and _has_converged(search, plan):
            search = search._replace(exploring_rounds=np.int64(search.milestones - 1))
        yield search


def _has_converged(search: SearchState, plan: Plan) -> bool:
    now, then = (search.front(search.milestones - 1 - back) for back in (0, plan.patience))
    return bool(then.size) and hypervolume(then, now) > (1 - LEAST_GAIN) * hypervolume(now, now)


def _record_step(evaluator: Evaluator, search: SearchState, step: StepResult, stage: str, began: float) -> SearchState:
    strategies, archive, evaluations, rejected = step
    found = Samples(
        strategies.point, strategies.outcome.values, violation(strategies.outcome, evaluator.numbers)
    )
    candidates = joined([search.least_violating, take(search.sweep.starts, slice(1)), found])
    front, seconds = costs_of(evaluator, archive), time.perf_counter() - began
    shown = take(found, slice(None, None, max(strategies.count // CLOUD_PER_ROUND, 1)))
    entry = STAGES.index(stage), seconds, search.evaluations + evaluations, rejected
    return SearchState(
        search.sweep,
        strategies,
        archive,
        take(joined([search.cloud, shown]), slice(-50 * CLOUD_PER_ROUND, None))
        if stage == "evolve"
        else search.cloud,
        take(candidates, [candidates.violation.argmin()]),
        np.column_stack([search.log, entry]),
        np.column_stack([search.fronts, np.vstack([np.full(archive.count, search.milestones), front])]),
        np.float64(seconds),
        search.exploring_rounds,
    )


EXPLORING_STEPS, EXPLORING_RADIUS = 30, 0.02
POLISHING_STEPS, POLISHING_RADIUS = 40, 0.002


class StepResult(NamedTuple):
    """What one step leaves."""

    strategies: Strategies
    archive: Strategies
    evaluations: float = 0
    rejected: int = 0


def evolve_task(evaluator: Evaluator, task: tuple[Strategies, np.ndarray]) -> Strategies:
    return evaluator.evolve(*task)


class Round(NamedTuple):
    """Its methods are the steps that `Plan.steps` names."""

    evaluator: Evaluator
    workers: Workers
    plan: Plan
    search: SearchState
    random: np.random.Generator

    def sample(self) -> StepResult:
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
                [strategies, strategies_at_seeds(self.evaluator, self.search.strategies.point, self.random)]
            )
        return self._update_archive(strategies, 0)

    def explore(self) -> StepResult:
        """Evolution finds basins. Descents go to the bottom of the best, and trace the front within them."""
        evaluator, plan, search, starts = self.evaluator, self.plan, self.search, self.search.sweep.starts
        step = self._evolve(
            next_population(evaluator, search.strategies, search.archive, starts, plan.strategies, self.random)
        )
        if search.milestones <= plan.evolution_only_rounds:
            return step
        chosen = descent_candidates(evaluator, step.strategies, step.archive, starts, plan.descents // 2)
        along_front = refiners(
            evaluator, step.archive, plan.descents // 2 * bool(step.archive.count), self.random
        )
        before = joined([take(step.strategies, chosen), along_front])
        if not before.count:
            return step
        after, descents = self._descend(before, EXPLORING_RADIUS, EXPLORING_STEPS)
        # An explorer goes on from where its descent ended, unless that is its basin's bottom.
        moved = after._replace(step_size=0.3 * after.step_size, age=np.where(descents.converged, -1, after.age))
        moved = take(self._better(before, moved), slice(len(chosen)))
        strategies = joined(
            [take(step.strategies, np.setdiff1d(np.arange(step.strategies.count), chosen)), moved]
        )
        archive = add_to_archive(evaluator, step.archive, after)
        return StepResult(strategies, archive, step.evaluations + descents.evaluations.sum(), step.rejected)

    def refine(self) -> StepResult:
        """Evolution all along the front. It also slides along limits that have no gradient."""
        if not self.search.archive.count:
            return StepResult(self.search.strategies, self.search.archive)
        return self._evolve(refiners(self.evaluator, self.search.archive, self.plan.strategies, self.random))

    def polish(self) -> StepResult:
        """Descend from designs spread over the front, which then are all the front."""
        evaluator, archive = self.evaluator, self.search.archive
        if not archive.count:
            return StepResult(self.search.strategies, archive)
        wanted = math.ceil(1.2 * evaluator.problem.search.designs) + 4
        before = with_own_reference_points(evaluator, thin_out(evaluator, archive, wanted))
        after, descents = self._descend(before, POLISHING_RADIUS, POLISHING_STEPS)
        passed = violation(after.outcome, evaluator.fine_numbers) == 0
        archive = self._better(before, _where(passed, after, before))
        archive = prune(evaluator, archive)
        return StepResult(archive, archive, descents.evaluations.sum())

    def _update_archive(self, strategies: Strategies, evaluations: int) -> StepResult:
        archive, strategies, rejected = update_archive(self.evaluator, self.search.archive, strategies)
        return StepResult(strategies, archive, evaluations, rejected)

    def _evolve(self, strategies: Strategies) -> StepResult:
        keys = self.random.integers(1 << 32, size=(2, strategies.count), dtype=np.uint32)
        tasks = _split((strategies, keys), strategies.count, self.plan.strategies_per_task)
        evolved = joined(list(self.workers.map(evolve_task, self.evaluator, tasks)))
        return self._update_archive(evolved, strategies.count * GENERATIONS * OFFSPRING)

    def _descend(self, strategies: Strategies, radius: float, steps: int) -> tuple[Strategies, VerifiedDescents]:
        """The scouts at the ends of their descents, with verified outcomes."""
        parts = _split(
            Descents.at(strategies.point, strategies.goals, radius, steps), strategies.count, self.plan.descents_per_task
        )
        descents = joined(list(self.workers.map(descend_and_verify, self.evaluator, parts)))
        point = descents.descents.point
        # A centre outside the cube is mirrored, and so is the shape that was learnt there.
        centre = np.where(strategies.mean % 2 > 1, -point, point)
        return strategies._replace(mean=centre, point=point, outcome=descents.outcome), descents

    def _better(self, first: Strategies, second: Strategies) -> Strategies:
        goals = first.goals._replace(penalties=RANKING_PENALTY, slack=0)
        merits = [merit(each.outcome, self.evaluator.fine_numbers, goals)[0] for each in (first, second)]
        return _where(merits[1] < merits[0], second, first)


def _where(condition: np.ndarray, chosen: Strategies, otherwise: Strategies) -> Strategies:
    return jax.tree.map(lambda a, b: np.where(condition, a, b), chosen, otherwise)


def _split(batch: Any, count: int, size: int) -> Iterator[Any]:
    return (take(batch, slice(first, first + size)) for first in range(0, count, size))
