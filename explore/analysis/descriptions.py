"""A machine's structure and its poses, in words."""

import math

from explore.formats.vocabulary import vocabulary_of
from explore.units import format_decimals
from kernels import Machine
from kernels.interface import AssurGroup, DrivenLink, Structure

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

    Lengths get three more `decimals` than angles.
    """
    structure = machine.mechanism.structure
    travels, words = machine.motion.angles_at(structure, float(progress)), []
    for drive in structure.drives:
        name = vocabulary_of(structure).position.format(drive.name)
        value = (
            format_decimals(math.degrees(travels[drive.name]), "deg", decimals)
            if drive.is_angle
            else format_decimals(travels[drive.name], "m", decimals + 3)
        )
        words.append(f"{name} = {value}")
    return ", ".join(words)
