"""Which column a header names, and in what unit: `l1`, `l1_mm`, `L1 [mm]`, `l1 (in)`, `l1, mm`."""

import re
from collections.abc import Iterable

from explore.errors import InputError
from explore.formats.limits import MAX_QUANTITY_CHARACTERS
from explore.formats.unit_text import measure, unit_size
from explore.formats.wording import fold
from explore.units import UNITS

_MARKED_UNIT = re.compile(r"(.+?)[\s_,]*(?:\[([^\]]*)\]|\(([^)]*)\))")


def split_header(header: object, names: Iterable[str]) -> tuple[str, str] | None:
    """The one of `names` that `header` stands for, and its unit as written ("" if it gives none)."""
    if not isinstance(header, str) or len(header.strip()) > MAX_QUANTITY_CHARACTERS:
        return None
    header = " ".join(header.split())
    known = {fold(name): name for name in names}
    if fold(header) in known:
        return known[fold(header)], ""
    marked = _MARKED_UNIT.fullmatch(header)
    if marked and fold(marked[1]) in known:
        written = "".join(marked.groups("")[1:]).strip()
        return known[fold(marked[1])], "" if written == "-" else written
    for gap in reversed(list(re.finditer(r"[ _/,]+", header))):
        name, written = fold(header[: gap.start()]), header[gap.end() :]
        if name in known and _is_unit(written):
            return known[name], written
    return None


def _is_unit(written: str) -> bool:
    if written in UNITS:
        return True
    try:
        measure(written.replace("_", "*"))
    except InputError:
        return False
    return True


def header_unit_size(written: str, unit: str, where: str) -> float:
    """The size in SI of a header's unit. An underscore divides in `mm_s` and multiplies in `kN_m`."""
    if written != unit:
        written = written.replace("_", "/" if "/" in UNITS[unit].label or unit == "Pa" else "*")
    try:
        return unit_size(written, unit)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
