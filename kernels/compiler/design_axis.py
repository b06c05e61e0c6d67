"""Following the designs' axis, which is declared for a program's arguments, through all its arrays.

An axis is the designs' if the operations tie it to a declared one, as an addition ties the axes of its
operands. Another axis of the same length, such as that of the poses, is not.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TypeAlias

from kernels.compiler.program import Operation, Program, Value, scan_counts

DESIGNS = -1
"""The length that stands for the designs' axis in `Value.shape`."""
Axis: TypeAlias = tuple[Value, int]
Ties: TypeAlias = Iterator[tuple[Axis, Axis]]


def mark_design_axes(program: Program, declared: Sequence[int | None]) -> int:
    """Set the `shape` of every value, and return the number of designs, or 0 if no axis is theirs.

    `declared` holds the designs' axis of each argument, or None.
    """
    starts = [
        (value, axis) for value, axis in zip(program.arguments, declared, strict=True) if axis is not None
    ]
    designs = starts[0][0].aval.shape[starts[0][1]] if starts else 0
    # One design's axis cannot be told from those that broadcast, and need not be.
    designs = designs if designs > 1 else 0
    tied: dict[Axis, list[Axis]] = {}
    for first, second in _all_ties(program, designs):
        if first[0].aval.shape[first[1]] == second[0].aval.shape[second[1]] == designs:
            tied.setdefault(first, []).append(second)
            tied.setdefault(second, []).append(first)
    if designs:
        _spread(starts, tied)
        # A result has the designs last, even one that is the same for all of them.
        unmarked = [it for it in program.results if it.shape[-1:] == (designs,) and DESIGNS not in it.shape]
        _spread([(value, len(value.shape) - 1) for value in unmarked], tied)
    return designs


def _spread(waiting: list[Axis], tied: dict[Axis, list[Axis]]) -> None:
    """Mark these axes as the designs', and all that are tied to them."""
    while waiting:
        value, axis = waiting.pop()
        if value.shape[axis] != DESIGNS:
            value.shape = (*value.shape[:axis], DESIGNS, *value.shape[axis + 1 :])
            waiting += tied.get((value, axis), ())


def axis_in(shape: tuple[int, ...]) -> int | None:
    """Return the place of the designs' axis in a value's `shape`, or None if it has none."""
    return shape.index(DESIGNS) if DESIGNS in shape else None


def _all_ties(program: Program, designs: int) -> Ties:
    """Yield the pairs of axes that may be one, and start each value's `shape` as its own."""
    for value in (*program.arguments, *program.results):
        value.shape = value.aval.shape
    for operation in program.operations:
        for value in (*operation.inputs, *operation.outputs):
            value.shape = value.aval.shape
        if operation.body:
            yield from _all_ties(operation.body, designs)
            yield from _ties_of_scan(operation, operation.body)
        else:
            yield from _ties(operation, designs)


def _alike(first: Value, second: Value, skipped: Sequence[int] = ()) -> Ties:
    """Tie the axes of `first`, but for those `skipped`, to the axes of `second` in order."""
    kept = [axis for axis in range(first.aval.ndim) if axis not in skipped]
    if len(kept) == second.aval.ndim:
        yield from (((first, own), (second, other)) for other, own in enumerate(kept))


def _ties_of_scan(scan: Operation, body: Program) -> Ties:
    constants, carried = scan_counts(scan.params)
    for number, (outer, inner) in enumerate(zip(scan.inputs, body.arguments, strict=True)):
        yield from _alike(outer, inner, [0] if number >= constants + carried else [])
    for number, (outer, inner) in enumerate(zip(scan.outputs, body.results, strict=True)):
        yield from _alike(outer, inner, [0] if number >= carried else [])
    for argument, result in zip(body.arguments[constants:], body.results[:carried], strict=False):
        yield from _alike(argument, result)


def _ties(operation: Operation, designs: int) -> Ties:
    name, params, inputs, outputs = (
        operation.primitive.name,
        operation.params,
        operation.inputs,
        operation.outputs,
    )
    if name == "broadcast_in_dim":
        for own, axis in enumerate(params["broadcast_dimensions"]):
            yield (inputs[0], own), (outputs[0], axis)
    elif name == "transpose":
        for axis, own in enumerate(params["permutation"]):
            yield (inputs[0], own), (outputs[0], axis)
    elif name == "reshape":
        yield from _ties_of_reshape(inputs[0], outputs[0])
    elif name == "squeeze":
        yield from _alike(inputs[0], outputs[0], params["dimensions"])
    elif "axes" in params:  # It is a reduction.
        for value in inputs:
            yield from _alike(value, outputs[0], params["axes"])
    elif name == "stack":
        for value in inputs:
            yield from _alike(outputs[0], value, [params["axis"]])
    elif name == "unstack":
        for value in outputs:
            yield from _alike(inputs[0], value, [params["axis"]])
    elif name == "gather":
        yield from _ties_of_gather(operation)
    else:
        # Most other operations keep their operands' axes, counted from the last.
        for output in outputs:
            shape = output.aval.shape
            for value in inputs:
                own = value.aval.shape
                for back in range(1, min(len(own), len(shape)) + 1):
                    if shape[-back] == designs:
                        yield (value, len(own) - back), (output, len(shape) - back)


def _ties_of_reshape(source: Value, result: Value) -> Ties:
    """Tie the axes that have as many elements before them."""
    old, new = source.aval.shape, result.aval.shape
    for own in range(len(old)):
        for axis in range(len(new)):
            if math.prod(old[:own]) == math.prod(new[:axis]):
                yield (source, own), (result, axis)


def gathered_axes(gather: Operation) -> tuple[list[int], dict[int, int]]:
    """Return the result's axes that the indices have, and the one that each of the operand's follows."""
    axes, operand, result = gather.params["dimension_numbers"], gather.inputs[0], gather.outputs[0]
    batch = [axis for axis in range(result.aval.ndim) if axis not in axes.offset_dims]
    whole = (*axes.collapsed_slice_dims, *axes.operand_batching_dims)
    sliced = [axis for axis in range(operand.aval.ndim) if axis not in whole]
    follows = dict(zip(sliced, axes.offset_dims, strict=True))
    for own, other in zip(axes.operand_batching_dims, axes.start_indices_batching_dims, strict=True):
        follows[own] = batch[other]
    return batch, follows


def _ties_of_gather(gather: Operation) -> Ties:
    (operand, indices), (result,) = gather.inputs, gather.outputs
    batch, follows = gathered_axes(gather)
    for own, axis in enumerate(batch):
        yield (indices, own), (result, axis)
    for own, axis in follows.items():
        yield (operand, own), (result, axis)
