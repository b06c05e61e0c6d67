"""Solving every case of a job that has been followed, and joining its duties into one `Stroke`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from kernels.case_solver import Peaks, drive_readers, reaction_readers, solve_cases, solve_legs
from kernels.forces.capacity import Rated
from kernels.forces.machine import Machine
from kernels.forces.machine_forces import State
from kernels.legs import job_progress, legs_of
from kernels.numerics.sampled import at_pose, highest, highest_pose, lowest
from kernels.numerics.scalars import largest, smallest
from kernels.passages import FollowedJob, first_failure
from kernels.reduction import Block, SolvedCases, at_poses, between_poses, in_job_order
from kernels.stroke_result import Stroke, nan_where_failed


def solve_job(
    machine: Machine,
    followed: FollowedJob,
    *,
    tolerance: float | None = None,
    friction_steps: int | None = None,
    case_poses: int | None = None,
    peaks: Peaks = Peaks.SOLVED,
) -> tuple[Stroke, SolvedCases[State]]:
    """Solve a machine's stroke or duties. The arguments and the results are those of `solve_cases`.

    No pose is solved for a leg's peak: it is interpolated, or with `Peaks.PARABOLA` taken at the steps.
    """
    options = {"tolerance": tolerance, "friction_steps": friction_steps, "case_poses": case_poses}
    if not machine.duties:
        (passage,) = followed.passages
        return solve_cases(passage.machine, passage.branch, passage.poses, peaks=peaks, **options)  # type: ignore[arg-type]

    blocks: list[Block[State]] = []
    statuses = []
    for passage in followed.passages:
        solved, status = solve_legs(passage.machine, passage.branch, passage.poses, **options)  # type: ignore[arg-type]
        lanes = slice(0, len(passage.legs))
        blocks += [replace(it, legs=passage.legs, lanes=lanes, machine=passage.machine) for it in solved]
        statuses.append(status)
    cases = SolvedCases(machine.motion, tuple(blocks), at_poses if peaks is Peaks.PARABOLA else between_poses)
    status = jnp.where(followed.status != 0, followed.status, first_failure(statuses))
    valid = status == 0

    states = _joined_states(machine, cases.stroke.blocks)
    branches = [passage.branch for passage in followed.passages]
    readers = list(reaction_readers(machine).values()), drive_readers(machine)
    progress = _joined_progress(machine, cases.stroke.blocks)
    rows = peak_rows(machine, cases, progress)
    bare = replace(states, placed=states.placed.with_layout(None))
    at_peaks = jax.tree.map(jax.jit(partial(at_pose, index=rows)), bare)
    stroke = Stroke(
        states=nan_where_failed(states, valid),
        corners=None,
        peaks=nan_where_failed(
            replace(at_peaks, placed=at_peaks.placed.with_layout(states.placed.layout)), valid
        ),
        holds=None,
        progress=progress,
        status=status,
        margin=jnp.where(valid, smallest(lowest(it.margin) for it in branches), 0),
        reach=followed.reach,
        closure_error=jnp.where(valid, largest(highest(it.closure_error) for it in branches), jnp.nan),
        peak_reaction=jnp.where(valid, cases.peak(*readers[0]), jnp.nan),
        peak_drive=jnp.where(valid, cases.peak(*readers[1]), jnp.nan),
        duties=_rows_by_duty(machine, cases.stroke.blocks),
        travels={
            name: {drive: jnp.where(valid, it, jnp.nan) for drive, it in pose.posture.travels.items()}
            for name, pose in followed.poses.items()
        },
    )
    return stroke, cases


def peak_rows(
    machine: Machine, cases: SolvedCases[State], progress: Float[Array, "pose *ones"]
) -> Int[Array, "2 *batch"]:
    """Return the poses of a job's `progress` that are nearest to its peak reaction, and to its peak drive."""
    rows = []
    for readers in (list(reaction_readers(machine).values()), drive_readers(machine)):
        sizes, places = [], []
        for block in cases.blocks:
            size = largest(it for read in readers for it in block.sizes(read(block.solved)))
            place = progress_through_job(machine, block) + jnp.zeros_like(size)
            sizes.append(jnp.reshape(size, (-1, *place.shape[2:])))
            places.append(place.reshape(-1, *place.shape[2:]))
        size, place = jax.lax.stop_gradient((jnp.concatenate(sizes), jnp.concatenate(places)))
        rows.append(highest_pose(-abs(progress - at_pose(place, highest_pose(size)))))
    return jnp.stack(rows)


def progress_through_job(machine: Machine, block: Block[State]) -> Float[Array, "pose leg *ones"]:
    """Return the progress through the whole job at each pose of a block. A sweep's lines share one leg."""
    on_leg = jnp.asarray(block.progress)

    def by_leg(values: Sequence[int]) -> Array:
        return jnp.asarray(values, on_leg.dtype).reshape(-1, *[1] * (on_leg.ndim - 2))

    if block.legs[0].sort == "sweep":
        lines = len(block.legs)
        on_leg = jnp.asarray(job_progress(by_leg(range(lines)), on_leg, lines))
    return jnp.asarray(
        job_progress(by_leg([leg.number for leg in block.legs]), on_leg, len(legs_of(machine)))
    )


def _joined_states(machine: Machine, steps: tuple[Block[State], ...]) -> State:
    """Return the states of all the legs, one after another, as full arrays `[pose, *batch]`."""
    has_friction = any(block.solved.ideal_torques for block in steps)
    has_capacity = any(block.solved.capacity for block in steps)
    parts = []
    for state in (block.solved for block in steps):
        state = replace(state, placed=state.placed.with_layout(None))
        if has_friction:
            state = replace(state, ideal_torques=state.ideal_torques or state.torques)
        if has_capacity:
            state = replace(state, capacity=state.capacity or Rated(jnp.nan, jnp.nan, state.torques))
        parts.append(state)
    joined = in_job_order(steps, parts)
    return replace(joined, placed=joined.placed.with_layout(machine.mechanism.layout()))


def _row_counts(steps: tuple[Block[State], ...]) -> dict[int, int]:
    """Return the number of rows of each leg, by its number and in order."""
    counts = {leg.number: len(it.progress) * it.legs.count(leg) for it in steps for leg in set(it.legs)}
    return dict(sorted(counts.items()))


def _joined_progress(machine: Machine, steps: tuple[Block[State], ...]) -> Float[Array, "pose *ones"]:
    """Return the progress through the whole job at each of its steps. All designs share it."""
    parts = [progress_through_job(machine, block) for block in steps]
    return in_job_order([replace(it, shape=part.shape) for it, part in zip(steps, parts, strict=True)], parts)


def _rows_by_duty(machine: Machine, steps: tuple[Block[State], ...]) -> tuple[tuple[str, int], ...]:
    counts, rows = _row_counts(steps), dict[str, int]()
    for leg in legs_of(machine):
        rows[leg.duty] = rows.get(leg.duty, 0) + counts[leg.number]
    return tuple(rows.items())
