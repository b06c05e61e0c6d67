"""Solving the joint reactions together with the Coulomb friction that they cause.

Reactions are linear in the friction forces, so the sizes n of the contacts' normal forces satisfy

    n = |free + gain · n|.

`balance_in_steps` iterates this a fixed number of times. `balance_with_friction` solves it by Newton's
method, which stays quick up to the locking limit, and finds a fixed point that repels too.

Sums over the contacts are written out, because a CPU vectorises no reduction over a leading axis.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import reduce
from operator import add
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from kernels.forces.friction import Contact
from kernels.forces.reactions import Equilibrium
from kernels.numerics.planar import Vec
from kernels.numerics.scalars import Flag, Scalar, absolute, largest, namespace, where
from kernels.numerics.screws import Wrenches, scale_wrenches, sum_wrenches

Balance = Callable[[Wrenches], Equilibrium]
"""A function from the friction's wrenches to reactions."""
Free = Float[Array, "2 contact *batch"]
"""Both components of each contact's normal force without friction (N)."""
Gain = Float[Array, "2 contact cause *batch"]
"""The change of both components per N of normal force in each contact."""
Sizes = Float[Array, "contact *batch"]
"""The size of each contact's normal force (N)."""

STEP_TOLERANCE = 1e-4
"""`balance_in_steps` has converged if one more step changes the forces by no more than this share."""
MOST_NEWTON_STEPS = 40
MOST_SETBACKS = 5
"""Newton's method gives up after so many steps that do not lower the error.

Where no fixed point exists the steps go round in a cycle, and the batch need not wait for them.
"""
ROUNDING_ERRORS = 16
"""Newton's method has converged if its error is within so many rounding errors of the equation's terms."""


def balance_in_steps(
    contacts: list[Contact], balance: Balance, ideal: Equilibrium, steps: int
) -> tuple[Equilibrium, Scalar, Flag]:
    """Approximate the reactions with friction by `steps` fixed-point iterations from the `ideal` ones.

    `balance` balances the loads together with the wrenches that it is given. One step is exact to first
    order: it adds Σ μ r |F| |relative rate| to the drive's power. Each further step multiplies the error by
    the gain.

    Returns:
        The reactions; the gain, which is the share by which the first step changes the normal forces; and
        a flag that is true where the gain of a single step reaches 1, or several steps do not converge.
    """
    sizes = _normal_sizes(contacts, ideal)
    if steps == 1:
        held = _balance_at_sizes(contacts, balance, sizes)[0]
        gain = _relative_change(sizes, _normal_sizes(contacts, held))
        return held, gain, gain >= 1

    def step(number: Scalar, state: tuple[list[Scalar], Scalar]) -> tuple[list[Scalar], Scalar]:
        held = _balance_at_sizes(contacts, balance, state[0])[0]
        after: list[Scalar] = [size + zero for size in _normal_sizes(contacts, held)]
        return after, where(number == 0, _relative_change(state[0], after), state[1])

    leaves = jax.tree.leaves((sizes, [contact.wrenches for contact in contacts]))
    zero = jnp.zeros(np.broadcast_shapes(*map(np.shape, leaves)), jnp.result_type(*leaves))
    sizes, gain = jax.lax.fori_loop(0, steps - 1, step, ([size + zero for size in sizes], zero))
    held = _balance_at_sizes(contacts, balance, sizes)[0]
    return held, gain, _relative_change(sizes, _normal_sizes(contacts, held)) > STEP_TOLERANCE


def balance_with_friction(
    contacts: list[Contact], balance: Balance, ideal: Equilibrium, balance_change: Balance
) -> tuple[Equilibrium, Wrenches, Flag]:
    """Solve reactions and Coulomb friction together.

    `balance` balances the loads together with the wrenches that it is given, and `ideal` is its result for
    none. `balance_change` gives just what such wrenches add, for wrenches with one more leading axis.

    Returns:
        The reactions, the friction's wrenches, and a flag that is true where the linkage self-locks.
    """
    if not contacts:
        return ideal, {}, False

    def normals(held: Equilibrium, like: Array) -> Float[Array, "2 contact *like"]:
        forces = [contact.normal(held) for contact in contacts]
        parts = [*(force.x + like for force in forces), *(force.y + like for force in forces)]
        return xp.stack(parts).reshape(2, len(forces), *like.shape)

    count = len(contacts)
    leaves = jax.tree.leaves((ideal, [contact.wrenches for contact in contacts]))
    xp, shape = namespace(*leaves), np.broadcast_shapes(*map(np.shape, leaves))
    zero = xp.zeros((count, *shape), xp.result_type(*leaves))
    causes = xp.eye(count, dtype=zero.dtype).reshape(count, count, *[1] * len(shape))
    gain = normals(_balance_at_sizes(contacts, balance_change, causes)[0], zero)
    sizes, locked = normal_forces(normals(ideal, zero[0]), gain)
    return *_balance_at_sizes(contacts, balance, sizes), locked


def _balance_at_sizes(
    contacts: list[Contact], balance: Balance, sizes: Iterable[Scalar]
) -> tuple[Equilibrium, Wrenches]:
    """Return the reactions, and the friction's wrenches, if the normal forces have these `sizes` (N)."""
    acting = list(zip(contacts, sizes, strict=True))
    wrenches = sum_wrenches(*(scale_wrenches(contact.wrenches, size) for contact, size in acting))
    held = balance(wrenches)
    reactions, moments = dict(held.reactions), dict(held.thread_moments)
    for contact, size in acting:
        reactions |= {pin: reactions[pin] + unit * size for pin, unit in contact.reactions.items()}
        moments |= {name: moments[name] + unit * size for name, unit in contact.thread_moments.items()}
    return replace(held, reactions=reactions, thread_moments=moments), wrenches


def _normal_sizes(contacts: list[Contact], held: Equilibrium) -> list[Scalar]:
    return [contact.normal(held).length() for contact in contacts]


def _relative_change(before: Sequence[Scalar], after: Sequence[Scalar]) -> Scalar:
    """Return the largest change of a normal force, as a share of the largest force."""
    size = largest(before)
    change = largest(absolute(new - old) for old, new in zip(before, after, strict=True))
    return change / where(size > 0, size, 1)


def normal_forces(free: Free, gain: Gain) -> tuple[Sizes, Bool[Array, "*batch"]]:
    """Solve n = |free + gain · n| by Newton's method. NumPy's arrays stay in NumPy.

    Returns:
        The sizes n (N) with their implicit derivative, and a flag that is true where there is no solution.
        The sizes are zero there.
    """
    if namespace(free, gain) is np:
        sizes, found = _newton(free, gain)
        return sizes, ~found
    sizes, found = _newton(*jax.lax.stop_gradient((free, gain)))
    return _with_implicit_derivative(jnp.where(found, free, 0), jnp.where(found, gain, 0), sizes), ~found


class _NewtonState(NamedTuple):
    steps: np.int32
    sizes: Sizes
    forces: Vec
    least_error: Float[Array, "*batch"]
    setbacks: Float[Array, "*batch"]
    found: Bool[Array, "*batch"]

    @property
    def searching(self) -> Bool[Array, "*batch"]:
        return ~self.found & (self.setbacks < MOST_SETBACKS)


def _newton(free: Free, gain: Gain) -> tuple[Sizes, Bool[Array, "*batch"]]:
    """Return the sizes (N), and where they were found.

    It starts from the forces without friction, so that of several fixed points it finds their continuation.
    """
    xp = namespace(free, gain)
    load, precision = _largest(_lengths(Vec(*free))), float(xp.finfo(free.dtype).eps)

    def step(now: _NewtonState) -> _NewtonState:
        change = _solve_linearised(_directions(now.forces), gain, _lengths(now.forces) - now.sizes)
        sizes = xp.where(now.searching, now.sizes + change, now.sizes)
        forces = _forces(free, gain, sizes)
        error = _largest(abs(_lengths(forces) - sizes))
        terms = load + _largest(_matvec(abs(gain[0]) + abs(gain[1]), abs(sizes)))
        setback = xp.where(xp.isfinite(error), error >= 0.99 * now.least_error, MOST_SETBACKS)
        found = now.found | (now.searching & (error <= ROUNDING_ERRORS * precision * terms))
        setbacks = now.setbacks + setback.astype(load.dtype)
        return _NewtonState(now.steps + 1, sizes, forces, xp.minimum(now.least_error, error), setbacks, found)

    def unfinished(now: _NewtonState) -> Flag:
        return (now.steps < MOST_NEWTON_STEPS) & now.searching.any()

    zero = xp.zeros_like(load)
    last = _NewtonState(np.int32(0), xp.zeros_like(free[0]), Vec(*free), zero + np.inf, zero, zero > 0)
    if xp is jnp:
        last = jax.lax.while_loop(unfinished, step, last)
    while xp is np and unfinished(last):
        last = step(last)
    # So near the limit that the load is lost in the forces' rounding, a fixed point means nothing.
    found = last.found & (_largest(last.sizes) * precision**0.5 <= load)
    return xp.where(found, last.sizes, 0), found


def _lengths(forces: Vec) -> Sizes:
    return namespace(forces.x).asarray(forces.length())


def _largest(sizes: Sizes) -> Float[Array, "*batch"]:
    return namespace(sizes).asarray(largest(sizes))


def _matvec(matrix: Float[Array, "contact cause *batch"], sizes: Sizes) -> Sizes:
    return reduce(add, [matrix[:, cause] * size for cause, size in enumerate(sizes)])


def _forces(free: Free, gain: Gain, sizes: Sizes) -> Vec:
    return Vec(free[0] + _matvec(gain[0], sizes), free[1] + _matvec(gain[1], sizes))


def _directions(forces: Vec) -> Vec:
    length = forces.length()
    return forces * (1 / where(length > 0, length, 1))


def _solve_linearised(along: Vec, gain: Gain, right: Scalar) -> Sizes:
    """Solve x = right + along · (gain · x) by Gaussian elimination. Its diagonal needs no pivoting."""
    xp = namespace(gain)
    along_x, along_y, rest = map(xp.asarray, (along.x, along.y, right))
    block, rows = along_x[:, None] * gain[0] + along_y[:, None] * gain[1], []
    for _ in range(len(rest)):
        inverse = 1 / (1 - block[0, 0])
        row, first, column = block[0, 1:] * inverse, rest[0] * inverse, block[1:, 0]
        rows.append((row, first))
        block, rest = block[1:, 1:] + column[:, None] * row, rest[1:] + column * first
    found: list[Array] = []
    for row, first in reversed(rows):
        found.insert(0, reduce(add, [row[index] * known for index, known in enumerate(found)], first))
    return xp.stack(found)


@jax.custom_jvp
def _with_implicit_derivative(free: Free, gain: Gain, sizes: Sizes) -> Sizes:
    """Return the solved `sizes` unchanged, but with the derivative that keeps them a fixed point."""
    return sizes


@_with_implicit_derivative.defjvp
def _sizes_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Sizes, Sizes]:
    sizes = _with_implicit_derivative(*primals)
    along = _directions(_forces(primals[0], primals[1], sizes))
    return sizes, _solve_linearised(along, primals[1], along.dot(_forces(tangents[0], tangents[1], sizes)))
