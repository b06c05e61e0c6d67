"""Obstacles, and the signed distance from one to a body that is the convex hull of some discs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import field
from itertools import combinations

import jax
import numpy as np

from kernels.kinematics.placement import Placement
from kernels.linkage.topology import Link, Topology
from kernels.numerics.planar import Vec
from kernels.numerics.pytrees import STATIC, pytree
from kernels.numerics.scalars import Scalar, absolute, is_zero, largest, namespace, safe_sqrt, smallest, where

Disc = tuple[Vec, Scalar]
"""A centre and a radius (m)."""
TINY_SQUARE = 1e-18
"""A squared length (m²) under which a segment counts as a point."""


@pytree
class Obstacle:
    """An outline that some links and cylinders must stay clear of. Make one with `Obstacle.of`."""

    name: str = field(metadata=STATIC)
    """Its name in the column `gap_NAME_m`."""
    outline: tuple[Vec, ...]
    """Its corners in order, in the coordinates of the link that it is `on` (m, `[*batch]`)."""
    clear_of: tuple[Link, ...] = field(metadata=STATIC)
    """The names of the links, cylinders and struts that must stay clear of it."""
    pieces: tuple[tuple[int, ...], ...] = field(metadata=STATIC)
    """The corners of each convex piece of the outline, counter-clockwise, by index."""
    on: Link = field(default="ground", metadata=STATIC)
    """The link that it moves with."""
    radius: Scalar = 0.0
    """How far it reaches beyond its outline (m, `[*batch]`)."""

    @staticmethod
    def of(
        name: str, outline: Sequence[Vec], clear_of: Sequence[Link], on: Link = "ground", radius: Scalar = 0.0
    ) -> Obstacle:
        """Return the obstacle that has this outline.

        Args:
            name: The obstacle's name.
            outline: The corners of a polygon in order, as drawn (m, floats). A line or a point will do.
            clear_of: The names of the links, cylinders and struts that must stay clear of it.
            on: The link that it moves with.
            radius: How far it reaches beyond its outline (m). One corner with a radius is a tyre.

        Raises:
            ValueError: If the outline crosses itself, or has no area.
        """
        corners = [Vec(float(at.x), float(at.y)) for at in outline]
        return Obstacle(name, tuple(outline), tuple(clear_of), _convex_pieces(corners), on, radius)


def _convex_pieces(corners: Sequence[Vec]) -> tuple[tuple[int, ...], ...]:
    """Return a simple polygon in convex pieces, by clipping ears off it until the rest is convex."""
    order = list(range(len(corners)))
    if len(order) < 3:
        return (tuple(order),)

    def turn(a: int, b: int, c: int) -> float:
        return float((corners[b] - corners[a]).cross(corners[c] - corners[a]))

    def corners_of(ring: list[int]) -> list[tuple[int, int, int]]:
        return [(ring[at - 2], ring[at - 1], ring[at]) for at in range(len(ring))]

    edges = [(order[at - 1], order[at]) for at in order]
    for (a, b), (c, d) in combinations(edges, 2):
        if turn(a, b, c) * turn(a, b, d) < 0 and turn(c, d, a) * turn(c, d, b) < 0:
            raise ValueError("crosses itself. Give its corners in order round it.")
    area = sum(turn(0, a, b) for a, b in edges)
    if area == 0:
        raise ValueError("has no area. Give a line by its two ends alone.")
    if area < 0:
        order.reverse()

    pieces: list[tuple[int, ...]] = []
    while any(turn(*corner) < 0 for corner in corners_of(order)):
        ears = [
            (a, b, c)
            for a, b, c in corners_of(order)
            if turn(a, b, c) > 0
            and not any(
                min(turn(a, b, it), turn(b, c, it), turn(c, a, it)) >= 0 for it in {*order} - {a, b, c}
            )
        ]
        if not ears:
            raise ValueError("touches itself. Give each corner once, in order round it.")
        pieces.append(ears[0])
        order.remove(ears[0][1])
    return (*pieces, tuple(order))


def body_joints(topology: Topology, body: Link) -> tuple[Link, tuple[str, ...]]:
    """Return the key and the joints of the link, cylinder or strut that has this name."""
    if body in topology.joints_of:
        return body, topology.joints_of[body]
    strut = next(it for it in (*topology.drives, *topology.springs) if it.between and it.name == body)
    return strut.key, topology.struts[str(strut.key)]


def joint_discs(placed: Placement, body: Link) -> list[Disc]:
    """Return a body's joints as discs of no size."""
    return [(placed.joints[name], 0.0) for name in body_joints(placed.layout.topology, body)[1]]


def gaps_to(obstacle: Obstacle, placed: Placement, bodies: Sequence[Sequence[Disc]]) -> list[Scalar]:
    """Return the distance from each body to each piece of an obstacle (m). In contact it is minus the depth.

    A body is the convex hull of its discs, which are in ground axes.
    """
    frame, gaps = placed.frames[obstacle.on], []
    for body in bodies:
        # In the obstacle's own axes, its corners are the same at every pose.
        discs = [(frame.own_point(centre), radius) for centre, radius in body]
        for piece in obstacle.pieces:
            gaps.append(_gap([obstacle.outline[at] for at in piece], discs) - obstacle.radius)
    return gaps


def _gap(corners: Sequence[Vec], discs: Sequence[Disc]) -> Scalar:
    """Return the signed distance between a convex polygon and the hull of some discs (m).

    Apart, the nearest points are a corner of one and an edge of the other. Overlapping, the depth is the
    least over the normals of all edges, by the separating axis theorem.
    """
    leaves = jax.tree.leaves((corners, discs))
    xp = namespace(*leaves, np.zeros(()))
    rank = max(map(np.ndim, leaves))

    def stacked(values: list[Scalar]) -> Scalar:
        """Return the values along a new first axis, so that a long outline traces no more operations."""
        rows = xp.stack(xp.broadcast_arrays(*(xp.asarray(it, xp.result_type(*leaves)) for it in values)))
        return rows.reshape(len(values), *[1] * (rank + 1 - rows.ndim), *rows.shape[1:])

    starts = Vec(stacked([at.x for at in corners]), stacked([at.y for at in corners]))
    following = [*corners[1:], corners[0]]
    edges = Vec(stacked([at.x for at in following]), stacked([at.y for at in following])) - starts

    distances = [xp.min(_to_segment(centre, starts, edges, 0.0, 0.0), 0) - radius for centre, radius in discs]
    # For each direction: how far apart the two are along it, without and with the discs' radii.
    apart: list[tuple[Scalar, Scalar]] = []
    if len(corners) > 1:
        outwards = _unit(edges).perpendicular() * -1.0
        heights = [(outwards.dot(centre - starts), radius) for centre, radius in discs]
        bare = smallest(height for height, _ in heights)
        apart.append((xp.max(bare, 0), xp.max(smallest(height - radius for height, radius in heights), 0)))
    for (first, near), (second, far) in combinations(discs, 2):
        distances.append(xp.min(_to_segment(starts, first, second - first, near, far), 0))
        normal = _unit(second - first).perpendicular()
        for way in (normal, -normal):
            nearest = xp.min(way.dot(starts), 0)
            bare = nearest - largest(way.dot(centre) for centre, _ in discs)
            apart.append((bare, nearest - largest(way.dot(centre) + radius for centre, radius in discs)))
    if not apart:
        return smallest(distances)
    overlapping = largest(bare for bare, _ in apart) < 0
    return where(overlapping, largest(full for _, full in apart), smallest(distances))


def _unit(span: Vec) -> Vec:
    """Return the direction of `span`. A point's is along x, so that it never seems to part two shapes."""
    square = span.dot(span)
    is_point = square < TINY_SQUARE
    inverse = 1 / safe_sqrt(where(is_point, 1.0, square))
    return Vec(where(is_point, 1.0, span.x * inverse), where(is_point, 0.0, span.y * inverse))


def _to_segment(point: Vec, start: Vec, span: Vec, near: Scalar, far: Scalar) -> Scalar:
    """Return the distance from a point to the hull of two discs, of radii `near` and `far` (m)."""
    arm, square = point - start, largest([span.dot(span), TINY_SQUARE])
    share = arm.dot(span) / square
    if not (is_zero(near) and is_zero(far)):
        # The nearest disc of a tapered band lies towards its wide end.
        growth = far - near
        lean = growth / safe_sqrt(largest([square - growth * growth, 1e-12 * square]))
        share = share + absolute(arm.cross(span)) / square * lean
    share = smallest([largest([share, 0.0]), 1.0])
    return (arm - span * share).length() - (near + (far - near) * share)
