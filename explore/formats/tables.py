"""Converting a grid of cells, from a table file or written in TOML, to named columns in SI."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from explore.errors import InputError
from explore.formats.grids import Grid, Row, UnsavedFormula, cell_at, is_blank
from explore.formats.headers import header_unit_size, split_header, unit_in_cell
from explore.formats.quantities import evident_decimal_mark, evident_grouping_mark, parse_quantity, ungrouped
from explore.formats.wording import nearest, quoted, suggestion
from explore.units import DEFAULT_UNITS, FileUnits, column_name, split_column


@dataclass(frozen=True)
class Table:
    """A table that has been read and converted to SI."""

    source: str
    """Its name in messages."""
    columns: dict[str, np.ndarray]
    """The columns by name, each of shape (rows,)."""
    rows: np.ndarray
    """The number of each row in the source, of shape (rows,)."""

    def error(self, index: int, name: str, problem: str) -> InputError:
        """Return the error to raise for the cell at `index` of the column `name`."""
        return InputError(f"{self.source}: row {self.rows[index]}, {name}: {problem}")

    def ascending(self, name: str) -> "Table":
        """Return this table with the column `name` rising. That must rise or fall strictly."""
        steps = np.sign(np.diff(self.columns[name]))
        if not steps.size:
            raise InputError(f"{self.source}: has one row. Give at least two values of {name}.")
        wrong = np.flatnonzero((steps == 0) | (steps != steps[0]))
        if wrong.size:
            cause = "repeats the row before" if steps[wrong[0]] == 0 else "is out of order"
            raise self.error(wrong[0] + 1, name, f"{cause}. Sort the rows by {name}, with each value once.")
        order = slice(None, None, int(steps[0]))
        columns = {key: column[order].copy() for key, column in self.columns.items()}
        return Table(self.source, columns, self.rows[order].copy())


def table_from_grid(
    grid: Grid,
    source: str,
    columns: Mapping[str, str],
    optional: Collection[str] = (),
    text: Collection[str] = (),
    *,
    may_be_blank: Collection[str] = (),
    ignore_unknown: bool = False,
    units: FileUnits = DEFAULT_UNITS,
) -> Table:
    """Convert the wanted columns of a grid to SI, with angles in rad.

    A cell's own unit comes first, then that of its header or of a row of units below it, then `units`.

    Args:
        grid: The header and the rows.
        source: The table's name in messages.
        columns: The column unit of each numeric column, by name.
        optional: The columns that may be absent.
        text: The names of the text columns.
        may_be_blank: The columns in which an empty cell is NaN or "", instead of an error.
        ignore_unknown: Whether to skip other columns, instead of refusing them.
        units: The units of bare numbers.
    """
    wanted = dict(columns) | dict.fromkeys(text, "")
    if not grid.rows:
        raise InputError(
            f"{source}: is empty. Give a header ({_standard_headers(wanted)}) and rows of values."
        )
    (_, header), *body = grid.rows
    found = _match_header(header, source, wanted, optional, ignore_unknown)
    found, body = _read_unit_rows(found, body, source, columns)
    if not body:
        raise InputError(f"{source}: has no rows of values. Add some below the header.")
    _check_stray_values(grid._replace(rows=[grid.rows[0], *body]), source, ignore_unknown)
    cells = {name: [cell_at(row, index) for _, row in body] for name, (index, _) in found.items()}
    delimiter = grid.delimiter if len(header) > 1 else ""
    marks, settled = _settle_marks({name: cells[name] for name in found if name not in text}, delimiter)
    cells |= settled
    table = Table(source, {}, np.array([number for number, _ in body]))
    for name, (_, written) in found.items():
        unit = wanted[name]
        bare = header_unit_size(written, unit, f"{source}: column {name}") if written else units.size(unit)
        values: list[float | str] = []
        for index, cell in enumerate(cells[name]):
            if isinstance(cell, UnsavedFormula):
                raise table.error(index, name, cell.problem)
            if is_blank(cell) or (isinstance(cell, float) and math.isnan(cell)):
                if name not in may_be_blank:
                    raise table.error(index, name, "is empty or NaN. Give a value, or remove the row.")
                values.append("" if name in text else math.nan)
            elif name in text:
                values.append(str(cell).strip())
            else:
                where = f"{source}: row {body[index][0]}, {name}"
                values.append(parse_quantity(cell, unit, where, bare=bare, decimal_marks=marks))
        table.columns[name] = np.array(values, dtype=object if name in text else float)
    return table


def inline_grid(value: object, where: str, columns: Mapping[str, str], optional: Collection[str]) -> Grid:
    """Return the grid of a table that is written in a TOML file.

    `value` is an array for each column's name, or an array of rows in the order of `columns`.
    """
    if isinstance(value, dict) and all(isinstance(column, list) for column in value.values()):
        if len({len(column) for column in value.values()}) > 1:
            lengths = ", ".join(f"{name} has {len(column)}" for name, column in value.items())
            raise InputError(f"{where}: the columns differ in length ({lengths}). Give each one value a row.")
        header, rows = list(value), list(zip(*value.values(), strict=True))
    elif isinstance(value, list) and all(isinstance(row, list) for row in value):
        required = [name for name in columns if name not in optional]
        header, rows = required if value and len(value[0]) == len(required) else list(columns), value
        for number, row in enumerate(rows, 1):
            if len(row) != len(header):
                raise InputError(
                    f"{where}: row {number} has {len(row)} values. Give [{', '.join(header)}] in every row, "
                    "with points for decimals."
                )
    else:
        raise InputError(
            f"{where}: is not a table. Give a file's name, rows as [[{', '.join(columns)}], ...], "
            "or an array for each column's name."
        )
    return Grid([(0, header), *enumerate(rows, 1)] if header else [])


def _standard_headers(wanted: Mapping[str, str]) -> str:
    """Return the standard headers of the wanted columns, joined for a message."""
    return ", ".join(column_name(name, unit) for name, unit in wanted.items())


def _match_header(
    header: Sequence[object],
    source: str,
    wanted: Mapping[str, str],
    optional: Collection[str],
    ignore_unknown: bool,
) -> dict[str, tuple[int, str]]:
    """Return the index and the written unit of each wanted column that the header has."""
    found: dict[str, tuple[int, str]] = {}
    unknown = []
    for index, cell in enumerate(header):
        if match := split_header(cell, wanted):
            name, written = match
            if name in found:
                both = f"{quoted(header[found[name][0]])} and {quoted(cell)}"
                raise InputError(f"{source}: the columns {both} both give {name}. Remove one.")
            found[name] = index, written
        elif not is_blank(cell):
            unknown.append(str(cell).strip())
    if unknown and found and not ignore_unknown:
        cure = suggestion(split_column(unknown[0])[0], wanted)
        raise InputError(f"{source}: the column {quoted(unknown[0])} or its unit is unknown. {cure}")
    needed = {name: unit for name, unit in wanted.items() if name not in optional or not found}
    for name, unit in needed.items():
        if name not in found:
            close = nearest(column_name(name, unit), unknown)
            hint = f"Is {quoted(close)} a misspelling of it? " if close else ""
            raise InputError(
                f'{source}: the column "{name}" is missing. {hint}'
                f"The header needs: {_standard_headers(needed)}."
            )
    return {name: found[name] for name in wanted if name in found}


def _read_unit_rows(
    found: dict[str, tuple[int, str]], body: list[Row], source: str, units: Mapping[str, str]
) -> tuple[dict[str, tuple[int, str]], list[Row]]:
    """Consume any rows of units or dashes below the header.

    Return `found` with those units filled in, and the rows of values that follow.
    """
    for start, (number, row) in enumerate(body):
        cells = {name: cell_at(row, index) for name, (index, _) in found.items()}
        written = {name: unit_in_cell(cell) for name, cell in cells.items()}
        if None in written.values() or all(map(is_blank, cells.values())):
            return found, body[start:]
        for name, unit in written.items():
            if unit and name in units:
                (index, above), where = found[name], f"{source}: row {number}, {name}"
                if len({header_unit_size(it, units[name], where) for it in (unit, above) if it}) > 1:
                    raise InputError(f"{where}: says {unit}, and the header {above}. Keep one.")
                found = found | {name: (index, unit)}
    return found, []


def _check_stray_values(grid: Grid, source: str, ignore_unknown: bool) -> None:
    """Refuse a value under no header, which most often means that a decimal comma has split a cell."""
    (_, header), *body = grid.rows
    last = max(index for index, cell in enumerate(header) if not is_blank(cell))
    gaps = [] if ignore_unknown else [index for index in range(last) if is_blank(header[index])]
    for number, row in body:
        stray = [*row[last + 1 :], *(row[index] for index in gaps if index < len(row))]
        if not all(map(is_blank, stray)):
            cure = "Name its column or remove it."
            if grid.delimiter == ",":
                cure += " With decimal commas, separate the columns by semicolons."
            raise InputError(f"{source}: row {number} has a value under no header. {cure}")


def _settle_marks(columns: dict[str, list[object]], delimiter: str) -> tuple[str, dict[str, list[object]]]:
    """Return the decimal mark of these columns of numbers, and their cells.

    In those, 1,250 is 1250 if a cell such as 12,500.25 shows that the mark groups thousands.
    """
    texts = [cell for column in columns.values() for cell in column if isinstance(cell, str)]
    decimal = set(map(evident_decimal_mark, texts)) - {""}
    grouping = set(map(evident_grouping_mark, texts)) - {""}
    if len(grouping) == 1 and not grouping & decimal:
        (mark,) = grouping
        columns = {
            name: [ungrouped(cell, mark) if isinstance(cell, str) else cell for cell in column]
            for name, column in columns.items()
        }
    return _decimal_mark(decimal, delimiter), columns


def _decimal_mark(evident: set[str], delimiter: str) -> str:
    """Return the decimal mark of a table's text cells, which settles values such as 1,250 and 1.250.

    It is the mark that the other values show, or "" if they show both. If they show none, it is the comma in
    a file with semicolons, and else the point.
    """
    if not evident:
        return "," if delimiter == ";" else "."
    return evident.pop() if len(evident) == 1 else ""
