import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from explore.cli import app

CASES = Path(__file__).parents[2] / "cases"


@pytest.fixture(autouse=True)
def leave_the_process_alone(monkeypatch):
    monkeypatch.setattr("explore.runtime.prepare_process", lambda: None)


def run(*arguments):
    return CliRunner().invoke(app, ["analyze", *map(str, arguments)])


@pytest.mark.parametrize("reference", sorted(CASES.glob("*.analyze.csv")), ids=lambda path: path.name)
def test_reference_cases(reference, tmp_path):
    out, name = tmp_path / "table.csv", reference.name.split(".")[0]
    result = run(CASES / f"{name}.toml", "--out", out, "--accuracy", "1e-12")
    assert result.exit_code == 0, result.output
    expected, table = pd.read_csv(reference), pd.read_csv(out)
    assert list(table.columns[: expected.shape[1]]) == list(expected.columns)
    assert len(table) == len(expected)
    for column in expected:
        error = (table[column] - expected[column]).to_numpy()
        if column.endswith("_deg"):
            error = (error + 180) % 360 - 180
        assert np.all(abs(error) <= 1e-6 * expected[column].abs().max()), column
    assert out.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
    assert "peak reaction" in result.output
    assert ("efficiency" in result.output) == ("friction" in name)


def test_a_lock_between_two_steps_is_named_and_drawn_and_no_table_is_written(tmp_path):
    result = run(CASES / "gap-between-steps.toml", "--out", tmp_path / "table.csv")
    assert result.exit_code == 3
    assert re.search(r"gap-between-steps.toml: the crank locks at phi5 = 177\.8°", result.output)
    assert [path.name for path in tmp_path.iterdir()] == ["table.png"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--accuracy", "1e-13"], "accuracy: 1e-13 is out of range"),
        (["--accuracy", "nan"], "accuracy: nan is out of range"),
        (["--out", "table.txt"], ".csv or .parquet"),
        (["--plot", "plot.bmp"], "cannot draw in this format"),
    ],
)
def test_bad_options_are_refused_before_solving(options, message, monkeypatch):
    monkeypatch.delattr("explore.analysis.stroke.assemble")
    result = run(CASES / "paper.toml", *options)
    assert result.exit_code == 2
    assert message in result.output


def test_a_missing_file(tmp_path):
    result = run(tmp_path / "none.toml")
    assert result.exit_code == 2
    assert "no such file" in result.output
