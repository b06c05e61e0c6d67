"""One recorded function in two stages: all of it, and just those results that come before its costly part."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from kernels.compiler import settings
from kernels.compiler.program import Program, Value, pruned
from kernels.compiler.recording import NotRecordable, record, replay

_EXPECTED = Primitive("expected")
_EXPECTED.def_impl(lambda flag: flag)
_EXPECTED.def_abstract_eval(lambda flag: flag)
mlir.register_lowering(_EXPECTED, lambda _context, flag: [flag])
# A derivative or a batch of a function is never staged, so these drop the mark.
ad.primitive_jvps[_EXPECTED] = lambda flags, changes: (flags[0], changes[0])
batching.primitive_batchers[_EXPECTED] = lambda flags, axes: (flags[0], axes[0])


def expected(flag: jax.Array) -> jax.Array:
    """Return a flag that is true for every design of any use. An early stage may take it as true."""
    return _EXPECTED.bind(flag)


class Stages(NamedTuple):
    """Two functions of the same arguments, which are traced already."""

    whole: Callable[..., Any]
    early: Callable[..., Any]
    """It gives None for each array that depends on the costly part."""


def staged(function: Callable[..., tuple[Any, Any, Any]], *args: Any) -> Stages | None:
    """Return the stages of `function` for arguments like `args`, or None if it is not to be compiled.

    The function returns three pytrees: the results of the whole, those that are wanted early, and the arrays
    that its costly part makes. It must close over nothing traced.
    """
    if not settings.is_on():
        return None
    try:
        recording = record(function, *args)
    except NotRecordable:
        return None
    if recording.captured:
        return None
    program = recording.program
    whole, early, costly = jax.tree.unflatten(recording.structure, program.results)
    late = {value for value in jax.tree.leaves(costly) if value.made_by}
    assumed: list[Value] = []
    before = []
    for operation in program.operations:
        if late.isdisjoint(operation.inputs):
            before.append(operation)
        elif operation.primitive is _EXPECTED:
            assumed += operation.outputs
        else:
            late.update(operation.outputs)
    early = jax.tree.map(lambda value: None if value in late else value, early)
    early_part = _part_of(Program([*program.arguments, *assumed], before, []), early)
    return Stages(
        _part_of(program, whole),
        lambda *given: early_part(*given, [jnp.ones(flag.aval.shape, bool) for flag in assumed]),
    )


def _part_of(program: Program, results: Any) -> Callable[..., Any]:
    """Return the function that gives a pytree of the program's values."""
    values, structure = jax.tree.flatten(results)
    part = pruned(Program(program.arguments, program.operations, values))
    return lambda *args: jax.tree.unflatten(structure, replay(part, jax.tree.leaves(args)))
