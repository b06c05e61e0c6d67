"""The symbols of a kinematic scheme: pivots, sliders, cylinders, springs, counterweights and loads.

Each is drawn in multiples of `size`, which comes from `symbol_size`.
"""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from explore.detail.points import Slides
from explore.export.shapes import (
    Circle,
    Label,
    Line,
    Paths,
    Polygon,
    Shape,
    centroid,
    points_of,
)
from kernels import Load, Machine, Obstacle, Scalar, Vec, direction
from kernels.interface import Frame, Layout, Link, Placement, SlidingPair


def symbol_size(layout: Layout) -> float:
    """Return the symbols' unit of length (m), from the longest distance between two joints of a link."""
    spans = [
        (a - b).length() for joints in layout.joints.values() for a, b in combinations(joints.values(), 2)
    ]
    return float(max(spans, default=layout.size)) / 22


def _fixed_surface(start: Vec, end: Vec, size: float) -> Iterator[Shape]:
    """Yield a fixed surface from `start` to `end`, hatched on its right."""
    span = end - start
    count = min(max(round(float(span.length()) / (0.45 * size)), 2), 400)
    tick = Vec(-0.4 * size, -0.5 * size).turned(span.unit())
    yield Line("ground", points_of(start, end))
    for index in range(1, count + 1):
        foot = start + span * (index / count)
        yield Line("hatch", points_of(foot, foot + tick))


def fixed_pivot(centre: Vec, size: float) -> Iterator[Shape]:
    """Yield a pivot in the frame: a triangle on a hatched base."""
    base = centre + Vec(0.0, -1.2 * size)
    yield Polygon("ground", points_of(centre, base + Vec(-0.7 * size), base + Vec(0.7 * size)))
    yield from _fixed_surface(base + Vec(-1.2 * size), base + Vec(1.2 * size), size)


def travel_range(placed: Placement, slider: SlidingPair, paths: Paths, slides: Slides) -> tuple[float, float]:
    """Return a slider's least and most travel (m): from `slides`, else from `paths`, else at this pose."""
    if slider.name in slides:
        least, most = slides[slider.name]
        return float(least), float(most)
    if slider.at in paths and slider.on == placed.layout.topology.ground:
        along = (Vec(*paths[str(slider.at)].T) - placed.point(slider.on, slider.name)).dot(
            placed.along(slider)
        )
        return float(np.min(along)), float(np.max(along))
    travel = float(placed.slid(slider).dot(placed.along(slider)))
    return travel, travel


def sliding_pair(
    placed: Placement, slider: SlidingPair, travel: tuple[float, float], size: float
) -> Iterator[Shape]:
    """Yield a block on its guide, or a slot, long enough for the least and the most `travel` (m)."""
    line, layout = Frame(placed.point(slider.on, slider.name), placed.along(slider)), placed.layout
    if slider.turns:
        slot = _box(travel[0] - 0.6 * size, travel[1] + 0.6 * size, -0.45 * size, 0.45 * size)
        yield Polygon("ground", points_of(*map(line.point, slot)))
        if slider.on == layout.topology.ground:
            yield from _fixed_surface(line.point(slot[0]), line.point(slot[1]), size)
        return
    block = Frame(placed.point(slider.link, slider.name), line.axis)
    own = [(placed.joints[name] - block.origin).seen_along(line.axis) for name in layout.joints[slider.link]]
    xs, ys = zip(*points_of(Vec(), *own), strict=True)
    left, right, low, high = min(xs) - 1.4 * size, max(xs) + 1.4 * size, min(ys) - size, max(ys) + size
    back, ahead = left + travel[0] - size, right + travel[1] + size
    if slider.on == layout.topology.ground:
        yield from _fixed_surface(line.point(Vec(back, low)), line.point(Vec(ahead, low)), size)
    else:
        yield Line("link", points_of(line.point(Vec(back)), line.point(Vec(ahead))))
    yield Polygon("link", points_of(*map(block.point, _box(left, right, low, high))))


def _box(left: float, right: float, low: float, high: float) -> list[Vec]:
    return [Vec(left, low), Vec(right, low), Vec(right, high), Vec(left, high)]


def obstacle_outline(obstacle: Obstacle) -> list[Vec]:
    """Return the corners of an obstacle with its radius, in the coordinates of its link (m)."""
    import shapely

    corners = points_of(*obstacle.outline)
    if obstacle.radius:
        body = shapely.Polygon(corners) if len(corners) > 2 else shapely.MultiPoint(corners).convex_hull
        corners = tuple(body.buffer(float(obstacle.radius), quad_segs=8).exterior.coords)[:-1]
    return [Vec(x, y) for x, y in corners]


def obstacle_shapes(obstacle: Obstacle, placed: Placement) -> Iterator[Shape]:
    """Yield an obstacle's outline, and its name."""
    corners = [placed.frames[obstacle.on].point(corner) for corner in obstacle_outline(obstacle)]
    yield Polygon("obstacle", points_of(*corners))
    yield Label("obstacle", points_of(centroid(corners))[0], obstacle.name)


def strut_symbols(machine: Machine, placed: Placement, size: float, slides: Slides) -> Iterator[Shape]:
    """Yield a linkage's cylinders, gas struts and springs. `slides` may have the cylinders' travels."""
    layout, stops = placed.layout, machine.motion.angles_at(placed.layout.structure, 1.0)
    for drive in (drive for drive in layout.topology.drives if drive.between):
        start, end = (placed.joints[name] for name in drive.between or ())
        least = min(0, stops[drive.name], placed.reading(drive), *slides.get(str(drive.key), ()))
        yield from cylinder(start, end, layout.lengths[drive.key] + least, size)
    for spring in layout.topology.springs:
        if spring.between and (strut := machine.gas_struts.get(str(spring.name))):
            start, end = (placed.joints[name] for name in spring.between)
            yield from cylinder(start, end, strut.extended_length - strut.stroke, 0.6 * size)
        elif spring.between:
            start, span = placed.joints[spring.between[0]], placed.between(*spring.between)
            coils = [(0.2 + 0.05 * turn, 0.5 * size * (-1) ** turn * (0 < turn < 12)) for turn in range(13)]
            across = span.unit().perpendicular()
            yield Line(
                "cylinder", points_of(start, *(start + span * x + across * y for x, y in coils), start + span)
            )
        for pin in set(layout.joints.get(spring.link, ())) & set(layout.joints.get(spring.on, ())):
            spiral = [
                direction(turn) * (size * (0.3 + turn / 16))
                for turn in np.linspace(0, 4 * np.pi, 50).tolist()
            ]
            yield Line("cylinder", points_of(*(placed.joints[pin] + at for at in spiral)))


def screw(machine: Machine, slide: float, placed: Placement, size: float) -> Iterator[Shape]:
    """Yield the screw and its nut, just beyond the slider's reach. The file does not say where they are."""
    layout, nut = placed.layout, machine.mechanism.nut()
    assert nut is not None and layout.guide is not None
    crank, rod = (
        layout.joints[layout.structure.cranks[0].link]["A"].x,
        layout.length(layout.structure.bars[0]),
    )
    reach, guide = math.copysign(rod + crank, slide), layout.guide
    clear, stroke = math.copysign(5 * size, slide), math.copysign(2 * crank, slide)
    middle, tip = reach + clear + nut.travel(slide - reach), slide + 1.4 * clear + stroke - nut.travel(stroke)
    turns = np.linspace(slide, tip, max(round(abs(float(tip) - slide) / (0.3 * size)), 2)).tolist()
    yield Line(
        "hatch", points_of(*(guide.point(Vec(x, 0.35 * size * (-1) ** n)) for n, x in enumerate(turns)))
    )
    yield Line("link", points_of(guide.point(Vec(slide)), guide.point(Vec(tip))))
    low, high = sorted((reach + clear, reach + clear - nut.travel(stroke)))
    yield from _fixed_surface(guide.point(Vec(high + size, size)), guide.point(Vec(low - size, size)), size)
    corners = [Vec(middle + x * size, y * size) for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1))]
    yield Polygon("cylinder", points_of(*map(guide.point, corners)))


def cylinder(anchor: Vec, lug: Vec, shortest: Scalar, size: float) -> Iterator[Shape]:
    """Yield a cylinder's rod, and a barrel that fits in its `shortest` length (m)."""
    if (lug - anchor).length() == 0:
        return
    barrel = [Vec(0.1 * shortest, -0.5 * size), Vec(0.85 * shortest, -0.5 * size)]
    barrel += [Vec(corner.x, -corner.y) for corner in reversed(barrel)]
    yield Line("cylinder", points_of(anchor, lug))
    yield Polygon(
        "cylinder", points_of(*(anchor + corner.turned((lug - anchor).unit()) for corner in barrel))
    )


def bracket(placed: Placement, link: Link, point: Vec) -> Iterator[Shape]:
    """Yield a plate that joins a point to its link's two nearest joints."""
    joints = [placed.joints[name] for name in placed.layout.joints[link]]
    nearest = sorted(joints, key=lambda joint: (joint - point).length())[:2]
    if nearest and (nearest[0] - point).length():
        yield Polygon("bracket", points_of(point, *nearest))


def counterweight(placed: Placement, link: Link, centre: Vec, size: float) -> Iterator[Shape]:
    """Yield a counterweight: a quartered circle on its bracket."""
    if link not in placed.frames:
        return
    point = placed.frames[link].point(centre)
    yield from bracket(placed, link, point)
    yield Circle("weight", points_of(point)[0], size)
    for start in (0.0, math.pi):
        arc = (point + direction(start + turn) * size for turn in np.linspace(0, math.pi / 2, 9).tolist())
        yield Polygon("quarter", points_of(point, *arc))


def _arrow(shaft: list[Vec], size: float) -> Iterator[Shape]:
    tip, axis = shaft[-1], (shaft[-1] - shaft[-2]).unit()
    barbs = [tip + Vec(-0.9 * size, side * 0.3 * size).turned(axis) for side in (1, -1)]
    yield Line("load", points_of(*shaft[:-1], tip - axis * (0.5 * size)))
    yield Polygon("load", points_of(tip, *barbs))


def load_arrows(placed: Placement, load: Load, size: float) -> Iterator[Shape]:
    """Yield a straight arrow for a load's force and a curved one for its moment. Neither is to scale."""
    if load.link not in placed.frames:  # A nut, whose moment is not in the plane.
        return
    if load.force.length():
        point = placed.frames[load.link].point(load.at)
        yield from bracket(placed, load.link, point)
        force = load.force.turned(placed.frames[load.link].axis) if load.axes == "link" else load.force
        yield from _arrow([point, point + force.unit() * (4 * size)], size)
        yield Circle("load", points_of(point)[0], 0.15 * size)
    if load.moment:
        joints = [placed.joints[name] for name in placed.layout.joints[load.link]] or [
            placed.frames[load.link].origin
        ]
        middle = centroid(joints)
        angles = np.sign(load.moment) * np.array([*np.linspace(0, 3.9, 24), 4.6])
        yield from _arrow([middle + direction(angle) * (1.3 * size) for angle in angles.tolist()], size)
