"""A program in the few operations that a kernel takes. It has the same values, but no derivatives."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.core import ShapedArray
from jax.extend.core import Primitive
from jax.typing import DTypeLike

from kernels.compiler import elementary
from kernels.compiler.program import FLOATS, Builder, Params, Program, Value, program_of
from kernels.compiler.recording import record

WRAPPED = {"custom_jvp_call": "call_jaxpr", "custom_vjp_call": "call_jaxpr", "designwise": "program"}
"""The primitives that stand for a jaxpr, each with the parameter that holds it."""
IDENTITIES = {"stop_gradient", "copy", "peak", "expected", "reshard", "device_put"}
"""The primitives that change no value. The last two place an array, and a kernel's are all on its device."""
THREEFRY_PARITY, THREEFRY_ROTATIONS = 0x1BD11BDA, ((13, 15, 26, 6), (17, 29, 16, 24))


def _arg_extreme(
    extreme: Callable[..., jax.Array], values: jax.Array, *, axes: tuple[int], index_dtype: DTypeLike
) -> jax.Array:
    """Return the first index of the `extreme` value or of a NaN, as `argmax` and `argmin` do."""
    there = (values == extreme(values, axes, keepdims=True)) | (values != values)
    index = lax.broadcasted_iota(index_dtype, values.shape, axes[0])
    return jnp.where(there, index, values.shape[axes[0]]).min(axes)


def _clamp(low: jax.Array, value: jax.Array, high: jax.Array) -> jax.Array:
    return lax.min(lax.max(value, low), high)


def _threefry(first_key: jax.Array, second_key: jax.Array, x: jax.Array, y: jax.Array) -> list[jax.Array]:
    """Return the hash Threefry-2x32-20 of the counter (x, y), as Salmon and others (2011) define it."""
    keys = first_key, second_key, first_key ^ second_key ^ THREEFRY_PARITY
    x, y = x + keys[0], y + keys[1]
    for injection in range(1, 6):
        for bits in THREEFRY_ROTATIONS[(injection - 1) % 2]:
            x = x + y
            y = x ^ ((y << bits) | (y >> 32 - bits))
        x, y = x + keys[injection % 3], y + keys[(injection + 1) % 3] + injection
    return [x, y]


DECOMPOSITIONS: dict[str, Callable[..., Any]] = {
    "threefry2x32": _threefry,
    "sin": elementary.sine,
    "cos": elementary.cosine,
    "atan2": elementary.arctangent,
    "exp": elementary.exponential,
    "log": elementary.logarithm,
    "asinh": elementary.inverse_sinh,
    "argmax": partial(_arg_extreme, jnp.max),
    "argmin": partial(_arg_extreme, jnp.min),
    "clamp": _clamp,
    "rsqrt": lambda value: 1 / jnp.sqrt(value),
}
"""By primitive, a JAX function of simpler ones that replaces it for float32 and float64."""
FOR_ANY_TYPE = {"argmax", "argmin", "clamp", "threefry2x32"}


def decomposed(program: Program) -> Program:
    """Return a new program, with wrappers opened, `DECOMPOSITIONS` applied, and each scan's `body` set."""
    decomposer = _Decomposer()
    arguments = [Value(value.aval) for value in program.arguments]
    result = decomposer.finish(arguments, decomposer.inline(program, arguments))
    for operation in result.operations:
        if operation.primitive.name == "scan":
            operation.body = decomposed(program_of(operation.params["jaxpr"]))
    return result


@lru_cache(maxsize=256)
def _decomposition(name: str, params: tuple[tuple[str, Hashable], ...], *avals: ShapedArray) -> Program:
    like = [jax.ShapeDtypeStruct(aval.shape, aval.dtype) for aval in avals]
    # A program that was traced in float64 may be compiled after that has been switched off.
    with jax.enable_x64(True):
        return record(partial(DECOMPOSITIONS[name], **dict(params)), *like).program


class _Decomposer(Builder):
    def add(
        self, primitive: Primitive, params: Params, inputs: list[Value], avals: list[ShapedArray]
    ) -> list[Value]:
        name = primitive.name
        if name in IDENTITIES:
            return inputs
        if name in ("fused", "recorded"):
            return self.inline(params["program"], inputs)
        if name in WRAPPED:
            return self.inline(program_of(params[WRAPPED[name]]), inputs)
        if (
            name in DECOMPOSITIONS
            and (name in FOR_ANY_TYPE or inputs[0].aval.dtype in FLOATS)
            and not params.get("accuracy")
        ):
            stated = tuple(item for item in params.items() if item[0] != "accuracy")
            return self.inline(_decomposition(name, stated, *(value.aval for value in inputs)), inputs)
        return super().add(primitive, params, inputs, avals)
