"""Lowering: from operations to steps. One that mixes the designs, or has no rule, raises `Unsupported`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from itertools import accumulate, count

from kernels.compiler import lookups, reductions
from kernels.compiler.arithmetic import ELEMENTWISE, convert
from kernels.compiler.design_axis import DESIGNS
from kernels.compiler.facts import Facts, facts_of, shared_facts
from kernels.compiler.indices import Index, Position, Shape
from kernels.compiler.ir_builder import BOOL, IRBuilder, Vector
from kernels.compiler.program import Operation, scan_counts
from kernels.compiler.step_list import COSTS, StepList
from kernels.compiler.steps import IndexMap, Reader, RowArray, Scan, Step, View, copy_step, from_memory
from kernels.compiler.trusted import Unsupported, check_type, read_parameters
from kernels.compiler.views import (
    VIEWS,
    insert_index,
    remap,
    row_map,
    rows_of,
    shift_index,
    to_only_row,
    to_place,
)

CONVERSIONS = ("convert_element_type", "bitcast_convert_type")
NEUTRAL = {"add": 0, "add_any": 0, "sub": 0, "mul": 1, "div": 1}
"""By primitive, the second operand that leaves the first as it is, but for the sign of a zero."""


class Lowering(StepList):
    """The steps of one kernel, and each value's view, as its operations are entered one by one."""

    def __init__(self) -> None:
        super().__init__()
        self._scans = count()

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

    def _elementwise(self, operation: Operation, params: dict[str, object]) -> View:
        """Lower an elementwise operation to one step, or to a constant if all its inputs are constants."""
        (output,), name = operation.outputs, operation.primitive.name
        result, emit = self.new_array(output, is_elementwise=True), ELEMENTWISE[name]
        inputs = [self.broadcast_to(value, output.shape) for value in operation.inputs]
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

        self.steps.append(copy_step(self.broadcast_to(filler, output.shape), result.rows, View(result)))
        self._copy_into(self.view(value), value.shape, result, output.shape, mapping)
        # As an input, the filled array makes this step wait for the filling.
        self.steps[-1].inputs = [*self.steps[-1].inputs, from_memory(View(result))]
        return [View(result)]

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


RULES: dict[str, Callable[..., list[View]]] = {
    "iota": Lowering._iota,
    "concatenate": Lowering._concatenate,
    "stack": Lowering._stack,
    "pad": Lowering._pad,
    "gather": lookups.gather,
    "dynamic_slice": lookups.dynamic_slice,
    "scan": Lowering._scan,
    "change_of_extreme": reductions.change_of_extreme,
    **{f"reduce_{name}": reductions.reduction for name in reductions.COMBINED_BY},
    **{f"cum{name}": reductions.cumulative for name in ("sum", "prod", "max", "min")},
}
"""The rule of each other primitive. It takes the operation and its parameters, and returns its views."""
