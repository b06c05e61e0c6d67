"""Passing a change point on the branch along which the velocity is continuous.

Where two branches cross, the constraints lose rank, and the least error would turn the motion onto the other
branch. Yet the motion is smooth. So near there it is interpolated from poses before and after the crossing.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import jax
import jax.numpy as jnp
from jaxtyping import Array

from kernels.dynamics.equations_of_motion import Instant
from kernels.dynamics.generalised_coordinates import GeneralisedCoordinates, Vector, matvec
from kernels.numerics.scalars import safe_sqrt

NODES = (0.0, -2.0, -1.0, 1.0, 2.0)
"""The interpolation's nodes, in spacings along the motion. The first is the position itself."""
WEIGHTS = (0.0, -1 / 6, 2 / 3, 2 / 3, -1 / 6)
"""Lagrange's weights, which give the value at the first node from those at the other four."""
LOOK_AHEAD = 5
"""How far ahead and behind a loss of rank is looked for, in spacings."""
NEAR_MISS = 1e-5
"""Branches with a smaller relative gap were meant to cross, since no link is made so exactly."""
UNDETERMINED = 0.03
"""Within this many spacings of a crossing, rounding leaves the forces no digits."""


def solve_or_interpolate(
    solve: Callable[[Vector, Vector], Instant],
    coordinates: GeneralisedCoordinates,
    position: Vector,
    speed: Vector,
) -> tuple[Instant, Array]:
    """Return `solve` at the nearest closed position or, at a change point, its interpolation from both sides.

    The forces are never interpolated. The flag is true where a change point leaves them undetermined.
    """
    if not coordinates.equations:
        return solve(position, speed), jnp.asarray(False)
    precision = jnp.finfo(position.dtype).eps
    # The spacing balances the interpolation's error, its fourth power, against rounding over its third.
    magnitude = safe_sqrt(matvec(speed, speed))
    spacing = jax.lax.stop_gradient(precision ** (1 / 7) * speed / jnp.where(magnitude > 0, magnitude, 1))
    distance = _distance_to_rank_loss(coordinates, jax.lax.stop_gradient(position), spacing)
    near, weights = distance < 0.5, jnp.asarray(WEIGHTS, position.dtype)
    nodes = position + jnp.where(near, jnp.asarray(NODES, position.dtype)[:, None] * spacing, 0)
    instants = jax.vmap(lambda node: solve(coordinates.project(node), speed))(nodes)

    def interpolate(values: Array) -> Array:
        return values[1:].any() if values.dtype == bool else matvec(values[1:].T, weights[1:])

    # Branches that only come near each other leave a gap, and the motion must then swerve or turn back.
    gap = abs(coordinates.residuals(interpolate(instants.position))).max()
    crosses = near & (gap < precision**0.64)
    found = {
        name: jax.tree.map(lambda values: jnp.where(crosses, interpolate(values), values[0]), field)
        for name, field in vars(instants).items()
        if name != "held"
    }
    held = jax.tree.map(lambda values: values[0], instants.held)
    jumps = near & ~crosses & (gap < NEAR_MISS)
    return replace(Instant(**found, held=held), jumps=jumps), crosses & (distance < UNDETERMINED)


def _distance_to_rank_loss(coordinates: GeneralisedCoordinates, position: Vector, spacing: Vector) -> Array:
    """Return the distance to a nearby loss of rank, in spacings.

    The Jacobian's least singular value falls to zero there along a straight line.
    """
    places = position + LOOK_AHEAD * jnp.array([0, -1, 1], position.dtype)[:, None] * spacing
    rows = jax.lax.stop_gradient(jax.vmap(coordinates.jacobian)(places))
    least_eigenvalues = jnp.linalg.eigvalsh(matvec(rows[:, :, None], rows[:, None]))[:, 0]
    here, before, after = jnp.asarray(safe_sqrt(least_eigenvalues))
    return 2 * LOOK_AHEAD * here / (before + after)
