"""Lowering: from operations to steps. One that mixes the designs, or has no rule, raises `Unsupported`."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import accumulate, count

import numpy as np
from jax.lax import GatherDimensionNumbers, GatherScatterMode

from kernels.compiler.arithmetic import ELEMENTWISE, convert
from kernels.compiler.design_axis import DESIGNS, gathered_axes
from kernels.compiler.facts import UNKNOWN, Facts, facts_of, facts_of_number, shared_facts
from kernels.compiler.indices import ZERO, Index, Position, Shape
from kernels.compiler.ir_builder import BOOL, INT32, IRBuilder, Vector
from kernels.compiler.program import Operation, Value, scan_counts
from kernels.compiler.steps import IndexMap, Reader, RowArray, Scan, Step, View, copy_step, from_memory
from kernels.compiler.trusted import Unsupported, check_type, read_parameters
from kernels.compiler.views import (
    VIEWS,
    broadcast,
    insert_index,
    remap,
    row_map,
    rows_of,
    shift_index,
    to_only_row,
    to_place,
    to_position,
)

COSTS = {"max": 3, "min": 3, "div": 8, "sqrt": 8, "rem": 200, "gather": 40}
"""The rough cost, in additions, of each primitive that costs more than one."""
CONVERSIONS = ("convert_element_type", "bitcast_convert_type")
NEUTRAL = {"add": 0, "add_any": 0, "sub": 0, "mul": 1, "div": 1}
"""By primitive, the second operand that leaves the first as it is, but for the sign of a zero."""
COMBINED_BY = {"sum": "add", "prod": "mul", "max": "max", "min": "min", "and": "and", "or": "or"}
"""The elementwise primitive by which each reduction accumulates."""


class Lowering:
    """The steps of one kernel, and each value's view, as its operations are entered one by one."""

    def __init__(self) -> None:
        self.steps: list[Step | Scan] = []
        self.views: dict[Value, View] = {}
        self._scans = count()

    def new_array(self, value: Value, is_elementwise: bool = False) -> RowArray:
        """Return a new array with the rows and the dtype of `value`."""
        check_type(value)
        return RowArray(rows_of(value.shape), value.aval.dtype, is_elementwise=is_elementwise)

    def view(self, value: Value) -> View:
        """Return the view of `value`, which has been entered or is a constant of one number."""
        if value not in self.views:
            assert value.constant is not None
            number = value.constant.item()
            self.views[value] = View(_constant(number, self.new_array(value).dtype))
        return self.views[value]

    def lower(self, operation: Operation) -> None:
        """Lower `operation`: append its steps, and record the views of its outputs."""
        name, params = operation.primitive.name, read_parameters(operation)
        if name in ELEMENTWISE:
            results = [self._elementwise(operation, params)]
        elif name in VIEWS:
            source = operation.inputs[0]
            mappings = VIEWS[name](source.shape, operation.outputs[0].shape, **params)
            results = []
            for output, mapping in zip(operation.outputs, mappings, strict=True):
                check_type(output)
                results.append(remap(self.view(source), source.shape, output.shape, mapping))
        elif name in RULES:
            results = RULES[name](self, operation, **params)
        else:
            raise Unsupported
        self.views.update(zip(operation.outputs, results, strict=True))

    def _broadcast_to(self, value: Value, shape: Shape) -> View:
        """Return the view of `value`, broadcast to `shape`."""
        own, view = value.shape, self.view(value)
        if rows_of(own) == rows_of(shape):
            return view
        if not view.array.rows:
            return View(view.array, to_only_row)
        return remap(view, own, shape, *broadcast(own, shape, tuple(range(len(own)))))

    def _elementwise(self, operation: Operation, params: dict[str, object]) -> View:
        """Lower an elementwise operation to one step, or to a constant if all its inputs are constants."""
        (output,), name = operation.outputs, operation.primitive.name
        result, emit = self.new_array(output, is_elementwise=True), ELEMENTWISE[name]
        inputs = [self._broadcast_to(value, output.shape) for value in operation.inputs]
        if name == "bitcast_convert_type" and inputs[0].array.dtype.itemsize != result.dtype.itemsize:
            raise Unsupported
        if name in CONVERSIONS:
            params = {"new_dtype": result.dtype}
        if unchanged := _operand_unchanged(name, inputs):
            return unchanged
        if result.dtype.kind == "f":
            result.facts = facts_of(operation, [view.array.facts for view in inputs])
        if all(view.array.is_constant for view in inputs):
            formulas = [view.array.formula for view in inputs if view.array.formula]

            def formula(ir: IRBuilder, _: Position) -> Vector:
                return emit(ir, *(each(ir, ()) for each in formulas), **params)

            array = RowArray((), result.dtype, formula=formula, is_constant=True)
            return View(array, to_only_row if result.rows else None)

        def compute(ir: IRBuilder, read: Reader, position: Position) -> Vector:
            return emit(ir, *[read(view, position) for view in inputs], **params)

        self.steps.append(Step(result.rows, View(result), compute, inputs, cost=COSTS.get(name, 1)))
        return View(result)

    def _iota(self, operation: Operation, dimension: int) -> list[View]:
        shape, result = operation.outputs[0].shape, self.new_array(operation.outputs[0])
        if shape[dimension] == DESIGNS:
            raise Unsupported
        result.formula = lambda ir, position: convert(
            ir, ir.as_vector(to_place(position, shape)[dimension]), result.dtype
        )
        return [View(result)]

    def _copy_into(
        self, source: View, shape: Shape, result: RowArray, whole: Shape, mapping: IndexMap
    ) -> None:
        """Copy `source`, which has `shape`, to its places in `result`, which has the shape `whole`."""
        if DESIGNS in whole and DESIGNS not in shape:
            raise Unsupported
        self.steps.append(copy_step(source, rows_of(shape), View(result, row_map(shape, whole, mapping))))

    def _shared_facts(self, operation: Operation) -> Facts:
        return shared_facts([self.view(value).array.facts for value in operation.inputs])

    def _concatenate(self, operation: Operation, dimension: int) -> list[View]:
        whole, result = operation.outputs[0].shape, self.new_array(operation.outputs[0])
        if whole[dimension] == DESIGNS:
            raise Unsupported
        result.facts = self._shared_facts(operation)
        starts = accumulate((value.shape[dimension] for value in operation.inputs), initial=0)
        for value, start in zip(operation.inputs, starts, strict=False):
            self._copy_into(
                self.view(value), value.shape, result, whole, partial(shift_index, dimension, start)
            )
        return [View(result)]

    def _stack(self, operation: Operation, axis: int) -> list[View]:
        whole, result = operation.outputs[0].shape, self.new_array(operation.outputs[0])
        result.facts = self._shared_facts(operation)
        for row, value in enumerate(operation.inputs):
            self._copy_into(
                self.view(value), value.shape, result, whole, partial(insert_index, axis, Index(row))
            )
        return [View(result)]

    def _pad(self, operation: Operation, padding_config: Sequence[tuple[int, int, int]]) -> list[View]:
        (value, filler), (output,) = operation.inputs, operation.outputs
        if min(min(each) for each in padding_config) < 0:
            raise Unsupported
        result = self.new_array(output)

        def mapping(place: Position) -> Position:
            return tuple(i * (gap + 1) + low for i, (low, _, gap) in zip(place, padding_config, strict=True))

        self.steps.append(copy_step(self._broadcast_to(filler, output.shape), result.rows, View(result)))
        self._copy_into(self.view(value), value.shape, result, output.shape, mapping)
        # As an input, the filled array makes this step wait for the filling.
        self.steps[-1].inputs = [*self.steps[-1].inputs, from_memory(View(result))]
        return [View(result)]

    def _accumulate(self, name: str, value: Value, result: RowArray, old: IndexMap, new: IndexMap) -> None:
        """Append the step of the reduction `name`: `result[new(i)] = combine(value[i], result[old(i)])`."""
        source, so_far, combine = self.view(value), View(result, old), ELEMENTWISE[COMBINED_BY[name]]

        def compute(ir: IRBuilder, read: Reader, position: Position) -> Vector:
            return combine(ir, read(source, position), read(so_far, position))

        first = _identity(name, result.dtype)
        if name in ("max", "min"):
            result.facts = source.array.facts
            if name == "max" and result.facts.is_magnitude:
                first = 0.0
        self.steps.append(
            Step(rows_of(value.shape), View(result, new), compute, [source], [_filling(result, first)])
        )

    def _reduce(self, operation: Operation, axes: Sequence[int]) -> list[View]:
        (value,), (output,) = operation.inputs, operation.outputs
        result = self.new_array(output)
        if not (at := _reduced_position(value.shape, output.shape, axes)):
            return [self.view(value)]
        self._accumulate(operation.primitive.name.removeprefix("reduce_"), value, result, at, at)
        return [View(result)]

    def _change_of_extreme(self, operation: Operation, extreme: str, axes: Sequence[int]) -> list[View]:
        """Lower it to one pass, which keeps the extreme so far and the sum and count of the changes there."""
        (values, changes), (output,) = map(self.view, operation.inputs), operation.outputs
        shape = operation.inputs[0].shape
        if not (at := _reduced_position(shape, output.shape, axes)):
            return [changes]
        total, count, best = (View(self.new_array(output), at) for _ in range(3))

        def compute(ir: IRBuilder, read: Reader, position: Position) -> list[Vector]:
            value, so_far = read(values, position), read(best, position)
            # After a NaN neither holds, so the change is 0 / 0.
            stays = ELEMENTWISE["le" if extreme == "max" else "ge"](ir, value, so_far)
            reaches = ELEMENTWISE["ge" if extreme == "max" else "le"](ir, value, so_far)
            zero = ir.constant(0, value.dtype)
            sums = [
                ELEMENTWISE["add"](
                    ir, ir.select(stays, read(old, position), zero), ir.select(reaches, new, zero)
                )
                for old, new in ((total, read(changes, position)), (count, ir.constant(1, value.dtype)))
            ]
            return [*sums, ELEMENTWISE[extreme](ir, value, so_far)]

        def mean(ir: IRBuilder, read: Reader, position: Position) -> Vector:
            return ELEMENTWISE["div"](ir, *(read(view, position) for view in sums))

        starts = zip((total, count, best), (0, 0, _identity(extreme, output.aval.dtype)), strict=True)
        fillings = [_filling(view.array, number) for view, number in starts]
        self.steps.append(
            Step(rows_of(shape), total, compute, [values, changes], fillings, companions=[count, best])
        )
        result, sums = self.new_array(output, is_elementwise=True), [View(total.array), View(count.array)]
        self.steps.append(Step(result.rows, View(result), mean, sums, cost=COSTS["div"]))
        return [View(result)]

    def _cumulative(self, operation: Operation, axis: int, reverse: bool) -> list[View]:
        """Lower a cumulative sum, product, maximum or minimum."""
        (value,), shape = operation.inputs, operation.inputs[0].shape
        if reverse or shape[axis] in (1, DESIGNS):
            raise Unsupported
        # One row longer, for what stands before the first.
        result, row = self.new_array(value), len(rows_of(shape[:axis]))
        result.rows = tuple(size + (at == row) for at, size in enumerate(result.rows))
        after = partial(shift_index, row, 1)
        self._accumulate(operation.primitive.name.removeprefix("cum"), value, result, lambda at: at, after)
        return [View(result, after)]

    def _indexed_read(
        self,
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
        source, shape = self.view(value), value.shape
        last_starts = np.subtract(value.aval.shape, operation.params["slice_sizes"])
        result = self.new_array(output, is_elementwise=True)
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
        self.steps.append(Step(result.rows, View(result), compute, inputs, cost=COSTS["gather"]))
        return [View(result)]

    def _gather(
        self,
        operation: Operation,
        dimension_numbers: GatherDimensionNumbers,
        mode: GatherScatterMode,
        fill_value: float | None,
    ) -> list[View]:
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

            return indices, remap(self.view(indices), indices.shape, shape, mapping)

        def mapping(place: Position) -> Position:
            return tuple(place[follows[axis]] if axis in follows else ZERO for axis in range(value.aval.ndim))

        starts = {axis: start(number) for number, axis in enumerate(dimension_numbers.start_index_map)}
        filler = fill_value if mode == GatherScatterMode.FILL_OR_DROP else None
        return self._indexed_read(operation, starts, mapping, filler)

    def _dynamic_slice(self, operation: Operation) -> list[View]:
        shape = operation.outputs[0].shape
        starts = {axis: (it, self._broadcast_to(it, shape)) for axis, it in enumerate(operation.inputs[1:])}
        return self._indexed_read(operation, starts, lambda place: place)

    def _scan(self, operation: Operation, length: int, reverse: bool) -> list[View]:
        """Lower a scan to a `Scan` of two phases: its body, and the update of what it carries."""
        num_consts, num_carry = scan_counts(operation.params)
        stacked = [*operation.inputs[num_consts + num_carry :], *operation.outputs[num_carry:]]
        if not (operation.body and length) or any(value.shape[0] == DESIGNS for value in stacked):
            raise Unsupported
        counter = f"%scan{next(self._scans)}"
        at = Index.named(counter) * -1 + (length - 1) if reverse else Index.named(counter)
        given, variant = operation.body.arguments, slice(num_consts, None)
        results = [self.new_array(value) for value in operation.outputs]
        for number, (inner, outer) in enumerate(zip(given, operation.inputs, strict=True)):
            view = self.view(outer)
            if 0 <= number - num_consts < num_carry:
                carry = results[number - num_consts]
                self.steps.append(copy_step(view, carry.rows, View(carry)))
                view = View(carry)
            elif number >= num_consts:
                view = remap(view, outer.shape, inner.shape, partial(insert_index, 0, at))
            self.views[inner] = view

        operations, returned = operation.body.operations, operation.body.results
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
                whole = operation.outputs[number].shape
                self._copy_into(self.view(value), value.shape, result, whole, partial(insert_index, 0, at))
        own = {array for step in body for array in step.results}
        read = [from_memory(view) for step in body for view in step.inputs if view.array not in own]
        read += [from_memory(View(carry)) for carry in results[:num_carry]]
        self.steps = outside
        outside.append(Scan(length, counter, [body, carry_updates], results, read))
        return [View(result) for result in results]


def _constant(number: float, dtype: np.dtype) -> RowArray:
    facts = facts_of_number(number) if dtype.kind == "f" else UNKNOWN
    return RowArray(
        (), dtype, lambda ir, _: ir.constant(number, dtype), is_constant=True, number=number, facts=facts
    )


def _filling(array: RowArray, number: float) -> Step:
    """Return the step that fills an array with a number."""
    return copy_step(View(_constant(number, array.dtype), to_only_row), array.rows, View(array))


def _reduced_position(shape: Shape, result: Shape, axes: Sequence[int]) -> IndexMap | None:
    """Return the map from the rows of `shape` to those of its reduction, or None if they are the same."""
    if DESIGNS in (shape[axis] for axis in axes):
        raise Unsupported
    return row_map(
        shape, result, lambda at: tuple(index for axis, index in enumerate(at) if axis not in axes)
    )


def _operand_unchanged(name: str, inputs: Sequence[View]) -> View | None:
    """Return the operand that an operation leaves as it is, as an addition of zero does, or else None."""
    if name == "select_n" and inputs[0].array.dtype == BOOL and inputs[0].array.number is not None:
        return inputs[1 + int(inputs[0].array.number)]
    if name not in NEUTRAL:
        return None
    first, second = inputs
    if second.array.number == NEUTRAL[name]:
        return first
    if first.array.number == NEUTRAL[name] and name not in ("sub", "div"):
        return second
    return None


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
    "change_of_extreme": Lowering._change_of_extreme,
    **{f"reduce_{name}": Lowering._reduce for name in COMBINED_BY},
    **{f"cum{name}": Lowering._cumulative for name in ("sum", "prod", "max", "min")},
}
"""The rule of each other primitive. It takes the operation and its parameters, and returns its views."""
