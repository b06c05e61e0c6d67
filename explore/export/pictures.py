"""A design's scheme to scale, as a still figure or as an animated GIF of its stroke."""

from itertools import groupby
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox
from PIL import Image

from explore.detail.sizing_result import Sizing
from explore.export.fonts import fallback_fonts
from explore.export.pose_sheet import narrowed_to, pose_views, poses_figure
from explore.export.positions import StrokePositions
from explore.export.scheme import draw_envelope, draw_shapes, plot_scheme
from explore.export.scheme_shapes import scheme_shapes
from explore.export.shapes import Label, bounding_points
from explore.formats.files import atomic_write
from explore.units import FileUnits

FRAMES = 60
"""The frames of an animation. A stroke that goes there and back shows half as many poses twice."""
LEG_STRIDE, REST_FRAMES = 4, 12
"""An animation of duties shows one in so many poses of a leg, and a pose at rest for so many frames."""
FRAME_MS = 50
GIF_INCHES, GIF_DPI, GIF_COLOURS = 6.0, 90, 64


def scheme_figure(
    positions: StrokePositions, sizing: Sizing | None = None, units: FileUnits | None = None
) -> Figure:
    """Return a figure of the start pose with its paths, on a page of the drawing's proportions.

    A machine with duties has its named poses side by side.
    """
    if positions.named:
        views = pose_views(positions.machine, positions.named)
        return poses_figure(views, paths=positions.paths, slides=positions.slides, sizing=sizing, units=units)
    axes = plot_scheme(
        positions.machine,
        paths=positions.paths,
        slides=positions.slides,
        envelope=positions.envelope,
        sizing=sizing,
        units=units,
    )
    view = _padded(axes.dataLim)
    axes.set_aspect("equal", adjustable="box")
    axes.set(xlim=view.intervalx, ylim=view.intervaly)
    figure = axes.get_figure(root=True)
    assert figure is not None
    figure.set_size_inches(*np.add(_page_size(view, 6.0), (0.8, 0.6)))
    return figure


def loop_poses(positions: StrokePositions) -> list[int]:
    """Return the pose of each frame: once round if the design comes back to its start, else to and fro.

    A machine with duties does one after another.
    """
    if positions.legs:
        return _poses_through_duties(positions)
    points = np.hstack(list(positions.paths.values()))
    away = abs(points - points[0]).max(axis=1)
    if not away.any():
        return [0]
    back = np.flatnonzero(away[1:] <= 1e-6 * away.max())
    if back.size:
        return np.linspace(0, back[0] + 1, FRAMES, endpoint=False).round().astype(int).tolist()
    # It slows into each end, so that the turn does not jerk.
    shares = (1 - np.cos(np.linspace(0, np.pi, FRAMES // 2 + 1))) / 2
    there = (shares * (len(points) - 1)).round().astype(int).tolist()
    return there + there[-2:0:-1]


def _poses_through_duties(positions: StrokePositions) -> list[int]:
    order: list[int] = []
    for leg, own in groupby(range(len(positions.legs)), key=positions.legs.__getitem__):
        poses = list(own)
        order += poses * REST_FRAMES if leg.sort == "rest" else poses[::LEG_STRIDE]
    return order


def write_gif(positions: StrokePositions, path: Path, sizing: Sizing | None = None) -> None:
    """Write an endless animation of the stroke. With a `sizing`, the parts have their outlines."""
    order = loop_poses(positions)
    shapes = {
        pose: scheme_shapes(
            narrowed_to(positions.machine, [leg.duty for leg in positions.legs[pose : pose + 1]]),
            positions.pose(pose),
            paths=positions.paths,
            slides=positions.slides,
            sizing=sizing,
        )
        for pose in order
    }
    figure = Figure(dpi=GIF_DPI)
    axes = figure.add_axes((0, 0, 1, 1))
    if positions.envelope:
        draw_envelope(positions.envelope, axes)
    draw_shapes([shape for shape in shapes[0] if shape.role == "path"], axes)
    still = set(axes.patches)
    for shape in (shape for pose in shapes.values() for shape in pose):
        axes.update_datalim([shape.centre] if isinstance(shape, Label) else bounding_points(shape))
    view = _padded(axes.dataLim)
    axes.set(xlim=view.intervalx, ylim=view.intervaly)
    axes.set_axis_off()
    figure.set_size_inches(*_page_size(view, GIF_INCHES))
    canvas, images = FigureCanvasAgg(figure), {}
    for pose, drawn in shapes.items():
        for artist in {*axes.patches, *axes.texts} - still:
            artist.remove()
        draw_shapes([shape for shape in drawn if shape.role != "path"], axes)
        if positions.legs:
            axes.text(
                0.02, 0.98, positions.legs[pose].duty, transform=axes.transAxes, va="top", parse_math=False
            )
        with fallback_fonts(figure):
            canvas.draw()
        images[pose] = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")

    # One palette keeps what stands still the same in every frame, so that only changes are stored.
    palette = images[order[0]].quantize(GIF_COLOURS, Image.Quantize.MAXCOVERAGE)
    indexed = {pose: _indexed(image, palette) for pose, image in images.items()}
    first, *others = (indexed[pose] for pose in order)
    with atomic_write(path) as temporary:
        first.save(temporary, "GIF", save_all=True, append_images=others, duration=FRAME_MS, loop=0)


def _indexed(image: Image.Image, palette: Image.Image) -> Image.Image:
    return image.quantize(palette=palette, dither=Image.Dither.NONE)


def _padded(box: Bbox) -> Bbox:
    """Return the box with a margin, and widened to be no more slender than 1 to 3."""
    box = box.padded(0.04 * max(box.width, box.height))
    return box.expanded(max(1, box.height / (3 * box.width)), max(1, box.width / (3 * box.height)))


def _page_size(view: Bbox, longer_side: float) -> np.ndarray:
    """Return the width and height of a page in the proportions of `view`."""
    return np.multiply(view.size, longer_side / max(view.size))
