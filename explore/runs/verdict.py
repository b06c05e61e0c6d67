"""A run's conclusions in words: Assur classes compared at equal link counts, then what more links gain."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
import pandas as pd

from explore.analysis.descriptions import class_name
from explore.runs.landmarks import best_compromise, front_costs, locking_caution
from explore.runs.records import MeasureRecord, SearchRecord, StudyRecord
from explore.runs.sureness import scatters
from explore.units import format_quantity

LEAST_DIFFERENCE = 0.005
"""A smaller relative difference is never called better or worse."""

WINNING_SHORTFALL = 0.03
"""A class wins if it alone comes within this share, in every objective at once, of each other design."""


def verdict(front: pd.DataFrame, study: StudyRecord, searches: Mapping[str, SearchRecord]) -> list[str]:
    """Return the run's conclusions as sentences, of which the first is the main one."""
    by_links = _by_links(front, searches)
    front = pd.concat(by_links.values()).sort_index()
    sentences = [
        text for links in sorted(by_links)[::-1] for text in _compare_classes(links, by_links[links], study)
    ]
    has_classes = bool(sentences)
    for fewer, more in pairwise(by_links):
        knee = _knee(by_links[fewer], study)
        sentences.append(
            f"What {more - fewer} more links buy: the best with {fewer} is {_design_in_words(knee)}."
        )
        sentences += _compare_with_design(f"the {more}-link", by_links[more], knee, study)
    drawn = _compare_with_drawn(front, study)
    opening = ["This run has one class of linkage, so none can be compared."] * (not sentences and not drawn)
    if not has_classes and not (study.drawn and study.drawn.values):
        sentences.append(f"The {_best_words(study)}of all is {_design_in_words(_knee(front, study))}.")
    named = dict.fromkeys(best_compromise(own, study) for own in by_links.values())
    cautions = [text for number in named for text in locking_caution(front[front["design"] == number])]
    return [*opening, *sentences, *drawn, *cautions, *_compare_with_bound(front, study)]


def verdicts_design(front: pd.DataFrame, study: StudyRecord, searches: Mapping[str, SearchRecord]) -> int:
    """Return the number of the design that the verdict names first as the best."""
    for own in reversed(_by_links(front, searches).values()):
        if own["assur_class"].nunique() > 1:
            return int(_class_outcome(own, study)[1]["design"].iloc[0])
    return best_compromise(front, study)


def _by_links(front: pd.DataFrame, searches: Mapping[str, SearchRecord]) -> dict[int, pd.DataFrame]:
    """Return the designs by their link count, the fewest first, each with its search's `scatter`."""
    front = front.assign(scatter=front["kind"].map(scatters(searches)).astype(float).fillna(0))
    return {int(str(links)): own for links, own in front.groupby("links")}


def _best_words(study: StudyRecord) -> str:
    return "best compromise " if len(study.objectives) > 1 else "best "


def format_measure(record: MeasureRecord, value: float) -> str:
    """Return a measure's value, given in its column's unit, as text with a unit."""
    return format_quantity(float(value), record.unit)


def kind_in_words(front: pd.DataFrame) -> str:
    """Return the kind that all these designs are of, with its link count and its Assur class."""
    row = front.iloc[0]
    return f"{row['kind']} ({row['links']} links, {class_name(row['assur_class'])})"


def _knee(front: pd.DataFrame, study: StudyRecord) -> pd.DataFrame:
    """Return the knee of several kinds' joint front, as a table of one row."""
    return front[front["design"] == best_compromise(front, study)]


def _design_in_words(design: pd.DataFrame) -> str:
    row = design.iloc[0]
    return f"design {row['design']} ({row['kind']}, {class_name(row['assur_class'])})"


def _shortfall(own: pd.DataFrame, others: pd.DataFrame, study: StudyRecord) -> float:
    """Return the ε-indicator: the share by which `own` must improve to match every design of `others`."""
    ours, theirs = front_costs(own, study)[:, None], front_costs(others, study)[None]
    return float(((ours - theirs) / np.maximum(abs(theirs), 1e-30)).max(2).min(0).max())


def _compare_classes(links: int, front: pd.DataFrame, study: StudyRecord) -> list[str]:
    """Return sentences on which Assur class wins among the designs of one link count, if it has several."""
    by_class = _by_class(front)
    if len(by_class) < 2:
        return []
    outcome, knee = _class_outcome(front, study)
    others = {name: own for name, own in by_class.items() if knee.index[0] not in own.index}
    return [
        f"With {links} links, {outcome}.",
        f"The {_best_words(study)}there is {_design_in_words(knee)}.",
        *(text for name, own in others.items() for text in _compare_with_design(name, own, knee, study)[:1]),
    ]


def _by_class(front: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return {class_name(int(str(number))): own for number, own in front.groupby("assur_class")}


def _class_outcome(front: pd.DataFrame, study: StudyRecord) -> tuple[str, pd.DataFrame]:
    """Return which of several classes wins, in words, and the best compromise as a table of one row."""
    by_class = _by_class(front)
    shortfalls = {name: _shortfall(own, front.drop(own.index), study) for name, own in by_class.items()}
    leader = by_class[min(by_class, key=shortfalls.__getitem__)]
    scatter = {name: max(own["scatter"].max(), leader["scatter"].max()) for name, own in by_class.items()}
    tied = [name for name in by_class if shortfalls[name] <= max(WINNING_SHORTFALL, scatter[name])]
    close = tied if len(tied) > 1 else [name for name in tied if shortfalls[name] <= WINNING_SHORTFALL]
    if len(close) > 1:
        within = max(WINNING_SHORTFALL, *(scatter[name] for name in close))
        outcome = (
            f"{' and '.join(close)} are tied: each comes within {100 * within:.2g} % of every other design"
            + ", which is the search's own scatter" * bool(within > WINNING_SHORTFALL)
        )
    elif close and shortfalls[close[0]] > 0:
        outcome = (
            f"{close[0]} wins: no other design betters it by more than {100 * shortfalls[close[0]]:.1f} %"
        )
    elif close:
        outcome = f"{close[0]} wins: it beats every other design"
    else:
        best = [_best_classes(front, costs) for costs in front_costs(front, study).T]
        ends = [
            f"{' and '.join(names)} {'tie for' if names[1:] else 'has'} the best {it.label}"
            for names, it in zip(best, study.objective_records, strict=True)
        ]
        if len(set(best)) == len(best[0]) == 1:
            ends = [f"{best[0][0]} is best in each objective alone, but not between them"]
        outcome = f"no class wins throughout: {', and '.join(ends)}"
    return outcome, _knee(by_class[close[0]] if len(close) == 1 else front, study)


def _best_classes(front: pd.DataFrame, costs: np.ndarray) -> tuple[str, ...]:
    """Return the class with the least of these costs, and any within the search's scatter of it."""
    scatter = np.maximum(front["scatter"], front["scatter"].iloc[costs.argmin()]).to_numpy()
    near = front[costs <= costs.min() + scatter * abs(costs.min())]
    return tuple(class_name(number) for number in sorted(set(near["assur_class"])))


def _compare_with_design(
    name: str, front: pd.DataFrame, reference: pd.DataFrame, study: StudyRecord
) -> list[str]:
    """Return a sentence for each objective, last first, that compares `front` with one `reference` design.

    Each takes the best design among those that are no worse than the reference in the other objectives.
    """
    records, costs, reference_costs = (
        study.objective_records,
        front_costs(front, study),
        front_costs(reference, study)[0],
    )
    sentences = []
    for free, record in reversed(list(enumerate(records))):
        others = [
            f"{it.label} ({format_measure(it, reference[it.column].iloc[0])})"
            for it in records
            if it is not record
        ]
        if not (within := np.delete(costs <= reference_costs, free, axis=1).all(1)).any():
            sentences.append(f"No {name.removeprefix('the ')} design reaches its {' and '.join(others)}.")
            continue
        best = front.iloc[np.flatnonzero(within)[costs[within, free].argmin()]]
        compared = _compare_values(
            record,
            best[record.column],
            reference[record.column].iloc[0],
            max(best["scatter"], reference["scatter"].iloc[0]),
        )
        text = f"{name} design {best['design']}'s {compared}."
        both = [
            f"{it.label} ({format_measure(it, best[it.column])} against "
            f"{format_measure(it, reference[it.column].iloc[0])})"
            for it in records
            if it is not record
        ]
        sentences.append(f"With no worse {' or '.join(both)}, {text}" if both else text[0].upper() + text[1:])
    return sentences


def _compare_values(record: MeasureRecord, ours: float, theirs: float, scatter: float = 0.0) -> str:
    """Return a phrase with two values of a measure, and how `ours` compares, given the `scatter`."""
    gain = (ours - theirs) / (abs(theirs) or np.nan) * (1 if record.maximise else -1)
    change = (
        f": {100 * abs(gain):.1f} % {'better' if gain > 0 else 'worse'}"
        if abs(gain) >= LEAST_DIFFERENCE
        else ""
    )
    if abs(gain) < scatter:
        change = ": a tie, within the search's scatter"
    return (
        f"{record.label} is {format_measure(record, ours)} against {format_measure(record, theirs)}{change}"
    )


def _compare_with_drawn(front: pd.DataFrame, study: StudyRecord) -> list[str]:
    """Return sentences that compare the knee and the ends with the design drawn in the job file."""
    if not (drawn := study.drawn):
        return []
    if not drawn.values:
        return [f"The drawn design has no figures to compare: {drawn.fault}."]
    knee, costs = _knee(front, study), front_costs(front, study)

    def gains(design: pd.DataFrame) -> str:
        records = study.objective_records
        return "; ".join(
            _compare_values(it, design[it.column].iloc[0], drawn.values[it.name]) for it in records
        )

    ends = front.iloc[list(dict.fromkeys(costs.argmin(0)))].drop(knee.index, errors="ignore")
    return [
        f"Design {knee['design'].iloc[0]} against the drawn one: {gains(knee)}.",
        *(
            f"Design {ends['design'].iloc[at]}, an end of the front: {gains(ends.iloc[[at]])}."
            for at in range(len(ends))
        ),
        *[f"The drawn design breaks the limits: {drawn.fault}."] * bool(drawn.fault),
    ]


def bound_name(front: pd.DataFrame, study: StudyRecord) -> str:
    """Return a name for `least_drive`: "physical bound" only if it omits nothing and no design beats it."""
    if study.least_drive_without:
        return f"bound without {study.least_drive_without}"
    return "work ÷ drive travel" if _beats_bound(front, study) else "physical bound"


def _beats_bound(front: pd.DataFrame, study: StudyRecord) -> bool:
    return bool((front[study.measures["peak_drive"].column] < study.least_drive).any())


def _compare_with_bound(front: pd.DataFrame, study: StudyRecord) -> list[str]:
    """Return sentences on how near each link count comes to `least_drive`."""
    if study.least_drive is None:
        return []
    drive, name = study.measures["peak_drive"], bound_name(front, study)
    reached = [
        f"{links} links come down to {format_measure(drive, least)}"
        + (f" ({least / study.least_drive:.2f} times it)" if study.least_drive > 0 else "")
        for links, least in front.groupby("links")[drive.column].min().items()
    ]
    what = f"The drive's {name}, work ÷ drive travel," if "bound" in name else "The job's work ÷ drive travel"
    left_out = study.least_drive_without or "what that work leaves out, such as the links' weight"
    return [
        f"{what} is {format_measure(drive, study.least_drive)}: {' and '.join(reached)}.",
        *[f"A design that needs less is helped by {left_out}."] * _beats_bound(front, study),
    ]
