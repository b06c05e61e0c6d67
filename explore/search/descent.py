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

FINAL_SLACK = 2e-5
"""How far inside each limit a descent ends, as a share of it."""
REPAIRS, REPAIR_RADIUS = 2, 1e-3
EXCESS_SLACK, REPAIRABLE = 5e-4, 0.05
"""A design is repaired if it stays so much further inside a limit than it must, or breaks one by less."""


class VerifiedDescents(NamedTuple):
    """Where some descents ended."""

    descents: Descents
    outcome: Evaluation
    """Verified: the objectives, then the rules."""
    converged: Any
    """`[descent]`: whether it has reached the bottom of its basin."""
    evaluations: Any
    """`[descent]`: one for each step and variable."""


def descend_and_verify(evaluator: Evaluator, descents: Descents) -> VerifiedDescents:
    """The steps take coarse poses. So the check's findings then move the limits, and a few steps follow."""
    names, numbers = sum(evaluator.counts), evaluator.fine_numbers

    def verified(points: np.ndarray) -> Evaluation:
        fine = evaluator.verify(points).outcome
        return fine._replace(values=fine.values[:names])

    slack = descents.goals.slack + FINAL_SLACK
    ended, coarse, multipliers = evaluator.descend(
        descents._replace(goals=descents.goals._replace(slack=slack))
    )
    fine, steps = verified(ended.point), descents.steps - ended.steps
    converged = multipliers.converged
    for _ in range(REPAIRS):
        found, errors = breaches(fine.values, numbers), -breaches(coarse.values, numbers)
        errors = np.where(is_sound(fine, numbers), errors + found + FINAL_SLACK, 0)
        too_far_inside = ((ended.goals.slack - errors > EXCESS_SLACK) & (found > -REPAIRABLE)).any(0)
        violations = violation(fine, numbers)
        repairing = np.flatnonzero((violations < REPAIRABLE) & ((violations > 0) | too_far_inside))
        if not repairing.size:
            break
        ended.goals.slack[:, repairing], ended.steps[repairing] = errors[:, repairing], SETTLING_STEPS + 2
        ended.radius[repairing] = REPAIR_RADIUS
        moved = evaluator.descend(take(ended, repairing))
        steps[repairing] += SETTLING_STEPS + 2 - moved.descents.steps
        checked = verified(moved.descents.point)
        # A design that had passed is kept if the repair does not.
        taken = (violations[repairing] > 0) | (violation(checked, numbers) == 0)
        converged[repairing[taken]] |= moved.multipliers.converged[taken]
        new = jax.tree.leaves(take((moved.descents, moved.outcome, checked), taken))
        for whole, part in zip(jax.tree.leaves((ended, coarse, fine)), new, strict=True):
            whole[..., repairing[taken]] = part
    return VerifiedDescents(ended, fine, converged, steps * evaluator.variables)
