"""From a CSV, xlsx or parquet file to rows of cells. Nothing here knows what the cells mean."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from explore.errors import InputError
from explore.formats import limits
from explore.formats.files import decode, read_bytes

Row = tuple[int, Sequence[object]]
"""The number by which the user finds a row, and its cells."""
HeaderScore = Callable[[Sequence[object]], int]
"""How many of the wanted columns a row names."""
_DELIMITERS = ";\t,|"
_SHEET_ROWS = 2**20
_END = "\x01"
"""A last line that no decoded text holds. It goes missing if a quote is left open."""


class Grid(NamedTuple):
    """The filled rows of a table, from its header down."""

    rows: list[Row]
    delimiter: str = ""


class UnsavedFormula(float):
    """The cell of a formula saved without its value: a NaN, so that it passes for no blank and no remark."""

    problem: str


def is_blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def read_grid(path: Path, score: HeaderScore) -> Grid:
    """The table in a file. The content tells the format, so a wrong suffix does no harm."""
    grid = _read_by_content(path, score)
    _check(path, len(grid.rows) - 1, limits.MAX_TABLE_ROWS, "rows")
    return grid


def _read_by_content(path: Path, score: HeaderScore) -> Grid:
    content = read_bytes(path, limits.MAX_TABLE_BYTES)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: is an old or password-protected workbook. Save it as plain .xlsx or CSV.")
    if not content.startswith((b"PK\x03\x04", b"PAR1")):
        return _read_csv(decode(content, str(path)), path, score)
    try:
        return (
            _read_parquet(content, path) if content.startswith(b"PAR1") else _read_xlsx(content, path, score)
        )
    except InputError:
        raise
    except Exception as error:  # Damage surfaces from zip, XML and Arrow under a dozen types.
        raise InputError(
            f"{path}: is damaged, or is not an .xlsx or .parquet table. Save it again, or as CSV."
        ) from error


def _check(path: Path, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"{path}: holds more than the limit of {limit:,} {what}. Shorten or split it.")


def _check_last_row(path: Path, number: int) -> None:
    """A spreadsheet may save empty rows down to its last, so only rows beyond that are surely too many."""
    if number > _SHEET_ROWS + 2:
        _check(path, number, limits.MAX_TABLE_ROWS, "rows")


def _filled(rows: Iterable[Row], path: Path, most: int | None = None) -> list[Row]:
    """The rows that hold something, or the first `most` of them."""
    kept: list[Row] = []
    total = 0
    for number, cells in rows:
        total += len(cells)
        _check_last_row(path, number)
        _check(path, total, limits.MAX_TABLE_CELLS, "cells")
        if not all(map(is_blank, cells)):
            _check(path, len(cells), limits.MAX_TABLE_COLUMNS, "columns")
            kept.append((number, cells))
            if len(kept) == most:
                break
    return kept


def _find_header(rows: list[Row], score: HeaderScore) -> tuple[int, int]:
    """The score and the index of the first row that names the most columns."""
    scores = [score(cells) for _, cells in rows[: limits.MAX_TITLE_ROWS + 1]] or [0]
    return max(scores), scores.index(max(scores))


def _read_csv(text: str, path: Path, score: HeaderScore) -> Grid:
    _check_last_row(path, text.count("\n"))
    _check(path, max(map(text.count, _DELIMITERS)), limits.MAX_TABLE_CELLS, "cells")
    declared = re.match(r'(?i)"?sep=([;,|\t])"?\n', text)
    if declared:
        text = text[declared.end() - 1 :]

    def rows(delimiter: str, most: int | None = None) -> list[Row]:
        reader = csv.reader(io.StringIO(f"{text}\n{_END}"), delimiter=delimiter, skipinitialspace=True)
        return _filled(((reader.line_num, cells) for cells in reader), path, most)

    def fit(delimiter: str) -> tuple[int, int]:
        try:
            top = rows(delimiter, limits.MAX_TITLE_ROWS + 1)
        except csv.Error:
            return -1, 0
        named, index = _find_header(top, score)
        return named, len(top[index][1]) if top and not named else 0

    delimiter = declared[1] if declared else max(_DELIMITERS, key=fit)
    try:
        filled = rows(delimiter)
    except csv.Error as error:
        raise InputError(f"{path}: is not a CSV table ({error}). Look for an unclosed quote.") from None
    if filled.pop()[1] != [_END]:
        raise InputError(f"{path}: a quote is never closed. Close it or remove it.")
    return Grid(filled[_find_header(filled, score)[1] :], delimiter)


def _read_xlsx(content: bytes, path: Path, score: HeaderScore) -> Grid:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        _check(path, unpacked, limits.MAX_UNPACKED_BYTES, "bytes when unpacked")
        # Where this mark is absent, openpyxl reports it as set.
        books = [archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml")]
        uncalculated = bool(re.search(rb'fullCalcOnLoad="(1|true)"', b"".join(books)))
    tables = {}
    with warnings.catch_warnings(action="ignore"):  # They concern styles, which are not read.
        book, formulas = (
            openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values, keep_links=False)
            for values in (True, False)
        )
        sheets = {sheet.title: sheet for sheet in book.worksheets if sheet.sheet_state == "visible"}
        for title, sheet in sheets.items():
            top = _filled(_sheet_rows(sheet, formulas[title], uncalculated), path, limits.MAX_TITLE_ROWS + 1)
            if top:
                tables[title] = _find_header(top, score)
        if not tables:
            return Grid([])
        best = max(named for named, _ in tables.values())
        titles = [title for title, (named, _) in tables.items() if named == best]
        if best and len(titles) > 1:
            raise InputError(
                f"{path}: the sheets {', '.join(titles)} each hold such a table. Hide or remove all but one."
            )
        title = titles[0]
        rows = _filled(_sheet_rows(sheets[title], formulas[title], uncalculated), path)[tables[title][1] :]
    for cell in rows[0][1]:
        if isinstance(cell, UnsavedFormula):
            raise InputError(f"{path}: in the header, {cell.problem}")
    return Grid(rows)


def _sheet_rows(values: Any, formulas: Any, uncalculated: bool) -> Iterator[Row]:
    """A sheet's rows, from its two readings. An `uncalculated` workbook may hold 0 for a missing value."""
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # Some programs state a size that cuts rows off.
    written = enumerate(formulas.rows, 1)  # It is read only as far as a cell is in doubt.
    for number, cells in enumerate(values.rows, 1):
        row, twins = [cell.value for cell in cells], ()
        for index, cell in enumerate(cells):
            # The type "str" with no value is a formula that gave "".
            if not cell.value if uncalculated else cell.value is None and cell.data_type != "str":
                twins = twins or next(found for at, found in written if at == number)
                if twins[index].data_type == "f":
                    row[index] = marker = UnsavedFormula("nan")
                    marker.problem = (
                        f'the formula in cell {cell.coordinate} of the sheet "{values.title}" has no saved '
                        "value. Open the workbook in a spreadsheet program, recalculate it, and save it."
                    )
        yield number, row


def _read_parquet(content: bytes, path: Path) -> Grid:
    import pyarrow as pa
    import pyarrow.parquet as pq

    file = pq.ParquetFile(pa.BufferReader(content))
    shape = file.metadata
    _check(path, shape.num_rows, limits.MAX_TABLE_ROWS, "rows")
    _check(path, shape.num_columns, limits.MAX_TABLE_COLUMNS, "columns")
    groups = [shape.row_group(index) for index in range(shape.num_row_groups)]
    cells = sum(group.column(index).num_values for group in groups for index in range(shape.num_columns))
    _check(path, cells, limits.MAX_TABLE_CELLS, "cells")
    _check(path, sum(g.total_byte_size for g in groups), limits.MAX_UNPACKED_BYTES, "bytes when unpacked")
    rows: list[Sequence[object]] = [file.schema_arrow.names]
    unpacked = 0
    # Small batches, since one long text that every row repeats is stored only once.
    for batch in file.iter_batches(batch_size=64, use_threads=False):
        unpacked += batch.nbytes
        _check(path, unpacked, limits.MAX_UNPACKED_BYTES, "bytes when unpacked")
        rows.extend(zip(*(column.to_pylist() for column in batch.columns), strict=True))
    return Grid(_filled(enumerate(rows), path))
