"""Turning any machine into a mechanism file: its text, or a `MechanismFile` as if read."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import jax
import numpy as np

from explore.analysis.assembly import assemble
from explore.analysis.loops import AT_START, LoopEquations
from explore.analysis.singular_poses import BRANCH_OFFSET, starting_branch
from explore.analysis.stroke_columns import leading_drive
from explore.analysis.stroke_grid import table_progress
from explore.analysis.stroke_solver import in_float64, walk_to_rows
from explore.errors import InputError
from explore.formats import Section
from explore.formats.documents import refuse_settings
from explore.formats.linkage import first_move_keys
from explore.formats.mechanism import MechanismFile, read_mechanism, usual_step
from explore.formats.mechanism_text import Further, file_text
from explore.formats.start_drawing import key_of
from explore.formats.vocabulary import vocabulary_of
from explore.units import in_unit, split_column
from kernels import Kinematics, Load, LoadFunction, LoadTable, Machine, Vec
from kernels.interface import all_loads, wrap_angle


def mechanism_text(
    machine: Machine, step: float, comment: str = "", *, sizing: Mapping[str, Any] | None = None
) -> str:
    """Return the text of a mechanism file that holds this machine, at full precision.

    A file holds no code, so a `LoadFunction` becomes a table over the drive with a row at every step.

    Args:
        machine: One machine.
        step: The file's step between rows: in rad of a preset's crank, or as a share of a linkage's motion.
        comment: Lines to put at the top, as comments.
        sizing: The keys and values of its `[sizing]` table, in SI, if it is to have one.
    """
    machine, kind = in_float64(machine), machine.mechanism.kind
    if not vocabulary_of(machine.mechanism).by_dimensions:
        machine = assemble(machine, kind)
    if machine.duties and any(isinstance(load, LoadFunction) for load in all_loads(machine)):
        raise InputError("a file holds no code, so the duties cannot have a LoadFunction. Use a LoadTable.")
    if any(isinstance(load, LoadFunction) for load in machine.loads):
        with jax.enable_x64(True):
            states = walk_to_rows(machine, table_progress(float(machine.motion.travel), step), kind)
            over = split_column(leading_drive(machine).travel)[0]
            loads = [
                _tabulate(it, states, over) if isinstance(it, LoadFunction) else it for it in machine.loads
            ]
        machine = replace(machine, loads=tuple(loads))
    return assembled_text(machine, step, comment, None if sizing is None else dict(sizing))


def assembled_text(
    machine: Machine, step: float, comment: str, sizing: dict[str, Any] | None, more: Further | None = None
) -> str:
    """Return the file's text for an assembled machine with no `LoadFunction`, by way of `file_text`.

    A linkage that starts on a singular pose is drawn exactly there. `[assembly]` then names its branch,
    unless that is the default one.
    """
    topology, more = machine.mechanism.structure.topology, dict(more or {})
    is_drawn = not vocabulary_of(machine.mechanism).by_dimensions
    if is_drawn and (branch := starting_branch(loops := LoopEquations(machine))):
        exact = replace(machine, assembly=loops.as_assembly(branch.pose))
        default = starting_branch(LoopEquations(exact))
        if not (default and np.allclose(default.change, branch.change, rtol=0, atol=BRANCH_OFFSET / 10)):
            before, after = (
                loops.place(AT_START, it) for it in (branch.pose, branch.offset_start(loops.largest_travel))
            )
            more["[assembly]"] = {
                key_of(key): in_unit(
                    np.asarray(wrap_angle(after.coordinate(name) - before.coordinate(name))).item(), unit
                )
                for key, (name, unit) in first_move_keys(topology).items()
                if name in machine.assembly
            }
        machine = exact
    return file_text(machine, step, comment, sizing, more)


def _tabulate(function: LoadFunction, states: Kinematics, over: str) -> Load | LoadTable:
    """Return a load function as a table over the coordinate `over`, or as a `Load` if there is one pose."""
    load, position = function.function(states).in_ground_axes(states), np.asarray(states.coordinate(over))
    if np.ptp(np.asarray(load.at.x)) or np.ptp(np.asarray(load.at.y)):
        origin = jax.tree.map(lambda part: np.ravel(part)[0], states.placed.frames[load.link].datum or Vec())
        load = Load(load.link, load.force, origin, load.wrench(states).moment)
    order = np.argsort(position)
    rows = jax.tree.map(lambda value: np.broadcast_to(np.asarray(value, float), position.shape)[order], load)
    first = jax.tree.map(lambda column: float(column[0]), rows)
    if len(position) == 1:
        return first
    return LoadTable(load.link, over, position[order], rows.force, first.at, rows.moment)


def as_file(source: str | Path | MechanismFile | Machine, settings: Sequence[str] = ()) -> MechanismFile:
    """Return a path, a file or a machine as a `MechanismFile`.

    A machine's file is named after its kind. Only a path takes `settings`.
    """
    if isinstance(source, str | Path):
        return read_mechanism(source, settings=settings)
    refuse_settings(settings)
    if isinstance(source, MechanismFile):
        return source
    kind = source.mechanism.kind
    return MechanismFile(kind, in_float64(source), usual_step(source.mechanism), Section({}, kind))
