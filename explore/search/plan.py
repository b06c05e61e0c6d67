"""The budget of one kind's search. It counts rounds, not seconds, so that a seed gives one front."""

from __future__ import annotations

import math
from typing import NamedTuple

from explore.problem.problem import OptimisationProblem
from explore.search.devices import GPU_DESCENTS, GPU_STRATEGIES
from explore.search.evolution_strategy import GENERATIONS, OFFSPRING

ROUND_STRATEGIES, ROUND_DESCENTS = 256, 48
"""In a round on CPUs, at an effort of 1. More effort adds tasks, which a cluster runs side by side."""
CARD_ROUND_SECONDS = 2.0
"""A round on cards takes as many strategies as they evolve in this time, about that of a round on CPUs."""
FEWEST_STRATEGIES, MOST_TASKS = 128, 128
ROUNDS_BEYOND_VARIABLES = 3
ROUNDS, BUILDING_ROUNDS = (1.5, 30), (3, 26)
"""The rounds of exploring for each variable, and at most; without and with the build rules.

A sized kind has fewer strategies, and so needs more rounds to find a narrow basin.
"""

BUILDING_EFFORT, LEAST_EFFORT = 0.3, 0.15
"""With the build rules, the effort is scaled by the first, but not to below the second.

A sized design takes several times as long to screen.
"""
EVOLUTION_ONLY_SHARE = 0.6
"""The share of a sized kind's rounds that go without descents, which cost more than evolution does."""

DESCENT_WORK = 500
COMPILING_WORK = {"sample": 2e6, "verify": 2e6, "evolve": 1e6, "descend": 7e6}
"""For the time estimate, in screenings of a six-bar: a descent for each variable, and each compilation."""


def strategies_for_cards(rate: float, cards: int) -> int:
    """Return the strategies of a round on so many cards, which together screen `rate` designs a second.

    Each card's share is a power of two, so that the scatter of a measurement seldom changes it.
    """
    fitting = rate * CARD_ROUND_SECONDS / (GENERATIONS * OFFSPRING * cards)
    each = 1 << int(math.log2(max(fitting, ROUND_STRATEGIES)))
    return cards * min(each, GPU_STRATEGIES)


class Plan(NamedTuple):
    """How many samples, strategies, descents and rounds one kind's search gets."""

    variables: int
    samples: int
    strategies: int
    """In each round."""
    descents: int
    """In each round of exploring."""
    strategies_per_task: int
    descents_per_task: int
    rounds: int
    """The most rounds that exploring takes."""
    patience: int
    """Exploring ends sooner after so many rounds without a gain in hypervolume."""
    final_steps: tuple[str, ...]
    """The steps that follow exploring: each is `refine` or `polish`."""
    evolution_only_rounds: int = 0
    """So many rounds of exploring come first, with no descents."""

    @staticmethod
    def of(problem: OptimisationProblem, kind: str, card_strategies: int = 0) -> Plan:
        """Return a kind's plan, with more rounds for more variables.

        On cards, a round has `card_strategies` at an effort of 1, as `strategies_for_cards` gives them.
        """
        settings, variables = problem.search, len(problem.bounds[kind])
        per_task = card_strategies or ROUND_STRATEGIES
        descents = max(per_task * GPU_DESCENTS // GPU_STRATEGIES, ROUND_DESCENTS)
        least = card_strategies or FEWEST_STRATEGIES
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
        """Return the names of the steps in order, if exploring takes `rounds`, or else its most."""
        return ["sample", *["explore"] * (self.rounds if rounds is None else rounds), *self.final_steps]

    def work(self, sampled: int, steps: list[str]) -> float:
        """Estimate the work of `steps` and of the samples beyond `sampled`, in six-bar screenings."""
        evolving, descent = self.strategies * GENERATIONS * OFFSPRING, DESCENT_WORK * self.variables
        descending = 1 - self.evolution_only_rounds / max(self.rounds, 1)
        each = {
            "explore": evolving + self.descents * descent * descending,
            "refine": evolving,
            "polish": 100 * descent,
        }
        designs = 0.7 * (self.samples - sampled) + sum(each.get(step, 0) for step in steps)
        return designs * min(1, (2 + self.variables) / 8)
