import math
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kernels import Friction, Hold, Load, Machine, Motion, SliderCrank, Status, Vec, solve_stroke
from kernels.forces.friction_balance import normal_forces
from tests.random_machines import one_of, quick_jit, random_machines

CRANK, ROD, PUSH = 0.4, 0.5, 100.0
LEAN = math.asin(CRANK / ROD)
"""Of the rod, with the crank upright."""
_stroke = quick_jit(lambda machine: solve_stroke(machine, 3))
_normal_forces = quick_jit(normal_forces)


@pytest.fixture(autouse=True)
def float64():
    with jax.enable_x64(True):
        yield


def upright(coefficient, load=PUSH):
    """A slider-crank at 90°, whose slider moves towards O against `load`."""
    zero = np.zeros_like(coefficient)
    mechanism, motion = SliderCrank(ROD + zero, CRANK + zero), Motion(math.pi / 2, math.pi / 2)
    loads = (Load(3, Vec(load + zero)),)
    return Machine(mechanism, motion, {"slide": 0.3}, loads, friction=Friction(coefficient))


@pytest.mark.slow
def test_a_guide_locks_at_the_closed_form_limit_and_spoils_no_other_design():
    share = np.array([0.0, 0.5, 1 - 1e-6, 1 + 1e-6, 3.0, np.nan])
    stroke = _stroke(upright(share / math.tan(LEAN)))
    assert stroke.status.tolist() == [Status.OK] * 3 + [Status.SELF_LOCKING] * 3
    np.testing.assert_allclose(stroke.states.drive[0, :3], PUSH * CRANK / (1 - share[:3]), rtol=1e-8)
    assert np.isnan(stroke.states.drive[:, 3:]).all()


@pytest.mark.slow
def test_a_couple_on_a_slider_rubs_once_it_lifts_one_end():
    """The ends bear |N/2 ± C/L|: in all |N|, or 2|C|/L if that is more."""
    couple, length = np.array([0.0, 1.0, -1.0, 50.0, -50.0, 50.0]), np.array([0.1] * 5 + [0.0])
    machine = upright(np.full(6, 0.2))
    loads, friction = (*machine.loads, Load(3, moment=couple)), replace(machine.friction, guide_length=length)
    stroke = _stroke(replace(machine, loads=loads, friction=friction))
    flat, tilted = PUSH / (1 - 0.2 * math.tan(LEAN)), PUSH + 0.2 * 2 * 50 / 0.1
    expected = CRANK * np.array([flat, flat, flat, tilted, tilted, flat])
    np.testing.assert_allclose(stroke.states.drive[0], expected, rtol=1e-12)


@pytest.mark.slow
def test_a_fixed_point_that_repels_is_no_locking():
    """A load that helps the motion never locks, though plain repetition diverges beyond the limit."""
    share = np.array([0.0, 0.5, 1.0, 1.5, 3.0, 10.0])
    stroke = _stroke(upright(share / math.tan(LEAN), -PUSH))
    np.testing.assert_allclose(stroke.states.drive[0], -PUSH * CRANK / (1 + share), rtol=1e-12)


@pytest.mark.slow
def test_no_false_alarm_where_the_torque_or_every_force_is_zero():
    machine = upright(np.full(6, 0.2), np.array([PUSH, PUSH, PUSH, 0.0, 1e-30, 1e30]))
    # The crank's own load cancels the torque of the first design, and brackets zero in the next two.
    cancelling = PUSH * CRANK / (1 - 0.2 * math.tan(LEAN)) * np.array([1, 1 - 1e-12, 1 + 1e-12, 0, 0, 0])
    stroke = _stroke(replace(machine, loads=(*machine.loads, Load(5, moment=cancelling))))
    assert not stroke.status.any()
    np.testing.assert_allclose(stroke.states.drive[0, :5], 0, atol=1e-9)


@pytest.mark.slow
def test_float32_resolves_friction_near_the_limit():
    share = np.array([0.5, 0.99, 1.01], np.float32)
    with jax.enable_x64(False):
        stroke = _stroke(upright(share / np.float32(math.tan(LEAN))))
    assert stroke.states.drive.dtype == np.float32
    assert stroke.status.tolist() == [Status.OK, Status.OK, Status.SELF_LOCKING]
    np.testing.assert_allclose(stroke.states.drive[0, :2], PUSH * CRANK / (1 - share[:2]), rtol=2e-4)


@pytest.mark.slow
def test_a_holding_case_takes_nothing_from_friction():
    machine = replace(upright(np.array([0.0, 0.3])), hold=Hold((Load(3, Vec(PUSH)),)))
    stroke = _stroke(replace(machine, friction=replace(machine.friction, pin_radius=0.02)))
    np.testing.assert_allclose(stroke.holds.drive, PUSH * CRANK, rtol=1e-12)
    assert stroke.states.drive[0, 1] > 1.5 * PUSH * CRANK


@pytest.mark.slow
def test_gradient_agrees_with_differences_and_is_zero_where_locked():
    machine = one_of(random_machines("screw-slider-crank", 1, 0.05))

    def peak(numbers):
        coefficient, pin_radius, l2, pitch1 = numbers
        stroke = solve_stroke(
            replace(
                machine,
                mechanism=replace(machine.mechanism, l2=l2, pitch1=pitch1),
                friction=replace(machine.friction, coefficient=coefficient, pin_radius=pin_radius),
            ),
            3,
        )
        return jnp.where(stroke.status == 0, stroke.peak_drive, 0)

    both, at = quick_jit(jax.value_and_grad(peak)), np.array([0.15, 0.03, machine.mechanism.l2, 0.4])
    differences = [(both(at + step)[0] - both(at - step)[0]) / 2e-6 for step in 1e-6 * np.eye(4)]
    np.testing.assert_allclose(both(at)[1], differences, rtol=1e-6)
    value, gradient = both(at * [40, 1, 1, 1])
    assert value == 0 and not np.any(gradient)


@pytest.mark.slow
@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.integers(0, 2**32 - 1), st.floats(0.01, 0.999))
def test_a_contraction_always_has_its_fixed_point_found(seed, strength):
    generator = np.random.default_rng(seed)
    free = generator.normal(size=(2, 7, 200)) * 10 ** generator.uniform(-6, 0, (7, 200))
    gain = generator.normal(size=(2, 7, 7, 200))
    gain *= strength / np.hypot(*gain).sum(1, keepdims=True)
    sizes, locked = jax.device_get(_normal_forces(free, gain))
    assert not locked.any()
    np.testing.assert_allclose(normal_forces(free, gain)[0], sizes, rtol=0, atol=1e-10)
    np.testing.assert_allclose(sizes, np.hypot(*(free + (gain * sizes).sum(2))), rtol=0, atol=1e-13)
