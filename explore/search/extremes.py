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
from explore.search.programs import Verified

SUSPECTS, AT_ONCE = 8, 32
"""Of the extremes, so many are solved at fine steps for each measure, and so many in one call."""


class Judge(Protocol):
    """What is needed here of an `Evaluator`, which calls this module."""

    problem: OptimisationProblem
    kind: str
    numbers: dict[str, Any]

    def screen(self, points: Float[np.ndarray, "column design"]) -> Evaluation: ...

    def verify(self, points: Float[np.ndarray, "column design"]) -> Verified: ...


def extreme_errors(tolerances: Iterable[float]) -> Float[np.ndarray, "dimension extreme"]:
    return np.array(list(itertools.product(*[(-size, size) if size else (0,) for size in tolerances]))).T


def watched(problem: OptimisationProblem, kind: str) -> OptimisationProblem:
    """The problem of one design as it was made, with the measures whose worst case is wanted."""
    names = [name.removeprefix(WORST) for name in problem.screened(kind) if name.startswith(WORST)]
    return replace(problem.over_columns(kind), objectives=tuple(names), limits={})


def with_worst_cases(
    outcome: Evaluation, columns: Float[np.ndarray, "column design"], names: Iterable[str], made: Judge
) -> Evaluation:
    """`outcome`, whose `worst_` values are still those of the designs as drawn. `made` solves `watched`."""
    problem, rows = made.problem, [row for row, name in enumerate(names) if name.startswith(WORST)]
    errors = extreme_errors(problem.tolerances.get(name, 0.0) for name in problem.design_units(made.kind))
    values, status, reach = (array.copy() for array in outcome)
    for design in np.flatnonzero(status == 0):
        extremes = columns[:, [design]] + errors
        suspects = extremes[:, _suspects(made, extremes)]
        for first in range(0, suspects.shape[1], AT_ONCE):
            fine = made.verify(suspects[:, first : first + AT_ONCE]).outcome
            if fine.status.any():
                locked = np.flatnonzero(fine.status)[0]
                status[design], reach[design] = fine.status[locked], fine.reach[locked]
                values[rows, design] = np.nan
                break
            tried = np.column_stack([values[rows, design], fine.values[: len(rows)]])
            values[rows, design] = costs(tried, made.numbers).max(1) * problem.signs
    return Evaluation(values, status, reach)


def _suspects(made: Judge, extremes: Float[np.ndarray, "column extreme"]) -> np.ndarray:
    """By screening them all: every one that seems to lock, then the worst in each measure."""
    coarse = made.screen(extremes)
    sound = is_sound(coarse, made.numbers)
    worst = np.where(sound, costs(coarse.values, made.numbers), -np.inf).argsort(1)[:, -SUSPECTS:]
    return np.concatenate([np.flatnonzero(~sound), np.unique(worst[sound[worst]])])
