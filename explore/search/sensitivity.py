"""The active constraints of optimal designs, and what each costs, from their Lagrange multipliers."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from explore.problem.ranking import Goals, rule_sizes
from explore.search.evaluator import AnyPoints, Evaluator
from explore.search.sqp import Descents

RADIUS = 2e-3
"""A limit can be active if a move so long would reach it, as a share of the variables' ranges."""
NEGLIGIBLE = 1e-4
"""A smaller multiplier counts as zero. Those of the objectives add up to about 1."""


class Sensitivity(NamedTuple):
    """How the objectives of optimal designs depend on the limits, to first order."""

    converged: Bool[np.ndarray, " design"]
    """Whether the design is at a smooth local optimum. If not, the rest is NaN."""
    gains: Float[np.ndarray, "objective rule design"]
    """How fast an objective (SI) improves, the others fixed, as a limit is relaxed by a share of itself.

    A limit of zero is relaxed in SI units.
    """
    joints: dict[str, Float[np.ndarray, " design"]]
    """By joint, its share of the peak reaction's multipliers."""


def sensitivity(evaluator: Evaluator, points: AnyPoints, goals: Goals) -> Sensitivity:
    """Return the sensitivities at `points`, whose `goals` have their own costs as reference points.

    One quadratic program at `search.poses` gives the multipliers λ, and a gain is scale × λ_rule /
    λ_objective. The variables' bounds may be active too, and are not reported.
    """
    (objectives, rules), limits = evaluator.counts, evaluator.fine_numbers["limits"]
    multipliers = evaluator.descend(Descents.at(points, goals, RADIUS, steps=0)).multipliers
    converged = multipliers.converged
    by_source = np.where(converged, multipliers.values * (multipliers.values > NEGLIGIBLE), np.nan)
    summed, joints = np.zeros((objectives + rules, len(converged))), dict[str, np.ndarray]()
    for (measure, sense, joint), multiplier in zip(multipliers.sources, by_source, strict=True):
        if joint:
            joints[joint] = joints.get(joint, 0) + multiplier
        if measure >= objectives:
            # A breach is a share of the rule's larger limit.
            rule = measure - objectives
            multiplier = multiplier * (abs(limits[int(sense > 0), rule]) or 1) / rule_sizes(limits)[rule]
        summed[measure] += multiplier
    rates = goals.scales / np.where(summed[:objectives] > 0, summed[:objectives], np.nan)
    total = np.maximum(sum(joints.values()), NEGLIGIBLE)
    shares = {joint: multiplier / total for joint, multiplier in joints.items()}
    return Sensitivity(converged, rates[:, None] * summed[objectives:], shares)
