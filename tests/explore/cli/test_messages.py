"""What the commands say about keys, names and sizes, and that no library speaks for them."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from explore import analyze
from explore.cautions import collected_cautions
from explore.cli import COMMANDS, app
from explore.formats import parse_document
from explore.formats.unused_keys import USED_BY, unused_keys
from explore.problem.study_file import doubt_tolerances, read_problem

FOUR_BAR = """
kind = "linkage"
joints = {{ "{O}" = [0, 0], "{K}" = [0.8, 0], "{A}" = [0, 0.25], "{B}" = [0.7, 0.6] }}
drive.motor = {{ link = "{crank}", travel = 360 }}
load = [{{ link = "rocker", moment = 100 }}]

[links]
ground = ["{O}", "{K}"]
"{crank}" = ["{O}", "{A}"]
"{coupler}" = ["{A}", "{B}"]
rocker = ["{K}", "{B}"]
"""


def four_bar(**names):
    plain = {name: name for name in ("O", "K", "A", "B", "crank", "coupler")}
    Path("m.toml").write_text(FOUR_BAR.format(**plain | names), encoding="utf-8")
    return "m.toml"


def levers(count):
    """A crank that rocks so many levers in a row."""
    lines = ['kind = "linkage"', 'drive.motor = { link = "crank", travel = 360 }', "joints.O = [0, 0]"]
    lines += ["joints.B0 = [0, 0.2]", 'links.crank = ["O", "B0"]']
    lines += [f"links.ground = {['O', *(f'K{n}' for n in range(1, count + 1))]}"]
    for n in range(1, count + 1):
        lines += [f"joints.K{n} = [{n}, 0]", f"joints.B{n} = [{n}, {0.7 + n / 10}]"]
        lines += [f'links.rod{n} = ["B{n - 1}", "B{n}"]', f'links.lever{n} = ["K{n}", "B{n}"]']
    Path("m.toml").write_text("\n".join(lines))
    return "m.toml"


@pytest.fixture(autouse=True)
def in_an_empty_folder(monkeypatch, tmp_path):
    monkeypatch.setattr("explore.runtime.prepare_process", lambda: None)
    monkeypatch.chdir(tmp_path)


def said(*arguments):
    result = CliRunner().invoke(app, arguments)
    return result.exit_code, " ".join(result.output.split())


def test_each_command_names_the_keys_that_it_passes_over():
    more = ["drive.motor.effort=5", "simulation.duration=1", "sizing.cycles=10", "limits.mass.max=1"]
    more = [word for setting in [*more, "motion.rows=5", "gravity=0.01"] for word in ("--set", setting)]
    for command, keys in {
        "analyze": "simulation, sizing, limits, drive.motor.effort.",
        "size": "simulation, limits, drive.motor.effort, motion.rows.",
        "modes": "gravity, load, simulation, sizing, limits, drive.motor.effort, drive.motor.travel,",
    }.items():
        more[-1] = "motion.rows=5" if command == "size" else "gravity=0.01"
        status, text = said(command, four_bar(), *more)
        assert status == 0 and f"m.toml: {command} does not use {keys}" in text
        assert ("Caution: --set gravity" in text) == (command != "size")
    assert "does not use" not in said("analyze", four_bar())[1]
    assert set().union(*(commands for *_, commands in USED_BY)) <= COMMANDS.keys()


@pytest.mark.parametrize(
    ("text", "command", "keys"),
    [
        ("kind = 'linkage'\nlimits.mass.max = 1", "improve", ["limits"]),
        ("kind = 'linkage'\nlimits.mass.max = 1\nfree.A = 1", "improve", ["free"]),
        (
            "kind = 'linkage'\nbuildable = false\nsizing.cycles = 1\nassembly.a = 1",
            "run",
            ["assembly", "sizing"],
        ),
        ("kind = 'linkage'\ndrive.m.speed_fluctuation = 0.1", "tolerance", ["drive.m.speed_fluctuation"]),
        ("kind = 'linkage'\nmotion.rows = 5", "score", ["motion.rows"]),
        ("kind = 'linkage'\nmotion.rows = 5\ntarget = {}", "score", []),
        ("study = 'press'\nsearch = { effort = 2, seed = 1 }", "sweep", ["search.effort"]),
        ("study = 'press'\nsearch = { effort = 2, seed = 1 }", "score", ["search"]),
        ("geometry = {}\nsimulation = { phi5 = 1, duration = 1 }", "analyze", ["simulation.duration"]),
        ("drive.D.travel = 1\nload = [{ from_lowest = true }]\nhold = {}", "simulate", ["hold"]),
    ],
)
def test_whether_a_key_is_used_may_depend_on_the_rest(text, command, keys):
    assert unused_keys(parse_document(text, "m.toml"), command) == keys


@pytest.mark.slow
def test_tolerances_that_judge_no_design_get_a_caution():
    Path(four_bar()).write_text("free.B = 0.1\ntolerances.length = 1e-4" + Path("m.toml").read_text())
    Path("designs.csv").write_text("joint_B_x,joint_B_y\n0.7,0.6\n")
    status, text = said("score", "m.toml", "designs.csv", "--out", "scores.csv")
    assert status == 0 and "tolerances: designs are judged without them" in text
    with collected_cautions() as found:
        doubt_tolerances(read_problem("press", None, ["tolerances.length=1e-4", "objectives=['worst_mass']"]))
    assert not found


def test_a_drives_table_of_angles_is_refused():
    status, text = said("analyze", four_bar(), "--set", "drive.motor.table={time=[0, 1], angle=[0, 90]}")
    assert status == 2 and "drive.motor.table" in text and "give a duty a law" in text


@pytest.mark.parametrize("name", ["ข้อต่อ", "जोड़", "می‌خ", "关节"])
def test_a_name_may_be_in_any_script(name):
    assert analyze(four_bar(B=name)).table[f"reaction_{name}_N"].max() == pytest.approx(234.9, abs=0.1)


@pytest.mark.parametrize(
    ("names", "column"),
    [
        ({"B": "A_on_a", "crank": "a_on_b", "coupler": "b"}, "reaction_A_on_a_on_b_x_N"),
        ({"B": "A_on_crank_x"}, "reaction_A_on_crank_x_N"),
    ],
)
def test_two_columns_of_one_name_are_refused(names, column):
    status, text = said("analyze", four_bar(**names))
    assert status == 2 and "m.toml: joints, links:" in text and f"both have the column {column}" in text


def test_two_dimensions_never_have_one_name():
    plain = analyze(four_bar()).machine.mechanism
    alike = analyze(four_bar(O="A", K="A_B", A="B_C", B="C")).machine.mechanism
    assert list(alike.dimensions().values()) == list(plain.dimensions().values())
    longer = alike.resized({"A_B_C_of_crank": 0.3}).lengths()
    assert (longer["A_B_C_of_crank"], longer["A_B_C_of_rocker"]) == pytest.approx((0.3, np.hypot(0.1, 0.6)))
    assert (
        "the dimension peak_drive has a measure's name" in said("tolerance", four_bar(O="peak", A="drive"))[1]
    )


def test_links_times_rows_is_limited_before_any_work():
    status, text = said("analyze", levers(19), "--set", "motion.rows=1000000")
    assert status == 2 and "motion: 40 links × 1,000,000 poses is beyond the limit" in text


def test_modes_says_at_once_how_many_paths_there_are(monkeypatch):
    monkeypatch.setattr("explore.cli.modes.MANY_PATHS", 4)
    monkeypatch.setattr("kernels.assembly.linkage_modes.PATHS_AT_ONCE", 2)
    assert "has 4 paths. Ctrl-C stops the search. 50 % 2 of 4 paths" in said("modes", four_bar())[1]


@pytest.mark.slow
def test_no_librarys_warning_reaches_the_terminal():
    Path(levers(6)).write_text(Path("m.toml").read_text().replace("links.rod2", 'links."𓀀𖬀"'), "utf-8")
    command = ["-c", "from explore.cli import app; app()", "analyze", "m.toml", "--out", "m.csv"]
    # With -W, the command hides nothing, so this shows that none arises.
    for options in ([], ["-W", "always:Glyph", "-W", "always:DataFrame"]):
        done = subprocess.run(
            [sys.executable, *options, *command], capture_output=True, text=True, check=True
        )
        assert "Warning" not in done.stderr and done.stderr.count("Caution") <= 1
