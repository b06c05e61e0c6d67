"""A problem as its topologies race for it: on one open kind, with no rule that needs a fixed topology.

Racing topologies: one compiled program searches all a little, and in each heat the better ones more.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from explore.problem.definition import Requirement
from explore.problem.problem import WORST, OptimisationProblem, further_measures
from explore.search.devices import BLOCK, Devices
from explore.search.evaluator import SMALL_BATCH, Evaluator, Points, joined
from explore.search.fronts import take
from explore.search.plan import Plan
from explore.search.programs import Verified
from explore.search.rounds import regrets
from explore.search.stages import advance
from explore.search.state import SearchState
from explore.search.workers import Workers
from explore.units import UNITS
from kernels.interface import links_in_name, open_name

RACE_POSES = 41


def race_problem(problem: OptimisationProblem, links: int, samples: int) -> OptimisationProblem:
    """Nothing is sized or stacked. Links weigh what the study guesses without that, and do not rub.

    `margin` goes too, since an open linkage has no Assur groups to take it from.
    """
    study, requirements = problem.study, dict(problem.requirements)
    for name, value in study.buildable.without.items() if study.buildable and problem.building else ():
        wanted = study.requirements[name]
        if isinstance(wanted, Requirement) and not isinstance(value, bool):
            size = UNITS[wanted.unit].in_si
            requirements[name] = (
                value * size if requirements[name] == wanted.value * size else requirements[name]
            )
    lost = further_measures(False, problem.building)
    measures = {name: measure for name, measure in problem.measures.items() if name not in lost}
    limits = {name.removeprefix(WORST): ends for name, ends in problem.limits.items()}
    objectives = dict.fromkeys(name.removeprefix(WORST) for name in problem.objectives)
    return replace(
        problem,
        requirements=requirements,
        kinds=(open_name(problem.family(links)),),
        objectives=tuple(name for name in objectives if name in measures) or tuple(study.objectives),
        measures=measures,
        limits={name: ends for name, ends in limits.items() if name in measures and name != "margin"},
        friction=None if problem.building else problem.friction,
        building=None,
        search=replace(
            problem.search, samples=samples, poses=min(problem.search.poses, RACE_POSES), designs=16
        ),
    )


def entrant(shared: OptimisationProblem, kind: str) -> OptimisationProblem:
    """The race's problem for one topology, with that kind's bounds and its variables sorted by name."""
    own, name = shared.with_kinds([kind]), shared.kinds[0]
    return replace(
        shared,
        bounds={name: dict(sorted(own.bounds[kind].items()))},
        foci={name: own.foci[kind]},
        hosts=shared.family(links_in_name(kind)).variants[kind].hosts,
    )


class Heat(NamedTuple):
    entrants: float
    """The most that take part."""

    strategies: int
    rounds: int
    """For each, at an effort of 1."""


HEATS = (Heat(math.inf, 16, 2), Heat(72, 32, 3), Heat(24, 48, 4), Heat(8, 64, 8))
SAMPLES_PER_SCOUT = BLOCK // 2
LEAST_EFFORT = 0.25
SEEDS = 64


class Entrant(NamedTuple):
    kind: str
    evaluator: Evaluator
    search: SearchState
    regret: float = math.inf
    """How far it fell short of all the entrants together in its last heat. The least wins."""

    def best_designs(self) -> Points:
        """Its front, or else its latest designs, for the search that goes on from them."""
        found = self.search.archive if self.search.archive.count else self.search.strategies
        return take(found, np.linspace(0, found.count - 1, SEEDS).round().astype(int)).point


Stored = Callable[[str, SearchState, Callable[[], SearchState]], SearchState]
"""From a name, an empty search and a way to compute it, to the search as stored or newly computed."""


class _Screening(Evaluator):
    """In a race nothing is published, so screening stands in for verification."""

    def verify(self, points: Points) -> Verified:
        return Verified(self.screen(points), None, None, None, None)  # type: ignore[arg-type]


def race(
    problem: OptimisationProblem,
    links: int,
    devices: Devices,
    stored: Stored,
    progress: Callable[[float], None],
) -> list[Entrant]:
    """Every topology of so many links, the best first. `progress` is told the share that is done."""
    names, effort = list(problem.family(links).variants), max(problem.search.effort, LEAST_EFFORT)
    heats = [heat for heat, later in pairwise(HEATS) if len(names) > later.entrants]
    heats.append(HEATS[-1])
    shared = race_problem(problem, links, math.ceil(heats[0].strategies * effort) * SAMPLES_PER_SCOUT)
    batch = BLOCK if devices.platform == "cpu" else SMALL_BATCH
    first = _Screening(entrant(shared, names[0]), shared.kinds[0], devices, batch)
    entrants = [
        Entrant(name, first.renumbered(entrant(shared, name)), SearchState.empty(first)) for name in names
    ]
    work = [min(len(names), heat.entrants) * heat.strategies * heat.rounds for heat in heats]
    workers, threads, rounds, done = Workers(), ThreadPoolExecutor(2), 0, 0.0
    try:
        progress(0.0)
        threads.submit(first.compile, "evolve")
        for number, heat in enumerate(heats):
            rounds += math.ceil(heat.rounds * effort)
            plan = Plan(
                first.variables,
                shared.search.samples,
                heat.strategies,
                0,
                heat.strategies,
                1,
                rounds,
                rounds,
                (),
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
    def compute() -> SearchState:
        return deque(advance(entrant.evaluator, workers, plan, entrant.search), maxlen=1)[0]

    return entrant._replace(search=stored(f"{entrant.kind}-heat-{heat}", entrant.search, compute))


def _ranked(entrants: list[Entrant]) -> list[Entrant]:
    """By the regret at a typical trade-off and at its best one, so that a specialist may go on too."""
    found = regrets(
        entrants[0].evaluator, [joined([it.search.archive, it.search.strategies]) for it in entrants]
    )
    scores = (found.mean(1) + found.min(1)) / 2
    return [entrants[place]._replace(regret=float(scores[place])) for place in scores.argsort(kind="stable")]
