"""A design as a DXF drawing in mm: the assembly at its start, and the flat parts beside it."""

from __future__ import annotations

import itertools
import math
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from explore.detail.parts import pin_centres, struts
from explore.export.cad_extra import import_writer
from explore.export.plates import MM, Plate
from explore.export.positions import StrokePositions
from explore.export.shapes import points_of
from explore.formats.files import atomic_write
from kernels import Scalar, Vec
from kernels.interface import Frame, Link, absolute, place_at_coordinates, start_coordinates

if TYPE_CHECKING:
    from ezdxf.layouts import Modelspace

LAYERS = {"ASSEMBLY": 7, "CENTRE_LINES": 1, "PATHS": 8, "ENVELOPE": 8, "LABELS": 7, "FRAME": 7}
"""The fixed layers and their AutoCAD colours. Each link adds one, as `LINK_1`, and an eccentric `SHEAVES`."""
_LINK_COLOURS = (150, 30, 94, 200, 134, 12)
_LETTER_WIDTH = 0.85
"""A letter's width over its height. It depends on the reader's font."""


class Sheet:
    """A DXF model space that takes points in m, and records the bounding box of what is drawn on it."""

    def __init__(self, space: Modelspace, text_height: float) -> None:
        self.space, self.text_height = space, text_height
        self.low, self.high = np.zeros(2), np.zeros(2)

    def _mm(self, point: Vec, room: Scalar = 0.0) -> tuple[float, float]:
        """Return a point in mm, and grow the bounding box to hold it with `room` (m) all round."""
        at = np.array([point.x, point.y], float)
        self.low, self.high = np.minimum(self.low, at - room), np.maximum(self.high, at + room)
        return float(at[0] * MM), float(at[1] * MM)

    def line(self, layer: str, points: Iterable[Vec], *, closed: bool = False) -> None:
        """Draw a polyline."""
        self.space.add_lwpolyline(map(self._mm, points), close=closed, dxfattribs={"layer": layer})

    def text(self, words: str, at: Vec) -> None:
        """Write a line of text with its lower left corner `at`."""
        placing = {"layer": "LABELS", "insert": self._mm(at)}
        self.space.add_text(words, height=self.text_height * MM, dxfattribs=placing)
        self._mm(at + Vec(_LETTER_WIDTH * len(words), 1.0) * self.text_height)

    def plate(self, layer: str, plate: Plate, frame: Frame) -> None:
        """Draw a plate's outline, holes, sheaves and marks, placed in `frame`."""
        own = {"layer": layer}
        if plate.outline:
            corners = [(*self._mm(frame.point(corner.at)), corner.bulge) for corner in plate.outline]
            self.space.add_lwpolyline(corners, format="xyb", close=True, dxfattribs=own)
        cut: list[Vec] = []
        for centre, radius in sorted(plate.holes.values(), key=lambda hole: -hole.radius):
            if all((centre - other).length() > 1e-9 for other in cut):  # Joints at one point share a hole.
                self.space.add_circle(
                    self._mm(frame.point(centre), 2 * radius), float(radius) * MM, dxfattribs=own
                )
                cut.append(centre)
        for centre, radius in plate.sheaves.values():
            self.space.add_circle(
                self._mm(frame.point(centre)), float(radius) * MM, dxfattribs={"layer": "SHEAVES"}
            )
        for mark in plate.marks.values():
            self.space.add_point(self._mm(frame.point(mark)), dxfattribs=own)

    def names(self, placed: Sequence[tuple[Plate, Frame]]) -> None:
        """Write each hole's and mark's name once, clear of the plates that meet there."""
        for name in dict.fromkeys(name for plate, _ in placed for name in plate.rims):
            meeting = [(plate.rims, frame) for plate, frame in placed if name in plate.rims]
            centre = meeting[0][1].point(meeting[0][0][name].centre)
            arms = [frame.point(rim.centre) - centre for rims, frame in meeting for rim in rims.values()]
            away = sum((-arm.unit() for arm in arms if arm.length() > 1e-9), Vec(0.0, 0.01)).unit()
            half = Vec(_LETTER_WIDTH * len(name), 1.0) * (self.text_height / 2)
            rim = max(rims[name].radius for rims, _ in meeting)
            clear = rim + half.dot(Vec(absolute(away.x), absolute(away.y))) + self.text_height / 2
            self.text(name, centre + away * clear - half)


def write_dxf(positions: StrokePositions, plates: Sequence[Plate], notes: Sequence[str], path: Path) -> None:
    """Write the assembly, the flat parts and the `notes` to a DXF file. `plates` start with the frame."""
    ezdxf = import_writer("DXF", path)
    document = ezdxf.new("R2010", setup=["linetypes"], units=ezdxf.units.MM)
    fixed_points = points_of(*(rim.centre for rim in plates[0].rims.values()))
    size = max(np.ptp(np.vstack([*map(np.array, fixed_points), *positions.paths.values()]), axis=0))
    sheet = Sheet(document.modelspace(), float(f"{size / 45:.1g}"))
    document.header["$LTSCALE"], document.header["$PDMODE"] = sheet.text_height * MM, 2
    document.header["$PDSIZE"] = sheet.text_height * MM / 2
    links = dict(zip(map(_layer, plates[1:]), itertools.cycle(_LINK_COLOURS)))
    sheaves = {"SHEAVES": 6} if any(plate.sheaves for plate in plates) else {}
    for name, colour in (LAYERS | links | sheaves).items():
        pattern = {"CENTRE_LINES": "CENTER", "ENVELOPE": "DASHED"}.get(name, "Continuous")
        document.layers.add(name, color=colour, linetype=pattern)

    _draw_assembly(sheet, positions, plates)
    left, right, top = sheet.low[0], sheet.high[0], sheet.high[1]
    _draw_parts(sheet, positions, plates, Vec(right + 10 * sheet.text_height, top))
    title = f"{positions.name}: {positions.machine.mechanism.kind}, in mm"
    for line in (line for note in (title, *notes) for line in textwrap.wrap(note, 100)):
        printable = "".join(letter if letter.isprintable() else " " for letter in line)
        sheet.text(printable, Vec(left, sheet.low[1] - 2 * sheet.text_height))
    width, height = (sheet.high - sheet.low) * MM
    document.set_modelspace_vport(1.1 * max(height, width / 1.5), tuple((sheet.high + sheet.low) * MM / 2))
    with atomic_write(path) as temporary:
        document.saveas(temporary)


def _layer(plate: Plate) -> str:
    return f"LINK_{plate.link}" if plate.outline else "FRAME"


def _draw_assembly(sheet: Sheet, positions: StrokePositions, plates: Sequence[Plate]) -> None:
    """Draw the plates at the start pose, with the struts' and guides' lines, the paths and the envelope."""
    machine, layout = positions.machine, positions.machine.mechanism.layout()
    placed = place_at_coordinates(layout, start_coordinates(machine) if machine.duties else positions.pose(0))
    frames, centres = placed.frames, pin_centres(machine, placed)
    for plate in plates:
        sheet.plate("ASSEMBLY", plate, frames[plate.link])
    sheet.names([(plate, frames[plate.link]) for plate in plates])
    for ends in struts(machine).values():
        sheet.line("CENTRE_LINES", [centres[pin] for pin in ends])
    for link, frame in frames.items():
        for guide in _guide_lines(positions, link):
            sheet.line("CENTRE_LINES", map(frame.point, guide))
    for path in positions.paths.values():
        if np.ptp(path, axis=0).any():
            sheet.line("PATHS", [Vec(x, y) for x, y in path])
    if positions.envelope:
        left, low, right, top = positions.envelope
        sheet.line(
            "ENVELOPE", [Vec(left, low), Vec(right, low), Vec(right, top), Vec(left, top)], closed=True
        )


def _guide_lines(positions: StrokePositions, link: Link) -> list[list[Vec]]:
    """Return the ends of each guide on a link, in its coordinates. The frame's reach beyond the stroke."""
    layout, lines = positions.machine.mechanism.layout(), []
    for name in (slider.name for slider in layout.topology.sliders if slider.on == link):
        low, high = positions.slides[name]
        beyond = (high - low) / 2 if link == layout.topology.ground else 0.0
        lines.append([layout.guides[name].line.point(Vec(end)) for end in (low - beyond, high + beyond)])
    return lines


def _draw_parts(sheet: Sheet, positions: StrokePositions, plates: Sequence[Plate], corner: Vec) -> None:
    """Draw each plate alone, level and with its caption, in two columns below and right of `corner`."""
    gap, top = sheet.text_height, corner.y
    for number, plate in enumerate((*plates[1:], plates[0])):
        if number == math.ceil(len(plates) / 2):
            corner = Vec(sheet.high[0] + 8 * gap, top)
        guides = _guide_lines(positions, plate.link)
        low, high = _bounds(plate, [end for guide in guides for end in guide])
        frame = Frame(corner - Vec(low.x, high.y), Vec(1.0))
        sheet.plate(_layer(plate), plate, frame)
        sheet.names([(plate, frame)])
        for guide in guides:
            sheet.line("CENTRE_LINES", map(frame.point, guide))
        corner = corner - Vec(0.0, high.y - low.y + 1.2 * gap)
        for line in plate.caption:
            corner = corner - Vec(0.0, 1.8 * gap)
            sheet.text(line, corner)
        corner = corner - Vec(0.0, 4 * gap)


def _bounds(plate: Plate, others: list[Vec]) -> tuple[Vec, Vec]:
    """Return the lower left and upper right corner of the box round a plate and the points `others`."""
    discs = np.array([(at.x, at.y, rim) for at, rim in (*plate.rims.values(), *((at, 0) for at in others))])
    centres, rims = discs[:, :2], discs[:, 2:]
    return Vec(*(centres - rims).min(axis=0).tolist()), Vec(*(centres + rims).max(axis=0).tolist())
