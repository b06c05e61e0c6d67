"""Improving one design: other dimensions, the same job, lower peaks."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from explore.analysis.stroke_grid import largest_travel
from explore.analysis.stroke_result import Analysis
from explore.detail.sizing import is_loaded
from explore.errors import InfeasibleError, InputError
from explore.formats import Section
from explore.problem.as_built import one_built
from explore.problem.definition import Job, Measure, SolvedDesign, Study
from explore.problem.design import Design
from explore.problem.evaluation import design_from_columns
from explore.problem.problem import OptimisationProblem
from explore.refine.baseline import OUTPUT_TRAVEL, Baseline, Source, open_baseline
from explore.refine.improve_result import Improvement, comparison_table, trade_off_table
from explore.refine.improve_settings import AllowedChanges, Bounds, read_improve_settings
from explore.refine.measuring import describe_broken_rules, describe_departures, fixed_by_study
from explore.refine.multistart import FeasibleDesigns, multistart_descent
from explore.refine.same_duties import same_duty_measures
from explore.refine.same_job import assemble_in_same_mode, same_job_measures
from explore.runs.publishing import machine_file_text
from explore.runs.restating import restated
from explore.search.devices import Devices
from explore.search.evaluator import Evaluator
from explore.units import shown_in
from kernels import Scalar
from kernels.interface import (
    Actuator,
    actuators,
    peak_actuators,
    unwrap_near,
)

PEAKS = ("peak_reaction", "peak_drive")
OTHER_DRIVE = "peak_of_drive_"
"""The prefix of the peak of a drive whose effort has another unit than the peak drive. It must not rise."""
LOWERED_PEAKS = {"both": (1, 1), "reaction": (1, 0), "drive": (0, 1)}
"""By the value of `lower`, which of `PEAKS` are to fall."""
LEAST_GAIN = 0.01
"""The least share by which a peak must fall. Less may be only what the allowances take off the job."""
ROUNDING_SHARE = 1e-5
"""A figure may worsen by this share, so that a constant one, as a slider's load, passes in float32."""
SEARCH_STEP = math.radians(2)
"""The drive's travel between the search's poses (rad)."""
UNLIMITED = (-math.inf, math.inf)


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
    """Change a design's dimensions so that it does the same job with a lower peak reaction or peak drive.

    The search is local: SQP from many starts near the design. The drive's motion, the loads and the assembly
    mode stay. The output's travel, the loaded points' paths and the loads' work stay within allowances.
    With duties the poses stay, and so do each duty's capacity and the ground that its loaded points cover.

    Args:
        source: A mechanism file, a `Machine`, or a run or its folder.
        design: Which of a run's designs: its number, `knee`, `first`, `last` or `KIND:knee`.
        changes: Bounds and allowances as `key=value`, such as `"l2=30 mm"` or `"travel=0.5 %"`. By default
            lengths may change by ±20 % and angles by ±15°.
        hold: The names of the dimensions that must not change.
        lower: Which peak to lower: `reaction`, `drive` or `both`. The other may rise only by `rise`, if that
            is in `changes`.
        seed: The seed of the random starts. The same seed gives the same design.
        study: The study whose loads, masses and rules apply: a name, a `.toml`, a `.py` script (which is
            run), or a `Study`. By default a run's own if it is built in, or a linkage's job.
        settings: A study file with the settings for `study`. By default a run's own.
        progress: Whether to show progress on standard error.

    Returns:
        The design before and after. It stays as it is if it meets its rules and no gain of 1 % is found.

    Raises:
        InputError: If the input is wrong, or the design has no motion or no load.
        InfeasibleError: If the design cannot make its motion, or breaks its study's rules and no design
            within the bounds is found that meets them.
    """
    options = Section({"lower": lower, "seed": seed}, "improve")
    lower, seed = options.choice("lower", LOWERED_PEAKS), options.integer("seed", low=0)
    baseline = open_baseline(source, design, study, settings)
    with shown_in(baseline.units):
        bounds, allowed_changes = read_improve_settings(baseline.file.machine.mechanism, hold, changes)
        if allowed_changes.rise and lower == "both":
            raise InputError(
                "--set rise: is for the peak that is not lowered. Add --lower reaction or drive."
            )
        before, bounds = _check_baseline(baseline, bounds)

    problem = _improvement_problem(baseline, before, bounds, allowed_changes)
    kind, start_values = baseline.kind, baseline.named_values
    start = np.array([[(start_values[name] - low) / (high - low)] for name, (low, high) in bounds.items()])
    evaluator = Evaluator(problem, kind, Devices.choose())
    outcome = evaluator.verify(start).outcome
    if outcome.status[0]:
        raise baseline.branch_error()
    figures = dict(zip(problem.reported(kind), outcome.values[:, 0].tolist(), strict=True))
    baseline.check_published(figures)
    problem = replace(
        problem, limits=_narrowed_limits(baseline.problem, problem, figures, allowed_changes, lower)
    )
    constrained = evaluator.with_limits(problem.limits)
    broken = "; ".join(describe_broken_rules(constrained, outcome, 0))

    found = multistart_descent(constrained, start, outcome.values[:2], seed, progress)
    if broken and not found.points.size:
        raise InfeasibleError(
            f"{baseline.file.source}: breaks the study's rules ({broken}), and no design within the bounds "
            "was found that meets them and is no worse. Widen the bounds, or let a peak rise (--lower with "
            "--set rise), or set the study aside by giving a mechanism file alone."
        )
    chosen = _choose_design(found, lower, -math.inf if broken else LEAST_GAIN)
    verified = evaluator.verify(start if chosen is None else found.points[:, [chosen]])
    built = one_built(verified.built, 0)
    after = (
        before
        if chosen is None
        else baseline.analyze_columns(verified.columns[:, 0], built and built.link_sizes)
    )
    figures_after = dict(zip(problem.reported(kind), verified.outcome.values[:, 0].tolist(), strict=True))
    # The table shows the analyses' peaks and dimensions, with each angle in the turn that it started in.
    for known, analysis in ((figures, before), (figures_after, after)):
        units, sizes = analysis.machine.mechanism.units(), analysis.machine.mechanism.dimensions()
        known |= {
            name: unwrap_near(start_values[name], size) if units[name] == "deg" else size
            for name, size in sizes.items()
        }
        known |= {name: getattr(analysis, name) for name in PEAKS}
    shown = dict.fromkeys([*PEAKS, *baseline.problem.objectives, OUTPUT_TRAVEL, "margin", "joint_distance"])
    text = machine_file_text(problem, after.machine, baseline.file.step, f"From {baseline.file.source}")
    return Improvement(
        before,
        after,
        chosen is not None,
        comparison_table(problem, [*shown, *after.machine.mechanism.units()], figures, figures_after),
        trade_off_table(problem, found, outcome.values[:2]),
        {
            key: figures_after[f"kept_{key}"] + share
            for key, share in (vars(allowed_changes) | {"capacity": allowed_changes.work}).items()
            if f"kept_{key}" in figures_after
        },
        restated(text, baseline.units),
        (*baseline.notes, *[f"The start broke the study's rules: {broken}."] * bool(broken)),
    )


def _check_baseline(baseline: Baseline, bounds: Bounds) -> tuple[Analysis, Bounds]:
    """Check that a baseline can be improved. Return its analysis, and the bounds that its study leaves."""
    name, machine = baseline.file.source, baseline.file.machine
    if not machine.motion.travel:
        cure = "Give a drive its travel." if machine.motion.travels else "Move motion.stop."
        raise InputError(f"{name}: motion: has no range, so there is no job to keep. {cure}")
    if not (baseline.has_study or is_loaded(machine)):
        raise InputError(f"{name}: load: there is none, so no peak to lower. Add a [[load]], or masses.")
    fixed = fixed_by_study(baseline.problem, baseline.kind) if baseline.has_study else {}
    if departures := describe_departures(baseline.named_values, machine.mechanism.units(), fixed):
        raise InputError(
            f"{name}: geometry: {departures[0]}. Draw it as the study does, or leave --study out."
        )
    if not (bounds := {name: ends for name, ends in bounds.items() if name not in fixed}):
        raise InputError("--hold: the study fixes all the dimensions that are left. Hold fewer.")
    before = baseline.analyze_columns(baseline.columns)
    if before.change_points:
        raise baseline.branch_error()
    if before.peak_drive <= 1e-9 * before.peak_reaction:
        raise InputError(
            f"{name}: load: takes no drive to move, so there is no job. Check its link and point."
        )
    return before, bounds


def _improvement_problem(
    baseline: Baseline, before: Analysis, bounds: Bounds, allowed_changes: AllowedChanges
) -> OptimisationProblem:
    """Return the problem of lowering both peaks at the same job, with the free dimensions as its variables.

    The limits that depend on the baseline's figures are left open, for `_narrowed_limits` to set.
    """
    given, original = baseline.problem, before.machine
    if original.duties:
        same_job = same_duty_measures(before, allowed_changes)
    else:
        same_job = same_job_measures(original, allowed_changes)
    start = design_from_columns(given, baseline.kind, baseline.columns.tolist())

    def design(kind: str, x: Mapping[str, Scalar], job: Job) -> Design:
        return assemble_in_same_mode(start, start.mechanism.resized(x))

    poses = int(np.clip(largest_travel(original) / SEARCH_STEP, 90, 1440)) + 1
    counted = [actuator.drive for actuator in peak_actuators(original)]
    other_drives = {
        f"{OTHER_DRIVE}{it.drive.name}": Measure("Nm" if it.turns else "N", partial(_peak_effort, it))
        for it in actuators(original)
        if it.drive not in counted
    }
    open_limits = dict.fromkeys(
        [*PEAKS, *other_drives, *given.objectives, "margin", "joint_distance"], UNLIMITED
    )
    return replace(
        given,
        study=replace(given.study, design=design),
        objectives=PEAKS,
        measures=given.measures | other_drives | same_job,
        limits=open_limits | given.limits | dict.fromkeys(same_job, (-math.inf, 0.0)),
        bounds={baseline.kind: bounds},
        search=replace(given.search, poses=poses),
    )


def _peak_effort(actuator: Actuator, solved: SolvedDesign) -> Scalar:
    """Return the largest torque (N·m) or force (N) of one drive."""
    return solved.peak(actuator.effort)


def _narrowed_limits(
    given: OptimisationProblem,
    problem: OptimisationProblem,
    start: dict[str, float],
    allowed_changes: AllowedChanges,
    lower: str,
) -> Bounds:
    """Return the limits, narrowed so that no figure is worse than at `start` by more than is allowed."""
    may_worsen = dict.fromkeys(
        [*given.objectives, *(it for it in problem.limits if it.startswith(OTHER_DRIVE))], ROUNDING_SHARE
    )
    may_worsen |= {
        name: ROUNDING_SHARE + allowed_changes.rise * (not is_lowered)
        for name, is_lowered in zip(PEAKS, LOWERED_PEAKS[lower], strict=True)
    }
    shares = {"margin": allowed_changes.transmission, "joint_distance": allowed_changes.joint_distance}
    limits = dict(problem.limits)
    for name, share in ({name: 1 - kept + 1e-12 for name, kept in shares.items()} | may_worsen).items():
        (low, high), room = limits[name], share * abs(start[name])
        if problem.maximises(name):
            limits[name] = max(low, start[name] - room), high
        else:
            limits[name] = low, min(high, start[name] + room)
    return limits


def _choose_design(found: FeasibleDesigns, lower: str, least_gain: float) -> int | None:
    """Return the index of the best design, or None if none lowers a peak by the share `least_gain`.

    For both peaks the best has the largest product of the gains, which gives up neither for the other.
    """
    gains = 1 - found.peaks[np.array(LOWERED_PEAKS[lower], bool)]
    worthwhile = np.flatnonzero(gains.max(0) >= least_gain)
    product = (gains[:, worthwhile] + LEAST_GAIN / 10).prod(0)
    return int(worthwhile[product.argmax()]) if worthwhile.size else None
