"""The baseline: the design that `improve` or `tolerance` starts from, and the problem that judges it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from explore.analysis.assembly import assemble
from explore.analysis.descriptions import describe_pose
from explore.analysis.stroke import analyze
from explore.analysis.stroke_columns import output_of
from explore.analysis.stroke_result import Analysis
from explore.analysis.to_file import as_file
from explore.errors import InfeasibleError, InputError
from explore.formats.mechanism import MechanismFile
from explore.problem.as_built import machine_as_built
from explore.problem.batch_sizing import LinkSizes
from explore.problem.building import FINE_POSES
from explore.problem.definition import Measure, SolvedDesign, Study
from explore.problem.design import Design
from explore.problem.problem import OptimisationProblem
from explore.problem.registry import study_names
from explore.problem.study_file import read_problem
from explore.refine.file_problem import find_job, is_toml, problem_from_file, problem_under_job
from explore.runs import design_source
from explore.runs.run import STUDY_FILE, Run
from explore.units import DEFAULT_UNITS, UNITS, FileUnits, format_si, in_own_units, shown_in, split_column
from kernels import (
    Capacity,
    Kinematics,
    Linkage,
    LoadFunction,
    Machine,
    Scalar,
    Vec,
    highest,
    interpolated_max,
    lowest,
)
from kernels.interface import all_loads

Source = str | Path | Run | Machine
"""A mechanism file, a run or its folder, or a machine."""
OUTPUT_TRAVEL = "output_travel"
PUBLISHED_RTOL = 1e-4
"""How closely a study must reproduce the objectives that a run published."""


@dataclass(frozen=True)
class Baseline:
    """One assembled design, with the problem that gives its measures and limits."""

    file: MechanismFile
    problem: OptimisationProblem
    """Of this design's kind alone, with the measure `output_travel`."""
    columns: Float[np.ndarray, " column"]
    """The values of `problem.design_units`, in SI with rad, exactly assembled."""
    has_study: bool
    """Whether a study builds the machine. If not, its loads and masses are the file's."""
    published: dict[str, float] = field(default_factory=dict)
    """By objective, the value in its run's front, in SI. Empty unless the run's settings apply."""
    notes: tuple[str, ...] = ()
    """Sentences for the end of a summary."""

    @property
    def kind(self) -> str:
        """The name of the design's kind."""
        return self.problem.kinds[0]

    @property
    def units(self) -> FileUnits:
        """The units in which its results are shown."""
        return self.problem.units

    @property
    def named_values(self) -> dict[str, float]:
        """`columns` by name, in SI with rad."""
        return dict(zip(self.problem.design_units(self.kind), self.columns.tolist(), strict=True))

    def analyze_columns(
        self, columns: Float[np.ndarray, " column"], link_sizes: LinkSizes | None = None
    ) -> Analysis:
        """Analyse the machine that the problem builds from these columns, with any `link_sizes`."""
        built = as_file(machine_as_built(self.problem, self.kind, columns, link_sizes))
        return analyze(replace(built, source=self.file.source, units=self.units))

    @in_own_units
    def branch_error(self) -> InfeasibleError:
        """Return the error for a design whose branch the batch kernels cannot follow.

        It names the first change point, or else blames a near dead point. If `analyze` fails on the design
        too, its error is raised.
        """
        analysis = self.analyze_columns(self.columns)
        for point in analysis.change_points:
            return InfeasibleError(
                f"{self.file.source}: {'meets' if point.progress in (0, 1) else 'passes'} a {point.pose} at "
                f"{describe_pose(analysis.machine, point.progress, 2)}. "
                "With any other dimensions it would lock or swerve there. Keep the motion clear of it."
            )
        return InfeasibleError(
            f"{self.file.source}: even as drawn it passes too near a dead point for {FINE_POSES} poses to "
            "follow. Change the geometry, or shorten the motion."
        )

    @in_own_units
    def check_published(self, figures: dict[str, float]) -> None:
        """Raise `InputError` if one of `figures` (by name, in SI) differs from what the run published."""
        for name in self.published.keys() & figures.keys():
            then, now, unit = self.published[name], figures[name], self.problem.unit(name)
            if not math.isclose(then, now, rel_tol=PUBLISHED_RTOL, abs_tol=1e-9):
                raise InputError(
                    f"{self.file.source}: {name}: the run has {format_si(then, unit)}, but the study "
                    f"{self.problem.study.name} now gives {format_si(now, unit)}. Name the run's own script "
                    "with --study, or export the design as a .toml and use that file."
                )


def open_baseline(
    source: Source, design: int | str | None, study: str | Path | Study | None, settings: str | Path | None
) -> Baseline:
    """Read one design, and pair it with the problem that is to judge it.

    That is the first of these that applies: for a linkage, a job (see `find_job`); `study`; for a run's
    design, the run's study if it is built in; the machine as its file gives it. A run supplies its own
    `settings` too, unless they or a study file are given. The arguments are those of `improve`.
    """
    opened = design_source.open_source(source, design)
    file = design_source.mechanism_file_of(opened, design)
    kind = file.machine.mechanism.kind
    if kind == Linkage.kind and (job := find_job(opened, study)):
        return _assemble_baseline(file, problem_under_job(file, job), None, has_study=False)

    row, notes, has_run_settings = None, [], False
    if isinstance(opened, Run):
        row, name = opened.row(str(design)), opened.study.name
        study = study or (name if name in study_names() else None)
        if study is None and kind == Linkage.kind:
            notes.append(
                f"The rules of {name} are not applied: they belong to its variables, not to dimensions."
            )
        elif study is None:
            notes.append(f"Add --study SCRIPT.py for the objectives and rules of {name}.")
        elif settings is None and not is_toml(study):
            settings, has_run_settings = opened.folder / STUDY_FILE, True
    if study is None and settings is not None:
        raise InputError(f"{settings}: --settings belongs to a study. Add --study, or leave it out.")

    problem = problem_from_file(file) if study is None else read_problem(study, settings)
    problem = problem.with_kinds([kind]) if problem.enumerates(kind) else problem
    if kind == Linkage.kind and any(map(problem.space.holds_variables, problem.study.kinds)):
        raise InputError(
            f"{file.source}: --study: {problem.study.name} draws from variables, so it cannot "
            "judge one with other dimensions. Leave --study out."
        )
    if kind not in problem.study.kinds:
        raise InputError(
            f"{file.source}: kind: the study {problem.study.name} has no {kind}, only "
            f"{', '.join(problem.study.kinds)}. Name another study, or leave --study out."
        )
    baseline = _assemble_baseline(file, problem, row, has_study=study is not None)
    published = {name: _row_value(problem, row, name) for name in problem.objectives if has_run_settings}
    return replace(baseline, published=published, notes=tuple(notes))


def _assemble_baseline(
    file: MechanismFile, problem: OptimisationProblem, row: pd.Series | None, has_study: bool
) -> Baseline:
    """Assemble the file's design, and narrow `problem` to its kind. `row` is its row in a run's front."""
    kind = file.machine.mechanism.kind
    problem = problem if file.units == DEFAULT_UNITS else replace(problem, units=file.units)
    with shown_in(problem.units):
        extras, machine = _read_extras(problem, file, row), assemble(file.machine, file.source)
    values = Design(machine.mechanism, machine.motion, dict(machine.assembly), dict(extras)).columns()
    measures = {OUTPUT_TRAVEL: _travel_measure(machine)} | problem.measures
    problem = replace(problem, kinds=(kind,), measures=measures)
    columns = np.array([values[name] for name in problem.design_units(kind)], float)
    return Baseline(file, problem, columns, has_study)


def _row_value(problem: OptimisationProblem, row: pd.Series | None, name: str) -> float:
    """Return a measure or a dimension from a front's row, in SI with rad; NaN if it is not there."""
    value = math.nan if row is None else float(row.get(problem.column(name), math.nan))
    return value * UNITS[problem.unit(name)].in_si


def _read_extras(
    problem: OptimisationProblem, file: MechanismFile, row: pd.Series | None
) -> dict[str, float]:
    """Return the study's own dimensions (`Study.extras`), which a front's row has and no mechanism file."""
    extras = {name: _row_value(problem, row, name) for name in problem.study.extras(problem.job)}
    if missing := [name for name, value in extras.items() if math.isnan(value)]:
        raise InputError(
            f"{file.source}: the study {problem.study.name} needs {', '.join(missing)}, which only its runs "
            "hold. Give a run's folder with --design, or use a mechanism file without --study."
        )
    return extras


def output_position(machine: Machine, states: Kinematics) -> Float[Array, "pose *batch"]:
    """Return the output's slide (m) or its continuous angle (rad) at each pose."""
    name = output_of(machine).coordinate
    value = jnp.asarray(states.coordinate(name) + 0 * sum(states.crank_angles.values()))
    if machine.duties:  # Its legs count their whole turns.
        return value
    return jnp.unwrap(value, axis=0) if states.placed.layout.topology.coordinates[name].is_angle else value


def _travel_measure(machine: Machine) -> Measure:
    """Return the measure `output_travel`: the range of the output's position.

    For an output that is not joined to the ground, and whose first load has a force, it is the diagonal of
    the box round the path of that load's point.
    """
    output = output_of(machine)
    first = next((load for load in all_loads(machine) if not isinstance(load, LoadFunction)), None)

    def peak_to_peak(values: Scalar, solved: SolvedDesign) -> Scalar:
        values += 0 * solved.states.drive
        if machine.duties:  # A parabola would overshoot where two legs meet.
            return highest(values) - lowest(values)
        return sum(interpolated_max(sense * values, solved.stroke.progress)[1] for sense in (1, -1))

    def path_diagonal(solved: SolvedDesign) -> Scalar:
        load = next(load for load in all_loads(solved.machine) if not isinstance(load, LoadFunction))
        path = solved.states.position(load.link, load.at)
        return Vec(peak_to_peak(path.x, solved), peak_to_peak(path.y, solved)).length()

    def output_range(solved: SolvedDesign) -> Scalar:
        return peak_to_peak(output_position(solved.machine, solved.states), solved)

    if not output.grounded and first and (isinstance(first, Capacity) or np.any(first.force.length())):
        return Measure("m", path_diagonal, f"of the loaded point of {output.label}")
    return Measure(split_column(output.columns["position"])[1], output_range, f"of {output.label}")
