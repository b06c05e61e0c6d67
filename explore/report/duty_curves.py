"""The horizontal axis of a job with duties, leg after leg, and curves along it."""

from __future__ import annotations

from collections.abc import Callable
from itertools import groupby

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from explore.analysis.stroke_result import Analysis
from kernels import Machine
from kernels.interface import Leg, legs_of

WIDTHS = {"move": 1.0, "rest": 0.45, "sweep": 0.6}
"""The width that each sort of leg takes on the axis."""
DUTY_GAP = 0.25
"""The room between two duties that do not meet in one pose."""


def leg_spans(machine: Machine) -> dict[Leg, tuple[float, float]]:
    """Return where each leg starts and ends on the axis."""
    spans: dict[Leg, tuple[float, float]] = {}
    end, before = 0.0, None
    for leg in legs_of(machine):
        follows = before is None or (before.sort == leg.sort == "move" and before.stop == leg.start)
        start = end + (0 if follows else DUTY_GAP)
        end, before = start + WIDTHS[leg.sort], leg
        spans[leg] = start, end
    return spans


def plot_along_duties(
    axes: Axes,
    analysis: Analysis,
    curve: Callable[[pd.DataFrame], pd.Series],
    style: str,
    colour: str,
    label: str,
) -> None:
    """Plot a curve on every leg that has it. A pose at rest is a level line, and a sweep is its range."""
    xs: list[ArrayLike] = []
    ys: list[ArrayLike] = []
    for (leg, (start, end)), part in zip(leg_spans(analysis.machine).items(), analysis.legs, strict=True):
        values = curve(part.fine_table.reindex(columns=analysis.fine_table.columns)).to_numpy(float)
        if leg.sort == "move":
            xs += [start + (end - start) * part.progress, [np.nan]]
            ys += [values, [np.nan]]
        else:
            xs.append([start, end, np.nan] * 2)
            ys.append([value for level in (values.min(), values.max()) for value in (level, level, np.nan)])
    axes.plot(np.concatenate(xs), np.concatenate(ys), style, color=colour, label=label)


def shade_load_cases(axes: Axes, analysis: Analysis, columns: list[str], factor: float) -> None:
    """Shade the range of some columns over each leg's load cases."""
    label = "load cases"
    for (leg, (start, end)), part in zip(leg_spans(analysis.machine).items(), analysis.legs, strict=True):
        if part.case_table is None:
            continue
        values = part.case_table.set_index("progress")[columns].groupby(level=0)
        low, high = values.min().min(axis=1) * factor, values.max().max(axis=1) * factor
        x = start + (end - start) * high.index.to_numpy()
        if leg.sort != "move":
            x, low, high = np.array([start, end]), low.min(), high.max()
        axes.fill_between(x, low, high, color="grey", alpha=0.15, linewidth=0, label=label)
        label = "_"


def label_duties(axes: Axes, machine: Machine) -> None:
    """Name the poses under the axis and the duties below them, and shade every other duty."""
    spans = leg_spans(machine)
    ticks: dict[float, str] = {}
    for leg, (start, end) in spans.items():
        if leg.sort == "move":
            ticks |= {start: leg.start, end: leg.stop}
        else:
            ticks[(start + end) / 2] = leg.start if leg.sort == "rest" else "least and most"
    axes.set_xticks(list(ticks), list(ticks.values()), fontsize="small")
    middles = {}
    for number, (duty, own) in enumerate(groupby(spans, key=lambda leg: leg.duty)):
        legs = list(own)
        start, end = spans[legs[0]][0], spans[legs[-1]][1]
        middles[(start + end) / 2] = duty
        if number % 2 == 0:
            axes.axvspan(start, end, color="0.96", zorder=0, linewidth=0)
    axes.xaxis.remove_overlapping_locs = False
    axes.set_xticks(list(middles), [f"\n{duty}" for duty in middles.values()], minor=True, fontweight="bold")
    axes.tick_params(axis="x", which="minor", length=0, pad=6)
    axes.margins(x=0.01)
