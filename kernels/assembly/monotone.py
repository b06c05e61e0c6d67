"""Splitting a smooth function of one angle into monotone stretches, and inverting it on one of them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from jaxtyping import Float

Values = Float[np.ndarray, " sample"]
Function = Callable[[Values], Values]

NOISE = 1e-13
"""A rise or fall below this share of the function's size is rounding."""
SAMPLES_PER_QUARTER = 256
SPLIT = 8
"""Into how many parts a refinement divides a step."""
REFINEMENTS = 10


def turning_points(function: Function, start: float, stop: float, periodic: bool) -> tuple[Values, Values]:
    """Return the ends of the monotone stretches, in order, and the function's values there.

    A constant gives one point. If the function is `periodic`, they run for one period from its highest point.
    """
    at, values = _sample_adaptively(function, start, stop)
    if periodic:
        top = int(np.argmax(values[:-1]))
        at = np.concatenate([at[top:-1], at[: top + 1] + stop - start])
        values = np.concatenate([values[top:-1], values[: top + 1]])
    noise, steps = NOISE * max(1.0, np.abs(values).max()), np.diff(values)
    kept, sense = [0], 0.0
    for index in [*(np.flatnonzero(steps[:-1] * steps[1:] <= 0) + 1), len(at) - 1]:
        change = values[index] - values[kept[-1]]
        if change * sense > 0:
            kept[-1] = index
        elif abs(change) > noise:
            kept.append(index)
            sense = np.sign(change)
    return at[kept], values[kept]


def _sample_adaptively(function: Function, start: float, stop: float) -> tuple[Values, Values]:
    """Return arguments and values, refined around every least slope until rounding stops it.

    That is at each extreme, and wherever two extremes could hide in one step.
    """
    # A linkage that nearly folds flat moves fast near the ends and the quarters, so samples crowd there.
    edge = np.geomspace(1e-10, 0.02, 100)
    quarter = np.concatenate([edge, np.linspace(0.02, 0.98, SAMPLES_PER_QUARTER)[1:-1], 1 - edge[::-1], [1]])
    at = start + (stop - start) / 4 * np.append(0, np.arange(4)[:, None] + quarter)
    at = np.unique(at)
    values = function(at)
    noise = 0.01 * NOISE * max(1.0, np.abs(values).max())
    for _ in range(REFINEMENTS):
        rise, width = np.diff(values), np.diff(at)
        slope = np.pad(abs(rise) / width, 1, constant_values=np.inf)
        flattest = (slope[1:-1] <= slope[:-2]) & (slope[1:-1] <= slope[2:])
        flattest[1:] |= rise[1:] * rise[:-1] < 0
        split = (np.convolve(flattest, [1, 1, 1], "same") > 0) & (width > 1e-12)
        split &= np.convolve(abs(rise), [1, 1, 1], "same") > 10 * noise
        # Where rounding outweighs the curvature, every step looks flattest and splitting gains nothing.
        bend = np.pad(abs(np.diff(rise / width)), 1, mode="edge")
        split &= np.maximum(bend[:-1], bend[1:]) * width > 10 * noise
        if not split.any() or len(at) > 100 * SAMPLES_PER_QUARTER:
            break
        added = (at[:-1][split, None] + width[split, None] * np.arange(1, SPLIT) / SPLIT).ravel()
        at, order = np.unique(np.concatenate([at, added]), return_index=True)
        values = np.concatenate([values, function(added)])[order]
    return at, values


def solve_monotone(function: Function, start: float, stop: float, levels: Values) -> Values:
    """Return where a monotone function takes each of `levels`, by bisection, or else the nearer end."""
    first, last = function(np.array([start, stop]))
    low, high = np.full_like(levels, start), np.full_like(levels, stop)
    for _ in range(54):
        middle = (low + high) / 2
        short = (function(middle) < levels) == (first < last)
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return (low + high) / 2
