"""Laws of motion: how a leg's travel is spread over its time."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from kernels.numerics.planar import direction
from kernels.numerics.scalars import Scalar, is_plain, namespace

LARGEST_OVERSHOOT = 1e-3
"""The share of the travel by which a table's spline may run backwards. One that does more is ringing."""


class Travelled(NamedTuple):
    """The share of a leg's travel that is done, with its two derivatives by the share of the time."""

    share: Scalar
    rate: Scalar
    acceleration: Scalar


def _constant(time: Scalar) -> Travelled:
    return Travelled(time, 1.0, 0.0)


def _harmonic(time: Scalar) -> Travelled:
    phase = direction(math.pi * time)
    return Travelled((1 - phase.x) / 2, math.pi / 2 * phase.y, math.pi**2 / 2 * phase.x)


def _cycloidal(time: Scalar) -> Travelled:
    phase = direction(math.tau * time)
    return Travelled(time - phase.y / math.tau, 1 - phase.x, math.tau * phase.y)


def _polynomial_345(time: Scalar) -> Travelled:
    left = 1 - time
    share = time * time * time * (10 - 15 * time + 6 * time * time)
    return Travelled(share, 30 * time * time * left * left, 60 * time * left * (left - time))


NAMED_LAWS: dict[str, Callable[[Scalar], Travelled]] = {
    "constant": _constant,
    "harmonic": _harmonic,
    "cycloidal": _cycloidal,
    "3-4-5": _polynomial_345,
}


@dataclass(frozen=True)
class Law:
    """How a leg's travel is spread over its time: by name, or by the rows of `Law.table`."""

    name: str = "constant"
    """`constant`, `harmonic`, `cycloidal`, `3-4-5` or `table`."""
    times: tuple[float, ...] = ()
    """A table's times, as shares of the leg's, from 0 to 1."""
    travels: tuple[float, ...] = ()
    """A table's travels, as shares of the leg's, from 0 to 1."""

    def __post_init__(self) -> None:
        if self.name not in NAMED_LAWS and not self.times:
            raise ValueError(f"{self.name} is no law. Choose from: {', '.join(NAMED_LAWS)}; or Law.table.")

    @staticmethod
    def table(times: Sequence[float], travels: Sequence[float]) -> Law:
        """Return the law that runs through these rows, scaled to fit a leg.

        A cubic spline joins them. Where that would run backwards, as beside a dwell, a monotone cubic does.

        Args:
            times: Two or more rising times, in any unit.
            travels: The travel at each, in any unit. It must not turn back.

        Raises:
            ValueError: If the times do not rise, or the travel stands still throughout or turns back.
        """
        when, where = np.asarray(times, float), np.asarray(travels, float)
        if len(when) < 2 or len(when) != len(where) or np.any(np.diff(when) <= 0):
            raise ValueError("needs two rows or more, with rising times.")
        if where[-1] == where[0] or np.any(np.diff(where) * (where[-1] - where[0]) < 0):
            raise ValueError(
                "its travel must run one way. Add a pose where it turns back, and split it there."
            )
        time_shares = (when - when[0]) / (when[-1] - when[0])
        travel_shares = (where - where[0]) / (where[-1] - where[0])
        return Law("table", tuple(time_shares.tolist()), tuple((travel_shares + 0.0).tolist()))

    @cached_property
    def _cubics(self) -> np.ndarray:
        """The coefficients of a table's cubics, highest power first, `[4, interval]`."""
        from scipy.interpolate import CubicSpline, PchipInterpolator

        spline: Any = CubicSpline(self.times, self.travels)
        fine = spline(np.linspace(0, 1, 16 * len(self.times)))
        if np.max(np.maximum.accumulate(fine) - fine) > LARGEST_OVERSHOOT:
            spline = PchipInterpolator(self.times, self.travels)
        return spline.c

    def at(self, time: Scalar) -> Travelled:
        """Return the share of the travel that is done, and its first and second derivatives by `time`.

        Args:
            time: The share of the leg's time, from 0 to 1, in any shape.
        """
        if self.name in NAMED_LAWS:
            return NAMED_LAWS[self.name](time)
        xp = np if is_plain(time) else namespace(time)
        time = xp.asarray(time)
        knots = xp.asarray(self.times, xp.result_type(time, float))
        interval = xp.searchsorted(knots[1:-1], time, side="right")
        a, b, c, d = (xp.asarray(row, knots.dtype)[interval] for row in self._cubics)
        t = time - knots[interval]
        return Travelled(((a * t + b) * t + c) * t + d, (3 * a * t + 2 * b) * t + c, 6 * a * t + 2 * b)


CONSTANT = Law()
