"""Linkage files through every command, against the reference tables."""

import math
import re
from itertools import combinations
from pathlib import Path

import ezdxf
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from explore import analyze, read_mechanism, size_design, tolerance
from explore.cli import app

LINKAGES = Path(__file__).parents[2] / "linkages"
LEVER = """
kind = "linkage"
[joints]
O = [0, 0]
P = [0, "-40 cm"]
Q = ["40 cm", 0]
edge = ["80 cm", 0]
[links]
ground = ["O", "P"]
lid = ["O", "Q", "edge"]
[drive.ram]
between = ["P", "Q"]
travel = 0.15
[[load]]
link = "lid"
force = [0, -400]
at = "edge"
"""


@pytest.fixture(autouse=True)
def in_an_empty_folder(monkeypatch, tmp_path):
    monkeypatch.setattr("explore.runtime.prepare_process", lambda: None)
    monkeypatch.chdir(tmp_path)
    Path("lever.toml").write_text(LEVER, encoding="utf-8")


def run(*arguments, status=0):
    result = CliRunner().invoke(app, list(map(str, arguments)))
    assert result.exit_code == status, result.output
    return result.output


def references(command):
    names = sorted(path.name.split(".")[0] for path in LINKAGES.glob(f"*.{command}.csv"))
    return pytest.mark.parametrize("name", names)


def tables(command, name, *options):
    run(command, LINKAGES / f"{name}.toml", "--out", "table.csv", *options)
    expected = pd.read_csv(LINKAGES / f"{name}.{command}.csv")
    return pd.read_csv("table.csv")[expected.columns], expected


@pytest.mark.slow
@references("analyze")
def test_strokes(name):
    found, expected = tables("analyze", name, "--plot", "plot.svg")
    # A column that is zero holds only rounding, on both sides.
    allowed = np.maximum(1e-6 * expected.abs().max(), 1e-11)
    assert list(found.columns[~((found - expected).abs() <= allowed).all()]) == []
    topology, drawing = (
        read_mechanism(LINKAGES / f"{name}.toml").machine.mechanism.topology,
        Path("plot.svg").read_text("utf-8"),
    )
    assert [
        it for it in (*topology.members, *list(topology.joints_of)[1:]) if f"<!-- {it} -->" not in drawing
    ] == []


@pytest.mark.slow
@references("modes")
def test_modes(name):
    found, expected = tables("modes", name)
    gaps = abs(found.to_numpy()[:, None] - expected.to_numpy()).max(2)
    assert len(found) == len(expected) and gaps.min(0).max() < 1e-8
    assert Path("table.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
@references("simulate")
def test_simulations(name):
    found, expected = tables("simulate", name, "--plot", "plot.png")
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-6)
    assert math.radians(found["link_crank_turn_deg"].iloc[-1]) == pytest.approx(15.872485086, abs=1e-8)


@pytest.mark.parametrize(
    ("name", "structure"),
    [
        ("jansen-leg", "crank → dyad (upper, hip) → dyad (lower, thigh) → dyad (tie, shin)"),
        ("triad", "crank → class III group (rod, plate, lower, upper)"),
        ("../../benchmarks/linkages/six-bar", "crank → class IV group (coupler, upper, lower, rocker)"),
        ("double-butterfly", "crank → class V group (left, right, low, left_tie, right_tie, rear)"),
        ("shaper", "crank → dyad (block, lever) → dyad (rod, ram)"),
        ("excavator", "dyad (stick, cylinder crowd) → dyad (idler, cylinder curl) → dyad (rod, bucket)"),
    ],
)
def test_the_structure_is_printed(name, structure):
    assert structure in run("analyze", LINKAGES / f"{name}.toml")


def test_a_dead_point_is_named_with_its_place():
    """The cylinder is at its longest, 0.8 m, when the lid stands in line with it."""
    Path("far.toml").write_text(LEVER.replace("0.15", "0.3"), encoding="utf-8")
    message = run("analyze", "far.toml", "--out", "table.csv", status=3)
    assert float(re.search(r"short of ram = ([\d.]+) m", message)[1]) == pytest.approx(
        0.8 - 0.32**0.5, abs=1e-7
    )
    assert "dyad (lid, cylinder ram)" in message and not Path("table.csv").exists()
    assert "-565.7 mm to 234.3 mm" in run("modes", "far.toml")


def test_the_template_runs_with_all_its_options():
    text = run("init", "linkage")
    head, options = text.split("before its lines.\n")
    Path("all.toml").write_text(head + re.sub(r"(?m)^# ", "", options), encoding="utf-8")
    table = analyze("all.toml").table
    rod = np.hypot(table["joint_D_x_m"] - table["joint_B_x_m"], table["joint_D_y_m"] - table["joint_B_y_m"])
    np.testing.assert_allclose(rod, 0.26, rtol=1e-10)
    assert table["efficiency"].between(0, 1).all() and "corner" in set(table["case"])


def test_a_lever_is_sized_as_by_hand():
    """Closed, the cylinder at 45° holds twice the load upwards, and the lid bends over its lug."""
    sizing = size_design("lever.toml")
    assert sizing.members.loc["lid O-edge", "bending_Nm"] == pytest.approx(400 * 0.4)
    push = sizing.analysis.table["drive_ram_force_N"]
    assert push[0] == pytest.approx(800 * 2**0.5)
    assert sizing.pins.loc["P", "force_N"] == sizing.cylinder["push_N"] == pytest.approx(push.max())
    assert sizing.cylinder["stroke_m"] == pytest.approx(0.15)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["excavator", "scissor-lift", "shaper", "tailgate", "jansen-leg"])
def test_sizing_and_every_export(name):
    source = LINKAGES / f"{name}.toml"
    run("size", source, "--out", "sizes.csv")
    for suffix in ("dxf", "svg", "toml", *["gif"] * (name == "shaper")):
        run("export", source, "--out", f"out.{suffix}")
    given, layout = analyze(source), read_mechanism(source).machine.mechanism.layout()
    np.testing.assert_allclose(
        analyze("out.toml").table[given.table.columns], given.table, rtol=1e-9, atol=1e-7
    )
    sizes, space = pd.read_csv("sizes.csv", index_col="part"), ezdxf.readfile("out.dxf").modelspace()
    for pin in layout.topology.pins:
        assert sizes.loc[f"pin {pin}", "force_N"] == pytest.approx(
            given.fine_table[f"reaction_{pin}_N"].max()
        )
    for link in given.machine.mechanism.links():
        holes = [np.array(circle.dxf.center) for circle in space.query(f'CIRCLE[layer=="LINK_{link}"]')]
        pins = [at for joint, at in layout.joints[link].items() if joint in layout.topology.pins]
        spans = [np.linalg.norm(first - second) for first, second in combinations(holes, 2)]
        assert len(holes) >= len(pins) > 0
        for first, second in combinations(pins, 2):
            assert min(abs(np.subtract(spans, 1000 * (first - second).length()))) < 1e-6


@pytest.mark.slow
def test_tolerances_of_a_lever_follow_its_closed_form():
    """The push is 400 N · edge · cos(turn) · length / (area of OPQ · 2), and so grows as the edge's arm."""
    result = tolerance("lever.toml", changes=["O edge=0.5 mm"], samples=50)
    response = result.response.set_index(["measure", "dimension"])
    edge = response.loc["peak_drive_N", "O_edge"]
    assert edge["tolerance"] == 0.5
    assert edge["gradient"] == pytest.approx(analyze("lever.toml").peak_drive / 800, rel=1e-6)
    assert set(response.loc["peak_drive_N"].index) == {
        "P_x",
        "P_y",
        "O_Q",
        "O_edge",
        "Q_O_edge",
        "ram_length",
    }
    assert "Chance of locking: 0 %" in result.summary()


@pytest.mark.slow
def test_an_improved_lever_lifts_the_same_load_as_far_with_less():
    run("improve", "lever.toml", "--hold", "edge", "--out", "better.toml")
    before, after = analyze("lever.toml"), analyze("better.toml")
    assert after.peak_drive < 0.99 * before.peak_drive and after.peak_reaction <= before.peak_reaction
    for column in ("link_lid_turn_deg", "joint_edge_y_m", "drive_ram_travel_m"):
        assert np.ptp(after.table[column]) == pytest.approx(np.ptp(before.table[column]), rel=0.02)
    assert after.machine.mechanism.dimensions()["O_edge"] == pytest.approx(0.8)
