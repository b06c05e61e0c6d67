from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from explore.problem.study_file import read_problem
from explore.runs.folder import remove_other_kinds, write_feasible
from explore.search.sampling import Samples

JOB = Path(__file__).parents[3] / "examples/path-18.job.toml"


def write(folder, problem, kind, shard, count):
    def ones(names):
        return np.ones((len(names), count), np.float32)

    evaluator = SimpleNamespace(
        problem=problem, kind=kind, columns=lambda _: ones(problem.design_units(kind))
    )
    write_feasible(folder, evaluator, shard, Samples(None, ones(problem.screened(kind)), None))


@pytest.mark.parametrize("study", ["press", JOB], ids=["study", "job"])
def test_the_folder_reads_with_every_column_of_every_kind(study, tmp_path):
    problem = read_problem(study, changes=["search.links=6"])
    loser, winner = list(problem.family(6).variants)[:2]
    write(tmp_path, problem.with_kinds([loser]), loser, 0, 1)
    problem = problem.with_kinds([*problem.kinds, winner])
    remove_other_kinds(tmp_path, problem)
    for kind in problem.kinds:
        for shard, count in enumerate((0, 2)):
            write(tmp_path, problem, kind, shard, count)
    kept = pd.read_parquet(tmp_path / "feasible")
    assert sorted(kept["kind"]) == sorted(2 * problem.kinds)
    for kind in problem.kinds:
        own = {problem.column(name) for name in (*problem.screened(kind), *problem.design_units(kind))}
        assert set(kept[kept["kind"] == kind].dropna(axis=1)) == own | {"kind"}
