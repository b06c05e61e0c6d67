"""What a job file asks for, as rows of the page's table of requirements."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from explore.errors import InputError
from explore.formats import read_document
from explore.formats.section import dotted
from explore.problem.job import LinkageJob
from explore.problem.job_file import read_job
from explore.runs.run import STUDY_FILE
from explore.units import format_quantity, format_si
from kernels import Load, LoadTable, Machine, Vec
from kernels.interface import AnyLoad, Link, duration_of, is_zero, position_names

if TYPE_CHECKING:
    from explore.runs.run import Run

Row = tuple[str, str, str]
"""A label, its meaning and its value."""


def job_rows(run: Run) -> list[Row]:
    """Return the motion, loads, masses and free numbers of a run's job file; none if it has no such file."""
    try:
        document = read_document(run.folder / STUDY_FILE)
        job = None if "study" in document else read_job(document).space
    except InputError:  # A run's results must open even without its study.
        return []
    if not isinstance(job, LinkageJob):
        return []
    machine = job.model.machine(job.loads)
    free = [
        (f"free: {name}", dotted(it.path) * (it.path[0] != "joints"), _range_text(it.bounds, it.unit))
        for name, it in job.free.items()
    ]
    return [*_motion_rows(machine), *_load_rows(machine), *free]


def _range_text(bounds: tuple[float, float], unit: str) -> str:
    # A joint stays a hair inside its range.
    return " to ".join(format_si(round(end, 5) + 0.0 if unit == "m" else end, unit) for end in bounds)


def _motion_rows(machine: Machine) -> Iterator[Row]:
    topology = machine.mechanism.structure.topology
    for drive in () if machine.duties else topology.drives:
        travel = format_si(machine.motion.travels[drive.name], "deg" if drive.is_angle else "m")
        yield f"travel of {drive.name}", "as drawn", travel
    if duration := duration_of(machine.motion):
        yield "duration", "of the stroke", format_quantity(duration, "s")
    is_angle = position_names(topology)
    for pose in machine.poses:
        for name, value in pose.conditions.items():
            yield f"pose {pose.name}", name, format_si(value, "deg" if is_angle[name] else "m")
        yield from ((f"pose {pose.name}", name, f"as in {other}") for name, other in pose.same_as)
    for duty in machine.duties:
        way = " → ".join(duty.path) or f"a sweep of {', '.join(duty.sweep)}"
        yield f"duty {duty.name}", "with the largest force that its drives allow" * bool(duty.capacity), way


def _load_rows(machine: Machine) -> Iterator[Row]:
    loads: list[tuple[str, AnyLoad]] = [("load", load) for load in machine.loads]
    loads += [(f"load in {duty.name}", load) for duty in machine.duties for load in duty.loads]
    loads += [("holding load", load) for load in (machine.hold.loads if machine.hold else ())]
    for variable in machine.variable_loads:
        factors = ", ".join(f"{factor:g}" for factor in variable.factors)
        loads += [(f"variable load × ({factors})", load) for load in variable.loads]
    for label, load in loads:
        if isinstance(load, Load | LoadTable):
            yield label, _place(machine, load.link, load.at), _load_text(load)
    for link, mass in machine.masses.items():
        yield "mass", _place(machine, link, mass.centre), format_quantity(mass.mass, "kg")


def _place(machine: Machine, link: Link, at: Vec) -> str:
    joints = [name for name, joint in machine.mechanism.layout().joints[link].items() if joint == at]
    return f"on {link}, at {joints[0] if joints else _pair(at, 'm')}"


def _pair(vector: Vec, unit: str) -> str:
    return f"({format_quantity(vector.x, unit)}, {format_quantity(vector.y, unit)})"


def _load_text(load: Load | LoadTable) -> str:
    if isinstance(load, LoadTable):
        return f"a table of {len(load.position)} rows over {load.over}"
    parts = [_pair(load.force, "N")] * bool(load.force.length() or is_zero(load.moment))
    return " and ".join(parts + [format_quantity(load.moment, "Nm")] * bool(load.moment))
