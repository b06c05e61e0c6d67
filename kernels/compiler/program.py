"""A traced function as one flat list of operations, with calls inlined, repeats merged and no dead code."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias
from weakref import WeakKeyDictionary

import jax
import numpy as np
from jax import lax
from jax.core import ShapedArray
from jax.extend.core import ClosedJaxpr, Literal, Primitive, Var
from jax.typing import ArrayLike

AnyArray: TypeAlias = jax.Array | np.ndarray
"""An operand: a JAX array, traced or not, or a constant."""
Params: TypeAlias = dict[str, Any]
"""A primitive's parameters, as in a jaxpr's equation."""
Axes: TypeAlias = tuple[int | None, ...]
"""The designs' axis of each argument, or None."""

LOOP_BODIES = {"scan": "jaxpr", "while": "body_jaxpr"}
"""The parameter that holds the body of each kind of loop."""
CALLS = {"jit": "jaxpr", "closed_call": "call_jaxpr", "eval_jaxpr": "call_jaxpr"}
"""The primitives that are inlined, each with the parameter that holds its body."""
COMMUTATIVE = {"add", "mul"}
SIGNED = {"neg", "add", "add_any", "sub", "mul", "div"}
"""The primitives that can absorb the negation of an operand."""
PLACEMENTS = ("sharding", "out_sharding")
"""The parameters that say on which devices an array lies. A kernel runs on one."""
FLOATS = frozenset(map(np.dtype, (np.float32, np.float64)))


@dataclass(eq=False, slots=True)
class Value:
    """An array of the program: the result of the operation `made_by`, a `constant`, or else an argument."""

    aval: ShapedArray
    made_by: Operation | None = None
    constant: np.ndarray | None = None
    shape: tuple[int, ...] = ()
    """Its shape with `DESIGNS` for the designs' axis, once `mark_design_axes` has found that."""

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
    body: Program | None = None
    """A scan's body, once the program has been `decomposed`."""

    def bind(self, arrays: Sequence[AnyArray]) -> list[jax.Array]:
        """Apply the primitive to `arrays` in JAX, and return its results."""
        results = self.primitive.bind(*arrays, **self.primitive.get_bind_params(self.params))
        return results if self.primitive.multiple_results else [results]


@dataclass(eq=False, repr=False)
class Program:
    """The operations that lead from some arguments to some results, in order."""

    arguments: list[Value]
    operations: list[Operation]
    results: list[Value]

    def __repr__(self) -> str:
        return f"Program({len(self.operations)} operations)"

    def evaluate(
        self,
        arrays: Sequence[AnyArray],
        apply: Callable[[Operation, Sequence[AnyArray]], Sequence[AnyArray]] = Operation.bind,
    ) -> list[AnyArray]:
        """Return the results for `arrays`, by applying one operation after another."""
        known = dict(zip(self.arguments, arrays, strict=True))
        for operation in self.operations:
            outputs = apply(operation, [value.read(known) for value in operation.inputs])
            known.update(zip(operation.outputs, outputs, strict=True))
        return [value.read(known) for value in self.results]


_programs: WeakKeyDictionary[ClosedJaxpr, Program] = WeakKeyDictionary()


def program_of(closed: ClosedJaxpr) -> Program:
    """Return a jaxpr as a program. Its constants must be numbers, not traced."""
    if known_program := _programs.get(closed):
        return known_program
    builder = Builder()
    arguments = [Value(aval) for aval in closed.in_avals]
    constants = [
        builder.constant(var.aval, it) for var, it in zip(closed.jaxpr.constvars, closed.consts, strict=True)
    ]
    program = builder.finish(arguments, builder.inline_jaxpr(closed, constants, arguments))
    _programs[closed] = program
    return program


def traced_program(function: Callable[..., Any], avals: Sequence[ShapedArray]) -> ClosedJaxpr:
    """Return the jaxpr of `function` for arguments of these types, by JAX's own tracer."""
    like = [
        jax.ShapeDtypeStruct(aval.shape, aval.dtype, weak_type=aval.weak_type, sharding=_placement(aval))
        for aval in avals
    ]
    return jax.make_jaxpr(function)(*like)


def _placement(aval: ShapedArray) -> jax.sharding.Sharding | None:
    """Return the sharding that an array has inside a map over devices, or None outside one."""
    return None if aval.sharding.mesh.empty else aval.sharding


def scan_counts(params: Params) -> tuple[int, int]:
    """Return how many of a scan's operands are constant, and how many are carried."""
    if "ft_in" in params:  # As JAX 0.12 has them.
        constants, carried, _ = params["ft_in"].unpack()
        return len(constants), len(carried)
    return params["num_consts"], params["num_carry"]


class Builder:
    """The operations and constants met so far, each held once (value numbering)."""

    def __init__(self) -> None:
        self._operations: dict[Hashable, Operation] = {}
        self._constants: dict[Hashable, Value] = {}

    def finish(self, arguments: list[Value], results: list[Value]) -> Program:
        """Return the program of those operations that the `results` need."""
        return pruned(Program(arguments, list(self._operations.values()), results))

    def constant(self, aval: ShapedArray, number: ArrayLike) -> Value:
        """Return the value of a constant."""
        array = np.asarray(number, aval.dtype)
        key = array.dtype, array.shape, array.tobytes()
        if key not in self._constants:
            self._constants[key] = Value(aval, constant=array)
        return self._constants[key]

    def inline(self, program: Program, arguments: Sequence[Value]) -> list[Value]:
        """Add the operations of `program` on `arguments`, and return its results."""
        known = dict(zip(program.arguments, arguments, strict=True))
        for operation in program.operations:
            inputs = [known.get(value) or self.adopt(value) for value in operation.inputs]
            avals = [value.aval for value in operation.outputs]
            outputs = self.add(operation.primitive, operation.params, inputs, avals)
            known.update(zip(operation.outputs, outputs, strict=True))
        return [known.get(value) or self.adopt(value) for value in program.results]

    def adopt(self, constant: Value) -> Value:
        """Return this builder's own value for another program's constant."""
        assert constant.constant is not None
        return self.constant(constant.aval, constant.constant)

    def inline_jaxpr(
        self, closed: ClosedJaxpr, constants: Sequence[Value], arguments: Sequence[Value]
    ) -> list[Value]:
        """Add the equations of a jaxpr with these `constants` and `arguments`, and return its results."""

        def read(atom: Var | Literal) -> Value:
            if not isinstance(atom, Literal):
                return known[atom]
            assert isinstance(atom.aval, ShapedArray)
            return self.constant(atom.aval, atom.val)

        jaxpr = closed.jaxpr
        known = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*constants, *arguments], strict=True))
        for equation in jaxpr.eqns:
            inputs = [read(atom) for atom in equation.invars]
            avals = [var.aval for var in equation.outvars]
            outputs = self.add(equation.primitive, equation.params, inputs, avals)
            known.update(zip(equation.outvars, outputs, strict=True))
        return [read(atom) for atom in jaxpr.outvars]

    def add(
        self, primitive: Primitive, params: Params, inputs: list[Value], avals: list[ShapedArray]
    ) -> list[Value]:
        """Return the results of one equation, after inlining, folding or adding it."""
        name = primitive.name
        if name in SIGNED and avals[0].dtype in FLOATS:
            return [self._fold_negations(primitive, params, inputs, avals[0])]
        if name in CALLS:
            return self.inline(program_of(params[CALLS[name]]), inputs)
        # In a map over devices, JAX says of some arrays that they are whole. That must change no kernel.
        if name == "reshard" and not any((*avals[0].sharding.spec, *inputs[0].aval.sharding.spec)):
            return inputs
        for key in PLACEMENTS:
            if params.get(key) is not None and not any(params[key].spec):
                params = params | {key: None}
        if name == "broadcast_in_dim" and not avals[0].shape:
            return inputs
        if name == "convert_element_type":
            given, dtype = inputs[0], avals[0].dtype
            if given.aval.dtype == dtype:
                return inputs
            if given.constant is not None and dtype in FLOATS:
                with np.errstate(over="ignore"):
                    return [self.constant(avals[0], given.constant)]
        return self._add_once(primitive, params, inputs, avals).outputs

    def _add_once(
        self, primitive: Primitive, params: Params, inputs: list[Value], avals: list[ShapedArray]
    ) -> Operation:
        """Return an operation, which is added unless an equal one is there already."""
        operands = frozenset(inputs) if primitive.name in COMMUTATIVE else tuple(inputs)
        key = (primitive, operands, *params.values())
        if not (operation := self._operations.get(key)):
            operation = self._operations[key] = Operation(primitive, params, inputs, [])
            operation.outputs = [Value(aval, operation) for aval in avals]
        return operation

    def _fold_negations(
        self, primitive: Primitive, params: Params, inputs: list[Value], aval: ShapedArray
    ) -> Value:
        """Add an operation with its operands' negations cancelled, merged into it, or moved to its result.

        So a + (−b) becomes a − b, and a · (−b) becomes −(a · b). No value changes, and products that differ
        in sign alone become one.
        """
        first, last = _negated(inputs[0]), _negated(inputs[-1])
        if not (first or last):
            return self._add_once(primitive, params, inputs, [aval]).outputs[0]

        def emit(primitive: Primitive, params: Params, *inputs: Value) -> Value:
            return self._add_once(primitive, params, list(inputs), [aval]).outputs[0]

        a, b = first or inputs[0], last or inputs[-1]
        if primitive is lax.neg_p:
            return a
        if primitive in (lax.mul_p, lax.div_p):
            product = emit(primitive, params, a, b)
            return product if first and last else emit(lax.neg_p, {}, product)
        match bool(first), bool(last) != (primitive is lax.sub_p):
            case False, False:
                return emit(lax.add_p, {}, a, b)
            case False, True:
                return emit(lax.sub_p, {}, a, b)
            case True, False:
                return emit(lax.sub_p, {}, b, a)
        return emit(primitive, params, *inputs)


def _negated(value: Value) -> Value | None:
    """Return what `value` is the negative of, or None if it is no negation."""
    operation = value.made_by
    return operation.inputs[0] if operation and operation.primitive is lax.neg_p else None


def pruned(program: Program) -> Program:
    """Return the program without the operations that its results do not need."""
    needed = {value.made_by for value in program.results}
    for operation in reversed(program.operations):
        if operation in needed:
            needed.update([value.made_by for value in operation.inputs])
    return Program(program.arguments, [it for it in program.operations if it in needed], program.results)
