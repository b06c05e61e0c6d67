"""A jaxpr as one flat list of operations, simplified for the CPU's and the GPU's kernels.

Flattening inlines calls, merges common subexpressions, cancels negations and drops dead code.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.core import ShapedArray
from jax.extend.core import ClosedJaxpr, Literal, Primitive, Var
from jax.typing import ArrayLike, DTypeLike

from kernels.numerics.trigonometry import arctangent, cosine, sine

AnyArray: TypeAlias = jax.Array | np.ndarray
"""An operand: a JAX array, traced or not, or a constant."""
Params: TypeAlias = dict[str, Any]
"""A primitive's parameters, as in a jaxpr's equation."""

CALLS = {
    "jit": "jaxpr",
    "closed_call": "call_jaxpr",
    "eval_jaxpr": "call_jaxpr",
    "custom_jvp_call": "call_jaxpr",
    "custom_vjp_call": "call_jaxpr",
    "fused": "program",
    "designwise": "program",
}
"""The primitives that are inlined, each with the parameter that holds its body."""
CUSTOM_DERIVATIVE = {"custom_jvp_call", "custom_vjp_call", "stop_gradient"}
"""The primitives whose derivative would change if they were inlined or dropped."""
COMMUTATIVE = {"add", "mul"}
SIGNED = {"neg", "add", "add_any", "sub", "mul", "div"}
"""The primitives that can absorb the negation of an operand."""


@dataclass(eq=False, slots=True)
class Value:
    """An array of the program: the result of the operation `made_by`, a `constant`, or else an argument."""

    aval: ShapedArray
    made_by: Operation | None = None
    constant: np.ndarray | None = None

    def read(self, known: Mapping[Value, AnyArray]) -> AnyArray:
        """Return this value's array: its constant, or its entry in `known`."""
        return known[self] if self.constant is None else self.constant


@dataclass(eq=False, slots=True)
class Operation:
    """One application of a JAX primitive."""

    primitive: Primitive
    params: Params
    inputs: list[Value]
    outputs: list[Value]

    def bind(self, arrays: Sequence[AnyArray]) -> list[jax.Array]:
        """Apply the primitive to `arrays` in JAX, and return its results."""
        results = self.primitive.bind(*arrays, **self.primitive.get_bind_params(self.params))
        return results if self.primitive.multiple_results else [results]


def _arg_extreme(
    extreme: Callable[..., jax.Array], values: jax.Array, *, axes: tuple[int], index_dtype: DTypeLike
) -> jax.Array:
    """Return the first index of the `extreme` value or of a NaN, as `argmax` and `argmin` do."""
    there = (values == extreme(values, axes, keepdims=True)) | (values != values)
    index = lax.broadcasted_iota(index_dtype, values.shape, axes[0])
    return jnp.where(there, index, values.shape[axes[0]]).min(axes)


def _clamp(low: jax.Array, value: jax.Array, high: jax.Array) -> jax.Array:
    return lax.min(lax.max(value, low), high)


DECOMPOSITIONS: dict[str, Callable[..., jax.Array]] = {
    "sin": lambda angle, **_: sine(angle),
    "cos": lambda angle, **_: cosine(angle),
    "atan2": arctangent,
    "argmax": partial(_arg_extreme, jnp.max),
    "argmin": partial(_arg_extreme, jnp.min),
    "clamp": _clamp,
    "rsqrt": lambda value, **_: 1 / jnp.sqrt(value),
}
"""Decompositions: by primitive, a JAX function of simpler ones that replaces it for float32 and float64."""


@lru_cache(maxsize=256)
def _trace_decomposition(
    name: str, params: tuple[tuple[str, Hashable], ...], avals: tuple[ShapedArray, ...]
) -> ClosedJaxpr:
    like = [jax.ShapeDtypeStruct(aval.shape, aval.dtype) for aval in avals]
    return jax.make_jaxpr(partial(DECOMPOSITIONS[name], **dict(params)))(*like)


def scan_counts(params: Params) -> tuple[int, int]:
    """Return how many of a scan's operands are constant, and how many are carried."""
    if "ft_in" in params:  # As JAX 0.12 has them.
        constants, carried, _ = params["ft_in"].unpack()
        return len(constants), len(carried)
    return params["num_consts"], params["num_carry"]


def new_arguments(program: ClosedJaxpr) -> list[Value]:
    """Return a new value for each argument of `program`."""
    return [Value(aval) for aval in program.in_avals]


def flatten_jaxpr(
    program: ClosedJaxpr, arguments: Sequence[Value], differentiable: bool = False
) -> tuple[list[Operation], list[Value]]:
    """Return the operations that the results of `program` need, in order, and those results.

    With `differentiable`, nothing is decomposed, and whatever has a derivative rule of its own stays whole.
    """
    flattener = _Flattener(differentiable)
    results = flattener.inline(program, arguments)
    operations = flattener.operations.values()
    needed = {value.made_by for value in results}
    for operation in reversed(operations):
        if operation in needed:
            needed.update(value.made_by for value in operation.inputs)
    return [operation for operation in operations if operation in needed], results


def evaluate(
    program: ClosedJaxpr,
    arrays: Sequence[AnyArray],
    bind: Callable[[Operation, Sequence[AnyArray]], Sequence[AnyArray]] = Operation.bind,
    differentiable: bool = False,
) -> list[AnyArray]:
    """Return the results of `program` for `arrays`, calling `bind` for each of its flattened operations."""
    known = dict(zip(new_arguments(program), arrays, strict=True))
    operations, results = flatten_jaxpr(program, list(known), differentiable)
    for operation in operations:
        outputs = bind(operation, [value.read(known) for value in operation.inputs])
        known.update(zip(operation.outputs, outputs, strict=True))
    return [value.read(known) for value in results]


class _Flattener:
    """The operations and constants met so far, each held once (value numbering)."""

    def __init__(self, differentiable: bool) -> None:
        self.differentiable = differentiable
        self.operations: dict[Hashable, Operation] = {}
        self._constants: dict[Hashable, Value] = {}

    def inline(self, program: ClosedJaxpr, arguments: Sequence[Value]) -> list[Value]:
        """Add the operations of `program` on `arguments`, and return its results."""

        def read(atom: Var | Literal) -> Value:
            if not isinstance(atom, Literal):
                return known[atom]
            assert isinstance(atom.aval, ShapedArray)
            return self._constant(atom.aval, atom.val)

        jaxpr = program.jaxpr
        known = dict(zip(jaxpr.invars, arguments, strict=True))
        for var, array in zip(jaxpr.constvars, program.consts, strict=True):
            known[var] = self._constant(var.aval, array)
        for equation in jaxpr.eqns:
            inputs, avals = [read(atom) for atom in equation.invars], [var.aval for var in equation.outvars]
            outputs = self._simplify(equation.primitive, equation.params, inputs, avals)
            known.update(zip(equation.outvars, outputs, strict=True))
        return [read(atom) for atom in jaxpr.outvars]

    def _constant(self, aval: ShapedArray, number: ArrayLike) -> Value:
        array = np.asarray(number, aval.dtype)
        key = array.dtype, array.shape, array.tobytes()
        return self._constants.setdefault(key, Value(aval, constant=array))

    def _simplify(
        self, primitive: Primitive, params: Params, inputs: list[Value], avals: list[ShapedArray]
    ) -> list[Value]:
        """Return the results of one equation, after inlining, decomposing, dropping or adding it."""
        name = primitive.name
        if self.differentiable and (name in DECOMPOSITIONS or name in CUSTOM_DERIVATIVE):
            return self._add(primitive, params, inputs, avals)
        if name in CALLS:
            return self.inline(params[CALLS[name]], inputs)
        if name in DECOMPOSITIONS and inputs[0].aval.dtype in (np.float32, np.float64):
            body = _trace_decomposition(name, tuple(params.items()), tuple(value.aval for value in inputs))
            return self.inline(body, inputs)
        if name in ("stop_gradient", "copy", "peak") or (
            name == "convert_element_type" and params["new_dtype"] == inputs[0].aval.dtype
        ):
            return inputs
        if name in SIGNED and avals[0].dtype in (np.float32, np.float64):
            return [self._fold_negations(primitive, params, inputs, avals[0])]
        return self._add(primitive, params, inputs, avals)

    def _add(
        self, primitive: Primitive, params: Params, inputs: list[Value], avals: list[ShapedArray]
    ) -> list[Value]:
        """Return the results of an operation, which is added unless an equal one is there already."""
        operands = frozenset(inputs) if primitive.name in COMMUTATIVE else tuple(inputs)
        key = (primitive, operands, *params.values())
        if not (operation := self.operations.get(key)):
            operation = self.operations[key] = Operation(primitive, params, inputs, [])
            operation.outputs = [Value(aval, operation) for aval in avals]
        return operation.outputs

    def _fold_negations(
        self, primitive: Primitive, params: Params, inputs: list[Value], aval: ShapedArray
    ) -> Value:
        """Add an operation with its operands' negations cancelled, merged into it, or moved to its result.

        So a + (−b) becomes a − b, and a · (−b) becomes −(a · b). No value changes, and products that differ
        in sign alone become one.
        """

        def emit(primitive: Primitive, params: Params, *inputs: Value) -> Value:
            return self._add(primitive, params, list(inputs), [aval])[0]

        negated = [bool(it.made_by and it.made_by.primitive is lax.neg_p) for it in inputs]
        bare = [
            it.made_by.inputs[0] if it.made_by and minus else it
            for it, minus in zip(inputs, negated, strict=True)
        ]
        if not any(negated):
            return emit(primitive, params, *inputs)
        if primitive is lax.neg_p:
            return bare[0]
        if primitive in (lax.mul_p, lax.div_p):
            product = emit(primitive, params, *bare)
            return product if all(negated) else emit(lax.neg_p, {}, product)
        match negated[0], negated[1] != (primitive is lax.sub_p):
            case False, False:
                return emit(lax.add_p, {}, *bare)
            case False, True:
                return emit(lax.sub_p, {}, *bare)
            case True, False:
                return emit(lax.sub_p, {}, *reversed(bare))
        return emit(primitive, params, *inputs)
