"""Every peak, least, most and power covers every case, in `analyze`, `size` and a job's measures alike."""

import numpy as np
import pytest

from explore import Problem, analyze, size_design

LIFT = """
kind = "linkage"
joints = { P = [0, 1] }
links = { ground = [], table = ["P"] }
slider.mast = { link = "table", at = "P", direction = 90 }
drive.screw = { slider = "mast", travel = -1 }
motion = { duration = "2 s" }
friction = { coefficient = 0.1, both_ways = true }
load = [{ link = "table", force = ["2 kN", "-20 kN"], at = "P" }]
"""
HOIST = """
kind = "linkage"
joints = { O = [0, 0], T = [1, 0] }
links = { ground = ["O"], arm = ["O", "T"] }
drive.motor = { link = "arm", travel = "1 rad" }
motion = { duration = "1 s" }
load = [{ link = "arm", force = [0, "-1 kN"], at = "T" }]
variable_load = [{ link = "arm", force = [0, "-10 kN"], at = "T", factors = [-0.5, 1] }]
hold = { load = [{ link = "arm", force = [0, "-12 kN"], at = "T" }] }
"""


def saved(tmp_path, text):
    (path := tmp_path / "machine.toml").write_text(text, encoding="utf-8")
    return path


def measured(path, free, expected):
    problem = Problem(path, [free, *(f"limits.{name}={{max=1e9}}" for name in expected)])
    row = problem.verify(problem.x0).iloc[0]
    return {name: row[next(it for it in row.index if it.rpartition("_")[0] == name)] for name in expected}


def test_the_stroke_back_lifts_the_load_and_takes_power(tmp_path):
    # Friction is 0.1 × 2 kN. Lowering brakes 19.8 kN, and lifting pulls 20.2 kN, each at 0.5 m/s.
    sizing = size_design(saved(tmp_path, LIFT))
    assert sizing.analysis.case_table["drive_power_W"].max() == pytest.approx(10_100)
    assert "10.1 kW at screw = 0.0000 m (load case 1, back)" in sizing.analysis.summary().replace("-10", "")
    duty = sizing.drives.iloc[0]
    assert (duty["peak_power_W"], duty["peak_braking_power_W"]) == pytest.approx((10_100, 9_900))
    assert duty["mean_power_W"] == pytest.approx(-9_900)


def test_a_drives_duty_counts_the_load_cases(tmp_path):
    # The torque is cos φ times 1, −4 and 11 kN·m on the way, and 12 kN·m at rest.
    duty = size_design(saved(tmp_path, HOIST)).drives.iloc[0]
    assert (duty["peak_power_W"], duty["peak_braking_power_W"]) == pytest.approx((11e3, 4e3))
    assert (duty["peak_torque_Nm"], duty["holding_torque_Nm"]) == pytest.approx((12e3, 12e3))
    assert duty["rms_torque_Nm"] == pytest.approx(1e3 * np.sqrt(0.5 + np.sin(2) / 4))
    assert analyze(tmp_path / "machine.toml").peak_reaction == pytest.approx(12e3)


@pytest.mark.slow
def test_a_jobs_measures_count_the_same_cases(tmp_path):
    expected = {
        "most_drive_motor_torque": 12e3,
        "least_drive_motor_torque": -4e3,
        "range_drive_motor_torque": 16e3,
        "end_drive_motor_torque": 1e3 * np.cos(1),
        "rms_drive_motor_torque": 1e3 * np.sqrt(0.5 + np.sin(2) / 4),
        "least_reaction_O_on_arm_y": -4e3,
        "peak_reaction_O_on_arm_y": 12e3,
        "least_reaction_O": 1e3,
        "most_drive_power": 11e3,
        "least_drive_power": -4e3,
        "peak_power": 11e3,
    }
    assert measured(saved(tmp_path, HOIST), "free.T=0.1", expected) == pytest.approx(expected)


@pytest.mark.slow
def test_a_jobs_power_has_its_sign_on_the_stroke_back(tmp_path):
    expected = {"most_drive_power": 10_100, "least_drive_power": -9_900}
    assert measured(saved(tmp_path, LIFT), "free.P=0.1", expected) == pytest.approx(expected)
