"""Plane vectors, held as one array per component so that the batch stays innermost."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar, dataclass_transform

import jax

from kernels.numerics.arrays import Scalar as Scalar
from kernels.numerics.arrays import is_plain, namespace, where

T = TypeVar("T")


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def pytree(cls: type[T]) -> type[T]:
    """A frozen dataclass that JAX traces. Fields with `metadata=STATIC` are structure, not numbers."""
    made: Any = dataclass(frozen=True)(cls)
    static = [each.name for each in fields(made) if each.metadata.get("static")]
    traced = [each.name for each in fields(made) if each.name not in static]
    keys, names = [jax.tree_util.GetAttrKey(name) for name in traced], static + traced

    def flatten(node: T) -> tuple[list[Any], tuple[Any, ...]]:
        return [getattr(node, name) for name in traced], tuple(getattr(node, name) for name in static)

    def with_keys(node: T) -> tuple[list[tuple[Any, Any]], tuple[Any, ...]]:
        children, fixed = flatten(node)
        return list(zip(keys, children, strict=True)), fixed

    def unflatten(fixed: tuple[Any, ...], children: Iterable[Any]) -> T:
        return made(**dict(zip(names, (*fixed, *children), strict=True)))

    # Not `register_dataclass`: with it, two classes with as many fields have equal structures, and now and
    # then `jit` runs one kind of mechanism through the program of another.
    jax.tree_util.register_pytree_with_keys(made, with_keys, unflatten, flatten)
    return made


STATIC = {"static": True}


def is_zero(value: Scalar) -> bool:
    """Whether `value` is a literal zero, known while tracing."""
    return isinstance(value, int | float) and value == 0


# XLA may not fold `0 * x`, since x could be NaN. Folding it here is what lets one set of
# equations serve a static, massless screening at no cost for the terms it lacks.
def times(a: Scalar, b: Scalar) -> Scalar:
    if is_zero(a) or is_zero(b):
        return 0.0
    return b if is_plain(a) and a == 1 else a if is_plain(b) and b == 1 else a * b


def plus(a: Scalar, b: Scalar) -> Scalar:
    return b if is_zero(a) else a if is_zero(b) else a + b


def minus(a: Scalar, b: Scalar) -> Scalar:
    return a if is_zero(b) else -b if is_zero(a) else a - b


def root(square: Scalar) -> Scalar:
    """The square root, with a zero derivative at zero instead of an infinite one."""
    if is_plain(square):
        return math.sqrt(square)
    nothing = square <= 0
    return where(nothing, 0, namespace(square).sqrt(where(nothing, 1, square)))


def bounded(value: Scalar, limit: Scalar) -> Scalar:
    """Within ±`limit`; a NaN stays. On a CPU this is two instructions, and `jnp.clip` is eight."""
    value = where(value < -limit, -limit, value)
    return where(value > limit, limit, value)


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
        return root(self.dot(self))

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


def corner(first: Vec, second: Vec) -> Scalar:
    """The angle (rad) from one arm of a link to another, counter-clockwise."""
    return second.seen_along(first).angle()


def small_turn(angle: Scalar) -> Vec:
    """Cayley's rotation: e(angle) to second order, of unit length at any angle, with no trigonometry."""
    scale = 1 / (1 + 0.25 * angle * angle)
    return Vec(2 * scale - 1, angle * scale)


def wrap(angle: Scalar) -> Scalar:
    """The same direction within ±π rad."""
    return angle - math.tau * (round if is_plain(angle) else namespace(angle).round)(angle / math.tau)


def near(rough: Scalar, angle: Scalar) -> Scalar:
    """`angle` (rad), with the whole turns that bring it nearest to `rough`."""
    return rough + wrap(angle - rough)


def degrees(angle: Scalar) -> Scalar:
    return angle * (180 / math.pi)
