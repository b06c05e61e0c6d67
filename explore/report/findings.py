"""The page's tables, as text: the knees, the requirements, the limits, and why samples failed."""

from __future__ import annotations

import math
import re
from typing import TYPE_CHECKING, Any

import pandas as pd

from explore.analysis.descriptions import describe_structure
from explore.cautions import collected_cautions
from explore.export.style import COLOURS
from explore.problem.problem import WORST
from explore.report.front_plot import kind_label
from explore.report.gallery import scheme_image
from explore.report.job_statement import job_rows
from explore.runs.landmarks import landmarks
from explore.runs.records import MeasureRecord, RequirementRecord
from explore.runs.summary import race_in_words
from explore.runs.sureness import sureness_in_words
from explore.runs.verdict import format_measure, verdict, verdicts_design
from explore.units import UNITS, format_quantity, split_column

if TYPE_CHECKING:
    from explore.runs.run import Run

NEAR = 0.01
"""A design is at a limit within this share of it."""
NEAR_ZERO = 0.002
"""Or, for a limit of zero, within this many SI units."""
TABLE_ROWS = 12
"""The most rows that the page shows of a requirement that is a table."""
_SPACE_BEFORE_UNIT = re.compile(r"(?<=\d) (?=%|k?N|lbf|kip|kgf|tf)")


def findings(run: Run) -> dict[str, Any]:
    """Return the values that `report.html` fills its text and tables with, in the current units."""
    study = run.study
    limited = [record for record in study.measures.values() if limit_text(record)]
    limits = [_limit_row(run, record) for record in limited]
    chosen = verdicts_design(run.front, study, run.searches)
    with collected_cautions() as cautions:
        if stated := job_rows(run):
            stated += [(record.label, "a limit", limit_text(record)) for record in limited]
    return {
        "study": study,
        "cautions": cautions,
        "labels": {record.name: measure_label(run, record) for record in study.objective_records},
        "verdict": [
            _SPACE_BEFORE_UNIT.sub("\N{NO-BREAK SPACE}", text)
            for text in verdict(run.front, study, run.searches)
        ],
        "kinds": [_kind_summary(run, kind, index, chosen) for index, kind in enumerate(study.kinds)],
        "requirements": [
            *({"label": label, "meaning": meaning, "text": text} for label, meaning, text in stated),
            *map(_requirement_row, study.requirements),
        ],
        "limits": sorted(limits, key=lambda limit: -sum(count for count, _ in limit["counts"])),
        "races": list(map(race_in_words, study.races)),
        "near": NEAR,
        "near_zero": NEAR_ZERO,
    }


def measure_label(run: Run, record: MeasureRecord) -> str:
    """Return a measure's label, which for a peak reaction names the joints that it leaves out."""
    is_reaction = record.name.removeprefix(WORST).rpartition(".")[2] == "peak_reaction"
    excluded = run.machine(run.front["design"].iloc[0]).exclude_from_peak if is_reaction else ()
    return record.label + f" (without {', '.join(excluded)})" * bool(excluded)


def _finite_limits(record: MeasureRecord) -> dict[str, float]:
    sides = {"≥": record.low, "≤": record.high}
    return {sign: bound for sign, bound in sides.items() if bound is not None and math.isfinite(bound)}


def limit_text(record: MeasureRecord) -> str:
    """Return a measure's limits as text, such as `≥ 100 mm, ≤ 2 m`; empty if it has none."""
    return ", ".join(
        f"{sign} {format_measure(record, bound)}" for sign, bound in _finite_limits(record).items()
    )


def at_limit(front: pd.DataFrame, record: MeasureRecord) -> pd.Series:
    """Return, by design, whether the measure stands at one of its limits."""
    found = pd.Series(False, front.index)
    for bound in _finite_limits(record).values():
        slack = NEAR * abs(bound) or NEAR_ZERO / UNITS[record.unit].in_si
        found |= (front[record.column] - bound).abs() <= slack
    return found


def _limit_row(run: Run, record: MeasureRecord) -> dict[str, Any]:
    """Return a limit's text and, by kind, how many designs are at it and how many it applies to."""
    front = run.front.reindex(columns=["kind", record.column]).dropna()
    fronts = [front[front["kind"] == kind] for kind in run.study.kinds]
    counts = [(int(at_limit(own, record).sum()), len(own)) for own in fronts]
    return {"record": record, "text": limit_text(record), "counts": counts}


def _kind_summary(run: Run, kind: str, index: int, chosen: int) -> dict[str, Any]:
    """Return a kind's knee or else its `chosen` design, with figures and picture, and why samples failed."""
    own, search = run.front[run.front["kind"] == kind], run.searches.get(kind)
    knee = landmarks(own, run.study)["knee"] if len(own) else None
    knee = chosen if chosen in own["design"].to_numpy() else knee
    figures = [
        format_measure(record, value)
        for record in run.study.objective_records
        for value in own.loc[own["design"] == knee, record.column]
    ]
    failures = sorted(search.failures.items(), key=lambda pair: -pair[1]) if search else []
    return {
        "name": kind,
        "label": kind_label(run, kind),
        "colour": COLOURS[index % len(COLOURS)],
        "designs": len(own),
        "knee": knee,
        "figures": figures,
        "picture": None if knee is None else scheme_image(run, knee),
        "structure": None if knee is None else describe_structure(run.machine(knee).mechanism.structure),
        "search": search,
        "sureness": sureness_in_words(search.evidence, run.study) if search and search.evidence else "",
        "failures": [(reason.replace("_", " "), count) for reason, count in failures if count],
    }


def _requirement_row(record: RequirementRecord) -> dict[str, Any]:
    """Return a requirement as text or, if it is a table, as its head and first rows."""
    facts = {"label": record.name.replace("_", " "), "meaning": record.meaning}
    if isinstance(record.value, bool):
        return facts | {"text": "yes" if record.value else "no"}
    if not isinstance(record.value, dict):
        return facts | {"text": format_quantity(record.value, record.unit)}
    names, units = zip(*map(split_column, record.value), strict=True)
    rows = list(zip(*record.value.values(), strict=True))
    cells = [list(map(format_quantity, row, units)) for row in rows[:TABLE_ROWS]]
    return facts | {"head": names, "rows": cells, "more": len(rows) - len(cells)}
