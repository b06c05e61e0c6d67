"""A design before and after `improve`, on one page."""

from __future__ import annotations

from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from explore.analysis.stroke_columns import output_of, peak_columns
from explore.analysis.stroke_result import Analysis
from explore.export.style import COLOURS, axis_unit, new_figure, tidy
from explore.report.duty_curves import plot_along_duties
from explore.report.stroke_plot import (
    abscissa,
    effort_label,
    label_abscissa,
    plot_scheme_with_paths,
    split_holding_rows,
)
from explore.units import shown_in, split_column

if TYPE_CHECKING:
    import pandas as pd

    from explore.refine.improve_result import Improvement

LINE_STYLES = {"before": ("0.45", "--"), "after": (COLOURS[0], "-")}


def plot_improvement(improvement: Improvement) -> Figure:
    """Draw both schemes to one scale, above the largest reaction, the drive and the output's position."""
    figure, both = new_figure(12, 8), {"before": improvement.before, "after": improvement.after}
    figure.suptitle(f"{improvement.before.source}: {improvement.machine.mechanism.kind}", parse_math=False)
    rows = figure.add_gridspec(2, 1, height_ratios=(1.6, 1))
    schemes = rows[0].subgridspec(1, 2).subplots(squeeze=False)[0]
    for axes, (when, analysis) in zip(schemes, both.items(), strict=True):
        plot_scheme_with_paths(analysis, axes).set_title(when)
    extent = Bbox.union([axes.dataLim for axes in schemes])
    for axes in schemes:
        axes.update_datalim(extent.corners())
        axes.autoscale_view()

    machine = improvement.machine
    reactions, drives = peak_columns(machine)
    curves = {
        "largest reaction": reactions,
        effort_label(machine, drives[0]): drives,
        f"position of {output_of(machine).label}": [output_of(machine).columns["position"]],
    }
    panels = rows[1].subgridspec(1, 3).subplots(squeeze=False)[0]
    for axes, (name, columns) in zip(panels, curves.items(), strict=True):
        with shown_in(improvement.before.units):
            _plot_before_and_after(axes, both, name, columns)
    panels[0].set_ylim(bottom=0)
    panels[0].legend(frameon=False)
    return figure


def _plot_before_and_after(axes: Axes, both: dict[str, Analysis], name: str, columns: list[str]) -> None:
    """Plot a column of both analyses or, of several columns, the largest magnitude at each pose.

    Crosses mark the holding case.
    """

    def curve(table: pd.DataFrame) -> pd.Series:
        return table[columns].abs().max(axis=1) if len(columns) > 1 else table[columns[0]]

    x_column, x_factor, *_ = abscissa(both["after"].machine)
    unit = split_column(columns[0])[1]
    factor, label = axis_unit(unit, max(curve(analysis.fine_table).abs().max() for analysis in both.values()))
    for when, analysis in both.items():
        (stroke, holds), (colour, style) = split_holding_rows(analysis.fine_table), LINE_STYLES[when]
        if analysis.legs:
            plot_along_duties(axes, analysis, lambda table: factor * curve(table), style, colour, when)
            continue
        axes.plot(stroke[x_column] * x_factor, factor * curve(stroke), style, color=colour, label=when)
        if unit in ("N", "Nm"):
            axes.plot(holds[x_column] * x_factor, factor * curve(holds), "x", color=colour)
    tidy(axes).set_ylabel(f"{name} ({label})")
    label_abscissa(axes, both["after"].machine)
