from dataclasses import replace

import pandas as pd
import pytest

from explore.runs.active_constraints import describe_active_constraints
from explore.runs.landmarks import best_compromise, landmarks
from explore.runs.records import EvidenceRecord, MeasureRecord, SearchRecord, StudyRecord
from explore.runs.sureness import sureness_in_words
from explore.runs.verdict import verdict

MEASURES = {name: MeasureRecord(name, "N") for name in ("force", "drive")}
STUDY = StudyRecord("lift", "Lift", [], list(MEASURES), MEASURES, [], None, 0)
CURVE = [(100, 90), (120, 50), (200, 40)]


def words(*kinds, runner_up=None):
    """Each kind is its links, its class, and the factors on `CURVE`."""
    rows = [
        (f"kind-{links}-{number}", links, number, force * across, drive * up)
        for links, number, across, up in kinds
        for force, drive in CURVE
    ]
    front = pd.DataFrame(rows, columns=["kind", "links", "assur_class", "force_N", "drive_N"])
    evidence = runner_up and EvidenceRecord(500, [1, 9], [runner_up, 0], "effort")
    searches = dict.fromkeys(front["kind"], SearchRecord(1, 1, 0, {}, 1, evidence=evidence))
    return verdict(front.assign(design=front.index + 1), STUDY, searches)


@pytest.mark.parametrize(
    ("factors", "outcome"),
    [
        ((0.9, 0.9), "class II wins: it beats every other design"),
        ((1.02, 0.4), "class II wins: no other design betters it by more than 2.0 %"),
        ((1.01, 0.99), "class II and class IV are tied"),
        (
            (1.2, 0.5),
            "no class wins throughout: class IV has the best force, and class II has the best drive",
        ),
    ],
)
def test_classes_are_compared_at_equal_link_counts_first(factors, outcome):
    assert words((4, 2, 0.1, 0.1), (6, 4, 1, 1), (6, 2, *factors))[0].startswith(f"With 6 links, {outcome}")


def test_a_class_that_has_both_ends_may_lose_between_them():
    rows = [("a", 6, 4, 100, 90), ("a", 6, 4, 200, 40), ("b", 6, 2, 120, 50)]
    front = pd.DataFrame(rows, columns=["kind", "links", "assur_class", "force_N", "drive_N"])
    first, second, *_ = verdict(front.assign(design=front.index + 1), STUDY, {})
    assert first.endswith("class IV is best in each objective alone, but not between them.")
    assert second.endswith("design 3 (b, class II).")


@pytest.mark.parametrize(
    ("bound", "without", "words"),
    [
        (30, "", "The drive's physical bound, work ÷ drive travel, is 30 N: 6 links come down to 40 N (1.33"),
        (50, "link weight", "The drive's bound without link weight, work ÷ drive travel, is 50 N"),
        (50, "", "The job's work ÷ drive travel is 50 N"),
    ],
)
def test_what_a_design_beats_is_not_called_a_physical_bound(bound, without, words):
    measures = MEASURES | {"peak_drive": MEASURES["drive"]}
    study = replace(STUDY, measures=measures, least_drive=bound, least_drive_without=without)
    row = {"design": 1, "kind": "a", "links": 6, "assur_class": 2, "force_N": 1, "drive_N": 40}
    text = " ".join(verdict(pd.DataFrame([row]), study, {}))
    assert words in text and ("physical" in text) == (bound < 40) != ("is helped by" in text)


def test_a_comparison_gives_both_designs_figures_in_the_objective_that_is_held():
    assert "With no worse force (110 N against 120 N), class II design 4's drive" in " ".join(
        words((6, 4, 1, 1), (6, 2, 1.1, 2))
    )


def test_the_best_compromise_is_a_kinds_knee_unless_all_those_are_beaten():
    rows = [("a", 100, 90), ("a", 120, 50), ("a", 135, 43), ("a", 200, 40), ("b", 900, 30)]
    front = pd.DataFrame(rows, columns=["kind", "force_N", "drive_N"]).assign(design=range(1, 6))
    assert best_compromise(front, STUDY) == landmarks(front[:4], STUDY)["knee"] == 2
    rows = [("a", 0, 100), ("a", 20, 20), ("a", 100, 0), ("b", 19, 19), ("b", 21, 15), ("b", 40, 14)]
    rows += [
        ("c", 20.5, 15),
        ("c", 20.6, 14.9),
        ("c", 99, 14.8),
        ("d", 20.6, 14.8),
        ("d", 30, 1),
        ("d", 99, 0.5),
    ]
    rows += [("e", 29, 1), ("e", 101, 0.1), ("e", 900, 0.05)]
    front = pd.DataFrame(rows, columns=["kind", "force_N", "drive_N"]).assign(design=range(1, 16))
    chosen = front.set_index("design").loc[best_compromise(front, STUDY)]
    assert not ((front["force_N"] < chosen["force_N"]) & (front["drive_N"] <= chosen["drive_N"])).any()


def test_a_gain_is_stated_only_for_a_step_that_keeps_it_small():
    measures = MEASURES | {"gap": MeasureRecord("gap", "m", low=0)}
    design = pd.Series(
        {
            "force_N": 100e3,
            "drive_N": 125.9e3,
            "gap_m": 0.0,
            "converged": True,
            "held_by": "gap",
            "critical_joints": "",
        }
        | {"gain_in_force_by_gap_N": 20e3, "gain_in_drive_by_gap_N": 152.5e3}
    )
    sentences = describe_active_constraints(design, replace(STUDY, measures=measures))
    assert sentences == ["Easing gap by 0.1 mm buys 200 N of force or 1.525 kN of drive."]


def test_more_links_are_no_win_for_a_class():
    sentences = words((6, 4, 1, 0.5), (4, 2, 1, 1))
    assert sentences[0] == "What 2 more links buy: the best with 4 is design 5 (kind-4-2, class II)."
    assert "drive is 25 N against 50 N: 50.0 % better" in sentences[1] and "wins" not in " ".join(sentences)


def test_kinds_that_differ_by_less_than_the_scatter_are_tied():
    kinds = (6, 4, 1, 1), (6, 2, 0.94, 0.94)
    assert "class II wins" in words(*kinds, runner_up=0.02)[0]
    tied = words(*kinds, runner_up=0.08)[0]
    assert "class II and class IV are tied" in tied and "8 %" in tied and "the search's own scatter" in tied
    ends = words((6, 4, 1, 1), (6, 2, 1.015, 0.5), (6, 3, 3, 0.2), runner_up=0.02)[0]
    assert "class II and class IV tie for the best force, and class III has the best drive" in ends
    assert "a tie" in words((6, 4, 1, 0.95), (4, 2, 1, 1), runner_up=0.08)[1]


@pytest.mark.parametrize(
    ("finds", "stop", "word"),
    [([9, 30], "evidence", "Sure:"), ([9, 30], "time", "Fairly sure:"), ([1, 30], "effort", "Not sure:")],
)
def test_the_summary_says_how_sure_the_search_is(finds, stop, word):
    text = sureness_in_words(EvidenceRecord(1200, finds, [0.07, 0], stop), STUDY)
    assert text.startswith(word) and "1,200 independent starts" in text and "30 found the least drive" in text
    assert ("the next is 7 % worse" in text) == (finds[0] == 1)


@pytest.mark.parametrize(("rival", "knee"), [((123, 51), 4), ((135, 51), 2)])
def test_a_knee_that_nearly_locks_gives_way_to_a_sound_one_nearly_as_good(rival, knee):
    front = pd.DataFrame([*CURVE, rival], columns=["force_N", "drive_N"])
    front = front.assign(design=[1, 2, 3, 4], margin=[0.5, 0.003, 0.5, 0.4], kind="a", links=6, assur_class=2)
    assert best_compromise(front, STUDY) == landmarks(front, STUDY)["knee"] == knee
    cautions = [it for it in verdict(front, STUDY, {}) if it.startswith("Caution: design 2 nearly locks")]
    assert len(cautions) == (knee == 2)
