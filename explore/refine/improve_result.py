"""What `improve` returns, and its summary."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from jaxtyping import Float

from explore.analysis.stroke_columns import output_of
from explore.analysis.stroke_result import Analysis
from explore.problem.problem import OptimisationProblem
from explore.refine.multistart import FeasibleDesigns
from explore.runs.publishing import named_columns
from explore.search.fronts import non_dominated
from explore.text_table import text_table
from explore.units import UNITS, format_quantity, shop_scale, shown_in, split_column
from kernels import Machine

LABELS = {"margin": "least transmission"}
JOB_SENTENCES = {
    "travel": "The output's travel is kept within {}.",
    "path": "Each loaded point's path is kept within {} of its size.",
    "place": "As a whole it has shifted by up to {} of that size, in x or y.",
    "work": "No load's work is down by more than {}.",
    "capacity": "No duty's least capacity is down by more than {}.",
}
AT_BOUND = 0.005
"""A value is at a bound within this share of its range, and at a one-sided limit within this share of it."""


@dataclass(frozen=True)
class Improvement:
    """The result of `improve`: a design before and after, and the trade-offs that were found."""

    before: Analysis
    """The analysis of the design as it was given."""
    after: Analysis
    """The analysis of the improved design, or `before` if nothing better was found."""
    improved: bool
    """Whether a better design was found."""
    table: pd.DataFrame
    """By column name: the main figures and each dimension `before` and `after`, and their `low` and `high`
    limits, in the unit that ends the name. A held dimension has no limits."""
    trade_offs: pd.DataFrame
    """The Pareto front of the designs found: their peaks and free dimensions, in the columns' units."""
    job_changes: dict[str, float]
    """How far `travel`, `path`, `place` and `work` have strayed, as the shares that those settings limit."""
    text: str
    """`after` as a mechanism file."""
    notes: tuple[str, ...]
    """Remarks that end the summary, such as the rules that the given design broke."""

    @property
    def machine(self) -> Machine:
        """The improved machine, or the given one if nothing better was found."""
        return self.after.machine

    def summary(self) -> str:
        """Return the figures and dimensions before and after as plain text, in the file's units."""
        with shown_in(self.before.units):
            return _summary(self)

    def _repr_html_(self) -> str:
        from explore.report.notebook import improvement_html  # Only a notebook needs its libraries.

        return improvement_html(self)


def comparison_table(
    problem: OptimisationProblem, names: list[str], before: dict[str, float], after: dict[str, float]
) -> pd.DataFrame:
    """Return `Improvement.table` for these measures and dimensions, from their values in SI with rad."""
    limits = {name: ends for name, ends in problem.limits.items() if name in problem.measures}
    limits |= problem.bounds[problem.kinds[0]]
    rows = {
        problem.column(name): np.array([before[name], after[name], *limits.get(name, (-math.inf, math.inf))])
        / UNITS[problem.unit(name)].in_si
        for name in names
    }
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["before", "after", "low", "high"])
    return table.replace([-math.inf, math.inf], math.nan)


def trade_off_table(
    problem: OptimisationProblem, found: FeasibleDesigns, start: Float[np.ndarray, "2 1"]
) -> pd.DataFrame:
    """Return `Improvement.trade_offs`, by rising reaction. `start` has the baseline's peaks (SI)."""
    bounds, front = problem.bounds[problem.kinds[0]], non_dominated(found.peaks)
    front, (low, high) = front[found.peaks[0, front].argsort()], np.array(list(bounds.values())).T[..., None]
    values = np.vstack([found.peaks[:, front] * start, low + (high - low) * found.points[:, front]])
    return pd.DataFrame(named_columns(problem, [*problem.objectives, *bounds], values))


def _summary(result: Improvement) -> str:
    source, kind = result.before.source, result.machine.mechanism.kind
    if not result.improved:
        lines = [
            f"{source}: nothing better was found, so the {kind} stays as it is.",
            'Hold fewer dimensions, widen the bounds (--set "length=40 %"), or keep the job less strictly.',
        ]
        return "\n".join([*lines, *result.notes])
    dimensions, rows = result.machine.mechanism.units(), [["", "before", "after", "change", ""]]
    labels = LABELS | {"output_travel": f"travel of {output_of(result.machine).label}"}
    for column, row in result.table.iterrows():
        name, unit = split_column(str(column))
        label = name if name in dimensions else labels.get(name, name.replace("_", " "))
        ends = [format_quantity(row[when], unit) for when in ("before", "after")]
        change = (
            _dimension_change(row, unit)
            if name in dimensions
            else _percent_change(row["after"], row["before"])
        )
        rows.append([label, *ends, change, _limit_note(row, name in dimensions)])
    lines = [
        f"{source}: a better {kind} for the same job, checked as `analyze` does",
        "",
        *text_table(rows),
        "",
    ]
    lines += [
        JOB_SENTENCES[key].format(f"{100 * max(share, 0):.2f} %") for key, share in result.job_changes.items()
    ]
    best = [
        _percent_change(result.trade_offs[peak].min(), result.table["before"][peak])
        for peak in result.table.index[:2]
    ]
    lines += ["The best found for one peak alone: reaction {}, drive {}.".format(*best)]
    return "\n".join([*lines, *result.notes])


def _percent_change(after: float, before: float) -> str:
    return f"{round(100 * (after - before) / abs(before), 1) + 0:+.1f} %" if before else ""


def _dimension_change(row: pd.Series, unit: str) -> str:
    """Format a dimension's change to 0.01° or 0.01 mm; empty if it is held."""
    if math.isnan(row["low"]):
        return ""
    scale, change = shop_scale(unit), row["after"] - row["before"]
    return scale.after(f"{change * scale.factor:+.{scale.decimals(2 if unit == 'deg' else 5)}f}")


def _limit_note(row: pd.Series, is_dimension: bool) -> str:
    """Return "held", "at its bound", "at its limit" or nothing, for a row of `Improvement.table`."""
    if not is_dimension:
        return "at its limit" if abs(row["after"] - row["low"]) < AT_BOUND * abs(row["low"]) else ""
    if math.isnan(row["low"]):
        return "held"
    gap = min(row["after"] - row["low"], row["high"] - row["after"])
    return "at its bound" if gap < AT_BOUND * (row["high"] - row["low"]) else ""
