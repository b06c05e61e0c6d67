import pytest

from explore.detail.allowables import Allowables
from explore.detail.pins import size_pin


def test_a_pin_under_100_kilonewtons():
    # Bearing: sqrt(100000 / (1.25*50)) = 40. Shear: sqrt(2*100000 / (π 100)) = 25.231.
    # Bending: M = F*1.25d/4 and W = πd³/32 give sqrt(8*1.25*100000 / (π 200)) = 39.894.
    pin = size_pin(100e3, 0, Allowables(bearing_ratio=1.25))
    least = [pin.least[f"for_{rule}_m"] for rule in ("bearing", "shear", "bending")]
    assert least == pytest.approx([0.04, 0.025231, 0.039894], rel=2e-5)
    assert pin.pin == pytest.approx((0.04, 0.05, 0.08))


def test_with_a_strong_bearing_bending_decides_and_the_eye_grows():
    # Bending: sqrt(8*100000 / (π 200)) = 35.68, so 40 in steps of 5.
    # Each side of the eye needs 100000 / (40 * 100) = 25 mm.
    allowed = Allowables(bearing_pressure=300e6, yield_strength=200e6, size_step=0.005)
    pin = size_pin(100e3, 0, allowed)
    assert (pin.pin.diameter, pin.pin.eye) == pytest.approx((0.04, 0.09))


def test_a_driven_shaft_also_carries_its_torque():
    # At d = 50 mm, W = 12271.8 mm³ allows 2454.37 N·m. With M = 100 kN * 50/4 mm = 1250 N·m,
    # that leaves T = sqrt((2454.37² - 1250²) / 0.75) = 2438.97 N·m.
    assert size_pin(100e3, 2438.97, Allowables()).least["for_bending_m"] == pytest.approx(0.05, rel=1e-5)


def test_an_idle_pin_is_one_step_thick():
    assert size_pin(0, 0, Allowables()).pin.diameter == 0.001
