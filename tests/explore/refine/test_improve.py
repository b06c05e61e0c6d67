import math
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest
from scipy.optimize import minimize
from typer.testing import CliRunner

from explore import InputError, Job, SolvedDesign
from explore.analysis.assembly import assemble
from explore.cli import app
from explore.formats.mechanism import read_mechanism
from explore.problem.design import Design
from explore.refine.improve import improve
from explore.refine.improve_settings import AllowedChanges, read_improve_settings
from explore.refine.same_job import assemble_in_same_mode, same_job_measures
from kernels import FourBar, Load, LoadTable, SliderCrank, Status, Vec, solve_stroke

EXAMPLES = Path(__file__).parents[3] / "examples"
GATE = EXAMPLES / "crank-rocker.toml"
START = np.array([0.52, 0.38, 0.0])


def by_hand(l2, l3, phi0):
    """The gate's peak reaction, peak torque, swing and least transmission, by the law of cosines."""
    phi5 = np.radians(np.linspace(40, 190, 3001))
    to_a = 0.2 * np.exp(1j * phi5) - 0.6 * np.exp(1j * phi0)
    phi3 = np.unwrap(np.angle(to_a)) - np.arccos((abs(to_a) ** 2 + l3**2 - l2**2) / (2 * abs(to_a) * l3))
    sine = np.sqrt(1 - ((l2**2 + l3**2 - abs(to_a) ** 2) / (2 * l2 * l3)) ** 2).min()
    torque = 2000 * abs(np.gradient(phi3, phi5, edge_order=2)).max()
    return np.array([2000 / (l3 * sine), torque, np.ptp(phi3), sine])


@pytest.mark.slow
def test_the_written_design_keeps_the_job_and_is_as_good_as_another_optimisers(tmp_path, monkeypatch):
    monkeypatch.setattr("explore.runtime.prepare_process", lambda: None)
    out = tmp_path / "better.toml"
    options = ["--hold", "l5, L0", "--lower", "drive", "--set", "l3=20 mm", "--out", str(out)]
    done = CliRunner().invoke(app, ["improve", str(GATE), *options])
    assert done.exit_code == 0, done.output
    given, machine = read_mechanism(GATE).machine, read_mechanism(out).machine
    better = machine.mechanism
    assert (better.l0, better.l5, machine.motion, machine.loads) == (0.6, 0.2, given.motion, given.loads)
    assert abs(better.l3 - 0.38) <= 0.02 + 1e-12

    def shares(x):
        return by_hand(*x) / by_hand(*START)

    def room(x):
        reaction, _, swing, transmission = shares(x)
        return [1.00002 - reaction, 0.005001 - (swing - 1), 0.005001 + (swing - 1), transmission - 0.9]

    bounds = [(0.416, 0.624), (0.36, 0.4), (-math.radians(15), math.radians(15))]
    peer = minimize(lambda x: shares(x)[1], START, bounds=bounds, constraints={"type": "ineq", "fun": room})
    found = (better.l2, better.l3, better.phi0)
    assert min(room(found)) >= 0
    assert peer.success
    assert shares(found)[1] == pytest.approx(peer.fun, abs=0.002)
    assert f"{100 * (shares(found)[1] - 1):+.1f} %" in done.output
    assert "without [tolerances]" in done.output
    assert out.with_suffix(".png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_with_no_room_the_start_comes_back():
    result = improve(GATE, changes=["length=0.1 mm", "angle=0.01"], hold=["l5", "l0"])
    assert not result.improved
    assert result.machine.mechanism == read_mechanism(GATE).machine.mechanism
    assert result.after.peak_drive == pytest.approx(by_hand(*START)[1], rel=1e-6)
    assert "nothing better was found" in result.summary()


@pytest.mark.slow
def test_ways_of_dodging_the_load_break_the_job():
    push, rows = Load(3, Vec(0.0, -500.0), Vec(0.5)), np.radians([100.0, 110.0, 120.0])
    blow = LoadTable(3, "phi5", rows, moment=np.array([0.0, 900.0, 0.0]))
    start = assemble(replace(read_mechanism(GATE).machine, loads=(push, blow)), "gate")
    turns = np.radians([0.0, 0.0, 10.0])  # The same, a short crank, and all turned about O.
    batch = replace(
        start,
        mechanism=replace(start.mechanism, l5=np.array([0.2, 0.18, 0.2]), phi0=turns),
        motion=replace(start.motion, start=start.motion.start + turns, stop=start.motion.stop + turns),
    )
    measures = same_job_measures(start, AllowedChanges())

    def excesses(machine):
        solved = SolvedDesign(None, Job(), machine, solve_stroke(machine, 601))
        return {name: measure.function(solved) for name, measure in measures.items()}

    with jax.enable_x64(True):
        found = jax.device_get(jax.jit(excesses)(batch))
    assert list(found["kept_travel"] > 0) == [False, True, False]
    assert list(found["kept_path"] > 0) == [False, True, True]
    assert list(found["kept_work"] > 0) == [False, True, True]


def test_another_assembly_mode_is_refused():
    machine = assemble(read_mechanism(GATE).machine, "gate")
    start = Design(machine.mechanism, machine.motion, machine.assembly)
    with jax.enable_x64(True):
        moved = jax.jit(lambda m: assemble_in_same_mode(start, m))(
            FourBar(0.6, 0.52, 0.38, 0.2, np.array([0.2, 2.5]))
        )
    assert moved.status.tolist() == [Status.OK, Status.LEFT_BRANCH]
    d = 0.6 * np.exp(0.2j) + 0.38 * np.exp(1j * np.asarray(moved.assembly["phi3"])[0])
    assert abs(d - 0.2 * np.exp(1j * machine.motion.start)) == pytest.approx(0.52, abs=1e-12)


def test_bounds():
    bounds, allowed_changes = read_improve_settings(
        SliderCrank(1.0, 0.2), [], ['l2=["90 cm", 1.5]', "travel=2 %"]
    )
    assert list(bounds) == ["l2", "l5", "offset_d"]
    np.testing.assert_allclose(list(bounds.values()), [(0.9, 1.5), (0.16, 0.24), (-0.04, 0.04)])
    assert allowed_changes.travel == pytest.approx(0.02)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hold": ["l5,l9"]}, '"l9" is no dimension'),
        ({"hold": ["l0,l2,l3,l5,phi0"]}, "no dimension is left"),
        ({"hold": ["l2"], "changes": ["l2=10 mm"]}, "--set l2: is held too"),
        ({"changes": ["length=20"]}, "--set length: would let l0 shrink to nothing"),
        ({"changes": ["l2=[400, 600]"]}, "leaves out the 520 mm"),
        ({"changes": ["travel=2"]}, 'write "2 %"'),
        ({"changes": ["travel=0"]}, "cannot be kept exactly"),
        ({"changes": ["rise=5 %"]}, "Add --lower"),
        ({"lower": "torque"}, "Choose from: both, reaction, drive"),
        ({"source": EXAMPLES / "textbook-four-bar.toml"}, "no job to keep"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        improve(**{"source": GATE} | options)


def test_the_users_file_is_not_written_over(tmp_path, monkeypatch):
    monkeypatch.setattr("explore.runtime.prepare_process", lambda: None)
    own = tmp_path / "gate.toml"
    own.write_bytes(GATE.read_bytes())
    done = CliRunner().invoke(app, ["improve", str(own), "--out", str(own)])
    assert (done.exit_code, own.read_bytes()) == (2, GATE.read_bytes())
