"""XLA's options for the search's programs, and compiling those programs in the background."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import jax

from kernels.compiler import settings as compiler_settings
from kernels.compiler.assembling import processor

COMPILER_THREADS = 2
"""A program compiles on one core, and takes half a gigabyte meanwhile."""
HEAD_START_SECONDS = 2.5
"""Tracing holds Python's lock, so the other jobs wait while the first may still come from the cache."""
SHAPING_SETTINGS = (
    "jax_enable_x64",
    "jax_default_matmul_precision",
    "jax_threefry_partitionable",
    "jax_random_seed_offset",
    "jax_disable_most_optimizations",
    "jax_optimization_level",
    "jax_use_shardy_partitioner",
)
"""JAX's settings that change what a program computes, or how it is compiled."""


def compiler_options(platform: str, small_loops: bool = False) -> dict[str, object]:
    """Return XLA's options for a platform, less those that the user has set in `XLA_FLAGS`.

    A CPU gets the widest vectors, and no splitting of loops, since every core has a device of its own. A
    program of `small_loops` skips the slower passes. Its sums over rows then belong in kernels.
    """
    options = {"xla_cpu_prefer_vector_width": 512, "xla_disable_hlo_passes": "cpu-parallel-task-assigner"}
    options |= compiler_settings.xla_workarounds()
    if small_loops:
        options |= {"xla_backend_optimization_level": 1, "xla_llvm_disable_expensive_passes": True}
        options["xla_cpu_parallel_codegen_split_count"] = 1
    given = os.environ.get("XLA_FLAGS", "")
    return {name: value for name, value in options.items() if platform == "cpu" and name not in given}


def compiling_environment(devices: Sequence[jax.Device]) -> str:
    """Return all that a compiled program depends on, besides its function, its arguments and the software."""
    settings = {name: jax.config.values.get(name) for name in SHAPING_SETTINGS}
    hardware = [(it.id, it.device_kind, it.client.platform_version) for it in devices]
    return f"{compiler_settings.is_on()} {processor()} {hardware} {os.environ.get('XLA_FLAGS')} {settings}"


@contextmanager
def compile_in_background(jobs: Sequence[Callable[[], None]]) -> Iterator[Callable[[], None]]:
    """Run `jobs` in order on background threads, and yield a function that ends the first's head start.

    A job that fails is passed over: whoever needs its program meets the same error.
    """
    threads, started = ThreadPoolExecutor(COMPILER_THREADS), threading.Event()
    threads.submit(jobs[0])
    threads.submit(started.wait, HEAD_START_SECONDS)
    for job in jobs[1:]:
        threads.submit(job)
    try:
        yield started.set
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        started.set()
