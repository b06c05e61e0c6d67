"""A scout is one local search with a trade-off of its own. Hundreds advance together."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from explore.problem.evaluation import Outcome
from explore.problem.scoring import FAILED, Goals
from explore.search.evaluator import Evaluator, Points

FIRST_PENALTY, LEAST_PENALTY, MOST_PENALTY = 2.0, 0.3, 1000.0
USUAL_BREACH = 0.15
"""The share of good designs that may break one rule: a scout does best close to the limit."""


class Scouts(NamedTuple):
    centre: Any
    """`[variable, scout]`. It may leave the unit cube, which mirrors it back."""
    step: Any
    """`[scout]`: the size of its steps."""
    shape: Any
    """`[variable, variable, scout]`: a square root of their covariance."""
    path: Any
    """`[variable, scout]`: its recent moves, summed."""
    goals: Goals
    weights: Any
    """`[objective, scout]`: where along the front it aims."""
    age: Any
    """`[scout]`: its rounds so far, or −1 if it only refines a front design."""
    point: Any
    """`[variable, scout]`: the best design of its last round, feasible if it met one."""
    outcome: Outcome
    """That design's objectives and rules."""

    @property
    def count(self) -> int:  # type: ignore[override]
        return len(self.step)

    @staticmethod
    def at(evaluator: Evaluator, points: Points, step: Any) -> Scouts:
        """New scouts that have learnt nothing and have no aim yet."""
        (variables, count), (objectives, rules) = points.shape, evaluator.counts

        def full(value: Any, *rows: int) -> np.ndarray:
            return np.full((*rows, count), value, np.float32)

        points = points.astype(np.float32)
        goals = Goals(full(0, objectives), full(1, objectives), full(FIRST_PENALTY, rules), full(0, rules))
        unknown = Outcome(full(np.nan, objectives + rules), np.ones(count, np.int32), full(0))
        shape, age = full(np.eye(variables)[..., None], variables, variables), np.zeros(count, np.int32)
        return Scouts(
            points, full(step), shape, full(0, variables), goals, full(0, objectives), age, points, unknown
        )


def mirrored(points: Any) -> Any:
    """Folded into the unit cube."""
    return abs(points - 2 * np.round(points / 2))


def adapted(goals: Goals, broken: Any, rate: float) -> Goals:
    """A rule that is `broken` more often than usual, `[rule, scout]`, grows dearer, and any other cheaper."""
    penalties = goals.penalties * np.exp(rate * (broken - USUAL_BREACH), dtype=np.float32)
    return goals._replace(penalties=np.clip(penalties, LEAST_PENALTY, MOST_PENALTY))


class Best:
    """Each scout's best design so far. One that keeps the rules beats any that does not."""

    def __init__(self, scouts: Scouts) -> None:
        self._rank = np.full(scouts.count, np.inf)
        self.point, self.outcome = scouts.point, scouts.outcome

    @staticmethod
    def rank(merit: np.ndarray, broken: np.ndarray) -> np.ndarray:
        return merit + np.where(broken.any(0), FAILED / 2, 0.0)

    def offer(self, points: Points, outcome: Outcome, rank: np.ndarray) -> None:
        # Penalties change, so among designs that break a rule the latest counts.
        better = (rank < self._rank) | (self._rank > FAILED / 4) & (rank < FAILED)
        self._rank, self.point = np.where(better, rank, self._rank), np.where(better, points, self.point)
        self.outcome = Outcome(
            *(np.where(better, new, old) for new, old in zip(outcome, self.outcome, strict=True))
        )
