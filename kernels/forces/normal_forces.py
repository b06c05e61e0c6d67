"""The fixed point of dry friction: the sizes n of the contact forces, with n = |free + gain · n|.

Reactions are linear in the friction forces, so Newton's method needs no new balance. Unlike plain
repetition it stays quick up to the locking limit, and finds a fixed point that repels.
"""

from __future__ import annotations

from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from kernels.numerics.planar import root
from kernels.numerics.sampled import highest

Free = Float[Array, "2 contact *batch"]
"""Both components of each contact's force without friction (N)."""
Gain = Float[Array, "2 contact cause *batch"]
"""Their change per N of force in each contact."""
Sizes = Float[Array, "contact *batch"]
Matrix = Float[Array, "contact cause *batch"]

MOST_STEPS = 40
MOST_SETBACKS = 5
"""Where no fixed point exists the steps go round in a cycle, and the batch need not wait for them."""
ROUNDINGS = 16


def normal_forces(free: Free, gain: Gain) -> tuple[Sizes, Bool[Array, "*batch"]]:
    """The sizes (N), with their implicit derivative, and where there are none. There they are zero."""
    sizes, found = _search(*jax.lax.stop_gradient((free, gain)))
    return _at_fixed_point(jnp.where(found, free, 0), jnp.where(found, gain, 0), sizes), ~found


def _apply(matrix: Array, sizes: Sizes) -> Array:
    """A product summed by hand: a GPU would take a matmul in reduced precision."""
    return (matrix * sizes).sum(-sizes.ndim)


def _identity(like: Sizes) -> Matrix:
    return jnp.eye(len(like), dtype=like.dtype).reshape(len(like), len(like), *[1] * (like.ndim - 1))


def _inverse(matrix: Matrix) -> Matrix:
    """Gauss-Jordan in place, which keeps the batch innermost where LAPACK would take one matrix at a time."""
    identity = _identity(matrix[0])

    def eliminate(index: Array, matrix: Matrix) -> Matrix:
        unit, pivot = identity[index], matrix[index, index]
        row = jnp.where(unit > 0, 1, matrix[index]) / pivot
        others = matrix * (1 - unit) - matrix[:, index][:, None] * row
        return jnp.where(unit[:, None] > 0, row, others)

    return jax.lax.fori_loop(0, len(matrix), eliminate, matrix)


def _lengths(forces: Free) -> Sizes:
    return root(forces[0] ** 2 + forces[1] ** 2)


def _linearised(free: Free, gain: Gain, sizes: Sizes) -> tuple[Free, Matrix]:
    """The forces' directions, and the inverse of the Jacobian of n − |free + gain · n|."""
    forces = free + _apply(gain, sizes)
    lengths = _lengths(forces)
    along = forces / jnp.where(lengths > 0, lengths, 1)
    return along, _inverse(_identity(sizes) - (along[:, :, None] * gain).sum(0))


def _search(free: Free, gain: Gain) -> tuple[Sizes, Array]:
    """From the forces without friction, so that of several fixed points it finds their continuation."""
    precision, load = jnp.finfo(free.dtype).eps, highest(_lengths(free))

    def step(carry: tuple[Array, ...]) -> tuple[Array, ...]:
        count, sizes, shortfall, least, setbacks, found = carry
        searching = ~found & (setbacks < MOST_SETBACKS)
        sizes = jnp.where(searching, sizes + _apply(_linearised(free, gain, sizes)[1], shortfall), sizes)
        shortfall = _lengths(free + _apply(gain, sizes)) - sizes
        error, terms = highest(abs(shortfall)), load + highest(_apply(abs(gain).sum(0), abs(sizes)))
        setbacks += jnp.where(jnp.isfinite(error), error >= 0.99 * least, MOST_SETBACKS).astype(jnp.int32)
        found |= searching & (error <= ROUNDINGS * precision * terms)
        return count + 1, sizes, shortfall, jnp.minimum(least, error), setbacks, found

    def unfinished(carry: tuple[Array, ...]) -> Array:
        count, *_, setbacks, found = carry
        return (count < MOST_STEPS) & jnp.any(~found & (setbacks < MOST_SETBACKS))

    like = partial(jnp.full_like, load)
    counts = like(0, jnp.int32), like(False, bool)
    start: tuple[Array, ...] = (jnp.int32(0), jnp.zeros_like(free[0]), _lengths(free), like(jnp.inf), *counts)
    _, sizes, *_, found = jax.lax.while_loop(unfinished, step, start)
    # So near the limit that the load drowns in the forces' rounding, a fixed point means nothing.
    found &= highest(sizes) * precision**0.5 <= load
    return jnp.where(found, sizes, 0), found


@jax.custom_jvp
def _at_fixed_point(free: Free, gain: Gain, sizes: Sizes) -> Sizes:
    return sizes


@_at_fixed_point.defjvp
def _implicit_change(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Sizes, Sizes]:
    sizes = _at_fixed_point(*primals)
    along, inverse = _linearised(primals[0], primals[1], sizes)
    return sizes, _apply(inverse, (along * (tangents[0] + _apply(tangents[1], sizes))).sum(0))
