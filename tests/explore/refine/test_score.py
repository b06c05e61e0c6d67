import math
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from explore import InputError
from explore.cli import app
from explore.refine.score import score
from tests import small_study

ROCKER = small_study.study
SOUND = {"l0_m": 1.0, "l2_m": 0.9, "l3_m": 0.6, "l5_m": 0.4, "start_deg": 50.0, "stop_deg": 170.0}


def rocker_angle(row, phi5, side):
    """By the law of cosines, in rad."""
    to_a = row["l5_m"] * np.exp(1j * phi5) - row["l0_m"]
    cosine = (abs(to_a) ** 2 + row["l3_m"] ** 2 - row["l2_m"] ** 2) / (2 * abs(to_a) * row["l3_m"])
    return np.unwrap(np.angle(to_a)) - side * np.arccos(cosine)


def by_hand(row, side):
    """The swing (deg), and the peak torque by virtual work."""
    phi5 = np.radians(np.linspace(row["start_deg"], row["stop_deg"], 20001))
    phi3 = rocker_angle(row, phi5, side)
    return math.degrees(phi3[-1] - phi3[0]), 100 * abs(np.gradient(phi3, phi5, edge_order=2)).max()


JOB = [f"swing={by_hand(SOUND, 1)[0]} deg"]


@pytest.fixture(scope="module")
def scored():
    rows = {
        "no hint": SOUND,
        "rough hint": SOUND | {"phi3_deg": 140},
        "other mode": SOUND | {"phi3_deg": 250},
        "too short": SOUND | {"stop_deg": 120},
        "locks": SOUND | {"l2_m": 0.7},
        "apart": SOUND | {"l2_m": 0.05},
        "negative": SOUND | {"l3_m": -0.6},
        "blank": SOUND | {"l5_m": None},
        "other frame": SOUND | {"l0_m": 1.001},
    }
    table = pd.DataFrame(rows.values(), index=list(rows)).assign(note_batch=range(len(rows)))
    return score(ROCKER, table, JOB)


@pytest.mark.slow
def test_a_row_of_units_and_one_of_dashes_are_no_geometries(tmp_path):
    rows = [
        "name,l0,l2,l3,l5（mm）,start,stop",
        ",m,m,cm,,°,°",
        "---,---,---,---,---,---,---",
        "a,1,0.9,60,400,50,170",
    ]
    (tmp_path / "t.csv").write_text("\n".join(rows), encoding="utf-8")
    assert score(ROCKER, tmp_path / "t.csv", JOB)[["name", "l3_m", "l5_m"]].values.tolist() == [
        ["a", 0.6, 0.4]
    ]


@pytest.mark.slow
def test_figures_are_those_worked_by_hand_in_the_mode_that_the_hint_means(scored):
    for name, side in (("no hint", 1), ("rough hint", 1), ("other mode", -1)):
        exact = math.degrees(rocker_angle(SOUND, np.radians([50.0]), side)[0])
        assert math.remainder(scored.at[name, "phi3_deg"] - exact, 360) == pytest.approx(0, abs=1e-9)
        assert scored.at[name, "peak_drive_Nm"] == pytest.approx(by_hand(SOUND, side)[1], rel=1e-6)
    assert "the best of 2 assembly modes" in scored.at["no hint", "assumed"]
    assert scored.at["rough hint", "assumed"] == "phi0 = 0°"


@pytest.mark.slow
def test_every_row_comes_back_in_order_with_its_reason(scored):
    assert list(scored["note_batch"]) == list(range(9))
    assert list(scored.index[scored["feasible"]]) == ["no hint", "rough hint"]
    lock = math.degrees(math.acos((1 + 0.4**2 - 1.3**2) / (2 * 0.4)))
    assert scored.at["locks", "reason"].startswith("dead point")
    assert float(scored.at["locks", "reason"].split()[-1].rstrip("°")) == pytest.approx(lock, abs=0.2)
    assert scored.at["too short", "reason"].startswith("swing_error is")
    assert scored.at["other frame", "reason"].startswith("l0 is 1.001 m, and the study has it at 1 m")
    reasons = {
        "apart": "cannot assemble at the start",
        "negative": "l3 is not positive",
        "blank": "l5 is empty",
    }
    assert scored.loc[list(reasons), "reason"].to_dict() == reasons
    measures = scored[["peak_reaction_N", "mass_kg", "margin", "joint_distance_m", "crank_travel_deg"]]
    assert measures.loc[["locks", *reasons]].isna().all(axis=None)
    assert measures.drop(["locks", *reasons]).notna().all(axis=None)


@pytest.mark.slow
def test_the_command_scores_its_own_table_back(scored, tmp_path, monkeypatch):
    monkeypatch.setattr("explore.runtime.prepare_process", lambda: None)
    given, out = tmp_path / "given.csv", tmp_path / "scored.parquet"
    in_mm = scored.rename(columns={"l2_m": "L2 (mm)"})
    in_mm["L2 (mm)"] *= 1000
    in_mm.to_csv(given, index=False, sep=";", decimal=",")
    command = ["score", small_study.__file__, str(given), "--set", *JOB, "--set", "units.angle=rad", "--out"]
    result = CliRunner().invoke(app, [*command, str(out)])
    assert "2 of 9 designs are feasible" in result.output
    assert re.search(r"phi5 = [\d.]+ rad", result.output) and "°" not in result.output
    same = scored.columns.drop(["note_batch", "assumed"])
    pd.testing.assert_frame_equal(pd.read_parquet(out)[same], scored[same].reset_index(drop=True), atol=1e-9)
    refused = CliRunner().invoke(app, [*command, str(given)])
    assert (refused.exit_code, "the designs are read from this file" in refused.output) == (2, True)


@pytest.mark.parametrize(
    ("columns", "kind", "message"),
    [
        ({"ofset_d_mm": 50}, "slider-crank", 'column "ofset_d_mm" .* Did you mean "offset_d"'),
        ({"eccentricity": "50 mm"}, "slider-crank", 'column "eccentricity" .* could be meant'),
        ({"offset_d_kg": 5}, "slider-crank", "column offset_d"),
        ({"l1_m": 0.2}, "slider-crank", "row 1, l1: a slider-crank has no such dimension"),
        ({}, "link-drive", "needs l0_m, l1_m, l2s_m, alpha2_deg, l4_m"),
        ({}, None, "row 1 has no kind"),
        ({"kind": "slider crnk"}, None, 'Did you mean "slider-crank"'),
        ({"kind": "link-drive"}, "slider-crank", "--kind says slider-crank"),
    ],
)
def test_a_table_that_could_mean_something_else_is_refused(columns, kind, message):
    with pytest.raises(InputError, match=message):
        score("press", pd.DataFrame([{"l2_m": 1.0, "l5_m": 0.2} | columns]), kind=kind)


@pytest.mark.slow
def test_a_motion_that_the_study_does_not_fix_must_be_given():
    with pytest.raises(InputError, match="needs start_deg, stop_deg"):
        score(ROCKER, pd.DataFrame([SOUND]).drop(columns=["start_deg", "stop_deg"]))


@pytest.mark.slow
def test_what_the_study_fixes_is_filled_in_and_said():
    scored = score("press", Path(__file__).parents[3] / "examples/presses.csv").set_index("name")
    assert scored.at["in line", "assumed"].startswith("guide = 90°, start = 90°, stop = start + 360°")
    offset = math.sqrt(1.296**2 - 0.2**2) - math.sqrt(0.904**2 - 0.2**2)
    np.testing.assert_allclose(scored["stroke_m"], [0.4, offset, 0.3, np.nan], rtol=1e-6)
    assert "stroke_error is 0.25" in scored.at["short stroke", "reason"]
