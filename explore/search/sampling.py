"""Drawing samples and sifting them on the device, so that only survivors cross to the host."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, UInt32

from explore.problem.evaluation import Evaluation
from explore.problem.ranking import breaches, is_sound, violation
from explore.search.devices import BLOCK
from kernels import Status

PAGE_SHARE = 16
"""Survivors leave the device in pages of one in so many samples."""


class Samples(NamedTuple):
    """Screened points of the unit cube, with the designs on the last axis."""

    points: Any
    """`[variable, design]`"""
    values: Any
    """`[name, design]`: the objectives, then the rules."""
    violation: Any


class FilteredSamples(NamedTuple):
    tally: Any
    """Counts: feasible, by failing `Status`, by rule, and with no objective; then those rejected early."""
    champions: Samples
    """The least violation of each block."""
    feasible: Samples
    """A page of the feasible samples, in order."""


def draw(
    seed: UInt32[Array, ""], first_block: UInt32[Array, ""], variables: int, size: int
) -> Float[Array, "variable design"]:
    """Uniform points. Each depends on the seed and on its own index alone."""
    key = jax.random.key(seed, impl="threefry2x32")

    def block(number: Array) -> Array:
        return jax.random.uniform(jax.random.fold_in(key, number), (variables, BLOCK), jnp.float32)

    blocks = jax.vmap(block, out_axes=1)(first_block + jnp.arange(size // BLOCK, dtype=jnp.uint32))
    return blocks.reshape(variables, size)


def compact_indices(
    chosen: Bool[Array, " design"], size: int, skip: Any = 0
) -> tuple[Int[Array, " size"], Int[Array, " design"]]:
    """The indices of the chosen designs, less the first `skip`, and each design's place among them."""
    place = jnp.cumsum(chosen, dtype=jnp.int32) - 1 - skip
    target, index = jnp.where(chosen & (place >= 0), place, size), jnp.arange(len(chosen), dtype=jnp.int32)
    return jnp.zeros(size, jnp.int32).at[target].set(index, mode="drop"), place


def filter_samples(
    numbers: dict[str, Any], points: Array, outcome: Evaluation, early: Array, count: Array, skip: Array
) -> FilteredSamples:
    """Of the first `count` samples: why each failed, and those worth keeping."""
    size, rules = len(early), numbers["limits"].shape[1]
    counted = jnp.arange(size) < count
    samples = Samples(points, outcome.values, jnp.where(counted, violation(outcome, numbers), jnp.inf))
    category = jnp.where(is_sound(outcome, numbers), 0, len(Status) + rules)
    for rule, breach in reversed(list(enumerate(breaches(outcome.values, numbers)))):
        category = jnp.where(breach > 0, len(Status) + rule, category)
    category = jnp.where(outcome.status == 0, category, outcome.status)
    tally = jnp.zeros(len(Status) + rules + 1, jnp.int32).at[category].add(counted.astype(jnp.int32))

    def at(index: Array) -> Samples:
        return jax.tree.map(lambda array: jnp.take(array, index, axis=-1, mode="clip"), samples)

    return FilteredSamples(
        jnp.append(tally, (early & counted).sum(dtype=jnp.int32)),
        at(samples.violation.reshape(-1, BLOCK).argmin(1) + jnp.arange(0, size, BLOCK)),
        at(compact_indices(counted & (category == 0), size // PAGE_SHARE, skip)[0]),
    )
