"""What `tolerance` returns, and its summary."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import pandas as pd

from explore.text_table import text_table
from explore.units import (
    DEFAULT_UNITS,
    UNITS,
    FileUnits,
    format_quantity,
    in_own_units,
    scale_of,
    shop_scale,
    split_column,
)

NOISE = 1e-10
"""A change below this share of a measure is rounding."""
GRADIENT_MISS = 0.25
"""A response is marked where the gradient misses it by this share."""
SHOP_UNITS = {"m": ("mm", 1e-3), "deg": ("deg", UNITS["deg"].in_si)}
"""The unit in which `response` gives a dimension's tolerance and gradients, and its size in SI."""


@dataclass(frozen=True)
class Tolerancing:
    """The result of `tolerance`: how errors in a design's dimensions change its measures.

    A measure goes by its column's name, as `peak_drive_Nm`, and its figures are in that unit.
    """

    source: str
    """The name of the design's file or run, for the summary."""
    response: pd.DataFrame
    """By `measure` and `dimension`: the `tolerance` in its `unit`, the `gradient` per that unit, and the
    measure's change `at_plus` and `at_minus` the tolerance, which is NaN if that locks."""
    spread: pd.DataFrame
    """By measure: `nominal`; `mean`, `deviation`, `p1` and `p99` of the samples that move; and `least` and
    `most` of all that were tried, the extremes of the tolerances included."""
    samples: pd.DataFrame
    """Each sample's dimensions, measures, and `status`: "ok", or how it locks."""
    locking: float
    """The share of the samples that cannot make the motion."""
    locking_interval: tuple[float, float]
    """Wilson's 95 % confidence interval for the chance of locking, as shares."""
    locked_extremes: tuple[int, int]
    """How many of the designs with every dimension at one of its limits lock, and how many were tried."""
    breaking: dict[str, float]
    """By rule of the study, the share of the samples that move but break it."""
    notes: tuple[str, ...]
    """Remarks that end the summary."""
    units: FileUnits = field(default=DEFAULT_UNITS, kw_only=True, repr=False)
    """The units in which the summary is shown."""

    @in_own_units
    def summary(self) -> str:
        """Return the chance of locking, the spreads and the gradients as plain text."""
        return _summary(self)

    def _repr_html_(self) -> str:
        from explore.report.notebook import tolerancing_html  # Only a notebook needs its libraries.

        return tolerancing_html(self)


def _summary(result: Tolerancing) -> str:
    lines = [f"{result.source}: {len(result.samples):,} samples, even within the tolerances", ""]
    lines += [*_locking_lines(result), "", *_spread_lines(result), "", *_gradient_lines(result)]
    if broken := {rule: share for rule, share in result.breaking.items() if share}:
        shares = ", ".join(f"{rule} {_percent(share)}" for rule, share in broken.items())
        lines += ["", f"Samples that break a rule of the study: {shares}."]
    return "\n".join([*lines, *result.notes])


def _percent(share: float) -> str:
    return f"{100 * share:.3g} %"


def _format_change(result: Tolerancing, measure: str, change: float) -> str:
    """Format a measure's change with its sign and unit, to three digits; NaN is "locks"."""
    if math.isnan(change):
        return "locks"
    if abs(change) <= NOISE * abs(result.spread["nominal"][measure]):
        return "0"
    unit = split_column(measure)[1]
    factor = scale_of(unit).factor
    return "+" * int(change > 0) + format_quantity(float(f"{change * factor:.3g}") / factor, unit)


def _tolerance_unit(stored: str) -> tuple[str, float]:
    """Return the unit that a tolerance is shown in, and how many of it make `stored`, of `SHOP_UNITS`."""
    unit, size = next((unit, size) for unit, (label, size) in SHOP_UNITS.items() if label == stored)
    scale = shop_scale(unit)
    return scale.label, size / UNITS[unit].in_si * scale.factor


def _label(measure: str) -> str:
    return split_column(measure)[0].replace("_", " ")


def _locking_lines(result: Tolerancing) -> list[str]:
    (low, high), statuses = result.locking_interval, result.samples["status"]
    counts = statuses[statuses != "ok"].value_counts()
    found = ", ".join(f"{reason} in {count:,}" for reason, count in counts.items()) or "no sample locks"
    return [
        f"Chance of locking: {_percent(result.locking)}, from {_percent(low)} to {_percent(high)} at 95 % "
        f"confidence ({found}).",
        "With every dimension at one of its limits, {:,} of {:,} designs lock.".format(
            *result.locked_extremes
        ),
    ]


def _spread_lines(result: Tolerancing) -> list[str]:
    rows = [["", "as drawn", "98 % of samples", "extremes"]]
    for measure, figures in result.spread.iterrows():
        ranges = [
            " to ".join(
                _format_change(result, str(measure), figures[end] - figures["nominal"]) for end in ends
            )
            for ends in (("p1", "p99"), ("least", "most"))
        ]
        nominal = format_quantity(figures["nominal"], split_column(str(measure))[1])
        rows.append([_label(str(measure)), nominal, *ranges])
    caution = "The ranges leave out the designs that lock. Near those, forces have no bound."
    return text_table(rows) + [caution] * bool(result.locking or result.locked_extremes[0])


def _gradient_lines(result: Tolerancing) -> list[str]:
    """Return the table of gradients and, for those that mislead, a table of the true changes."""
    table = result.response
    linear = table["gradient"] * table["tolerance"]
    sides = pd.concat([table["at_plus"], -table["at_minus"]], axis=1)
    miss, size = sides.sub(linear, axis=0).abs().max(axis=1), sides.abs().max(axis=1)
    # Where a dimension hardly matters, even a small bend is large beside its slope.
    matters = size > 0.02 * size.groupby(table["measure"]).transform("max")
    noise = NOISE * table["measure"].map(result.spread["nominal"]).abs()
    table = table.assign(marked=(miss > GRADIENT_MISS * size + noise) & matters | sides.isna().any(axis=1))
    rows, true_changes = [["Gradients", "tolerance", *map(_label, result.spread.index)]], []
    for name, part in table.groupby("dimension", sort=False):
        (unit, count), cells = _tolerance_unit(part["unit"].iloc[0]), []
        for row in part.to_dict("records"):
            gradient = _format_change(result, row["measure"], row["gradient"] / count)
            cells.append(gradient + (" *" if row["marked"] else "  "))
            if row["marked"]:
                changes = [
                    _format_change(result, row["measure"], row[side]) for side in ("at_plus", "at_minus")
                ]
                true_changes.append([f"{_label(row['measure'])}, {name}", *changes])
        rows.append([f"{name}, per {unit}", f"±{part['tolerance'].iloc[0] * count:.4g} {unit}", *cells])
    heading = ["", "* Here the gradient misleads, as where two peaks are level. The true changes are:"]
    return text_table(rows) + (
        heading + text_table([["", "at +", "at −"], *sorted(true_changes)]) if true_changes else []
    )
