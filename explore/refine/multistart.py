"""Multistart SQP: lowering a design's two peaks from many starts near it, for many trade-offs at once."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from explore.problem.ranking import Goals, achievement, violation
from explore.search.descent import descend_and_verify
from explore.search.evaluator import Evaluator, Points, concatenate_trees
from explore.search.fronts import take
from explore.search.progress import progress_bar
from explore.search.sqp import Descents

STARTS, STEPS, MOST_ROUNDS = 24, 25, 5
FIRST_RADIUS = 0.1
"""The trust radius of the first steps, as a share of the bounds."""
LEAST_PROGRESS = 2e-3
"""The rounds end with one that lowers the peaks by less than this share."""


class FeasibleDesigns(NamedTuple):
    """Designs that meet every rule in float64 at fine steps."""

    points: Points
    """The free dimensions, from 0 at their lower bounds to 1 at their upper."""
    peaks: Float[np.ndarray, "2 design"]
    """Peak reaction and peak drive, as shares of the start's."""


def multistart_descent(
    evaluator: Evaluator, start: Points, peaks: Float[np.ndarray, "2 1"], seed: int, progress: bool
) -> FeasibleDesigns:
    """Return every feasible design that rounds of SQP reach from `start`, whose peaks (SI) are `peaks`.

    Each of the `STARTS` descents has its own aim, which favours the reaction or the drive by 0.3 % to 100 %.
    """
    random, zero_by_rule = np.random.default_rng(seed), np.zeros((evaluator.counts[1], STARTS))
    bias = np.resize([1, -1], STARTS) * np.geomspace(0.003, 1, STARTS)
    aims = 1 + np.stack([bias, -bias])
    goals = Goals(aims * peaks, np.repeat(peaks, STARTS, axis=1), zero_by_rule, zero_by_rule)
    points, found = np.repeat(start, STARTS, axis=1), FeasibleDesigns(start[:, :0], peaks[:, :0])
    best_distances = achievement(np.ones((2, 1)), aims, 1.0)
    with progress_bar(progress) as update:
        for done in range(MOST_ROUNDS):
            update("improving", done / MOST_ROUNDS)
            # Half start from the best design yet for their aim, and half some way off, in other basins.
            scatter = 10 ** random.uniform(-2, -0.5, STARTS) * (random.permutation(STARTS) % 2)
            points = np.clip(points + scatter * random.standard_normal(points.shape), 0, 1)
            ended, fine, *_ = descend_and_verify(evaluator, Descents.at(points, goals, FIRST_RADIUS, STEPS))
            passed = violation(fine, evaluator.fine_numbers) == 0
            found = concatenate_trees(
                [found, take(FeasibleDesigns(ended.point, fine.values[:2] / peaks), passed)]
            )
            if not found.points.size:
                points = np.where(fine.status == 0, ended.point, start)
                continue
            distances = achievement(found.peaks[:, None], aims[..., None], 1.0)
            if (best_distances - distances.min(1)).max() < LEAST_PROGRESS:
                break
            points, best_distances = found.points[:, distances.argmin(1)], distances.min(1)
    return found
