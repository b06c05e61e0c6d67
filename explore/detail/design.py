"""First sizes for all the parts of one design."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from explore.analysis.naming import describe_pose
from explore.analysis.source import as_file
from explore.analysis.stroke import analyze
from explore.analysis.stroke_result import Analysis
from explore.detail.allowables import Allowables, read_allowables
from explore.detail.cautions import cautions
from explore.detail.collisions import find_conflicts
from explore.detail.drives import drive_duty, size_cylinders
from explore.detail.layers import Conflicts, Stack, UnsettledError, blame, fewest_planes
from explore.detail.parts import Parts
from explore.detail.pins import cranks, pins_of, size_pins
from explore.detail.sections import size_members
from explore.detail.sizing import Sizing
from explore.errors import InfeasibleError, InputError
from explore.formats import Section
from explore.formats.mechanism import MechanismFile, usual_step
from explore.units import in_own_units
from kernels import Machine

STRAIN = "At a change point, errors in the lengths can strain unloaded links. These sizes leave that out."


def size_design(source: str | Path | MechanismFile | Machine | Analysis, **allowables: float | str) -> Sizing:
    """Size and stack the parts of a mechanism file, a machine, or an analysis.

    `allowables` are keys of `[sizing]`, in SI or with a unit, and overrule the file's. Only a file has that
    table, so for a run's design pass `run.mechanism_file(3)`, which keeps the study's allowables.
    """
    return _sized(source if isinstance(source, Analysis) else as_file(source), allowables)


@in_own_units
def _sized(source: MechanismFile | Analysis, allowables: Mapping[str, float | str]) -> Sizing:
    tables = [source.document.section("sizing")] if isinstance(source, MechanismFile) else []
    allowed = read_allowables(*tables, Section(dict(allowables), "size_design", location=("sizing",)))
    name, machine = source.source, source.machine
    if not is_loaded(machine):
        raise InputError(f"{name}: load: there is none to size the parts for. Add a [[load]], or masses.")
    analysis = source if isinstance(source, Analysis) else analyze(source, step=usual_step(machine.mechanism))
    for point in (point for point in analysis.change_points if point.unbounded):
        raise InfeasibleError(
            f"{name}: the forces in {', '.join(point.unbounded)} grow without bound towards the "
            f"{point.pose} at {describe_pose(analysis.machine, point.progress, 2)}, so no size is enough. "
            "Stop the motion short of it."
        )
    cylinders = size_cylinders(analysis, allowed)
    pins, (members, doubts) = size_pins(analysis, allowed), size_members(analysis, allowed)
    parts = parts_of(analysis.machine, allowed, pins, members, cylinders)
    found = cautions(analysis.machine, parts, allowed, members, cylinders) + doubts
    found += [STRAIN] * any(point.pose == "change point" for point in analysis.change_points)
    stack, fault = _stacked(find_conflicts(analysis.machine, parts, allowed, analysis.states["step"].placed))
    return Sizing(
        analysis,
        allowed,
        pins,
        members,
        drive_duty(analysis),
        next(iter(cylinders.values()), None),
        found + [fault] * bool(fault),
        cylinders=cylinders,
        parts=parts,
        stack=stack,
        stack_fault=fault,
    )


def _stacked(conflicts: Conflicts) -> tuple[Stack | None, str]:
    """The stack, and a caution if there is none or if it may not have the fewest planes."""
    try:
        if stack := fewest_planes(conflicts):
            return stack, ""
        return None, (
            f"No stack of planes keeps the parts clear of each other: {blame(conflicts)}. Move one of these "
            "joints out of that link's way, shorten the motion, or give the link a bend round it in CAD."
        )
    except UnsettledError as error:
        return error.stack, str(error)


def parts_of(
    machine: Machine,
    allowed: Allowables,
    pins: pd.DataFrame,
    members: pd.DataFrame,
    cylinders: Mapping[str, Mapping[str, float]],
) -> Parts:
    """From the tables of a sizing."""
    return Parts(
        pins_of(pins),
        {name: bool(pins["throw_m"].notna()[name]) for name in cranks(machine, allowed)},
        members.groupby("link", sort=False)["height_m"].max().to_dict(),
        {name: sizes["bore_m"] for name, sizes in cylinders.items()},
    )


def is_loaded(machine: Machine) -> bool:
    springs = machine.mechanism.structure.topology.springs
    return bool(
        machine.loads
        or machine.variable_loads
        or machine.masses
        or springs
        or (machine.hold and machine.hold.loads)
    )
