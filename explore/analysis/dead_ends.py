"""The rows of a stroke that starts or stops on a dead point: each column's limit, or NaN if it has none."""

from __future__ import annotations

from dataclasses import replace

import jax
import numpy as np
import pandas as pd

from explore.analysis.branch import Walk
from explore.analysis.stroke_columns import columns, drives_of, reaction_columns
from explore.analysis.stroke_solver import Indeterminacy, Solution, forces_of, load_cases, lowest_values
from explore.units import split_column
from kernels import Machine

DISTANCES, WEIGHTS = np.array([1.0, 4, 9, 100]), np.array([3.0, -3, 1, 0])
"""Near a dead point all is a series in the root of the distance, so these weights give the limit."""


def take_limits(
    machine: Machine, branch: Walk, solution: Solution, parts: dict[str, pd.DataFrame], end: float
) -> Indeterminacy:
    """Write the limits into each case's rows at the dead `end`, and return what has no bound there."""
    near = end + (branch.inside(np.array([end])) - end) * DISTANCES
    lowest, unbounded = lowest_values(machine, solution.states["step"], solution.progress["step"]), set()
    for case, part in parts.items():
        if (rows := part["progress"] == end).any():
            moving, loaded = float(case != "hold"), load_cases(machine).get(case, machine)
            state = forces_of(loaded, branch.movement(near, moving), moving, lowest)[0]
            found = jax.device_get(columns(machine, replace(state, turns=branch.turns(near)), len(near)))
            limits = _limits(pd.DataFrame(found))
            part.loc[rows, limits.index] = limits.to_numpy()
            unbounded |= set(limits.index[limits.isna()])
    joints = tuple(joint for joint, column in reaction_columns(machine).items() if column in unbounded)
    named = zip(machine.mechanism.structure.drives, drives_of(machine), strict=True)
    drives = tuple(drive.name for drive, its in named if its.effort in unbounded)
    return Indeterminacy(end, joints, joints, drives, "dead point", tuple(sorted(unbounded)))


def _limits(near: pd.DataFrame) -> pd.Series:
    sizes = near.abs()
    # Rounding grows towards a dead point too, so a column counts only beside the largest of its unit.
    scales = sizes.iloc[-1].groupby(lambda name: split_column(name)[1]).transform("max")
    grows = sizes.iloc[0] > 5 * sizes.iloc[-1] + 1e-6 * scales
    limits = near.T @ WEIGHTS
    return limits.mask(limits.abs() < 1e-3 * sizes.iloc[-1] + 1e-9 * scales, 0.0).mask(grows)
