"""Every file read or written, by one reader a format. Values come out in SI, with angles in radians."""

from explore.formats.documents import (
    FIRST_FORMAT,
    FORMAT_VERSION,
    apply_overrides,
    parse_document,
    read_document,
)
from explore.formats.limits import MAX_POSES
from explore.formats.quantities import parse_quantity
from explore.formats.section import REQUIRED, Section
from explore.formats.tables import Table

__all__ = [
    "FIRST_FORMAT",
    "FORMAT_VERSION",
    "MAX_POSES",
    "REQUIRED",
    "Section",
    "Table",
    "apply_overrides",
    "parse_document",
    "parse_quantity",
    "read_document",
]
