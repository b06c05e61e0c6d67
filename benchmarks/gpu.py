"""What the real GPU compiler makes of the hot programs of the sized studies. It needs no card."""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec

from benchmarks.engines import STUDIES
from benchmarks.page import table
from explore.search.devices import Devices
from explore.search.hardware import CUDA_VERSIONS


def _measured(study: str, platform: str) -> dict[str, list[float]]:
    """In a new process, whose cache is empty, and which leaves alone any card that there is."""
    settings = {"JAX_PLATFORMS": "cpu", "JAX_ENABLE_COMPILATION_CACHE": "false"}
    command = [sys.executable, "-m", "benchmarks.gpu_compile", study, platform]
    done = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"Compiling {study} for {platform} failed:\n{done.stderr[-3000:]}")
    return json.loads(done.stdout)


def gpu(_: Devices) -> str:
    if not any(find_spec(f"jax_cuda{version}_plugin") for version in CUDA_VERSIONS):
        return 'Not measured: JAX\'s CUDA plugin is absent. Run `pip install ".[cuda]"`; no card is needed.'
    rows = []
    for study in STUDIES:
        with ThreadPoolExecutor() as side_by_side:
            card, cpu = side_by_side.map(_measured, [study] * 2, ("gpu", "cpu"))
        print(study, card, cpu, flush=True)
        ours, theirs = (sum(cost[0] for cost in it.values()) for it in (card, cpu))
        launches = " / ".join(f"{cost[1]:,.0f}" for cost in card.values())
        with_driver = ours + sum(cost[3] for cost in card.values())
        ratios = (f"{seconds / theirs:.2f}" for seconds in (ours, with_driver))
        rows.append([study, f"{ours:.0f}", *ratios, launches, f"{card['screen'][2] / 1e3:.0f} kB"])
    header = [
        "class IV, for an A100",
        "core-seconds to compile",
        "over the CPU's",
        "with the driver's assembling",
    ]
    header += ["launches: screening / 50 generations / a step of SQP"]
    return table([*header, "screening's memory a design"], rows)
