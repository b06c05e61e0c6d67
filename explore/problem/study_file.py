"""Study files and `--set`: from a study and the user's changes to the problem that a run solves."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

from explore.cautions import caution
from explore.errors import InputError
from explore.formats import Section, apply_overrides, parse_document, read_document
from explore.formats.magnitudes import doubt_numbers
from explore.formats.wording import fold, suggestion
from explore.problem.checks import StudyChecker
from explore.problem.definition import Job, Requirement, Study, TableRequirement
from explore.problem.job_file import read_job
from explore.problem.problem import (
    WORST,
    OptimisationProblem,
    default_limits,
    pair_in_si,
    study_measures,
)
from explore.problem.registry import named_study, script_study, study_names
from explore.problem.settings import (
    SEARCH_KEYS,
    names_under,
    read_building,
    read_limits,
    read_objectives,
    read_search,
    read_tolerances,
)
from explore.problem.space import StudySpace
from explore.units import UNITS, shown_in
from kernels.interface import is_enumerated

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
    """Return the problem that a study or a job file states, with the user's settings applied.

    Args:
        source: An installed study's name, a study or job `.toml`, a `.py` script, or a `Study`.
        settings: A study file, for any source but a `.toml`.
        changes: Further settings, each `key=value` as for `--set`.
    """
    study, document = _find_study(source, settings)
    if study is None:
        return read_job(document, changes)
    # Tracing takes a second, which the installed studies need not spend.
    checker = (
        StudyChecker(study) if isinstance(source, Study) or Path(source).suffix.lower() == ".py" else None
    )
    if checker:
        checker.check_fields()
    changed = apply_overrides(document, [_full_key(study, change) for change in changes])
    with shown_in(changed.units):
        return _study_problem(study, changed, checker)


def _find_study(
    source: str | Path | Study, settings: str | Path | Section | None
) -> tuple[Study | None, Section]:
    """Return the study, or None for a job file, and the document that holds its settings."""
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
    """Return a change with its key in full: `requirements.stroke` for `stroke`, `search.seed` for `seed`."""
    head = fold(change.partition("=")[0]).split(".")[0].split("[")[0]
    if head in SEARCH_KEYS and head not in study.requirements:
        return f"search.{change}"
    if head in BUILDING_KEYS and head not in study.requirements:
        return change
    return change if head in (*TOP_KEYS, "units", "format") else f"requirements.{change}"


def _study_problem(study: Study, document: Section, checker: StudyChecker | None) -> OptimisationProblem:
    document.allow(*TOP_KEYS, *BUILDING_KEYS)
    building, friction = read_building(document, study.buildable, study.name)
    defaults, default_kinds = dict(study.requirements), study.kinds
    for name, value in study.buildable.without.items() if study.buildable and not building else ():
        if isinstance(wanted := defaults.get(name), Requirement):
            defaults[name] = replace(wanted, value=value)
    given = document.section("requirements")
    given.allow(*study.requirements)
    requirements = {name: _read_requirement(given, name, wanted) for name, wanted in defaults.items()}
    job = Job(**requirements)
    if checker:
        checker.check_functions(job, friction is not None, building)
    study = _with_named_kinds(study, document)
    kinds = tuple(document.choices("kinds", study.kinds) if "kinds" in document else default_kinds)
    measures = study_measures(study, job, friction is not None, building)
    space = StudySpace.of(study, job)
    dimensions = {name: unit for kind in study.kinds for name, unit in space.units(kind).items()}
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
        replace(study, design=space.draw),
        space,
        requirements,
        kinds,
        objectives,
        measures,
        limits,
        _read_bounds(document.section("bounds"), study, job),
        friction,
        read_tolerances(
            document.section("tolerances"),
            {name: unit for kind in study.kinds for name, unit in space.dimension_units(kind).items()},
        ),
        search,
        building=building,
        units=document.units,
    ).with_kinds(kinds)
    _check_worst_cases(problem, document)
    doubt_numbers(document)
    return problem


def _worst_cases(problem: OptimisationProblem) -> list[str]:
    return [name for name in (*problem.objectives, *problem.limits) if name.startswith(WORST)]


def doubt_tolerances(problem: OptimisationProblem) -> None:
    """Give a caution if the problem has tolerances, but judges its designs without them."""
    if problem.tolerances and not _worst_cases(problem):
        caution(
            f"{problem.study.name}: tolerances: designs are judged without them. They apply to "
            "assur4 tolerance, and in a study to the objectives and limits that start with worst_."
        )


def _check_worst_cases(problem: OptimisationProblem, document: Section) -> None:
    """Refuse a `worst_` measure that lacks tolerances, or that is limited on its better side."""
    limits = problem.limits
    for name, kind in product(_worst_cases(problem), problem.kinds):
        if problem.space.holds_variables(kind):
            raise document.error(
                "kinds",
                f"{name} needs a kind with named dimensions, and {kind} is a linkage of the study's own. "
                "Leave one of them out, and run assur4 tolerance on the designs found.",
            )
        if not problem.tolerances.keys() & problem.design_units(kind).keys():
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


def _with_named_kinds(study: Study, document: Section) -> Study:
    """Return the study, with those enumerated kinds of its output that the file names."""
    names = [*names_under(document, "kinds"), *document.section("bounds").keys()]
    more = [name for name in map(str, names) if f"-{study.output}-" in name and is_enumerated(name)]
    return replace(study, kinds=tuple(dict.fromkeys((*study.kinds, *more))))


def _read_requirement(
    given: Section, name: str, wanted: Requirement | TableRequirement
) -> float | bool | dict[str, np.ndarray]:
    """Return a requirement's value in the file, or else its default (SI with rad)."""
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


def _read_bounds(given: Section, study: Study, job: Job) -> dict[str, dict[str, tuple[float, float]]]:
    """Return the range of each variable of each kind: that of `[bounds]`, or else the study's (SI)."""
    given.allow(*study.kinds)
    bounds: dict[str, dict[str, tuple[float, float]]] = {}
    for kind in study.kinds:
        ranges, variables = given.section(kind), study.variables(kind, job)
        ranges.allow(*variables)
        bounds[kind] = {}
        for name, variable in variables.items():
            default = pair_in_si(variable, variable.low, variable.high)
            low, high = bounds[kind][name] = ranges.bounds(name, variable.unit) if name in ranges else default
            if low > high:
                raise ranges.error(
                    name,
                    "the requirements leave it no room: its bounds are crossed. "
                    "Check the envelope and the ranges under [requirements].",
                )
    return bounds
