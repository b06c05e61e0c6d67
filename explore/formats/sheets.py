"""From a sheet as a person keeps it to the columns that a file asks for, by their headers or by `columns`."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from explore.errors import InputError
from explore.formats.grids import Grid, is_blank, read_grid
from explore.formats.headers import header_unit_size, is_quantity, split_header, split_unit
from explore.formats.unit_text import plain
from explore.formats.wording import fold, nearest, shown

REMARKS = re.compile(r"(remark|comment|note|description)s?")


@dataclass(frozen=True)
class Naming:
    """What a TOML file says of a sheet's headers."""

    key: str
    """The key that names them, for messages. Empty where a file has no such key."""
    headers: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    """By wanted column: its header in the sheet, or "" to leave it out, and a unit given with its key."""


def read_sheet(path: Path, wanted: Mapping[str, str], optional: Collection[str], naming: Naming) -> Grid:
    """The wanted columns of a file, under their usual headers. `wanted` gives each one's unit suffix."""
    grid = read_grid(path, lambda cells: sum(_name_of(it, wanted, naming) is not None for it in cells))
    if grid.rows and not any(_name_of(cell, wanted, naming) for cell in grid.rows[0][1]):
        grid = read_grid(path, lambda cells: sum(not is_blank(it) and not is_quantity(it) for it in cells))
    if not grid.rows or all(is_blank(cell) or is_quantity(cell) for cell in grid.rows[0][1]):
        return grid
    (number, header), *body = grid.rows
    names = [_name_of(cell, wanted, naming) for cell in header]
    spare = [
        index
        for index, cell in enumerate(header)
        if not names[index] and not is_blank(cell) and not _holds_remarks(grid, index)
    ]
    _check_named(path, header, names, optional, naming)
    lacking = [name for name in wanted if name not in names and name not in optional]
    if spare and (lacking or not naming.headers or not set(names) & set(optional or wanted)):
        raise _unnamed(path, header, names, spare, wanted, optional, naming)
    width = max(len(cells) for _, cells in grid.rows)
    # Under commas, a number with no header may be half of a cell, so it is kept to be refused.
    stray = [
        index
        for index in range(width)
        if (index >= len(header) or is_blank(header[index]))
        and (grid.delimiter == "," or not naming.headers)
        and not _holds_remarks(grid, index)
    ]
    kept = [index for index, name in enumerate(names) if name]
    titles = [_usual_header(path, str(header[it]), str(names[it]), wanted, naming) for it in kept]
    rows = [(row, [cells[it] if it < len(cells) else None for it in (*kept, *stray)]) for row, cells in body]
    filled = [(row, cells) for row, cells in rows if not all(map(is_blank, cells))]
    return Grid([(number, titles), *filled], grid.delimiter) if kept else grid


def _is_header(cell: object, given: str) -> bool:
    """Whether `given` is the whole of a header, or that less its unit."""
    return bool(given) and fold(plain(given)) in (fold(plain(str(cell))), fold(split_unit(str(cell))[0]))


def _name_of(cell: object, wanted: Iterable[str], naming: Naming) -> str | None:
    """The wanted column that a header stands for."""
    named = [name for name, (given, _) in naming.headers.items() if _is_header(cell, given)]
    usual = split_header(cell, [name for name in wanted if name not in naming.headers])
    return named[0] if named else usual[0] if usual else None


def _holds_remarks(grid: Grid, index: int) -> bool:
    """Whether a column has no quantity, or says by its header that any are only remarks."""
    title, *cells = (row[index] if index < len(row) else None for _, row in grid.rows)
    if grid.delimiter != "," and REMARKS.fullmatch(fold(str(title))):
        return True
    return not any(map(is_quantity, cells))


def _listed(cells: Iterable[object]) -> str:
    return ", ".join(shown(str(cell).strip()) for cell in cells if not is_blank(cell))


def _check_named(
    path: Path, header: Sequence[object], names: list[str | None], optional: Collection[str], naming: Naming
) -> None:
    """Each header that the file names is there once, and no other could be meant as well."""
    for name, (given, _) in naming.headers.items():
        if given and names.count(name) != 1:
            count = "several columns" if name in names else "no column"
            raise InputError(
                f"{path}: has {count} {shown(given)} for {naming.key}.{name}. "
                f"Give one of its headers in full, each once: {_listed(header)}."
            )
    if any(given and name in optional for name, (given, _) in naming.headers.items()):
        for cell, other in zip(header, names, strict=True):
            if other in optional and other not in naming.headers:
                raise InputError(
                    f"{path}: the column {shown(cell)} could be read too. Add {other} = {shown(cell)} to "
                    f'{naming.key}, or {other} = "" to leave it out.'
                )


def _usual_header(path: Path, cell: str, name: str, wanted: Mapping[str, str], naming: Naming) -> str:
    """A named column's header as `name [unit]`, with the unit of its key or else of its header."""
    if name not in naming.headers:
        return cell
    written, keyed, where = split_unit(cell)[1], naming.headers[name][1], f"{path}: column {shown(cell)}"
    try:
        size = header_unit_size(written, wanted[name], where) if written else None
    except InputError as error:
        if not keyed:
            example = f"{name}_{wanted[name]}"
            raise InputError(
                f"{error} If that is no unit, give one in {naming.key}: {example} = ..."
            ) from None
        size = None
    if keyed and size not in (None, header_unit_size(keyed, wanted[name], f"{naming.key}.{name}")):
        raise InputError(
            f"{where}: is in {written}, but {naming.key} says {keyed}. Write {name} = ... there."
        )
    return f"{name} [{keyed or written}]"


def _unnamed(
    path: Path,
    header: Sequence[object],
    names: list[str | None],
    spare: list[int],
    wanted: Mapping[str, str],
    optional: Collection[str],
    naming: Naming,
) -> InputError:
    """The error that lists a sheet's columns, with the key that would read it."""
    pairs = {name: str(cell).strip() for name, cell in zip(names, header, strict=True) if name}
    left = [str(header[index]).strip() for index in spare]
    needed = [name for name in wanted if name not in optional and name not in pairs]
    needed += list(optional)[:1] * (not set(pairs) & set(optional))
    for name in needed:
        fitting = [cell for cell in left if _has_unit_of(cell, wanted[name])]
        cell = next(iter(fitting or [it for it in left if not split_unit(it)[1]] or left), "...")
        pairs[name], left = cell, [other for other in left if other != cell]
    close = nearest(split_unit(str(header[spare[0]]))[0], [name for name in wanted if name not in names])
    line = ", ".join(f"{name} = {shown(pairs[name])}" for name in wanted if name in pairs)
    cure = (
        f"Say which give {', '.join(wanted)}, and the rest are passed over. Beside the file's name, add "
        f"a line such as:\n{naming.key} = {{ {line} }}"
        if naming.key
        else f"Head the columns {', '.join(wanted)}, and remove the rest."
    )
    return InputError(
        f"{path}: has the columns {_listed(header)}, of which {_listed(header[it] for it in spare)} "
        f"{'is' if len(spare) == 1 else 'are'} unknown. "
        + (f'Did you mean "{close}"? ' if close and len(spare) == 1 else "")
        + cure
    )


def _has_unit_of(header: str, unit: str) -> bool:
    try:
        return bool((written := split_unit(header)[1]) and header_unit_size(written, unit, ""))
    except InputError:
        return False
