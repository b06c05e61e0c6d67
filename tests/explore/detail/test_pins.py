import math
from collections import OrderedDict

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from explore.detail.allowables import Allowables
from explore.detail.eyes import Eye
from explore.detail.pin_beams import moment_at, whole_moment
from explore.detail.pins import (
    Pin,
    PinLoad,
    all_utilisations,
    eye_width,
    least_diameter,
    least_rims,
    pin_of,
    pin_utilisations,
    sure_width,
)
from kernels import Vec

USUAL = Allowables()
size = st.floats(0.005, 0.2)


@given(size, size, st.floats(0, 0.02))
@settings(max_examples=30, derandomize=True, deadline=None)
def test_an_eye_between_two_cheeks_bends_its_pin_as_in_en_1993_1_8(b, a, c):
    eyes = OrderedDict(eye=Eye(b / 4, b / 2), fork=Eye(b / 2 + c + a / 2, a))
    forces = {"eye": Vec(600.0, 800.0), "fork": Vec(-600.0, -800.0)}
    for moment in (whole_moment(eyes, forces, USUAL), moment_at(0.0, eyes, forces, USUAL)):
        assert moment.length() == pytest.approx(1000 * (b + 4 * c + 2 * a) / 8)


def test_a_pin_under_100_kilonewtons():
    # Bearing: 100000 / (50*40) = 50 MPa. Shear: 50000 / 1256.6 = 39.79 MPa.
    # Bending: 1250 N·m on W = 6283.2 mm³ is 198.9 MPa. Fatigue: 800 N·m is 127.3 MPa, times 1.15.
    load, allowed = PinLoad(100e3, 50e3, 1250, bending_range=800), Allowables(bearing_ratio=1.25)
    assert eye_width(100e3, 0.0, allowed) == pytest.approx(0.05)
    expected = {"bearing": 1, "shear": 0.39789, "bending": 0.99472, "fatigue": 0.91514}
    assert pin_utilisations(load, 0.04, 0.05, allowed) == pytest.approx(expected, rel=2e-5)
    assert pin_of(load, least_diameter(load, 0.05, allowed), 0.05, allowed) == pytest.approx(
        (0.04, 0.05, 0.08), abs=1e-3
    )


def test_a_driven_shaft_also_carries_its_torque():
    # At d = 50 mm, W = 12271.8 mm³ allows 2454.37 N·m. With M = 1250 N·m, that leaves
    # T = sqrt((2454.37² - 1250²) / 0.75) = 2438.97 N·m.
    assert least_diameter(PinLoad(0, 0, 1250, 2438.97), 0.05, USUAL) == pytest.approx(0.05, rel=1e-5)


@given(st.floats(1e3, 3e6), size, size)
@settings(max_examples=40, derandomize=True, deadline=None)
def test_each_least_rim_just_holds_by_the_formulas_of_bth_1(pull, d, t):
    rims = least_rims(PinLoad(pull, 0, 0, pull=pull), d, t, USUAL)
    stress, angle = 355e6 / (1.2 * 2), math.radians(55)
    b = rims["eye tension"]
    assert stress * 2 * t * min(b, 0.6 * b * math.sqrt(d / b)) == pytest.approx(pull)
    b = rims["eye fracture"]
    assert stress * (1.13 * b + 0.92 * b / (1 + b / d)) * t == pytest.approx(pull)
    outer = rims["eye shear"] + d / 2
    lost = outer - math.sqrt(outer**2 - (d / 2 * math.sin(angle)) ** 2)
    assert 0.7 * stress * 2 * (outer - d / 2 + d / 2 * (1 - math.cos(angle)) - lost) * t == pytest.approx(
        pull
    )


def test_a_fast_bush_is_widened_for_its_p_v():
    # 20 kN at 30 rad/s on Ø40 x 120 mm: p = 4.167 MPa and v = 0.6 m/s.
    load = PinLoad(20e3, 0, 0, wear=20e3 * 30)
    assert eye_width(load.force, load.wear, USUAL) == pytest.approx(0.12)
    assert all_utilisations(load, Pin(0.04, 0.12, 0.08), USUAL)["p·v"] == pytest.approx(
        4.1667 * 0.6 / 2.5, rel=1e-4
    )


def test_an_idle_pin_is_one_step_thick():
    assert USUAL.rounded_up(least_diameter(PinLoad(0, 0, 0), np.float64(0.001), USUAL)) == 0.001


@pytest.mark.parametrize("ratio", [0.6, 1.0, 1.5])
def test_a_batchs_pin_is_no_thinner_than_the_real_one(ratio):
    allowed, forces = Allowables(bearing_ratio=ratio), np.geomspace(100, 1e5, 60)

    def diameter(force):
        width = sure_width(eye_width(force, 0.0, allowed), allowed)
        return allowed.rounded_up(least_diameter(PinLoad(force, force / 2, 0.0), width, allowed))

    excess = jax.jit(diameter)(forces) - np.array([diameter(force) for force in forces])
    assert excess.min() > -1e-5 and np.median(excess) < 2 * allowed.size_step
