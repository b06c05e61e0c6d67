import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from explore.analysis.assembly import assemble, crank_range
from explore.analysis.stroke import analyze
from explore.analysis.to_file import mechanism_text
from explore.errors import InfeasibleError, InputError
from explore.formats.mechanism import read_mechanism
from explore.formats.templates import mechanism_template
from kernels import (
    Cylinder,
    FourBar,
    Friction,
    Hold,
    Load,
    LoadFunction,
    LoadTable,
    Machine,
    Motion,
    SliderCrank,
    Vec,
)

ROOT = Path(__file__).parents[3]
rad = math.radians
# Sinchev and Mukhanova's Table 1: phi5, then phi1 to phi4.
TABLE_1 = [
    (90.05, 30.151212399452, -0.031675872130, 90.05, 12.928351949062),
    (90.10, 30.153170114784, -0.032123943447, 90.10, 12.907880756584),
    (90.15, 30.155201340299, -0.032593556243, 90.15, 12.887379206970),
    (90.20, 30.155693019626, -0.032636365534, 90.15, 12.879818673972),
    (90.25, 30.157800302286, -0.033107168760, 90.20, 12.859325664381),
]


def machine_in(name):
    return read_mechanism(ROOT / name).machine


def moved(machine, start, stop):
    return replace(machine, motion=replace(machine.motion, start=rad(start), stop=rad(stop)))


def angle_in(error):
    return float(re.search(r"phi5 = (-?[\d.]+)°", str(error.value))[1])


def test_the_textbook_four_bar():
    table = analyze(ROOT / "examples/textbook-four-bar.toml").table
    assert len(table) == 1
    assert table["drive_torque_Nm"][0] / (4.4482216152605 * 0.0254) == pytest.approx(243.23, abs=0.005)


def test_the_papers_tables():
    table = analyze(ROOT / "examples/sinchev-six-bar.toml").table.set_index("phi5_deg")
    for phi5, *printed in TABLE_1:
        ours = table.loc[phi5, ["phi1_deg", "phi2_deg", "phi3_deg", "phi4_deg"]]
        assert np.all(abs(ours - printed) <= [0.002, 0.002, 0.041, 0.011])
    row = table.loc[90.0]
    assert [row["phi1_deg"], row["phi3_deg"]] == pytest.approx([30.150148, 90.029530], abs=1e-6)
    assert row["omega3_rad_s"] / 0.01 == pytest.approx(0.80650, abs=5e-6)
    forces = [row[f"reaction_{joint}_N"] for joint in "BCA"]
    assert forces == pytest.approx([0.11714, 0.08669, 0.20255], abs=5e-6)


def test_no_result_depends_on_the_step():
    """The branches nearly touch at 180°, which the long steps stride over."""
    file = ROOT / "tests/cases/close-branches.toml"
    fine, coarse, angles = analyze(file), analyze(file, step=rad(60)), [145, 205, 215]
    assert coarse.table["phi5_deg"].tolist() == angles
    np.testing.assert_allclose(coarse.table, fine.table[fine.table["phi5_deg"].isin(angles)], rtol=1e-9)
    assert coarse.peak_reaction == pytest.approx(fine.peak_reaction, rel=1e-4)
    assert coarse.peak_reaction > 10 * coarse.table["reaction_C_N"].max()


ROCKER = Machine(FourBar(1.0, 0.5, 0.6, 0.7), Motion(0.5, 1.0), {"phi3": 1.5}, (Load(3, moment=1.0),))
ROCKER_LOCK = math.degrees(math.acos((1.0 + 0.7**2 - 1.1**2) / (2 * 0.7)))


def test_a_stroke_may_end_a_hair_before_the_dead_point_but_not_after():
    last = analyze(moved(ROCKER, 30, ROCKER_LOCK - 1e-6)).table.iloc[-1]
    reach = math.hypot(last["joint_A_x_m"] - 1, last["joint_A_y_m"])
    sine = math.sin(math.acos((0.5**2 + 0.6**2 - reach**2) / (2 * 0.5 * 0.6)))
    assert last["reaction_D_N"] == pytest.approx(1 / (0.6 * sine), rel=1e-6)
    with pytest.raises(InfeasibleError, match=f"between {-ROCKER_LOCK:.4f}° and {ROCKER_LOCK:.4f}°"):
        analyze(moved(ROCKER, 30, ROCKER_LOCK + 1e-6))


def test_a_dead_point_within_the_holds_play():
    machine = replace(moved(ROCKER, ROCKER_LOCK - 1, 30), hold=Hold(ROCKER.loads, rad(2)))
    with pytest.raises(InfeasibleError, match=r"within hold\.play before the start") as error:
        analyze(machine)
    assert angle_in(error) == pytest.approx(ROCKER_LOCK, abs=0.05)


@pytest.mark.slow
def test_the_seven_bars_lock_is_found_by_refinement():
    machine = machine_in("examples/sinchev-seven-bar.toml")
    machine = replace(machine, motion=Motion(rad(40), rad(300), start6=rad(-30), stop6=rad(-30)))
    with pytest.raises(InfeasibleError, match=r"phi6 = -30\.0°") as error:
        analyze(machine)
    found = float(re.search(r"short of phi5 = ([\d.]+)°", str(error.value))[1])
    assert found == pytest.approx(math.degrees(crank_range(assemble(machine, ""))[1]), abs=1e-4)


LIFT = replace(machine_in("examples/cylinder-lift.toml"), friction=None, masses={})


@pytest.mark.slow
def test_a_cylinder_does_the_loads_virtual_work():
    analysis = analyze(LIFT)
    table = analysis.fine_table.query("case == 'step'")
    link = np.radians(table["phi2_deg"].to_numpy())
    height = table["joint_A_y_m"].to_numpy() - 0.5 * np.cos(link)
    weight = np.interp(table["phi5_deg"], [35, 45], [10e3, 2e3])
    length = table["cylinder_length_m"].to_numpy()
    force = weight * np.gradient(height, length, edge_order=2)
    np.testing.assert_allclose(table["drive_force_N"], force, rtol=1e-6)
    time = np.radians(table["phi5_deg"].to_numpy()) / LIFT.motion.speed
    np.testing.assert_allclose(
        table["cylinder_speed_m_s"], np.gradient(length, time, edge_order=2), rtol=1e-6
    )
    np.testing.assert_allclose(table["drive_power_W"], force * table["cylinder_speed_m_s"], rtol=1e-6)

    rows = analysis.table
    assert rows["case"].tolist().count("corner") == 0, "both corners fall on steps"
    assert rows["case"].tolist()[-3:] == ["hold"] * 3
    assert rows["phi5_deg"].tolist()[-3:] == [-11, -10, -9]
    assert "holding at phi5 = -9.0°" in analysis.summary()


def test_a_cylinder_at_its_own_dead_point():
    machine = replace(LIFT, cylinder=Cylinder(Vec(-1.0, -0.5), Vec(0.9, 0.0)))
    for start, stop in ((-10, 50), (50, -10)):
        with pytest.raises(InfeasibleError, match="cylinder is at its own dead point") as error:
            analyze(moved(machine, start, stop))
        assert angle_in(error) == pytest.approx(math.degrees(math.atan(0.5)), abs=0.005)


@pytest.mark.slow
def test_corners_and_peaks_become_rows():
    table = LoadTable(
        3, "slide", np.array([0, 0.0123]), Vec(np.array([9e3, 0.0])), when="falling", from_lowest=True
    )
    press = Machine(SliderCrank(0.4, 0.1), Motion(rad(7), rad(367)), {"slide": 0.5}, (table,))
    analysis = analyze(press, step=rad(45))
    rows = analysis.table
    assert np.all(np.diff(rows["phi5_deg"]) >= 0)
    assert rows.query("case == 'step'")["phi5_deg"].tolist() == list(range(7, 368, 45))
    assert set(rows.query("case == 'corner'")["slide_m"].round(9)) == {0.3123, 0.3}
    assert rows["reaction_A_N"].max() == pytest.approx(analysis.peak_reaction, rel=1e-12)
    assert rows["drive_torque_Nm"].abs().max() == pytest.approx(analysis.peak_drive, rel=1e-12)
    assert analysis.peak_reaction == pytest.approx(9e3, rel=1e-6)


def test_a_guides_efficiency_and_self_locking_follow_the_friction_cone():
    """A rod at the angle b to the guide pushes with an efficiency of 1 − μ tan b."""
    load = Load(3, Vec(1e3, 0.0))
    machine = Machine(SliderCrank(0.12, 0.1), Motion(rad(5), rad(85)), {"slide": 0.2}, (load,))
    analysis = analyze(replace(machine, friction=Friction(0.2)))
    table = analysis.fine_table
    efficiency = 1 - 0.2 * abs(np.tan(np.radians(table["phi2_deg"])))
    np.testing.assert_allclose(table["efficiency"], efficiency, rtol=1e-9)
    useful = 1e3 * np.ptp(table["slide_m"])
    supplied = np.trapezoid(table["drive_torque_Nm"], np.radians(table["phi5_deg"]))
    assert analysis.efficiency == pytest.approx(useful / supplied, rel=1e-6)
    with pytest.raises(InfeasibleError, match="self-locking") as error:
        analyze(replace(machine, friction=Friction(1.0)))
    assert angle_in(error) == pytest.approx(math.degrees(math.asin(1.2 * math.sin(rad(45)))), abs=0.01)


def test_the_nuts_columns(tmp_path):
    file = tmp_path / "screw.toml"
    file.write_text(mechanism_template("screw-slider-crank"), encoding="utf-8")
    table = analyze(file).fine_table
    slid = table["slide_m"] - table["slide_m"][0]
    np.testing.assert_allclose(table["nut_travel_m"], 0.4 * slid, atol=1e-14)
    np.testing.assert_allclose(table["nut_turn_deg"], 360 * slid / 0.1, atol=1e-10)
    np.testing.assert_allclose(table["drive_power_W"], 2 * table["nut_omega_rad_s"], atol=1e-10)


def test_a_load_function_is_exported_as_the_same_forces(tmp_path):
    def wandering(state):
        return Load(2, Vec(3.0, -40 * state.coordinate("phi5")), Vec(state.joints["A"].x, 0.1))

    machine = replace(moved(ROCKER, 70, 30), loads=(LoadFunction(wandering),))
    direct, file = analyze(machine, step=rad(2)), tmp_path / "exported.toml"
    file.write_text(mechanism_text(direct.machine, rad(2)), encoding="utf-8")
    np.testing.assert_allclose(analyze(file).table, direct.table, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize(
    ("machine", "step", "message"),
    [
        (ROCKER, 0.0, "positive step"),
        (ROCKER, 1e-12, "1,000,000 poses"),
        (moved(ROCKER, 0, 1e6), 1.0, "100 turns"),
        (replace(ROCKER, gravity=math.nan), None, "NaN"),
        (replace(ROCKER, gravity=np.ones(3)), None, "batch"),
    ],
)
def test_bad_arguments(machine, step, message):
    with pytest.raises(InputError, match=message):
        analyze(machine, step=step)
