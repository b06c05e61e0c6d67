"""Running a traced program as kernels, with XLA taking the operations that they cannot."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from kernels.numerics.native.kernel import kernel_of
from kernels.numerics.native.loading import ALIGNMENT, register_bytes, target_of
from kernels.numerics.native.steps import View
from kernels.numerics.native.translation import Foreign, Translation
from kernels.numerics.operations import Operation, Value, flattened

BODIES = {"scan": "jaxpr", "while": "body_jaxpr"}


def run(program: Any, arrays: Sequence[jax.Array], fuse: Callable[[Any], Any]) -> list[jax.Array]:
    """The results of `program`, a closed jaxpr. `fuse` rewrites the body of a loop that is left to XLA."""
    given = [Value(aval) for aval in program.in_avals]
    operations, results = flattened(program, given)
    known: dict[Value, Any] = dict(zip(given, arrays, strict=True))
    designs = _designs(operations)

    try:
        _call_kernel(operations, results, designs, known)
    except Foreign:
        parts = _parts(operations, designs)
        for number, part in sorted(parts.items()):
            if number % 2:
                for operation in part:
                    known.update(zip(operation.outputs, _left_to_xla(operation, known, fuse), strict=True))
            else:
                later = [
                    value for n, it in parts.items() if n > number for each in it for value in each.inputs
                ]
                _call_kernel(part, [*later, *results], designs, known)
    return [jnp.asarray(value.among(known)) for value in results]


def _designs(operations: list[Operation]) -> int:
    """The size of the last axis of most of the numbers, or 0 if none has one to speak of."""
    numbers: Counter[int] = Counter()
    for aval in (value.aval for operation in operations for value in operation.outputs):
        if aval.shape and aval.shape[-1] > 1:
            numbers[aval.shape[-1]] += aval.size
    return max(numbers, key=numbers.__getitem__, default=0)


def _parts(operations: list[Operation], designs: int) -> dict[int, list[Operation]]:
    """By their turn. The even ones are kernels, and the odd ones XLA's, which has the first."""
    parts: dict[int, list[Operation]] = defaultdict(list)
    turns: dict[Operation | None, int] = {None: -1}
    for operation in operations:
        ready = max((turns[value.made_by] for value in operation.inputs), default=-1)
        turns[operation] = ready + (ready + _is_foreign(operation, designs)) % 2
        parts[turns[operation]].append(operation)
    return parts


def _is_foreign(operation: Operation, designs: int) -> bool:
    solved = Translation(designs)
    try:
        solved.views = {value: View(solved.new(value)) for value in operation.inputs}
        solved.enter(operation)
        for value in operation.outputs:
            solved.new(value)
    except Foreign:
        return True
    return False


def _left_to_xla(
    operation: Operation, known: dict[Value, Any], fuse: Callable[[Any], Any]
) -> list[jax.Array]:
    if body := BODIES.get(operation.primitive.name):
        operation = replace(operation, params=operation.params | {body: fuse(operation.params[body])})
    return operation.applied([value.among(known) for value in operation.inputs])


def _call_kernel(
    operations: list[Operation],
    wanted: list[Value],
    designs: int,
    known: dict[Value, Any],
) -> None:
    """Enter into `known` those of the `wanted` values that the operations make."""
    made = {value for operation in operations for value in operation.outputs}
    results = [value for value in dict.fromkeys(wanted) if value in made]
    if not results:
        return
    inputs = dict.fromkeys(value for operation in operations for value in operation.inputs)
    arguments = [it for it in inputs if it not in made and (it.constant is None or it.constant.size != 1)]
    double = any(value.aval.dtype == np.float64 for value in made)
    kernel = kernel_of(operations, arguments, results, designs, register_bytes() // (8 if double else 4))

    def laid_out(array: Any) -> Any:
        if designs not in array.shape:
            return array
        array = jnp.moveaxis(array, array.shape.index(designs), -1)
        padding = [(0, 0)] * (array.ndim - 1) + [(0, kernel.lanes - designs)]
        return jnp.pad(array, padding) if kernel.lanes > designs else array

    def room(aval: Any) -> jax.ShapeDtypeStruct:
        rows = [size for size in aval.shape if size != designs]
        return jax.ShapeDtypeStruct([*rows, kernel.lanes] if designs in aval.shape else rows, aval.dtype)

    scratch = jax.ShapeDtypeStruct([kernel.scratch_bytes + ALIGNMENT], np.uint8)
    call = jax.ffi.ffi_call(
        target_of(kernel, len(arguments), len(results)), [*(room(it.aval) for it in results), scratch]
    )
    for value, array in zip(results, call(*(laid_out(it.among(known)) for it in arguments)), strict=False):
        shape = value.aval.shape
        known[value] = (
            jnp.moveaxis(array[..., :designs], -1, shape.index(designs)) if designs in shape else array
        )
