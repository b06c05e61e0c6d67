"""Lowering a design's two peaks by gradient, from many starts near it and for many trade-offs at once."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from explore.problem.ranking import Goals, achievement, violation
from explore.search.descent import descend_and_verify
from explore.search.evaluator import Evaluator, Points, joined
from explore.search.fronts import take
from explore.search.progress import progress_bar
from explore.search.sqp import Descents

STARTS, STEPS, MOST_ROUNDS = 24, 25, 5
RADIUS = 0.1
"""Of the first steps, as a share of the bounds."""
SETTLED = 2e-3
"""The rounds end with one that lowers the peaks by less than this share."""


class Found(NamedTuple):
    """Designs that meet every rule in float64 at fine steps."""

    points: Points
    peaks: Float[np.ndarray, "2 design"]
    """Reaction and drive, as shares of the start's."""


def descend(
    evaluator: Evaluator, start: Points, peaks: Float[np.ndarray, "2 1"], seed: int, progress: bool
) -> Found:
    """From the design at `start`, which has these `peaks`."""
    random, rules = np.random.default_rng(seed), np.zeros((evaluator.counts[1], STARTS))
    leaning = np.resize([1, -1], STARTS) * np.geomspace(0.003, 1, STARTS)
    aims = 1 + np.stack([leaning, -leaning])
    goals = Goals(aims * peaks, np.repeat(peaks, STARTS, axis=1), rules, rules)
    points, found = np.repeat(start, STARTS, axis=1), Found(start[:, :0], peaks[:, :0])
    record = achievement(np.ones((2, 1)), aims, 1.0)
    with progress_bar(progress) as update:
        for done in range(MOST_ROUNDS):
            update("improving", done / MOST_ROUNDS)
            # Half start from the best design yet for their aim, and half some way off, in other basins.
            reach = 10 ** random.uniform(-2, -0.5, STARTS) * (random.permutation(STARTS) % 2)
            points = np.clip(points + reach * random.standard_normal(points.shape), 0, 1)
            ended, fine, *_ = descend_and_verify(evaluator, Descents.at(points, goals, RADIUS, STEPS))
            passed = violation(fine, evaluator.fine_numbers) == 0
            found = joined([found, take(Found(ended.point, fine.values[:2] / peaks), passed)])
            if not found.points.size:
                points = np.where(fine.status == 0, ended.point, start)
                continue
            distances = achievement(found.peaks[:, None], aims[..., None], 1.0)
            if (record - distances.min(1)).max() < SETTLED:
                break
            points, record = found.points[:, distances.argmin(1)], distances.min(1)
    return found
