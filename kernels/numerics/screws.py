"""A rigid body's rate of motion, the wrench on it, and the power of the two together."""

from __future__ import annotations

from collections.abc import Mapping
from functools import reduce
from typing import TypeAlias

from kernels.numerics.planar import Vec
from kernels.numerics.pytrees import pytree
from kernels.numerics.scalars import Scalar, is_zero, plus, times


@pytree
class Rate:
    """A link's velocity (m/s at its origin, rad/s) or its acceleration (m/s², rad/s²)."""

    linear: Vec = Vec()
    """The rate of the link's origin, in ground axes."""
    angular: Scalar = 0.0
    """The rate of its angle, counter-clockwise."""

    def __mul__(self, factor: Scalar) -> Rate:
        return Rate(self.linear * factor, times(self.angular, factor))

    def at(self, arm: Vec, omega: Scalar = 0.0) -> Vec:
        """Return the rate of the point at `arm` (m, ground axes) from the link's origin.

        An acceleration needs the link's angular velocity `omega` (rad/s), for the centripetal term.
        """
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
        """Return the wrench of `force` (N) at `arm` (m, ground axes) from the origin, plus `couple` (N·m)."""
        return Wrench(force, plus(arm.cross(force), couple))


Rates: TypeAlias = Mapping[int | str, Rate]
"""Rates by link. A cylinder or a coil spring counts as one, with its end's rate relative to its start."""
Wrenches: TypeAlias = Mapping[int | str, Wrench]
"""Wrenches by link. A cylinder or a coil spring counts as one, with the force that it puts on its end pin."""


def sum_wrenches(*parts: Wrenches) -> dict[int | str, Wrench]:
    """Return the sum of the wrenches on each link."""
    total: dict[int | str, Wrench] = {}
    for part in parts:
        for link, wrench in part.items():
            total[link] = total.get(link, Wrench()) + wrench
    return total


def scale_wrenches(wrenches: Wrenches, factor: Scalar) -> dict[int | str, Wrench]:
    """Return each link's wrench multiplied by `factor`."""
    return {link: wrench * factor for link, wrench in wrenches.items()}


def power(wrenches: Wrenches, rates: Rates) -> Scalar:
    """Return the power (W) of the wrenches at the velocities `rates`. A link left out of those is still."""
    terms = [
        plus(wrench.force.dot(rates[link].linear), times(wrench.moment, rates[link].angular))
        for link, wrench in wrenches.items()
        if link in rates
    ]
    return reduce(plus, terms) if terms else 0.0
