"""Reading a user's table of geometries. A column that might be a misspelt dimension is refused."""

from __future__ import annotations

import numbers
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from explore.errors import InputError
from explore.formats import Section, Table
from explore.formats.grids import Grid, is_blank, read_grid
from explore.formats.headers import split_header
from explore.formats.tables import table_from_grid
from explore.formats.wording import fold, quoted, suggestion
from explore.problem.problem import VARIABLE, WORST, OptimisationProblem
from explore.runs.active_constraints import is_multiplier_column
from explore.units import column_name, split_column

LABEL_TITLE = re.compile(r"design|id|index|name|unnamed.*|note.*")
RESULT_COLUMNS = ("assur_class", "links", "feasible", "reason", "assumed", "broken")
_NUMBER = re.compile(r"\s*[-+−]?\s*[.,]?\d")


@dataclass(frozen=True)
class Geometries:
    """A user's table of designs, one to a row."""

    problem: OptimisationProblem
    """With any enumerated kinds that the table names."""
    table: Table
    """The dimensions that the table has, in SI with rad; NaN where a cell is empty."""
    kinds: np.ndarray
    """The name of each row's kind."""
    labels: dict[str, list[object]]
    """The user's other columns, which come back as they are."""

    def require(self, kind: str, names: Sequence[str], units: dict[str, str]) -> None:
        """Raise `InputError` if the table has no column for one of `names`, which this kind needs."""
        if missing := [column_name(name, units[name]) for name in names if name not in self.table.columns]:
            raise InputError(
                f"{self.table.source}: a {kind} of this study needs {', '.join(missing)}, which the table "
                "lacks. Add a column for each; start and stop are the crank's first and last angle."
            )


def read_geometries(
    source: str | Path | pd.DataFrame, problem: OptimisationProblem, kind: str | None
) -> Geometries:
    """Read a file or a DataFrame of designs. `kind` is that of the rows which name none."""
    known = [*_column_units(problem), "kind"]
    if isinstance(source, pd.DataFrame):
        cells = source.astype(object).where(source.notna(), None).to_numpy().tolist()
        name, grid = "the DataFrame", Grid(list(enumerate([list(map(str, source.columns)), *cells])))
    else:
        name = str(source)
        grid = read_grid(Path(source), lambda cells: sum(bool(split_header(cell, known)) for cell in cells))
    named = {kind or "", *(cell for _, row in grid.rows for cell in row if isinstance(cell, str))}
    enumerated = sorted(filter(problem.enumerates, named - set(problem.kinds)))
    problem = problem.with_kinds([*problem.kinds, *enumerated])
    units = _column_units(problem)
    known = [*units, "kind"]
    table = table_from_grid(grid, name, units, known, ["kind"], may_be_blank=known, ignore_unknown=True)
    kinds = _read_kinds(table, problem, kind)
    wanted = {
        name: unit for each in dict.fromkeys(kinds) for name, unit in problem.design_units(each).items()
    }
    for column, values in table.columns.items():
        owners = [each for each in problem.kinds if column in problem.design_units(each)]
        if column != "kind" and (stray := np.flatnonzero(~np.isin(kinds, owners) & ~np.isnan(values))).size:
            cure = suggestion(column, problem.design_units(kinds[stray[0]]))
            raise table.error(stray[0], column, f"a {kinds[stray[0]]} has no such dimension. {cure}")
    absent = {name: unit for name, unit in wanted.items() if name not in table.columns}
    grid = Grid([grid.rows[0], *grid.rows[-len(table.rows) :]])  # Less any units or dashes under the header.
    return Geometries(problem, table, kinds, _read_labels(grid, name, problem, known, absent))


def _column_units(problem: OptimisationProblem) -> dict[str, str]:
    """Return the unit of each column of any of the problem's kinds, by name."""
    return {name: unit for kind in problem.kinds for name, unit in problem.design_units(kind).items()}


def _read_kinds(table: Table, problem: OptimisationProblem, kind: str | None) -> np.ndarray:
    """Return each row's kind: from the column `kind`, else the argument, else the problem's only kind."""

    def checked_kind(text: str, where: str) -> str:
        return Section({"kind": text}, where).choice("kind", problem.kinds)

    default = checked_kind(kind, "--kind") if kind else problem.kinds[0] if len(problem.kinds) == 1 else ""
    kinds = table.columns.get("kind", np.full(len(table.rows), "", object)).copy()
    for text in dict.fromkeys(kinds):
        index = int(np.argmax(kinds == text))
        if not (text or default):
            raise InputError(
                f"{table.source}: row {table.rows[index]} has no kind. Give it in a column named kind, "
                f"or add --kind with one of: {', '.join(problem.kinds)}."
            )
        named = checked_kind(text, f"{table.source}: row {table.rows[index]}") if text else default
        if kind and named != default:
            raise table.error(index, "kind", f"is {named}, but --kind says {default}. Leave --kind out.")
        kinds[kinds == text] = named
    return kinds


def _read_labels(
    grid: Grid, source: str, problem: OptimisationProblem, read: Sequence[str], absent: dict[str, str]
) -> dict[str, list[object]]:
    """Return the cells of the columns that are neither `read` as dimensions nor results of an earlier score.

    A column of numbers is refused while any dimension is `absent`, unless its title marks it as a label.
    """
    measures = [problem.column(prefix + name) for name in problem.measures for prefix in ("", WORST)]
    results = {fold(name) for name in (*RESULT_COLUMNS, *measures)}
    (_, header), *body = grid.rows
    labels = {}
    for index, title in enumerate(header):
        if is_multiplier_column(str(title)) or str(title).startswith(VARIABLE):
            continue
        if is_blank(title) or split_header(title, read) or fold(str(title)) in results:
            continue
        cells = [row[index] if index < len(row) else None for _, row in body]
        if absent and not LABEL_TITLE.fullmatch(fold(str(title))) and any(map(_is_number, cells)):
            raise InputError(
                f"{source}: the column {quoted(title)} or its unit is unknown, and could be meant as one "
                f"that the table lacks. {suggestion(split_column(str(title))[0], absent)} "
                'To keep it as a label, start its name with "note".'
            )
        mixed = len({type(cell) for cell in cells if cell is not None}) > 1  # Parquet wants one type.
        labels[str(title).strip()] = [str(cell) if mixed and cell is not None else cell for cell in cells]
    return labels


def _is_number(cell: object) -> bool:
    return bool(_NUMBER.match(cell)) if isinstance(cell, str) else isinstance(cell, numbers.Number)
