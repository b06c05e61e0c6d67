"""From a value as written, bare or with its unit, to a number in SI with angles in radians."""

import math
import numbers
import re
from decimal import Decimal

from explore.errors import InputError
from explore.formats.limits import MAX_MAGNITUDE, MAX_QUANTITY_CHARACTERS
from explore.formats.unit_text import plain, unit_size
from explore.formats.wording import shown
from explore.units import DEFAULT_UNITS, UNITS

_QUANTITY = re.compile(
    r"([-+]?) ?((?:[0-9]|[.,][0-9])(?:[0-9.,]|[ '’_](?=[0-9]{3}))*)([eE][-+]?[0-9]+)? ?(.*)"
)
_MAYBE_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}([.,])[0-9]{3}")
_UNGROUPED = re.compile(r"[0-9]*[.,]?[0-9]*")
_GROUPED = re.compile(r"([1-9][0-9]{0,2}([., '’_])[0-9]{3}(?:\2[0-9]{3})*)(?:(?!\2)[.,]([0-9]*))?")
# Digits that are not in line: "10²" must not become 102.
_RAISED_AFTER_DIGIT = re.compile(r"[0-9.,] ?[²³¹⁰-₟¼-¾⅐-⅞]")
# No link is longer, and no stroke turns further.
_IMPLAUSIBLE = {"m": 50.0, "deg": 20 * math.pi}


def parse_quantity(
    value: object, unit: str, where: str, *, bare: float | None = None, decimal_marks: str = "."
) -> float:
    """`value` in SI, as the quantity whose suffix is `unit`. Messages start with `where`.

    `bare` is the size in SI of a bare 1. `decimal_marks` holds the marks known not to group thousands.
    """
    bare = DEFAULT_UNITS.size(unit) if bare is None else bare
    try:
        if isinstance(value, str):
            result = _from_text(value, unit, bare, decimal_marks)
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
            f"{where}: {shown(value)} is beyond the limit of {MAX_MAGNITUDE:g} in SI units. "
            "Give a finite value, and check its exponent and unit."
        )
    return result


def evident_decimal_mark(text: str) -> str:
    """The decimal mark of a written value, or "" if it has none or the mark might group thousands."""
    parts = _QUANTITY.fullmatch(text.replace("−", "-").strip()[:MAX_QUANTITY_CHARACTERS])
    if parts is None or (_MAYBE_THOUSANDS.fullmatch(parts[2]) and not parts[3]):
        return ""
    marks = re.findall("[.,]", parts[2])
    if len(marks) > 1 and len(set(marks)) == 1:
        return "." if marks[0] == "," else ","
    return marks[-1] if marks else ""


def _not_a_number(value: object, unit: str) -> InputError:
    example = f'2.5 or "2.5 {UNITS[unit].label}"' if unit else "2.5"
    return InputError(f"{shown(value)} is not a number. Write a value such as {example}.")


def _from_text(text: str, unit: str, bare: float, decimal_marks: str) -> float:
    if len(text) > MAX_QUANTITY_CHARACTERS:
        raise InputError(
            f"a value has at most {MAX_QUANTITY_CHARACTERS} characters. Write one number and its unit."
        )
    parts = _QUANTITY.fullmatch(plain(text))
    if parts is None or _RAISED_AFTER_DIGIT.search(text):
        raise _not_a_number(text, unit)
    sign, digits, exponent, written_unit = parts.groups("")
    size = unit_size(written_unit, unit) if written_unit else bare
    doubtful = _MAYBE_THOUSANDS.fullmatch(digits)
    if doubtful and not exponent and doubtful[1] not in decimal_marks:
        whole, decimal = digits.replace(doubtful[1], ""), digits.replace(",", ".")
        if not _cannot_be_thousands(int(whole), unit, size):
            if doubtful[1] == ".":
                decimal += "0"
            raise InputError(
                f'{shown(text)} is ambiguous: the "{doubtful[1]}" may mark thousands or decimals. '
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
    """Round numbers and millimetres are what people do write in thousands, so they stay in doubt."""
    return whole % 10 != 0 and size > 2e-3 and whole * size > _IMPLAUSIBLE.get(unit, math.inf)
