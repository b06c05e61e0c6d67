"""What one device computes for one kind of a study. Each takes the study's numbers and its own share."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from explore.problem.building import FINE_POSES
from explore.problem.clearances import Built
from explore.problem.evaluation import Evaluation, build, first_failure, judge
from explore.problem.problem import WORST, OptimisationProblem
from explore.problem.stored_poses import Drawing, drawing_of
from explore.search.sampling import compact_indices
from kernels import map_designs

Numbers = dict[str, Any]
Points = Float[Array, "variable design"]
FINE_TILE = 16


class VerifiedDesigns(NamedTuple):
    """Designs in float64 at fine steps, on the last axis of every array."""

    outcome: Evaluation
    """Of `Problem.reported`."""
    columns: Any
    """`[column, design]`, of `Problem.design_units`."""
    envelope: Any
    """`[4, design]`: left, bottom, right and top (m, from O)."""
    drawing: Drawing
    built: Built | None


@dataclass(frozen=True)
class Programs:
    problem: OptimisationProblem
    kind: str
    platform: str

    def _screen_columns(self, numbers: Numbers, columns: Array) -> Evaluation:
        names, poses = self.problem.screened(self.kind), self.problem.search.poses
        return judge(self.problem, self.kind, numbers, columns, names, poses)[0]

    def build(self, numbers: Numbers, share: tuple[Points, Array]) -> Evaluation:
        """The columns of the first so many points."""
        on_tile = partial(build, self.problem, self.kind, numbers)
        return map_designs(on_tile, share[0], count=share[1], platform=self.platform)

    def screen(
        self, numbers: Numbers, share: tuple[Points, Array]
    ) -> tuple[Evaluation, Bool[Array, " design"]]:
        """The first so many points in float32, and which failed early: those are spared their forces."""
        built = self.build(numbers, share)
        valid = (built.status == 0) & (jnp.arange(len(built.status)) < share[1])
        order, place = compact_indices(valid, len(valid))
        columns = jnp.take(built.values, order, axis=1, mode="clip")
        outcome = map_designs(
            partial(self._screen_columns, numbers), columns, count=valid.sum(), platform=self.platform
        )
        outcome = jax.tree.map(lambda array: jnp.take(array, place, axis=-1, mode="clip"), outcome)
        outcome = outcome._replace(values=jnp.where(valid, outcome.values, jnp.nan))
        return first_failure(built, outcome), ~valid

    def verify(self, numbers: Numbers, share: tuple[Points, Array]) -> VerifiedDesigns:
        """Every measure of the designs as drawn, by the kernels that `analyze` calls. Give it float64."""
        problem, kind = self.problem, self.kind
        names = [name.removeprefix(WORST) for name in problem.reported(kind)]

        def on_tile(points: Points) -> VerifiedDesigns:
            built = build(problem, kind, numbers, points)
            outcome, solved = judge(problem, kind, numbers, built.values, names, FINE_POSES)
            corners = problem.study.envelope(solved) if problem.study.envelope else None
            sides = (
                [side for corner in corners for side in (corner.x, corner.y)] if corners else [jnp.nan] * 4
            )
            envelope = jnp.stack([jnp.broadcast_to(side, solved.stroke.status.shape) for side in sides])
            sizes = jax.tree.map(
                lambda it: it if jnp.ndim(it) else jnp.full(len(built.status), it), solved.built
            )
            return VerifiedDesigns(first_failure(built, outcome), built.values, envelope, drawing_of(solved), sizes)

        tile = FINE_TILE if self.platform == "cpu" else None
        return map_designs(on_tile, share[0], count=share[1], tile=tile, platform=self.platform)
