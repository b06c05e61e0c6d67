"""Rewriting a design's mechanism file in the user's units, so that its results are shown in them too."""

import json
import math
import tomllib
from collections import Counter
from typing import Any

from explore.cautions import collected_cautions
from explore.detail.allowables import read_allowables
from explore.formats import parse_document
from explore.formats.linkage import named_tables
from explore.formats.mechanism import mechanism_from
from explore.formats.mechanism_loads import LOAD_COLUMNS
from explore.formats.section import KeyPath
from explore.formats.wording import fold
from explore.units import DEFAULT_UNITS, FileUnits, units_table


def restated(text: str, units: FileUnits) -> str:
    """Return a mechanism file's text with a `[units]` table, and its bare numbers converted to those units.

    The text must have one key on each line, as `mechanism_text` writes it.
    """
    if not (table := units_table(units)):
        return text
    heading = ["[units]", *(f'{key} = "{label}"' for key, label in table.items()), ""]
    bare, known = parse_document("\n".join(heading), "units").units, _units_by_key(text)

    def converted(value: Any, path: KeyPath) -> Any:
        if isinstance(value, list):
            return [converted(each, (*path, place)) for place, each in enumerate(value, 1)]
        unit = known.get(path, known.get(path[:-1]))
        if unit is None or isinstance(value, str) or bare.size(unit) == DEFAULT_UNITS.size(unit):
            return value
        exact = value * DEFAULT_UNITS.size(unit) / bare.size(unit)
        short = float(f"{exact:.13g}")  # So a length given as 56 in comes back as 56.
        return short if math.isclose(short, exact, rel_tol=1e-15) else exact

    lines, seen = [], Counter[KeyPath]()
    location: KeyPath = ()
    for line in text.splitlines():
        path, value = _parse_line(line)
        if line.startswith("["):
            seen[path] += 1
            lines += heading * (not location)
            location = (*path, seen[path]) if line.startswith("[[") else path
        elif (changed := converted(value, (*location, *path))) != value:
            line = f"{line.rpartition(' = ')[0]} = {json.dumps(changed, ensure_ascii=False)}"
        lines.append(line)
    return "\n".join(lines) + "\n"


def _units_by_key(text: str) -> dict[KeyPath, str]:
    """Return the unit of each number, and of each column of a load table, as the readers take them."""
    document = parse_document(text, "the design")
    with collected_cautions():  # Whoever wrote the text has given them.
        coordinates = mechanism_from(document).machine.mechanism.structure.topology.coordinates
    read_allowables(document.section("sizing"))
    known = {path: number.unit for path, number in document.asked.items()}
    owners = [document, *(duty for _, duty in named_tables(document, "duty"))]
    for load in (load for owner in owners for load in owner.sections("load") if "table" in load):
        columns = {"position": "deg" if coordinates[load.text("over")].is_angle else "m"} | LOAD_COLUMNS
        known |= {(*load.location, "table", name): unit for name, unit in columns.items()}
    return known


def _parse_line(line: str) -> tuple[KeyPath, Any]:
    """Return the folded keys of one line of TOML, and its value."""
    path: KeyPath = ()
    value: Any = tomllib.loads(line)
    while isinstance(value, dict) and len(value) == 1:
        ((key, value),) = value.items()
        path = (*path, fold(key))
    return path, value
