"""A simulation over time: angles, speeds, drives and reactions."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from explore.analysis.stroke_columns import drives_of, output_of, reaction_columns
from explore.export.style import COLOURS, axis_unit, new_figure, tidy
from explore.formats.mechanism import MechanismFile
from explore.formats.vocabulary import vocabulary_of
from explore.units import in_own_units, scale_of, split_column


@in_own_units
def plot_simulation(file: MechanismFile, table: pd.DataFrame) -> Figure:
    """Draw a table from `simulate`, with a panel for each quantity."""
    machine = file.machine
    drives, output = drives_of(machine), output_of(machine)
    word = vocabulary_of(machine.mechanism).drive_word
    panels: dict[str, dict[str, str]] = {}
    for part, titles in (
        ("travel", {"deg": f"{word} angle", "m": "Drive travel"}),
        ("speed", {"rad_s": f"{word} speed", "m_s": "Pushing speed"}),
        ("effort", {"Nm": "Drive torque", "N": "Drive force"}),
    ):
        for drive in drives:
            column = getattr(drive, part)
            panels.setdefault(titles[split_column(column)[1]], {})[drive.label] = column
    panels |= {
        f"Position of {output.label}": {output.label: output.columns["position"]},
        "Energy": {"drive work": "drive_work_J", "kinetic": "kinetic_energy_J"},
        "Reaction": reaction_columns(machine),
    }
    rows = (len(panels) + 1) // 2
    figure = new_figure(11, 2.7 * rows)
    for index, (title, curves) in enumerate(panels.items(), 1):
        _plot_panel(tidy(figure.add_subplot(rows, 2, index)), table, title, curves)
    return figure


def _plot_panel(axes: Axes, table: pd.DataFrame, title: str, curves: dict[str, str]) -> None:
    names, time = list(curves.values()), scale_of("s")
    factor, unit = axis_unit(split_column(names[0])[1], table[names].abs().max().max())
    for index, (label, name) in enumerate(curves.items()):
        style = "-" if index < len(COLOURS) else "--"
        axes.plot(
            table["time_s"] * time.factor,
            table[name] * factor,
            style,
            color=COLOURS[index % len(COLOURS)],
            label=label,
        )
    axes.set(xlabel=f"Time ({time.label})", ylabel=f"{title} ({unit})")
    axes.margins(x=0)
    if len(curves) > 1:
        axes.legend(frameon=False, fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5))
