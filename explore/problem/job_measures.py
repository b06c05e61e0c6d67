"""The measures that come with ratings, gas struts and obstacles, and any measure over one duty alone."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from explore.analysis.column_cases import cases_of_states, read_column
from explore.analysis.drive_needs import (
    cycle_time,
    flywheel_inertia,
    has_flywheel,
    oil_volume,
    overtravels,
    peak_flow,
)
from explore.analysis.slider_ends import END_STOP_ROUNDING, overruns
from explore.analysis.stroke_columns import DriveColumns, drives_with_columns
from explore.analysis.stroke_solver import slide_travels
from explore.detail.allowables import Allowables
from explore.detail.drives import THICKEST_STANDARD_ROD, CylinderDuty, stalled_rod, stated_cylinder
from explore.detail.strength import least_height
from explore.problem.definition import Measure, SolvedDesign, cases_in
from explore.problem.readings import reading_measure
from kernels import HydraulicCylinder, Machine, Scalar, State
from kernels.interface import Coordinate, DriveName, is_plain, largest, set_directly, usages


def job_measures(machine: Machine) -> dict[str, Measure]:
    """Return the measures of a machine's ratings, struts, pump and obstacles, with default limits."""
    ratings, found = machine.ratings.values(), {}
    if any(rating.is_limited for rating in ratings):
        found["drive_usage"] = Measure("", _drive_usage, "largest share of a drive's limit", high=1.0)
    if machine.gas_struts or machine.slider_ranges or any(rating.range for rating in ratings):
        found["overtravel"] = Measure(
            "", _overtravel, "how far a drive, slider or strut passes its end, per stroke", high=0.0
        )
    if any(isinstance(rating, HydraulicCylinder) for rating in ratings):
        found["oil_volume"] = Measure(
            "m3", lambda solved: oil_volume(solved.machine, cases_in(solved)), "oil for the working cycle"
        )
    if machine.pump_flow is not None:
        found["cycle_time"] = Measure(
            "s",
            lambda solved: cycle_time(solved.machine, cases_in(solved)),
            "for the pump to deliver that oil",
        )
        found["pump_usage"] = Measure("", _pump_usage, "largest share of the pump's flow", high=1.0)
    for drive, named in drives_with_columns(machine):
        if has_flywheel(machine, drive.name):
            inertia = partial(_flywheel, drive.name, named)
            found[f"flywheel_{drive.name}"] = Measure("kgm2", inertia, "inertia for its speed fluctuation")
    for obstacle in machine.obstacles:
        gap = reading_measure("least", f"gap_{obstacle.name}_m")
        found[f"least_gap_{obstacle.name}"] = replace(gap, low=0.0)
    return found


def _drive_usage(solved: SolvedDesign) -> Scalar:
    machine = solved.machine
    rated = [drive for drive in machine.mechanism.structure.drives if drive.name in machine.ratings]

    def usage(state: State) -> Scalar:
        return largest(share for drive in rated for share in usages(machine, state, drive))

    return cases_in(solved).most(usage)


def _pump_usage(solved: SolvedDesign) -> Scalar:
    machine = solved.machine
    assert machine.pump_flow is not None
    return peak_flow(machine, cases_of_states(machine, cases_in(solved))) / machine.pump_flow


def _overtravel(solved: SolvedDesign) -> Scalar:
    """Return the most that a drive, slider or gas strut passes an end of its stroke, as a share of that."""
    machine, topology = solved.machine, solved.machine.mechanism.structure.topology
    beyond: list[Scalar] = [-1.0]
    for drive in topology.drives:
        if drive.name in machine.ratings and machine.ratings[drive.name].range:
            shares = overtravels(machine, drive.name, _turning_points(solved, drive.name))
            # A search keeps a little inside each limit, which a travel that is stated at an end never could.
            beyond += [it for it in shares if not is_plain(it) or it > END_STOP_ROUNDING]
    steps = cases_in(solved).stroke
    for spring in topology.springs:
        if strut := machine.gas_struts.get(str(spring.name)):
            length = partial(_length, spring)
            beyond += [-strut.compression(steps.most(length)), strut.compression(steps.least(length)) - 1]
    if machine.slider_ranges:
        beyond.append(steps.most(lambda it: largest(overruns(machine, slide_travels(it.placed)).values())))
    return largest(beyond) - END_STOP_ROUNDING


def _length(spring: Coordinate, state: State) -> Scalar:
    return state.placed.reading(spring)


def _turning_points(solved: SolvedDesign, drive: DriveName) -> list[Scalar]:
    """Return a drive's travels at the ends of its moves, each as a plain number where it is stated as one."""
    machine, structure = solved.machine, solved.machine.mechanism.structure
    if not machine.duties:
        return [machine.motion.angles_at(structure, end)[drive] for end in (0.0, 1.0)]
    travels: list[Scalar] = [
        0.0 if machine.motion.travels else machine.motion.angles_at(structure, 0.0)[drive]
    ]
    for pose in machine.poses:
        stated = set_directly(structure.topology, pose.conditions).get(drive)
        if drive not in set_directly(structure.topology, dict(pose.same_as)):  # Another pose has that travel.
            travels.append(pose.conditions[stated] if stated else solved.stroke.travels[pose.name][drive])
    return travels


def _flywheel(drive: DriveName, named: DriveColumns, solved: SolvedDesign) -> Scalar:
    return flywheel_inertia(solved.machine, cases_of_states(solved.machine, cases_in(solved)), drive, named)


def rod_measure(allowed: Allowables) -> Measure:
    """Return the measure that keeps a free rod strong enough for a stall, and thin enough for its bore."""

    def rod_usage(solved: SolvedDesign) -> Scalar:
        machine, shares = solved.machine, []
        cases = cases_of_states(machine, cases_in(solved))
        for drive, named in drives_with_columns(machine):
            if isinstance(cylinder := machine.ratings.get(drive.name), HydraulicCylinder):
                shares.append(cylinder.rod / (THICKEST_STANDARD_ROD * cylinder.bore))
                if named.length:
                    longest = cases.stroke.most(read_column(named.length))
                    duty = CylinderDuty(0.0, 0.0, longest, longest)
                    needed = least_height(*stalled_rod(duty, stated_cylinder(cylinder), allowed))
                    shares.append(needed / cylinder.rod)
        return largest(shares)

    return Measure(
        "", rod_usage, "rod needed over rod given, or rod over the thickest for its bore", high=1.0
    )


def in_duty(duty: str, measure: Measure, function: Callable[[SolvedDesign], Scalar] | None = None) -> Measure:
    """Return a measure over one duty alone, with no limits. It, or `function`, must read only the cases."""
    read = function or measure.function

    def value(solved: SolvedDesign) -> Scalar:
        return read(replace(solved, cases=cases_in(solved).in_duty(duty)))

    return Measure(measure.unit, value, f"{measure.meaning}, in {duty}", maximise=measure.maximise)
