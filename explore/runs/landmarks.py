"""The two ends and the knee of a Pareto front: the designs that a designer looks at first."""

import numpy as np
import pandas as pd
from jaxtyping import Float

from explore.runs.records import StudyRecord
from explore.search.fronts import non_dominated

DESIGN_NAMES = ("first", "knee", "last")
"""The names of the best in the first objective, the best compromise, and the best in the second.

With one objective, each is the best design.
"""


def front_costs(front: pd.DataFrame, study: StudyRecord) -> Float[np.ndarray, "design objective"]:
    """Return the objectives of a front's rows, signed so that less is better."""
    records = study.objective_records
    signs = [-1.0 if record.maximise else 1.0 for record in records]
    return front[[record.column for record in records]].to_numpy(float) * signs


def landmarks(front: pd.DataFrame, study: StudyRecord) -> dict[str, int]:
    """Return the design numbers of the front's ends and knee, by `DESIGN_NAMES`.

    The knee lies farthest beyond the straight line between the ends, with each objective scaled to its span.
    """
    costs = front_costs(front, study)
    if len(study.objectives) == 1:
        return dict.fromkeys(DESIGN_NAMES, int(front["design"].iloc[costs.argmin()]))
    shares = (costs - costs.min(0)) / np.where(np.ptp(costs, axis=0) > 0, np.ptp(costs, axis=0), 1)
    # On a straight or hollow front no design lies beyond that line, and the small term picks the middle.
    rows = costs[:, 0].argmin(), (shares.sum(1) + 0.25 * shares.max(1) ** 2).argmin(), costs[:, 1].argmin()
    return {name: int(front["design"].iloc[row]) for name, row in zip(DESIGN_NAMES, rows, strict=True)}


def best_compromise(front: pd.DataFrame, study: StudyRecord) -> int:
    """Return the number of the design at the knee of several kinds' joint front."""
    return landmarks(front.iloc[non_dominated(front_costs(front, study).T)], study)["knee"]
