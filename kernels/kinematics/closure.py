"""Closing the loops at one pose by Newton's method, with each group's Jacobian and transmission."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import reduce
from typing import TypeVar

import jax
import jax.numpy as jnp

from kernels.kinematics.loop_equations import (
    bar_length,
    child_rate,
    gradient,
    power_of,
    residual,
    residual_unit,
)
from kernels.kinematics.placement import Placement, Pose, moved_by, place, place_stage
from kernels.linkage.layout import Layout
from kernels.linkage.structure import AssurGroup, Bar, Revolute
from kernels.linkage.topology import DriveName, Link
from kernels.numerics.matrix import Matrix
from kernels.numerics.planar import Vec
from kernels.numerics.pytrees import split_literals
from kernels.numerics.scalars import Scalar, absolute, clamp, largest, plus, safe_sqrt, smallest, times
from kernels.numerics.screws import Rate, Rates

T = TypeVar("T")


def closure_error(placed: Placement) -> Scalar:
    """Return the largest relative error of any loop equation.

    It is a share of its length for a bar, a share of the linkage's size for a gap, and in rad for an angle.
    """
    errors = [
        absolute(residual(placed, equation)) * (1 / residual_unit(placed, equation))
        for equation in placed.layout.structure.equations
    ]
    return largest(errors) if errors else 0.0


def unit_motions(placed: Placement, group: AssurGroup) -> list[Rates]:
    """Return, for each tree joint, the group's velocities if that coordinate alone grows at the rate 1."""
    motions: list[Rates] = []
    for moved in group.tree_joints:
        rates: dict[Link, Rate] = {}
        for part in group.parts[group.parts.index(moved) :]:
            rates[part.link] = child_rate(placed, part, float(part is moved), rates)
        motions.append(rates)
    return motions


def jacobian(placed: Placement, group: AssurGroup) -> Matrix:
    """Return the Jacobian J of the group's equations in its coordinates, as `rows[equation][tree joint]`.

    Each entry is the power of an equation's constraint forces in a tree joint's unit motion. The determinant
    is the papers' |A| up to a factor, and vanishes at dead points and change points.
    """
    motions, gradients = unit_motions(placed, group), [gradient(placed, each) for each in group.equations]
    return Matrix(tuple(tuple(power_of(forces, rates) for rates in motions) for forces in gradients))


def transmission(placed: Placement, group: AssurGroup) -> Scalar:
    """Return the signed determinant of the group's Jacobian, divided by its bars' and levers' lengths.

    It is free of scale, and 0 at a dead point. For a dyad it is the sine of the transmission angle.
    """
    arms, sizes = (
        placed.layout.arms,
        [bar_length(placed, each) for each in group.equations if isinstance(each, Bar)],
    )
    bars = {bar.link for bar in group.bars}
    for lever in group.levers:
        spans = [(arms[link][end] - arms[link][start], weight) for link, start, end, weight in lever]
        if lever and lever[0][0] not in bars:
            sizes.append(safe_sqrt(reduce(plus, [times(span.dot(span), weight) for span, weight in spans])))
    return jacobian(placed, group).determinant * (1 / reduce(times, [1.0, *sizes]))


def least_transmission(placed: Placement) -> Scalar:
    """Return the least magnitude of any group's transmission, or 1 if there is no group."""
    return smallest(
        [absolute(transmission(placed, group)) for group in placed.layout.structure.groups] or [1.0]
    )


def newton_step(layout: Layout, pose: Pose) -> tuple[Pose, dict[Link, Scalar]]:
    """Take one Newton step, J Δq = −f, in each group in turn.

    Returns:
        The new pose, and how far each passive joint moved (rad or m): at most 1 rad, or the linkage's size.
    """
    placed, moved, stages = place(layout, pose, ()), {}, layout.structure.stages
    for stage in stages:
        place_stage(placed, stage)
        if isinstance(stage, AssurGroup):
            steps = jacobian(placed, stage).solve([-residual(placed, each) for each in stage.equations])
            for tree_joint, step in zip(stage.tree_joints, steps, strict=True):
                # Bounded steps keep a design that has failed finite.
                moved[tree_joint.key] = clamp(step, 1.0 if isinstance(tree_joint, Revolute) else layout.size)
                placed.pose[tree_joint.key] = moved_by(placed.pose[tree_joint.key], moved[tree_joint.key])
            if stage is not stages[-1]:
                place_stage(placed, stage)
    return placed.pose, moved


def close_loops(layout: Layout, guess: Pose, newton_steps: int) -> Pose:
    """Return the closed pose near `guess` that has the same drives, with its implicit derivative.

    It takes a fixed number of steps, so `closure_error` must tell whether they were enough.
    """
    fixed_layout, pose = jax.lax.stop_gradient((layout, broadcast_pose(layout, guess)))
    pose = iterate(lambda pose: newton_step(fixed_layout, pose)[0], pose, newton_steps)
    return with_implicit_derivative(
        layout, pose | {drive.key: guess[drive.key] for drive in layout.structure.drives}
    )


def iterate(step: Callable[[T], T], state: T, count: int) -> T:
    """Apply `step` to `state` `count` times.

    Up to two steps run quickest written out; more compile quickest as a loop.
    """
    if count > 2:
        return jax.lax.fori_loop(0, count, lambda _, state: step(state), state)
    return reduce(lambda state, _: step(state), range(count), state)


def broadcast_pose(layout: Layout, pose: Pose, *others: Scalar | Mapping[DriveName, Scalar]) -> Pose:
    """Return the pose in the shape and precision that Newton's method gives it, as a loop's carry needs."""
    leaves = jax.tree.leaves((layout, pose, others))
    zero = jnp.zeros(jnp.broadcast_shapes(*map(jnp.shape, leaves)), jnp.result_type(*leaves))
    return jax.tree.map(lambda value: value + zero, pose)


def with_implicit_derivative(layout: Layout, pose: Pose) -> Pose:
    """Return a closed `pose` unchanged, but with the passive joints' derivatives that keep it closed.

    By the implicit function theorem dq = −J⁻¹ ∂f, whatever iteration found the pose, so no Newton step is
    differentiated.
    """
    traced, rebuild = split_literals(layout)

    def placed_by(traced: list[jax.Array], pose: Pose) -> Placement:
        return place(rebuild(traced), pose)

    structure = layout.structure

    @jax.custom_jvp
    def closed(traced: list[jax.Array], pose: Pose) -> Pose:
        return pose

    @closed.defjvp
    def closed_jvp(
        primals: tuple[list[jax.Array], Pose], tangents: tuple[list[jax.Array], Pose]
    ) -> tuple[Pose, Pose]:
        traced, pose = primals[0], closed(*primals)
        change = tangents[1] | {
            tree_joint.key: jax.tree.map(jnp.zeros_like, pose[tree_joint.key])
            for tree_joint in structure.passive_joints
        }
        for group in structure.groups:

            def residuals(traced: list[jax.Array], pose: Pose, group: AssurGroup = group) -> list[Scalar]:
                placed = placed_by(traced, pose)
                return [-residual(placed, equation) for equation in group.equations]

            drift = jax.jvp(residuals, (traced, pose), (tangents[0], change))[1]
            rates = jacobian(placed_by(traced, pose), group).solve(drift)
            for tree_joint, rate in zip(group.tree_joints, rates, strict=True):
                value = pose[tree_joint.key]
                change[tree_joint.key] = value.perpendicular() * rate if isinstance(value, Vec) else rate
        return pose, change

    return closed(traced, jax.tree.map(jnp.asarray, pose))
