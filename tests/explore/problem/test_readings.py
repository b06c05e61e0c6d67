"""Readings of columns and targets, against the table of `analyze`."""

from pathlib import Path

import jax
import numpy as np
import pytest

from explore import analyze
from explore.formats import apply_overrides, read_document
from explore.formats.mechanism import mechanism_from
from explore.problem.evaluation import judge
from explore.problem.study_file import read_problem
from explore.units import UNITS

PATH = Path(__file__).parents[3] / "examples" / "path-18.job.toml"
LOADED = ['load={link="coupler", at="P", force=[30, -100]}', "drive.motor.travel=500", "motion.rows=41"]
TABLE = analyze(mechanism_from(apply_overrides(read_document(PATH), LOADED)).machine, step=1 / 2000).table


def measured(changes, names):
    """Of the drawn design, in the columns' units."""
    problem = read_problem(PATH, None, [*LOADED, *changes])
    columns = np.array([[free.drawn] for free in problem.space.free.values()])
    with jax.enable_x64(True):
        numbers = problem.numbers("linkage", float)
        values = jax.jit(lambda at: judge(problem, "linkage", numbers, at, names, 401)[0].values)(columns)
    return [
        float(value[0]) / UNITS[problem.unit(name)].in_si for name, value in zip(names, values, strict=True)
    ]


def target(rows, **offsets):
    cells = {name: (TABLE[name].iloc[rows] + offset).tolist() for name, offset in offsets.items()}
    return ["target={}", *(f"target.{name}={values}" for name, values in cells.items())]


@pytest.mark.slow
def test_each_reading_and_a_timed_motion():
    expected = {
        "peak_drive_motor_torque": TABLE["drive_motor_torque_Nm"].abs().max(),
        "least_joint_P_y": TABLE["joint_P_y_m"].min(),
        "most_reaction_B": TABLE["reaction_B_N"].max(),
        "range_link_crank_turn": 500,
        "start_reaction_A_on_crank_y": TABLE["reaction_A_on_crank_y_N"].iloc[0],
        "end_link_rocker_turn": TABLE["link_rocker_turn_deg"].iloc[-1],
        "K_B": np.hypot(0.1, 0.8),
    }
    changes = [f"limits.{name}={{max=1e6}}" for name in expected]
    changes += [*target(slice(None, None, 50), joint_P_x_m=0.01, link_coupler_turn_deg=2), "target.arm=0.5"]
    expected["target_error"] = 41 * (0.01**2 + (0.5 * np.radians(2)) ** 2)
    assert measured(changes, list(expected)) == pytest.approx(list(expected.values()), rel=1e-4)


@pytest.mark.slow
def test_untimed_rows_are_met_anywhere_but_only_in_order():
    rows, names = [37, 411, 412, 1290], ["target_error", *(f"target_{row}_progress" for row in (1, 2, 3, 4))]
    error, *places = measured([*target(rows, joint_P_x_m=0, joint_P_y_m=0), "target.timed=false"], names)
    assert error < 1e-12 and places == pytest.approx(np.divide(rows, 2000), abs=1e-6)

    # In this order the motion would need a third turn.
    rows = [1290, 900, 411]
    (error,) = measured([*target(rows, joint_P_x_m=0, joint_P_y_m=0), "target.timed=false"], names[:1])
    path, totals = (TABLE["joint_P_x_m"] + 1j * TABLE["joint_P_y_m"]).to_numpy(), np.zeros(len(TABLE))
    for row in rows:
        totals = np.minimum.accumulate(totals) + abs(path - path[row]) ** 2
    assert error == pytest.approx(totals.min(), rel=1e-2) and error > 1e-3


def test_turns_alone_miss_in_square_degrees():
    changes = target(slice(None, None, 50), link_rocker_turn_deg=3)
    assert read_problem(PATH, None, [*LOADED, *changes]).column("target_error") == "target_error_deg2"
