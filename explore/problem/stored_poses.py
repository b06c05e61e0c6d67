"""The poses and forces that a run stores of each front design, so that it is drawn without solving it."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import field
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from explore.analysis.stroke_columns import cells, column_quantities, drive_columns
from explore.problem.definition import SolvedDesign, cases_in
from explore.problem.worst_rows import LOAD_CASE, envelope_columns, has_load_cases, worst_rows
from explore.units import split_column
from kernels import Machine, Scalar, State
from kernels.interface import (
    STATIC,
    AnyLoad,
    FreeTranslation,
    acting_load,
    at_pose,
    drive_readers,
    duty_named,
    lowest_coordinates,
    namespace,
    peak_rows,
    pytree,
)

STORED_POSES = 73
LEG_POSES = 25
"""The poses that are stored of each leg of a duty."""
SWEEP_POSES = 3
"""The poses that are stored of each swept drive."""
LOAD_COLUMN = re.compile(r"load\d+_")


@pytree
class StoredPoses:
    """A table of poses and forces for each design of a batch."""

    names: tuple[str, ...] = field(metadata=STATIC)
    """The columns' names, with their unit suffixes."""
    cases: tuple[str, ...] = field(metadata=STATIC)
    """For each row: `step`, `corner`, `peak`, `hold` or `load case`."""
    values: Float[Any, "name row *batch"]
    """The cells, in the columns' units."""


def stored_poses_of(solved: SolvedDesign) -> StoredPoses:
    """Return the table to store, of designs that were solved in a multiple of its even steps.

    Its rows are `STORED_POSES` even steps, then the load tables' corners, the peaks and the holding case.
    With duties they are some steps of each leg, then the poses of the peak reaction and of the peak drive.
    Any load cases add the columns of `envelope_columns`, and the two rows of `worst_rows`.
    """
    machine, stroke = solved.machine, solved.stroke
    steps = _stored_columns(solved, stroke.states, "step")
    if has_load_cases(solved):
        steps |= envelope_columns(solved, split_column(drive_columns(machine)[0])[1])
    if machine.duties:
        kept = np.concatenate([_kept_rows(solved, duty.name) for duty in machine.duties]).astype(np.int32)
        peaks = peak_rows(machine, cases_in(solved), stroke.progress)
        parts = {
            "step": {name: jnp.take(it, kept, axis=0, mode="clip") for name, it in steps.items()},
            "peak": {name: at_pose(it, peaks) for name, it in steps.items()},
        }
    else:
        stride = (len(stroke.progress) - 1) // (STORED_POSES - 1)
        parts = {"step": {name: it[::stride] for name, it in steps.items()}}
        states = {"corner": stroke.corners, "peak": stroke.peaks, "hold": stroke.holds}
        parts |= {case: _stored_columns(solved, state, case) for case, state in states.items() if state}
    if has_load_cases(solved):
        parts[LOAD_CASE] = worst_rows(solved, steps, partial(_force_columns, machine))

    names = tuple(dict.fromkeys(name for part in parts.values() for name in part))
    blocks = [
        jnp.stack([part.get(name, jnp.full_like(part["progress"], jnp.nan)) for name in names])
        for part in parts.values()
    ]
    cases = tuple(case for case, block in zip(parts, blocks, strict=True) for _ in range(block.shape[1]))
    return StoredPoses(names, cases, jnp.concatenate(blocks, axis=1))


def _kept_rows(solved: SolvedDesign, name: str) -> np.ndarray:
    """Return which of the solved poses are stored for one duty."""
    duty, own = duty_named(solved.machine, name), solved.stroke.rows_of(name)
    rows = np.arange(own.start, own.stop)
    if duty.sweep:
        lines = sum(leg.duty == name for block in cases_in(solved).stroke.blocks for leg in block.legs)
        slow = [round(lines ** (1 / (len(duty.sweep) - 1))) for _ in duty.sweep[1:]]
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
    return found | _force_columns(machine, state)


def _force_columns(machine: Machine, state: State) -> dict[str, Scalar]:
    """Return the efforts that count in the peak drive, and one force for each pin and slider."""
    found = {
        name: read(state) for name, read in zip(drive_columns(machine), drive_readers(machine), strict=True)
    }
    for name, force in state.reactions.items():
        found |= {f"reaction_{name}_x_N": force.x, f"reaction_{name}_y_N": force.y}
    return found


def stored_loads(machine: Machine) -> list[tuple[AnyLoad, str | None]]:
    """Return the loads in the order of their columns, each with its duty, or None if it always acts.

    Equal loads of two duties stay apart, since a program that takes their sizes as arguments cannot tell.
    """
    found: list[tuple[AnyLoad, str | None]] = [(load, None) for load in machine.loads]
    for duty in machine.duties:
        found += [(load, duty.name) for load in (*duty.loads, *filter(None, [duty.capacity]))]
    return found


def pose_columns(
    machine: Machine, state: State, bottom: Mapping[str, Scalar], duties: np.ndarray
) -> dict[str, Scalar]:
    """Return the mechanism's columns and each load at some poses, in JAX or in NumPy.

    `bottom` is from `lowest_coordinates`, and `duties` names the duty of each pose, if there are any.
    """
    found = _drawn_columns(machine, state)
    for number, (given, duty) in enumerate(stored_loads(machine), 1):
        load = acting_load(given, state, bottom)
        sizes = {"x_N": load.force.x, "y_N": load.force.y, "moment_Nm": load.moment}
        if duty:
            xp = namespace(state.drive)
            sizes = {name: xp.where(duties == duty, size, 0) for name, size in sizes.items()}
        at = state.position(load.link, load.at)
        parts = sizes | {"at_x_m": at.x, "at_y_m": at.y}
        found |= {f"load{number}_{name}": part for name, part in parts.items()}
    return found


def _stored_columns(solved: SolvedDesign, state: State, case: str) -> dict[str, Float[Array, "row *batch"]]:
    """Return the progress, the mechanism's columns and each load. Loads are NaN in the holding case."""
    machine, structure, stroke = solved.machine, solved.machine.mechanism.structure, solved.stroke
    duties = np.array([name for name, rows in stroke.duties for _ in range(rows)])
    if machine.duties:
        progress: Scalar = stroke.progress
        duties = duties.reshape(stroke.progress.shape)
    else:
        pose = {name: state.coordinate(name) for name in structure.pose_names[: len(structure.drives)]}
        progress = machine.motion.progress_at(structure, pose)
    bottom = lowest_coordinates(machine, solved.states.placed, stroke.progress)
    found = {"progress": progress} | pose_columns(machine, state, bottom, duties)
    if case == "hold":
        found |= {name: jnp.nan for name in found if LOAD_COLUMN.match(name)}
    return {name: jnp.broadcast_to(values, jnp.shape(state.drive)) for name, values in found.items()}
