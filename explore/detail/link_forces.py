"""All that acts on each link, in the link's own frame, at every pose of an analysed stroke."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import jax
import numpy as np

from explore.analysis.stroke_result import Analysis
from explore.analysis.stroke_solver import lowest_values
from explore.detail.strength import PerPose
from kernels import LoadTable, Machine, Scalar, State, Vec
from kernels.forces.machine_forces import Lowest, acting_load, spring_efforts
from kernels.linkage.layout import Layout
from kernels.linkage.topology import Link

_TURNING_POINT = 1e-9


class Action(NamedTuple):
    """A `force` (N) at the point `at` (m), both in the link's frame, and a `couple` (N·m)."""

    name: str
    """Empty if no fixed point of the link takes it, as with a mass."""
    at: Vec
    force: Vec
    couple: float | PerPose = 0.0
    rubbing: float | PerPose = 0.0
    """The size of a pin's friction couple (N·m), whichever way it turns."""


def pin_points(machine: Machine) -> dict[Link, dict[str, Vec]]:
    """For each link and the ground, its pins in its coordinates (m). One in a slot has the slot's name."""
    layout = machine.mechanism.layout()
    topology = layout.topology
    points = {
        link: {it: at for it, at in joints.items() if it in topology.pins}
        for link, joints in layout.joints.items()
    }
    for slider in (slider for slider in topology.sliders if slider.turns):
        points[slider.link][slider.name] = layout.guides[slider.name].at
    if machine.cylinder:
        points[topology.ground]["anchor"] = machine.cylinder.anchor
        points[layout.structure.cranks[0].link]["lug"] = machine.cylinder.lug
    return {
        link: {name: Vec(float(at.x), float(at.y)) for name, at in own.items()}
        for link, own in points.items()
    }


def guide_ends(layout: Layout, link: Link, slides: Mapping[str, tuple[float, float]]) -> dict[str, Vec]:
    """The ends of the stretches of `link` on which others slide, in its own coordinates (m)."""
    return {
        f"{slider.name} {end}": layout.guides[slider.name].line.point(Vec(travel))
        for slider in layout.topology.sliders
        if slider.on == link
        for end, travel in zip(("start", "end"), slides.get(slider.name, (0.0, 0.0)), strict=True)
    }


def link_actions(analysis: Analysis) -> dict[Link, list[Action]]:
    """By link, without the frame and a named kind's slider. They balance, but for friction couples."""
    machine, topology = analysis.machine, analysis.machine.mechanism.structure.topology
    blocks = [slider.link for slider in topology.sliders if topology.numbered]
    links = [link for link, _ in topology.links[1:] if link not in blocks]
    parts = []
    with jax.enable_x64(True):
        steps = analysis.states["step"]
        lowest = lowest_values(machine, steps, analysis.case_progress["step"])
        for case, state in analysis.states.items():
            moving, like = float(case != "hold"), 0 * analysis.case_progress[case]
            actions = {
                link: [*_held(machine, state, moving, link), *_applied(machine, state, moving, link, lowest)]
                for link in links
            }
            kept = _usable(machine, state, links, moving) & (like == 0)
            parts.append(
                {link: [_at_poses(action, like, kept) for action in found] for link, found in actions.items()}
            )
    return {
        link: [_joined(same) for same in zip(*(part[link] for part in parts), strict=True)] for link in links
    }


def _at_poses(action: Action, like: PerPose, kept: np.ndarray) -> Action:
    return Action(action.name, *jax.tree.map(lambda value: (np.asarray(value) + like)[kept], action[1:]))


def _joined(parts: tuple[Action, ...]) -> Action:
    """One action over all the cases. It keeps its name only if its point is fixed."""
    at, *rest = jax.tree.map(lambda *values: np.concatenate(values), *(part[1:] for part in parts))
    if np.ptp(at.x) or np.ptp(at.y):
        return Action("", at, *rest)
    return Action(parts[0].name, Vec(float(at.x[0]), float(at.y[0])), *rest)


def _held(machine: Machine, state: State, moving: float, link: Link) -> Iterator[Action]:
    """What the pins, guides, drives and torsion springs put on a link."""
    layout, axis, held = state.placed.layout, state.axis(link), state.held
    topology, pins = layout.topology, pin_points(machine)[link]
    coefficient = machine.friction.coefficient * moving if machine.friction else 0.0
    circle = coefficient * machine.friction.pin_radius if machine.friction else 0.0
    for name, at in pins.items():
        if name not in layout.guides:
            force = (
                -held.reactions[name]
                if name not in topology.members
                else held.force_on(layout.structure, name, link)
            )
            yield Action(name, at, force.seen_along(axis), 0.0, circle * force.length())
    for slider in (slider for slider in topology.sliders if link in (slider.link, slider.on)):
        name, guide, normal = (
            topology.slide_name(slider),
            layout.guides[slider.name],
            held.reactions[slider.name],
        )
        push = sum(held.torques[drive.name] for drive in topology.drives if drive.slider == slider)
        force = normal + state.placed.along(slider) * (
            push - coefficient * normal.length() * np.sign(state.ratio(name))
        )
        sense, at = (
            (1.0, guide.at) if link == slider.link else (-1.0, guide.line.point(Vec(state.coordinate(name))))
        )
        yield Action(
            slider.name, at, force.seen_along(axis) * sense, sense * held.guide_moments.get(slider.name, 0.0)
        )
    drives = [(drive, held.torques[drive.name]) for drive in topology.drives[bool(machine.cylinder) :]]
    for part, couple in (*drives, *zip(topology.springs, spring_efforts(state).values(), strict=True)):
        if link in (part.link, part.on):
            # A couple enters at the pin that joins its two links.
            shared = [
                name for name in pins if name in layout.joints[part.link] and name in layout.joints[part.on]
            ]
            at = next((pins[name] for name in (*shared, *pins)), layout.datums[link] or Vec())
            yield Action("", at, Vec(), couple if link == part.link else -couple)


def _applied(machine: Machine, state: State, moving: float, link: Link, lowest: Lowest) -> Iterator[Action]:
    """Each load and the mass."""
    axis, holding = state.axis(link), machine.hold.loads if machine.hold else ()
    for prefix, loads, share in (("load", machine.loads, moving), ("hold load", holding, 1 - moving)):
        for number, load in enumerate((acting_load(load, state, lowest) for load in loads), 1):
            if load.link == link:
                yield Action(
                    f"{prefix} {number}", load.at, load.force.seen_along(axis) * share, load.moment * share
                )
    if mass := machine.masses.get(link):
        wrench = mass.wrench(state, link, machine.gravity)
        couple = wrench.moment - state.arm(link, mass.centre).cross(wrench.force)
        yield Action("", mass.centre, wrench.force.seen_along(axis), couple)


def _usable(machine: Machine, state: State, links: list[Link], moving: float) -> Scalar:
    """The poses beside a change point stand in for it, as do those beside a one-way load's reversal."""
    known = np.isfinite(sum(force.x for force in state.reactions.values()))
    clear = known
    for load in machine.loads:
        if moving and isinstance(load, LoadTable) and load.when != "always" and load.link in links:
            clear = clear & (abs(np.asarray(state.ratio(load.over))) > _TURNING_POINT)
    return clear if np.any(clear) else known
