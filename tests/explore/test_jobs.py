"""Job files from the command line to the front, and the commands that go on from there."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from typer.testing import CliRunner

from explore import (
    InfeasibleError,
    analyze,
    load_run,
    read_mechanism,
    run_study,
    score,
    size_design,
    tolerance,
)
from explore.cli import app
from explore.formats.sketch import SAME_PLACE
from explore.problem.study_file import read_problem
from explore.runs import finalists
from kernels import Drive, Linkage, Machine, Motion, Vec

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[2] / "examples"
LIFT, PATH = (EXAMPLES / f"{name}.job.toml" for name in ("scissor-lift", "path-18"))
SMALL = ["samples=30000", "effort=0.1", "polish=false"]


def command(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)))
    assert result.exit_code == 0, result.output
    return result.output


def exported(run, design, folder):
    command("export", run.folder, "--design", design, "--out", folder / "design.toml")
    return analyze(folder / "design.toml")


def test_the_scissor_lift(tmp_path):
    run = run_study(LIFT, tmp_path / "run", ["samples=100000", "effort=0.5"], progress=False)
    assert run.front["peak_drive_N"].min() == pytest.approx(16.25e3, rel=0.005)
    found, row = exported(run, "last", tmp_path), run.row("last")
    assert (found.peak_reaction, found.peak_drive) == pytest.approx(
        (row["peak_reaction_N"], row["peak_drive_N"])
    )
    assert (
        found.table["joint_C_y_m"].iloc[-1] == pytest.approx(row["end_joint_C_y_m"])
        and row["end_joint_C_y_m"] >= 1.1
    )
    lengths = found.table["drive_ram_length_m"]
    assert lengths.min() - np.ptp(lengths) >= 0.15 - 1e-9

    assert run.study.drawn.values["peak_drive"] == pytest.approx(analyze(LIFT).peak_drive)
    assert "As drawn" in run.summary() and "end_joint_C_y is 1.031 m" in " ".join(run.summary().split())

    # With the stroke that lifts it far enough, the drawn ram needs 24.3 kN.
    def with_stroke(travel):
        return analyze(replace(read_mechanism(LIFT).machine, motion=Motion.of({"ram": travel})))

    travel = brentq(lambda it: with_stroke(it).table["joint_C_y_m"].iloc[-1] - 1.1001, 0.25, 0.3, xtol=1e-6)
    scored = score(LIFT, pd.DataFrame({"drive_ram_travel_m": [travel, 0.2, 2.0]}))
    assert scored["peak_drive_N"][0] == pytest.approx(24.3e3, abs=50)
    assert scored["feasible"].tolist() == [True, False, False]
    assert "end_joint_C_y" in scored["reason"][1] and "dead point" in scored["reason"][2]


def test_the_path_of_18_points_by_least_squares(tmp_path):
    run = run_study(PATH, tmp_path / "run", ["samples=100000", "effort=0.5", "designs=4"], progress=False)
    errors = run.front["target_error_m2"]
    assert errors[0] < 0.009030 and errors.is_monotonic_increasing and errors.iloc[-1] > 1.05 * errors[0]
    table, target = exported(run, "knee", tmp_path).table, run.study.requirements[0].value
    assert sum(((table[name] - values) ** 2).sum() for name, values in target.items()) == pytest.approx(
        errors[0]
    )
    spread = tolerance(run, "knee", ["length=2 mm"], samples=20).spread.loc["target_error_m2"]
    assert spread["nominal"] == pytest.approx(errors[0]) and spread["most"] > 1.01 * errors[0]


def test_a_sized_job_has_parts_that_clear_each_other(tmp_path):
    run = run_study(LIFT, tmp_path, [*SMALL, "sizing={}", "friction.coefficient=0.05"], progress=False)
    row, sizing = run.row("knee"), size_design(run.mechanism_file("knee"))
    assert sizing.cautions == [] and sizing.stack.layers <= row["layers"] <= 6
    assert sizing.analysis.peak_drive == pytest.approx(row["peak_drive_N"], rel=1e-3)
    assert row["peak_drive_N"] > 16.3e3 and row["mass_kg"] > 5 and row["efficiency"] < 1


def test_an_impossible_job_names_the_limit(tmp_path):
    with pytest.raises(InfeasibleError, match=r"blame is end_joint_C_y.*must be at\s+least 1.6 m"):
        run_study(
            LIFT, tmp_path, ["samples=5000", "effort=0", "limits.end_joint_C_y.min=1.6"], progress=False
        )


def test_a_hidden_six_bar_is_found_behind_its_path_after_a_kill(tmp_path, monkeypatch):
    joints = {
        "O": 0j,
        "K": 1,
        "G": 1.2 + 1.5j,
        "A": 0.3j,
        "B": 0.9 + 0.8j,
        "C": 0.3 + 0.9j,
        "D": 0.3 + 2.1j,
        "P": 0.6 + 1.2j,
    }
    links = {"ground": "OKG", "crank": "OA", "one": "ABC", "two": "KB", "three": "GD", "four": "CDP"}
    hidden = Linkage.drawn(
        {name: Vec(at.real, at.imag) for name, at in joints.items()}, links, {"m": Drive("crank")}
    )
    table = analyze(Machine(hidden, Motion.of({"m": np.radians(340)}), {}), step=1 / 17).table
    changes = [f"target.joint_P_{axis}={table[f'joint_P_{axis}_m'].tolist()}" for axis in "xy"]
    changes += ["free={P=0.2}", "samples=30000", "effort=0.5", "links=6", "finalists=1"]
    saved, save = [], finalists.save_checkpoint

    def killed_once(path, *rest):
        save(path, *rest)
        saved.append(path.name)
        if len(saved) == 3:
            raise KeyboardInterrupt

    monkeypatch.setattr(finalists, "save_checkpoint", killed_once)
    with pytest.raises(KeyboardInterrupt):
        run_study(PATH, tmp_path / "run", changes, progress=False)
    run_study(PATH, tmp_path / "run", changes, progress=False)
    assert all(saved.count(name) == 1 for name in saved[:3])

    run = load_run(tmp_path / "run")
    best = run.front.loc[run.front["target_error_m2"].idxmin()]
    assert (best["links"], len(run.study.races[0].regrets)) == (6, 14)
    found = exported(run, best["design"], tmp_path)
    assert len(found.machine.mechanism.topology.links) == 6
    assert found.machine.mechanism.structure.assur_class == best["assur_class"]
    misses = np.hypot(*(found.table[name] - table[name] for name in ("joint_P_x_m", "joint_P_y_m")))
    assert misses.max() < 2e-3 and "What 2 more links buy" in run.summary()


@pytest.mark.parametrize("corner", [0, 1])
def test_joints_that_end_in_one_corner_of_their_ranges_stay_apart_for_a_file(corner, tmp_path):
    (path := tmp_path / "gate.toml").write_text("""
kind = "linkage"
joints = { O = [0, 0], K = [0.8, 0], A = [0, 0.25], B = [0.7, 0.6] }
links = { ground = ["O", "K"], crank = ["O", "A"], coupler = ["A", "B"], rocker = ["K", "B"] }
drive.motor = { link = "crank", travel = 90 }
load = [{ link = "rocker", moment = 10 }]
free = { A = { x = [-1, 1], y = [0.1, 1] }, B = { x = [-1, 1], y = [0.1, 1] } }
kinds = ["linkage", "watt-2-variant-1"]
""")
    for bounds in read_problem(path).bounds.values():
        places = np.reshape([ends[corner] for ends in bounds.values()], (-1, 2))
        gaps = np.linalg.norm(places[:, None] - places, axis=-1)[np.triu_indices(len(places), 1)]
        assert gaps.min() > 100 * SAME_PLACE
