"""A program by plain XLA, one operation at a time. A whole sized kernel takes XLA minutes to compile."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np

from kernels.compiler.program import Operation, Program
from kernels.compiler.settings import xla_workarounds

QUICK_COMPILING: dict[str, Any] = {
    "xla_backend_optimization_level": 0,
    "xla_cpu_parallel_codegen_split_count": 1,
}


def _sort_of(operation: Operation) -> Hashable:
    """Return what two operations have in common if one compiled program serves both."""
    types = [(value.aval.shape, value.aval.dtype) for value in operation.inputs]
    return operation.primitive, *operation.params.values(), *types


class Reference:
    """Runs programs on the CPU, and compiles each sort of operation once."""

    def __init__(self) -> None:
        self._compiled: dict[Hashable, Callable[..., list[jax.Array]]] = {}
        self._there = jax.sharding.make_single_device_sharding(jax.local_devices(backend="cpu")[0])

    def __call__(self, program: Program, arrays: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Return the results of `program` for `arrays`."""
        sorts = {_sort_of(operation): operation for operation in program.operations}
        new = [sort for sort in sorts if sort not in self._compiled]
        with ThreadPoolExecutor() as threads:
            self._compiled.update(
                zip(new, threads.map(self._compile, [sorts[it] for it in new]), strict=True)
            )
        with jax.enable_x64(True):
            return jax.device_get(program.evaluate(arrays, self._apply))

    def _apply(self, operation: Operation, operands: Sequence[jax.Array | np.ndarray]) -> list[jax.Array]:
        return self._compiled[_sort_of(operation)](*operands)

    def _compile(self, operation: Operation) -> Callable[..., list[jax.Array]]:
        like = [
            jax.ShapeDtypeStruct(it.aval.shape, it.aval.dtype, sharding=self._there)
            for it in operation.inputs
        ]
        jitted = jax.jit(lambda *operands: operation.bind(operands), out_shardings=self._there)
        with jax.enable_x64(True):
            return jitted.lower(*like).compile(xla_workarounds() | QUICK_COMPILING)
