"""The worst case under manufacturing tolerances, over every combination of the dimensions' limits.

An *extreme* is one such combination. All are screened, and the worst are solved in float64 at fine steps.
"""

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
from explore.search.devices import AnyArray
from explore.search.programs import VerifiedDesigns

Columns = Float[AnyArray, "column design"]
VERIFIED_PER_MEASURE, VERIFIED_PER_CALL = 8, 32
"""The extremes that are solved at fine steps for each measure, and in one call."""


class DimensionEvaluator(Protocol):
    """An `Evaluator` whose points are a design's columns. That class imports this module."""

    problem: OptimisationProblem
    kind: str
    numbers: dict[str, Any]

    def screen(self, points: Columns) -> Evaluation:
        """Evaluate the designs in float32 at `search.poses`."""

    def verify(self, points: Columns) -> VerifiedDesigns:
        """Evaluate the designs in float64 at fine steps."""


def extreme_errors(tolerances: Iterable[float]) -> Float[np.ndarray, "dimension extreme"]:
    """Return every combination of plus and minus each tolerance. A tolerance of zero adds none."""
    return np.array(list(itertools.product(*[(-size, size) if size else (0,) for size in tolerances]))).T


def worst_case_problem(problem: OptimisationProblem, kind: str) -> OptimisationProblem:
    """Return the problem over a design's columns whose objectives are the measures named `worst_…`.

    The objectives lack that prefix, since each extreme is evaluated as it is. There are no limits.
    """
    names = [name.removeprefix(WORST) for name in problem.screened(kind) if name.startswith(WORST)]
    return replace(problem.over_columns(kind), objectives=tuple(names), limits={})


def with_worst_cases(
    outcome: Evaluation, columns: Columns, names: Iterable[str], evaluator: DimensionEvaluator
) -> Evaluation:
    """Return `outcome` with each `worst_` value, given as drawn, replaced by the worst of the extremes.

    `names` are those of its rows, and `evaluator` is for `worst_case_problem`. A design fails if one of its
    extremes cannot make the motion.
    """
    problem, rows = evaluator.problem, [row for row, name in enumerate(names) if name.startswith(WORST)]
    errors = extreme_errors(
        problem.tolerances.get(name, 0.0) for name in problem.design_units(evaluator.kind)
    )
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


def _critical_extremes(evaluator: DimensionEvaluator, extremes: Columns) -> np.ndarray:
    """Return the indices of the extremes that fail in screening, then of the worst in each measure."""
    coarse = evaluator.screen(extremes)
    valid = is_sound(coarse, evaluator.numbers)
    worst = np.where(valid, costs(coarse.values, evaluator.numbers), -np.inf).argsort(1)[
        :, -VERIFIED_PER_MEASURE:
    ]
    return np.concatenate([np.flatnonzero(~valid), np.unique(worst[valid[worst]])])
