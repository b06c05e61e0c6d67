"""Edits of a file's text: what they change, and all that they must leave as it is."""

import math
import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from explore import analyze
from explore.errors import InputError
from explore.formats import parse_quantity
from explore.workbench.draft import Draft
from explore.workbench.editing import edited, typed_value
from explore.workbench.locks import moved_joints
from explore.workbench.starting import NEW_TEXT, example_text, examples
from explore.workbench.toml_edits import NAMED_TABLES, value_at, with_value, without_value

ROOT = Path(__file__).parents[3]
LOADER = (ROOT / "examples/wheel-loader.job.toml").read_text(encoding="utf-8")
FILES = [
    *(path for path in sorted((ROOT / "examples").glob("*.toml")) if "[joints]" in path.read_text("utf-8")),
    *(ROOT / "docs/generate/samples" / f"{name}.toml" for name in ("job", "linkage", "rated")),
    ROOT / "explore/formats/templates/linkage.toml",
]
TEXTS = [path.read_text(encoding="utf-8") for path in FILES]
FOUR_BAR = """\
kind = "linkage"
joints = { O = [0, 0], K = [0.8, 0], A = [0, "250 mm"], B = [0.7, 0.6] }   # as measured
links = { ground = ["O", "K"], crank = ["O", "A"], coupler = ["A", "B"], rocker = ["K", "B"] }
drive.motor = { link = "crank", travel = 360 }
load = [{ link = "rocker", moment = 10 }]
"""


def edit(text, *edits):
    return edited(text, "a.toml", ROOT, edits)


def read(text):
    return Draft(text, "a.toml", ROOT)


def comments(text):
    return [line.partition("#")[2] for line in text.splitlines() if "#" in line]


def all_keys(node, keys=()):
    entries = node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ()
    for key, entry in entries:
        yield (*keys, key)
        yield from all_keys(entry, (*keys, key))


def parts(text):
    data = tomllib.loads(text)
    tables = ("joints", "links", "slider", "drive", "spring", "pose", "duty", "obstacle")
    return [(table, name) for table in tables for name in data.get(table, {}) if name != "ground"]


def test_a_drag_changes_one_line_and_keeps_its_units_and_comment():
    moved = edit(FOUR_BAR, {"op": "move", "joint": "A", "to": [0.01, 0.263]})
    assert moved == FOUR_BAR.replace('A = [0, "250 mm"]', 'A = [0.01, "263 mm"]')


@settings(max_examples=150)
@given(st.data())
def test_setting_or_adding_a_value_keeps_every_comment_and_the_order(data):
    text = data.draw(st.sampled_from(TEXTS))
    before = tomllib.loads(text)
    keys = data.draw(st.sampled_from([(), *all_keys(before)]))
    node = value_at(before, keys)
    value = data.draw(st.sampled_from([1.5, "2 kN", [1, "3 mm"], {"a": 1, "b c": [2]}]))
    if isinstance(node, dict):
        value = {"link": "arm"} if len(keys) == 1 and keys[0] in NAMED_TABLES else value
        keys = (*keys, "new")
    elif isinstance(node, list) and node:
        keys, value = (*keys, len(node)), node[0]
    changed = with_value(text, keys, value)
    after = tomllib.loads(changed)
    assert value_at(after, keys) == value
    assert comments(changed) == comments(text)
    assert [it for it in all_keys(after) if it[: len(keys)] != keys] == [
        it for it in all_keys(before) if it != keys
    ]


@settings(max_examples=100)
@given(st.data())
def test_removing_a_value_keeps_the_comments_on_lines_of_their_own(data):
    text = data.draw(st.sampled_from(TEXTS))
    keys = data.draw(st.sampled_from([it for it in all_keys(tomllib.loads(text)) if isinstance(it[-1], str)]))
    changed = without_value(text, keys)
    assert value_at(tomllib.loads(changed), keys) is None
    assert {line for line in text.splitlines() if line.startswith("#")} <= set(changed.splitlines())


def test_a_comment_stays_above_its_heading():
    text = "[a]\nx = 1\n\n# On b.\n[b]\ny = 2\n"
    assert with_value(text, ["a", "z"], 3) == "[a]\nx = 1\nz = 3\n\n# On b.\n[b]\ny = 2\n"
    assert without_value(text, ["a"]).strip() == "# On b.\n[b]\ny = 2"


@pytest.mark.parametrize("text", TEXTS, ids=[path.name for path in FILES])
def test_any_part_can_be_renamed_and_named_back(text):
    fault = read(text).fault
    for table, name in parts(text):
        renamed = edit(text, {"op": "rename", "table": table, "name": name, "to": "Zapfen_1"})
        assert name not in tomllib.loads(renamed)[table]
        assert read(renamed).fault == fault, (table, name)
        assert edit(renamed, {"op": "rename", "table": table, "name": "Zapfen_1", "to": name}) == text


def test_a_name_in_another_script_is_quoted_where_it_is_a_key():
    renamed = edit(LOADER, {"op": "rename", "table": "joints", "name": "T", "to": "铲斗销"})
    assert '"joint_铲斗销_y" = 4.0' in renamed and read(renamed).fault == ""


@pytest.mark.parametrize("name", ["<b>", "P", "p", "", 'a"b'])
def test_a_name_that_is_taken_or_is_none_is_refused(name):
    with pytest.raises(InputError, match=r"is taken|cannot name"):
        edit(LOADER, {"op": "rename", "table": "joints", "name": "T", "to": name})


def test_a_link_takes_its_mass_its_loads_and_its_own_joints_with_it():
    data = tomllib.loads(edit(LOADER, {"op": "delete", "table": "links", "name": "bucket"}))
    assert "bucket" not in str(data)
    assert "edge" not in data["joints"] and "W" in data["joints"]
    assert data["duty"]["rack"] == {"path": ["drawn", "racked"]} and list(data["mass"]) == ["boom"]


@pytest.mark.parametrize("text", TEXTS, ids=[path.name for path in FILES])
def test_any_part_can_be_deleted_and_the_rest_is_still_drawn(text, caplog):
    for table, name in parts(text):
        rest = edit(text, {"op": "delete", "table": table, "name": name})
        assert (table, name) not in parts(rest)
        assert list(read(rest).outline.joints) == list(tomllib.loads(rest)["joints"])
    assert not caplog.records


JOINTS, LINKS = st.sampled_from("ABCD"), st.sampled_from(["ground", "one", "two", "three"])
PARTS = st.one_of(
    st.tuples(st.tuples(st.just("links"), LINKS), st.lists(JOINTS, max_size=3, unique=True)),
    st.tuples(st.just(("drive", "motor")), st.fixed_dictionaries({"link": LINKS, "travel": st.just(30)})),
    st.tuples(st.just(("drive", "ram")), st.fixed_dictionaries({"between": st.lists(JOINTS, max_size=2)})),
    st.tuples(
        st.just(("slider", "way")),
        st.fixed_dictionaries({"link": LINKS, "at": JOINTS, "direction": st.sampled_from([0, 90])}),
    ),
    st.tuples(st.just(("lengths", "A B")), st.just(90)),
)


@settings(max_examples=300)
@given(
    st.lists(PARTS, min_size=1, max_size=7), st.lists(st.sampled_from([0, 100, 170]), min_size=8, max_size=8)
)
def test_a_half_drawn_linkage_is_drawn_and_told_what_it_lacks(drawn, places):
    text = NEW_TEXT
    for keys, value in drawn:
        text = with_value(text, keys, value)
    used = {joint for joints in tomllib.loads(text)["links"].values() for joint in joints}
    for number, joint in enumerate(sorted(used)):
        text = with_value(text, ["joints", joint], places[2 * number : 2 * number + 2])
    draft = read(text)
    assert draft.outline.joints.keys() == used
    assert draft.fault.startswith("a.toml: ") or (draft.machine and not draft.fault), text


def test_a_missing_drive_is_named():
    assert "1 drive missing" in read(edit(LOADER, {"op": "delete", "table": "drive", "name": "tilt"})).fault
    lone_bar = (
        'kind = "linkage"\njoints = { A = [0, 0], B = [1, 0] }\nlinks = { ground = [], bar = ["A", "B"] }'
    )
    assert "3 degrees of freedom" in read(lone_bar).fault


def distances(text):
    joints = read(text).outline.joints
    return {ends: math.dist(*(joints[end] for end in ends)) for ends in ("OA", "AB", "BK", "OK")}


def test_a_joint_that_is_locked_to_a_pivot_goes_round_it():
    locked = edit(FOUR_BAR, {"op": "lock", "ends": ["O", "A"]})
    moved = read(edit(locked, {"op": "move", "joint": "A", "to": [0.3, 0.4]}))
    assert moved.outline.joints["A"] == pytest.approx((0.15, 0.2)) and not moved.fitted
    assert moved.outline.joints["B"] == (0.7, 0.6)


def test_with_every_length_locked_a_drag_turns_the_linkage_as_analyze_does():
    locked = edit(FOUR_BAR, *({"op": "lock", "ends": list(ends)} for ends in ("OA", "AB", "BK", "OK")))
    row = analyze(read(locked).file).table.iloc[10]
    moved = edit(locked, {"op": "move", "joint": "A", "to": [row["joint_A_x_m"], row["joint_A_y_m"]]})
    assert distances(moved) == pytest.approx(distances(locked), rel=1e-10)
    assert read(moved).outline.joints["B"] == pytest.approx(
        (row["joint_B_x_m"], row["joint_B_y_m"]), abs=1e-4
    )


def test_a_typed_length_moves_its_joints_and_one_that_cannot_close_is_refused():
    longer = edit(FOUR_BAR, {"op": "lock", "ends": ["O", "K"], "typed": "900 mm"})
    assert distances(longer)["OK"] == pytest.approx(0.9, rel=1e-10) and read(longer).fault == ""
    locked = edit(FOUR_BAR, *({"op": "lock", "ends": list(ends)} for ends in ("OA", "BK")))
    with pytest.raises(InputError, match="cannot all hold"):
        edit(locked, {"op": "lock", "ends": ["A", "B"], "typed": "5"})
    assert "lengths" not in edit(longer, {"op": "unlock", "ends": ["K", "O"]})


def test_many_places_at_once_are_those_of_each_alone():
    outline = read(edit(FOUR_BAR, *({"op": "lock", "ends": list(ends)} for ends in ("AB", "BK")))).outline
    targets = np.array([0.1 + 0.2j, -0.2 + 0.4j, 0.3 + 0.1j])
    together, closed = moved_joints(outline, "A", targets)
    alone = [moved_joints(outline, "A", target[None])[0]["B"][0] for target in targets]
    assert closed.all() and together["B"] == pytest.approx(alone)
    assert together["A"] == pytest.approx(targets, abs=1e-3)


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        ("40", 40),
        ("−1.5", -1.5),
        ("40 mm", "40 mm"),
        ("[1, 2]", [1, 2]),
        ("3-4-5", "3-4-5"),
        ("1\nx = 2", "1\nx = 2"),
    ],
)
def test_what_is_typed(typed, value):
    assert typed_value(typed) == value


@pytest.mark.parametrize("name", [example["name"] for example in examples()])
def test_every_example_opens_as_a_linkage(name):
    draft = read(example_text(name, ROOT))
    assert draft.machine and not draft.fault
    is_partial = name in ("screw-slider-crank.toml", "textbook-four-bar.toml")
    assert any("Left out of this file" in caution for caution in draft.cautions) == is_partial


def test_each_field_names_the_unit_that_a_bare_number_has():
    units = read(FOUR_BAR + 'units = { length = "mm", force = "kN" }').for_page()["units"]
    assert units["Nm"]["label"] == "kN·mm"
    for unit, shown in units.items():
        if shown["label"]:
            assert parse_quantity(f"1 {shown['label']}", unit, "") == pytest.approx(shown["size"])
