"""The fixed point of dry friction: the sizes n of the contact forces, with n = |free + gain · n|.

Reactions are linear in the friction forces, so Newton's method needs no new balance. Unlike plain
repetition it stays quick up to the locking limit, and finds a fixed point that repels. It is written out
entry by entry, so that a batch is a plain vector loop.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

from kernels.numerics.arrays import is_plain, largest, namespace, where
from kernels.numerics.matrix import Matrix
from kernels.numerics.planar import Scalar, Vec, is_zero, minus, plus, times

Free: TypeAlias = Sequence[Vec]
"""Each contact's force without friction (N)."""
Gain: TypeAlias = Sequence[Sequence[Vec]]
"""`[contact][cause]`: its change per N of force in each contact."""
Sizes: TypeAlias = Sequence[Scalar]

MOST_STEPS = 40
MOST_SETBACKS = 5
"""Where no fixed point exists the steps go round in a cycle, and the batch need not wait for them."""
ROUNDINGS = 16


class _Search(NamedTuple):
    steps: Any
    sizes: Sizes
    least_error: Scalar
    setbacks: Scalar
    found: Scalar

    @property
    def goes_on(self) -> Scalar:
        return ~self.found & (self.setbacks < MOST_SETBACKS)


def normal_forces(free: Free, gain: Gain) -> tuple[Sizes, Scalar]:
    """The sizes (N), with their implicit derivative, and where there are none. There they are zero."""
    if namespace(*jax.tree.leaves((free, gain))) is np:
        sizes, found = _search(free, gain)
        return sizes, ~found
    frozen = jax.tree.map(lambda it: it if is_plain(it) else jax.lax.stop_gradient(it), (free, gain))
    sizes, found = _search(*frozen)
    masked = jax.tree.map(lambda it: it if is_zero(it) else jnp.where(found, it, 0), (free, gain))
    return _at_fixed_point(masked[0], masked[1], sizes), ~found


def _forces(free: Free, gain: Gain, sizes: Sizes) -> list[Vec]:
    return [sum(map(Vec.__mul__, row, sizes), own) for own, row in zip(free, gain, strict=True)]


def _linearised(forces: Sequence[Vec], gain: Gain) -> tuple[list[Vec], Matrix]:
    """The forces' directions, and the Jacobian of n − |free + gain · n|."""
    along = [force * (1 / where(force.length() > 0, force.length(), 1.0)) for force in forces]
    rows = [
        tuple(minus(float(contact == cause), along[contact].dot(change)) for cause, change in enumerate(row))
        for contact, row in enumerate(gain)
    ]
    return along, Matrix(tuple(rows))


def _search(free: Free, gain: Gain) -> tuple[Sizes, Scalar]:
    """From the forces without friction, so that of several fixed points it finds their continuation."""
    leaves = jax.tree.leaves((free, gain))
    xp = namespace(*leaves)
    zero = xp.zeros(np.broadcast_shapes(*map(np.shape, leaves)), xp.result_type(*leaves))
    precision, load = float(xp.finfo(zero.dtype).eps), largest(force.length() for force in free) + zero
    reach = [
        largest(plus(abs(row[cause].x), abs(row[cause].y)) for row in gain) for cause in range(len(gain))
    ]

    def step(now: _Search) -> _Search:
        forces = _forces(free, gain, now.sizes)
        shortfall = [force.length() - size for force, size in zip(forces, now.sizes, strict=True)]
        error, terms = (
            largest(map(abs, shortfall)),
            reduce(plus, map(times, reach, map(abs, now.sizes)), load),
        )
        setback = where(xp.isfinite(error), error >= 0.99 * now.least_error, MOST_SETBACKS)
        judged = now._replace(
            steps=now.steps + 1,
            least_error=where(now.steps > 0, xp.minimum(now.least_error, error), np.inf),
            setbacks=now.setbacks + setback.astype(zero.dtype),
            found=now.found | (now.goes_on & (error <= ROUNDINGS * precision * terms)),
        )
        changes = _linearised(forces, gain)[1].solve_unpivoted(shortfall)
        moved = zip(now.sizes, changes, strict=True)
        return judged._replace(sizes=[where(judged.goes_on, size + change, size) for size, change in moved])

    def unfinished(now: _Search) -> Scalar:
        return (now.steps < MOST_STEPS) & now.goes_on.any()

    last = _Search(np.int32(0), [zero] * len(free), zero + np.inf, zero, zero > 0)
    if xp is jnp:
        last = jax.lax.while_loop(unfinished, step, last)
    while xp is np and unfinished(last):
        last = step(last)
    # So near the limit that the load drowns in the forces' rounding, a fixed point means nothing.
    found = last.found & (largest(last.sizes) * precision**0.5 <= load)
    return [where(found, size, 0) for size in last.sizes], found


@jax.custom_jvp
def _at_fixed_point(free: Free, gain: Gain, sizes: Sizes) -> Sizes:
    return sizes


@_at_fixed_point.defjvp
def _implicit_change(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Sizes, Sizes]:
    sizes = _at_fixed_point(*primals)
    along, jacobian = _linearised(_forces(primals[0], primals[1], sizes), primals[1])
    changes = _forces(tangents[0], tangents[1], sizes)
    return sizes, jacobian.solve_unpivoted(list(map(Vec.dot, along, changes)))
