"""The optimisation problem of a design that has no study: its file's machine, with a job's rules if any."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from explore.errors import InputError
from explore.formats import read_document
from explore.formats.mechanism import MechanismFile
from explore.formats.unused_keys import JOB_MARKS
from explore.problem.definition import Job, Study
from explore.problem.design import Design
from explore.problem.job import LinkageJob
from explore.problem.job_file import read_job
from explore.problem.measures import common_measures, refuse_namesakes
from explore.problem.problem import OptimisationProblem, default_limits, further_measures
from explore.problem.space import ResizedSpace, StudySpace
from explore.problem.study_file import read_problem
from explore.runs.run import STUDY_FILE, Run
from kernels import Linkage, Machine
from kernels.interface import moved_with_joints


def problem_from_file(file: MechanismFile) -> OptimisationProblem:
    """Return the problem of the file's machine with other dimensions, limited by its drives and obstacles."""
    given, kind = file.machine, file.machine.mechanism.kind
    if not given.mechanism.structure.drives:
        raise InputError(
            f"{file.source}: drive: is missing, and this command needs one. Replace a stop or a tie by a "
            "drive with no travel, whose effort is then its force."
        )
    drawn = Design(given.mechanism, given.motion, dict(given.assembly)) if kind == Linkage.kind else None

    def machine(design: Design, job: Job) -> Machine:
        linkage = design.mechanism.linkage()
        moved = moved_with_joints(vars(given), given.mechanism.linkage().joints, linkage) if drawn else {}
        return replace(
            given,
            mechanism=design.mechanism,
            motion=replace(design.motion, speed=given.motion.speed, acceleration=given.motion.acceleration),
            assembly=design.assembly,
            **moved,
        )

    space = ResizedSpace(drawn) if drawn else StudySpace()
    study = Study(file.source, (kind,), {}, lambda kind, job: {}, space.design, machine)
    measures = common_measures(given)
    refuse_namesakes(file.source, measures, given.mechanism.units())
    limits = default_limits(study, Job(), measures)
    return OptimisationProblem(
        study, space, {}, (kind,), tuple(study.objectives), measures, limits, {kind: {}}
    )


def find_job(source: Run | MechanismFile, study: str | Path | Study | None) -> OptimisationProblem | None:
    """Return the problem of the job file that applies to a design, or None if there is none.

    That file is `study` if one is given. Otherwise it is the run's study file, or the mechanism file itself.
    """
    if study is not None:
        problem = read_problem(study) if is_toml(study) else None
        return problem if problem and isinstance(problem.space, LinkageJob) else None
    document = read_document(source.folder / STUDY_FILE) if isinstance(source, Run) else source.document
    is_job = "study" not in document and set(JOB_MARKS) & set(document.keys())
    return read_job(document) if is_job else None


def is_toml(study: str | Path | Study) -> bool:
    """Return whether `study` names a study file or a job file."""
    return str(study).lower().endswith(".toml")


def problem_under_job(file: MechanismFile, job: OptimisationProblem) -> OptimisationProblem:
    """Return `problem_from_file` with the measures, objectives, limits, tolerances and units of a job.

    The file's parts are not sized anew, so the measures that need sizing are left out.
    """
    problem, mechanism = problem_from_file(file), file.machine.mechanism
    assert isinstance(job.space, LinkageJob)
    needed = job.space.kept.topology if job.space.kept else job.space.topology
    present = mechanism.structure.topology.joints_of | mechanism.structure.topology.members
    if missing := [name for name in (*needed.joints_of, *needed.members) if name not in present]:
        raise InputError(
            f"{file.source}: has no {missing[0]}, which the job {job.study.name} has. Leave --study out."
        )
    left_out = further_measures(False, job.building).keys() | problem.design_units(mechanism.kind)
    measures = {name: measure for name, measure in job.measures.items() if name not in left_out}
    return replace(
        problem,
        measures=problem.measures | measures,
        objectives=tuple(name for name in job.objectives if name in measures) or problem.objectives,
        limits={
            name: ends for name, ends in job.limits.items() if name in measures or name in mechanism.units()
        },
        tolerances=job.tolerances,
        units=job.units,
    )
