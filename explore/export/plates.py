"""Each link as a flat part: its holes, and an outline of straight edges and arcs around them."""

from __future__ import annotations

import math
from itertools import permutations
from typing import TYPE_CHECKING, NamedTuple

from explore.detail.allowables import Allowables
from explore.detail.parts import Disc, Parts, eccentric_cranks, link_discs
from explore.detail.pins import Pin, pin_names
from explore.detail.points import Slides, mark_points, pin_points
from kernels import Machine, Scalar, Vec, direction
from kernels.interface import Link, absolute

if TYPE_CHECKING:
    import pandas as pd

    from explore.detail.sizing_result import Sizing

MM = 1000.0
"""Millimetres per metre. CAD files are in mm."""


class Corner(NamedTuple):
    """A vertex of an outline, as in a DXF polyline."""

    at: Vec
    bulge: float = 0.0
    """The tangent of a quarter of the arc of the edge that starts here; zero if the edge is straight."""


class Plate(NamedTuple):
    """A link as a flat part, in its own coordinates (m). The machine's frame has holes but no outline."""

    link: Link
    holes: dict[str, Disc]
    marks: dict[str, Vec]
    """Where loads act, tracked points, and the ends of the guides that it carries."""
    rims: dict[str, Disc]
    """The material around each hole and mark."""
    outline: list[Corner]
    caption: list[str]
    sheaves: dict[str, Disc]
    """The sheave of an eccentric, which stands out from its crank's face and is no hole."""


def hull(discs: list[Disc]) -> list[Corner]:
    """Return the convex hull of the discs as tangents and arcs, counter-clockwise."""
    normals = {0.0, math.pi}
    for (first, near), (second, far) in permutations(discs, 2):
        span = second - first
        if span.length() > absolute(near - far):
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


def slider_block(discs: list[Disc], along: Vec) -> list[Corner]:
    """Return a slider's block: the least rectangle round the discs that has its sides `along` the guide."""
    edges = [
        disc.centre.seen_along(along) + Vec(side, side) * disc.radius for disc in discs for side in (-1, 1)
    ]
    xs, ys = [edge.x for edge in edges], [edge.y for edge in edges]
    left, right, low, high = min(xs), max(xs), min(ys), max(ys)
    return [
        Corner(Vec(x, y).turned(along)) for x, y in ((left, low), (right, low), (right, high), (left, high))
    ]


def plates(machine: Machine, sizes: Sizing | float, slides: Slides | None = None) -> list[Plate]:
    """Return the frame's plate, then each link's but a nut's.

    `sizes` is a sizing, or one diameter (m) for every hole.
    """
    layout, found = machine.mechanism.layout(), []
    topology, marks = layout.topology, mark_points(machine, slides or {})
    if isinstance(sizes, float):
        allowed, pin = Allowables(eccentrics=False), Pin(sizes, sizes, 2 * sizes)
        parts = Parts(dict.fromkeys(pin_names(machine), pin), {}, dict.fromkeys(marks, pin.eye), {})
    else:
        assert sizes.parts is not None
        allowed, parts = sizes.allowables, sizes.parts
    discs = link_discs(machine, parts, allowed, slides or {})
    eccentrics = eccentric_cranks(machine, parts, allowed)
    for link, pins in pin_points(machine).items():
        holes = {name: Disc(at, parts.pins[name].diameter / 2) for name, at in pins.items()}
        sheaves = {name: holes.pop(name) for name, crank in eccentrics.items() if crank.link == link}
        if link == topology.ground:
            rims = {name: Disc(at, parts.pins[name].eye / 2) for name, at in pins.items()}
            rims, outline = rims | {name: Disc(at, 0.0) for name, at in marks[link].items()}, []
        elif block := next((it for it in topology.sliders if it.link == link and not it.turns), None):
            rims, guide = discs[link], layout.guides[block.name]
            outline = slider_block(list(rims.values()), guide.line.axis.seen_along(guide.twist))
        else:
            rims, outline = discs[link], hull(list(discs[link].values()))
        title = "frame" if link == topology.ground else f"link {link}"
        bores = {
            name: f"{'sheave ' * (name in sheaves)}{name} Ø{_mm(parts.pins[name].diameter)}" for name in pins
        }
        if not isinstance(sizes, float):
            title += _stock_text(sizes.members[sizes.members["link"] == link], allowed.section)
            title += f", plane {sizes.stack.planes[link]}" if sizes.stack and outline else ""
            bores = {name: f"{bore} x {_mm(parts.pins[name].width)}" for name, bore in bores.items()}
        caption = [title, ", ".join(bores.values())]
        found.append(Plate(link, holes, marks[link], rims, outline, caption, sheaves))
    return found


def _mm(length: Scalar) -> str:
    return f"{length * MM:.6g}"


def _stock_text(members: pd.DataFrame, section: str) -> str:
    """Return the caption's words on the stock that a link's members need, such as `, 20 thick`."""
    if members.empty:
        return ""
    thickness, wall = _mm(members["thickness_m"].max()), members["wall_m"].max()
    form = f", round bar Ø{thickness}" if section == "round" else f", {thickness} thick"
    return form if math.isnan(wall) else f"{form}, hollow with a wall of {_mm(wall)}"
