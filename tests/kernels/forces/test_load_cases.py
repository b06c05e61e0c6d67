from collections import namedtuple
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest

from explore import InputError, analyze, assemble, mechanism_text, read_mechanism
from kernels import Friction, Load, VariableLoad, Vec, follow_branch, fused
from kernels.case_solver import solve_cases

LIFT = Path(__file__).parents[3] / "examples/cylinder-lift.toml"
RADII = {"O": 0.03, "A": 0.02, "D": 0.015, "K": 0.025, "anchor": 0.02, "lug": 0.01}
GUST, SNOW = Load(2, Vec(9e3, 0.0), Vec(0.3, 0.2)), Load(3, Vec(0.0, -4e3), Vec(0.5))
Solved = namedtuple("Solved", "peak_reaction peak_drive drive reactions spins")


@pytest.fixture(scope="module")
def lift():
    machine = assemble(read_mechanism(LIFT).machine)
    return replace(machine, hold=None, friction=Friction(0.1, pin_radii=RADII))


@pytest.fixture(scope="module")
def windy(lift):
    loads = VariableLoad((GUST,), (1.0, -1.0)), VariableLoad((SNOW,), (0.5, 1.0), spread=True)
    return replace(lift, variable_loads=loads, friction=replace(lift.friction, both_ways=True))


def in_steps(machine, steps, poses=31):
    """Solved as a search does, which is in a batch."""

    def solve(l2):
        batch = replace(machine, mechanism=replace(machine.mechanism, l2=l2))
        branch = follow_branch(batch.mechanism, batch.motion, batch.assembly, poses)
        stroke, _ = solve_cases(batch, branch, poses, friction_steps=steps)
        states = stroke.states
        spins = {link: rate.angular for link, rate in states.ratios.items()}
        return Solved(stroke.peak_reaction, stroke.peak_drive, states.drive, states.reactions, spins)

    with jax.enable_x64(True):
        solved = jax.jit(fused(solve))(np.full(20, machine.mechanism.l2))
        return jax.tree.map(lambda values: np.asarray(values)[..., 0], solved)


@pytest.mark.slow
def test_one_step_adds_each_pins_own_loss_and_six_reach_the_full_model(lift):
    plain = replace(lift, cylinder=None)
    ideal, first, settled = in_steps(replace(plain, friction=None), 1), in_steps(plain, 1), in_steps(plain, 6)
    spins = ideal.spins
    lost = sum(
        0.1 * RADII[pin] * ideal.reactions[pin].length() * abs(spins[a] - spins[b])
        for pin, (a, b) in {"O": (0, 5), "A": (5, 2), "D": (2, 3), "K": (3, 0)}.items()
    )
    np.testing.assert_allclose((first.drive - ideal.drive) * spins[5], lost, rtol=1e-9)
    full = analyze(plain)
    np.testing.assert_allclose(
        settled.drive[[0, -1]], full.fine_table["drive_torque_Nm"].iloc[[0, -1]], rtol=1e-9
    )


@pytest.mark.slow
def test_the_peaks_are_the_worst_of_each_case_solved_alone_both_ways(lift, windy):
    out = analyze(lift)
    ends = {name: float(out.states["step"].coordinate(name)[-1]) for name in lift.assembly}
    back = replace(
        lift, motion=replace(lift.motion, start=lift.motion.stop, stop=lift.motion.start), assembly=ends
    )
    alone = [
        analyze(
            replace(
                way,
                loads=(*way.loads, replace(GUST, force=GUST.force * a), replace(SNOW, force=SNOW.force * b)),
            )
        )
        for way in (lift, back)
        for a, b in ((0, 0), (1, 0.5), (-1, 1))
    ]
    peaks = max(it.peak_reaction for it in alone), max(it.peak_drive for it in alone)
    assert peaks[1] > 1.05 * out.peak_drive
    together = analyze(windy)
    assert (together.peak_reaction, together.peak_drive) == pytest.approx(peaks, rel=1e-9)
    assert together.table["drive_force_N"].abs().max() == together.peak_drive
    assert "(load case" in together.summary()
    stroke = in_steps(windy, None, 181)
    assert (stroke.peak_reaction, stroke.peak_drive) == pytest.approx(peaks, rel=1e-4)


def test_the_stroke_back_decides_where_friction_would_brake(lift):
    ideal, rising = analyze(replace(lift, friction=None)), analyze(lift)
    ends = {name: float(rising.states["step"].coordinate(name)[-1]) for name in lift.assembly}
    motion = replace(lift.motion, start=lift.motion.stop, stop=lift.motion.start)
    lowering = replace(lift, motion=motion, assembly=ends)
    assert analyze(lowering).peak_drive < ideal.peak_drive < rising.peak_drive
    both = replace(lowering, friction=replace(lift.friction, both_ways=True))
    assert analyze(both).peak_drive == pytest.approx(rising.peak_drive, rel=1e-9)


def test_a_file_holds_the_cases_and_the_radii(windy, tmp_path):
    text, path = mechanism_text(windy, 0.1), tmp_path / "lift.toml"
    assert "pin_radius" not in text
    path.write_text(text, encoding="utf-8")
    read = read_mechanism(path).machine
    assert text.startswith("format = 2")
    assert (read.variable_loads, read.friction) == (windy.variable_loads, windy.friction)
    for old, new, message in (
        ("[0.5, 1.0]", "[0.5]", r"variable_load\[2\].factors: .*Give 2 values"),
        ("lug = 0.01", "lugg = 0.01", "pin_radii.lugg: unknown key"),
        ("lug = 0.01", "", "pin_radii: lacks lug"),
    ):
        path.write_text(text.replace(old, new), encoding="utf-8")
        with pytest.raises(InputError, match=message):
            read_mechanism(path)
