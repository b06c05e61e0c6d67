"""Scoring a user's table of geometries under a study."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import fields, replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd

from explore.analysis.assembly import TIE
from explore.problem.definition import Study
from explore.problem.evaluation import Evaluation, design_of
from explore.problem.problem import OptimisationProblem
from explore.problem.ranking import costs, is_sound, violation
from explore.problem.study_file import read_problem
from explore.refine.geometry_table import Geometries, optional_dimensions, read_geometries
from explore.refine.measuring import (
    Columns,
    breaking,
    columns_evaluator,
    fixed_by_study,
    measured,
    rules_in_words,
    unlike_study,
)
from explore.runs.publishing import named_columns
from explore.search.evaluator import Evaluator, joined
from explore.search.fronts import take
from explore.units import DEFAULT_UNITS, FileUnits, format_decimals, format_si, shown_in
from kernels import KINDS, Status, assembly_modes
from kernels.interface import kind_named, mechanism_size

MODE_BATCH = 256
SHOWN = ("shown reason", "shown assumed")
"""The columns `reason` and `assumed` again, in the study's units. They are for the summary alone."""
_modes = jax.jit(assembly_modes)


class Assumed(NamedTuple):
    words: str
    value: float
    """In SI with rad."""
    unit: str


def score(
    study: str | Path | Study,
    table: str | Path | pd.DataFrame,
    changes: Iterable[str] = (),
    *,
    kind: str | None = None,
    settings: str | Path | None = None,
) -> pd.DataFrame:
    """Every measure of each row of a table or a DataFrame, in float64 at fine steps, in the rows' order.

    `feasible` says whether a row meets the study's rules, `reason` why not, and `assumed` what was filled
    in. A design that cannot make the motion has NaN measures. The other arguments are those of `run_study`.
    """
    return scored_with_summary(read_problem(study, settings, changes), table, kind)[0]


def scored_with_summary(
    problem: OptimisationProblem, table: str | Path | pd.DataFrame, kind: str | None
) -> tuple[pd.DataFrame, str]:
    """What `score` returns, and the same in a few lines."""
    problem = replace(problem, kinds=tuple(problem.study.kinds))
    geometries = read_geometries(table, problem, kind)
    problem, kinds = geometries.problem, list(dict.fromkeys(geometries.kinds))
    for each in kinds:
        required = [
            name for name in _dimensions(problem, each) if name not in optional_dimensions(problem, each)
        ]
        geometries.require(each, required, problem.design_units(each))
    fixed = {each: {} if problem.job_file else fixed_by_study(problem, each) for each in kinds}
    completed = {each: _completed(problem, each, geometries, fixed[each]) for each in kinds}
    scored = pd.concat([_scored(problem, each, *completed[each], fixed[each]) for each in kinds]).sort_index()
    summary, scored = _summary(scored), scored.drop(columns=list(SHOWN))
    labels = pd.DataFrame(geometries.labels, index=scored.index)
    scored = pd.concat([labels, scored.drop(columns="assumed"), scored["assumed"]], axis=1)
    scored = (
        scored.set_axis(table.index) if isinstance(table, pd.DataFrame) else scored.reset_index(drop=True)
    )
    return scored, summary


def _dimensions(problem: OptimisationProblem, kind: str) -> dict[str, str]:
    """By name, the unit of each column that describes the mechanism itself."""
    return problem.design_units(kind) if problem.job_file else kind_named(kind).units()


def _followers(kind: str) -> list[str]:
    """The columns that may be rough or missing, since the kind's assembly modes have a closed form."""
    return (
        [tree_joint.coordinate for tree_joint in KINDS[kind].structure.passive_joints]
        if kind in KINDS
        else []
    )


def _completed(
    problem: OptimisationProblem, kind: str, geometries: Geometries, fixed: dict[str, float]
) -> tuple[pd.DataFrame, list[Assumed]]:
    """This kind's rows in SI, with the columns that the table lacks filled in, and what that assumes."""
    units, given = problem.design_units(kind), geometries.table.columns
    rows = pd.DataFrame({name: given.get(name, np.nan) for name in units}, range(len(geometries.kinds)))
    usual = optional_dimensions(problem, kind) | fixed
    filled = {
        name: usual[name] for name in units if name in usual and name not in [*given, *_followers(kind)]
    }
    if "stop" not in given and "travel" in fixed:
        filled.pop("stop", None)
        rows["stop"] = given.get("start", filled.get("start", np.nan)) + fixed["travel"]
        assumed, settled = [Assumed("stop = start +", fixed["travel"], "deg")], ["stop"]
    else:
        assumed, settled = [], []
    geometries.require(kind, [n for n in units if n not in (*filled, *settled, *_followers(kind))], units)
    assumed = [Assumed(f"{name} =", value, units[name]) for name, value in filled.items()] + assumed
    return rows.assign(**filled)[geometries.kinds == kind], assumed


def _scored(
    problem: OptimisationProblem,
    kind: str,
    rows: pd.DataFrame,
    assumed: list[Assumed],
    fixed: dict[str, float],
) -> pd.DataFrame:
    evaluator, faults = columns_evaluator(problem, kind), _faults(problem, kind, rows)
    columns = rows.to_numpy(float).T.copy()
    reported = len(problem.reported(kind))
    values, tried = np.full((reported, len(rows)), np.nan), np.zeros(len(rows), int)
    owners, candidates = _candidates(problem, kind, columns, np.flatnonzero([not fault for fault in faults]))
    rows_met = owners[:0]
    if owners.size:
        outcome = measured(evaluator, candidates)
        best = _best_of_each(evaluator, outcome, owners)
        outcome, rows_met = take(outcome, best), owners[best]
        values[:, rows_met], columns[:, rows_met] = outcome.values, candidates[:, best]
        tried = np.bincount(owners, minlength=len(rows))

    @cache
    def in_words(units: FileUnits) -> tuple[list[str], list[str]]:
        """By row, why it is not feasible and what was assumed."""
        reasons = [fault or "cannot assemble at the start" for fault in faults]
        judge = evaluator.renumbered(replace(evaluator.problem, units=units))
        with shown_in(units):
            filled = [f"{it.words} {format_si(it.value, it.unit)}" for it in assumed]
            for design, row in enumerate(rows_met):
                numbers = dict(zip(rows.columns, columns[:, row], strict=True))
                reasons[row] = _reason(judge, outcome, design, numbers, fixed)
        modes = ([f"the best of {count} assembly modes"] * int(count > 1) for count in tried)
        return reasons, [", ".join(filled + note) for note in modes]

    reasons, notes = in_words(DEFAULT_UNITS)
    return pd.DataFrame(
        {"kind": kind, "feasible": [not reason for reason in reasons], "reason": reasons}
        | named_columns(problem, problem.reported(kind), values)
        | named_columns(problem, list(rows.columns), columns)
        | {"assumed": notes}
        | dict(zip(SHOWN, in_words(problem.units), strict=True)),
        rows.index,
    )


def _faults(problem: OptimisationProblem, kind: str, rows: pd.DataFrame) -> list[str]:
    """By row, why it describes no design at all, or ""."""
    wrong = {f"{name} is empty": rows[name].isna() for name in rows if name not in _followers(kind)}
    if not problem.job_file:
        lengths = [field.name for field in fields(kind_named(kind)) if field.metadata["positive"]]
        wrong |= {f"{name} is not positive": rows[name] <= 0 for name in lengths}
        wrong["stop equals start"] = rows["stop"] == rows["start"]
    words = np.array(list(wrong))
    return ["; ".join(words[flags]) for flags in np.column_stack(list(wrong.values()))]


def _candidates(
    problem: OptimisationProblem, kind: str, columns: Columns, usable: np.ndarray
) -> tuple[np.ndarray, Columns]:
    """Each exact assembly mode that a row's hints could mean, and the row that it belongs to.

    A study may place its loads by the assembly, so a rough one would not do even as a start.
    """
    if kind not in KINDS:
        return usable, columns[:, usable]
    names, parts = list(problem.design_units(kind)), [(usable[:0], columns[:, :0])]
    for first in range(0, len(usable), MODE_BATCH):
        owners = usable[first : first + MODE_BATCH]
        design = design_of(problem, kind, columns[:, np.resize(owners, MODE_BATCH)])  # type: ignore[arg-type]
        with jax.enable_x64(True):
            modes = jax.device_get(_modes(design.mechanism, design.motion.start, design.motion.start6))
            size = np.asarray(mechanism_size(design.mechanism))
        gaps = {name: modes.coordinates[name] - hint for name, hint in design.assembly.items()}
        shares = [gap / size if name == "slide" else np.angle(np.exp(1j * gap)) for name, gap in gaps.items()]
        distance = np.where(modes.valid, np.sqrt(np.nansum(np.square(shares), axis=0)), np.inf)
        slot, index = np.nonzero((modes.valid & (distance <= distance.min(0) * (1 + TIE)))[:, : len(owners)])
        exact = columns[:, owners[index]]
        for name, coordinates in modes.coordinates.items():
            exact[names.index(name)] = coordinates[slot, index]
        parts.append((owners[index], exact))
    return joined(parts)


def _best_of_each(evaluator: Evaluator, outcome: Evaluation, owners: np.ndarray) -> np.ndarray:
    """Of each row's modes, the one nearest to the rules, and among those the best in the first objective."""
    numbers = evaluator.fine_numbers
    feasible = is_sound(outcome, numbers) & ~breaking(evaluator, outcome).any(0)
    miss = np.where(feasible, 0, violation(outcome, numbers))
    order = np.lexsort((costs(outcome.values, numbers)[0], miss, owners))
    return order[np.unique(owners[order], return_index=True)[1]]


def _reason(
    evaluator: Evaluator, outcome: Evaluation, design: int, numbers: dict[str, float], fixed: dict[str, float]
) -> str:
    status, reach = Status(outcome.status[design]), outcome.reach[design]
    if status and reach < 1 and evaluator.problem.job_file:
        return f"{status.reason} after {100 * reach:.1f} % of the motion"
    if status and reach < 1:
        angle = math.degrees(numbers["start"] + (numbers["stop"] - numbers["start"]) * reach)
        return f"{status.reason} near phi5 = {format_decimals(angle, 'deg', 1)}"
    if status:
        return status.reason
    reasons = unlike_study(numbers, _dimensions(evaluator.problem, evaluator.kind), fixed)
    unknown = zip(evaluator.problem.objectives, outcome.values[:, design], strict=False)
    reasons += [f"{name} is not a number" for name, value in unknown if not math.isfinite(value)]
    return "; ".join(reasons + rules_in_words(evaluator, outcome, design))


def _summary(scored: pd.DataFrame) -> str:
    """How many rows are feasible, the first reasons, and what was assumed."""
    failed, (reasons, notes) = scored[~scored["feasible"]], SHOWN
    lines = [f"{len(scored) - len(failed)} of {len(scored)} designs are feasible."]
    lines += [f"  no. {index + 1}: {reason}" for index, reason in failed[reasons].head(5).items()]  # type: ignore[operator]
    lines += [f"  and {len(failed) - 5} more, in the column reason"] * (len(failed) > 5)
    counts = scored.loc[scored[notes] != "", notes].value_counts()
    return "\n".join(lines + [f"Assumed for {count} of them: {note}." for note, count in counts.items()])
