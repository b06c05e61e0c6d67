"""The rules that lower sums, products and extremes over rows, each to a step with accumulators."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from kernels.compiler.arithmetic import ELEMENTWISE
from kernels.compiler.design_axis import DESIGNS
from kernels.compiler.indices import Position, Shape
from kernels.compiler.ir_builder import IRBuilder, Vector
from kernels.compiler.program import Operation, Value
from kernels.compiler.step_list import COSTS, StepList, constant_array
from kernels.compiler.steps import IndexMap, Reader, RowArray, Step, View, copy_step
from kernels.compiler.trusted import Unsupported
from kernels.compiler.views import (
    row_map,
    rows_of,
    shift_index,
    to_only_row,
)

COMBINED_BY = {"sum": "add", "prod": "mul", "max": "max", "min": "min", "and": "and", "or": "or"}
"""The elementwise primitive by which each reduction accumulates."""


def reduction(kernel: StepList, operation: Operation, axes: Sequence[int]) -> list[View]:
    """Lower a sum, a product, an extreme, `any` or `all`."""
    (value,), (output,) = operation.inputs, operation.outputs
    result = kernel.new_array(output)
    if not (at := _reduced_position(value.shape, output.shape, axes)):
        return [kernel.view(value)]
    _accumulate(kernel, operation.primitive.name.removeprefix("reduce_"), value, result, at, at)
    return [View(result)]


def cumulative(kernel: StepList, operation: Operation, axis: int, reverse: bool) -> list[View]:
    """Lower a cumulative sum, product, maximum or minimum."""
    (value,), shape = operation.inputs, operation.inputs[0].shape
    if reverse or shape[axis] in (1, DESIGNS):
        raise Unsupported
    # One row longer, for what stands before the first.
    result, row = kernel.new_array(value), len(rows_of(shape[:axis]))
    result.rows = tuple(size + (at == row) for at, size in enumerate(result.rows))
    after = partial(shift_index, row, 1)
    _accumulate(kernel, operation.primitive.name.removeprefix("cum"), value, result, lambda at: at, after)
    return [View(result, after)]


def change_of_extreme(
    kernel: StepList, operation: Operation, extreme: str, axes: Sequence[int]
) -> list[View]:
    """Lower it to one pass, which keeps the extreme so far, and the sum and count of the changes there."""
    (values, changes), (output,) = map(kernel.view, operation.inputs), operation.outputs
    shape = operation.inputs[0].shape
    if not (at := _reduced_position(shape, output.shape, axes)):
        return [changes]
    total, count, best = (View(kernel.new_array(output), at) for _ in range(3))

    def compute(ir: IRBuilder, read: Reader, position: Position) -> list[Vector]:
        value, so_far = read(values, position), read(best, position)
        # After a NaN neither holds, so the change is 0 / 0.
        stays = ELEMENTWISE["le" if extreme == "max" else "ge"](ir, value, so_far)
        reaches = ELEMENTWISE["ge" if extreme == "max" else "le"](ir, value, so_far)
        zero = ir.constant(0, value.dtype)
        sums = [
            ELEMENTWISE["add"](ir, ir.select(stays, read(old, position), zero), ir.select(reaches, new, zero))
            for old, new in ((total, read(changes, position)), (count, ir.constant(1, value.dtype)))
        ]
        return [*sums, ELEMENTWISE[extreme](ir, value, so_far)]

    def mean(ir: IRBuilder, read: Reader, position: Position) -> Vector:
        return ELEMENTWISE["div"](ir, *(read(view, position) for view in sums))

    starts = zip((total, count, best), (0, 0, _identity(extreme, output.aval.dtype)), strict=True)
    fillings = [_filling(view.array, number) for view, number in starts]
    kernel.steps.append(
        Step(rows_of(shape), total, compute, [values, changes], fillings, companions=[count, best])
    )
    result, sums = kernel.new_array(output, is_elementwise=True), [View(total.array), View(count.array)]
    kernel.steps.append(Step(result.rows, View(result), mean, sums, cost=COSTS["div"]))
    return [View(result)]


def _accumulate(
    kernel: StepList, name: str, value: Value, result: RowArray, old: IndexMap, new: IndexMap
) -> None:
    """Append the step of the reduction `name`: `result[new(i)] = combine(value[i], result[old(i)])`."""
    source, so_far, combine = kernel.view(value), View(result, old), ELEMENTWISE[COMBINED_BY[name]]

    def compute(ir: IRBuilder, read: Reader, position: Position) -> Vector:
        return combine(ir, read(source, position), read(so_far, position))

    first = _identity(name, result.dtype)
    if name in ("max", "min"):
        result.facts = source.array.facts
        if name == "max" and result.facts.is_magnitude:
            first = 0.0
    kernel.steps.append(
        Step(rows_of(value.shape), View(result, new), compute, [source], [_filling(result, first)])
    )


def _filling(array: RowArray, number: float) -> Step:
    """Return the step that fills an array with a number."""
    return copy_step(View(constant_array(number, array.dtype), to_only_row), array.rows, View(array))


def _reduced_position(shape: Shape, result: Shape, axes: Sequence[int]) -> IndexMap | None:
    """Return the map from the rows of `shape` to those of its reduction, or None if they are the same."""
    if DESIGNS in (shape[axis] for axis in axes):
        raise Unsupported
    return row_map(
        shape, result, lambda at: tuple(index for axis, index in enumerate(at) if axis not in axes)
    )


def _identity(name: str, dtype: np.dtype) -> float:
    """Return the value from which the reduction `name` starts."""
    if name not in ("max", "min"):
        return {"prod": 1, "and": -1}.get(name, 0)
    if dtype.kind in "iu":
        return np.iinfo(dtype).min if name == "max" else np.iinfo(dtype).max
    return name == "min" if dtype.kind == "b" else math.inf if name == "min" else -math.inf
