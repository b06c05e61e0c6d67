"""One stroke of a machine: movement, reactions, drive and their peaks. Every caller comes this way."""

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
from kernels.numerics.scalars import Scalar, largest, safe_sqrt
from kernels.status import Status


@pytree
class Stroke:
    """A design that fails has NaN for its peaks, and for its states unless they are all sound."""

    states: State
    """At the poses asked for, in order."""
    corners: State | None
    """Where the rows of short load tables are passed, in no order."""
    peaks: State
    """At and beside the poses where the reaction and the drive are highest, in no order."""
    holds: State | None
    """The holding case: at the start less the play, at the start, and past it."""
    progress: Float[Array, "pose *ones"]
    status: Int[Array, "*batch"]
    margin: Float[Array, "*batch"]
    """The least transmission: it falls to 0 as a dead point nears, and is 0 for a design that fails."""
    reach: Float[Array, "*batch"]
    """The share of the poses that the branch reached."""
    closure_error: Float[Array, "*batch"]
    """The worst error in a bar's length, as a share of it."""
    peak_reaction: Float[Array, "*batch"]
    """In N, over the stroke, between its poses too, and the holding case."""
    peak_drive: Float[Array, "*batch"]
    """Likewise: the largest effort of the drives that have the first one's unit (N·m or N)."""
    cases: tuple[WorstCases, ...] = field(default=(), kw_only=True)
    """With load cases or friction both ways: the worst forces at some of the poses, then at any corners."""


def solve_stroke(
    machine: Machine,
    poses: int | Float[np.ndarray, " pose"] = 73,
    *,
    newton_steps: int | None = None,
    tolerance: float | None = None,
) -> Stroke:
    """Solve a machine, or a batch, in the precision of its arrays. Safe under `jit`, `vmap` and `grad`.

    The options are those of `follow_branch`. Derivatives are implicit, and zero for a design that fails.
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
    """`solve_stroke` on a branch that has been followed at these `poses`.

    `friction_steps` is that of `solve_forces`. Load cases take only about `case_poses`, if that is given.
    """
    machine, branch = _mask_failed_designs(machine, branch)
    lowest = lowest_coordinates(machine, branch.placed, branch.progress)
    solve = partial(_solve, machine, branch, lowest, friction_steps)
    steps = kinematics(branch.placed, machine.motion, branch.progress)
    states, status = solve(
        replace(steps, turns=unwrapped_angles(machine, branch)), branch.progress, branch.status
    )
    whole_stroke = status == 0

    def solve_at(progress: Array, status: Array, moving: float = 1.0) -> tuple[State, Array]:
        movement, on_branch = movement_at(machine, branch, pose_progress(poses), progress, moving, tolerance)
        return solve(movement, progress, _failing(status, ~on_branch, Status.DEAD_POINT), moving)

    # The peaks are read from these few poses alone, so their derivatives cost little.
    corners = corner_progress(machine, branch.placed, branch.progress, branch.reached)
    peaks = [peak_progress(size, branch) for size in _sizes(machine, states)]
    critical, status = solve_at(jnp.concatenate(corners + peaks), status)
    holds = None
    if machine.hold:
        holds, status = solve_at(hold_progress(machine, branch), status, moving=0.0)
    sizes = [_sizes(machine, state) for state in (critical, holds) if state]
    cases = []
    if case_factors(machine):
        loaded = in_all_load_cases(machine, states.drive)
        for movement in [subsampled(states, len(branch.progress), case_poses), *[critical] * bool(corners)]:
            worst, locked = worst_of_cases(loaded, movement, lowest, friction_steps)
            status = _failing(status, locked, Status.SELF_LOCKING)
            cases.append(worst)
            sizes.append(_case_sizes(machine, worst))
    reaction_squared, drive = (largest(map(highest, size)) for size in zip(*sizes, strict=True))

    sound, corner_count = status == 0, sum(map(len, corners))
    return Stroke(
        states=_masked(states, whole_stroke),
        corners=_masked(critical, sound, slice(corner_count)) if corners else None,
        peaks=_masked(critical, sound, slice(corner_count, None)),
        holds=_masked(holds, sound) if holds else None,
        progress=branch.progress,
        status=status,
        margin=jnp.where(sound, branch.margin, 0),
        reach=branch.reach,
        closure_error=jnp.where(sound, branch.closure_error, jnp.nan),
        peak_reaction=jnp.where(sound, safe_sqrt(reaction_squared), jnp.nan),
        peak_drive=jnp.where(sound, drive, jnp.nan),
        cases=jax.tree.map(lambda values: jnp.where(sound, values, jnp.nan), tuple(cases)),
    )


def _mask_failed_designs(machine: Machine, branch: Branch) -> tuple[Machine, Branch]:
    """The same numbers, with no derivative through a design that has failed."""
    sound = branch.status == 0
    loads = tuple(
        load if isinstance(load, LoadTable) else mask_gradients(load, sound) for load in machine.loads
    )
    pose, placed = mask_gradients((branch.pose, branch.placed), sound)
    machine = replace(mask_gradients(replace(machine, loads=()), sound), loads=loads)
    return machine, replace(branch, pose=pose, placed=placed)


def _solve(
    machine: Machine,
    branch: Branch,
    lowest: Lowest,
    friction_steps: int | None,
    movement: Kinematics,
    progress: Array,
    status: Array,
    moving: float = 1.0,
) -> tuple[State, Array]:
    """The forces of a movement, and `status` with the failures that they show."""
    if machine.cylinder:
        leverage = machine.cylinder.lever(movement.placed) * machine.cylinder.lever(branch.placed)[0]
        status = _failing(status, ~(leverage > 0), Status.DEAD_POINT)
    state, locked = solve_forces(machine, movement, moving, lowest, friction_steps)
    shape = jnp.broadcast_shapes(progress.shape, status.shape)
    if locked is not False:
        status = _failing(status, jnp.broadcast_to(locked, shape), Status.SELF_LOCKING)
    return replace(state, drive=jnp.broadcast_to(jnp.asarray(state.drive, progress.dtype), shape)), status


def _failing(status: Array, failed: Bool[Array, "pose *batch"], reason: Status) -> Array:
    return jnp.where((status == 0) & (highest(failed.astype(jnp.float32)) > 0), int(reason), status)


def _sizes(machine: Machine, state: State) -> tuple[Array, Array]:
    """At each pose, the largest reaction squared (N²) and the size of the drive."""
    reaction = largest_square(state.reactions, machine.exclude_from_peak)
    like = jnp.zeros_like(state.drive)
    return reaction + like, largest(map(abs, peak_efforts(machine, state))) + like


def _case_sizes(machine: Machine, worst: WorstCases) -> tuple[Array, Array]:
    counted = [square for joint, square in worst.squares.items() if joint not in machine.exclude_from_peak]
    return largest(counted), largest(worst.drives)


def _masked(state: State, sound: Bool[Array, "*batch"], rows: slice = slice(None)) -> State:
    """Every number as a full array `[pose, *batch]`, which is NaN for a design that failed."""
    like = state.drive
    keep = jnp.broadcast_to(sound, (len(like), *sound.shape))

    # As one call, it is traced once for all the arrays of a shape.
    @jax.jit
    def mask(keep: Array, value: Scalar) -> Array:
        return jnp.where(keep, jnp.asarray(value, like.dtype), jnp.nan)[rows]

    masked = jax.tree.map(partial(mask, keep), replace(state, placed=state.placed.with_layout(None)))
    return replace(masked, placed=masked.placed.with_layout(state.placed.layout))
