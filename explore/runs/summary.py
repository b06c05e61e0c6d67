"""A run's closing summary, as plain text in engineering units."""

from __future__ import annotations

import textwrap
from typing import Any

import pandas as pd

from explore.runs.active_constraints import describe_active_constraints
from explore.runs.landmarks import landmarks, locking_caution
from explore.runs.peak_places import describe_peak_places
from explore.runs.records import RaceRecord, SearchRecord, StudyRecord
from explore.runs.sureness import MORE_EFFORT, is_sure, sureness_in_words
from explore.runs.verdict import format_measure, kind_in_words, verdict
from explore.text_table import text_table

WIDTH = 100
KNEE_SENTENCES, NAMED_IN_RACE = 5, 8
"""The most sentences on a knee's active constraints, and the most topologies named from a race."""


MASSLESS_LINKS = (
    "Caution: the new links of these topologies weigh nothing, and may pass through each other. "
    "Set buildable = true to size and stack them."
)


def summary_text(front: pd.DataFrame, study: StudyRecord, searches: dict[str, SearchRecord]) -> str:
    """Return the summary: the races, the drawn design, each kind's front and samples, and the verdict."""
    lines = [f"{study.title} (seed {study.seed})"]
    lines += [_wrap(sentence, "") for sentence in study.hardware]
    for race in study.races:
        lines += ["", _wrap(race_in_words(race), "")]
    if "layers" not in study.measures and any("-variant-" in kind for kind in searches):
        lines += ["", _wrap(MASSLESS_LINKS, "")]
    if study.drawn and study.drawn.values:
        figures = [
            f"{it.label} {format_measure(it, study.drawn.values[it.name])}" for it in study.objective_records
        ]
        lines += ["", _wrap(f"As drawn: {', '.join(figures)}.", "")]
    for kind, search in searches.items():
        lines += [
            "",
            *(
                _front_lines(front[front["kind"] == kind], study)
                if not search.nearest_miss
                else [f"{kind}: no feasible design"]
            ),
        ]
        sureness = sureness_in_words(search.evidence, study) if search.evidence else ""
        lines += [
            _wrap(text, "  ") for text in (search.nearest_miss, sureness, *_sample_lines(search)) if text
        ]
    if len(front):
        unsaid = [it for it in verdict(front, study, searches) if _wrap(it, "  ") not in lines]
        lines += ["", *(_wrap(sentence, "") for sentence in unsaid)]
    if any(it.evidence and not is_sure(it.evidence) for it in searches.values()):
        lines += ["", _wrap(MORE_EFFORT, "")]
    return "\n".join(lines)


def race_in_words(race: RaceRecord) -> str:
    """Return two sentences on a race: its size, and its best topologies."""
    best, count = list(race.regrets)[:NAMED_IN_RACE], len(race.regrets)
    return (
        f"{count} topolog{'ies' if count > 1 else 'y'} of {race.links} links raced, in {race.evaluations:,} "
        f"evaluations{f', the best {race.finals} under the full rules' * bool(race.finals)}. "
        f"The best, in order: {', '.join(best)}."
    )


def _wrap(text: str, indent: str) -> str:
    """Return the text wrapped to `WIDTH`, with each number on one line with its per cent sign."""
    text = text.replace(" %", "%")
    return textwrap.fill(
        text, WIDTH, initial_indent=indent, subsequent_indent=f"{indent}  ", break_on_hyphens=False
    ).replace("%", " %")


def _front_lines(front: pd.DataFrame, study: StudyRecord) -> list[str]:
    """Return one kind's heading, a table of its ends and knee or its basins, and its active constraints."""
    by_design, records = front.set_index("design"), study.objective_records
    ends = [f"{'most' if record.maximise else 'least'} {record.label}" for record in records]
    rows = [["", "design", *(record.label for record in records)]]
    if len(records) == 1:
        listed = [(f"basin {number}", design) for number, design in enumerate(front["design"], 1)]
    elif len(front) == 1:
        listed = [("best in all", front["design"].iloc[0])]
    else:
        listed = list(zip((ends[0], "knee", ends[1]), landmarks(front, study).values(), strict=True))
    for label, design in listed:
        rows.append(
            [
                label,
                str(design),
                *(format_measure(record, by_design[record.column][design]) for record in records),
            ]
        )
    count = f"{len(front)} verified design{'s' * (len(front) > 1)}"
    heading = f"{kind_in_words(front)}: {count}"
    row: Any = by_design.loc[landmarks(front, study)["knee"]]
    knee = describe_peak_places(row) + describe_active_constraints(row, study)[:KNEE_SENTENCES]
    marked = dict.fromkeys(landmarks(front, study).values())
    cautions = [text for number in marked for text in locking_caution(front[front["design"] == number])]
    at = f"At the {'knee' if len(records) > 1 and len(front) > 1 else 'best'}"
    if len(records) == 1 and len(marked) > 1:
        at = f"At design {row.name}, the best that is sound"
    return [
        heading,
        *text_table(rows),
        *[_wrap(f"{at}: {' '.join(knee)}", "  ")] * bool(knee),
        *(_wrap(text, "  ") for text in cautions),
    ]


def _sample_lines(search: SearchRecord) -> list[str]:
    """Return sentences on how many samples were screened, and why they failed."""

    def share(count: int) -> str:
        return f"{100 * count / search.samples:.3g} %"

    failures = ", ".join(f"{reason} {count:,}" for reason, count in search.failures.items())
    later = search.history[-1].evaluations - search.samples
    return [
        f"Screened {search.samples:,} samples at {search.samples / search.screening_seconds:,.0f} a second: "
        f"{search.feasible:,} feasible ({share(search.feasible)}), "
        f"{share(search.rejected_early)} rejected early."
        + (f" Then {later:,} evaluations to improve them." if later else ""),
        f"Samples failed by: {failures}." if failures else "",
    ]
