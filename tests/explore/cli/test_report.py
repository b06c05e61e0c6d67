import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

from explore.cli import app

STORED = Path(__file__).parents[2] / "fixtures" / "format-1" / "chassis"


def report(*arguments):
    return CliRunner().invoke(app, ["report", *map(str, arguments)])


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(STORED, tmp_path / "run", ignore=shutil.ignore_patterns("*.png", "*.html"))


@pytest.mark.slow
def test_the_stored_results_alone_give_plot_page_and_figure(folder, tmp_path):
    result = report(folder, "--figure", tmp_path / "front.pdf")
    assert result.exit_code == 0, result.output
    assert (folder / "pareto.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "front.pdf").read_bytes().startswith(b"%PDF")
    assert "<h1>Landing-gear retraction</h1>" in (folder / "report.html").read_text(encoding="utf-8")


def test_a_bad_figure_name_is_refused_before_anything_is_written(folder):
    result = report(folder, "--figure", "front.bmp")
    assert result.exit_code == 2
    assert ".png, .svg, .pdf" in result.output
    assert not (folder / "pareto.png").exists()


def test_a_folder_that_is_no_run_is_refused(tmp_path):
    result = report(tmp_path)
    assert result.exit_code == 2
    assert "Give the folder of a finished run" in result.output


def test_tables_of_two_runs_are_refused_and_the_old_page_stays(folder):
    (folder / "report.html").write_text("old", encoding="utf-8")
    shutil.copy(STORED.with_name("press") / "strokes.parquet", folder)
    result = report(folder)
    assert result.exit_code == 2
    assert "strokes.parquet" in result.output
    assert (folder / "report.html").read_text(encoding="utf-8") == "old"
