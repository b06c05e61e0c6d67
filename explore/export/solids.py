"""A stacked design as solids in mm, at its start: x and y as in its ground axes, and z from the mid-plane.

This module imports build123d, which is optional and slow to load, so import it only when a solid is wanted.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from itertools import combinations

import build123d as cad
import numpy as np

from explore.detail.parts import (
    BARREL,
    Disc,
    anchors,
    pin_centres,
    struts,
)
from explore.detail.points import guide_ends
from explore.detail.sizing_result import Sizing
from explore.detail.stack_rules import body_name
from explore.errors import InfeasibleError
from explore.export.link_shapes import LinkShapes
from explore.export.outlines import MM, hull
from explore.export.primitives import (
    Depth,
    Solid,
    joined,
    lying_bar,
    plate,
    round_bar,
    with_mirror_image,
    without,
)
from kernels import Scalar, Vec
from kernels.interface import Link

INSET = 0.998
"""Faces that just graze do not unite. So a cheek, or the web of a sheave, is this much of its size."""
WALL_RIM = 1.2
"""How far a wall reaches beyond a shaft, in radii of the widest housing."""


def assembly_solids(sizing: Sizing) -> dict[str, tuple[list[Solid], int]]:
    """Return the solids by name, each with the number that there should be: 2 for a pair.

    They are the links, the struts' barrels and rods, the pins and shafts, and the frame's walls.
    """
    return dict(_Assembly(sizing).solids())


def _at_start(at: Vec) -> Vec:
    return Vec(float(np.ravel(at.x)[0]), float(np.ravel(at.y)[0]))


class _Assembly(LinkShapes):
    """A design's parts at its start pose. Of a pair, the part at z > 0 is made and then mirrored."""

    def __init__(self, sizing: Sizing) -> None:
        super().__init__(sizing)
        assert sizing.stack
        self.stack, self.placed = sizing.stack, self.analysis.states["step"].placed
        self.topology, self.struts = self.placed.layout.topology, struts(self.machine)
        self.paths = pin_centres(self.machine, self.placed)
        self.centres = {pin: _at_start(path) for pin, path in self.paths.items()}
        self.coaxial = self._coaxial_pins()
        self.lengths = self._pin_depths()

    def _pin_pairs(self) -> Iterator[tuple[Link, str, str]]:
        """Yield each link with each pair of the pins that it holds."""
        for link, discs in self.discs.items():
            yield from ((link, *pair) for pair in combinations([it for it in discs if it in self.joins], 2))

    def _coaxial_pins(self) -> dict[str, list[str]]:
        """Return for each pin all those that a link holds on its axis. They make one stepped pin."""
        groups = {pin: [pin] for pin in self.parts.pins}
        for _, first, second in self._pin_pairs():
            is_sheave = {first, second} & set(self.sheaves)
            if (self.centres[first] - self.centres[second]).length() < 1e-9 and not is_sheave:
                merged = [pin for pin in groups if pin in groups[first] + groups[second]]
                groups |= dict.fromkeys(merged, merged)
        return groups

    def _pin_depths(self) -> dict[str, Depth]:
        """Return the depth that each pin fills, or its stub at z > 0.

        In a one-sided stack, two pins that would overlap in a link stand on its opposite faces.
        """
        depths = {}
        for pin, eyes in self.depths.eyes.items():
            ends = [float(end) for eye in eyes.values() for end in eye.ends]
            is_whole = self.allowed.symmetric and pin not in self.design.split_pins
            depths[pin] = Depth(-max(ends) if is_whole else min(ends), max(ends))
        for pin, crank in self.sheaves.items():
            both = *depths[pin], *depths[crank.shaft]
            depths[crank.shaft] = Depth(min(both), max(both))
        inside = [{pin, crank.shaft} for pin, crank in self.sheaves.items()]
        for body, *pair in self._pin_pairs():
            back, front = sorted(pair, key=lambda pin: depths[pin].middle)
            least = (self.parts.pins[back].diameter + self.parts.pins[front].diameter) / 2
            apart = (self.centres[back] - self.centres[front]).length() >= least
            if apart or front in self.coaxial[back] or {back, front} in inside:
                continue
            first, second = (self.stack.span(pin, self.joins[pin]) for pin in (back, front))
            if self.allowed.symmetric or first.last != second.first:
                raise InfeasibleError(
                    f"{self.analysis.source}: pins {back} and {front} overlap in {body_name(body)}, "
                    "and cannot stand on its opposite faces. Move the joints apart, or make them one pin."
                )
            middle = float(self.depths.middles[body])
            depths |= {back: depths[back]._replace(front=middle), front: depths[front]._replace(back=middle)}
        return depths

    def _pin(self, pin: str, centre: Vec) -> Solid:
        return round_bar(centre, self.parts.pins[pin].diameter, self.lengths[pin])

    def _bores(self, centres: Iterable[tuple[str, Vec]]) -> Iterator[Solid]:
        """Yield the holes for these pins. They run right through, unless another pin overlaps them."""
        reach = 2 * max(abs(end) for depth in self.lengths.values() for end in depth) + 2 * float(
            self.depths.wall
        )
        for name, centre in centres:
            ends = [float(end) for eye in self.depths.eyes[name].values() for end in eye.ends]
            is_stepped = len(self.coaxial[name]) > 1
            for pin in self.coaxial[name]:
                back, front = self.lengths[pin]
                through = Depth(
                    back if back > min(ends) + 1e-9 else -reach, front if front < max(ends) - 1e-9 else reach
                )
                depth = self.lengths[pin] if is_stepped and pin != name else through
                yield round_bar(centre, self.parts.pins[pin].diameter, depth)

    def _counted(self, solid: Solid, is_pair: bool) -> tuple[list[Solid], int]:
        return (with_mirror_image(solid), 2) if is_pair else (list(solid.solids()), 1)

    def solids(self) -> Iterator[tuple[str, tuple[list[Solid], int]]]:
        """Yield each part's name, its solids, and their proper number."""
        for link in self.discs:
            yield body_name(link), self._link(link)
        for key, ends in self.struts.items():
            for half, solid, pin in zip(("barrel", "rod"), self._strut(key), ends, strict=True):
                bored = without(solid, self._bores([(pin, self.centres[pin])]))
                yield f"{key} {half}", self._counted(bored, self.is_pair(key))
        for pin, group in self.coaxial.items():
            if pin == group[0] and pin not in self.sheaves:
                sort = "shaft" if set(group) & set(self.stack.walls) else "pin"
                solid = joined(self._pin(it, self.centres[it]) for it in group)
                yield (
                    f"{sort} {'+'.join(group)}",
                    self._counted(solid, set(group) <= set(self.design.split_pins)),
                )
        yield from self._frame()

    def _link(self, link: Link) -> tuple[list[Solid], int]:
        """Return a link: its members, a boss or a fork at each pin, and any sheave, slot or counterweight."""
        discs, rims, forks = self.discs[link], self.rims(link), list(self.forks(link))
        middle, thickness = float(self.depths.middles[link]), self.thickness(link)
        sheaves = [pin for pin, crank in self.sheaves.items() if crank.link == link]
        if self.is_plate(link):
            solid = plate(self.outline(link, INSET if sheaves else 1.0), Depth.around(middle, thickness))
        else:
            solid = self._bars(link, middle)
        added = [
            round_bar(at, 2 * radius, Depth.around(middle, self.boss(link, pin)))
            for pin, (at, radius) in rims.items()
            if self.boss(link, pin) > thickness or not self.is_plate(link)
        ]
        if weight := discs.get("counterweight"):
            added.append(round_bar(weight.centre, 2 * weight.radius, Depth.around(middle, thickness)))
        for fork in (fork for fork in forks if fork.outer > thickness / 2 or not self.is_plate(link)):
            wide = Depth(-fork.outer, fork.outer)
            blank = plate(self.outline(link, INSET), wide)
            added += blank.intersect(plate(fork.block, wide)).solids()
        cuts = [plate(fork.slot, Depth(-fork.inner, fork.inner)) for fork in forks]
        for slot in (it.name for it in self.topology.sliders if it.turns and it.on == link):
            radius = max(self.parts.pins[pin].diameter for pin in self.coaxial[slot]) / 2
            path = hull([Disc(discs[f"{slot} {end}"].centre, radius) for end in ("start", "end")])
            cuts.append(plate(path, Depth.around(middle, 4 * (thickness + self.parts.pins[slot].width))))
        solid = without(joined([solid, *added]), cuts)
        is_pair = self.is_pair(link)
        if sheaves:  # A sheave joins the two webs of its crank.
            webs = with_mirror_image(solid) if is_pair else [solid]
            solid, is_pair = joined([self._pin(sheaves[0], discs[sheaves[0]].centre), *webs]), False
        solid = without(solid, self._bores((pin, at) for pin, (at, _) in rims.items()))
        frame = self.placed.frames[link]
        origin, axis = _at_start(frame.point(Vec())), _at_start(frame.axis)
        place = cad.Location(
            (origin.x * MM, origin.y * MM, 0), (0, 0, math.degrees(math.atan2(axis.y, axis.x)))
        )
        return self._counted(
            cad.Compound([it.transform_shape(_matrix(place)) for it in solid.solids()]), is_pair
        )

    def _bars(self, link: Link, middle: float) -> Solid:
        """Return a link's members. A hollow one is closed at its ends."""
        bars, hollows, discs = [], [], self.discs[link]
        for member in self.members(link):
            _, start, end, (height, thickness, wall, *_) = member
            is_round = self.allowed.section == "round"
            if is_round:
                bars.append(lying_bar(start, end, middle, height))
            else:
                bars.append(
                    plate(
                        hull([Disc(at, height / 2) for at in (start, end)]), Depth.around(middle, thickness)
                    )
                )
            kept = [
                max([0.0, *(r for at, r in discs.values() if (at - it).length() < 1e-9)]) + wall
                for it in (start, end)
            ]
            way = (end - start).unit()
            if member.is_hollow and sum(kept) < (end - start).length():
                inside = None if is_round else thickness - 2 * wall
                hollows.append(
                    lying_bar(start + way * kept[0], end - way * kept[1], middle, height - 2 * wall, inside)
                )
        return without(joined(bars), hollows)

    def _frame(self) -> Iterator[tuple[str, tuple[list[Solid], int]]]:
        """Yield the walls, with a housing for each shaft, and the brackets that hold the struts."""
        ground, pins, wall = self.topology.ground, self.parts.pins, float(self.depths.wall)
        seats = {it: Depth(*map(float, self.depths.eyes[it][ground].ends)) for it in self.stack.walls}
        if not seats:
            return
        rims = {it: Disc(self.centres[it], pins[it].eye / 2) for it in seats}
        guides = guide_ends(self.placed.layout, ground, self.design.work.slides).values()
        widest = WALL_RIM * max(disc.radius for disc in rims.values())
        shape = hull([Disc(_at_start(at), widest) for at in (*map(self.centres.__getitem__, seats), *guides)])
        planes, brackets = self.stack.planes, []
        for pin in anchors(self.machine) if self.allowed.symmetric else ():
            outside = [it for it in planes if planes[it] > max(map(planes.__getitem__, self.joins[pin]))]
            brackets += [pin] * self.is_hit(ground, [rims[pin]], outside)
        for pin in brackets:
            bracket = round_bar(rims[pin].centre, pins[pin].eye, seats[pin])
            yield (
                f"bracket {pin}",
                self._counted(without(bracket, self._bores([(pin, rims[pin].centre)])), True),
            )
        held = [it for it in seats if it not in brackets]
        thickness = max(seat.front - seat.back for seat in seats.values())
        sides: dict[str, list[Solid]] = {}
        for side, sense in (("front", 1), ("back", -1)):
            own = [it for it in held if self.allowed.symmetric or self.stack.walls[it] == side]
            if own and not (self.allowed.symmetric and sides):
                far = sense * (wall + thickness)
                housings = [
                    round_bar(rims[it].centre, pins[it].eye, Depth(*sorted((seats[it][sense < 0], far))))
                    for it in own
                ]
                solid = joined([plate(shape, Depth(*sorted((sense * wall, far)))), *housings])
                sides[side] = without(solid, self._bores((it, rims[it].centre) for it in own)).solids()
        if self.allowed.symmetric and sides:
            sides["back"] = [it.mirror(cad.Plane.XY) for it in sides["front"]]
        yield from ((f"{side} wall", (list(solids), 1)) for side, solids in sides.items())

    def _strut(self, key: Link) -> tuple[Solid, Solid]:
        """Return a strut's barrel and rod, each with its eye, clear of each other at the closed length.

        A coil spring is a strut too, a little thinner than its eyes are wide. Several cylinders
        side by side on one plane are drawn as one.
        """
        foot, head = self.struts[key]
        pins, middle = self.parts.pins, float(self.depths.middles[key])
        plates, size = self.design.plan.plates(key, self.allowed), self.design.sized.sizes.cylinders.get(key)
        thinnest = min(min(pins[pin].width / plates, pins[pin].eye) for pin in (foot, head))
        outer = BARREL * size.bore if size else thinnest / BARREL
        bore = outer / BARREL
        lengths = np.ravel((self.paths[head] - self.paths[foot]).length())
        axis, wall = (self.centres[head] - self.centres[foot]).unit(), (outer - bore) / 2
        # From the foot: the barrel's floor and its mouth. From the head: the rod's far end.
        floor, mouth = pins[foot].eye / 2 + wall, lengths.min() - pins[head].eye / 2 - wall
        tip = lengths.min() - floor - wall
        if (room := mouth - floor - wall) <= 0:
            raise InfeasibleError(
                f"{self.analysis.source}: {key}: its closed length leaves no room between the eyes at "
                f"{foot} and {head}. Move one of these pins away."
            )

        def bar(pin: str, diameter: Scalar, start: Scalar, end: Scalar) -> Solid:
            way = axis if pin == foot else -axis
            return lying_bar(self.centres[pin] + way * start, self.centres[pin] + way * end, middle, diameter)

        def with_eye(pin: str, diameter: Scalar, end: Scalar) -> Solid:
            width = max(pins[pin].width / plates, outer * self.is_central(key))
            eye = round_bar(self.centres[pin], pins[pin].eye, Depth.around(middle, width))
            return eye + bar(pin, diameter * 0.999, (pins[pin].eye - pins[pin].rim) / 2, end)

        piston = bar(head, bore, tip - min(bore, room) / 2, tip)
        barrel = with_eye(foot, outer, mouth).cut(bar(foot, bore, floor, mouth))
        return barrel, with_eye(head, size.rod if size else bore / 2, tip) + piston


def _matrix(place: cad.Location) -> cad.Matrix:
    return cad.Matrix(place.wrapped.Transformation())
