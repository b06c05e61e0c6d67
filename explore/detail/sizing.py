"""`size_design`: the sizes of all the parts of one design, with cautions where they contradict it."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import jax

from explore.analysis.descriptions import describe_pose
from explore.analysis.stroke import analyze
from explore.analysis.stroke_result import Analysis, cases_of_analysis
from explore.analysis.to_file import as_file
from explore.detail.allowables import read_allowables
from explore.detail.cautions import cautions
from explore.detail.checks import checks_table
from explore.detail.drives import drive_duty
from explore.detail.earlier_pins import thin_pins_of_file
from explore.detail.sizing_result import Sizing
from explore.detail.sizing_tables import cylinder_tables, members_table, pins_table, stiffness_figures
from explore.detail.stacked_design import stack_and_size
from explore.errors import InfeasibleError, InputError
from explore.formats import FORMAT_VERSION, Section
from explore.formats.mechanism import MechanismFile, usual_step
from explore.units import in_own_units
from kernels import Machine
from kernels.interface import all_loads


def size_design(source: str | Path | MechanismFile | Machine | Analysis, **allowables: float | str) -> Sizing:
    """Size the pins, links and drives of one design for the stack that they are built in.

    The rules are in docs/theory/sizing.md. Parts that `[sizing]` gives are checked instead. The forces are
    not solved again with the sized parts, so read the cautions.

    Args:
        source: A mechanism file or its path, a machine, or an analysis, which is not solved again. Only a
            file has a `[sizing]` table, so for a run's design pass `run.mechanism_file(3)`, which keeps the
            study's allowables.
        **allowables: Keys of `[sizing]`, in SI or as text with a unit, such as `pin_shear="80 MPa"`. They
            overrule the file's.

    Returns:
        The tables of sizes and utilisations, the stack, the stiffness and the cautions.

    Raises:
        InputError: If the input is wrong, or the machine has no load, mass or spring.
        InfeasibleError: If the machine cannot make its motion, or a force grows without bound.
    """
    return _size(source if isinstance(source, Analysis) else as_file(source), allowables)


@in_own_units
def _size(source: MechanismFile | Analysis, allowables: Mapping[str, float | str]) -> Sizing:
    """Do the work of `size_design`, with messages in the source's units."""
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
    design = stack_and_size(analysis, allowed)
    cylinders = cylinder_tables(design)
    checks = checks_table(design)
    found = cautions(analysis, design, cylinders, checks)
    if isinstance(source, MechanismFile) and _was_sized_earlier(source.document):
        found = thin_pins_of_file(design) + found
    with jax.enable_x64(True):
        stiffness = stiffness_figures(design)
    return Sizing(
        analysis,
        design.allowed,
        pins_table(design),
        members_table(design),
        drive_duty(analysis.machine, cases_of_analysis(analysis)),
        next(iter(cylinders.values()), None),
        found,
        cylinders=cylinders,
        parts=design.parts,
        stack=design.stack,
        stack_fault=design.fault,
        checks=checks,
        stiffness=stiffness,
        _design=design,
    )


def _was_sized_earlier(document: Section) -> bool:
    return "sizing" in document and document.integer("format", FORMAT_VERSION) < FORMAT_VERSION


def is_loaded(machine: Machine) -> bool:
    """Return whether the machine has a load, a mass or a spring to size its parts for."""
    springs = machine.mechanism.structure.topology.springs
    return bool(
        all_loads(machine)
        or machine.variable_loads
        or machine.masses
        or springs
        or (machine.hold and machine.hold.loads)
    )
