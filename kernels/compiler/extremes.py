"""The forward derivatives of maxima and minima: JAX's values, in a form that costs a kernel less."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.core import ShapedArray
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from kernels.compiler.program import traced_program


def change_of_pair(name: str, a: jax.Array, b: jax.Array, of_a: Any, of_b: Any) -> jax.Array:
    """Return the change of `max` or `min`: that of the operand chosen, or at a tie the mean of both."""
    larger, smaller = (a, b) if name == "max" else (b, a)
    return jnp.where(larger > smaller, of_a, jnp.where(larger < smaller, of_b, 0.5 * (of_a + of_b)))


def change_of_extreme(name: str, values: jax.Array, changes: jax.Array, axes: Sequence[int]) -> jax.Array:
    """Return the change of the `max` or `min` over some axes: the mean over the elements that reach it.

    A kernel finds it in the same pass as the values, which it then need not store.
    """
    return _CHANGE.bind(values, changes, extreme=name, axes=tuple(axes))


def _in_two_passes(
    values: jax.Array, changes: jax.Array, *, extreme: str, axes: tuple[int, ...]
) -> jax.Array:
    frozen = lax.stop_gradient(values)
    reaches = frozen == getattr(jnp, extreme)(frozen, axes, keepdims=True)
    return jnp.where(reaches, changes, 0).sum(axes) / reaches.sum(axes, dtype=changes.dtype)


def _result_type(_: ShapedArray, changes: ShapedArray, *, extreme: str, axes: tuple[int, ...]) -> ShapedArray:
    return traced_program(partial(jnp.max, axis=axes), [changes]).out_avals[0]


def _jvp_rule(primals: Any, tangents: Any, **params: Any) -> tuple[jax.Array, jax.Array]:
    return _CHANGE.bind(*primals, **params), _CHANGE.bind(
        primals[0], ad.instantiate_zeros(tangents[1]), **params
    )


def _batching_rule(arrays: Any, mapped: Any, **params: Any) -> tuple[jax.Array, int]:
    return jax.vmap(partial(_in_two_passes, **params), tuple(mapped))(*arrays), 0


_CHANGE = Primitive("change_of_extreme")
_CHANGE.def_impl(_in_two_passes)
_CHANGE.def_abstract_eval(_result_type)
mlir.register_lowering(_CHANGE, mlir.lower_fun(_in_two_passes, multiple_results=False))
ad.primitive_jvps[_CHANGE] = _jvp_rule
batching.primitive_batchers[_CHANGE] = _batching_rule
