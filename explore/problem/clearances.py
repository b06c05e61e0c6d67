"""The room between the sized parts of a batch of designs, as signed distances that a search can follow."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import combinations, product
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from explore.detail.parts import Disc, Parts, pin_centres, placed_discs
from explore.detail.pins import Pin, cranks, hole_pairs, spare_rim
from explore.detail.points import Slides
from explore.problem.batch_sizing import Fit, parts_of, slides_of
from explore.problem.building import BuildRules, Resolution
from explore.problem.stacks import Assembly, needed_gaps
from kernels import Machine, Scalar, Stroke, Vec, lowest
from kernels.interface import largest, safe_sqrt, smallest, subsampled, where

FAR = 1.0
"""In m. A wider gap, and one between parts that cannot meet, counts as this."""
FEW_GAPS = 6
BAND = 8
"""In size steps: how far `size`'s rounding may move the length under which a crank is an eccentric."""


class Built(NamedTuple):
    """A batch of designs as they would be made. Lengths are in m, and a negative gap is a collision."""

    fit: Fit
    parts: Parts
    slides: Slides
    rims: Float[Array, "pair *batch"]
    """`spare_rim` of each two holes of one link."""
    shaft_gaps: Float[Array, "pin *batch"]
    """From each moving pin's eye to the nearest fixed shaft, over the stroke."""
    gaps: Float[Array, "gap *batch"]
    """Those of `Assembly.pins_and_bodies`, then those of its `neighbours` if they were wanted."""


def built_of(
    machine: Machine, stroke: Stroke, fit: Fit, building: BuildRules, fineness: Resolution, neighbours: bool
) -> Built:
    """Every gap is less one size step, which is the running clearance."""
    allowed, assembly, zero = building.allowed, Assembly.of(machine), jnp.zeros_like(stroke.margin)
    parts, plain = parts_of(machine, stroke, fit, allowed)
    placed = subsampled(stroke.states, len(stroke.progress), fineness.gap_poses).placed
    slides, centres = slides_of(placed), pin_centres(machine, placed)
    discs = placed_discs(machine, parts, allowed, slides, placed)
    inside = {crank.shaft: (pin, parts.eccentrics[pin]) for pin, crank in cranks(machine, allowed).items()}
    joins = dict(assembly.joins)

    def unless_enclosed(shaft: str, meets: Sequence[str], gap: Scalar) -> Scalar:
        """A shaft inside a sheave is clear of all that runs on the sheave."""
        sheave, enclosed = inside.get(shaft, ("", False))
        return where(enclosed, FAR, gap) if sheave in meets else gap

    def shaft_gap(pin: str, shaft: str) -> Scalar:
        apart = centres[pin] - centres[shaft]
        gap = safe_sqrt(apart.dot(apart).min(0)) - (parts.pins[pin].eye + parts.pins[shaft].diameter) / 2
        return unless_enclosed(shaft, [pin], gap)

    gaps = []
    for body in assembly.bodies:
        pins = [pin for pin, own in assembly.pins_and_bodies if own == body]
        holds = [pin for pin, own in joins.items() if body in own]
        for pin, distance in zip(pins, _nearest([centres[it] for it in pins], discs[body]), strict=True):
            gaps.append(unless_enclosed(pin, holds, distance - parts.pins[pin].diameter / 2))
    if neighbours:
        gaps += [_between(discs[first], discs[second]) for first, second in assembly.neighbours]
    moving = [pin for pin in joins if pin not in assembly.shafts]
    shaft_gaps = [smallest([FAR, *(shaft_gap(pin, shaft) for shaft in assembly.shafts)]) for pin in moving]

    def rows(values: Sequence[Scalar]) -> Array:
        return jnp.stack([value + zero for value in values or [FAR]]) - allowed.size_step

    return Built(
        fit, parts, slides, rows(_rims(machine, parts, plain, building)), rows(shaft_gaps), rows(gaps)
    )


def _rims(machine: Machine, parts: Parts, plain: Mapping[str, Pin], building: BuildRules) -> list[Scalar]:
    short = {crank.link: pin for pin, crank in cranks(machine, building.allowed).items()}
    rims = []
    for link, first, second, distance in hole_pairs(machine):
        if link in short:
            # An eccentric must be so short that `size`, with its own rounding, makes it one too.
            spare = spare_rim(plain[first], plain[second], distance)
            rims.append(
                where(parts.eccentrics[short[link]], -spare - BAND * building.allowed.size_step, spare)
            )
        else:
            rims.append(spare_rim(parts.pins[first], parts.pins[second], distance))
    return rims


def distance_to_hull(point: Vec, discs: Sequence[Disc]) -> Scalar:
    """From a point to the convex hull of some discs (m). Inside, it is negative and falls with the depth."""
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
        foot = seen.x + abs(seen.y) * lean + where(abs(taper) < 1, 0, lean * length)
        foot = where(foot < 0, 0, where(foot > length, length, foot))
        beside = seen.x - foot
        distances.append(jnp.sqrt(beside * beside + seen.y * seen.y + 1e-18) - taper * foot - near)
        sides[i, j] = seen.y
    depths = [0.0]
    for i, j, k in combinations(range(len(discs)), 3):
        turning = sides[i, j], sides[j, k], -sides[i, k]
        depths += [smallest(turning), -largest(turning)]
    return smallest(distances) - 2 * largest(depths)


def _nearest(points: Sequence[Vec], discs: Mapping[str, Disc]) -> Sequence[Scalar]:
    """Of each point over the poses. They go in one array, so that a body's outline is traced once."""
    if not points:
        return []
    xs, ys = (jnp.stack([getattr(point, axis) for point in points]) for axis in "xy")
    return jnp.unstack(distance_to_hull(Vec(xs, ys), list(discs.values())).min(1))


def _between(first: Mapping[str, Disc], second: Mapping[str, Disc]) -> Scalar:
    """The least gap between two outlines over the poses. Unless they cross, it starts at a disc."""
    gaps = []
    for own, other in ((first, second), (second, first)):
        distances = _nearest([disc.centre for disc in own.values()], other)
        gaps += [distance - disc.radius for distance, disc in zip(distances, own.values(), strict=True)]
    lines = ([(a.centre, b.centre) for a, b in combinations(own.values(), 2)] for own in (first, second))
    crossings = [largest([_to_one_side(*pair), _to_one_side(*pair[::-1])]) for pair in product(*lines)]
    if crossings:
        deepest = smallest(crossings).min(0)
        gaps.append(where(deepest < 0, deepest, FAR))
    return smallest(gaps)


def _to_one_side(line: tuple[Vec, Vec], ends: tuple[Vec, Vec]) -> Scalar:
    """How far both `ends` lie to one side of the `line` (m); negative if it passes between them."""
    span = line[1] - line[0]
    sides = [span.cross(end - line[0]) for end in ends]
    return largest([smallest(sides), -largest(sides)]) / largest([span.length(), 1e-9])


def _least_needed(needs: Bool[np.ndarray, "stack gap"], gaps: Array) -> Float[Array, "stack *batch"]:
    """Each stack's least gap. Many stacks need the same of either half, which is then found once."""
    if len(gaps) <= FEW_GAPS:
        return jnp.where(needs.reshape(*needs.shape, *[1] * (gaps.ndim - 1)), gaps, FAR).min(1)
    halves = []
    for half in (slice(len(gaps) // 2), slice(len(gaps) // 2, len(gaps))):
        distinct, places = np.unique(needs[:, half], axis=0, return_inverse=True)
        halves.append(
            jnp.take(_least_needed(_odd(distinct), gaps[half]), places.astype(np.int32), axis=0, mode="clip")
        )
    return jnp.minimum(*halves)


def _odd(needs: Bool[np.ndarray, "stack gap"]) -> Bool[np.ndarray, "more gap"]:
    """With a row repeated if need be. A kernel knows the designs' axis by its size, which is even."""
    return np.concatenate([needs, needs[: 1 - len(needs) % 2]])


def _roomiest(assembly: Assembly, gaps: Array, planes: int | None, stacks: int | None = None) -> Scalar:
    """The least gap of the best stack."""
    if not len(needs := needed_gaps(assembly, planes)[:stacks]):
        return jnp.full_like(gaps[0], -FAR)
    return _least_needed(_odd(needs)[:, : len(gaps)], jax.lax.stop_gradient(gaps)).max(0)


def stack_clearance(machine: Machine, built: Built, planes: int | None, stacks: int | None) -> Scalar:
    """The least gap (m) in the roomiest of at most so many `planes`, among the first so many `stacks`."""
    assembly, gaps = Assembly.of(machine), built.gaps
    if not len(needed_gaps(assembly, planes)):
        return _roomiest(assembly, gaps, planes)
    # As the least of the gaps that are no narrower, so that each of them is a constraint of a descent.
    wide = jnp.where(gaps < _roomiest(assembly, gaps, planes, stacks), FAR, gaps)
    return lowest(jnp.where(wide > FAR, FAR, wide))


def layers(machine: Machine, built: Built) -> Scalar:
    """The fewest planes of any stack, or NaN if there is none."""
    assembly, fewest = Assembly.of(machine), jnp.full_like(built.gaps[0], jnp.nan)
    for planes in range(len(assembly.bodies), 0, -1):
        fewest = jnp.where(_roomiest(assembly, built.gaps, planes) >= 0, planes, fewest)
    return fewest
