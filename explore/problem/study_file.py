"""Study files and `--set`: from a study and the user's changes to the problem that a run solves."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from explore.errors import InputError
from explore.formats import Section, apply_overrides, parse_document, read_document
from explore.formats.wording import fold, suggestion
from explore.problem.building import read_building
from explore.problem.checks import Checker
from explore.problem.definition import Job, Requirement, Study, TableRequirement
from explore.problem.design import design_units
from explore.problem.job_file import read_job
from explore.problem.problem import (
    WORST,
    OptimisationProblem,
    SearchSettings,
    default_limits,
    in_si,
    measures_of,
)
from explore.problem.registry import named_study, script_study, study_names
from explore.problem.settings import listed, read_limits, read_objectives, read_search, read_tolerances
from explore.units import UNITS, shown_in
from kernels.interface import is_enumerated, kind_named

TOP_KEYS = (
    "study",
    "kinds",
    "objectives",
    "requirements",
    "limits",
    "bounds",
    "friction",
    "tolerances",
    "search",
)
BUILDING_KEYS = ("buildable", "sizing")
MOST_TABLE_ROWS = 2000


def read_problem(
    source: str | Path | Study, settings: str | Path | Section | None = None, changes: Iterable[str] = ()
) -> OptimisationProblem:
    """`source` is a built-in name, a study `.toml`, a `.py` script or a `Study`.

    `settings` is a study file for a script or a `Study`, and `changes` are `key=value`, as for `--set`.
    """
    study, document = _find(source, settings)
    if study is None:
        return read_job(document, changes)
    # Tracing takes a second, which the installed studies need not spend.
    checker = Checker(study) if isinstance(source, Study) or Path(source).suffix.lower() == ".py" else None
    if checker:
        checker.check_parts()
    changed = apply_overrides(document, [_full_key(study, change) for change in changes])
    with shown_in(changed.units):
        return _resolve(study, changed, checker)


def _find(source: str | Path | Study, settings: str | Path | Section | None) -> tuple[Study | None, Section]:
    """The study, or None if the document is a job file."""
    document = read_document(settings) if isinstance(settings, str | Path) else settings
    if isinstance(source, Study):
        study = source
    elif fold(str(source)) in study_names():
        study = named_study(fold(str(source)))
    elif Path(source).suffix.lower() == ".py":
        study = script_study(Path(source))
    elif Path(source).suffix.lower() == ".toml":
        if document:
            raise InputError(f"{source}: is a study file already. Leave out --settings, or name a script.")
        document = read_document(source)
        if "study" not in document and {"kind", "joints", "links"} & set(document.keys()):
            return None, document
        name = document.text("study")
        if fold(name) not in study_names():
            raise document.error(
                "study",
                f"is no installed study. {suggestion(name, study_names())} A study file runs "
                f"no code, so for a script of your own: assur4 run SCRIPT.py --settings {source}",
            )
        study = named_study(fold(name))
    else:
        hint = suggestion(str(source), study_names())
        raise InputError(f"{source}: is no study. {hint} Or name a study .toml or a .py script.")
    document = document or parse_document("", study.name)
    document.choice("study", [study.name], None)
    return study, document


def _full_key(study: Study, change: str) -> str:
    """`stroke=...` is short for `requirements.stroke=...`, and `seed=...` for `search.seed=...`."""
    head = fold(change.partition("=")[0]).split(".")[0].split("[")[0]
    if head in {field.name for field in fields(SearchSettings)} and head not in study.requirements:
        return f"search.{change}"
    if head in BUILDING_KEYS and head not in study.requirements:
        return change
    return change if head in (*TOP_KEYS, "units", "format") else f"requirements.{change}"


def _resolve(study: Study, document: Section, checker: Checker | None) -> OptimisationProblem:
    document.allow(*TOP_KEYS, *BUILDING_KEYS)
    building, friction = read_building(document, study)
    usual, usual_kinds = dict(study.requirements), study.kinds
    for name, value in study.buildable.without.items() if study.buildable and not building else ():
        usual |= (
            {name: replace(wanted, value=value)} if isinstance(wanted := usual.get(name), Requirement) else {}
        )
    given = document.section("requirements")
    given.allow(*study.requirements)
    requirements = {name: _requirement(given, name, wanted) for name, wanted in usual.items()}
    job = Job(**requirements)
    if checker:
        checker.check_at_work(job, friction is not None, building)
    study = _with_named_kinds(study, document)
    kinds = tuple(document.choices("kinds", study.kinds) if "kinds" in document else usual_kinds)
    measures = measures_of(study, job, friction is not None, building)
    dimensions = {
        name: unit for kind in study.kinds for name, unit in design_units(kind, study.extras(job)).items()
    }
    units = {name: measure.unit for name, measure in measures.items()}
    units |= {WORST + name: unit for name, unit in units.items()}
    limits = read_limits(
        document.section("limits"), dimensions | units, default_limits(study, job, measures, building)
    )
    objectives = read_objectives(document, units, study.objectives)
    search = read_search(document.section("search"), len(objectives))
    if search.links and not study.output:
        raise document.section("search").error(
            "links",
            f'the study {study.name} takes no other topologies. Give it an `output`, such as "rocker".',
        )
    problem = OptimisationProblem(
        study,
        requirements,
        kinds,
        objectives,
        measures,
        limits,
        _bounds(document.section("bounds"), study, job),
        friction,
        read_tolerances(
            document.section("tolerances"),
            {name: unit for kind in study.kinds for name, unit in kind_named(kind).units().items()},
        ),
        search,
        building=building,
        units=document.units,
    ).with_kinds(kinds)
    for name in (*problem.objectives, *limits):
        if name.startswith(WORST) and not all(
            problem.tolerances.keys() & kind_named(kind).units() for kind in kinds
        ):
            raise document.error(
                "tolerances", f'{name} needs them for every kind. Add length = "0.1 mm" under [tolerances].'
            )
    for name in filter(lambda name: name.startswith(WORST), limits):
        side, extreme = ("min", "least") if problem.maximises(name) else ("max", "largest")
        if math.isfinite(limits[name][problem.maximises(name)]):
            raise document.section("limits").error(
                name,
                f"is the {extreme} value under the tolerances, so only a {side} limits it. Give that alone.",
            )
    return problem


def _with_named_kinds(study: Study, document: Section) -> Study:
    """The study, with those enumerated kinds of its output that the file names."""
    names = [*listed(document, "kinds"), *document.section("bounds").keys()]
    more = [name for name in map(str, names) if f"-{study.output}-" in name and is_enumerated(name)]
    return replace(study, kinds=tuple(dict.fromkeys((*study.kinds, *more))))


def _requirement(given: Section, name: str, wanted: Requirement | TableRequirement) -> Any:
    if isinstance(wanted, TableRequirement):
        if name not in given:
            columns = zip(wanted.columns.items(), np.array(wanted.rows, float).T, strict=True)
            return {column: values * UNITS[unit].in_si for (column, unit), values in columns}
        table = given.table(name, wanted.columns, sorted_by=next(iter(wanted.columns)))
        if not 2 <= len(next(iter(table.values()))) <= MOST_TABLE_ROWS:
            raise given.error(name, f"needs from 2 to {MOST_TABLE_ROWS} rows. Add some, or thin the table.")
        return {column: table[column] for column in wanted.columns}
    if isinstance(wanted.value, bool):
        return given.flag(name, wanted.value)
    default = wanted.value * UNITS[wanted.unit].in_si
    signs = {"positive": wanted.sign == "positive", "non_negative": wanted.sign == "non-negative"}
    return given.quantity(name, wanted.unit, default, **signs)


def _bounds(given: Section, study: Study, job: Job) -> dict[str, dict[str, tuple[float, float]]]:
    given.allow(*study.kinds)
    bounds: dict[str, dict[str, tuple[float, float]]] = {}
    for kind in study.kinds:
        ranges, variables = given.section(kind), study.variables(kind, job)
        ranges.allow(*variables)
        bounds[kind] = {}
        for name, variable in variables.items():
            default = in_si(variable, variable.low, variable.high)
            low, high = bounds[kind][name] = ranges.bounds(name, variable.unit) if name in ranges else default
            if low > high:
                raise ranges.error(
                    name,
                    "the requirements leave it no room: its bounds are crossed. "
                    "Check the envelope and the ranges under [requirements].",
                )
    return bounds
