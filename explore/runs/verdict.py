"""Class IV against class II, and both against the physical bound, in plain words."""

import moocore
import numpy as np
import pandas as pd

from explore.runs.landmarks import costs_of, landmarks
from explore.runs.records import MeasureRecord, StudyRecord
from explore.units import format_quantity

LEVEL = 0.005
"""A smaller difference is within the search's own scatter, and is called level."""
CLASS_NAMES = {2: "class II", 4: "class IV"}


def verdict(front: pd.DataFrame, study: StudyRecord) -> list[str]:
    """Sentences: the outcome, the comparisons behind it, and the bound."""
    fourth, second = (front[front["assur_class"] == number] for number in (4, 2))
    if fourth.empty or second.empty:
        missing = CLASS_NAMES[4 if fourth.empty else 2]
        return [f"This run has no {missing} front, so the classes cannot be compared.", *_bound(front, study)]
    second = second[moocore.is_nondominated(costs_of(second, study))]
    knee = second[second["design"] == landmarks(second, study)["knee"]]
    at_knee = [_at_equal(fourth, knee, study, free) for free in range(len(study.objectives))]
    opening = f"The best class II compromise is design {knee['design'].iloc[0]} ({knee['kind'].iloc[0]})."
    return [_outcome(fourth, second, study), opening, *at_knee[::-1], *_bound(front, study)]


def shown(record: MeasureRecord, value: float) -> str:
    return format_quantity(float(value), record.unit)


def _beaten(front: pd.DataFrame, by: pd.DataFrame, study: StudyRecord) -> float:
    """The share of `front` that a design of `by` equals in every objective and clearly betters in one."""
    own, other = costs_of(front, study)[:, None], costs_of(by, study)[None]
    return float(((other <= own).all(2) & (other < own - LEVEL * abs(own)).any(2)).any(1).mean())


def _outcome(fourth: pd.DataFrame, second: pd.DataFrame, study: StudyRecord) -> str:
    won, lost = _beaten(second, fourth, study), _beaten(fourth, second, study)
    if won > 0.5 and lost < 0.1:
        outcome = "Class IV wins"
    elif lost > 0.5 and won < 0.1:
        outcome = "Class II wins"
    else:
        outcome = "The classes are level" if max(won, lost) < 0.1 else "Neither class wins throughout"
    return (
        f"{outcome}: class IV beats {100 * won:.0f} % of the class II front, "
        f"and class II beats {100 * lost:.0f} % of the class IV front."
    )


def _at_equal(fourth: pd.DataFrame, rival: pd.DataFrame, study: StudyRecord, free: int) -> str:
    """The best class IV design in one objective among those no worse than `rival` in the others."""
    records, costs, aim = study.objective_records, costs_of(fourth, study), costs_of(rival, study)[0]
    held = [record for record in records if record is not records[free]]
    terms = " and ".join(f"{record.label} ({shown(record, rival[record.column].iloc[0])})" for record in held)
    within = np.delete(costs <= aim, free, axis=1).all(1)
    if not within.any():
        return f"No class IV design reaches its {terms}."
    best = np.flatnonzero(within)[costs[within, free].argmin()]
    record, gain = records[free], (aim[free] - costs[best, free]) / (abs(aim[free]) or np.nan)
    ours, theirs = fourth[record.column].iloc[best], rival[record.column].iloc[0]
    change = f": {100 * abs(gain):.1f} % {'better' if gain > 0 else 'worse'}" if abs(gain) >= LEVEL else ""
    return (
        f"At equal {terms}, class IV design {fourth['design'].iloc[best]}'s {record.label} is "
        f"{shown(record, ours)} against {shown(record, theirs)}{change}."
    )


def _bound(front: pd.DataFrame, study: StudyRecord) -> list[str]:
    if study.least_drive is None:
        return []
    drive = study.measures["peak_drive"]
    reached = [
        f"{CLASS_NAMES[int(str(number))]} comes down to {shown(drive, least)}"
        + (f" ({least / study.least_drive:.2f} times it)" if study.least_drive > 0 else "")
        for number, least in front.groupby("assur_class")[drive.column].min().iloc[::-1].items()
    ]
    return [
        f"The physical bound on the drive, work ÷ drive travel, is {shown(drive, study.least_drive)}: "
        f"{' and '.join(reached)}."
    ]
