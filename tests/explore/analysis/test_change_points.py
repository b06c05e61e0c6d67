"""Where branches cross, the motion keeps to the smooth one."""

import math
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest

from explore import InfeasibleError, analyze, export_design, list_modes, simulate, size_design, tolerance
from explore.analysis.simulation import summary
from explore.analysis.to_file import as_file
from kernels import FourBar, Load, Machine, Mass, Motion, SliderCrank, Vec
from kernels.dynamics import simulate_motion
from tests.random_machines import quick_jit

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


@pytest.mark.slow
def test_a_modes_range_goes_on_through_a_change_point():
    modes = list_modes(TESTS / "cases/parallelogram-full-turn.toml")
    assert modes["full_turn"].all() and modes["reaches_stop"].all() and len(modes) == 2
    # With l0 + l5 = l2 + l3 it lies flat at 180°, and locks where A is l2 − l3 from K.
    rocking = list_modes(Machine(FourBar(3.0, 4.0, 1.0, 2.0), Motion(rad(90), rad(250)), {}))
    lock = math.degrees(math.acos((9 + 4 - 9) / 12))
    np.testing.assert_allclose(
        rocking[["phi5_low_deg", "phi5_high_deg"]], [[lock, 360 - lock]] * 2, atol=1e-5
    )


def test_a_near_miss_is_no_crossing():
    with pytest.raises(InfeasibleError, match=r"locks at phi5 = 179\.9°"):
        analyze(parallelogram(250, 1 - 1e-6))
    swerving = analyze(parallelogram(250, 1 + 1e-6))
    assert swerving.table["phi3_deg"].iloc[-1] < 180 and "nearly cross" in swerving.summary()


@pytest.mark.slow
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


@pytest.mark.slow
def test_the_iftomm_double_four_bar():
    table = simulate(DOUBLE_FOUR_BAR)
    assert table[["joint_A_x_m", "joint_A_y_m"]].iloc[-1].tolist() == pytest.approx(
        [0.32845811, 0.94451854], abs=3e-8
    )
    assert np.count_nonzero(np.diff(np.sign(table["joint_A_y_m"]))) == 10
    energy = table["kinetic_energy_J"] + 3.5 * 9.81 * table["joint_A_y_m"]
    assert np.ptp(energy) < 1e-6 and table["link_right_turn_deg"].abs().max() < 1e-8


@pytest.mark.parametrize(
    ("frame", "start", "stop", "hint"),
    [
        (3, 0, 90, 0),
        (3, 0, -400, None),
        (3, 180, 400, 180),
        (3, 0, 90, 45),
        (1, 0, 90, 0),
        (0.3, 180, 90, 180),
    ],
)
def test_a_parallelogram_that_starts_flat_stays_one(frame, start, stop, hint):
    flat = replace(
        parallelogram(stop),
        mechanism=FourBar(frame, frame, 1.0, 1.0),
        motion=Motion(rad(start), rad(stop)),
        assembly={} if hint is None else {"phi3": rad(hint)},
    )
    table = analyze(flat).table
    np.testing.assert_allclose(table["phi3_deg"], table["phi5_deg"], atol=1e-7)
    np.testing.assert_allclose(
        table["drive_torque_Nm"], 100 * np.cos(np.radians(table["phi5_deg"])), atol=1e-4
    )


@pytest.mark.parametrize(("hint", "turn"), [(0, 90), (-10, -2 * math.degrees(math.atan(2)))])
def test_the_branch_from_flat_is_the_hints_and_survives_writing(hint, turn, tmp_path):
    flat = replace(parallelogram(90), motion=Motion(0.0, rad(90)), assembly={"phi3": rad(hint)})
    export_design(analyze(flat).machine, tmp_path / "named.toml")
    export_design(tmp_path / "named.toml", tmp_path / "drawn.toml", kind="linkage")
    assert analyze(tmp_path / "named.toml").table["phi3_deg"].iloc[-1] == pytest.approx(turn)
    assert analyze(tmp_path / "drawn.toml").table["link_link3_turn_deg"].iloc[-1] == pytest.approx(turn)


def test_a_slider_that_starts_on_the_pivot_moves():
    table = analyze(Machine(SliderCrank(1.0, 1.0), Motion(rad(90), rad(200)), {"slide": 0.0})).table
    np.testing.assert_allclose(table["slide_m"], 2 * np.cos(np.radians(table["phi5_deg"])), atol=1e-9)


@pytest.fixture
def swing(tmp_path):
    def swing(*changes):
        text = (TESTS / "cases/parallelogram-swing.toml").read_text(encoding="utf-8")
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "swing.toml").write_text(text, encoding="utf-8")
        return simulate(tmp_path / "swing.toml")

    return swing


@pytest.mark.slow
def test_a_swinging_parallelogram(swing):
    table = swing()
    assert table["phi5_deg"].iloc[-1] == pytest.approx(-1738.58, abs=1e-3)
    assert table["phi2_deg"].abs().max() < 1e-8 and not table["swerve_deg"].any()
    gains = np.diff(table["omega3_rad_s"]) / np.diff(table["time_s"])
    assert abs(gains).max() < 1.001 * table["epsilon3_rad_s2"].abs().max(), "the velocity never jumps"


@pytest.mark.slow
@pytest.mark.parametrize("speed", [-1, 0])
def test_it_swings_from_flat_as_a_pendulum_does(swing, speed):
    table = swing("= 90", "= 0", '"-1 rad/s"', f'"{speed} rad/s"')
    energy = 5 / 6 * table["omega5_rad_s"] ** 2 + 2 * 9.81 * np.sin(np.radians(table["phi5_deg"]))
    np.testing.assert_allclose(energy, 5 / 6 * speed**2, atol=1e-6)
    assert table["phi2_deg"].abs().max() < 1e-7 and table["phi5_deg"].min() < -179


@pytest.mark.slow
def test_branches_that_miss_each_other_are_never_passed_in_silence(swing):
    longer = "l0 = 1", "l0 = 3", "l2 = 1", "l2 = 3"
    with pytest.raises(InfeasibleError, match=r"at 0\.70\d+ s .*the velocity would jump"):
        swing(*longer, "l3 = 1", "l3 = 1.000001")
    table = swing(*longer, "l3 = 1", "l3 = 1.0002")
    assert "by 0.72 s the velocity has turned sharply" in summary(as_file(parallelogram(0)), table)


@pytest.mark.slow
def test_a_slider_swings_through_the_pivot_with_a_tight_tolerance():
    """Its rod is as long as its crank, so it is at 2 cos(phi5), and the energy is a pendulum's too."""
    bar = Mass(1.0, 1 / 12, Vec(0.5))
    machine = Machine(
        SliderCrank(1.0, 1.0), Motion(0.0, 0.0), {"slide": 2.0}, masses={5: bar, 2: bar, 3: Mass(1.0)}
    )
    with jax.enable_x64(True):
        path = quick_jit(
            lambda: simulate_motion(machine, {}, np.linspace(0, 4, 81), {5: -7.0}, tolerance=1e-13)
        )()
    angle, speed = np.asarray(path.coordinates["phi5"]), np.asarray(path.states.omega(5))
    np.testing.assert_allclose(path.coordinates["slide"], 2 * np.cos(angle), atol=1e-9)
    energy = (1 / 3 + 3 * np.sin(angle) ** 2) * speed**2 + machine.gravity * np.sin(angle)
    assert np.ptp(energy) < 1e-8 and angle[-1] < -2 * math.pi


@pytest.mark.slow
def test_running_out_of_steps_blames_only_what_the_file_has(swing):
    with pytest.raises(InfeasibleError, match=r"all its 20 steps\. Shorten .*simulation.tolerance"):
        swing("duration = 10", "duration = 10\nmax_steps = 20")
