"""How sure a search is of its front: in words, and as the scatter within which two kinds are tied."""

from collections.abc import Mapping

from explore.runs.records import EvidenceRecord, SearchRecord, StudyRecord
from explore.search.agreement import AGREEMENT, ENOUGH_FINDS

SOME_FINDS = 3
"""A search is fairly sure if so many independent starts agree on each end of its front."""
LARGEST_SCATTER = 0.25
"""The scatter that is taken where no second start came near."""
MORE_EFFORT = "To go on, repeat the command with a higher --set effort=N, or with --time."


def scatters(searches: Mapping[str, SearchRecord]) -> dict[str, float]:
    """Return, by kind, the share that an end of its front would lose without its best start."""
    return {
        kind: max(
            AGREEMENT,
            *(LARGEST_SCATTER if it is None else min(it, LARGEST_SCATTER) for it in found.runner_up),
        )
        for kind, search in searches.items()
        if (found := search.evidence)
    }


def is_sure(evidence: EvidenceRecord) -> bool:
    """Return whether enough starts agree on each end, and any front between the ends had stopped growing."""
    return min(evidence.finds) >= ENOUGH_FINDS and (
        len(evidence.finds) == 1 or evidence.stopped_by == "evidence"
    )


def sureness_in_words(evidence: EvidenceRecord, study: StudyRecord) -> str:
    """Return sentences on how many starts found each end of a front, and on why the search ended."""
    fewest = min(evidence.finds)
    word = "Sure" if is_sure(evidence) else "Fairly sure" if fewest >= SOME_FINDS else "Not sure"
    counts = [
        f"{finds} found the {'most' if it.maximise else 'least'} {it.label}"
        + (f" (the next is {100 * gap:.3g} % worse)" if finds == 1 and gap and gap < 10 else "")
        for it, finds, gap in zip(study.objective_records, evidence.finds, evidence.runner_up, strict=True)
    ]
    cause = "request" if evidence.stopped_by == "request" else f"its {evidence.stopped_by}"
    ending = "" if is_sure(evidence) else f" It ended on {cause}."
    return (
        f"{word}: of {evidence.starts:,} independent starts, {' and '.join(counts)}, "
        f"to within {100 * AGREEMENT:g} %.{ending}"
    )
