"""A kinematic scheme at one pose as plain shapes: its links or sized outlines, its symbols and its labels."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import get_args

import jax
import numpy as np
from matplotlib.path import Path

from explore.analysis.stroke_solver import slide_ranges
from explore.detail.collisions import moving_part, outline
from explore.detail.parts import pin_centres, placed_discs, struts
from explore.detail.points import Slides
from explore.detail.sizing_result import Sizing
from explore.export.shapes import (
    Circle,
    Label,
    Line,
    Paths,
    Point,
    Polygon,
    Role,
    Shape,
    centroid,
    outline_of,
    points_of,
)
from explore.export.symbols import (
    bracket,
    counterweight,
    cylinder,
    fixed_pivot,
    load_arrows,
    obstacle_shapes,
    screw,
    sliding_pair,
    strut_symbols,
    symbol_size,
    travel_range,
)
from kernels import Capacity, Load, LoadFunction, LoadTable, Machine, Vec, direction
from kernels.interface import (
    AnyLoad,
    Link,
    Placement,
    all_loads,
    crank_cylinders,
    joint_positions,
    kinematics,
    place_at_coordinates,
    start_coordinates,
)

_FACET = 1e-4
"""How far an outline's corners may stand out from its arcs, as a share of the linkage's size."""


def scheme_shapes(
    machine: Machine,
    coordinates: Mapping[str, float] | None = None,
    *,
    paths: Paths | None = None,
    slides: Slides | None = None,
    sizing: Sizing | None = None,
) -> list[Shape]:
    """Return the shapes of one assembled design, from back to front.

    `coordinates` gives each drive and passive joint (`phi5`, `phi3`, `slide`, …) in rad and m at a solved
    pose; without it the machine stands at its start. With a `sizing`, outlines replace the links' lines.
    Symbols keep their size from pose to pose.
    """
    machine = jax.tree.map(lambda leaf: np.asarray(leaf) if np.ndim(leaf) else float(leaf), machine)
    layout, paths = jax.tree.map(float, machine.mechanism.layout()), paths or {}
    at = {
        name: float(value) for name, value in (start_coordinates(machine) | dict(coordinates or {})).items()
    }
    placed, size, topology = place_at_coordinates(layout, at), symbol_size(layout), layout.topology
    shapes: list[Shape] = [Line("path", _from_rows(path)) for path in paths.values()]
    for pivot in (name for name in layout.joints[topology.ground] if name in topology.pins):
        shapes += fixed_pivot(placed.joints[pivot], size)
    pins = [placed.joints[name] for name in topology.pins]
    pins += [placed.point(slider.link, slider.name) for slider in topology.sliders if slider.turns]
    for actuator in crank_cylinders(machine):
        crank = actuator.drive.link
        anchor, lug = (joint_positions(machine, placed)[name] for name in actuator.ends)
        angles = machine.motion.angles_at(layout.structure, np.linspace(0, 1, 37))[actuator.drive.name]
        fixed, turning = actuator.cylinder.from_pivot(placed.layout)
        shortest = float(np.min((turning.turned(direction(angles)) - fixed).length()))
        shapes += [
            *fixed_pivot(anchor, size),
            *cylinder(anchor, lug, shortest, size),
            *bracket(placed, crank, lug),
        ]
        pins += [anchor, lug]
    shapes += strut_symbols(machine, placed, size, slides or {})
    shapes += [shape for obstacle in machine.obstacles for shape in obstacle_shapes(obstacle, placed)]
    if machine.mechanism.nut():
        shapes += screw(machine, at["slide"], placed, size)
    outlines = {link: [placed.joints[name] for name in joints] for link, joints in topology.links[1:]}
    for slider in topology.sliders:
        travel = travel_range(placed, slider, paths, slides or {})
        shapes += sliding_pair(placed, slider, travel, size)
        if slider.on != topology.ground:
            outlines[slider.on] += [
                placed.point(slider.on, slider.name) + placed.along(slider) * it for it in travel
            ]
        if slider.turns and not slider.at and slider.link != topology.ground:
            outlines[slider.link].append(placed.point(slider.link, slider.name))
    blocks = [slider.link for slider in topology.sliders if not slider.turns]
    driven = [each.tree_joint.link for each in layout.structure.inputs]
    for link, corners in outlines.items():
        is_block = link in blocks and len(corners) == len(layout.joints[link])
        if len(corners) > 1 and not is_block and not sizing:
            outline = outline_of(corners)
            shapes.append(
                (Polygon if len(outline) > 2 else Line)("crank" if link in driven else "link", outline)
            )
    for load in all_loads(machine) or (machine.hold.loads if machine.hold else ()):
        shapes += load_arrows(placed, _load_to_draw(load, machine, placed, at), size)
    for link, weight in machine.counterweights.items():
        shapes += counterweight(placed, link, weight.centre, size)
    shapes += [Circle("joint", points_of(pin)[0], 0.3 * size) for pin in pins if not sizing]
    tracked = [joint for joint in placed.joints.values() if all((joint - pin).length() > 0 for pin in pins)]
    shapes += [Circle("joint", points_of(point)[0], 0.12 * size) for point in tracked]
    shapes.sort(key=lambda shape: get_args(Role).index(shape.role))
    shapes = _with_outlines(shapes, _outline_shapes(sizing, placed)) if sizing else shapes
    return shapes + _labels(placed, outlines, blocks, size)


def _with_outlines(symbols: list[Shape], outlines: Iterable[Shape]) -> list[Shape]:
    """Return the symbols with the outlines put in, over the supports and under the loads.

    Brackets are dropped, since the outlines cover them, and a slider's symbol becomes thin.
    """
    thin = [it._replace(role="hatch") if it.role == "link" else it for it in symbols if it.role != "bracket"]
    behind = [shape for shape in thin if shape.role in ("obstacle", "path", "ground", "hatch", "cylinder")]
    return [*behind, *outlines, *thin[len(behind) :]]


def _from_rows(rows: np.ndarray) -> tuple[Point, ...]:
    return tuple(map(tuple, rows.tolist()))


def _load_to_draw(load: AnyLoad, machine: Machine, placed: Placement, at: Mapping[str, float]) -> Load:
    """Return a constant load to draw for `load`: a table's largest row, or a function's value here."""
    if isinstance(load, Capacity):
        return load.load(1.0)
    if isinstance(load, LoadFunction):
        progress = np.full(1, machine.motion.progress_at(placed.layout.structure, at))
        state = jax.tree.map(np.atleast_1d, kinematics(placed, machine.motion, progress))
        return jax.tree.map(lambda value: float(np.ravel(value)[0]), load.function(state))
    if isinstance(load, LoadTable):
        x, y, moment = np.broadcast_arrays(load.force.x, load.force.y, load.moment, load.position)[:3]
        row = np.argmax(np.hypot(x, y))
        force = Vec(float(x[row]), float(y[row]))
        return Load(load.link, force, load.at, moment[np.argmax(abs(moment))], axes=load.axes)
    return load


def _labels(
    placed: Placement, outlines: dict[Link, list[Vec]], blocks: list[Link], size: float
) -> list[Label]:
    """Return a label for each joint, and for each link at the first clear place on or beside it."""
    found = [_joint_label(placed, name, blocks, size) for name in placed.joints]
    for link, corners in outlines.items():
        corners = corners or [placed.frames[link].origin]
        middle = centroid(corners)
        span = max((a - b for a in corners for b in corners), key=Vec.length)
        across = span.unit().perpendicular() if span.length() else Vec(0.0, -1.0)
        thin = max(abs(float((corner - middle).dot(across))) for corner in corners) < 1.5 * size
        away = (2.6 if link in blocks else 1.0) * size + _half_width(str(link), size) * abs(float(across.x))
        places = [middle] * (not thin) + [
            middle + span * x + across * (away * side) for x in (0, 0.2, -0.2, 0.3, -0.3) for side in (1, -1)
        ]
        taken = [(Vec(*it.centre), it.text) for it in found] + [(at, "") for at in placed.joints.values()]
        plates = [Path(outline_of(it)) for other, it in outlines.items() if other != link and len(it) > 2]
        marks = [
            (
                _label_gap(at, str(link), taken, size),
                not any(it.contains_point(points_of(at)[0]) for it in plates),
            )
            for at in places
        ]
        found.append(Label("link", points_of(places[marks.index(max(marks))])[0], str(link)))
    return found


def _label_gap(at: Vec, text: str, taken: list[tuple[Vec, str]], size: float) -> float:
    """Return the gap from a label `at` this place to the nearest other (m), capped where it is enough."""
    gaps = [
        max(abs(float(at.x - it.x)) - _half_width(text + words, size), abs(float(at.y - it.y)) - size)
        for it, words in taken
    ]
    return min(0.25 * size, *gaps)


def _half_width(text: str, size: float) -> float:
    return 0.35 * size * len(text)


def _joint_label(placed: Placement, name: str, blocks: list[Link], size: float) -> Label:
    """Return a joint's label, in the widest gap between the links that meet there."""
    joint, topology = placed.joints[name], placed.layout.topology
    members, ends = topology.members[name], topology.joints_of | topology.struts
    arms = [
        placed.joints[it] - joint
        for member in members
        if member != topology.ground
        for it in ends[member]
        if it != name
    ]
    arms += [Vec(-0.5, -1.0), Vec(0.5, -1.0)] * (topology.ground in members or not arms)
    taken = sorted(math.atan2(arm.y, arm.x) for arm in arms)
    gaps = np.diff([*taken, taken[0] + math.tau])
    away = direction(float(taken[gaps.argmax()] + gaps.max() / 2))
    distance = (2.5 if set(members) & set(blocks) else 1.5) * size + _half_width(name[1:], size) * abs(
        float(away.x)
    )
    return Label("joint", points_of(joint + away * distance)[0], name)


def _outline_shapes(sizing: Sizing, placed: Placement) -> Iterator[Shape]:
    """Return the sized bodies and pins at one pose, from the back wall to the front.

    Each pin follows the foremost body that it passes through. With no stack, the pins come last.
    """
    machine, parts = sizing.analysis.machine, sizing.parts
    assert parts is not None
    slides = slide_ranges(sizing.analysis.machine, sizing.analysis.states["step"].placed)
    discs = placed_discs(machine, parts, sizing.allowables, slides, placed)
    centres, planes = pin_centres(machine, placed), sizing.stack.planes if sizing.stack else {}
    roles: dict[Link, Role] = {it.tree_joint.link: "crank body" for it in placed.layout.structure.inputs}
    roles |= dict.fromkeys(struts(machine), "strut body")
    shapes: list[tuple[float, Shape]] = []
    for body, own in discs.items():
        corners = outline(moving_part(own.values()), _FACET * float(placed.layout.size)).exterior.coords
        shapes.append((planes.get(body, 0), Polygon(roles.get(body, "link body"), tuple(corners))))
    spans = sizing.spans
    # A sheave comes before the shaft that runs in it.
    for name, pin in sorted(parts.pins.items(), key=lambda item: -item[1].diameter):
        circle = Circle("pin", points_of(centres[name])[0], float(pin.diameter) / 2)
        shapes.append((spans[name].last + 0.5 if spans else 1, circle))
    return (shape for _, shape in sorted(shapes, key=lambda item: item[0]))
