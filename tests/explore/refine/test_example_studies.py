import ast
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from explore.analysis.stroke import analyze
from explore.formats.mechanism import DEFAULT_STEP
from explore.problem.as_built import machine_as_built
from explore.problem.study_file import read_problem
from explore.refine.score import score
from explore.runs.publishing import machine_file_text
from explore.units import UNITS

pytestmark = pytest.mark.slow

HAMMER, ARM = (Path(__file__).parents[3] / "examples" / name for name in ("hammer.py", "arm.py"))
CRANK = {"kind": "slider-crank", "l5_m": 0.25, "l2_m": 0.6, "offset_d_m": 0.19, "start_deg": 90}
SIX_BAR = {
    **{
        "kind": "slider-six-bar",
        "l1_m": 0.469,
        "l1s_m": 0.38,
        "alpha1_deg": -63.1,
        "l2_m": 0.529,
        "l4_m": 0.081,
    },
    **{"l5_m": 0.265, "spacing_m": -0.05, "offset_d_m": 0.147, "offset_e_m": 0.248, "start_deg": 99.5},
    **{"phi1_deg": 160, "slide_m": 0.01},
}


@pytest.mark.parametrize("script", [HAMMER, ARM])
def test_it_is_short_and_uses_only_the_public_api(script):
    text = script.read_text(encoding="utf-8")
    modules = {node.module for node in ast.walk(ast.parse(text)) if isinstance(node, ast.ImportFrom)}
    assert len(text.splitlines()) < 60
    assert modules <= {"explore", "kernels", "dataclasses", "math"}
    assert read_problem(script).study.name == script.stem


def test_hammers_of_two_kinds_strike_as_worked_by_hand_and_export_to_their_figures(tmp_path):
    table = pd.DataFrame([SIX_BAR, CRANK, SIX_BAR])
    scored = score(HAMMER, table)
    assert list(scored["kind"]) == list(table["kind"])
    assert scored["feasible"].all()
    # The crank ends level, so the ram moves as its pin does: at twice the mean speed.
    assert scored.at[1, "impact_speed_m_s"] == pytest.approx(2 * (np.pi / 2) / 0.2 * 0.25)

    problem, row, file = read_problem(HAMMER), scored.iloc[1], tmp_path / "hammer.toml"
    units = problem.design_units(row["kind"])
    columns = np.array([row[problem.column(name)] * UNITS[unit].in_si for name, unit in units.items()])
    machine = machine_as_built(problem, row["kind"], columns)
    file.write_text(machine_file_text(problem, machine, DEFAULT_STEP, ""), encoding="utf-8")
    exported = analyze(file)
    assert exported.peak_reaction == pytest.approx(row["peak_reaction_N"], rel=1e-3)
    assert exported.peak_drive == pytest.approx(row["peak_drive_Nm"], rel=1e-3)
