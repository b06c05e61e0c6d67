"""One page on an analysed machine with duties: its poses, its curves by duty and its capacity charts."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure, SubFigure

from explore.analysis.job_summary import weaknesses
from explore.analysis.stopping import Stop
from explore.analysis.stroke_columns import drives_with_columns, output_of, part_columns
from explore.analysis.stroke_result import Analysis, cases_of_analysis
from explore.detail.points import travel_ranges
from explore.errors import InputError
from explore.export.pose_sheet import (
    PANEL_INCHES,
    draw_poses,
    narrowed_to,
    pose_views,
    poses_figure,
    sheet_shape,
)
from explore.export.style import new_figure
from explore.report.capacity_plot import charted_duties, plot_capacity
from explore.report.stroke_plot import effort_label, joint_paths, plot_curves, plot_reactions, plot_stroke
from explore.report.structure_plot import plot_structure
from kernels import GearMotor

CURVE_INCHES = 2.3
CHART_INCHES = 7.5
MOST_STALLS = 2


def plot_analysis(analysis: Analysis) -> Figure:
    """Draw a stroke's page or, for a machine with duties, its poses, its curves and its capacity charts."""
    if not analysis.machine.mechanism.structure.drives:
        return plot_structure(analysis)
    machine, stalls = analysis.machine, stall_views(analysis)[:MOST_STALLS]
    if not machine.duties:
        return plot_stroke(analysis, next(iter(stalls), None))
    charts, panels = charted_duties(analysis), _curve_panels(analysis)
    views = pose_views(machine, analysis.poses) if machine.poses or not charts else []

    heights = {}
    if views or stalls:
        heights["poses"] = 1.2 * PANEL_INCHES * sheet_shape(len(views) + len(stalls))[0]
    heights |= {f"chart {duty.name}": CHART_INCHES for duty in charts}
    if any(duty.path for duty in machine.duties) or not charts:
        heights["curves"] = CURVE_INCHES * ((len(panels) + 2) // 2)
    figure = new_figure(14 if len(heights) > len(charts) else 9, sum(heights.values()) + 0.4)
    figure.suptitle(analysis.source, parse_math=False)
    rows = figure.subfigures(len(heights), height_ratios=list(heights.values()), squeeze=False)[:, 0]
    parts: dict[str, SubFigure] = dict(zip(heights, rows, strict=True))

    if "poses" in parts:
        slides = travel_ranges(analysis.machine, analysis.states["step"])
        draw_poses(
            parts["poses"], views, stalls, paths=joint_paths(analysis), slides=slides, units=analysis.units
        )
    for duty in charts:
        plot_capacity(analysis, parts[f"chart {duty.name}"].add_subplot(), duty=duty.name)
    if "curves" in parts:
        first, *others = parts["curves"].subplots((len(panels) + 2) // 2, 2, squeeze=False).ravel()
        plot_reactions(analysis, first)
        for axes, (name, columns) in zip(others, panels.items(), strict=False):
            plot_curves(analysis, axes, name, columns)
        for axes in others[len(panels) :]:
            axes.remove()
    return figure


def plot_poses(analysis: Analysis) -> Figure:
    """Draw the named poses side by side, to one scale, with the obstacles and the joints' paths.

    Args:
        analysis: The result of `analyze` for a machine with duties.

    Returns:
        The figure, with one axes for each pose, whose data are in m.

    Raises:
        InputError: If the machine has no duties.
    """
    if not analysis.poses:
        raise InputError(f"{analysis.source}: duty: there is none, and so no named pose. Use plot_scheme.")
    views, slides = (
        pose_views(analysis.machine, analysis.poses),
        travel_ranges(analysis.machine, analysis.states["step"]),
    )
    return poses_figure(views, paths=joint_paths(analysis), slides=slides, units=analysis.units)


def stall_views(analysis: Analysis) -> list[Stop]:
    """Return the first pose of each duty at which each drive is too weak."""
    machine, views = analysis.machine, []
    for _, title, first in weaknesses(machine, cases_of_analysis(analysis)):
        legs = first.block.legs
        part = analysis.legs[legs[0].number] if legs else analysis
        row = abs(part.case_progress["step"] - first.progress).argmin()
        along = np.zeros_like(part.case_progress["step"])
        names = machine.mechanism.structure.pose_names
        coordinates = {name: float((part.states["step"].coordinate(name) + along)[row]) for name in names}
        views.append(Stop(narrowed_to(machine, [leg.duty for leg in legs]), coordinates, title))
    return views


def _curve_panels(analysis: Analysis) -> dict[str, dict[str, str]]:
    """Return the columns of each panel beside that of the reactions: by its axis label, then by legend."""
    machine, panels = analysis.machine, dict[str, dict[str, str]]()
    usage = "share of the limit"
    if any(duty.capacity for duty in machine.duties):
        usage += "\nwithout the capacity"
    for drive, named in drives_with_columns(machine):
        rated = part_columns(machine, drive.name, "rating")
        effort = rated.get("force", named.effort)
        panels.setdefault(effort_label(machine, effort), {})[named.label] = effort
        if isinstance(machine.ratings.get(drive.name), GearMotor):
            panels.setdefault("motor torque", {})[named.label] = rated["shaft_torque"]
        if "usage" in rated:
            panels.setdefault(usage, {})[named.label] = rated["usage"]
    output = output_of(machine)
    panels[f"position of {output.label}"] = {"": output.columns["position"]}
    if any(duty.capacity and len(duty.path) > 1 for duty in machine.duties):
        panels["capacity"] = {"": "capacity_N"}
    if machine.obstacles:
        panels["gap"] = {it.name: f"gap_{it.name}_m" for it in machine.obstacles}
    return panels | {"transmission": {"": "transmission"}}
