"""One offline HTML file from the files in `assets` and a run's data."""

from __future__ import annotations

import base64
import hashlib
from importlib.metadata import version
from importlib.resources import files
from typing import TYPE_CHECKING

from jinja2 import Environment, PackageLoader, StrictUndefined

from explore.report.details import details_within, from_one_run, packed
from explore.report.findings import findings
from explore.report.overview import overview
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
