"""`map_designs`: a function over many designs, tile by tile, fast and in bounded memory."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from kernels.compiler.fusion import call_fused
from kernels.compiler.settings import JAX

Designs = TypeVar("Designs")
Results = TypeVar("Results")

CPU_TILE = 256
"""Designs in a tile: enough to hide a call's cost, and few enough that little is computed beyond `count`."""
GPU_TILE = 1 << 17
"""Designs in a tile on any other device."""


def map_designs(
    function: Callable[[Designs], Results],
    designs: Designs,
    *,
    count: ArrayLike | None = None,
    tile: int | None = None,
    platform: str | None = None,
) -> Results:
    """Return `function(designs)`, computed by `fused(function)` for one tile of designs after another.

    Call it under `jit`, and take derivatives inside `function`.

    Args:
        function: A function that JAX can trace, and that treats each design apart from the others.
        designs: A pytree of arrays `[..., design]`, such as a batch of machines.
        count: How many of the first designs are needed: an integer, which may be traced. By default all.
        tile: The most designs in a tile. By default 256 on a CPU, and 131,072 on any other device.
        platform: JAX's name for the platform that will run it, such as `"cpu"`. By default JAX's own.

    Returns:
        A pytree of arrays `[..., design]`. Beyond `count` they mean nothing: a tile left out gives zeros.
    """
    on_cpu = (platform or jax.default_backend()) == "cpu"
    total = jax.tree.leaves(designs)[0].shape[-1]
    size = min(total, tile or (CPU_TILE if on_cpu else GPU_TILE))
    axes = tuple(leaf.ndim - 1 for leaf in jax.tree.leaves(designs))
    # JAX would blame a NaN on the loop over the tiles.
    if size == total or JAX.jax_debug_nans:
        return call_fused(function, axes, designs)
    work = jax.jit(lambda part: call_fused(function, axes, part))

    def cut(start: int | jax.Array) -> Designs:
        return jax.tree.map(
            lambda array: jax.lax.dynamic_slice_in_dim(array, start, size, -1, allow_negative_indices=False),
            designs,
        )

    def step(index: jax.Array, results: Results) -> Results:
        # A last tile that would overrun is moved back, and repeats some designs.
        start = jnp.minimum(index * size, total - size)

        def paste(whole: jax.Array, part: jax.Array) -> jax.Array:
            return jax.lax.dynamic_update_slice_in_dim(whole, part, start, -1, allow_negative_indices=False)

        return jax.tree.map(paste, results, work(cut(start)))

    parts = work.eval_shape(cut(0))
    empty = jax.tree.map(lambda part: jnp.zeros((*part.shape[:-1], total), part.dtype), parts)
    if count is None:
        return jax.lax.fori_loop(0, math.ceil(total / size), step, empty)
    count = jnp.asarray(count)
    return jax.lax.fori_loop(0, jax.lax.div(count + (size - 1), jnp.full_like(count, size)), step, empty)
