"""A traced program as one flat list of operations, with calls inlined, repeats merged and dead work gone."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.extend.core import Literal

from kernels.numerics.trigonometry import arctangent, cosine, sine

CALLS = {
    "jit": "jaxpr",
    "closed_call": "call_jaxpr",
    "eval_jaxpr": "call_jaxpr",
    "custom_jvp_call": "call_jaxpr",
    "custom_vjp_call": "call_jaxpr",
    "fused": "program",
}
OWN_DERIVATIVE = {"custom_jvp_call", "custom_vjp_call", "stop_gradient"}
COMMUTING = {"add", "mul"}
SIGNED = {"neg", "add", "add_any", "sub", "mul", "div"}


@dataclass(eq=False, slots=True)
class Value:
    """A result of an operation, or a given array."""

    aval: Any
    made_by: Operation | None = None
    constant: np.ndarray | None = None

    def among(self, arrays: Mapping[Value, Any]) -> Any:
        return arrays[self] if self.constant is None else self.constant


@dataclass(eq=False, slots=True)
class Operation:
    primitive: Any
    params: dict[str, Any]
    inputs: list[Value]
    outputs: list[Value]

    def applied(self, arrays: Sequence[Any]) -> list[jax.Array]:
        results = self.primitive.bind(*arrays, **self.primitive.get_bind_params(self.params))
        return results if self.primitive.multiple_results else [results]


def _first_extreme(extreme: Callable[..., Any], values: Any, *, axes: tuple[int], index_dtype: Any) -> Any:
    there = (values == extreme(values, axes, keepdims=True)) | (values != values)
    index = lax.broadcasted_iota(index_dtype, values.shape, axes[0])
    return jnp.where(there, index, values.shape[axes[0]]).min(axes)


def _clamped(low: Any, value: Any, high: Any) -> Any:
    return lax.min(lax.max(value, low), high)


SPELT_OUT: dict[str, Callable[..., Any]] = {
    "sin": lambda angle, **_: sine(angle),
    "cos": lambda angle, **_: cosine(angle),
    "atan2": arctangent,
    "argmax": partial(_first_extreme, jnp.max),
    "argmin": partial(_first_extreme, jnp.min),
    "clamp": _clamped,
    "rsqrt": lambda value, **_: 1 / jnp.sqrt(value),
}
"""Operations that are replaced by simpler ones."""


@lru_cache(maxsize=256)
def _spelt_out(name: str, params: tuple[Any, ...], avals: tuple[Any, ...]) -> Any:
    like = [jax.ShapeDtypeStruct(aval.shape, aval.dtype) for aval in avals]
    return jax.make_jaxpr(partial(SPELT_OUT[name], **dict(params)))(*like)


def scan_counts(params: dict[str, Any]) -> tuple[int, int]:
    """How many of a scan's operands are constant, and how many are carried."""
    if "ft_in" in params:  # As JAX 0.12 has them.
        constants, carried, _ = params["ft_in"].unpack()
        return len(constants), len(carried)
    return params["num_consts"], params["num_carry"]


def flattened(
    program: Any, given: Sequence[Value], differentiable: bool = False
) -> tuple[list[Operation], list[Value]]:
    """The operations that the results of `program`, a closed jaxpr, need, in order; and those results.

    If they are to stay `differentiable`, whatever has a rule of its own for that stays whole.
    """
    operations: dict[Any, Operation] = {}
    results = _enter(program, given, operations, {}, differentiable)
    needed = {value.made_by for value in results}
    for operation in reversed(operations.values()):
        if operation in needed:
            needed.update(value.made_by for value in operation.inputs)
    return [operation for operation in operations.values() if operation in needed], results


def _enter(
    program: Any,
    given: Sequence[Value],
    operations: dict[Any, Operation],
    constants: dict[Any, Value],
    differentiable: bool,
) -> list[Value]:
    def constant(aval: Any, number: Any) -> Value:
        array = np.asarray(number, aval.dtype)
        return constants.setdefault((array.dtype, array.shape, array.tobytes()), Value(aval, constant=array))

    def read(atom: Any) -> Value:
        return constant(atom.aval, atom.val) if isinstance(atom, Literal) else known[atom]

    jaxpr = program.jaxpr
    known = dict(zip(jaxpr.invars, given, strict=True))
    known |= {var: constant(var.aval, it) for var, it in zip(jaxpr.constvars, program.consts, strict=True)}
    for equation in jaxpr.eqns:
        name, params = equation.primitive.name, equation.params
        inputs = [read(atom) for atom in equation.invars]
        if differentiable and (name in SPELT_OUT or name in OWN_DERIVATIVE):
            outputs = _merged(
                equation.primitive, params, inputs, [it.aval for it in equation.outvars], operations
            )
        elif name in CALLS:
            outputs = _enter(params[CALLS[name]], inputs, operations, constants, differentiable)
        elif name in SPELT_OUT and inputs[0].aval.dtype in (np.float32, np.float64):
            spelt = _spelt_out(name, tuple(params.items()), tuple(value.aval for value in inputs))
            outputs = _enter(spelt, inputs, operations, constants, differentiable)
        elif name in ("stop_gradient", "copy") or (
            name == "convert_element_type" and params["new_dtype"] == inputs[0].aval.dtype
        ):
            outputs = inputs
        else:
            avals = [var.aval for var in equation.outvars]
            if name in SIGNED and avals[0].dtype in (np.float32, np.float64):
                outputs = [_with_signs_last(equation.primitive, params, inputs, avals[0], operations)]
            else:
                outputs = _merged(equation.primitive, params, inputs, avals, operations)
        known.update(zip(equation.outvars, outputs, strict=True))
    return [read(atom) for atom in jaxpr.outvars]


def _merged(
    primitive: Any,
    params: dict[str, Any],
    inputs: list[Value],
    avals: list[Any],
    operations: dict[Any, Operation],
) -> list[Value]:
    operands = frozenset(inputs) if primitive.name in COMMUTING else tuple(inputs)
    key = (primitive, operands, *params.values())
    if not (operation := operations.get(key)):
        operation = operations[key] = Operation(primitive, params, inputs, [])
        operation.outputs = [Value(aval, operation) for aval in avals]
    return operation.outputs


def _with_signs_last(
    primitive: Any, params: dict[str, Any], inputs: list[Value], aval: Any, operations: dict[Any, Operation]
) -> Value:
    """The same with its operands' negations moved behind it, where they cancel or merge into a sum.

    No value changes, and products that differ in sign alone become one.
    """

    def made(primitive: Any, params: dict[str, Any], *inputs: Value) -> Value:
        return _merged(primitive, params, list(inputs), [aval], operations)[0]

    negated = [bool(it.made_by and it.made_by.primitive is lax.neg_p) for it in inputs]
    bare = [
        it.made_by.inputs[0] if it.made_by and minus else it
        for it, minus in zip(inputs, negated, strict=True)
    ]
    if not any(negated):
        return made(primitive, params, *inputs)
    if primitive is lax.neg_p:
        return bare[0]
    if primitive in (lax.mul_p, lax.div_p):
        product = made(primitive, params, *bare)
        return product if all(negated) else made(lax.neg_p, {}, product)
    match negated[0], negated[1] != (primitive is lax.sub_p):
        case False, False:
            return made(lax.add_p, {}, *bare)
        case False, True:
            return made(lax.sub_p, {}, *bare)
        case True, False:
            return made(lax.sub_p, {}, *reversed(bare))
    return made(primitive, params, *inputs)
