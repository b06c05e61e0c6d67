"""An analysed stroke's motion and forces, drawn from every pose that was solved."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from explore.analysis.stroke_columns import (
    drive_columns,
    drives_of,
    leading_drive,
    output_of,
    reaction_columns,
)
from explore.analysis.stroke_solver import slide_ranges
from explore.errors import InputError
from explore.export.scheme import plot_scheme
from explore.export.style import COLOURS, axes_or_new, axis_unit, tidy
from explore.formats.wording import shown, suggestion
from explore.units import DEFAULT_UNITS, FileUnits, scale_of, shown_in, split_column
from kernels import Machine

if TYPE_CHECKING:
    import pandas as pd

    from explore.analysis.stroke_result import Analysis

_PATH_POINTS = 1500
_BESIDE_DEAD_POINT = 0.005
"""As progress. A curve with no bound stops so far short, or it would flatten the rest."""
_LEGEND_ENTRY_WIDTH = 0.65
"""In inches."""
_UNITS_OF_AXES: WeakKeyDictionary[Axes, FileUnits] = WeakKeyDictionary()


def plot_reactions(analysis: Analysis, axes: Axes | None = None) -> Axes:
    """The size of each joint's reaction over the stroke. Crosses mark the holding case."""
    axes = _curves(analysis, axes, "reaction", reaction_columns(analysis.machine))
    axes.update_datalim([(0, 0)], updatex=False)
    axes.lines[-1].sticky_edges.y.append(0)
    axes.autoscale_view()
    return axes


def plot_drive(analysis: Analysis, axes: Axes | None = None) -> Axes:
    """Each crank's torque, or the cylinder's force, over the stroke. Crosses mark the holding case."""
    machine = analysis.machine
    drives = {
        drive.label: drive.effort for drive in drives_of(machine) if drive.effort in drive_columns(machine)
    }
    return _curves(analysis, axes, effort_label(machine, drive_columns(machine)[0]), drives)


def effort_label(machine: Machine, column: str) -> str:
    return (
        "cylinder force"
        if machine.cylinder and column.endswith("_N")
        else f"drive {'force' if column.endswith('_N') else 'torque'}"
    )


class Abscissa(NamedTuple):
    column: str
    factor: float
    label: str
    falls: bool


def abscissa(machine: Machine) -> Abscissa:
    """What a stroke is drawn over."""
    drive, structure = leading_drive(machine), machine.mechanism.structure
    name, unit = split_column(drive.travel)
    gear = list(machine.motion.gears(structure).values())[drives_of(machine).index(drive)]
    label = f"crank angle {name}" if structure.topology.numbered else f"travel of {drive.label}"
    scale = scale_of(unit)
    return Abscissa(drive.travel, scale.factor, f"{label} ({scale.label})", bool(gear < 0))


def plot_motion(analysis: Analysis, axes: Axes | None = None, *, quantity: str = "position") -> Axes:
    """The `position`, `speed` or `acceleration` of the output over the stroke, or the `transmission`.

    The output is a named kind's link 3, or the link that has a linkage's first load.
    """
    output = output_of(analysis.machine)
    columns = output.columns | {"transmission": "transmission"}
    if quantity not in columns:
        raise InputError(f"quantity: {shown(quantity)} is unknown. {suggestion(quantity, columns)}")
    name = quantity if quantity == "transmission" else f"{quantity} of {output.label}"
    return _curves(analysis, axes, name, {"": columns[quantity]})


def plot_stroke(analysis: Analysis) -> Figure:
    """All on one page, with the scheme."""
    machine = analysis.machine
    # Fixed margins: working them out would draw the page twice, and take a fifth of the whole command.
    figure = Figure(figsize=(12, 8))
    figure.suptitle(f"{analysis.source}: {machine.mechanism.kind}", parse_math=False)
    left_margin = 0.065 if analysis.units == DEFAULT_UNITS else 0.08  # Numbers with no prefix are longer.
    halves = figure.add_gridspec(
        1, 2, width_ratios=(1.15, 1), left=left_margin, right=0.985, bottom=0.065, top=0.925, wspace=0.2
    )
    left = halves[0].subgridspec(2, 1, height_ratios=(1.6, 1), hspace=0.3)
    plot_scheme(
        machine,
        figure.add_subplot(left[0]),
        paths=joint_paths(analysis),
        slides=slide_ranges(analysis.states["step"].placed),
        units=analysis.units,
    )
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
    if point := _output_point(analysis):
        panels = [
            (f"position\nof {point}", {axis: f"joint_{point}_{axis}_m" for axis in "xy"}),
            panels[0],
            ("transmission", {"": "transmission"}),
        ]
    panels += efforts.items()
    stack = halves[1].subgridspec(len(panels), 1, hspace=0.25).subplots(sharex=True, squeeze=False)[:, 0]
    for axes, (name, columns) in zip(stack, panels, strict=True):
        _curves(analysis, axes, name, columns).label_outer()
    return figure


def _output_point(analysis: Analysis) -> str | None:
    """A joint of an output that neither turns nor slides on the ground: the one that is on fewest links."""
    topology, output = analysis.machine.mechanism.structure.topology, output_of(analysis.machine)
    joints = () if output.grounded else topology.joints_of[output.link]
    return min(joints, key=lambda joint: len(topology.members[joint]), default=None)


def joint_paths(analysis: Analysis) -> dict[str, np.ndarray]:
    """Where each joint that moves goes over the stroke, `[pose, 2]` in m."""
    stroke = _split(analysis.fine_table)[0]
    rows = stroke.iloc[np.unique(np.linspace(0, len(stroke) - 1, _PATH_POINTS).round().astype(int))]
    names = analysis.machine.mechanism.structure.topology.members
    paths = {name: rows[[f"joint_{name}_x_m", f"joint_{name}_y_m"]].to_numpy() for name in names}
    return {name: path for name, path in paths.items() if np.ptp(path, axis=0).max() > 1e-12}


def _split(table: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The stroke's rows, and the holding case's."""
    moving = int((table["case"] != "hold").sum()) if "case" in table else len(table)
    return table.iloc[:moving], table.iloc[moving:]


def _in_view(analysis: Analysis, columns: dict[str, str]) -> float | None:
    """Where reactions have no bound, the axis ends at those of a poor but usable transmission (N)."""
    table = analysis.fine_table
    usable = table[table["transmission"] > 0.1 * table["transmission"].max()]
    return float(usable[list(columns.values())].max().max()) if math.isinf(analysis.peak_reaction) else None


def _curves(analysis: Analysis, axes: Axes | None, name: str, columns: dict[str, str]) -> Axes:
    """Axes that already show this quantity keep their units, so that two designs can be compared on them."""
    axes = axes_or_new(axes)
    if not axes.lines or axes not in _UNITS_OF_AXES:
        _UNITS_OF_AXES[axes] = analysis.units
    with shown_in(_UNITS_OF_AXES[axes]):
        return _draw_curves(analysis, axes, name, columns)


def _draw_curves(analysis: Analysis, axes: Axes, name: str, columns: dict[str, str]) -> Axes:
    table = analysis.all_poses
    for point in analysis.change_points:
        table.loc[abs(table["progress"] - point.progress) < _BESIDE_DEAD_POINT, list(point.columns)] = np.nan
    # A link that only shifts, as a parallelogram's coupler, would have its rounding fill the axes.
    table = table.round(
        {it: 6 for it in columns.values() if split_column(it)[1] in ("deg", "rad_s", "rad_s2")}
    )
    stroke, holds = _split(table.iloc[: len(analysis.fine_table)])
    over, stretch, over_label, falls = abscissa(analysis.machine)
    unit = split_column(next(iter(columns.values())))[1]
    limit = _in_view(analysis, columns) if name == "reaction" else None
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
        style = "o" if len(stroke) == 1 else style
        axes.plot(stroke[over] * stretch, stroke[column] * factor, style, color=colour, label=legend)
        if unit in ("N", "Nm") and len(holds):
            axes.plot(holds[over] * stretch, holds[column] * factor, "x", color=colour)
    if unit in ("N", "Nm") and (cases := analysis.case_table) is not None:
        values = cases.set_index(over)[list(columns.values())].groupby(level=0)
        low, high = values.min().min(axis=1) * factor, values.max().max(axis=1) * factor
        axes.fill_between(
            high.index * stretch, low, high, color="grey", alpha=0.15, linewidth=0, label="load cases"
        )
    if limit:
        axes.set_ylim(0, limit * factor)
    tidy(axes).set_ylabel(f"{name} ({label})" if label else name)
    axes.set_xlabel(over_label)
    axes.xaxis.set_inverted(falls)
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
