"""Sizing the pins and links of a batch of designs in JAX, by the rules of `assur4 size`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from explore.analysis.stroke_solver import slide_travels
from explore.detail.allowables import Allowables
from explore.detail.drives import least_bores, rod_member
from explore.detail.link_forces import actions_at, sized_links
from explore.detail.members import all_members
from explore.detail.parts import CYLINDER, Parts, cylinder_lengths, eye_masses
from explore.detail.pins import (
    Pin,
    eccentric,
    eccentric_candidates,
    least_diameters,
    pin_for,
    pin_names,
    shaft_torques,
    spare_rim,
)
from explore.detail.points import Slides
from explore.detail.strength import Member, least_height, profile
from explore.formats.mechanism import rubbing_pins
from explore.problem.building import BuildRules, Resolution
from kernels import Branch, Machine, Mass, Scalar, State, Stroke, Vec, highest, lowest
from kernels.interface import (
    Flag,
    Link,
    Placement,
    absolute,
    corner_progress,
    hold_progress,
    in_all_load_cases,
    largest,
    lowest_coordinates,
    movement_at,
    pose_progress,
    safe_sqrt,
    simplified,
    solve_forces,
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
        radii = {pin: link_sizes.radii[pin] for pin in rubbing_pins(machine.mechanism, machine.cylinder)}
        machine = replace(machine, friction=replace(machine.friction, pin_radii=radii))
    return machine


def size_batch(machine: Machine, branch: Branch, building: BuildRules, resolution: Resolution) -> LinkSizes:
    """Return the sizes and masses of the links and pins, by a fixed number of passes from massless links.

    Each pass solves the forces at a few poses of `branch`, in every load case and in the holding case. Each
    member takes its largest force of every sort as if they acted at once, so `size` finds it no heavier.
    """
    zero, count = jnp.zeros_like(branch.margin), resolution.sizing_poses[bool(machine.variable_loads)]
    even = jnp.linspace(0, 1, count, dtype=zero.dtype).reshape(-1, *[1] * zero.ndim) + zero
    rows = [even, *corner_progress(machine, branch.placed, branch.progress, branch.reached)]
    progress = jnp.concatenate(rows + ([hold_progress(machine, branch)] if machine.hold else []))
    on_stroke = np.arange(len(progress)) < sum(map(len, rows))
    moving = jnp.asarray(on_stroke.reshape(-1, *[1] * zero.ndim), zero.dtype) if machine.hold else 1.0
    movement, _ = movement_at(machine, branch, pose_progress(len(branch.progress)), progress, moving)
    bottoms = lowest_coordinates(machine, branch.placed, branch.progress)
    layout, slides, allowed = branch.placed.layout, batch_slide_ranges(branch.placed), building.allowed

    def one_pass(_index: Scalar, link_sizes: LinkSizes) -> LinkSizes:
        acting = in_all_load_cases(with_sizes(machine, link_sizes, building), progress, covering=True)
        state, _ = solve_forces(acting, movement, moving, bottoms, friction_steps=1)

        def peak(values: Scalar) -> Batch:
            return jnp.max(values + zero, axis=tuple(range(jnp.ndim(values + zero) - zero.ndim)))

        forces = {pin: safe_sqrt(peak(force.dot(force))) for pin, force in state.reactions.items()}
        torques = {name: peak(absolute(torque)) for name, torque in state.torques.items()}
        pins = _pins_without_sheaves(machine, forces, torques, allowed)
        is_sheave: dict[str, Flag] = {
            name: spare_rim(pins[name], pins[crank.shaft], crank.throw) < 0
            for name, crank in eccentric_candidates(machine, allowed).items()
        }
        parts = Parts(_with_sheaves(machine, pins, is_sheave, allowed), is_sheave, {}, {})
        members = all_members(layout, slides, actions_at(machine, acting, state, moving, bottoms))
        bodies, heights = _sized_members(list(members), peak, allowed)
        bodies += eye_masses(machine, parts, allowed)
        masses = {
            link: _combined_mass([it for own, it in bodies if own == link]) for link in link_sizes.masses
        }
        radii = {name: pin.diameter / 2 for name, pin in parts.pins.items()}
        found = LinkSizes(
            masses, radii, is_sheave, {link: heights.get(link, 0.0) for link in link_sizes.heights}
        )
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
    machine: Machine, stroke: Stroke, link_sizes: LinkSizes, allowed: Allowables
) -> tuple[Parts, dict[str, Pin]]:
    """Return the parts sized for the solved stroke's peak forces, and the pins with no eccentrics."""
    states: list[State] = list(filter(None, (stroke.states, stroke.corners, stroke.peaks, stroke.holds)))

    def peak(curves: Iterable[Scalar]) -> Scalar:
        return largest(jnp.max(curve, 0) for curve in curves)

    forces = {
        pin: safe_sqrt(
            peak(
                [
                    *(it.reactions[pin].dot(it.reactions[pin]) for it in states),
                    *(it.squares[pin] for it in stroke.cases),
                ]
            )
        )
        for pin in pin_names(machine)
    }
    torques = {
        name: peak(
            [*(absolute(it.torques[name]) for it in states), *(it.torques[name] for it in stroke.cases)]
        )
        for name in stroke.states.torques
    }
    pins, bores = _pins_without_sheaves(machine, forces, torques, allowed), {}
    names = {drive.key: drive.name for drive in machine.mechanism.structure.drives}
    for key, length in cylinder_lengths(machine, stroke.states.placed).items():
        efforts = [it.drive if key == CYLINDER else it.torques[names[key]] for it in states]
        # Load cases keep each sense of the first drive, and of any other its size alone.
        first = key in (CYLINDER, next(iter(names)))
        cases = [it.drives[:2] if first else [it.torques[names[key]]] * 2 for it in stroke.cases]
        push, pull = (
            largest([peak([*(sense * it for it in efforts), *(it[side] for it in cases)]), 0.0])
            for side, sense in enumerate((1, -1))
        )
        strut, bar = rod_member(push, highest(length), allowed)
        diameter = allowed.rounded_up(least_height(strut._replace(tension=pull), bar))
        bores[key] = allowed.rounded_up(largest(least_bores(push, pull, diameter, allowed)))
    heights = {link: HEADROOM * height for link, height in link_sizes.heights.items()}
    return Parts(
        _with_sheaves(machine, pins, link_sizes.eccentrics, allowed), link_sizes.eccentrics, heights, bores
    ), pins


def batch_slide_ranges(placed: Placement) -> Slides:
    """Return each slider's least and most travel (m): `slide_ranges` for a batch, with derivatives."""
    return {name: (lowest(it), highest(it)) for name, it in slide_travels(placed).items()}


def _stacked(values: Iterable[Scalar]) -> Float[Array, "part *batch"]:
    return jnp.stack(jnp.broadcast_arrays(*values))


def _pins_without_sheaves(
    machine: Machine, forces: Mapping[str, Scalar], torques: Mapping[Link, Scalar], allowed: Allowables
) -> dict[str, Pin]:
    """Return the pins for these peak forces (N, by pin) and torques (N·m, by drive).

    All are sized in one array, so that the rules are traced once.
    """
    shaft_loads = shaft_torques(machine, torques)
    force = _stacked(forces[name] for name in shaft_loads)
    torque = _stacked(shaft_torque + 0 * forces[name] for name, shaft_torque in shaft_loads.items())
    sizes = pin_for(force, least_diameters(force, torque, allowed), allowed)
    return {name: Pin(*own) for name, *own in zip(shaft_loads, *map(jnp.unstack, sizes), strict=True)}


def _with_sheaves(
    machine: Machine, pins: dict[str, Pin], is_sheave: Mapping[str, Flag], allowed: Allowables
) -> dict[str, Pin]:
    """Return the pins, with each crank pin grown into an eccentric's sheave where `is_sheave` holds."""
    grown = {}
    for name, (_, shaft, throw) in eccentric_candidates(machine, allowed).items():
        sheave = eccentric(pins[name], pins[shaft], throw, allowed)
        grown[name] = Pin(*(where(is_sheave[name], *pair) for pair in zip(sheave, pins[name], strict=True)))
    return pins | grown


def _sized_members(
    members: Sequence[tuple[Member, Vec, Vec]], peak: Callable[[Scalar], Batch], allowed: Allowables
) -> tuple[list[tuple[Link, Mass]], dict[Link, Scalar]]:
    """Return each member's link and mass, and each link's tallest section (m), sizing all in one array."""
    if not members:
        return [], {}
    own = [member for member, _, _ in members]
    length, tension, compression, shear, bending = (
        _stacked(peak(getattr(it, name)) for it in own)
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
