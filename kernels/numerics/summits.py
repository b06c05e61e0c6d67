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
from kernels.numerics.scalars import Scalar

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

    first = jnp.clip(poses - WINDOW // 2, 0, len(values) - WINDOW)
    places = [progress_of(first + shift, progress) for shift in range(WINDOW)]
    step = (places[-1] - places[0]) / (WINDOW - 1)
    # Counted in steps from the summit's pose, the differences stay of one size.
    nodes = [(place - at) / step for place in places]
    differences = _divided_differences(nodes, [at_pose(values, first + shift) for shift in range(WINDOW)])
    coefficients = [level[0] for level in differences]

    earliest = jnp.maximum(nodes[0], -1)
    latest = jnp.minimum(nodes[-1], 1)
    shift = jnp.zeros_like(height)
    for _ in range(NEWTON_STEPS):
        _, slope, bend = _polynomial(nodes, coefficients, shift)
        concave = bend < 0
        move = jnp.where(concave, slope / jnp.where(concave, bend, -1), 0)
        shift = jnp.clip(shift - move, earliest, latest)
    top, _, bend = _polynomial(nodes, coefficients, shift)

    roughness = sum(factorial(order) * abs(it) for order in (5, 6) for it in differences[order]) / 3
    smooth = roughness < ROUGHNESS * abs(bend)
    return Summits(jnp.where(smooth, at + shift * step, at), jnp.where(smooth, top, height), smooth)


def _rival_pose(values: Sampled, best: Int[Array, "*batch"]) -> Int[Array, "*batch"]:
    """Return the highest local maximum other than `best`, such as the other end of a full turn."""
    before = jnp.concatenate([values[:1], values[:-1]])
    after = jnp.concatenate([values[1:], values[-1:]])
    apart = abs(pose_index(values) - best.astype(values.dtype)) > 1
    return highest_pose(jnp.where((values >= before) & (values >= after) & apart, values, -jnp.inf))


def _divided_differences(nodes: list[Array], values: list[Array]) -> list[list[Array]]:
    """Return the table of Newton's divided differences, by order."""
    table = [values]
    for order in range(1, len(nodes)):
        spans = [last - first for first, last in zip(nodes, nodes[order:], strict=False)]
        table.append([(b - a) / span for (a, b), span in zip(pairwise(table[-1]), spans, strict=True)])
    return table


def _polynomial(nodes: list[Array], coefficients: list[Array], at: Array) -> tuple[Array, Array, Array]:
    """Return the value and the first two derivatives of a polynomial in Newton's form, by Horner's rule."""
    value = coefficients[-1]
    slope = jnp.zeros_like(value)
    bend = jnp.zeros_like(value)
    for node, coefficient in zip(nodes[-2::-1], coefficients[-2::-1], strict=True):
        distance = at - node
        bend = bend * distance + 2 * slope
        slope = slope * distance + value
        value = value * distance + coefficient
    return value, slope, bend


@jax.custom_jvp
def stationary(place: Scalar) -> Scalar:
    """Return the place of a maximum, with no first derivative but with its part in the higher ones.

    The gradient of the maximum then needs only the pose that it lies at, which keeps it cheap.
    """
    return place


@stationary.defjvp
def _stationary_jvp(primals: tuple[Array], _tangents: tuple[Array]) -> tuple[Array, Array]:
    # The place is returned bare, not through `stationary`, so that an outer derivative sees it move.
    (place,) = primals
    return place, jnp.zeros_like(place)
