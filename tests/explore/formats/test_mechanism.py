import copy
import math
import re
import tomllib
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import openpyxl
import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st

from explore.analysis.assembly import assemble, crank_range
from explore.analysis.to_file import mechanism_text
from explore.errors import InputError
from explore.formats import apply_overrides, parse_document
from explore.formats.mechanism import mechanism_from, read_mechanism
from explore.formats.templates import mechanism_template
from kernels import KINDS, Vec
from kernels.numerics.scalars import is_zero

ROOT = Path(__file__).parents[3]
FILES = sorted([*ROOT.glob("tests/cases/*.toml"), *ROOT.glob("examples/*.toml")])
FILES = [file for file in FILES if "geometry" in tomllib.loads(file.read_text(encoding="utf-8"))]
LIFT = (ROOT / "examples/cylinder-lift.toml").read_text(encoding="utf-8")
PAPER = (ROOT / "tests/cases/paper.toml").read_text(encoding="utf-8")


def parse(text, *overrides):
    return mechanism_from(apply_overrides(parse_document(text, "m.toml"), overrides))


def with_every_option(kind):
    """The template with its optional tables switched on."""
    return re.sub(r"(?m)^# (\[|[\w.]+ = )", r"\1", mechanism_template(kind))


def assert_same(machine, other, rtol=1e-14):
    (leaves, tree), (other_leaves, other_tree) = jax.tree.flatten(machine), jax.tree.flatten(other)
    assert tree == other_tree
    for leaf, other_leaf in zip(leaves, other_leaves, strict=True):
        np.testing.assert_allclose(leaf, other_leaf, rtol=rtol, atol=0)


def test_values_come_out_in_si():
    file = parse(LIFT, 'exclude_from_peak=["LUG", "o"]')
    machine, (load,) = file.machine, file.machine.loads
    assert (machine.mechanism.l5, machine.mechanism.phi0) == pytest.approx((1.5, math.pi / 2))
    assert (file.step, machine.motion.speed) == pytest.approx((math.pi / 90, math.pi / 30))
    assert (machine.cylinder.lug.y, machine.friction.pin_radius) == pytest.approx((-0.08, 0.02))
    assert (machine.masses[5].inertia, machine.hold.loads[0].force.y) == (11, -18e3)
    assert load.position == pytest.approx(np.radians([35, 45]))
    assert load.force.y.tolist() == [-10e3, -2e3]
    assert all(map(is_zero, (load.force.x, load.moment, machine.motion.acceleration)))
    assert machine.exclude_from_peak == ("lug", "O")
    assert machine.gravity == 9.80665


def test_a_simulation_needs_no_motion():
    motion = read_mechanism(ROOT / "tests/cases/through-dead-point.toml").machine.motion
    assert motion.start == motion.stop == math.radians(110)


@pytest.mark.parametrize("kind", KINDS)
def test_every_preset_has_a_template_that_can_make_its_motion(kind):
    machine = assemble(parse(mechanism_template(kind)).machine, kind)
    low, high = crank_range(machine)
    assert machine.mechanism.kind == kind
    assert low < machine.motion.start < machine.motion.stop < high
    full = parse(with_every_option(kind)).machine
    assert full.friction and full.hold and full.masses and len(full.loads) == 2


def test_an_unknown_template():
    with pytest.raises(InputError, match='Did you mean "six-bar"'):
        mechanism_template("sixbar")


@pytest.mark.parametrize(
    "text",
    [file.read_text(encoding="utf-8") for file in FILES] + [with_every_option(kind) for kind in KINDS],
    ids=[file.name for file in FILES] + list(KINDS),
)
def test_a_written_machine_reads_back_the_same(text):
    file = parse(text)
    again = parse(mechanism_text(file.machine, file.step, "two\nlines \x00"))
    assert_same(again.machine, file.machine, rtol=0)
    assert again.step == file.step


@pytest.mark.slow
@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.floats(0.1, 1.4), st.sampled_from([np.float32, float]))
def test_any_numbers_are_written_to_the_last_bit(factor, dtype):
    text = with_every_option("slider-six-bar")
    table = ("load[2].over=slide", "load[2].table.position=[0, 1, 2]", "load[2].from_lowest=true")
    options = ("load[2].when=falling", "motion.acceleration=3", "exclude_from_peak=guide")
    machine = jax.tree.map(
        lambda leaf: np.asarray(leaf * factor, dtype), parse(text, *table, *options).machine
    )
    expected = jax.tree.map(lambda leaf: leaf.astype(float), machine)
    assert_same(parse(mechanism_text(machine, 0.1)).machine, expected, rtol=2.3e-16)


@pytest.mark.parametrize(
    ("text", "override", "message"),
    [
        (PAPER, "geometry.alhpa1=3", 'Did you mean "alpha1"'),
        (PAPER, "kind=sixbar", 'Did you mean "six-bar"'),
        (PAPER, "format=4", "newer"),
        (PAPER, "geometry.l1=-1", "negative"),
        (PAPER, "geometry.l1=3 kg", "unit of mass"),
        (PAPER, "geometry.l1=nan", "NaN"),
        (PAPER, "gravity=-9.8", "negative"),
        (PAPER, "motion.step=0", "zero"),
        (PAPER, "motion.step=1e-12", "1,000,000 poses"),
        (PAPER, "motion.stop=1e9", "100 turns"),
        (PAPER, "motion.speed=-1", "negative"),
        (PAPER, "motion.speed=2 Hz", "turns or radians"),
        (PAPER, "motion.acceleration=-1", "to rest after"),
        (PAPER, "motion6.start=0", "no crank 6"),
        (PAPER, "assembly.slide=1", "Choose from: phi1, phi3"),
        (PAPER, "load[1].link=6", "no moving link 6"),
        (PAPER, "load[1].force=[1]", "2 values"),
        (PAPER, 'load[1].force=[0, "5 kg"]', "mass where a force"),
        (PAPER, "load[1].when=rising", "tabulated load"),
        (PAPER, "load=[{link = 3}]", "has no load"),
        (PAPER, "mass.link6.mass=1", "unknown key"),
        (PAPER, "mass.link1.mass=-1", "negative"),
        (PAPER, "friction.coefficient=0.1", "pin_radius: is missing"),
        (PAPER, "exclude_from_peak=guide", "is unknown"),
        (PAPER, 'exclude_from_peak=["O", "A", "B", "C", "D", "E", "K"]', "every joint"),
        (LIFT, "friction.coefficient=-0.1", "negative"),
        (LIFT, "friction.thread_radius1=3", "has no thread"),
        (LIFT, "friction.guide_length=0.3", "no slider here can carry a couple"),
        (LIFT, "cylinder.lug=[0, 0]", "on the pivot O"),
        (LIFT, "load[1].over=slide", "is unknown"),
        (LIFT, "load[1].from_lowest=true", 'over = "slide"'),
        (LIFT, "load[1].moment=1", "beside a table"),
        (LIFT, "load[1].table={position = [0, 2, 1], moment = [0, 1, 2]}", "out of order"),
        (LIFT, "load[1].table={position = [0, 1]}", "has no load"),
        (LIFT, "load[1].table=none.csv", "no such file"),
        (LIFT, "motion.stop=-10", "needs a motion with a range"),
        (LIFT, "hold.load[1].over=phi5", "unknown key"),
        (mechanism_template("seven-bar"), "motion.stop=40", "stands still"),
        (mechanism_template("screw-slider-crank"), "friction.coefficient=0.1", "thread_radius1: is missing"),
        (mechanism_template("screw-slider-crank"), "load[1].at=[0, 1]", "off the nut's axis"),
    ],
    ids=lambda value: value[:30] if "\n" not in value else "",
)
def test_refusals(text, override, message):
    with pytest.raises(InputError, match=re.escape(message)):
        parse(text, override)


@pytest.mark.parametrize(
    "content",
    [
        PAPER.encode("utf-8-sig"),
        PAPER.replace("\n", "\r\n").encode("utf-16"),
        PAPER.replace("alpha1 = 60", 'Alpha1 = "60°"').encode("cp1252"),
        PAPER.replace("0.08268", '"8,268 cm"').replace("[geometry]", "[ GEOMETRY ]").encode(),
        PAPER.replace("[[load]]", "[load]").replace('"six-bar"', '"Six Bar"').encode(),
    ],
    ids=["bom", "utf-16", "code page", "decimal comma", "loose names"],
)
def test_files_as_they_are_saved(content, tmp_path):
    (tmp_path / "m.toml").write_bytes(content)
    assert_same(read_mechanism(tmp_path / "m.toml").machine, parse(PAPER).machine)


@pytest.mark.parametrize("name", ["load.csv", "load.xlsx"])
def test_a_load_table_in_a_file(name, tmp_path):
    (tmp_path / "load.csv").write_text("Platform\n\nPosition;Force_y [N]\n45,0;-2000\n35,0;-10000\n")
    book = openpyxl.Workbook()
    for row in (["position_deg", "force_y"], [35, -10], [45, -2]):
        book.active.append(row)
    book.save(tmp_path / "load.xlsx")
    text = re.sub(r"table\.position.*\n.*\n", f'table = "{name}"\n', LIFT)
    (tmp_path / "m.toml").write_text(text, encoding="utf-8")
    assert_same(read_mechanism(tmp_path / "m.toml").machine, parse(LIFT).machine)


def test_a_batch_is_not_written():
    machine = parse(LIFT).machine
    with pytest.raises(InputError, match="batch"):
        mechanism_text(replace(machine, cylinder=replace(machine.cylinder, lug=Vec(np.ones(2)))), 0.1)


def slots(node):
    for key in list(node) if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from slots(node[key])


DOCUMENTS = [tomllib.loads(with_every_option(kind)) for kind in KINDS] + [tomllib.loads(LIFT)]
WORDS = st.sampled_from(["slide", "phi2", "four-bar", "3 mm", "1e400", "5 kg", "guide", "link", "table", ""])
VALUES = st.recursive(
    st.floats() | st.integers(-9, 9) | st.booleans() | st.dates() | WORDS | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=2),
    max_leaves=4,
)


@pytest.mark.slow
@settings(derandomize=True, max_examples=400, deadline=None)
@given(st.data())
def test_a_damaged_file_gives_a_valid_machine_or_a_message(data):
    document = copy.deepcopy(DOCUMENTS[data.draw(st.integers(0, len(DOCUMENTS) - 1))])
    for _ in range(data.draw(st.integers(1, 2))):
        places = list(slots(document))
        node, key = places[data.draw(st.integers(0, len(places) - 1))]
        if data.draw(st.booleans()):
            del node[key]
        else:
            node[key] = data.draw(VALUES)
    try:
        file = parse(tomli_w.dumps(document))
    except InputError as error:
        assert str(error).startswith("m.toml: ")
    else:
        assert_same(parse(mechanism_text(file.machine, file.step)).machine, file.machine)
