"""A table file read by its headers alone, with the two steps that load tables and geometry tables share."""

from explore.formats.grids import read_grid
from explore.formats.headers import split_header
from explore.formats.tables import table_from_grid


def read_table(path, columns, optional=(), text=(), **options):
    names = [*columns, *text]
    grid = read_grid(path, lambda cells: sum(split_header(cell, names) is not None for cell in cells))
    return table_from_grid(grid, str(path), columns, optional, text, **options)
