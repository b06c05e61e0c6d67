"""Make XLA's CPU compiler emit one vector loop for many results.

Left alone, it emits a loop per result and repeats in each the arithmetic that they share, which costs
a linkage some twenty times its arithmetic. `fused` sorts a function's elementwise operations into as
few loops as their order allows, and ends each loop in one operation with many results. Values change
by a few roundings at most.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax.extend.core import Literal, jaxpr_as_fun

from kernels.numerics.trigonometry import arctangent, cosine, sine

Function = TypeVar("Function", bound=Callable[..., Any])

ELEMENTWISE = frozenset(
    """abs add add_any and atan2 bitcast_convert_type clamp convert_element_type copy cos div eq exp floor
    ge gt integer_pow is_finite le log logistic lt max min mul ne neg not or pow rem round rsqrt select_n
    shift_left shift_right_arithmetic shift_right_logical sign sin sqrt square sub tanh xor
    """.split()  # noqa: SIM905
)
VECTORISED: dict[str, Callable[..., jax.Array]] = {"sin": sine, "cos": cosine, "atan2": arctangent}
MOST_ARRAYS = 160
"""LLVM gives up vectorising a loop that touches many more."""
MOST_PADDED_RESULTS = 30
CALLS = {"jit": "jaxpr", "pjit": "jaxpr", "closed_call": "call_jaxpr", "custom_jvp_call": "call_jaxpr"}
BODIES = {"scan": "jaxpr", "while": "body_jaxpr"}


@dataclass(eq=False)
class Value:
    """A result of an operation, or a given array."""

    aval: Any
    made_by: Operation | None = None
    array: Any = None
    users: list[Operation | None] = field(default_factory=list)
    """None stands for the caller."""


@dataclass(eq=False)
class Operation:
    equation: Any
    inputs: list[Value]
    outputs: list[Value]
    loop_shape: tuple[int, ...] | None
    """The shape that it loops over if it is elementwise."""
    stage: int = 0
    """How many loops must follow it."""

    @property
    def loop(self) -> tuple[int, tuple[int, ...] | None]:
        return self.stage, self.loop_shape

    def ends_before(self, user: Operation) -> bool:
        """Whether this operation's loop must be over before `user` can read its result."""
        return self.loop_shape is not None and self.loop_shape != user.loop_shape


def fused(function: Function) -> Function:
    """`function`, arranged for the CPU. Take derivatives inside it: it keeps no custom derivative rule."""

    def arranged(*args: Any) -> Any:
        program, shapes = jax.make_jaxpr(function, return_shape=True)(*args)
        operations: dict[Any, Operation] = {}
        given = [Value(jax.typeof(leaf), array=leaf) for leaf in jax.tree.leaves(args)]
        results = _flatten(program, given, operations, {})
        needed = _needed(list(operations.values()), results)
        _hoist(needed)
        _run(needed)
        return jax.tree.unflatten(jax.tree.structure(shapes), [value.array for value in results])

    return arranged  # type: ignore[return-value]


def _flatten(
    program: Any, given: list[Value], operations: dict[Any, Operation], literals: dict[Any, Value]
) -> list[Value]:
    """Enter a program's operations, with calls inlined and repeats merged, and return its results."""
    jaxpr = program.jaxpr
    known = dict(zip(jaxpr.invars, given, strict=True))
    known |= {
        var: Value(var.aval, array=array) for var, array in zip(jaxpr.constvars, program.consts, strict=True)
    }

    def read(atom: Any) -> Value:
        if isinstance(atom, Literal):
            key = (atom.aval, repr(atom.val)) if jnp.ndim(atom.val) == 0 else id(atom)
            return literals.setdefault(key, Value(atom.aval, array=atom.val))
        return known[atom]

    for equation in jaxpr.eqns:
        name, inputs = equation.primitive.name, [read(atom) for atom in equation.invars]
        if name in CALLS:
            outputs = _flatten(equation.params[CALLS[name]], inputs, operations, literals)
        elif name == "stop_gradient":
            outputs = inputs
        else:
            key = (name, *inputs, *equation.params.items())
            if key not in operations:
                shape = equation.outvars[0].aval.shape if name in ELEMENTWISE else None
                operation = operations[key] = Operation(equation, inputs, [], shape or None)
                operation.outputs = [Value(var.aval, operation) for var in equation.outvars]
            outputs = operations[key].outputs
        known |= zip(equation.outvars, outputs, strict=True)
    return [read(atom) for atom in jaxpr.outvars]


def _needed(operations: list[Operation], results: list[Value]) -> list[Operation]:
    """The operations that the results need, each as late as its users allow."""
    needed = {value.made_by for value in results}
    for value in results:
        value.users.append(None)
    for operation in reversed(operations):
        if operation in needed or operation.equation.effects:
            needed.add(operation)
            for value in operation.inputs:
                value.users.append(operation)
            for source in filter(None, (value.made_by for value in operation.inputs)):
                needed.add(source)
                source.stage = max(source.stage, operation.stage + source.ends_before(operation))
    return [operation for operation in operations if operation in needed]


def _is_stored(value: Value) -> bool:
    """Whether it leaves the loop which makes it, and so passes through memory."""
    maker = value.made_by
    if not maker or not maker.loop_shape:
        return False
    return any(user is None or user.loop != maker.loop for user in value.users)


def _hoist(operations: list[Operation]) -> None:
    """Move work into an earlier loop of its shape wherever that leaves less to store."""

    def traffic(moved: Iterable[Operation]) -> int:
        touched = {value for operation in moved for value in (*operation.inputs, *operation.outputs)}
        return sum(value.aval.size for value in touched if _is_stored(value))

    def restage(stages: dict[Operation, int]) -> None:
        for operation, stage in stages.items():
            operation.stage = stage

    # Loops over the batch alone store too little to be worth the search.
    loops = sorted({each.loop for each in operations if len(each.loop_shape or ()) > 1}, reverse=True)
    movable = {shape: [each for each in operations if each.loop_shape in (shape, None)] for _, shape in loops}
    for (stage, shape), (later, later_shape) in combinations(loops, 2):
        if shape != later_shape:
            continue
        former = {}
        for operation in movable[shape]:
            if operation.stage == later if operation.loop_shape else operation.stage < stage:
                sources = filter(None, (value.made_by for value in operation.inputs))
                if all(source.stage >= stage + source.ends_before(operation) for source in sources):
                    former[operation], operation.stage = operation.stage, stage
        hoisted = traffic(former)
        restage(former)
        if any(operation.loop_shape for operation in former) and hoisted < traffic(former):
            restage(dict.fromkeys(former, stage))


def _run(operations: list[Operation]) -> None:
    loops = defaultdict(list)
    # Within a stage, whatever is no loop feeds the loops and never the other way.
    for operation in sorted(operations, key=lambda operation: (-operation.stage, bool(operation.loop_shape))):
        loops[operation.loop].append(operation)
    for (_, shape), members in loops.items():
        if shape:
            _run_loop(members, [member.outputs[0] for member in members if _is_stored(member.outputs[0])])
            continue
        for operation in members:
            arrays = _apply(operation, [value.array for value in operation.inputs])
            for value, array in zip(operation.outputs, arrays, strict=True):
                value.array = array


def _run_loop(members: list[Operation], ends: list[Value]) -> None:
    made = {operation.outputs[0] for operation in members}
    given = dict.fromkeys(value for operation in members for value in operation.inputs if value not in made)
    if len(given) + len(ends) > MOST_ARRAYS:
        first, second = members[: len(members) // 2], members[len(members) // 2 :]
        wanted = {*ends, *(value for operation in second for value in operation.inputs)}
        for half, leaving in ((first, wanted), (second, set(ends))):
            _run_loop(half, [member.outputs[0] for member in half if member.outputs[0] in leaving])
        return
    # XLA would repeat the work that many padded results share, so then the inputs are padded instead.
    early = len(ends) > MOST_PADDED_RESULTS
    inside = {
        value: _in_second_row(value.array) if early and value.aval.shape else value.array for value in given
    }
    for operation in members:
        (inside[operation.outputs[0]],) = _apply(operation, [inside[value] for value in operation.inputs])
    rows = [inside[value] if early else _in_second_row(inside[value]) for value in ends]
    for value, array in zip(ends, _second_rows(rows), strict=True):
        value.array = array


def _apply(operation: Operation, inputs: list[Any]) -> Sequence[jax.Array]:
    primitive, params = operation.equation.primitive, dict(operation.equation.params)
    if primitive.name in BODIES:
        body = params[BODIES[primitive.name]]
        like = [
            jax.ShapeDtypeStruct(aval.shape, aval.dtype, weak_type=aval.weak_type) for aval in body.in_avals
        ]
        params[BODIES[primitive.name]] = jax.make_jaxpr(fused(jaxpr_as_fun(body)))(*like)
    if primitive.name in VECTORISED and operation.outputs[0].aval.dtype == jnp.float32:
        return [VECTORISED[primitive.name](*inputs)]
    arrays = primitive.bind(*inputs, **primitive.get_bind_params(params))
    if primitive.name in ("div", "sqrt") and jnp.issubdtype(arrays.dtype, jnp.floating):
        # XLA splits a loop at a division or a root that has several users, so each is given just one.
        endless = jnp.array(jnp.inf, arrays.dtype)
        return [jax.lax.clamp(-endless, arrays, endless)]
    return arrays if primitive.multiple_results else [arrays]


def _in_second_row(array: Any) -> jax.Array:
    """Over one row the reduction would be optimised away. The row before it is never computed."""
    array = jnp.asarray(array)
    return jax.lax.pad(array[None], jnp.zeros((), array.dtype), [(1, 0, 0)] + [(0, 0, 0)] * array.ndim)


def _second_rows(arrays: Sequence[jax.Array]) -> Sequence[jax.Array]:
    """As the results of one reduction: the only loop with many results that XLA has."""
    # One reduction may not mix precisions.
    widest = jnp.result_type(jnp.float16, *(array.dtype for array in arrays if array.dtype.kind == "f"))
    operands = [array.astype(widest) if array.dtype.kind == "f" else array for array in arrays]
    zeros = [jnp.zeros((), operand.dtype) for operand in operands]
    rows = jax.lax.reduce(operands, zeros, lambda _, later: later, (0,))
    return [row.astype(array.dtype) for row, array in zip(rows, arrays, strict=True)]
