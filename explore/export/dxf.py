"""A drawing for CAD in mm: the assembly at its start, and the flat parts beside it."""

from __future__ import annotations

import itertools
import math
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from explore.export.cad_extra import import_writer
from explore.export.plates import Plate
from explore.export.track import Track
from explore.formats.files import atomic_write
from kernels import Vec
from kernels.interface import Frame, Link, place_at_coordinates, pushed_crank

MM = 1000.0
LAYERS = {"ASSEMBLY": 7, "CENTRE_LINES": 1, "PATHS": 8, "ENVELOPE": 8, "LABELS": 7, "FRAME": 7}
"""With their colours, by AutoCAD's numbers. Each link adds one, as `LINK_1`, and an eccentric `SHEAVES`."""
_LINK_COLOURS = (150, 30, 94, 200, 134, 12)
_LETTER_WIDTH = 0.85
"""Over the text's height. It depends on the reader's font."""


class Sheet:
    """Takes points in m, and keeps track of the room that they fill."""

    def __init__(self, space: Any, text_height: float) -> None:
        self.space, self.text_height = space, text_height
        self.low, self.high = np.zeros(2), np.zeros(2)

    def _mm(self, point: Vec, room: float = 0.0) -> tuple[float, float]:
        at = np.array([point.x, point.y], float)
        self.low, self.high = np.minimum(self.low, at - room), np.maximum(self.high, at + room)
        return float(at[0] * MM), float(at[1] * MM)

    def line(self, layer: str, points: Iterable[Vec], *, closed: bool = False) -> None:
        self.space.add_lwpolyline(map(self._mm, points), close=closed, dxfattribs={"layer": layer})

    def text(self, words: str, at: Vec) -> None:
        """`at` is its lower left corner."""
        placing = {"layer": "LABELS", "insert": self._mm(at)}
        self.space.add_text(words, height=self.text_height * MM, dxfattribs=placing)
        self._mm(at + Vec(_LETTER_WIDTH * len(words), 1.0) * self.text_height)

    def plate(self, layer: str, plate: Plate, frame: Frame) -> None:
        own = {"layer": layer}
        if plate.outline:
            corners = [(*self._mm(frame.point(corner.at)), corner.bulge) for corner in plate.outline]
            self.space.add_lwpolyline(corners, format="xyb", close=True, dxfattribs=own)
        cut: list[Vec] = []
        for centre, radius in sorted(plate.holes.values(), key=lambda hole: -hole.radius):
            if all((centre - other).length() > 1e-9 for other in cut):  # Joints at one point share a hole.
                self.space.add_circle(self._mm(frame.point(centre), 2 * radius), radius * MM, dxfattribs=own)
                cut.append(centre)
        for centre, radius in plate.sheaves.values():
            self.space.add_circle(self._mm(frame.point(centre)), radius * MM, dxfattribs={"layer": "SHEAVES"})
        for mark in plate.marks.values():
            self.space.add_point(self._mm(frame.point(mark)), dxfattribs=own)

    def names(self, placed: Sequence[tuple[Plate, Frame]]) -> None:
        """Each hole's and mark's name once, clear of the plates that meet there."""
        for name in dict.fromkeys(name for plate, _ in placed for name in plate.rims):
            meeting = [(plate.rims, frame) for plate, frame in placed if name in plate.rims]
            centre = meeting[0][1].point(meeting[0][0][name].centre)
            arms = [frame.point(rim.centre) - centre for rims, frame in meeting for rim in rims.values()]
            away = sum((-arm.unit() for arm in arms if arm.length() > 1e-9), Vec(0.0, 0.01)).unit()
            half = Vec(_LETTER_WIDTH * len(name), 1.0) * (self.text_height / 2)
            rim = max(rims[name].radius for rims, _ in meeting)
            clear = rim + half.dot(Vec(abs(away.x), abs(away.y))) + self.text_height / 2
            self.text(name, centre + away * clear - half)


def write_dxf(track: Track, plates: Sequence[Plate], notes: Sequence[str], path: Path) -> None:
    ezdxf = import_writer("DXF", path)
    document = ezdxf.new("R2010", setup=["linetypes"], units=ezdxf.units.MM)
    size = max(
        np.ptp(
            np.vstack(
                [*((it.centre.x, it.centre.y) for it in plates[0].rims.values()), *track.paths.values()]
            ),
            axis=0,
        )
    )
    sheet = Sheet(document.modelspace(), float(f"{size / 45:.1g}"))
    document.header["$LTSCALE"], document.header["$PDMODE"] = sheet.text_height * MM, 2
    document.header["$PDSIZE"] = sheet.text_height * MM / 2
    links = dict(zip(map(_layer, plates[1:]), itertools.cycle(_LINK_COLOURS)))
    sheaves = {"SHEAVES": 6} if any(plate.sheaves for plate in plates) else {}
    for name, colour in (LAYERS | links | sheaves).items():
        pattern = {"CENTRE_LINES": "CENTER", "ENVELOPE": "DASHED"}.get(name, "Continuous")
        document.layers.add(name, color=colour, linetype=pattern)

    _assembly(sheet, track, plates)
    left, right, top = sheet.low[0], sheet.high[0], sheet.high[1]
    _parts(sheet, track, plates, Vec(right + 10 * sheet.text_height, top))
    title = f"{track.name}: {track.machine.mechanism.kind}, in mm"
    for line in (line for note in (title, *notes) for line in textwrap.wrap(note, 100)):
        printable = "".join(letter if letter.isprintable() else " " for letter in line)
        sheet.text(printable, Vec(left, sheet.low[1] - 2 * sheet.text_height))
    width, height = (sheet.high - sheet.low) * MM
    document.set_modelspace_vport(1.1 * max(height, width / 1.5), tuple((sheet.high + sheet.low) * MM / 2))
    with atomic_write(path) as temporary:
        document.saveas(temporary)


def _layer(plate: Plate) -> str:
    return f"LINK_{plate.link}" if plate.outline else "FRAME"


def _assembly(sheet: Sheet, track: Track, plates: Sequence[Plate]) -> None:
    machine, layout = track.machine, track.machine.mechanism.layout()
    placed = place_at_coordinates(layout, track.pose(0))
    frames = placed.frames
    for plate in plates:
        sheet.plate("ASSEMBLY", plate, frames[plate.link])
    sheet.names([(plate, frames[plate.link]) for plate in plates])
    if machine.cylinder:
        sheet.line(
            "CENTRE_LINES",
            [machine.cylinder.anchor, frames[pushed_crank(placed).link].point(machine.cylinder.lug)],
        )
    for ends in layout.topology.struts.values():
        sheet.line("CENTRE_LINES", [placed.joints[name] for name in ends])
    for link, frame in frames.items():
        for guide in _guides(track, link):
            sheet.line("CENTRE_LINES", map(frame.point, guide))
    for path in track.paths.values():
        if np.ptp(path, axis=0).any():
            sheet.line("PATHS", [Vec(x, y) for x, y in path])
    if track.envelope:
        left, low, right, top = track.envelope
        sheet.line(
            "ENVELOPE", [Vec(left, low), Vec(right, low), Vec(right, top), Vec(left, top)], closed=True
        )


def _guides(track: Track, link: Link) -> list[list[Vec]]:
    """The lines that a link carries for others to slide on, a little beyond their strokes."""
    layout, lines = track.machine.mechanism.layout(), []
    for name in (slider.name for slider in layout.topology.sliders if slider.on == link):
        low, high = track.slides[name]
        beyond = (high - low) / 2 if link == layout.topology.ground else 0.0
        lines.append([layout.guides[name].line.point(Vec(end)) for end in (low - beyond, high + beyond)])
    return lines


def _parts(sheet: Sheet, track: Track, plates: Sequence[Plate], corner: Vec) -> None:
    """In two columns below and right of `corner`, each part with its own x axis level and its text below."""
    gap, top = sheet.text_height, corner.y
    for number, plate in enumerate((*plates[1:], plates[0])):
        if number == math.ceil(len(plates) / 2):
            corner = Vec(sheet.high[0] + 8 * gap, top)
        guides = _guides(track, plate.link)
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
    """The lower left and upper right of a part and of `others`."""
    discs = np.array([(at.x, at.y, rim) for at, rim in (*plate.rims.values(), *((at, 0) for at in others))])
    centres, rims = discs[:, :2], discs[:, 2:]
    return Vec(*(centres - rims).min(axis=0).tolist()), Vec(*(centres + rims).max(axis=0).tolist())
