"""Trials: each kernel of a function with a small batch of arguments, and what plain XLA makes of them."""

from __future__ import annotations

from collections.abc import Callable, Container, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from kernels.compiler.design_axis import axis_in
from kernels.compiler.kernel import digest_of
from kernels.compiler.partition import run_in_parts
from kernels.compiler.program import (
    LOOP_BODIES,
    AnyArray,
    Operation,
    Program,
    program_of,
    pruned,
    scan_counts,
)
from kernels.compiler.recording import record
from kernels.compiler.reference import Reference
from kernels.compiler.targets import KernelCall, Processor, Target

NUDGE = 4
"""The arguments are moved by so many roundings, to learn how far rounding can move each result."""
SCATTER_FACTOR, TOLERANCE = 30, 1e-3
"""A number agrees within so many times that move, plus this share of its row's usual size."""
LEAST_AGREEMENT, LEAST_IN_A_ROW = 0.98, 0.75
"""The share of all a kernel's numbers that must agree, and of those in each row of each result.

Rounding sends a design that is near a dead point, or between two stacks, another way altogether.
"""


class Trial(NamedTuple):
    """One kernel, with arguments for it and the results that it should give."""

    digest: str
    call: KernelCall
    arguments: list[np.ndarray]
    expected: list[np.ndarray]
    nudged: list[np.ndarray]
    """The expected results for arguments that differ by a few roundings."""

    def run(self, device: jax.Device) -> list[np.ndarray]:
        """Return the kernel's results. A faulty kernel may end the process, or leave the device unusable."""
        with jax.enable_x64(True), jax.default_device(device):
            return jax.device_get(jax.jit(lambda arrays: self.call(*arrays))(self.arguments))

    def agreement(self, found: Sequence[np.ndarray]) -> np.ndarray:
        """Return, for each row of each result, the share of the designs that agree with plain XLA."""
        shares = []
        for *arrays, (shape, _) in zip(found, self.expected, self.nudged, self.call.results, strict=True):
            shares.append(_agrees(*(_by_rows(array, axis_in(shape)) for array in arrays)).mean(1))
        return np.concatenate(shares)

    def fault(self, device: jax.Device) -> str:
        """Run the kernel, and return what is wrong with its results, or "" if they agree with plain XLA."""
        shares = self.agreement(self.run(device))
        if shares.mean() >= LEAST_AGREEMENT and shares.min() >= LEAST_IN_A_ROW:
            return ""
        in_all, at_worst = 1 - shares.mean(), 1 - shares.min()
        return f"{in_all:.1%} of its numbers differ from plain XLA's, and {at_worst:.0%} of one row"


def _by_rows(array: np.ndarray, axis: int | None) -> np.ndarray:
    """Return an array as `[row, design]`, in float64."""
    if axis is None:
        return array.astype(float).reshape(-1, 1)
    return np.moveaxis(array, axis, -1).astype(float).reshape(-1, array.shape[axis])


def _agrees(ours: np.ndarray, plain: np.ndarray, nudged: np.ndarray) -> np.ndarray:
    sizes = np.where(np.isfinite(plain), abs(plain), 0)
    usual = np.median(sizes, axis=1, keepdims=True)
    with np.errstate(invalid="ignore"):
        moves = np.where(np.isfinite(plain - nudged), abs(plain - nudged), 0)
        # A row that is nothing but rounding, such as a closure error, moves by its own size.
        scatter = np.maximum(moves, np.quantile(moves, 0.75, axis=1, keepdims=True))
        is_near = abs(ours - plain) <= SCATTER_FACTOR * scatter + TOLERANCE * np.maximum(sizes, usual)
    return is_near | (ours == plain) | np.isnan(ours) & np.isnan(plain)


def trials_of(
    target: Target, function: Callable[..., Any], *args: Any, tried: Container[str] = ()
) -> list[Trial]:
    """Return a trial of each kernel that `function(*args)` would run on `target`, but for those `tried`.

    The arguments are found by doing the function's work on the CPU, with the first pass of each loop.
    """
    collector = _Collector(target, tried)
    with jax.default_device(jax.local_devices(backend="cpu")[0]):
        collector.visit(record(function, *args).program, jax.tree.leaves(args))
    return list(collector.trials.values())


class _Collector:
    """Runs a program as far as its last kernel, with plain XLA in place of each."""

    def __init__(self, target: Target, tried: Container[str]) -> None:
        self.target = target
        self.tried = tried
        self.reference = Reference()
        self.trials: dict[str, Trial] = {}

    def visit(self, program: Program, arrays: Sequence[AnyArray]) -> None:
        """Add the trials of a program's kernels."""
        holders = [operation for operation in program.operations if _holds_kernel(operation)]
        needed = pruned(
            Program([], program.operations, [value for it in holders for value in it.inputs])
        ).operations
        known = dict(zip(program.arguments, arrays, strict=True))
        for operation in filter({*holders, *needed}.__contains__, program.operations):
            given = [value.read(known) for value in operation.inputs]
            params = operation.params
            if operation.primitive.name == "fused":
                found = run_in_parts(
                    params["program"], params["axes"], given, self.target, self._run, lambda body, _: body
                )
                known.update(zip(operation.outputs, found, strict=True))
                continue
            if operation in holders:
                self.visit(
                    program_of(params[LOOP_BODIES[operation.primitive.name]]), _first_pass(operation, given)
                )
            if operation not in holders or operation in needed:
                known.update(zip(operation.outputs, operation.bind(given), strict=True))

    def _run(self, kernel: Program, designs: int, arrays: list[AnyArray]) -> Sequence[AnyArray]:
        digest = digest_of(kernel)
        if digest in self.tried or digest in self.trials:
            return Processor().run(kernel, designs, arrays)
        arguments = [np.asarray(array) for array in arrays]
        expected = self.reference(kernel, arguments)
        nudged = self.reference(kernel, list(map(_nudged, arguments)))
        self.trials[digest] = Trial(digest, self.target.call_of(kernel, designs), arguments, expected, nudged)
        return expected


def _holds_kernel(operation: Operation) -> bool:
    name = operation.primitive.name
    if name in LOOP_BODIES:
        return any(map(_holds_kernel, program_of(operation.params[LOOP_BODIES[name]]).operations))
    return name == "fused"


def _first_pass(loop: Operation, arrays: list[AnyArray]) -> list[AnyArray]:
    """Return the arguments of a loop's body in its first pass."""
    if loop.primitive.name == "while":
        return arrays[loop.params["cond_nconsts"] :]
    whole = sum(scan_counts(loop.params))
    return arrays[:whole] + [array[0] for array in arrays[whole:]]


def _nudged(array: np.ndarray) -> np.ndarray:
    if array.dtype.kind != "f":
        return array
    roundings = np.random.default_rng(array.size).integers(-NUDGE, NUDGE + 1, array.shape)
    return (array * (1 + roundings * np.finfo(array.dtype).eps)).astype(array.dtype)
