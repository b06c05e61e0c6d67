"""Study files and `--set`."""

import math
import re

import jax
import numpy as np
import pytest
from typer.testing import CliRunner

from explore.cli import app
from explore.problem.study_file import read_problem
from explore.problem.study_text import study_text

STUDIES = ["press", "chassis", "crane"]


def assert_same(first, second):
    assert (first.kinds, first.objectives, first.search) == (second.kinds, second.objectives, second.search)
    for kind in first.kinds:
        assert first.rules(kind) == second.rules(kind)
        jax.tree.map(np.testing.assert_array_equal, first.numbers(kind, float), second.numbers(kind, float))


@pytest.mark.parametrize("name", STUDIES)
def test_what_init_prints_is_the_default_study(name, tmp_path):
    result = CliRunner().invoke(app, ["init", name])
    (tmp_path / "mine.TOML").write_bytes(result.stdout_bytes)
    assert_same(read_problem(tmp_path / "mine.TOML"), read_problem(name))
    uncommented = re.sub(r"(?m)^# (\w+ = [{\[])", r"\1", result.stdout_bytes.decode())
    (tmp_path / "all.toml").write_text(uncommented, encoding="utf-8")
    assert_same(read_problem(tmp_path / "all.toml"), read_problem(name))


def test_a_resolved_study_reads_back_exactly(tmp_path):
    (tmp_path / "force.csv").write_text("height (mm);force (tf)\n0;250\n12,5;250\n100;0\n")
    changes = [
        *("stroke=12 in", "speed=30 rpm", f'force="{(tmp_path / "force.csv").as_posix()}"', "seed=7"),
        *('limits.joint_force_index.max="none"', "limits.l5.max=25 cm", "limits.mass.max=4 t"),
        *(
            'bounds.slider-crank.d_x=["-1.000 m", "5 cm"]',
            'objectives=["worst_peak_drive", "mass", "time_ratio"]',
        ),
        *("friction.coefficient=0.1", "friction.pin_radius=3 cm", "tolerances.length=0.1 mm"),
    ]
    problem = read_problem("press", changes=changes)
    assert (problem.job.stroke, problem.job.speed) == pytest.approx((0.3048, math.pi))
    assert problem.job.force["force"] == pytest.approx([250 * 9806.65] * 2 + [0])
    assert problem.limits["mass"] == (-math.inf, 4000) and "joint_force_index" not in problem.limits
    (tmp_path / "study.toml").write_text(study_text(problem), encoding="utf-8")
    assert_same(read_problem(tmp_path / "study.toml"), problem)
    assert study_text(read_problem(tmp_path / "study.toml")) == study_text(problem)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("strok=0.3", 'requirements.strok: unknown key.*"stroke"'),
        ("stroke=3 kg", "requirements.stroke.*length"),
        ("stroke=-1", "negative"),
        ("stroke=nan", "requirements.stroke"),
        ("limits.mas.max=1", "limits.mas: unknown key.*mass"),
        ("limits.mass=1", "needs a side"),
        ("limits.mass={min=2, max=1}", "crossed"),
        ("bounds.slider-crank.d_x=[1, 0]", "crossed"),
        ('objectives=["mass", "width", "height", "margin", "stroke"]', "one to four"),
        ('objectives=["mass", "worst_mass"]', "tolerances"),
        ("kinds=four-bar", "slider-six-bar|slider-crank"),
        ("force.height=[0, 0.2, 0.1]", "force"),
        ('force="missing.csv"', "missing.csv"),
        ("samples=0", "out of range"),
        ("poses=1e9", "out of range"),
        ("format=4", "Upgrade"),
    ],
)
def test_bad_settings_are_refused_before_anything_is_written(change, words, tmp_path):
    result = CliRunner().invoke(app, ["run", "press", "--set", change, "--out", str(tmp_path / "run")])
    assert result.exit_code == 2 and re.search(words, result.output), result.output
    assert not (tmp_path / "run").exists()


def test_a_study_file_runs_no_code(tmp_path):
    (tmp_path / "script.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    (tmp_path / "study.toml").write_text(f'study = "{(tmp_path / "script.py").as_posix()}"')
    result = CliRunner().invoke(app, ["run", str(tmp_path / "study.toml")])
    assert result.exit_code == 2 and "--settings" in result.output
    assert not (tmp_path / "ran").exists()
