"""Descending by gradient to designs that keep their rules in float64 at fine steps."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import numpy as np

from explore.problem.evaluation import Evaluation
from explore.problem.ranking import breaches, is_sound, violation
from explore.search.evaluator import Evaluator
from explore.search.fronts import take
from explore.search.sqp import SETTLING_STEPS, Descents

MARGIN = 2e-5
"""How far inside each limit a descent ends, as a share of it."""
REPAIRS, REPAIR_RADIUS = 2, 1e-3
WASTE, HOPELESS = 5e-4, 0.05
"""A design is repaired if it stays so much further inside a limit than it must, or breaks one by less."""


class Arrivals(NamedTuple):
    """Where some descents ended."""

    descents: Descents
    outcome: Evaluation
    """Verified: the objectives, then the rules."""
    converged: Any
    """`[descent]`: whether it has reached the bottom of its basin."""
    evaluations: Any
    """`[descent]`: one for each step and variable."""


def descend_and_verify(evaluator: Evaluator, descents: Descents) -> Arrivals:
    """The steps take coarse poses. So the check's findings then move the limits, and a few steps follow."""
    names, numbers = sum(evaluator.counts), evaluator.fine_numbers

    def verified(points: np.ndarray) -> Evaluation:
        fine = evaluator.verify(points).outcome
        return fine._replace(values=fine.values[:names])

    slack = descents.goals.slack + MARGIN
    ended, coarse, multipliers = evaluator.descend(
        descents._replace(goals=descents.goals._replace(slack=slack))
    )
    fine, steps = verified(ended.point), descents.steps - ended.steps
    converged = multipliers.known
    for _ in range(REPAIRS):
        found, errors = breaches(fine.values, numbers), -breaches(coarse.values, numbers)
        errors = np.where(is_sound(fine, numbers), errors + found + MARGIN, 0)
        wasted = ((ended.goals.slack - errors > WASTE) & (found > -HOPELESS)).any(0)
        wrong = violation(fine, numbers)
        again = np.flatnonzero((wrong < HOPELESS) & ((wrong > 0) | wasted))
        if not again.size:
            break
        ended.goals.slack[:, again], ended.steps[again] = errors[:, again], SETTLING_STEPS + 2
        ended.radius[again] = REPAIR_RADIUS
        moved = evaluator.descend(take(ended, again))
        steps[again] += SETTLING_STEPS + 2 - moved.descents.steps
        checked = verified(moved.descents.point)
        # A design that had passed is kept if the repair does not.
        taken = (wrong[again] > 0) | (violation(checked, numbers) == 0)
        converged[again[taken]] |= moved.multipliers.known[taken]
        new = jax.tree.leaves(take((moved.descents, moved.outcome, checked), taken))
        for whole, part in zip(jax.tree.leaves((ended, coarse, fine)), new, strict=True):
            whole[..., again[taken]] = part
    return Arrivals(ended, fine, converged, steps * evaluator.variables)
