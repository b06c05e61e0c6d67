"""Collisions over a sized design's stroke: which bodies overlap, and which sweep through a pin.

Points of the plane are complex numbers x + iy, in m.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable
from functools import partial
from itertools import permutations, zip_longest
from operator import itemgetter
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Complex, Float

from explore.analysis.job_legs import snake_order
from explore.analysis.stroke_result import Analysis
from explore.analysis.stroke_solver import slide_ranges
from explore.detail.allowables import Allowables
from explore.detail.parts import (
    Disc,
    Parts,
    bodies_at,
    crossing,
    eccentric_cranks,
    fork_discs,
    gap_to_parts,
    line_pairs,
    pin_centres,
    placed_discs,
)
from explore.detail.points import Slides
from explore.detail.stack_rules import Gap, JoinedBodies
from kernels import Machine
from kernels.interface import Link, Placement, duty_named, fine_sweep_rows, legs_of, place

if TYPE_CHECKING:
    from shapely import Geometry

CLEAR = 2e-5
"""Outlines that come nearer than this always count as colliding (m)."""
TOUCHING = 1e-4
"""Outlines that come nearer than this may count as colliding (m)."""
FACET = 4e-5
"""How far the corners of a polygon stand out from the arc that it encloses (m)."""


class MovingPart(NamedTuple):
    """A body or pin over the stroke, as the discs whose convex hull is its outline (m)."""

    centres: Complex[np.ndarray, "disc pose"]
    radii: Float[np.ndarray, " disc"]


def gaps_closed_over(analysis: Analysis, parts: Parts, allowed: Allowables) -> set[Gap]:
    """Return the `closed_gaps` of an analysed machine, on its stroke or on any leg of its duties."""
    machine, slides, found = (
        analysis.machine,
        slide_ranges(analysis.machine, analysis.states["step"].placed),
        set[Gap](),
    )
    for leg, part in zip_longest(legs_of(machine), analysis.legs or [analysis]):
        placed = part.states["step"].placed
        if leg and leg.sort == "sweep":
            duty = duty_named(machine, leg.duty)
            order = snake_order(fine_sweep_rows(duty), len(duty.sweep))
            pose = jax.tree.map(itemgetter(order), placed.pose)
            placed = place(placed.layout, pose)
        found |= closed_gaps(machine, parts, allowed, placed, slides)
    return found


def obstacle_gaps(analysis: Analysis, parts: Parts, allowed: Allowables) -> dict[str, tuple[float, float]]:
    """Return the least gap from each obstacle to the sized parts (m), and the progress at which it occurs."""
    placed, progress = analysis.states["step"].placed, analysis.case_progress["step"]
    outlines = partial(placed_discs, analysis.machine, parts, allowed, slide_ranges(analysis.machine, placed))
    found = {}
    for obstacle in analysis.machine.obstacles:
        gaps = np.asarray(gap_to_parts(obstacle, outlines, placed)) + 0 * progress
        found[obstacle.name] = float(gaps.min()), float(progress[gaps.argmin()])
    return found


def closed_gaps(
    machine: Machine, parts: Parts, allowed: Allowables, placed: Placement, slides: Slides | None = None
) -> set[Gap]:
    """Return the parts that would collide on one plane, at the poses `placed` or between them.

    The poses must follow each other closely, as an analysis's do. `slides` are by default theirs.
    """
    discs = placed_discs(machine, parts, allowed, slides or slide_ranges(machine, placed), placed)
    poses = max(np.size(part) for own in discs.values() for at, _ in own.values() for part in (at.x, at.y))
    bodies = {body: moving_part(own.values(), poses) for body, own in discs.items()}
    joins, centres = bodies_at(machine), pin_centres(machine, placed)
    sheaves = eccentric_cranks(machine, parts, allowed)
    straps = {crank.shaft: joins[pin] for pin, crank in sheaves.items()}

    def hits(body: Link, disc: Disc) -> bool:
        return collide(bodies[body], moving_part([disc], poses))

    def is_closed(sort: str, first: Any, second: Link) -> bool:
        if sort == "bodies":
            return collide(bodies[first], bodies[second])
        if sort == "fork":
            ends = fork_discs(machine, discs, first, second)
            folds = (hits(body, end) for body, other in permutations(ends) for end in ends[other].values())
            return any(
                np.any(crossing(*it) < -TOUCHING) for it in line_pairs(discs[first], discs[second])
            ) or any(folds)
        size = parts.pins[first].eye if sort == "housing" else parts.pins[first].diameter
        return second not in straps.get(first, ()) and hits(second, Disc(centres[first], size / 2))

    gaps = JoinedBodies.of(machine, allowed).gaps
    apart = {frozenset(gap[1:]) for gap in gaps if gap.sort == "bodies" and not is_closed(*gap)}

    def is_known_open(sort: str, first: Any, second: Link) -> bool:
        # A pin and its bearing lie within the outlines of its own bodies.
        owners = (
            [it for it in joins[first] if first in discs[it] and first not in sheaves]
            if sort in ("pin", "housing")
            else [first]
        )
        return any(frozenset((owner, second)) in apart for owner in owners)

    return {gap for gap in gaps if not is_known_open(*gap) and (gap.sort == "bodies" or is_closed(*gap))}


def moving_part(discs: Iterable[Disc], poses: int = 1) -> MovingPart:
    """Return the part that these discs outline. A centre that stands still is repeated for all `poses`."""
    centres, radii = zip(*discs, strict=True)
    paths = [np.broadcast_to(np.asarray(at.x) + 1j * np.asarray(at.y), poses) for at in centres]
    return MovingPart(np.array(paths), np.array(radii, float))


def outline(part: MovingPart, facet: float = FACET) -> Geometry:
    """Return a convex polygon that encloses the part at all its poses, with at most `facet` (m) to spare."""
    import shapely

    rims = []
    for centres, radius in zip(*part, strict=True):
        sides = max(math.ceil(math.pi / math.acos(radius / (radius + facet))), 3) if radius else 1
        corners = np.exp(2j * np.pi * np.arange(sides) / sides) * (radius / abs(math.cos(math.pi / sides)))
        rims.append(np.add.outer(centres, corners).ravel())
    points = np.concatenate([*rims, rims[0][:1]])
    return shapely.convex_hull(shapely.linestrings(points.real, points.imag))


def collide(first: MovingPart, second: MovingPart) -> bool:
    """Return whether two parts' outlines meet at one of their poses, or on the way from one to the next.

    Seen from the first, each stays within the hull of its two outlines at the ends of a stretch of the
    stroke, but for how far its discs stray from their chords. A stretch is halved until that hull is clear,
    or the parts touch in its middle.
    """
    if _boxes_apart(first, second):
        return False
    count, paths = len(first.radii), _relative_paths(first, np.vstack([first.centres, second.centres]))
    # The thinnest disc is taken off all round and off the distance instead, which leaves fewer corners.
    radii = first.radii - first.radii.min(), second.radii - second.radii.min()
    cores = first.radii.min() + second.radii.min()

    def gap(centres: Complex[np.ndarray, "disc pose"]) -> float:
        near, far = (
            outline(MovingPart(centres[:count], radii[0])),
            outline(MovingPart(centres[count:], radii[1])),
        )
        return near.distance(far) - cores

    def stray(start: np.ndarray, between: np.ndarray, end: np.ndarray) -> Float[np.ndarray, " pose"]:
        off = _distance_from_chord(start, between, end)
        return off[:count].max(axis=0) + off[count:].max(axis=0)

    if gap(paths[:, :1]) <= TOUCHING:
        return True
    # A path strays about four times less between two poses than at a pose from its neighbours' chord.
    bulges = np.zeros(paths.shape[1])
    if len(bulges) > 2:
        bulges = np.pad(stray(paths[:, :-2], paths[:, 1:-1], paths[:, 2:]) / 2, 1, mode="edge")
    stretches = deque([(paths, bulges)] if len(bulges) > 1 else [])
    while stretches:
        paths, bulges = stretches.popleft()
        if gap(paths[:, [0, -1]]) > stray(paths[:, :1], paths, paths[:, -1:]).max() + bulges.max() + CLEAR:
            continue
        if len(bulges) == 2:
            paths, bulges = np.insert(paths, 1, paths.mean(axis=1), axis=1), np.full(3, bulges.max())
        half = len(bulges) // 2
        if not gap(paths[:, [half]]) > TOUCHING + bulges[half]:
            return True
        stretches += [(paths[:, : half + 1], bulges[: half + 1]), (paths[:, half:], bulges[half:])]
    return False


def _boxes_apart(first: MovingPart, second: MovingPart) -> bool:
    """Return whether the parts' bounding boxes stay further apart than the discs move in one step."""
    steps = sum(abs(np.diff(part.centres)).max(initial=0.0) for part in (first, second))
    gaps = [
        ((a.centres * way).real - a.radii[:, None]).min(0)
        - ((b.centres * way).real + b.radii[:, None]).max(0)
        for a, b in ((first, second), (second, first))
        for way in (1, 1j)
    ]
    return bool(np.max(gaps, axis=0).min() > steps + TOUCHING)


def _relative_paths(
    part: MovingPart, paths: Complex[np.ndarray, "disc pose"]
) -> Complex[np.ndarray, "disc pose"]:
    """Return `paths` in axes that move with the part's first disc and turn with its farthest one."""
    arms = part.centres - part.centres[0]
    arm = arms[abs(arms[:, 0]).argmax()]
    return (paths - part.centres[0]) * (abs(arm) / arm if abs(arm).min() > TOUCHING else 1.0)


def _distance_from_chord(
    start: np.ndarray, points: np.ndarray, end: np.ndarray
) -> Float[np.ndarray, "disc pose"]:
    """Return each point's distance from the straight segment between `start` and `end` (m)."""
    chord, arm = end - start, points - start
    share = (arm * chord.conj()).real / np.maximum(abs(chord) ** 2, 1e-30)
    return abs(arm - share.clip(0, 1) * chord)
