"""Forward derivatives of a recorded program, by JAX's own rules, each traced once for each set of shapes."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax.core import ShapedArray
from jax.extend.core import Primitive

from kernels.compiler import settings
from kernels.compiler.extremes import change_of_extreme, change_of_pair
from kernels.compiler.fusion import jvp_by
from kernels.compiler.program import Builder, Operation, Program, Value, program_of, pruned, traced_program
from kernels.compiler.recording import MOST_TEMPLATES, NotRecordable, record, replay, tracing_context

Result = TypeVar("Result")
LINEAR = {"broadcast_in_dim", "neg", "reshape", "rev", "slice", "squeeze", "transpose", "reduce_sum"}
"""Primitives of one operand that are their own derivative."""


def forward_derivative(
    function: Callable[[jax.Array], Result], point: jax.Array, direction: jax.Array
) -> tuple[Result, Result]:
    """Return what `jax.jvp` does, in a fraction of its time to trace. An integer's derivative is zero."""
    try:
        recording = record(function, point) if settings.is_on() else None
    except NotRecordable:
        recording = None
    if recording is None:
        results, changes = jax.jvp(function, (point,), (direction,))
        return results, jax.tree.map(_zeros_if_whole, results, changes)
    program, has_change = _differentiated(recording.program)
    found = replay(program, [point, *recording.captured, direction])
    values, moving = found[: len(has_change)], iter(found[len(has_change) :])
    slopes = [
        next(moving) if moves else jnp.zeros_like(it) for it, moves in zip(values, has_change, strict=True)
    ]
    return jax.tree.unflatten(recording.structure, values), jax.tree.unflatten(recording.structure, slopes)


def _zeros_if_whole(result: jax.Array, change: jax.Array) -> jax.Array:
    return jnp.zeros_like(result) if change.dtype == jax.dtypes.float0 else change


def _differentiated(program: Program) -> tuple[Program, list[bool]]:
    """Return the program with its derivative by its first argument, and which results have one.

    The direction becomes its last argument, and the derivatives follow its results.
    """
    builder = Builder()
    arguments = [Value(value.aval) for value in program.arguments]
    direction = Value(arguments[0].aval)
    known = dict(zip(program.arguments, arguments, strict=True))
    changes = {program.arguments[0]: direction}
    for operation in program.operations:
        inputs = [known.get(value) or builder.adopt(value) for value in operation.inputs]
        moving = [changes[value] for value in operation.inputs if value in changes]
        avals = [value.aval for value in operation.outputs]
        if not moving or not any(aval.dtype.kind in "fc" for aval in avals):
            outputs = builder.add(operation.primitive, operation.params, inputs, avals)
        elif operation.primitive.name in LINEAR:
            outputs = builder.add(operation.primitive, operation.params, inputs, avals)
            (changes[operation.outputs[0]],) = builder.add(
                operation.primitive, operation.params, moving, avals
            )
        else:
            rule = _rule_for(operation, tuple(value in changes for value in operation.inputs))
            found = builder.inline(rule.program, inputs + moving)
            outputs = found[: len(avals)]
            changes.update(
                zip([operation.outputs[at] for at in rule.moved], found[len(avals) :], strict=True)
            )
        known.update(zip(operation.outputs, outputs, strict=True))
    results = [known.get(value) or builder.adopt(value) for value in program.results]
    slopes = [changes[value] for value in program.results if value in changes]
    return builder.finish([*arguments, direction], results + slopes), [
        it in changes for it in program.results
    ]


class _Rule(NamedTuple):
    """One operation with its derivative."""

    program: Program
    """From the operands and the changes of those that move, to the results and the changes of `moved`."""
    moved: list[int]
    """The places of the results that change."""


def _rule_for(operation: Operation, moving: tuple[bool, ...]) -> _Rule:
    avals = tuple(value.aval for value in operation.inputs)
    given = operation.primitive, tuple(operation.params.items()), moving, avals, tracing_context()
    # A loop's parameters hold its body, which a cache would keep alive.
    return _traced_rule(*given) if operation.primitive.multiple_results else _cached_rule(*given)


def _traced_rule(
    primitive: Primitive,
    params: tuple[tuple[str, Hashable], ...],
    moving: tuple[bool, ...],
    avals: Sequence[ShapedArray],
    _context: Hashable,
) -> _Rule:
    places = [place for place, moves in enumerate(moving) if moves]
    operation = Operation(primitive, dict(params), [], [])

    def both(*arrays: Any) -> Any:
        name, operands = primitive.name, arrays[: len(avals)]
        changes = dict(zip(places, arrays[len(avals) :], strict=True))
        if name in ("max", "min"):
            change = change_of_pair(name, operands[0], operands[1], changes.get(0, 0), changes.get(1, 0))
        elif name in ("reduce_max", "reduce_min"):
            extreme, axes = name.removeprefix("reduce_"), operation.params["axes"]
            change = change_of_extreme(extreme, operands[0], changes[0], axes)
        else:
            return jvp_by(lambda *given: list(operation.bind(given)), operands, changes)
        return operation.bind(operands), change

    program = program_of(traced_program(both, [*avals, *(avals[place] for place in places)]))
    # JAX writes out a derivative that is zero. Such a one uses none of the changes.
    touched = set(program.arguments[len(avals) :])
    for each in program.operations:
        if not touched.isdisjoint(each.inputs):
            touched.update(each.outputs)
    count = len(program.results) // 2
    moved = [place for place in range(count) if program.results[count + place] in touched]
    results = program.results[:count] + [program.results[count + place] for place in moved]
    return _Rule(pruned(Program(program.arguments, program.operations, results)), moved)


_cached_rule = lru_cache(MOST_TEMPLATES)(_traced_rule)
