"""Poses that even steps would miss: the corners of load tables, the peaks, and the holding case.

A peak often sits on a corner, and an optimiser would learn to hide it between two poses.
"""

from __future__ import annotations

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from kernels.forces.loads import SHORT_TABLE, LoadTable, multi_turn_links, table_position
from kernels.forces.machine import Machine
from kernels.forces.machine_forces import lowest_points
from kernels.kinematics.branch import Branch, default_tolerance
from kernels.kinematics.closure import close_loops, closure_error, jacobian
from kernels.kinematics.movement import Kinematics, coordinate_value, kinematics, without_forces
from kernels.kinematics.placement import Placement, place
from kernels.linkage.topology import Link
from kernels.numerics.sampled import (
    at_pose,
    crossing,
    highest_pose,
    interpolated_max,
    nearest_pose,
    progress_of,
)
from kernels.numerics.scalars import Scalar

Rows = Float[Array, "row *batch"]

BEFORE_TURNING_POINT = {jnp.dtype("float32"): (1e-3, 3e-4, 2e-5), jnp.dtype("float64"): (1e-6,)}
"""As progress. A load that acts one way only must still act at the pose that stands for its end.
Coarse steps place that end less surely, so screening tries nearer poses too."""


def corner_progress(machine: Machine, placed: Placement, progress: Array, like: Array) -> list[Rows]:
    """Where each short table's rows are first passed; the start, for a row that never is.

    `like` has the shape `[pose, *batch]`.
    """
    corners, structure = [], placed.layout.structure
    turning_points, lowest = lowest_points(machine, placed, progress)
    for load in machine.loads:
        if not isinstance(load, LoadTable) or len(load.position) > SHORT_TABLE:
            continue
        travels = machine.motion.angles_at(structure, progress)
        turns = _unwrapped(placed, multi_turn_links(structure.topology, [load]), like)
        value = coordinate_value(placed, structure.topology.coordinates[load.over], travels, turns)
        position = jnp.broadcast_to(table_position(load, structure.topology, value, lowest), like.shape)
        if load.from_lowest:
            side = 1 if load.when == "rising" else -1
            for shift in BEFORE_TURNING_POINT[position.dtype]:
                corners.append(jnp.clip(turning_points[load.over] + side * shift, 0, 1)[None])
        for sense in {"always": (1, -1), "rising": (1,), "falling": (-1,)}[load.when]:
            levels = sense * jnp.reshape(load.position, (-1, *[1] * (position.ndim - 1)))
            passing, found = crossing(sense * position, progress, levels)
            corners.append(jnp.where(found, jnp.clip(passing, 0, 1), 0))
    return corners


def peak_progress(values: Float[Array, "pose *batch"], branch: Branch) -> Rows:
    """The pose at which `values` is highest, and the summit beside it.

    Neither has a derivative: at a maximum, a small move along the stroke changes nothing.
    """
    values = jax.lax.stop_gradient(values)
    return jnp.stack(
        [progress_of(highest_pose(values), branch.progress), interpolated_max(values, branch.progress)[0]]
    )


def hold_progress(machine: Machine, branch: Branch) -> Rows:
    """The start, and the play to either side of it."""
    assert machine.hold is not None
    travel = machine.motion.travel
    play = machine.hold.play / jnp.where(travel == 0, 1, abs(travel)) + jnp.zeros_like(branch.margin)
    return jnp.stack([-play, 0 * play, play])


def unwrapped_angles(machine: Machine, branch: Branch) -> dict[Link, Array]:
    """At each pose, the angles (rad) of the links whose whole turns are counted."""
    links = multi_turn_links(branch.placed.layout.topology, machine.loads)
    return _unwrapped(branch.placed, links, branch.progress * branch.margin)


def _unwrapped(placed: Placement, links: list[Link], like: Array) -> dict[Link, Array]:
    angles = {link: jnp.broadcast_to(placed.frames[link].axis.angle(), like.shape) for link in links}
    return {link: jnp.unwrap(angle, axis=0) for link, angle in angles.items()}


def subsampled(movement: Kinematics, poses: int, wanted: int | None) -> Kinematics:
    """Every so manyth of its `poses`, both ends included: as few as leave the `wanted` number."""
    stride = subsampling_stride(poses, wanted)
    bare = replace(without_forces(movement), placed=movement.placed.with_layout(None))
    rank = max(map(jnp.ndim, jax.tree.leaves(bare)))

    def thin(values: Scalar) -> Scalar:
        if jnp.ndim(values) < rank or len(values) < poses or stride == 1:
            return values
        return jax.lax.slice_in_dim(values, 0, poses, stride)

    few = jax.tree.map(thin, bare)
    return replace(few, placed=few.placed.with_layout(movement.placed.layout))


def subsampling_stride(poses: int, wanted: int | None) -> int:
    """The longest stride through so many `poses` that ends on the last, and meets the `wanted` number."""
    longest = max((poses - 1) // (wanted - 1), 1) if wanted else 1
    return next(stride for stride in range(longest, 0, -1) if (poses - 1) % stride == 0)


def movement_at(
    machine: Machine,
    branch: Branch,
    known: Float[np.ndarray, " pose"],
    progress: Rows,
    moving: Scalar = 1.0,
    tolerance: float | None = None,
) -> tuple[Kinematics, Bool[Array, "row *batch"]]:
    """The mechanism at any progress, from the nearest `known` pose, and whether it is on the same branch."""
    layout, nearest = branch.placed.layout, nearest_pose(known, jax.lax.stop_gradient(progress))
    passive_joints = {
        tree_joint.key: branch.pose[tree_joint.key] for tree_joint in layout.structure.passive_joints
    }
    guess = jax.tree.map(lambda value: at_pose(value, nearest), jax.lax.stop_gradient(passive_joints))
    cranks = machine.motion.cranks_at(layout.structure, progress)
    placed = place(layout, close_loops(layout, guess | cranks, 6 if progress.dtype == jnp.float64 else 2))
    sound = closure_error(placed) + 0 * progress <= (tolerance or default_tolerance(progress.dtype))
    for group, sign in zip(layout.structure.groups, branch.signs, strict=True):
        sound &= jacobian(placed, group).determinant * sign > 0
    turns = {link: at_pose(turn, nearest) for link, turn in unwrapped_angles(machine, branch).items()}
    return replace(kinematics(placed, machine.motion, progress, moving), turns=turns), sound
