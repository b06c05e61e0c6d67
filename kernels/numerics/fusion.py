"""`fused`: a function as one vector kernel on a CPU, and with a kernel for each `scan` on an NVIDIA GPU.

XLA's CPU compiler emits a loop per result, repeats in each the arithmetic that they share, and takes seconds
over the hundreds of loops. That costs a linkage some twenty times its arithmetic.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar, TypeVarTuple

import jax
from jax.extend.core import ClosedJaxpr, Primitive, jaxpr_as_fun
from jax.interpreters import ad, batching, mlir

from kernels.numerics.operations import AnyArray, evaluate

Arguments = TypeVarTuple("Arguments")
Result = TypeVar("Result")


def fused(function: Callable[[*Arguments], Result]) -> Callable[[*Arguments], Result]:
    """Return `function`, compiled for arrays that have many designs on their last axis.

    Values change by a few roundings at most. Take derivatives inside it: those taken outside are plain JAX's.

    Args:
        function: A function that JAX can trace, of positional arguments: pytrees of arrays `[..., design]`.
            Whatever mixes the designs is left to XLA, which is slower. Their axis is known by its size, so
            no other axis should be as long.
    """
    return _with_interpreter(lambda program, arrays: _FUSED.bind(*arrays, program=program), function)


def simplified(function: Callable[[*Arguments], Result]) -> Callable[[*Arguments], Result]:
    """Return `function` with calls inlined, repeats merged and dead code dropped.

    Its derivatives are the same, and trace sooner.
    """
    return _with_interpreter(partial(evaluate, differentiable=True), function)


def _with_interpreter(
    interpreter: Callable[[ClosedJaxpr, Sequence[AnyArray]], Sequence[AnyArray]],
    function: Callable[[*Arguments], Result],
) -> Callable[[*Arguments], Result]:
    """Return a function that traces `function` at each call, and has `interpreter` run the jaxpr.

    A jaxpr with effects, such as printing, is left to JAX.
    """

    def call(*args: *Arguments) -> Result:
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
            results = interpreter(ClosedJaxpr(opened, []), [*traced.consts, *given])
        return jax.tree.unflatten(jax.tree.structure(shapes), results)

    return call


def _lower_by_default(*arrays: jax.Array, program: ClosedJaxpr) -> Sequence[jax.Array]:
    return jaxpr_as_fun(program)(*arrays)


# LLVM and Pallas are loaded only by a process that needs them.
def _lower_for_cpu(*arrays: jax.Array, program: ClosedJaxpr) -> Sequence[jax.Array]:
    from kernels.numerics.native.partition import run_as_cpu_kernels

    return run_as_cpu_kernels(program, arrays, _fuse_loop_body)


def _lower_for_cuda(*arrays: jax.Array, program: ClosedJaxpr) -> Sequence[jax.Array]:
    from kernels.numerics.gpu_scan import run_with_gpu_scans

    return run_with_gpu_scans(program, arrays)


def _fuse_loop_body(body: ClosedJaxpr) -> ClosedJaxpr:
    like = [jax.ShapeDtypeStruct(aval.shape, aval.dtype, weak_type=aval.weak_type) for aval in body.in_avals]
    return jax.make_jaxpr(fused(jaxpr_as_fun(body)))(*like)


def _jvp_rule(
    primals: Sequence[jax.Array], tangents: Sequence[jax.Array | ad.Zero], *, program: ClosedJaxpr
) -> tuple[Sequence[jax.Array], ...]:
    return jax.jvp(jaxpr_as_fun(program), tuple(primals), tuple(map(ad.instantiate_zeros, tangents)))


def _batching_rule(
    arrays: Sequence[jax.Array], axes: Sequence[int | None], *, program: ClosedJaxpr
) -> tuple[Sequence[jax.Array], list[int]]:
    results = fused(jax.vmap(jaxpr_as_fun(program), tuple(axes)))(*arrays)
    return results, [0] * len(results)


class ProgramPrimitive(Primitive):
    """An operation that stands for the traced function in its parameter `program`."""

    multiple_results = True

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.def_abstract_eval(lambda *_, program, **__: program.out_avals)

    def is_high(self, *avals: Any, **params: Any) -> bool:
        """Return False: JAX need not expand composites such as `searchsorted` in it, since lowering does."""
        return False


_FUSED = ProgramPrimitive("fused")
_FUSED.def_impl(lambda *arrays, program: jax.jit(partial(_FUSED.bind, program=program))(*arrays))
mlir.register_lowering(_FUSED, mlir.lower_fun(_lower_by_default, multiple_results=True))
mlir.register_lowering(_FUSED, mlir.lower_fun(_lower_for_cpu, multiple_results=True), platform="cpu")
mlir.register_lowering(_FUSED, mlir.lower_fun(_lower_for_cuda, multiple_results=True), platform="cuda")
ad.primitive_jvps[_FUSED] = _jvp_rule
batching.primitive_batchers[_FUSED] = _batching_rule
