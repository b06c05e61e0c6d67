"""A front for the page, as it grows or from a run's folder, and one of its designs as a text to edit."""

from __future__ import annotations

import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from explore.errors import InputError
from explore.export.style import axis_unit
from explore.formats import parse_document
from explore.formats.documents import TYPOGRAPHIC_SPACES
from explore.problem.job import DRAWN_KIND, LinkageJob
from explore.problem.job_file import read_job
from explore.problem.problem import OptimisationProblem
from explore.runs.landmarks import best_compromise
from explore.runs.records import MeasureRecord
from explore.runs.run import Run
from explore.search.archive import thin_out
from explore.search.scheduling import KindSearch
from explore.search.stages import STAGE_OF
from explore.search.state import SearchState
from explore.units import UNITS, FileUnits, shown_in
from explore.workbench.editing import Editor
from explore.workbench.starting import LEFT_OUT
from explore.workbench.toml_edits import keys_of, value_at, with_value

STAGE_WORDS = {"screen": "sampling", "evolve": "exploring", "polish": "polishing"}


def growing_front(search: KindSearch, state: SearchState) -> dict[str, Any]:
    """Return one kind's verified designs so far. Those of the drawn topology have their variables (SI)."""
    evaluator = search.evaluator
    problem, kind = evaluator.problem, evaluator.kind
    designs = []
    if state.archive.count:
        archive = thin_out(evaluator, state.archive, problem.search.designs)
        objectives = archive.outcome.values[: len(problem.objectives)]
        for values, point in zip(objectives.T, problem.values_at(kind, archive.point).T, strict=True):
            variables = problem.space.standard(kind, dict(zip(problem.bounds[kind], point, strict=True)))
            designs.append(_design(kind, values, variables if kind == DRAWN_KIND else None))
    steps = state.remaining_steps(search.plan)
    stage = STAGE_WORDS[STAGE_OF[steps[0]]] if steps else "writing the run"
    return {"kind": kind, "stage": stage, "evaluations": state.evaluations, "designs": designs}


def _design(kind: str, values: Sequence[float], variables: Mapping[str, Any] | None) -> dict[str, Any]:
    return {
        "kind": kind,
        "values": list(map(float, values)),
        "variables": variables and {name: float(value) for name, value in variables.items()},
    }


def finished_front(run: Run, problem: OptimisationProblem | None) -> list[dict[str, Any]]:
    """Return a run's designs as `growing_front` does, with their numbers. A job's run has a `problem`."""
    best, designs = best_compromise(run.front, run.study), []
    for row in run.front.to_dict("records"):
        values = [row[it.column] * UNITS[it.unit].in_si for it in run.study.objective_records]
        variables = None
        if problem and row["kind"] == DRAWN_KIND:
            units = problem.design_units(DRAWN_KIND)
            variables = {name: row[problem.column(name)] * UNITS[unit].in_si for name, unit in units.items()}
        marks = {"number": row["design"], "best": row["design"] == best}
        designs.append(_design(row["kind"], values, variables) | marks)
    return designs


def front_axes(
    objectives: Sequence[MeasureRecord], designs: Sequence[Mapping[str, Any]], units: FileUnits
) -> list[dict[str, Any]]:
    """Return each objective's name, and the factor from SI to the unit that it is shown in."""
    axes = []
    for place, record in enumerate(objectives):
        size = UNITS[record.unit].in_si
        with shown_in(units):
            scale = axis_unit(
                record.unit, np.max([abs(it["values"][place]) for it in designs], initial=0) / size
            )
        shown = {"factor": scale.factor / size, "label": scale.label}
        axes.append({"name": record.name, "maximise": record.maximise} | shown)
    return axes


def job_problem(text: str, name: str, folder: Path) -> OptimisationProblem:
    """Return the problem that a job file's text states. It is never a study, and so runs no script."""
    return read_job(parse_document(text, name, folder, within=folder))


def with_variables(text: str, name: str, folder: Path, variables: Mapping[str, float]) -> str:
    """Return a job's text with a design's variables (SI with rad) written into it.

    Locked lengths do not hold in a search, so they take the design's.
    """
    job = job_problem(text, name, folder).space
    assert isinstance(job, LinkageJob)
    if variables.keys() != job.free.keys():
        raise InputError(f"{name}: free: does not match this design. Search again.")
    editor = Editor(text, name, folder)
    for variable, number in job.free.items():
        editor.set_quantity(keys_of(number.path), variables[variable], number.unit)
    editor.relock()
    return editor.text


def with_rules(design: str, job: str) -> str:
    """Return a design's file with the objectives and the limits of any `job` in the same units.

    A sized design's file has its parts' masses already, so it is marked not to be sized again.
    """
    if not job:
        lacks = "the limits of its search. Its masses and pins do not follow its joints."
        design = f"# {LEFT_OUT} {lacks}\n{design}"
    if value_at(tomllib.loads(design), ["sizing"]) is not None:
        design = with_value(design, ["buildable"], False)
    rules = tomllib.loads(job.translate(TYPOGRAPHIC_SPACES))
    for key in ("objectives", "maximise", "limits", "target"):
        if (value := value_at(rules, [key])) is not None:
            design = with_value(design, [key], value)
    return design
