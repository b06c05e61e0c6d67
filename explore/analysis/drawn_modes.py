"""The assembly modes of any linkage with its drives as drawn, and how far each lets the first drive go."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from explore.analysis.branch_walk import walk
from explore.analysis.descriptions import describe_group, describe_structure
from explore.analysis.loops import AT_START, CLOSURE_TOLERANCE, LoopEquations
from explore.analysis.modes_text import ModeSurvey, PathProgress, describe_angle
from explore.analysis.singular_poses import starting_branch
from explore.analysis.stroke_columns import joint_columns
from explore.errors import InfeasibleError, InputError
from explore.text_table import text_table
from explore.units import format_decimals, format_quantity
from kernels import Machine
from kernels.interface import SAME, DriveName, Revolute, from_start, linkage_modes

MOST_LISTED = 24
"""The number of modes that the text and the plot show. The table has them all."""
NEARLY_DEAD = 1e-4
"""The transmission at which a drive's range ends."""
TURNS, SIZES = 6, 20
"""A drive that goes this far without a dead point has none."""


def assemble_linkage(machine: Machine, source: str) -> Machine:
    """Return a linkage's machine with its loops closed exactly, near its drawing or any `assembly` given.

    If the drawing is a singular pose, `assembly` picks the branch on which to leave it.
    """
    drawn = LoopEquations(replace(machine, assembly={}))
    loops = LoopEquations(machine)
    with np.errstate(all="ignore"):
        closes = drawn.error_and_transmission(AT_START, drawn.start)[0] <= CLOSURE_TOLERANCE
        if closes and (branch := starting_branch(drawn, machine.assembly)):
            return replace(machine, assembly=drawn.as_assembly(branch.offset_start(drawn.largest_travel)))
        exact = loops.error_and_transmission(AT_START, loops.start)[0] <= 1e-14
        coordinates = loops.start if exact else loops.close(AT_START, loops.close(AT_START, loops.start))
        if not loops.error_and_transmission(AT_START, coordinates)[0] <= CLOSURE_TOLERANCE:
            raise InfeasibleError(
                f"{source}: the linkage does not close near its drawing. Check its dimensions."
            )
    return replace(machine, assembly=loops.as_assembly(coordinates))


def drive_range(machine: Machine) -> tuple[float, float]:
    """Return the first drive's travel (rad or m) from the start to the dead point on each side.

    The other drives are held. An end is infinite if there is no dead point.
    """
    structure = machine.mechanism.structure
    if not structure.drives:
        raise InputError("crank_range: a structure has no drive, and so no range.")
    first, starts = structure.drives[0], machine.motion.angles_at(structure, 0.0)
    travel = math.tau if first.is_angle else SIZES * float(machine.mechanism.layout().size)
    if machine.motion.travels and any(starts.values()):
        raise InputError(
            "crank_range: a linkage's motion must start at its drawing. Build it with Motion.of."
        )
    travels = dict.fromkeys(starts, 0.0) | {first.name: travel}
    moving = replace(machine, motion=from_start(machine.motion, travels))
    ends = []
    for sense in (-1, 1):
        branch = walk(moving, sense, NEARLY_DEAD)
        gaps = np.exp(1j * branch.coordinates[:, [0, -1]])
        if branch.lock is None and first.is_angle:
            if np.allclose(gaps[:, 0], gaps[:, 1]):
                return -math.inf, math.inf
            branch = walk(moving, sense * TURNS, NEARLY_DEAD)
        ends.append(sense * math.inf if branch.lock is None else branch.lock * travel)
    return ends[0], ends[1]


def survey_linkage(machine: Machine, source: str, on_progress: PathProgress) -> ModeSurvey:
    """Find and describe a linkage's modes: that of the drawing, then the others by their distance from it."""
    machine = assemble_linkage(machine, source)
    loops, structure = LoopEquations(machine), machine.mechanism.structure
    drawn = loops.place(AT_START, loops.start)
    starts = loops.motion.cranks_at(structure, 0.0)
    found = linkage_modes(
        loops.layout, starts, lambda group, *paths: on_progress(describe_group(group), *paths)
    )
    table = pd.DataFrame({name: it + np.zeros(1) for name, it in joint_columns(drawn).items()})
    modes = [machine.assembly]
    if found.number and structure.groups:
        coordinates = {name: np.asarray(found.placed.coordinate(name)) for name in machine.assembly}
        gaps = [
            abs(np.exp(1j * values) - np.exp(1j * machine.assembly[name]))
            if isinstance(tree_joint, Revolute)
            else abs(values - machine.assembly[name]) / loops.layout.size
            for (name, values), tree_joint in zip(coordinates.items(), loops.passive_joints, strict=True)
        ]
        others = [mode for mode in np.argsort(np.sum(gaps, 0), kind="stable") if np.max(gaps, 0)[mode] > SAME]
        table = pd.concat([table, pd.DataFrame(joint_columns(found.placed)).iloc[others]], ignore_index=True)
        modes += [{name: float(values[mode]) for name, values in coordinates.items()} for mode in others]
    machines = [replace(machine, assembly=mode) for mode in modes[:MOST_LISTED]]
    ranges = [{it.name: _describe_drive_range(each) for it in structure.drives[:1]} for each in machines]
    heading = f"linkage: {len(table)} assembly mode{'s' * (len(table) > 1)}"
    heading += " with the drives as drawn" * bool(structure.drives)
    lines = [heading, describe_structure(structure), "", *_mode_table(machines, ranges), ""]
    ends = ", and a range ends in dead points" * bool(structure.drives)
    lines += [f"* is the mode of the drawing. Angles are turns from it{ends}."]
    lines += ["The other drives are held."] * (len(structure.drives) > 1)
    lines += [f"The first {MOST_LISTED} are shown; --out writes them all."] * (len(table) > MOST_LISTED)
    lines += [
        f"Could not prove that these are all the modes of the {describe_group(group)}: {doubt}."
        for group, doubt in found.doubts.items()
    ] or ["The list is complete: homotopy continuation followed every path to its end."]
    captions = [
        f"Mode {number}{' (as drawn)' * (number == 1)}" + "".join(f"\n{it} {spans[it]}" for it in spans)
        for number, spans in enumerate(ranges, 1)
    ]
    return ModeSurvey(table, machines, heading, captions, "\n".join(lines))


def _describe_drive_range(machine: Machine) -> str:
    low, high = drive_range(machine)
    if machine.mechanism.structure.drives[0].is_angle:
        return (
            "turns fully"
            if math.isinf(low) and math.isinf(high)
            else f"{describe_angle(low)} to {describe_angle(high)}"
        )
    return " to ".join("no end" if math.isinf(end) else format_quantity(end, "m") for end in (low, high))


def _mode_table(machines: list[Machine], ranges: list[dict[DriveName, str]]) -> list[str]:
    """Return the lines of the table of modes: the links' turns, the transmission and the drive's range."""
    structure = machines[0].mechanism.structure
    links = [link for group in structure.groups for link in group.links]
    rows = [["mode", *links, "transmission", *(f"range of {drive}" for drive in ranges[0])]]
    for number, (machine, spans) in enumerate(zip(machines, ranges, strict=True), 1):
        loops = LoopEquations(machine)
        frames = loops.place(AT_START, loops.start).frames
        least = loops.error_and_transmission(AT_START, loops.start)[1][0]
        turns = [
            format_decimals(math.degrees(np.ravel(frames[link].axis.angle())[0]), "deg", 2) for link in links
        ]
        rows.append([f"{number}{'*' * (number == 1)}", *turns, f"{least:.3f}", *spans.values()])
    return text_table(rows)
