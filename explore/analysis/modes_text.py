"""Assembly modes and crank ranges in words."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import pandas as pd

from explore.text_table import text_table
from explore.units import format_decimals, format_digits, scale_of, split_column
from kernels import Machine, Scalar
from kernels.interface import CrankRange

COINCIDENT = (
    "The group is degenerate: two joints of link 1 or of link 3 coincide, so it splits into dyads "
    "and is not of class IV."
)


PathProgress: TypeAlias = Callable[[str, int, int, int], None]
"""Takes a group in words, its count of homotopy paths, how many are followed, and how many are done."""


class ModeSurvey(NamedTuple):
    """A machine's modes at its start, as a table, as drawings and in words."""

    table: pd.DataFrame
    """A row for each mode, as `list_modes` returns it."""
    machines: list[Machine]
    """The machine assembled in the mode of each row that is drawn."""
    heading: str
    """The title of the plot."""
    captions: list[str]
    """The caption of each of `machines` in the plot."""
    text: str
    """What `assur4 modes` prints."""


def describe_angle(angle: Scalar) -> str:
    """Return an angle (rad) as text, in the unit that is shown."""
    scale = scale_of("deg")
    return scale.after(f"{round(math.degrees(angle) * scale.factor, scale.decimals(3)) + 0.0:.10g}")


def describe_range(low: float, high: float) -> str:
    """Return a crank range (rad) as text: its two ends, or `turns fully`."""
    return "turns fully" if math.isinf(low) else f"{describe_angle(low)} to {describe_angle(high)}"


def describe_choice(machine: Machine, modes: Sequence[Mapping[str, Scalar]]) -> str:
    """Return the message that asks for a mode, with the TOML that picks each whatever the file's [units]."""
    entries = [
        {name: f'{name} = "{_format_hint(name, float(value))}"' for name, value in mode.items()}
        for mode in modes
    ]
    names = list(modes[0])
    distinct = [name for name in names if len({entry[name] for entry in entries}) == len(modes)][-1:] or names
    fault = "does not tell them apart" if machine.assembly else "is missing"
    return (
        f"the mechanism assembles in {len(modes)} modes at motion.start, and [assembly] {fault}. "
        "Give the file an [assembly] table that holds just one of these:\n"
        + "".join(
            f"  {entry[name]}  # mode {number}\n"
            for number, entry in enumerate(entries, 1)
            for name in distinct
        )
        + "`assur4 modes FILE --plot modes.png` draws them, and gives each one's crank range."
    )


def _format_hint(name: str, value: float) -> str:
    """Return a slide (m) or an angle (rad) with its unit. −180° is written as 180°, and −0 as 0."""
    if name == "slide":
        return format_digits(round(value, 12) + 0.0, "m", 7)
    rounded, scale = round(math.degrees(value), 4) + 0.0, scale_of("deg")
    return f"{(180 if rounded == -180 else rounded) * scale.factor:.7g} {scale.label}"


def describe_held_crank(machine: Machine) -> str:
    """Return the phrase ` with crank 6 held at …`, or nothing if there is one crank."""
    two_cranks = len(machine.mechanism.structure.cranks) > 1
    return f" with crank 6 held at {describe_angle(machine.motion.start6)}" if two_cranks else ""


def describe_endless(machine: Machine, coincident: bool) -> str:
    """Return the message for a start at which a group can move while the crank stands still."""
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
    """Return the message for a start with no mode, with the crank angles at which there is one."""
    start, held = float(machine.motion.start), describe_held_crank(machine)
    if not branches:
        return f"the mechanism cannot assemble at any crank angle{held}. Check the lengths in [geometry]."
    spans = " and ".join(f"from {describe_range(*span)}" for span in _merge_ranges(branches, start))
    return (
        f"the mechanism cannot assemble at phi5 = {describe_angle(start)}{held}. It can for phi5 {spans}. "
        "Move motion.start there, or change [geometry]."
    )


def _merge_ranges(branches: list[CrankRange], start: float) -> list[tuple[float, float]]:
    """Return the union of crank ranges (rad) that all miss `start`, each part in the turn nearest to it."""
    merged: list[tuple[float, float]] = []
    for low, high in sorted(branch.around(start + math.pi) for branch in branches):
        if merged and low <= merged[-1][1] + 1e-9:
            merged[-1] = merged[-1][0], max(high, merged[-1][1])
        else:
            merged.append((low, high))
    behind = [math.tau * (low + high > 2 * (start + math.pi) + 1e-9) for low, high in merged]
    return sorted((low - turn, high - turn) for (low, high), turn in zip(merged, behind, strict=True))


def preset_survey(
    table: pd.DataFrame, machines: list[Machine], branches: list[CrankRange], coincident: bool
) -> ModeSurvey:
    """Return the survey of a preset's modes from their table, with its captions and text.

    `branches` includes those that do not reach `motion.start`.
    """
    first = machines[0]
    captions = [
        f"Mode {row['mode']}{' (selected)' * row['selected']}, circuit {row['circuit']}\n"
        f"crank {_describe_row_range(row)}"
        for row in table.to_dict("records")
    ]
    heading = (
        f"{first.mechanism.kind} at phi5 = {describe_angle(first.motion.start)}{describe_held_crank(first)}"
    )
    return ModeSurvey(table, machines, heading, captions, _describe_modes(table, first, branches, coincident))


def _describe_modes(
    table: pd.DataFrame, machine: Machine, branches: list[CrankRange], coincident: bool
) -> str:
    """Return a preset's modes as the command prints them: a heading, the table and notes."""
    start, count = float(machine.motion.start), len(table)
    place = f"phi5 = {describe_angle(start)}"
    text = [
        f"{machine.mechanism.kind}: {count} assembly mode{'s' * (count > 1)} at {place}",
        "",
        *_mode_table(table, machine),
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


def _mode_table(table: pd.DataFrame, machine: Machine) -> list[str]:
    """Return the lines of the table of modes: the links' positions, transmission, circuit and crank range."""
    cranks = [f"{crank.coordinate}_deg" for crank in machine.mechanism.structure.cranks]
    cells = {"mode": [f"{'*' if row.selected else ''}{row.mode}" for row in table.itertuples()]}
    for column in table.columns:
        name, unit = split_column(column)
        if unit and column not in cranks and not name.startswith("phi5"):
            cells[name] = [
                format_decimals(value, unit, 3) if unit == "deg" else format_digits(value, unit, 6)
                for value in table[column]
            ]
    cells["transmission"] = [f"{value:.3f}" for value in table["transmission"]]
    cells["circuit"] = [str(circuit) for circuit in table["circuit"]]
    cells["crank range"] = [_describe_row_range(row) for row in table.to_dict("records")]
    return text_table([list(cells), *zip(*cells.values(), strict=True)], left=())


def _describe_row_range(row: Mapping[Hashable, float]) -> str:
    return describe_range(math.radians(row["phi5_low_deg"]), math.radians(row["phi5_high_deg"]))
