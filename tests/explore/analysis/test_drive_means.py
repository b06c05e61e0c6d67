"""Each drive's mean effort, work and mean power, against the work of the loads."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from explore import analyze, read_mechanism
from kernels import Load, Motion, Vec

ROOT = Path(__file__).parents[3]
LOADER, LIFT = ROOT / "examples/loader.toml", ROOT / "examples/cylinder-lift.toml"
# It raises 1 kN from bottom to top dead centre, through 0.2 m.
HOIST = """
kind = "slider-crank"
geometry = { l5 = 0.1, l2 = 0.4, guide = 90 }
motion = { start = -90, stop = 90, speed = "30 rpm" }
assembly.slide = 0.3
load = { link = 3, force = [0, -1000] }
"""


@pytest.fixture
def hoist(tmp_path):
    (tmp_path / "hoist.toml").write_text(HOIST, encoding="utf-8")
    return lambda *settings, **options: analyze(tmp_path / "hoist.toml", settings=settings, **options)


def figures(analysis):
    return analysis.drive_means.iloc[0].dropna().tolist()


def test_work_is_the_gain_in_potential_energy_at_any_step(hoist):
    for step in (None, 1.3):
        assert figures(hoist(step=step)) == pytest.approx([200 / math.pi, 200, 200], rel=1e-6)
    assert "mean drive torque   63.66 N·m, work 200 J, mean power 200 W" in hoist().summary()


def test_a_falling_motion_keeps_the_torques_sign_and_takes_the_work_back(hoist):
    falling = hoist("motion.start=90", "motion.stop=-90")
    assert figures(falling) == pytest.approx([200 / math.pi, -200, -200], rel=1e-6)


def test_mean_power_is_over_the_time_of_a_motion_that_brakes_to_rest(hoist):
    braking = hoist(f"motion.acceleration={math.pi / -2!r} rad/s^2")
    assert figures(braking)[1:] == pytest.approx([200, 100], rel=1e-6)


def test_no_speed_no_travel_and_a_closed_cycle(hoist):
    assert figures(hoist("motion.speed=0")) == pytest.approx([200 / math.pi, 200], rel=1e-6)
    still = hoist("motion.stop=-90")
    assert figures(still) == [0] and "mean" not in still.summary()
    assert "0 N·m, work 0 J, mean power 0 W" in hoist("motion.stop=270").summary()


def test_the_holding_case_the_load_cases_and_the_stroke_back_do_not_count(hoist):
    friction = "friction={coefficient=0.1, pin_radius=0.02}"
    plain = hoist(friction)
    assert 200 / plain.drive_means["work_J"].iloc[0] == pytest.approx(plain.efficiency, rel=1e-6)
    others = hoist(
        friction,
        "friction.both_ways=true",
        "hold={play=2, load={link=3, force=[0, -9000]}}",
        "variable_load={link=3, force=[0, -500], factors=[1, 2]}",
    )
    assert figures(others) == pytest.approx(figures(plain)) and "(on the plain stroke)" in others.summary()


def test_a_cylinder_on_a_crank_takes_its_mean_over_its_own_stroke():
    lift = read_mechanism(LIFT).machine
    found = analyze(replace(lift, loads=(Load(5, moment=-3000.0),), masses={}, friction=None))
    work, stroke = 3000 * math.radians(60), np.ptp(found.table.query("case != 'hold'")["cylinder_length_m"])
    assert figures(found) == pytest.approx([work / stroke, work, work / 10], rel=1e-6)


@pytest.mark.parametrize("tilt", [-0.06, 0.0])
def test_two_drives_share_the_work(tilt):
    loader = read_mechanism(LOADER).machine
    edge = loader.mechanism.joints["bucket"]["edge"]
    motion = Motion.of({"lift": 0.8, "tilt": tilt}, 6.0)
    found = analyze(replace(loader, motion=motion, masses={}, loads=(Load("bucket", Vec(0.0, -5e4), edge),)))
    means, height = found.drive_means, found.table["joint_edge_y_m"]
    assert means["work_J"].sum() == pytest.approx(5e4 * (height.iloc[-1] - height.iloc[0]), rel=1e-6)
    assert means["work_J"].tolist() == pytest.approx((means["mean_force_N"] * [0.8, tilt]).tolist())
    assert means.at["tilt", "mean_force_N"] == pytest.approx(
        found.fine_table["drive_tilt_force_N"].mean(), 1e-3
    )


def test_a_change_point_is_integrated_across():
    crossing = read_mechanism(ROOT / "tests/cases/parallelogram-full-turn.toml").machine
    found = analyze(replace(crossing, loads=(Load(3, moment=-10.0),)))
    assert found.change_points
    assert figures(found)[:2] == pytest.approx([10, 10 * crossing.motion.travel], rel=1e-6)
