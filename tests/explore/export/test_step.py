"""The STEP file, read back: its names and holes, and its solids moved through the stroke by OCC."""

import cmath
import math
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import build123d as cad
import numpy as np
import pytest

from explore import export_design
from explore.detail.sizing import size_design
from explore.detail.sizing_result import stacked_design
from explore.errors import InfeasibleError
from explore.export.step import write_step
from explore.formats.mechanism import read_mechanism

ROOT = Path(__file__).parents[3]
LIFT, SCISSORS = ROOT / "examples/cylinder-lift.toml", ROOT / "tests/linkages/scissor-lift.toml"
ECCENTRIC = """
format = 2
kind = "linkage"
joints = { O = [0, 0], A = [0.012, 0.016], D = [0, -0.4] }
links = { ground = ["O"], crank = ["O", "A"], rod = ["A", "D"], ram = ["D"] }
slider.ways = { link = "ram", at = "D", direction = 90 }
drive.motor = { link = "crank", travel = 360 }
load = [{ link = "ram", force = [0, 200e3], at = "D" }]
"""


def read_back(path):
    """By name. build123d may turn a space into an underscore."""
    solids = {child.label.replace("_", " "): child for child in cad.import_step(path).children}
    for solid in solids.values():
        solid.parent = None
    assert all(len(solid.solids()) in (1, 2) and solid.is_valid for solid in solids.values())
    return solids


def circles(solid, whole=True):
    """Each whole circle round an axis along z, as its centre and its diameter (mm)."""
    rims = [edge for edge in solid.edges().filter_by(cad.GeomType.CIRCLE) if edge.is_closed or not whole]
    return {
        (complex(round(it.arc_center.X, 6), round(it.arc_center.Y, 6)), round(2 * it.radius, 6))
        for it in rims
        if abs(it.normal().Z) > 0.99
    }


def distances(solid):
    return sorted(abs(a - b) for a, b in combinations({centre for centre, _ in circles(solid)}, 2))


def joint_paths(sizing):
    """At a dozen poses, from the table of `analyze` (mm)."""
    table = sizing.analysis.fine_table
    table = table[table["case"] != "hold"] if "case" in table else table
    table = table.iloc[np.linspace(0, len(table) - 1, 12).round().astype(int)]
    paths = {
        name[6:-4]: 1000 * (table[name] + 1j * table[name.replace("_x_", "_y_")]).to_numpy()
        for name in table.filter(regex="^joint_.*_x_m$")
    }
    if cylinder := sizing.analysis.machine.cylinder:
        anchor, lug = (1000 * complex(at.x, at.y) for at in (cylinder.anchor, cylinder.lug))
        paths |= {"anchor": np.full(12, anchor), "lug": lug * paths["A"] / abs(paths["A"])}
    return paths


def overlaps(solids, paths, carried):
    """The pairs that share volume at some pose. `carried` names the joint that a solid goes with, and the
    joint that it points at. Others stand still."""
    found = set()
    for pose in range(12):
        moved = dict(solids)
        for name, joints in carried.items():
            origin, *aim = (paths[joint] for joint in joints.split())
            turn = cmath.phase((aim[0] - origin)[pose] / (aim[0] - origin)[0]) if aim else 0.0
            shift = origin[pose] - origin[0] * cmath.exp(1j * turn)
            moved[name] = solids[name].moved(
                cad.Location((shift.real, shift.imag, 0), (0, 0, math.degrees(turn)))
            )
        boxes = {name: solid.bounding_box(optimal=False) for name, solid in moved.items()}
        for a, b in combinations(moved, 2):
            if (
                boxes[a].overlaps(boxes[b])
                and sum(it.volume for it in moved[a].intersect(moved[b]) or ()) > 1e-3
            ):
                found.add(frozenset((a, b)))
    return found


LIFT_PARTS = {
    "link 5": "O A",
    "link 2": "A D",
    "link 3": "K D",
    "cylinder barrel": "anchor lug",
    "cylinder rod": "lug anchor",
    "pin A": "A",
    "pin D": "D",
    "pin lug": "lug",
}


@pytest.mark.slow
def test_a_lift_with_its_cylinder(tmp_path):
    export_design(LIFT, tmp_path / "lift.STP", settings=["bearing_pressure=30 MPa"])
    solids, sizing = read_back(tmp_path / "lift.STP"), size_design(LIFT, bearing_pressure=30e6)
    still = {"shaft O", "shaft K", "shaft anchor"} | {"back wall", "front wall"}
    assert set(solids) == set(LIFT_PARTS) | still
    bars = read_mechanism(LIFT).machine.mechanism
    assert distances(solids["link 2"]) == pytest.approx([1000 * bars.l2])
    assert distances(solids["link 3"]) == pytest.approx([1000 * bars.l3])
    assert distances(solids["link 5"]) == pytest.approx([math.hypot(600, 80), math.hypot(900, 80), 1500])
    for pin, holders in {"A": ("link 5", "link 2"), "lug": ("link 5", "cylinder rod")}.items():
        ((centre, diameter),) = circles(solids[f"pin {pin}"])
        assert diameter == pytest.approx(1000 * sizing.pins["diameter_m"][pin])
        span = solids[f"pin {pin}"].bounding_box()
        for holder in map(solids.get, holders):
            assert (centre, diameter) in circles(holder)
        eyes = sizing.eyes[sizing.eyes["joint"] == pin]
        assert pytest.approx((1000 * eyes["z_from_m"].min(), 1000 * eyes["z_to_m"].max())) == (
            span.min.Z,
            span.max.Z,
        )
    # The rod weighs what the bill says, but for the overlap of its member and its eyes.
    billed = sizing.bill[sizing.bill["part"].str.contains("link 3")]["mass_kg"].sum()
    assert 7850e-9 * solids["link 3"].volume == pytest.approx(billed, rel=0.2)
    assert overlaps(solids, joint_paths(sizing), LIFT_PARTS) == set()


@pytest.mark.slow
def test_an_eccentric_is_one_piece_with_its_crank(tmp_path):
    (tmp_path / "press.toml").write_text(ECCENTRIC, encoding="utf-8")
    sizing = size_design(tmp_path / "press.toml")
    assert write_step(sizing, tmp_path / "press.step") == []
    solids, sizes = read_back(tmp_path / "press.step"), (1000 * sizing.pins["diameter_m"]).round(6)
    carried = {"link crank": "O A", "link rod": "A D", "link ram": "D", "pin D": "D"}
    assert set(solids) == {*carried, "shaft O", "back wall", "front wall"}
    assert sizes["A"] > 2 * 20 + sizes["O"]
    assert {(0, sizes["O"]), (12 + 16j, sizes["A"])} <= circles(solids["link crank"], whole=False)
    eyes = (1000 * sizing.pins["eye_m"]).round(6)
    assert circles(solids["link rod"]) == {
        (at, across[pin]) for pin, at in (("A", 12 + 16j), ("D", -400j)) for across in (sizes, eyes)
    }
    crank, rod = (solids[name].bounding_box() for name in ("link crank", "link rod"))
    assert crank.min.Z - 1e-6 < rod.min.Z < rod.max.Z < crank.max.Z + 1e-6
    assert overlaps(solids, joint_paths(sizing), carried) == set()


@pytest.mark.slow
def test_the_check_finds_a_rod_that_sweeps_through_a_shaft(tmp_path):
    (tmp_path / "crank.toml").write_text(
        ECCENTRIC.replace("0.012, 0.016", "0.15, 0").replace("200e3", "2e3"), "utf-8"
    )
    sizing, carried = (
        size_design(tmp_path / "crank.toml"),
        {"link crank": "O A", "link rod": "A D", "pin A": "A", "link ram": "D", "pin D": "D"},
    )
    assert sizing.stack.walls == {"O": "split"}
    design = stacked_design(sizing)
    write_step(
        replace(sizing, _design=design._replace(plan=design.plan._replace(turned={}))),
        tmp_path / "wrong.step",
    )
    solids, paths = read_back(tmp_path / "wrong.step"), joint_paths(sizing)
    assert overlaps(solids, paths, carried) == {frozenset(("link rod", "shaft O"))}


@pytest.mark.slow
def test_pins_in_slots(tmp_path):
    sizing = size_design(SCISSORS)
    assert write_step(sizing, tmp_path / "lift.step") == []
    carried = {
        "link inner": "A D",
        "link outer": "B C",
        "link deck": "C D",
        "drive ram barrel": "P Q",
        "drive ram rod": "Q P",
        "pin top": "D",
        "pin floor": "B",
    }
    carried |= {f"pin {pin}": pin for pin in "CPQX"}
    assert overlaps(read_back(tmp_path / "lift.step"), joint_paths(sizing), carried) == set()


@pytest.mark.slow
def test_a_class_four_press(tmp_path):
    sizing = size_design(ROOT / "tests/explore/detail/press-knee.toml")
    assert write_step(sizing, tmp_path / "press.step") == []
    carried = {"link 5": "O A", "link 1": "A B", "link 2": "B D", "link 4": "C E", "link 3": "D E"}
    carried |= {f"pin {pin}": pin for pin in "BCDE"}
    assert overlaps(read_back(tmp_path / "press.step"), joint_paths(sizing), carried) == set()


@pytest.mark.slow
def test_in_a_one_sided_stack_two_close_pins_stand_on_opposite_faces(tmp_path):
    (tmp_path / "press.toml").write_text(ECCENTRIC, encoding="utf-8")
    sizing = size_design(tmp_path / "press.toml", stack="one-sided", eccentrics=False)
    assert "holes O and A overlap" in sizing.cautions[0]
    write_step(sizing, tmp_path / "press.step")
    carried = {"link crank": "O A", "link rod": "A D", "link ram": "D", "pin D": "D", "pin A": "A"}
    assert overlaps(read_back(tmp_path / "press.step"), joint_paths(sizing), carried) == set()


@pytest.mark.slow
def test_a_joint_that_runs_in_a_slot_has_one_pin(tmp_path):
    text = ECCENTRIC.replace(
        '"ram", at = "D", direction = 90', '"rod", at = "D", direction = 90, turns = true'
    )
    text = text.replace("D = [0, -0.4]", "D = [0, -0.4], E = [0.3, -0.6]").replace(
        'ram = ["D"]', 'tie = ["D", "E"], ram = ["E"]'
    )
    text = text.replace('200e3], at = "D"', '200e3], at = "E"')
    (tmp_path / "press.toml").write_text(
        text + 'slider.bed = { link = "ram", at = "E", direction = 0 }', "utf-8"
    )
    sizing = size_design(tmp_path / "press.toml")
    write_step(sizing, tmp_path / "press.step")
    carried = {
        "link crank": "O A",
        "link rod": "A D",
        "link tie": "D E",
        "link ram": "E",
        "pin D+ways": "D",
        "pin E": "E",
    }
    assert overlaps(read_back(tmp_path / "press.step"), joint_paths(sizing), carried) == set()


def test_no_stack_no_file(tmp_path):
    with pytest.raises(InfeasibleError, match=r"twin-crank\.toml: No stack .* link left sweeps through"):
        export_design(ROOT / "tests/explore/detail/twin-crank.toml", tmp_path / "twin.step")
    assert not list(tmp_path.iterdir())
