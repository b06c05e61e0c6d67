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

from explore.analysis.loops import mode_distance
from explore.analysis.preset_modes import nearest_modes
from explore.problem.definition import Study
from explore.problem.evaluation import Evaluation, design_from_columns
from explore.problem.problem import OptimisationProblem
from explore.problem.ranking import costs, is_sound, violation
from explore.problem.study_file import doubt_tolerances, read_problem
from explore.refine.geometry_table import Geometries, read_geometries
from explore.refine.measuring import (
    DesignColumns,
    breaks_rule,
    columns_evaluator,
    describe_broken_rules,
    describe_departures,
    fixed_by_study,
    measure_designs,
)
from explore.runs.publishing import named_columns
from explore.search.evaluator import Evaluator, concatenate_trees
from explore.search.fronts import take
from explore.units import DEFAULT_UNITS, FileUnits, format_decimals, format_si, shown_in
from kernels import Status, assembly_modes
from kernels.interface import has_closed_form, kind_named, mechanism_size

MODE_BATCH = 256
"""Rows whose assembly modes are found at once. A short batch is padded, so one program serves all."""
SUMMARY_COLUMNS = ("shown reason", "shown assumed")
"""The columns `reason` and `assumed` again, in the study's units. They are for the summary alone."""
_modes = jax.jit(assembly_modes)


class Assumption(NamedTuple):
    """A value that the table lacks and `score` fills in."""

    words: str
    """The text before the value, such as `phi0 =`."""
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
    """Return every measure of a study for each design in a table, and whether the design meets the rules.

    Everything is in float64 at fine steps. A row that gives no assembly mode gets the best of its modes.

    Args:
        study: A built-in study's name, a study or job `.toml`, a `.py` script (which is run), or a `Study`.
        table: A file or a DataFrame with a design in each row. Its columns are named as in a run's front,
            each with its unit, as `l2_mm` or `start_deg`.
        changes: Settings as `key=value`, such as `"stroke=300 mm"`, which override the files'.
        kind: The kind of the rows that name none.
        settings: A study file with the settings for a script or a `Study`.

    Returns:
        A row for each of the table's, in order: its labels, `kind`, the measures and the dimensions, each in
        the unit that ends its name. `feasible` says whether it meets the study's rules, `reason` why not, and
        `assumed` what was filled in. A design that cannot make the motion has NaN measures.

    Raises:
        InputError: If the study or the table is wrong, or a column could be a misspelt dimension.
    """
    return scored_with_summary(read_problem(study, settings, changes), table, kind)[0]


def scored_with_summary(
    problem: OptimisationProblem, table: str | Path | pd.DataFrame, kind: str | None
) -> tuple[pd.DataFrame, str]:
    """Return the table that `score` returns, and its summary as plain text."""
    doubt_tolerances(problem)
    problem = replace(problem, kinds=tuple(problem.study.kinds))
    geometries = read_geometries(table, problem, kind)
    problem, kinds = geometries.problem, list(dict.fromkeys(geometries.kinds))
    for each in kinds:
        required = [
            name for name in _dimension_units(problem, each) if name not in problem.space.defaults(each)
        ]
        geometries.require(each, required, problem.design_units(each))
    fixed = {
        each: {} if problem.space.holds_variables(each) else fixed_by_study(problem, each) for each in kinds
    }
    completed = {each: _complete_rows(problem, each, geometries, fixed[each]) for each in kinds}
    parts = [_score_rows(problem, each, *completed[each], fixed[each]) for each in kinds]
    scored = pd.concat(parts).sort_index()
    summary, scored = _summary(scored), scored.drop(columns=list(SUMMARY_COLUMNS))
    labels = pd.DataFrame(geometries.labels, index=scored.index)
    scored = pd.concat([labels, scored.drop(columns="assumed"), scored["assumed"]], axis=1)
    scored = (
        scored.set_axis(table.index) if isinstance(table, pd.DataFrame) else scored.reset_index(drop=True)
    )
    return scored, summary


def _dimension_units(problem: OptimisationProblem, kind: str) -> dict[str, str]:
    """Return the unit of each column that describes the mechanism itself, by name."""
    return problem.design_units(kind) if problem.space.holds_variables(kind) else kind_named(kind).units()


def _assembly_columns(kind: str) -> list[str]:
    """Return the columns that give a preset's assembly mode; none for other kinds.

    They may be rough or missing, since a preset's modes have a closed form.
    """
    if not has_closed_form(kind):
        return []
    return [tree_joint.coordinate for tree_joint in kind_named(kind).structure.passive_joints]


def _complete_rows(
    problem: OptimisationProblem, kind: str, geometries: Geometries, fixed: dict[str, float]
) -> tuple[pd.DataFrame, list[Assumption]]:
    """Return this kind's rows in SI with rad, with the missing columns filled in, and what that assumes."""
    units, given = problem.design_units(kind), geometries.table.columns
    rows = pd.DataFrame({name: given.get(name, np.nan) for name in units}, range(len(geometries.kinds)))
    defaults = problem.space.defaults(kind) | fixed
    filled = {
        name: defaults[name]
        for name in units
        if name in defaults and name not in [*given, *_assembly_columns(kind)]
    }
    if "stop" not in given and "travel" in fixed:
        filled.pop("stop", None)
        rows["stop"] = given.get("start", filled.get("start", np.nan)) + fixed["travel"]
        assumed, derived = [Assumption("stop = start +", fixed["travel"], "deg")], ["stop"]
    else:
        assumed, derived = [], []
    not_needed = (*filled, *derived, *_assembly_columns(kind))
    geometries.require(kind, [name for name in units if name not in not_needed], units)
    assumed = [Assumption(f"{name} =", value, units[name]) for name, value in filled.items()] + assumed
    return rows.assign(**filled)[geometries.kinds == kind], assumed


def _score_rows(
    problem: OptimisationProblem,
    kind: str,
    rows: pd.DataFrame,
    assumed: list[Assumption],
    fixed: dict[str, float],
) -> pd.DataFrame:
    """Return the scored table for one kind's completed rows, with the `SUMMARY_COLUMNS`."""
    evaluator, faults = columns_evaluator(problem, kind), _input_faults(problem, kind, rows)
    columns = rows.to_numpy(float).T.copy()
    reported = len(problem.reported(kind))
    values, mode_counts = np.full((reported, len(rows)), np.nan), np.zeros(len(rows), int)
    usable = np.flatnonzero([not fault for fault in faults])
    row_of, candidates = _candidate_modes(problem, kind, columns, usable)
    assembled_rows = row_of[:0]
    if row_of.size:
        outcome = measure_designs(evaluator, candidates)
        best = _best_mode_of_each_row(evaluator, outcome, row_of)
        outcome, assembled_rows = take(outcome, best), row_of[best]
        values[:, assembled_rows], columns[:, assembled_rows] = outcome.values, candidates[:, best]
        mode_counts = np.bincount(row_of, minlength=len(rows))

    @cache
    def in_words(units: FileUnits) -> tuple[list[str], list[str]]:
        """Return, by row, why it is not feasible and what was assumed."""
        reasons = [fault or "cannot assemble at the start" for fault in faults]
        in_units = evaluator.with_numbers_of(replace(evaluator.problem, units=units))
        with shown_in(units):
            filled = [f"{it.words} {format_si(it.value, it.unit)}" for it in assumed]
            for design, row in enumerate(assembled_rows):
                numbers = dict(zip(rows.columns, columns[:, row], strict=True))
                reasons[row] = _infeasibility_reason(in_units, outcome, design, numbers, fixed)
        modes = ([f"the best of {count} assembly modes"] * int(count > 1) for count in mode_counts)
        return reasons, [", ".join(filled + note) for note in modes]

    reasons, notes = in_words(DEFAULT_UNITS)
    return pd.DataFrame(
        {"kind": kind, "feasible": [not reason for reason in reasons], "reason": reasons}
        | named_columns(problem, problem.reported(kind), values)
        | named_columns(problem, list(rows.columns), columns)
        | {"assumed": notes}
        | dict(zip(SUMMARY_COLUMNS, in_words(problem.units), strict=True)),
        rows.index,
    )


def _input_faults(problem: OptimisationProblem, kind: str, rows: pd.DataFrame) -> list[str]:
    """Return, by row, why it describes no design at all, as for an empty cell; else an empty string."""
    wrong = {f"{name} is empty": rows[name].isna() for name in rows if name not in _assembly_columns(kind)}
    if not problem.space.holds_variables(kind):
        lengths = [field.name for field in fields(kind_named(kind)) if field.metadata["positive"]]
        wrong |= {f"{name} is not positive": rows[name] <= 0 for name in lengths}
        wrong["stop equals start"] = rows["stop"] == rows["start"]
    words = np.array(list(wrong))
    return ["; ".join(words[flags]) for flags in np.column_stack(list(wrong.values()))]


def _candidate_modes(
    problem: OptimisationProblem, kind: str, columns: DesignColumns, usable: np.ndarray
) -> tuple[np.ndarray, DesignColumns]:
    """Return the row numbers and the exact columns of each assembly mode that a `usable` row could mean.

    Those are the modes nearest to its assembly columns, or all if it has none. A study may place its loads by
    the assembly, so a rough one would not do even as a start.
    """
    if not has_closed_form(kind):
        return usable, columns[:, usable]
    names, parts = list(problem.design_units(kind)), [(usable[:0], columns[:, :0])]
    for first in range(0, len(usable), MODE_BATCH):
        row_of = usable[first : first + MODE_BATCH]
        design = design_from_columns(problem, kind, columns[:, np.resize(row_of, MODE_BATCH)])
        with jax.enable_x64(True):
            modes = jax.device_get(_modes(design.mechanism, design.motion.start, design.motion.start6))
            size = np.asarray(mechanism_size(design.mechanism))
        topology = design.mechanism.structure.topology
        distances = mode_distance(topology, size, design.assembly, modes.coordinates)
        nearest = modes.valid & nearest_modes(np.where(modes.valid, distances, np.inf))
        slot, index = np.nonzero(nearest[:, : len(row_of)])
        exact = columns[:, row_of[index]]
        for name, coordinates in modes.coordinates.items():
            exact[names.index(name)] = coordinates[slot, index]
        parts.append((row_of[index], exact))
    return concatenate_trees(parts)


def _best_mode_of_each_row(evaluator: Evaluator, outcome: Evaluation, row_of: np.ndarray) -> np.ndarray:
    """Return the index of each row's best candidate: nearest to the rules, then by the first objective."""
    numbers = evaluator.fine_numbers
    feasible = is_sound(outcome, numbers) & ~breaks_rule(evaluator, outcome).any(0)
    miss = np.where(feasible, 0, violation(outcome, numbers))
    order = np.lexsort((costs(outcome.values, numbers)[0], miss, row_of))
    return order[np.unique(row_of[order], return_index=True)[1]]


def _infeasibility_reason(
    evaluator: Evaluator, outcome: Evaluation, design: int, numbers: dict[str, float], fixed: dict[str, float]
) -> str:
    """Return why an assembled design is not feasible, or an empty string if it is."""
    status, reach = Status(outcome.status[design]), outcome.reach[design]
    if status and reach < 1 and evaluator.problem.space.holds_variables(evaluator.kind):
        return f"{status.reason} after {100 * reach:.1f} % of the motion"
    if status and reach < 1:
        angle = math.degrees(numbers["start"] + (numbers["stop"] - numbers["start"]) * reach)
        return f"{status.reason} near phi5 = {format_decimals(angle, 'deg', 1)}"
    if status:
        return status.reason
    reasons = describe_departures(numbers, _dimension_units(evaluator.problem, evaluator.kind), fixed)
    unknown = zip(evaluator.problem.objectives, outcome.values[:, design], strict=False)
    reasons += [f"{name} is not a number" for name, value in unknown if not math.isfinite(value)]
    return "; ".join(reasons + describe_broken_rules(evaluator, outcome, design))


def _summary(scored: pd.DataFrame) -> str:
    """Return, as plain text, how many rows are feasible, the first five reasons, and what was assumed."""
    failed, (reasons, notes) = scored[~scored["feasible"]], SUMMARY_COLUMNS
    lines = [f"{len(scored) - len(failed)} of {len(scored)} designs are feasible."]
    first = failed[reasons].head(5)
    lines += [f"  no. {index + 1}: {reason}" for index, reason in zip(first.index, first, strict=True)]
    lines += [f"  and {len(failed) - 5} more, in the column reason"] * (len(failed) > 5)
    counts = scored.loc[scored[notes] != "", notes].value_counts()
    return "\n".join(lines + [f"Assumed for {count} of them: {note}." for note, count in counts.items()])
