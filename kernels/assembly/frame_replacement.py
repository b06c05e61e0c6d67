"""Every shape of a class IV group in closed form, by Temirbekov's method of frame replacement.

Temirbekov, Erbolatuly and Kurmanaliyev hold one link of the contour BDEC still, which turns the group into
dyads. Here link 3 is held. The contour is then a four-bar with the coupler point A, made of the triangles CBD
and CED on the diagonal CD. One parameter τ sets the diagonal,

    |CD|² = shortest² + (longest² − shortest²) sin² τ,

and with it both hinge angles, smoothly through the four-bar's own limits. Points are complex numbers.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from jaxtyping import Complex

from kernels.assembly.monotone import Values
from kernels.linkage.layout import Layout
from kernels.linkage.structure import AssurGroup
from kernels.numerics.planar import Vec

Points = Complex[np.ndarray, " sample"]

LENGTH_TOLERANCE = 1e-12
"""Lengths that differ by less than this share of the contour's longest side are equal."""


@dataclass(frozen=True)
class ShapeCurve:
    """A smooth curve of the group's shapes, over τ from `start` to `stop`.

    It is a closed loop if `periodic`, and otherwise an arc between two flat contours.
    """

    link1: Callable[[Values], tuple[Points, Points]]
    """From τ to link 1's origin A (m) and its axis, both in link 3's frame."""
    start: float
    stop: float
    periodic: bool


@dataclass(frozen=True)
class _Triangle:
    """One of the two triangles on the diagonal: a link's side and a bar, which meet at `hinge`.

    The side runs to `corner`, one end of the diagonal, and the bar to the other end.
    """

    hinge: complex
    corner: complex
    bar: float
    below: float = 0.0
    """sin² of half the hinge angle at the shortest diagonal."""
    above: float = 0.0
    """cos² of half the hinge angle at the longest."""

    @property
    def side(self) -> float:
        """The length of the link's side (m)."""
        return abs(self.corner - self.hinge)

    def diagonal(self, tau: Values, mirror: int, tolerance: float) -> Points:
        """Return the diagonal from `corner` to the bar's far end, in the link's frame (m).

        `mirror` (±1) picks the side on which the bar lies. Where the triangle goes flat, its half angle's
        sine or cosine passes through zero and changes sign. So the shape passes smoothly to the other side,
        with none of a square root's loss of digits.
        """
        share = max(1 - self.below - self.above, 0.0)
        sine, cosine = math.sqrt(share) * np.sin(tau), math.sqrt(share) * np.cos(tau)
        sine = np.sqrt(self.below + sine**2) if self.below else sine
        cosine = np.sqrt(self.above + cosine**2) if self.above else cosine
        along = (self.corner - self.hinge) / self.side if self.side > tolerance else 1.0
        excess = self.bar - self.side if abs(self.bar - self.side) > tolerance else 0.0
        return along * (excess + 2 * self.bar * sine * (1j * mirror * cosine - sine))


def as_complex(point: Vec) -> complex:
    """Return one point, of plain numbers, as x + iy."""
    return complex(point.x + 1j * point.y)


def group_shapes(layout: Layout, group: AssurGroup) -> list[ShapeCurve]:
    """Return all the curves of shapes of one class IV group; none if its contour cannot close."""
    (first, output), (bd, ce) = group.tree_joints, group.bars
    b, c = (as_complex(layout.joints[first.link][bar.start]) for bar in group.bars)
    d, e = (as_complex(layout.joints[output.link][bar.end]) for bar in group.bars)
    pair = [_Triangle(b, c, float(layout.length(bd))), _Triangle(e, d, float(layout.length(ce)))]
    tolerance = LENGTH_TOLERANCE * max(max(part.side, part.bar) for part in pair)
    shortest, longest = (
        max(abs(part.side - part.bar) for part in pair),
        min(part.side + part.bar for part in pair),
    )
    if shortest > longest + tolerance or all(part.side <= tolerance for part in pair):
        return []
    one, other = (_with_hinge_limits(part, shortest, longest, tolerance) for part in pair)

    def link1(mirrors: tuple[int, ...], tau: Values) -> tuple[Points, Points]:
        tau = np.where(tau == 0, 1e-100, tau)  # A kite's diagonal vanishes there, but not its direction.
        to_d, to_c = one.diagonal(tau, mirrors[0], tolerance), other.diagonal(tau, mirrors[1], tolerance)
        axis = -(to_c / abs(to_c)) / (to_d / abs(to_d))
        return d + to_c - c * axis, axis

    def folded(tau: Values) -> tuple[Points, Points]:
        axis = np.exp(1j * (tau + np.angle((d - e) / (c - b))))
        return d - c * axis, axis

    # Where both triangles go flat at once, families cross: an arc ends there.
    crosses_short, crosses_long = not (one.below or other.below), not (one.above or other.above)
    turns_over = [
        (not part.below and not crosses_short) or (not part.above and not crosses_long)
        for part in (one, other)
    ]
    start = -math.pi / 2 if crosses_long and not crosses_short else 0.0
    stop = math.pi / 2 if crosses_long else 2 * math.pi if all(turns_over) else math.pi
    shapes = [
        ShapeCurve(partial(link1, mirrors), start, stop, not (crosses_short or crosses_long))
        for mirrors in itertools.product(*[(1,) if turns else (1, -1) for turns in turns_over])
    ]
    if shortest <= tolerance:  # A kite also folds C onto D, and then link 1 turns about that point.
        shapes += [ShapeCurve(folded, 0.0, math.pi, False), ShapeCurve(folded, -math.pi, 0.0, False)]
    return shapes


def _with_hinge_limits(part: _Triangle, shortest: float, longest: float, tolerance: float) -> _Triangle:
    """Return the triangle with the hinge angles that it takes at the shortest and longest diagonals (m)."""
    least, most, span = abs(part.side - part.bar), part.side + part.bar, 4 * part.side * part.bar
    below = (shortest - least) * (shortest + least) / span if shortest - least > 3 * tolerance else 0.0
    above = (most - longest) * (most + longest) / span if most - longest > 3 * tolerance else 0.0
    return _Triangle(part.hinge, part.corner, part.bar, below, above)
