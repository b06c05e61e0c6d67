"""Compiles the press's hot programs for an A100, with no card, and prints what they would cost as JSON.

`gpu.py` runs it as a script, with today's packages or the release's on the path, and says which.
"""

import json
import os
import re
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np
from jax.experimental import topologies

DESIGNS, FINE_DESIGNS = 1 << 17, 64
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


def _shared(problem: Any, programs: Any) -> Cases:
    def arguments(designs: int, dtype: Any) -> tuple[Any, ...]:
        points = np.zeros((len(problem.bounds[programs.kind]), designs), dtype)
        return problem.numbers(programs.kind, dtype), (points, np.int32(designs))

    return {
        "screening": (programs.screen, arguments(DESIGNS, np.float32)),
        "verification": (programs.verify, arguments(FINE_DESIGNS, np.float64)),
    }


def todays() -> tuple[Cases, dict[str, Any]]:
    """The programs, and the options that they are compiled with."""
    from explore.problem.study_file import read_problem
    from explore.search.compiling import compiler_options
    from explore.search.devices import GPU_DESCENTS
    from explore.search.evolution_strategy import OFFSPRING, Strategies, evolve
    from explore.search.fronts import take
    from explore.search.programs import Programs
    from explore.search.sqp import Descents, descend

    problem = read_problem("press", changes=["buildable=false"])
    kind, programs = problem.kinds[0], Programs(problem, problem.kinds[0], "gpu")
    counts, count = (len(problem.objectives), len(problem.rules(kind))), DESIGNS // OFFSPRING
    strategies = Strategies.at(counts, np.zeros((len(problem.bounds[kind]), count)), 0)
    few = take(strategies, slice(GPU_DESCENTS))
    descents = jax.tree.map(lambda array: array.astype(float), Descents.at(few.point, few.goals, 0, 0))
    islands = (strategies, np.zeros((2, count), np.uint32)), np.int32(count)
    return _shared(problem, programs) | {
        "evolving, 50 generations (scratch a strategy)": (
            partial(evolve, programs.screen, "gpu"),
            (problem.numbers(kind), islands),
        ),
        "one step of SQP": (
            partial(descend, problem, kind, "gpu"),
            (problem.numbers(kind, np.float64), (descents, np.int32(GPU_DESCENTS))),
        ),
    }, compiler_options("gpu")


def released() -> tuple[Cases, dict[str, Any]]:
    from explore.compute.programs import Programs
    from explore.files.study import read_problem
    from explore.study.scoring import Goals

    problem = read_problem("press")
    programs, rules = Programs(problem, problem.kinds[0], "gpu"), len(problem.rules(problem.kinds[0]))
    cases = _shared(problem, programs)
    numbers, (points, count) = cases["screening"][1]
    goals = Goals(*(np.ones((rows, DESIGNS), np.float32) for rows in (2, 2, rules, rules)))
    return cases | {"gradient": (programs.slope, (numbers, ((points, goals), count)))}, {}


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


def measured(
    function: Callable[..., Any], arguments: tuple[Any, ...], options: dict[str, Any]
) -> list[float]:
    """Seconds to trace and compile, launches, and bytes of scratch memory for each design."""
    card = " ".join(f"{name}: {value}" for name, value in A100.items())
    target = f'gpu_device_info {{ {card} }} platform_name: "CUDA" device_description_str: "A100"'
    (device,) = topologies.get_topology_desc(platform="cuda", target_config=target, topology="1x1x1").devices
    there, arrays = jax.sharding.SingleDeviceSharding(device), jax.tree.leaves(arguments)
    # Pallas asks which card it compiles for.
    named = jax.sharding.AbstractMesh(
        (), (), abstract_device=jax.sharding.AbstractDevice("NVIDIA A100", None, "gpu")
    )
    with jax.enable_x64(any(it.dtype == np.float64 for it in arrays)), jax.sharding.use_abstract_mesh(named):
        like = jax.tree.map(lambda it: jax.ShapeDtypeStruct(it.shape, it.dtype, sharding=there), arguments)
        began = _seconds()
        compiled = jax.jit(function, compiler_options=options).lower(*like).compile()
        seconds = _seconds() - began
    designs = max(arrays, key=np.size).shape[-1]
    return [seconds, launches(compiled.as_text()), compiled.memory_analysis().temp_size_in_bytes / designs]


if __name__ == "__main__":
    cases, options = todays() if sys.argv[1] == "today's" else released()
    print(json.dumps({name: measured(*case, options) for name, case in cases.items()}))
