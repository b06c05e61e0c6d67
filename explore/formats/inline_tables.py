"""A table that is written in a TOML file, as rows of cells."""

from collections.abc import Collection, Mapping
from typing import Any

from explore.errors import InputError
from explore.formats.grids import Grid


def inline_grid(value: Any, where: str, columns: Mapping[str, str], optional: Collection[str]) -> Grid:
    """The cells of a table of arrays by column name, or of an array of rows in the order of `columns`."""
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
