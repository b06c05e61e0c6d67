"""One pass of sizing, for one design or a batch: from the loads and a plan to every part's size and mass."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial, reduce
from typing import NamedTuple

from explore.detail.allowables import Allowables
from explore.detail.drives import CylinderSize, cylinder_duty, size_cylinder
from explore.detail.eyes import Depths, Plan, Thickness, place_eyes
from explore.detail.given import Entry, GivenSection, given_in
from explore.detail.link_forces import sized_links
from explore.detail.loading import Bar, Envelope, Work
from explore.detail.parts import BARREL, Parts, bodies_at
from explore.detail.pin_beams import link_twists, locked_in, pin_loads
from explore.detail.pins import (
    Pin,
    PinLoad,
    eccentric_candidates,
    eye_width,
    given_pins,
    least_diameter,
    pin_names,
    pin_of,
    ring_mass,
    sure_width,
    with_eccentrics,
)
from explore.detail.points import named_loads, pin_points, pins_of
from explore.detail.stall import Limits, drive_limits
from explore.detail.strength import Member, for_each, least_height, profile, worst
from explore.errors import InputError
from kernels import Machine, Mass, Scalar
from kernels.interface import Link, actuators, largest, where


class Sizes(NamedTuple):
    """The sizes that a pass finds, in m."""

    pins: dict[str, Pin]
    """Before any becomes an eccentric."""
    sections: dict[str, Scalar]
    """Each member's height, by a name such as `2 BD`."""
    heights: dict[Link, Scalar]
    """The height of each link's tallest section."""
    cylinders: dict[Link, CylinderSize]

    def parts(self, machine: Machine, plan: Plan, allowed: Allowables) -> Parts:
        """Return the sizes that decide the outlines."""
        pins = with_eccentrics(machine, self.pins, plan.eccentrics, allowed)
        eccentrics = {pin: plan.eccentrics.get(pin, False) for pin in eccentric_candidates(machine, allowed)}
        return Parts(pins, eccentrics, self.heights, {key: it.bore for key, it in self.cylinders.items()})

    def depths(self, machine: Machine, plan: Plan, allowed: Allowables) -> Depths:
        """Return the parts' places along z."""
        widths = {name: pin.width for name, pin in self.pins.items()}
        return place_eyes(machine, plan, widths, self.thicknesses(machine, plan, allowed), allowed)

    def thicknesses(self, machine: Machine, plan: Plan, allowed: Allowables) -> dict[Link, Thickness]:
        """Return the thickness of each link's thickest member, and of the barrels that lie side by side."""
        found = {}
        for link, height in self.heights.items():
            unit = profile(1.0, section_rules(machine, link, allowed)[0])
            found[link] = Thickness(unit.thickness * height, 6 * unit.modulus * height)
        for key, size in self.cylinders.items():
            found[key] = Thickness(BARREL * size.bore * size.number / plan.plates(key, allowed))
        return found


class SizedParts(NamedTuple):
    """The result of a pass: the sizes, and the loads that they are for."""

    sizes: Sizes
    depths: Depths
    envelope: Envelope
    pin_loads: dict[str, PinLoad]
    bars: dict[str, Bar]
    """Each member with what one plate of it bears."""


def section_rules(machine: Machine, link: Link, allowed: Allowables) -> tuple[Allowables, float | None]:
    """Return the allowables with the proportions of a link's section, and its height if that is given (m)."""
    if not (entry := given_in(allowed.given, "link", sized_links(machine)).get(link)):
        return allowed, None
    given: GivenSection = entry.value
    is_round = allowed.section == "round"
    if is_round and given.thickness:
        raise InputError(f"{entry.where}.thickness: a round section has only its height. Remove it.")
    thickness = given.thickness or float(profile(given.height, allowed).thickness)
    # A section that is given in full is solid unless it has a wall.
    wall_ratio = 0.5 if given.thickness else allowed.wall_ratio
    if given.wall:
        wall_ratio = given.wall / min(given.height, thickness)
    if wall_ratio > 0.5:
        raise InputError(
            f"{entry.where}.wall: is more than half of the section. Leave it out for a solid one."
        )
    return replace(allowed, thickness_ratio=thickness / given.height, wall_ratio=wall_ratio), given.height


def size_parts(
    work: Work,
    envelope_of: Callable[[Limits], Envelope],
    plan: Plan,
    earlier: Sizes | None,
    allowed: Allowables,
) -> SizedParts:
    """Size the cylinders, the members and then the pins, for the offsets of this plan.

    `envelope_of` gives the loads with the drives stalled at some limits. The couples that twist the links
    depend on the links' own thickness, so they are taken at the `earlier` sizes.
    """
    machine = work.machine
    floors = _least_sizes(machine, allowed)
    cylinders = {
        it.key: size_cylinder(
            cylinder_duty(work, it),
            machine.ratings.get(it.drive.name),
            plan.plates(it.key, allowed),
            allowed,
            floors.get(str(it.key), 0.0),
        )
        for it in actuators(machine)
        if it.ends
    }
    envelope = envelope_of(drive_limits(work, cylinders, allowed))

    twists = link_twists(envelope, earlier.depths(machine, plan, allowed), plan, allowed) if earlier else {}
    bars = {}
    for name, bar in envelope.bars.items():
        twist, twist_range = twists.get(bar.member.link, (0.0, 0.0))
        member = bar.member.shared_by(plan.plates(bar.member.link, allowed))
        bars[name] = bar._replace(member=member._replace(twist=twist, twist_range=twist_range))
    sections = _size_sections(machine, bars, floors, allowed)
    heights: dict[Link, Scalar] = {}
    for name, (member, _, _) in bars.items():
        # In a batch, each joint has an arm, which is of no length where it is not needed.
        tall = where(member.length > 1e-3 * allowed.size_step + 1e-5, sections[name], 0.0)
        heights[member.link] = largest([tall, heights.get(member.link, 0.0)])

    given, widths = given_pins(machine, allowed), {}
    for pin in given:
        force = envelope.static([it.force_on(pin) for it in envelope.loadings])
        wear = envelope.mean([it.wear[pin] for it in envelope.loadings])
        widths[pin] = given[pin].width or eye_width(worst(force), wear, allowed)
    sizes = Sizes({pin: Pin(0.0, width, 0.0) for pin, width in widths.items()}, sections, heights, cylinders)
    depths = sizes.depths(machine, plan, allowed)
    loads = pin_loads(envelope, depths, plan, allowed)
    sure = {pin: sure_width(width, allowed) for pin, width in widths.items()}
    least = for_each(
        lambda pair: least_diameter(pair[0], pair[1], allowed), [(loads[it], sure[it]) for it in given]
    )
    pins = {}
    for (pin, fixed), diameter in zip(given.items(), least, strict=True):
        diameter = largest([diameter, floors.get(f"pin {pin}", 0.0)])
        sized = pin_of(loads[pin], fixed.diameter or allowed.rounded_up(diameter), sure[pin], allowed)
        pins[pin] = sized._replace(width=widths[pin], eye=fixed.eye or sized.eye)
    return SizedParts(sizes._replace(pins=pins), depths, envelope, loads, bars)


def _part_name(member: str) -> str:
    """Return a member's name in `[sizing.least]`: `link 2` for a beam, or `link 2 arm to B`."""
    return f"link {member if ' arm to ' in member else member.rpartition(' ')[0]}"


def _least_sizes(machine: Machine, allowed: Allowables) -> dict[str, float]:
    """Return `[sizing.least]`, by part (m)."""
    if not any(entry.table == "least" for entry in allowed.given):
        return {}
    topology = machine.mechanism.structure.topology
    names = [f"pin {pin}" for pin in pin_names(machine)] + [
        str(it.key) for it in actuators(machine) if it.ends
    ]
    others = (
        [name for name, _ in named_loads(machine)] + [it.name for it in topology.sliders] + ["counterweight"]
    )
    for link in sized_links(machine):
        points = [*topology.joints_of[link], *pins_of(machine)[link], *others]
        names += [f"link {link}", *(f"link {link} arm to {point}" for point in points if point)]
    return {name: entry.value for name, entry in given_in(allowed.given, "least", names).items()}


def with_least_given(sizes: Sizes, allowed: Allowables) -> Allowables:
    """Return the allowables with one design's sizes as `[sizing.least]`."""
    least = {f"pin {name}": pin.diameter for name, pin in sizes.pins.items()}
    least |= {_part_name(name): height for name, height in sizes.sections.items()}
    least |= {str(key): size.bore for key, size in sizes.cylinders.items()}
    entries = [Entry("least", name, round(float(size), 6), "") for name, size in least.items()]
    return replace(allowed, given=(*(it for it in allowed.given if it.table != "least"), *entries))


def _size_sections(
    machine: Machine, bars: Mapping[str, Bar], floors: Mapping[str, float], allowed: Allowables
) -> dict[str, Scalar]:
    """Return each member's height (m): as given, or else the least."""
    given = {name: section_rules(machine, bar.member.link, allowed)[1] for name, bar in bars.items()}
    free = {name: bar.member for name, bar in bars.items() if given[name] is None}
    numbers = [it._replace(length=largest([it.length, 1e-6]))[2:] for it in free.values()]
    least = for_each(lambda own: least_height(Member("", 0, *own), allowed), numbers)
    found = {
        name: allowed.rounded_up(largest([height, floors.get(_part_name(name), 0.0)]))
        for name, height in zip(free, least, strict=True)
    }
    return {name: given[name] or found[name] for name in bars}


class Piece(NamedTuple):
    """A member, an eye or a pin that a link carries."""

    link: Link
    sort: str
    name: str
    mass: Mass


def pieces(machine: Machine, sized: SizedParts, plan: Plan, allowed: Allowables) -> Iterator[Piece]:
    """Yield the masses of the sized parts that move. An eye is a ring as long as its link is thick."""
    sizes, links = sized.sizes, sized_links(machine)
    for name, (member, start, end) in sized.bars.items():
        area = profile(sizes.sections[name], section_rules(machine, member.link, allowed)[0]).area
        mass = allowed.density * area * member.length * plan.plates(member.link, allowed)
        yield Piece(
            member.link, "member", name, Mass(mass, mass * member.length**2 / 12, (start + end) * 0.5)
        )

    def ring(outer: Scalar, inner: Scalar, width: Scalar) -> Callable[..., Mass]:
        mass = ring_mass(outer, inner, width, allowed)
        return partial(Mass, mass, mass * (outer**2 + inner**2) / 8)

    parts, thicknesses = sizes.parts(machine, plan, allowed), sizes.thicknesses(machine, plan, allowed)
    points, cranks = pin_points(machine), eccentric_candidates(machine, allowed)
    for link in links:
        thickness = thicknesses.get(link, Thickness()).outer * plan.plates(link, allowed)
        for name, at in points[link].items():
            inner, width, outer = parts.pins[name]
            if name in cranks and cranks[name].link == link:  # A sheave needs no eye in its crank.
                outer = where(parts.eccentrics[name], inner, outer)
            yield Piece(link, "eye", name, ring(outer, inner, largest([width, thickness]))(at))
    for name, holder in locked_in(machine).items():
        carriers = [it for it in (holder, *bodies_at(machine)[name]) if it in links and name in points[it]]
        if carriers and holder != machine.mechanism.structure.topology.ground:
            bore = (
                where(parts.eccentrics[name], parts.pins[cranks[name].shaft].diameter, 0.0)
                if name in cranks
                else 0.0
            )
            pin = ring(parts.pins[name].diameter, bore, sized.depths.pin_length(name, allowed))
            yield Piece(carriers[0], "pin", name, pin(points[carriers[0]][name]))


def link_masses(machine: Machine, sized: SizedParts, plan: Plan, allowed: Allowables) -> dict[Link, Mass]:
    """Return the mass of each sized link: its members', its eyes' and that of the pins which it carries."""
    own: dict[Link, list[Mass]] = OrderedDict((link, []) for link in sized_links(machine))
    for piece in pieces(machine, sized, plan, allowed):
        own[piece.link].append(piece.mass)
    return {link: reduce(Mass.__add__, masses) if masses else Mass(0.0) for link, masses in own.items()}
