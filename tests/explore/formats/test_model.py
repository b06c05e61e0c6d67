"""Replacing a number in a file's model gives the machine of the file edited so."""

import jax
import pytest

from explore.formats import apply_overrides, parse_document
from explore.formats.mechanism import mechanism_from, read_model
from explore.formats.section import dotted
from explore.units import quantity_text

TEXT = """
kind = "linkage"
joints = { O = [0, 0], A = [0.1, 0.3], B = [1, 0.1], P = [-0.5, -0.4], Q = [0.5, 0.4], G = [0.6, 0.3] }
links = { ground = ["O", "P"], crank = ["O", "A"], rod = ["A", "B", "Q"], ram = ["B"] }
slider.guide = { link = "ram", at = "B", direction = 5 }
drive.jack = { between = ["P", "A"], travel = 0.05 }
spring.coil = { between = ["P", "Q"], rate = 300, free_length = 1 }
spring.hinge = { link = "crank", rate = 2, free_turn = 10 }
motion = { duration = 2 }
mass.rod = { mass = 3, inertia = 0.2 }
mass.crank = { mass = 5, centre = [0, 0.1], counterweight = { mass = 1, centre = [0, -0.2] } }
load = [{ link = "ram", force = [-900, 0] }, { link = "rod", force = [1, 2], at = "G", moment = 4 }]
variable_load = [{ link = "rod", force = [50, 0], at = "Q", factors = [1, -1] }]
hold = { play = 0.002, load = [{ link = "crank", moment = 30 }] }
friction = { coefficient = 0.1, pin_radius = 0.01, guide_length = 0.2, pin_radii = { A = 0.02 } }
"""
DOCUMENT = parse_document(TEXT, "all.toml")
MODEL = read_model(DOCUMENT)
THREADS = {"thread_radius1", "thread_radius2", "flank_angle"}


@pytest.mark.parametrize(
    "path", [path for path in MODEL.numbers if not {"factors", *THREADS} & set(path)], ids=dotted
)
def test_any_number_can_be_replaced(path):
    number = MODEL.numbers[path]
    value = number.value + 0.013
    edited = apply_overrides(DOCUMENT, [f'{dotted(path)}="{quantity_text(value, number.unit)}"'])
    found, structure = jax.tree.flatten(MODEL.machine({path: value}))
    right, right_structure = jax.tree.flatten(mechanism_from(edited).machine)
    assert structure == right_structure
    assert found == pytest.approx(right, rel=1e-12) and found != jax.tree.leaves(MODEL.machine())


def test_a_machine_holds_plain_floats():
    assert {type(leaf) for leaf in jax.tree.leaves(MODEL.machine())} == {float}
