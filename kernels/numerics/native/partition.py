"""Partitioning: a jaxpr run as CPU kernels, with XLA taking the operations that they cannot."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jax.core import ShapedArray
from jax.extend.core import ClosedJaxpr

from kernels.numerics.native.codegen import generate_kernel
from kernels.numerics.native.lowering import Lowering
from kernels.numerics.native.machine_code import ALIGNMENT, load_kernel, register_bytes
from kernels.numerics.native.steps import View
from kernels.numerics.native.views import Unsupported
from kernels.numerics.operations import AnyArray, Operation, Value, flatten_jaxpr, new_arguments

BODIES = {"scan": "jaxpr", "while": "body_jaxpr"}
"""The parameter that holds the body of each kind of loop."""


def run_as_cpu_kernels(
    program: ClosedJaxpr, arrays: Sequence[jax.Array], fuse: Callable[[ClosedJaxpr], ClosedJaxpr]
) -> list[jax.Array]:
    """Return the results of `program`, from one kernel if it can be, or else from kernels and XLA in turn.

    `fuse` rewrites the body of a loop that is left to XLA.
    """
    given = new_arguments(program)
    operations, results = flatten_jaxpr(program, given)
    known: dict[Value, AnyArray] = dict(zip(given, arrays, strict=True))
    designs = _count_designs(operations)

    try:
        _call_kernel(operations, results, designs, known)
    except Unsupported:
        parts = _partition(operations, designs)
        for number, part in sorted(parts.items()):
            if number % 2:
                for operation in part:
                    known.update(zip(operation.outputs, _run_in_xla(operation, known, fuse), strict=True))
            else:
                later = [
                    value for n, it in parts.items() if n > number for each in it for value in each.inputs
                ]
                _call_kernel(part, [*later, *results], designs, known)
    return [jnp.asarray(value.read(known)) for value in results]


def _count_designs(operations: list[Operation]) -> int:
    """Return the length of last axis that most of the elements have, or 0 if none is longer than 1."""
    numbers: Counter[int] = Counter()
    for aval in (value.aval for operation in operations for value in operation.outputs):
        if aval.shape and aval.shape[-1] > 1:
            numbers[aval.shape[-1]] += aval.size
    return max(numbers, key=numbers.__getitem__, default=0)


def _partition(operations: list[Operation], designs: int) -> dict[int, list[Operation]]:
    """Group the operations by the turn at which they run: kernels at even turns, XLA at odd ones from −1."""
    parts: dict[int, list[Operation]] = defaultdict(list)
    turns: dict[Operation | None, int] = {None: -1}
    for operation in operations:
        ready = max((turns[value.made_by] for value in operation.inputs), default=-1)
        turns[operation] = ready + (ready + _is_unsupported(operation, designs)) % 2
        parts[turns[operation]].append(operation)
    return parts


def _is_unsupported(operation: Operation, designs: int) -> bool:
    """Return whether a kernel cannot take `operation`, by trying to lower it alone."""
    alone = Lowering(designs)
    try:
        alone.views = {value: View(alone.new_array(value)) for value in operation.inputs}
        alone.lower(operation)
        for value in operation.outputs:
            alone.new_array(value)
    except Unsupported:
        return True
    return False


def _run_in_xla(
    operation: Operation, known: dict[Value, AnyArray], fuse: Callable[[ClosedJaxpr], ClosedJaxpr]
) -> list[jax.Array]:
    """Return the results of `operation` from XLA. A loop's body is still fused."""
    if body := BODIES.get(operation.primitive.name):
        operation = replace(operation, params=operation.params | {body: fuse(operation.params[body])})
    return operation.bind([value.read(known) for value in operation.inputs])


def _call_kernel(
    operations: list[Operation],
    wanted: list[Value],
    designs: int,
    known: dict[Value, AnyArray],
) -> None:
    """Run the operations as one kernel, and enter into `known` the `wanted` values that they make."""
    made = {value for operation in operations for value in operation.outputs}
    results = [value for value in dict.fromkeys(wanted) if value in made]
    if not results:
        return
    inputs = dict.fromkeys(value for operation in operations for value in operation.inputs)
    arguments = [it for it in inputs if it not in made and (it.constant is None or it.constant.size != 1)]
    double = any(value.aval.dtype == np.float64 for value in made)
    kernel = generate_kernel(
        operations, arguments, results, designs, register_bytes() // (8 if double else 4)
    )

    def to_lanes(array: AnyArray) -> AnyArray:
        """Return `array` with the designs last, padded to whole blocks."""
        if designs not in array.shape:
            return array
        array = jnp.moveaxis(array, array.shape.index(designs), -1)
        padding = [(0, 0)] * (array.ndim - 1) + [(0, kernel.lanes - designs)]
        return jnp.pad(array, padding) if kernel.lanes > designs else array

    def result_buffer(aval: ShapedArray) -> jax.ShapeDtypeStruct:
        rows = [size for size in aval.shape if size != designs]
        return jax.ShapeDtypeStruct([*rows, kernel.lanes] if designs in aval.shape else rows, aval.dtype)

    scratch = jax.ShapeDtypeStruct([kernel.scratch_bytes + ALIGNMENT], np.uint8)
    call = jax.ffi.ffi_call(
        load_kernel(kernel, len(arguments), len(results)),
        [*(result_buffer(it.aval) for it in results), scratch],
    )
    for value, array in zip(results, call(*(to_lanes(it.read(known)) for it in arguments)), strict=False):
        shape = value.aval.shape
        known[value] = (
            jnp.moveaxis(array[..., :designs], -1, shape.index(designs)) if designs in shape else array
        )
