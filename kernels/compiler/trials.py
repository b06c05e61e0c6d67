"""Trials: each kernel of a function with a small batch of real arguments, and what plain XLA makes of them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import numpy as np

from kernels.compiler.design_axis import axis_in
from kernels.compiler.fusion import INSTEAD, Axes
from kernels.compiler.kernel import digest_of
from kernels.compiler.partition import run_in_parts
from kernels.compiler.program import AnyArray, Program
from kernels.compiler.targets import KernelCall, Target

NUDGE = 4
"""The arguments are moved by so many roundings, to learn how far rounding can move each result."""
SCATTER_FACTOR, TOLERANCE = 30, 1e-3
"""A number agrees within so many times that move, plus this share of its row's usual size."""
LEAST_AGREEMENT = 0.9
"""The share of the designs that must agree in each row of each result.

Rounding sends a design that is near a dead point, or between two stacks, another way altogether.
"""
QUICK_COMPILING = {"xla_backend_optimization_level": 0, "xla_llvm_disable_expensive_passes": True}
"""XLA's options for a program that runs twice."""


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
            return jax.device_get(jax.jit(self.call)(*self.arguments))

    def agreement(self, found: Sequence[np.ndarray]) -> float:
        """Return the share of the designs that agree with plain XLA, in the row of results where it is least."""
        shares = [1.0]
        for ours, plain, nudged, (shape, _) in zip(
            found, self.expected, self.nudged, self.call.results, strict=True
        ):
            axis = axis_in(shape)
            rows = [_by_rows(array, axis) for array in (ours, plain, nudged)]
            shares.append(float(_agrees(*rows).mean(1).min()))
        return min(shares)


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


def trials_of(work: Callable[[], object], target: Target) -> list[Trial]:
    """Do `work` with plain XLA on the CPU, and return a trial of each kernel that it would call on `target`.

    Only a call of `fused` or `map_designs` that is outside `jit` and outside a loop is seen.
    """
    trials: dict[str, Trial] = {}

    def run_plainly(kernel: Program, designs: int, arrays: list[AnyArray]) -> list[np.ndarray]:
        arguments = [np.asarray(array) for array in arrays]
        plain = jax.jit(kernel.evaluate, compiler_options=_reference_options())
        expected = jax.device_get(plain(arguments))
        nudged = jax.device_get(plain(list(map(_nudged, arguments))))
        digest = digest_of(kernel)
        trials[digest] = Trial(digest, target.call_of(kernel, designs), arguments, expected, nudged)
        return expected

    def instead(program: Program, axes: Axes, arrays: Sequence[jax.Array]) -> Sequence[jax.Array]:
        return run_in_parts(program, axes, arrays, target, run_plainly, lambda body, _: body)

    token = INSTEAD.set(instead)
    try:
        with jax.default_device(jax.local_devices(backend="cpu")[0]):
            work()
    finally:
        INSTEAD.reset(token)
    return list(trials.values())


def _reference_options() -> dict[str, object]:
    options: dict[str, object] = dict(QUICK_COMPILING)
    if jax.__version_info__ < (0, 11):
        options |= {"xla_cpu_use_fusion_emitters": False, "xla_cpu_experimental_ynn_fusion_type": ""}
    return options


def _nudged(array: np.ndarray) -> np.ndarray:
    if array.dtype.kind != "f":
        return array
    roundings = np.random.default_rng(array.size).integers(-NUDGE, NUDGE + 1, array.shape)
    return (array * (1 + roundings * np.finfo(array.dtype).eps)).astype(array.dtype)
