import math
from dataclasses import replace

import jax
import numpy as np
import pytest

from kernels import Friction, Load, Machine, Mass, Motion, ScrewSliderCrank, Status, Vec, solve_stroke
from tests.random_machines import quick_jit

FOMIN = ScrewSliderCrank(l2=0.135, l5=0.07, pitch1=0.025, pitch2=0.03)
TABLE_1_MM = np.array([473.8, 466.2, 446.9, 424.9, 408.7, 400.0, 397.4, 400.0, 408.7, 424.9, 446.9, 466.2])
"""The computer model's column, at every 30°."""


@pytest.fixture(autouse=True)
def float64():
    with jax.enable_x64(True):
        yield


@pytest.mark.slow
def test_the_nut_follows_the_papers_table_and_equations():
    omega = 5 * math.tau / 60
    mass = Mass(0.09, 1.2e-5, Vec(0.01, 0.02))  # A nut's centre is taken on its axis, whatever is given.
    machine = Machine(FOMIN, Motion(0.0, math.tau, omega), {"slide": 0.2}, masses={4: mass})
    states = jax.device_get(quick_jit(lambda: solve_stroke(machine, 73).states)())
    travel = states.position(4).x - states.position(4).x[0]
    np.testing.assert_allclose(1e3 * travel[:-1:6], TABLE_1_MM - TABLE_1_MM[0], rtol=0, atol=0.1)

    def slide(phi):
        return 0.07 * np.cos(phi) + np.sqrt(0.135**2 - (0.07 * np.sin(phi)) ** 2)

    before, here, after = (slide(np.linspace(0, math.tau, 73) + shift) for shift in (-2e-4, 0, 2e-4))
    speed, acceleration = omega * (after - before) / 4e-4, omega**2 * (after - 2 * here + before) / 4e-8
    share, twist = 30 / 55, math.tau / 0.055
    np.testing.assert_allclose(states.velocity(4).x, share * speed, atol=1e-8)
    np.testing.assert_allclose(states.acceleration(4).x, share * acceleration, atol=1e-8)
    np.testing.assert_allclose(states.omega(4), twist * speed, atol=1e-6)
    np.testing.assert_allclose(states.epsilon(4), twist * acceleration, atol=1e-6)
    reduced_mass = mass.mass * share**2 + mass.inertia * twist**2
    np.testing.assert_allclose(states.drive * omega, reduced_mass * acceleration * speed, atol=1e-9)


@pytest.mark.slow
def test_threads_follow_the_friction_angle_up_to_the_locking_limit():
    """The textbook screw: a moment F r tan(lead ± friction angle) in each thread, and the two must cancel."""
    load, (r1, r2) = 100.0, (0.012, 0.015)
    t1, t2 = 0.01 / (math.tau * r1), 0.03 / (math.tau * r2)
    # It locks where r1 tan(lead1 − rho) + r2 tan(lead2 − rho) = 0, a quadratic in tan(rho).
    limit = max(np.roots([-(r1 * t2 + r2 * t1), (r1 + r2) * (t1 * t2 - 1), r1 * t1 + r2 * t2]))
    coefficient = limit * np.array([0, 0.3, 0.8, 1 - 1e-6, 1 + 1e-6, 2])
    machine = Machine(
        replace(FOMIN, pitch1=0.01, l2=np.full(6, 0.135)),
        Motion(math.pi / 2, math.pi / 2),
        {"slide": 0.1},
        (Load(4, Vec(load)),),
        friction=Friction(coefficient, 0.0, r1, r2),
    )
    stroke = quick_jit(lambda: solve_stroke(machine, 3))()
    assert stroke.status.tolist() == [Status.OK] * 4 + [Status.SELF_LOCKING] * 2

    rho = np.arctan(coefficient[:4])
    inner = r1 * np.tan(math.atan(t1) - rho)
    # Once the inner thread holds by itself, the outer one works on its other flank.
    outer = r2 * np.tan(math.atan(t2) + np.sign(inner) * rho)
    push, states = load * outer / (inner + outer), stroke.states
    assert inner[1] > 0 > inner[2]
    np.testing.assert_allclose(states.reactions["thread1"].x[0, :4], -push, rtol=1e-8)
    np.testing.assert_allclose(states.reactions["thread2"].x[0, :4], push - load, rtol=1e-8)
    np.testing.assert_allclose(states.held.thread_moments["thread1"][0, :4], -push * inner, rtol=1e-8)
    np.testing.assert_allclose(states.held.thread_moments["thread2"][0, :4], push * inner, rtol=1e-8)
    guide = 1 - coefficient[:4] * math.tan(math.asin(0.07 / 0.135))
    np.testing.assert_allclose(states.drive[0, :4], push * 0.07 / guide, rtol=1e-8)


def test_friction_without_thread_radii_is_refused():
    machine = Machine(FOMIN, Motion(0.0, 0.1), {"slide": 0.2}, friction=Friction(0.1))
    with pytest.raises(ValueError, match="thread_radius1"):
        jax.eval_shape(lambda: solve_stroke(machine, 3))
