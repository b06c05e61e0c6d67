"""What a person reads is in the file's `[units]`, and what a program reads is in SI."""

import itertools
import re
import shutil
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from explore import (
    InfeasibleError,
    InputError,
    analyze,
    list_modes,
    load_run,
    mechanism_text,
    plot_drive,
    plot_front,
    plot_scheme,
    read_mechanism,
    simulate,
    size_design,
)
from explore.cli import app
from explore.detail.allowables import read_allowables
from explore.formats import parse_document, parse_quantity
from explore.formats.mechanism import mechanism_from
from explore.problem.study_file import read_problem
from explore.problem.study_text import study_text
from explore.runs.restating import restated
from explore.units import UNITS, format_quantity, scale_of, shown_in

ROOT = Path(__file__).parents[2]
INCH, POUND = 0.0254, 4.4482216152605
METRIC = re.compile(r"\d (mm|m|k?N|kg|k?W|k?J|MPa)\b")
INCHES = '\n[units]\nlength = "in"\nforce = "lbf"\nmass = "lb"\n'
# The rod is level, so the crank's pin takes the load and the torque is 1000 lbf × 4 in.
SLIDER = f"""
kind = "slider-crank"
geometry = {{ l5 = 4, l2 = 12, offset_d = 4 }}
motion = {{ start = 90, stop = 100, speed = "60 rpm" }}
assembly.slide = 12
load = {{ link = 3, force = [1000, 0] }}
{INCHES}"""


def units(**written):
    return parse_document("\n".join(f'units.{key} = "{it}"' for key, it in written.items()), "file").units


def command(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)))
    assert result.exit_code == 0, result.output
    return result.output


@pytest.fixture(autouse=True)
def leave_the_process_alone(monkeypatch):
    monkeypatch.setattr("explore.runtime.prepare_process", lambda: None)


@pytest.fixture
def slider(tmp_path):
    (tmp_path / "slider.toml").write_text(SLIDER, encoding="utf-8")
    return tmp_path / "slider.toml"


@pytest.fixture
def press(tmp_path):
    folder = shutil.copytree(ROOT / "tests/fixtures/format-1/press", tmp_path / "press")
    with (folder / "study.toml").open("a", encoding="utf-8") as file:
        file.write(INCHES)
    return folder


@pytest.mark.parametrize(
    ("written", "labels"),
    [
        (
            {"length": "inches", "force": "lbf", "mass": "lbf*s^2/in"},
            {"Nm": "lbf·in", "J": "in·lbf", "W": "hp", "Pa": "psi", "m_s": "in/s", "kgm2": "lbf·in·s²"},
        ),
        ({"length": "ft", "force": "kip", "mass": "slug"}, {"Nm": "kip·ft", "Pa": "ksi", "kgm2": "slug·ft²"}),
        ({"length": "mm", "force": "kN"}, {"Nm": "kN·m", "J": "J", "W": "W", "Pa": "Pa", "kg_m": "kg/m"}),
        ({"length": "cm", "force": "kp"}, {"N": "kgf", "Nm": "kgf·cm", "Pa": "kgf/cm²", "W": "W"}),
        ({"angle": "turn", "time": "min"}, {"deg": "rev", "rad_s": "rpm", "m_s": "m/min"}),
        ({"length": "mm", "mass": "N*s^2/mm"}, {"kg": "t", "Nm": "N·m", "rad_s": "rad/s", "deg": "deg"}),
    ],
)
def test_derived_units_have_an_engineers_labels(written, labels):
    with shown_in(units(**written)):
        assert {unit: scale_of(unit).label for unit in labels} == labels


def test_whatever_is_shown_reads_back_as_the_same_quantity():
    lengths, forces = ("um", "mm", "cm", "m", "in", "ft"), ("mN", "N", "daN", "kN", "kgf", "tf", "lbf", "kip")
    others = itertools.cycle(
        [("rad", "lb", "s"), ("deg", "lbf*s^2/in", "min"), ("rev", "g", "min"), ("mrad", "slug", "ms"),
         ("deg", "kgf*s^2/m", "h")]
    )  # fmt: skip
    for length, force in itertools.product(lengths, forces):
        angle, mass, time = next(others)
        with shown_in(units(length=length, force=force, angle=angle, mass=mass, time=time)):
            for unit in UNITS:
                text = format_quantity(1234.5678, unit)
                assert parse_quantity(text, unit, "") / UNITS[unit].in_si == pytest.approx(1234.5678, 5e-4), (
                    text
                )


def test_prefixes_stay_where_the_file_leaves_a_quantity_alone():
    given = [(0.25, "m"), (2500.0, "N"), (2500.0, "Nm"), (355e6, "Pa"), (90.0, "deg")]
    usual = ["250 mm", "2.5 kN", "2.5 kN·m", "355 MPa", "90°"]
    with shown_in(units(length="metre", force="kg*m/s^2", angle="°")):
        assert list(itertools.starmap(format_quantity, given)) == usual
    with shown_in(units(length="cm")):
        assert list(itertools.starmap(format_quantity, given)) == ["25 cm", *usual[1:]]
    with shown_in(units(length="in", force="lbf")):
        assert format_quantity(10.0625 * INCH, "m") == "10.0625 in"
        assert format_quantity(9999.9 * POUND, "N") == "10000 lbf"


def test_a_summary_and_its_plots_are_in_inches_and_pounds_and_the_table_in_si(slider):
    found = analyze(slider)
    assert not METRIC.search(found.summary())
    assert found.table["drive_torque_Nm"][0] == pytest.approx(4000 * POUND * INCH)
    peak = found.peak_drive / POUND / INCH
    assert f"peak drive torque   {peak:.0f} lbf·in" in found.summary()

    axes = plot_drive(found)
    assert (axes.get_ylabel(), axes.lines[0].get_ydata()[0]) == ("drive torque (lbf·in)", pytest.approx(4000))
    bare = analyze(found.machine)
    assert "N·m" in bare.summary()
    assert plot_drive(bare, axes).lines[1].get_ydata()[0] == pytest.approx(4000)

    scheme = plot_scheme(found.machine, units=found.units)
    ticks = np.divide(scheme.get_xticks(), INCH)
    assert scheme.get_xlabel() == "x (in)" and ticks == pytest.approx(np.round(2 * ticks) / 2)


def test_radians_reach_the_summary_the_axis_and_the_modes(slider):
    settings = ["units.angle=rad", "motion.start=1.5", "motion.stop=2"]
    found = analyze(slider, settings=settings)
    assert "crank from 1.5 rad to 2 rad" in found.summary() and "°" not in found.summary()
    assert plot_drive(found).lines[0].get_xdata()[[0, -1]] == pytest.approx([1.5, 2])
    text = command("modes", slider, *(f"--set={it}" for it in settings))
    assert "phi5 = 1.5 rad" in text and re.search(r"\d in ", text) and "°" not in text


def test_messages_are_in_the_files_units_and_leave_none_behind(slider):
    with pytest.raises(InputError, match=r'slide = "12 in"'):
        analyze(slider, settings=["assembly={}"])
    with pytest.raises(InputError, match=r"is 36 psi\. Give 145 psi"):
        size_design(slider, yield_strength="36 psi")
    too_far = ["units.length=in", "drive.ram.travel=1", "slider.top.range=[-2, 1]"]
    with pytest.raises(InfeasibleError, match=r"locks at ram = 0\.38\d* in"):
        analyze(ROOT / "examples/scissor-lift.job.toml", settings=too_far)
    assert format_quantity(1.0, "m") == "1 m"


def test_sizes_are_shown_as_they_were_rounded(slider):
    for step in ("1 mm", "0.0625 in"):
        sizing = size_design(slider, size_step=step)
        shown = re.search(r"(?m)^  O .* ([\d.]+) in +[\d.]+ in +[\d.]+ in$", sizing.summary())[1]
        assert float(shown) * INCH == pytest.approx(sizing.pins.at["O", "diameter_m"], rel=5e-4)
        assert not METRIC.search(sizing.summary())
    assert (float(shown) * 16).is_integer()


def test_settings_change_the_file_as_it_is_read(slider):
    assert "2000 lbf" in command(
        "analyze", slider, "--set", "load.force=[2000, 0]", "--set", "motion.stop=90"
    )
    assert list_modes(slider, settings=["geometry.l2=20"])["slide_m"].max() == pytest.approx(20 * INCH)
    with pytest.raises(InputError, match=r"--set simulation\.duration: .* is negative"):
        simulate(ROOT / "examples/motor-start.toml", settings=["simulation.duration=-1"])
    for function in (analyze, list_modes):
        with pytest.raises(InputError, match="Give the file's path"):
            function(read_mechanism(slider).machine, settings=["gravity=0"])


@pytest.mark.slow
def test_a_study_and_a_job_keep_their_units_in_the_stored_text(tmp_path):
    changes = ["units.length=in", "units.force=lbf", "units.mass=lbf*s^2/in"]
    path = tmp_path / "study.toml"
    path.write_text(command("init", "press", *(f"--set={it}" for it in [*changes, "stroke=16"])), "utf-8")
    assert read_problem(path).requirements["stroke"] == pytest.approx(16 * INCH)
    for source in ("press", ROOT / "examples/path-18.job.toml"):
        problem = read_problem(source, changes=changes)
        path.write_text(study_text(problem), encoding="utf-8")
        assert read_problem(path).units == problem.units == units(length="in", force="lbf", mass="lbf*s^2/in")
        assert read_problem(path).bounds == problem.bounds


@pytest.mark.slow
def test_a_runs_folder_is_read_in_the_units_of_its_study(press, tmp_path):
    run = load_run(press)
    assert "lbf·in" in run.summary() and not METRIC.search(run.summary())
    assert run.mechanism_file("knee").units == run.units == units(length="in", force="lbf", mass="lb")
    axes = plot_front(run)
    assert axes.get_xlabel() == "peak reaction (lbf)"
    assert axes.get_xlim()[0] < run.row("knee")["peak_reaction_N"] / POUND < axes.get_xlim()[1]
    text = command("size", press, "--design", "knee", "--set", "motion.speed=30 rpm")
    assert "lbf·in" in text and not METRIC.search(text)

    for suffix in ("toml", "csv"):
        command("export", press, "--design", "knee", "--out", tmp_path / f"knee.{suffix}")
    file = read_mechanism(tmp_path / "knee.toml")
    assert file.document.section("geometry").raw("l5") == pytest.approx(run.row("knee")["l5_m"] / INCH)
    assert pd.read_csv(tmp_path / "knee.csv")["l5_m"][0] == pytest.approx(run.row("knee")["l5_m"])

    (press / "study.toml").unlink()
    assert plot_front(run).get_xlabel() == "peak reaction (kN)"


@pytest.mark.parametrize(
    "name",
    [
        "examples/cylinder-lift.toml",
        "examples/screw-slider-crank.toml",
        "tests/fixtures/format-2/crane-design.toml",
        "tests/linkages/shaper.toml",
        "tests/linkages/tailgate.toml",
    ],
)
def test_a_file_restated_in_other_units_is_the_same_machine(name):
    file, wanted = (
        read_mechanism(ROOT / name),
        units(length="in", force="kgf", mass="slug", angle="rad", time="min"),
    )
    text = mechanism_text(file.machine, file.step, sizing={"size_step": 0.002, "pin_shear": 8e7})
    before, after = (mechanism_from(parse_document(it, name)) for it in (text, restated(text, wanted)))
    assert after.units == wanted and after.step == pytest.approx(before.step)
    for old, new in zip(*(jax.tree.leaves(it.machine) for it in (before, after)), strict=True):
        assert new == pytest.approx(old, rel=1e-12, abs=1e-13)
    allowed = [read_allowables(it.document.section("sizing")) for it in (before, after)]
    assert allowed[1].changed() == pytest.approx(allowed[0].changed())
    assert restated(text, units()) == text
