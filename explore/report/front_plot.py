"""The fronts of a run, over a sample of what the search explored."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import moocore
import numpy as np
from jaxtyping import Bool, Float
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from explore.errors import InputError
from explore.export.style import COLOURS, MARKERS, axes_or_new, axis_unit, tidy
from explore.runs.landmarks import front_costs, landmarks
from explore.runs.records import MeasureRecord
from explore.runs.verdict import bound_name, format_measure, kind_in_words
from explore.units import file_scale, shown_in

if TYPE_CHECKING:
    import pandas as pd

    from explore.runs.run import Run

BOUNDED_MEASURE = "peak_drive"
"""The measure that the physical bound applies to."""
SECOND_AXIS_MEASURES = ("peak_reaction", "peak_drive", "margin", "width")
"""A lone objective is drawn against the first other one of these that is not zero."""

_AXIS_NAMES: tuple[Literal["x", "y"], ...] = ("x", "y")
_FENCE = 4.0
"""A design more than this many spreads beyond the middle four fifths of its front is an outlier."""
_TAIL_COST, _TAIL_GAIN = 2.0, 0.02
"""So is one that pays this factor in one objective to gain less than this share in the others."""
_FAR_APART = 8.0
"""Fronts whose medians differ by this factor share a logarithmic axis."""


class AxisRange(NamedTuple):
    """The ends of an axis, in its column's unit, and whether it is logarithmic."""

    low: float
    high: float
    log: bool = False


def plot_front(run: Run, axes: Axes | None = None, *, x: str | None = None, y: str | None = None) -> Axes:
    """Plot every kind's Pareto front, with its knee ringed, over a sample of the other feasible designs.

    A line joins the designs that no other of their kind betters in these two measures; the rest are hollow.

    Args:
        run: The results of a study.
        axes: The axes to draw on. By default those of a new figure.
        x: The measure along the horizontal axis, by its name or its column's. By default an objective, the
            peak reaction and the peak drive before any other.
        y: The measure along the vertical axis, likewise.

    Returns:
        The axes. Their data are in the units of their labels.

    Raises:
        InputError: If `x` or `y` is no measure of the run.
    """
    with shown_in(run.units):
        return _draw_fronts(run, axes, axis_measures(run, x, y))


def _draw_fronts(run: Run, axes: Axes | None, records: list[MeasureRecord]) -> Axes:
    ranges = [axis_range(run, record) for record in records]
    columns = [record.column for record in records]
    units = [axis_unit(r.unit, max(abs(it.low), abs(it.high))) for r, it in zip(records, ranges, strict=True)]
    factors = np.array([factor for factor, _ in units])
    axes = tidy(axes_or_new(axes))

    if set(columns) <= set(run.cloud.columns):
        cloud = run.cloud.loc[run.cloud["feasible"].astype(bool), columns].to_numpy(float) * factors
        if len(cloud):
            style: dict[str, Any] = {
                "color": "0.82",
                "markersize": 2.2,
                "markeredgewidth": 0,
                "rasterized": True,
                "zorder": 1,
            }
            axes.plot(*cloud.T, "o", label="other feasible designs", **style)
    for index, kind in enumerate(run.study.kinds):
        _draw_kind(axes, run, kind, index, records, factors)
    axes.plot([], [], "o", markersize=10, fillstyle="none", color="0.1", label=_knee_word(run))
    if (drawn := as_drawn_values(run, records)) is not None:
        label = "as drawn" + ", outside the limits" * bool(run.study.drawn and run.study.drawn.fault)
        axes.plot(*(drawn * factors), "*", markersize=12, color="0.1", label=label, zorder=4)

    for name, record, extent, (factor, unit) in zip(_AXIS_NAMES, records, ranges, units, strict=True):
        axis = getattr(axes, f"{name}axis")
        axes.set(**{f"{name}scale": "log" if extent.log else "linear"})
        axes.set(**{f"{name}lim": (extent.low * factor, extent.high * factor)})
        axis.set_label_text(f"{record.label} ({unit})" if unit else record.label, parse_math=False)
        digits = 9 if file_scale(record.unit) else 6  # With no prefix, numbers may run to millions.
        if extent.log:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if extent.high < 1e3 * extent.low else (1,)))
            axis.set_major_formatter(FuncFormatter(lambda at, _, digits=digits: f"{at:.{digits}g}"))
            axis.set_minor_formatter(NullFormatter())
        else:
            axes.ticklabel_format(axis=name, useOffset=False, scilimits=(-5, digits))
        if record.name == BOUNDED_MEASURE and (bound := run.study.least_drive) is not None:
            label = (
                f"{bound_name(run.front, run.study)}, {format_measure(record, bound)}"
                + " (off the axes)" * (bound < extent.low)
            )
            line = axes.axvline if name == "x" else axes.axhline
            line(bound * factor, color="0.25", linestyle="--", linewidth=1, label=label)

    inside = [run.front[c].between(it.low, it.high) for c, it in zip(columns, ranges, strict=True)]
    if beyond := int((~(inside[0] & inside[1])).sum()):
        axes.plot([], [], " ", label=f"{beyond} of {len(run.front)} designs off the axes")
    axes.set_title(run.study.title or run.study.name, loc="left", parse_math=False)
    # Below the axes, since three fronts can fill every corner.
    legend = axes.legend(
        fontsize="x-small" if len(run.study.kinds) > 2 else "small",
        frameon=False,
        ncols=2,
        loc="upper center",
        bbox_to_anchor=(0.5, -0.14),
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
    return axes


def _knee_word(run: Run) -> str:
    return "knee" if len(run.study.objectives) > 1 else "best"


def as_drawn_values(run: Run, records: list[MeasureRecord]) -> Float[np.ndarray, " measure"] | None:
    """Return these measures of a job file's own design, in their columns' units; None if one is missing."""
    known = run.study.drawn.values if run.study.drawn else {}
    values = np.array([known.get(record.name, np.nan) for record in records])
    return values if np.isfinite(values).all() else None


def axis_measures(run: Run, x: str | None = None, y: str | None = None) -> list[MeasureRecord]:
    """Return the measures of the x and the y axis: those named, by name or column, or else objectives.

    Of the objectives, the peak reaction and the peak drive come first.
    """
    known = {name: record for name, record in run.study.measures.items() if record.column in run.front}
    by_column = {record.column: record for record in known.values()}
    named = []
    for key, name in (("x", x), ("y", y)):
        record = known.get(name or "") or by_column.get(name or "")
        if name is not None and record is None:
            raise InputError(f"{run.folder}: {key}: {name} is no measure. Give one of {', '.join(known)}.")
        named.append(record)
    defaults = sorted(
        run.study.objective_records, key=lambda r: r.name not in ("peak_reaction", BOUNDED_MEASURE)
    )[:2]
    defaults += [
        it
        for name in SECOND_AXIS_MEASURES
        if (it := known.get(name)) and it not in defaults and run.front[it.column].any()
    ]
    spare = (record for record in defaults if record not in named)
    return [record or next(spare) for record in named]


def axis_range(run: Run, record: MeasureRecord) -> AxisRange:
    """Return a range that holds every front but its outliers, and the physical bound if that is near."""
    inliers = []
    for _, front in run.front.groupby("kind"):
        values = front[record.column].to_numpy(float)[~_is_in_tail(run, front, record)]
        if len(values := values[np.isfinite(values)]):
            low, high = np.quantile(values, 0.1, method="higher"), np.quantile(values, 0.9, method="lower")
            reach = _FENCE * max(high - low, 0.1 * abs(high)) if len(values) > 4 else np.inf
            inliers.append(values[(values >= low - reach) & (values <= high + reach)])
    if not inliers:
        return AxisRange(0.0, 1.0)
    if len(run.study.objectives) == 1:  # Each design is a local optimum, and none is an outlier.
        inliers = list(run.front[[record.column]].dropna().to_numpy(float))
    if (drawn := as_drawn_values(run, [record])) is not None:
        inliers.append(drawn)
    low, high = min(map(np.min, inliers)), max(map(np.max, inliers))
    medians = [np.median(values) for values in inliers]
    if low > 0 and max(medians) > _FAR_APART * min(medians):
        return AxisRange(float(low / 1.3), float(high * 1.5), log=True)
    width = max(high - low, 0.02 * abs(high)) or 1.0
    bound = run.study.least_drive
    if record.name == BOUNDED_MEASURE and bound is not None and 0 < low - bound < 1.5 * width:
        low, width = bound, high - bound
    return AxisRange(float(low - 0.06 * width), float(high + 0.1 * width))


def _is_in_tail(run: Run, front: pd.DataFrame, record: MeasureRecord) -> Bool[np.ndarray, " design"]:
    """Return which designs pay `_TAIL_COST` times as much in this objective for next to no gain in others."""
    if record.name not in run.study.objectives or len(run.study.objectives) == 1:
        return np.zeros(len(front), bool)
    costs, index = front_costs(front, run.study), run.study.objectives.index(record.name)
    own, others = costs[:, index], np.delete(costs, index, axis=1)
    nearly_as_good = (others[None] <= (others + _TAIL_GAIN * abs(others))[:, None]).all(2)
    return np.any(nearly_as_good & (own > 0) & (own[:, None] > _TAIL_COST * own), axis=1)


def kind_label(run: Run, kind: str) -> str:
    """Return a kind's name for a legend, with its links and class if it has a front."""
    own = run.front[run.front["kind"] == kind]
    return kind if own.empty else kind_in_words(own)


def _draw_kind(
    axes: Axes, run: Run, kind: str, index: int, records: list[MeasureRecord], factors: np.ndarray
) -> None:
    """Draw one kind's front and ring its knee. `factors` convert the columns to the axes' units."""
    front: pd.DataFrame = run.front[run.front["kind"] == kind].sort_values(records[0].column)
    points = front[[record.column for record in records]].to_numpy(float) * factors
    known = np.isfinite(points).all(1)
    if not known.any():
        axes.plot([], [], " ", label=f"{kind}: {'no such measure' if len(front) else 'no feasible design'}")
        return
    knee = landmarks(front, run.study)["knee"]
    points, is_knee = points[known], (front["design"] == knee).to_numpy()[known]
    best = moocore.is_nondominated(points, maximise=[r.maximise for r in records], keep_weakly=True)
    colour, marker = COLOURS[index % len(COLOURS)], MARKERS[index % len(MARKERS)]
    label = f"{kind_label(run, kind)}, {_knee_word(run)}: {knee}"
    # The first kind is drawn last, since fronts often coincide.
    style: dict[str, Any] = {
        "marker": marker,
        "color": colour,
        "markersize": 3.5 if len(front) < 40 else 2.5,
        "zorder": 3 - 0.01 * index,
    }
    if len(run.study.objectives) == 1:
        best, style = np.ones_like(best), style | {"markersize": 5}
    axes.plot(*points[best].T, linewidth=0.9 * (len(run.study.objectives) > 1), label=label, **style)
    axes.plot(*points[~best].T, linestyle="", fillstyle="none", markeredgewidth=0.6, **style)
    axes.plot(*points[is_knee].T, "o", markersize=10, fillstyle="none", color="0.1", zorder=4)
