from dataclasses import replace

import pandas as pd
import pytest

from explore.report.findings import at_limit, findings, limit_text
from explore.runs.records import MeasureRecord, RequirementRecord


def test_a_design_is_at_a_limit_within_one_percent_of_it():
    front = pd.DataFrame({"l1_m": [0.1005, 0.102, 1.99, None], "gap_m": [-0.001, -0.003, 0.0, -1.0]})
    length, gap = MeasureRecord("l1", "m", low=0.1, high=2), MeasureRecord("gap", "m", high=0)
    assert limit_text(length) == "≥ 100 mm, ≤ 2 m"
    assert at_limit(front, length).tolist() == at_limit(front, gap).tolist() == [True, False, True, False]


@pytest.mark.slow
def test_a_long_table_is_cut_short_and_says_so(stored_run):
    run = stored_run("press")
    table = RequirementRecord("force", "", "", {"height_m": [0.01] * 500, "force_N": [2e6] * 500})
    [shown] = findings(replace(run, study=replace(run.study, requirements=[table])))["requirements"]
    assert shown["rows"][0] == ["10 mm", "2000 kN"]
    assert len(shown["rows"]) + shown["more"] == 500 > shown["more"] > 0
