"""A kind's stacks as a table, from which each design of a batch takes the cheapest that is clear."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Mapping, Sequence
from functools import cache, reduce
from itertools import islice, product
from operator import or_
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from explore.detail.eyes import Plan
from explore.detail.stack_rules import LAYER_COST, PIN_COST, JoinedBodies, Place, Rule, Wall
from kernels import Scalar
from kernels.interface import Flag, smallest, where

WIDE_GAP = 1.0
"""The value (m) of any wider gap, and of one between parts that cannot meet."""
MOST_ARRANGEMENTS, MOST_WALL_CHOICES = 20_000, 16
"""Six bodies stay within these, so all their stacks are listed. With more, some are not."""
FEW_GAPS = 6
"""Up to so many gaps are compared for each stack directly. More are split into halves."""
BEYOND = 1000
"""The plane of a front wall."""
EXACT_BITS = 24
"""Whole numbers of so many bits are exact in float32."""


class StackTable(NamedTuple):
    """Stacks in order of their cost. None needs all the gaps that an earlier one does."""

    planes: Int[np.ndarray, "stack place"]
    """Of `JoinedBodies.bodies`, then 0 or 1 for each of its `walls`."""
    needs: Bool[np.ndarray, "stack gap"]
    """Which of `JoinedBodies.gaps` must be open."""


@cache
def stack_table(joined: JoinedBodies, layers: int | None, most: int | None = None) -> StackTable:
    """Return the stacks of at most so many `layers`. Of more than `most`, the most widely useful are kept."""
    if most is not None:
        return _thinned(stack_table(joined, layers), most)
    levels = _arrangements(joined, min(layers or len(joined.bodies), len(joined.bodies)))
    # The first shaft goes to the back wall, since a stack's mirror image needs the same.
    sides = [(0, 1) if joined.ranges or number else (0,) for number in range(len(joined.walls))]
    walls = np.array(list(islice(product(*sides), MOST_WALL_CHOICES)), np.int32)
    table = np.hstack([np.tile(levels, (len(walls), 1)), np.repeat(walls, len(levels), axis=0)])
    count = table[:, : len(joined.bodies)].max(1, initial=0)
    planes = dict(zip([*joined.bodies, *joined.walls], table.T, strict=True))
    planes |= {wall: planes[wall] * (count + 1) for wall in joined.walls}
    needs = (
        np.array([~rule.holds(planes) for rule in joined.rules() if rule.gap])
        .reshape(len(joined.gaps), len(table))
        .T
    )
    order = np.lexsort((needs.sum(1), _costs(joined, planes) + LAYER_COST * count))
    kept = order[_not_outdone(needs[order])]
    return StackTable(table[kept], needs[kept])


def _arrangements(joined: JoinedBodies, count: int) -> Int[np.ndarray, "stack body"]:
    """Return each body's plane in every arrangement. Of too many, those with the shortest pins are kept."""
    ranges = {body: (first, last) for body, first, last in joined.ranges}
    always = [rule for rule in joined.rules() if rule.gap is None]
    levels = np.zeros((1, 0), np.int32)
    for number, body in enumerate(joined.bodies, 1):
        first, last = ranges.get(body, (1, count))
        own = np.arange(first, min(last, count) + 1, dtype=np.int32)
        levels = np.column_stack([np.repeat(levels, len(own), axis=0), np.tile(own, len(levels))])
        planes: dict[Place, Any] = dict(zip(joined.bodies, levels.T, strict=False))
        placed = [rule for rule in always if set(rule.ways[0][0][:2]) <= set(planes)]
        levels = levels[
            np.all([np.ones(len(levels), bool), *(rule.holds(planes) for rule in placed)], axis=0)
        ]
        if len(levels) > MOST_ARRANGEMENTS:
            costs = _costs(joined, dict(zip(joined.bodies[:number], levels.T, strict=True)))
            levels = levels[np.argsort(costs, kind="stable")[:MOST_ARRANGEMENTS]]
    return levels


def _costs(joined: JoinedBodies, planes: Mapping[Any, Int[np.ndarray, " stack"]]) -> Any:
    """Return the cost of each stack, as far as its places have `planes`."""
    pins = [[planes[it] for it in places if it in planes] for places in joined.spanned.values()]
    spans = sum(np.ptp(own, axis=0) for own in pins if own)
    return PIN_COST * spans + sum(
        joined.cost_of(body) * planes[body] for body in joined.bodies if body in planes
    )


def _not_outdone(needs: Bool[np.ndarray, "stack gap"]) -> list[int]:
    """Return the places of the rows that lack some gap of every earlier row."""
    kept, left = [], np.arange(len(needs))
    spared = np.packbits(~needs, axis=1)
    while len(left):
        kept.append(int(left[0]))
        left = left[(spared[left] & ~spared[left[0]]).any(1)]
    return kept


def _thinned(table: StackTable, most: int) -> StackTable:
    """Return the cheapest stacks, and as many of those that need the fewest gaps."""
    modest = np.argsort(table.needs.sum(1), kind="stable")
    taken = dict.fromkeys(row for pair in enumerate(modest.tolist()) for row in pair)
    rows = sorted(islice(taken, most))
    return StackTable(table.planes[rows], table.needs[rows])


def cheapest_clear(
    joined: JoinedBodies, table: StackTable, gaps: Float[Array, "gap *batch"], least: float
) -> Plan:
    """Return each design's first stack whose gaps are all `least` (m) or more, or else its roomiest."""
    gaps = jax.lax.stop_gradient(gaps)
    planes, needs = table
    column = (-1, *[1] * (gaps.ndim - 1))
    room = jnp.minimum(_least_gap_by_stack(needs, gaps), least)
    numbers = np.arange(len(needs), dtype=gaps.dtype).reshape(column)
    chosen = numbers == jnp.where(room >= room.max(0), numbers, len(needs) - 1).min(0)
    # Several planes are packed into one number, so that few searches of the table find them all.
    bits, found = int(planes.max()).bit_length(), []
    for start in range(0, planes.shape[1], EXACT_BITS // bits):
        digits = planes[:, start : start + EXACT_BITS // bits]
        codes = (digits @ 2.0 ** (bits * np.arange(digits.shape[1]))).astype(gaps.dtype)
        code = jnp.where(chosen, codes.reshape(column), 0).max(0)
        for _ in digits.T:
            rest = jnp.floor(code * 0.5**bits)
            found.append(code - rest * 2**bits)
            code = rest
    own = OrderedDict(zip(joined.bodies, found, strict=False))
    turned: dict[str, Flag] = {
        wall.shaft: side > 0 for wall, side in zip(joined.walls, found[len(own) :], strict=True)
    }
    for shaft in joined.shafts if joined.symmetric else ():
        rows = [(gap, row) for gap, row in zip(joined.gaps, gaps, strict=False) if gap[:2] == ("pin", shaft)]
        swept = [(row < least) & joined.splits(gap, own) for gap, row in rows]
        turned[shaft] = reduce(or_, swept, gaps[0] > jnp.inf)
    return Plan(own, turned, {})


def needed_gaps(joined: JoinedBodies, plan: Plan, gaps: Sequence[Scalar] | Array) -> list[Scalar]:
    """Return the gaps (m) that each design's plan needs open, and `WIDE_GAP` for the others."""
    planes: dict[Any, Scalar] = dict(plan.planes)
    planes |= {Wall(it.shaft): where(plan.turned[it.shaft], BEYOND, 0) for it in joined.walls}

    def is_safe(rule: Rule) -> Flag:
        splits = joined.splits(rule.gap, planes)
        return rule.holds(planes) & (splits is False or ~splits | plan.turned[rule.gap.first])  # type: ignore[union-attr,index]

    rules = [rule for rule in joined.rules() if rule.gap]
    return [
        where(is_safe(rule), WIDE_GAP, smallest([gap, WIDE_GAP]))
        for rule, gap in zip(rules, gaps, strict=False)
    ]


def _least_gap_by_stack(needs: Bool[np.ndarray, "stack gap"], gaps: Array) -> Float[Array, "stack *batch"]:
    """Return the least of the gaps that each stack needs open (m).

    Many stacks need the same gaps out of either half of them, whose least is then found once.
    """
    if not needs.shape[1]:
        return jnp.full((len(needs), *gaps.shape[1:]), WIDE_GAP, gaps.dtype)
    if len(gaps) <= FEW_GAPS:
        return jnp.where(needs.reshape(*needs.shape, *[1] * (gaps.ndim - 1)), gaps, WIDE_GAP).min(1)
    halves = []
    for half in (slice(len(gaps) // 2), slice(len(gaps) // 2, len(gaps))):
        distinct, places = np.unique(needs[:, half], axis=0, return_inverse=True)
        least = _least_gap_by_stack(distinct, gaps[half])
        halves.append(jnp.take(least, places.astype(np.int32), axis=0, mode="clip"))
    return jnp.minimum(*halves)
