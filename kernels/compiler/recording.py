"""Tracing a function straight into a `Program`.

JAX's own tracer takes a fifth of a millisecond for `a * b`, since each operator is a call of `jit`, and a
sized linkage has 25,000 of them. Here JAX traces each operator once for each set of shapes, and every later
use copies that template. So JAX's rules of promotion and broadcasting hold as they are.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.core import ShapedArray, Trace, Tracer
from jax.extend.core import ClosedJaxpr, Primitive, find_top_trace, set_current_trace

from kernels.compiler.program import (
    CALLS,
    AnyArray,
    Builder,
    Params,
    Program,
    Value,
    program_of,
    traced_program,
)
from kernels.compiler.settings import JAX

MOST_TEMPLATES = 8192
PLAIN_TYPES = bool, int, float
LARGEST_INTEGER = 2**31 - 1


class NotRecordable(Exception):
    """The function does what a program cannot hold, such as printing, and must be left to JAX."""


class Recording(NamedTuple):
    """A function that has been traced."""

    program: Program
    """Its arguments are the leaves of the function's own, and then `captured`."""
    captured: list[jax.Array]
    """The traced arrays that the function has closed over."""
    structure: Any
    """The pytree structure of its results."""
    avals: list[ShapedArray]
    """The types of its results."""


def record(function: Callable[..., Any], *args: Any) -> Recording:
    """Trace `function` for arguments like `args`, which are pytrees of arrays."""
    leaves, structure = jax.tree.flatten(args)
    recorder = Recorder()
    arguments = [Value(_array_type(leaf)) for leaf in leaves]
    given = [Recorded(recorder, value.aval, value) for value in arguments]
    try:
        with set_current_trace(recorder):
            returned, returned_structure = jax.tree.flatten(function(*jax.tree.unflatten(structure, given)))
        results = [recorder.value_of(leaf) for leaf in returned]
    finally:
        recorder.invalidate()
    captured = recorder.captured.values()
    program = recorder.builder.finish(arguments + [value for _, value in captured], results)
    return Recording(
        program, [array for array, _ in captured], returned_structure, list(map(_array_type, returned))
    )


def replay(program: Program, arrays: Sequence[AnyArray]) -> list[jax.Array]:
    """Return the results of `program` for `arrays`, in whatever trace is under way."""
    recorder = find_top_trace(())
    if not isinstance(recorder, Recorder):
        return [jnp.asarray(result) for result in program.evaluate(arrays)]
    results = recorder.builder.inline(program, [recorder.value_of(array) for array in arrays])
    return [
        Recorded(recorder, like.aval, value) for like, value in zip(program.results, results, strict=True)
    ]


def templated(function: Callable[..., jax.Array]) -> Callable[..., jax.Array]:
    """Return an elementwise function of `jax.numpy` in a form that is quick to record."""

    def call(*operands: Any) -> jax.Array:
        recorder = find_top_trace(())
        if type(recorder) is Recorder and (result := recorder.apply(function, operands)) is not None:
            return result
        return function(*operands)

    return call


def tracing_context() -> Hashable:
    """Return what a template depends on besides its operands: the precision, and any map over devices."""
    return JAX.jax_enable_x64, jax.sharding.get_abstract_mesh()


def _array_type(array: Any) -> ShapedArray:
    aval = jax.typeof(array)
    if not isinstance(aval, ShapedArray):
        raise NotRecordable
    return aval


def _operator(function: Callable[..., jax.Array], name: str, reflected: bool = False) -> Callable[..., Any]:
    """Return the method `name` of a recorded array. What has no template goes to JAX's own method."""
    inherited = getattr(Tracer, name)

    def method(*operands: Any) -> Any:
        recorder = find_top_trace(())
        if type(recorder) is Recorder:
            result = recorder.apply(function, operands[::-1] if reflected else operands)
            if result is not None:
                return result
        return inherited(*operands)

    return method


class Recorded(Tracer):
    """An array while its function is being recorded."""

    __slots__ = ("value",)

    def __init__(self, recorder: Recorder, aval: ShapedArray, value: Value) -> None:
        self._trace = recorder
        self.aval = aval
        self.value = value


for _name in ("add", "sub", "mul", "truediv", "and", "or", "xor", "lshift", "rshift"):
    _function = getattr(operator, f"__{_name}__")
    setattr(Recorded, f"__{_name}__", _operator(_function, f"__{_name}__"))
    setattr(Recorded, f"__r{_name}__", _operator(_function, f"__r{_name}__", reflected=True))
for _name in ("neg", "abs", "invert", "lt", "le", "gt", "ge", "eq", "ne"):
    setattr(Recorded, f"__{_name}__", _operator(getattr(operator, f"__{_name}__"), f"__{_name}__"))


class _Template(NamedTuple):
    """A function of one result, traced for operands of certain types."""

    program: Program
    operands: list[ShapedArray]
    result: ShapedArray


@lru_cache(MOST_TEMPLATES)
def _template(
    function: Callable[..., jax.Array], _context: Hashable, *types: ShapedArray | type
) -> _Template:
    avals = [jax.typeof(it()) if isinstance(it, type) else it for it in types]
    closed = traced_program(lambda *operands: function(*operands), avals)
    return _Template(program_of(closed), avals, closed.out_avals[0])


@lru_cache(MOST_TEMPLATES)
def _result_types(
    primitive: Primitive, params: tuple[tuple[str, Hashable], ...], _context: Hashable, *avals: ShapedArray
) -> list[ShapedArray]:
    return _evaluate_types(primitive, dict(params), avals)


def _evaluate_types(primitive: Primitive, params: Params, avals: Sequence[ShapedArray]) -> list[ShapedArray]:
    found, effects = primitive.abstract_eval(*avals, **params)
    found = list(found) if primitive.multiple_results else [found]
    if effects or not all(isinstance(aval, ShapedArray) for aval in found):
        raise NotRecordable
    return found


class Recorder(Trace):
    """The trace that enters each operation into a `Builder`."""

    def __init__(self) -> None:
        super().__init__()
        self.requires_low = False
        self.builder = Builder()
        self.captured: dict[int, tuple[jax.Array, Value]] = {}
        """By identity, each array of another trace that has been used, and the argument that it becomes."""

    def value_of(self, array: Any) -> Value:
        """Return the value in the program of an array or a number."""
        if type(array) is Recorded and array._trace is self:
            return array.value
        aval = _array_type(array)
        if not isinstance(array, Tracer) and isinstance(aval.dtype, np.dtype):
            return self.builder.constant(aval, array)
        if id(array) not in self.captured:
            self.captured[id(array)] = array, Value(aval)
        return self.captured[id(array)][1]

    def apply(self, function: Callable[..., jax.Array], operands: Sequence[Any]) -> Any:
        """Return `function(*operands)` by its template, or None unless each is an array or a plain number."""
        types: list[Any] = []
        for operand in operands:
            kind = type(operand)
            if kind is Recorded or isinstance(operand, Tracer):
                types.append(operand.aval)
            elif kind in PLAIN_TYPES and not (kind is int and abs(operand) > LARGEST_INTEGER):
                types.append(kind)
            else:
                return None
        template = _template(function, tracing_context(), *types)
        values = [
            self.builder.constant(aval, operand) if type(operand) in PLAIN_TYPES else self.value_of(operand)
            for operand, aval in zip(operands, template.operands, strict=True)
        ]
        return Recorded(self, template.result, self.builder.inline(template.program, values)[0])

    def _recorded(self, avals: Sequence[ShapedArray], values: Sequence[Value]) -> list[Recorded]:
        return [Recorded(self, aval, value) for aval, value in zip(avals, values, strict=True)]

    def stage_value(self, val: Any) -> Recorded:
        """Return a constant as a recorded array."""
        return Recorded(self, _array_type(val), self.value_of(val))

    def process_primitive(self, primitive: Primitive, tracers: Sequence[Any], params: Params, /) -> Any:
        """Enter one primitive, and return its results."""
        if primitive.name in CALLS:
            return self._inline(params[CALLS[primitive.name]], tracers)
        avals = list(map(_array_type, tracers))
        if primitive.multiple_results:
            # A loop's parameters hold its body, which a cache would keep alive.
            found = _evaluate_types(primitive, params, avals)
        else:
            found = _result_types(primitive, tuple(params.items()), tracing_context(), *avals)
        values = self.builder.add(primitive, params, list(map(self.value_of, tracers)), found)
        results = self._recorded(found, values)
        return results if primitive.multiple_results else results[0]

    def _inline(self, closed: ClosedJaxpr, arrays: Sequence[Any]) -> list[Recorded]:
        if closed.effects:
            raise NotRecordable
        arguments = list(map(self.value_of, arrays))
        constants = list(map(self.value_of, closed.consts))
        return self._recorded(closed.out_avals, self.builder.inline_jaxpr(closed, constants, arguments))

    def _by_way_of_jax(self, primitive: Primitive, arrays: Sequence[Any], **params: Any) -> list[Recorded]:
        """Enter a primitive that takes functions, as the equation that JAX's own tracer makes of it."""
        closed = traced_program(
            lambda *given: primitive.bind(*given, **params), list(map(_array_type, arrays))
        )
        return self._inline(closed, arrays)

    def process_call(self, primitive: Primitive, function: Any, tracers: Any, params: Params, /) -> Any:
        """Enter a call's operations."""
        with set_current_trace(self):
            return function.call_wrapped(*tracers)

    def process_custom_jvp_call(
        self, primitive: Primitive, function: Any, jvp: Any, tracers: Any, /, **params: Any
    ) -> Any:
        """Enter a function that has its own forward derivative."""
        return self._by_way_of_jax(primitive, tracers, subfuns=(function, jvp), **params)

    def process_custom_vjp_call(
        self, primitive: Primitive, function: Any, forward: Any, backward: Any, tracers: Any, /, **params: Any
    ) -> Any:
        """Enter a function that has its own reverse derivative."""
        return self._by_way_of_jax(primitive, tracers, subfuns=(function, forward, backward), **params)

    def process_shard_map(self, *_: Any, **__: Any) -> Any:
        """Refuse a map over devices."""
        raise NotRecordable
