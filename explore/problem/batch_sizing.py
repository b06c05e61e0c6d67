"""Sizing the pins and links of a batch of designs in JAX, by the rules of `assur4 size`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from explore.analysis.column_cases import cases_of_states
from explore.analysis.stroke_columns import drives_of
from explore.analysis.stroke_solver import slide_travels
from explore.detail.allowables import Allowables
from explore.detail.drives import cylinder_bore
from explore.detail.link_forces import actions_at, sized_links
from explore.detail.members import all_members
from explore.detail.parts import Parts, eye_masses
from explore.detail.pins import (
    Pin,
    eccentric_candidates,
    pin_names,
    size_pins,
)
from explore.detail.points import Slides
from explore.detail.strength import Member, least_height, profile
from explore.problem.building import BuildRules, Resolution
from kernels import Kinematics, Machine, Mass, Scalar, State, Vec, highest, lowest
from kernels.interface import (
    Block,
    Flag,
    FollowedJob,
    Layout,
    Link,
    Lowest,
    Passage,
    Placement,
    SolvedCases,
    actuators,
    corner_progress,
    hold_progress,
    largest,
    load_cases,
    lowest_coordinates,
    movement_at,
    pose_progress,
    rubbing_pins,
    side_by_side,
    simplified,
    smallest,
    solve_forces,
    unchecked,
    where,
)

Batch = Float[Array, "*batch"]
HEADROOM = 1.01
"""The factor on a section's height in a link's outline, for the poses between those that sized it."""


class LinkSizes(NamedTuple):
    """The masses and sizes that sizing finds for each design. Every number is `[*batch]`."""

    masses: dict[Link, Mass]
    """By link, the mass of its own members and eyes."""
    radii: dict[str, Scalar]
    """Each pin's radius (m)."""
    eccentrics: dict[str, Flag]
    """By crank pin, whether it is the sheave of an eccentric."""
    heights: dict[Link, Scalar]
    """By link, the height of its tallest section (m)."""


def with_sizes(machine: Machine, link_sizes: LinkSizes, building: BuildRules) -> Machine:
    """Return the machine with the sized links' masses added, and with friction at the sized pins' radii."""
    if building.masses:
        both = {
            link: own + machine.masses[link]
            for link, own in link_sizes.masses.items()
            if link in machine.masses
        }
        machine = replace(machine, masses={**machine.masses, **link_sizes.masses, **both})
    if machine.friction and building.own_radii:
        radii = {pin: link_sizes.radii[pin] for pin in rubbing_pins(machine)}
        machine = replace(machine, friction=replace(machine.friction, pin_radii=radii))
    return machine


class _SizingPoses(NamedTuple):
    """The few poses of one passage at which the forces size the parts."""

    machine: Machine
    progress: Float[Array, "pose *batch"]
    movement: Kinematics
    moving: Scalar
    """0 at the poses of the holding case, and otherwise 1."""
    bottoms: Lowest


def _sizing_poses(passage: Passage, layout: Layout, resolution: Resolution) -> _SizingPoses:
    """Return some even poses of a passage, the corners of its load tables, and its holding case."""
    machine, branch = passage.machine, passage.branch
    branch = replace(branch, placed=branch.placed.with_layout(layout))
    poses, zero = len(branch.progress), jnp.zeros_like(branch.margin)
    count = min(resolution.sizing_poses[bool(machine.variable_loads)], poses)
    rows = [jnp.linspace(0, 1, count, dtype=zero.dtype).reshape(-1, *[1] * zero.ndim) + zero]
    if poses > 1:
        rows += corner_progress(machine, branch.placed, branch.progress, branch.reached)
    progress = jnp.concatenate(rows + ([hold_progress(machine, branch)] if machine.hold else []))
    on_stroke = np.arange(len(progress)) < sum(map(len, rows))
    moving = jnp.asarray(on_stroke.reshape(-1, *[1] * zero.ndim), zero.dtype) if machine.hold else 1.0
    movement, _ = movement_at(machine, branch, pose_progress(poses), progress, moving)
    bottoms = lowest_coordinates(machine, branch.placed, branch.progress)
    return _SizingPoses(machine, progress, movement, moving, bottoms)


def size_batch(
    machine: Machine, followed: FollowedJob, building: BuildRules, resolution: Resolution
) -> LinkSizes:
    """Return the sizes and masses of the links and pins, by a fixed number of passes from massless links.

    Each pass solves the forces at a few poses of each leg, in every load case and in the holding case. Each
    member takes its largest force of every sort as if they acted at once, so `size` finds it no heavier.
    """
    passages, zero, allowed = followed.passages, jnp.zeros_like(followed.reach), building.allowed
    # A group of legs has a copy of the layout for each, but the parts have one size.
    layout = machine.mechanism.layout() if machine.duties else passages[0].branch.placed.layout
    samples = [_sizing_poses(passage, layout, resolution) for passage in passages]
    slides = _slide_ranges_over(passages)

    def peak(values: Scalar) -> Batch:
        """Return the largest value over all cases and poses, in one loop."""
        return jnp.max(values + zero, axis=tuple(range(jnp.ndim(values + zero) - zero.ndim)))

    def one_pass(_index: Scalar, link_sizes: LinkSizes) -> LinkSizes:
        blocks = []
        members: list[tuple[Member, Vec, Vec]] = []
        for plain, progress, movement, moving, bottoms in samples:
            covering = tuple(load_cases(plain, covering=True))
            acting, _ = side_by_side(with_sizes(plain, link_sizes, building), covering, progress)
            state, _ = solve_forces(acting, movement, moving, bottoms, friction_steps=1)
            blocks.append(Block(covering, "corner", progress, state, jnp.shape(state.drive + progress)))
            members += all_members(layout, slides, actions_at(machine, acting, state, moving, bottoms))
        cases = SolvedCases(machine.motion, tuple(blocks), lambda curves, _: peak(largest(curves)))
        pins = size_pins(machine, cases_of_states(machine, cases), allowed)
        parts = Parts(pins.pins, pins.eccentrics, {}, {})
        bodies, heights = _sized_members(members, peak, allowed)
        bodies += eye_masses(machine, parts, allowed)
        masses = {
            link: _combined_mass([it for own, it in bodies if own == link]) for link in link_sizes.masses
        }
        radii = {name: pin.diameter / 2 for name, pin in parts.pins.items()}
        tallest = {link: heights.get(link, 0.0) for link in link_sizes.heights}
        found = LinkSizes(masses, radii, dict(pins.eccentrics), tallest)
        return jax.tree.map(
            lambda new, old: jnp.broadcast_to(new, old.shape).astype(old.dtype), found, link_sizes
        )

    # JAX differentiates a loop twice over if its start has no derivative.
    links, blank = sized_links(machine), zero + 0 * layout.size
    unsized = LinkSizes(
        dict.fromkeys(links, Mass(blank, blank, Vec(blank, blank))),
        dict.fromkeys(pin_names(machine), blank),
        dict.fromkeys(eccentric_candidates(machine, allowed), zero > 0),
        dict.fromkeys(links, blank),
    )
    return jax.lax.fori_loop(0, resolution.sizing_passes, simplified(one_pass), unsized)


def size_parts(
    machine: Machine, solved: SolvedCases[State], link_sizes: LinkSizes, allowed: Allowables
) -> tuple[Parts, dict[str, Pin]]:
    """Return the parts sized for the peak forces of the solved cases, and the pins with no eccentrics."""
    cases = cases_of_states(machine, replace(solved, maximum=unchecked))
    pins = size_pins(machine, cases, allowed, link_sizes.eccentrics)
    bores = {
        actuator.key: cylinder_bore(named, machine.ratings.get(actuator.drive.name), cases, allowed)
        for actuator, named in zip(actuators(machine), drives_of(machine), strict=True)
        if actuator.ends
    }
    heights = {link: HEADROOM * height for link, height in link_sizes.heights.items()}
    plain = {name: sized.pin for name, sized in pins.plain.items()}
    return Parts(pins.pins, pins.eccentrics, heights, bores), plain


def batch_slide_ranges(placed: Placement) -> Slides:
    """Return each slider's least and most travel (m): `slide_ranges` for a batch, with derivatives."""
    return {name: (lowest(it), highest(it)) for name, it in slide_travels(placed).items()}


def _slide_ranges_over(passages: Sequence[Passage]) -> Slides:
    """Return each slider's least and most travel over all the passages (m)."""
    ranges = []
    for passage in passages:
        own = batch_slide_ranges(passage.branch.placed)
        ranges.append(
            {name: (lowest(a), highest(b)) for name, (a, b) in own.items()} if passage.legs else own
        )
    return {
        name: (smallest(it[name][0] for it in ranges), largest(it[name][1] for it in ranges))
        for name in ranges[0]
    }


def _stacked(values: Iterable[Scalar]) -> Float[Array, "part *batch"]:
    return jnp.stack(jnp.broadcast_arrays(*values))


def _sized_members(
    members: Sequence[tuple[Member, Vec, Vec]], peak: Callable[[Scalar], Batch], allowed: Allowables
) -> tuple[list[tuple[Link, Mass]], dict[Link, Scalar]]:
    """Return each member's link and mass, and each link's tallest section (m), sizing all in one array."""
    if not members:
        return [], {}
    # A member comes once for each passage.
    in_passages: dict[tuple[Link, str], list[Member]] = {}
    for member, _, _ in members:
        in_passages.setdefault((member.link, member.name), []).append(member)
    members = list({(it.link, it.name): (it, start, end) for it, start, end in members}.values())
    own = [member for member, _, _ in members]
    length, tension, compression, shear, bending = (
        _stacked(largest(peak(getattr(it, name)) for it in same) for same in in_passages.values())
        for name in ("length", "tension", "compression", "shear", "bending")
    )
    factors = np.array([it.buckling_factors for it in own], length.dtype).T
    inside, outside = factors.reshape(2, -1, *[1] * (length.ndim - 1))
    has_length = length > allowed.size_step
    stacked_member = Member(
        "",
        own[0].link,  # Sizing reads neither the name nor the link.
        where(has_length, length, allowed.size_step),
        tension,
        compression,
        shear,
        bending,
        (inside, outside),
    )
    height = allowed.rounded_up(least_height(stacked_member, allowed))
    mass = allowed.density * profile(height, allowed).area * length
    bodies, heights = [], dict[Link, Scalar]()
    rows = map(jnp.unstack, (mass, mass * length * length / 12, where(has_length, height, 0)))
    for (member, start, end), weight, inertia, tall in zip(members, *rows, strict=True):
        bodies.append((member.link, Mass(weight, inertia, (start + end) * 0.5)))
        heights[member.link] = largest([tall, heights.get(member.link, 0.0)])
    return bodies, heights


def _combined_mass(bodies: Sequence[Mass]) -> Mass:
    return reduce(Mass.__add__, bodies) if bodies else Mass(0.0)
