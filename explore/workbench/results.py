"""A draft's motion, forces and limits for the page: estimated in a drag, and then checked in full."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from explore.analysis.stopping import StoppedError
from explore.analysis.stroke import analyze
from explore.analysis.stroke_columns import drive_columns
from explore.analysis.stroke_result import Analysis
from explore.cautions import collected_cautions
from explore.errors import InfeasibleError, InputError
from explore.export.style import axis_unit
from explore.formats.unused_keys import unused_keys
from explore.problem.standard_form import Constraint
from explore.refine.measuring import BREACH_TOLERANCE
from explore.report.page_design import PageDesign
from explore.units import UNITS, format_si, in_own_units, scale_of, split_column
from explore.workbench.analysed_poses import analysed_design
from explore.workbench.draft import Draft
from explore.workbench.live_job import LiveJob
from explore.workbench.locks import Places, moved_joints
from explore.workbench.outline import Point
from explore.workbench.programs import DRAGGING, VERIFIED, LivePrograms, Solved, StillCompilingError
from kernels import Machine, Status
from kernels.interface import load_cases, place_at_coordinates

SHORT_OF_THE_LOCK = 0.9
"""The share of the way to a lock that is offered as the stroke."""
SIZED_NOTE = (
    "The figures and curves have the sized parts' masses and friction. The summary has the file's alone."
)
PLAIN_NOTE = "The curves are of the plain stroke. The peaks cover the holding case and the load cases too."


@in_own_units
def estimate(draft: Draft, programs: LivePrograms, joint: str | None, to: Point | None) -> dict[str, Any]:
    """Return the results with a joint taken to a point (m), by the model of `Problem.evaluate`.

    `joints` has the places of those that have moved. They come at once, even while the program compiles.
    """
    moved: dict[str, Places] = {}
    if joint is not None and to is not None:
        moved, closed = moved_joints(draft.outline, joint, np.array([complex(*to)]))
        if not closed[0]:
            return {"fault": "The locked lengths cannot all hold here.", "joints": {}}
    found: dict[str, Any] = {"joints": {name: [at[0].real, at[0].imag] for name, at in moved.items()}}
    if not draft.job:
        return found
    try:
        solved = programs.solve(draft.job, DRAGGING, draft.job.columns(moved))
    except StillCompilingError:
        return found | {"compiling": True}
    if status := Status(solved.outcome.status[0]):
        return found | {"fault": f"It locks here, or nearly does ({status.reason}). Let go to see where."}
    return found | _solved_results(draft.job, draft.job.machine(moved), solved) | {"grade": "estimated"}


@in_own_units
def check(draft: Draft, programs: LivePrograms) -> dict[str, Any]:
    """Return the results as `analyze` gives them, with the measures as a run verifies them."""
    if not draft.machine:
        return {}
    with programs.right_of_way:
        analysis, cautions = _analysis(draft)
    found: dict[str, Any] = {"grade": "checked", "cautions": [*draft.cautions, *cautions]}
    found["notes"] = _unused_note(draft)
    if not isinstance(analysis, Analysis):
        stop = _stop(analysis) if isinstance(analysis, StoppedError) else None
        return found | {"fault": str(analysis), "stop": stop}
    found["summary"] = analysis.summary()
    if draft.job:
        try:
            solved = programs.solve(draft.job, VERIFIED, draft.job.columns({}))
        except StillCompilingError:
            found["compiling"] = True
        else:
            if not (status := Status(solved.outcome.status[0])):
                found["notes"] += [SIZED_NOTE] if draft.job.problem.building else []
                return found | _solved_results(draft.job, draft.job.machine({}), solved)
            found["cautions"].append(
                f"The map and the search cannot follow this motion ({status.reason}), so its limits are not "
                "checked. They fail any design that meets a dead point or a change point."
            )
    if analysis.machine.hold or load_cases(analysis.machine):
        found["cautions"].append(PLAIN_NOTE)
    return found | _analysed_results(draft, analysis)


def _unused_note(draft: Draft) -> list[str]:
    """Return a note on the keys that nothing on the page uses, if there are any."""
    keys = unused_keys(draft.document, "open")
    return [f"The workbench does not use {', '.join(keys)}."] if keys else []


@lru_cache(maxsize=2)
def _analysis(draft: Draft) -> tuple[Analysis | InfeasibleError | InputError, list[str]]:
    """Return a draft's analysis or why it has none, and the cautions. The page may ask many times."""
    assert draft.machine
    with collected_cautions() as cautions:
        try:
            analysis = analyze(draft.file or draft.machine)
        except (InfeasibleError, InputError) as error:
            return error, cautions
    return analysis, [*cautions, *analysis.cautions]


def _stop(error: StoppedError) -> dict[str, Any]:
    """Return the joints where a linkage stops (m), and travels (SI with rad) that end before that."""
    machine, coordinates, title = error.stop
    topology = machine.mechanism.structure.topology
    placed = place_at_coordinates(machine.mechanism.layout(), coordinates)
    travels = [
        {
            "drive": drive.name,
            "unit": "deg" if drive.is_angle else "m",
            "travel": SHORT_OF_THE_LOCK * coordinates[topology.drive_name(drive)],
        }
        for drive in topology.drives
    ]
    return {
        "title": title,
        "joints": {name: [float(at.x), float(at.y)] for name, at in placed.joints.items()},
        "travels": travels if not machine.duties and any(it["travel"] for it in travels) else [],
    }


def _solved_results(job: LiveJob, machine: Machine, solved: Solved) -> dict[str, Any]:
    assert solved.poses
    poses = dict(zip(solved.poses.names, solved.poses.values[..., 0], strict=True))
    values = {name: float(row[0]) for name, row in solved.measures.items()}
    design = PageDesign(machine, poses, np.array(solved.poses.cases))
    return _drawn(design, values) | {"measures": _measure_rows(job, values)}


def _analysed_results(draft: Draft, analysis: Analysis) -> dict[str, Any]:
    machine = analysis.machine
    if not machine.mechanism.structure.drives:
        return {"measures": [_row("peak_reaction", "N", analysis.peak_reaction) | {"main": True}]}
    values = {"peak_reaction": analysis.peak_reaction, "peak_drive": analysis.peak_drive}
    found = _drawn(analysed_design(analysis), values)
    if draft.job:
        # A sized job's peaks are higher than these.
        return found | {"measures": _measure_rows(draft.job, {} if draft.job.problem.building else values)}
    units = {"peak_reaction": "N", "peak_drive": split_column(drive_columns(machine)[0])[1]}
    return found | {"measures": [_row(name, units[name], it) | {"main": True} for name, it in values.items()]}


def _drawn(design: PageDesign, values: Mapping[str, float]) -> dict[str, Any]:
    """Return a design's poses, and the scales that its lengths and forces are shown by."""
    drive_unit = split_column(design.facts["drives"][0])[1]
    scales = {unit: scale_of(unit) for unit in ("m", "deg", "Nm")}
    scales[drive_unit] = axis_unit(drive_unit, values["peak_drive"])
    scales["N"] = axis_unit("N", values["peak_reaction"])
    return {
        "design": design.for_page(1),
        "scales": {UNITS[unit].label: scale._asdict() for unit, scale in scales.items()},
    }


def _row(name: str, unit: str, value: float | None) -> dict[str, Any]:
    if value is None or math.isnan(value):
        return {"name": name, "value": None, "text": "–"}
    if math.isinf(value):
        return {"name": name, "value": None, "text": "no bound"}
    return {"name": name, "value": value, "text": format_si(round(value, 12) + 0.0, unit)}


def describe_limit(job: LiveJob, constraint: Constraint) -> str:
    """Return one side of a limit, such as `≥ 140 kN`."""
    sign = "≤" if constraint.sense > 0 else "≥"
    return f"{sign} {format_si(constraint.limit, job.measures[constraint.measure].unit)}"


def _measure_rows(job: LiveJob, values: Mapping[str, float]) -> list[dict[str, Any]]:
    """Return each measure with its limits, the objectives first. Without a value, `met` is None."""
    problem, rows = job.problem, []
    main = [*problem.objectives, "peak_reaction", "peak_drive"]
    limited = [constraint.measure for constraint in job.constraints]
    for name in dict.fromkeys([*main, *limited, *job.measures]):
        measure = job.measures[name]
        limits = [constraint for constraint in job.constraints if constraint.measure == name]
        met = None
        if limits and name in values:
            met = all(constraint.breach(values) <= BREACH_TOLERANCE for constraint in limits)
        rows.append(
            _row(name, measure.unit, values.get(name))
            | {
                "meaning": measure.meaning,
                "caveat": "(bare lines)" if "_gap_" in name and not problem.building else "",
                "maximise": measure.maximise,
                "main": name in main or bool(limits),
                "objective": name in problem.objectives,
                "limit": ", ".join(describe_limit(job, constraint) for constraint in limits),
                "met": met,
            }
        )
    return rows
