"""The page's numbers, against those of the commands and against statics worked out here."""

import base64
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from explore import Problem, analyze
from explore.errors import InfeasibleError
from explore.workbench.bench import Bench
from explore.workbench.draft import Draft
from explore.workbench.plane_map import ALLOWED, CANNOT_MOVE, CELLS
from tests.workbench_page import LIFT, once_compiled

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[3]
NAME = "lift.toml"
BOX = [-0.5, -0.6, 1.5, 1.0]


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    return Bench(tmp_path_factory.mktemp("bench"))


def values(results):
    json.dumps(results, allow_nan=False)
    return {row["name"]: row["value"] for row in results["measures"]}


def moved(bench, text, joint, to):
    return bench.edit(NAME, text, None, [{"op": "move", "joint": joint, "to": to}])["text"]


def analysed(text):
    return analyze(Draft(text, NAME, ROOT).file)


def series(results, name):
    quantum, *changes = results["design"]["series"][name]
    return quantum * np.cumsum(changes)


def lever_peak(lug):
    """Return the lift's peak reaction (N) and how far its tip rises (m), by moments about the hinge."""
    arm, foot = lug - 0.4j, 0.1 - 0.4j
    length = abs(arm - foot) + np.linspace(0, 0.15, 2001)
    angle = np.arccos((abs(arm) ** 2 + abs(foot) ** 2 - length**2) / (2 * abs(arm) * abs(foot)))
    turn = np.exp(1j * np.sign((arm / foot).imag) * (angle - angle[0]))
    way = (arm * turn - foot) / length
    push = 10e3 * turn.real / ((arm * turn).conj() * way).imag
    return max(abs(push).max(), abs(push * way - 10e3j).max()), np.ptp(turn.imag)


def test_a_drag_and_a_check_give_the_forces_of_statics(bench):
    peak, rise = lever_peak(0.56 + 0.3j)
    dragged = once_compiled(lambda: bench.estimate(NAME, LIFT, "lug", (0.56, 0.3)))
    checked = once_compiled(lambda: bench.check(NAME, moved(bench, LIFT, "lug", (0.56, 0.3))))
    for results in (dragged, checked):
        assert values(results)["peak_reaction"] == pytest.approx(peak, rel=1e-6)
        assert values(results)["range_joint_tip_y"] == pytest.approx(rise, rel=1e-6)
        assert series(results, "joint_lug_x_m")[0] == pytest.approx(0.56, abs=1e-4)
    assert (dragged["grade"], checked["grade"]) == ("estimated", "checked")


def test_moving_joints_and_changing_loads_or_limits_compiles_nothing():
    def key(text):
        return Draft(text, NAME, ROOT).job.key

    changes = {
        "[100, 0]": "[0, 20]",
        "-10 kN": "-3 kN",
        "min = 370": "min = 1",
        "travel = 150": "travel = 140",
    }
    assert {key(LIFT.replace(*change)) for change in changes.items()} == {key(LIFT)}
    assert key(LIFT.replace('at = "tip"', 'at = "lug"')) != key(LIFT)


def test_the_wheel_loader_has_the_measures_and_the_verdicts_of_verification(bench):
    path = ROOT / "examples/wheel-loader.job.toml"
    problem, text = Problem(path), path.read_text(encoding="utf-8")
    verified = problem.verify(np.array(list(problem._problem.drawing("linkage").values()))).iloc[0]
    checked = once_compiled(lambda: bench.check(NAME, text))
    estimated = once_compiled(lambda: bench.estimate(NAME, text))
    assert values(checked)["peak_reaction"] == pytest.approx(analyze(path).peak_reaction, rel=1e-6)
    for name in ("cycle_time_s", "breakout.least_capacity_N", "least_gap_tyre_m", "margin"):
        measure = name.removesuffix("_s").removesuffix("_N").removesuffix("_m")
        assert values(checked)[measure] == pytest.approx(verified[name], rel=1e-9)
    assert values(estimated) == pytest.approx(values(checked), rel=1e-3)
    broken = [row["name"] for row in checked["measures"] if row["met"] is False]
    assert broken == ["raise.range_link_bucket_turn", "rod_usage"]


def test_each_load_is_drawn_at_its_own_point_though_two_duties_share_one(bench):
    duties = "".join(
        f'[duty.{name}]\npath = ["drawn"]\nload = {{ link = "lever", force = [0, -1], at = "{at}" }}\n'
        for name, at in (("one", "tip"), ("two", "tip"), ("three", "lug"))
    )
    text = LIFT.partition("travel = 150")[0] + duties
    checked = once_compiled(lambda: bench.check(NAME, text))
    assert [series(checked, f"load{number}_at_x_m")[0] for number in (1, 2, 3)] == pytest.approx([1, 1, 0.5])
    steps = np.array(list(checked["design"]["cases"])) == "s"
    assert [series(checked, f"load{number}_y_N")[steps].argmin() for number in (1, 2, 3)] == [0, 1, 2]


def test_while_it_compiles_the_analysis_gives_the_curves_and_no_limit_is_called_met(folder, monkeypatch):
    monkeypatch.setattr("explore.workbench.programs.LivePrograms._compile_wanted", lambda self: None)
    bench = Bench(folder)
    assert bench.estimate(NAME, LIFT, "lug", (0.6, 0.3)) == {"joints": {"lug": [0.6, 0.3]}, "compiling": True}
    checked = bench.check(NAME, LIFT)
    assert checked["compiling"] and {row["met"] for row in checked["measures"]} == {None}
    assert values(checked)["peak_reaction"] == pytest.approx(lever_peak(0.5 + 0.35j)[0], rel=1e-6)
    assert series(checked, "drive_ram_force_N").max() == pytest.approx(analysed(LIFT).peak_drive, rel=1e-4)


def test_a_lock_has_no_figures_and_is_drawn_where_the_ram_is_in_line(bench):
    text = LIFT.replace("travel = 150", "travel = 500")
    assert "design" not in once_compiled(lambda: bench.estimate(NAME, text))
    checked = once_compiled(lambda: bench.check(NAME, text))
    hinge, foot, lug = (complex(*checked["stop"]["joints"][name]) for name in ("hinge", "foot", "lug"))
    assert "measures" not in checked and "locks" in checked["fault"]
    assert np.angle((lug - hinge) / (hinge - foot)) == pytest.approx(0, abs=2e-3)
    assert checked["stop"]["travels"][0]["travel"] == pytest.approx(
        0.9 * (abs(lug - foot) - abs(0.4 + 0.35j))
    )


def test_a_motion_that_only_the_analysis_can_follow_has_its_curves_and_a_caution(bench):
    file = bench.new("piston-drive.toml")
    checked = once_compiled(lambda: bench.check(file["name"], file["text"]))
    assert "its limits are not checked" in checked["cautions"][-1]
    assert series(checked, "joint_D_x_m")[-1] == pytest.approx(0.67, abs=1e-4)


def cells_of(found):
    left, bottom, right, top = found["box"]
    shares = (np.arange(CELLS) + 0.5) / CELLS
    places = (left + shares * (right - left) + 1j * (top - shares * (top - bottom))[:, None]).ravel()
    unpacked = (
        np.frombuffer(base64.b64decode(found[key]), kind)
        for key, kind in (("values", "<f4"), ("codes", "<u2"))
    )
    return places, *unpacked


def test_each_cell_of_the_map_has_the_force_and_the_limit_of_its_place(bench):
    found = once_compiled(lambda: bench.map(NAME, LIFT, "lug", "peak_reaction", BOX))
    places, forces, codes = cells_of(found)
    names = {region["code"]: region["name"] for region in found["regions"]} | {ALLOWED: ""}
    assert found["unit"] == "kN" and len(places) == 200 * 200
    seen = set()
    for cell in np.random.default_rng(0).choice(len(places), 600):
        with np.errstate(all="ignore"):
            peak, rise = lever_peak(places[cell])
        if codes[cell] == CANNOT_MOVE:
            # A batch gives up just before a dead point, where the force soars.
            assert np.isnan(forces[cell]) and not peak < 1e5 * abs(np.cos(np.arcsin(min(rise, 1))))
        else:
            assert 1e3 * forces[cell] == pytest.approx(peak, rel=0.01)
            gap = min(abs(places[cell] - 0.4j), abs(places[cell] - 1 - 0.4j))
            breaches = {
                "": 0,
                "range joint tip y ≥ 370 mm": 1 - rise / 0.37,
                "joint distance ≥ 300 mm": 1 - gap / 0.3,
            }
            assert breaches[names[codes[cell]]] == pytest.approx(max(breaches.values()), abs=1e-3)
        seen.add(codes[cell])
    assert len(seen) == 4
    offsets = places - (0.5 + 0.35j)
    in_range = (codes == ALLOWED) & (np.maximum(abs(offsets.real), abs(offsets.imag)) <= 0.15)
    assert complex(*found["best"]) == places[np.where(in_range, forces, np.inf).argmin()]
    assert once_compiled(lambda: bench.map(NAME, LIFT, "tip", "peak_reaction", BOX))["best"] is None


def test_with_a_locked_length_a_cell_is_the_design_that_a_drag_there_gives(bench):
    locked = bench.edit(NAME, LIFT, None, [{"op": "lock", "ends": ["hinge", "lug"]}])["text"]
    places, forces, codes = cells_of(
        once_compiled(lambda: bench.map(NAME, locked, "lug", "peak_reaction", BOX))
    )
    for cell in np.random.default_rng(0).choice(np.flatnonzero(codes == ALLOWED), 3):
        dragged = analysed(moved(bench, locked, "lug", (places[cell].real, places[cell].imag)))
        assert 1e3 * forces[cell] == pytest.approx(dragged.peak_reaction, rel=1e-3)


def test_the_arrow_points_down_the_slope_unless_a_limit_is_in_the_way(bench):
    def way(text):
        return once_compiled(lambda: bench.improvements(NAME, text, "peak_reaction", ["lug"]))["ways"]["lug"]

    lug = 0.5 + 0.35j
    slope = complex(*(lever_peak(lug + step)[0] - lever_peak(lug - step)[0] for step in (1e-4, 1e-4j)))
    assert np.angle(np.exp(1j * way(LIFT)["angle"]) / -slope) == pytest.approx(0, abs=0.07)
    # With the lug as near to the hinge as it may be, or as far, it must keep to one side of that circle.
    side = "min" if (-slope / (lug - 0.4j)).real < 0 else "max"
    held = way(LIFT + f"hinge_lug = {{ {side} = {1000 * abs(lug - 0.4j)} }}\n")
    assert (np.exp(1j * held["angle"]) / (lug - 0.4j)).real == pytest.approx(0, abs=0.3)
    assert 0 < held["gain"] < way(LIFT)["gain"]
    assert way(LIFT.replace("lug = 150", "lug = 0")) is None


@pytest.mark.parametrize(
    "example", ["crank-rocker.toml", "loader.toml", "trapdoor.toml", "temirbekov-slider.toml"]
)
def test_a_suggested_job_is_met_by_the_drawing_and_keeps_its_travel(example, bench):
    file = bench.new(example)
    edits = bench.suggest(file["name"], file["text"])["edits"]
    draft = Draft(bench.edit(file["name"], file["text"], None, edits)["text"], NAME, ROOT)
    table, limits = analysed(draft.text).fine_table, draft.job.problem.limits
    assert draft.outline.free and not draft.fault
    assert limits["margin"][0] < table["transmission"].min()
    ranges = {name: ends for name, ends in limits.items() if name.startswith("range_")}
    assert any(low > 0 for low, _ in ranges.values())
    for name, (low, high) in ranges.items():
        column = table[draft.job.problem.column(name).removeprefix("range_")]
        travel = np.ptp(np.radians(column) if column.name.endswith("_deg") else column)
        assert low <= travel <= high and (low < 0 or low > 0.98 * travel)


def test_a_drawing_that_locks_gets_no_job(bench):
    with pytest.raises(InfeasibleError, match="locks"):
        bench.suggest(NAME, LIFT.replace("travel = 150", "travel = 500"))


def test_a_key_that_nothing_on_the_page_uses_is_named(bench):
    notes = bench.check(NAME, LIFT + "[simulation]\nduration = 1\n[search]\nseed = 2\n")["notes"]
    assert notes == ["The workbench does not use simulation."]


def test_a_sizing_table_changes_the_forces_of_a_job_alone(bench):
    plain = LIFT.partition("[free]")[0].replace("objectives =", "# objectives =") + "[sizing]\n"
    assert not Draft(plain, NAME, ROOT).job.problem.building
    assert Draft(LIFT + "[sizing]\n", NAME, ROOT).job.problem.building


def test_a_sized_job_is_exported_with_the_weight_and_the_friction_that_the_page_shows(bench):
    text = LIFT + "[sizing]\n[friction]\ncoefficient = 0.1\n"
    shown = values(once_compiled(lambda: bench.check(NAME, text)))["peak_drive"]
    table = pd.read_csv(bench.export(NAME, text, ".csv")["path"])
    assert table["drive_ram_force_N"].max() == pytest.approx(shown, rel=1e-4)
    assert shown > 1.005 * analysed(LIFT).peak_drive


def test_a_load_at_no_joint_holds_its_links_pins_in_a_suggested_job(bench):
    text = LIFT.partition("[free]")[0].replace('at = "tip"', "at = [900, 400]")
    keys = [edit["keys"] for edit in bench.suggest(NAME, text)["edits"]]
    assert [key[1] for key in keys if key[0] == "free"] == ["foot", "drive.ram.travel"]
