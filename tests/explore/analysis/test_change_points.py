"""Where branches cross, the motion keeps to the smooth one."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from explore import InfeasibleError, analyze, simulate, size_design, tolerance
from kernels import FourBar, Load, Machine, Motion, SliderCrank, Vec

TESTS = Path(__file__).parents[2]
DOUBLE_FOUR_BAR = TESTS / "linkages/double-four-bar.toml"
rad = math.radians


def parallelogram(stop, rocker=1.0):
    load = Load(2, Vec(0.0, -100.0), Vec(1.5, 1.0))
    return Machine(
        FourBar(3.0, 3.0, rocker, 1.0), Motion(rad(90), rad(stop), 2.0), {"phi3": rad(90)}, (load,)
    )


@pytest.mark.parametrize("stop", [450, 180, 180.1, -300])
def test_a_parallelogram_stays_one_and_its_drive_is_known_throughout(stop):
    analysis = analyze(parallelogram(stop))
    table = analysis.fine_table
    np.testing.assert_allclose(table["phi3_deg"], table["phi5_deg"], atol=1e-8)
    np.testing.assert_allclose(table[["phi2_deg", "omega2_rad_s", "epsilon3_rad_s2"]], 0, atol=1e-7)
    np.testing.assert_allclose(
        table["drive_torque_Nm"], 100 * np.cos(np.radians(table["phi5_deg"])), atol=1e-5
    )
    sine = abs(np.sin(np.radians(table["phi5_deg"])))
    np.testing.assert_allclose(table["reaction_K_N"][sine > 1e-3], 50 / sine[sine > 1e-3], rtol=1e-6)
    assert table[sine < 1e-9].filter(like="reaction").isna().all().all()
    assert analysis.peak_reaction == math.inf and analysis.peak_drive == pytest.approx(100)
    assert "no bound" in analysis.summary() and "not determined" in analysis.summary()


def test_with_no_load_the_forces_are_zero_but_for_the_change_points():
    analysis = analyze(TESTS / "cases/parallelogram-full-turn.toml")
    table = analysis.table
    assert table["phi5_deg"][table["reaction_A_N"].isna()].tolist() == [180, 360]
    assert analysis.peak_reaction == 0 and table["phi3_deg"].iloc[-1] == pytest.approx(450)


def test_the_crossed_form_stays_crossed():
    """In an antiparallelogram, the tangents of the cranks' half angles keep a fixed ratio."""
    start = 2 * math.atan(-2 * math.tan(rad(45)))
    table = analyze(replace(parallelogram(430), assembly={"phi3": start})).fine_table
    first, second = (np.radians(table[name]) / 2 for name in ("phi5_deg", "phi3_deg"))
    np.testing.assert_allclose(np.sin(second) * np.cos(first), -2 * np.sin(first) * np.cos(second), atol=1e-9)


def test_a_slider_passes_the_pivot_of_a_crank_as_long_as_its_rod():
    machine = Machine(SliderCrank(1.0, 1.0), Motion(0.3, 6.0, 1.0), {"slide": 2.0}, (Load(3, Vec(10.0)),))
    table = analyze(machine).fine_table
    angle = np.radians(table["phi5_deg"])
    np.testing.assert_allclose(
        table[["slide_m", "slide_accel_m_s2"]], np.outer(2 * np.cos(angle), [1, -1]), atol=1e-7
    )
    np.testing.assert_allclose(table["drive_torque_Nm"], 20 * np.sin(angle), atol=1e-5)


def test_a_near_miss_is_no_crossing():
    with pytest.raises(InfeasibleError, match=r"locks at phi5 = 179\.9°"):
        analyze(parallelogram(250, 1 - 1e-6))
    swerving = analyze(parallelogram(250, 1 + 1e-6))
    assert swerving.table["phi3_deg"].iloc[-1] < 180 and "nearly cross" in swerving.summary()


def test_tools_that_need_the_forces_refuse():
    with pytest.raises(InfeasibleError, match=r"without bound towards the change point at phi5 = 180\.00°"):
        size_design(parallelogram(250))
    with pytest.raises(InfeasibleError, match=r"passes a change point at phi5 = 180\.00°"):
        tolerance(parallelogram(250), samples=2)


def test_two_groups_cross_at_once():
    table = analyze(DOUBLE_FOUR_BAR).table
    np.testing.assert_allclose(table["link_third_turn_deg"], table["drive_pivot_travel_deg"], atol=1e-8)
    lifted = 3.5 * 9.81 * np.sin(np.radians(-table["drive_pivot_travel_deg"]))
    np.testing.assert_allclose(table["drive_pivot_torque_Nm"], lifted, atol=1e-6)


def test_the_iftomm_double_four_bar():
    table = simulate(DOUBLE_FOUR_BAR)
    assert table[["joint_A_x_m", "joint_A_y_m"]].iloc[-1].tolist() == pytest.approx(
        [0.32845811, 0.94451854], abs=3e-8
    )
    assert np.count_nonzero(np.diff(np.sign(table["joint_A_y_m"]))) == 10
    energy = table["kinetic_energy_J"] + 3.5 * 9.81 * table["joint_A_y_m"]
    assert np.ptp(energy) < 1e-6 and table["link_right_turn_deg"].abs().max() < 1e-8


def test_a_swinging_parallelogram():
    table = simulate(TESTS / "cases/parallelogram-swing.toml")
    assert table["phi5_deg"].iloc[-1] == pytest.approx(-1738.58, abs=1e-3)
    assert table["phi2_deg"].abs().max() < 1e-8
