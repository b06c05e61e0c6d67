"""Measures and broken rules of designs that are given by their columns, not by a study's variables."""

from __future__ import annotations

from functools import partial

import jax
import numpy as np
from jaxtyping import Bool, Float

from explore.problem.evaluation import Evaluation, build
from explore.problem.problem import OptimisationProblem
from explore.problem.ranking import breaches
from explore.runs.nearest_miss import broken_rules
from explore.search.devices import Devices
from explore.search.evaluator import Evaluator, concatenate_trees
from explore.units import format_si

DesignColumns = Float[np.ndarray, "column design"]
"""The values of `OptimisationProblem.design_units` for each design, in SI with rad."""

BREACH_TOLERANCE = 1e-9
"""A front design may lie exactly on a limit, so a breach up to this share is none."""
CHUNK = 4096
"""Designs whose drawings are held in memory at once."""
STUDY_SAMPLES = 1024
"""Random designs from which `fixed_by_study` learns what a study fixes."""


def columns_evaluator(problem: OptimisationProblem, kind: str) -> Evaluator:
    """Return an evaluator whose points are the designs' columns."""
    return Evaluator(problem.over_columns(kind), kind, Devices.choose())


def measure_designs(evaluator: Evaluator, columns: DesignColumns) -> Evaluation:
    """Evaluate `OptimisationProblem.reported` in float64 at fine steps; all NaN for a design that fails."""
    firsts = range(0, columns.shape[1], CHUNK)
    outcome = concatenate_trees(
        [evaluator.verify(columns[:, first : first + CHUNK]).outcome for first in firsts]
    )
    return outcome._replace(values=np.where(outcome.status == 0, outcome.values, np.nan))


def breaks_rule(evaluator: Evaluator, outcome: Evaluation) -> Bool[np.ndarray, "rule design"]:
    """Return where a design makes the motion but breaks a limit."""
    return (breaches(outcome.values, evaluator.fine_numbers) > BREACH_TOLERANCE) & (outcome.status == 0)


def describe_broken_rules(evaluator: Evaluator, outcome: Evaluation, design: int) -> list[str]:
    """Return a sentence for each rule that one design breaks, the worst first."""
    one = Evaluation(*(array[..., [design]] for array in outcome))
    return list(broken_rules(evaluator, one, 0).values())[: breaks_rule(evaluator, one).sum()]


def fixed_by_study(problem: OptimisationProblem, kind: str) -> dict[str, float]:
    """Return the columns that have one value in all the study's designs, as a press's vertical guide.

    Values are in SI with rad, and `travel`, which is stop − start, counts as a column. A study meets these by
    construction, so none of its rules would notice another value.
    """
    points = np.random.default_rng(0).random((len(problem.bounds[kind]), STUDY_SAMPLES))
    with jax.enable_x64(True):
        built = jax.jit(partial(build, problem, kind))(problem.numbers(kind, np.float64), points)
    columns = dict(zip(problem.design_units(kind), np.asarray(built.values), strict=True))
    columns["travel"] = columns["stop"] - columns["start"]
    # A design that failed early is still a sample of what is fixed, unless it has no number there.
    known = {name: values[np.isfinite(values)] for name, values in columns.items()}
    enough = (np.asarray(built.status) == 0).sum() > 1
    return {
        name: float(values[0])
        for name, values in known.items()
        if enough and len(values) > 1 and np.ptp(values) <= 1e-12
    }


def describe_departures(
    dimensions: dict[str, float], units: dict[str, str], fixed: dict[str, float]
) -> list[str]:
    """Return a sentence for each dimension in `units` that differs from the value that the study fixes."""

    def differs(name: str) -> bool:
        gap = dimensions[name] - fixed[name]
        return abs(np.angle(np.exp(1j * gap)) if units[name] == "deg" else gap) > 1e-6

    return [
        f"{name} is {format_si(dimensions[name], unit)}, "
        f"and the study has it at {format_si(fixed[name], unit)}"
        for name, unit in units.items()
        if name in fixed and differs(name)
    ]
