"""First sizes for all the parts of one design."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from explore.analysis.naming import describe_pose
from explore.analysis.stroke import analyze
from explore.analysis.stroke_result import Analysis
from explore.detail.allowables import read_allowables
from explore.detail.cautions import cautions
from explore.detail.drives import drive_duty, size_cylinders
from explore.detail.members import size_members
from explore.detail.pins import size_pins
from explore.detail.sizing import Sizing
from explore.errors import InfeasibleError, InputError
from explore.formats import Section
from explore.formats.mechanism import MechanismFile, read_mechanism
from kernels import Machine

STRAIN = "At a change point, errors in the lengths can strain unloaded links. These sizes leave that out."


def size_design(source: str | Path | MechanismFile | Machine | Analysis, **allowables: float | str) -> Sizing:
    """Size the pins, links and drive of a mechanism file, a machine such as `run.machine(3)`, or an analysis.

    `allowables` are keys of `[sizing]`, in SI or with a unit, and overrule the file's.
    """
    source = read_mechanism(source) if isinstance(source, str | Path) else source
    tables = [source.document.section("sizing")] if isinstance(source, MechanismFile) else []
    allowed = read_allowables(*tables, Section(dict(allowables), "size_design", location=("sizing",)))
    name, machine = (
        (source.mechanism.kind, source) if isinstance(source, Machine) else (source.source, source.machine)
    )
    if not is_loaded(machine):
        raise InputError(f"{name}: load: there is none to size the parts for. Add a [[load]], or masses.")
    analysis = source if isinstance(source, Analysis) else _analysis(machine, name)
    for point in (point for point in analysis.change_points if point.unbounded):
        raise InfeasibleError(
            f"{name}: the forces in {', '.join(point.unbounded)} grow without bound towards the change "
            f"point at {describe_pose(analysis.machine, point.progress, 2)}, so no size is enough. "
            "Stop the motion short of it."
        )
    cylinders = size_cylinders(analysis, allowed)
    pins, members = size_pins(analysis, allowed), size_members(analysis, allowed)
    found = cautions(analysis.machine, pins, members, cylinders) + [STRAIN] * bool(analysis.change_points)
    first = next(iter(cylinders.values()), None)
    return Sizing(analysis, allowed, pins, members, drive_duty(analysis), first, found, cylinders=cylinders)


def is_loaded(machine: Machine) -> bool:
    springs = machine.mechanism.structure.topology.springs
    return bool(machine.loads or machine.masses or springs or (machine.hold and machine.hold.loads))


def _analysis(machine: Machine, name: str) -> Analysis:
    """`analyze` calls a machine by its kind. Call it by where it came from."""
    try:
        return replace(analyze(machine), source=name)
    except (InputError, InfeasibleError) as error:
        raise type(error)(f"{name}: {str(error).removeprefix(f'{machine.mechanism.kind}: ')}") from None
