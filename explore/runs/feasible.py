"""The folder of every feasible sample: a parquet data set, with a part for each kind and shard."""

from pathlib import Path

import numpy as np
import pandas as pd

from explore.problem.problem import Problem
from explore.runs.folder import FEASIBLE, remove
from explore.runs.publishing import named_columns
from explore.runs.run import write_parquet
from explore.search.evaluator import Evaluator
from explore.search.sampling import Samples


def write_feasible(folder: Path, evaluator: Evaluator, shard: int, feasible: Samples) -> None:
    """Write one part, with the columns of all the run's kinds: pyarrow reads only those of the first part."""
    problem, kind = evaluator.problem, evaluator.kind
    own = named_columns(problem, problem.screened(kind), feasible.values)
    own |= named_columns(problem, list(problem.design_units(kind)), evaluator.columns(feasible.points))
    names = (
        name for each in problem.kinds for name in (*problem.screened(each), *problem.design_units(each))
    )
    columns = list(dict.fromkeys(map(problem.column, names)))
    part = pd.DataFrame(own).reindex(columns=columns).astype(np.float32)
    write_parquet(part, folder / FEASIBLE / f"kind={kind}" / f"part-{shard:06d}.parquet")


def remove_other_kinds(folder: Path, problem: Problem) -> None:
    """Remove the parts of kinds that are not searched. On other hardware, a race may have other winners."""
    for path in list((folder / FEASIBLE).glob("kind=*")):
        if path.name.removeprefix("kind=") not in problem.kinds:
            remove(path)
