"""What screening in float32 at coarse steps gets wrong, against float64 at fine steps."""

from functools import partial
from typing import Any

import jax
import numpy as np

from benchmarks.engines import STUDIES
from benchmarks.page import table
from benchmarks.task import UNSIZED
from explore.problem.building import FINE_POSES
from explore.problem.evaluation import Evaluation, build, first_failure, judge
from explore.problem.ranking import violation
from explore.problem.study_file import read_problem
from explore.search.devices import Devices
from explore.search.evaluator import Evaluator, concatenate_trees
from explore.search.plan import Plan
from explore.search.programs import FINE_TILE
from explore.search.stages import advance
from explore.search.state import SearchState
from explore.search.workers import workers_at
from kernels import map_designs

DESIGNS, CHUNK = 100_000, 400


def _fine(evaluator: Evaluator, points: np.ndarray) -> Evaluation:
    """As `Evaluator.verify`, without the measures and drawings that are not compared."""
    problem, kind, devices = evaluator.problem, evaluator.kind, evaluator.devices

    def on_tile(numbers: Any, points: Any) -> Evaluation:
        built = build(problem, kind, numbers, points)
        return first_failure(
            built, judge(problem, kind, numbers, built.values, problem.screened(kind), FINE_POSES)[0]
        )

    program = devices.compiled(
        lambda numbers, share: map_designs(
            partial(on_tile, numbers), share, tile=FINE_TILE, platform=devices.platform
        )
    )
    size, parts = CHUNK * len(devices), []
    padded = np.pad(points.astype(float), ((0, 0), (0, -points.shape[1] % size)), mode="edge")
    with jax.enable_x64(True):
        for chunk in np.split(padded, padded.shape[1] // size, axis=1):
            outcome = program(evaluator.fine_numbers, np.stack(np.split(chunk, len(devices), axis=1)))
            parts.append(jax.tree.map(lambda shares: np.concatenate(np.asarray(shares), -1), outcome))
    return jax.tree.map(lambda array: array[..., : points.shape[1]], concatenate_trees(parts))


def _near_the_front(evaluator: Evaluator, random: np.random.Generator, count: int) -> np.ndarray:
    plan = Plan.of(evaluator.problem, evaluator.kind)
    with workers_at(None, evaluator.devices.platform) as workers:
        *_, search = advance(evaluator, workers, plan, SearchState.empty(evaluator))
    points = search.archive.point[:, random.integers(search.archive.count, size=count)]
    return np.clip(points + 10 ** random.uniform(-4, -2, count) * random.standard_normal(points.shape), 0, 1)


def accuracy(devices: Devices) -> str:
    rows = []
    for name in STUDIES:
        problem = read_problem(name, changes=["samples=250000", "effort=0.15", "polish=false", UNSIZED])
        evaluator, random, half = (
            Evaluator(problem, problem.kinds[0], devices),
            np.random.default_rng(0),
            DESIGNS // 2,
        )
        points = np.hstack(
            [random.random((evaluator.variables, half)), _near_the_front(evaluator, random, half)]
        ).astype(np.float32)
        coarse, fine = evaluator.screen(points), _fine(evaluator, points)
        accepted, feasible = (
            violation(coarse, evaluator.numbers) == 0,
            violation(fine, evaluator.fine_numbers) == 0,
        )
        error = abs(coarse.values[:2] / fine.values[:2] - 1).max(0)
        for label, part in (("random", slice(half)), ("near the front", slice(half, None))):
            taken, good = accepted[part], feasible[part]
            errors = np.quantile(error[part][taken & good], [0.5, 0.99, 1]) if (taken & good).any() else []
            wrong = [
                f"{(given & ~other).sum():,} of {given.sum():,}"
                for given, other in ((taken, good), (good, taken))
            ]
            rows.append(
                [
                    name,
                    label,
                    *wrong,
                    " / ".join(f"{100 * value:.2g} %" for value in errors) or "none feasible",
                ]
            )
    header = [
        "study",
        "designs",
        "accepted, but not feasible",
        "feasible, but rejected",
        "objectives' error: median / 99 % / worst",
    ]
    return table(header, rows)
