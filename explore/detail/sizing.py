"""What `size_design` returns, and its summary in engineering units."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field, fields

import pandas as pd

from explore.analysis.stroke_result import Analysis
from explore.detail.allowables import Allowables
from explore.units import format_quantity, split_column

WIDTH = 110
UNCHECKED = (
    "These are first sizes for the peak loads in the plane. Not checked: fatigue, notches, welds, wear, "
    "stiffness, twisting, side loads, the frame, slider, guide and screw, and the arm of a counterweight."
)


@dataclass(frozen=True)
class Sizing:
    """Columns end in their units. `for_…` is the least size by one rule; the sizes after them meet all."""

    analysis: Analysis
    allowables: Allowables
    pins: pd.DataFrame
    """By joint."""
    members: pd.DataFrame
    """By member, such as `2 BD` or `3 arm to E`."""
    drives: pd.DataFrame
    """By drive: `crank 5`, `crank 6`, `cylinder`, or a linkage's `drive NAME`."""
    cylinder: dict[str, float] | None
    cautions: list[str]
    """Where the sizes contradict the design that they came from."""
    cylinders: dict[str, dict[str, float]] = field(default_factory=dict, kw_only=True)
    """By drive. `cylinder` is the first of them."""

    @property
    def table(self) -> pd.DataFrame:
        """A row per `part`, with NaN in the columns of the other sorts of part."""
        drives = self.drives.join(pd.DataFrame.from_dict(self.cylinders, orient="index"))
        parts = [self.pins.add_prefix("pin ", axis=0), self.members.add_prefix("link ", axis=0), drives]
        return pd.concat(parts).drop(columns="link").rename_axis("part").reset_index()

    def summary(self) -> str:
        """The sizes, and what they rest on, as plain text."""
        return summary_text(self)


def summary_text(sizing: Sizing) -> str:
    analysis, allowed = sizing.analysis, sizing.allowables
    members = sizing.members.drop(columns=["link", "length_m", "mass_kg"])
    form = f"{'solid' if allowed.wall_ratio == 0.5 else 'hollow'} {allowed.section}"
    blocks = [
        f"{analysis.source}: {analysis.machine.mechanism.kind}",
        _grid("Pins: the least diameter by each rule, then the pin, and its eye", sizing.pins),
        _grid(f"Links, {form}: the least height against yield and buckling, then the section", members),
    ]
    for name, duty in sizing.drives.iterrows():
        sizes = sizing.cylinders.get(str(name), {})
        blocks.append(
            _listed(
                f"Drive: {str(name).removeprefix('drive ')}",
                {str(key): value for key, value in duty.items()} | sizes,
            )
        )
    settings = [
        f"{setting.name}={format_quantity(getattr(allowed, setting.name), setting.metadata['unit'])}"
        for setting in fields(allowed)
        if setting.metadata and (sizing.cylinder or not setting.name.startswith("cylinder"))
    ]
    # A number and its unit stay on one line.
    used = textwrap.fill("With " + ", ".join(text.replace(" ", "~") for text in settings) + ".", WIDTH)
    notes = [UNCHECKED, *(f"Caution: {caution}" for caution in sizing.cautions)]
    return "\n\n".join([*blocks, used.replace("~", " "), *(textwrap.fill(note, WIDTH) for note in notes)])


def _label(column: str) -> str:
    return split_column(column)[0].replace("_", " ").replace("rms", "RMS")


def _shown(column: str, value: float) -> str:
    return format_quantity(value, split_column(column)[1]) if abs(value) > 1e-6 else "0"


def _grid(title: str, table: pd.DataFrame) -> str:
    table = table.dropna(axis="columns", how="all")
    names = ["", *table.index]
    columns = [[_label(name), *(_shown(name, value) for value in table[name])] for name in table.columns]
    cells = [[name.ljust(max(map(len, names))) for name in names]]
    cells += [[cell.rjust(max(map(len, column))) for cell in column] for column in columns]
    return "\n  ".join([title, *("  ".join(row) for row in zip(*cells, strict=True))])


def _listed(title: str, figures: Mapping[str, float]) -> str:
    known = {name: value for name, value in figures.items() if not math.isnan(value)}
    return "\n  ".join(
        [title, *(f"{_label(name):<21}{_shown(name, value)}" for name, value in known.items())]
    )
