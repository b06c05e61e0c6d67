import itertools
import math
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest
from typer.testing import CliRunner

from explore import InputError
from explore.analysis.stroke import analyze
from explore.cli import app
from explore.refine.baseline import open_baseline
from explore.refine.tolerance import tolerance, wilson_interval
from explore.runs.run import load_run
from explore.units import FileUnits

ROOT = Path(__file__).parents[3]
# The crank turns fully by 0.1 mm: l0 + l5 = 800 mm and l2 + l3 = 800.1 mm.
BORDERLINE = """
kind = "four-bar"
units.length = "mm"
geometry = { l0 = 600, l5 = 200, l2 = 450, l3 = 350.1 }
motion = { start = 10, stop = 370 }
assembly.phi3 = 100
load = { link = 3, moment = "100 N*m" }
tolerances = { length = 0.3, l5 = 0.04 }
"""


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("tolerance") / "borderline.toml"
    path.write_text(BORDERLINE, encoding="utf-8")
    return path


@pytest.fixture(scope="module")
def result(file):
    return tolerance(file, changes=["l0=0.15 mm", "l2=0.05 mm", "l3=0.05 mm"], samples=1000)


@pytest.mark.slow
def test_the_summary_has_tolerances_and_gradients_in_the_files_units(result):
    assert result.units.length == 1e-3
    text = replace(result, units=FileUnits(length=0.0254, force=4.4482216152605)).summary()
    words = next(line for line in text.splitlines() if line.startswith("  l0, per in")).split()
    per_mm = result.response.set_index(["measure", "dimension"]).at[("peak_reaction_N", "l0"), "gradient"]
    assert words[3:5] == ["±0.005906", "in"] and words[6] == "lbf"
    assert float(words[5]) == pytest.approx(per_mm * 25.4 / 4.4482216152605, rel=5e-3)


@pytest.mark.slow
def test_the_samples_that_lock_are_those_that_break_grashofs_rule(result):
    made = result.samples
    spare = made["l2_m"] + made["l3_m"] - made["l0_m"] - made["l5_m"]
    locked = made["status"] != "ok"
    assert locked[spare < 0].all()
    # A transmission angle under a quarter of a degree may count as a dead point too.
    cosine = ((made["l0_m"] + made["l5_m"]) ** 2 - made["l2_m"] ** 2 - made["l3_m"] ** 2) / (
        2 * made["l2_m"] * made["l3_m"]
    )
    assert not locked[cosine < math.cos(math.radians(0.25))].any()
    assert 100 < (spare < 0).sum() < 300
    assert result.locking_interval[0] < (spare < 0).mean() < result.locking_interval[1]
    assert made.loc[locked, "peak_drive_Nm"].isna().all()
    corners = np.array(list(itertools.product((-1, 1), repeat=5))) @ [0.15, 0.05, 0.05, 0.04, 0]
    assert result.locked_extremes == ((corners > 0.1).sum(), 32)


@pytest.mark.slow
def test_tolerances_come_from_the_changes_then_the_file_then_the_defaults(result):
    stated = result.response.groupby("dimension")["tolerance"].first().to_dict()
    assert stated == pytest.approx({"l0": 0.15, "l2": 0.05, "l3": 0.05, "l5": 0.04, "phi0": 0.05})
    assert abs(result.samples["l0_m"] - 0.6).max() == pytest.approx(0.15e-3, rel=0.01)


def by_trigonometry(l0=0.6, l2=0.45, l3=0.3501, l5=0.2):
    """The peak reaction, the peak drive and the rocker's swing of `BORDERLINE`."""

    def opposite(side, first, second):
        return np.arccos((first**2 + second**2 - side**2) / (2 * first * second))

    # An imaginary step in the crank's angle gives the rocker's speed to the last digit.
    crank = np.linspace(0, math.tau, 1_000_000) + 1e-30j
    x, y = l5 * np.cos(crank) - l0, l5 * np.sin(crank)
    rocker = np.arctan(y / x) + opposite(l2, np.sqrt(x * x + y * y), l3)
    reaction = 100 / (l3 * np.sin(opposite(l0 + l5, l2, l3)))
    swing = opposite(l2 + l5, l0, l3) - opposite(l2 - l5, l0, l3)
    return np.array([reaction, 100 * abs(rocker.imag).max() / 1e-30, math.degrees(swing)])


@pytest.mark.slow
def test_gradients_and_one_sided_changes_are_those_of_the_closed_form(file, result):
    response, drawn = result.response.set_index(["dimension", "measure"]), analyze(file)
    np.testing.assert_allclose([drawn.peak_reaction, drawn.peak_drive], by_trigonometry()[:2], rtol=1e-6)
    for name, size in (("l2", 0.45), ("l5", 0.2)):
        slope = (by_trigonometry(**{name: size + 1e-7}) - by_trigonometry(**{name: size - 1e-7})) / 2e-7
        np.testing.assert_allclose(response.loc[name, "gradient"], slope / 1000, rtol=1e-3)
    shorter = by_trigonometry(l2=0.45 - 0.05e-3) - by_trigonometry()
    np.testing.assert_allclose(response.loc["l2", "at_minus"], shorter, rtol=1e-3)
    assert response.loc["l0", "at_plus"].isna().all()
    assert "locks" in result.summary().split("The true changes are:")[1]


@pytest.mark.parametrize(("hits", "trials"), [(0, 4000), (3, 50), (700, 1000), (20, 20)])
def test_the_interval_is_wilsons(hits, trials):
    expected = binomtest(hits, trials).proportion_ci(method="wilson")
    assert wilson_interval(hits, trials) == pytest.approx(tuple(expected), abs=1e-12)


@pytest.mark.slow
def test_a_runs_design_is_judged_by_its_study(tmp_path, monkeypatch):
    monkeypatch.setattr("explore.runtime.prepare_process", lambda: None)
    run = load_run(shutil.copytree(ROOT / "tests/fixtures/format-1/chassis", tmp_path / "run"))
    tables = [tmp_path / name for name in ("response.csv", "samples.parquet")]
    options = [
        "--design",
        "four-bar:knee",
        "--samples",
        "2e2",
        "--out",
        tables[0],
        "--out-samples",
        tables[1],
    ]
    done = CliRunner().invoke(app, ["tolerance", *map(str, [run.folder, *options])])
    assert done.exit_code == 0, done.output
    row, response, samples = run.row("four-bar:knee"), pd.read_csv(tables[0]), pd.read_parquet(tables[1])
    assert samples["peak_drive_Nm"].median() == pytest.approx(row["peak_drive_Nm"], rel=0.01)
    # The swing is smooth, so its spread follows from its gradients, per mm and per degree alike.
    swing = response[response["measure"] == "output_travel_deg"]
    deviation = math.hypot(*swing["gradient"] * swing["tolerance"]) / math.sqrt(3)
    assert samples["output_travel_deg"].std() == pytest.approx(deviation, rel=0.15)
    np.testing.assert_allclose(
        (swing["at_plus"] - swing["at_minus"]) / 2, swing["gradient"] * swing["tolerance"], atol=1e-4
    )

    baseline = open_baseline(run, "four-bar:knee", None, None)
    with pytest.raises(InputError, match="peak_drive: the run has"):
        baseline.check_published({"peak_drive": 1.001 * row["peak_drive_Nm"]})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"changes": ["length=0.1"]}, "is ±100 mm on .* A bare number is in m"),
        ({"changes": ["l1=0.1 mm"]}, "--set l1: unknown key"),
        ({"changes": ["angle=1 mm"]}, "--set angle"),
        ({"samples": 0}, "samples: 0 is out of range"),
        ({"design": 3}, "this is one design already"),
        ({"settings": "study.toml"}, "Add --study"),
        ({"study": "press"}, "the study press has no four-bar"),
        ({"study": "crane"}, "needs .*hook_x"),
    ],
)
def test_bad_input(file, options, message):
    with pytest.raises(InputError, match=message):
        tolerance(file, **options)
