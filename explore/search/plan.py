"""How much work one kind's search may take. It counts rounds, never seconds, so a seed gives one front."""

from __future__ import annotations

import math
from typing import NamedTuple

from explore.problem.problem import OptimisationProblem
from explore.search.devices import GPU_DESCENTS, GPU_STRATEGIES
from explore.search.evolution_strategy import GENERATIONS, OFFSPRING

ROUND_STRATEGIES, ROUND_DESCENTS = 256, 48
"""In a round on CPUs, at an effort of 1. More effort adds islands, which a cluster runs side by side."""
FEWEST_STRATEGIES, MOST_TASKS = 128, 128
ROUNDS_BEYOND_VARIABLES = 3
ROUNDS, BUILDING_ROUNDS = (1.5, 30), (3, 26)
"""For each variable, and at most. With its fewer scouts, a sized kind needs more to find a narrow basin."""

BUILDING_EFFORT, LEAST_EFFORT = 0.3, 0.15
"""A sized design takes several times as long to screen, so an effort buys fewer. A quick look stays whole."""
EVOLUTION_ONLY_SHARE = 0.6
"""The share of a sized design's rounds that go without descents, which cost more than the evolving does."""

DESCENT_WORK = 500
COMPILING_WORK = {"sift": 2e6, "verify": 2e6, "evolve": 1e6, "descend": 7e6}
"""For the time estimate, in screenings of a six-bar: a descent for each variable, and compiling."""


class Plan(NamedTuple):
    variables: int
    samples: int
    strategies: int
    descents: int
    """In each round of exploring."""
    strategies_per_task: int
    """Scouts in one task."""
    descents_per_task: int
    """Descents in one task."""
    rounds: int
    """The most that exploring takes."""
    patience: int
    """It ends sooner after so many without a gain."""
    final_steps: tuple[str, ...]
    """The steps that follow."""

    evolution_only_rounds: int = 0
    """So many rounds of exploring come first, with no descents."""

    @staticmethod
    def of(problem: OptimisationProblem, kind: str, gpus: int = 0) -> Plan:
        """More variables get more rounds. GPUs get rounds that are wide enough to fill them."""
        settings, variables = problem.search, len(problem.bounds[kind])
        per_task, descents = (gpus * GPU_STRATEGIES, gpus * GPU_DESCENTS) if gpus else (ROUND_STRATEGIES, ROUND_DESCENTS)
        least = per_task if gpus else FEWEST_STRATEGIES
        effort = settings.effort
        if problem.building:
            effort = max(BUILDING_EFFORT * effort, min(effort, LEAST_EFFORT))
        strategies = min(max(round(per_task * effort / least), 1) * least, MOST_TASKS * per_task)
        stretch = per_task * effort / strategies
        each, most = BUILDING_ROUNDS if problem.building else ROUNDS
        rounds = math.ceil(min(ROUNDS_BEYOND_VARIABLES + each * variables, most) * stretch)
        final_steps = ("refine", "polish") * 2 if settings.polish else ("refine",) * math.ceil(rounds / 4)
        return Plan(
            variables,
            settings.samples,
            strategies,
            descents * strategies // per_task * settings.polish,
            per_task,
            2 * descents,
            rounds,
            2 + rounds // (2 if problem.building else 4),
            final_steps * bool(rounds),
            math.ceil(EVOLUTION_ONLY_SHARE * rounds) if problem.building else 0,
        )

    def steps(self, rounds: int | None = None) -> list[str]:
        """In order, if exploring takes so many rounds."""
        return ["sample", *["explore"] * (self.rounds if rounds is None else rounds), *self.final_steps]

    def work(self, sampled: int, steps: list[str]) -> float:
        """Of the samples that are left and of these steps, in screenings of a six-bar."""
        evolving, descent = self.strategies * GENERATIONS * OFFSPRING, DESCENT_WORK * self.variables
        descending = 1 - self.evolution_only_rounds / max(self.rounds, 1)
        each = {
            "explore": evolving + self.descents * descent * descending,
            "refine": evolving,
            "polish": 100 * descent,
        }
        designs = 0.7 * (self.samples - sampled) + sum(each.get(step, 0) for step in steps)
        return designs * min(1, (2 + self.variables) / 8)
