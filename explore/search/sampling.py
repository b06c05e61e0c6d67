"""Drawing random samples and filtering them on the device, so that only the useful ones reach the host."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, UInt32

from explore.problem.evaluation import Evaluation
from explore.problem.ranking import breaches, is_sound, violation
from explore.search.devices import BLOCK, AnyArray
from explore.search.random_bits import folded_in, random_bits
from kernels import Status, fused

FRACTION_BITS = np.finfo(np.float32).nmant
PAGE_SHARE = 16
"""Feasible samples leave the device in pages, each with room for one in so many of the batch."""


class Samples(NamedTuple):
    """A batch of screened designs."""

    points: Float[AnyArray, "variable design"]
    """In the unit cube."""
    values: Float[AnyArray, "name design"]
    """The objectives, then the rules (SI)."""
    violation: Float[AnyArray, " design"]
    """Zero if feasible, and above `FAILED` if the design cannot make the motion."""


class FilteredSamples(NamedTuple):
    """What is kept of some screened samples: counts, the best of each block, and the feasible ones."""

    tally: Int[AnyArray, " category"]
    """How many are feasible, have each failing `Status`, break each rule first, or lack an objective.

    Those add up to all the samples. A last entry counts the ones among them that were rejected early.
    """
    champions: Samples
    """The sample of least violation in each block."""
    feasible: Samples
    """The feasible samples, in order. On a device, one page of them."""


def draw(
    seed: UInt32[Array, ""], first_block: UInt32[Array, ""], variables: int, size: int
) -> Float[Array, "variable design"]:
    """Return `size` uniform points of the unit cube. Each depends on the seed and on its own index alone.

    A block's are those of `jax.random.uniform`, with the block's number folded into the seed's key.
    """

    def points(index: UInt32[Array, " design"]) -> Array:
        key = folded_in(jnp.stack([jnp.zeros_like(seed), seed]), first_block + index // BLOCK)
        bits = random_bits(key, BLOCK * np.arange(variables, dtype=np.uint32)[:, None] + index % BLOCK)
        return (bits >> 32 - FRACTION_BITS).astype(jnp.int32).astype(jnp.float32) * 2.0**-FRACTION_BITS

    return fused(points)(jnp.arange(size, dtype=jnp.uint32))


def compact_indices(
    chosen: Bool[Array, " design"], size: int, skip: int | Array = 0
) -> tuple[Int[Array, " size"], Int[Array, " design"]]:
    """Return the indices of the `chosen` designs after the first `skip`, and each design's place in those.

    The indices are cut, or padded with zeros, to `size`.
    """
    place = jnp.cumsum(chosen, dtype=jnp.int32) - 1 - skip
    target, index = jnp.where(chosen & (place >= 0), place, size), jnp.arange(len(chosen), dtype=jnp.int32)
    return jnp.zeros(size, jnp.int32).at[target].set(index, mode="drop"), place


def _judged(
    numbers: dict[str, Any], outcome: Evaluation
) -> tuple[Float[Array, " design"], Int[Array, " design"]]:
    """Return each sample's violation, and its place in `FilteredSamples.tally`."""
    category = jnp.where(is_sound(outcome, numbers), 0, len(Status) + numbers["limits"].shape[1])
    for rule, breach in reversed(list(enumerate(breaches(outcome.values, numbers)))):
        category = jnp.where(breach > 0, len(Status) + rule, category)
    return violation(outcome, numbers), jnp.where(outcome.status == 0, category, outcome.status)


def filter_samples(
    numbers: dict[str, Any], points: Array, outcome: Evaluation, early: Array, count: Array, skip: Array
) -> FilteredSamples:
    """Tally the first `count` samples, and pick the page of feasible ones that follows the first `skip`.

    `early` is true for the samples that were rejected before their forces were computed.
    """
    size, rules = len(early), numbers["limits"].shape[1]
    counted = jnp.arange(size) < count
    violations, category = fused(partial(_judged, numbers))(outcome)
    samples = Samples(points, outcome.values, jnp.where(counted, violations, jnp.inf))
    tally = jnp.zeros(len(Status) + rules + 1, jnp.int32).at[category].add(counted.astype(jnp.int32))

    def at(index: Array) -> Samples:
        return jax.tree.map(lambda array: jnp.take(array, index, axis=-1, mode="clip"), samples)

    return FilteredSamples(
        jnp.append(tally, (early & counted).sum(dtype=jnp.int32)),
        at(samples.violation.reshape(-1, BLOCK).argmin(1) + jnp.arange(0, size, BLOCK)),
        at(compact_indices(counted & (category == 0), size // PAGE_SHARE, skip)[0]),
    )
