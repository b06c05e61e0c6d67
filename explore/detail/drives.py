"""The duty of each drive over the stroke, and the bore and rod of a cylinder.

Efforts come from the analysis's tables, since only those hold their limits at a dead point.
"""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from explore.analysis.stroke_columns import drives_of, holding_rows
from explore.analysis.stroke_result import Analysis
from explore.detail.allowables import Allowables
from explore.detail.strength import Member, PerPose, least_heights
from explore.units import split_column
from kernels import Machine, Scalar
from kernels.interface import largest, safe_sqrt, where

THICKEST_ROD = 0.7
"""A rod's largest diameter, as a share of the bore."""


def time_shares(angles: PerPose, speeds: PerPose) -> PerPose:
    """Return each pose's share of the stroke's time, from the drive's travel and speed in any units.

    A step takes Δt = 2 |Δφ| / (|ω₁| + |ω₂|), half of which goes to each of its ends. A static stroke counts
    as one at a steady speed, and a single pose gives NaN.
    """
    speeds = abs(speeds) if speeds.any() else np.ones_like(speeds)
    # Exact for a constant acceleration, even from rest.
    steps = 2 * abs(np.diff(angles)) / np.maximum(speeds[1:] + speeds[:-1], np.finfo(float).tiny)
    weights = np.append(steps, 0) + np.append(0, steps)
    return weights / weights.sum() if weights.any() else np.full_like(weights, np.nan)


def drive_names(machine: Machine) -> list[str]:
    """Return the drives' names in a sizing: `crank 5`, `cylinder`, or a linkage's `drive ram`."""
    return [
        f"{'drive ' * (not machine.mechanism.structure.topology.numbered)}{it.label}"
        for it in drives_of(machine)
    ]


def size_cylinders(analysis: Analysis, allowed: Allowables) -> dict[str, dict[str, float]]:
    """Return `size_cylinder` for each drive that is a cylinder, by its name in `drive_names`."""
    machine, table = analysis.machine, analysis.all_poses
    table = table.dropna(subset=[it.effort for it in drives_of(machine)])
    lengths = [f"drive_{drive.name}_length_m" for drive in machine.mechanism.structure.drives]
    lengths[0] = "cylinder_length_m" if machine.cylinder else lengths[0]
    return {
        name: size_cylinder(table[drive.effort].to_numpy(), table[length].to_numpy(), allowed)
        for name, drive, length in zip(drive_names(machine), drives_of(machine), lengths, strict=True)
        if length in table
    }


def drive_duty(analysis: Analysis) -> pd.DataFrame:
    """Return a row per drive with its peak, holding and RMS effort, its peak speed and its power.

    Peaks are magnitudes. RMS = √(Σ wᵢ xᵢ²) over one stroke without the holding case, where w are the
    `time_shares`. A figure that does not apply, such as the power of a static stroke, is NaN.
    """
    machine, table, poses = analysis.machine, analysis.fine_table, analysis.all_poses
    held = holding_rows(table)
    stroke = table[~held]
    progress = analysis.progress[~held]
    pace = machine.motion.speed_at(progress) + 0 * progress
    shares, rows = time_shares(progress, pace), {}
    for name, drive in zip(drive_names(machine), drives_of(machine), strict=True):
        column, speed_unit = drive.effort, split_column(drive.speed)[1]
        effort, values = "force_N" if speed_unit == "m_s" else "torque_Nm", stroke[column].to_numpy()
        speeds = stroke[drive.speed].to_numpy() * (1 if pace.any() else np.nan)
        power = values * speeds
        rows[name] = {
            f"peak_{effort}": poses[column].abs().max(),
            f"holding_{effort}": table[column][held].abs().max(),
            f"rms_{effort}": math.sqrt(shares @ values**2),
            f"peak_speed_{speed_unit}": abs(speeds).max(),
            "peak_power_W": np.maximum(power.max(), 0) + 0.0,
            "peak_braking_power_W": np.maximum(-power.min(), 0) + 0.0,
            "rms_power_W": math.sqrt(shares @ power**2),
            "mean_power_W": shares @ power,
        }
    return pd.DataFrame.from_dict(rows, orient="index")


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
