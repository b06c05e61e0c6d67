"""`fused`: a function as one kernel, with a design in each lane of a CPU's vectors or each thread of a card.

XLA's CPU compiler emits a loop per result, repeats in each the arithmetic that they share, and takes seconds
over the hundreds of loops. A bare six-bar then takes six times as long.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar, TypeVarTuple

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, Primitive, jaxpr_as_fun
from jax.interpreters import ad, batching, mlir

from kernels.compiler import settings
from kernels.compiler.program import AnyArray, Axes, Program, traced_program
from kernels.compiler.recording import NotRecordable, record, replay

Arguments = TypeVarTuple("Arguments")
Result = TypeVar("Result")


def fused(function: Callable[[*Arguments], Result]) -> Callable[[*Arguments], Result]:
    """Return `function`, compiled for arrays that have many designs on their last axis.

    Values change by a few roundings at most. Take derivatives inside it: those taken outside are plain JAX's.
    It is left to plain JAX under `jax.disable_jit`, `jax.debug_nans` or `ASSUR4_COMPILER=off`.

    Args:
        function: A function that JAX can trace, of positional arguments: pytrees of arrays. The designs' axis
            is the last of the largest array, and any axis that the function pairs with it. Whatever mixes
            the designs is left to XLA, which is slower.
    """

    def call(*args: *Arguments) -> Result:
        shapes = [np.shape(leaf) for leaf in jax.tree.leaves(args)]
        axes: list[int | None] = [None] * len(shapes)
        if largest := max(shapes, key=np.prod, default=()):
            axes[shapes.index(largest)] = len(largest) - 1
        return call_fused(function, tuple(axes), *args)

    return call


def call_fused(function: Callable[..., Result], axes: Axes, *args: Any) -> Result:
    """Return `function(*args)` from kernels. `axes` holds the designs' axis of each leaf, or None."""
    return _call_recorded(_FUSED, function, args, axes)


def simplified(function: Callable[[*Arguments], Result]) -> Callable[[*Arguments], Result]:
    """Return `function` as one recorded operation, with the same values and derivatives.

    It is for a loop's body, over which JAX's own tracer would take five times as long.
    """
    return lambda *args: _call_recorded(_RECORDED, function, args, ())


def _call_recorded(
    primitive: Primitive, function: Callable[..., Result], args: tuple[Any, ...], axes: Axes
) -> Result:
    if not settings.is_on():
        return function(*args)
    try:
        recording = record(function, *args)
    except NotRecordable:
        return function(*args)
    arrays = [*jax.tree.leaves(args), *recording.captured]
    axes += (None,) * (len(arrays) - len(axes))
    results = primitive.bind(*arrays, program=recording.program, axes=axes, avals=tuple(recording.avals))
    return jax.tree.unflatten(recording.structure, results)


def _plainly(*arrays: jax.Array, program: Program, **_: object) -> Sequence[jax.Array]:
    return replay(program, arrays)


# LLVM is loaded only by a process that needs it.
def _lower_for_cpu(*arrays: jax.Array, program: Program, axes: Axes, **_: object) -> Sequence[jax.Array]:
    from kernels.compiler.partition import run_in_parts
    from kernels.compiler.targets import Processor

    target = Processor()
    return run_in_parts(program, axes, arrays, target, target.run, _fuse_loop_body)


def _lower_for_cuda(*arrays: jax.Array, program: Program, axes: Axes, **_: object) -> Sequence[jax.Array]:
    from kernels.compiler.kernel import digest_of
    from kernels.compiler.partition import run_in_parts
    from kernels.compiler.targets import Card

    target = Card()

    def run_if_passed(kernel: Program, designs: int, given: list[AnyArray]) -> Sequence[AnyArray]:
        if (digest := digest_of(kernel)) in settings.passed_on_card:
            return target.run(kernel, designs, given)
        if (refused := settings.refused_on_card.get()) is not None:
            refused.append(digest)
        return kernel.evaluate(given)

    return run_in_parts(program, axes, arrays, target, run_if_passed, _fuse_loop_body)


def _fuse_loop_body(body: ClosedJaxpr, axes: Axes) -> ClosedJaxpr:
    return traced_program(partial(call_fused, jaxpr_as_fun(body), axes), body.in_avals)


def _run_now(*arrays: jax.Array, **params: Any) -> Sequence[jax.Array]:
    if not settings.is_on():
        return _plainly(*arrays, **params)
    return jax.jit(partial(_FUSED.bind, **params))(*arrays)


def jvp_of_changing(
    function: Callable[..., Sequence[jax.Array]],
    primals: Sequence[jax.Array],
    tangents: Sequence[jax.Array | ad.Zero],
) -> tuple[Sequence[jax.Array], ...]:
    """Return `jax.jvp` by the arguments that change. Zero times an infinite slope would be NaN."""
    changes = {place: it for place, it in enumerate(tangents) if not isinstance(it, ad.Zero)}
    return jvp_by(function, primals, changes)


def jvp_by(
    function: Callable[..., Sequence[jax.Array]], primals: Sequence[jax.Array], changes: dict[int, jax.Array]
) -> tuple[Sequence[jax.Array], ...]:
    """Return `jax.jvp` by some of the arguments, whose `changes` go by their places."""

    def of_changing(changing: dict[int, jax.Array]) -> Sequence[jax.Array]:
        return function(*(changing.get(place, array) for place, array in enumerate(primals)))

    return jax.jvp(of_changing, ({place: primals[place] for place in changes},), (changes,))


def _jvp_rule(
    primals: Any, tangents: Any, *, program: Program, **_: object
) -> tuple[Sequence[jax.Array], ...]:
    return jvp_of_changing(partial(_plainly, program=program), primals, tangents)


def _map_plainly(
    arrays: Any, mapped: Any, *, program: Program, **_: object
) -> tuple[Sequence[jax.Array], list[int]]:
    results = jax.vmap(partial(_plainly, program=program), tuple(mapped))(*arrays)
    return results, [0] * len(results)


def _batching_rule(
    arrays: Sequence[jax.Array], mapped: Sequence[int | None], *, program: Program, axes: Axes, **_: object
) -> tuple[Sequence[jax.Array], list[int]]:
    moved = tuple(
        axis + 1 if axis is not None and other is not None and other <= axis else axis
        for axis, other in zip(axes, mapped, strict=True)
    )
    if all(axis is None for axis in axes):
        moved = tuple(mapped)
    results = call_fused(jax.vmap(partial(_plainly, program=program), tuple(mapped)), moved, *arrays)
    return results, [0] * len(results)


class ProgramPrimitive(Primitive):
    """An operation that stands for the traced function in its parameter `program`."""

    multiple_results = True

    def is_high(self, *avals: Any, **params: Any) -> bool:
        """Return False: JAX need not expand composites such as `searchsorted` in it, since lowering does."""
        return False


_RECORDED, _FUSED = ProgramPrimitive("recorded"), ProgramPrimitive("fused")
for _primitive in (_RECORDED, _FUSED):
    _primitive.def_abstract_eval(lambda *_, avals, **__: avals)
    mlir.register_lowering(_primitive, mlir.lower_fun(_plainly, multiple_results=True))
    ad.primitive_jvps[_primitive] = _jvp_rule
_RECORDED.def_impl(_plainly)
batching.primitive_batchers[_RECORDED] = _map_plainly
_FUSED.def_impl(_run_now)
batching.primitive_batchers[_FUSED] = _batching_rule
mlir.register_lowering(_FUSED, mlir.lower_fun(_lower_for_cpu, multiple_results=True), platform="cpu")
mlir.register_lowering(_FUSED, mlir.lower_fun(_lower_for_cuda, multiple_results=True), platform="cuda")
