"""Where the sizes contradict the design that they came from."""

from collections.abc import Iterator, Mapping

import pandas as pd

from explore.detail.allowables import Allowables
from explore.detail.parts import Parts, eye_masses
from explore.detail.pins import hole_pairs, spare_rim
from explore.detail.spans import eccentric_cranks
from explore.units import format_quantity
from kernels import Machine, Scalar
from kernels.linkage.topology import Link

NOTABLY = 1.25
"""A part that is this many times what the file assumed is worth a caution."""


def cautions(
    machine: Machine,
    parts: Parts,
    allowed: Allowables,
    members: pd.DataFrame,
    cylinders: Mapping[str, Mapping[str, float]],
) -> list[str]:
    found = [*crowded_holes(machine, parts, allowed), *_thick_pins(machine, parts)]
    found += _heavy_links(machine, link_masses(machine, parts, allowed, members))
    for name, cylinder in cylinders.items():
        if cylinder["closed_length_m"] < cylinder["stroke_m"] + cylinder["bore_m"]:
            whose, pin = (
                ("The cylinder's", "cylinder.anchor")
                if machine.cylinder
                else (f"In {name}, the", "one of its pins")
            )
            found.append(
                f"{whose} closed length leaves no room for its stroke and a piston as long as its bore. "
                f"Move {pin} away, or use a trunnion or a telescopic cylinder."
            )
    return found


def link_masses(
    machine: Machine, parts: Parts, allowed: Allowables, members: pd.DataFrame
) -> dict[Link, float]:
    """Of each link that has members: those and its eyes (kg)."""
    masses = members.groupby("link", sort=False)["mass_kg"].sum().to_dict()
    for link, eye in eye_masses(machine, parts, allowed):
        if link in masses:
            masses[link] += eye.mass
    return masses


def crowded_holes(machine: Machine, parts: Parts, allowed: Allowables) -> Iterator[str]:
    """Two holes of one link between which less is left than the rim of an eye. An eccentric may be so."""
    layout = machine.mechanism.layout()
    sheaves = [crank.link for crank in eccentric_cranks(machine, parts, allowed).values()]
    for link, first, second, distance in hole_pairs(machine):
        pins = parts.pins[first], parts.pins[second]
        in_a_slot_too = distance == 0 and {first, second} & set(layout.guides)
        if spare_rim(*pins, distance) < 0 and link not in sheaves and not in_a_slot_too:
            left = distance - (pins[0].diameter + pins[1].diameter) / 2
            fault = "overlap" if left <= 0 else f"leave only {format_quantity(left, 'm')} between them"
            cure = "Make them one pin" if distance == 0 else "Use an eccentric or pins on opposite faces"
            yield (
                f"In {'the frame' if link == layout.topology.ground else f'link {link}'}, holes {first} and "
                f"{second} {fault}. {cure}, or move the joints apart."
            )


def _thick_pins(machine: Machine, parts: Parts) -> Iterator[str]:
    """The pin whose radius most exceeds the one that friction was found with."""
    if not (friction := machine.friction) or not friction.coefficient:
        return
    assumed: dict[str, Scalar] = dict.fromkeys(parts.pins, friction.pin_radius)
    assumed |= friction.pin_radii
    ratios = {name: parts.pins[name].diameter / 2 / radius for name, radius in assumed.items() if radius > 0}
    if ratios and ratios[name := max(ratios, key=ratios.__getitem__)] > NOTABLY:
        key = f"pin_radii.{name}" if name in friction.pin_radii else "pin_radius"
        yield (
            f"Pin {name} has a radius of {format_quantity(parts.pins[name].diameter / 2, 'm')}, but friction "
            f"was found with {format_quantity(assumed[name], 'm')}. Raise friction.{key}."
        )


def _heavy_links(machine: Machine, sized: dict[Link, float]) -> Iterator[str]:
    assumed = {link: machine.masses[link].mass if link in machine.masses else 0.0 for link in sized}
    assumed |= {link: assumed.get(link, 0.0) - it.mass for link, it in machine.counterweights.items()}
    heavy = [
        f"link {link} ({format_quantity(mass, 'kg')}, not {format_quantity(assumed[link], 'kg')})"
        for link, mass in sized.items()
        if mass > NOTABLY * assumed[link]
    ]
    if heavy and (machine.gravity or machine.motion.speed or machine.motion.acceleration):
        yield (
            f"Heavier as sized than the forces assume: {', '.join(heavy)}. "
            "If weight or inertia matters, enter the masses under [mass] and size again."
        )
