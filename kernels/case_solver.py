"""Solving every case of a machine, or of a batch, on a branch that has been followed."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from enum import Enum, auto
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from kernels.cases import HOLD, STROKE, Case, load_cases, moving_in, side_by_side
from kernels.compiler.staging import expected
from kernels.extra_poses import (
    Rows,
    corner_progress,
    hold_progress,
    movement_at,
    nearer_to_peaks,
    parabola_progress,
    subsampled,
    subsampling_stride,
    summit_progress,
    unwrapped_angles,
)
from kernels.forces.actuators import crank_cylinders, peak_actuators, peak_joints
from kernels.forces.loads import LoadTable
from kernels.forces.machine import Machine
from kernels.forces.machine_forces import State, largest_square, lowest_coordinates, solve_forces
from kernels.kinematics.branch import Branch, mask_gradients, pose_progress
from kernels.kinematics.movement import Kinematics, kinematics, without_forces
from kernels.numerics.planar import Vec
from kernels.numerics.sampled import highest
from kernels.numerics.scalars import Scalar, absolute, largest
from kernels.numerics.summits import stationary
from kernels.reduction import Block, SolvedCases, at_poses, between_poses
from kernels.status import Status
from kernels.stroke_result import Stroke, nan_where_failed, worst_cases


class Peaks(Enum):
    """How a peak is found between two poses."""

    PARABOLA = auto()
    """It is solved where a parabola puts it. That is quickest, and enough for a search's gradients."""
    SOLVED = auto()
    """It is solved at the summit, and in float64 after a Newton step. Its Hessian is right."""
    INTERPOLATED = auto()
    """It is solved at the summit, and every other maximum over the cases is interpolated too."""


def reaction_readers(machine: Machine) -> dict[str, Callable[[State], Vec]]:
    """Return the reader of each reaction that counts in the peak, by joint."""
    return {joint: partial(_reaction, joint) for joint in sorted(peak_joints(machine))}


def _reaction(joint: str, state: State) -> Vec:
    return state.reactions[joint]


def drive_readers(machine: Machine) -> list[Callable[[State], Scalar]]:
    """Return the reader of each effort that counts in the peak drive."""
    return [actuator.effort for actuator in peak_actuators(machine)]


def solve_cases(
    machine: Machine,
    branch: Branch,
    poses: int | Float[np.ndarray, " pose"],
    *,
    tolerance: float | None = None,
    friction_steps: int | None = None,
    case_poses: int | None = None,
    peaks: Peaks = Peaks.SOLVED,
) -> tuple[Stroke, SolvedCases[State]]:
    """Solve every case on a branch that has been followed at these `poses`.

    `friction_steps` is that of `solve_forces`. Load cases take only about `case_poses`, if that is given.
    Unlike the stroke, the cases hold no NaN for a design that fails: go by its status.
    """
    machine, branch = _mask_failed_designs(machine, branch)
    solver = _Solver(machine, branch, pose_progress(poses), tolerance, friction_steps)
    steps = solver.solve_steps()
    steps_valid = solver.status == 0

    # Corners and peaks are solved in one go, which halves the code to compile.
    corners = corner_progress(machine, branch.placed, branch.progress, branch.reached)
    corner_rows = slice(sum(map(len, corners)))
    peak_rows = slice(corner_rows.stop, None)
    extra = solver.solve_at(STROKE, jnp.concatenate([*corners, solver.peak_progress(steps.solved, peaks)]))
    blocks = [steps]
    if corners:
        blocks.append(replace(extra, rows=corner_rows))
    blocks.append(replace(extra, poses="peak", rows=peak_rows))

    holds = None
    if machine.hold:
        holds = replace(solver.solve_at(HOLD, hold_progress(machine, branch)), poses="hold")
        blocks.append(holds)

    loaded = []
    if variations := load_cases(machine):
        loaded.append(solver.solve_side_by_side(variations, thinned(steps, case_poses)))
        if corners:
            loaded.append(solver.solve_side_by_side(variations, extra))

    interpolated = peaks is Peaks.INTERPOLATED
    cases = SolvedCases(machine.motion, (*blocks, *loaded), between_poses if interpolated else at_poses)
    # The peaks' own poses stand for the steps, so that a gradient has only those few to go through.
    peak_cases = cases if interpolated else cases.only(lambda block: block is not steps)

    valid = solver.status == 0
    worst = tuple(worst_cases(machine, block) for block in loaded)
    stroke = Stroke(
        states=nan_where_failed(steps.solved, steps_valid),
        corners=nan_where_failed(extra.solved, valid, corner_rows) if corners else None,
        peaks=nan_where_failed(extra.solved, valid, peak_rows),
        holds=nan_where_failed(holds.solved, valid) if holds else None,
        progress=branch.progress,
        status=solver.status,
        margin=jnp.where(valid, branch.margin, 0),
        reach=branch.reach,
        closure_error=jnp.where(valid, branch.closure_error, jnp.nan),
        peak_reaction=jnp.where(valid, peak_cases.peak(*reaction_readers(machine).values()), jnp.nan),
        peak_drive=jnp.where(valid, peak_cases.peak(*drive_readers(machine)), jnp.nan),
        cases=jax.tree.map(lambda values: jnp.where(valid, values, jnp.nan), worst),
    )
    return stroke, cases


def solve_legs(
    machine: Machine,
    branch: Branch,
    poses: int,
    *,
    tolerance: float | None = None,
    friction_steps: int | None = None,
    case_poses: int | None = None,
) -> tuple[list[Block[State]], Int[Array, "leg *batch"]]:
    """Solve a group of legs in every case, at its steps and its tables' corners; also return the status."""
    machine, branch = _mask_failed_designs(machine, branch)
    solver = _Solver(machine, branch, pose_progress(poses), tolerance, friction_steps)
    blocks = [solver.solve_steps()]
    if poses > 1 and (corners := corner_progress(machine, branch.placed, branch.progress, branch.reached)):
        blocks.append(solver.solve_at(STROKE, jnp.concatenate(corners)))
    if variations := load_cases(machine):
        plain = [thinned(blocks[0], case_poses), *blocks[1:]]
        blocks += [solver.solve_side_by_side(variations, block) for block in plain]  # type: ignore[arg-type]
    return blocks, solver.status


class _Solver:
    """Solves one block after another, and keeps each design's first failure in `status`."""

    def __init__(
        self,
        machine: Machine,
        branch: Branch,
        known: Float[np.ndarray, " pose"],
        tolerance: float | None,
        friction_steps: int | None,
    ) -> None:
        self.machine = machine
        self.branch = branch
        self.known = known
        self.tolerance = tolerance
        self.friction_steps = friction_steps
        self.lowest = lowest_coordinates(machine, branch.placed, branch.progress)
        self.status = branch.status

    def _fail(self, failed: Bool[Array, "pose *batch"], reason: Status) -> None:
        """Give `reason` to each design that was `OK`, but has `failed` at some pose."""
        nowhere = expected(highest(failed.astype(jnp.float32)) <= 0)
        self.status = jnp.where((self.status != 0) | nowhere, self.status, int(reason))

    def solve_steps(self) -> Block[State]:
        """Solve the plain stroke at the branch's own poses."""
        machine, branch = self.machine, self.branch
        movement = kinematics(branch.placed, machine.motion, branch.progress)
        movement = replace(movement, turns=unwrapped_angles(machine, branch))
        return replace(self._solve(STROKE, movement, branch.progress), poses="step")

    def solve_at(self, case: Case, progress: Rows) -> Block[State]:
        """Solve one case at any progress."""
        movement, on_branch = movement_at(
            self.machine, self.branch, self.known, progress, case.moving, self.tolerance
        )
        self._fail(~on_branch, Status.DEAD_POINT)
        return self._solve(case, movement, progress)

    def _solve(self, case: Case, movement: Kinematics, progress: Array) -> Block[State]:
        for actuator in crank_cylinders(self.machine):
            at_start = jnp.asarray(actuator.lever(self.branch.placed))[0]
            self._fail(~(jnp.asarray(actuator.lever(movement.placed) * at_start) > 0), Status.DEAD_POINT)
        state, locked = solve_forces(self.machine, movement, case.moving, self.lowest, self.friction_steps)
        shape = jnp.broadcast_shapes(progress.shape, self.status.shape)
        if locked is not False:
            self._fail(jnp.broadcast_to(locked, shape), Status.SELF_LOCKING)
        drive = jnp.broadcast_to(jnp.asarray(state.drive, progress.dtype), shape)
        return Block((case,), "corner", progress, replace(state, drive=drive), shape)

    def solve_side_by_side(
        self, cases: Sequence[Case], plain: Block[State] | Block[Kinematics]
    ) -> Block[State]:
        """Solve load cases in one array, at the poses of a block of the plain stroke."""
        machine, way = side_by_side(self.machine, cases, jnp.asarray(plain.progress))
        movement = without_forces(plain.solved)
        state, locked = solve_forces(machine, movement, 1.0, self.lowest, self.friction_steps)
        shape = jnp.broadcast_shapes((1, 1, *plain.shape), *map(jnp.shape, jax.tree.leaves(state.held)))
        block = Block(tuple(cases), plain.poses, plain.progress, moving_in(way, state), shape, case_axes=2)
        # One step cannot tell more of locking here than it does on the plain stroke, and asking costs time.
        if self.friction_steps != 1:
            self._fail(jnp.asarray(block.worst(jnp.asarray(locked, jnp.float32)) > 0), Status.SELF_LOCKING)
        return block

    def peak_progress(self, steps: State, peaks: Peaks) -> Rows:
        """Return the progress of two poses for the peak reaction, then of two for the peak drive."""
        sizes = self._sizes(steps)
        rough = jnp.concatenate([parabola_progress(size, self.branch) for size in sizes])
        if peaks is Peaks.PARABOLA:
            return rough
        found = [summit_progress(size, self.branch) for size in sizes]
        progress, movable = map(jnp.concatenate, zip(*found, strict=True))
        if peaks is Peaks.INTERPOLATED:  # All poses are differentiated then, so nothing is to be saved.
            return progress
        if progress.dtype == jnp.float64:
            progress = nearer_to_peaks(progress, movable, self._size_at, len(self.known))
            return stationary(progress, progress)
        # The summits would slow float32 screening by a sixth, so only its derivatives take them.
        return stationary(progress, rough)

    def _sizes(self, state: State) -> tuple[Scalar, Scalar]:
        """Return, at each pose, the largest reaction squared (N²) and the largest drive effort's size."""
        like = jnp.zeros_like(state.drive)
        reaction = largest_square(state.reactions, self.machine.exclude_from_peak)
        drive = largest(absolute(read(state)) for read in drive_readers(self.machine))
        return reaction + like, drive + like

    def _size_at(self, progress: Rows) -> Rows:
        """Return the size that each row is for, where the rows repeat the order of `peak_progress`."""
        # These poses are only probes, and some lie just beyond the stroke, so they fail no design.
        reaction, drive = self._sizes(copy.copy(self).solve_at(STROKE, progress).solved)
        for_reaction = np.arange(len(progress)) % 4 < 2
        return jnp.where(for_reaction.reshape(-1, *[1] * (progress.ndim - 1)), reaction, drive)


def thinned(steps: Block[State], wanted: int | None) -> Block[Kinematics]:
    """Return the steps' movement at every n-th pose: at least `wanted` of them, and both ends."""
    count = len(steps.progress)
    progress = steps.progress[:: subsampling_stride(count, wanted)]
    movement = subsampled(steps.solved, count, wanted)
    shape = (len(progress), *steps.shape[1:])
    return Block(steps.cases, "step", progress, movement, shape, legs=steps.legs, lanes=steps.lanes)


def _mask_failed_designs(machine: Machine, branch: Branch) -> tuple[Machine, Branch]:
    """Return the machine and the branch with no derivative through a design that has failed."""
    valid = branch.status == 0
    loads = tuple(
        load if isinstance(load, LoadTable) else mask_gradients(load, valid) for load in machine.loads
    )
    pose, placed = mask_gradients((branch.pose, branch.placed), valid)
    machine = replace(mask_gradients(replace(machine, loads=()), valid), loads=loads)
    return machine, replace(branch, pose=pose, placed=placed)
