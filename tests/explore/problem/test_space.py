"""A study in Python may draw any linkage, and its designs are then stored as their variables."""

from pathlib import Path

import numpy as np
import pytest

from explore import InputError, Problem, analyze, run_study, score, tolerance

BOOM = Path(__file__).parents[3] / "examples" / "boom.py"


@pytest.mark.slow
def test_a_study_with_a_linkage_of_its_own_runs_from_end_to_end(tmp_path):
    run = run_study(BOOM, tmp_path, ["samples=20000", "effort=0"], progress=False)
    row = run.row("ram-below:knee")
    # The ram's lever about O is the height of the triangle O P Q over P Q.
    turn = np.radians(np.linspace(0, row["lift_deg"], 2001))
    foot, lug = complex(0.3, -row["foot_m"]), row["lug_m"] * np.exp(1j * turn)
    lever = abs((foot.conjugate() * lug).imag) / abs(lug - foot)
    assert row["peak_drive_N"] == pytest.approx((60e3 * np.cos(turn) / lever).max(), rel=1e-6)
    assert row["lift_deg"] >= 50

    analysis = analyze(run.machine("knee"))
    assert analysis.table["reaction_O_N"].max() == pytest.approx(row["pivot_force_N"], rel=1e-4)
    assert score(BOOM, run.front)["feasible"].all()
    assert "rules of boom are not applied" in tolerance(run, "knee", samples=4).summary()
    with pytest.raises(InputError, match="Leave --study out"):
        tolerance(run, "knee", study=BOOM)


@pytest.mark.slow
def test_a_worst_case_needs_named_dimensions():
    with pytest.raises(InputError, match="ram-below is a linkage of the study's own"):
        Problem(BOOM, ['objectives=["worst_peak_drive"]', "tolerances.length=0.001"])
