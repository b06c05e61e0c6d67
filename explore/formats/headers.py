"""Which column a header names, and in what unit: `l1`, `l1_mm`, `L1 [mm]`, `l1 (in)`, `l1, mm`."""

import numbers
import re
from collections.abc import Iterable

from explore.errors import InputError
from explore.formats.limits import MAX_QUANTITY_CHARACTERS
from explore.formats.unit_text import measure, plain, unit_size
from explore.formats.wording import fold
from explore.units import UNITS

_MARKED_UNIT = re.compile(r"(.+?)[\s_,]*(?:\[([^\]]*)\]|\(([^)]*)\))")
_BRACKETS = str.maketrans("（）［］【】〔〕，＿／", "()[][][],_/")
_NUMBER = re.compile(r"[-+]?\s*[.,]?\d[\d.,' ]*(?:[eE][-+]?\d+)?(.*)")


def split_header(header: object, names: Iterable[str]) -> tuple[str, str] | None:
    """The one of `names` that `header` stands for, and its unit as written ("" if it gives none)."""
    if not isinstance(header, str) or len(header.strip()) > MAX_QUANTITY_CHARACTERS:
        return None
    header = _tidy(header)
    known = {fold(name): name for name in names}
    if fold(header) in known:
        return known[fold(header)], ""
    readings = [*_bracketed(header), *reversed(_ending_in_a_unit(header))]
    return next(((known[fold(name)], written) for name, written in readings if fold(name) in known), None)


def split_unit(header: str) -> tuple[str, str]:
    """Any header as its name and its unit as written: what stands in brackets, or a unit at its end."""
    header = _tidy(header[:MAX_QUANTITY_CHARACTERS])
    return next(iter(_bracketed(header) or _ending_in_a_unit(header)), (header, ""))


def _tidy(header: str) -> str:
    return " ".join(header.translate(_BRACKETS).split())


def _bracketed(header: str) -> list[tuple[str, str]]:
    """Its name and what stands in the brackets at its end, if it has any."""
    if not (marked := _MARKED_UNIT.fullmatch(header)):
        return []
    written = "".join(marked.groups("")[1:]).strip()
    return [(marked[1], "" if written == "-" else written)]


def _ending_in_a_unit(header: str) -> list[tuple[str, str]]:
    """Every way to split it into a name and a unit, the longest unit first."""
    splits = ((header[: gap.start()], header[gap.end() :]) for gap in re.finditer(r"[ _/,]+", header))
    return [(name, written) for name, written in splits if name and _is_unit(written)]


def unit_alone(cell: object) -> str | None:
    """The unit that is all of a cell, as `kN` or `[kN]`; "" for a dash or a blank; else None."""
    text = plain(str("" if cell is None else cell).translate(_BRACKETS)).strip("[]() ")
    if not text.strip("-–—―─=_: "):
        return ""
    return text if isinstance(cell, str) and not is_quantity(text) and _is_unit(text) else None


def is_quantity(cell: object) -> bool:
    """Whether a cell is a number, with or without a unit."""
    if not isinstance(cell, str):
        return isinstance(cell, numbers.Number)
    parts = _NUMBER.fullmatch(plain(cell[:MAX_QUANTITY_CHARACTERS]))
    return parts is not None and _is_unit(parts[1].strip())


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
