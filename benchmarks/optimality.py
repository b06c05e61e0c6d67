"""How much SciPy's SLSQP can still better a published design, in float64 at fine steps."""

import numpy as np
from jaxtyping import Float
from scipy.optimize import minimize

from explore.problem.ranking import breaches, costs
from explore.search.evaluator import Evaluator, Points

ITERATIONS, STEP = 15, 1e-7
ROUNDING = 1e-5
"""SLSQP comes to its limits from outside, so a breach of up to this share counts as none."""


def slsqp_gains(evaluator: Evaluator, points: Points) -> Float[np.ndarray, " design"]:
    """As a share of one objective, with the other held. The designs take turns in which is lowered."""
    return np.array([_gain(evaluator, point, place % 2) for place, point in enumerate(points.T)])


def _gain(evaluator: Evaluator, start: Float[np.ndarray, " variable"], lowered: int) -> float:
    """Of the best point that SLSQP visits and that keeps every rule."""
    numbers, known = evaluator.fine_numbers, dict[bytes, np.ndarray]()
    first = costs(evaluator.verify(start[:, None]).outcome.values, numbers)

    def figures(points: Points) -> np.ndarray:
        """The lowered objective's change, then all that must not pass zero."""
        outcome = evaluator.verify(points).outcome
        changes = (costs(outcome.values, numbers) - first) / abs(first)
        rows = np.vstack([changes[lowered], changes[1 - lowered], breaches(outcome.values, numbers)])
        return np.where(outcome.status == 0, rows, 10.0)

    def values(point: np.ndarray) -> np.ndarray:
        if point.tobytes() not in known:
            known[point.tobytes()] = figures(point[:, None])[:, 0]
        return known[point.tobytes()]

    slopes: dict[bytes, np.ndarray] = {}

    def gradients(point: np.ndarray) -> np.ndarray:
        if point.tobytes() not in slopes:
            moved = figures(point[:, None] + STEP * np.eye(len(point)))
            slopes[point.tobytes()] = (moved - values(point)[:, None]) / STEP
        return slopes[point.tobytes()]

    # In units of a hundredth of each range, so that its first step stays near.
    scale = 0.01
    minimize(
        lambda x: values(x * scale)[0],
        start / scale,
        jac=lambda x: gradients(x * scale)[0] * scale,
        method="SLSQP",
        bounds=[(0, 1 / scale)] * len(start),
        constraints={
            "type": "ineq",
            "fun": lambda x: -values(x * scale)[1:],
            "jac": lambda x: -gradients(x * scale)[1:] * scale,
        },
        options={"maxiter": ITERATIONS, "ftol": 1e-9},
    )
    return max([0.0, *(-rows[0] for rows in known.values() if (rows[1:] <= ROUNDING).all())])
