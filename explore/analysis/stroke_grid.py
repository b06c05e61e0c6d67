"""The poses at which a stroke is solved: a table's rows, and enough between them to keep the branch.

Poses are given as progress, from 0 at `motion.start` to 1 at `motion.stop`.
"""

import math

import numpy as np
from jaxtyping import Float

from kernels import Machine

Progress = Float[np.ndarray, " pose"]
"""For each pose, the share of the motion that is done."""

WIDEST_INTERVAL = math.radians(0.1)
"""The most that a drive travels between two poses of the fine grid."""
USUAL_INTERVALS, FEWEST_INTERVALS = 7200, 2000
"""Most tables' rows lie on the usual even grid."""


def table_progress(travel: float, step: float) -> Progress:
    """Return the progress of a table's rows: one at every `step` of `travel` (rad), and one at the stop.

    With no travel there is one row.
    """
    if travel == 0:
        return np.zeros(1)
    steps = abs(travel) / step
    return np.append(np.arange(max(math.ceil(steps - 1e-6), 1)) / steps, 1.0)


def largest_travel(machine: Machine) -> float:
    """Return the largest travel of any drive: in rad, or in sizes of the linkage for one that slides."""
    structure, size = machine.mechanism.structure, float(machine.mechanism.layout().size)
    start, stop = (machine.motion.angles_at(structure, end) for end in (0.0, 1.0))
    travels = {it: abs(float(stop[it.name] - start[it.name])) for it in structure.drives}
    return max((travel / (1 if it.is_angle else size) for it, travel in travels.items()), default=0.0)


def fine_progress(machine: Machine, rows: Progress, short_steps: Progress) -> tuple[Progress, np.ndarray]:
    """Return the grid of poses at which to solve, and the index of each of `rows` in it.

    Its steps are at most 0.1°, and it is locally as dense as `short_steps`.
    """
    places = rows * USUAL_INTERVALS
    intervals = largest_travel(machine) / WIDEST_INTERVAL
    if intervals <= USUAL_INTERVALS and np.allclose(places, places.round(), rtol=0, atol=1e-9):
        grid, rows = np.arange(USUAL_INTERVALS + 1) / USUAL_INTERVALS, places.round() / USUAL_INTERVALS
    else:
        parts = math.ceil(max(intervals, FEWEST_INTERVALS) * rows[1] - 1e-9) or 1
        grid = np.interp(np.arange((len(rows) - 1) * parts + 1) / parts, np.arange(len(rows)), rows)
    # Halving, unlike merging the two sets, never puts a tiny step before a long one.
    short_steps = np.unique(short_steps)
    while (split := np.flatnonzero(np.diff(np.searchsorted(short_steps, grid)) > 1)).size:
        grid = np.insert(grid, split + 1, (grid[split] + grid[split + 1]) / 2)
    return grid, np.searchsorted(grid, rows)
