"""The loop equations f = 0 with their first and second derivatives, and the rates across a tree joint.

The gradient of f in the links' motion is a pair of constraint forces, the same that the joint exerts per unit
of its Lagrange multiplier. So one statement serves positions, rates and reactions.

Where a function takes `rates` and optional `velocities`, the rates are velocities if it is given none, and
otherwise the accelerations that go with them.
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
    """A `force` on a link at the end of `arm` (m from the link's origin, in ground axes), and a `couple`."""

    link: Link
    arm: Vec = Vec()
    force: Vec = Vec()
    couple: Scalar = 0.0


def bar_length(placed: Placement, bar: Bar) -> Scalar:
    """Return the length that a bar must have (m), which for a cylinder includes its travel."""
    return placed.layout.length(bar) + placed.pose[bar.drive.key] if bar.drive else placed.layout.length(bar)


def offset_axis(placed: Placement, equation: PointOnLine) -> Vec:
    """Return the unit vector in which the gap is measured: across the line, or for a drive along it."""
    along = placed.along(equation.slider)
    return along if equation.drive else along.perpendicular()


def residual(placed: Placement, equation: Equation) -> Scalar:
    """Return the value f of a loop equation, which is zero where it holds.

    It is (|span|² − l²) / 2 for a bar (m²), the sine of the error for an angle, and otherwise the gap (m).
    """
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
    """Return the scale that makes f a relative error: a bar's length², the linkage's size, or 1 rad."""
    if isinstance(equation, Bar):
        return placed.layout.length(equation) ** 2
    return 1.0 if isinstance(equation, RelativeAngle) else placed.layout.size


def drive_gain(placed: Placement, equation: Equation) -> Scalar:
    """Return −∂f/∂s for the travel s of the equation's drive: a cylinder's length (m), and otherwise 1."""
    return bar_length(placed, equation) if isinstance(equation, Bar) else 1.0


def force_at_pin(placed: Placement, joint: str, force: Vec = Vec()) -> PointForce:
    """Return `force` as acting at a joint, on the joint's host."""
    host = placed.layout.structure.hosts[joint]
    return PointForce(host, placed.arms[host][joint], force)


def gradient(placed: Placement, equation: Equation) -> tuple[PointForce, PointForce]:
    """Return the equation's two constraint forces, whose power is df/dt with the drives still."""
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
    """Return the part of d²f/dt² that the constraint forces' power at the accelerations leaves out.

    It is (ω l)² for a bar, Coriolis's term for a point on a line, and otherwise zero.
    """
    if isinstance(equation, Bar):
        swing = times(velocities[equation.link].angular, bar_length(placed, equation))
        return times(swing, swing)
    if isinstance(equation, PointOnLine):
        block, guide = gradient(placed, equation)
        slip = point_rate(block, velocities) - point_rate(guide, velocities)
        return times(times(2.0, velocities[guide.link].angular), block.force.cross(slip))
    return 0.0


def point_rate(applied: PointForce, rates: Rates, velocities: Rates | None = None) -> Vec:
    """Return the velocity, or the acceleration, of the point at which a force acts."""
    omega = velocities[applied.link].angular if velocities else 0.0
    return rates.get(applied.link, Rate()).at(applied.arm, omega)


def power_of(forces: Iterable[PointForce], rates: Rates, velocities: Rates | None = None) -> Scalar:
    """Return the power of `forces` at these rates. A link that `rates` leaves out stands still."""
    terms = [
        plus(
            each.force.dot(point_rate(each, rates, velocities)), times(each.couple, rates[each.link].angular)
        )
        for each in forces
        if each.link in rates
    ]
    return reduce(plus, [0.0, *terms])


def as_wrenches(forces: Iterable[PointForce]) -> Wrenches:
    """Return the forces' resultant on each link, about the link's origin."""
    return sum_wrenches(*({each.link: Wrench.of(each.force, each.arm, each.couple)} for each in forces))


def unit_effort(placed: Placement, coordinate: Coordinate) -> Wrenches:
    """Return the wrenches of 1 N or 1 N·m along a coordinate. Their power is the coordinate's rate."""
    if coordinate.between:
        return {coordinate.key: Wrench(placed.between(*coordinate.between).unit())}
    along = (
        PointOnLine(coordinate.slider, coordinate)
        if coordinate.slider
        else RelativeAngle(coordinate.link, coordinate.on)
    )
    return as_wrenches(gradient(placed, along))


def seat_points(placed: Placement, socket: Socket) -> list[tuple[Scalar, PointForce]]:
    """Return a socket's seats, each as its weight and its point on a link."""
    seats = placed.layout.seats[socket.link].items()
    return [(seat.weight, PointForce(link, placed.arms[link][socket.pin])) for link, seat in seats]


def child_rate(
    placed: Placement,
    tree_joint: TreeJoint | Socket,
    rate: Scalar,
    rates: Rates,
    velocities: Rates | None = None,
) -> Rate:
    """Return the velocity, or the acceleration, of the link that a tree joint places.

    It follows from the `rate` of the joint's coordinate and the `rates` of the links before it. A socket has
    no coordinate, and takes the weighted sum of its seats' rates.
    """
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
