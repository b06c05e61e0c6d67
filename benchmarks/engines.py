"""The kernel beside C, Exudyn and pylinkage, and the cost of a gradient."""

import os
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import jax
import numpy as np

from benchmarks import peers, task
from benchmarks.page import table
from benchmarks.task import UNSIZED
from explore import Problem
from explore.problem.evaluation import build, judge
from explore.problem.standard_form import StandardForm
from explore.problem.study_file import read_problem
from explore.search.devices import Devices
from kernels import map_designs
from kernels.compiler import settings

EXAMPLES = Path(__file__).parents[1] / "examples"
STUDIES = ("press", "chassis", "crane")
COUNT, REPEATS = 1_000_000, 15
XLA_COUNT = 200_000
AGREEMENT = 1e-4
VARIANTS, LARGER = ("twice", "preset"), ("triad", "eight-bar")


def side_by_side(works: dict[str, Callable[[], Any]], repeats: int = REPEATS) -> dict[str, float]:
    """Each one's best time (s). They take turns, so that a busy spell of the machine slows them all."""
    best = dict.fromkeys(works, np.inf)
    for _ in range(repeats):
        for name, work in works.items():
            time.sleep(0.05)  # Idle OpenMP threads spin for a while.
            began = time.perf_counter()
            jax.block_until_ready(work())
            best[name] = min(best[name], time.perf_counter() - began)
    return best


def on_devices(
    devices: Devices, function: Callable[[Any], Any], designs: np.ndarray
) -> tuple[Callable[[], Any], float]:
    """`function` over `[row, design]` as a study runs it, and the seconds that it took to compile."""
    shares = np.stack(
        np.split(designs[:, : designs.shape[1] // len(devices) * len(devices)], len(devices), axis=1)
    )
    program = devices.compiled(lambda _, share: map_designs(function, share, platform=devices.platform))
    began = time.perf_counter()
    compiled = program.lower((), shares).compile()
    seconds = time.perf_counter() - began
    return partial(compiled, (), jax.device_put(shares, compiled.input_shardings[0][1])), seconds


def _difference(ours: np.ndarray, theirs: np.ndarray, name: str) -> str:
    worst = abs(ours - theirs).max() / abs(theirs).max()
    if not worst < AGREEMENT:
        raise SystemExit(f"{name} and assur4 differ by {worst:.1e}, so their speeds cannot be compared.")
    return f"{worst:.0e}"


def engines(devices: Devices) -> str:
    arms, lengths = task.geometries(COUNT), peers.four_bars(20_000)
    ours, compile_seconds = on_devices(devices, task.peaks, arms)
    twice, _ = on_devices(devices, partial(task.peaks, newton_steps=2), arms)
    works = {"C": peers.in_c(arms), "ours": ours, "twice": twice}
    with mock.patch.dict(os.environ, {settings.SWITCH: "off"}):
        works["XLA"], xla_seconds = on_devices(devices, task.peaks, arms[:, :XLA_COUNT])
    works["preset"] = on_devices(devices, task.preset_peaks, arms)[0]
    for name in LARGER:
        works[name] = on_devices(devices, partial(task.peaks_of, name), task.scattered(name, COUNT))[0]
        if not np.isfinite(works[name]()).all():
            raise SystemExit(f"Some {name}s fail, so their speed means nothing.")
    works |= {"Exudyn": peers.in_exudyn(arms[:, :40]), "pylinkage": peers.in_pylinkage(lengths)}
    found, *variants = (
        np.array([np.ravel(part) for part in works[name]()[:2]]) for name in ("ours", *VARIANTS)
    )
    differences = {
        name: max(_difference(a, b[: len(a)], name) for a, b in zip(theirs, found, strict=False))
        for name, theirs in (
            ("C", works["C"]()[:2, : found.shape[1]]),
            ("XLA", [np.ravel(part) for part in works["XLA"]()[:2]]),
            ("Exudyn", works["Exudyn"]()),
            *zip(VARIANTS, variants, strict=True),
        )
    }
    differences["pylinkage"] = _difference(
        peers.our_four_bars(lengths[:, :500]), works["pylinkage"]()[:500], "pylinkage"
    )
    counts = {"XLA": XLA_COUNT, "Exudyn": 40, "pylinkage": lengths.shape[1]}
    rates = {name: counts.get(name, COUNT) / seconds for name, seconds in side_by_side(works).items()}
    labels = {
        "C": "vectorised C, two Newton steps a pose, all cores",
        "ours": "assur4, from a linkage file, one Newton step as in screening, all devices",
        "twice": "assur4, two Newton steps",
        "preset": "assur4, the preset `SixBar`",
        "triad": "assur4, a six-bar with a triad",
        "eight-bar": "assur4, an eight-bar with a six-link group",
        "XLA": "the same code by plain XLA (`ASSUR4_COMPILER=off`), all devices",
        "pylinkage": "pylinkage `Ensemble`, a four-bar's positions alone, one core",
        "Exudyn": "Exudyn's static solver, one core",
    }
    rows = [
        [
            label,
            f"{rates[name]:,.0f}",
            f"{rates['ours'] / rates[name]:,.{0 if name in counts else 2}f}",
            differences.get(name, ""),
        ]
        for name, label in labels.items()
    ]
    header = ["engine", "geometries a second", "assur4's rate over it", "largest difference from assur4"]
    compiling = f"Compiling the kernel took {compile_seconds:.1f} s, and by plain XLA {xla_seconds:.1f} s."
    return f"{table(header, rows)}\n\n{compiling}"


def gradients(devices: Devices) -> str:
    """Both objectives, and the gradient of their sum in every design variable."""
    cases: dict[str, tuple[Callable[[Any], Any], np.ndarray]] = {
        "the task above": (lambda arms: task.peaks(arms)[:2], task.geometries(1 << 17))
    }
    for name in STUDIES:
        problem = read_problem(name, changes=[UNSIZED])
        points = np.random.default_rng(0).random((len(problem.bounds[problem.kinds[0]]), 1 << 16), np.float32)
        cases[f"{name}, `{problem.kinds[0]}`"] = partial(_objectives, problem), points
    rows = []
    for name, (objectives, designs) in cases.items():

        def total(designs: Any, objectives: Callable[[Any], Any] = objectives) -> Any:
            values = objectives(designs)
            return jax.numpy.nansum(values[0] + values[1]), values

        works = {"alone": objectives, "both": jax.grad(total, has_aux=True)}
        seconds = side_by_side({key: on_devices(devices, work, designs)[0] for key, work in works.items()})
        rows.append(
            [
                name,
                *(f"{designs.shape[1] / each:,.0f}" for each in seconds.values()),
                f"{seconds['both'] / seconds['alone']:.1f}",
            ]
        )
    return table(
        ["work", "objectives a second", "with their gradient", "cost of both over the objectives alone"], rows
    )


def python(devices: Devices) -> str:
    """What a user writes in plain JAX, beside `map_designs`. All run on one device."""
    arms = jax.numpy.asarray(task.geometries(1 << 16))
    cases = {"`solve_stroke`, the task above": (task.preset_peaks, jax.vmap(task.preset_peaks, 1), arms)}
    sources = {
        "scissor-lift.job.toml": (EXAMPLES / "scissor-lift.job.toml", []),
        "press": ("press", [UNSIZED]),
        "press, sized": ("press", []),
    }
    for name, (source, changes) in sources.items():
        problem = Problem(source, changes)
        form = StandardForm(read_problem(source, None, changes).over_variables(problem.kind))
        designs = np.random.default_rng(0).uniform(
            problem.lower, problem.upper, (1 << 14, len(problem.names))
        )
        cases[f"`evaluate`, {name}"] = form.rows, jax.vmap(problem.evaluate, 1), jax.numpy.asarray(designs.T)
    rows = []
    for name, (batched, mapped, designs) in cases.items():
        works = {"tiles": jax.jit(partial(map_designs, batched)), "vmap": jax.jit(mapped)}
        seconds = side_by_side(
            {
                key: lambda work=work, at=designs: jax.block_until_ready(work(at))
                for key, work in works.items()
            }
        )
        rows.append(
            [name, f"{designs.shape[1] / seconds['vmap']:,.0f}", f"{seconds['vmap'] / seconds['tiles']:.2f}"]
        )
    return table(
        ["`jit(vmap(…))` of", "designs a second, one core", "its time over that of `map_designs`"], rows
    )


def _objectives(problem: Any, points: Any) -> Any:
    kind = problem.kinds[0]
    # Behind a barrier the numbers are not folded in as constants, just as in a run.
    numbers = jax.lax.optimization_barrier(problem.numbers(kind))
    columns = build(problem, kind, numbers, points).values
    return judge(problem, kind, numbers, columns, problem.objectives, problem.search.poses)[0].values
