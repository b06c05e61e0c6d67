"""`map_designs`: a function over many designs, tile by tile, fast and in bounded memory."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax.extend.core import ClosedJaxpr

from kernels.numerics.fusion import fused
from kernels.numerics.scalars import Scalar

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
    count: Scalar | None = None,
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
    work = jax.jit(fused(function))

    def cut(start: int | jax.Array, size: int) -> Designs:
        return jax.tree.map(
            lambda array: jax.lax.dynamic_slice_in_dim(array, start, size, -1, allow_negative_indices=False),
            designs,
        )

    largest = min(total, tile or (CPU_TILE if on_cpu else GPU_TILE))
    # `fused` knows the axis of the designs by its size, so that must differ from the number of poses.
    for size in (math.ceil(largest * share) for share in (1, 3 / 4, 1 / 2)):
        traced = work.trace(cut(0, size))
        if not on_cpu or not _has_two_axes_of(traced.jaxpr, size):
            break

    def step(index: jax.Array, results: Results) -> Results:
        # A last tile that would overrun is moved back, and repeats some designs.
        start = jnp.minimum(index * size, total - size)

        def paste(whole: jax.Array, part: jax.Array) -> jax.Array:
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


def _has_two_axes_of(program: ClosedJaxpr, size: int) -> bool:
    """Return whether an array of the fused `program` has two axes of this size."""
    inner = [it.params["program"].jaxpr for it in program.jaxpr.eqns if "program" in it.params]
    arrays = (var for jaxpr in inner for equation in jaxpr.eqns for var in equation.outvars)
    return size > 1 and any(var.aval.shape.count(size) > 1 for var in arrays)
