"""The main loop of one kind's search, and its steps: sample, explore, refine and polish.

Each step leaves a `SearchState`, from which a run can resume.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import jax
import numpy as np

from explore.problem.evaluation import Evaluation
from explore.problem.ranking import merit, violation
from explore.search.archive import add_to_archive, costs_of, prune, thin_out, update_archive
from explore.search.descent import VerifiedDescents, descend_and_verify
from explore.search.devices import SHARD
from explore.search.evaluator import Evaluator, concatenate_trees
from explore.search.evolution_strategy import GENERATIONS, OFFSPRING, Strategies
from explore.search.fronts import hypervolume, take
from explore.search.plan import Plan
from explore.search.population import (
    RANKING_PENALTY,
    descent_candidates,
    next_population,
    refiners,
    strategies_at_seeds,
    with_own_reference_points,
)
from explore.search.sampling import Samples
from explore.search.sqp import Descents
from explore.search.state import SearchState
from explore.search.sweep import Shard, merge_sweeps, sweep_shard
from explore.search.workers import Workers

T = TypeVar("T")
STAGES = ("screen", "evolve", "polish")
STAGE_OF = {"sample": "screen", "explore": "evolve", "refine": "evolve", "polish": "polish"}
"""By step, the stage that the progress bar and a run's records name."""
CLOUD_PER_ROUND = 60
"""About so many designs of each round are kept for the report's scatter plot."""
LEAST_GAIN = 1e-3
"""Exploring ends when the front's hypervolume has grown by less, as a share, in `Plan.patience` rounds."""

EXPLORING_STEPS, EXPLORING_RADIUS = 30, 0.02
"""The most SQP steps, and the first trust-region radius, while exploring; below, while polishing."""
POLISHING_STEPS, POLISHING_RADIUS = 40, 0.002


def advance(
    evaluator: Evaluator,
    workers: Workers,
    plan: Plan,
    search: SearchState,
    keep: Callable[[int, Samples], None] | None = None,
) -> Iterator[SearchState]:
    """Run the search to the end of `plan`, and yield its state after each shard of samples and each step.

    `keep` receives each shard's number and feasible samples. A step's random numbers depend only on the seed
    and the step's number, so a resumed search ends with the same front.
    """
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
    """Return whether the hypervolume has grown by less than `LEAST_GAIN` in `plan.patience` rounds."""
    latest, earlier = (search.front(search.milestones - 1 - back) for back in (0, plan.patience))
    return bool(earlier.size) and hypervolume(earlier, latest) > (1 - LEAST_GAIN) * hypervolume(
        latest, latest
    )


def _record_step(
    evaluator: Evaluator, search: SearchState, step: StepResult, stage: str, began: float
) -> SearchState:
    """Return the state after a step, with the step added to its log, its fronts and its cloud."""
    strategies, archive, evaluations, rejected = step
    found = Samples(
        strategies.point, strategies.outcome.values, violation(strategies.outcome, evaluator.numbers)
    )
    candidates = concatenate_trees([search.least_violating, take(search.sweep.starts, slice(1)), found])
    front, seconds = costs_of(evaluator, archive), time.perf_counter() - began
    shown = take(found, slice(None, None, max(strategies.count // CLOUD_PER_ROUND, 1)))
    entry = STAGES.index(stage), seconds, search.evaluations + evaluations, rejected
    return SearchState(
        search.sweep,
        strategies,
        archive,
        take(concatenate_trees([search.cloud, shown]), slice(-50 * CLOUD_PER_ROUND, None))
        if stage == "evolve"
        else search.cloud,
        take(candidates, [int(candidates.violation.argmin())]),
        np.column_stack([search.log, entry]),
        np.column_stack([search.fronts, np.vstack([np.full(archive.count, search.milestones), front])]),
        np.float64(seconds),
        search.exploring_rounds,
    )


class StepResult(NamedTuple):
    """The strategies and the archive after one step, its work, and the designs that failed verification."""

    strategies: Strategies
    archive: Strategies
    evaluations: float = 0
    rejected: int = 0


def evolve_task(evaluator: Evaluator, task: tuple[Strategies, np.ndarray]) -> Strategies:
    """Evolve one task's strategies with their random keys, on a thread or a cluster's worker."""
    return evaluator.evolve(*task)


class Round(NamedTuple):
    """One step about to be taken. Its public methods are the steps that `Plan.steps` names."""

    evaluator: Evaluator
    workers: Workers
    plan: Plan
    search: SearchState
    random: np.random.Generator

    def sample(self) -> StepResult:
        """Start the archive from the best samples, and add a strategy at each seed design."""
        sweep = self.search.sweep
        samples = (
            sweep.front if self.evaluator.counts[0] > 1 else take(sweep.starts, sweep.starts.violation == 0)
        )
        strategies = Strategies.at(self.evaluator.counts, samples.points, 0.01)
        outcome = Evaluation(samples.values, 0 * strategies.age, strategies.outcome.reach + 1)
        strategies = strategies._replace(age=strategies.age - 1, outcome=outcome)
        if self.search.strategies.count:
            strategies = concatenate_trees(
                [strategies, strategies_at_seeds(self.evaluator, self.search.strategies.point, self.random)]
            )
        return self._update_archive(strategies, 0)

    def explore(self) -> StepResult:
        """Evolve the next population to find basins, then run SQP in the best of them.

        Half the descents take the best strategies to their local optima, which frees those strategies for
        restarts. Half continue the front from its designs to new weight vectors.
        """
        evaluator, plan, search, starts = self.evaluator, self.plan, self.search, self.search.sweep.starts
        step = self._evolve(
            next_population(
                evaluator, search.strategies, search.archive, starts, plan.strategies, self.random
            )
        )
        if search.milestones <= plan.evolution_only_rounds:
            return step
        chosen = descent_candidates(evaluator, step.strategies, step.archive, starts, plan.descents // 2)
        along_front = refiners(
            evaluator, step.archive, plan.descents // 2 * bool(step.archive.count), self.random
        )
        before = concatenate_trees([take(step.strategies, chosen), along_front])
        if not before.count:
            return step
        after, descents = self._descend(before, EXPLORING_RADIUS, EXPLORING_STEPS)
        # A strategy goes on from where its descent ended, unless that is a local optimum.
        moved = after._replace(
            step_size=0.3 * after.step_size, age=np.where(descents.converged, -1, after.age)
        )
        moved = take(self._better(before, moved), slice(len(chosen)))
        strategies = concatenate_trees(
            [take(step.strategies, np.setdiff1d(np.arange(step.strategies.count), chosen)), moved]
        )
        archive = add_to_archive(evaluator, step.archive, after)
        return StepResult(strategies, archive, step.evaluations + descents.evaluations.sum(), step.rejected)

    def refine(self) -> StepResult:
        """Evolve strategies all along the front. Unlike SQP, they can follow limits with no gradient."""
        if not self.search.archive.count:
            return StepResult(self.search.strategies, self.search.archive)
        return self._evolve(refiners(self.evaluator, self.search.archive, self.plan.strategies, self.random))

    def polish(self) -> StepResult:
        """Run SQP from designs spread over the front, and make the results the whole archive."""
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
        """Evolve the strategies for a round on the workers, and update the archive."""
        keys = self.random.integers(1 << 32, size=(2, strategies.count), dtype=np.uint32)
        tasks = _split((strategies, keys), strategies.count, self.plan.strategies_per_task)
        evolved = concatenate_trees(list(self.workers.map(evolve_task, self.evaluator, tasks)))
        return self._update_archive(evolved, strategies.count * GENERATIONS * OFFSPRING)

    def _descend(
        self, strategies: Strategies, radius: float, steps: int
    ) -> tuple[Strategies, VerifiedDescents]:
        """Run SQP from the strategies' designs, and return the strategies at the verified ends."""
        parts = _split(
            Descents.at(strategies.point, strategies.goals, radius, steps),
            strategies.count,
            self.plan.descents_per_task,
        )
        descents = concatenate_trees(list(self.workers.map(descend_and_verify, self.evaluator, parts)))
        point = descents.descents.point
        mean = np.where(strategies.is_reflected, -point, point)
        return strategies._replace(mean=mean, point=point, outcome=descents.outcome), descents

    def _better(self, first: Strategies, second: Strategies) -> Strategies:
        """Return, pair by pair, the strategy whose design has the lower merit under the goals of `first`."""
        goals = first.goals._replace(penalties=RANKING_PENALTY, slack=0)
        merits = [merit(each.outcome, self.evaluator.fine_numbers, goals)[0] for each in (first, second)]
        return _where(merits[1] < merits[0], second, first)


def _where(condition: np.ndarray, chosen: Strategies, otherwise: Strategies) -> Strategies:
    return jax.tree.map(lambda a, b: np.where(condition, a, b), chosen, otherwise)


def _split(batch: T, count: int, size: int) -> Iterator[T]:
    """Yield a batch of `count` in parts of at most `size`."""
    return (take(batch, slice(first, first + size)) for first in range(0, count, size))
