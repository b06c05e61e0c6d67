"""Duties in the batched kernels, against the one-design analysis and finite differences."""

from dataclasses import replace
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from explore import analyze, read_mechanism
from kernels import (
    Drive,
    Duty,
    Friction,
    Linkage,
    Load,
    Machine,
    Motion,
    NamedPose,
    Status,
    VariableLoad,
    Vec,
    map_designs,
    solve_stroke,
)
from tests.random_machines import quick_jit

pytestmark = pytest.mark.slow

DUTIES = Path(__file__).parents[1] / "duties"
GUST = VariableLoad((Load("bucket", Vec(20e3, 0.0), Vec(3.0, 0.5)),), (-1.0, 1.0))


def solved(machine):
    with jax.enable_x64(True):
        return jax.tree.map(np.asarray, quick_jit(lambda: solve_stroke(machine, 721))())


@pytest.mark.parametrize(
    ("name", "changes"),
    [("loader", {"variable_loads": (GUST,)}), ("servo-press", {"friction": Friction(0.05, 0.04)})],
)
def test_a_batch_agrees_with_the_analysis(name, changes):
    machine = replace(read_mechanism(DUTIES / f"{name}.toml").machine, **changes)
    stroke, expected = solved(machine), analyze(machine)
    assert stroke.status == Status.OK
    assert stroke.peak_reaction == pytest.approx(expected.peak_reaction, rel=1e-5)
    assert stroke.peak_drive == pytest.approx(expected.peak_drive, rel=1e-5)
    for pose in machine.poses:
        for drive, travel in stroke.travels[pose.name].items():
            assert travel == pytest.approx(expected.poses[pose.name][f"drive_{drive}_travel"], abs=1e-9)
    rated = next(duty.name for duty in machine.duties if duty.capacity)
    least = stroke.states.capacity.force[stroke.rows_of(rated)].min()
    assert least == pytest.approx(expected.fine_table["capacity_N"].min(), rel=1e-5)


def test_a_sweep_has_the_capacities_of_the_analysis():
    machine = read_mechanism(DUTIES / "excavator.toml").machine
    machine = replace(machine, duties=(replace(machine.duties[0], sweep=["lift", "curl"]),))
    stroke, expected = solved(machine), analyze(machine)
    assert stroke.states.capacity.force == pytest.approx(expected.fine_table["capacity_N"].to_numpy())
    # Only the batch looks between the rows.
    assert expected.peak_reaction <= stroke.peak_reaction < 1.001 * expected.peak_reaction


def tipper(lug, height):
    """A body that a ram raises until its lip, 4 m from the hinge, is so high."""
    joints = {"hinge": Vec(0.0, 0.0), "foot": Vec(2.2, -0.5), "lug": Vec(lug, 0.3), "lip": Vec(4.0, 0.0)}
    links = {"ground": ["hinge", "foot"], "body": ["hinge", "lug", "lip"]}
    return Machine(
        Linkage.drawn(joints, links, {"ram": Drive(between=["foot", "lug"])}),
        Motion.of({"ram": 0.0}),
        {},
        poses=(NamedPose.of("up", {"joint_lip_y": height}),),
        duties=(
            Duty("tip", ["drawn", "up"], (Load("body", Vec(0.0, -6e4), Vec(2.0, 0.6)),), 2.0, "harmonic"),
        ),
    )


def exact_travel(lug, height):
    start = lug + 0.3j
    return abs(start * np.exp(1j * np.arcsin(height / 4)) - (2.2 - 0.5j)) - abs(start - (2.2 - 0.5j))


def test_each_design_does_the_job_exactly_or_is_out_of_reach():
    lugs, heights = np.linspace(0.8, 1.6, 40), np.linspace(0.5, 4.4, 40) + 0.05
    stroke = jax.jit(lambda *numbers: solve_stroke(tipper(*numbers)))(lugs, heights)
    reachable = heights < 4
    assert np.array_equal(stroke.status, np.where(reachable, Status.OK, Status.OUT_OF_REACH))
    travels = np.asarray(stroke.travels["up"]["ram"])
    assert travels[reachable] == pytest.approx(exact_travel(lugs[reachable], heights[reachable]), rel=1e-4)
    assert np.isnan(travels[~reachable]).all() and np.isnan(stroke.peak_drive[~reachable]).all()


def test_the_travels_follow_the_geometry_in_a_gradient():
    def figure(numbers):
        stroke = solve_stroke(tipper(*numbers))
        force = stroke.states.drive[-1]
        return jnp.where(stroke.status == Status.OK, stroke.travels["up"]["ram"] + force / 1e5, 0).sum()

    def exact(lug, height):
        """By virtual work, the ram's force is the load's rise over the ram's travel."""

        def rise(height):
            return ((2 + 0.6j) * np.exp(1j * np.arcsin(height / 4))).imag

        above, below = height + 1e-4, height - 1e-4
        force = 6e4 * (rise(above) - rise(below)) / (exact_travel(lug, above) - exact_travel(lug, below))
        return exact_travel(lug, height) + force / 1e5

    numbers = np.array([[1.0, 1.2, 1.4], [2.0, 4.5, 3.0]])
    with jax.enable_x64(True):
        slopes = np.asarray(jax.jit(lambda numbers: map_designs(jax.grad(figure), numbers))(numbers))
    sound, steps = numbers[:, ::2], 1e-4 * np.eye(2)[..., None]
    expected = [(exact(*(sound + step)) - exact(*(sound - step))) / 2e-4 for step in steps]
    assert slopes[:, ::2] == pytest.approx(np.array(expected), rel=1e-5)
    assert (slopes[:, 1] == 0).all()
