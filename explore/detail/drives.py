"""The duty of each drive over the stroke, and the bore and rod of a cylinder."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from explore.analysis.column_cases import Cells, ColumnCases, read_column
from explore.analysis.stroke_columns import DriveColumns, drives_of, drives_with_columns
from explore.analysis.stroke_result import Analysis
from explore.detail.allowables import Allowables
from explore.detail.strength import Member, PerPose, least_height, least_heights
from explore.units import split_column
from kernels import HydraulicCylinder, Machine, Rating, Scalar
from kernels.interface import largest, safe_sqrt, where

THICKEST_ROD = 0.7
"""A rod's largest diameter, as a share of the bore."""
THICKEST_STANDARD_ROD = 0.73
"""The same for standard sizes, whose pairs for an area ratio of 2 reach 0.72."""
# fmt: off
ISO_3320 = {
    "bore": (
        8, 10, 12, 16, 20, 25, 32, 40, 50, 63, 80, 90, 100, 110, 125, 140, 160, 180, 200, 220, 250, 280, 320,
        360, 400, 450, 500,
    ),
    "rod": (
        4, 5, 6, 8, 10, 12, 14, 16, 18, 20, 22, 25, 28, 32, 36, 40, 45, 50, 56, 63, 70, 80, 90, 100, 110, 125,
        140, 160, 180, 200, 220, 250, 280, 320, 360,
    ),
}
"""The metric series of cylinder bores and rod diameters (mm), with the second choices among the bores."""
# fmt: on


def size_cylinders(analysis: Analysis, allowed: Allowables) -> dict[str, dict[str, float]]:
    """Return `size_cylinder` for each drive that is a cylinder, by its title."""
    machine, drives = analysis.machine, drives_with_columns(analysis.machine)
    table = analysis.all_poses.dropna(subset=[named.effort for _, named in drives])
    found = {}
    for drive, named in drives:
        if not named.length:
            continue
        force, length = table[named.effort].to_numpy(), table[named.length].to_numpy()
        if isinstance(given := machine.ratings.get(drive.name), HydraulicCylinder):
            # A cylinder that is stated keeps its sizes. The rules then say what each of them would need.
            at_its_pressure = replace(
                allowed, cylinder_pressure=float(given.pressure), cylinder_efficiency=1.0
            )
            sizes = size_cylinder(force / given.count, length, at_its_pressure, float(given.rod))
            found[named.title] = sizes | {"bore_m": float(given.bore), "count": given.count}
        else:
            found[named.title] = size_cylinder(force, length, allowed)
    return found


def _push_and_pull(drive: DriveColumns, cases: ColumnCases) -> tuple[Scalar, Scalar]:
    effort = read_column(drive.effort)
    return largest([cases.most(effort), 0.0]), largest([-cases.least(effort), 0.0])


def least_rod(drive: DriveColumns, cases: ColumnCases, allowed: Allowables, count: int = 1) -> Scalar:
    """Return the diameter (m) that the rod of each of `count` cylinders needs, for a batch.

    It takes the peak push at the longest length.
    """
    push, pull = _push_and_pull(drive, cases)
    strut, bar = rod_member(push / count, cases.stroke.most(read_column(str(drive.length))), allowed)
    return least_height(strut._replace(tension=pull / count), bar)


def cylinder_bore(
    drive: DriveColumns, rating: Rating | None, cases: ColumnCases, allowed: Allowables
) -> Scalar:
    """Return a cylinder's bore (m) for a batch: the one that is stated, or else the least that will do."""
    if isinstance(rating, HydraulicCylinder):
        return rating.bore
    diameter = allowed.rounded_up(least_rod(drive, cases, allowed))
    return allowed.rounded_up(largest(least_bores(*_push_and_pull(drive, cases), diameter, allowed)))


def drive_duty(machine: Machine, cases: ColumnCases) -> pd.DataFrame:
    """Return a row per drive with its peak, holding and RMS effort, its peak speed and its power.

    Peaks are magnitudes, over all cases. Means and RMS values are over the time of the working cycle. A
    figure that does not apply, such as the power of a static stroke, is NaN.
    """
    rows = {drive.title: _duty_of(machine, drive, cases) for drive in drives_of(machine)}
    return pd.DataFrame.from_dict(rows, orient="index", dtype=float)


def _duty_of(machine: Machine, drive: DriveColumns, cases: ColumnCases) -> dict[str, Scalar]:
    effort = read_column(drive.effort)
    speed = read_column(drive.speed)
    speed_unit = split_column(drive.speed)[1]
    effort_name = "force_N" if speed_unit == "m_s" else "torque_Nm"

    def power(cells: Cells) -> Scalar:
        return effort(cells) * speed(cells)

    holding = cases.only(lambda block: block.poses == "hold")
    efforts = {
        f"peak_{effort_name}": cases.peak(effort),
        f"holding_{effort_name}": holding.peak(effort) if holding.blocks else math.nan,
        f"rms_{effort_name}": cases.rms(effort),
    }
    rates = {
        f"peak_speed_{speed_unit}": cases.moving.peak(speed),
        "peak_power_W": largest([0.0, cases.moving.most(power)]),
        "peak_braking_power_W": largest([0.0, -cases.moving.least(power)]),
        "rms_power_W": cases.rms(power),
        "mean_power_W": cases.mean(power),
    }
    if not any(np.any(cases.motion_of(it).speed_at(it.progress)) for it in cases.stroke.blocks):
        rates = dict.fromkeys(rates, math.nan)
    return efforts | rates


def rod_member(force: Scalar, length: Scalar, allowed: Allowables) -> tuple[Member, Allowables]:
    """Return a cylinder's rod as a solid round strut from pin to pin, and the allowables to size it by.

    `force` is its push (N, negative for a pull), and `length` the distance between its pins (m).
    """
    push, pull = largest([force, 0.0]), largest([-force, 0.0])
    bar = replace(allowed, section="round", wall_ratio=0.5, out_of_plane_factor=1.0)
    return Member("rod", 0, length, pull, push, 0.0, 0.0), bar


def least_bores(push: Scalar, pull: Scalar, diameter: Scalar, allowed: Allowables) -> list[Scalar]:
    """Return the least bores (m) for the peak `push` and `pull` (N), and for a rod of this `diameter`.

    With the pressure p, the efficiency η and the rod's diameter d, they are

        D = √(4 push / (π p η)),    D = √(4 pull / (π p η) + d²),    D = d / `THICKEST_ROD`.
    """
    square_per_force = 4 / (math.pi * allowed.cylinder_pressure * allowed.cylinder_efficiency)
    for_pull = where(pull > 0, safe_sqrt(square_per_force * pull + diameter**2), 0.0)
    return [safe_sqrt(square_per_force * push), for_pull, diameter / THICKEST_ROD]


def size_cylinder(
    force: PerPose, length: PerPose, allowed: Allowables, rod: float | None = None
) -> dict[str, float]:
    """Return a cylinder's peak forces, its stroke, and its rod and bore by each rule and as chosen.

    `force` is its push at each pose (N, negative for a pull), and `length` the distance between its pins (m).
    The rod is sized for that force, not for stalling at full pressure, unless its diameter is given (m).
    """
    strut, bar = rod_member(force, length, allowed)
    for_yield, for_buckling, _ = least_heights(strut, bar)
    diameter = rod or float(allowed.rounded_up(max(for_yield, for_buckling)))
    push, pull = float(np.max(strut.compression)) + 0.0, float(np.max(strut.tension)) + 0.0
    bores = [float(bore) for bore in least_bores(push, pull, diameter, allowed)]
    return {
        "push_N": push,
        "pull_N": pull,
        "closed_length_m": float(length.min()),
        "stroke_m": float(np.ptp(length)),
        "rod_for_yield_m": for_yield,
        "rod_for_buckling_m": for_buckling,
        "rod_m": diameter,
        "bore_for_push_m": bores[0],
        "bore_for_pull_m": bores[1],
        "bore_m": float(allowed.rounded_up(max(bores))),
    }
