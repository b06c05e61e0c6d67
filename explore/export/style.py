"""One look for every figure, without touching matplotlib's global settings."""

import base64
import io
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from explore.errors import InputError
from explore.export.fonts import fallback_fonts
from explore.formats.files import atomic_write
from explore.units import UNITS, Scale, file_scale

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#7F7F7F", "#8C6D31")
"""Mostly Okabe and Ito's palette, which the common kinds of colour blindness can tell apart."""
MARKERS = ("o", "s", "^", "D", "v", "P")
FIGURE_FORMATS = (".png", ".svg", ".pdf")


def new_figure(width: float = 6.4, height: float = 4.4) -> Figure:
    """Return an empty figure of this size, in inches."""
    return Figure(figsize=(width, height), layout="constrained")


def axes_or_new(axes: Axes | None) -> Axes:
    """Return `axes`, or those of a new figure if it is None."""
    return axes if axes is not None else new_figure().add_subplot()


def tidy(axes: Axes) -> Axes:
    """Give the axes a faint grid and only two spines, and return them."""
    axes.grid(color="0.9", linewidth=0.6)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def axis_unit(unit: str, largest: float) -> Scale:
    """Return the scale in which to plot values up to `largest`, given in the column unit `unit`.

    It is the file's own unit if it has one, or else SI with a suitable prefix.
    """
    if scale := file_scale(unit):
        return scale
    label = UNITS[unit].label
    if unit in ("N", "Nm", "J", "W") and largest >= 2e3:
        return Scale(1e-3, f"k{label}")
    return Scale(1e3, "mm") if unit == "m" and largest < 1 else Scale(1.0, label)


def check_figure_path(path: Path) -> None:
    """Raise an `InputError` unless the path's suffix is one of `FIGURE_FORMATS`."""
    if path.suffix.lower() not in FIGURE_FORMATS:
        raise InputError(f"{path}: cannot draw in this format. End the name in {', '.join(FIGURE_FORMATS)}.")


def figure_as_url(figure: Figure, dpi: int) -> str:
    """Return the figure as a PNG in a data URL."""
    png = io.BytesIO()
    with fallback_fonts(figure):
        figure.savefig(png, format="png", dpi=dpi)
    return f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"


def save_figure(figure: Figure, path: Path) -> None:
    """Write the figure in the format of the path's suffix."""
    check_figure_path(path)
    with atomic_write(path) as temporary, fallback_fonts(figure):
        figure.savefig(temporary, dpi=150)
