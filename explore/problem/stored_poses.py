"""The poses and forces that a run stores of each front design, so that it is drawn without solving it."""

from __future__ import annotations

from dataclasses import field, replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from explore.analysis.stroke_columns import cells, column_quantities, drive_columns
from explore.problem.building import FINE_POSES
from explore.problem.definition import SolvedDesign, cases_in
from explore.units import split_column
from kernels import Machine, Scalar, State, Vec
from kernels.interface import (
    STATIC,
    FreeTranslation,
    acting_load,
    at_pose,
    duty_named,
    fine_sweep_rows,
    job_loads,
    lowest_coordinates,
    peak_rows,
    pytree,
)

STORED_POSES = 73
LEG_POSES = 25
"""The poses that are stored of each leg of a duty."""
SWEEP_POSES = 3
"""The poses that are stored of each swept drive."""


@pytree
class StoredPoses:
    """A table of poses and forces for each design of a batch."""

    names: tuple[str, ...] = field(metadata=STATIC)
    """The columns' names, with their unit suffixes."""
    cases: tuple[str, ...] = field(metadata=STATIC)
    """For each row: `step`, `corner`, `peak` or `hold`."""
    values: Float[Any, "name row *batch"]
    """The cells, in the columns' units."""


def stored_poses_of(solved: SolvedDesign) -> StoredPoses:
    """Return the table to store, of designs that were solved at `FINE_POSES`.

    Its rows are `STORED_POSES` even steps, then the load tables' corners, the peaks and the holding case.
    With duties they are some steps of each leg, then the poses of the peak reaction and of the peak drive.
    """
    if solved.machine.duties:
        return _stored_duties(solved)
    stroke, stride = solved.stroke, (FINE_POSES - 1) // (STORED_POSES - 1)
    states = {"step": stroke.states, "corner": stroke.corners, "peak": stroke.peaks, "hold": stroke.holds}
    parts = {case: _stored_columns(solved, state, case) for case, state in states.items() if state}
    blocks = {case: jnp.stack(list(part.values())) for case, part in parts.items()}
    blocks["step"] = blocks["step"][:, ::stride]
    cases = tuple(case for case, block in blocks.items() for _ in range(block.shape[1]))
    return StoredPoses(tuple(parts["step"]), cases, jnp.concatenate(list(blocks.values()), axis=1))


def _stored_duties(solved: SolvedDesign) -> StoredPoses:
    machine, stroke = solved.machine, solved.stroke
    found = _stored_columns(solved, stroke.states, "step")
    kept = np.concatenate([_kept_rows(solved, duty.name) for duty in machine.duties]).astype(np.int32)
    peaks = peak_rows(machine, cases_in(solved), stroke.progress)
    rows = [
        jnp.concatenate([jnp.take(it, kept, axis=0, mode="clip"), at_pose(it, peaks)])
        for it in found.values()
    ]
    return StoredPoses(tuple(found), ("step",) * len(kept) + ("peak",) * 2, jnp.stack(rows))


def _kept_rows(solved: SolvedDesign, name: str) -> np.ndarray:
    """Return which of the solved poses are stored for one duty."""
    duty, own = duty_named(solved.machine, name), solved.stroke.rows_of(name)
    rows = np.arange(own.start, own.stop)
    if duty.sweep:
        slow = [fine_sweep_rows(duty)] * (len(duty.sweep) - 1)
        grid = rows.reshape(*slow, -1)
        counts = [SWEEP_POSES if slow else STORED_POSES] * grid.ndim
    else:
        grid = rows.reshape(max(len(duty.path) - 1, 1), -1)
        counts = [len(grid), LEG_POSES]
    places = [
        np.unique(np.linspace(0, size - 1, count).round().astype(int))
        for size, count in zip(grid.shape, counts, strict=True)
    ]
    return grid[np.ix_(*places)].ravel()


def _drawn_columns(machine: Machine, state: State) -> dict[str, Scalar]:
    """Return the coordinates, joints and drives, and one force for each pin and slider."""
    structure = machine.mechanism.structure
    efforts = drive_columns(machine)
    found = {
        name: cells(quantity, state)
        for name, quantity in column_quantities(machine).items()
        if split_column(name)[0] in structure.topology.coordinates
        or (name.startswith("joint_") and name.endswith("_m"))
        or name in efforts
    }
    for joint in structure.passive_joints:
        if isinstance(joint, FreeTranslation):
            found[f"{joint.coordinate}_m"] = state.coordinate(joint.coordinate)
    for name, force in state.reactions.items():
        found |= {f"reaction_{name}_x_N": force.x, f"reaction_{name}_y_N": force.y}
    return found


def _stored_columns(solved: SolvedDesign, state: State, case: str) -> dict[str, Float[Array, "row *batch"]]:
    """Return the progress, the mechanism's columns and each load. Loads are NaN in the holding case."""
    machine, structure = solved.machine, solved.machine.mechanism.structure
    pose = {name: state.coordinate(name) for name in structure.pose_names[: len(structure.drives)]}
    progress = solved.stroke.progress if machine.duties else machine.motion.progress_at(structure, pose)
    found: dict[str, Scalar] = {"progress": progress}
    found |= _drawn_columns(machine, state)
    bottom = lowest_coordinates(machine, solved.states.placed, solved.stroke.progress)
    for number, (given, duties) in enumerate(job_loads(machine), 1):
        load = acting_load(given, state, bottom)
        if duties:
            acts = np.repeat(
                [name in duties for name, _ in solved.stroke.duties],
                [rows for _, rows in solved.stroke.duties],
            )
            acts = acts.reshape(solved.stroke.progress.shape)
            x, y, moment = (jnp.where(acts, part, 0) for part in (load.force.x, load.force.y, load.moment))
            load = replace(load, force=Vec(x, y), moment=moment)
        at = state.position(load.link, load.at)
        parts = {
            "x_N": load.force.x,
            "y_N": load.force.y,
            "moment_Nm": load.moment,
            "at_x_m": at.x,
            "at_y_m": at.y,
        }
        found |= {f"load{number}_{name}": jnp.nan if case == "hold" else part for name, part in parts.items()}
    return {name: jnp.broadcast_to(values, jnp.shape(state.drive)) for name, values in found.items()}
