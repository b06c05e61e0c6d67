"""A rigid body's rate of motion, the wrench on it, and the power of the two together."""

from __future__ import annotations

from collections.abc import Mapping
from functools import reduce
from typing import Any, TypeAlias

from kernels.numerics.planar import Vec
from kernels.numerics.pytrees import pytree
from kernels.numerics.scalars import Scalar, is_zero, plus, times


@pytree
class Rate:
    """A link's velocity (m/s at its origin, rad/s) or its acceleration (m/s², rad/s²)."""

    linear: Vec = Vec()
    angular: Scalar = 0.0

    def __mul__(self, factor: Scalar) -> Rate:
        return Rate(self.linear * factor, times(self.angular, factor))

    def at(self, arm: Vec, omega: Scalar = 0.0) -> Vec:
        """At the end of `arm` (m, ground axes). An acceleration needs the link's `omega` (rad/s)."""
        turning = Vec() if is_zero(self.angular) else arm.perpendicular() * self.angular
        return self.linear + turning - arm * times(omega, omega)


@pytree
class Wrench:
    """A force (N, ground axes) and its moment about the origin of the link it acts on (N·m)."""

    force: Vec = Vec()
    moment: Scalar = 0.0

    def __add__(self, other: Wrench) -> Wrench:
        return Wrench(self.force + other.force, plus(self.moment, other.moment))

    def __mul__(self, factor: Scalar) -> Wrench:
        return Wrench(self.force * factor, times(self.moment, factor))

    @staticmethod
    def of(force: Vec, arm: Vec, couple: Scalar = 0.0) -> Wrench:
        """`force` at the end of `arm` (m, ground axes), and a couple."""
        return Wrench(force, plus(arm.cross(force), couple))


Rates: TypeAlias = Mapping[Any, Rate]
Wrenches: TypeAlias = Mapping[Any, Wrench]
"""Both go by link. A cylinder or a coil spring counts as one: its linear rate is that of its end relative
to its start, and the force of its wrench is what it puts on the pin at its end."""


def sum_wrenches(*parts: Wrenches) -> dict[Any, Wrench]:
    total: dict[Any, Wrench] = {}
    for part in parts:
        for link, wrench in part.items():
            total[link] = total.get(link, Wrench()) + wrench
    return total


def scale_wrenches(wrenches: Wrenches, factor: Scalar) -> dict[Any, Wrench]:
    return {link: wrench * factor for link, wrench in wrenches.items()}


def power(wrenches: Wrenches, rates: Rates) -> Scalar:
    """What the wrenches deliver (W). A link that `rates` leaves out stands still."""
    terms = [
        plus(wrench.force.dot(rates[link].linear), times(wrench.moment, rates[link].angular))
        for link, wrench in wrenches.items()
        if link in rates
    ]
    return reduce(plus, terms, 0.0)
