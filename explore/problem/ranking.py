"""How designs are ranked: by their objectives and their breach of the rules. For NumPy or JAX arrays.

Values are `[name, *batch]`: the objectives, then the rules. `numbers` are those of `Problem.numbers`.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from explore.problem.evaluation import Evaluation

FAILED = 1e6
"""A design that cannot make the motion scores above this, and any other below."""
WORST_BREACH = 100.0
AUGMENTATION = 0.02
"""The weight of the objectives' sum, which gives the search no reason to pay much for a tiny gain."""


class Goals(NamedTuple):
    """What each of many searches strives for."""

    aims: Any
    """`[objective, *batch]`, as costs."""
    scales: Any
    """`[objective, *batch]`: the differences in cost that count the same."""
    penalties: Any
    """`[rule, *batch]`: the price of a breach."""
    slack: Any
    """`[rule, *batch]`: how far inside each limit to stay, as a share of it, for the screening's error."""


def _by_name(array: Any, values: Any) -> Any:
    return array.reshape(-1, *[1] * (values.ndim - 1))


def costs(values: Any, numbers: dict[str, Any]) -> Any:
    """`[objective, *batch]`, signed so that less is better."""
    return values[: len(numbers["signs"])] * _by_name(numbers["signs"], values)


def rule_sizes(limits: Any) -> Any:
    """`[rule]`: what a breach is a share of (SI). It is the larger limit, or 1 if that is zero."""
    xp = limits.__array_namespace__()
    size = xp.max(xp.where(xp.isfinite(limits), abs(limits), 0), axis=0)
    return xp.where(size > 0, size, 1)


def breaches(values: Any, numbers: dict[str, Any]) -> Any:
    """`[rule, *batch]`: how far each limit is passed, as a share of it; negative inside it.

    A limit of zero counts in SI units. A value that is not a number is a breach, never a pass.
    """
    xp, limits = values.__array_namespace__(), numbers["limits"]
    low, high, size = (_by_name(array, values) for array in (*limits, rule_sizes(limits)))
    limited = values[len(numbers["signs"]) :][: len(size)]
    breach = xp.maximum(low - limited, limited - high) / size
    return xp.where(breach < WORST_BREACH, breach, WORST_BREACH)


def is_sound(outcome: Evaluation, numbers: dict[str, Any]) -> Any:
    """`[*batch]`: whether the design makes the motion, and its objectives are numbers."""
    xp = outcome.values.__array_namespace__()
    return (outcome.status == 0) & xp.all(xp.isfinite(costs(outcome.values, numbers)), axis=0)


def _unless_failed(score: Any, outcome: Evaluation, numbers: dict[str, Any]) -> Any:
    xp = score.__array_namespace__()
    return xp.where(is_sound(outcome, numbers), score, FAILED * (3 - xp.nan_to_num(outcome.reach)))


def violation(outcome: Evaluation, numbers: dict[str, Any]) -> Any:
    """`[*batch]`: zero if the design is feasible."""
    xp = outcome.values.__array_namespace__()
    return _unless_failed(xp.sum(xp.maximum(breaches(outcome.values, numbers), 0), axis=0), outcome, numbers)


def achievement(costs: Any, aims: Any, scales: Any) -> Any:
    """The augmented Chebyshev distance from an aim, which reaches the hollows of a front too.

    Far values are compressed, so that the penalties stay in proportion to them.
    """
    xp = costs.__array_namespace__()
    gaps = (costs - aims) / scales
    return xp.asinh(xp.max(gaps, axis=0) + AUGMENTATION * xp.sum(gaps, axis=0))


def merit(outcome: Evaluation, numbers: dict[str, Any], goals: Goals) -> tuple[Any, Any]:
    """What a search minimises, `[*batch]`, and where a rule with its slack is broken, `[rule, *batch]`."""
    xp = outcome.values.__array_namespace__()
    excess = breaches(outcome.values, numbers) + goals.slack
    penalty = xp.sum(goals.penalties * xp.where(excess > 0, excess / (1 + abs(excess) / 5), 0), axis=0)
    score = achievement(costs(outcome.values, numbers), goals.aims, goals.scales) + penalty
    return _unless_failed(score, outcome, numbers), (excess > 0) & (outcome.status == 0)
