"""One offline HTML file from the files in `assets` and a run's data.

The picture and the page that every run leaves in its folder.
"""

from __future__ import annotations

import base64
import hashlib
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING

from jinja2 import Environment, PackageLoader, StrictUndefined

from explore.export.style import new_figure, save_figure
from explore.formats.files import atomic_write
from explore.report.details import details_within, from_one_run, packed
from explore.report.findings import findings
from explore.report.front_plot import plot_front
from explore.report.gallery import plot_target, target_panels
from explore.report.overview import overview
from explore.runs.landmarks import best_compromise
from explore.units import shown_in

if TYPE_CHECKING:
    from explore.runs.run import Run

MAX_BYTES = 9_900_000
_NOTE_BYTES = 2_000
"""Kept free for the note that says what was thinned."""
_SCRIPTS = (
    "common",
    "design",
    "fronts",
    "filters",
    "symbols",
    "mechanism",
    "stack",
    "curves",
    "tables",
    "search",
    "main",
)


def page_bytes(run: Run) -> bytes:
    """The page in UTF-8, within `MAX_BYTES`."""
    assets = files("explore.report") / "assets"
    script = "\n".join((assets / f"{name}.js").read_text(encoding="utf-8") for name in _SCRIPTS)
    plotly = (files("plotly") / "package_data" / "plotly.min.js").read_bytes()
    environment = Environment(
        loader=PackageLoader("explore.report", "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    template = environment.get_template("report.html")
    with shown_in(run.units):
        with from_one_run(run):
            found = findings(run)
        charts = overview(run)
    content = found | {
        "version": version("assur4"),
        "designs": len(run.front),
        "style": (assets / "report.css").read_text(encoding="utf-8"),
        "script": script,
        # The page's policy lets these two scripts run and nothing else, and nothing load.
        "hashes": [
            base64.b64encode(hashlib.sha256(code).digest()).decode() for code in (script.encode(), plotly)
        ],
        "plotly": packed(plotly),
        "overview": packed(charts),
    }
    room = MAX_BYTES - _NOTE_BYTES - len(template.render(content, details=None).encode(errors="replace"))
    return template.render(content, details=details_within(run, room)).encode(errors="replace")


if TYPE_CHECKING:
    from explore.runs.run import Run

FIGURE_FILE, PAGE_FILE = "pareto.png", "report.html"
MOST_TARGET_PANELS = 2


def write_report(run: Run) -> None:
    """Write `pareto.png` and `report.html` into the run's folder, each whole or not at all."""
    write_figure(run, run.folder / FIGURE_FILE)
    page = page_bytes(run)
    with atomic_write(run.folder / PAGE_FILE) as temporary:
        temporary.write_bytes(page)


def write_figure(run: Run, path: Path) -> None:
    """The fronts, and beside them how the best compromise meets any target, as `.png`, `.svg` or `.pdf`."""
    panels = target_panels(run)[:MOST_TARGET_PANELS]
    figure = new_figure(6.4 + 4.2 * len(panels), 4.4 + 0.12 * max(len(run.study.kinds) - 3, 0))
    front, *others = figure.subplots(
        1, 1 + len(panels), squeeze=False, width_ratios=[1.5, *[1] * len(panels)]
    )[0]
    plot_front(run, front)
    for axes, columns in zip(others, panels, strict=True):
        plot_target(run, best_compromise(run.front, run.study), columns, axes)
    save_figure(figure, path)
