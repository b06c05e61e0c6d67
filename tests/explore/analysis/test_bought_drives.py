"""Cylinders, motors, flywheels, gas struts and hands, against closed forms."""

from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import trapezoid

from explore import Problem, analyze
from kernels import STANDARD_GRAVITY

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[3] / "examples"
WHEEL = """
kind = "linkage"
objectives = ["peak_drive"]
joints = { O = [0, 0], A = [0.5, 0] }
links = { ground = ["O"], wheel = ["O", "A"] }
drive.motor = { link = "wheel", speed_fluctuation = "5 %" }
pose.round = { drive_motor_travel = 360 }
duty.turn = { path = ["drawn", "round"], duration = 2 }
load = [{ link = "wheel", force = [0, -800], at = "A" }]
free = { A = { x = [0.2, 0.6] } }
"""


def said(analysis):
    return " ".join(analysis.summary().split())


def test_a_cylinders_flow_and_the_time_for_its_pump():
    found = analyze(
        EXAMPLES / "wheel-loader.job.toml", settings=["duty.raise.duration=8 s", "duty.dump.duration=1 s"]
    )
    lift, tilt = (found.poses["top"][f"drive_{name}_travel"] for name in ("lift", "tilt"))
    tilted = found.poses["dumped"]["drive_tilt_travel"]
    lift_piston, lift_ring = (2 * np.pi / 4 * (0.14**2 - rod**2) for rod in (0, 0.1))
    tilt_piston, tilt_ring = (np.pi / 4 * (0.16**2 - rod**2) for rod in (0, 0.09))
    by_duty = found.table.groupby("duty")
    assert by_duty.get_group("raise")["drive_lift_flow_m3_s"].to_numpy() == pytest.approx(
        lift_piston * lift / 8
    )
    assert by_duty.get_group("dump")["drive_tilt_flow_m3_s"].to_numpy() == pytest.approx(
        tilt_ring * (tilt - tilted)
    )
    oil = lift * (lift_piston + lift_ring) + tilt * (tilt_piston + tilt_ring)
    assert f"cycle time {oil / (0.28 / 60):.2f} s for the pump to deliver {1e3 * oil:.2f} L" in said(found)
    # Dumping in a second takes 390 L/min.
    assert "pump is too small for dump: it needs 389.6 L/min and has 280 L/min" in found.cautions[-1]


def test_a_motors_torque_and_its_rms_over_a_cycle_with_a_dwell():
    found = analyze(EXAMPLES / "servo-press.toml")
    table = found.table
    own = table["drive_servo_torque_Nm"] / 12 + 0.9 * 12 * table["link_crank_epsilon_rad_s2"]
    assert table["drive_servo_shaft_torque_Nm"].to_numpy() == pytest.approx(own)
    rpm = 12 * table["link_crank_omega_rad_s"] * 30 / np.pi
    usage = np.maximum(own.abs() / np.interp(rpm, [0, 700, 1500], [2200, 2200, 1000]), rpm / 1500)
    assert table["drive_servo_usage"].to_numpy() == pytest.approx(usage)

    times = [0.6, 0.6, 0.2, 0.7]
    squares = [leg.fine_table["drive_servo_shaft_torque_Nm"].to_numpy() ** 2 for leg in found.legs]
    means = [trapezoid(it) / (len(it) - 1) if len(it) > 1 else it[0] for it in squares]
    assert f"RMS {np.sqrt(np.average(means, weights=times)):.0f} N·m over the cycle" in said(found)


def test_the_flywheel_for_a_weight_on_a_wheel(tmp_path):
    """The work swings by 2 F r, at π rad/s."""
    (path := tmp_path / "wheel.job.toml").write_text(WHEEL, encoding="utf-8")
    needed = 2 * 800 * 0.5 / (0.05 * np.pi**2)
    assert f"{needed:.0f} kg·m²" in said(analyze(path))
    problem = Problem(path, ["objectives=['flywheel_motor']"])
    assert problem.evaluate(np.array([0.5])).objectives[0] == pytest.approx(needed, rel=0.005)


def test_a_hand_lifts_what_the_gas_struts_leave():
    table = analyze(EXAMPLES / "tailgate.job.toml").table
    turning = np.exp(1j * np.radians(table["link_tailgate_turn_deg"].to_numpy()))

    def length(turning):
        return abs((0.075 - 0.11j) * turning - (0.15 - 0.42j))

    friction = table["duty"].map({"open": 0, "close": 50, "shut": 25, "stay": 25})
    push = 2 * (420 + 120 * (0.52 - length(turning)) / 0.205 + friction)
    lever = (length(turning * np.exp(1e-6j)) - length(turning * np.exp(-1e-6j))) / 2e-6
    torque = 24 * STANDARD_GRAVITY * ((0.36 - 0.33j) * turning).real - push * lever
    assert table["spring_struts_force_N"].to_numpy() == pytest.approx(push)
    assert table["drive_hand_force_N"].to_numpy() == pytest.approx(torque / abs(0.62 - 0.76j), abs=1e-5)


@pytest.mark.parametrize(
    ("name", "setting", "words"),
    [
        ("tailgate.job", "spring.struts.stroke=150", "struts is 51.06 mm beyond its end stop in shut"),
        ("tailgate.job", "drive.hand.most_effort=34", "hand is too weak in open, at drawn: it needs 34.82 N"),
        # The 3-4-5 law peaks at 15/8 of its mean speed, which is 12 π / 0.3 s.
        ("servo-press", "duty.lift.duration=0.3", "50 % from bottom to again: its motor needs 235.6 rad/s"),
        ("servo-press", "drive.servo.rotor_inertia=5", "servo is too weak in approach"),
        ("wheel-loader.job", "obstacle.tyre.radius=0.9", "hits tyre in rack, at racked, by 36.57 mm"),
        ("wheel-loader.job", "drive.lift.range=[0, 0.8]", "lift travels 55.74 mm beyond its range in raise"),
    ],
)
def test_what_keeps_a_machine_from_its_job_is_a_caution(name, setting, words):
    assert words in analyze(EXAMPLES / f"{name}.toml", settings=[setting]).cautions[0]


def test_a_gas_struts_forces_may_be_spelt_either_way(tmp_path):
    (tmp_path / "lid.toml").write_text("""
        kind = "linkage"
        joints = { H = [0, 0], F = [0, -0.3], Q = [0.4, 0] }
        links = { ground = ["H", "F"], lid = ["H", "Q"] }
        drive.hand = { link = "lid", travel = 60 }
        mass.lid = { mass = 20, centre = "Q" }
        [spring.strut]
        between = ["F", "Q"]
        force_extended = 300
        force_compressed = 390
        stroke = 0.18
        extended_length = 0.68
    """)
    drawn = analyze(tmp_path / "lid.toml").table.iloc[0]
    assert drawn["spring_strut_force_N"] == pytest.approx(390)
    assert drawn["drive_hand_torque_Nm"] == pytest.approx((20 * 9.80665 - 390 * 0.6) * 0.4)
