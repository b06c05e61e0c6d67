"""Velocities and accelerations of the links, from the loop equations differentiated in time.

Differentiating f = 0 once and twice gives linear systems for q̇ and q̈ with the same Jacobian J. So the rates
are exact at each pose, and owe nothing to its neighbours.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

from kernels.kinematics.closure import jacobian
from kernels.kinematics.loop_equations import (
    child_rate,
    drive_gain,
    force_at_pin,
    gradient,
    point_rate,
    power_of,
    quadratic_velocity_term,
    residual,
)
from kernels.kinematics.placement import Placement
from kernels.linkage.structure import AssurGroup, DrivenLink, Equation, Revolute, Socket, TreeJoint
from kernels.linkage.topology import DriveName, Link
from kernels.numerics.planar import Vec
from kernels.numerics.scalars import Scalar, minus, plus, times
from kernels.numerics.screws import Rate, Rates


def link_rates(
    placed: Placement, drives: Mapping[DriveName, Scalar], velocities: Rates | None = None
) -> dict[Link, Rate]:
    """Return every link's velocity or, given the `velocities`, its acceleration, with the loops kept closed.

    `drives` has each drive's speed (rad/s or m/s), or its acceleration, by name.
    """
    return _solve_rates(placed, drives, velocities, closing=False)[0]


def small_moves(
    placed: Placement, drives: Mapping[DriveName, Scalar], closing: bool = False
) -> tuple[dict[Link, Rate], dict[Link, Scalar]]:
    """Return the moves of the links and of the passive joints, to first order in those of the `drives`.

    If `closing`, they also close any loops that are open, as a Newton step does.
    """
    return _solve_rates(placed, drives, None, closing)


def _solve_rates(
    placed: Placement, drives: Mapping[DriveName, Scalar], velocities: Rates | None, closing: bool
) -> tuple[dict[Link, Rate], dict[Link, Scalar]]:
    joints: dict[Link, Scalar] = {}

    def solve_group(group: AssurGroup, rates: dict[Link, Rate]) -> list[Scalar]:
        # Held still, the tree joints would open the loops; their own rates undo that.
        _propagate_group(placed, group, [0.0] * len(group.tree_joints), rates, velocities)
        wanted = [
            times(drive_gain(placed, it), drives[it.drive.name]) if it.drive else 0.0
            for it in group.equations
        ]
        drift = [residual_rate(placed, each, rates, velocities) for each in group.equations]
        if closing:
            drift = [
                plus(it, residual(placed, each)) for it, each in zip(drift, group.equations, strict=True)
            ]
        found = jacobian(placed, group).solve(list(map(minus, wanted, drift)))
        joints.update(zip((joint.key for joint in group.tree_joints), found, strict=True))
        return found

    return rates_from(placed, drives, solve_group, velocities), joints


def residual_rate(
    placed: Placement, equation: Equation, rates: Rates, velocities: Rates | None = None
) -> Scalar:
    """Return df/dt or, given `velocities`, d²f/dt² of a loop equation, less its drive's part."""
    rate = power_of(gradient(placed, equation), rates, velocities)
    return plus(rate, quadratic_velocity_term(placed, equation, velocities)) if velocities else rate


def rates_from(
    placed: Placement,
    inputs: Mapping[DriveName, Scalar],
    group_rates: Callable[[AssurGroup, dict[Link, Rate]], Sequence[Scalar]],
    velocities: Rates | None = None,
) -> dict[Link, Rate]:
    """Return every link's velocity or, given the `velocities`, its acceleration, outwards along the tree.

    `inputs` has the rate of each driven link's drive, by name. `group_rates` gives those of a group's tree
    joints, from the rates of the links before it. Velocities include the struts'.
    """
    layout = placed.layout
    rates = {layout.topology.ground: Rate()}

    def across(start: str, end: str) -> tuple[Vec, Vec]:
        first, last = (point_rate(force_at_pin(placed, joint), rates, velocities) for joint in (start, end))
        return first, last - first

    for stage in layout.structure.stages:
        if isinstance(stage, DrivenLink):
            rate = inputs[stage.drive.name]
            if isinstance(stage.tree_joint, Revolute):
                rate = plus(rates[stage.base].angular, times(stage.sense, rate))
            rates[stage.tree_joint.link] = child_rate(placed, stage.tree_joint, rate, rates, velocities)
            continue
        _propagate_group(placed, stage, group_rates(stage, rates), rates, velocities)
        for bar in stage.bars:
            first, change = across(bar.start, bar.end)
            rates[bar.link] = Rate(first, times(placed.span(bar).cross(change), 1 / layout.length(bar) ** 2))
    for key, ends in () if velocities else layout.topology.struts.items():
        span, change = placed.between(*ends), across(*ends)[1]
        rates[key] = Rate(change, times(span.cross(change), 1 / span.dot(span)))
    return rates


def _propagate_group(
    placed: Placement,
    group: AssurGroup,
    values: Sequence[Scalar],
    rates: dict[Link, Rate],
    velocities: Rates | None,
) -> None:
    """Enter the rates of the group's tree into `rates`, from the `values` of its tree joints' rates."""
    own: dict[TreeJoint | Socket, Scalar] = dict(zip(group.tree_joints, values, strict=True))
    for part in group.parts:
        rates[part.link] = child_rate(placed, part, own.get(part, 0.0), rates, velocities)
