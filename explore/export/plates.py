"""Each link as a flat part: its holes, and an outline of straight edges and arcs around them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from explore.detail.allowables import Allowables
from explore.detail.parts import Disc, Parts, eccentric_cranks, link_discs
from explore.detail.pins import Pin, pin_names
from explore.detail.points import Slides, mark_points, pin_points
from explore.export.link_shapes import Fork, LinkShapes
from explore.export.outlines import MM, Corner, hull, slider_block
from kernels import Machine, Scalar, Vec
from kernels.interface import Link

if TYPE_CHECKING:
    from explore.detail.sizing_result import Sizing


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
    axis: Vec = Vec(1.0)
    """The direction of its beam or its guide."""
    edge_view: Sequence[tuple[Vec, Vec]] = ()
    """Rectangles by two corners, with x along `axis` and y across the plane. Of a pair, one plate."""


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
    shapes = None if isinstance(sizes, float) else LinkShapes(sizes)
    eccentrics = eccentric_cranks(machine, parts, allowed)
    for link, pins in pin_points(machine).items():
        holes = {name: Disc(at, parts.pins[name].diameter / 2) for name, at in pins.items()}
        sheaves = {name: holes.pop(name) for name, crank in eccentrics.items() if crank.link == link}
        if link == topology.ground:
            rims = {name: Disc(at, parts.pins[name].eye / 2) for name, at in pins.items()}
            rims, outline = rims | {name: Disc(at, 0.0) for name, at in marks[link].items()}, []
        elif shapes:
            rims, outline = discs[link], shapes.outline(link)
        elif block := next((it for it in topology.sliders if it.link == link and not it.turns), None):
            rims, guide = discs[link], layout.guides[block.name]
            outline = slider_block(list(rims.values()), guide.line.axis.seen_along(guide.twist))
        else:
            rims, outline = discs[link], hull(list(discs[link].values()))
        title = "frame" if link == topology.ground else f"link {link}"
        bores = {
            name: f"{'sheave ' * (name in sheaves)}{name} Ø{_mm(parts.pins[name].diameter)}" for name in pins
        }
        if not (shapes and outline):
            found.append(
                Plate(link, holes, marks[link], rims, outline, [title, ", ".join(bores.values())], sheaves)
            )
            continue
        title += f", plane {shapes.design.plan.planes[link]}" if shapes.design.stack else ""
        title += ", make 2" * shapes.is_pair(link)
        widths = {name: parts.pins[name].width / (1 + shapes.is_pair(link)) for name in pins}
        bores = {name: f"{bore} x {_mm(widths[name])}" for name, bore in bores.items()}
        forks = {fork.pin: fork for fork in shapes.forks(link)}
        caption = [title, ", ".join(bores.values()), *_stock_lines(shapes, link, forks)]
        found.append(
            Plate(
                link,
                holes,
                marks[link],
                rims,
                outline,
                caption,
                sheaves,
                shapes.axis(link),
                _edge_view(shapes, link, forks),
            )
        )
    return found


def _edge_view(shapes: LinkShapes, link: Link, forks: Mapping[str, Fork]) -> list[tuple[Vec, Vec]]:
    """Return `Plate.edge_view`: the members, and the bosses or the cheeks of the forks."""
    axis = shapes.axis(link)

    def extent(discs: Sequence[Disc]) -> tuple[float, float]:
        ends = [float(at.dot(axis) + side * radius) for at, radius in discs for side in (-1, 1)]
        return min(ends), max(ends)

    def box(ends: tuple[float, float], thickness: Scalar) -> tuple[Vec, Vec]:
        return Vec(ends[0], -thickness / 2), Vec(ends[1], thickness / 2)

    whole = extent(list(shapes.discs[link].values()))
    body, boxes = list(whole), []
    for pin, rim in shapes.rims(link).items():
        if not (fork := forks.get(pin)):
            boxes.append(box(extent([rim]), shapes.boss(link, pin)))
            continue
        slot, block = (extent([Disc(it.at, 0.0) for it in corners]) for corners in (fork.slot, fork.block))
        low, high = max(block[0], whole[0]), min(block[1], whole[1])
        boxes += [(Vec(low, side * fork.inner), Vec(high, side * fork.outer)) for side in (-1, 1)]
        boxes += [
            box(ends, 2 * fork.inner) for ends in ((low, slot[0]), (slot[1], high)) if ends[0] < ends[1]
        ]
        body = [high if slot[0] <= whole[0] else body[0], low if slot[1] >= whole[1] else body[1]]
    return boxes + [box((body[0], body[1]), shapes.thickness(link))] * (body[0] < body[1])


def _mm(length: Scalar) -> str:
    return f"{round(float(length) * MM, 2):g}"


def _stock_lines(shapes: LinkShapes, link: Link, forks: Mapping[str, Fork]) -> list[str]:
    """Return the caption's lines on a link's stock and its forks, such as `BD: 40 high, 20 thick`."""
    lines = [f"plate, {_mm(shapes.thickness(link))} thick"]
    if not shapes.is_plate(link):
        lines = []
        for member in shapes.members(link):
            height, thickness, wall, *_ = member.section
            form = (
                f"round bar Ø{_mm(height)}"
                if shapes.allowed.section == "round"
                else f"{_mm(height)} high, {_mm(thickness)} thick"
            )
            lines.append(f"{member.name}: {form}" + f", hollow with a wall of {_mm(wall)}" * member.is_hollow)
    return lines + [
        f"fork at {it.pin}: slot {_mm(2 * it.inner)}, cheeks {_mm(it.outer - it.inner)}"
        for it in forks.values()
    ]
