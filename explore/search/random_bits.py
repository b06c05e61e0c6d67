"""The bits of `jax.random` by the Threefry hash, with the batch last, so that a kernel can draw them."""

from __future__ import annotations

import jax.numpy as jnp
from jax.extend.random import threefry2x32_p
from jax.typing import ArrayLike
from jaxtyping import Array, UInt32

Key = UInt32[Array, "2 *batch"]


def _hashed(key: Key, counters: ArrayLike) -> list[Array]:
    counters = jnp.asarray(counters).astype(jnp.uint32)
    return threefry2x32_p.bind(*jnp.broadcast_arrays(key[0], key[1], jnp.zeros_like(counters), counters))


def folded_in(key: Key, number: ArrayLike) -> Key:
    """Return the key that `jax.random.fold_in` does."""
    return jnp.stack(_hashed(key, number))


def random_bits(key: Key, counters: ArrayLike) -> UInt32[Array, "..."]:
    """Return the entries of `jax.random.bits` at these flat indices, which broadcast with the batch."""
    first, second = _hashed(key, counters)
    return first ^ second
