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
from kernels.dynamics.generalised_coordinates import GeneralisedCoordinates, Vector, product
from kernels.numerics.scalars import safe_sqrt

PIERS = (0.0, -2.0, -1.0, 1.0, 2.0)
WEIGHTS = (0.0, -1 / 6, 2 / 3, 2 / 3, -1 / 6)
"""Lagrange's, for the middle from the other four."""
LOOK_AHEAD = 5
"""In piers' spacings."""
NEAR_MISS = 1e-5
"""As a share. Branches that miss each other by less were meant to cross, since no link is made so exactly."""
UNDETERMINED = 0.03
"""Within this many spacings of a crossing, rounding leaves the forces no digits."""


def regular_instant(
    solve: Callable[[Vector, Vector], Instant],
    coordinates: GeneralisedCoordinates,
    position: Vector,
    speed: Vector,
) -> tuple[Instant, Array]:
    """`solve` at the nearest closed position, and whether a change point leaves its forces undetermined."""
    if not coordinates.equations:
        return solve(position, speed), jnp.asarray(False)
    precision = jnp.finfo(position.dtype).eps
    # The spacing balances the interpolation's error, its fourth power, against rounding over its third.
    pace = safe_sqrt(product(speed, speed))
    stride = jax.lax.stop_gradient(precision ** (1 / 7) * speed / jnp.where(pace > 0, pace, 1))
    distance = _distance(coordinates, jax.lax.stop_gradient(position), stride)
    near, weights = distance < 0.5, jnp.asarray(WEIGHTS, position.dtype)
    piers = position + jnp.where(near, jnp.asarray(PIERS, position.dtype)[:, None] * stride, 0)
    instants = jax.vmap(lambda pier: solve(coordinates.closed(pier), speed))(piers)

    def between(values: Array) -> Array:
        return values[1:].any() if values.dtype == bool else product(values[1:].T, weights[1:])

    # Branches that only come near each other leave a gap, and the motion must then swerve or turn back.
    gap = abs(coordinates.openings(between(instants.position))).max()
    crosses = near & (gap < precision**0.64)
    moving = replace(instants, held=None)  # type: ignore[arg-type]
    found = jax.tree.map(lambda values: jnp.where(crosses, between(values), values[0]), moving)
    held = jax.tree.map(lambda values: values[0], instants.held)
    jumps = near & ~crosses & (gap < NEAR_MISS)
    return replace(found, held=held, jumps=jumps), crosses & (distance < UNDETERMINED)


def _distance(coordinates: GeneralisedCoordinates, position: Vector, stride: Vector) -> Array:
    """To a loss of rank, in strides, if that is near: the least singular value falls to it linearly."""
    places = position + LOOK_AHEAD * jnp.array([0, -1, 1], position.dtype)[:, None] * stride
    rows = jax.lax.stop_gradient(jax.vmap(coordinates.constraints)(places))
    here, before, after = safe_sqrt(jnp.linalg.eigvalsh(product(rows[:, :, None], rows[:, None]))[:, 0])
    return 2 * LOOK_AHEAD * here / (before + after)
