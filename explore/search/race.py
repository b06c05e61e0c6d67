"""Racing topologies: one compiled program searches all a little, and in each heat the better ones more."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from explore.problem.entrants import entrant, race_problem
from explore.problem.problem import Problem
from explore.search.devices import BLOCK, Devices
from explore.search.evaluator import SMALL_BATCH, Evaluator, Points, joined
from explore.search.fronts import take
from explore.search.plan import Plan
from explore.search.programs import Verified
from explore.search.rounds import regrets
from explore.search.stages import advance
from explore.search.state import Search
from explore.search.workers import Workers


class Heat(NamedTuple):
    entrants: float
    """The most that take part."""

    scouts: int
    rounds: int
    """For each, at an effort of 1."""


HEATS = (Heat(math.inf, 16, 2), Heat(72, 32, 3), Heat(24, 48, 4), Heat(8, 64, 8))
SAMPLES_PER_SCOUT = BLOCK // 2
LEAST_EFFORT = 0.25
SEEDS = 64


class Entrant(NamedTuple):
    kind: str
    evaluator: Evaluator
    search: Search
    regret: float = math.inf
    """How far it fell short of all the entrants together in its last heat. The least wins."""

    def best_designs(self) -> Points:
        """Its front, or else its latest designs, for the search that goes on from them."""
        found = self.search.archive if self.search.archive.count else self.search.scouts
        return take(found, np.linspace(0, found.count - 1, SEEDS).round().astype(int)).point


Stored = Callable[[str, Search, Callable[[], Search]], Search]
"""From a name, an empty search and a way to compute it, to the search as stored or newly computed."""


class _Screening(Evaluator):
    """In a race nothing is published, so screening stands in for verification."""

    def verify(self, points: Points) -> Verified:
        return Verified(self.screen(points), None, None, None, None)  # type: ignore[arg-type]


def race(
    problem: Problem, links: int, devices: Devices, stored: Stored, progress: Callable[[float], None]
) -> list[Entrant]:
    """Every topology of so many links, the best first. `progress` is told the share that is done."""
    names, effort = list(problem.family(links).variants), max(problem.search.effort, LEAST_EFFORT)
    heats = [heat for heat, later in pairwise(HEATS) if len(names) > later.entrants]
    heats.append(HEATS[-1])
    shared = race_problem(problem, links, math.ceil(heats[0].scouts * effort) * SAMPLES_PER_SCOUT)
    batch = BLOCK if devices.platform == "cpu" else SMALL_BATCH
    first = _Screening(entrant(shared, names[0]), shared.kinds[0], devices, batch)
    entrants = [Entrant(name, first.renumbered(entrant(shared, name)), Search.empty(first)) for name in names]
    work = [min(len(names), heat.entrants) * heat.scouts * heat.rounds for heat in heats]
    workers, threads, rounds, done = Workers(), ThreadPoolExecutor(2), 0, 0.0
    try:
        progress(0.0)
        threads.submit(first.compile, "evolve")
        for number, heat in enumerate(heats):
            rounds += math.ceil(heat.rounds * effort)
            plan = Plan(
                first.variables, shared.search.samples, heat.scouts, 0, heat.scouts, 1, rounds, rounds, ()
            )
            count = int(min(len(names), heat.entrants))
            searching = partial(_searched, workers, plan, stored, number)
            for place, searched in enumerate(threads.map(searching, entrants[:count])):
                entrants[place], done = searched, done + work[number] / count
                progress(done / sum(work))
            entrants[:count] = _ranked(entrants[:count])
        return entrants
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        workers.close()


def _searched(workers: Workers, plan: Plan, stored: Stored, heat: int, entrant: Entrant) -> Entrant:
    def compute() -> Search:
        return deque(advance(entrant.evaluator, workers, plan, entrant.search), maxlen=1)[0]

    return entrant._replace(search=stored(f"{entrant.kind}-heat-{heat}", entrant.search, compute))


def _ranked(entrants: list[Entrant]) -> list[Entrant]:
    """By the regret at a typical trade-off and at its best one, so that a specialist may go on too."""
    found = regrets(entrants[0].evaluator, [joined([it.search.archive, it.search.scouts]) for it in entrants])
    scores = (found.mean(1) + found.min(1)) / 2
    return [entrants[place]._replace(regret=float(scores[place])) for place in scores.argsort(kind="stable")]
