"""Writing a run's picture, and its page: one offline HTML file, from `assets` and the run's data."""

from __future__ import annotations

import base64
import hashlib
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING

from jinja2 import Environment, PackageLoader, StrictUndefined

from explore.cautions import collected_cautions
from explore.export.style import new_figure, save_figure
from explore.formats.files import atomic_write
from explore.report.details import missing_data_as_input_error, pack_details, pack_for_page
from explore.report.findings import findings
from explore.report.front_plot import plot_front
from explore.report.gallery import plot_target, target_panels
from explore.report.overview import overview
from explore.report.page_units import in_page_units
from explore.runs.landmarks import best_compromise

if TYPE_CHECKING:
    from explore.runs.run import Run

FIGURE_FILE, PAGE_FILE = "pareto.png", "report.html"
MOST_TARGET_PANELS = 2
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
    "dimensions",
    "stack",
    "curves",
    "tables",
    "search",
    "address",
    "main",
)
"""The files in `assets` that are joined, in this order, into the page's one script."""


def page_bytes(run: Run) -> bytes:
    """Return the HTML page in UTF-8, thinned to fit `MAX_BYTES`."""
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
    with in_page_units(run), missing_data_as_input_error(run):
        found, charts = findings(run), overview(run)
    content = found | {
        "version": version("assur4"),
        "designs": len(run.front),
        "style": "".join(
            (assets / name).read_text(encoding="utf-8") for name in ("drawing.css", "report.css")
        ),
        "script": script,
        # The page's policy lets these two scripts run and nothing else, and nothing load.
        "hashes": [
            base64.b64encode(hashlib.sha256(code).digest()).decode() for code in (script.encode(), plotly)
        ],
        "plotly": pack_for_page(plotly),
        "overview": pack_for_page(charts),
    }
    room = MAX_BYTES - _NOTE_BYTES - len(template.render(content, details=None).encode(errors="replace"))
    return template.render(content, details=pack_details(run, room)).encode(errors="replace")


def write_report(run: Run) -> None:
    """Write `pareto.png` and `report.html` into the run's folder, each whole or not at all.

    The page needs no network, and leaves out poses and then designs to stay under 10 MB.

    Args:
        run: The results of a study, from `run_study` or `load_run`.

    Raises:
        InputError: If the run's tables do not belong together, or a file cannot be written.
    """
    with collected_cautions():  # The page has the cautions on its designs' files.
        write_figure(run, run.folder / FIGURE_FILE)
        page = page_bytes(run)
    with atomic_write(run.folder / PAGE_FILE) as temporary:
        temporary.write_bytes(page)


def write_figure(run: Run, path: Path) -> None:
    """Write the fronts, and how the best compromise meets any target, as `.png`, `.svg` or `.pdf`."""
    panels = target_panels(run)[:MOST_TARGET_PANELS]
    figure = new_figure(6.4 + 4.2 * len(panels), 4.4 + 0.12 * max(len(run.study.kinds) - 3, 0))
    front, *others = figure.subplots(
        1, 1 + len(panels), squeeze=False, width_ratios=[1.5, *[1] * len(panels)]
    )[0]
    plot_front(run, front)
    for axes, columns in zip(others, panels, strict=True):
        plot_target(run, best_compromise(run.front, run.study), columns, axes)
    save_figure(figure, path)
