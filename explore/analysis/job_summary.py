"""The lines and the cautions that duties, ratings, gas struts and obstacles add to a summary."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from explore.analysis.column_cases import (
    Cells,
    ColumnCases,
    describe_extreme,
    describe_governing,
    read_column,
    row_of,
)
from explore.analysis.descriptions import describe_travels
from explore.analysis.drive_needs import (
    cycle_time,
    flywheel_inertia,
    has_flywheel,
    oil_volume,
    overtravels,
    peak_flow,
)
from explore.analysis.slider_ends import ENDLESS_SLOT, endless_slots
from explore.analysis.stroke_columns import (
    DriveColumns,
    drives_with_columns,
    part_columns,
    peak_columns,
)
from explore.units import format_quantity, format_si, split_column
from kernels import Duty, GearMotor, Hand, HydraulicCylinder, Law, Machine, Rating, Scalar
from kernels.interface import Coordinate, Governing, duration_of, fine_sweep_rows, path_laws

Line = tuple[str, str]
"""A summary's label, and its text."""
ROUNDING = 1e-6
"""A limit that is passed by less than this share is met."""
NO_BOUND = 100.0
"""A capacity of so many times its least is that of a dead centre, which no frame would bear."""


class Weakness(NamedTuple):
    """A duty, or the stroke, that needs more than a drive has."""

    message: str
    title: str
    """A few words for a picture."""
    first: Governing
    """The first pose at which the drive is too weak, where the machine would stop."""


def _by_duty(machine: Machine, cases: ColumnCases) -> dict[str, ColumnCases]:
    """Return the cases of each duty by its name, or of a machine with none as `the stroke`."""
    return {duty.name: cases.in_duty(duty.name) for duty in machine.duties} or {"the stroke": cases}


def _rated(machine: Machine) -> Iterator[tuple[Coordinate, DriveColumns, Rating, dict[str, str]]]:
    """Yield each drive that has a rating, with its names, that rating, and the columns that it adds."""
    for drive, named in drives_with_columns(machine):
        if drive.name in machine.ratings:
            yield drive, named, machine.ratings[drive.name], part_columns(machine, drive.name, "rating")


def pose_lines(machine: Machine, poses: Mapping[str, Mapping[str, float]]) -> Iterator[Line]:
    """Yield the drives' travels in each named pose."""
    topology = machine.mechanism.structure.topology
    for pose in machine.poses:
        travels = {drive.name: poses[pose.name][topology.drive_name(drive)] for drive in topology.drives}
        yield f"pose {pose.name}", describe_travels(machine, travels, 1)


def duty_lines(machine: Machine, cases: ColumnCases) -> Iterator[Line]:
    """Yield each duty's peak reaction and efforts, and its capacity."""
    for duty in machine.duties:
        own = cases.in_duty(duty.name)
        reaction = own.peak(*map(read_column, peak_columns(machine)[0]))
        figures = [f"reaction {format_quantity(reaction, 'N')}"]
        for drive, named in drives_with_columns(machine):
            column = part_columns(machine, drive.name, "rating").get("force", named.effort)
            peak = own.governing(read_column(column)).value
            if abs(peak) < ROUNDING * cases.peak(read_column(column)):  # As on a dead centre.
                peak = 0.0
            figures.append(f"{named.label} {format_quantity(peak + 0.0, split_column(column)[1])}")
        yield f"peaks in {duty.name}", ", ".join(figures)
        if duty.capacity:
            yield f"capacity in {duty.name}", _describe_capacity(machine, own)


def _describe_capacity(machine: Machine, cases: ColumnCases) -> str:
    read = read_column("capacity_N")
    least, most = cases.governing(read, cases.least(read)), cases.most(read)
    text = f"{format_quantity(least.value, 'N')}, limited by {row_of(least, 'limited_by')}"
    if most == least.value:
        return text
    return f"least {text}, {describe_governing(machine, least)}; most {format_quantity(most, 'N')}"


def drive_lines(machine: Machine, cases: ColumnCases) -> Iterator[Line]:
    """Yield what the job asks of each rated drive, of the pump and of each gas strut."""
    timed = bool(cases.total(duration_of))
    for drive, named, rating, columns in _rated(machine):
        if isinstance(rating, HydraulicCylinder):
            yield f"cylinder {named.label}", _describe_cylinder(cases, named)
            yield f"pressure in {named.label}", describe_extreme(machine, cases, columns["pressure"])
            if timed:
                yield f"flow to {named.label}", describe_extreme(machine, cases.moving, columns["flow"])
        if isinstance(rating, GearMotor):
            yield f"motor {named.label}", _describe_motor(cases, columns, timed)
        if isinstance(rating, Hand):
            yield f"peak force of {named.label}", describe_extreme(machine, cases, columns["force"])
        if has_flywheel(machine, drive.name):
            inertia = format_quantity(flywheel_inertia(machine, cases, drive.name, named), "kgm2")
            yield f"flywheel of {named.label}", f"{inertia} in all, on link {drive.link}"
    if machine.pump_flow is not None:
        yield "cycle time", _describe_cycle_time(machine, cases)
    for name in machine.gas_struts:
        length = read_column(part_columns(machine, name, "gas strut")["length"])
        ends = (format_quantity(end, "m") for end in (cases.least(length), cases.most(length)))
        yield f"gas strut {name}", "from {} to {} long".format(*ends)


def _describe_cylinder(cases: ColumnCases, named: DriveColumns) -> str:
    travel = read_column(named.travel)
    stroke = f"stroke {format_quantity(cases.most(travel) - cases.least(travel), 'm')}"
    if not named.length:
        return stroke
    return f"closed length {format_quantity(cases.least(read_column(named.length)), 'm')}, {stroke}"


def _describe_motor(cases: ColumnCases, columns: Mapping[str, str], timed: bool) -> str:
    torque = read_column(columns["shaft_torque"])
    text = f"peak {format_quantity(cases.peak(torque), 'Nm')}"
    if timed:
        speed = format_quantity(cases.peak(read_column(columns["shaft_speed"])), "rad_s")
        text += f", RMS {format_quantity(cases.rms(torque), 'Nm')} over the cycle, up to {speed}"
    return f"{text}, before the gear's losses"


def _describe_cycle_time(machine: Machine, cases: ColumnCases) -> str:
    oil = format_quantity(oil_volume(machine, cases), "m3")
    text = f"{format_quantity(cycle_time(machine, cases), 's')} for the pump to deliver {oil}"
    working = dict.fromkeys(leg.duty for block in cases.cycle.blocks for leg in block.legs)
    times = [f"{it} {format_quantity(cycle_time(machine, cases.in_duty(it)), 's')}" for it in working]
    return f"{text} ({', '.join(times)})" if len(times) > 1 else text


def obstacle_lines(machine: Machine, cases: ColumnCases) -> Iterator[Line]:
    """Yield the least gap to each obstacle."""
    for obstacle in machine.obstacles:
        read = read_column(f"gap_{obstacle.name}_m")
        least = cases.governing(read, cases.least(read))
        place = describe_governing(machine, least)
        yield f"gap to {obstacle.name}", f"{format_quantity(least.value, 'm')} {place}, from the joints' hull"


def weaknesses(machine: Machine, cases: ColumnCases) -> Iterator[Weakness]:
    """Yield each duty and drive for which that drive is too weak."""
    for duty, own in _by_duty(machine, cases).items():
        for _, named, rating, columns in _rated(machine):
            if not rating.is_limited or (most := own.most(read_column(columns["usage"]))) <= 1 + ROUNDING:
                continue
            if overspeed := _overspeed(rating, own, columns):
                worst, shortfall = overspeed
            else:
                worst = own.governing(read_column(columns["usage"]), most)
                shortfall = _describe_shortfall(rating, worst, columns, named)
            place = describe_governing(machine, worst)
            message = f"Drive {named.label} is too weak {place}: {shortfall}"
            too_weak = own.governing(partial(_is_over, columns["usage"]), 1.0)
            yield Weakness(message, f"{named.label} stalls here, in {duty}", too_weak)


def _is_over(usage: str, cells: Cells) -> Scalar:
    """Return 1 where a column of usage is over its limit, and else 0."""
    return np.where(read_column(usage)(cells) > 1 + ROUNDING, 1.0, 0.0)


def _overspeed(
    rating: Rating, cases: ColumnCases, columns: Mapping[str, str]
) -> tuple[Governing, str] | None:
    """Return where a motor is fastest, and what it lacks there, if that is beyond its top speed."""
    if not (isinstance(rating, GearMotor) and rating.torque_speed):
        return None
    fastest, top = cases.governing(read_column(columns["shaft_speed"])), rating.torque_speed[-1][0]
    if abs(fastest.value) <= top * (1 + ROUNDING):
        return None
    needs, has = (format_quantity(it, "rad_s") for it in (abs(fastest.value), top))
    return fastest, f"its motor needs {needs} and reaches {has}. Take more time, or a lower gear ratio."


def _describe_shortfall(
    rating: Rating, worst: Governing, columns: Mapping[str, str], named: DriveColumns
) -> str:
    """Return what a drive needs and what it has at its `worst` pose, and the cure."""
    column, cure = columns.get("force", named.effort), "Take a stronger one, or change the geometry."
    is_at_the_gear = np.isclose(abs(row_of(worst, column)), worst.value * (rating.most_effort or np.inf))
    if isinstance(rating, GearMotor) and rating.torque_speed and not is_at_the_gear:
        column = columns["shaft_torque"]
    needed = abs(row_of(worst, column))
    needs, has, short = (
        format_quantity(it, split_column(column)[1])
        for it in (needed, needed / worst.value, needed - needed / worst.value)
    )
    return f"it needs {needs} and has {has}, which is {short} short. {cure}"


def cautions(machine: Machine, cases: ColumnCases) -> Iterator[str]:
    """Yield each way in which the machine cannot do its job as stated, or in which a figure is unsafe."""
    yield from (weakness.message for weakness in weaknesses(machine, cases))
    yield from _beyond_ranges(machine, cases)
    yield from _endless_slots(machine, cases)
    for obstacle in machine.obstacles:
        read = read_column(f"gap_{obstacle.name}_m")
        if (least := cases.least(read)) < 0:
            place = describe_governing(machine, cases.governing(read, least))
            yield f"The linkage hits {obstacle.name} {place}, by {format_quantity(-least, 'm')}."
    for duty in machine.duties:
        yield from _duty_cautions(machine, duty, cases.in_duty(duty.name))
    for name, own in _by_duty(machine, cases).items():
        if machine.pump_flow and (needed := peak_flow(machine, own)) > machine.pump_flow * (1 + ROUNDING):
            needs, has = (format_quantity(it, "m3_s") for it in (needed, machine.pump_flow))
            yield f"The pump is too small for {name}: it needs {needs} and has {has}. Take more time."


def _beyond_ranges(machine: Machine, cases: ColumnCases) -> Iterator[str]:
    for drive, named, rating, _ in _rated(machine):
        if rating.range is None:
            continue
        read, unit = read_column(named.travel), split_column(named.travel)[1]
        for extreme in (cases.least(read), cases.most(read)):
            travel = np.radians(extreme) if drive.is_angle else extreme
            if (share := max(overtravels(machine, drive.name, [travel]))) > ROUNDING:
                place = describe_governing(machine, cases.governing(read, extreme))
                beyond = format_si(share * (rating.range[1] - rating.range[0]), unit)
                yield f"Drive {named.label} travels {beyond} beyond its range {place}. Give it a longer one."
    for name, strut in machine.gas_struts.items():
        read = read_column(part_columns(machine, name, "gas strut")["length"])
        for length in (cases.least(read), cases.most(read)):
            share = float(strut.compression(length))
            if (excess := max(-share, share - 1)) > ROUNDING:
                place = describe_governing(machine, cases.governing(read, length))
                yield (
                    f"Gas strut {name} is {format_quantity(excess * strut.stroke, 'm')} beyond its end stop "
                    f"{place}. Take another strut, or move its mounts."
                )


def _endless_slots(machine: Machine, cases: ColumnCases) -> Iterator[str]:
    topology = machine.mechanism.structure.topology
    for slot in endless_slots(machine):
        read = read_column(f"{topology.slide_name(slot)}_m")
        ends = cases.least(read), cases.most(read)
        low, high = (format_quantity(round(float(end), 12) + 0.0, "m") for end in ends)
        reach = f"Slot {slot.name} must reach from {low} to {high}."
        yield f"{reach} {ENDLESS_SLOT} Give slider.{slot.name}.range."


def _duty_cautions(machine: Machine, duty: Duty, cases: ColumnCases) -> Iterator[str]:
    read = read_column("capacity_N")
    if duty.capacity and (most := cases.most(read)) > NO_BOUND * cases.least(read) > 0:
        place = describe_governing(machine, cases.governing(read, most))
        yield (
            f"No drive limits the capacity {place}, so the peaks there mean little. "
            "End the duty short of that pose, or state its load."
        )
    if len(duty.sweep) > 1:
        yield (
            f"{duty.name} is solved at a grid of {fine_sweep_rows(duty) ** len(duty.sweep):,} poses. Between "
            "them a peak may be a little higher, and a gap smaller. More rows show by how much."
        )
    steady = any(has_flywheel(machine, drive) for drive in machine.ratings)
    if duty.duration is not None and Law() in path_laws(duty) and machine.masses and not steady:
        yield (
            f"{duty.name} runs at constant speed, so the forces to start and stop it are left out. "
            "If it starts from rest, give it another law."
        )
