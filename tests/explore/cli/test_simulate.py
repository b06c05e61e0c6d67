from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from explore.cli import app

CASES = Path(__file__).parents[2] / "cases"
CASE = CASES / "through-dead-point.toml"


def run(*arguments):
    return CliRunner().invoke(app, ["simulate", *map(str, arguments)])


def changed(folder, old, new):
    text, path = CASE.read_text(encoding="utf-8"), folder / "changed.toml"
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")
    return path


@pytest.mark.slow
def test_the_reference_case_passes_through_its_dead_point(tmp_path):
    result = run(CASE, "--out", tmp_path / "motion.csv", "--plot", tmp_path / "motion.svg")
    assert result.exit_code == 0, result.output
    found, expected = (
        pd.read_csv(tmp_path / "motion.csv"),
        pd.read_csv(CASES / "through-dead-point.simulate.csv"),
    )
    np.testing.assert_allclose(found[expected.columns], expected, rtol=0, atol=1e-6)
    assert found["closure_error"].max() < 1e-9
    assert found.notna().all().all()
    assert "within 64.13° to 127.43°" in result.output
    assert "Crank speed" in (tmp_path / "motion.svg").read_text(encoding="utf-8")


@pytest.mark.slow
def test_set_changes_the_file_and_the_summary_follows_its_units():
    result = run(CASE, "--set", "units.force=kgf")
    assert result.exit_code == 0, result.output
    assert " kgf·m at " in result.output and " N" not in result.output


@pytest.mark.slow
def test_a_start_away_from_the_motions_is_reached_along_the_branch(tmp_path):
    path = changed(
        tmp_path, "[assembly]\nphi3 = 105", "[motion]\nstart = 40\nstop = 50\n[assembly]\nphi3 = 50"
    )
    result = run(path, "--out", tmp_path / "motion.csv")
    assert result.exit_code == 0, result.output
    assert pd.read_csv(tmp_path / "motion.csv")["phi1_deg"].iloc[-1] == pytest.approx(190.228888077, abs=1e-6)


@pytest.mark.slow
def test_a_motion_that_fails_exits_3_and_writes_nothing(tmp_path):
    text = CASE.read_text(encoding="utf-8").splitlines()
    # Only the crank has mass, and at the dead point the other links move while it stands still.
    crank = text.index("[mass.link5]")
    text[:crank] = [
        f"{line.split()[0]} = 0" if line.startswith(("mass", "inertia")) else line for line in text[:crank]
    ]
    (tmp_path / "light.toml").write_text("\n".join(text), encoding="utf-8")
    result = run(tmp_path / "light.toml", "--out", tmp_path / "motion.csv")
    assert result.exit_code == 3
    assert "mass matrix is singular" in result.output
    assert not (tmp_path / "motion.csv").exists()


@pytest.mark.parametrize("option", ["--out", "--plot"])
def test_a_bad_output_name_exits_2(tmp_path, option):
    result = run(CASE, option, tmp_path / "motion.doc")
    assert result.exit_code == 2
    assert "End the name in" in result.output
