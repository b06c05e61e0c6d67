"""`designwise`: a function of one design that `vmap` turns into `map_designs`.

Left to itself, `vmap` puts the designs on the first axis and leaves the loops to XLA, which takes over ten
times as long on a CPU. Here it traces the function again with the designs last, as the kernels want them.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.core import ClosedJaxpr, JaxprEqn, jaxpr_as_fun
from jax.interpreters import ad, batching, mlir, partial_eval

from kernels.compiler.batching import CPU_TILE, map_designs
from kernels.compiler.fusion import ProgramPrimitive, jvp_of_changing

Arrays = Sequence[jax.Array]


@dataclass(frozen=True)
class _Call:
    """What is needed to trace a function again for a batch."""

    function: Callable[[Arrays], Arrays]
    may_vary: tuple[bool, ...]
    """Which arguments the function takes as `[design]` too."""
    kept: tuple[int, ...]
    """The places of the results that are used."""
    shapes: tuple[tuple[int, ...], ...]
    """The shape of each of all the results, for one design."""
    varying: tuple[bool, ...] = ()
    """Which arguments are `[design]`. It is empty until `vmap` has been applied."""

    def on_batch(self, *arrays: jax.Array) -> list[jax.Array]:
        """Return the `kept` results, each with the designs on a last axis."""
        count = len(arrays[self.varying.index(True)])
        results = self.function(arrays)
        batch = []
        for place in self.kept:
            result, shape = jnp.asarray(results[place]), self.shapes[place]
            if result.ndim == len(shape):  # It is the same for all designs.
                result = result[..., None]
            batch.append(jnp.broadcast_to(result, (*shape, count)))
        return batch


def designwise(function: Callable[[Arrays], Arrays], arrays: Arrays, may_vary: Sequence[bool]) -> Arrays:
    """Return `function(arrays)` for one design, in a form that `vmap` makes fast.

    `function` must close over nothing traced. Given `[design]` in place of a single number for any of the
    arrays that `may_vary`, it must give its results a last axis of the designs, or leave them as they are.
    """
    program = jax.make_jaxpr(lambda *given: list(function(given)))(*arrays)
    shapes = tuple(aval.shape for aval in program.out_avals)
    call = _Call(function, tuple(may_vary), tuple(range(len(shapes))), shapes)
    return _DESIGNWISE.bind(*arrays, program=program, call=call)


def _inline(*arrays: jax.Array, program: ClosedJaxpr, call: _Call) -> Arrays:
    return jaxpr_as_fun(program)(*arrays)


def _lower_for_cpu(*arrays: jax.Array, program: ClosedJaxpr, call: _Call) -> Arrays:
    designs = {place: arrays[place] for place, varies in enumerate(call.varying) if varies}
    # A small batch does not repay tracing it again.
    if not designs or len(next(iter(designs.values()))) < CPU_TILE:
        return jaxpr_as_fun(program)(*arrays)

    def on_tile(tile: jax.Array) -> list[jax.Array]:
        rows = {place: row.astype(arrays[place].dtype) for place, row in zip(designs, tile, strict=True)}
        return call.on_batch(*(rows.get(place, array) for place, array in enumerate(arrays)))

    # As one array they take one slice for each tile. XLA would hand a slice of each to a thread of its own.
    return map_designs(on_tile, jnp.stack(list(designs.values())), platform="cpu")


def _batching_rule(
    arrays: Arrays, axes: Sequence[int | None], *, program: ClosedJaxpr, call: _Call
) -> tuple[Arrays, list[int]]:
    varying = tuple(axis is not None for axis in axes)
    refused = any(varies and not may for varies, may in zip(varying, call.may_vary, strict=True))
    if refused or call.varying:
        results = jax.vmap(jaxpr_as_fun(program), tuple(axes))(*arrays)
        return results, [0] * len(results)
    call = replace(call, varying=varying)
    results = _DESIGNWISE.bind(*arrays, program=jax.make_jaxpr(call.on_batch)(*arrays), call=call)
    return results, [result.ndim - 1 for result in results]


def _jvp_rule(
    primals: Arrays, tangents: Sequence[jax.Array | ad.Zero], *, program: ClosedJaxpr, call: _Call
) -> tuple[Arrays, ...]:
    return jvp_of_changing(jaxpr_as_fun(program), primals, tangents)


def _drop_unused_results(used: list[bool], *context: Any) -> tuple[list[bool], JaxprEqn | None]:
    """Return which arguments are needed, and the equation with only the `used` results.

    XLA cannot see into a kernel, so it would keep every pose of every design.
    """
    equation: JaxprEqn = context[-1]  # JAX 0.12 puts an argument on mutable arrays before it.
    if not any(used):
        return [False] * len(equation.invars), None
    program, call = equation.params["program"], equation.params["call"]
    pruned, needed = partial_eval.dce_jaxpr(program.jaxpr, used, instantiate=True)
    params = {
        "program": ClosedJaxpr(pruned, program.consts),
        "call": replace(call, kept=tuple(compress(call.kept, used))),
    }
    return needed, equation.replace(outvars=list(compress(equation.outvars, used)), params=params)


_DESIGNWISE = ProgramPrimitive("designwise")
_DESIGNWISE.def_abstract_eval(lambda *_, program, **__: program.out_avals)
_DESIGNWISE.def_impl(_inline)
mlir.register_lowering(_DESIGNWISE, mlir.lower_fun(_inline, multiple_results=True))
mlir.register_lowering(_DESIGNWISE, mlir.lower_fun(_lower_for_cpu, multiple_results=True), platform="cpu")
ad.primitive_jvps[_DESIGNWISE] = _jvp_rule
batching.primitive_batchers[_DESIGNWISE] = _batching_rule
partial_eval.dce_rules[_DESIGNWISE] = _drop_unused_results
