"""Each link as a flat part: its holes, and an outline of straight edges and arcs around them."""

from __future__ import annotations

import math
from itertools import permutations
from typing import TYPE_CHECKING, NamedTuple

from explore.detail.link_forces import guide_ends, pin_points
from explore.export.shapes import Slides
from explore.export.track import load_points
from kernels import Machine, Vec, direction
from kernels.linkage.topology import Link

if TYPE_CHECKING:
    import pandas as pd

    from explore.detail.sizing import Sizing


class Disc(NamedTuple):
    """In m."""

    centre: Vec
    radius: float


class Corner(NamedTuple):
    at: Vec
    bulge: float = 0.0
    """Of the edge that starts here: the tangent of a quarter of its arc, and zero if it is straight."""


class Plate(NamedTuple):
    """In the link's own frame (m). The frame has holes but no outline."""

    link: Link
    holes: dict[str, Disc]
    marks: dict[str, Vec]
    """Where loads act, tracked points, and the ends of the guides that it carries."""
    rims: dict[str, Disc]
    """The material around each hole and mark."""
    outline: list[Corner]
    caption: list[str]


def hull(discs: list[Disc]) -> list[Corner]:
    """The taut band around the discs, counter-clockwise."""
    normals = {0.0, math.pi}
    for (first, near), (second, far) in permutations(discs, 2):
        span = second - first
        if span.length() > abs(near - far):
            tangent = math.atan2(span.y, span.x) + math.acos((near - far) / span.length())
            normals.add(round(tangent % math.tau, 12))
    starts, arcs = sorted(normals), []
    for start, end in zip(starts, [*starts[1:], math.tau], strict=True):
        outwards = direction((start + end) / 2)
        if end - start > 1e-9:
            arcs.append((max(discs, key=lambda disc: disc.centre.dot(outwards) + disc.radius), start, end))
    corners = []
    for (disc, start, end), (following, _, _) in zip(arcs, [*arcs[1:], arcs[0]], strict=True):
        corners.append(Corner(disc.centre + direction(start) * disc.radius, math.tan((end - start) / 4)))
        if following is not disc:
            corners.append(Corner(disc.centre + direction(end) * disc.radius))
    return corners


def box(discs: list[Disc], along: Vec) -> list[Corner]:
    """A slider's block, which has its sides `along` the guide."""
    edges = [
        disc.centre.seen_along(along) + Vec(side, side) * disc.radius for disc in discs for side in (-1, 1)
    ]
    xs, ys = [edge.x for edge in edges], [edge.y for edge in edges]
    left, right, low, high = min(xs), max(xs), min(ys), max(ys)
    return [
        Corner(Vec(x, y).turned(along)) for x, y in ((left, low), (right, low), (right, high), (left, high))
    ]


def plates(machine: Machine, sizes: Sizing | float, slides: Slides | None = None) -> list[Plate]:
    """The frame, then each link but a nut. `sizes` is a sizing, or one diameter (m) for every hole."""
    layout, loaded, found = machine.mechanism.layout(), load_points(machine), []
    topology = layout.topology
    thinnest = 2 * sizes if isinstance(sizes, float) else min(sizes.pins["eye_m"], default=layout.size / 10)
    for link, pins in pin_points(machine).items():
        title = "frame" if link == topology.ground else f"link {link}"
        marks = {
            name: at
            for name, at in layout.joints[link].items()
            if all((at - it).length() for it in pins.values())
        }
        marks |= loaded[link] | ({} if link == topology.ground else guide_ends(layout, link, slides or {}))
        marks = (
            marks
            if marks or pins
            else {it.name: layout.guides[it.name].at for it in topology.sliders if it.link == link}
        )
        if isinstance(sizes, float):
            diameters, eyes, height = dict.fromkeys(pins, sizes), dict.fromkeys(pins, 2 * sizes), 0.0
            caption = [title, ", ".join(f"{name} Ø{_mm(sizes)}" for name in pins)]
        else:
            diameters, eyes, widths = (
                {name: float(sizes.pins[column][name]) for name in pins}
                for column in ("diameter_m", "eye_m", "width_m")
            )
            members = sizes.members[sizes.members["link"] == link]
            height = max(members["height_m"], default=0.0)
            bores = ", ".join(f"{name} Ø{_mm(diameters[name])} x {_mm(widths[name])}" for name in pins)
            caption = [title + _stock(members, sizes.allowables.section), bores]
        holes = {name: Disc(at, diameters[name] / 2) for name, at in pins.items()}
        rims = {name: Disc(at, max(eyes[name], height) / 2) for name, at in pins.items()}
        rims |= {
            name: Disc(at, (height or min(eyes.values(), default=thinnest)) / 2) for name, at in marks.items()
        }
        block = next((it for it in topology.sliders if it.link == link and not it.turns), None)
        outline = [] if link == topology.ground else hull(list(rims.values()))
        if block and outline:
            guide = layout.guides[block.name]
            outline = box(list(rims.values()), guide.line.axis.seen_along(guide.twist))
        found.append(Plate(link, holes, marks, rims, outline, caption))
    return found


def _mm(length: float) -> str:
    return f"{length * 1000:.6g}"


def _stock(members: pd.DataFrame, section: str) -> str:
    if members.empty:
        return ""
    thickness, wall = _mm(members["thickness_m"].max()), members["wall_m"].max()
    form = f", round bar Ø{thickness}" if section == "round" else f", {thickness} thick"
    return form if math.isnan(wall) else f"{form}, hollow with a wall of {_mm(wall)}"
