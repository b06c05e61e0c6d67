"""`solve_stroke` as a caller's own jit, vmap and grad see it."""

import math
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from kernels import (
    FourBar,
    Load,
    LoadTable,
    Machine,
    Motion,
    SliderCrank,
    Status,
    Vec,
    follow_branch,
    fused,
    solve_stroke,
)
from tests.random_machines import quick_jit, random_machines


@pytest.fixture(autouse=True)
def in_float64():
    with jax.enable_x64(True):
        yield


def peaks(machine):
    stroke = solve_stroke(machine, 25)
    return jnp.stack([stroke.peak_reaction, stroke.peak_drive])


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["six-bar", "slider-six-bar", "link-drive"])
def test_the_gradient_in_every_dimension_matches_finite_differences(kind):
    """One batch holds the design, and a copy moved either way in each dimension."""
    one = replace(random_machines(kind, 1, 0.5), friction=None, cylinder=None)
    names, step = list(one.mechanism.dimensions()), 1e-6
    moves = step * np.hstack([np.zeros((len(names), 1)), np.eye(len(names)), -np.eye(len(names))])

    def total(dimensions):
        values = peaks(replace(one, mechanism=type(one.mechanism)(**dimensions))).sum(0)
        return values[0], values

    dimensions = {name: getattr(one.mechanism, name) + move for name, move in zip(names, moves, strict=True)}
    slope = jax.grad(total, has_aux=True)
    # A class IV gradient compiles in half the time when fused.
    gradient, values = (quick_jit(slope) if kind == "link-drive" else jax.jit(fused(slope)))(dimensions)
    up, down = np.split(np.asarray(values[1:]), 2)
    assert [gradient[name][0] for name in names] == pytest.approx(
        (up - down) / (2 * step), rel=1e-4, abs=1e-4
    )


def four_bar(l2, stop=math.tau):
    mechanism = FourBar(l0=2.0, l2=l2, l3=1.5, l5=1.0)
    return Machine(mechanism, Motion(0.0, stop), {"phi3": 1.2}, (Load(3, moment=1.0),))


@pytest.mark.slow
def test_a_bad_design_gets_its_reason_and_spoils_neither_the_batch_nor_its_gradients():
    # It turns fully; it locks where the coupler and the rocker come in line; it is too long; it is no number.
    couplers = jnp.array([2.0, 1.2, 9.0, jnp.nan, 0.0])

    def total(l2):
        stroke = solve_stroke(four_bar(l2), 73)
        return jnp.where(stroke.status == 0, stroke.peak_reaction + stroke.margin, 0).sum(), stroke

    solve = quick_jit(jax.grad(total, has_aux=True))
    gradient, stroke = solve(couplers)
    alone, _ = solve(jnp.full(5, 2.0))
    assert list(stroke.status) == [Status.OK, Status.DEAD_POINT, *[Status.CANNOT_ASSEMBLE] * 3]
    assert np.isnan(stroke.peak_reaction[1:]).all() and np.isnan(stroke.states.drive[:, 1:]).all()
    assert list(stroke.margin[1:]) == [0] * 4 and stroke.margin[0] > 0.1
    assert list(gradient) == [alone[0], 0, 0, 0, 0] and alone[0] != 0
    lock = math.acos((2**2 + 1 - 2.7**2) / (2 * 2))
    assert lock / math.tau - 0.06 < stroke.reach[1] <= lock / math.tau + 1 / 73


def test_too_little_work_is_flagged_and_not_passed_off_as_an_answer():
    machine = four_bar(jnp.array(2.0))
    solve = quick_jit(
        lambda: follow_branch(machine.mechanism, machine.motion, {"phi3": 1.05}, 73, newton_steps=1)
    )
    assert solve().status in (Status.NOT_CONVERGED, Status.DEAD_POINT)


def test_a_step_into_the_other_mode_is_caught():
    """With four poses a turn, Newton's method closes the loop, but nothing shows that it kept the branch."""
    machine = four_bar(jnp.array(1.55))
    solve = quick_jit(
        lambda: follow_branch(machine.mechanism, machine.motion, {"phi3": 1.8}, 4, newton_steps=30)
    )
    assert solve().status == Status.LEFT_BRANCH


@pytest.mark.slow
def test_precision_follows_the_input_and_vmap_equals_a_batch():
    couplers = np.array([1.9, 2.0, 2.1])
    double = quick_jit(lambda l2: peaks(four_bar(l2, 2.0)))(couplers)
    single = quick_jit(jax.vmap(lambda l2: peaks(four_bar(l2, 2.0)), out_axes=1))(couplers.astype(np.float32))
    assert (double.dtype, single.dtype) == (np.float64, np.float32)
    assert np.asarray(single) == pytest.approx(np.asarray(double), rel=1e-4)


@pytest.mark.slow
def test_a_load_spike_between_two_poses_sets_the_peak():
    spike = LoadTable(3, "phi5", np.radians([90.0, 92.0, 94.0]), Vec(np.array([0.0, 1000.0, 0.0])))
    machine = Machine(SliderCrank(jnp.array(3.0), 1.0), Motion(0.0, math.pi), {"slide": 4.0}, (spike,))
    rod_angle = math.asin(math.sin(math.radians(92)) / 3)
    assert quick_jit(lambda: solve_stroke(machine, 13).peak_reaction)() == pytest.approx(
        1000 / math.cos(rod_angle)
    )
