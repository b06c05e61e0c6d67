"""Why a design is not feasible, in words."""

import numpy as np

from explore.problem.evaluation import Outcome
from explore.problem.scoring import breaches
from explore.search.evaluator import Evaluator, Points
from explore.units import UNITS, format_quantity
from kernels import Status


def broken_rules(evaluator: Evaluator, outcome: Outcome, design: int) -> dict[str, str]:
    """By rule, the worst first: a verified design's value beside the limit that it passes."""
    problem, values = evaluator.problem, outcome.values[:, design]
    breach, rules = breaches(values[:, None], evaluator.fine_numbers)[:, 0], problem.rules(evaluator.kind)
    broken = {}
    for index in np.argsort(-breach)[: (breach > 0).sum()]:
        name, value = rules[index], values[len(problem.objectives) + index]
        low, high = problem.limits[name]
        side, limit = ("at least", low) if value < low or high == np.inf else ("at most", high)
        broken[name] = (
            f"{name} is {_shown(evaluator, name, value)}, and must be {side} {_shown(evaluator, name, limit)}"
        )
    return broken


def _shown(evaluator: Evaluator, name: str, value: float) -> str:
    unit = evaluator.problem.unit(name)
    return format_quantity(value / UNITS[unit].in_si, unit)


def nearest_miss(evaluator: Evaluator, point: Points) -> str:
    """The rule to blame, and the design at `point`, which came nearest."""
    problem, verified = evaluator.problem, evaluator.verify(point)
    if status := Status(verified.outcome.status[0]):
        return (
            f"No design makes the whole motion ({status.reason}). Ask for less travel, or widen the bounds."
        )
    broken = broken_rules(evaluator, verified.outcome, 0)

    def listed(names: tuple[str, ...], values: np.ndarray) -> str:
        return ", ".join(
            f"{name} {_shown(evaluator, name, value)}"
            for name, value in zip(names, values[:, 0], strict=False)
        )

    blame = (
        f"The rule to blame is {next(iter(broken))}: in the nearest miss, {'; '.join(broken.values())}."
        if broken
        else ("The objectives of the nearest miss are no numbers.")
    )
    return (
        f"{blame} It has {listed(problem.objectives, verified.outcome.values)}, with "
        f"{listed(tuple(problem.design_units(evaluator.kind)), verified.columns)}."
    )
