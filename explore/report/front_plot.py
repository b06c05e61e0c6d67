"""The fronts of a run, over a sample of what the search explored."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import moocore
import numpy as np
from jaxtyping import Bool, Float
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from explore.errors import InputError
from explore.export.style import COLOURS, MARKERS, axes_or_new, axis_unit, tidy
from explore.runs.landmarks import costs_of, landmarks
from explore.runs.records import MeasureRecord
from explore.runs.verdict import bound_name, kind_in_words, shown
from explore.units import file_scale, shown_in

if TYPE_CHECKING:
    import pandas as pd

    from explore.runs.run import Run

BOUNDED = "peak_drive"
"""The measure that the physical bound applies to."""
BESIDE_ONE = ("peak_reaction", "peak_drive", "margin", "width")
"""A lone objective is drawn against the first other one of these that is not zero."""

_FENCE = 4.0
"""A design more than this many spreads beyond the middle four fifths of its front is an outlier."""
_TAIL_COST, _TAIL_GAIN = 2.0, 0.02
"""So is one that pays this factor in one objective to gain less than this share in the others."""
_FAR_APART = 8.0
"""Fronts whose medians differ by this factor share a logarithmic axis."""


class Span(NamedTuple):
    """What an axis shows, in its column's unit."""

    low: float
    high: float
    log: bool = False


def plot_front(run: Run, axes: Axes | None = None, *, x: str | None = None, y: str | None = None) -> Axes:
    """Every kind's front, with its knee ringed. `x` and `y` name measures; by default two objectives.

    A line joins the designs that no other of their kind betters in these two measures; the rest are
    hollow. The axes' data are in the units of their labels.
    """
    with shown_in(run.units):
        return _draw_fronts(run, axes, chosen_measures(run, x, y))


def _draw_fronts(run: Run, axes: Axes | None, records: list[MeasureRecord]) -> Axes:
    spans = [span_of(run, record) for record in records]
    columns = [record.column for record in records]
    units = [axis_unit(r.unit, max(abs(s.low), abs(s.high))) for r, s in zip(records, spans, strict=True)]
    factors = np.array([factor for factor, _ in units])
    axes = tidy(axes_or_new(axes))

    if set(columns) <= set(run.cloud.columns):
        cloud = run.cloud.loc[run.cloud["feasible"].astype(bool), columns].to_numpy(float) * factors
        if len(cloud):
            look: dict[str, Any] = {
                "color": "0.82",
                "markersize": 2.2,
                "markeredgewidth": 0,
                "rasterized": True,
                "zorder": 1,
            }
            axes.plot(*cloud.T, "o", label="other feasible designs", **look)
    for index, kind in enumerate(run.study.kinds):
        _draw_kind(axes, run, kind, index, records, factors)
    axes.plot([], [], "o", markersize=10, fillstyle="none", color="0.1", label=knee_word(run))
    if (drawn := drawn_values(run, records)) is not None:
        label = "as drawn" + ", outside the limits" * bool(run.study.drawn and run.study.drawn.fault)
        axes.plot(*(drawn * factors), "*", markersize=12, color="0.1", label=label, zorder=4)

    for name, record, span, (factor, unit) in zip("xy", records, spans, units, strict=True):
        axis = getattr(axes, f"{name}axis")
        axes.set(**{f"{name}scale": "log" if span.log else "linear"})
        axes.set(**{f"{name}lim": (span.low * factor, span.high * factor)})
        axis.set_label_text(f"{record.label} ({unit})" if unit else record.label, parse_math=False)
        digits = 9 if file_scale(record.unit) else 6  # With no prefix, numbers may run to millions.
        if span.log:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if span.high < 1e3 * span.low else (1,)))
            axis.set_major_formatter(FuncFormatter(lambda at, _, digits=digits: f"{at:.{digits}g}"))
            axis.set_minor_formatter(NullFormatter())
        else:
            axes.ticklabel_format(axis=name, useOffset=False, scilimits=(-5, digits))  # type: ignore[arg-type]
        if record.name == BOUNDED and (bound := run.study.least_drive) is not None:
            label = f"{bound_name(run.front, run.study)}, {shown(record, bound)}" + " (off the axes)" * (
                bound < span.low
            )
            line = axes.axvline if name == "x" else axes.axhline
            line(bound * factor, color="0.25", linestyle="--", linewidth=1, label=label)

    inside = [run.front[c].between(s.low, s.high) for c, s in zip(columns, spans, strict=True)]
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


def knee_word(run: Run) -> str:
    return "knee" if len(run.study.objectives) > 1 else "best"


def drawn_values(run: Run, records: list[MeasureRecord]) -> Float[np.ndarray, " measure"] | None:
    """Of a job file's own design, if it has them all."""
    known = run.study.drawn.values if run.study.drawn else {}
    values = np.array([known.get(record.name, np.nan) for record in records])
    return values if np.isfinite(values).all() else None


def chosen_measures(run: Run, x: str | None = None, y: str | None = None) -> list[MeasureRecord]:
    """The measures named, by name or column. The others are objectives, reaction and drive first."""
    known = {name: record for name, record in run.study.measures.items() if record.column in run.front}
    by_column = {record.column: record for record in known.values()}
    named = []
    for key, name in (("x", x), ("y", y)):
        record = known.get(name or "") or by_column.get(name or "")
        if name is not None and record is None:
            raise InputError(f"{run.folder}: {key}: {name} is no measure. Give one of {', '.join(known)}.")
        named.append(record)
    usual = sorted(run.study.objective_records, key=lambda r: r.name not in ("peak_reaction", BOUNDED))[:2]
    usual += [
        it
        for name in BESIDE_ONE
        if (it := known.get(name)) and it not in usual and run.front[it.column].any()
    ]
    spare = (record for record in usual if record not in named)
    return [record or next(spare) for record in named]


def span_of(run: Run, record: MeasureRecord) -> Span:
    """Room for the body of every front, and for the physical bound unless it would crush them."""
    bodies = []
    for _, front in run.front.groupby("kind"):
        values = front[record.column].to_numpy(float)[~_in_tail(run, front, record)]
        if len(values := values[np.isfinite(values)]):
            low, high = np.quantile(values, 0.1, method="higher"), np.quantile(values, 0.9, method="lower")
            reach = _FENCE * max(high - low, 0.1 * abs(high)) if len(values) > 4 else np.inf
            bodies.append(values[(values >= low - reach) & (values <= high + reach)])
    if not bodies:
        return Span(0.0, 1.0)
    if len(run.study.objectives) == 1:  # Every basin counts.
        bodies = list(run.front[[record.column]].dropna().to_numpy(float))
    if (drawn := drawn_values(run, [record])) is not None:
        bodies.append(drawn)
    low, high = min(map(np.min, bodies)), max(map(np.max, bodies))
    medians = [np.median(body) for body in bodies]
    if low > 0 and max(medians) > _FAR_APART * min(medians):
        return Span(float(low / 1.3), float(high * 1.5), log=True)
    width = max(high - low, 0.02 * abs(high)) or 1.0
    bound = run.study.least_drive
    if record.name == BOUNDED and bound is not None and 0 < low - bound < 1.5 * width:
        low, width = bound, high - bound
    return Span(float(low - 0.06 * width), float(high + 0.1 * width))


def _in_tail(run: Run, front: pd.DataFrame, record: MeasureRecord) -> Bool[np.ndarray, " design"]:
    if record.name not in run.study.objectives or len(run.study.objectives) == 1:
        return np.zeros(len(front), bool)
    costs, index = costs_of(front, run.study), run.study.objectives.index(record.name)
    own, others = costs[:, index], np.delete(costs, index, axis=1)
    nearly_as_good = (others[None] <= (others + _TAIL_GAIN * abs(others))[:, None]).all(2)
    return np.any(nearly_as_good & (own > 0) & (own[:, None] > _TAIL_COST * own), axis=1)


def kind_label(run: Run, kind: str) -> str:
    own = run.front[run.front["kind"] == kind]
    return kind if own.empty else kind_in_words(own)


def _draw_kind(
    axes: Axes, run: Run, kind: str, index: int, records: list[MeasureRecord], factors: np.ndarray
) -> None:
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
    label = f"{kind_label(run, kind)}, {knee_word(run)}: {knee}"
    # The first kind is drawn last, since fronts often coincide.
    look: dict[str, Any] = {
        "marker": marker,
        "color": colour,
        "markersize": 3.5 if len(front) < 40 else 2.5,
        "zorder": 3 - 0.01 * index,
    }
    if len(run.study.objectives) == 1:
        best, look = np.ones_like(best), look | {"markersize": 5}
    axes.plot(*points[best].T, linewidth=0.9 * (len(run.study.objectives) > 1), label=label, **look)
    axes.plot(*points[~best].T, linestyle="", fillstyle="none", markeredgewidth=0.6, **look)
    axes.plot(*points[is_knee].T, "o", markersize=10, fillstyle="none", color="0.1", zorder=4)
