"""Plane vectors, held as one array per component so that the batch stays innermost."""

from __future__ import annotations

import math

from kernels.numerics.pytrees import pytree
from kernels.numerics.scalars import Scalar, is_plain, minus, namespace, plus, safe_sqrt, times


@pytree
class Vec:
    """A point or vector of the plane. A unit vector doubles as a rotation, (cos, sin)."""

    x: Scalar = 0.0
    y: Scalar = 0.0

    def __add__(self, other: Vec) -> Vec:
        return Vec(plus(self.x, other.x), plus(self.y, other.y))

    def __sub__(self, other: Vec) -> Vec:
        return Vec(minus(self.x, other.x), minus(self.y, other.y))

    def __neg__(self) -> Vec:
        return Vec(-self.x, -self.y)

    def __mul__(self, factor: Scalar) -> Vec:
        return Vec(times(self.x, factor), times(self.y, factor))

    def dot(self, other: Vec) -> Scalar:
        return plus(times(self.x, other.x), times(self.y, other.y))

    def cross(self, other: Vec) -> Scalar:
        return minus(times(self.x, other.y), times(self.y, other.x))

    def perpendicular(self) -> Vec:
        """Turned a quarter turn counter-clockwise."""
        return Vec(-self.y, self.x)

    def turned(self, axis: Vec) -> Vec:
        """From a frame whose x axis is the unit vector `axis` into ground axes."""
        return axis * self.x + axis.perpendicular() * self.y

    def seen_along(self, axis: Vec) -> Vec:
        """From ground axes into a frame whose x axis is the unit vector `axis`."""
        return Vec(axis.dot(self), axis.cross(self))

    def length(self) -> Scalar:
        return safe_sqrt(self.dot(self))

    def unit(self) -> Vec:
        return self * (1 / self.length())

    def angle(self) -> Scalar:
        """In rad, counter-clockwise from +x, within ±π."""
        return (math.atan2 if is_plain(self.x, self.y) else namespace(self.x, self.y).arctan2)(self.y, self.x)


def direction(angle: Scalar) -> Vec:
    """The unit vector e(angle), for an angle in rad."""
    if is_plain(angle):
        return Vec(math.cos(angle), math.sin(angle))
    return Vec(namespace(angle).cos(angle), namespace(angle).sin(angle))


def angle_between(first: Vec, second: Vec) -> Scalar:
    """The angle (rad) from one arm of a link to another, counter-clockwise."""
    return second.seen_along(first).angle()


def small_turn(angle: Scalar) -> Vec:
    """Cayley's rotation: e(angle) to second order, of unit length at any angle, with no trigonometry."""
    scale = 1 / (1 + 0.25 * angle * angle)
    return Vec(2 * scale - 1, angle * scale)


def wrap_angle(angle: Scalar) -> Scalar:
    """The same direction within ±π rad."""
    return angle - math.tau * (round if is_plain(angle) else namespace(angle).round)(angle / math.tau)


def unwrap_near(rough: Scalar, angle: Scalar) -> Scalar:
    """`angle` (rad), with the whole turns that bring it nearest to `rough`."""
    return rough + wrap_angle(angle - rough)


def degrees(angle: Scalar) -> Scalar:
    return angle * (180 / math.pi)
