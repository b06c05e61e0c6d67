"""Choosing among designs by their costs, `[objective, design]`, of which less is better."""

from typing import Any, TypeVar

import jax
import moocore
import numpy as np
from jaxtyping import Float, Int

Costs = Float[np.ndarray, "objective design"]
Indices = Int[np.ndarray, " chosen"]
T = TypeVar("T")

LEAST_TRADE_OFF = 0.02
"""A design is dropped if it gains less than this share of what it loses, both in per cent."""


def take(designs: T, index: Any) -> T:
    """Some designs of a tree of arrays."""
    return jax.tree.map(lambda array: array[..., index], designs)


def non_dominated(costs: Costs) -> Indices:
    """In their given order. Of equal designs the first is kept."""
    if not costs.shape[1]:
        return np.zeros(0, int)
    return np.flatnonzero(moocore.is_nondominated(costs.T)) if len(costs) > 1 else costs.argmin(1)


def pareto_ranks(costs: Costs) -> Indices:
    """Each design's Pareto rank: 0 on the front, 1 on that of the others, and so on."""
    return moocore.pareto_rank(costs.T) if len(costs) > 1 else costs[0].argsort().argsort()


def normalise(costs: Costs) -> Costs:
    span = np.ptp(costs, axis=1, keepdims=True)
    return (costs - costs.min(1, keepdims=True)) / np.where(span > 0, span, 1)


def trimmed_front(costs: Costs) -> Indices:
    """The front without its flat tails, along which one objective soars for next to no gain in another."""
    kept = non_dominated(costs)
    if len(kept) < 3:
        return kept
    # Like a logarithm, so that differences are shares; but linear near zero, where a share means nothing.
    usual = np.median(abs(costs[:, kept]), axis=1, keepdims=True)
    shares = np.asinh(2 * costs[:, kept] / np.where(usual > 0, usual, 1))
    return kept[non_dominated(shares + LEAST_TRADE_OFF * shares.sum(0))]


def spread(costs: Costs, count: int, least_gap: float = 0.0) -> Indices:
    """At most `count` designs: the best in each objective, then always the one farthest from those chosen."""
    if not costs.shape[1]:
        return np.zeros(0, int)
    shares, chosen = normalise(costs), list[int]()
    ends, gaps = list(dict.fromkeys(costs.argmin(1).tolist())), np.full(costs.shape[1], np.inf)
    while len(chosen) < count and gaps.max() > least_gap:
        chosen.append(ends[len(chosen)] if len(chosen) < len(ends) else int(gaps.argmax()))
        gaps = np.minimum(gaps, np.linalg.norm(shares - shares[:, chosen[-1:]], axis=0))
    return np.sort(chosen)


def hypervolume(costs: Costs, best: Costs) -> float:
    """Up to a tenth of the span beyond the worst of the front `best`, in units of that span."""
    if len(best) == 1:
        # The share of the cost that is not excess; it is 1 at the best.
        excess = max(costs.min(initial=np.inf) - best.min(), 0.0)
        return float(1 / (1 + excess / (abs(best.min()) or 1)))
    low, span = best.min(1), np.ptp(best, axis=1)
    span = np.where(span > 0, span, np.where(low == 0, 1, abs(low)))
    return (
        float(moocore.hypervolume((costs.T - low) / span, ref=np.full(len(low), 1.1))) if costs.size else 0.0
    )
