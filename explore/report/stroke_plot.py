"""An analysed stroke's motion and forces, drawn from every pose that was solved."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from explore.analysis.stopping import Stop
from explore.analysis.stroke_columns import (
    drive_columns,
    drives_of,
    holding_rows,
    leading_drive,
    output_of,
    reaction_columns,
)
from explore.detail.points import travel_ranges
from explore.errors import InputError
from explore.export.scheme import plot_scheme
from explore.export.style import COLOURS, axes_or_new, axis_unit, tidy
from explore.formats.vocabulary import vocabulary_of
from explore.formats.wording import quoted, suggestion
from explore.report.duty_curves import label_duties, plot_along_duties, shade_load_cases
from explore.units import DEFAULT_UNITS, FileUnits, scale_of, shown_in, split_column
from kernels import Machine
from kernels.interface import crank_cylinders, legs_of

if TYPE_CHECKING:
    import pandas as pd

    from explore.analysis.stroke_result import Analysis

_PATH_POINTS = 1500
_BESIDE_DEAD_POINT = 0.005
"""The progress by which an unbounded curve stops short of a dead point, or it would flatten the rest."""
_LEGEND_ENTRY_WIDTH = 0.65
"""In inches."""
_UNITS_OF_AXES: WeakKeyDictionary[Axes, FileUnits] = WeakKeyDictionary()
"""The units of the first analysis that was drawn on each axes."""


def plot_reactions(analysis: Analysis, axes: Axes | None = None) -> Axes:
    """Plot the magnitude of each joint's reaction over the stroke. Crosses mark the holding case.

    Args:
        analysis: The result of `analyze`.
        axes: The axes to draw on. By default those of a new figure. Axes that already show this quantity
            keep their units, so that two designs can be compared.

    Returns:
        The axes. Their data are in the units of their labels.
    """
    axes = plot_curves(analysis, axes, "reaction", reaction_columns(analysis.machine))
    axes.update_datalim([(0, 0)], updatex=False)
    axes.lines[-1].sticky_edges.y.append(0)
    axes.autoscale_view()
    return axes


def plot_drive(analysis: Analysis, axes: Axes | None = None) -> Axes:
    """Plot each crank's torque, or the cylinder's force, over the stroke. Crosses mark the holding case.

    Args:
        analysis: The result of `analyze`.
        axes: The axes to draw on. By default those of a new figure. Axes that already show this quantity
            keep their units, so that two designs can be compared.

    Returns:
        The axes. Their data are in the units of their labels.
    """
    machine = analysis.machine
    abscissa(machine)  # Refuses a structure.
    drives = {
        drive.label: drive.effort for drive in drives_of(machine) if drive.effort in drive_columns(machine)
    }
    return plot_curves(analysis, axes, effort_label(machine, drive_columns(machine)[0]), drives)


def effort_label(machine: Machine, column: str) -> str:
    """Return the axis label, without its unit, for a column of drive torque or force."""
    if not column.endswith("_N"):
        return "drive torque"
    return "cylinder force" if crank_cylinders(machine) else "drive force"


class Abscissa(NamedTuple):
    """The horizontal axis of a plot over the stroke."""

    column: str
    factor: float
    """From the column's unit to the label's."""
    label: str
    is_reversed: bool
    """Whether the values fall along the stroke."""


def abscissa(machine: Machine) -> Abscissa:
    """Return the horizontal axis for a machine's stroke: its leading drive's travel, in the current units."""
    if not machine.mechanism.structure.drives:
        raise InputError("a structure has no motion to plot over. Use plot_scheme, and its analysis's table.")
    drive, structure = leading_drive(machine), machine.mechanism.structure
    name, unit = split_column(drive.travel)
    gear = list(machine.motion.gears(structure).values())[drives_of(machine).index(drive)]
    label = vocabulary_of(structure).axis_label.format(coordinate=name, label=drive.label)
    scale = scale_of(unit)
    return Abscissa(drive.travel, scale.factor, f"{label} ({scale.label})", bool(gear < 0))


def label_abscissa(axes: Axes, machine: Machine) -> None:
    """Label the horizontal axis with a stroke's travel, or with the poses and duties."""
    if machine.duties:
        label_duties(axes, machine)
        return
    *_, label, is_reversed = abscissa(machine)
    axes.set_xlabel(label)
    axes.xaxis.set_inverted(is_reversed)


def plot_motion(analysis: Analysis, axes: Axes | None = None, *, quantity: str = "position") -> Axes:
    """Plot the output's position, speed or acceleration, or the transmission, over the stroke.

    The output is a preset's link 3, or the link that has a linkage's first load.

    Args:
        analysis: The result of `analyze`.
        axes: The axes to draw on. By default those of a new figure. Axes that already show this quantity
            keep their units, so that two designs can be compared.
        quantity: `position`, `speed`, `acceleration` or `transmission`.

    Returns:
        The axes. Their data are in the units of their labels.

    Raises:
        InputError: If the analysis has no such quantity.
    """
    output = output_of(analysis.machine)
    columns = output.columns | {"transmission": "transmission"}
    if quantity not in columns:
        raise InputError(f"quantity: {quoted(quantity)} is unknown. {suggestion(quantity, columns)}")
    name = quantity if quantity == "transmission" else f"{quantity} of {output.label}"
    return plot_curves(analysis, axes, name, {"": columns[quantity]})


def plot_stroke(analysis: Analysis, stall: Stop | None = None) -> Figure:
    """Draw the scheme, the reactions, the output's motion and the drives' efforts on one page.

    The scheme is at the start, or at the pose where a drive would `stall`.
    """
    machine = analysis.machine
    # Fixed margins: working them out would draw the page twice, and take a fifth of the whole command.
    figure = Figure(figsize=(12, 8))
    figure.suptitle(f"{analysis.source}: {machine.mechanism.kind}", parse_math=False)
    left_margin = 0.065 if analysis.units == DEFAULT_UNITS else 0.08  # Numbers with no prefix are longer.
    halves = figure.add_gridspec(
        1, 2, width_ratios=(1.15, 1), left=left_margin, right=0.985, bottom=0.065, top=0.925, wspace=0.2
    )
    left = halves[0].subgridspec(2, 1, height_ratios=(1.6, 1), hspace=0.3)
    scheme = plot_scheme_with_paths(analysis, figure.add_subplot(left[0]), stall and stall.coordinates)
    if stall:
        scheme.set_title(stall.title, color=COLOURS[1], parse_math=False)
    plot_reactions(analysis, figure.add_subplot(left[1]))

    moves = machine.motion.speed or machine.motion.acceleration
    output, efforts = output_of(machine), dict[str, dict[str, str]]()
    quantities = list(output.columns) if moves and len(output.columns) > 1 else ["position", "transmission"]
    for drive in drives_of(machine):
        efforts.setdefault(effort_label(machine, drive.effort), {})[drive.label] = drive.effort
    panels = [
        ("transmission", {"": "transmission"})
        if it == "transmission"
        else (f"{it}\nof {output.label}", {"": output.columns[it]})
        for it in quantities
    ]
    if point := _output_joint(analysis):
        panels = [
            (f"position\nof {point}", {axis: f"joint_{point}_{axis}_m" for axis in "xy"}),
            panels[0],
            ("transmission", {"": "transmission"}),
        ]
    panels += efforts.items()
    stack = halves[1].subgridspec(len(panels), 1, hspace=0.25).subplots(sharex=True, squeeze=False)[:, 0]
    for axes, (name, columns) in zip(stack, panels, strict=True):
        plot_curves(analysis, axes, name, columns).label_outer()
    return figure


def _output_joint(analysis: Analysis) -> str | None:
    """Return the output's joint that is on fewest links; None if the output turns or slides on the ground."""
    topology, output = analysis.machine.mechanism.structure.topology, output_of(analysis.machine)
    joints = () if output.grounded else topology.joints_of[output.link]
    return min(joints, key=lambda joint: len(topology.members[joint]), default=None)


def plot_scheme_with_paths(
    analysis: Analysis, axes: Axes, coordinates: Mapping[str, float] | None = None
) -> Axes:
    """Draw the scheme at the start or at a pose, with the joints' paths and the sliders' travels."""
    paths, slides = joint_paths(analysis), travel_ranges(analysis.machine, analysis.states["step"])
    return plot_scheme(
        analysis.machine, axes, coordinates=coordinates, paths=paths, slides=slides, units=analysis.units
    )


def joint_paths(analysis: Analysis) -> dict[str, Float[np.ndarray, "pose 2"]]:
    """Return the path of each joint that moves (m). With duties, that of each leg is apart."""
    if analysis.legs:
        legs = zip(legs_of(analysis.machine), analysis.legs, strict=True)
        moves = {leg.number: joint_paths(part) for leg, part in legs if leg.sort == "move"}
        return {f"{name} {number}": path for number, own in moves.items() for name, path in own.items()}
    stroke = split_holding_rows(analysis.fine_table)[0]
    rows = stroke.iloc[np.unique(np.linspace(0, len(stroke) - 1, _PATH_POINTS).round().astype(int))]
    names = analysis.machine.mechanism.structure.topology.members
    paths = {name: rows[[f"joint_{name}_x_m", f"joint_{name}_y_m"]].to_numpy() for name in names}
    return {name: path for name, path in paths.items() if np.ptp(path, axis=0).max() > 1e-12}


def split_holding_rows(table: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the rows of the stroke and those of the holding case."""
    held = holding_rows(table)
    return table[~held], table[held]


def _reaction_axis_limit(analysis: Analysis, columns: dict[str, str]) -> float | None:
    """Return where the axis ends if the reactions have no bound (N), or else None.

    That is the largest reaction at which the transmission is still a tenth of its best.
    """
    table = analysis.fine_table
    usable = table[table["transmission"] > 0.1 * table["transmission"].max()]
    return float(usable[list(columns.values())].max().max()) if math.isinf(analysis.peak_reaction) else None


def plot_curves(analysis: Analysis, axes: Axes | None, name: str, columns: dict[str, str]) -> Axes:
    """Plot columns, by their legend labels, in the units of the first analysis drawn on these axes."""
    axes = axes_or_new(axes)
    if not axes.lines or axes not in _UNITS_OF_AXES:
        _UNITS_OF_AXES[axes] = analysis.units
    with shown_in(_UNITS_OF_AXES[axes]):
        return _draw_curves(analysis, axes, name, columns)


def _scaled(column: str, factor: float, table: pd.DataFrame) -> pd.Series:
    return table[column] * factor


def _draw_curves(analysis: Analysis, axes: Axes, name: str, columns: dict[str, str]) -> Axes:
    table = analysis.all_poses
    for point in analysis.change_points:
        table.loc[abs(table["progress"] - point.progress) < _BESIDE_DEAD_POINT, list(point.columns)] = np.nan
    # A link that only shifts, as a parallelogram's coupler, would have its rounding fill the axes.
    table = table.round(
        {it: 6 for it in columns.values() if split_column(it)[1] in ("deg", "rad_s", "rad_s2")}
    )
    stroke, holds = split_holding_rows(table.iloc[: len(analysis.fine_table)])
    x_column, x_factor, *_ = abscissa(analysis.machine)
    unit = split_column(next(iter(columns.values())))[1]
    limit = _reaction_axis_limit(analysis, columns) if name == "reaction" else None
    factor, label = axis_unit(unit, limit or max(table[column].abs().max() for column in columns.values()))
    for scale in (axis_unit(unit, 0), axis_unit(unit, math.inf)):
        if axes.get_ylabel() == f"{name} ({scale[1]})":
            factor, label = scale
    drawn = sum(line.get_marker() != "x" for line in axes.lines)
    for index, (legend, column) in enumerate(columns.items(), drawn):
        colour = COLOURS[index % len(COLOURS)]
        style = ("-", "--", "-.")[(index + index // len(COLOURS)) % 3]
        # Joints at the ends of a bar often carry the same force: dots let both show.
        earlier = list(columns.values())[: index - drawn]
        if any(np.allclose(stroke[column], stroke[other], rtol=0.01, equal_nan=True) for other in earlier):
            style = ":"
        if analysis.legs:
            plot_along_duties(axes, analysis, partial(_scaled, column, factor), style, colour, legend)
            continue
        style = "o" if len(stroke) == 1 else style
        axes.plot(stroke[x_column] * x_factor, stroke[column] * factor, style, color=colour, label=legend)
        if unit in ("N", "Nm") and len(holds):
            axes.plot(holds[x_column] * x_factor, holds[column] * factor, "x", color=colour)
    if unit in ("N", "Nm") and analysis.legs and "capacity_N" not in columns.values():
        shade_load_cases(axes, analysis, list(columns.values()), factor)
    elif unit in ("N", "Nm") and not analysis.legs and (cases := analysis.case_table) is not None:
        values = cases.set_index(x_column)[list(columns.values())].groupby(level=0)
        low, high = values.min().min(axis=1) * factor, values.max().max(axis=1) * factor
        axes.fill_between(
            high.index * x_factor, low, high, color="grey", alpha=0.15, linewidth=0, label="load cases"
        )
    if limit:
        axes.set_ylim(0, limit * factor)
    tidy(axes).set_ylabel(f"{name} ({label})" if label else name)
    label_abscissa(axes, analysis.machine)
    if len(columns) > 1:
        axes.legend(
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=max(round(axes.bbox.width / axes.figure.dpi / _LEGEND_ENTRY_WIDTH), 2),
            frameon=False,
            fontsize="small",
            columnspacing=0.8,
            handletextpad=0.3,
        )
    return axes
