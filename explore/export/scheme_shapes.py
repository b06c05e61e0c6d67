"""What a kinematic scheme shows at one pose, as plain shapes in metres that any backend can draw."""

import math
from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Literal, NamedTuple, TypeAlias, get_args

import jax
import numpy as np
from jaxtyping import Float

from kernels import Load, LoadFunction, LoadTable, Machine, Vec, direction
from kernels.forces.cylinder import pushed_crank
from kernels.forces.loads import AnyLoad
from kernels.forces.machine import start_coordinates
from kernels.kinematics.placement import Placement, place_named
from kernels.kinematics.state import kinematics
from kernels.linkage.layout import Frame, Layout
from kernels.linkage.topology import Link, SlidingPair

Role: TypeAlias = Literal["path", "ground", "hatch", "bracket", "cylinder", "link", "crank", "load", "joint"]
"""From back to front."""
Paths: TypeAlias = Mapping[str, Float[np.ndarray, "pose 2"]]
"""By joint, where it goes over the stroke (m)."""
Slides: TypeAlias = Mapping[str, tuple[float, float]]
"""By slider, its least and its most travel over the stroke (m)."""
Point: TypeAlias = tuple[float, float]


class Line(NamedTuple):
    role: Role
    points: tuple[Point, ...]


class Polygon(NamedTuple):
    """Closed and filled."""

    role: Role
    points: tuple[Point, ...]


class Circle(NamedTuple):
    role: Role
    centre: Point
    radius: float


class Label(NamedTuple):
    """`text` is centred on `centre`."""

    role: Role
    centre: Point
    text: str


Shape: TypeAlias = Line | Polygon | Circle | Label


def scheme_shapes(
    machine: Machine,
    coordinates: Mapping[str, float] | None = None,
    *,
    paths: Paths | None = None,
    slides: Slides | None = None,
) -> list[Shape]:
    """One assembled design, from back to front. Symbols keep their size from pose to pose.

    `coordinates` gives each drive and follower (`phi5`, `phi3`, `slide`, …) in rad and m at a solved
    pose; without it the machine stands at its start.
    """
    machine = jax.tree.map(lambda leaf: np.asarray(leaf) if np.ndim(leaf) else float(leaf), machine)
    layout, paths = jax.tree.map(float, machine.mechanism.layout()), paths or {}
    at = {
        name: float(value) for name, value in (start_coordinates(machine) | dict(coordinates or {})).items()
    }
    placed, size, topology = place_named(layout, at), symbol_size(layout), layout.topology
    shapes: list[Shape] = [Line("path", _from_rows(path)) for path in paths.values()]
    for pivot in (name for name in layout.joints[topology.ground] if name in topology.pins):
        shapes += _pivot(placed.joints[pivot], size)
    pins = [placed.joints[name] for name in topology.pins]
    pins += [placed.point(slider.link, slider.name) for slider in topology.sliders if slider.turns]
    if machine.cylinder:
        crank = pushed_crank(placed).link
        anchor, lug = machine.cylinder.anchor, placed.frames[crank].point(machine.cylinder.lug)
        angles = np.linspace(machine.motion.start, machine.motion.stop, 37).tolist()
        shortest = min((machine.cylinder.lug.turned(direction(angle)) - anchor).length() for angle in angles)
        shapes += [
            *_pivot(anchor, size),
            *_cylinder(anchor, lug, shortest, size),
            *_bracket(placed, crank, lug),
        ]
        pins += [anchor, lug]
    shapes += _struts(machine, placed, size)
    if machine.mechanism.nut():
        shapes += _screw(machine, at["slide"], placed, size)
    outlines = {link: [placed.joints[name] for name in joints] for link, joints in topology.links[1:]}
    for slider in topology.sliders:
        slid = _slid(placed, slider, paths, slides or {})
        shapes += _slider(placed, slider, slid, size)
        if slider.on != topology.ground:
            outlines[slider.on] += [
                placed.point(slider.on, slider.name) + placed.along(slider) * it for it in slid
            ]
        if slider.turns and not slider.at and slider.link != topology.ground:
            outlines[slider.link].append(placed.point(slider.link, slider.name))
    blocks = [slider.link for slider in topology.sliders if not slider.turns]
    driven = [each.carrier.link for each in layout.structure.inputs]
    for link, corners in outlines.items():
        if len(corners) > 1 and not (link in blocks and len(corners) == len(layout.joints[link])):
            outline = _convex(corners)
            shapes.append(
                (Polygon if len(outline) > 2 else Line)("crank" if link in driven else "link", outline)
            )
    for load in machine.loads or (machine.hold.loads if machine.hold else ()):
        shapes += _load(placed, _typical(load, machine, placed, at), size)
    shapes += [Circle("joint", _points(pin)[0], 0.3 * size) for pin in pins]
    tracked = [joint for joint in placed.joints.values() if all((joint - pin).length() > 0 for pin in pins)]
    shapes += [Circle("joint", _points(point)[0], 0.12 * size) for point in tracked]
    shapes.sort(key=lambda shape: get_args(Role).index(shape.role))
    return shapes + _labels(placed, outlines, blocks, size)


def _from_rows(rows: np.ndarray) -> tuple[Point, ...]:
    return tuple(map(tuple, rows.tolist()))


def _convex(corners: list[Vec]) -> tuple[Point, ...]:
    """The corners in order round their middle, so that the outline does not cross itself."""
    middle = sum(corners, Vec()) * (1 / len(corners))
    return _points(*(corners if len(corners) <= 3 else sorted(corners, key=lambda it: (it - middle).angle())))


def _points(*vectors: Vec) -> tuple[Point, ...]:
    return tuple((float(vector.x), float(vector.y)) for vector in vectors)


def symbol_size(layout: Layout) -> float:
    spans = [
        (a - b).length() for joints in layout.joints.values() for a, b in combinations(joints.values(), 2)
    ]
    return max(spans, default=layout.size) / 22


def _hatched(start: Vec, end: Vec, size: float) -> Iterator[Shape]:
    """A fixed surface, with the ground on its right."""
    span = end - start
    count = min(max(round(span.length() / (0.45 * size)), 2), 400)
    tick = Vec(-0.4 * size, -0.5 * size).turned(span.unit())
    yield Line("ground", _points(start, end))
    for index in range(1, count + 1):
        foot = start + span * (index / count)
        yield Line("hatch", _points(foot, foot + tick))


def _pivot(centre: Vec, size: float) -> Iterator[Shape]:
    base = centre + Vec(0.0, -1.2 * size)
    yield Polygon("ground", _points(centre, base + Vec(-0.7 * size), base + Vec(0.7 * size)))
    yield from _hatched(base + Vec(-1.2 * size), base + Vec(1.2 * size), size)


def _slid(placed: Placement, slider: SlidingPair, paths: Paths, slides: Slides) -> tuple[float, float]:
    """The least and the most travel (m), as far as they are known."""
    if slider.name in slides:
        return slides[slider.name]
    if slider.at in paths and slider.on == placed.layout.topology.ground:
        along = (Vec(*paths[str(slider.at)].T) - placed.point(slider.on, slider.name)).dot(
            placed.along(slider)
        )
        return float(along.min()), float(along.max())
    now = placed.slid(slider).dot(placed.along(slider))
    return now, now


def _slider(
    placed: Placement, slider: SlidingPair, slid: tuple[float, float], size: float
) -> Iterator[Shape]:
    """A block on its rail, or a slot."""
    line, layout = Frame(placed.point(slider.on, slider.name), placed.along(slider)), placed.layout
    if slider.turns:
        slot = _box(slid[0] - 0.6 * size, slid[1] + 0.6 * size, -0.45 * size, 0.45 * size)
        yield Polygon("ground", _points(*map(line.point, slot)))
        if slider.on == layout.topology.ground:
            yield from _hatched(line.point(slot[0]), line.point(slot[1]), size)
        return
    block = Frame(placed.point(slider.link, slider.name), line.axis)
    own = [(placed.joints[name] - block.origin).seen_along(line.axis) for name in layout.joints[slider.link]]
    xs, ys = zip(*_points(Vec(), *own), strict=True)
    left, right, low, high = min(xs) - 1.4 * size, max(xs) + 1.4 * size, min(ys) - size, max(ys) + size
    back, ahead = left + slid[0] - size, right + slid[1] + size
    if slider.on == layout.topology.ground:
        yield from _hatched(line.point(Vec(back, low)), line.point(Vec(ahead, low)), size)
    else:
        yield Line("link", _points(line.point(Vec(back)), line.point(Vec(ahead))))
    yield Polygon("link", _points(*map(block.point, _box(left, right, low, high))))


def _box(left: float, right: float, low: float, high: float) -> list[Vec]:
    return [Vec(left, low), Vec(right, low), Vec(right, high), Vec(left, high)]


def _struts(machine: Machine, placed: Placement, size: float) -> Iterator[Shape]:
    """A linkage's cylinders and springs."""
    layout, stops = placed.layout, machine.motion.angles_at(placed.layout.structure, 1.0)
    for drive in (drive for drive in layout.topology.drives if drive.between):
        start, end = (placed.joints[name] for name in drive.between or ())
        yield from _cylinder(start, end, layout.lengths[drive.key] + min(stops[drive.name], 0), size)
    for spring in layout.topology.springs:
        if spring.between:
            start, span = placed.joints[spring.between[0]], placed.between(*spring.between)
            coils = [(0.2 + 0.05 * turn, 0.5 * size * (-1) ** turn * (0 < turn < 12)) for turn in range(13)]
            across = span.unit().perpendicular()
            yield Line(
                "cylinder", _points(start, *(start + span * x + across * y for x, y in coils), start + span)
            )
        for pin in set(layout.joints.get(spring.link, ())) & set(layout.joints.get(spring.on, ())):
            spiral = [
                direction(turn) * (size * (0.3 + turn / 16))
                for turn in np.linspace(0, 4 * np.pi, 50).tolist()
            ]
            yield Line("cylinder", _points(*(placed.joints[pin] + at for at in spiral)))


def _screw(machine: Machine, slide: float, placed: Placement, size: float) -> Iterator[Shape]:
    """The screw and its nut, just beyond the slider's reach. The file does not say where they are."""
    layout, nut = placed.layout, machine.mechanism.nut()
    assert nut is not None and layout.guide is not None
    crank, rod = (
        layout.joints[layout.structure.cranks[0].link]["A"].x,
        layout.length(layout.structure.bars[0]),
    )
    reach, guide = math.copysign(rod + crank, slide), layout.guide
    clear, stroke = math.copysign(5 * size, slide), math.copysign(2 * crank, slide)
    middle, tip = reach + clear + nut.travel(slide - reach), slide + 1.4 * clear + stroke - nut.travel(stroke)
    turns = np.linspace(slide, tip, max(round(abs(tip - slide) / (0.3 * size)), 2)).tolist()
    yield Line("hatch", _points(*(guide.point(Vec(x, 0.35 * size * (-1) ** n)) for n, x in enumerate(turns))))
    yield Line("link", _points(guide.point(Vec(slide)), guide.point(Vec(tip))))
    low, high = sorted((reach + clear, reach + clear - nut.travel(stroke)))
    yield from _hatched(guide.point(Vec(high + size, size)), guide.point(Vec(low - size, size)), size)
    corners = [Vec(middle + x * size, y * size) for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1))]
    yield Polygon("cylinder", _points(*map(guide.point, corners)))


def _cylinder(anchor: Vec, lug: Vec, shortest: float, size: float) -> Iterator[Shape]:
    if (lug - anchor).length() == 0:
        return
    barrel = [Vec(0.1 * shortest, -0.5 * size), Vec(0.85 * shortest, -0.5 * size)]
    barrel += [Vec(corner.x, -corner.y) for corner in reversed(barrel)]
    yield Line("cylinder", _points(anchor, lug))
    yield Polygon("cylinder", _points(*(anchor + corner.turned((lug - anchor).unit()) for corner in barrel)))


def _bracket(placed: Placement, link: Link, point: Vec) -> Iterator[Shape]:
    """What joins a point to its link: a plate to the link's two nearest joints."""
    joints = [placed.joints[name] for name in placed.layout.joints[link]]
    nearest = sorted(joints, key=lambda joint: (joint - point).length())[:2]
    if nearest and (nearest[0] - point).length():
        yield Polygon("bracket", _points(point, *nearest))


def _typical(load: AnyLoad, machine: Machine, placed: Placement, at: Mapping[str, float]) -> Load:
    """A constant load to stand for any: a table's largest row, or a function's value at this pose."""
    if isinstance(load, LoadFunction):
        progress = np.full(1, machine.motion.progress_at(placed.layout.structure, at))
        state = jax.tree.map(np.atleast_1d, kinematics(placed, machine.motion, progress))
        return jax.tree.map(lambda value: float(np.ravel(value)[0]), load.function(state))
    if isinstance(load, LoadTable):
        x, y, moment = np.broadcast_arrays(load.force.x, load.force.y, load.moment, load.position)[:3]
        row = np.argmax(np.hypot(x, y))
        return Load(load.link, Vec(float(x[row]), float(y[row])), load.at, moment[np.argmax(abs(moment))])
    return load


def _arrow(shaft: list[Vec], size: float) -> Iterator[Shape]:
    tip, axis = shaft[-1], (shaft[-1] - shaft[-2]).unit()
    barbs = [tip + Vec(-0.9 * size, side * 0.3 * size).turned(axis) for side in (1, -1)]
    yield Line("load", _points(*shaft[:-1], tip - axis * (0.5 * size)))
    yield Polygon("load", _points(tip, *barbs))


def _load(placed: Placement, load: Load, size: float) -> Iterator[Shape]:
    if load.link not in placed.frames:  # A nut, whose moment is not in the plane.
        return
    if load.force.length():
        point = placed.frames[load.link].point(load.at)
        yield from _bracket(placed, load.link, point)
        yield from _arrow([point, point + load.force.unit() * (4 * size)], size)
        yield Circle("load", _points(point)[0], 0.15 * size)
    if load.moment:
        joints = [placed.joints[name] for name in placed.layout.joints[load.link]] or [
            placed.frames[load.link].origin
        ]
        middle = sum(joints, Vec()) * (1 / len(joints))
        angles = np.sign(load.moment) * np.array([*np.linspace(0, 3.9, 24), 4.6])
        yield from _arrow([middle + direction(angle) * (1.3 * size) for angle in angles.tolist()], size)


def _labels(
    placed: Placement, outlines: dict[Link, list[Vec]], blocks: list[Link], size: float
) -> list[Label]:
    """Each joint's name, then each link's at the first place on or beside it that is clear of the others."""
    labels = [_letter(placed, name, blocks, size) for name in placed.joints]
    for link, corners in outlines.items():
        corners = corners or [placed.frames[link].origin]
        middle = sum(corners, Vec()) * (1 / len(corners))
        span = max((a - b for a in corners for b in corners), key=Vec.length)
        across = span.unit().perpendicular() if span.length() else Vec(0.0, -1.0)
        thin = max(abs((corner - middle).dot(across)) for corner in corners) < 1.5 * size
        away = (2.6 if link in blocks else 1.0) * size + _half_width(str(link), size) * abs(across.x)
        places = [middle + span * x + across * (away * side) for x in (0, 0.2, -0.2) for side in (1, -1)]
        taken = [(Vec(*it.centre), it.text) for it in labels] + [(at, "") for at in placed.joints.values()]

        def room(at: Vec, text: str = str(link), taken: list[tuple[Vec, str]] = taken) -> float:
            gaps = [
                (abs(at.x - it.x) - _half_width(text + words, size), abs(at.y - it.y) - size)
                for it, words in taken
            ]
            return min(0.5 * size, *map(max, gaps))

        labels.append(Label("link", _points(max([middle] * (not thin) + places, key=room))[0], str(link)))
    return labels


def _half_width(text: str, size: float) -> float:
    return 0.35 * size * len(text)


def _letter(placed: Placement, name: str, blocks: list[Link], size: float) -> Label:
    """The joint's name, in the widest gap between the links that meet there."""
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
    distance = (2.5 if set(members) & set(blocks) else 1.5) * size + _half_width(name[1:], size) * abs(away.x)
    return Label("joint", _points(joint + away * distance)[0], name)
