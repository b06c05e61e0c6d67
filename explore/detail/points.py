"""The points that each link must reach: its pins, its loads and the ends of its guides."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import jax
import numpy as np

from explore.analysis.stroke_solver import slide_ranges
from kernels import Capacity, Hand, Kinematics, Load, LoadFunction, LoadTable, Machine, Scalar, Vec
from kernels.interface import AnyLoad, Layout, Link, all_loads, mounts

Points = dict[Link, dict[str, Vec]]
"""By link, named points in its own coordinates (m)."""
Slides = Mapping[str, tuple[Scalar, Scalar]]
"""By slider, its least and its most travel (m)."""


def is_traced(*values: object) -> bool:
    """Return whether JAX is tracing any leaf of the values."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values))


def coincide(first: Vec, second: Vec, near: Scalar = 1e-9) -> bool:
    """Return whether two points are within `near` (m). Traced ones must be the very same numbers."""
    if is_traced(first, second, near):
        pairs = (first.x, second.x), (first.y, second.y)
        return all(a is b or (not is_traced(a, b) and a == b) for a, b in pairs)
    return bool(np.all((first - second).length() <= near))


def pins_of(machine: Machine) -> dict[Link, list[str]]:
    """Return the pins of the ground and of each link. One in a slot has the slot's name."""
    topology = machine.mechanism.structure.topology
    pins = {link: [it for it in joints if it in topology.pins] for link, joints in topology.links}
    for slider in (slider for slider in topology.sliders if slider.turns):
        pins[slider.link].append(slider.name)
    for name, (link, _) in mounts(machine).items():
        pins[link] += [name] * (name not in pins[link])
    return pins


def pin_points(machine: Machine) -> Points:
    """Return the points of `pins_of`."""
    layout = machine.mechanism.layout()
    apart = {name: it.at for name, it in layout.guides.items()} | {
        name: it.at for name, it in mounts(machine).items()
    }
    points = {
        link: {it: apart[it] if it in apart else layout.joints[link][it] for it in pins}
        for link, pins in pins_of(machine).items()
    }
    if is_traced(points):
        return points
    return {
        link: {name: Vec(float(at.x), float(at.y)) for name, at in own.items()}
        for link, own in points.items()
    }


def named_loads(machine: Machine) -> Iterator[tuple[str, AnyLoad]]:
    """Yield each load, variable load and holding load with its name. A spread load's name is empty."""
    yield from ((f"load {number}", load) for number, load in enumerate(all_loads(machine), 1))
    for number, variable in enumerate(machine.variable_loads, 1):
        yield from (("" if variable.spread else f"variable load {number}", load) for load in variable.loads)
    holding = machine.hold.loads if machine.hold else ()
    yield from ((f"hold load {number}", load) for number, load in enumerate(holding, 1))


def has_force(load: Load | LoadTable | Capacity) -> bool:
    """Return whether a load may be more than a couple."""
    return (
        isinstance(load, Capacity)
        or is_traced(load.force)
        or bool(np.any(load.force.x) or np.any(load.force.y))
    )


def _force_points(machine: Machine) -> list[tuple[str, Link, Vec]]:
    """Return the name, the link and the point of each force and counterweight that acts at one point."""
    places = [
        (name, load.link, load.at)
        for name, load in named_loads(machine)
        if name and not isinstance(load, LoadFunction) and has_force(load)
    ]
    return places + [("counterweight", link, it.centre) for link, it in machine.counterweights.items()]


def unloaded_points(machine: Machine) -> set[str]:
    """Return the tracked points at which no force, counterweight, hand or slider acts."""
    layout = machine.mechanism.layout()
    topology, places = layout.topology, _force_points(machine)
    used = {*topology.pins, *(slider.at for slider in topology.sliders)}
    used |= {rating.handle for rating in machine.ratings.values() if isinstance(rating, Hand)}
    return {
        name
        for link, joints in layout.joints.items()
        for name, joint in joints.items()
        if name not in used and not any(on == link and coincide(at, joint) for _, on, at in places)
    }


def load_points(machine: Machine) -> Points:
    """Return the points at which forces and counterweights act, each once, and without the joints."""
    joints = machine.mechanism.layout().joints
    points: Points = {link: {} for link in joints}
    for name, link, at in _force_points(machine):
        if link in joints and not any(coincide(at, it) for it in (joints[link] | points[link]).values()):
            points[link][name if name not in points[link] else f"{name}.{len(points[link])}"] = at
    return points


def guide_ends(layout: Layout, link: Link, slides: Slides) -> dict[str, Vec]:
    """Return the ends of the stretches of `link` on which others slide, in its own coordinates (m)."""
    return {
        f"{slider.name} {end}": layout.guides[slider.name].line.point(Vec(travel))
        for slider in layout.topology.sliders
        if slider.on == link
        for end, travel in zip(("start", "end"), slides.get(slider.name, (0.0, 0.0)), strict=True)
    }


def mark_points(machine: Machine, slides: Slides) -> Points:
    """Return the points of each link other than its pins: tracked points, load points and guide ends."""
    layout, loaded, marks = machine.mechanism.layout(), load_points(machine), {}
    for link, pins in pin_points(machine).items():
        tracked = {
            name: at
            for name, at in layout.joints[link].items()
            if name not in pins and not any(coincide(at, it) for it in pins.values())
        }
        guides = {} if link == layout.topology.ground else guide_ends(layout, link, slides)
        marks[link] = tracked | loaded[link] | guides
        if not marks[link] and not pins:
            sliders = (it for it in layout.topology.sliders if it.link == link)
            marks[link] = {it.name: layout.guides[it.name].at for it in sliders}
    return marks


def travel_ranges(machine: Machine, movement: Kinematics) -> dict[str, tuple[float, float]]:
    """Return the `Slides` of one machine's poses, with each cylinder's travel too, by its key."""
    cylinders = [drive for drive in movement.placed.layout.topology.drives if drive.between]
    travels = {str(drive.key): movement.crank_angles[drive.name] for drive in cylinders}
    return slide_ranges(machine, movement.placed) | {
        key: (float(np.min(it)), float(np.max(it))) for key, it in travels.items()
    }
