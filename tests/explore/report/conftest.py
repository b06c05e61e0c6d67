from dataclasses import replace
from functools import cache
from pathlib import Path

import pandas as pd
import pytest

from explore.analysis.stroke_solver import slide_ranges
from explore.detail.sizing import size_design
from explore.detail.sizing_result import stack_record
from explore.report.page import page_bytes
from explore.runs.run import load_run

RUNS = Path(__file__).parents[2] / "fixtures" / "format-1"


@pytest.fixture
def stored_run(tmp_path):
    """By study, a stored run that writes to a scratch folder."""
    return cache(lambda name: replace(load_run(RUNS / name), folder=tmp_path))


@pytest.fixture
def crowded_run(stored_run):
    """The press with each design three times over, so that most are no landmark."""
    run = stored_run("press")

    def tripled(table):
        copies = [table.assign(design=table["design"] + copy * len(run.front)) for copy in range(3)]
        return pd.concat(copies, ignore_index=True)

    return replace(run, **{name: tripled(getattr(run, name)) for name in ("front", "designs", "strokes")})


@pytest.fixture
def stacked_run(stored_run):
    """By study, a stored run in which only the knee has a `stack`, and the knee's sizing."""

    def stacked(name):
        run = stored_run(name)
        sizing = size_design(
            run.machine("knee"), stack="one-sided" if name == "press" else "symmetric", bearing_pressure=80e6
        )
        slides = slide_ranges(sizing.analysis.machine, sizing.analysis.states["step"].placed)
        record = stack_record(sizing.analysis.machine, sizing.parts, sizing.allowables, slides, sizing.stack)
        column = run.designs["design"].map({run.row("knee")["design"]: record})
        return replace(run, designs=run.designs.assign(stack=column)), sizing

    return stacked


@pytest.fixture
def open_report(browser, tmp_path):
    """Opens a run's page. The test fails if the page complains, or asks for anything but itself."""
    context = browser.new_context(offline=True)
    path, complaints, requests = tmp_path / "report.html", [], []
    context.on("console", lambda message: message.type == "error" and complaints.append(message.text))
    context.on("weberror", lambda error: complaints.append(error.error))
    context.on("request", lambda request: requests.append(request.url))

    def opened(run, width=1366):
        path.write_bytes(page_bytes(run))
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 900})
        page.goto(path.as_uri())
        page.locator("#status").wait_for(state="hidden")
        return page

    yield opened
    context.close()
    assert complaints == []
    assert set(requests) == {path.as_uri()}
