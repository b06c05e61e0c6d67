"""The shapes of a sized design's links in their own coordinates (m): members, eyes and forks."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from explore.detail.collisions import MovingPart, collide, moving_part, outline
from explore.detail.eyes import Thickness, cheek_thickness, nesting
from explore.detail.part_sizes import section_rules
from explore.detail.parts import Disc, bodies_at, eccentric_cranks, link_discs, pin_centres, placed_discs
from explore.detail.sizing_result import Sizing, stacked_design
from explore.detail.strength import Profile, profile
from explore.export.outlines import Corner, hull, slider_block, united
from kernels import Vec
from kernels.interface import Link

if TYPE_CHECKING:
    from shapely import Geometry

SWEPT_POSES = 240
"""About the most poses of one leg from which a fork's slot is found."""
SLIDE_MARGINS = (1.4, 1.2, 1.01)
"""The sizes to try for a slide's box, over those of its eyes. A large one leaves a floor under its forks."""
COARSE_FACET = 1e-3
"""How far a slot may be wider than it need be, for the facets of round outlines (m)."""


class PlacedMember(NamedTuple):
    """A member's ends and its section."""

    name: str
    start: Vec
    end: Vec
    section: Profile

    @property
    def is_hollow(self) -> bool:
        """Whether the walls leave any room between them."""
        height, thickness, wall, *_ = self.section
        return bool(2 * wall < 0.999 * min(height, thickness))


class Fork(NamedTuple):
    """A forked end: two cheeks that reach over the `block`, with a `slot` between them."""

    pin: str
    slot: list[Corner]
    block: list[Corner]
    inner: float
    outer: float
    """The z of a cheek's two faces."""


class LinkShapes:
    """The shapes of all the links of one sizing."""

    def __init__(self, sizing: Sizing) -> None:
        self.design, self.analysis = stacked_design(sizing), sizing.analysis
        self.machine, self.allowed, self.parts = self.analysis.machine, sizing.allowables, self.design.parts
        discs = link_discs(self.machine, self.parts, self.allowed, self.design.work.slides)
        self.discs = {
            link: {name: Disc(_plain(at), float(radius)) for name, (at, radius) in own.items()}
            for link, own in discs.items()
        }
        self.joins, self.depths = bodies_at(self.machine), self.design.sized.depths
        self.sheaves = eccentric_cranks(self.machine, self.parts, self.allowed)
        self.thicknesses = self.design.sized.sizes.thicknesses(self.machine, self.design.plan, self.allowed)

    def members(self, link: Link) -> list[PlacedMember]:
        """Return a link's members, the beam first. A block has none."""
        rules, sized = section_rules(self.machine, link, self.allowed)[0], self.design.sized
        return [
            PlacedMember(
                bar.member.name,
                _plain(bar.start),
                _plain(bar.end),
                profile(sized.sizes.sections[name], rules),
            )
            for name, bar in sized.bars.items()
            if bar.member.link == link
        ]

    def axis(self, link: Link) -> Vec:
        """Return the direction of a link's guide, or else that of its beam."""
        layout = self.machine.mechanism.layout()
        for slider in (it for it in layout.topology.sliders if it.link == link and not it.turns):
            guide = layout.guides[slider.name]
            return _plain(guide.line.axis.seen_along(guide.twist))
        return next(((it.end - it.start).unit() for it in self.members(link)), Vec(1.0))

    def is_central(self, body: Link) -> bool:
        """Return whether a body lies on the mid-plane of a symmetric stack."""
        return self.allowed.symmetric and bool(self.design.plan.planes[body] == 1)

    def is_pair(self, body: Link) -> bool:
        """Return whether a body is two plates or cylinders, one on each side of the mid-plane."""
        return self.allowed.symmetric and not self.is_central(body)

    def is_plate(self, link: Link) -> bool:
        """Return whether a link fills its outline: a block, a slide, a sheave's web or one with a guide."""
        sliders = self.machine.mechanism.structure.topology.sliders
        is_guided = any(link == it.on or (link == it.link and not it.turns) for it in sliders)
        return is_guided or not self.members(link) or any(it.link == link for it in self.sheaves.values())

    def rims(self, link: Link) -> dict[str, Disc]:
        """Return the outside of each of a link's eyes."""
        own = [pin for pin, crank in self.sheaves.items() if crank.link == link]
        pins = [name for name in self.discs[link] if name in self.joins and name not in own]
        return {pin: Disc(self.discs[link][pin].centre, self.parts.pins[pin].eye / 2) for pin in pins}

    def thickness(self, link: Link) -> float:
        """Return the thickness of a link's thickest member, or else of its widest eye (m)."""
        eyes = [self.parts.pins[pin].width / (1 + self.is_pair(link)) for pin in self.rims(link)]
        fallback = max(eyes, default=min(it.radius for it in self.discs[link].values()))
        return float(self.thicknesses.get(link, Thickness()).outer or fallback)

    def boss(self, link: Link, pin: str) -> float:
        """Return the length of a link's boss along a pin, where it has no fork (m)."""
        return max(self.thickness(link), float(self.parts.pins[pin].width) / (1 + self.is_pair(link)))

    def outline(self, link: Link, scale: float = 1.0) -> list[Corner]:
        """Return a link's outline. A slide is a box along its guide, if the corners of that hit nothing.

        Each radius is taken times `scale`.
        """
        discs = {name: Disc(at, scale * radius) for name, (at, radius) in self.discs[link].items()}
        if not self.is_plate(link):
            bars = [
                [Disc(at, scale * it.section.height / 2) for at in (it.start, it.end)]
                for it in self.members(link)
            ]
            rounds = [[Disc(at, scale * radius)] for at, radius in self.rims(link).values()]
            rounds += [[disc] for name, disc in discs.items() if name == "counterweight"]
            return united(bars + rounds)
        return self._slide_box(link) or hull(list(discs.values()))

    def _slide_box(self, link: Link) -> list[Corner]:
        """Return the largest box for a slide that hits nothing, or nothing."""
        plan, sliders = self.design.plan, self.machine.mechanism.structure.topology.sliders
        own = {link, *(it for bodies in self.joins.values() if link in bodies for it in bodies)}
        others = [it for it in plan.planes if it not in own and plan.planes[it] == plan.planes[link]]
        stubs = [pin for pin, is_split in plan.turned.items() if is_split and self.is_central(link)]
        pins = [pin for pin, bodies in self.joins.items() if link not in bodies and pin not in stubs]
        for margin in SLIDE_MARGINS if any(it.link == link and not it.turns for it in sliders) else ():
            box = slider_block(
                [Disc(at, margin * radius) for at, radius in self.discs[link].values()], self.axis(link)
            )
            if not self.is_hit(link, [Disc(it.at, 0.0) for it in box], others, pins):
                return box
        return []

    def is_hit(
        self, link: Link, shape: Sequence[Disc], bodies: Sequence[Link], pins: Sequence[str] = ()
    ) -> bool:
        """Return whether the hull of discs on a link ever meets one of these bodies, or one of these pins."""
        for part in self.analysis.legs or [self.analysis]:
            placed, count = part.states["step"].placed, len(part.case_progress["step"])
            discs = placed_discs(self.machine, self.parts, self.allowed, self.design.work.slides, placed)
            centres = pin_centres(self.machine, placed)
            others = [list(discs[it].values()) for it in bodies] + [
                [
                    Disc(
                        centres[it],
                        (self.parts.pins[it].diameter if self.is_central(link) else self.parts.pins[it].eye)
                        / 2,
                    )
                ]
                for it in pins
            ]
            own = moving_part([Disc(placed.frames[link].point(at), radius) for at, radius in shape], count)
            if any(collide(own, moving_part(other, count)) for other in others):
                return True
        return False

    def forks(self, link: Link) -> Iterator[Fork]:
        """Yield a link's forks. Each slot clears all that moves in it."""
        import shapely

        axis, gap, discs = self.axis(link), self.allowed.running_clearance, self.discs[link]
        own = _hull([[complex(at.x, at.y) for at, _ in discs.values()]], discs)
        if self.is_plate(link):
            own = shapely.MultiPoint([(it.at.x, it.at.y) for it in self.outline(link)]).union(own).convex_hull
        for pin, bodies in nesting(self.machine).items():
            inside = (
                [it for it in bodies[: bodies.index(link)] if self.is_central(it)] if link in bodies else []
            )
            if not (inside and self.is_central(link)):
                continue
            passed = shapely.union_all(
                [piece.intersection(own) for body in inside for piece in self._sweep(body, link)]
            )
            points = [Vec(x, y).seen_along(axis) for x, y in shapely.get_coordinates(passed).tolist()]
            cheek = float(
                cheek_thickness(self.parts.pins[pin].width, self.thicknesses.get(link, Thickness()))
            )
            centre = float(self.design.sized.depths.eyes[pin][link].centre)
            bridge = max(cheek, self.parts.heights.get(link, 0.0) / 3)
            slot, block = (_box(points, axis, float(pad)) for pad in (gap, gap + bridge))
            yield Fork(pin, slot, block, centre - cheek / 2, centre + cheek / 2)

    def _sweep(self, body: Link, seen_from: Link) -> Iterator[Geometry]:
        """Yield the room that a body takes from each pose to the next, in another link's coordinates."""
        for part in self.analysis.legs or [self.analysis]:
            placed = part.states["step"].placed
            discs = placed_discs(self.machine, self.parts, self.allowed, self.design.work.slides, placed)[
                body
            ]
            frame, count = placed.frames[seen_from], len(part.case_progress["step"])
            seen = [frame.own_point(at) for at, _ in discs.values()]
            paths = np.array(
                [np.broadcast_to(np.asarray(at.x) + 1j * np.asarray(at.y), count) for at in seen]
            ).T
            # The poses of a sweep do not follow each other, but their order of turning does.
            paths = paths[np.argsort(np.unwrap(np.angle(paths[:, -1] - paths[:, 0])))]
            kept = [*range(0, count, count // SWEPT_POSES + 1), count - 1]
            yield from (_hull(paths[list(pair)], discs) for pair in pairwise(kept))


def _hull(poses: object, discs: dict[str, Disc]) -> Geometry:
    radii = np.array([float(disc.radius) for disc in discs.values()])
    return outline(MovingPart(np.array(poses).T, radii), COARSE_FACET)


def _box(points: list[Vec], axis: Vec, pad: float) -> list[Corner]:
    """Return the rectangle round points that are seen along `axis`, with `pad` (m) to spare."""
    return slider_block([Disc(at.turned(axis), pad) for at in points], axis)


def _plain(at: Vec) -> Vec:
    return Vec(float(at.x), float(at.y))
