"""Plane vectors, held as one array per component so that the batch stays innermost."""

from __future__ import annotations

import math

from kernels.numerics.pytrees import pytree
from kernels.numerics.scalars import Scalar, is_plain, minus, namespace, plus, safe_sqrt, times


@pytree
class Vec:
    """A point or vector of the plane, in any one unit. A unit vector doubles as a rotation, (cos, sin).

    Vectors add and subtract, and `vector * factor` scales one. The components of all operands broadcast.
    """

    x: Scalar = 0.0
    """The x component: a float, or an array `[*batch]` or `[pose, *batch]`."""
    y: Scalar = 0.0
    """The y component, a quarter turn counter-clockwise from x, in the same unit and shapes."""

    def __add__(self, other: Vec) -> Vec:
        return Vec(plus(self.x, other.x), plus(self.y, other.y))

    def __sub__(self, other: Vec) -> Vec:
        return Vec(minus(self.x, other.x), minus(self.y, other.y))

    def __neg__(self) -> Vec:
        return Vec(-self.x, -self.y)

    def __mul__(self, factor: Scalar) -> Vec:
        return Vec(times(self.x, factor), times(self.y, factor))

    def dot(self, other: Vec) -> Scalar:
        """Return the dot product, x · other.x + y · other.y.

        Args:
            other: The second vector, in any unit.
        """
        return plus(times(self.x, other.x), times(self.y, other.y))

    def cross(self, other: Vec) -> Scalar:
        """Return the cross product, x · other.y − y · other.x.

        Args:
            other: The second vector, in any unit. The product is positive if it points to this one's left.
        """
        return minus(times(self.x, other.y), times(self.y, other.x))

    def perpendicular(self) -> Vec:
        """Return this vector turned a quarter turn counter-clockwise: (−y, x)."""
        return Vec(-self.y, self.x)

    def turned(self, axis: Vec) -> Vec:
        """Return this vector turned by the angle of `axis`: from a link's axes to the ground's.

        Args:
            axis: The link's x axis in ground axes, as a unit vector (cos, sin).
        """
        return axis * self.x + axis.perpendicular() * self.y

    def seen_along(self, axis: Vec) -> Vec:
        """Return this vector's components along and across `axis`: from the ground's axes to a link's.

        Args:
            axis: The link's x axis in ground axes, as a unit vector (cos, sin).
        """
        return Vec(axis.dot(self), axis.cross(self))

    def length(self) -> Scalar:
        """Return the length, √(x² + y²). Its derivative at the zero vector is taken as zero."""
        return safe_sqrt(self.dot(self))

    def unit(self) -> Vec:
        """Return this vector divided by its length, which must not be zero."""
        return self * (1 / self.length())

    def angle(self) -> Scalar:
        """Return the direction (rad), counter-clockwise from +x, within ±π."""
        return (math.atan2 if is_plain(self.x, self.y) else namespace(self.x, self.y).arctan2)(self.y, self.x)


def direction(angle: Scalar) -> Vec:
    """Return the unit vector e(angle) = (cos angle, sin angle).

    Args:
        angle: The direction (rad, counter-clockwise from +x), a float or an array of any shape.
    """
    if is_plain(angle):
        return Vec(math.cos(angle), math.sin(angle))
    return Vec(namespace(angle).cos(angle), namespace(angle).sin(angle))


def angle_between(first: Vec, second: Vec) -> Scalar:
    """Return the angle (rad) from one vector to another, counter-clockwise, within ±π."""
    return second.seen_along(first).angle()


def small_turn(angle: Scalar) -> Vec:
    """Return e(angle) to second order in the angle (rad), with no trigonometry.

    This is Cayley's rotation, which has unit length at any angle.
    """
    scale = 4 / (4 + angle * angle)
    return Vec(2 * scale - 1, angle * scale)


def wrap_angle(angle: Scalar) -> Scalar:
    """Return `angle` (rad), brought within ±π by whole turns."""
    turns = angle / math.tau
    return angle - math.tau * (round(float(turns)) if is_plain(angle) else namespace(angle).round(turns))


def unwrap_near(rough: Scalar, angle: Scalar) -> Scalar:
    """Return `angle` (rad), with the whole turns that bring it nearest to `rough`."""
    return rough + wrap_angle(angle - rough)


def degrees(angle: Scalar) -> Scalar:
    """Convert an angle from rad to degrees."""
    return angle * (180 / math.pi)
