"""Every assembly mode of a preset at given crank angles, in JAX, for one design or a batch."""

from __future__ import annotations

import itertools
import math
from functools import reduce

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from kernels.assembly.class_iv_polynomial import DEGREE, class_iv_candidates
from kernels.assembly.dyads import bar_ends, place_before, solve_dyad
from kernels.kinematics.closure import newton_step
from kernels.kinematics.loop_equations import residual
from kernels.kinematics.placement import Placement, Pose, place
from kernels.linkage.layout import Layout
from kernels.linkage.mechanism import KINDS, Mechanism, mechanism_size
from kernels.linkage.structure import Bar, Revolute
from kernels.numerics.planar import Vec, direction
from kernels.numerics.pytrees import pytree
from kernels.numerics.scalars import Scalar

NEWTON_STEPS = 8
CLOSURE_TOLERANCE = {jnp.dtype("float32"): 1e-6, jnp.dtype("float64"): 1e-14}
"""The error in a bar's length, as a share of the mechanism's size, up to which a candidate is a mode."""
SAME_MODE = {jnp.dtype("float32"): 4e-3, jnp.dtype("float64"): 1e-6}
"""Modes that are nearer (rad, or shares of the size) count as one.

Rounding splits a double root by the square root of its error.
"""


@pytree
class Modes:
    """The assembly modes of a preset at one position of its cranks.

    There is a slot for each mode that the preset can have. Those found come first, in rising order of the
    last coordinate, `phi3` or `slide`.
    """

    coordinates: dict[str, Float[Array, "mode *batch"]]
    """Each passive joint's angle (rad, within ±π) or slide (m), by name; NaN where not `valid`."""
    valid: Bool[Array, "mode *batch"]
    """Whether each slot holds a mode."""
    endless: Bool[Array, "*batch"]
    """Whether the loops leave a link free to move, as three equal parallel bars do. No slot is then valid."""
    coincident: Bool[Array, "*batch"]
    """Whether two joints of one link of a class IV group coincide.

    The group then splits into dyads, but its modes are right.
    """

    @property
    def degenerate(self) -> Bool[Array, "*batch"]:
        """Whether the mechanism is `endless` or `coincident`."""
        return self.endless | self.coincident


def has_closed_form(kind: str) -> bool:
    """Return whether `assembly_modes` and `crank_ranges` can solve this kind."""
    return kind in KINDS


def assembly_modes(mechanism: Mechanism, phi5: Scalar, phi6: Scalar = 0.0) -> Modes:
    """Find every assembly mode of a preset with its cranks at these angles.

    A dyad is solved in closed form, and a class IV group by the roots of a polynomial of degree six. Newton's
    method polishes each candidate, and those that close to rounding are kept. Lengths are divided by the
    longest, so the scale does not matter.

    It works under `jit` and `vmap`, in the precision of its arrays. Modes within 1e-6 rad in float64, or 4e-3
    rad in float32, count as one, so float32 can miscount beside a dead point. It has no derivative;
    `follow_branch` gives that of a chosen mode.

    Args:
        mechanism: A preset, as one design or a batch (`[*batch]`).
        phi5: Crank 5's angle (rad, `[*batch]`).
        phi6: Crank 6's angle, for a seven-bar (rad, `[*batch]`).

    Returns:
        The modes, with arrays `[mode, *batch]`.

    Raises:
        ValueError: If the mechanism is no preset.
    """
    if not has_closed_form(mechanism.kind):
        raise ValueError("assembly_modes has closed forms for the named kinds. Use explore.list_modes.")
    leaves = jax.tree.leaves((mechanism, phi5, phi6))
    dtype = jnp.result_type(*leaves, float)
    like = jnp.zeros(jnp.broadcast_shapes(*map(jnp.shape, leaves)), dtype)
    mechanism, phi5, phi6 = jax.lax.stop_gradient(
        jax.tree.map(lambda leaf: jnp.asarray(leaf, dtype), (mechanism, phi5, phi6))
    )
    size = mechanism_size(mechanism)
    layout = mechanism.scaled(1 / size).layout()
    structure = layout.structure
    cranks = {
        drive.key: direction(angle) for drive, angle in zip(structure.drives, (phi5, phi6), strict=False)
    }

    pose, endless = _candidates(layout, cranks, like)
    pose, error = _polish(layout, cranks, pose)
    closed = error <= CLOSURE_TOLERANCE[dtype]
    endless |= jnp.broadcast_to(
        _has_free_link(place(layout, pose | cranks), SAME_MODE[dtype]), closed.shape
    ).any(axis=0)
    valid = closed & ~_is_duplicate(pose, error, closed) & ~endless
    coordinates = {
        tree_joint.coordinate: pose[tree_joint.link].angle()
        if isinstance(tree_joint, Revolute)
        else pose[tree_joint.link] * size
        for tree_joint in structure.passive_joints
    }
    slots = math.prod(2 if len(group.bars) == 1 else DEGREE for group in structure.groups)
    order = jnp.argsort(
        jnp.where(valid, coordinates[structure.passive_joints[-1].coordinate], jnp.inf), axis=0
    )

    def kept(values: Array) -> Array:
        return jnp.take_along_axis(values, order[:slots], axis=0)

    return Modes(
        {name: kept(jnp.where(valid, values, jnp.nan)) for name, values in coordinates.items()},
        kept(valid),
        endless,
        jnp.broadcast_to(_has_coincident_joints(layout, 4 * CLOSURE_TOLERANCE[dtype]), like.shape),
    )


def _candidates(layout: Layout, cranks: Pose, batch: Array) -> tuple[Pose, Array]:
    """Return poses `[candidate, *batch]` near every mode, and whether a polynomial vanishes everywhere.

    Each group's candidates are found for each candidate of the groups before it.
    """
    pose: Pose = {}
    like, endless = batch[None], jnp.zeros(batch.shape, bool)
    for group in layout.structure.groups:
        before = place_before(layout, group, pose | cranks)
        if len(group.bars) == 1:
            sides = jnp.stack([like + 1, like - 1])
            found = {group.tree_joints[0].link: solve_dyad(before, group, sides)}
        else:
            found, vanishes = class_iv_candidates(before, group, like)
            endless |= vanishes.any(axis=0)
        leaves, tree = jax.tree.flatten(pose | found)
        count = len(jax.tree.leaves(found)[0]) * len(like)
        pose = jax.tree.unflatten(
            tree, [leaf.reshape(count, *batch.shape) for leaf in jnp.broadcast_arrays(*leaves)]
        )
        like = jnp.zeros_like(jax.tree.leaves(pose)[0])
    return pose, endless


def _length_error(placed: Placement, bar: Bar) -> Array:
    """Return by how much a bar's span misses its length, to first order."""
    return jnp.abs(residual(placed, bar) / placed.layout.length(bar))


def _polish(layout: Layout, cranks: Pose, pose: Pose) -> tuple[Pose, Array]:
    """Return Newton's best iterate, which at a double root is not the last, and its worst length error."""

    def step(_: int, state: tuple[Pose, Pose, Array]) -> tuple[Pose, Pose, Array]:
        pose, best, least = state
        placed = place(layout, pose | cranks)
        error = reduce(jnp.maximum, [_length_error(placed, bar) for bar in layout.structure.bars])
        best, least = jax.tree.map(
            lambda new, old: jnp.where(error < least, new, old), (pose, error), (best, least)
        )
        closer, _moved = newton_step(layout, pose | cranks)
        return {link: closer[link] for link in pose}, best, least

    unknown = jnp.full_like(jax.tree.leaves(pose)[0], jnp.inf)
    return jax.lax.fori_loop(0, NEWTON_STEPS + 1, step, (pose, pose, unknown))[1:]


def _is_duplicate(pose: Pose, error: Array, closed: Array) -> Array:
    """Return for each candidate whether another is the same mode, and closes better."""
    apart = sum((leaf[:, None] - leaf) ** 2 for leaf in jax.tree.leaves(pose))
    index = jnp.arange(len(error)).reshape(-1, *[1] * (error.ndim - 1))
    better = (error < error[:, None]) | ((error == error[:, None]) & (index < index[:, None]))
    return jnp.any(closed & better & (apart < SAME_MODE[error.dtype] ** 2), axis=1)


def _near(first: Vec, second: Vec, distance: float) -> Array:
    return jnp.asarray((first - second).dot(first - second) < distance**2)


def _has_free_link(placed: Placement, distance: float) -> Array:
    """Return whether a link turns freely, because all its bars end on its own pivot.

    The groups after that link's need not be closed.
    """
    layout, spins, closed = placed.layout, jnp.asarray(False), jnp.asarray(True)
    for group in layout.structure.groups:
        for bar in group.bars:
            error = _length_error(placed, bar)
            closed &= error <= CLOSURE_TOLERANCE[error.dtype]
        for tree_joint in group.tree_joints:
            if isinstance(tree_joint, Revolute):
                far = [placed.joints[bar_ends(layout, tree_joint, bar)[1]] for bar in group.bars]
                on_pivot = [_near(at, placed.pivot(tree_joint), distance) for at in far]
                spins |= reduce(jnp.logical_and, on_pivot, closed)
    return spins


def _has_coincident_joints(layout: Layout, distance: float) -> Array:
    """Return whether two joints of one link of a class IV group lie within `distance` of each other."""
    found = jnp.asarray(False)
    for group in layout.structure.groups:
        for tree_joint in group.tree_joints if len(group.bars) > 1 else ():
            for pair in itertools.combinations(layout.joints[tree_joint.link].values(), 2):
                found |= _near(pair[0], pair[1], distance)
    return found
