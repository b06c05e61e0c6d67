"""The picture and the page that every run leaves in its folder."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from explore.export.style import new_figure, save_figure
from explore.formats.atomic import replacing
from explore.report.front_plot import plot_front
from explore.report.page import page_bytes

if TYPE_CHECKING:
    from explore.runs.run import Run

FIGURE_FILE, PAGE_FILE = "pareto.png", "report.html"


def write_report(run: Run) -> None:
    """Write `pareto.png` and `report.html` into the run's folder, each whole or not at all."""
    write_figure(run, run.folder / FIGURE_FILE)
    page = page_bytes(run)
    with replacing(run.folder / PAGE_FILE) as temporary:
        temporary.write_bytes(page)


def write_figure(run: Run, path: Path) -> None:
    """The fronts as `.png`, `.svg` or `.pdf`."""
    figure = new_figure()
    plot_front(run, figure.add_subplot())
    save_figure(figure, path)
