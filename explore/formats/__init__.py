"""Readers and writers of the user's files: TOML documents, values with units, and tables.

Values come out in SI, with angles in rad. Input that could mean two things is refused with an `InputError`
that names the file, the key or row, and the cure. No file read here runs code.

- Any TOML file: `documents`, `section`.
- Mechanism files: `mechanism`, `mechanism_loads`, `linkage`, `sketch`, `duties`, `ratings` and `simulation`
  read them into a `model`. `mechanism_text` writes them with `start_drawing`, and `templates` holds
  commented ones.
- The names of columns and parts, for presets and for drawn linkages: `vocabulary`.
- Values with units: `quantities`, `unit_text`.
- Tables: `grids`, `headers`, `column_naming` and `tables` read them, and `table_output` writes them.
- Shared: `files`, `limits`, `wording`.
"""

from explore.formats.documents import (
    FIRST_FORMAT,
    FORMAT_VERSION,
    SECOND_FORMAT,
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
    "SECOND_FORMAT",
    "Section",
    "Table",
    "apply_overrides",
    "parse_document",
    "parse_quantity",
    "read_document",
]
