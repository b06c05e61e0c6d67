"""The gaps between the sized parts of a batch of designs, as signed distances that a search can follow."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import combinations, product
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from explore.detail.parts import Disc, Parts, pin_centres, placed_discs
from explore.detail.pins import Pin, eccentric_candidates, hole_pairs, spare_rim
from explore.detail.points import Slides
from explore.problem.batch_sizing import LinkSizes, batch_slide_ranges, size_parts
from explore.problem.building import BuildRules, Resolution
from explore.problem.stacks import JoinedBodies, needed_gaps
from kernels import Machine, Scalar, State, Stroke, Vec, lowest
from kernels.interface import (
    Placement,
    SolvedCases,
    absolute,
    in_job_order,
    largest,
    safe_sqrt,
    smallest,
    subsampled,
    thinned,
    where,
)

WIDE_GAP = 1.0
"""The value (m) of any wider gap, and of one between parts that cannot meet."""
FEW_GAPS = 6
"""Up to so many gaps are compared for each stack directly. More are split into halves."""
ECCENTRIC_BAND = 8
"""How far `size`'s rounding may move the throw under which a crank is an eccentric, in size steps."""


class BuiltParts(NamedTuple):
    """The sized parts of a batch of designs, and the gaps between them (m). A negative gap is a collision."""

    link_sizes: LinkSizes
    parts: Parts
    slides: Slides
    """Each slider's least and most travel."""
    rims: Float[Array, "pair *batch"]
    """The `spare_rim` between each two holes of one link."""
    shaft_gaps: Float[Array, "pin *batch"]
    """The least gap from each moving pin's eye to a fixed shaft, over the stroke."""
    gaps: Float[Array, "gap *batch"]
    """The gaps of `JoinedBodies.pins_and_bodies`, then those of its `neighbours` if they were asked for."""


def parts_and_gaps(
    machine: Machine,
    stroke: Stroke,
    cases: SolvedCases[State],
    link_sizes: LinkSizes,
    building: BuildRules,
    resolution: Resolution,
    neighbours: bool,
) -> BuiltParts:
    """Return the sized parts and their gaps, each less one size step for running clearance.

    The gaps between two bodies that might share a plane are found only with `neighbours`.
    """
    allowed, joined, zero = building.allowed, JoinedBodies.of(machine), jnp.zeros_like(stroke.margin)
    parts, plain = size_parts(machine, cases, link_sizes, allowed)
    placed = _placement_for_gaps(machine, stroke, cases, resolution.gap_poses)
    slides, centres = batch_slide_ranges(placed), pin_centres(machine, placed)
    discs = placed_discs(machine, parts, allowed, slides, placed)
    sheaves = {
        crank.shaft: (pin, parts.eccentrics[pin])
        for pin, crank in eccentric_candidates(machine, allowed).items()
    }
    joins = dict(joined.joins)

    def unless_enclosed(shaft: str, meets: Sequence[str], gap: Scalar) -> Scalar:
        """Return `gap`, or a wide one where the shaft lies inside a sheave that is among the pins `meets`."""
        sheave, enclosed = sheaves.get(shaft, ("", False))
        return where(enclosed, WIDE_GAP, gap) if sheave in meets else gap

    def shaft_gap(pin: str, shaft: str) -> Scalar:
        apart = centres[pin] - centres[shaft]
        gap = safe_sqrt(jnp.min(apart.dot(apart), 0)) - (parts.pins[pin].eye + parts.pins[shaft].diameter) / 2
        return unless_enclosed(shaft, [pin], gap)

    gaps = []
    for body in joined.bodies:
        pins = [pin for pin, own in joined.pins_and_bodies if own == body]
        holds = [pin for pin, own in joins.items() if body in own]
        for pin, distance in zip(
            pins, _least_distances([centres[it] for it in pins], discs[body]), strict=True
        ):
            gaps.append(unless_enclosed(pin, holds, distance - parts.pins[pin].diameter / 2))
    if neighbours:
        gaps += [_gap_between(discs[first], discs[second]) for first, second in joined.neighbours]
    moving = [pin for pin in joins if pin not in joined.shafts]
    shaft_gaps = [smallest([WIDE_GAP, *(shaft_gap(pin, shaft) for shaft in joined.shafts)]) for pin in moving]

    def rows(values: Sequence[Scalar]) -> Array:
        return jnp.stack([value + zero for value in values or [WIDE_GAP]]) - allowed.size_step

    return BuiltParts(
        link_sizes,
        parts,
        slides,
        rows(_spare_rims(machine, parts, plain, building)),
        rows(shaft_gaps),
        rows(gaps),
    )


def _placement_for_gaps(
    machine: Machine, stroke: Stroke, cases: SolvedCases[State], wanted: int
) -> Placement:
    """Return the positions at no fewer than `wanted` poses of the stroke, or of each leg, with their ends."""
    if not machine.duties:
        return subsampled(stroke.states, len(stroke.progress), wanted).placed
    few = [thinned(block, wanted) for block in cases.stroke.blocks]
    joined = in_job_order(few, [block.solved.placed.with_layout(None) for block in few])
    return joined.with_layout(stroke.states.placed.layout)


def _spare_rims(
    machine: Machine, parts: Parts, plain: Mapping[str, Pin], building: BuildRules
) -> list[Scalar]:
    """Return the `spare_rim` of each two holes of one link (m). `plain` are the pins with no eccentrics."""
    crank_pins = {crank.link: pin for pin, crank in eccentric_candidates(machine, building.allowed).items()}
    rims = []
    for link, first, second, distance in hole_pairs(machine):
        if link in crank_pins:
            # An eccentric must be so short that `size`, with its own rounding, makes it one too.
            spare = spare_rim(plain[first], plain[second], distance)
            rims.append(
                where(
                    parts.eccentrics[crank_pins[link]],
                    -spare - ECCENTRIC_BAND * building.allowed.size_step,
                    spare,
                )
            )
        else:
            rims.append(spare_rim(parts.pins[first], parts.pins[second], distance))
    return rims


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
    depths: list[Scalar] = [0.0]
    for i, j, k in combinations(range(len(discs)), 3):
        turning = sides[i, j], sides[j, k], -sides[i, k]
        depths += [smallest(turning), -largest(turning)]
    return smallest(distances) - 2 * largest(depths)


def _least_distances(points: Sequence[Vec], discs: Mapping[str, Disc]) -> Sequence[Scalar]:
    """Return each point's least distance to the discs' hull over the poses (m).

    The points go in one array, so that a body's outline is traced once.
    """
    if not points:
        return []
    xs, ys = (jnp.stack([getattr(point, axis) for point in points]) for axis in "xy")
    return jnp.unstack(jnp.min(distance_to_hull(Vec(xs, ys), list(discs.values())), 1))


def _gap_between(first: Mapping[str, Disc], second: Mapping[str, Disc]) -> Scalar:
    """Return the least gap between two outlines over the poses (m). Unless they cross, it ends on a disc."""
    gaps = []
    for own, other in ((first, second), (second, first)):
        distances = _least_distances([disc.centre for disc in own.values()], other)
        gaps += [distance - disc.radius for distance, disc in zip(distances, own.values(), strict=True)]
    lines = ([(a.centre, b.centre) for a, b in combinations(own.values(), 2)] for own in (first, second))
    crossings = [largest([_to_one_side(*pair), _to_one_side(*pair[::-1])]) for pair in product(*lines)]
    if crossings:
        deepest = jnp.min(smallest(crossings), 0)
        gaps.append(where(deepest < 0, deepest, WIDE_GAP))
    return smallest(gaps)


def _to_one_side(line: tuple[Vec, Vec], ends: tuple[Vec, Vec]) -> Scalar:
    """Return how far both `ends` lie to one side of the `line` (m); negative if it passes between them."""
    span = line[1] - line[0]
    sides = [span.cross(end - line[0]) for end in ends]
    return largest([smallest(sides), -largest(sides)]) / largest([span.length(), 1e-9])


def _least_gap_by_stack(needs: Bool[np.ndarray, "stack gap"], gaps: Array) -> Float[Array, "stack *batch"]:
    """Return the least of the gaps that each stack needs open (m).

    Many stacks need the same gaps out of either half of them, whose least is then found once.
    """
    if len(gaps) <= FEW_GAPS:
        return jnp.where(needs.reshape(*needs.shape, *[1] * (gaps.ndim - 1)), gaps, WIDE_GAP).min(1)
    halves = []
    for half in (slice(len(gaps) // 2), slice(len(gaps) // 2, len(gaps))):
        distinct, places = np.unique(needs[:, half], axis=0, return_inverse=True)
        halves.append(
            jnp.take(
                _least_gap_by_stack(_with_odd_rows(distinct), gaps[half]),
                places.astype(np.int32),
                axis=0,
                mode="clip",
            )
        )
    return jnp.minimum(*halves)


def _with_odd_rows(needs: Bool[np.ndarray, "stack gap"]) -> Bool[np.ndarray, "more gap"]:
    """Return `needs` with an odd number of rows, by repeating the first if need be.

    A kernel knows the designs' axis by its size, which is even.
    """
    return np.concatenate([needs, needs[: 1 - len(needs) % 2]])


def _best_stack_gap(
    joined: JoinedBodies, gaps: Array, planes: int | None, stacks: int | None = None
) -> Scalar:
    """Return the least gap (m) of the stack in which that is widest, without derivatives."""
    if not len(needs := needed_gaps(joined, planes)[:stacks]):
        return jnp.full_like(gaps[0], -WIDE_GAP)
    return _least_gap_by_stack(_with_odd_rows(needs)[:, : len(gaps)], jax.lax.stop_gradient(gaps)).max(0)


def stack_clearance(machine: Machine, built: BuiltParts, planes: int | None, stacks: int | None) -> Scalar:
    """Return the least gap (m) of the best stack on at most `planes` planes, among the first `stacks`."""
    joined, gaps = JoinedBodies.of(machine), built.gaps
    if not len(needed_gaps(joined, planes)):
        return _best_stack_gap(joined, gaps, planes)
    # As the least of the gaps that are no narrower, so that each of them is a constraint of a descent.
    wide = jnp.where(gaps < _best_stack_gap(joined, gaps, planes, stacks), WIDE_GAP, gaps)
    return lowest(jnp.where(wide > WIDE_GAP, WIDE_GAP, wide))


def layers(machine: Machine, built: BuiltParts) -> Scalar:
    """Return the fewest planes of any stack without a collision, or NaN if there is none."""
    joined, fewest = JoinedBodies.of(machine), jnp.full_like(built.gaps[0], jnp.nan)
    for planes in range(len(joined.bodies), 0, -1):
        fewest = jnp.where(_best_stack_gap(joined, built.gaps, planes) >= 0, planes, fewest)
    return fewest
