"""What manufacturing tolerances do to one design: by gradient, at the extremes, and by Monte Carlo."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from statistics import NormalDist

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from explore.analysis.stroke import analyze
from explore.formats import Section, apply_overrides, parse_document
from explore.problem.building import FINE_POSES
from explore.problem.definition import Study
from explore.problem.evaluation import Evaluation, judge
from explore.problem.problem import WORST, OptimisationProblem
from explore.problem.study_file import read_tolerances
from explore.refine.baseline import OUTPUT_TRAVEL, Baseline, Source, open_baseline
from explore.refine.measuring import breaks_rule, columns_evaluator, measure_designs
from explore.refine.tolerance_result import SHOP_UNITS, Tolerancing
from explore.runs.publishing import named_columns
from explore.search.evaluator import Evaluator
from explore.search.worst_case import extreme_errors
from explore.units import DEFAULT_UNITS, format_si, in_own_units
from kernels import Status, map_designs
from kernels.interface import forward_derivative

DEFAULT_TOLERANCES = {"length": "0.1 mm", "angle": "0.05 deg"}
DEFAULT_SAMPLES, MOST_SAMPLES = 4000, 1_000_000
MOST_EXTREMES = 4096
CONFIDENCE = 0.95


def tolerance(
    source: Source,
    design: int | str | None = None,
    changes: Iterable[str] = (),
    *,
    samples: float = DEFAULT_SAMPLES,
    seed: int = 0,
    study: str | Path | Study | None = None,
    settings: str | Path | None = None,
) -> Tolerancing:
    """Return how errors in a design's dimensions change its figures, and the chance that it locks.

    Each dimension of a sample lies anywhere within its tolerance with equal chance, independently of the
    others. Everything is in float64 at fine steps.

    Args:
        source: A mechanism file, a `Machine`, or a run or its folder.
        design: Which of a run's designs: its number, `knee`, `first`, `last` or `KIND:knee`.
        changes: Tolerances (±) as `key=value`, such as `"length=0.1 mm"`, `"angle=0.05 deg"` or `"l1=20 um"`.
            They override the file's, which override the study's. The first two are the defaults.
        samples: How many designs to draw, from 2 to 1,000,000.
        seed: The seed of the samples. The same seed gives the same samples.
        study: The study whose loads, masses and rules apply: a name, a `.toml`, a `.py` script (which is
            run), or a `Study`. By default a run's own if it is built in, or a linkage's job.
        settings: A study file with the settings for `study`. By default a run's own.

    Returns:
        The gradients, the spread of each measure, the samples, and how many lock or break a rule.

    Raises:
        InputError: If the input is wrong, or a length's tolerance is a quarter of it or more.
        InfeasibleError: If the design cannot make its motion even as drawn.
    """
    options = Section({"samples": samples, "seed": seed}, "tolerance")
    count, seed = options.integer("samples", low=2, high=MOST_SAMPLES), options.integer("seed", low=0)
    baseline = open_baseline(source, design, study, settings)
    sizes = _gather_tolerances(baseline, changes)
    problem = _problem_for_samples(baseline.problem, moves=bool(baseline.file.machine.motion.travel))
    evaluator, names = columns_evaluator(problem, baseline.kind), problem.objectives
    rows = [list(baseline.named_values).index(name) for name in sizes]

    def measure_with_errors(errors: Float[np.ndarray, "dimension design"]) -> tuple[np.ndarray, Evaluation]:
        """Return the dimensions and the evaluation of designs with these errors (shares of tolerances)."""
        columns = np.repeat(baseline.columns[:, None], errors.shape[1], axis=1)
        columns[rows] += np.array(list(sizes.values()))[:, None] * errors
        return columns[rows], measure_designs(evaluator, columns)

    nominal = _nominal_values(baseline, evaluator)
    plus, minus = (measure_with_errors(sign * np.eye(len(sizes)))[1].values[: len(names)] for sign in (1, -1))
    extremes = measure_with_errors(_extreme_samples(sizes, plus - minus, seed))[1]
    errors = np.random.default_rng(seed).uniform(-1, 1, (count, len(sizes))).T
    dimensions, sampled = measure_with_errors(errors)
    breaking = breaks_rule(evaluator, sampled).mean(1).tolist()
    figures = pd.DataFrame(named_columns(problem, names, sampled.values))
    tried = np.hstack([nominal, plus, minus, extremes.values[: len(names)], sampled.values[: len(names)]])
    statuses = [Status(code).reason for code in sampled.status]
    locked = int(np.count_nonzero(sampled.status))
    return Tolerancing(
        baseline.file.source,
        _response_table(problem, sizes, _gradients(problem, baseline, rows), plus - nominal, minus - nominal),
        _spread_table(figures, pd.DataFrame(named_columns(problem, names, tried))),
        pd.DataFrame(named_columns(problem, list(sizes), dimensions)).join(figures).assign(status=statuses),
        locked / count,
        wilson_interval(locked, count),
        (int(np.count_nonzero(extremes.status)), len(extremes.status)),
        dict(zip(problem.rules(baseline.kind), breaking, strict=True)),
        baseline.notes,
        units=baseline.units,
    )


def _extreme_samples(
    sizes: dict[str, float], slopes: Float[np.ndarray, "measure dimension"], seed: int
) -> np.ndarray:
    """Return the errors, `[dimension, design]`, of designs with every dimension at one of its limits.

    All combinations if there are at most `MOST_EXTREMES`. Otherwise the two that `slopes` shows to be each
    measure's extremes, and random ones.
    """
    if 2 ** np.count_nonzero(list(sizes.values())) <= MOST_EXTREMES:
        return np.sign(extreme_errors(sizes.values()))
    worst = np.where(slopes < 0, -1.0, 1.0).T
    others = np.random.default_rng([seed, 1]).choice(
        [-1.0, 1.0], (len(sizes), MOST_EXTREMES - 2 * len(slopes))
    )
    return np.hstack([worst, -worst, others])


def wilson_interval(hits: int, trials: int) -> tuple[float, float]:
    """Return Wilson's score interval for a probability, at `CONFIDENCE`. It holds for no hits too.

    With k hits in n trials, its ends are (k + z²/2 ± z·√(k(n − k)/n + z²/4)) / (n + z²).
    """
    z = NormalDist().inv_cdf((1 + CONFIDENCE) / 2)
    middle, half = hits + z * z / 2, z * math.sqrt(hits * (trials - hits) / trials + z * z / 4)
    return max((middle - half) / (trials + z * z), 0.0), min((middle + half) / (trials + z * z), 1.0)


@in_own_units
def _gather_tolerances(baseline: Baseline, changes: Iterable[str]) -> dict[str, float]:
    """Return each dimension's tolerance (m, rad): from `changes`, else the file, the study or the default."""
    mechanism = baseline.file.machine.mechanism
    units = mechanism.units()
    sizes = read_tolerances(Section(DEFAULT_TOLERANCES, "default"), units)
    sizes |= {name: size for name, size in baseline.problem.tolerances.items() if name in sizes}
    for given in (
        baseline.file.document.section("tolerances"),
        apply_overrides(parse_document("", ""), changes),
    ):
        sizes |= read_tolerances(given, units)
    for name, length in mechanism.lengths().items():
        if (size := sizes[name]) >= length / 4:
            bare = "m" + " after --set" * (baseline.units.length != DEFAULT_UNITS.length)
            raise Section({}, baseline.file.source, location=("tolerances",)).error(
                name,
                f"is ±{format_si(size, 'm')} on {format_si(length, 'm')}. A bare number is in {bare}: "
                'give less than a quarter of the length, with its unit, as in "0.1 mm".',
            )
    return sizes


def _problem_for_samples(problem: OptimisationProblem, moves: bool) -> OptimisationProblem:
    """Return the problem with no `worst_` prefixes and, if the design `moves`, its travel as an objective.

    A sample is one design as it was made, so it has no worst case of its own.
    """
    objectives = dict.fromkeys(
        [*(name.removeprefix(WORST) for name in problem.objectives), *[OUTPUT_TRAVEL] * moves]
    )
    limits = problem.limits | {
        name.removeprefix(WORST): ends for name, ends in problem.limits.items() if name.startswith(WORST)
    }
    limits = {name: ends for name, ends in limits.items() if not name.startswith(WORST)}
    return replace(problem, objectives=tuple(objectives), limits=limits)


def _nominal_values(baseline: Baseline, evaluator: Evaluator) -> Float[np.ndarray, "measure 1"]:
    """Return the objectives of the design as drawn (SI), and refuse it if it cannot make its motion."""
    outcome, names = measure_designs(evaluator, baseline.columns[:, None]), evaluator.problem.objectives
    if outcome.status[0] or analyze(baseline.file).change_points:
        raise baseline.branch_error()
    baseline.check_published(dict(zip(names, outcome.values[:, 0].tolist(), strict=False)))
    return outcome.values[: len(names)]


def _gradients(
    problem: OptimisationProblem, baseline: Baseline, rows: list[int]
) -> Float[np.ndarray, "measure dimension"]:
    """Return the objectives' derivatives by the baseline's columns at `rows`, in SI with rad.

    A copy of the design for each dimension carries that dimension's derivative forward.
    """
    numbers = problem.numbers(baseline.kind, np.float64)

    def figures(columns: Array) -> Array:
        return judge(problem, baseline.kind, numbers, columns, problem.objectives, FINE_POSES)[0].values

    def slopes(tile: tuple[Array, Array]) -> Array:
        return forward_derivative(figures, *tile)[1]

    copies = np.repeat(baseline.columns[:, None], len(rows), axis=1), np.eye(len(baseline.columns))[:, rows]
    with jax.enable_x64(True):
        return np.asarray(jax.jit(lambda copies: map_designs(slopes, copies))(copies))


def _response_table(
    problem: OptimisationProblem,
    sizes: dict[str, float],
    gradients: np.ndarray,
    plus: np.ndarray,
    minus: np.ndarray,
) -> pd.DataFrame:
    """Return `Tolerancing.response`, from arrays `[measure, dimension]` in SI with rad."""
    units, shop = zip(*(SHOP_UNITS[problem.unit(name)] for name in sizes), strict=True)
    given = {"dimension": list(sizes), "unit": units, "tolerance": np.divide(list(sizes.values()), shop)}
    parts = {"gradient": gradients * shop, "at_plus": plus, "at_minus": minus}
    named = {part: named_columns(problem, problem.objectives, values) for part, values in parts.items()}
    tables = [
        pd.DataFrame({"measure": column} | given | {part: named[part][column] for part in parts})
        for column in named["gradient"]
    ]
    return pd.concat(tables, ignore_index=True)


def _spread_table(samples: pd.DataFrame, tried: pd.DataFrame) -> pd.DataFrame:
    """Return `Tolerancing.spread`. `tried` has every design that was measured, the nominal one first."""
    figures = {"nominal": tried.iloc[0], "mean": samples.mean(), "deviation": samples.std()}
    figures |= {"p1": samples.quantile(0.01), "p99": samples.quantile(0.99)}
    return pd.DataFrame(figures | {"least": tried.min(), "most": tried.max()}).rename_axis("measure")
