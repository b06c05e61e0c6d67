"""The `assur4` command itself, in new processes: sweep rate, cores, memory and start-up. Needs Linux."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from benchmarks import peers, task
from benchmarks.engines import COUNT, side_by_side
from benchmarks.page import table
from benchmarks.release import versions
from benchmarks.task import UNSIZED
from explore import load_run
from explore.search.devices import Devices

COMMAND = Path(sys.executable).with_name("assur4")
REPEATS = 2
OTHER_NUMBERS = {
    "press": ("slide_mass=2500", "limits.joint_force_index.max=3"),
    "chassis": ("landing_load=70 kN", "limits.joint_force_index.max=9"),
    "crane": ("hook_load=40 kN", "limits.joint_force_index.max=5"),
}
SEARCHING = ": screen"
"""In the first line of progress that a search prints."""
METER = """
import resource, subprocess, sys
status = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""
"""A child's peak memory starts at its parent's, so a small process starts it and prints the KiB."""


class Measured(NamedTuple):
    seconds: float
    gigabytes: float
    first_batch: float
    """Seconds from the process's start to its first line of screening."""


def _environment(cache: str) -> dict[str, str]:
    inherited = {name: value for name, value in os.environ.items() if name != "JAX_NUM_CPU_DEVICES"}
    return inherited | {"JAX_COMPILATION_CACHE_DIR": cache, "JAX_ENABLE_COMPILATION_CACHE": "true"}


def measured(*arguments: object, cache: str, packages: Path | None = None) -> Measured:
    """The command, with other `packages` if they are given."""
    began = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, "-S", "-c", METER, COMMAND, *map(str, arguments)],
        env=_environment(cache) | ({"PYTHONPATH": str(packages)} if packages else {}),
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        assert process.stdout is not None and process.stderr is not None
        lines = [(time.perf_counter() - began, line) for line in process.stderr]
        kibibytes = process.stdout.read()
    if process.returncode:
        raise SystemExit("".join(line for _, line in lines))
    first_batch = next((seconds for seconds, line in lines if SEARCHING in line), float("nan"))
    return Measured(time.perf_counter() - began, int(kibibytes) * 1024 / 1e9, first_batch)


def screening_seconds(cores: int, device: str, cache: str) -> float:
    pinned = ["taskset", "-c", ",".join(map(str, sorted(os.sched_getaffinity(0))[:cores]))]
    command = [*pinned, sys.executable, "-m", "benchmarks.screening", device]
    return float(subprocess.check_output(command, env=_environment(cache)))


def scale(devices: Devices) -> str:
    in_c = peers.in_c(task.geometries(COUNT))
    with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryDirectory() as out:

        def sweep(samples: float, *options: str) -> Measured:
            given = ["press", "--kind", "slider-six-bar", "--samples", samples, "--device", devices.platform]
            return measured(
                "sweep", *given, "--set", UNSIZED, "--out", out, "--overwrite", *options, cache=cache
            )

        sweep(8192)
        small, large = sweep(1e7), sweep(1e8)
        c_rate = COUNT / side_by_side({"C": in_c})["C"]
        search = load_run(out).searches["slider-six-bar"]
        turns = [screening_seconds(cores, devices.platform, cache) for cores in (1, 2) * REPEATS]
        one, two = min(turns[::2]), min(turns[1::2])
        help_seconds = min(measured("--help", cache=cache).seconds for _ in range(5))
    rate = 1e8 / large.seconds
    rows = [
        [
            "`assur4 sweep press --kind slider-six-bar`, 100 million samples",
            f"{rate:,.0f} a second, {rate / c_rate:.2f} of the C rate; "
            f"{100 * search.rejected_early / search.samples:.0f} % rejected early",
        ],
        ["its screening, once compiled, on two cores against one", f"{one / two:.2f} times"],
        [
            "peak memory, 100 million samples against 10 million",
            f"{large.gigabytes:.2f} GB against {small.gigabytes:.2f} GB",
        ],
        [
            "time, 100 million samples against 10 million",
            f"{large.seconds:.0f} s against {small.seconds:.0f} s: {large.seconds / small.seconds:.1f} times",
        ],
        ["`assur4 --help`", f"{help_seconds:.2f} s"],
    ]
    return table(["what", "measured"], rows)


def analysis(_: Devices) -> str:
    """`assur4 analyze`, table and plot, on each reference linkage, beside the import of its libraries."""
    files = sorted((Path(__file__).parents[1] / "tests" / "linkages").glob("*.toml"))
    firsts, laters, imports = [], [], []
    for file in files:
        with tempfile.TemporaryDirectory() as cache:
            command = "analyze", file, "--out", Path(cache, "table.csv")
            first, *later = (measured(*command, cache=cache).seconds for _ in range(1 + REPEATS))
        began = time.perf_counter()
        subprocess.run([sys.executable, "-c", "import jax, matplotlib.figure, pandas"], check=True)
        imports.append(time.perf_counter() - began)
        firsts.append(first)
        laters.append(min(later))
    rows = [
        [name, f"{min(seconds):.1f} to {max(seconds):.1f} s", f"{sum(seconds) / sum(imports):.2f}"]
        for name, seconds in (("with an empty cache", firsts), (f"the best of {REPEATS} more", laters))
    ]
    header = [f"`assur4 analyze`, {len(files)} linkages", "time", "over importing JAX, pandas and matplotlib"]
    return table(header, rows)


def seconds_to_start(*arguments: object, cache: str) -> float:
    """From the command's start until its search begins. It is stopped there."""
    began = time.perf_counter()
    command = [COMMAND, *map(str, arguments)]
    with subprocess.Popen(command, env=_environment(cache), stderr=subprocess.PIPE, text=True) as process:
        assert process.stderr is not None
        if not any(SEARCHING in line for line in process.stderr):
            raise SystemExit(f"{command} ended before it searched.")
        seconds = time.perf_counter() - began
        process.kill()
    return seconds


def runs(devices: Devices, against: str | None = None) -> str:
    """Each study as a user first runs it, with nothing compiled. Then its start with other numbers."""
    rows = []
    with versions(against) as folders:
        for name, changes in OTHER_NUMBERS.items():
            times = {}
            for version, folder in folders.items():
                with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryDirectory() as out:
                    command = "run", name, "--device", devices.platform, "--overwrite", "--out", out
                    cold = times[version] = measured(*command, cache=cache, packages=folder)
                    run = load_run(out)
                    work = sum(
                        search.history[-1].evaluations - search.samples for search in run.searches.values()
                    )
                    print(
                        f"{name}, {version}: {cold.seconds:.0f} s, {work:,} evaluations after sampling",
                        flush=True,
                    )
                    if version == "today":
                        warm = seconds_to_start(*command, *(f"--set={it}" for it in changes), cache=cache)
            if against:
                print(
                    f"{name}: {cold.seconds / times[against].seconds:.2f} of the time of {against}",
                    flush=True,
                )
            figures = (
                f"{cold.seconds:.0f} s",
                f"{cold.gigabytes:.1f} GB",
                f"{cold.first_batch:.0f} s",
                f"{warm:.1f} s",
            )
            rows.append([f"`assur4 run {name}`", *figures])
            print(*rows[-1], flush=True)
    starts = ["its search starts after", "warm, with another load and limit"]
    return table(["command", "time from a cold cache", "peak memory", *starts], rows)
