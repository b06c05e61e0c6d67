"""Pins in a clevis: one eye between two cheeks, each half as wide as the eye."""

import math

import pandas as pd

from explore.analysis.stroke_columns import drives_of
from explore.analysis.stroke_result import Analysis
from explore.detail.allowables import Allowables
from explore.detail.strength import least_size


def size_pin(force: float, torque: float, allowed: Allowables) -> dict[str, float]:
    """For a `force` (N) across the pin, and a `torque` (N·m) if it is a driven shaft."""

    def bending_usage(diameter: float) -> float:
        moment = force * allowed.bearing_ratio * diameter / 4
        return 32 * math.sqrt(moment**2 + 0.75 * torque**2) / (math.pi * diameter**3 * allowed.pin_bending)

    least = {
        "for_bearing_m": math.sqrt(force / (allowed.bearing_ratio * allowed.bearing_pressure)),
        "for_shear_m": math.sqrt(2 * force / (math.pi * allowed.pin_shear)),
        "for_bending_m": least_size(bending_usage),
    }
    diameter = allowed.rounded_up(max(least.values()))
    width = allowed.bearing_ratio * diameter
    rim = max(diameter / 2, force / (width * allowed.stress))
    chosen = {"diameter_m": diameter, "width_m": width, "eye_m": allowed.rounded_up(diameter + 2 * rim)}
    return {"force_N": force, "torque_Nm": torque, **least, **chosen}


def size_pins(analysis: Analysis, allowed: Allowables) -> pd.DataFrame:
    """A row per joint, the cylinder's two included, and those that the peak reaction leaves out."""
    machine, table = analysis.machine, analysis.fine_table
    topology = machine.mechanism.structure.topology
    torques = dict.fromkeys([*sorted(topology.pins), *(it.name for it in topology.sliders if it.turns)], 0.0)
    for drive, named in zip(topology.drives, drives_of(machine), strict=True):
        if named.effort.endswith("_Nm"):
            for shaft in set(topology.joints_of[drive.link]) & set(topology.joints_of[drive.on]):
                torques[shaft] += float(table[named.effort].abs().max())
    torques |= dict.fromkeys(("anchor", "lug") if machine.cylinder else (), 0.0)
    rows = {
        pin: size_pin(float(table[f"reaction_{pin}_N"].max()), torque, allowed)
        for pin, torque in torques.items()
    }
    if not rows:
        return pd.DataFrame(columns=list(size_pin(0.0, 0.0, allowed)), dtype=float)
    return pd.DataFrame.from_dict(rows, orient="index")
