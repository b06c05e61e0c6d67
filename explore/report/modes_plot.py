"""A mechanism's assembly modes side by side, at one scale."""

import math
import re

from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from explore.analysis.modes_text import ModeSurvey
from explore.export.scheme import plot_scheme
from explore.export.style import new_figure
from explore.units import FileUnits

PANEL_WIDTH = 4.0
"""In inches."""


def plot_modes(survey: ModeSurvey, units: FileUnits) -> Figure:
    """Draw a panel for each assembly mode, titled with its drive's range."""
    count = len(survey.machines)
    rows = 1 if count <= 3 else max(2, math.ceil(count / 4))
    columns = math.ceil(count / rows)
    figure = new_figure()
    panels = [
        plot_scheme(machine, figure.add_subplot(rows, columns, index + 1), units=units)
        for index, machine in enumerate(survey.machines)
    ]
    view = Bbox.union([axes.dataLim for axes in panels]).expanded(1.08, 1.08)
    view = view.expanded(max(1, 0.7 * view.height / view.width), max(1, 0.4 * view.width / view.height))
    for axes, caption in zip(panels, survey.captions, strict=True):
        axes.set_aspect("equal", adjustable="box")
        axes.set(xlim=view.intervalx, ylim=view.intervaly)
        axes.set_title(_with_minus_signs(caption), parse_math=False)
    height = (PANEL_WIDTH - 0.7) * view.height / view.width + 1.1
    figure.set_size_inches(max(columns, 1.5) * PANEL_WIDTH, rows * height + 0.4)
    figure.suptitle(_with_minus_signs(survey.heading))
    return figure


def _with_minus_signs(text: str) -> str:
    return re.sub(r"-(?=\d)", "−", text)
