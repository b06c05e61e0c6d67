"""The same mechanisms in Exudyn."""

import math
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest

from explore import analyze
from explore.analysis.assembly import assemble
from explore.analysis.simulation import simulate
from explore.formats.mechanism import read_mechanism
from kernels import Motion, solve_stroke
from tests.exudyn_model import build_model, quiet_settings, run_for
from tests.random_machines import one_of, quick_jit, random_machines

CASES = Path(__file__).parents[1] / "cases"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with jax.enable_x64(True):
        yield
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["six-bar", "slider-six-bar"])
def test_reactions_with_inertia(kind):
    """The crank speeds up from rest, so that Exudyn needs none of our velocities."""
    travel, acceleration = 0.3, 40.0
    machine = replace(one_of(random_machines(kind, 1, travel)), friction=None, cylinder=None)
    machine = replace(machine, motion=replace(machine.motion, speed=0.0, acceleration=acceleration))
    held = jax.device_get(quick_jit(lambda: solve_stroke(machine, 13).states.held)())
    model = build_model(machine, turn_at=lambda time: acceleration * time**2 / 2)
    for pose in (4, 12):
        run_for(model, math.sqrt(2 * travel * pose / 12 / acceleration), 1000)
        assert model.drive_torque(static=False) == pytest.approx(held.torques[5][pose], rel=1e-4)
        for joint in model.joints:
            assert model.reaction(joint) == pytest.approx(
                float(held.reactions[joint].length()[pose]), rel=1e-4
            )


def test_the_static_solver_gives_the_published_six_bar():
    file = read_mechanism(CASES / "paper.toml")
    machine = replace(file.machine, motion=replace(file.machine.motion, start=math.radians(88)))
    model = build_model(assemble(replace(machine, assembly={"phi1": 0.53, "phi3": 1.55}), file.source))
    model.system.SetObjectParameter(model.drives[5], "offset", math.radians(2))
    model.system.SolveStatic(quiet_settings())
    assert np.degrees([model.angle(1), model.angle(3)]) == pytest.approx([30.150148, 90.029530], abs=1e-5)
    assert model.drive_torque(static=True) / machine.loads[0].moment == pytest.approx(-0.80650, abs=1e-5)


@pytest.mark.slow
def test_a_free_motion_through_a_dead_point():
    file = read_mechanism(CASES / "through-dead-point.toml")
    table = simulate(file.source)
    model = build_model(assemble(file.machine, file.source), driven=False)
    for _, row in table.iloc[[24, 60]].iterrows():
        run_for(model, row["time_s"], 12000)
        for link in model.nodes:
            assert math.degrees(model.angle(link)) == pytest.approx(row[f"phi{link}_deg"], abs=1e-3)
        for joint in model.joints:
            assert model.reaction(joint) == pytest.approx(row[f"reaction_{joint}_N"], rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["triad", "shaper"])
def test_a_triad_and_a_moving_guide(name):
    """From rest at a constant acceleration, which brings Coriolis's force on the shaper's block."""
    machine, travel, gain = read_mechanism(CASES.parent / "linkages" / f"{name}.toml").machine, 1.0, 80.0
    machine = replace(machine, motion=Motion(0.0, travel, 0.0, gain))
    table = analyze(machine, step=travel / 2).table
    model = build_model(machine, turn_at=lambda time: gain * time**2 / 2)
    for row in (1, 2):
        run_for(model, math.sqrt(travel * row / gain), 4000)
        assert model.drive_torque("motor", static=False) == pytest.approx(
            table["drive_motor_torque_Nm"][row], rel=1e-4
        )
        for link in model.nodes:
            assert math.degrees(model.angle(link)) == pytest.approx(
                table[f"link_{link}_turn_deg"][row], abs=1e-5
            )
        for pin in machine.mechanism.topology.pins:
            assert model.reaction(pin) == pytest.approx(table[f"reaction_{pin}_N"][row], rel=1e-4)
