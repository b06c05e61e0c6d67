"""Reading a CSV, xlsx or parquet file into a grid of raw cells, whose meaning `tables` then decides."""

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
from explore.formats.totals import without_totals

Row = tuple[int, Sequence[object]]
"""A row's number as the user sees it in the file, and its cells."""
HeaderScore = Callable[[Sequence[object]], int]
"""A function that counts how many of the wanted columns a row names."""
_DELIMITERS = ";\t,|"
_NO_COMMENT = re.compile(r"#+|#\d+|#N/A|#[^\W\d_][\w/]*[!?]")
_SHEET_ROWS = 2**20
_END = "\x01"
"""A sentinel line, which no decoded text holds. It goes missing from the end if a quote is left open."""


class Grid(NamedTuple):
    """The non-empty rows of a table, from its header down."""

    rows: list[Row]
    delimiter: str = ""
    """The separator of a text file's cells; empty for any other source."""


class UnsavedFormula(float):
    """A workbook's cell whose formula has no saved value.

    It is a NaN, so that it is taken neither for a blank nor for a remark.
    """

    problem: str
    """The error message to give if the cell is needed."""


def is_blank(cell: object) -> bool:
    """Return whether a cell is empty or holds only spaces."""
    return cell is None or (isinstance(cell, str) and not cell.strip())


def cell_at(cells: Sequence[object], index: int) -> object:
    """Return a row's cell in the column `index`, or None if the row ends before it."""
    return cells[index] if index < len(cells) else None


def read_grid(path: Path, score: HeaderScore) -> Grid:
    """Read a table file, in the format that its content shows, whatever its suffix.

    The header is the first row with the highest `score`. Rows above it, such as a title, are dropped, and so
    are comments and totals below it. The header itself may be a comment, as `numpy.savetxt` writes it.
    """
    grid = _read_by_content(path, lambda cells: score(_uncommented(cells)))
    if grid.rows:
        (number, header), *body = grid.rows
        body = without_totals(path, [row for row in body if not _is_comment(row[1], header)])
        grid = grid._replace(rows=[(number, _uncommented(header)), *body])
    _check_limit(path, len(grid.rows) - 1, limits.MAX_TABLE_ROWS, "rows")
    return grid


def _uncommented(cells: Sequence[object]) -> Sequence[object]:
    """Return a row without the comment sign at its start, if it has one."""
    first = cell_at(cells, 0)
    return [first.lstrip().removeprefix("#").lstrip(), *cells[1:]] if isinstance(first, str) else cells


def _is_comment(cells: Sequence[object], header: Sequence[object]) -> bool:
    """Return whether a row starts with `#`, other than in a label such as `#3` or an error such as `#N/A`."""
    first = cell_at(cells, 0)
    if not (isinstance(first, str) and first.lstrip().startswith("#")):
        return False
    return len(cells) < len(header) or not _NO_COMMENT.fullmatch(first.strip())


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


def _check_limit(path: Path, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"{path}: holds more than the limit of {limit:,} {what}. Shorten or split it.")


def _check_last_row(path: Path, number: int) -> None:
    """Refuse a row number beyond a spreadsheet's last row, down to which it may save empty rows."""
    if number > _SHEET_ROWS + 2:
        _check_limit(path, number, limits.MAX_TABLE_ROWS, "rows")


def _filled_rows(rows: Iterable[Row], path: Path, most: int | None = None) -> list[Row]:
    """Return the rows that are not empty, or the first `most` of them, within the size limits."""
    kept: list[Row] = []
    total = 0
    for number, cells in rows:
        total += len(cells)
        _check_last_row(path, number)
        _check_limit(path, total, limits.MAX_TABLE_CELLS, "cells")
        if not all(map(is_blank, cells)):
            _check_limit(path, len(cells), limits.MAX_TABLE_COLUMNS, "columns")
            kept.append((number, cells))
            if len(kept) == most:
                break
    return kept


def _find_header(rows: list[Row], score: HeaderScore) -> tuple[int, int]:
    """Return the score and the index of the first row that names the most columns."""
    scores = [score(cells) for _, cells in rows[: limits.MAX_TITLE_ROWS + 1]] or [0]
    return max(scores), scores.index(max(scores))


def _read_csv(text: str, path: Path, score: HeaderScore) -> Grid:
    """Read delimited text, with the delimiter of its `sep=` line, or else the one that fits best."""
    _check_last_row(path, text.count("\n"))
    _check_limit(path, max(map(text.count, _DELIMITERS)), limits.MAX_TABLE_CELLS, "cells")
    declared = re.match(r'(?i)"?sep=([;,|\t])"?\n', text)
    if declared:
        text = text[declared.end() - 1 :]

    def rows(delimiter: str, most: int | None = None) -> list[Row]:
        reader = csv.reader(io.StringIO(f"{text}\n{_END}"), delimiter=delimiter, skipinitialspace=True)
        return _filled_rows(((reader.line_num, cells) for cells in reader), path, most)

    def rank(delimiter: str) -> tuple[int, int]:
        """Rank a delimiter by the columns that its header names, or by their number if it names none."""
        try:
            top = rows(delimiter, limits.MAX_TITLE_ROWS + 1)
        except csv.Error:
            return -1, 0
        named, index = _find_header(top, score)
        return named, len(top[index][1]) if top and not named else 0

    delimiter = declared[1] if declared else max(_DELIMITERS, key=rank)
    try:
        filled = rows(delimiter)
    except csv.Error as error:
        raise InputError(f"{path}: is not a CSV table ({error}). Look for an unclosed quote.") from None
    if filled.pop()[1] != [_END]:
        raise InputError(f"{path}: a quote is never closed. Close it or remove it.")
    return Grid(filled[_find_header(filled, score)[1] :], delimiter)


def _read_xlsx(content: bytes, path: Path, score: HeaderScore) -> Grid:
    """Read the visible sheet whose header names the most columns, and refuse a tie.

    A formula counts as the value that is saved with it.
    """
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        _check_limit(path, unpacked, limits.MAX_UNPACKED_BYTES, "bytes when unpacked")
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
            top = _filled_rows(
                _sheet_rows(sheet, formulas[title], uncalculated), path, limits.MAX_TITLE_ROWS + 1
            )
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
        rows = _filled_rows(_sheet_rows(sheets[title], formulas[title], uncalculated), path)[
            tables[title][1] :
        ]
    for cell in rows[0][1]:
        if isinstance(cell, UnsavedFormula):
            raise InputError(f"{path}: in the header, {cell.problem}")
    return Grid(rows)


def _sheet_rows(values: Any, formulas: Any, uncalculated: bool) -> Iterator[Row]:
    """Yield a sheet's rows, with an `UnsavedFormula` for each formula that has no saved value.

    `values` and `formulas` are the same sheet, opened in openpyxl's two ways. An `uncalculated` workbook may
    hold 0 for a missing value.
    """
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # Some programs state a size that cuts rows off.
    formula_rows = enumerate(formulas.rows, 1)  # It is read only as far as a cell is in doubt.
    for number, cells in enumerate(values.rows, 1):
        row, formula_cells = [cell.value for cell in cells], ()
        for index, cell in enumerate(cells):
            # The type "str" with no value is a formula that gave "".
            if not cell.value if uncalculated else cell.value is None and cell.data_type != "str":
                formula_cells = formula_cells or next(found for at, found in formula_rows if at == number)
                if formula_cells[index].data_type == "f":
                    row[index] = marker = UnsavedFormula("nan")
                    marker.problem = (
                        f'the formula in cell {cell.coordinate} of the sheet "{values.title}" has no saved '
                        "value. Open the workbook in a spreadsheet program, recalculate it, and save it."
                    )
        yield number, row


def _read_parquet(content: bytes, path: Path) -> Grid:
    """Read a parquet file, with its column names as row 0, checking its size before it is unpacked."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    file = pq.ParquetFile(pa.BufferReader(content))
    shape = file.metadata
    _check_limit(path, shape.num_rows, limits.MAX_TABLE_ROWS, "rows")
    _check_limit(path, shape.num_columns, limits.MAX_TABLE_COLUMNS, "columns")
    groups = [shape.row_group(index) for index in range(shape.num_row_groups)]
    cells = sum(group.column(index).num_values for group in groups for index in range(shape.num_columns))
    _check_limit(path, cells, limits.MAX_TABLE_CELLS, "cells")
    _check_limit(
        path, sum(g.total_byte_size for g in groups), limits.MAX_UNPACKED_BYTES, "bytes when unpacked"
    )
    rows: list[Sequence[object]] = [file.schema_arrow.names]
    unpacked = 0
    # Small batches, since one long text that every row repeats is stored only once.
    for batch in file.iter_batches(batch_size=64, use_threads=False):
        unpacked += batch.nbytes
        _check_limit(path, unpacked, limits.MAX_UNPACKED_BYTES, "bytes when unpacked")
        rows.extend(zip(*(column.to_pylist() for column in batch.columns), strict=True))
    return Grid(_filled_rows(enumerate(rows), path))
