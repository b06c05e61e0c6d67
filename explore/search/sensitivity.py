"""What holds an optimal design back, from the Lagrange multipliers of its constraints."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from explore.problem.ranking import Goals, rule_sizes
from explore.search.evaluator import Evaluator, Points
from explore.search.sqp import Descents

RADIUS = 2e-3
"""A limit counts if a move so long would reach it, as a share of the variables' ranges."""
NEGLIGIBLE = 1e-4
"""Of a multiplier, where those of the objectives add up to about 1."""


class Sensitivity(NamedTuple):
    converged: Bool[np.ndarray, " design"]
    """Whether the design is at a smooth local optimum. If not, the rest is NaN."""
    gains: Float[np.ndarray, "objective rule design"]
    """How fast an objective (SI) gets better, the others held, as a limit is eased by a share of itself.

    A limit of zero is eased in SI units.
    """
    joints: dict[str, Float[np.ndarray, " design"]]
    """Each joint's share in holding up the peak reaction."""


def sensitivity(evaluator: Evaluator, points: Points, goals: Goals) -> Sensitivity:
    """Of designs whose `goals` aim at their own costs."""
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
