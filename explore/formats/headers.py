"""Splitting a table's header into a name and a unit: `l1`, `l1_mm`, `L1 [mm]`, `l1 (in)`, `l1, mm`."""

import re
from collections.abc import Iterable

from explore.errors import InputError
from explore.formats.limits import MAX_QUANTITY_CHARACTERS
from explore.formats.quantities import looks_like_quantity
from explore.formats.unit_text import is_unit, normalise_symbols, unit_size
from explore.formats.wording import fold
from explore.units import UNITS

_BRACKETED_UNIT = re.compile(r"(.+?)[\s_,]*(?:\[([^\]]*)\]|\(([^)]*)\))")
_FULL_WIDTH = str.maketrans("（）［］【】〔〕，＿／", "()[][][],_/")


def split_header(header: object, names: Iterable[str]) -> tuple[str, str] | None:
    """Return which of `names` a header stands for and its written unit (or ""), or None if it is none."""
    if not isinstance(header, str) or len(header.strip()) > MAX_QUANTITY_CHARACTERS:
        return None
    header = _normalise_header(header)
    known = {fold(name): name for name in names}
    if fold(header) in known:
        return known[fold(header)], ""
    splits = [*_bracket_splits(header), *reversed(_suffix_splits(header))]
    return next(((known[fold(name)], written) for name, written in splits if fold(name) in known), None)


def split_any_header(header: str) -> tuple[str, str]:
    """Split a header whose name is not known into that name and its written unit (or "")."""
    header = _normalise_header(header[:MAX_QUANTITY_CHARACTERS])
    return next(iter(_bracket_splits(header) or _suffix_splits(header)), (header, ""))


def _normalise_header(header: str) -> str:
    """Replace full-width punctuation and stray spaces by their plain forms."""
    return " ".join(header.translate(_FULL_WIDTH).split())


def _bracket_splits(header: str) -> list[tuple[str, str]]:
    """Return the split into a name and a final bracketed unit, as a list of one, or else an empty list."""
    if not (match := _BRACKETED_UNIT.fullmatch(header)):
        return []
    written = "".join(match.groups("")[1:]).strip()
    return [(match[1], "" if written == "-" else written)]


def _suffix_splits(header: str) -> list[tuple[str, str]]:
    """Return every split into a name and a known unit after a separator, the longest unit first."""
    splits = ((header[: gap.start()], header[gap.end() :]) for gap in re.finditer(r"[ _/,]+", header))
    return [(name, written) for name, written in splits if name and is_unit(written)]


def unit_in_cell(cell: object) -> str | None:
    """Return the unit in a cell that holds only a unit (`[kN]`), "" for dashes or a blank, else None."""
    text = normalise_symbols(str("" if cell is None else cell).translate(_FULL_WIDTH)).strip("[]() ")
    if not text.strip("-–—―─=_: "):
        return ""
    return text if isinstance(cell, str) and not looks_like_quantity(text) and is_unit(text) else None


def header_unit_size(written: str, unit: str, where: str) -> float:
    """Return the size in SI of a header's written unit, which must measure what the column unit does.

    An underscore divides in `mm_s` and multiplies in `kN_m`.
    """
    if written != unit:
        written = written.replace("_", "/" if "/" in UNITS[unit].label or unit == "Pa" else "*")
    try:
        return unit_size(written, unit)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
