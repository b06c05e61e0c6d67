"""Running a kernel over many designs, fast and in bounded memory."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from kernels.numerics.fusion import fused
from kernels.numerics.planar import Scalar

CPU_TILE = 256
"""Designs whose arrays `[pose, tile]` fit a core's cache together."""
GPU_TILE = 1 << 17


def map_designs(
    function: Callable[[Any], Any],
    designs: Any,
    *,
    count: Scalar | None = None,
    tile: int | None = None,
    platform: str | None = None,
) -> Any:
    """`function(designs)`, tile by tile. Call it under `jit`, and take derivatives inside `function`.

    Every array given and returned has the designs on its last axis. Only the first `count`, which may
    be traced, need be computed. On a CPU, `function` is compiled into as few loops as possible.
    """
    on_cpu = (platform or jax.default_backend()) == "cpu"
    total = jax.tree.leaves(designs)[0].shape[-1]
    size = min(total, tile or (CPU_TILE if on_cpu else GPU_TILE))

    work = jax.jit(fused(function) if on_cpu else function)

    def start_of(index: Scalar) -> Scalar:
        # A last tile that would overrun is moved back, and repeats some designs.
        return jnp.minimum(index * size, total - size)

    def cut(index: Scalar) -> Any:
        return jax.tree.map(
            lambda array: jax.lax.dynamic_slice_in_dim(array, start_of(index), size, -1), designs
        )

    # Each step cuts the tile for the next. Merged into the work, the cut would keep it from vectorising.
    def step(index: Scalar, carry: tuple[Any, Any]) -> tuple[Any, Any]:
        def paste(whole: Scalar, part: Scalar) -> Scalar:
            return jax.lax.dynamic_update_slice_in_dim(whole, part, start_of(index), -1)

        return cut(index + 1), jax.tree.map(paste, carry[1], work(carry[0]))

    first = cut(0)
    empty = jax.tree.map(
        lambda part: jnp.zeros((*part.shape[:-1], total), part.dtype), work.eval_shape(first)
    )
    tiles = math.ceil(total / size) if count is None else (count + size - 1) // size
    return jax.lax.fori_loop(0, tiles, step, (first, empty))[1]
