"""`pointwise`: a batched function that keeps its kernel's speed under `vmap`, `grad` and `hessian`."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from itertools import product
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_batching import custom_vmap
from jaxtyping import Array, Float, Int

from kernels.compiler.batching import CPU_TILE, map_designs
from kernels.compiler.derivatives import forward_derivative

Batched: TypeAlias = Callable[[Float[Array, "variable design"]], Float[Array, "value design"]]
Pointwise: TypeAlias = Callable[[Float[Array, "*batch variable"]], Array]


def pointwise(function: Batched) -> Pointwise:
    """Return `function` for points `[*batch, variable]`, with values `[*batch, value]`.

    Each order of derivative is a kernel of its own, in forward mode, with a copy of the design for each
    direction. So one design's derivative never meets another's, and one that is not finite counts as zero.
    """

    @cache
    def of_order(order: int) -> Pointwise:
        """Return the function whose results are `[*batch, variable, …, value]`, with `order` such axes."""
        derivative = jax.custom_jvp(_on_points(function, order))

        @derivative.defjvp
        def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
            (points,), (change,) = primals, tangents
            slopes = of_order(order + 1)(points)
            aligned = change.reshape(*change.shape, *[1] * (order + 1))
            return derivative(points), (slopes * aligned).sum(points.ndim - 1)

        return derivative

    return of_order(0)


def _on_points(function: Batched, order: int) -> Pointwise:
    """Return the function that gives the derivatives of this order, and that `vmap` only widens."""

    @jax.jit  # It is traced once, for every number of points.
    def on_tile(lanes: Float[Array, "order variable design"]) -> Array:
        values = _along(function, lanes[1:])(lanes[0])
        return jnp.where(jnp.isfinite(values), values, 0) if order else values

    @jax.jit
    def on_lanes(lanes: Float[Array, "order variable lane"], count: Int[Array, ""]) -> Array:
        return map_designs(on_tile, lanes, count=count)

    @custom_vmap
    def on_points(points: Float[Array, "*batch variable"]) -> Array:
        *batch, variables = points.shape
        directions = np.array(list(product(np.eye(variables), repeat=order)), points.dtype)
        directions = directions.reshape(variables**order, order, variables).transpose(1, 2, 0)
        copies = jnp.repeat(points.reshape(-1, variables).T, variables**order, axis=1)
        lanes = jnp.concatenate([copies[None], jnp.tile(directions, math.prod(batch))])
        count = lanes.shape[-1]
        # Rounded up to a few sizes, batches share their compiled programs. Tiles of padding are skipped.
        padding = _rounded_size(count) - count
        values = on_lanes(jnp.pad(lanes, ((0, 0), (0, 0), (0, padding))), count)[:, :count]
        return values.T.reshape(*batch, *[variables] * order, len(values))

    on_points.def_vmap(lambda _size, _batched, points: (on_points(points), True))
    return on_points


def _along(function: Batched, directions: Float[Array, "order variable design"]) -> Batched:
    """Return the derivative of `function` along each of these directions in turn."""
    if not len(directions):
        return function
    inner = _along(function, directions[1:])
    return lambda points: forward_derivative(inner, points, directions[0])[1]


def _rounded_size(count: int) -> int:
    """Return the least of one tile, two tiles, four tiles, … that holds so many designs."""
    return CPU_TILE << max(math.ceil(count / CPU_TILE) - 1, 0).bit_length()
