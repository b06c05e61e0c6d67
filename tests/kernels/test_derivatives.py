"""A peak's first and second derivatives against closed forms, and `vmap` against a batch."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

from kernels import FourBar, Load, LoadTable, Machine, Motion, SliderCrank, Status, Vec, solve_stroke
from kernels.numerics.summits import summits
from tests.crank_rocker import MOMENT, hessian, peak_torque, pins, slopes


def peak_drive(lengths, rocker_angle):
    linkage = FourBar(l0=1.0, l5=lengths[0], l2=lengths[1], l3=lengths[2])
    machine = Machine(linkage, Motion(0.0, 2 * np.pi), {"phi3": rocker_angle}, (Load(3, moment=MOMENT),))
    return solve_stroke(machine, 61).peak_drive


def rocker_angle(lengths):
    return np.angle(pins(lengths, 0.0)[1] - 1)


GRADIENT = jax.jit(jax.grad(peak_drive))


@pytest.mark.slow
@pytest.mark.parametrize(("double", "accuracy"), [(True, 1e-5), (False, 1e-3)])
def test_the_hessian_of_a_peak_counts_that_the_peak_moves(double, accuracy):
    x = np.array([0.3, 1.0, 0.8])
    with jax.enable_x64(double):
        found = np.asarray(jax.jit(jax.hessian(peak_drive))(x, rocker_angle(x)))
    assert found[2, 2] == pytest.approx(163.1, abs=0.1)
    np.testing.assert_allclose(found, hessian(peak_torque, x), rtol=accuracy)


@pytest.mark.slow
@settings(max_examples=30)
@given(st.floats(0.15, 0.5), st.floats(0.5, 1.4), st.floats(0.5, 1.4))
@example(0.5, 1.3, 1.4)  # Its peak lies just before the end of the turn, which ties with the start.
def test_the_gradient_of_a_peak(crank, coupler, rocker):
    cosines = [(coupler**2 + rocker**2 - gap**2) / (2 * coupler * rocker) for gap in (1 - crank, 1 + crank)]
    assume(np.abs(cosines).max() < np.cos(np.radians(15)))
    x = np.array([crank, coupler, rocker])
    with jax.enable_x64(True):
        found = np.asarray(GRADIENT(x, rocker_angle(x)))
    right = slopes(peak_torque, x)
    assert np.linalg.norm(found - right) < 1e-4 * np.linalg.norm(right)


@pytest.mark.slow
def test_a_summit_is_found_between_the_poses_and_a_corner_or_a_jump_is_not_overshot():
    t = np.linspace(0, 1, 61)[:, None]
    rivals = np.cos(4 * np.pi * (t - 0.25)) + 0.002 * np.exp(-(((t - 0.7583) / 0.1) ** 2))
    curves = np.hstack([np.cos(5 * (t - 0.508)), rivals, -abs(t - 0.508), 2.0 * (t > 0.5) - t])
    with jax.enable_x64(True):
        found = jax.device_get(jax.jit(summits)(curves, t))
    assert (found.progress[0, 0], found.height[0, 0]) == pytest.approx((0.508, 1), abs=1e-8)
    assert sorted(found.progress[:, 1]) == pytest.approx([0.25, 0.75], abs=1e-3)
    assert found.height[:, 2:].max(0).tolist() == curves[:, 2:].max(0).tolist()


def press(rod, push=1e3, rows=(0.2, 0.6)):
    loads = Load(3, Vec(push)), LoadTable(3, "slide", jnp.asarray(rows), Vec(jnp.array([0.0, 500.0])))
    return solve_stroke(
        Machine(SliderCrank(l2=rod, l5=0.1), Motion(0.0, 3.0), {"slide": rod + 0.1}, loads), 31
    )


@pytest.mark.slow
def test_vmap_runs_one_kernel_and_gives_the_batch():
    rods = jnp.linspace(0.05, 0.5, 300)

    def figures(rod):
        stroke = press(rod)
        return stroke.status, stroke.peak_drive, stroke.states.reactions["A"].x

    mapped = jax.jit(jax.vmap(figures, out_axes=-1)).lower(rods)
    assert "custom_call" in mapped.as_text()
    found, batch = mapped.compile()(rods), jax.jit(figures)(rods)
    assert 0 < np.count_nonzero(batch[0] == Status.OK) < len(rods)
    for ours, theirs in zip(found, batch, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-3, atol=0.1)


@pytest.mark.slow
def test_vmap_over_a_load_alone_over_a_table_and_under_grad():
    pushes = jnp.array([1e3, 2e3])
    by_load = jax.jit(jax.vmap(lambda push: press(0.3, push, (1.0, 2.0)).peak_drive))
    low, high = by_load(pushes).tolist()
    assert high == pytest.approx(2 * low, rel=1e-5)
    slope = jax.jit(jax.grad(lambda pushes: by_load(pushes).sum()))(pushes)
    assert np.asarray(slope) == pytest.approx(low / 1e3, rel=1e-4)
    # The first table is zero over the whole stroke, and the second 500 N.
    tables = jnp.array([[1.0, 2.0], [-2.0, -1.0]])
    by_table = jax.jit(jax.vmap(lambda rows: press(0.3, 1e3, rows).peak_drive))(tables)
    assert np.asarray(by_table) == pytest.approx(low * np.array([1, 1.5]), rel=1e-5)
