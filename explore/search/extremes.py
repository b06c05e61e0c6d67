"""The true worst case under tolerances: over every design that has each dimension at one of its limits."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
from jaxtyping import Float

from explore.problem.evaluation import Evaluation
from explore.problem.problem import WORST, OptimisationProblem
from explore.problem.ranking import costs, is_sound
from explore.search.programs import VerifiedDesigns

VERIFIED_PER_MEASURE, VERIFIED_PER_CALL = 8, 32
"""Of the extremes, so many are solved at fine steps for each measure, and so many in one call."""


class DimensionEvaluator(Protocol):
    """What is needed here of an `Evaluator`, which calls this module."""

    problem: OptimisationProblem
    kind: str
    numbers: dict[str, Any]

    def screen(self, points: Float[np.ndarray, "column design"]) -> Evaluation: ...

    def verify(self, points: Float[np.ndarray, "column design"]) -> VerifiedDesigns: ...


def extreme_errors(tolerances: Iterable[float]) -> Float[np.ndarray, "dimension extreme"]:
    return np.array(list(itertools.product(*[(-size, size) if size else (0,) for size in tolerances]))).T


def worst_case_problem(problem: OptimisationProblem, kind: str) -> OptimisationProblem:
    """The problem of one design as it was made, with the measures whose worst case is wanted."""
    names = [name.removeprefix(WORST) for name in problem.screened(kind) if name.startswith(WORST)]
    return replace(problem.over_columns(kind), objectives=tuple(names), limits={})


def with_worst_cases(
    outcome: Evaluation, columns: Float[np.ndarray, "column design"], names: Iterable[str], evaluator: DimensionEvaluator
) -> Evaluation:
    """`outcome`, whose `worst_` values are still those of the designs as drawn. `made` solves `worst_case_problem`."""
    problem, rows = evaluator.problem, [row for row, name in enumerate(names) if name.startswith(WORST)]
    errors = extreme_errors(problem.tolerances.get(name, 0.0) for name in problem.design_units(evaluator.kind))
    values, status, reach = (array.copy() for array in outcome)
    for design in np.flatnonzero(status == 0):
        extremes = columns[:, [design]] + errors
        critical = extremes[:, _critical_extremes(evaluator, extremes)]
        for first in range(0, critical.shape[1], VERIFIED_PER_CALL):
            fine = evaluator.verify(critical[:, first : first + VERIFIED_PER_CALL]).outcome
            if fine.status.any():
                locked = np.flatnonzero(fine.status)[0]
                status[design], reach[design] = fine.status[locked], fine.reach[locked]
                values[rows, design] = np.nan
                break
            tried = np.column_stack([values[rows, design], fine.values[: len(rows)]])
            values[rows, design] = costs(tried, evaluator.numbers).max(1) * problem.signs
    return Evaluation(values, status, reach)


def _critical_extremes(evaluator: DimensionEvaluator, extremes: Float[np.ndarray, "column extreme"]) -> np.ndarray:
    """By screening them all: every one that seems to lock, then the worst in each measure."""
    coarse = evaluator.screen(extremes)
    valid = is_sound(coarse, evaluator.numbers)
    worst = np.where(valid, costs(coarse.values, evaluator.numbers), -np.inf).argsort(1)[:, -VERIFIED_PER_MEASURE:]
    return np.concatenate([np.flatnonzero(~valid), np.unique(worst[valid[worst]])])
