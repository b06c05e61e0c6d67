"""Lowering: from operations to steps. One that mixes the designs, or has no rule, raises `Unsupported`."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import accumulate, count

import numpy as np
from jax.extend.core import ClosedJaxpr
from jax.lax import GatherDimensionNumbers, GatherScatterMode

from kernels.numerics.native.arithmetic import ELEMENTWISE, convert
from kernels.numerics.native.indices import ZERO, Index, Position, Shape
from kernels.numerics.native.ir_builder import INT32, TYPES, IRBuilder, Vector
from kernels.numerics.native.steps import IndexMap, Reader, RowArray, Scan, Step, View, copy_step, from_memory
from kernels.numerics.native.views import (
    VIEWS,
    DesignAxis,
    Unsupported,
    broadcast,
    insert_index,
    shift_index,
    to_only_row,
)
from kernels.numerics.operations import Operation, Value, flatten_jaxpr, new_arguments, scan_counts

COSTS = {"max": 3, "min": 3, "div": 8, "sqrt": 8, "rem": 200, "gather": 40}
"""The rough cost, in additions, of each primitive that costs more than one."""
COMBINED_BY = {"sum": "add", "prod": "mul", "max": "max", "min": "min", "and": "and", "or": "or"}
"""The elementwise primitive by which each reduction accumulates."""


class Lowering:
    """The steps of one kernel, and each value's view, as its operations are entered one by one."""

    def __init__(self, designs: int) -> None:
        self.designs, self.axis = designs, DesignAxis(designs)
        self.steps: list[Step | Scan] = []
        self.views: dict[Value, View] = {}
        self._scans = count()

    def new_array(self, value: Value, is_elementwise: bool = False) -> RowArray:
        """Return a new array with the rows and the dtype of `value`."""
        if value.aval.dtype not in TYPES:
            raise Unsupported
        return RowArray(self.axis.rows(value.aval.shape), value.aval.dtype, is_elementwise=is_elementwise)

    def view(self, value: Value) -> View:
        """Return the view of `value`, which has been entered or is a constant of one number."""
        if value not in self.views:
            assert value.constant is not None
            number = value.constant.item()
            self.views[value] = View(_constant(number, self.new_array(value).dtype))
        return self.views[value]

    def lower(self, operation: Operation) -> None:
        """Lower `operation`: append its steps, and record the views of its outputs."""
        name = operation.primitive.name
        if name in ELEMENTWISE:
            results = [self._elementwise(operation)]
        elif name in VIEWS:
            source, shape = operation.inputs[0], operation.inputs[0].aval.shape
            mappings = VIEWS[name](shape, self.designs, **operation.params)
            results = [
                self.axis.remap(self.view(source), shape, output.aval.shape, mapping)
                for output, mapping in zip(operation.outputs, mappings, strict=True)
            ]
        elif name in RULES:
            results = RULES[name](self, operation, **operation.params)
        else:
            raise Unsupported
        self.views.update(zip(operation.outputs, results, strict=True))

    def _broadcast_to(self, value: Value, shape: Shape) -> View:
        """Return the view of `value`, broadcast to `shape`."""
        own, view = value.aval.shape, self.view(value)
        if self.axis.rows(own) == self.axis.rows(shape):
            return view
        if not view.array.rows:
            return View(view.array, to_only_row)
        return self.axis.remap(view, own, shape, *broadcast(own, self.designs, tuple(range(len(own)))))

    def _elementwise(self, operation: Operation) -> View:
        """Lower an elementwise operation to one step, or to a constant if all its inputs are constants."""
        (output,), name = operation.outputs, operation.primitive.name
        result, emit = self.new_array(output, is_elementwise=True), ELEMENTWISE[name]
        inputs = [self._broadcast_to(value, output.aval.shape) for value in operation.inputs]
        if name == "bitcast_convert_type" and inputs[0].array.dtype.itemsize != result.dtype.itemsize:
            raise Unsupported
        if operation.params.get("out_dtype"):
            raise Unsupported
        if all(view.array.is_constant for view in inputs):
            formulas = [view.array.formula for view in inputs if view.array.formula]

            def formula(ir: IRBuilder, _: Position) -> Vector:
                return emit(ir, *(each(ir, ()) for each in formulas), **operation.params)

            array = RowArray((), result.dtype, formula=formula, is_constant=True)
            return View(array, to_only_row if result.rows else None)

        def compute(ir: IRBuilder, read: Reader, position: Position) -> Vector:
            return emit(ir, *[read(view, position) for view in inputs], **operation.params)

        self.steps.append(Step(result.rows, View(result), compute, inputs, cost=COSTS.get(name, 1)))
        return View(result)

    def _iota(self, operation: Operation, dimension: int, **_: object) -> list[View]:
        shape, result = operation.outputs[0].aval.shape, self.new_array(operation.outputs[0])
        if shape[dimension] == self.designs:
            raise Unsupported
        result.formula = lambda ir, position: convert(
            ir, ir.as_vector(self.axis.to_place(position, shape)[dimension]), result.dtype
        )
        return [View(result)]

    def _copy_into(
        self, source: View, shape: Shape, result: RowArray, whole: Shape, mapping: IndexMap
    ) -> None:
        """Copy `source`, which has `shape`, to its places in `result`, which has the shape `whole`."""
        if self.designs in whole and self.designs not in shape:
            raise Unsupported
        self.steps.append(
            copy_step(source, self.axis.rows(shape), View(result, self.axis.row_map(shape, whole, mapping)))
        )

    def _concatenate(self, operation: Operation, dimension: int) -> list[View]:
        whole, result = operation.outputs[0].aval.shape, self.new_array(operation.outputs[0])
        starts = accumulate((value.aval.shape[dimension] for value in operation.inputs), initial=0)
        for value, start in zip(operation.inputs, starts, strict=False):
            self._copy_into(
                self.view(value), value.aval.shape, result, whole, partial(shift_index, dimension, start)
            )
        return [View(result)]

    def _stack(self, operation: Operation, axis: int) -> list[View]:
        whole, result = operation.outputs[0].aval.shape, self.new_array(operation.outputs[0])
        for row, value in enumerate(operation.inputs):
            self._copy_into(
                self.view(value), value.aval.shape, result, whole, partial(insert_index, axis, Index(row))
            )
        return [View(result)]

    def _pad(self, operation: Operation, padding_config: Sequence[tuple[int, int, int]]) -> list[View]:
        (value, filler), (output,) = operation.inputs, operation.outputs
        if min(min(each) for each in padding_config) < 0:
            raise Unsupported
        result = self.new_array(output)

        def mapping(place: Position) -> Position:
            return tuple(i * (gap + 1) + low for i, (low, _, gap) in zip(place, padding_config, strict=True))

        self.steps.append(copy_step(self._broadcast_to(filler, output.aval.shape), result.rows, View(result)))
        self._copy_into(self.view(value), value.aval.shape, result, output.aval.shape, mapping)
        # As an input, the filled array makes this step wait for the filling.
        self.steps[-1].inputs = [*self.steps[-1].inputs, from_memory(View(result))]
        return [View(result)]

    def _accumulate(self, name: str, value: Value, result: RowArray, old: IndexMap, new: IndexMap) -> None:
        """Append the step of the reduction `name`: `result[new(i)] = combine(value[i], result[old(i)])`."""
        source, so_far, combine = self.view(value), View(result, old), ELEMENTWISE[COMBINED_BY[name]]

        def compute(ir: IRBuilder, read: Reader, position: Position) -> Vector:
            return combine(ir, read(source, position), read(so_far, position))

        start = View(_constant(_identity(name, result.dtype), result.dtype), to_only_row)
        before = copy_step(start, result.rows, View(result))
        self.steps.append(
            Step(self.axis.rows(value.aval.shape), View(result, new), compute, [source], before)
        )

    def _reduce(self, operation: Operation, axes: Sequence[int], **_: object) -> list[View]:
        (value,), (output,) = operation.inputs, operation.outputs
        shape, result = value.aval.shape, self.new_array(output)
        if self.designs in (shape[axis] for axis in axes):
            raise Unsupported
        at = self.axis.row_map(
            shape, output.aval.shape, lambda at: tuple(i for n, i in enumerate(at) if n not in axes)
        )
        if not at:
            return [self.view(value)]
        self._accumulate(operation.primitive.name.removeprefix("reduce_"), value, result, at, at)
        return [View(result)]

    def _cumulative(self, operation: Operation, axis: int, reverse: bool) -> list[View]:
        """Lower a cumulative sum, product, maximum or minimum."""
        (value,), shape = operation.inputs, operation.inputs[0].aval.shape
        if reverse or shape[axis] in (1, self.designs):
            raise Unsupported
        # One row longer, for what stands before the first.
        result, row = self.new_array(value), len(self.axis.rows(shape[:axis]))
        result.rows = tuple(size + (at == row) for at, size in enumerate(result.rows))
        after = partial(shift_index, row, 1)
        self._accumulate(operation.primitive.name.removeprefix("cum"), value, result, lambda at: at, after)
        return [View(result, after)]

    def _indexed_read(
        self,
        operation: Operation,
        starts: dict[int, tuple[Value, View]],
        sizes: Shape,
        mapping: IndexMap,
        filler: float | None = None,
    ) -> list[View]:
        """Lower a read of the first input at `mapping`, offset along some axes by the computed `starts`.

        A start is clamped so that a slice of `sizes` stays inside. Where it had to be, the result is
        `filler`, if there is one.
        """
        value, (output,) = operation.inputs[0], operation.outputs
        source, shape = self.view(value), value.aval.shape
        result = self.new_array(output, is_elementwise=True)
        self.axis.row_map(output.aval.shape, shape, mapping)  # Raises if it would mix the designs.
        if any(view.array.dtype.kind != "i" for _, view in starts.values()):
            raise Unsupported

        def compute(ir: IRBuilder, read: Reader, position: Position) -> Vector:
            place, outside = list(mapping(self.axis.to_place(position, output.aval.shape))), []
            for axis, (given, view) in starts.items():
                wanted = read(view, position)
                least, most = (ir.constant(end, wanted.dtype) for end in (0, shape[axis] - sizes[axis]))
                start = ELEMENTWISE["min"](ir, ELEMENTWISE["max"](ir, wanted, least), most)
                place[axis] += ir.as_index(convert(ir, start, INT32), self.designs in given.aval.shape)
                outside.append((start, wanted))
            found = read(source, self.axis.to_position(tuple(place), shape))
            if filler is not None:
                for pair in outside:
                    found = ir.select(ELEMENTWISE["ne"](ir, *pair), ir.constant(filler, found.dtype), found)
            return found

        inputs = [from_memory(source), *(view for _, view in starts.values())]
        self.steps.append(Step(result.rows, View(result), compute, inputs, cost=COSTS["gather"]))
        return [View(result)]

    def _gather(
        self,
        operation: Operation,
        dimension_numbers: GatherDimensionNumbers,
        slice_sizes: Shape,
        mode: GatherScatterMode,
        fill_value: float | None,
        **_: object,
    ) -> list[View]:
        (value, indices), shape, axes = operation.inputs, operation.outputs[0].aval.shape, dimension_numbers
        batch = [axis for axis in range(len(shape)) if axis not in axes.offset_dims]
        whole = (*axes.collapsed_slice_dims, *axes.operand_batching_dims)
        sliced = [axis for axis in range(value.aval.ndim) if axis not in whole]
        follows = dict(zip(sliced, axes.offset_dims, strict=True)) | {
            own: batch[other]
            for own, other in zip(axes.operand_batching_dims, axes.start_indices_batching_dims, strict=True)
        }

        def start(number: int) -> tuple[Value, View]:
            def mapping(place: Position) -> Position:
                return *(place[axis] for axis in batch), Index(number)

            return indices, self.axis.remap(self.view(indices), indices.aval.shape, shape, mapping)

        def mapping(place: Position) -> Position:
            return tuple(place[follows[axis]] if axis in follows else ZERO for axis in range(value.aval.ndim))

        starts = {axis: start(number) for number, axis in enumerate(axes.start_index_map)}
        filler = fill_value if mode == GatherScatterMode.FILL_OR_DROP else None
        return self._indexed_read(operation, starts, slice_sizes, mapping, filler)

    def _dynamic_slice(self, operation: Operation, slice_sizes: Shape) -> list[View]:
        shape = operation.outputs[0].aval.shape
        starts = {axis: (it, self._broadcast_to(it, shape)) for axis, it in enumerate(operation.inputs[1:])}
        return self._indexed_read(operation, starts, slice_sizes, lambda place: place)

    def _scan(
        self, operation: Operation, jaxpr: ClosedJaxpr, length: int, reverse: bool, **_: object
    ) -> list[View]:
        """Lower a scan to a `Scan` of two phases: its body, and the update of what it carries."""
        num_consts, num_carry = scan_counts(operation.params)
        if length in (0, self.designs):
            raise Unsupported
        counter = f"%scan{next(self._scans)}"
        at = Index.named(counter) * -1 + (length - 1) if reverse else Index.named(counter)
        given, variant = new_arguments(jaxpr), slice(num_consts, None)
        results = [self.new_array(value) for value in operation.outputs]
        for number, (inner, outer) in enumerate(zip(given, operation.inputs, strict=True)):
            view = self.view(outer)
            if 0 <= number - num_consts < num_carry:
                carry = results[number - num_consts]
                self.steps.append(copy_step(view, carry.rows, View(carry)))
                view = View(carry)
            elif number >= num_consts:
                view = self.axis.remap(view, outer.aval.shape, inner.aval.shape, partial(insert_index, 0, at))
            self.views[inner] = view

        operations, returned = flatten_jaxpr(jaxpr, given)
        outside, changing = self.steps, set(given[variant])
        body: list[Step | Scan] = []
        for each in operations:
            # Loop-invariant operations are hoisted: they are done once, before the first pass.
            self.steps = outside if changing.isdisjoint(each.inputs) else body
            changing.update(each.outputs if self.steps is body else ())
            self.lower(each)
        self.steps, carry_updates = body, list[Step | Scan]()
        for number, (value, result) in enumerate(zip(returned, results, strict=True)):
            if number < num_carry:
                # The pass may still read the old value, so the new one waits.
                waiting = View(self.new_array(value))
                body.append(copy_step(self.view(value), result.rows, waiting))
                carry_updates.append(copy_step(waiting, result.rows, View(result)))
            else:
                whole = operation.outputs[number].aval.shape
                self._copy_into(
                    self.view(value), value.aval.shape, result, whole, partial(insert_index, 0, at)
                )
        own = {array for step in body for array in step.results}
        read = [from_memory(view) for step in body for view in step.inputs if view.array not in own]
        read += [from_memory(View(carry)) for carry in results[:num_carry]]
        self.steps = outside
        outside.append(Scan(length, counter, [body, carry_updates], results, read))
        return [View(result) for result in results]


def _constant(number: float, dtype: np.dtype) -> RowArray:
    return RowArray((), dtype, formula=lambda ir, _: ir.constant(number, dtype), is_constant=True)


def _identity(name: str, dtype: np.dtype) -> float:
    """Return the value from which the reduction `name` starts."""
    if name not in ("max", "min"):
        return {"prod": 1, "and": -1}.get(name, 0)
    if dtype.kind in "iu":
        return np.iinfo(dtype).min if name == "max" else np.iinfo(dtype).max
    return name == "min" if dtype.kind == "b" else math.inf if name == "min" else -math.inf


RULES: dict[str, Callable[..., list[View]]] = {
    "iota": Lowering._iota,
    "concatenate": Lowering._concatenate,
    "stack": Lowering._stack,
    "pad": Lowering._pad,
    "gather": Lowering._gather,
    "dynamic_slice": Lowering._dynamic_slice,
    "scan": Lowering._scan,
    **{f"reduce_{name}": Lowering._reduce for name in COMBINED_BY},
    **{f"cum{name}": Lowering._cumulative for name in ("sum", "prod", "max", "min")},
}
"""The rule of each other primitive. It takes the operation and its parameters, and returns its views."""
