"""Solving one stroke of a machine, or of a batch: its movement, reactions and drive, and their peaks."""

from __future__ import annotations

from dataclasses import field, replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from kernels.extra_poses import (
    corner_progress,
    hold_progress,
    movement_at,
    peak_progress,
    subsampled,
    unwrapped_angles,
)
from kernels.forces.load_cases import WorstCases, case_factors, in_all_load_cases, worst_of_cases
from kernels.forces.loads import LoadTable, Lowest
from kernels.forces.machine import Machine
from kernels.forces.machine_forces import (
    State,
    largest_square,
    lowest_coordinates,
    peak_efforts,
    solve_forces,
)
from kernels.kinematics.branch import Branch, follow_branch, mask_gradients, pose_progress
from kernels.kinematics.movement import Kinematics, kinematics
from kernels.numerics.pytrees import pytree
from kernels.numerics.sampled import highest
from kernels.numerics.scalars import Scalar, absolute, largest, safe_sqrt
from kernels.status import Status


@pytree
class Stroke:
    """A solved stroke: the states along it, the peak forces, and each design's status.

    Every number of a state is a full array `[pose, *batch]`. A design that fails has NaN for its peaks
    and states, except that `states` is kept if the failure lies only at other poses or in a load case.
    """

    states: State
    """The states at the poses asked for, in order."""
    corners: State | None
    """The states at the rows of any load tables of up to 16 rows, in no order."""
    peaks: State
    """The states at and beside the poses where the reaction and the drive are highest, in no order."""
    holds: State | None
    """The states of the holding case, if any: at the start less the play, at the start, and past it."""
    progress: Float[Array, "pose *ones"]
    """The share of the travel at each of `states`, from 0 at the start to 1 at the stop."""
    status: Int[Array, "*batch"]
    """Each design's `Status`: `OK`, or why it fails."""
    margin: Float[Array, "*batch"]
    """The least transmission: it falls to 0 as a dead point nears, and is 0 for a design that fails."""
    reach: Float[Array, "*batch"]
    """The share of the poses that the branch reached."""
    closure_error: Float[Array, "*batch"]
    """The largest relative error of a loop equation at any pose, such as a share of a bar's length."""
    peak_reaction: Float[Array, "*batch"]
    """The largest joint force (N): over the stroke, between poses too, the holding case and the load cases.

    The joints in `Machine.exclude_from_peak` do not count.
    """
    peak_drive: Float[Array, "*batch"]
    """The largest magnitude of a drive's effort (N·m or N), over the same poses and cases.

    The drives that count are those with the first one's unit, or the machine's cylinder alone.
    """
    cases: tuple[WorstCases, ...] = field(default=(), kw_only=True)
    """The largest forces over the load cases and the stroke back, if any: at the poses, then at corners."""


def solve_stroke(
    machine: Machine,
    poses: int | Float[np.ndarray, " pose"] = 73,
    *,
    newton_steps: int | None = None,
    tolerance: float | None = None,
) -> Stroke:
    """Solve a machine's movement, joint reactions and drive efforts over its stroke.

    Positions come from `follow_branch`. Forces follow by d'Alembert's principle, together with any friction.
    Each peak is solved at a pose of its own, where a parabola through the highest poses puts it.

    It works in the precision of the machine's arrays, and is safe under `jit`, `vmap` and `grad`. Derivatives
    are implicit, and zero for a design that fails.

    Args:
        machine: One design or a batch (`[*batch]`).
        poses: A count of evenly spaced poses, or their rising progress from 0 to 1 (`[pose]`).
        newton_steps: How many are taken at each pose: by default 2 in float32, and 5 in float64.
        tolerance: The closure error allowed, as a share of a bar's length: by default 3e-4 in float32, and
            1e-9 in float64.

    Returns:
        The states `[pose, *batch]`, and each design's peaks and status. Besides the failures of
        `follow_branch`, that is `SELF_LOCKING`, or `DEAD_POINT` where a `Cylinder`'s lever changes sign.

    Raises:
        ValueError: If there are fewer than 3 poses, or friction in a nut lacks the threads' radii.
    """
    branch = follow_branch(
        machine.mechanism,
        machine.motion,
        machine.assembly,
        poses,
        newton_steps=newton_steps,
        tolerance=tolerance,
    )
    return stroke_along(machine, branch, poses, tolerance=tolerance)


def stroke_along(
    machine: Machine,
    branch: Branch,
    poses: int | Float[np.ndarray, " pose"],
    *,
    tolerance: float | None = None,
    friction_steps: int | None = None,
    case_poses: int | None = None,
) -> Stroke:
    """Solve the stroke on a branch that has already been followed at these `poses`.

    `friction_steps` is that of `solve_forces`. Load cases take only about `case_poses`, if that is given.
    """
    machine, branch = _mask_failed_designs(machine, branch)
    lowest = lowest_coordinates(machine, branch.placed, branch.progress)
    solve = partial(_solve_and_check, machine, branch, lowest, friction_steps)
    steps = kinematics(branch.placed, machine.motion, branch.progress)
    states, status = solve(
        replace(steps, turns=unwrapped_angles(machine, branch)), branch.progress, branch.status
    )
    steps_valid = status == 0

    def solve_at(progress: Array, status: Array, moving: float = 1.0) -> tuple[State, Array]:
        movement, on_branch = movement_at(machine, branch, pose_progress(poses), progress, moving, tolerance)
        return solve(movement, progress, _with_failure(status, ~on_branch, Status.DEAD_POINT), moving)

    # The peaks are read from these few poses alone, so their derivatives cost little.
    corners = corner_progress(machine, branch.placed, branch.progress, branch.reached)
    peaks = [peak_progress(size, branch) for size in _magnitudes(machine, states)]
    extra, status = solve_at(jnp.concatenate(corners + peaks), status)
    holds = None
    if machine.hold:
        holds, status = solve_at(hold_progress(machine, branch), status, moving=0.0)
    magnitudes = [_magnitudes(machine, state) for state in (extra, holds) if state]
    cases = []
    if case_factors(machine):
        loaded = in_all_load_cases(machine, jnp.asarray(states.drive))
        for movement in [subsampled(states, len(branch.progress), case_poses), *[extra] * bool(corners)]:
            worst, locked = worst_of_cases(loaded, movement, lowest, friction_steps)
            status = _with_failure(status, locked, Status.SELF_LOCKING)
            cases.append(worst)
            magnitudes.append(_case_magnitudes(machine, worst))
    reaction_squared, drive = (largest(map(highest, size)) for size in zip(*magnitudes, strict=True))

    valid, corner_count = status == 0, sum(map(len, corners))
    return Stroke(
        states=_nan_where_failed(states, steps_valid),
        corners=_nan_where_failed(extra, valid, slice(corner_count)) if corners else None,
        peaks=_nan_where_failed(extra, valid, slice(corner_count, None)),
        holds=_nan_where_failed(holds, valid) if holds else None,
        progress=branch.progress,
        status=status,
        margin=jnp.where(valid, branch.margin, 0),
        reach=branch.reach,
        closure_error=jnp.where(valid, branch.closure_error, jnp.nan),
        peak_reaction=jnp.where(valid, safe_sqrt(reaction_squared), jnp.nan),
        peak_drive=jnp.where(valid, drive, jnp.nan),
        cases=jax.tree.map(lambda values: jnp.where(valid, values, jnp.nan), tuple(cases)),
    )


def _mask_failed_designs(machine: Machine, branch: Branch) -> tuple[Machine, Branch]:
    """Return the machine and the branch with no derivative through a design that has failed."""
    valid = branch.status == 0
    loads = tuple(
        load if isinstance(load, LoadTable) else mask_gradients(load, valid) for load in machine.loads
    )
    pose, placed = mask_gradients((branch.pose, branch.placed), valid)
    machine = replace(mask_gradients(replace(machine, loads=()), valid), loads=loads)
    return machine, replace(branch, pose=pose, placed=placed)


def _solve_and_check(
    machine: Machine,
    branch: Branch,
    lowest: Lowest,
    friction_steps: int | None,
    movement: Kinematics,
    progress: Array,
    status: Array,
    moving: float = 1.0,
) -> tuple[State, Array]:
    """Return the state of a movement, and `status` with any self-locking or dead point of the cylinder."""
    if machine.cylinder:
        lever = machine.cylinder.lever(movement.placed)
        first_lever = jnp.asarray(machine.cylinder.lever(branch.placed))[0]
        status = _with_failure(status, ~(jnp.asarray(lever * first_lever) > 0), Status.DEAD_POINT)
    state, locked = solve_forces(machine, movement, moving, lowest, friction_steps)
    shape = jnp.broadcast_shapes(progress.shape, status.shape)
    if locked is not False:
        status = _with_failure(status, jnp.broadcast_to(locked, shape), Status.SELF_LOCKING)
    return replace(state, drive=jnp.broadcast_to(jnp.asarray(state.drive, progress.dtype), shape)), status


def _with_failure(status: Array, failed: Bool[Array, "pose *batch"], reason: Status) -> Array:
    """Return `status` with `reason` for each design that was `OK` but has `failed` at some pose."""
    return jnp.where((status == 0) & (highest(failed.astype(jnp.float32)) > 0), int(reason), status)


def _magnitudes(machine: Machine, state: State) -> tuple[Scalar, Scalar]:
    """Return, at each pose, the largest reaction squared (N²) and the largest drive effort's magnitude."""
    reaction = largest_square(state.reactions, machine.exclude_from_peak)
    like = jnp.zeros_like(state.drive)
    return reaction + like, largest(map(absolute, peak_efforts(machine, state))) + like


def _case_magnitudes(machine: Machine, worst: WorstCases) -> tuple[Scalar, Scalar]:
    """Return the `_magnitudes` of the worst load cases."""
    counted = [square for joint, square in worst.squares.items() if joint not in machine.exclude_from_peak]
    return largest(counted), largest(worst.drives)


def _nan_where_failed(state: State, valid: Bool[Array, "*batch"], rows: slice = slice(None)) -> State:
    """Return `rows` of a state as full arrays `[pose, *batch]`, with NaN where a design is not `valid`."""
    like = jnp.asarray(state.drive)
    keep = jnp.broadcast_to(valid, (len(like), *valid.shape))

    # As one call, it is traced once for all the arrays of a shape.
    @jax.jit
    def mask(keep: Array, value: Scalar) -> Array:
        return jnp.where(keep, jnp.asarray(value, like.dtype), jnp.nan)[rows]

    masked = jax.tree.map(partial(mask, keep), replace(state, placed=state.placed.with_layout(None)))
    return replace(masked, placed=masked.placed.with_layout(state.placed.layout))
