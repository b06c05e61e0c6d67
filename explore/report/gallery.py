"""Pictures for the page: each kind's knee design, and how a design meets its target."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from explore.export.scheme import plot_scheme
from explore.export.style import COLOURS, figure_as_url, tidy
from explore.units import scale_of, shown_in, split_column
from kernels import Machine
from kernels.interface import leg_and_progress

if TYPE_CHECKING:
    from explore.runs.run import Run

SCHEME_INCHES, SCHEME_DPI = (4.2, 3.6), 130


def _even_poses(run: Run, design: int) -> pd.DataFrame:
    """Return a design's evenly spaced stored poses, with the columns that its kind has."""
    own = run.strokes[(run.strokes["design"] == design) & (run.strokes["case"] == "step")]
    return own.dropna(axis=1, how="all")


def _moves(machine: Machine, poses: pd.DataFrame) -> list[pd.DataFrame]:
    """Return the poses of the one stroke, or those of each leg that moves."""
    if not machine.duties:
        return [poses]
    legs = poses["progress"].map(lambda progress: leg_and_progress(machine, progress)[0])
    return [poses[legs == leg] for leg in legs.unique() if leg.sort == "move"]


def scheme_image(run: Run, design: int) -> str:
    """Draw a design at its start with its joints' paths, and return the PNG as a data URL."""
    machine, stroke = run.machine(design), _even_poses(run, design)
    topology = machine.mechanism.structure.topology
    paths = {
        f"{name} {number}": poses[[f"joint_{name}_x_m", f"joint_{name}_y_m"]].to_numpy(float)
        for number, poses in enumerate(_moves(machine, stroke))
        for name in topology.members
    }
    travels = {slider.name: stroke[f"{topology.slide_name(slider)}_m"] for slider in topology.sliders}
    figure = Figure(figsize=SCHEME_INCHES)
    axes = plot_scheme(
        machine,
        figure.add_axes((0.21, 0.15, 0.75, 0.83)),
        paths={name: path for name, path in paths.items() if np.ptp(path, axis=0).any()},
        slides={name: (float(travel.min()), float(travel.max())) for name, travel in travels.items()},
        units=run.units,
    )
    axes.locator_params(axis="x", nbins=4)  # Millimetres make long labels.
    target = target_columns(run)
    for x, y in _path_columns(target):
        axes.plot(target[x], target[y], "x", color=COLOURS[1], markersize=5, zorder=4)
    return figure_as_url(figure, SCHEME_DPI)


def target_columns(run: Run) -> dict[str, list[float]]:
    """Return a job's target values by column; empty if it has no target."""
    tables = [it.value for it in run.study.requirements if it.name == "target" and isinstance(it.value, dict)]
    return tables[0] if tables and "target_error" in run.study.measures else {}


def _path_columns(target: dict[str, list[float]]) -> list[tuple[str, str]]:
    """Return the pairs of the target's columns that give a joint's x and y."""
    pairs = [
        (name, f"{name[:-4]}_y_m") for name in target if name.startswith("joint_") and name.endswith("_x_m")
    ]
    return [pair for pair in pairs if pair[1] in target]


def target_panels(run: Run) -> list[tuple[str, str]]:
    """Return the x and y column of each plot of the target: a joint's path, or a column over progress."""
    points = _path_columns(target_columns(run))
    others = [
        name for name in target_columns(run) if name in run.strokes and not any(name in it for it in points)
    ]
    return [*points, *(("progress", name) for name in others)]


def plot_target(run: Run, design: int, columns: tuple[str, str], axes: Axes) -> None:
    """Plot a design's curve and the target's points, for one pair of columns from `target_panels`."""
    stroke, row, target = _even_poses(run, design), run.row(design), target_columns(run)
    rows = len(next(iter(target.values())))
    places = [row.get(f"target_{at + 1}_progress", at / (rows - 1)) for at in range(rows)]
    curves = [stroke[name].to_numpy(float) for name in columns]
    curves[1] = np.unwrap(curves[1], period=360) if columns[1].startswith("link_") else curves[1]
    names, units = zip(*map(split_column, columns), strict=True)
    with shown_in(run.units):
        scales = list(map(scale_of, units))
    factors = np.array([[it.factor] for it in scales])
    wanted = [target.get(columns[0], places), target[columns[1]]]
    axes.plot(*(factors * curves), color=COLOURS[0], label=f"design {design}")
    axes.plot(*(factors * wanted), "x", color=COLOURS[1], label="target")
    for axis, name, (_, label) in zip((axes.xaxis, axes.yaxis), names, scales, strict=True):
        axis.set_label_text(name.replace("_", " ") + f" ({label})" * bool(label), parse_math=False)
    if columns[0] != "progress":
        axes.set_aspect("equal", adjustable="datalim")
    tidy(axes).legend(
        fontsize="small", frameon=False, ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.14)
    )
