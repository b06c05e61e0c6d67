"""A problem in the form that any optimiser takes: least objectives, with constraints at most 0."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from explore.problem.building import EVALUATING
from explore.problem.evaluation import (
    Evaluation,
    build,
    evaluation_of,
    first_failure,
    named_value,
    solve_columns,
)
from explore.problem.problem import OptimisationProblem
from explore.problem.ranking import WORST_BREACH, costs
from explore.problem.shortfall import shortfall
from kernels import Scalar, highest
from kernels.interface import namespace

Points = Float[Array, "variable design"]

MOTION = "motion"
"""The name of the first constraint: that the design makes its motion."""
NO_OBJECTIVE = 1e12
"""Every objective of a design that fails. It is finite, to be safe in sums, and too large to be real."""
NATURAL_SIZES = {"N": "peak_reaction", "Nm": "peak_reaction", "W": "peak_power"}
"""By unit, the measure that a limit of zero is a share of. In any other unit it counts in SI."""


class Constraint(NamedTuple):
    """One side of one limit."""

    measure: str
    sense: int
    """1 for a `max`, and −1 for a `min`."""
    limit: float
    """In SI with rad."""
    size: float | str
    """What its breach is a share of: a number (SI), or the name of a measure."""

    @property
    def name(self) -> str:
        """Its key under `[limits]`, such as `stroke.min`."""
        return f"{self.measure}.{'max' if self.sense > 0 else 'min'}"

    def breach(self, values: Mapping[str, Any]) -> Any:
        """Return how far it is passed, as a share of its `size`: negative inside, and large for a NaN.

        The asinh leaves a small breach as it is, and keeps a wild one of order one.
        """
        value = values[self.measure]
        xp = namespace(value)
        size = 1 + abs(values[self.size]) if isinstance(self.size, str) else self.size
        breach = self.sense * (value - self.limit) / size
        return xp.asinh(xp.nan_to_num(breach, nan=WORST_BREACH, posinf=WORST_BREACH, neginf=-WORST_BREACH))


@dataclass(frozen=True)
class StandardForm:
    """The objectives and constraints of one kind, as functions of its variables (SI with rad)."""

    problem: OptimisationProblem
    """As `OptimisationProblem.over_variables` returns it."""

    @property
    def kind(self) -> str:
        """The name of the problem's one kind."""
        return self.problem.kinds[0]

    @cached_property
    def constraints(self) -> list[Constraint]:
        """Each finite side of each limit. They follow `MOTION`."""
        found = []
        for name in self.problem.rules(self.kind):
            sides = {
                sense: end
                for sense, end in zip((-1, 1), self.problem.limits[name], strict=True)
                if math.isfinite(end)
            }
            size = max(map(abs, sides.values())) or NATURAL_SIZES.get(self.problem.unit(name), 1.0)
            found += [Constraint(name, sense, end, size) for sense, end in sides.items()]
        return found

    def measure(self, names: Sequence[str], points: Points) -> tuple[Evaluation, Scalar, Scalar]:
        """Return the named measures (SI), each design's margin, and the `shortfall` of one that fails."""
        problem, kind = self.problem, self.kind
        numbers = problem.numbers(kind, points.dtype)
        built = build(problem, kind, numbers, points)
        solved, followed = solve_columns(
            problem, kind, numbers, built.values, names, problem.search.poses, EVALUATING
        )
        judged = evaluation_of(solved, names, [named_value(problem, solved, names, name) for name in names])

        # Under tolerances a design is several, and the worst of them counts.
        per_design = (-1, points.shape[1])
        missing = jnp.where(solved.stroke.status == 0, 0, shortfall(solved, followed))
        missing = highest(missing.reshape(per_design))
        margin = -highest(-solved.stroke.margin.reshape(per_design))
        # A study that rejects a design which can move says how near it came.
        missing += jnp.where(judged.status == 0, 1 - jnp.nan_to_num(built.reach), 0)
        return first_failure(built, judged), margin, missing

    def rows(self, points: Points) -> Float[Array, "row design"]:
        """Return the objectives, then `MOTION` and the other constraints, and last each design's `Status`."""
        sizes = [it.size for it in self.constraints if isinstance(it.size, str)]
        names = (*self.problem.screened(self.kind), *dict.fromkeys(sizes))
        outcome, margin, missing = self.measure(names, points)
        values = dict(zip(names, outcome.values, strict=True))

        objectives = costs(outcome.values, {"signs": self.problem.signs})
        sound = (outcome.status == 0) & jnp.isfinite(objectives).all(0)
        constraints = jnp.stack([-margin, *(it.breach(values) for it in self.constraints)])
        # A design that fails meets no limit, so every constraint leads it back, whichever a user follows.
        return jnp.concatenate(
            [
                jnp.where(sound, objectives, NO_OBJECTIVE),
                jnp.where(sound, constraints, 1 + missing),
                outcome.status.astype(points.dtype)[None],
            ]
        )
