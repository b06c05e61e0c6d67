"""The kinematic scheme of a machine, to scale, drawn with matplotlib."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from matplotlib import patches
from matplotlib.axes import Axes
from matplotlib.ticker import AutoLocator, FuncFormatter

from explore.detail.points import Slides
from explore.detail.sizing_result import Sizing
from explore.export.scheme_shapes import scheme_shapes
from explore.export.shapes import Circle, Envelope, Label, Line, Paths, Role, Shape, bounding_points
from explore.export.style import COLOURS, axes_or_new, axis_unit, tidy
from explore.units import DEFAULT_UNITS, FileUnits, shown_in
from kernels import Machine


class Look(NamedTuple):
    """The colours and the line width in which the shapes of one role are drawn."""

    stroke: str
    fill: str
    width: float
    """In points."""


LOOKS: dict[Role, Look] = {
    "link body": Look(COLOURS[0], "#9CC8E1B0", 1.0),
    "crank body": Look(COLOURS[2], "#9CD9C8B0", 1.0),
    "strut body": Look("#555555", "#DDDDDD90", 0.7),
    "pin": Look("#222222", "#FFFFFFA0", 0.9),
    "obstacle": Look("#8C6D31", "#EADFC8", 1.0),
    "path": Look("#9A9A9A", "none", 0.7),
    "ground": Look("#333333", "#FFFFFF", 1.1),
    "hatch": Look("#333333", "none", 0.6),
    "cylinder": Look("#555555", "#D9D9D9", 1.6),
    "link": Look(COLOURS[0], f"{COLOURS[0]}38", 2.0),
    "crank": Look(COLOURS[2], f"{COLOURS[2]}38", 2.6),
    "bracket": Look("#7F7F7F", "#7F7F7F22", 0.8),
    "weight": Look("#111111", "#FFFFFF", 1.1),
    "quarter": Look("#111111", "#111111", 0.3),
    "load": Look(COLOURS[1], COLOURS[1], 1.4),
    "joint": Look("#111111", "#FFFFFF", 1.1),
}


HALO = {"facecolor": "white", "alpha": 0.65, "linewidth": 0, "pad": 0.5}
"""The box behind a label, so that it can be read over a line."""


class _RoundTicks(AutoLocator):
    """Ticks at round numbers of a unit, of which `factor` make one unit of the data."""

    def __init__(self, factor: float) -> None:
        super().__init__()
        self.factor = factor

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        return [at / self.factor for at in super().tick_values(vmin * self.factor, vmax * self.factor)]


def plot_scheme(
    machine: Machine,
    axes: Axes | None = None,
    *,
    coordinates: Mapping[str, float] | None = None,
    paths: Paths | None = None,
    envelope: Envelope | None = None,
    slides: Slides | None = None,
    sizing: Sizing | None = None,
    units: FileUnits | None = None,
) -> Axes:
    """Draw the kinematic scheme of one assembled design, to scale.

    Args:
        machine: One design, whose `assembly` closes its loops, as that of `Analysis.machine` does.
        axes: The axes to draw on. By default, those of a new figure.
        coordinates: A solved pose: the coordinate of each drive and passive joint, by names such as `phi5`
            and `slide` (rad or m). By default, the start.
        paths: The joints' paths to draw, by name (m, `[pose, 2]`).
        envelope: A box to draw dashed: its left, bottom, right and top (m).
        slides: Each slider's least and most travel, by name (m), which sets the length of its guide.
        sizing: The design's sizes. With them, links and pins have their true outlines.
        units: The units of a file or an analysis, for the ticks. By default, those of the `sizing`.

    Returns:
        The axes, whose data are in m.
    """
    axes = tidy(axes_or_new(axes))
    if envelope is not None:
        draw_envelope(envelope, axes)
    draw_shapes(scheme_shapes(machine, coordinates, paths=paths, slides=slides, sizing=sizing), axes)
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.06)
    axes.autoscale_view()
    units = units or (sizing.analysis.units if sizing else DEFAULT_UNITS)
    with shown_in(units):
        factor, label = axis_unit("m", float(abs(axes.dataLim.get_points()).max()))
    for axis, name in ((axes.xaxis, "x"), (axes.yaxis, "y")):
        if units.length != DEFAULT_UNITS.length:
            axis.set_major_locator(_RoundTicks(factor))
        axis.set_major_formatter(
            FuncFormatter(lambda at, _: f"{round(at * factor, 9) + 0:g}".replace("-", "−"))
        )
        axis.set_label_text(f"{name} ({label})")
    return axes


def draw_envelope(envelope: Envelope, axes: Axes) -> None:
    """Draw the envelope as a dashed box."""
    left, bottom, right, top = envelope
    box = patches.Rectangle((left, bottom), right - left, top - bottom, fill=False, linestyle="--")
    axes.add_patch(box).set(edgecolor="#7F7F7F", linewidth=0.8, gid="envelope")


def draw_shapes(shapes: Iterable[Shape], axes: Axes) -> None:
    """Add shapes to `axes`, later ones in front."""
    for shape in shapes:
        look = LOOKS[shape.role]
        patch: patches.Patch
        if isinstance(shape, Label):
            font: dict[str, Any] = {"style": "italic"} if shape.role == "joint" else {"fontsize": "small"}
            axes.text(
                *shape.centre, shape.text, color=look.stroke, ha="center", va="center", zorder=3, **font
            ).set_bbox(HALO)
            axes.update_datalim([shape.centre])
            continue
        if isinstance(shape, Circle):
            patch = patches.Circle(shape.centre, shape.radius)
        else:
            is_line = isinstance(shape, Line)
            patch = patches.Polygon(shape.points, closed=not is_line, fill=not is_line)
        patch.set(edgecolor=look.stroke, facecolor=look.fill, linewidth=look.width, zorder=2)
        patch.set(joinstyle="round", capstyle="round")
        # Unlike `add_patch`, this does not work out the extent of every curve.
        axes.add_artist(patch)
        axes.update_datalim(bounding_points(shape))
