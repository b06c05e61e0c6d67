"""One design, and the problem that judges it: a study's, or the job that its own file describes."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Float

from explore.analysis.assembly import assemble
from explore.analysis.descriptions import describe_pose
from explore.analysis.stroke import analyze
from explore.analysis.stroke_columns import output_of
from explore.analysis.stroke_result import Analysis
from explore.analysis.to_file import as_file
from explore.errors import InfeasibleError, InputError
from explore.formats import read_document
from explore.formats.mechanism import MechanismFile
from explore.problem.as_built import machine_as_built
from explore.problem.batch_sizing import Fit
from explore.problem.building import FINE_POSES
from explore.problem.definition import Job, Measure, SolvedDesign, Study
from explore.problem.design import Design
from explore.problem.job_file import read_job
from explore.problem.measures import common_measures
from explore.problem.problem import OptimisationProblem, further_measures
from explore.problem.registry import study_names
from explore.problem.study_file import read_problem
from explore.runs import design_source
from explore.runs.run import STUDY_FILE, Run
from explore.units import DEFAULT_UNITS, UNITS, FileUnits, format_si, in_own_units, shown_in, split_column
from kernels import Kinematics, Linkage, LoadFunction, Machine, Scalar, Vec, interpolated_max
from kernels.interface import Link

Source = str | Path | Run | Machine
TRAVEL = "output_travel"
SAME_FIGURE = 1e-4


@dataclass(frozen=True)
class Baseline:
    file: MechanismFile
    problem: OptimisationProblem
    """Of this design's kind alone, with the measure `output_travel`."""
    columns: Float[np.ndarray, " column"]
    """In SI with rad, exactly assembled."""
    has_study: bool
    published: dict[str, float] = field(default_factory=dict)
    """By objective, what its run says of it, in SI."""
    notes: tuple[str, ...] = ()

    @property
    def kind(self) -> str:
        return self.problem.kinds[0]

    @property
    def units(self) -> FileUnits:
        """Those in which its results are shown."""
        return self.problem.units

    @property
    def numbers(self) -> dict[str, float]:
        return dict(zip(self.problem.design_units(self.kind), self.columns.tolist(), strict=True))

    def analysis(self, columns: Float[np.ndarray, " column"], fit: Fit | None = None) -> Analysis:
        """The design with these columns at the same job, as `analyze` sees it."""
        built = as_file(machine_as_built(self.problem, self.kind, columns, fit))
        return analyze(replace(built, source=self.file.source, units=self.units))

    @in_own_units
    def unfollowed(self) -> InfeasibleError:
        """Why the batch kernels fail on the design. Raises what `analyze` does, if that fails too."""
        analysis = self.analysis(self.columns)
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
    def confirm(self, figures: dict[str, float]) -> None:
        """Refuse a study that does not give the figures which the run published."""
        for name in self.published.keys() & figures.keys():
            then, now, unit = self.published[name], figures[name], self.problem.unit(name)
            if not math.isclose(then, now, rel_tol=SAME_FIGURE, abs_tol=1e-9):
                raise InputError(
                    f"{self.file.source}: {name}: the run has {format_si(then, unit)}, but the study "
                    f"{self.problem.study.name} now gives {format_si(now, unit)}. Name the run's own script "
                    "with --study, or export the design as a .toml and use that file."
                )


def output_position(machine: Machine, states: Kinematics) -> Scalar:
    """The output's slide (m) or continuous angle (rad), `[pose, *batch]`."""
    name = output_of(machine).coordinate
    value = states.coordinate(name) + 0 * sum(states.crank_angles.values())
    return jnp.unwrap(value, axis=0) if states.placed.layout.topology.coordinates[name].is_angle else value


def _travel_measure(machine: Machine) -> Measure:
    """The output's range or, if it is off the ground, the diagonal of its loaded point's path."""
    output = output_of(machine)
    first = next((load for load in machine.loads if not isinstance(load, LoadFunction)), None)

    def extent(values: Scalar, solved: SolvedDesign) -> Scalar:
        values += 0 * solved.states.drive
        return sum(interpolated_max(sense * values, solved.stroke.progress)[1] for sense in (1, -1))

    def diagonal(solved: SolvedDesign) -> Scalar:
        load = next(load for load in solved.machine.loads if not isinstance(load, LoadFunction))
        path = solved.states.position(load.link, load.at)
        return Vec(extent(path.x, solved), extent(path.y, solved)).length()

    if not output.grounded and first and (np.any(first.force.x) or np.any(first.force.y)):
        return Measure("m", diagonal, f"of the loaded point of {output.label}")
    unit = split_column(output.columns["position"])[1]
    return Measure(
        unit,
        lambda solved: extent(output_position(solved.machine, solved.states), solved),
        f"of {output.label}",
    )


def open_subject(
    source: Source, design: int | str | None, study: str | Path | Study | None, settings: str | Path | None
) -> Baseline:
    """A run's design comes with the run's study if that is built in, and with the run's settings."""
    opened = design_source.open_source(source, design)
    file, row, notes, as_run = design_source.design_of(opened, design), None, [], False
    if job := file.machine.mechanism.kind == Linkage.kind and _job_of(opened, study):
        return _subject(file, _with_job(_file_problem(file), job, file), None, False)
    if isinstance(opened, Run):
        row, name = opened.row(str(design)), opened.study.name
        study = study or (name if name in study_names() else None)
        as_run = study is not None and settings is None and not str(study).lower().endswith(".toml")
        settings = opened.folder / STUDY_FILE if as_run else settings
        notes += [f"Add --study SCRIPT.py for the objectives and rules of {name}."] * (study is None)
    if study is None and settings is not None:
        raise InputError(f"{settings}: --settings belongs to a study. Add --study, or leave it out.")

    kind = file.machine.mechanism.kind
    problem = _file_problem(file) if study is None else read_problem(study, settings)
    problem = problem.with_kinds([kind]) if problem.enumerates(kind) else problem
    if kind not in problem.study.kinds:
        raise InputError(
            f"{file.source}: kind: the study {problem.study.name} has no {kind}, only "
            f"{', '.join(problem.study.kinds)}. Name another study, or leave --study out."
        )
    baseline = _subject(file, problem, row, study is not None)
    published = {name: _in_si(problem, row, name) for name in problem.objectives} if as_run else {}
    return replace(baseline, published=published, notes=tuple(notes))


def _job_of(opened: Run | MechanismFile, study: str | Path | Study | None) -> OptimisationProblem | None:
    """The problem of a job file: the one that `study` names, or else the run's own, or the file itself."""
    if study is not None:
        problem = read_problem(study) if str(study).lower().endswith(".toml") else None
        return problem if problem and problem.job_file else None
    document = read_document(opened.folder / STUDY_FILE) if isinstance(opened, Run) else opened.document
    return read_job(document) if {"free", "topology", "search"} & set(document.keys()) else None


def _with_job(
    problem: OptimisationProblem, job: OptimisationProblem, file: MechanismFile
) -> OptimisationProblem:
    """A file's problem, with the objectives and limits of a job. Its parts are not sized anew."""
    kept = job.job_file and (job.job_file.kept.topology if job.job_file.kept else job.job_file.topology)
    own = file.machine.mechanism.structure.topology
    if kept and (
        lacking := [it for it in (*kept.joints_of, *kept.members) if it not in own.joints_of | own.members]
    ):
        raise InputError(
            f"{file.source}: has no {lacking[0]}, which the job {job.study.name} has. Leave --study out."
        )
    lost = further_measures(False, job.building).keys() | problem.design_units(problem.kinds[0])
    measures = {name: measure for name, measure in job.measures.items() if name not in lost}
    return replace(
        problem,
        measures=problem.measures | measures,
        objectives=tuple(name for name in job.objectives if name in measures) or problem.objectives,
        limits={
            name: ends
            for name, ends in job.limits.items()
            if name in measures or name in file.machine.mechanism.units()
        },
        tolerances=job.tolerances,
        units=job.units,
    )


def _subject(
    file: MechanismFile, problem: OptimisationProblem, row: pd.Series | None, has_study: bool
) -> Baseline:
    kind = file.machine.mechanism.kind
    problem = problem if file.units == DEFAULT_UNITS else replace(problem, units=file.units)
    with shown_in(problem.units):
        extras, machine = _extras(problem, file, row), assemble(file.machine, file.source)
    numbers = Design(machine.mechanism, machine.motion, machine.assembly, extras).columns()
    problem = replace(problem, kinds=(kind,), measures={TRAVEL: _travel_measure(machine)} | problem.measures)
    columns = np.array([numbers[name] for name in problem.design_units(kind)], float)
    return Baseline(file, problem, columns, has_study)


def _in_si(problem: OptimisationProblem, row: pd.Series | None, name: str) -> float:
    found = math.nan if row is None else float(row.get(problem.column(name), math.nan))
    return found * UNITS[problem.unit(name)].in_si


def _extras(problem: OptimisationProblem, file: MechanismFile, row: pd.Series | None) -> dict[str, float]:
    extras = {name: _in_si(problem, row, name) for name in problem.study.extras(problem.job)}
    if missing := [name for name, value in extras.items() if math.isnan(value)]:
        raise InputError(
            f"{file.source}: the study {problem.study.name} needs {', '.join(missing)}, which only its runs "
            "hold. Give a run's folder with --design, or use a mechanism file without --study."
        )
    return extras


def _file_problem(file: MechanismFile) -> OptimisationProblem:
    """A study with no rules, whose machine is the file's with other dimensions."""
    given, kind = file.machine, file.machine.mechanism.kind
    drawn = Design(given.mechanism, given.motion, given.assembly) if kind == Linkage.kind else None
    joints = given.mechanism.layout().joints if drawn else {}

    def machine(design: Design, job: Job) -> Machine:
        def moved(link: Link, at: Vec) -> Vec:
            """In a linkage, a load or a mass on a joint goes where that goes."""
            names = [name for name, joint in joints.get(link, {}).items() if joint == at]
            return design.mechanism.linkage().joints[link][names[0]] if names else at

        def acting(loads: tuple[Any, ...]) -> tuple[Any, ...]:
            return tuple(
                it if isinstance(it, LoadFunction) else replace(it, at=moved(it.link, it.at)) for it in loads
            )

        return replace(
            given,
            mechanism=design.mechanism,
            motion=replace(design.motion, speed=given.motion.speed, acceleration=given.motion.acceleration),
            assembly=design.assembly,
            loads=acting(given.loads),
            masses={
                link: replace(mass, centre=moved(link, mass.centre)) for link, mass in given.masses.items()
            },
            variable_loads=tuple(replace(it, loads=acting(it.loads)) for it in given.variable_loads),
            hold=given.hold and replace(given.hold, loads=acting(given.hold.loads)),
        )

    study = Study(
        file.source, (kind,), {}, lambda kind, job: {}, lambda kind, x, job: problem.design(kind, x), machine
    )
    measures = common_measures(study, given)
    problem: OptimisationProblem = OptimisationProblem(
        study, {}, (kind,), tuple(study.objectives), measures, {}, {kind: {}}, drawn=drawn
    )
    return problem
