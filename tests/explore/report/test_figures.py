"""The page's figures against `analyze`, and what a reader does to find and pass on a design."""

import re
from dataclasses import replace

import numpy as np
import pytest

from explore import analyze, run_study

pytestmark = pytest.mark.slow

JOB = """
kind = "linkage"
exclude_from_peak = ["K"]
joints = { O = [0, 0], K = [1, 0], A = [0, 0.3], B = [0.9, 0.8] }
links = { ground = ["O", "K"], crank = ["O", "A"], coupler = ["A", "B"], rocker = ["K", "B"] }
drive.motor = { link = "crank", travel = 150 }
motion.duration = 2
mass.rocker = { mass = 400, centre = "B" }
load = [{ link = "rocker", force = [0, "-100 kN"], at = "B" }]
variable_load = [{ link = "rocker", force = ["40 kN", 0], at = "B", factors = [1, -2] }]
friction = { coefficient = 0.1, pin_radius = 0.03, both_ways = true }
free = { A = 0.05, B = 0.1 }
limits.joint_distance.min = 0.28
"""
SIZES = {"kN": 1e3, "kN·m": 1e3, "kW": 1e3, "kg": 1, "mm": 1e-3, "°": np.pi / 180, "": 1}


def in_si(text):
    number, unit = re.fullmatch(r"(?:at its limit)?\s*([-\d.e]+) ?(.*)", text.replace("−", "-")).groups()
    return float(number) * SIZES[unit]


def table_of(page, name):
    rows = "all => all.map(row => [row.firstChild.firstChild.data.trim(), row.children[1].textContent])"
    return dict(page.locator(f"#{name} tbody tr").evaluate_all(rows))


def test_every_figure_and_both_peaks_are_those_of_analyze(open_report, tmp_path):
    (tmp_path / "rocker.job.toml").write_text(JOB)
    changes = ["samples=20000", "effort=0", "polish=false", "designs=6"]
    page = open_report(run_study(tmp_path / "rocker.job.toml", tmp_path / "run", changes, progress=False))
    with page.expect_download() as download:
        page.click("#download")
    download.value.save_as(tmp_path / "design.toml")
    result = analyze(tmp_path / "design.toml")
    poses, summary, linkage = result.all_poses, result.summary(), result.machine.mechanism
    x, y = (poses.filter(regex=f"^joint_._{axis}_m$").to_numpy() for axis in "xy")
    points = dict(zip("OKAB", (x + 1j * y).T, strict=True))
    wanted = {
        "peak reaction (without K)": result.peak_reaction,
        "peak drive": result.peak_drive,
        "peak power": poses["drive_power_W"].abs().max(),
        "mass": 400,
        "width": np.ptp(x),
        "height": np.ptp(y),
        "joint distance": min(linkage.lengths().values()),
        "pivot clearance": min(abs(points[a] - points[b]).min() for a in "AB" for b in "OK"),
        "crank travel": np.radians(150),
        "margin": poses["transmission"].min(),
        "efficiency": result.efficiency,
    }
    shown = {name: in_si(text) for name, text in table_of(page, "measures").items()}
    assert 0 < shown.pop("friction gain") < 0.2  # analyze has no such figure.
    assert shown == pytest.approx(wanted, rel=1e-3)
    places = {f"joint_{name}_{axis}": poses[f"joint_{name}_{axis}_m"][0] for name in "AB" for axis in "xy"}
    shown = {name: in_si(text) for name, text in table_of(page, "dimensions").items()}
    assert shown == pytest.approx(linkage.dimensions() | places, rel=1e-5)

    for button, line, figure in (
        ("Peak reaction", "peak reaction", r"Largest reaction (\S+ kN), at . \(without K\)"),
        ("Peak drive", "peak drive motor", r"drive (\S+ kN·m)"),
    ):
        page.get_by_role("button", name=button).click()
        readout = page.inner_text("#chosen .readout")
        peak, angle, case = re.search(
            rf"{line} +(\S+ \S+) at motor = (\S+)° (\(load case.*?\))", summary
        ).groups()
        assert in_si(re.search(figure, readout)[1]) == pytest.approx(in_si(peak), rel=1e-3)
        assert case in readout
        assert float(re.search(r"at (\S+)°", readout)[1]) == pytest.approx(float(angle), abs=0.5)
        sideways = 40 if "case 1" in case else 80
        assert page.locator("#chosen text.load").all_text_contents() == [f"{np.hypot(100, sideways):.0f} kN"]

    stated = page.inner_text("#requirements")
    assert all(it in stated for it in ("(0 kN, -100 kN)", "× (1, -2)", "400 kg", "≥ 280 mm", "150°"))
    assert "assur4 size . --design" in page.inner_text("#unsized")


def test_the_page_opens_on_the_verdicts_design_and_the_focus_follows_a_link(stored_run, open_report):
    for name in ("chassis", "crane"):
        page = open_report(stored_run(name))
        named = re.search(r"best compromise .*? is design (\d+)", page.inner_text("#verdict"))[1]
        assert page.input_value("#design") == named
        assert named in page.locator("#knees button").all_inner_texts()
    other = page.locator(f"#knees button:not([data-design='{named}'])").first
    other.press("Enter")
    assert page.evaluate("document.activeElement.id") == "design"
    assert page.input_value("#design") == other.inner_text()


def test_filters_keep_what_they_show_and_the_address_keeps_them(stored_run, open_report):
    run = stored_run("crane")
    page, front = open_report(run), run.front
    page.click("#add-filter")
    for quantity in ("peak drive", "mass", "l5", "l1s"):
        page.get_by_label("Filter by").select_option(label=quantity)
        for end in ("At least", "At most"):
            suggested = page.get_by_label(end).get_attribute("placeholder")
            for box in ("At least", "At most"):
                page.get_by_label(box).fill(suggested)
            lacking = front["l1s_m"].isna().sum() * (quantity == "l1s")
            assert int(page.inner_text("#count").split()[0]) > lacking
    assert lacking and f"{lacking} designs have no l1s, and stay." in page.inner_text("#filters")

    page.get_by_label("At least").fill("0")
    first, last = map(str, front["design"].iloc[[0, -1]])
    page.select_option("#design", last)
    page.click("#pin")
    page.select_option("#design", first)
    page.select_option("#axis-x", label="mass")
    page.get_by_role("button", name="Peak drive").click()
    page.get_by_role("link", name="Figures").click()
    before = page.inner_text("#designs")
    page.reload()
    page.locator("#status").wait_for(state="hidden")
    assert page.inner_text("#designs") == before
    assert f"Design {last}," in page.inner_text("#pinned figcaption")
    assert page.locator("#stages figcaption").evaluate_all(
        "all => all.every(it => it.scrollWidth <= it.clientWidth)"
    )
    differences = page.locator("#measures td:last-child").all_inner_texts()
    assert all(abs(in_si(it.strip("+ %"))) < 900 for it in differences if it.endswith("%"))
    assert any(it.endswith("mm") for it in differences)

    page.evaluate("location.hash = 'design=nonsense&x=<b>&filter=1~2~none'")
    page.locator("#pinned").wait_for(state="hidden")
    assert page.locator(".filter").count() == 0


def test_each_quantity_has_one_unit_and_each_dimension_a_meaning_and_a_mark(stored_run, open_report):
    run = stored_run("chassis")
    page, knee = open_report(run), run.row("knee")
    page.select_option("#design", str(knee["design"]))
    text = page.inner_text("main") + " ".join(page.locator("svg text, option").all_text_contents())
    for units in (r"k?N·m", r"k?N(?!·)", r"m?m(?![/²·])"):
        assert len(set(re.findall(rf"\d\s({units})\b", text))) == 1
    assert "(without K)" in page.inner_text("#knees") and "(without K)" in page.inner_text("#chosen .readout")
    meanings = page.inner_text("#dimensions")
    assert "from A to C, on link 1" in meanings and "at K, counter-clockwise from D to E" in meanings

    names = page.locator("#drawing text.dimension").all_text_contents()
    lines = page.locator("#drawing polyline.dimension").evaluate_all(
        "all => all.map(it => it.getTotalLength())"
    )
    assert {"l1s", "alpha3", "phi0"} <= set(names)
    scales = [line / knee[f"{name}_m"] for name, line in zip(names, lines, strict=True) if name[0] == "l"]
    assert scales == pytest.approx([scales[0]] * 8, rel=5e-3)


def test_what_was_not_computed_or_stored_is_not_shown_as_if_it_were(stored_run, open_report):
    run = stored_run("crane")
    wind = "\n[[variable_load]]\nlink = 5\nforce = [1000, 0]\nfactors = [1]\n"
    designs = run.designs.assign(mechanism=run.designs["mechanism"] + wind)
    page = open_report(replace(run, front=run.front.assign(peak_power_W=0.0, mass_kg=0.0), designs=designs))
    assert not {"peak power", "mass"} & set(table_of(page, "measures"))
    assert "(without its load cases)" in page.inner_text("#chosen .readout")
    assert "Run the study again" in page.inner_text("#drive-key")
