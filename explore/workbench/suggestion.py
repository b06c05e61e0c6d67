"""A first job for a drawing that has none: free joints, and limits that keep it doing what it does."""

from __future__ import annotations

import math
from itertools import combinations
from typing import Any

import numpy as np

from explore.analysis.stroke import analyze
from explore.analysis.stroke_columns import drives_of, output_of
from explore.analysis.stroke_result import Analysis
from explore.units import UNITS, split_column
from explore.workbench.draft import Draft
from explore.workbench.outline import Outline
from kernels import LoadFunction
from kernels.interface import loads_in_any_case

REACH = 0.1
"""How far a joint may move, as a share of the drawing's size."""
SLIGHT_TRAVEL = 0.3
"""A point's travel along one axis is not kept if it is less than this share of that along the other."""
KEPT_TRAVEL, KEPT_DISTANCE, KEPT_MARGIN = 0.995, 0.8, 0.9
"""The shares of the drawing's own figures that a design must reach."""
GOOD_MARGIN = 0.4
LEVEL = math.radians(10)
"""A loaded link that turns less is taken to be meant to stay level."""
STROKE_SHARES = (0.7, 1.6)
"""The range of a cylinder's stroke, as shares of the drawn one."""
DEAD_LENGTH = 0.25
"""What a cylinder needs for its eyes and its piston, as a share of its stroke."""


def suggested_edits(draft: Draft) -> list[dict[str, Any]]:
    """Return the edits that add free joints, objectives and limits. What the file has of these stays."""
    job = draft.require_job()
    assert draft.machine
    analysis = analyze(draft.file or draft.machine)
    working = _working_columns(draft, analysis)
    values: dict[tuple[str, ...], Any] = {}
    # With its stroke fixed, a cylinder's force is all but fixed by the work. So the two are traded.
    is_first = not draft.document.section("free").keys()
    strokes = _cylinder_travels(draft) if working and is_first else {}
    if "objectives" not in draft.document:
        objectives = ("peak_reaction", "cylinder_stroke") if strokes else job.problem.objectives
        values["objectives",] = list(objectives)
    if is_first:
        reach = _rounded_down(REACH * draft.outline.size / draft.units.length, 1)
        pins = draft.machine.mechanism.structure.topology.pins
        values |= {("free", pin): reach for pin in pins if pin not in _loaded_joints(draft.outline)}
    for drive, travel in strokes.items():
        ends = [float(f"{share * travel / draft.units.length:.2g}") for share in STROKE_SHARES]
        values["free", f"drive.{drive}.travel"] = sorted(ends)

    limits = {}
    for column, most in _slight_turns(analysis).items() if working else ():
        limits[_range_of(column)] = {"max": _rounded_down(most / draft.units.angle, 2)}
    for name, (least, unit) in _least_values(draft, analysis, working).items():
        limits[name] = {"min": _rounded_down(least / draft.units.size(unit), 3)}
    values |= {("limits", name): it for name, it in limits.items() if name not in job.problem.limits}
    return [{"op": "set", "keys": keys, "value": value} for keys, value in values.items()]


def _range_of(column: str) -> str:
    return f"range_{split_column(column)[0]}"


def _loaded_joints(outline: Outline) -> list[str]:
    """Return the joints that stand for the loads' points: a load's own, or else all those of its link."""
    found = []
    for load in outline.loads:
        is_pure_moment = load["moment"] and not any(load["force"] or ())
        if load["joint"]:
            found.append(load["joint"])
        elif not is_pure_moment:
            found += outline.links[load["link"]]
    return found


def _rounded_down(number: float, digits: int) -> float | int:
    step = 10.0 ** (math.floor(math.log10(number)) + 1 - digits)
    rounded = float(f"{math.floor(number / step + 1e-9) * step:.{digits}g}")
    return int(rounded) if rounded.is_integer() else rounded


def _cylinder_travels(draft: Draft) -> dict[str, float]:
    """Return the travel (m) of each cylinder that makes one stroke."""
    assert draft.machine
    drives = draft.machine.mechanism.structure.topology.drives
    travels = {str(it.name): float(draft.machine.motion.travels[it.name]) for it in drives if it.between}
    return {} if draft.machine.duties else {name: travel for name, travel in travels.items() if travel}


def _turns(analysis: Analysis) -> dict[str, float]:
    """Return how far each loaded link turns (rad), by its column."""
    loads = (load for load in loads_in_any_case(analysis.machine) if not isinstance(load, LoadFunction))
    columns = [f"link_{load.link}_turn_deg" for load in loads]
    return {column: math.radians(np.ptp(analysis.fine_table[column])) for column in columns}


def _slight_turns(analysis: Analysis) -> dict[str, float]:
    """Return an upper limit (rad) by column, for each loaded link that stays nearly level."""
    sliders = analysis.machine.mechanism.structure.topology.sliders
    guided = {f"link_{slider.link}_turn_deg" for slider in sliders if not slider.turns}
    return {
        column: max(1.2 * turn, LEVEL / 5)
        for column, turn in _turns(analysis).items()
        if turn < LEVEL and column not in guided
    }


def _least_values(draft: Draft, analysis: Analysis, working: list[str]) -> dict[str, tuple[float, str]]:
    """Return the lower limit (SI with rad) and the unit of each measure that is to be kept."""
    table, outline = analysis.fine_table, draft.outline
    found = {}
    for column in working:
        unit = split_column(column)[1]
        found[_range_of(column)] = KEPT_TRAVEL * np.ptp(table[column]) * UNITS[unit].in_si, unit
    found["margin"] = min(KEPT_MARGIN * table["transmission"].min(), GOOD_MARGIN), ""
    pairs = [pair for joints in outline.links.values() for pair in combinations(joints, 2)]
    distances = [math.dist(outline.joints[first], outline.joints[second]) for first, second in pairs]
    found["joint_distance"] = KEPT_DISTANCE * min(distances, default=0.0), "m"
    strokes = [np.ptp(table[drive.length]) for drive in drives_of(analysis.machine) if drive.length]
    found["cylinder_dead_length"] = DEAD_LENGTH * min(strokes, default=0.0), "m"
    return {name: (float(least), unit) for name, (least, unit) in found.items() if least > 1e-9}


def _working_columns(draft: Draft, analysis: Analysis) -> list[str]:
    """Return the columns whose travel is the machine's work, unless its poses or a target state that."""
    machine, table = analysis.machine, analysis.fine_table
    is_stated = [any(not it.startswith("drive_") for it in pose.conditions) for pose in machine.poses]
    if "target" in draft.document or (is_stated and all(is_stated)):
        return []
    columns = []
    for joint in _loaded_joints(draft.outline):
        travels = {
            it: np.ptp(table[it]) for it in (f"joint_{joint}_x_m", f"joint_{joint}_y_m") if it in table
        }
        columns += [it for it, travel in travels.items() if travel > SLIGHT_TRAVEL * max(travels.values())]
    if not columns or any(load["moment"] or not load["joint"] for load in draft.outline.loads):
        columns += [column for column, turn in _turns(analysis).items() if turn >= LEVEL]
        columns = columns or [output_of(machine).columns["position"]]
    return sorted(set(columns))
