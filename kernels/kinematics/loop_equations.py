"""The four equations f = 0 that joints and drives impose, each with its first and second derivative.

The derivative of f in the links' motion is a set of unit forces, the same that the joint exerts. So one
statement serves positions, rates and reactions.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

from kernels.kinematics.placement import Placement
from kernels.linkage.structure import (
    Bar,
    Coincidence,
    Equation,
    FreeTranslation,
    PointOnLine,
    Prismatic,
    RelativeAngle,
    Socket,
    TreeJoint,
)
from kernels.linkage.topology import Coordinate, Link
from kernels.numerics.planar import Vec
from kernels.numerics.scalars import Scalar, absolute, plus, times
from kernels.numerics.screws import Rate, Rates, Wrench, Wrenches, sum_wrenches

AXES = {"x": Vec(1.0, 0.0), "y": Vec(0.0, 1.0)}


class PointForce(NamedTuple):
    """A `force` on a link at the end of `arm` (m, ground axes), and a `couple`."""

    link: Link
    arm: Vec = Vec()
    force: Vec = Vec()
    couple: Scalar = 0.0


def bar_length(placed: Placement, bar: Bar) -> Scalar:
    """What it is meant to be (m)."""
    return placed.layout.length(bar) + placed.pose[bar.drive.key] if bar.drive else placed.layout.length(bar)


def offset_axis(placed: Placement, equation: PointOnLine) -> Vec:
    along = placed.along(equation.slider)
    return along if equation.drive else along.perpendicular()


def residual(placed: Placement, equation: Equation) -> Scalar:
    """f: (|span|² − l²) / 2 for a bar, the sine of the error for an angle, and otherwise the gap (m)."""
    match equation:
        case Bar():
            span, length = placed.span(equation), bar_length(placed, equation)
            # A cylinder cannot close beyond zero length.
            return 0.5 * (span.dot(span) - length * (absolute(length) if equation.drive else length))
        case Coincidence(link, joint, axis):
            return AXES[axis].dot(placed.point(link, joint) - placed.joints[joint])
        case PointOnLine(slider, drive):
            gap = offset_axis(placed, equation).dot(placed.slid(slider))
            return gap - placed.pose[drive.key] if drive else gap
        case RelativeAngle(link, on, pair, drive):
            wanted = placed.layout.guides[pair.name].twist if pair else placed.pose[drive and drive.key]
            return wanted.turned(placed.frames[on].axis).cross(placed.frames[link].axis)


def residual_unit(placed: Placement, equation: Equation) -> Scalar:
    """The size of f for an error of one bar's length, one linkage's size or one radian."""
    if isinstance(equation, Bar):
        return placed.layout.length(equation) ** 2
    return 1.0 if isinstance(equation, RelativeAngle) else placed.layout.size


def drive_gain(placed: Placement, equation: Equation) -> Scalar:
    """How much f falls per unit of its drive's travel."""
    return bar_length(placed, equation) if isinstance(equation, Bar) else 1.0


def force_at_pin(placed: Placement, joint: str, force: Vec = Vec()) -> PointForce:
    """`force` on the link that hosts the joint."""
    host = placed.layout.structure.hosts[joint]
    return PointForce(host, placed.arms[host][joint], force)


def gradient(placed: Placement, equation: Equation) -> tuple[PointForce, PointForce]:
    """The forces whose power is the rate of f."""
    match equation:
        case Bar(_, start, end):
            span = placed.span(equation)
            return force_at_pin(placed, end, span), force_at_pin(placed, start, -span)
        case Coincidence(link, joint, axis):
            return PointForce(link, placed.arms[link][joint], AXES[axis]), force_at_pin(
                placed, joint, -AXES[axis]
            )
        case PointOnLine(slider):
            force, point = offset_axis(placed, equation), placed.point(slider.link, slider.name)
            on_guide = PointForce(slider.on, point - placed.frames[slider.on].origin, -force)
            return PointForce(slider.link, placed.arms[slider.link][slider.name], force), on_guide
        case RelativeAngle(link, on):
            return PointForce(link, couple=1.0), PointForce(on, couple=-1.0)


def quadratic_velocity_term(placed: Placement, equation: Equation, velocities: Rates) -> Scalar:
    """The second derivative of f, less its gradient's power: a bar's swing, or Coriolis's term."""
    if isinstance(equation, Bar):
        swing = times(velocities[equation.link].angular, bar_length(placed, equation))
        return times(swing, swing)
    if isinstance(equation, PointOnLine):
        block, guide = gradient(placed, equation)
        slip = point_rate(block, velocities) - point_rate(guide, velocities)
        return times(times(2.0, velocities[guide.link].angular), block.force.cross(slip))
    return 0.0


def point_rate(applied: PointForce, rates: Rates, velocities: Rates | None = None) -> Vec:
    """The velocity of the action's point or, given `velocities`, its acceleration from `rates`."""
    omega = velocities[applied.link].angular if velocities else 0.0
    return rates.get(applied.link, Rate()).at(applied.arm, omega)


def power_of(forces: Iterable[PointForce], rates: Rates, velocities: Rates | None = None) -> Scalar:
    """The actions' power at these rates. A link that `rates` leaves out stands still."""
    terms = [
        plus(
            each.force.dot(point_rate(each, rates, velocities)), times(each.couple, rates[each.link].angular)
        )
        for each in forces
        if each.link in rates
    ]
    return reduce(plus, [0.0, *terms])


def as_wrenches(forces: Iterable[PointForce]) -> Wrenches:
    return sum_wrenches(*({each.link: Wrench.of(each.force, each.arm, each.couple)} for each in forces))


def unit_effort(placed: Placement, coordinate: Coordinate) -> Wrenches:
    """1 N or 1 N·m along a coordinate. Its power is the coordinate's rate."""
    if coordinate.between:
        return {coordinate.key: Wrench(placed.between(*coordinate.between).unit())}
    along = (
        PointOnLine(coordinate.slider, coordinate)
        if coordinate.slider
        else RelativeAngle(coordinate.link, coordinate.on)
    )
    return as_wrenches(gradient(placed, along))


def seat_points(placed: Placement, socket: Socket) -> list[tuple[Scalar, PointForce]]:
    """The point of each link at which a socket may sit, with its weight."""
    seats = placed.layout.seats[socket.link].items()
    return [(seat.weight, PointForce(link, placed.arms[link][socket.pin])) for link, seat in seats]


def child_rate(
    placed: Placement,
    tree_joint: TreeJoint | Socket,
    rate: Scalar,
    rates: Rates,
    velocities: Rates | None = None,
) -> Rate:
    """The rate of a carrier's link, from that of its coordinate and those of the links before it."""
    link = tree_joint.link
    if isinstance(tree_joint, Socket):
        moving = [(weight, seat) for weight, seat in seat_points(placed, tree_joint) if seat.link in rates]
        return Rate(
            sum((point_rate(seat, rates, velocities) * weight for weight, seat in moving), Vec()),
            reduce(plus, [0.0, *(times(weight, rates[seat.link].angular) for weight, seat in moving)]),
        )
    if isinstance(tree_joint, FreeTranslation):
        before = rates[link].linear if tree_joint.axis == "y" and link in rates else Vec()
        return Rate(before + AXES[tree_joint.axis] * rate)
    if isinstance(tree_joint, Prismatic):
        parent, along = tree_joint.parent, placed.along(tree_joint.slider)
        relative = along * rate if tree_joint.sense > 0 else -along * rate
        if parent == placed.layout.topology.ground:
            return Rate(relative)
        under = PointForce(parent, placed.frames[link].origin - placed.frames[parent].origin)
        if velocities:
            slip = velocities[link].linear - point_rate(under, velocities)
            relative += slip.perpendicular() * times(2.0, velocities[parent].angular)
        return Rate(point_rate(under, rates, velocities) + relative, rates.get(parent, Rate()).angular)
    if tree_joint.pivot is None:
        return Rate(rates.get(link, Rate()).linear, rate)
    return Rate(point_rate(force_at_pin(placed, tree_joint.pivot), rates, velocities), rate)
