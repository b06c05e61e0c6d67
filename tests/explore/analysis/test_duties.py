"""Poses and duties against the reference tables, virtual work and finite differences."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import qr
from typer.testing import CliRunner

from explore import analyze, read_mechanism
from explore.cli import app
from kernels import STANDARD_GRAVITY, Duty, Friction, Law, Load, Motion, NamedPose, Vec, direction
from tests.random_linkages import random_machine

pytestmark = pytest.mark.slow

DUTIES = Path(__file__).parents[2] / "duties"
LOADER, PRESS = DUTIES / "loader.toml", DUTIES / "servo-press.toml"


@pytest.fixture(autouse=True)
def in_an_empty_folder(monkeypatch, tmp_path):
    monkeypatch.setattr("explore.runtime.prepare_process", lambda: None)
    monkeypatch.chdir(tmp_path)


def run(*arguments, status=0):
    result = CliRunner().invoke(app, ["analyze", *map(str, arguments)])
    assert result.exit_code == status, result.output
    return " ".join(result.output.split())


@pytest.mark.parametrize("name", ["loader", "excavator", "servo-press"])
def test_the_reference_tables(name):
    run(DUTIES / f"{name}.toml", "--out", "table.csv")
    expected = pd.read_csv(DUTIES / f"{name}.analyze.csv")
    found, words = pd.read_csv("table.csv")[expected.columns], ["duty", "limited_by"]
    assert found[words].equals(expected[words]) and found.isna().equals(expected.isna())
    found, expected = (it.drop(columns=words).fillna(0) for it in (found, expected))
    # A column that is zero holds only rounding, on both sides.
    allowed = np.maximum(1e-6 * expected.abs().max(), 1e-9)
    assert list(found.columns[~((found - expected).abs() <= allowed).all()]) == []
    assert Path("table.png").read_bytes().startswith(b"\x89PNG")


def stated_by_its_joints(machine):
    """The end of a machine's stroke as a pose, by the coordinates that tell its drives apart best."""
    travels, moves = machine.motion.travels, []
    for drive in travels:
        alone = Motion.of({name: 1e-4 * (name == drive) for name in travels})
        places = analyze(replace(machine, motion=alone)).table.filter(regex=r"^joint_\w+_[xy]_m$")
        moves.append(places.iloc[-1] - places.iloc[0])
    chosen = moves[0].index[qr(np.array(moves), pivoting=True)[2][: len(travels)]]
    end = analyze(machine).table.iloc[-1]
    return NamedPose.of("end", {column.removesuffix("_m"): end[column] for column in chosen})


def slope(values, step):
    """Central differences of the fourth order, which leave out two rows at each end."""
    values = np.asarray(values) + np.zeros(1)
    return (values[:-4] - 8 * values[1:-3] + 8 * values[3:-1] - values[4:]) / (12 * step)


@pytest.mark.parametrize(
    ("seed", "links", "law"), [(0, 4, "harmonic"), (1, 5, "cycloidal"), (4, 6, "3-4-5"), (3, 7, "cycloidal")]
)
def test_any_linkage_finds_its_pose_and_balances_its_power(seed, links, law):
    machine = random_machine(seed, links)[1]
    travels, duration, rows = machine.motion.travels, 0.05, 201
    follower = Load(machine.loads[0].link, Vec(30.0, -10.0), Vec(0.3, 0.4), axes="link")
    job = replace(
        machine,
        motion=Motion.of(dict.fromkeys(travels, 0.0)),
        poses=(stated_by_its_joints(machine),),
        duties=(Duty("work", ["drawn", "end"], (follower,), duration, law, rows=rows),),
    )
    found = analyze(job)
    assert {drive: found.poses["end"][f"drive_{drive}_travel"] for drive in travels} == pytest.approx(
        travels, rel=1e-7
    )

    (leg,) = found.legs
    every = (len(leg.fine_table) - 1) // (rows - 1)
    table, frames, step = leg.fine_table[::every], leg.states["step"].placed.frames, duration / (rows - 1)

    def rate(values):
        return slope((values + np.zeros(len(leg.fine_table)))[::every], step)

    def velocity(link, at):
        point = frames[link].point(at)
        return rate(point.x) + 1j * rate(point.y)

    def turn(link):
        return np.unwrap(frames[link].axis.angle() + np.zeros(len(leg.fine_table)))

    power = table["drive_power_W"].to_numpy()[2:-2].copy()
    for load in (*machine.loads, follower):
        force = complex(load.force.x, load.force.y)
        if load is follower:
            force = force * np.exp(1j * turn(load.link)[::every][2:-2])
        power += (np.conj(force) * velocity(load.link, load.at)).real + load.moment * rate(turn(load.link))
    coil = machine.mechanism.topology.springs[0].between
    length = np.hypot(*(table[f"joint_{coil[0]}_{it}_m"] - table[f"joint_{coil[1]}_{it}_m"] for it in "xy"))
    power += table["spring_coil_force_N"].to_numpy()[2:-2] * slope(length, step)
    bar = machine.mechanism.topology.springs[1]
    power += table["spring_bar_torque_Nm"].to_numpy()[2:-2] * rate(turn(bar.link) - turn(bar.on))
    energy, momentum = 0.0, 0.0
    for link, mass in machine.masses.items():
        speed = velocity(link, mass.centre)
        power -= mass.mass * STANDARD_GRAVITY * speed.imag
        energy += (mass.mass * abs(speed) ** 2 + mass.inertia * rate(turn(link)) ** 2) / 2
        momentum += mass.mass * speed
    assert power[2:-2] == pytest.approx(slope(energy, step), abs=1e-5 * abs(power).max())

    shaking = (table["shaking_force_x_N"] + 1j * table["shaking_force_y_N"]).to_numpy()[4:-4]
    assert shaking == pytest.approx(-slope(momentum, step), abs=1e-5 * abs(shaking).max())


def test_speeds_accelerations_and_the_shaking_moment_are_the_slopes_of_positions():
    machine = read_mechanism(PRESS).machine
    duty = replace(machine.duties[0], rows=401)
    table, step = analyze(replace(machine, duties=(duty,))).table, duty.duration / 400
    pairs = [(f"joint_A_{it}_m", f"joint_A_speed_{it}_m_s") for it in "xy"]
    pairs += [(f"joint_A_speed_{it}_m_s", f"joint_A_acceleration_{it}_m_s2") for it in "xy"]
    pairs += [("slider_ways_travel_m", "slider_ways_speed_m_s")]
    pairs += [("slider_ways_speed_m_s", "slider_ways_acceleration_m_s2")]
    for column, rate in pairs:
        allowed = 1e-6 * table[rate].abs().max()
        assert table[rate][2:-2].to_numpy() == pytest.approx(slope(table[column], step), abs=allowed)
    assert table["joint_A_speed_m_s"].to_numpy() == pytest.approx(0.1 * table["link_crank_omega_rad_s"])
    # The ram runs through the origin, so only the crank has a moment about it.
    about_origin = -(14 + 60 * 0.02**2) * table["link_crank_epsilon_rad_s2"]
    assert table["shaking_moment_Nm"].to_numpy() == pytest.approx(about_origin, abs=1e-8)


def test_a_table_of_a_cycloid_gives_the_cycloid():
    machine = read_mechanism(PRESS).machine
    times = np.linspace(0, 1, 101)
    law = Law.table(3 + times, 50 * (times - np.sin(2 * np.pi * times) / (2 * np.pi)))
    named, tabled = (
        analyze(replace(machine, duties=(replace(machine.duties[0], law=it),))).table["drive_motor_torque_Nm"]
        for it in ("cycloidal", law)
    )
    assert tabled.to_numpy() == pytest.approx(named, abs=2e-3 * named.abs().max())


def test_with_friction_a_capacity_takes_all_that_the_drive_has():
    machine = read_mechanism(PRESS).machine
    rating = machine.duties[-1]
    smooth = analyze(replace(machine, duties=(rating,))).table
    rubbing = replace(machine, duties=(rating,), friction=Friction(0.05, 0.04))
    table = analyze(rubbing).table
    assert (table["capacity_N"] < 0.99 * smooth["capacity_N"]).all()

    load = Load("ram", direction(np.pi / 2) * table["capacity_N"][10], rating.capacity.at)
    loaded = analyze(replace(rubbing, duties=(replace(rating, capacity=None, loads=(load,)),))).table
    assert loaded["drive_motor_torque_Nm"][10] == pytest.approx(30000, rel=1e-6)


def test_the_summary_says_which_duty_and_pose_set_each_peak():
    said = run(LOADER)
    assert "peak reaction 1240 kN in breakout, at drawn, in A" in said
    assert "peak drive tilt 266.2 kN in dump, at 72 % from top to dumped" in said
    assert "Caution" not in said


def test_a_pose_out_of_reach_is_named_with_its_shortfall_and_drawn():
    said = run(LOADER, "--set", "pose.top.joint_T_y=6", "--out", "table.csv", status=3)
    # With the boom upright, T is as far above A as it is away from it.
    highest = 1.95 + np.hypot(2.37, 1.95 - 0.28)
    assert f"pose.top: is out of reach from racked: joint_T_y stops at {highest:.3f} m, " in said
    assert f"{6 - highest:.3f} m short of 6 m" in said and "lift cannot move joint_T_y any further" in said
    assert [path.name for path in Path().iterdir()] == ["table.png"]


def test_a_weak_drive_is_named_with_its_shortfall_and_where_it_stalls():
    said = run(LOADER, "--set", "drive.tilt.pressure=100 bar", "--plot", "plot.svg")
    has = 1e4 * np.pi / 4 * 0.17**2
    assert "Caution: Drive tilt is too weak in dump, at 72 % from top to dumped: it needs 266.2 kN" in said
    assert f"and has {has:.0f} kN, which is 39.18 kN short" in said
    assert "tilt stalls here, in dump" in Path("plot.svg").read_text("utf-8")
