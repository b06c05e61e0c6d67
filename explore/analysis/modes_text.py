"""Assembly modes and crank ranges in words."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from explore.units import format_decimals, format_digits, scale_of, split_column
from kernels import Machine
from kernels.interface import CrankRange

COINCIDENT = (
    "The group is degenerate: two joints of link 1 or of link 3 coincide, so it splits into dyads "
    "and is not of class IV."
)


class ModeSurvey(NamedTuple):
    """A machine's modes at its start, as a table, as drawings and in words."""

    table: pd.DataFrame
    machines: list[Machine]
    """The machine assembled in the mode of each row that is drawn."""
    heading: str
    captions: list[str]
    text: str


def describe_angle(angle: float) -> str:
    """An angle in rad, as printed."""
    scale = scale_of("deg")
    return scale.after(f"{round(math.degrees(angle) * scale.factor, scale.decimals(3)) + 0.0:.10g}")


def describe_range(low: float, high: float) -> str:
    """A crank range, given in rad."""
    return "turns fully" if math.isinf(low) else f"{describe_angle(low)} to {describe_angle(high)}"


def describe_choice(machine: Machine, modes: Sequence[Mapping[str, float]]) -> str:
    """The modes, each with the TOML that picks it whatever the file's [units]."""
    entries = [{name: f'{name} = "{_hint(name, value)}"' for name, value in mode.items()} for mode in modes]
    names = list(modes[0])
    telling = [name for name in names if len({entry[name] for entry in entries}) == len(modes)][-1:] or names
    fault = "does not tell them apart" if machine.assembly else "is missing"
    return (
        f"the mechanism assembles in {len(modes)} modes at motion.start, and [assembly] {fault}. "
        "Give the file an [assembly] table that holds just one of these:\n"
        + "".join(
            f"  {entry[name]}  # mode {number}\n"
            for number, entry in enumerate(entries, 1)
            for name in telling
        )
        + "`assur4 modes FILE --plot modes.png` draws them, and gives each one's crank range."
    )


def _hint(name: str, value: float) -> str:
    """A slide (m) or an angle (rad) with its unit, and with one spelling for each direction."""
    if name == "slide":
        return format_digits(round(value, 12) + 0.0, "m", 7)
    rounded, scale = round(math.degrees(value), 4) + 0.0, scale_of("deg")
    return f"{(180 if rounded == -180 else rounded) * scale.factor:.7g} {scale.label}"


def describe_held_crank(machine: Machine) -> str:
    """What a crank range assumes of a second crank; nothing if there is none."""
    two_cranks = len(machine.mechanism.structure.cranks) > 1
    return f" with crank 6 held at {describe_angle(machine.motion.start6)}" if two_cranks else ""


def describe_endless(machine: Machine, coincident: bool) -> str:
    cause = (
        "two joints of one link coincide, and leave a link free to move"
        if coincident
        else "its links form a parallelogram, or two pivots coincide"
    )
    return (
        f"the group is degenerate at phi5 = {describe_angle(machine.motion.start)}: {cause}. "
        "It has endless solutions, and can move while the crank stands still. "
        "Change a length in [geometry], or motion.start."
    )


def describe_no_assembly(machine: Machine, branches: list[CrankRange]) -> str:
    start, held = float(machine.motion.start), describe_held_crank(machine)
    if not branches:
        return f"the mechanism cannot assemble at any crank angle{held}. Check the lengths in [geometry]."
    spans = " and ".join(f"from {describe_range(*span)}" for span in _assembling(branches, start))
    return (
        f"the mechanism cannot assemble at phi5 = {describe_angle(start)}{held}. It can for phi5 {spans}. "
        "Move motion.start there, or change [geometry]."
    )


def _assembling(branches: list[CrankRange], start: float) -> list[tuple[float, float]]:
    """The union of ranges that all miss `start`, each part in the turn nearest to it."""
    merged: list[tuple[float, float]] = []
    for low, high in sorted(branch.around(start + math.pi) for branch in branches):
        if merged and low <= merged[-1][1] + 1e-9:
            merged[-1] = merged[-1][0], max(high, merged[-1][1])
        else:
            merged.append((low, high))
    behind = [math.tau * (low + high > 2 * (start + math.pi) + 1e-9) for low, high in merged]
    return sorted((low - turn, high - turn) for (low, high), turn in zip(merged, behind, strict=True))


def survey_of(
    table: pd.DataFrame, machines: list[Machine], branches: list[CrankRange], coincident: bool
) -> ModeSurvey:
    """Of a named kind. `branches` has those too that do not reach `motion.start`."""
    first = machines[0]
    captions = [
        f"Mode {row['mode']}{' (selected)' * row['selected']}, circuit {row['circuit']}\n"
        f"crank {describe_range(math.radians(row['phi5_low_deg']), math.radians(row['phi5_high_deg']))}"
        for row in table.to_dict("records")
    ]
    heading = (
        f"{first.mechanism.kind} at phi5 = {describe_angle(first.motion.start)}{describe_held_crank(first)}"
    )
    return ModeSurvey(table, machines, heading, captions, _describe_modes(table, first, branches, coincident))


def _describe_modes(
    table: pd.DataFrame, machine: Machine, branches: list[CrankRange], coincident: bool
) -> str:
    """The table as the command prints it."""
    start, count = float(machine.motion.start), len(table)
    cranks = [f"{crank.coordinate}_deg" for crank in machine.mechanism.structure.cranks]
    lines = [["mode"]] + [[f"{'*' if row.selected else ''}{row.mode}"] for row in table.itertuples()]
    for column in table.columns:
        name, unit = split_column(column)
        if unit and column not in cranks and not name.startswith("phi5"):
            cells = [
                format_decimals(value, unit, 3) if unit == "deg" else format_digits(value, unit, 6)
                for value in table[column]
            ]
            lines = [[*line, cell] for line, cell in zip(lines, [name, *cells], strict=True)]
    lines[0] += ["transmission", "circuit", "crank range"]
    for line, row in zip(lines[1:], table.to_dict("records"), strict=True):
        span = describe_range(math.radians(row["phi5_low_deg"]), math.radians(row["phi5_high_deg"]))
        line += [f"{row['transmission']:.3f}", str(row["circuit"]), span]
    widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]
    place = f"phi5 = {describe_angle(start)}"
    text = [
        f"{machine.mechanism.kind}: {count} assembly mode{'s' * (count > 1)} at {place}",
        "",
        *("  ".join(cell.rjust(width) for cell, width in zip(line, widths, strict=True)) for line in lines),
        "",
    ]
    if held := describe_held_crank(machine):
        text.append(f"The ranges are those of crank 5{held}.")
    if not table["full_turn"].all():
        text.append(
            "A range ends in dead points. Modes of one circuit join there, with no joint taken apart."
        )
    if table["selected"].any():
        text.append("* is the mode that the file selects.")
    if short := [str(mode) for mode in table["mode"][~table["reaches_stop"]] if machine.motion.travel]:
        text.append(
            f"Locked before motion.stop = {describe_angle(machine.motion.stop)}: mode {', '.join(short)}."
        )
    if others := sorted(branch.around(start) for branch in branches if not branch.holds(start)):
        spans = ", ".join(dict.fromkeys(describe_range(*span) for span in others))
        text.append(f"Other branches, which do not reach {place}, run from {spans}.")
    if coincident:
        text.append(COINCIDENT)
    return "\n".join(text).rstrip()
