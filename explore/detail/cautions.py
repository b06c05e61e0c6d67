"""Where the sizes contradict the design that they came from."""

from collections.abc import Iterator, Mapping
from itertools import combinations

import pandas as pd

from explore.detail.link_forces import pin_points
from explore.units import format_quantity
from kernels import Machine

NOTABLY = 1.25
"""A part that is this many times what the file assumed is worth a caution."""


def cautions(
    machine: Machine,
    pins: pd.DataFrame,
    members: pd.DataFrame,
    cylinders: Mapping[str, Mapping[str, float]],
) -> list[str]:
    found = [*crowded_holes(machine, pins), *_heavy_links(machine, members)]
    radius = pins["diameter_m"].max() / 2
    if machine.friction and radius > NOTABLY * machine.friction.pin_radius > 0:
        found.append(
            f"Pin {pins['diameter_m'].idxmax()} has a radius of {format_quantity(radius, 'm')}, but friction "
            f"was found with {format_quantity(machine.friction.pin_radius, 'm')}. Raise friction.pin_radius."
        )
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


def crowded_holes(machine: Machine, pins: pd.DataFrame) -> Iterator[str]:
    """Two holes of one link between which less is left than the rim of an eye."""
    hole, eye, ground = pins["diameter_m"], pins["eye_m"], machine.mechanism.structure.topology.ground
    for link, points in pin_points(machine).items():
        for first, second in combinations(points, 2):
            distance = (points[first] - points[second]).length()
            left = distance - (hole[first] + hole[second]) / 2
            if left < max(eye[first] - hole[first], eye[second] - hole[second]) / 2:
                if distance == 0 and {first, second} & set(machine.mechanism.layout().guides):
                    continue  # A pin that runs in a slot too.
                fault = "overlap" if left <= 0 else f"leave only {format_quantity(left, 'm')} between them"
                cure = "Make them one pin" if distance == 0 else "Use an eccentric or pins on opposite faces"
                yield (
                    f"In {'the frame' if link == ground else f'link {link}'}, holes {first} and {second} "
                    f"{fault}. {cure}, or move the joints apart."
                )


def _heavy_links(machine: Machine, members: pd.DataFrame) -> Iterator[str]:
    sized = members.groupby("link")["mass_kg"].sum().to_dict()
    assumed = {link: machine.masses[link].mass if link in machine.masses else 0.0 for link in sized}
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
