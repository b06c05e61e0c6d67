"""Parsing a written value, such as `2.5`, `"40 mm"` or `"1.234,5 N"`, to a number in SI.

A point or a comma is a decimal mark, unless it can only group thousands ("1,000,000"). One that could be
either ("1,250") is refused, unless the context settles it or thousands would be absurd for a linkage.
"""

import math
import numbers
import re
from decimal import Decimal

from explore.errors import InputError
from explore.formats.limits import MAX_MAGNITUDE, MAX_QUANTITY_CHARACTERS
from explore.formats.unit_text import is_unit, normalise_symbols, unit_size
from explore.formats.wording import quoted
from explore.units import DEFAULT_UNITS, UNITS

_QUANTITY = re.compile(
    r"([-+]?) ?((?:[0-9]|[.,][0-9])(?:[0-9.,]|[ '’_](?=[0-9]{3}))*)([eE][-+]?[0-9]+)? ?(.*)"
)
# Unlike `_QUANTITY`, it takes groups of any length: a mistyped number, such as "12 50", must still count as
# a number, so that it is refused and not skipped as a remark.
_NUMBER_LIKE = re.compile(r"[-+]?\s*[.,]?\d[\d.,'’_ ]*(?:[eE][-+]?\d+)?(.*)")
_MAYBE_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}([.,])[0-9]{3}")
_UNGROUPED = re.compile(r"[0-9]*[.,]?[0-9]*")
_GROUPED = re.compile(r"([1-9][0-9]{0,2}([., '’_])[0-9]{3}(?:\2[0-9]{3})*)(?:(?!\2)[.,]([0-9]*))?")
# Superscripts, subscripts and fractions: "10²" must not become 102.
_RAISED_AFTER_DIGIT = re.compile(r"[0-9.,] ?[²³¹⁰-₟¼-¾⅐-⅞]")
# In m and rad: no link is longer, and no stroke turns further.
_IMPLAUSIBLE = {"m": 50.0, "deg": 20 * math.pi}


def parse_quantity(
    value: object, unit: str, where: str, *, bare: float | None = None, decimal_marks: str = "."
) -> float:
    """Return a number, or a text with a number and its unit, in SI with angles in rad.

    Args:
        value: The value as a TOML file or a table's cell gives it.
        unit: The column unit that says what it must measure.
        where: The start of any error message.
        bare: The size in SI of the unit of a bare number; by default that of `DEFAULT_UNITS`.
        decimal_marks: The marks that are known not to group thousands.
    """
    bare = DEFAULT_UNITS.size(unit) if bare is None else bare
    try:
        if isinstance(value, str):
            result = _parse_text(value, unit, bare, decimal_marks)
        elif isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
            result = float(value) * bare
        else:
            raise _not_a_number(value, unit)
    except OverflowError:
        result = math.inf
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    if math.isnan(result):
        raise InputError(f"{where}: NaN is not a number. Give a finite value.")
    if abs(result) > MAX_MAGNITUDE:
        raise InputError(
            f"{where}: {quoted(value)} is beyond the limit of {MAX_MAGNITUDE:g} in SI units. "
            "Give a finite value, and check its exponent and unit."
        )
    return result


def looks_like_quantity(cell: object) -> bool:
    """Return whether a cell seems meant as a number, with or without a unit. It may still fail to parse."""
    if not isinstance(cell, str):
        return isinstance(cell, numbers.Number)
    parts = _NUMBER_LIKE.fullmatch(normalise_symbols(cell[:MAX_QUANTITY_CHARACTERS]))
    return parts is not None and is_unit(parts[1].strip())


def _cell_parts(text: str) -> re.Match[str] | None:
    """Return a written value's sign, digits, exponent and unit, as groups 1 to 4."""
    return _QUANTITY.fullmatch(text.replace("−", "-").strip()[:MAX_QUANTITY_CHARACTERS])


def _doubtful_mark(digits: str, exponent: str | None) -> str:
    """Return the mark in a number such as 1,250, which could be read either way, or else ""."""
    doubtful = _MAYBE_THOUSANDS.fullmatch(digits)
    return doubtful[1] if doubtful and not exponent else ""


def evident_decimal_mark(text: str) -> str:
    """Return a written value's decimal mark, or "" if it shows none or the mark might group thousands.

    A mark that is repeated groups thousands, and so shows that the other one is decimal.
    """
    parts = _cell_parts(text)
    if parts is None or _doubtful_mark(parts[2], parts[3]):
        return ""
    marks = re.findall("[.,]", parts[2])
    if len(marks) > 1 and len(set(marks)) == 1:
        return "." if marks[0] == "," else ","
    return marks[-1] if marks else ""


def evident_grouping_mark(text: str) -> str:
    """Return the point or comma that groups a written value's thousands beyond doubt, or else ""."""
    if "." not in text and "," not in text:
        return ""
    parts = _cell_parts(text)
    grouped = parts and not _MAYBE_THOUSANDS.fullmatch(parts[2]) and _GROUPED.fullmatch(parts[2])
    return grouped[2] if grouped and grouped[2] in ".," else ""


def ungrouped(text: str, mark: str) -> str:
    """Return a written value without this mark, if it is one such as 1,250 that could be read either way."""
    parts = _cell_parts(text)
    return text.replace(mark, "", 1) if parts and _doubtful_mark(parts[2], parts[3]) == mark else text


def _not_a_number(value: object, unit: str) -> InputError:
    example = f'2.5 or "2.5 {UNITS[unit].label}"' if unit else "2.5"
    return InputError(f"{quoted(value)} is not a number. Write a value such as {example}.")


def _parse_text(text: str, unit: str, bare: float, decimal_marks: str) -> float:
    """Parse a text with a number and an optional unit, and return the value in SI."""
    if len(text) > MAX_QUANTITY_CHARACTERS:
        raise InputError(
            f"a value has at most {MAX_QUANTITY_CHARACTERS} characters. Write one number and its unit."
        )
    parts = _QUANTITY.fullmatch(normalise_symbols(text))
    if parts is None or _RAISED_AFTER_DIGIT.search(text):
        raise _not_a_number(text, unit)
    sign, digits, exponent, written_unit = parts.groups("")
    size = unit_size(written_unit, unit) if written_unit else bare
    mark = _doubtful_mark(digits, exponent)
    if mark and mark not in decimal_marks:
        whole, decimal = digits.replace(mark, ""), digits.replace(",", ".")
        if not _cannot_be_thousands(int(whole), unit, size):
            if mark == ".":
                decimal += "0"
            raise InputError(
                f'{quoted(text)} is ambiguous: the "{mark}" may mark thousands or decimals. '
                f"Write {sign}{whole} or {sign}{decimal}."
            )
    if _UNGROUPED.fullmatch(digits):
        digits = digits.replace(",", ".")
    elif grouped := _GROUPED.fullmatch(digits):
        digits = f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}"
    else:
        raise _not_a_number(text, unit)
    return float(sign + digits + exponent) * size


def _cannot_be_thousands(whole: int, unit: str, size: float) -> bool:
    """Return whether reading a mark as thousands, to give `whole`, makes an absurd length or angle.

    `size` is the written unit's, in SI. People do write round numbers and millimetres in thousands, so those
    stay in doubt.
    """
    return whole % 10 != 0 and size > 2e-3 and whole * size > _IMPLAUSIBLE.get(unit, math.inf)
