"""Lowering a design's two peaks by gradient, from many starts near it and for many trade-offs at once."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from explore.problem.scoring import achievement, violation
from explore.search.archive import needed_slack
from explore.search.evaluator import SLOPE_BATCH, Evaluator, Points, joined
from explore.search.fronts import take
from explore.search.polish import polish
from explore.search.progress import progress_bar
from explore.search.scouts import Scouts

STARTS = SLOPE_BATCH
STRIDES = (0.1, 0.2, 0.2, 0.1, 0.03, 0.005)
"""Each round's longest step, as a share of the bounds."""


class Found(NamedTuple):
    """Designs that meet every rule in float64 at fine steps."""

    points: Points
    peaks: Float[np.ndarray, "2 design"]
    """Reaction and drive, as shares of the start's."""


def descend(
    searcher: Evaluator,
    checker: Evaluator,
    start: Points,
    peaks: Float[np.ndarray, "2 1"],
    steps: int,
    seed: int,
    progress: bool,
) -> Found:
    """`searcher` has the limits. `checker`, which is the same but for them, has `verify` compiled already."""
    random = np.random.default_rng(seed)
    leaning = random.choice([-1, 1], STARTS) * 10 ** random.uniform(-2.5, 0, STARTS)
    aims = 1 + np.stack([leaning, -leaning])
    scatter = 10 ** random.uniform(-3, -0.5, STARTS) * random.standard_normal((len(start), STARTS))
    scouts = Scouts.at(searcher, np.clip(start + scatter, 0, 1), 0)
    goals = scouts.goals._replace(aims=aims * peaks, scales=np.repeat(peaks, STARTS, axis=1))
    scouts, found = scouts._replace(goals=goals), Found(start[:, :0], peaks[:, :0])
    with progress_bar(len(STRIDES) * steps * STARTS, progress) as update:
        for done, stride in enumerate(STRIDES):
            update("improving", done * steps * STARTS)
            if found.points.size:
                # Half go on from the best design yet for their aim, and the others keep to their own basin.
                best = achievement(found.peaks[:, None], aims[..., None], 1.0).argmin(1)
                moving = (random.random(STARTS) < 0.5) | (scouts.outcome.status != 0)
                scouts = scouts._replace(point=np.where(moving, found.points[:, best], scouts.point))
            strides = stride * 10 ** random.uniform(-1, 0, STARTS)
            scouts = polish(searcher, scouts._replace(step=strides), steps)
            fine = checker.verify(scouts.point).outcome
            passed = violation(fine, searcher.fine_numbers) == 0
            found = joined([found, take(Found(scouts.point, fine.values[:2] / peaks), passed)])
            slack = needed_slack(searcher, scouts.outcome, fine)
            scouts = scouts._replace(goals=scouts.goals._replace(slack=slack))
    return found
