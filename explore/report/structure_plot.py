"""An analysed structure: its scheme beside each joint's force."""

from __future__ import annotations

from matplotlib.figure import Figure

from explore.analysis.stroke_columns import reaction_columns
from explore.analysis.stroke_result import Analysis
from explore.export.scheme import plot_scheme
from explore.export.style import COLOURS, axis_unit, new_figure, tidy
from explore.units import in_own_units


@in_own_units
def plot_structure(analysis: Analysis) -> Figure:
    """Draw the scheme, and a bar for each joint's largest force over all the cases."""
    figure = new_figure(11, 5)
    figure.suptitle(f"{analysis.source}: structure", parse_math=False)
    scheme, bars = figure.subplots(1, 2, width_ratios=(1.4, 1))
    plot_scheme(analysis.machine, scheme, units=analysis.units)
    columns = reaction_columns(analysis.machine)
    forces = analysis.all_poses[list(columns.values())].max()
    factor, label = axis_unit("N", forces.max())
    tidy(bars).bar_label(bars.barh(list(columns), forces * factor, color=COLOURS[0]), fmt="%.4g", padding=3)
    bars.set_xlabel(f"reaction ({label})")
    bars.margins(x=0.15)
    bars.invert_yaxis()
    return figure
