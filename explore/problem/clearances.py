"""The gaps between the sized parts of a batch of designs, as signed distances that a search can follow."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Mapping, Sequence
from functools import reduce
from itertools import accumulate, combinations, permutations
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from explore.detail.allowables import Allowables
from explore.detail.collisions import TOUCHING
from explore.detail.parts import (
    Disc,
    Parts,
    crossing,
    fork_discs,
    line_pairs,
    link_discs,
    pin_centres,
    placed_discs,
)
from explore.detail.pins import eccentric_candidates, hole_pairs, spare_rim
from explore.detail.points import Slides
from explore.detail.stack_rules import JoinedBodies
from explore.problem.stacks import WIDE_GAP
from kernels import Machine, Scalar, Vec
from kernels.interface import Frame, Link, Placement, absolute, largest, safe_sqrt, smallest, where


class Reaches(NamedTuple):
    """How near the points come to the bodies' outlines over all poses, for parts of some sizes (m)."""

    distances: OrderedDict[tuple[Link, Link | None, str], Scalar]
    """By a body, and by the body and name of a point. A pin is of no body."""
    radii: OrderedDict[tuple[Link, str], Scalar]
    """Of the outlines' discs."""
    crossings: OrderedDict[tuple[Link, Link], Scalar]
    """Each two bodies' `crossing` at the first pose. To cross later, a point must pass through an outline."""


class Room(NamedTuple):
    """The places of a batch's bodies at the poses where gaps are found."""

    machine: Machine
    placed: Placement
    slides: Slides
    allowed: Allowables
    zero: Float[Array, "*batch"]

    @property
    def joined(self) -> JoinedBodies:
        """The bodies and the rules of their stack."""
        return JoinedBodies.of(self.machine, self.allowed)

    def discs(self, parts: Parts) -> dict[Link, dict[str, Disc]]:
        """Return `placed_discs`."""
        return placed_discs(self.machine, parts, self.allowed, self.slides, self.placed)

    def reaches(self, parts: Parts) -> Reaches:
        """Return the distances from which `gaps` follow."""
        discs, centres = self.discs(parts), pin_centres(self.machine, self.placed)
        found = Reaches(OrderedDict(), OrderedDict(), OrderedDict())
        rigid = link_discs(self.machine, parts, self.allowed, self.slides)
        for body, own in discs.items():
            others = _points_off(body, discs, centres)
            frame = self.placed.frames[body] if body in rigid else None
            least = _least_distances(list(others.values()), rigid.get(body, own), frame)
            found.distances.update({(body, *key): it for key, it in zip(others, least, strict=True)})
            found.radii.update({(body, name): disc.radius for name, disc in own.items()})
        found.crossings.update(_crossings(discs))
        return found

    def unknown_reaches(self, parts: Parts) -> Reaches:
        """Return zeros in the form of `reaches`, with which a loop can start."""
        discs, centres = self.discs(parts), pin_centres(self.machine, self.placed)
        distances = [(body, *key) for body in discs for key in _points_off(body, discs, centres)]
        radii = [(body, name) for body, own in discs.items() for name in own]
        keys: list[Any] = [distances, radii, combinations(discs, 2)]
        return Reaches._make(OrderedDict.fromkeys(each, 0.0) for each in keys)

    def gaps(self, reaches: Reaches, parts: Parts) -> Float[Array, "gap *batch"]:
        """Return `JoinedBodies.gaps` (m). An outline counts as grown all round by as much as any disc has."""
        discs, joins = self.discs(parts), dict(self.joined.joins)
        growth = {
            body: largest(disc.radius - reaches.radii[body, name] for name, disc in own.items())
            for body, own in discs.items()
        }

        def clear(body: Link, owner: Link | None, name: str, radius: Scalar) -> Scalar:
            return reaches.distances[body, None if name in joins else owner, name] - growth[body] - radius

        def gap(sort: str, first: Any, second: Link) -> Scalar:
            if sort in ("pin", "housing"):
                size = parts.pins[first].eye if sort == "housing" else parts.pins[first].diameter
                holds = [pin for pin, own in joins.items() if second in own]
                return self._unless_enclosed(parts, first, holds, clear(second, None, first, size / 2))
            ends = fork_discs(self.machine, discs, first, second) if sort == "fork" else discs
            across = reaches.crossings[first, second]
            apart = [
                clear(body, other, name, disc.radius)
                for body, other in permutations((first, second))
                for name, disc in ends[other].items()
            ]
            return smallest([where(across < -TOUCHING / 2, across, WIDE_GAP), *apart])

        return self._rows([gap(*each) for each in self.joined.gaps])

    def shaft_gaps(self, parts: Parts) -> Float[Array, "pin *batch"]:
        """Return the least gap from each moving pin's eye to a fixed shaft (m)."""
        centres, shafts = pin_centres(self.machine, self.placed), self.joined.shafts

        def gap(pin: str, shaft: str) -> Scalar:
            apart = centres[pin] - centres[shaft]
            least = (
                safe_sqrt(jnp.min(apart.dot(apart), 0))
                - (parts.pins[pin].eye + parts.pins[shaft].diameter) / 2
            )
            return self._unless_enclosed(parts, shaft, [pin], least)

        moving = [pin for pin, _ in self.joined.joins if pin not in shafts]
        return self._rows([smallest([WIDE_GAP, *(gap(pin, shaft) for shaft in shafts)]) for pin in moving])

    def rims(self, parts: Parts) -> Float[Array, "pair *batch"]:
        """Return the `spare_rim` of each two holes of one link (m). An eccentric's crank needs none."""
        cranks = {
            it.link: parts.eccentrics[pin]
            for pin, it in eccentric_candidates(self.machine, self.allowed).items()
        }
        return self._rows(
            [
                where(
                    cranks.get(link, False),
                    WIDE_GAP,
                    spare_rim(parts.pins[first], parts.pins[second], distance),
                )
                for link, first, second, distance in hole_pairs(self.machine)
            ]
        )

    def _unless_enclosed(self, parts: Parts, shaft: str, meets: Sequence[str], gap: Scalar) -> Scalar:
        """Return `gap`, or a wide one where the shaft lies inside a sheave that is among the pins `meets`."""
        for sheave, crank in eccentric_candidates(self.machine, self.allowed).items():
            if crank.shaft == shaft and sheave in meets:
                return where(parts.eccentrics[sheave], WIDE_GAP, gap)
        return gap

    def _rows(self, gaps: Sequence[Scalar]) -> Array:
        """Return gaps as one array, each less one size step for running clearance."""
        return jnp.stack([gap + self.zero for gap in gaps or [WIDE_GAP]]) - self.allowed.size_step


def _crossings(discs: Mapping[Link, Mapping[str, Disc]]) -> dict[tuple[Link, Link], Scalar]:
    """Return each two bodies' least `crossing` at the first pose. All go in one array, to be traced once."""
    lines = {pair: line_pairs(discs[pair[0]], discs[pair[1]]) for pair in combinations(discs, 2)}
    ends = [four for own in lines.values() for four in own]
    if not ends:
        return dict.fromkeys(lines, WIDE_GAP)
    points = {id(at): at for four in ends for at in four}
    rows = np.array([[list(points).index(id(at)) for at in four] for four in ends], np.int32)
    xs, ys = (jnp.stack([getattr(at, axis)[0] for at in points.values()]) for axis in "xy")
    depths = crossing(*(Vec(*(jnp.take(it, own, 0, mode="clip") for it in (xs, ys))) for own in rows.T))
    stops = dict(zip(lines, accumulate(map(len, lines.values())), strict=True))
    return {
        pair: jnp.asarray(depths)[stops[pair] - len(own) : stops[pair]].min(0) if own else WIDE_GAP
        for pair, own in lines.items()
    }


def _points_off(
    body: Link, discs: Mapping[Link, Mapping[str, Disc]], centres: Mapping[str, Vec]
) -> dict[tuple[Link | None, str], Vec]:
    """Return the pins that are not a body's, and the other bodies' further points."""
    points: dict[tuple[Link | None, str], Vec] = {
        (None, pin): at for pin, at in centres.items() if pin not in discs[body]
    }
    for other in (other for other in discs if other != body):
        points |= {(other, name): disc.centre for name, disc in discs[other].items() if name not in centres}
    return points


def distance_to_hull(point: Vec, discs: Sequence[Disc]) -> Scalar:
    """Return the distance from a point to the convex hull of discs (m): negative inside, more so deeper."""
    if len(discs) == 1:
        return (point - discs[0].centre).length() - discs[0].radius
    sides, distances = {}, []
    for (i, (start, near)), (j, (end, far)) in combinations(enumerate(discs), 2):
        length = (end - start).length()
        inverse = 1 / where(length > 0, length, 1)
        axis = (end - start) * inverse + Vec(where(length > 0, 0, 1))
        # Of two discs round one point, the wider counts.
        near = where(length > 0, near, largest([near, far]))
        seen, taper = (point - start).seen_along(axis), (far - near) * inverse
        # The band's nearest disc lies towards its wide end; at that end, if it holds the other.
        lean = taper / safe_sqrt(largest([1 - taper * taper, 1e-12]))
        foot = seen.x + absolute(seen.y) * lean + where(absolute(taper) < 1, 0, lean * length)
        foot = where(foot < 0, 0, where(foot > length, length, foot))
        beside = seen.x - foot
        distances.append(jnp.sqrt(beside * beside + seen.y * seen.y + 1e-18) - taper * foot - near)
        sides[i, j] = seen.y
    depth: Scalar = 0.0
    for i, j, k in combinations(range(len(discs)), 3):
        turning = sides[i, j], sides[j, k], -sides[i, k]
        depth = reduce(_larger, [depth, reduce(_smaller, turning), -reduce(_larger, turning)])
    return smallest(distances) - 2 * depth


# These take a third of the work of `largest` and `smallest`, but may drop a NaN. The distances keep that.
def _larger(a: Scalar, b: Scalar) -> Scalar:
    return where(a > b, a, b)


def _smaller(a: Scalar, b: Scalar) -> Scalar:
    return where(a < b, a, b)


def _least_distances(
    points: Sequence[Vec], discs: Mapping[str, Disc], frame: Frame | None
) -> Sequence[Scalar]:
    """Return each point's least distance to the discs' hull over the poses (m).

    The discs are in `frame`, if there is one. A link's outline stands still in its own, and is worked out
    once for all poses. The points go in one array, so that a body's outline is traced once.
    """
    if not points:
        return []
    together = Vec(*(jnp.stack([getattr(point, axis) for point in points]) for axis in "xy"))
    if frame:
        together = frame.own_point(together)
    return jnp.unstack(jnp.min(distance_to_hull(together, list(discs.values())), 1))
