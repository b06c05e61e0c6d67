"""The summits of a sampled curve: its local maxima between the poses, with their derivatives.

A maximum F(x) = f(x, t*) moves along the stroke as the design x changes. Its gradient is f_x, whatever t*
does, but its Hessian is f_xx − f_xt f_tx / f_tt. So the place t* needs a derivative, and a good one.
"""

from __future__ import annotations

from itertools import pairwise
from math import factorial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from kernels.numerics.sampled import Sampled, at_pose, highest_pose, pose_index, progress_of
from kernels.numerics.scalars import Scalar, plus, times

WINDOW = 7
"""The poses through which a summit's polynomial runs. At steps of h, its place is off by some h⁶."""
NEWTON_STEPS = 3
"""From a pose, so many steps find the polynomial's maximum, and its derivative, to rounding."""
ROUGHNESS = 0.5
"""A curve is smooth at a summit if its fifth and sixth differences are below this share of its second.

A wave of eleven poses passes. A corner or a jump, where a polynomial would overshoot, does not.
"""


class Summits(NamedTuple):
    """The highest summit of each curve and its nearest rival, which may be higher between the poses."""

    progress: Float[Array, "2 *batch"]
    height: Float[Array, "2 *batch"]
    smooth: Bool[Array, "2 *batch"]
    """Whether the polynomial holds. If not, the summit is the pose itself."""


def summits(values: Sampled, progress: Sampled) -> Summits:
    """Return the two highest local maxima of a curve. All designs share one `progress`, which rises."""
    frozen = jax.lax.stop_gradient(values)
    best = highest_pose(frozen)
    poses = jnp.stack([best, _rival_pose(frozen, best)])
    at, height = progress_of(poses, progress), at_pose(values, poses)
    if len(values) < WINDOW:
        return Summits(at, height, jnp.zeros(poses.shape, bool))

    # The polynomial runs over the poses' numbers, which spares all divisions. Uneven steps show as roughness.
    first = jnp.clip(poses - WINDOW // 2, 0, len(values) - WINDOW)
    differences = _differences([at_pose(values, first + shift) for shift in range(WINDOW)])
    coefficients = [level[0] * (1 / factorial(order)) for order, level in enumerate(differences)]

    start = (poses - first).astype(values.dtype)
    earliest = jnp.maximum(start - 1, 0)
    latest = jnp.minimum(start + 1, WINDOW - 1)
    place = start
    for _ in range(NEWTON_STEPS):
        _, slope, bend = _polynomial(coefficients, place)
        concave = bend < 0
        move = jnp.where(concave, slope / jnp.where(concave, bend, -1), 0)
        place = jnp.clip(place - move, earliest, latest)
    top, _, bend = _polynomial(coefficients, place)

    roughness = sum(abs(difference) for level in differences[5:] for difference in level) / 3
    smooth = roughness < ROUGHNESS * abs(bend)
    # At an end of the stroke there is a step on one side only.
    earlier = (place < start) | (poses == len(values) - 1)
    step = abs(progress_of(jnp.where(earlier & (poses > 0), poses - 1, poses + 1), progress) - at)
    return Summits(jnp.where(smooth, at + (place - start) * step, at), jnp.where(smooth, top, height), smooth)


def _rival_pose(values: Sampled, best: Int[Array, "*batch"]) -> Int[Array, "*batch"]:
    """Return the highest local maximum other than `best`, such as the other end of a full turn."""
    inner = values[1:-1]
    is_local = (inner >= values[:-2]) & (inner >= values[2:])
    apart = abs(pose_index(inner) + 1 - best.astype(values.dtype)) > 1
    candidates = jnp.where(is_local & apart, inner, -jnp.inf)
    height = candidates.max(0)
    rival = 1 + jnp.where(candidates == height, pose_index(inner), 0).max(0).astype(best.dtype)
    for end, neighbour in ((0, 1), (len(values) - 1, len(values) - 2)):
        higher = (values[end] > height) & (values[end] >= values[neighbour]) & (best != end)
        rival = jnp.where(higher, end, rival)
        height = jnp.where(higher, values[end], height)
    return rival


def _differences(values: list[Array]) -> list[list[Array]]:
    """Return the table of forward differences, by order."""
    table = [values]
    while len(table[-1]) > 1:
        table.append([later - earlier for earlier, later in pairwise(table[-1])])
    return table


def _polynomial(coefficients: list[Array], at: Array) -> tuple[Array, Array, Array]:
    """Return the value and two derivatives of Newton's polynomial over 0, 1, 2, …, by Horner's rule."""
    value: Scalar = coefficients[-1]
    slope: Scalar = 0.0
    half_bend: Scalar = 0.0
    for node in reversed(range(len(coefficients) - 1)):
        distance = at - node
        half_bend = plus(times(half_bend, distance), slope)
        slope = plus(times(slope, distance), value)
        value = value * distance + coefficients[node]
    return jnp.asarray(value), jnp.asarray(slope), jnp.asarray(2 * half_bend)


@jax.custom_jvp
def stationary(place: Array, rough: Array) -> Array:
    """Return the place of a maximum, with no first derivative but with its part in the higher ones.

    The gradient of the maximum then needs only the pose that it lies at, which keeps it cheap. Where no
    derivative is taken the `rough` place serves, since its error counts only squared in the maximum itself.
    """
    return rough


@stationary.defjvp
def _stationary_jvp(primals: tuple[Array, Array], _tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    # The place is returned bare, not through `stationary`, so that an outer derivative sees it move.
    place, _ = primals
    return place, jnp.zeros_like(place)
