"""One kind's search as a chain of small steps, each of which leaves a state that can be stored."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from explore.problem.evaluation import Outcome
from explore.problem.problem import Problem
from explore.problem.scoring import violation
from explore.search.archive import admit, costs_of
from explore.search.evaluator import Evaluator, joined
from explore.search.fronts import take
from explore.search.polish import polish
from explore.search.rounds import next_scouts, refiners
from explore.search.sampling import Samples
from explore.search.scouts import Scouts
from explore.search.strategy import OFFSPRING, Island, evolve_island
from explore.search.sweep import SHARD, Shard, Sweep, merged, sweep_shard
from explore.search.workers import Workers

STAGES = ("screen", "evolve", "polish")

ISLAND_SCOUTS, GENERATIONS = 256, 50
SCOUTS, FEWEST_SCOUTS, MOST_SCOUTS = 512, 128, 32768
"""The first is at an effort of 1. More effort adds islands, which a cluster runs side by side."""
ROUNDS_BEYOND_VARIABLES, MOST_ROUNDS = 3, 22
POLISH_STARTS, POLISH_STEPS, POLISH_ROUNDS = 512, 75, 2
CLOUD_PER_ROUND = 60


class Plan(NamedTuple):
    """How much work the settings ask for. It counts evaluations, never seconds, so a seed gives one front."""

    samples: int
    scouts: int
    rounds: int
    polishes: int

    @staticmethod
    def of(problem: Problem) -> Plan:
        """The kind with the most variables sets the work, and every kind gets the same."""
        settings, variables = problem.search, max(map(len, problem.bounds.values()))
        wanted = SCOUTS * settings.effort
        scouts = min(max(round(wanted / FEWEST_SCOUTS), 1) * FEWEST_SCOUTS, MOST_SCOUTS)
        rounds = math.ceil(min(ROUNDS_BEYOND_VARIABLES + variables, MOST_ROUNDS) * wanted / scouts)
        return Plan(settings.samples, scouts, rounds, POLISH_ROUNDS if settings.polish and rounds else 0)

    @property
    def evaluations(self) -> int:
        return self.after(self.rounds + self.polishes)

    def stage(self, milestone: int) -> str:
        """The one that leads to this milestone."""
        milestone = min(milestone, self.rounds + self.polishes)
        return STAGES[(milestone > 0) + (milestone > self.rounds)]

    def after(self, rounds: int) -> int:
        evolved = min(rounds, self.rounds) * self.scouts * GENERATIONS * OFFSPRING
        return self.samples + evolved + max(rounds - self.rounds, 0) * POLISH_STARTS * POLISH_STEPS


class Search(NamedTuple):
    """All that one kind's search knows: a tree of arrays."""

    sweep: Sweep
    scouts: Scouts
    archive: Scouts
    cloud: Samples
    """Some designs that scouts found."""
    nearest: Samples
    """The design of least violation so far."""
    log: Any
    """`[4, milestone]`: stage, seconds, evaluations, and the designs that the check has turned down."""
    fronts: Any
    """`[1 + objective, design]`: each milestone's number and its front's costs."""
    seconds: Any

    @staticmethod
    def empty(evaluator: Evaluator) -> Search:
        sweep, nobody = Sweep.empty(evaluator), Scouts.at(evaluator, np.zeros((evaluator.variables, 0)), 0)
        fronts = np.zeros((1 + evaluator.counts[0], 0))
        return Search(
            sweep, nobody, nobody, sweep.cloud, sweep.cloud, np.zeros((4, 0)), fronts, np.float64(0)
        )

    @property
    def milestones(self) -> int:
        return self.log.shape[1]

    @property
    def evaluations(self) -> int:
        return int(self.log[2, -1]) if self.milestones else self.sweep.samples


def advance(
    evaluator: Evaluator, workers: Workers, search: Search, keep: Callable[[int, Samples], None] | None = None
) -> Iterator[Search]:
    """The state after each further step, to the end. `keep` receives each shard's feasible samples."""
    plan, began = Plan.of(evaluator.problem), time.perf_counter() - search.seconds
    numbers = range(math.ceil(search.sweep.samples / SHARD), math.ceil(plan.samples / SHARD))
    shards = workers.map(sweep_shard, evaluator, (Shard(number, keep is not None) for number in numbers))
    for number, (part, feasible) in zip(numbers, shards, strict=True):
        if keep and feasible:
            keep(number, feasible)
        search = search._replace(
            sweep=merged(evaluator, search.sweep, part), seconds=time.perf_counter() - began
        )
        yield search
    for done in range(search.milestones, 1 + plan.rounds + plan.polishes):
        seed, stage = (evaluator.problem.search.seed, done), plan.stage(done)
        if stage == "screen":
            scouts = _at_samples(evaluator, search.sweep.front)
        elif stage == "evolve":
            scouts = evolved(evaluator, workers, search, plan, seed)
        else:
            count = POLISH_STARTS if search.archive.count else 0
            starts = refiners(evaluator, search.archive, count, np.random.default_rng(seed))
            scouts = polish(evaluator, starts, POLISH_STEPS if count else 0)
        search = _recorded(evaluator, search, scouts, stage, plan.after(done), began)
        yield search


def _at_samples(evaluator: Evaluator, samples: Samples) -> Scouts:
    scouts = Scouts.at(evaluator, samples.points, 0.01)
    return scouts._replace(
        age=scouts.age - 1, outcome=Outcome(samples.values, 0 * scouts.age, scouts.outcome.reach + 1)
    )


def evolved(
    evaluator: Evaluator, workers: Workers, search: Search, plan: Plan, seed: tuple[int, int]
) -> Scouts:
    count, progress, random = (
        plan.scouts,
        (seed[1] - 1) / plan.rounds,
        np.random.default_rng(seed),
    )
    scouts = next_scouts(
        evaluator, search.scouts, search.archive, search.sweep.starts, count, progress, random
    )
    islands = (
        Island(take(scouts, slice(first, first + ISLAND_SCOUTS)), GENERATIONS, (*seed, 1 + first))
        for first in range(0, count, ISLAND_SCOUTS)
    )
    return joined(list(workers.map(evolve_island, evaluator, islands)))


def _recorded(
    evaluator: Evaluator, search: Search, scouts: Scouts, stage: str, evaluations: int, began: float
) -> Search:
    archive, scouts, rejected = admit(evaluator, search.archive, scouts)
    found = Samples(scouts.point, scouts.outcome.values, violation(scouts.outcome, evaluator.numbers))
    contenders = joined([search.nearest, take(search.sweep.starts, slice(1)), found])
    front, seconds = costs_of(evaluator, archive), time.perf_counter() - began
    shown = take(found, slice(None, None, max(scouts.count // CLOUD_PER_ROUND, 1)))
    return Search(
        search.sweep,
        scouts,
        archive,
        take(joined([search.cloud, shown]), slice(-50 * CLOUD_PER_ROUND, None))
        if stage == "evolve"
        else search.cloud,
        take(contenders, [contenders.violation.argmin()]),
        np.column_stack([search.log, (STAGES.index(stage), seconds, evaluations, rejected)]),
        np.column_stack([search.fronts, np.vstack([np.full(archive.count, search.milestones), front])]),
        np.float64(seconds),
    )
