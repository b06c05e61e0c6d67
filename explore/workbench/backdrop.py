"""`[backdrop]`: a picture or a DXF to trace over."""

from __future__ import annotations

import base64
import io
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageOps

from explore.errors import InputError
from explore.export.cad_extra import import_writer
from explore.formats import Section
from explore.formats.files import read_bytes

PICTURE_FORMATS = ("PNG", "JPEG", "WEBP", "GIF", "BMP", "TIFF")
SUFFIXES = (".png", ".jpg", ".jpeg", ".webp", ".gif", ".bmp", ".tif", ".tiff", ".dxf")
MOST_BYTES = 30_000_000
LONGEST_SIDE = 3000
"""The pixels to which a larger picture is scaled down for the page."""
MOST_POINTS = 300_000
SAG = 2e-4
"""How far a DXF's curves may be from the lines that stand for them, as a share of its size."""


def read_backdrop(document: Section) -> dict[str, Any] | None:
    """Return any `[backdrop]`: its file's name, its lower left corner (m) and its width (m)."""
    if "backdrop" not in document:
        return None
    table = document.section("backdrop")
    table.allow("file", "at", "width")
    table.path("file")
    return {
        "file": table.text("file"),
        "at": table.quantities("at", "m", 2),
        "width": table.quantity("width", "m", positive=True),
    }


def backdrop_for_page(path: Path) -> dict[str, Any]:
    """Return a file's content as `backdrop_of` does."""
    return backdrop_of(read_bytes(path, MOST_BYTES), path.name)


def backdrop_of(content: bytes, name: str) -> dict[str, Any]:
    """Return a picture as a data URL, or a DXF as lines, with its `aspect`: its height over its width."""
    suffix = Path(name).suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(f"{name}: cannot be traced over. Give a file that ends in {', '.join(SUFFIXES)}.")
    return _drawing(content, name) if suffix == ".dxf" else _picture(content, name)


def _picture(content: bytes, name: str) -> dict[str, Any]:
    """Return a picture, upright and encoded anew, so that the page gets nothing but pixels."""
    try:
        picture = ImageOps.exif_transpose(Image.open(io.BytesIO(content), formats=PICTURE_FORMATS))
        picture = picture.convert("RGBA")
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        raise InputError(f"{name}: cannot be read as a picture. Save it as a PNG or a JPEG.") from None
    aspect = picture.height / picture.width
    picture.thumbnail((LONGEST_SIDE, LONGEST_SIDE))
    on_white = Image.alpha_composite(Image.new("RGBA", picture.size, "white"), picture).convert("RGB")
    encoded = io.BytesIO()
    on_white.save(encoded, "JPEG", quality=90)
    return {
        "aspect": aspect,
        "url": f"data:image/jpeg;base64,{base64.b64encode(encoded.getvalue()).decode()}",
    }


def _drawing(content: bytes, name: str) -> dict[str, Any]:
    """Return a DXF's `lines` and the `marks` that a joint snaps to, with its width as 1.

    `at` and `width` (m) say where it lies if it states its unit.
    """
    ezdxf = import_writer("DXF", Path(name))
    from ezdxf import bbox, disassemble, recover, units
    from ezdxf.entities import Circle

    try:
        drawing, _ = recover.read(io.BytesIO(content))
        entities = [
            it
            for it in disassemble.recursive_decompose(drawing.modelspace())
            if it.dxftype() not in ("TEXT", "MTEXT", "ATTRIB", "ATTDEF", "HATCH")
        ]
        box = bbox.extents(entities, fast=True)
        if not box.has_data or not box.size.x > 0:
            raise InputError(
                f"{name}: has no lines in its model space. Export the view that is to be traced."
            )
        lines, count = [], 0
        for primitive in disassemble.to_primitives(entities, SAG * box.size.magnitude):
            lines.append([complex(point.x, point.y) for point in primitive.vertices()])
            if (count := count + len(lines[-1])) > MOST_POINTS:
                raise InputError(f"{name}: has over {MOST_POINTS:,} points. Export one view alone.")
        centres = [it.ocs().to_wcs(it.dxf.center) for it in entities if isinstance(it, Circle)]
    except (ezdxf.DXFError, OSError, UnicodeError, IndexError, RecursionError, StopIteration):
        raise InputError(f"{name}: cannot be read as a DXF. Export it again, as ASCII DXF.") from None

    def scaled(points: list[complex]) -> list[list[float]]:
        shares = (np.array(points, complex) - complex(box.extmin.x, box.extmin.y)) / box.size.x
        return np.round(np.column_stack([shares.real, shares.imag]), 9).tolist()

    lines = [line for line in lines if line]
    ends = [end for line in lines if line[0] != line[-1] or len(line) == 1 for end in (line[0], line[-1])]
    found = {
        "aspect": box.size.y / box.size.x,
        "lines": list(map(scaled, lines)),
        "marks": scaled([*(complex(centre.x, centre.y) for centre in centres), *ends]),
    }
    if per_metre := dict(enumerate(units.METER_FACTOR)).get(drawing.units):
        metres = 1 / per_metre
        found |= {"at": [box.extmin.x * metres, box.extmin.y * metres], "width": box.size.x * metres}
    return found
