"""A swept duty's capacity over the workspace, coloured by the drive that limits it."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.lines import Line2D

from explore.analysis.stroke_columns import drives_of
from explore.analysis.stroke_result import Analysis
from explore.errors import InputError
from explore.export.pose_sheet import narrowed_to
from explore.export.scheme import plot_scheme
from explore.export.style import COLOURS, axes_or_new, axis_unit
from explore.units import shown_in
from kernels import Duty
from kernels.interface import legs_of

CELLS = 11
"""The cells along the workspace's longer side, each of which gets a number."""
DRIVE_COLOURS = (COLOURS[1], *COLOURS[2:], COLOURS[0])
"""The links are drawn in the first of the usual colours, so that comes last."""


def charted_duties(analysis: Analysis) -> list[Duty]:
    """Return the duties that sweep and have a capacity."""
    return [duty for duty in analysis.machine.duties if duty.sweep and duty.capacity]


def plot_capacity(analysis: Analysis, axes: Axes | None = None, *, duty: str | None = None) -> Axes:
    """Plot a swept duty's capacity over the workspace of its point, coloured by the drive that limits it.

    Where several poses reach one place, it shows the least capacity among them.

    Args:
        analysis: The result of `analyze`.
        axes: The axes to draw on. By default those of a new figure.
        duty: The name of a duty with a `sweep` and a `capacity`. By default the first.

    Returns:
        The axes, whose data are in m.

    Raises:
        InputError: If the machine has no such duty.
    """
    machine, known = analysis.machine, {it.name: it for it in charted_duties(analysis)}
    chosen = known.get(duty or next(iter(known), ""))
    if not (chosen and chosen.capacity):
        cure = f"Choose from: {', '.join(known)}." if known else "Give a duty both."
        raise InputError(f"{analysis.source}: duty: needs one with a sweep and a capacity. {cure}")
    swept = next(
        part for leg, part in zip(legs_of(machine), analysis.legs, strict=True) if leg.duty == chosen.name
    )
    point = swept.states["step"].position(chosen.capacity.link, chosen.capacity.at)
    poses = swept.fine_table[["capacity_N", "limited_by"]].assign(
        x=np.asarray(point.x), y=np.asarray(point.y)
    )
    poses = poses.sort_values("capacity_N", ascending=False)

    axes = axes_or_new(axes)
    colours = {it.label: DRIVE_COLOURS[at % len(DRIVE_COLOURS)] for at, it in enumerate(drives_of(machine))}
    # The least is drawn last, and so on top.
    axes.scatter(
        poses["x"], poses["y"], s=22, c=[_pale(colours[it]) for it in poses["limited_by"]], linewidths=0
    )
    plot_scheme(narrowed_to(machine, [chosen.name]), axes, units=analysis.units)
    axes.set_aspect("equal", adjustable="box")
    with shown_in(analysis.units):
        factor, unit = axis_unit("N", poses["capacity_N"].min())
    for cell in _weakest_by_cell(poses).itertuples():
        size = float(cell.capacity_N) * factor  # type: ignore[arg-type]
        text = f"{size:.0f}" if size >= 100 else f"{size:.2g}"
        axes.text(cell.x, cell.y, text, ha="center", va="center", fontsize="x-small", zorder=4)  # type: ignore[arg-type]
    keys = [Line2D([], [], marker="s", linestyle="", color=_pale(colour)) for colour in colours.values()]
    axes.legend(
        keys, list(colours), title="limited by", frameon=False, loc="upper left", bbox_to_anchor=(1, 1)
    )
    axes.set_title(f"{chosen.name}: least capacity ({unit})", parse_math=False)
    return axes


def _pale(colour: str) -> str:
    red, green, blue = (0.45 + 0.55 * part for part in to_rgb(colour))
    return to_hex((red, green, blue))


def _weakest_by_cell(poses: pd.DataFrame) -> pd.DataFrame:
    """Return the least capacity in each cell of a square grid, at the middle of the poses in that cell."""
    side = max(np.ptp(poses["x"]), np.ptp(poses["y"]), 1e-9) / CELLS
    cells = poses.groupby([(poses[axis] - poses[axis].min()) // side for axis in "xy"])
    found = cells.agg(x=("x", "mean"), y=("y", "mean"), capacity_N=("capacity_N", "min"), poses=("x", "size"))
    # A cell that the workspace barely enters would put its number on its neighbour's.
    return found[found["poses"] >= 0.15 * found["poses"].median()]
