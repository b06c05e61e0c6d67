"""Screening sized samples with the cheap rules first, so that only those that can matter are sized.

The sampling stage keeps the feasible samples, and in each block the one of least violation. What a design
breaks before it is sized is a lower bound on its violation, so this finds the same ones by branch and bound.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from explore.problem.evaluation import Evaluation
from explore.problem.problem import TracedNumbers
from explore.problem.ranking import violation
from explore.search.devices import BLOCK
from explore.search.sampling import compact_indices
from kernels import fused, map_designs

SHARES = (0.0, 1 / 16, 1 / 4, 1.0)
"""Each round sizes the designs whose bound is within this share of the way from the block's least bound to
its least known violation. A good design that is found early spares the others."""

OnChosen: TypeAlias = Callable[[Bool[Array, " design"], Evaluation], Evaluation]
"""Returns an evaluation with the entries of the chosen designs computed anew."""


def replace_few(
    on_tile: Callable[[Array], Evaluation],
    tile: int,
    columns: Float[Array, "column design"],
    chosen: Bool[Array, " design"],
    others: Evaluation,
) -> Evaluation:
    """Return `others`, but with `on_tile` of the `chosen` designs. It moves no other design's numbers."""
    size, count = len(chosen), chosen.sum(dtype=jnp.int32)
    order, _ = compact_indices(chosen, size + tile)

    def step(number: Array, outcome: Evaluation) -> Evaluation:
        index = jax.lax.dynamic_slice_in_dim(order, number * tile, tile)
        found = map_designs(on_tile, jnp.take(columns, index, axis=1, mode="clip"), platform="cpu")
        is_counted = number * tile + jnp.arange(tile, dtype=jnp.int32) < count
        targets = jnp.where(is_counted, index, size)
        return jax.tree.map(lambda whole, part: whole.at[..., targets].set(part, mode="drop"), outcome, found)

    return jax.lax.fori_loop(0, (count + tile - 1) // tile, step, others)


def unless_known(
    numbers: TracedNumbers, values: list[Array | None], like: Array
) -> Float[Array, "name design"]:
    """Return the objectives and rules as rows. One that is None gets a value that breaks no limit."""
    harmless = [0.0] * len(numbers["signs"]) + [
        jnp.clip(0, low, high) for low, high in zip(*numbers["limits"], strict=True)
    ]
    rows = [filler if value is None else value for value, filler in zip(values, harmless, strict=True)]
    return jnp.stack([jnp.broadcast_to(row, like.shape).astype(like.dtype) for row in rows])


def sift(
    numbers: TracedNumbers, early: Evaluation, counted: Bool[Array, " design"], in_full: OnChosen
) -> Evaluation:
    """Return the `early` evaluation, completed for each design that may be feasible or its block's best.

    Only the `counted` designs take part.
    """

    def least_in_block(scores: Array) -> Array:
        return jnp.repeat(scores.reshape(-1, BLOCK).min(1), BLOCK)

    violation_of = fused(partial(violation, numbers=numbers))
    moving = counted & (early.status == 0)
    bounds = jnp.where(moving, violation_of(early), jnp.inf)
    least_bound = least_in_block(bounds)

    def one_round(state: tuple[Evaluation, Array], share: Array) -> tuple[tuple[Evaluation, Array], None]:
        outcome, is_sized = state
        best = least_in_block(jnp.where(is_sized, violation_of(outcome), jnp.inf))
        # A design that has failed, or none at all, would send everything into this one round.
        within = least_bound + share * jnp.clip(best - least_bound, 0, 1)
        chosen = moving & ~is_sized & (bounds <= jnp.where(share < 1, within, best))
        return (in_full(chosen, outcome), is_sized | chosen), None

    first = early, jnp.zeros_like(moving)
    return jax.lax.scan(one_round, first, jnp.array(SHARES, bounds.dtype))[0][0]
