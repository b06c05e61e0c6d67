"""Compiles a study's hot programs for an A100, with no card, or for the CPU. Prints their cost as JSON."""

import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.experimental import topologies

from explore.problem.study_file import read_problem
from explore.runtime import prepare_process
from explore.search.compiling import compiler_options
from explore.search.devices import CPU_DESCENTS, CPU_STRATEGIES, CPU_SWEEP_BATCH, GPU_DESCENTS
from explore.search.evolution_strategy import OFFSPRING, Strategies
from explore.search.fronts import take
from explore.search.programs import Programs
from explore.search.sqp import Descents
from kernels.compiler import assembling, settings

CARD_DESIGNS = 1 << 17
A100 = {
    "threads_per_block_limit": 1024,
    "threads_per_warp": 32,
    "threads_per_core_limit": 2048,
    "core_count": 108,
    "fpus_per_core": 64,
    "shared_memory_per_block": 49152,
    "shared_memory_per_block_optin": 166912,
    "shared_memory_per_core": 167936,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 65535,
    "block_dim_limit_z": 65535,
    "registers_per_core_limit": 65536,
    "registers_per_block_limit": 65536,
    "memory_bandwidth": 1_555_000_000_000,
    "l2_cache_size": 40 << 20,
    "clock_rate_ghz": 1.41,
    "device_memory_size": 42_000_000_000,
    "cuda_compute_capability": "{ major: 8 minor: 0 }",
}
LAUNCHING = {"fusion", "custom-call", "copy", "sort"}

Cases = dict[str, tuple[Callable[..., Any], tuple[Any, ...]]]
"""By name, a function and arguments for it, of which the largest has the designs on its last axis."""


class _Everything(set[str]):
    """With no card to try them on, all kernels count as passed."""

    def __contains__(self, _: object) -> bool:
        return True


def hot_programs(study: str, platform: str) -> Cases:
    problem = read_problem(study)
    kind, on_card = problem.kinds[0], platform == "gpu"
    programs, variables = Programs(problem, kind, platform), len(problem.bounds[kind])
    designs = CARD_DESIGNS if on_card else CPU_SWEEP_BATCH
    count = CARD_DESIGNS // OFFSPRING if on_card else CPU_STRATEGIES
    strategies = Strategies.at(
        (len(problem.objectives), len(problem.rules(kind))), np.zeros((variables, count)), 0
    )
    few = take(strategies, slice(GPU_DESCENTS if on_card else CPU_DESCENTS))
    descents = jax.tree.map(lambda array: array.astype(float), Descents.at(few.point, few.goals, 0, 0))
    numbers, points = problem.numbers(kind), np.zeros((variables, designs), np.float32)
    return {
        "screen": (programs.sift if programs.sifts else programs.screen, (numbers, (points, np.int32(0)))),
        "evolve": (programs.evolve, (numbers, ((strategies, np.zeros((2, count), np.uint32)), np.int32(0)))),
        "descend": (programs.descend, (problem.numbers(kind, np.float64), (descents, np.int32(0)))),
    }


def launches(text: str) -> int:
    """In an optimised HLO module. A loop of unknown length, as that over the tiles, counts once."""
    computations = dict(re.findall(r"^((?:ENTRY )?%[\w.-]+) [^\n]*\{\n(.*?)^\}", text, re.M | re.S))

    def count(name: str) -> int:
        total = 0
        for line in computations[name].splitlines():
            operation = re.search(r"[)}\]] ([a-z-]+)\(", line)
            kind = operation[1] if operation else ""
            if kind == "while":
                body = count(re.findall(r"body=(%[\w.-]+)", line)[0])
                known = re.search(r'"known_trip_count":\{"n":"(\d+)"', line)
                # Only where the length is unknown is the condition computed on the device.
                total += (
                    body * int(known[1])
                    if known
                    else body + count(re.findall(r"condition=(%[\w.-]+)", line)[0])
                )
            elif kind in ("call", "conditional"):
                total += max(count(it) for it in re.findall(r"%[\w.-]+", line) if it in computations)
            else:
                total += kind in LAUNCHING
        return total

    return count(next(name for name in computations if name.startswith("ENTRY")))


def _seconds() -> float:
    """Of the processor, with those of `ptxas`, which is a process of its own."""
    return sum(os.times()[:4])


def _a100() -> jax.Device:
    card = " ".join(f"{name}: {value}" for name, value in A100.items())
    target = f'gpu_device_info {{ {card} }} platform_name: "CUDA" device_description_str: "A100"'
    return topologies.get_topology_desc(platform="cuda", target_config=target, topology="1x1x1").devices[0]


def measured(function: Callable[..., Any], arguments: tuple[Any, ...], platform: str) -> list[float]:
    """Seconds to trace and compile, launches, and bytes of scratch memory for each design."""
    there = jax.sharding.make_single_device_sharding(_a100() if platform == "gpu" else jax.devices()[0])
    arrays = jax.tree.leaves(arguments)
    with jax.enable_x64(any(it.dtype == np.float64 for it in arrays)):
        like = jax.tree.map(lambda it: jax.ShapeDtypeStruct(it.shape, it.dtype, sharding=there), arguments)
        began = _seconds()
        compiled = jax.jit(function, compiler_options=compiler_options(platform, True)).lower(*like).compile()
        seconds = _seconds() - began
    designs = max(arrays, key=np.size).shape[-1]
    return [seconds, launches(compiled.as_text()), compiled.memory_analysis().temp_size_in_bytes / designs]


def assembling_seconds(kernels: list[str]) -> float:
    """Of `ptxas`. A card's driver does that work when it first loads a kernel, so XLA's time lacks it."""
    wheels = [path for folder in sys.path for path in Path(folder).glob("nvidia/*/bin/ptxas")]
    assembler, began = wheels[0] if wheels else "ptxas", _seconds()
    with tempfile.TemporaryDirectory() as folder:
        for text in kernels:
            Path(folder, "kernel.ptx").write_text(text)
            subprocess.run([assembler, "-arch=sm_80", "kernel.ptx"], cwd=folder, check=True)
    return _seconds() - began


if __name__ == "__main__":
    prepare_process()
    settings.passed_on_card = _Everything()
    study, platform = sys.argv[1:]
    ptx, kernels, costs = assembling.ptx, [], {}
    assembling.ptx = lambda text: kernels.append(ptx(text)) or kernels[-1]
    for name, case in hot_programs(study, platform).items():
        costs[name] = [*measured(*case, platform), assembling_seconds(kernels)]
        kernels.clear()
    print(json.dumps(costs))
