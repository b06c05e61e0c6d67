"""A machine's structure and its poses, in words."""

import math
from collections.abc import Mapping

from explore.formats.vocabulary import vocabulary_of
from explore.units import format_decimals
from kernels import Machine, Scalar
from kernels.interface import AssurGroup, DriveName, DrivenLink, Leg, Structure, leg_and_progress

AT_A_POSE = 0.005
"""Within this progress of a leg's end, a place goes by the name of that pose."""
NUMERALS = ("", "I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX")


def class_name(assur_class: int) -> str:
    """Return an Assur class in Roman numerals, as in `class IV`."""
    return f"class {'X' * (assur_class // 10)}{NUMERALS[assur_class % 10]}"


def describe_group(group: AssurGroup) -> str:
    """Return an Assur group's class and links, as in `dyad (coupler, rocker)`."""
    parts = [*map(str, group.links), *(f"cylinder {bar.drive.name}" for bar in group.cylinders if bar.drive)]
    name = "dyad" if group.assur_class == 2 else f"{class_name(group.assur_class)} group"
    return f"{name} ({', '.join(parts)})"


def describe_structure(structure: Structure) -> str:
    """Return the driven links and the Assur groups on one line, in solving order."""
    driven = vocabulary_of(structure).drive_label
    return " → ".join(
        driven.format(stage.tree_joint.link) if isinstance(stage, DrivenLink) else describe_group(stage)
        for stage in structure.stages
    )


def describe_pose(machine: Machine, progress: float, decimals: int = 3) -> str:
    """Return the drives' positions at `progress`, as in `phi5 = 90.0°` or `ram = 0.2500 m`.

    Lengths get three more `decimals` than angles. In a job with duties, it names the poses instead.
    """
    if machine.duties:
        return _place_on_leg(*leg_and_progress(machine, progress))
    return describe_travels(
        machine, machine.motion.angles_at(machine.mechanism.structure, float(progress)), decimals
    )


def describe_leg(leg: Leg) -> str:
    """Return a leg as the start of a message names it, as in `duty.raise, from racked to top`."""
    return f"duty.{leg.duty}" + (f", from {leg.start} to {leg.stop}" if leg.sort == "move" else "")


def _place_on_leg(leg: Leg, progress: float) -> str:
    if leg.sort == "rest" or progress < AT_A_POSE:
        return leg.start
    if progress > 1 - AT_A_POSE:
        return leg.stop
    return f"{100 * progress:.0f} % from {leg.start} to {leg.stop}"


def describe_place(machine: Machine, leg: Leg, progress: float, travels: Mapping[DriveName, Scalar]) -> str:
    """Return a duty and a pose in it, as in `in raise, at top`. A sweep's pose goes by its `travels`."""
    pose = describe_travels(machine, travels, 1) if leg.sort == "sweep" else _place_on_leg(leg, progress)
    return f"in {leg.duty}, at {pose}"


def describe_travels(machine: Machine, travels: Mapping[DriveName, Scalar], decimals: int) -> str:
    """Return the drives' travels (rad or m) as `describe_pose` does."""
    structure, words = machine.mechanism.structure, []
    for drive in structure.drives:
        name = vocabulary_of(structure).position.format(drive.name)
        value = (
            format_decimals(math.degrees(travels[drive.name]), "deg", decimals)
            if drive.is_angle
            else format_decimals(travels[drive.name], "m", decimals + 3)
        )
        words.append(f"{name} = {value}")
    return ", ".join(words) or "rest"
