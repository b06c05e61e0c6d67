"""The rules that a stack must meet, for one design or a batch. A body is a link, a cylinder or a spring.

Each rule names a gap, and the ways to place the bodies that are safe even if that gap is closed.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import reduce
from itertools import combinations
from operator import and_, or_
from typing import Any, Literal, NamedTuple, TypeAlias

from explore.detail.allowables import Allowables
from explore.detail.given import given_in
from explore.detail.loading import motor_shafts
from explore.detail.parts import anchors, bodies_at, fixed_shafts, moving_bodies, struts
from explore.detail.pins import eccentric_candidates
from explore.errors import InputError
from kernels import HydraulicCylinder, Machine
from kernels.interface import Link, actuators

PIN_COST = 8
"""What a stack costs for each plane that a pin spans."""
CRANK_COST, LINK_COST, STRUT_COST = 1, 2, 3
"""What a body costs for each plane from the middle. So cranks go outside, and cylinders inside."""
LAYER_COST, SLIDE_COST = 1_000, 20_000
"""A layer outweighs all of those, and a slide goes in the middle even if that takes more layers."""


class Wall(NamedTuple):
    """In a one-sided stack, the wall that holds a shaft. Its plane is 0, or beyond the last."""

    shaft: str


Place: TypeAlias = Link | Wall | None
"""Something that has a plane. That of None is 0."""
Order: TypeAlias = tuple[Place, Place, int]
"""The first's plane is at least the second's plus the number."""


class Gap(NamedTuple):
    """Two things that may collide.

    - `pin`: a pin or shaft, and a body that sweeps through it
    - `housing`: the frame's bearing of a shaft, and such a body
    - `bodies`: two bodies that no pin joins
    - `fork`: two bodies on one pin, which fold too far for a fork
    """

    sort: Literal["pin", "housing", "bodies", "fork"]
    first: Link
    second: Link


class Rule(NamedTuple):
    """If the gap is closed, or is None, all the orders of one of the ways must hold."""

    gap: Gap | None
    ways: tuple[tuple[Order, ...], ...]

    def holds(self, planes: Mapping[Any, Any]) -> Any:
        """Return whether it is met by these planes, which may be arrays."""
        at = {None: 0, **planes}
        return reduce(or_, (reduce(and_, (at[a] >= at[b] + by for a, b, by in way)) for way in self.ways))


class JoinedBodies(NamedTuple):
    """A machine's moving bodies and the pins that join them: all that decides its possible stacks."""

    bodies: tuple[Link, ...]
    joins: tuple[tuple[str, tuple[Link, ...]], ...]
    """Each pin with its bodies."""
    shafts: tuple[str, ...]
    """The pins that the frame holds."""
    symmetric: bool = True
    forks: bool = True
    straps: tuple[tuple[str, tuple[Link, ...]], ...] = ()
    """Each shaft that may carry an eccentric, with the bodies on that."""
    ranges: tuple[tuple[Link, int, int], ...] = ()
    """The bodies that cannot lie on every plane, each with its first and its last."""
    costs: tuple[tuple[Link, int], ...] = ()
    """Those that differ from `LINK_COST`."""
    anchors: tuple[str, ...] = ()
    """The shafts in brackets, outside which other bodies may pass."""
    stubs: bool = False
    """Whether a moving pin may be split too, into a short one on each side. A motor's crank needs its own."""

    @property
    def fixed_planes(self) -> dict[Link, int]:
        """The bodies that can lie on one plane only, each with that plane."""
        return {body: first for body, first, last in self.ranges if first == last}

    @staticmethod
    def of(machine: Machine, allowed: Allowables) -> JoinedBodies:
        """Return the bodies, pins and shafts of a machine."""
        bodies, joins, topology = (
            moving_bodies(machine),
            bodies_at(machine),
            machine.mechanism.structure.topology,
        )
        ranges = {}
        for actuator in actuators(machine) if allowed.symmetric else ():
            if isinstance(rating := machine.ratings.get(actuator.drive.name), HydraulicCylinder):
                ranges[actuator.key] = (1, 1) if rating.count % 2 else (2, len(bodies))
        for body, entry in given_in(allowed.given, "planes", bodies).items():
            plane, (first, last) = entry.value, ranges.get(body, (1, len(bodies)))
            if not first <= plane <= last:
                why = "An odd number of cylinders lies on plane 1, and an even one beside it. " * (
                    body in ranges
                )
                raise InputError(
                    f"{entry.where}: is {plane}. {why}Give {body_name(body)} a plane from {first} to {last}."
                )
            ranges[body] = plane, plane
        costs = dict.fromkeys(motor_shafts(machine).values(), CRANK_COST) | dict.fromkeys(
            struts(machine), STRUT_COST
        )
        costs |= {it.link: SLIDE_COST for it in topology.sliders if not it.turns and it.on == topology.ground}
        return JoinedBodies(
            bodies,
            tuple((pin, tuple(own)) for pin, own in joins.items()),
            tuple(fixed_shafts(machine)),
            allowed.symmetric,
            allowed.forks,
            tuple(
                (it.shaft, tuple(joins[pin])) for pin, it in eccentric_candidates(machine, allowed).items()
            ),
            tuple((body, *ends) for body, ends in ranges.items() if body in bodies),
            tuple(costs.items()),
            tuple(anchors(machine)),
        )

    @property
    def walls(self) -> list[Wall]:
        """The walls that are to be chosen."""
        return [] if self.symmetric else [Wall(shaft) for shaft in self.shafts]

    @property
    def spanned(self) -> dict[str, tuple[Place, ...]]:
        """By pin, the places that it reaches."""
        return {pin: (*own, *(it for it in self.walls if it.shaft == pin)) for pin, own in self.joins if own}

    @property
    def gaps(self) -> list[Gap]:
        """The gaps of the `rules`, in order."""
        return [rule.gap for rule in self.rules() if rule.gap]

    def cost_of(self, body: Link) -> int:
        """Return what a body costs for each plane from the first."""
        return dict(self.costs).get(body, LINK_COST) * self.symmetric

    def splits(self, gap: Gap | None, planes: Mapping[Any, Any]) -> Any:
        """Return whether the gap's body lies between a pin's eyes, so that closing it splits the pin."""
        if not (self.symmetric and gap and gap.sort == "pin" and (self.stubs or gap.first in self.shafts)):
            return False
        return reduce(and_, (planes[it] > planes[gap.second] for it in dict(self.joins)[str(gap.first)]))

    def rules(self) -> Iterator[Rule]:
        """Yield all the rules. In a symmetric stack a pin runs through, but a shaft may be split."""
        cranks = {body for body, cost in self.costs if cost == CRANK_COST}
        for pin, own in self.spanned.items():
            for body in (body for body in self.bodies if body not in own):
                beyond, within = tuple((body, it, 1) for it in own), tuple((it, body, 1) for it in own)
                may_be_split = self.stubs and pin not in self.shafts and not cranks & set(own)
                if not self.symmetric or may_be_split:
                    yield Rule(Gap("pin", pin, body), (beyond, within))
                elif pin not in self.shafts:
                    yield Rule(Gap("pin", pin, body), (beyond,))
                elif pin in self.anchors:
                    yield Rule(Gap("pin", pin, body), (within, beyond))
                else:
                    yield Rule(Gap("pin", pin, body), (within,))
                    if body not in (straps := dict(self.straps).get(pin, ())):
                        yield Rule(Gap("housing", pin, body), tuple(((it, body, 0),) for it in own + straps))
        for first, second in combinations(self.bodies, 2):
            apart = ((first, second, 1),), ((second, first, 1),)
            if not any({first, second} <= set(own) for _, own in self.joins):
                yield Rule(Gap("bodies", first, second), apart)
            elif self.symmetric and self.forks:
                yield Rule(None, (*apart, ((None, first, -1), (None, second, -1))))
                yield Rule(Gap("fork", first, second), apart)
            else:
                yield Rule(None, apart)


def body_name(body: Link) -> str:
    """Return a body's name in text: `link 2`, `link boom`, or a cylinder's or spring's key: `drive lift`."""
    is_strut = body == "cylinder" or str(body).startswith(("drive ", "spring "))
    return str(body) if is_strut else f"link {body}"
