"""The cautions of a sizing: where the parts contradict the design, break a rule, or rest on a doubt."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import pandas as pd

from explore.analysis.descriptions import describe_pose
from explore.analysis.stroke_columns import drives_of
from explore.analysis.stroke_result import Analysis
from explore.detail.allowables import Allowables
from explore.detail.checks import describe_place
from explore.detail.collisions import obstacle_gaps
from explore.detail.part_sizes import link_masses, section_rules
from explore.detail.parts import Parts, eccentric_cranks
from explore.detail.pins import hole_pairs, spare_rim
from explore.detail.stacked_design import StackedDesign
from explore.detail.strength import least_height
from explore.units import format_quantity
from kernels import HydraulicCylinder, Machine, Scalar
from kernels.interface import Link, actuators

CHANGE_POINT_CAUTION = (
    "At a change point, errors in the lengths can strain unloaded links. These sizes leave that out."
)
ONE_SIDED_CAUTION = (
    "A one-sided stack tilts its pins. The pins and links are sized for its couples, but the bushes' edge "
    "pressure and the sway out of the plane are not checked."
)
CAUTION_RATIO = 1.25
"""A part that is this many times what the file assumed is worth a caution."""
ROUNDING = 1e-6
"""By how much a utilisation may pass 1."""


def cautions(
    analysis: Analysis,
    design: StackedDesign,
    cylinders: Mapping[str, Mapping[str, float]],
    checks: pd.DataFrame,
) -> list[str]:
    """Return all the cautions of a sized design, with any on its stack last."""
    machine, parts, allowed = analysis.machine, design.parts, design.allowed
    masses = link_masses(machine, design.sized, design.plan, allowed)
    found = [
        *_overloaded(checks),
        *_crowded_holes(machine, parts, allowed),
        *_thick_pins(machine, parts),
        *_heavy_links(machine, {link: float(masses[link].mass) for link in parts.heights}),
        *_of_cylinders(machine, cylinders, allowed),
        *_compact_masses(design),
    ]
    if pose := design.envelope.toggle:
        found.append(
            f"Near a toggle ({pose}), a stalled drive can exert any force, and more than the parts are sized "
            "for. Fit overload protection, and state it as sizing.overload."
        )
    if any(point.pose == "change point" for point in analysis.change_points):
        found.append(CHANGE_POINT_CAUTION)
    found += [*analysis.cautions, *_parts_in_contact(analysis, parts, allowed)]
    return (
        found
        + [ONE_SIDED_CAUTION] * bool(design.stack and not allowed.symmetric)
        + [design.fault] * bool(design.fault)
    )


def _overloaded(checks: pd.DataFrame) -> Iterator[str]:
    """Yield a caution for each given pin or member that breaks a rule, with its worst."""
    broken = checks[(checks["utilisation"] > 1 + ROUNDING) & ~checks["part"].str.endswith(" rod")]
    for part, rule, share, duty, where in (
        broken.sort_values("utilisation", ascending=False).drop_duplicates("part").to_numpy()
    ):
        place = describe_place(duty, where)
        yield f"The given {part} is too weak: {share:.2f} of its limit by {rule} ({place}). Enlarge it."


def _of_cylinders(
    machine: Machine, cylinders: Mapping[str, Mapping[str, float]], allowed: Allowables
) -> Iterator[str]:
    """Yield a caution for each rod that cannot take its pressure, and each cylinder that is too short."""
    for actuator, named in zip(actuators(machine), drives_of(machine), strict=True):
        if not (sizes := cylinders.get(named.title)):
            continue
        whose = f"In {named.title}, the" if actuator.is_direct else "The cylinder's"
        rod, needed = sizes["rod_m"], max(sizes["rod_for_yield_m"], sizes["rod_for_buckling_m"])
        if rod * (1 + ROUNDING) < needed:
            yield_or_buckle = "buckles" if needed == sizes["rod_for_buckling_m"] else "yields"
            yield (
                f"{whose} rod of {format_quantity(rod, 'm')} {yield_or_buckle} within the safety factor if "
                f"it stalls. It needs {format_quantity(needed, 'm')}, or a pressure of at most "
                f"{format_quantity(sizes['safe_pressure_Pa'], 'Pa')}."
            )
        is_stated = isinstance(machine.ratings.get(actuator.drive.name), HydraulicCylinder)
        if not is_stated and sizes["pressure_Pa"] < allowed.cylinder_pressure:
            yield (
                f"{whose} bore is wider than its force needs, for the sake of its rod. The parts withstand a "
                f"stall at {format_quantity(sizes['pressure_Pa'], 'Pa')} at most. "
                "Set its relief valve to that."
            )
        if sizes["closed_length_m"] < sizes["stroke_m"] + sizes["bore_m"]:
            pin = "one of its pins" if actuator.is_direct else "cylinder.anchor"
            yield (
                f"{whose} closed length leaves no room for its stroke and a piston as long as its bore. "
                f"Move {pin} away, or use a trunnion or a telescopic cylinder."
            )


def _compact_masses(design: StackedDesign) -> Iterator[str]:
    """Yield a caution if a member's size depends on how a mass with no inertia is spread."""
    machine, allowed, needs = design.work.machine, design.allowed, []
    for name, (member, _, _) in design.envelope.doubtful.items():
        plates = design.plan.plates(member.link, allowed)
        member = member.with_forces(lambda it, own=member: design.envelope.static([getattr(own, it)]))  # type: ignore[misc]
        member = member.shared_by(plates)
        rules, given = section_rules(machine, member.link, allowed)
        height = allowed.rounded_up(least_height(member, rules))
        if height > design.sized.sizes.sections[name] and not given:
            needs.append(f"{name} would need {format_quantity(height, 'm')}")
    if needs:
        yield (
            "A mass with no inertia is taken as spread evenly along its link. If it sat at its centre, "
            f"{', and '.join(needs)}. Give its inertia under [mass] to say how it lies."
        )


def _parts_in_contact(analysis: Analysis, parts: Parts, allowed: Allowables) -> Iterator[str]:
    """Yield a caution for each obstacle that the sized parts hit."""
    gaps = obstacle_gaps(analysis, parts, allowed)
    for name, (gap, progress) in gaps.items():
        if gap < 0:
            yield (
                f"As sized, the parts hit {name} by {format_quantity(-gap, 'm')} at "
                f"{describe_pose(analysis.machine, progress, 1)}. Move the joints further from it."
            )


def _crowded_holes(machine: Machine, parts: Parts, allowed: Allowables) -> Iterator[str]:
    """Yield a caution for each two holes of a link with less than an eye's rim between them.

    An eccentric's crank is exempt.
    """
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
    """Yield a caution for the pin whose radius most exceeds the one that friction was solved with."""
    if not (friction := machine.friction) or not friction.coefficient:
        return
    assumed: dict[str, Scalar] = dict.fromkeys(parts.pins, friction.pin_radius)
    assumed |= friction.pin_radii
    ratios = {name: parts.pins[name].diameter / 2 / radius for name, radius in assumed.items() if radius > 0}
    if ratios and ratios[name := max(ratios, key=ratios.__getitem__)] > CAUTION_RATIO:
        key = f"pin_radii.{name}" if name in friction.pin_radii else "pin_radius"
        yield (
            f"Pin {name} has a radius of {format_quantity(parts.pins[name].diameter / 2, 'm')}, but friction "
            f"was found with {format_quantity(assumed[name], 'm')}. Raise friction.{key}."
        )


def _heavy_links(machine: Machine, sized: dict[Link, float]) -> Iterator[str]:
    """Yield a caution if weight or inertia acts, and the `sized` masses (kg) exceed the machine's."""
    assumed = {link: machine.masses[link].mass if link in machine.masses else 0.0 for link in sized}
    assumed |= {link: assumed.get(link, 0.0) - it.mass for link, it in machine.counterweights.items()}
    heavy = [
        f"link {link} ({format_quantity(mass, 'kg')}, not {format_quantity(assumed[link], 'kg')})"
        for link, mass in sized.items()
        if mass > CAUTION_RATIO * assumed[link]
    ]
    timed = machine.motion.speed or machine.motion.acceleration or any(it.duration for it in machine.duties)
    if heavy and (machine.gravity or timed):
        yield (
            f"Heavier as sized than the forces assume: {', '.join(heavy)}. "
            "If weight or inertia matters, enter the masses under [mass] and size again."
        )
