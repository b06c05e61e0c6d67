"""The duty of each drive over the stroke, and the bore and rod of a cylinder."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from explore.analysis.column_cases import Cells, ColumnCases, read_column
from explore.analysis.stroke_columns import DriveColumns, drives_of
from explore.analysis.stroke_result import Analysis
from explore.detail.allowables import Allowables
from explore.detail.strength import Member, PerPose, least_height, least_heights
from explore.units import split_column
from kernels import Machine, Scalar
from kernels.interface import largest, safe_sqrt, where

THICKEST_ROD = 0.7
"""A rod's largest diameter, as a share of the bore."""


def size_cylinders(analysis: Analysis, allowed: Allowables) -> dict[str, dict[str, float]]:
    """Return `size_cylinder` for each drive that is a cylinder, by its title."""
    drives = drives_of(analysis.machine)
    table = analysis.all_poses.dropna(subset=[drive.effort for drive in drives])
    return {
        drive.title: size_cylinder(table[drive.effort].to_numpy(), table[drive.length].to_numpy(), allowed)
        for drive in drives
        if drive.length
    }


def least_cylinder_bore(drive: DriveColumns, cases: ColumnCases, allowed: Allowables) -> Scalar:
    """Return a cylinder's bore (m) for a batch. Its rod takes the peak push at the longest length."""
    effort = read_column(drive.effort)
    push = largest([cases.most(effort), 0.0])
    pull = largest([-cases.least(effort), 0.0])
    strut, bar = rod_member(push, cases.stroke.most(read_column(str(drive.length))), allowed)
    diameter = allowed.rounded_up(least_height(strut._replace(tension=pull), bar))
    return allowed.rounded_up(largest(least_bores(push, pull, diameter, allowed)))


def drive_duty(machine: Machine, cases: ColumnCases) -> pd.DataFrame:
    """Return a row per drive with its peak, holding and RMS effort, its peak speed and its power.

    Peaks are magnitudes, over all cases. Means and RMS values are over the time of the plain stroke. A figure
    that does not apply, such as the power of a static stroke, is NaN.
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
    if not np.any(machine.motion.speed_at(cases.blocks[0].progress)):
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


def size_cylinder(force: PerPose, length: PerPose, allowed: Allowables) -> dict[str, float]:
    """Return a cylinder's peak forces, its stroke, and its rod and bore by each rule and as chosen.

    `force` is its push at each pose (N, negative for a pull), and `length` the distance between its pins (m).
    The rod is sized for that force, not for stalling at full pressure.
    """
    strut, bar = rod_member(force, length, allowed)
    for_yield, for_buckling, _ = least_heights(strut, bar)
    diameter = float(allowed.rounded_up(max(for_yield, for_buckling)))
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
