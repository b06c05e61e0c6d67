"""Partitioning: a program run as kernels, with XLA taking the operations that they cannot."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace

import jax
import jax.numpy as jnp
from jax.extend.core import ClosedJaxpr

from kernels.compiler.arithmetic import ELEMENTWISE
from kernels.compiler.decomposition import decomposed
from kernels.compiler.design_axis import DESIGNS, axis_in, mark_design_axes
from kernels.compiler.lowering import Lowering
from kernels.compiler.program import LOOP_BODIES, AnyArray, Axes, Operation, Program, Value
from kernels.compiler.steps import View
from kernels.compiler.targets import Target
from kernels.compiler.trusted import Unsupported, check_type

SHARED_TURN, LEAST_SHARED_WORK = -2, 1000
"""The turn of the work that all designs share, and the operations on single numbers that repay a call."""
FuseBody = Callable[[ClosedJaxpr, Axes], ClosedJaxpr]
RunKernel = Callable[[Program, int, list[AnyArray]], Sequence[AnyArray]]
"""Takes a kernel, the number of designs and the kernel's arguments, and returns its results."""


def run_in_parts(
    program: Program, axes: Axes, arrays: Sequence[AnyArray], target: Target, run: RunKernel, fuse: FuseBody
) -> list[jax.Array]:
    """Return the results of `program`, from one kernel if it can be, or else from kernels and XLA in turn.

    `fuse` rewrites the body of a loop that is left to XLA.
    """
    program = decomposed(program)
    designs = mark_design_axes(program, axes)
    known: dict[Value, AnyArray] = dict(zip(program.arguments, arrays, strict=True))
    parts = _partition(program.operations, target)
    if designs and target.repeats_shared_work:
        _split_off_shared_work(parts)
    for turn, part in sorted(parts.items()):
        if turn % 2:
            for operation in part:
                known.update(zip(operation.outputs, _run_in_xla(operation, known, fuse), strict=True))
            continue
        later = [value for other, it in parts.items() if other > turn for each in it for value in each.inputs]
        kernel = kernel_of(part, [*later, *program.results])
        if kernel.results:
            found = run(
                kernel,
                0 if turn == SHARED_TURN else designs,
                [value.read(known) for value in kernel.arguments],
            )
            known.update(zip(kernel.results, found, strict=True))
    return [jnp.asarray(value.read(known)) for value in program.results]


def _partition(operations: list[Operation], target: Target) -> dict[int, list[Operation]]:
    """Group the operations by the turn at which they run: kernels at even turns, XLA at odd ones from −1."""
    parts: dict[int, list[Operation]] = defaultdict(list)
    turns: dict[Operation | None, int] = {None: -1}
    # Most operations repeat an earlier one but for their operands.
    verdicts: dict[Hashable, bool] = {}
    for operation in operations:
        types = [(value.shape, value.aval.dtype) for value in (*operation.inputs, *operation.outputs)]
        key = operation.primitive, operation.body, *operation.params.values(), *types
        if key not in verdicts:
            verdicts[key] = not (target.takes(operation) and _has_rule(operation))
        ready = max([turns[value.made_by] for value in operation.inputs], default=-1)
        turns[operation] = ready + (ready + verdicts[key]) % 2
        parts[turns[operation]].append(operation)
    return parts


def _split_off_shared_work(parts: dict[int, list[Operation]]) -> None:
    """Give the first kernel's work that is the same for all designs a kernel of its own, if it is much.

    It is then done once, and not for every block.
    """
    shared: dict[Operation | None, None] = {None: None}
    for operation in parts[0]:
        if all(value.made_by in shared for value in operation.inputs) and not any(
            DESIGNS in value.shape for value in (*operation.inputs, *operation.outputs)
        ):
            shared[operation] = None
    moved = [operation for operation in parts[0] if operation in shared]
    if sum(it.outputs[0].aval.size for it in moved if it.primitive.name in ELEMENTWISE) >= LEAST_SHARED_WORK:
        parts[SHARED_TURN] = moved
        parts[0] = [operation for operation in parts[0] if operation not in shared]


def _has_rule(operation: Operation) -> bool:
    """Return whether a kernel can take `operation`, by trying to lower it alone."""
    alone = Lowering()
    try:
        alone.views = {value: View(alone.new_array(value)) for value in _operands(operation)}
        for value in operation.outputs:
            check_type(value)
        alone.lower(operation)
    except Unsupported:
        return False
    return True


def _operands(operation: Operation) -> list[Value]:
    """Return an operation's inputs, and the constants that its body reads."""
    if not operation.body:
        return operation.inputs
    inner = [value for each in operation.body.operations for value in _operands(each)]
    return operation.inputs + [it for it in (*inner, *operation.body.results) if it.constant is not None]


def _run_in_xla(operation: Operation, known: dict[Value, AnyArray], fuse: FuseBody) -> list[jax.Array]:
    """Return the results of `operation` from XLA. A loop's body is still fused."""
    params = operation.params
    if body := LOOP_BODIES.get(operation.primitive.name):
        arguments = operation.body.arguments if operation.body else operation.inputs[params["cond_nconsts"] :]
        params = params | {body: fuse(params[body], tuple(axis_in(value.shape) for value in arguments))}
    return replace(operation, params=params).bind([value.read(known) for value in operation.inputs])


def kernel_of(operations: list[Operation], wanted: list[Value]) -> Program:
    """Return the operations as a program, whose results are the `wanted` values that they make."""
    made = {value for operation in operations for value in operation.outputs}
    inputs = dict.fromkeys(value for operation in operations for value in _operands(operation))
    arguments = [it for it in inputs if it not in made and (it.constant is None or it.constant.size != 1)]
    return Program(arguments, operations, [value for value in dict.fromkeys(wanted) if value in made])
