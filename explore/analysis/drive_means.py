"""What each drive does over a whole stroke: its mean effort, its work and its mean power."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from explore.analysis.stroke_columns import drives_of
from explore.analysis.stroke_solver import Indeterminacy
from explore.units import UNITS, split_column
from kernels import Machine, Motion


def drive_means(
    machine: Machine, poses: pd.DataFrame, change_points: Sequence[Indeterminacy]
) -> pd.DataFrame:
    """A row per drive, from the stroke's `poses` in order, each with its `progress`."""
    structure, progress, rows = machine.mechanism.structure, poses["progress"].to_numpy(), {}
    for drive, named in zip(structure.drives, drives_of(machine), strict=True):
        pushes = machine.cylinder and drive == structure.drives[0]
        column = "cylinder_length_m" if pushes else named.travel
        travel = poses[column].to_numpy() * UNITS[split_column(column)[1]].in_si
        way, mean = travel[-1] - travel[0], math.nan
        # With friction, every effort depends on the reactions.
        endless = any(it.unbounded and (machine.friction or drive.name in it.drives) for it in change_points)
        if machine.motion.travel and not endless:
            effort = poses[named.effort].to_numpy()
            known = np.isfinite(effort)  # On a change point it may be undetermined, but not beside it.
            # A drive that stands still has no travel to take the mean over, so it takes the motion's.
            shares = (travel - travel[0]) / way if way else progress
            mean = float(np.trapezoid(np.interp(progress, progress[known], effort[known]), shares))
        work = mean * way + 0.0 if way else 0.0
        rows[named.label] = {
            "mean_torque_Nm" if named.effort.endswith("_Nm") else "mean_force_N": mean,
            "work_J": work,
            "mean_power_W": work / _duration(machine.motion),
        }
    table = pd.DataFrame.from_dict(rows, orient="index")
    return table.reindex(columns=["mean_torque_Nm", "mean_force_N", "work_J", "mean_power_W"])


def _duration(motion: Motion) -> float:
    """In s, or NaN if the motion is static or has no travel."""
    last = float(np.max(motion.speed_at(np.ones(1))))
    return (
        2 * abs(motion.travel) / (motion.speed + last) if motion.travel and motion.speed + last else math.nan
    )
