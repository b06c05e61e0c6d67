"""The rules that lower reads at computed indices. Each index is clamped, so none leaves its array."""

from __future__ import annotations

import numpy as np
from jax.lax import GatherDimensionNumbers, GatherScatterMode

from kernels.compiler.arithmetic import ELEMENTWISE, convert
from kernels.compiler.design_axis import DESIGNS, gathered_axes
from kernels.compiler.indices import ZERO, Index, Position
from kernels.compiler.ir_builder import INT32, IRBuilder, Vector
from kernels.compiler.program import Operation, Value
from kernels.compiler.step_list import COSTS, StepList
from kernels.compiler.steps import IndexMap, Reader, Step, View, from_memory
from kernels.compiler.trusted import Unsupported
from kernels.compiler.views import (
    remap,
    row_map,
    to_place,
    to_position,
)


def gather(
    kernel: StepList,
    operation: Operation,
    dimension_numbers: GatherDimensionNumbers,
    mode: GatherScatterMode,
    fill_value: float | None,
) -> list[View]:
    """Lower a `gather`."""
    (value, indices), shape = operation.inputs, operation.outputs[0].shape
    batch, follows = gathered_axes(operation)
    if mode not in (
        GatherScatterMode.CLIP,
        GatherScatterMode.FILL_OR_DROP,
        GatherScatterMode.PROMISE_IN_BOUNDS,
    ):
        raise Unsupported

    def start(number: int) -> tuple[Value, View]:
        def mapping(place: Position) -> Position:
            return *(place[axis] for axis in batch), Index(number)

        return indices, remap(kernel.view(indices), indices.shape, shape, mapping)

    def mapping(place: Position) -> Position:
        return tuple(place[follows[axis]] if axis in follows else ZERO for axis in range(value.aval.ndim))

    starts = {axis: start(number) for number, axis in enumerate(dimension_numbers.start_index_map)}
    filler = fill_value if mode == GatherScatterMode.FILL_OR_DROP else None
    return _indexed_read(kernel, operation, starts, mapping, filler)


def dynamic_slice(kernel: StepList, operation: Operation) -> list[View]:
    """Lower a `dynamic_slice`."""
    shape = operation.outputs[0].shape
    starts = {axis: (it, kernel.broadcast_to(it, shape)) for axis, it in enumerate(operation.inputs[1:])}
    return _indexed_read(kernel, operation, starts, lambda place: place)


def _indexed_read(
    kernel: StepList,
    operation: Operation,
    starts: dict[int, tuple[Value, View]],
    mapping: IndexMap,
    filler: float | None = None,
) -> list[View]:
    """Lower a read of the first input at `mapping`, offset along some axes by the computed `starts`.

    A start is clamped so that the slice stays inside. Where it had to be, the result is `filler`, if
    there is one.
    """
    value, (output,) = operation.inputs[0], operation.outputs
    source, shape = kernel.view(value), value.shape
    last_starts = np.subtract(value.aval.shape, operation.params["slice_sizes"])
    result = kernel.new_array(output, is_elementwise=True)
    row_map(output.shape, shape, mapping)  # Raises if it would mix the designs.
    if any(view.array.dtype.kind != "i" for _, view in starts.values()):
        raise Unsupported

    def compute(ir: IRBuilder, read: Reader, position: Position) -> Vector:
        place, outside = list(mapping(to_place(position, output.shape))), []
        for axis, (given, view) in starts.items():
            wanted = read(view, position)
            least, most = (ir.constant(end, wanted.dtype) for end in (0, last_starts[axis]))
            start = ELEMENTWISE["min"](ir, ELEMENTWISE["max"](ir, wanted, least), most)
            place[axis] += ir.as_index(convert(ir, start, INT32), DESIGNS in given.shape)
            outside.append((start, wanted))
        found = read(source, to_position(tuple(place), shape))
        if filler is not None:
            for pair in outside:
                found = ir.select(ELEMENTWISE["ne"](ir, *pair), ir.constant(filler, found.dtype), found)
        return found

    inputs = [from_memory(source), *(view for _, view in starts.values())]
    kernel.steps.append(Step(result.rows, View(result), compute, inputs, cost=COSTS["gather"]))
    return [View(result)]
