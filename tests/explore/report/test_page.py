"""The page, driven in headless Chromium."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from explore import load_run, run_study
from explore.analysis.stroke import analyze
from explore.report import page as page_module
from explore.report.details import pack_details
from explore.report.page_units import in_page_units
from explore.runs.active_constraints import describe_active_constraints
from explore.runs.landmarks import landmarks
from explore.runs.records import RequirementRecord
from explore.runs.verdict import verdict

pytestmark = pytest.mark.slow

MARKUP = "</script><!--<b id=bold>\"'&amp;{{ 7*7 }}%{x}$\\frac$ </b><a href='#top'>ссылка</a>"


def plotted(page):
    """The rows of the front that can be clicked."""
    return sorted(page.evaluate("document.getElementById('front').data.flatMap(t => t.customdata ?? [])"))


def click_marker(page):
    """Click where the first kind's last marker within the axes is drawn, and return its row."""
    page.locator("#front").scroll_into_view_if_needed()
    row, x, y = page.evaluate("""() => {
        const chart = document.getElementById('front');
        const box = chart.querySelector('.nsewdrag').getBoundingClientRect();
        const share = (axis, at) => ((axis.type === 'log' ? Math.log10(at) : at) - axis.range[0])
            / (axis.range[1] - axis.range[0]);
        const trace = chart.data.findLast(t => t.customdata), { xaxis, yaxis } = chart.layout;
        return trace.customdata
            .map((row, i) => [row, share(xaxis, trace.x[i]), share(yaxis, trace.y[i])])
            .filter(([, x, y]) => x > 0 && x < 1 && y > 0 && y < 1)
            .map(([row, x, y]) => [row, box.left + x * box.width, box.bottom - y * box.height]).at(-1);
    }""")
    page.mouse.move(x, y)
    page.locator("#front .hovertext").wait_for()
    page.mouse.click(x, y)
    return row


def points_of(shape):
    """As complex numbers in pixels, with y up."""
    return np.array(shape.get_attribute("points").split(), float).reshape(-1, 2) @ [1, -1j]


def drawn_pins(page, figure):
    """In m from O, read with the drawing's own scale bar."""
    svg = page.locator(f"#{figure} svg")
    length, unit = svg.locator(".legend").first.text_content().split()
    per_pixel = (
        float(length)
        * {"mm": 1e-3, "m": 1, "in": 0.0254}[unit]
        / np.ptp(points_of(svg.locator(".scale")).real)
    )
    centres = svg.locator(".joint").evaluate_all(
        "all => all.map(c => [c.cx, c.cy].map(at => at.baseVal.value))"
    )
    return (np.array(centres) @ [1, -1j] - points_of(svg.locator(".crank"))[0]) * per_pixel


def assert_drawn_to_scale(page, figure, run, design, step):
    steps = run.strokes[(run.strokes["design"] == design) & (run.strokes["case"] == "step")]
    x, y = (steps.iloc[step].filter(regex=f"^joint_._{axis}_m$").dropna().to_numpy(float) for axis in "xy")
    gaps = abs((x + 1j * y)[:, None] - drawn_pins(page, figure)).min(1)
    assert gaps.max() < 0.002 * np.hypot(x, y).max()


def curve_peak(page, chart):
    """In N or N·m."""
    data, title = page.locator(f"#{chart}").evaluate(
        "c => [c.data.flatMap(t => t.y), c.layout.yaxis.title.text]"
    )
    return np.abs(data).max() * (1e3 if "(k" in title else 1)


@pytest.mark.parametrize("name", ["press", "chassis", "crane"])
def test_click_scrub_compare_filter_and_download(name, stored_run, open_report, tmp_path):
    run = stored_run(name)
    page, front = open_report(run), run.front
    text = page.text_content("#verdict").replace("\N{NO-BREAK SPACE}", " ")
    with in_page_units(run):
        assert all(sentence in text for sentence in verdict(front, run.study, run.searches))
    assert plotted(page) == list(range(len(front)))

    rival = front["design"].iloc[-1]
    page.select_option("#design", str(rival))
    page.click("#pin")
    row = front.iloc[click_marker(page)]
    page.locator("#pinned").wait_for()
    assert page.input_value("#design") == str(row["design"])
    for step in (0, 47):
        page.locator("#scrubber").fill(str(step))
        assert_drawn_to_scale(page, "chosen", run, row["design"], step)
        assert_drawn_to_scale(page, "pinned", run, rival, step)
    assert f"{row['design']} against {rival}" in page.inner_text("#measures")
    assert page.locator("#chosen .envelope").count() == 1

    page.click("#pin")
    drive = row[run.study.measures["peak_drive"].column]
    assert page.is_hidden("#pinned")
    assert curve_peak(page, "reaction") == pytest.approx(row["peak_reaction_N"], rel=1e-3)
    assert curve_peak(page, "drive") == pytest.approx(drive, rel=1e-3)

    with page.expect_download() as download:
        page.click("#download")
    assert download.value.suggested_filename == f"{name}-design-{row['design']}.toml"
    download.value.save_as(tmp_path / "design.toml")
    analysis = analyze(tmp_path / "design.toml")
    assert analysis.peak_reaction == pytest.approx(row["peak_reaction_N"], rel=1e-3)
    assert analysis.peak_drive == pytest.approx(drive, rel=1e-3)

    heaviest = front["mass_kg"].mean()
    page.click("#add-filter")
    page.get_by_label("Filter by").select_option(label="mass")
    page.get_by_label("At most").fill(str(heaviest))
    assert plotted(page) == np.flatnonzero(front["mass_kg"] <= heaviest).tolist()
    page.get_by_label("At most").fill("-1")
    assert plotted(page) == []
    page.get_by_label("Remove this filter").click()
    assert len(plotted(page)) == len(front)


def test_a_job_is_shown_duty_by_duty_with_its_obstacle(open_report, tmp_path):
    job = Path(__file__).parents[2] / "duties" / "tipper.job.toml"
    changes = ["samples=30000", "effort=0", "polish=false", 'exclude_from_peak=["foot", "lug"]']
    wind = 'variable_load=[{ link = "body", force = ["4 kN", 0], at = "lip", factors = [1, -1] }]'
    run = run_study(job, tmp_path / "run", [*changes, wind], progress=False)
    page, best = open_report(run), run.row("knee")
    summary = analyze(run.mechanism_file("knee")).summary()
    place = re.search(r"peak reaction .* in (overload, at drawn.*), in", summary)[1]
    assert "load case" in place and best["peak_reaction_at"] == f"in {place}"
    assert page.inner_text("#chosen .readout").startswith(f"In {place}")
    assert "drawn → up" in page.inner_text("#requirements")
    assert page.locator("#chosen .obstacle").count() == 1
    page.locator("#scrubber").press("Home")
    assert page.inner_text("#chosen .readout").startswith("In tip, from drawn to up")
    assert curve_peak(page, "reaction") == pytest.approx(best["peak_reaction_N"], rel=1e-3)


def test_keyboard_play_and_holding_case_on_a_phone(stored_run, open_report):
    run = stored_run("chassis")
    page = open_report(run, width=360)
    knee = run.row("knee")["design"]
    page.select_option("#design", str(knee))
    page.locator("#next").press("Enter")
    assert page.input_value("#design") == str(knee + 1)
    page.locator("#scrubber").press("End")
    assert_drawn_to_scale(page, "chosen", run, knee + 1, -1)

    page.get_by_role("button", name="Holding case").press("Enter")
    assert page.inner_text("#chosen .readout").startswith("Holding at")
    # 75 kN up and a quarter of that in drag.
    assert page.locator("#chosen text.load").all_text_contents() == [f"{np.hypot(75, 75 / 4):.1f} kN"]

    legs = [points_of(leg) for leg in page.locator("#chosen .arm").all()]
    assert np.angle(np.diff(legs).ravel(), deg=True) == pytest.approx([-90, -90], abs=2)

    page.locator("#play").press("Space")
    page.locator("#position", has_not_text="hold").wait_for()
    page.locator("#position").get_by_text("0 %", exact=True).wait_for(state="hidden")
    page.locator("#play").press("Space")
    assert_drawn_to_scale(page, "chosen", run, knee + 1, int(page.input_value("#scrubber")))

    page.click("#pin")
    page.locator("#knees button").last.press("Enter")
    assert page.is_visible("#pinned")
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_users_text_stays_text(stored_run, open_report):
    run = stored_run("press")
    kind, study = run.study.kinds[0], run.study
    measures = {name: replace(record, meaning=MARKUP) for name, record in study.measures.items()}
    measures[MARKUP] = replace(measures["mass"], name=MARKUP, high=1e6)
    study = replace(
        study,
        name=f"../{MARKUP}",
        title=MARKUP,
        kinds=[MARKUP, *study.kinds[1:]],
        objectives=["peak_reaction", MARKUP],
        measures=measures,
        requirements=[RequirementRecord(MARKUP, "", MARKUP, {f"{MARKUP}_m": [1.0]})],
    )
    front = run.front.replace({"kind": {kind: MARKUP}}).assign(**{f"{MARKUP}_kg": run.front["mass_kg"]})
    search = replace(run.searches[kind], failures={MARKUP: 1}, nearest_miss=MARKUP)
    page = open_report(replace(run, study=study, front=front, searches={MARKUP: search}))

    assert page.text_content("h1") == page.text_content("#front .ytitle").removesuffix(" (kg)") == MARKUP
    page.select_option("#design", "1")
    assert page.text_content("#chosen figcaption").endswith(MARKUP)
    click_marker(page)
    assert page.text_content("#front .hovertext").count(MARKUP) == 2
    assert page.locator("#bold, main a").count() == 0
    with page.expect_download() as download:
        page.click("#download")
    assert download.value.suggested_filename.removesuffix(".toml").replace("-", "").replace("_", "").isalnum()


def test_one_design_beside_a_kind_with_no_front(stored_run, open_report):
    run = stored_run("crane")
    lost, last = run.study.kinds[0], run.front.tail(1)
    searches = run.searches | {lost: replace(run.searches[lost], history=[], nearest_miss="Ease the band.")}
    page = open_report(replace(run, front=last, searches=searches, cloud=run.cloud.head(0)))
    assert "none can be compared" in page.inner_text("#verdict")
    assert "No feasible design: see Search." in page.inner_text("#knees")
    assert "Ease the band." in page.inner_text("#search")
    page.click("#pin")
    page.click("#next")
    assert plotted(page) == [0]
    page.fill("#scrubber", "30")
    assert_drawn_to_scale(page, "chosen", run, last["design"].item(), 30)


def test_three_objectives_on_any_axes(stored_run, open_report):
    run = stored_run("press")
    page = open_report(
        replace(run, study=replace(run.study, objectives=["time_ratio", *run.study.objectives]))
    )
    assert "time ratio" in page.inner_text("#knees")
    assert page.text_content("#front .xtitle") == "peak reaction (kN)"
    page.select_option("#axis-x", label="time ratio")
    shown = page.evaluate("document.getElementById('front').data.flatMap(t => t.customdata ? t.x : [])")
    assert sorted(shown) == pytest.approx(sorted(run.front["time_ratio"]))

    ticks = page.locator("#front .xtick").all_text_contents()
    page.evaluate("Plotly.relayout('front', {'xaxis.range': [70, 80]}).then(() => null)")
    page.locator("#front .nsewdrag").dblclick(position={"x": 250, "y": 4})
    page.locator("#front .xtick", has_text="70").wait_for(state="detached")
    assert page.locator("#front .xtick").all_text_contents() == ticks


def test_a_page_without_room_says_what_it_left_out(crowded_run, open_report, monkeypatch):
    run = crowded_run
    whole = len(page_module.page_bytes(run))
    monkeypatch.setattr(page_module, "MAX_BYTES", whole - int(0.65 * len(pack_details(run, whole).packed)))
    page = open_report(run)
    assert len(page_module.page_bytes(run)) <= page_module.MAX_BYTES
    assert f"of the {len(run.front)} designs" in page.inner_text("#thinned")
    shown = run.row(page.input_value("#design"))
    assert curve_peak(page, "reaction") == pytest.approx(shown["peak_reaction_N"], rel=1e-3)

    marked = [n for _, own in run.front.groupby("kind") for n in landmarks(own, run.study).values()]
    left_out = next(number for number in run.front["design"].iloc[::2] if number not in marked)
    page.select_option("#design", str(left_out))
    assert f"--design {left_out}" in page.inner_text("#chosen .readout")
    assert page.is_disabled("#download")


def test_the_page_tells_what_holds_the_chosen_design_back(open_report, stored_run):
    run = load_run(Path(__file__).parents[2] / "fixtures" / "format-2" / "rocker")
    page = open_report(run)
    for design in (1, 4):
        page.select_option("#design", str(design))
        page.locator("#held-back h3", has_text=f"Design {design},").wait_for()
        with in_page_units(run):
            sentences = describe_active_constraints(run.row(design), run.study)
        assert page.locator("#held-back li").all_inner_texts() == sentences
    assert "gain" not in page.locator("#dimensions").inner_text()
    assert open_report(stored_run("press")).locator("#holding").is_hidden()


def test_the_page_is_in_the_units_of_the_runs_study(stored_run, open_report):
    run, pound = stored_run("press"), 4.4482216152605
    (run.folder / "study.toml").write_text(
        '[units]\nlength = "in"\nforce = "lbf"\nmass = "lb"\nangle = "rad"'
    )
    page, knee = open_report(run), run.row("knee")
    page.select_option("#design", str(knee["design"]))
    text = page.locator("body").inner_text() + " ".join(page.locator("svg text, option").all_text_contents())
    assert not re.findall(r"[\d(]\s?(?:(?:mm|m|k?N|kg|k?W|k?J|deg)\b|°)", text)
    assert f"{knee['peak_reaction_N'] / pound:.0f} lbf" in page.locator("#measures").inner_text()
    assert curve_peak(page, "drive") == pytest.approx(knee["peak_drive_Nm"] / pound / 0.0254, rel=0.02)
    page.locator("#scrubber").fill("0")
    assert_drawn_to_scale(page, "chosen", run, knee["design"], 0)
    assert re.fullmatch(
        "[125]0* in, [125]0* lbf", ", ".join(page.locator("#chosen .legend").all_text_contents())
    )
