"""Each link's free-body diagram: the forces and couples on it, in its own frame, from the solved states."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import jax
import numpy as np

from explore.analysis.stroke_result import Analysis
from explore.analysis.stroke_solver import case_named, lowest_values
from explore.detail.points import is_traced, named_loads, pin_points
from explore.detail.spread_loads import Spread
from explore.detail.strength import PerPose
from kernels import Friction, Hand, LoadTable, Machine, Mass, Scalar, State, Vec
from kernels.interface import (
    Flag,
    Link,
    Lowest,
    absolute,
    acting_load,
    actuators,
    guide_bearings,
    in_load_case,
    largest,
    moving_in,
    safe_sqrt,
    sign,
    spring_efforts,
    times,
    where,
)

_TURNING_POINT = 1e-9
"""A coordinate whose velocity ratio is below this is reversing."""


class Action(NamedTuple):
    """A `force` (N) at the point `at` (m), both in the link's frame, and a `couple` (N·m)."""

    name: str
    """The name of its point. Empty if it acts at no fixed point of the link, as with a mass."""
    at: Vec
    force: Vec
    couple: Scalar = 0.0
    friction_couple: Scalar = 0.0
    """The size of a pin's friction couple (N·m), whichever way it turns."""
    spread: Spread | None = None
    """How it is spread along the link. None if it acts at its point alone."""


def sized_links(machine: Machine) -> list[Link]:
    """Return the links that are sized: all but the frame and the blocks."""
    topology = machine.mechanism.structure.topology
    return [link for link, _ in topology.links[1:] if link not in topology.blocks]


def actions_at(
    machine: Machine, acting: Machine, state: State, moving: Scalar, lowest: Lowest
) -> dict[Link, list[Action]]:
    """Return each sized link's actions at the poses of `state`.

    `acting` is the machine in the load case that gave that state, and `moving` is 0 in the holding case and
    otherwise 1. `lowest` has the bottom dead centres that load tables count from.
    """
    names = [name for name, _ in named_loads(machine)]
    return {
        link: [
            *_joint_actions(acting, state, moving, link),
            *_load_actions(acting, names, state, moving, link, lowest),
        ]
        for link in sized_links(machine)
    }


def link_actions(analysis: Analysis) -> dict[Link, list[Action]]:
    """Return each sized link's actions at the poses of all cases. They balance, but for pin friction."""
    parts = [part for leg in analysis.legs or [analysis] for part in _actions_by_case(leg)]
    return {
        link: [_join_cases(same) for same in zip(*(part[link] for part in parts), strict=True)]
        for link in sized_links(analysis.machine)
    }


def _actions_by_case(analysis: Analysis) -> list[dict[Link, list[Action]]]:
    """Return each sized link's actions in each case of one stroke."""
    machine, links, parts = analysis.machine, sized_links(analysis.machine), []
    # With its variable loads at zero, the plain stroke has as many actions as a load case.
    plain = in_load_case(machine, [0.0] * len(machine.variable_loads), 1.0)
    with jax.enable_x64(True):
        lowest = lowest_values(machine, analysis.states["step"], analysis.case_progress["step"])
        for name, state in analysis.states.items():
            case = case_named(machine, name)
            acting = plain if case.factors is None else case.loaded(machine)
            as_solved = moving_in(case.way, state)  # Reversed once more, on the way back.
            actions = actions_at(machine, acting, as_solved, case.moving, lowest)
            zeros = np.zeros_like(analysis.case_progress[name])
            kept = _usable_poses(machine, state, links, case.moving) & (zeros == 0)
            parts.append(
                {
                    link: [_at_poses(action, zeros, kept) for action in found]
                    for link, found in actions.items()
                }
            )
    return parts


def _at_poses(action: Action, zeros: PerPose, kept: np.ndarray) -> Action:
    """Return the action as arrays of the shape of `zeros`, at the `kept` poses alone."""
    return Action(action.name, *jax.tree.map(lambda value: (np.asarray(value) + zeros)[kept], action[1:]))


def _join_cases(parts: tuple[Action, ...]) -> Action:
    """Join one action's arrays from all the cases. It keeps its name only if its point is fixed."""
    at, *rest = jax.tree.map(lambda *values: np.concatenate(values), *(part[1:] for part in parts))
    if np.ptp(at.x) or np.ptp(at.y):
        return Action("", at, *rest)
    return Action(parts[0].name, Vec(float(at.x[0]), float(at.y[0])), *rest)


def _joint_actions(machine: Machine, state: State, moving: Scalar, link: Link) -> Iterator[Action]:
    """Yield what the pins, guides, drives and torsion springs put on a link."""
    layout, axis, held = state.placed.layout, state.axis(link), state.held
    topology, pins = layout.topology, pin_points(machine)[link]
    friction = machine.friction or Friction(0.0)
    for name, at in pins.items():
        if name not in layout.guides:
            force = (
                -held.reactions[name]
                if name not in topology.members
                else held.force_on(layout.structure, name, link)
            )
            circle = times(absolute(friction.circle(name)), moving)
            yield Action(name, at, force.seen_along(axis), 0.0, times(circle, force.length()))
    for slider in (slider for slider in topology.sliders if link in (slider.link, slider.on)):
        name, guide = topology.slide_name(slider), layout.guides[slider.name]
        push = sum(held.torques[drive.name] for drive in topology.drives if drive.slider == slider)
        pressing = sum(bearing(held).length() for bearing in guide_bearings(friction, state, slider))
        force = held.reactions[slider.name] + state.placed.along(slider) * (
            push - friction.coefficient * moving * pressing * sign(state.ratio(name))
        )
        sense, at = (
            (1.0, guide.at) if link == slider.link else (-1.0, guide.line.point(Vec(state.coordinate(name))))
        )
        point_moves = link == slider.on and is_traced(at)
        yield Action(
            "" if point_moves else slider.name,
            at,
            force.seen_along(axis) * sense,
            sense * held.guide_moments.get(slider.name, 0.0),
        )
    drives = []
    for actuator in (actuator for actuator in actuators(machine) if actuator.turns):
        hand = machine.ratings.get(actuator.drive.name)
        if not isinstance(hand, Hand):
            drives.append((actuator.drive, actuator.effort(state)))
        elif (grip := hand.force(actuator.drive, state.placed, actuator.effort(state))).link == link:
            yield Action(hand.handle, layout.joints[link][hand.handle], grip.force.seen_along(axis))
    for part, couple in (*drives, *zip(topology.springs, spring_efforts(state).values(), strict=True)):
        if link in (part.link, part.on):
            # A couple enters at the pin that joins its two links.
            shared = [
                name for name in pins if name in layout.joints[part.link] and name in layout.joints[part.on]
            ]
            at = next((pins[name] for name in (*shared, *pins)), layout.datums[link] or Vec())
            yield Action("", at, Vec(), couple if link == part.link else -couple)


def _load_actions(
    machine: Machine, names: list[str], state: State, moving: Scalar, link: Link, lowest: Lowest
) -> Iterator[Action]:
    """Yield a link's loads, and the weight and inertia of its own mass and of its counterweight.

    Its own mass, and a load with no name, are spread along it.
    """
    axis, holding = state.axis(link), machine.hold.loads if machine.hold else ()
    shares = [moving] * len(machine.loads) + [1 - moving] * len(holding)
    for name, given, share in zip(names, (*machine.loads, *holding), shares, strict=True):
        if (load := acting_load(given, state, lowest)).link == link:
            force, couple = load.force.seen_along(axis) * share, times(load.moment, share)
            yield Action(name, load.at, force, couple, spread=None if name else Spread())
    bodies = {"": machine.masses[link]} if link in machine.masses else {}
    if weight := machine.counterweights.get(link):
        bodies = {
            "": bodies[""] + Mass(-weight.mass, -weight.inertia, weight.centre),
            "counterweight": weight,
        }
    for name, mass in bodies.items():
        wrench = mass.wrench(state, link, machine.gravity)
        couple = wrench.moment - state.arm(link, mass.centre).cross(wrench.force)
        half_length = safe_sqrt(3 * largest([mass.inertia, 0.0]) / where(mass.mass > 0, mass.mass, math.inf))
        spread = None if name else Spread(half_length, 1.0, mass.mass, state.omega(link))
        yield Action(name, mass.centre, wrench.force.seen_along(axis), couple, spread=spread)


def _usable_poses(machine: Machine, state: State, links: list[Link], moving: float) -> Flag:
    """Return which poses to size for: those with finite reactions and no one-way load about to reverse.

    The poses beside a change point or a reversal stand in for it.
    """
    known = np.isfinite(sum(force.x for force in state.reactions.values()))
    clear = known
    for load in machine.loads:
        if moving and isinstance(load, LoadTable) and load.when != "always" and load.link in links:
            clear = clear & (abs(np.asarray(state.ratio(load.over))) > _TURNING_POINT)
    return clear if np.any(clear) else known
