"""The poses and forces that a run stores of each front design, so that it is drawn without solving it."""

from __future__ import annotations

from dataclasses import field
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Float

from explore.analysis.stroke_columns import cells, column_quantities, drive_columns
from explore.problem.building import FINE_POSES
from explore.problem.definition import SolvedDesign
from explore.units import split_column
from kernels import Machine, Scalar, State
from kernels.interface import STATIC, FreeTranslation, acting_load, lowest_coordinates, pytree

STORED_POSES = 73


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
    """
    stroke, stride = solved.stroke, (FINE_POSES - 1) // (STORED_POSES - 1)
    states = {"step": stroke.states, "corner": stroke.corners, "peak": stroke.peaks, "hold": stroke.holds}
    parts = {case: _stored_columns(solved, state, case) for case, state in states.items() if state}
    blocks = {case: jnp.stack(list(part.values())) for case, part in parts.items()}
    blocks["step"] = blocks["step"][:, ::stride]
    cases = tuple(case for case, block in blocks.items() for _ in range(block.shape[1]))
    return StoredPoses(tuple(parts["step"]), cases, jnp.concatenate(list(blocks.values()), axis=1))


def _drawn_columns(machine: Machine, state: State) -> dict[str, Scalar]:
    """Return the coordinates, joints and drives, and one force for each pin and slider."""
    structure = machine.mechanism.structure
    efforts = drive_columns(machine)
    found = {
        name: cells(quantity, state)
        for name, quantity in column_quantities(machine).items()
        if split_column(name)[0] in structure.topology.coordinates
        or name.startswith("joint_")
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
    found: dict[str, Scalar] = {"progress": machine.motion.progress_at(structure, pose)}
    found |= _drawn_columns(machine, state)
    bottom = lowest_coordinates(machine, solved.states.placed, solved.stroke.progress)
    for number, given in enumerate(machine.loads, 1):
        load = acting_load(given, state, bottom)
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
