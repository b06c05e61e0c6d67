"""The stack and the sized outlines in the page."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
import shapely

from explore.detail.parts import bodies_at
from explore.errors import InputError
from explore.report.details import pack_details


def attributes(shapes, *names):
    return np.array([[float(shape.get_attribute(name)) for name in names] for shape in shapes.all()])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["press", "crane"])
def test_the_stack_and_the_outlines_of_the_chosen_design(name, stacked_run, open_report):
    run, sizing = stacked_run(name)
    page, knee, stack = open_report(run), run.row("knee")["design"], sizing.stack
    page.select_option("#design", str(knee))
    assert f"{stack.layers} layers" in page.text_content("#stack figcaption")
    assert ("eccentric" in page.text_content("#stack svg")) == (name == "press")
    levels = attributes(page.locator("#stack .body"), "y")[:, 0]
    planes = np.array(list(stack.planes.values()))
    assert (np.subtract.outer(levels, levels)[np.greater.outer(planes, planes)] > 0).all()
    sides = ["front"] if name == "crane" else ["back", "front"]
    walls = dict(zip(sides, attributes(page.locator("#stack .wall"), "y")[:, 0] + 4, strict=True))
    reached = [
        wall
        for top, length in attributes(page.locator("#stack .shaft"), "y", "height")
        for wall in walls
        if top < walls[wall] < top + length
    ]
    assert sorted(reached) == sorted("back" if it == "back" else "front" for it in stack.walls.values())
    assert ("mid-plane" in page.text_content("#stack svg")) == (name == "crane")
    assert page.is_hidden("#stack .caution")

    sizes = dict(
        re.findall(r"(\w+) Ø ([\d.]+) mm", " ".join(page.locator("#stack .sizes span").all_inner_texts()))
    )
    assert {pin: float(it) / 1e3 for pin, it in sizes.items()} == pytest.approx(
        sizing.pins["diameter_m"].to_dict()
    )
    assert page.is_hidden("#unsized")
    for link in page.locator("#chosen .link-name").all_text_contents():
        assert f"link {link}" in page.text_content("#stack svg")

    page.locator("#scrubber").fill("40")
    svg = page.locator("#chosen svg")
    length, unit = svg.locator(".legend").first.text_content().split()
    bar = np.array(svg.locator(".scale").get_attribute("points").split(), float)[::2]
    per_pixel = float(length) * {"mm": 1e-3, "m": 1}[unit] / np.ptp(bar)
    bores = attributes(svg.locator(".bore"), "cx", "cy", "r") * per_pixel
    assert sorted(2 * bores[:, 2]) == pytest.approx(sorted(sizing.pins["diameter_m"]), rel=1e-3)
    outlines = [
        shapely.Polygon(np.array(shape.get_attribute("points").split(), float).reshape(-1, 2) * per_pixel)
        for shape in svg.locator(".body").all()
    ]
    joins = bodies_at(sizing.analysis.machine)
    for body, outline in zip(sorted(stack.planes, key=stack.planes.get), outlines, strict=True):
        held = sum(outline.contains(shapely.Point(x, y).buffer(0.98 * r)) for x, y, r in bores)
        assert held >= sum(body in joined for joined in joins.values())
    (tip,) = attributes(svg.locator("circle.load"), "cx", "cy")[:1] * per_pixel
    assert any(outline.contains(shapely.Point(tip)) for outline in outlines)

    page.uncheck("#outlines")
    assert svg.locator(".body").count() == 0
    page.select_option("#design", str(knee + 1))
    assert page.is_hidden("#stack") and page.is_hidden("#outlines")
    assert f"assur4 size . --design {knee + 1}" in page.inner_text("#unsized")
    page.select_option("#design", str(knee))
    page.click("#pin")
    page.click("#next")
    assert f"Stack of design {knee}:" in page.inner_text("#pinned-stack figcaption")

    # A4 has some 720 pixels between its margins.
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    page.add_style_tag(content="body { width: 720px; margin: 0 }")
    edges = "all => all.map(it => it.getBoundingClientRect()).map(it => [it.right, it.bottom])"
    assert np.max(page.locator("#pinned-stack .wall, #front .xtitle").evaluate_all(edges), 0)[0] <= 720
    assert (
        page.locator("#front .xtitle").evaluate_all(edges)[0][1]
        <= page.locator("#front-key").bounding_box()["y"]
    )


@pytest.mark.slow
def test_an_earlier_runs_thin_pins_are_a_caution(stacked_run, open_report):
    run, sizing = stacked_run("crane")
    # As earlier versions stored it: with no such key, and pins as thick as their bearing pressure needs.
    record = json.loads(run.designs["stack"].dropna().item())
    del record["symmetric"]
    for pin in record["pins"]:
        pin["diameter"] = sizing.pins.at[pin["name"], "for_bearing_m"]
    column = run.designs["stack"].where(run.designs["stack"].isna(), json.dumps(record))
    page = open_report(replace(run, designs=run.designs.assign(stack=column)))
    page.select_option("#design", str(run.row("knee")["design"]))
    assert re.search(r"too thin at .* MPa or more, against 200 MPa", page.inner_text("#stack .caution"))


def test_a_damaged_stack_is_named(stored_run):
    run = stored_run("press")
    with pytest.raises(InputError, match=r"design 1: stack: in designs\.parquet"):
        pack_details(replace(run, designs=run.designs.assign(stack="{}")), 10**7)
