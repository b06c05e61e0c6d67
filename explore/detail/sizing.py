"""`size_design`: first sizes for all the parts of one design, with cautions where they contradict it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path

import pandas as pd

from explore.analysis.descriptions import describe_pose
from explore.analysis.stroke import analyze
from explore.analysis.stroke_columns import drives_of
from explore.analysis.stroke_result import Analysis, cases_of_analysis
from explore.analysis.to_file import as_file
from explore.detail.allowables import Allowables, read_allowables
from explore.detail.collisions import conflicts_over, obstacle_gaps
from explore.detail.drives import drive_duty, size_cylinders
from explore.detail.layers import Conflicts, Stack, UnsettledError, describe_conflicts, fewest_planes
from explore.detail.members import size_members
from explore.detail.parts import Parts, eccentric_cranks, eye_masses
from explore.detail.pins import (
    Pin,
    SizedPins,
    hole_pairs,
    pins_table,
    size_pins,
    spare_rim,
)
from explore.detail.sizing_result import Sizing
from explore.errors import InfeasibleError, InputError
from explore.formats import Section
from explore.formats.mechanism import MechanismFile, usual_step
from explore.units import format_quantity, in_own_units
from kernels import Machine, Scalar
from kernels.interface import Link, actuators, all_loads

CHANGE_POINT_CAUTION = (
    "At a change point, errors in the lengths can strain unloaded links. These sizes leave that out."
)
CAUTION_RATIO = 1.25
"""A part that is this many times what the file assumed is worth a caution."""


def size_design(source: str | Path | MechanismFile | Machine | Analysis, **allowables: float | str) -> Sizing:
    """Size the pins, links and drives of one design, and stack its parts on the fewest planes.

    The rules are in docs/theory/sizing.md. They give first sizes for the peak loads, and no proof of
    strength. The forces are not solved again with the sized parts, so read the cautions.

    Args:
        source: A mechanism file or its path, a machine, or an analysis, which is not solved again. Only a
            file has a `[sizing]` table, so for a run's design pass `run.mechanism_file(3)`, which keeps the
            study's allowables.
        **allowables: Keys of `[sizing]`, in SI or as text with a unit, such as `pin_shear="80 MPa"`. They
            overrule the file's.

    Returns:
        The tables of sizes, the stack and the cautions.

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
    cylinders = size_cylinders(analysis, allowed)
    cases = cases_of_analysis(analysis)
    pins = size_pins(analysis.machine, cases, allowed)
    members, doubts = size_members(analysis, allowed)
    parts = _parts_of_one_design(pins, members, cylinders)
    found = cautions(analysis.machine, parts, allowed, members, cylinders) + doubts
    if any(point.pose == "change point" for point in analysis.change_points):
        found.append(CHANGE_POINT_CAUTION)
    found += [*analysis.cautions, *_parts_in_contact(analysis, parts, allowed)]
    stack, fault = _stack_and_caution(conflicts_over(analysis, parts, allowed))
    if fault:
        found.append(fault)
    return Sizing(
        analysis,
        allowed,
        pins_table(analysis.machine, pins, allowed),
        members,
        drive_duty(analysis.machine, cases),
        next(iter(cylinders.values()), None),
        found,
        cylinders=cylinders,
        parts=parts,
        stack=stack,
        stack_fault=fault,
    )


def _parts_in_contact(analysis: Analysis, parts: Parts, allowed: Allowables) -> Iterator[str]:
    """Yield a caution for each obstacle that the sized parts hit."""
    gaps = obstacle_gaps(analysis, parts, allowed)
    for name, (gap, progress) in gaps.items():
        if gap < 0:
            yield (
                f"As sized, the parts hit {name} by {format_quantity(-gap, 'm')} at "
                f"{describe_pose(analysis.machine, progress, 1)}. Move the joints further from it."
            )


def _stack_and_caution(conflicts: Conflicts) -> tuple[Stack | None, str]:
    """Return the stack, and a caution if there is none or if it may not have the fewest planes."""
    try:
        if stack := fewest_planes(conflicts):
            return stack, ""
        return None, (
            f"No stack of planes keeps the parts clear of each other: {describe_conflicts(conflicts)}. "
            "Move one of these joints out of that link's way, shorten the motion, or give the link a bend "
            "round it in CAD."
        )
    except UnsettledError as error:
        return error.stack, str(error)


def _parts_of_one_design(
    pins: SizedPins, members: pd.DataFrame, cylinders: Mapping[str, Mapping[str, float]]
) -> Parts:
    """Return the sizes that decide the outlines, as Python's numbers."""
    return Parts(
        {name: Pin(*map(float, pin)) for name, pin in pins.pins.items()},
        {name: bool(is_sheave) for name, is_sheave in pins.eccentrics.items()},
        _by_link(members.groupby("link", sort=False)["height_m"].max()),
        {name: sizes["bore_m"] for name, sizes in cylinders.items()},
    )


def _by_link(values: pd.Series) -> dict[Link, float]:
    return dict(zip(values.index.tolist(), values.tolist(), strict=True))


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


def cautions(
    machine: Machine,
    parts: Parts,
    allowed: Allowables,
    members: pd.DataFrame,
    cylinders: Mapping[str, Mapping[str, float]],
) -> list[str]:
    """Return a caution for each size that contradicts the design or what its forces were solved with."""
    found = [*_crowded_holes(machine, parts, allowed), *_thick_pins(machine, parts)]
    found += _heavy_links(machine, link_masses(machine, parts, allowed, members))
    for actuator, named in zip(actuators(machine), drives_of(machine), strict=True):
        sizes = cylinders.get(named.title)
        if sizes and sizes["rod_m"] < (needed := max(sizes["rod_for_yield_m"], sizes["rod_for_buckling_m"])):
            yield_or_buckle = "buckles" if needed == sizes["rod_for_buckling_m"] else "yields"
            found.append(
                f"In {named.title}, the rod of {format_quantity(sizes['rod_m'], 'm')} {yield_or_buckle} "
                f"within the safety factor. It needs {format_quantity(needed, 'm')}."
            )
        if sizes and sizes["closed_length_m"] < sizes["stroke_m"] + sizes["bore_m"]:
            whose = f"In {named.title}, the" if actuator.is_direct else "The cylinder's"
            pin = "one of its pins" if actuator.is_direct else "cylinder.anchor"
            found.append(
                f"{whose} closed length leaves no room for its stroke and a piston as long as its bore. "
                f"Move {pin} away, or use a trunnion or a telescopic cylinder."
            )
    return found


def link_masses(
    machine: Machine, parts: Parts, allowed: Allowables, members: pd.DataFrame
) -> dict[Link, float]:
    """Return the mass of each link that has members: theirs and its eyes' (kg)."""
    masses = _by_link(members.groupby("link", sort=False)["mass_kg"].sum())
    for link, eye in eye_masses(machine, parts, allowed):
        if link in masses:
            masses[link] += float(eye.mass)
    return masses


def _crowded_holes(machine: Machine, parts: Parts, allowed: Allowables) -> Iterator[str]:
    """Yield a caution for each two holes of a link with less than an eye's rim between them.

    An eccentric's crank is exempt.
    """
    layout = machine.mechanism.layout()
    sheaves = [crank.link for crank in eccentric_cranks(machine, parts, allowed).values()]
    for link, first, second, distance in hole_pairs(machine):
        pins = parts.pins[first], parts.pins[second]
        in_a_slot_too = distance == 0 and {first, second} & set(layout.guides)
        if spare_rim(*pins, distance) < 0 and link not in sheaves and not in_a_slot_too:
            left = distance - (pins[0].diameter + pins[1].diameter) / 2
            fault = "overlap" if left <= 0 else f"leave only {format_quantity(left, 'm')} between them"
            cure = "Make them one pin" if distance == 0 else "Use an eccentric or pins on opposite faces"
            yield (
                f"In {'the frame' if link == layout.topology.ground else f'link {link}'}, holes {first} and "
                f"{second} {fault}. {cure}, or move the joints apart."
            )


def _thick_pins(machine: Machine, parts: Parts) -> Iterator[str]:
    """Yield a caution for the pin whose radius most exceeds the one that friction was solved with."""
    if not (friction := machine.friction) or not friction.coefficient:
        return
    assumed: dict[str, Scalar] = dict.fromkeys(parts.pins, friction.pin_radius)
    assumed |= friction.pin_radii
    ratios = {name: parts.pins[name].diameter / 2 / radius for name, radius in assumed.items() if radius > 0}
    if ratios and ratios[name := max(ratios, key=ratios.__getitem__)] > CAUTION_RATIO:
        key = f"pin_radii.{name}" if name in friction.pin_radii else "pin_radius"
        yield (
            f"Pin {name} has a radius of {format_quantity(parts.pins[name].diameter / 2, 'm')}, but friction "
            f"was found with {format_quantity(assumed[name], 'm')}. Raise friction.{key}."
        )


def _heavy_links(machine: Machine, sized: dict[Link, float]) -> Iterator[str]:
    """Yield a caution if weight or inertia acts, and the `sized` masses (kg) exceed the machine's."""
    assumed = {link: machine.masses[link].mass if link in machine.masses else 0.0 for link in sized}
    assumed |= {link: assumed.get(link, 0.0) - it.mass for link, it in machine.counterweights.items()}
    heavy = [
        f"link {link} ({format_quantity(mass, 'kg')}, not {format_quantity(assumed[link], 'kg')})"
        for link, mass in sized.items()
        if mass > CAUTION_RATIO * assumed[link]
    ]
    timed = machine.motion.speed or machine.motion.acceleration or any(it.duration for it in machine.duties)
    if heavy and (machine.gravity or timed):
        yield (
            f"Heavier as sized than the forces assume: {', '.join(heavy)}. "
            "If weight or inertia matters, enter the masses under [mass] and size again."
        )
