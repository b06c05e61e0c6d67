"""What a job asks of its drives as a whole: oil and time from the pump, a flywheel, and room to travel.

Each serves one design's tables and a batch's states alike.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from explore.analysis.column_cases import ColumnCases, read_column
from explore.analysis.stroke_columns import DriveColumns, part_columns
from kernels import GearMotor, HydraulicCylinder, Machine, Motion, Scalar
from kernels.interface import (
    DriveName,
    SolvedCases,
    absolute,
    duration_of,
    namespace,
)


def travels_of(machine: Machine, motion: Motion) -> dict[DriveName, Scalar]:
    """Return how far each drive travels in a motion (rad or m, signed)."""
    first, last = (motion.angles_at(machine.mechanism.structure, end) for end in (0.0, 1.0))
    return {drive: last[drive] - first[drive] for drive in first}


def oil_volume(machine: Machine, cases: SolvedCases[Any]) -> Scalar:
    """Return the oil that all the hydraulic cylinders take in over the cycle (m³), with none fed back."""

    def swept(motion: Motion) -> Scalar:
        travels = travels_of(machine, motion)
        cylinders = {name: it for name, it in machine.ratings.items() if isinstance(it, HydraulicCylinder)}
        return sum(absolute(travels[name]) * it.area(travels[name]) for name, it in cylinders.items())

    return cases.total(swept)


def cycle_time(machine: Machine, cases: SolvedCases[Any]) -> Scalar:
    """Return the time that the pump needs to deliver the `oil_volume` (s)."""
    assert machine.pump_flow is not None
    return oil_volume(machine, cases) / machine.pump_flow


def peak_flow(machine: Machine, cases: ColumnCases) -> Scalar:
    """Return the largest flow that the hydraulic cylinders take together (m³/s). A static leg takes none."""
    columns = [part_columns(machine, drive, "rating") for drive in machine.ratings]
    flows = [read_column(own["flow"]) for own in columns if "flow" in own]
    return cases.moving.most(lambda cells: sum(flow(cells) for flow in flows))


def has_flywheel(machine: Machine, drive: DriveName) -> bool:
    """Return whether a drive states the speed fluctuation that a flywheel is to keep it to."""
    rating = machine.ratings.get(drive)
    return isinstance(rating, GearMotor) and rating.speed_fluctuation is not None


def flywheel_inertia(machine: Machine, cases: ColumnCases, drive: DriveName, named: DriveColumns) -> Scalar:
    """Return the inertia that the driven link needs for its speed fluctuation δ: J = ΔE / (δ ω²) (kg·m²).

    The motor gives its mean torque. ΔE is the range of the work that the rest of the torque does over the
    cycle, and ω the mean speed. The rotor and the links count towards J, so the flywheel itself may be less.
    """
    motor = machine.ratings[drive]
    assert isinstance(motor, GearMotor) and motor.speed_fluctuation is not None
    cycle = cases.cycle
    torque = cycle.curve(read_column(named.effort))
    travel = cycle.curve(read_column(named.travel))
    xp = namespace(torque)
    turn = cases.total(lambda motion: travels_of(machine, motion)[drive])
    # As shares of the whole turn, the steps have no unit, whichever the column has.
    shares = (travel[1:] - travel[:-1]) / (travel[-1] - travel[0])
    on_steps = (torque[1:] + torque[:-1]) / 2
    mean = (on_steps * shares).sum(0)
    energy = xp.cumsum((on_steps - mean) * shares, axis=0) * turn
    speed = turn / cases.total(duration_of)
    return (energy.max(0) - energy.min(0)) / (motor.speed_fluctuation * speed**2)


def overtravels(machine: Machine, drive: DriveName, travels: Iterable[Scalar]) -> list[Scalar]:
    """Return how far each of a drive's `travels` lies beyond either end of its range, as a share of that."""
    ends = machine.ratings[drive].range
    assert ends
    low, high = ends
    return [beyond / (high - low) for travel in travels for beyond in (low - travel, travel - high)]
