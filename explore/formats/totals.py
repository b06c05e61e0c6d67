"""The rows of totals and means that a spreadsheet has among and below its data."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from explore.cautions import caution
from explore.errors import InputError
from explore.formats.quantities import looks_like_quantity, parse_quantity
from explore.formats.wording import quoted

Row = tuple[int, Sequence[object]]
_TOTAL = re.compile(
    r"(?i)(grand |sub-? ?)?(totals?|totale|totaal|sum|summe|summa|suma|somme|soma|gesamt(summe)?|razem|toplam"
    r"|итого|всего|сумма|合计|总计|合計|합계|รวม|कुल|σ|∑)\W*"
)
_MEAN = re.compile(r"(?i)(mean|average|avg|mittelwert|durchschnitt|moyenne|promedio|среднее|平均)\W*")
_STATISTIC = re.compile(r"(?i)(min(imum)?|max(imum)?|count|median|range|rms|std|st\.? ?dev)\W*")
LEAST_SUMMED = 4
"""Fewer rows often add up by chance, as 0, 1 and 2 do to 3."""


def without_totals(path: Path, body: list[Row]) -> list[Row]:
    """Return a table's rows without its totals, with a caution for each.

    A total anywhere goes by its label. So does a mean at the table's foot, with any statistics beside it.
    A last row that is the sum of the others is a total if it has any label, and is in doubt if it has none.
    """
    foot = len(body)
    while foot and _is_called(body[foot - 1], _TOTAL, _MEAN, _STATISTIC):
        foot -= 1
    # Points may well be called min and max.
    if not any(_is_called(row, _TOTAL, _MEAN) for row in body[foot:]):
        foot = len(body)
    if foot == len(body) > LEAST_SUMMED and _sums_up(body):
        if _label(body[-1]):
            foot -= 1
        else:
            caution(f"{path}: row {body[-1][0]} is the sum of those above. If it is a total, remove it.")
    kept = []
    for place, row in enumerate(body):
        if place >= foot or _is_called(row, _TOTAL):
            caution(f"{path}: row {row[0]}, {quoted(_label(row))}, sums up other rows, and is left out.")
        else:
            kept.append(row)
    return kept


def _label(row: Row) -> str:
    """Return a row's first filled cell if that is text, and else nothing."""
    first = next((cell for cell in row[1] if cell is not None and str(cell).strip()), None)
    is_text = isinstance(first, str) and not first.lstrip(" +-")[:1].isdigit()
    return str(first).strip() if is_text and not looks_like_quantity(first) else ""


def _is_called(row: Row, *names: re.Pattern[str]) -> bool:
    label = _label(row)
    return any(name.fullmatch(label) for name in names)


def _sums_up(body: list[Row]) -> bool:
    """Return whether the last row has two numbers or more, each the sum of its column."""
    last = {place: it for place, cell in enumerate(body[-1][1]) if not math.isnan(it := _number(cell))}
    return sum(map(bool, last.values())) > 1 and all(
        math.isclose(total, sum(_number(it[place]) for _, it in body[:-1] if place < len(it)), rel_tol=1e-4)
        for place, total in last.items()
    )


def _number(cell: object) -> float:
    with suppress(InputError):
        return parse_quantity(cell, "", "", decimal_marks=".,")
    return math.nan
