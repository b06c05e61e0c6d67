"""`fused`: a function as one vector kernel on a CPU, and with a kernel for each march on an NVIDIA GPU.

XLA's CPU compiler emits a loop per result, repeats in each the arithmetic that they share, and takes seconds
over the hundreds of loops. That costs a linkage some twenty times its arithmetic.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import jax
from jax.extend.core import ClosedJaxpr, Primitive, jaxpr_as_fun
from jax.interpreters import ad, batching, mlir

from kernels.numerics.operations import Value, flattened

Function = TypeVar("Function", bound=Callable[..., Any])


def fused(function: Function) -> Function:
    """`function`, compiled for arrays that have many designs on their last axis.

    Values change by a few roundings at most. Take derivatives inside it: those taken outside are plain JAX's.
    """
    return _through(lambda program, arrays: _FUSED.bind(*arrays, program=program), function)


def simplified(function: Function) -> Function:
    """`function`, with calls inlined, repeats merged and dead work gone. Its derivatives trace sooner."""

    def run(program: Any, arrays: Sequence[Any]) -> Sequence[Any]:
        given = [Value(aval) for aval in program.in_avals]
        known, (operations, results) = dict(zip(given, arrays, strict=True)), flattened(program, given, True)
        for operation in operations:
            outputs = operation.applied([value.among(known) for value in operation.inputs])
            known.update(zip(operation.outputs, outputs, strict=True))
        return [value.among(known) for value in results]

    return _through(run, function)


def _through(run: Callable[[Any, Sequence[Any]], Sequence[Any]], function: Function) -> Function:
    """`function`, traced at each call and then `run` as a closed jaxpr on flat arrays."""

    def call(*args: Any) -> Any:
        traced, shapes = jax.make_jaxpr(function, return_shape=True)(*args)
        jaxpr, given = traced.jaxpr, jax.tree.leaves(args)
        if traced.effects:
            results = jaxpr_as_fun(traced)(*given)
        else:
            # What it has closed over may be traced too, and so becomes an argument.
            variables = [*jaxpr.constvars, *jaxpr.invars]
            opened = jaxpr.replace(
                constvars=[], invars=variables, debug_info=jaxpr.debug_info.with_unknown_names()
            )
            results = run(ClosedJaxpr(opened, []), [*traced.consts, *given])
        return jax.tree.unflatten(jax.tree.structure(shapes), results)

    return call  # type: ignore[return-value]


def _plainly(*arrays: Any, program: Any) -> Sequence[jax.Array]:
    return jaxpr_as_fun(program)(*arrays)


# LLVM and Pallas are loaded only by a process that needs them.
def _natively(*arrays: Any, program: Any) -> Sequence[jax.Array]:
    from kernels.numerics.native.program import run

    return run(program, arrays, _fused_body)


def _on_gpu(*arrays: Any, program: Any) -> Sequence[jax.Array]:
    from kernels.numerics.gpu_scan import run

    return run(program, arrays)


def _fused_body(body: Any) -> Any:
    like = [jax.ShapeDtypeStruct(aval.shape, aval.dtype, weak_type=aval.weak_type) for aval in body.in_avals]
    return jax.make_jaxpr(fused(jaxpr_as_fun(body)))(*like)


def _jvp(primals: Sequence[Any], tangents: Sequence[Any], *, program: Any) -> Any:
    return jax.jvp(jaxpr_as_fun(program), tuple(primals), tuple(map(ad.instantiate_zeros, tangents)))


def _batched(arrays: Sequence[Any], axes: Sequence[int | None], *, program: Any) -> Any:
    results = fused(jax.vmap(jaxpr_as_fun(program), tuple(axes)))(*arrays)
    return results, [0] * len(results)


_FUSED = Primitive("fused")
_FUSED.multiple_results = True
_FUSED.def_abstract_eval(lambda *_, program: program.out_avals)
_FUSED.def_impl(lambda *arrays, program: jax.jit(partial(_FUSED.bind, program=program))(*arrays))
mlir.register_lowering(_FUSED, mlir.lower_fun(_plainly, multiple_results=True))
mlir.register_lowering(_FUSED, mlir.lower_fun(_natively, multiple_results=True), platform="cpu")
mlir.register_lowering(_FUSED, mlir.lower_fun(_on_gpu, multiple_results=True), platform="cuda")
ad.primitive_jvps[_FUSED] = _jvp
batching.primitive_batchers[_FUSED] = _batched
