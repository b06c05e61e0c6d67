"""A machine's poses side by side, to one scale, and the pose at which a machine stops."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from matplotlib.figure import Figure, SubFigure
from matplotlib.transforms import Bbox

from explore.analysis.stopping import Stop
from explore.detail.points import Slides
from explore.detail.sizing_result import Sizing
from explore.export.scheme import plot_scheme
from explore.export.shapes import Paths
from explore.export.style import COLOURS, new_figure
from explore.units import FileUnits
from kernels import Machine
from kernels.interface import DRAWN

MOST_ACROSS = 5
PANEL_INCHES = 3.6


def narrowed_to(machine: Machine, duties: Sequence[str]) -> Machine:
    """Return the machine with these duties alone, so that a drawing shows only their loads."""
    return replace(machine, duties=tuple(duty for duty in machine.duties if duty.name in duties))


def pose_views(machine: Machine, poses: Mapping[str, Mapping[str, float]]) -> list[Stop]:
    """Return a view of each pose, with the loads of the duties that pass it."""
    views = []
    for name, coordinates in poses.items():
        passing = [duty.name for duty in machine.duties if name in (duty.path or [DRAWN])]
        views.append(Stop(narrowed_to(machine, passing), coordinates, name))
    return views


def sheet_shape(views: int) -> tuple[int, int]:
    """Return the rows and the columns in which so many poses are set."""
    rows = math.ceil(views / MOST_ACROSS)
    return rows, math.ceil(views / rows)


def draw_poses(
    figure: Figure | SubFigure,
    views: Sequence[Stop],
    stops: Sequence[Stop] = (),
    *,
    paths: Paths | None = None,
    slides: Slides | None = None,
    sizing: Sizing | None = None,
    units: FileUnits | None = None,
) -> None:
    """Draw the `views` to one scale, and after them the `stops` under a title that stands out."""
    rows, columns = sheet_shape(len(views) + len(stops))
    panels = []
    for place, (machine, coordinates, title) in enumerate([*views, *stops]):
        axes = figure.add_subplot(rows, columns, place + 1)
        plot_scheme(
            machine, axes, coordinates=coordinates, paths=paths, slides=slides, sizing=sizing, units=units
        )
        axes.set_title(title, parse_math=False, color="black" if place < len(views) else COLOURS[1])
        if (
            0 < place < len(views)
        ):  # The first pose has the names. In the others they would hide how the links lie.
            for label in list(axes.texts):
                label.remove()
        panels.append(axes)
    extent = Bbox.union([axes.dataLim for axes in panels])
    for place, axes in enumerate(panels):
        axes.update_datalim(extent.corners())
        axes.autoscale_view()
        if place % columns:
            axes.set_ylabel("")


def poses_figure(
    views: Sequence[Stop],
    *,
    paths: Paths | None = None,
    slides: Slides | None = None,
    sizing: Sizing | None = None,
    units: FileUnits | None = None,
) -> Figure:
    """Return a page of these poses."""
    rows, columns = sheet_shape(len(views))
    inches = max(PANEL_INCHES, 7 / columns)
    figure = new_figure(inches * columns, 1.1 * inches * rows)
    draw_poses(figure, views, paths=paths, slides=slides, sizing=sizing, units=units)
    return figure


def stop_figure(stop: Stop, units: FileUnits | None = None) -> Figure:
    """Return a figure of a machine as drawn, beside the pose at which it stops."""
    figure = new_figure(11, 5.5)
    draw_poses(figure, [Stop(stop.machine, {}, "At the start")], [stop], units=units)
    return figure
