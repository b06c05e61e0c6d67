"""The fixed point of dry friction: the sizes n of the contact forces, with n = |free + gain · n|.

Reactions are linear in the friction forces, so Newton's method needs no new balance. Unlike plain
repetition it stays quick up to the locking limit, and finds a fixed point that repels. Sums over the
contacts are written out, because a CPU vectorises no reduction over a leading axis.
"""

from __future__ import annotations

from functools import reduce
from operator import add
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from kernels.numerics.planar import Vec
from kernels.numerics.scalars import Scalar, largest, namespace, where

Free = Float[Array, "2 contact *batch"]
"""Both components of each contact's force without friction (N)."""
Gain = Float[Array, "2 contact cause *batch"]
"""Their change per N of force in each contact."""
Sizes = Float[Array, "contact *batch"]

MOST_STEPS = 40
MOST_SETBACKS = 5
"""Where no fixed point exists the steps go round in a cycle, and the batch need not wait for them."""
ROUNDINGS = 16


class _Search(NamedTuple):
    steps: Any
    sizes: Sizes
    forces: Vec
    least_error: Scalar
    setbacks: Scalar
    found: Scalar

    @property
    def goes_on(self) -> Scalar:
        return ~self.found & (self.setbacks < MOST_SETBACKS)


def normal_forces(free: Free, gain: Gain) -> tuple[Sizes, Bool[Array, "*batch"]]:
    """The sizes (N), with their implicit derivative, and where there are none. There they are zero."""
    if namespace(free, gain) is np:
        sizes, found = _search(free, gain)
        return sizes, ~found
    sizes, found = _search(*jax.lax.stop_gradient((free, gain)))
    return _at_fixed_point(jnp.where(found, free, 0), jnp.where(found, gain, 0), sizes), ~found


def _product(matrix: Float[Array, "contact cause *batch"], sizes: Sizes) -> Sizes:
    return reduce(add, [matrix[:, cause] * size for cause, size in enumerate(sizes)])


def _forces(free: Free, gain: Gain, sizes: Sizes) -> Vec:
    return Vec(free[0] + _product(gain[0], sizes), free[1] + _product(gain[1], sizes))


def _direction(forces: Vec) -> Vec:
    length = forces.length()
    return forces * (1 / where(length > 0, length, 1))


def _settled(along: Vec, gain: Gain, push: Sizes) -> Sizes:
    """The x with x = push + along · (gain · x), by Gauss's elimination. Its diagonal needs no pivoting."""
    block, rows = along.x[:, None] * gain[0] + along.y[:, None] * gain[1], []
    for _ in range(len(push)):
        inverse = 1 / (1 - block[0, 0])
        row, first, column = block[0, 1:] * inverse, push[0] * inverse, block[1:, 0]
        rows.append((row, first))
        block, push = block[1:, 1:] + column[:, None] * row, push[1:] + column * first
    found: list[Array] = []
    for row, first in reversed(rows):
        found.insert(0, reduce(add, [row[index] * known for index, known in enumerate(found)], first))
    return namespace(gain).stack(found)


def _search(free: Free, gain: Gain) -> tuple[Sizes, Array]:
    """From the forces without friction, so that of several fixed points it finds their continuation."""
    xp, load = namespace(free, gain), largest(Vec(*free).length())
    precision = float(xp.finfo(free.dtype).eps)

    def step(now: _Search) -> _Search:
        change = _settled(_direction(now.forces), gain, now.forces.length() - now.sizes)
        sizes = where(now.goes_on, now.sizes + change, now.sizes)
        forces = _forces(free, gain, sizes)
        error = largest(abs(forces.length() - sizes))
        terms = load + largest(_product(abs(gain[0]) + abs(gain[1]), abs(sizes)))
        setback = where(xp.isfinite(error), error >= 0.99 * now.least_error, MOST_SETBACKS)
        found = now.found | (now.goes_on & (error <= ROUNDINGS * precision * terms))
        setbacks = now.setbacks + setback.astype(load.dtype)
        return _Search(now.steps + 1, sizes, forces, xp.minimum(now.least_error, error), setbacks, found)

    def unfinished(now: _Search) -> Scalar:
        return (now.steps < MOST_STEPS) & now.goes_on.any()

    zero = xp.zeros_like(load)
    last = _Search(np.int32(0), xp.zeros_like(free[0]), Vec(*free), zero + np.inf, zero, zero > 0)
    if xp is jnp:
        last = jax.lax.while_loop(unfinished, step, last)
    while xp is np and unfinished(last):
        last = step(last)
    # So near the limit that the load drowns in the forces' rounding, a fixed point means nothing.
    found = last.found & (largest(last.sizes) * precision**0.5 <= load)
    return where(found, last.sizes, 0), found


@jax.custom_jvp
def _at_fixed_point(free: Free, gain: Gain, sizes: Sizes) -> Sizes:
    return sizes


@_at_fixed_point.defjvp
def _implicit_change(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Sizes, Sizes]:
    sizes = _at_fixed_point(*primals)
    along = _direction(_forces(primals[0], primals[1], sizes))
    return sizes, _settled(along, primals[1], along.dot(_forces(tangents[0], tangents[1], sizes)))
