"""Running SQP, verifying where it ends, and repairing the error that its coarse poses leave."""

from __future__ import annotations

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float

from explore.problem.evaluation import Evaluation
from explore.problem.ranking import breaches, is_sound, violation
from explore.search.evaluator import Evaluator, Points
from explore.search.fronts import take
from explore.search.sqp import SETTLING_STEPS, Descents

FINAL_SLACK = 2e-5
"""How far inside each limit a descent ends, as a share of the limit."""
REPAIRS, REPAIR_RADIUS = 2, 1e-3
"""The most repairs of one design, and the trust region's radius at the start of each."""
EXCESS_SLACK, REPAIRABLE = 5e-4, 0.05
"""A design is repaired if it stays `EXCESS_SLACK` further inside a nearby limit than it must.

So is one that breaks its limits by less than `REPAIRABLE`. Both are shares of the limits.
"""


class VerifiedDescents(NamedTuple):
    """A batch of finished descents, with the verified values of their last designs."""

    descents: Descents[np.ndarray]
    outcome: Evaluation
    """The objectives, then the rules, in float64 at fine steps."""
    converged: Bool[np.ndarray, " descent"]
    """Whether it has reached a local optimum."""
    evaluations: Float[np.ndarray, " descent"]
    """The work done: one evaluation for each step and variable."""


def descend_and_verify(evaluator: Evaluator, descents: Descents[np.ndarray]) -> VerifiedDescents:
    """Run each descent by SQP, verify its last design, and repair a design that just misses its limits.

    SQP sees only `search.poses`. A repair shifts each limit by the difference between the verified and the
    coarse value, and takes a few more steps. A design that is returned may still be infeasible.
    """
    names, numbers = sum(evaluator.counts), evaluator.fine_numbers

    def verified(points: Points) -> Evaluation:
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
