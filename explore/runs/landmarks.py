"""The two ends and the knee of a Pareto front: the designs that a designer looks at first."""

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from explore.runs.records import StudyRecord
from explore.search.fronts import non_dominated

DESIGN_NAMES = ("first", "knee", "last")
"""The names of the best in the first objective, the best compromise, and the best in the second.

With one objective, each is the best design.
"""
NEARLY_LOCKED = 0.08
"""A design with a smaller `margin` nearly locks. In a dyad, that is a transmission angle of 4.6°."""
NEARLY_AS_GOOD = 0.05
"""A sound design replaces such a knee if it is worse by no more than this share in any objective."""


def nearly_locks(front: pd.DataFrame) -> Bool[np.ndarray, " design"]:
    """Return whether each of a front's rows has a `margin` below `NEARLY_LOCKED`."""
    return front.reindex(columns=["margin"])["margin"].to_numpy(float) < NEARLY_LOCKED


def locking_caution(design: pd.DataFrame) -> list[str]:
    """Return a caution if the one design of this table nearly locks."""
    if not nearly_locks(design)[0]:
        return []
    number, margin = design["design"].iloc[0], design["margin"].iloc[0]
    return [
        f"Caution: design {number} nearly locks, with a margin of {margin:.2g}. Play or a small error in a "
        "length may jam it. Check it with assur4 tolerance, or set limits.margin.min."
    ]


def front_costs(front: pd.DataFrame, study: StudyRecord) -> Float[np.ndarray, "design objective"]:
    """Return the objectives of a front's rows, signed so that less is better."""
    records = study.objective_records
    signs = [-1.0 if record.maximise else 1.0 for record in records]
    return front[[record.column for record in records]].to_numpy(float) * signs


def landmarks(front: pd.DataFrame, study: StudyRecord) -> dict[str, int]:
    """Return the design numbers of the front's ends and knee, by `DESIGN_NAMES`.

    The knee lies farthest beyond the straight line between the ends, with each objective scaled to its span.
    If it nearly locks, a sound design that is nearly as good takes its place.
    """
    costs = front_costs(front, study)
    ends = costs.argmin(0).tolist()
    rows = ends[0], _knee_row(front, costs, np.arange(len(front))), ends[:2][-1]
    return {name: int(front["design"].iloc[row]) for name, row in zip(DESIGN_NAMES, rows, strict=True)}


def best_compromise(front: pd.DataFrame, study: StudyRecord) -> int:
    """Return the number of the best compromise on several kinds' joint front.

    It is the knee of one of the kinds, unless other designs beat all those.
    """
    costs = front_costs(front, study)
    joint = non_dominated(costs.T)
    knees = front["design"].isin([landmarks(own, study)["knee"] for _, own in front.groupby("kind")])
    unbeaten = [row for row in np.flatnonzero(knees).tolist() if not _is_beaten(costs, row)]
    if not unbeaten:
        return int(front["design"].iloc[_knee_row(front, costs, joint)])
    return int(front["design"].iloc[min(unbeaten, key=_scores(costs, joint).__getitem__)])


def _is_beaten(costs: Float[np.ndarray, "design objective"], row: int) -> bool:
    return bool(((costs <= costs[row]).all(1) & (costs < costs[row]).any(1)).any())


def _scores(costs: Float[np.ndarray, "design objective"], among: np.ndarray) -> Float[np.ndarray, " design"]:
    """Return scores that are least farthest beyond the line between the ends of the rows `among`."""
    spans = np.ptp(costs[among], axis=0)
    shares = (costs - costs[among].min(0)) / np.where(spans > 0, spans, 1)
    # On a straight or hollow front no design lies beyond that line, and the small term picks the middle.
    return np.asarray(shares.sum(1) + 0.25 * shares.max(1) ** 2)


def _knee_row(front: pd.DataFrame, costs: Float[np.ndarray, "design objective"], among: np.ndarray) -> int:
    """Return the row of the knee of the rows `among`, or that of any sound design that replaces it."""
    scores = _scores(costs, among)
    knee, locks = among[scores[among].argmin()], nearly_locks(front)
    sound = np.flatnonzero(~locks & (costs <= costs[knee] + NEARLY_AS_GOOD * abs(costs[knee])).all(1))
    return int(sound[scores[sound].argmin()] if locks[knee] and sound.size else knee)
