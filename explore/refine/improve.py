"""Improving one design: other dimensions, the same job, lower peaks."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from explore.analysis.stroke_grid import largest_travel
from explore.analysis.stroke_result import Analysis
from explore.detail.sizing import is_loaded
from explore.errors import InfeasibleError, InputError
from explore.formats import Section
from explore.problem.as_built import one_built
from explore.problem.definition import Job, Measure, Study
from explore.problem.design import Design
from explore.problem.evaluation import design_of
from explore.problem.problem import OptimisationProblem
from explore.refine.baseline import TRAVEL, Baseline, Source, open_subject
from explore.refine.improve_result import Improvement, comparison, trade_offs
from explore.refine.improve_settings import AllowedChanges, Bounds, read_improve_settings
from explore.refine.measuring import fixed_by_study, rules_in_words, unlike_study
from explore.refine.multistart import Found, descend
from explore.refine.same_job import in_same_mode, job_measures
from explore.runs.publishing import file_of
from explore.runs.restating import restated
from explore.search.devices import Devices
from explore.search.evaluator import Evaluator
from explore.units import shown_in
from kernels import Machine, Scalar, highest
from kernels.interface import peak_drives, unwrap_near

PEAKS = ("peak_reaction", "peak_drive")
OTHER_DRIVE = "peak_of_drive_"
"""Before the name of a drive whose effort has another unit than the peak drive, and must not rise."""
LOWERED = {"both": (1, 1), "reaction": (1, 0), "drive": (0, 1)}
LEAST_GAIN = 0.01
"""A smaller gain may be no more than what the allowances take off the job."""
ROUNDING = 1e-5
"""A peak that cannot change, as a slider's load, must not count as risen in float32."""
SEARCH_STEP = math.radians(2)
FREE = (-math.inf, math.inf)


def improve(
    source: Source,
    design: int | str | None = None,
    changes: Iterable[str] = (),
    *,
    hold: Iterable[str] = (),
    lower: str = "both",
    seed: int = 0,
    study: str | Path | Study | None = None,
    settings: str | Path | None = None,
    progress: bool = True,
) -> Improvement:
    """Lower the peak `reaction`, the peak `drive` or `both` of a mechanism file, a machine or a run's design.

    The dimensions in `hold` stay. `changes` are bounds and allowances, as `"l2=30 mm"` or `"travel=0.5 %"`.
    """
    options = Section({"lower": lower, "seed": seed}, "improve")
    lower, seed = options.choice("lower", LOWERED), options.integer("seed", low=0)
    baseline = open_subject(source, design, study, settings)
    with shown_in(baseline.units):
        bounds, allowed_changes = read_improve_settings(baseline.file.machine.mechanism, hold, changes)
        if allowed_changes.rise and lower == "both":
            raise InputError(
                "--set rise: is for the peak that is not lowered. Add --lower reaction or drive."
            )
        before, bounds = _checked_start(baseline, bounds)

    problem, kind, numbers = (
        _problem(baseline, before.machine, bounds, allowed_changes),
        baseline.kind,
        baseline.numbers,
    )
    start = np.array([[(numbers[name] - low) / (high - low)] for name, (low, high) in bounds.items()])
    checker = Evaluator(problem, kind, Devices.choose())
    outcome = checker.verify(start).outcome
    if outcome.status[0]:
        raise baseline.unfollowed()
    figures = dict(zip(problem.reported(kind), outcome.values[:, 0].tolist(), strict=True))
    baseline.confirm(figures)
    problem = replace(problem, limits=_limits(baseline.problem, problem, figures, allowed_changes, lower))
    searcher = checker.with_limits(problem.limits)
    broken = "; ".join(rules_in_words(searcher, outcome, 0))

    found = descend(searcher, start, outcome.values[:2], seed, progress)
    if broken and not found.points.size:
        raise InfeasibleError(
            f"{baseline.file.source}: breaks the study's rules ({broken}), and no design within the bounds "
            "was found that meets them and is no worse. Widen the bounds, or let a peak rise (--lower with "
            "--set rise), or set the study aside by giving a mechanism file alone."
        )
    chosen = _chosen(found, lower, -math.inf if broken else LEAST_GAIN)
    verified = checker.verify(start if chosen is None else found.points[:, [chosen]])
    built = one_built(verified.built, 0)
    after = before if chosen is None else baseline.analysis(verified.columns[:, 0], built and built.fit)
    later = dict(zip(problem.reported(kind), verified.outcome.values[:, 0].tolist(), strict=True))
    for known, analysis in ((figures, before), (later, after)):
        units, sizes = analysis.machine.mechanism.units(), analysis.machine.mechanism.dimensions()
        known |= {
            name: unwrap_near(numbers[name], size) if units[name] == "deg" else size
            for name, size in sizes.items()
        }
        known |= {name: getattr(analysis, name) for name in PEAKS}
    shown = dict.fromkeys([*PEAKS, *baseline.problem.objectives, TRAVEL, "margin", "joint_distance"])
    text = file_of(problem, after.machine, baseline.file.step, f"From {baseline.file.source}")
    return Improvement(
        before,
        after,
        chosen is not None,
        comparison(problem, [*shown, *after.machine.mechanism.units()], figures, later),
        trade_offs(problem, found, outcome.values[:2]),
        {
            key: later[f"kept_{key}"] + share
            for key, share in vars(allowed_changes).items()
            if f"kept_{key}" in later
        },
        restated(text, baseline.units),
        (*baseline.notes, *[f"The start broke the study's rules: {broken}."] * bool(broken)),
    )


def _checked_start(baseline: Baseline, bounds: Bounds) -> tuple[Analysis, Bounds]:
    """The design as it is, and the bounds without the dimensions that its study fixes."""
    name, machine = baseline.file.source, baseline.file.machine
    if not machine.motion.travel:
        cure = "Give a drive its travel." if machine.motion.travels else "Move motion.stop."
        raise InputError(f"{name}: motion: has no range, so there is no job to keep. {cure}")
    if not (baseline.has_study or is_loaded(machine)):
        raise InputError(f"{name}: load: there is none, so no peak to lower. Add a [[load]], or masses.")
    fixed = fixed_by_study(baseline.problem, baseline.kind) if baseline.has_study else {}
    if unlike := unlike_study(baseline.numbers, machine.mechanism.units(), fixed):
        raise InputError(f"{name}: geometry: {unlike[0]}. Draw it as the study does, or leave --study out.")
    if not (bounds := {name: ends for name, ends in bounds.items() if name not in fixed}):
        raise InputError("--hold: the study fixes all the dimensions that are left. Hold fewer.")
    before = baseline.analysis(baseline.columns)
    if before.change_points:
        raise baseline.unfollowed()
    if before.peak_drive <= 1e-9 * before.peak_reaction:
        raise InputError(
            f"{name}: load: takes no drive to move, so there is no job. Check its link and point."
        )
    return before, bounds


def _problem(
    baseline: Baseline, start: Machine, bounds: Bounds, allowed_changes: AllowedChanges
) -> OptimisationProblem:
    """The variables are the free dimensions. The limits that follow from the start are still open."""
    given, job = baseline.problem, job_measures(start, allowed_changes)
    first = design_of(given, baseline.kind, baseline.columns.tolist())

    def design(kind: str, x: Mapping[str, Scalar], job: Job) -> Design:
        return in_same_mode(first, first.mechanism.resized(x))

    poses = int(np.clip(largest_travel(start) / SEARCH_STEP, 90, 1440)) + 1
    others = {
        f"{OTHER_DRIVE}{drive.name}": Measure(
            "Nm" if drive.is_angle else "N",
            lambda solved, name=drive.name: highest(abs(solved.states.torques[name])),  # type: ignore[misc]
        )
        for drive in start.mechanism.structure.drives
        if drive.name not in peak_drives(start)
    }
    following = dict.fromkeys([*PEAKS, *others, *given.objectives, "margin", "joint_distance"], FREE)
    return replace(
        given,
        study=replace(given.study, design=design),
        objectives=PEAKS,
        measures=given.measures | others | job,
        limits=following | given.limits | dict.fromkeys(job, (-math.inf, 0.0)),
        bounds={baseline.kind: bounds},
        search=replace(given.search, poses=poses),
    )


def _limits(
    given: OptimisationProblem,
    problem: OptimisationProblem,
    start: dict[str, float],
    allowed_changes: AllowedChanges,
    lower: str,
) -> Bounds:
    """The study's limits, narrowed so that nothing gets worse than it may."""
    worse = dict.fromkeys(
        [*given.objectives, *(it for it in problem.limits if it.startswith(OTHER_DRIVE))], ROUNDING
    )
    worse |= {
        name: ROUNDING + allowed_changes.rise * (not on)
        for name, on in zip(PEAKS, LOWERED[lower], strict=True)
    }
    shares = {"margin": allowed_changes.transmission, "joint_distance": allowed_changes.joint_distance}
    limits = dict(problem.limits)
    for name, share in ({name: 1 - kept + 1e-12 for name, kept in shares.items()} | worse).items():
        (low, high), room = limits[name], share * abs(start[name])
        if problem.maximises(name):
            limits[name] = max(low, start[name] - room), high
        else:
            limits[name] = low, min(high, start[name] + room)
    return limits


def _chosen(found: Found, lower: str, least_gain: float) -> int | None:
    """For both peaks, the largest product of the gains, which gives up neither for the other."""
    gains = 1 - found.peaks[np.array(LOWERED[lower], bool)]
    worthwhile = np.flatnonzero(gains.max(0) >= least_gain)
    product = (gains[:, worthwhile] + LEAST_GAIN / 10).prod(0)
    return int(worthwhile[product.argmax()]) if worthwhile.size else None
