import numpy as np
import pytest

from explore.detail.allowables import Allowables
from explore.detail.drives import size_cylinder
from kernels.reduction import time_shares

OIL = Allowables(cylinder_pressure=20e6, cylinder_efficiency=1, elastic_modulus=200e9, section="rectangle")


def test_time_from_rest_over_uneven_poses():
    # With angle = t², the poses at t = 0, 1, 3 and 4 stand for 0.5, 1.5, 1.5 and 0.5 s.
    time = np.array([0.0, 1, 3, 4])
    assert time_shares(-(time**2), -2 * time) == pytest.approx(np.array([0.5, 1.5, 1.5, 0.5]) / 4)


def test_a_static_stroke_is_steady_and_one_pose_has_no_time():
    assert time_shares(np.array([0.0, 1, 1, 4]), np.zeros(4)) == pytest.approx([1 / 8, 1 / 8, 3 / 8, 3 / 8])
    assert np.isnan(time_shares(np.ones(1), np.ones(1))).all()


def test_a_cylinder_that_pushes_most_when_short():
    # Bore: sqrt(4*100000 / (π 20)) = 79.79. The rod buckles at the long pose, where F L² is larger:
    # I = 3.5*40000*2000² / (π² 200000) = 283699 mm⁴, so d = 49.03 and λ = 163, beyond Johnson's range.
    sizes = size_cylinder(np.array([100e3, 40e3]), np.array([1.1, 2.0]), OIL)
    assert sizes["bore_for_push_m"] == pytest.approx(0.079788, rel=1e-5)
    assert sizes["rod_for_buckling_m"] == pytest.approx(0.049031, rel=2e-5)
    assert [sizes[name] for name in ("rod_m", "bore_m", "stroke_m")] == pytest.approx([0.05, 0.08, 0.9])


def test_a_cylinder_pulls_on_the_ring_around_its_rod():
    # Rod: sqrt(4*100000 / (π 177.5)) = 26.78, so 27. Bore: sqrt(4*100000 / (π 20*0.8) + 27²) = 93.20.
    allowed = Allowables(cylinder_pressure=20e6, cylinder_efficiency=0.8)
    sizes = size_cylinder(np.array([-100e3, 1e3]), np.array([1.0, 1.2]), allowed)
    assert sizes["bore_for_pull_m"] == pytest.approx(0.093203, rel=1e-5)
    assert (sizes["rod_m"], sizes["bore_m"]) == pytest.approx((0.027, 0.094))


def test_a_long_light_cylinder_is_as_wide_as_its_rod_needs():
    # I = 3.5*5000*4000² / (π² 200000) = 141850 mm⁴ gives a rod of 41.2, so 42; 42 / 0.7 = 60.
    assert size_cylinder(np.array([5e3]), np.array([4.0]), OIL)["bore_m"] == pytest.approx(0.06)
