"""Running a kernel over many designs, fast and in bounded memory."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from kernels.numerics.fusion import fused
from kernels.numerics.scalars import Scalar

CPU_TILE = 256
"""Enough to make a call's cost nothing, and few enough that little is computed beyond `count`."""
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
    be traced, need be computed. `function` is `fused`.
    """
    on_cpu = (platform or jax.default_backend()) == "cpu"
    total = jax.tree.leaves(designs)[0].shape[-1]
    work = jax.jit(fused(function))

    def cut(start: Scalar, size: int) -> Any:
        return jax.tree.map(
            lambda array: jax.lax.dynamic_slice_in_dim(array, start, size, -1, allow_negative_indices=False),
            designs,
        )

    largest = min(total, tile or (CPU_TILE if on_cpu else GPU_TILE))
    # `fused` knows the axis of the designs by its size, so that must differ from the number of poses.
    for size in (math.ceil(largest * share) for share in (1, 3 / 4, 1 / 2)):
        traced = work.trace(cut(0, size))
        if not on_cpu or not _has_square(traced.jaxpr, size):
            break

    def step(index: Scalar, results: Any) -> Any:
        # A last tile that would overrun is moved back, and repeats some designs.
        start = jnp.minimum(index * size, total - size)

        def paste(whole: Scalar, part: Scalar) -> Scalar:
            return jax.lax.dynamic_update_slice_in_dim(whole, part, start, -1, allow_negative_indices=False)

        return jax.tree.map(paste, results, work(cut(start, size)))

    if size == total:
        return work(designs)
    empty = jax.tree.map(lambda part: jnp.zeros((*part.shape[:-1], total), part.dtype), traced.out_info)
    tiles = (
        math.ceil(total / size)
        if count is None
        else jax.lax.div(count + (size - 1), jnp.full_like(count, size))
    )
    return jax.lax.fori_loop(0, tiles, step, empty)


def _has_square(program: Any, size: int) -> bool:
    """Whether an array of the fused `program` has two axes of this size."""
    inner = [it.params["program"].jaxpr for it in program.jaxpr.eqns if "program" in it.params]
    arrays = (var for jaxpr in inner for equation in jaxpr.eqns for var in equation.outvars)
    return size > 1 and any(var.aval.shape.count(size) > 1 for var in arrays)
