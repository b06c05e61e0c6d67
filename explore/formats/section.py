"""`Section`: typed and checked access to one table of a TOML file."""

import copy
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, overload

import numpy as np

from explore.cautions import caution
from explore.errors import InputError
from explore.formats.column_naming import ColumnNaming, read_wanted_columns
from explore.formats.files import lies_within
from explore.formats.headers import split_header
from explore.formats.limits import MAX_MAGNITUDE
from explore.formats.quantities import parse_quantity
from explore.formats.tables import inline_grid, table_from_grid
from explore.formats.wording import fold, quoted, suggestion
from explore.units import DEFAULT_UNITS, FileUnits

T = TypeVar("T")
KeyPath = tuple[str | int, ...]
"""The folded keys from the top of the file down to a value. A number counts an array's entries from 1."""
REQUIRED: Any = object()
"""The default of a key that must be given."""
_TOP_LEVEL_KEYS = ("format", "units")


def dotted(path: KeyPath) -> str:
    """Return a key path as messages write it: `("load", 2, "force")` gives `load[2].force`."""
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path).removeprefix(".")


class Stated(float):
    """A number of a file (SI) that knows its key. Arithmetic on it gives a plain float."""

    path: KeyPath


class Number(NamedTuple):
    """The record of one numeric key that has been read: its value, column unit and allowed sign."""

    value: float | None
    """In SI; the default if the file leaves the key out."""

    unit: str
    positive: bool
    non_negative: bool


@dataclass(frozen=True)
class Section:
    """One table of a TOML file, with methods that read and check its values.

    It knows its place in the file, so every `InputError` names the file, the key and the cure. Keys match in
    any letter case. A key with no default must be given, and a default is returned unconverted.
    """

    data: dict[str, Any]
    """The table's content, with folded keys."""
    source: str
    """The file's name in messages."""
    folder: Path = Path()
    """Where relative paths start."""
    units: FileUnits = DEFAULT_UNITS
    """The units of bare numbers."""
    location: KeyPath = ()
    """This table's place in the file; empty at the top level."""
    overridden: frozenset[KeyPath] = frozenset()
    """The keys that `--set` has changed."""
    asked: dict[KeyPath, Number] = field(default_factory=dict, compare=False)
    """Every quantity read so far. All the sections of a file share this one dict."""

    keeps_paths: bool = False
    """Whether quantities are returned as `Stated`, for a model whose numbers can be replaced."""
    within: Path | None = None
    """If given, the folder in which every file that it names must lie."""

    def __contains__(self, key: str) -> bool:
        return fold(key) in self.data

    def keys(self) -> list[str]:
        """Return the folded keys in the file's order, without the top-level `format` and `units`."""
        return [key for key in self.data if self.location or key not in _TOP_LEVEL_KEYS]

    def spellings(self) -> list[str]:
        """Return the keys as the file spells them, for tables whose keys are the user's own names."""
        return [getattr(key, "spelling", key) for key in self.keys()]

    def where(self, key: str = "") -> str:
        """Return the start of a message about `key`: the file and the dotted key, or its `--set`.

        With no key, it is about this table.
        """
        name = dotted((*self.location, key) if key else self.location)
        if self._is_overridden(key):
            return f"--set {name}"
        return f"{self.source}: {name}" if name else self.source

    def error(self, key: str, problem: str) -> InputError:
        """Return the error to raise for `key`. `problem` gives the cause and the cure."""
        return InputError(f"{self.where(key)}: {problem}")

    def caution(self, key: str, doubt: str) -> None:
        """Give a caution on `key`, whose value is accepted."""
        caution(f"{self.where(key)}: {doubt}")

    def allow(self, *keys: str) -> None:
        """Refuse any key of this table that is not among `keys`, and suggest the closest that is."""
        allowed, given = {fold(key) for key in keys}, self.keys()
        for key in given:
            if key not in allowed:
                options = keys if self.location else (*keys, *_TOP_LEVEL_KEYS)
                raise self.error(key, f"unknown key. {suggestion(key, dict.fromkeys(options))}")

    def refuse(self, keys: Iterable[str], problem: str) -> None:
        """Raise the `error` for the first of these keys that is given."""
        for key in keys:
            if key in self:
                raise self.error(key, problem)

    def raw(self, key: str, default: Any = REQUIRED) -> Any:
        """Return a copy of a value as TOML gave it, with no conversion or check."""
        if key in self:
            return copy.deepcopy(self.data[fold(key)])
        if default is REQUIRED:
            raise self.error(key, f'is missing. Add "{key} = ...".')
        return default

    @overload
    def quantity(self, key: str, unit: str, *, positive: bool = ..., non_negative: bool = ...) -> float: ...
    @overload
    def quantity(
        self, key: str, unit: str, default: T, *, positive: bool = ..., non_negative: bool = ...
    ) -> float | T: ...
    def quantity(
        self,
        key: str,
        unit: str,
        default: Any = REQUIRED,
        *,
        positive: bool = False,
        non_negative: bool = False,
    ) -> Any:
        """Read a number, bare or with a unit, and return it in SI with angles in rad.

        `unit` is the column unit (`explore.units.UNITS`) that says what it measures.
        """
        value = self.raw(key, default)
        if key in self:
            value = self._convert(value, unit, self.where(key), positive, non_negative)
        return self._noted((fold(key),), Number(value, unit, positive, non_negative))

    def _noted(self, path: KeyPath, number: Number) -> Any:
        """Record a quantity in `asked`, and return its value."""
        path = (*self.location, *path)
        self.asked[path] = number
        if not self.keeps_paths or number.value is None:
            return number.value
        stated = Stated(number.value)
        stated.path = path
        return stated

    def quantities(
        self,
        key: str,
        unit: str,
        length: int | None = None,
        *,
        positive: bool = False,
        non_negative: bool = False,
    ) -> list[float]:
        """Read an array of quantities, of `length` entries if that is given, and return them in SI."""
        values = self.raw(key)
        if not isinstance(values, list) or length not in (None, len(values)):
            count = "values" if length is None else f"{length} values"
            raise self.error(key, f"is {quoted(values)}. Give {count} in [ ], with points for decimals.")
        signs, found = (positive, non_negative), []
        for place, value in enumerate(values, 1):
            number = Number(self._convert(value, unit, f"{self.where(key)}[{place}]", *signs), unit, *signs)
            found.append(self._noted((fold(key), place), number))
        return found

    def pairs(self, key: str, unit: str) -> list[tuple[float, float]]:
        """Read an array of one or more pairs `[x, y]`, and return them in SI."""
        rows = self.raw(key)
        if (
            not isinstance(rows, list)
            or not rows
            or any(not isinstance(it, list) or len(it) != 2 for it in rows)
        ):
            raise self.error(key, f"is {quoted(rows)}. Give points, as in [[0, 0], [1, 0], [1, 1]].")

        def number(row: int, place: int) -> float:
            where = f"{self.where(key)}[{row}][{place}]"
            value = self._convert(rows[row - 1][place - 1], unit, where, False, False)
            return self._noted((fold(key), row, place), Number(value, unit, False, False))

        return [(number(row, 1), number(row, 2)) for row in range(1, len(rows) + 1)]

    def bounds(
        self, key: str, unit: str, *, positive: bool = False, non_negative: bool = False
    ) -> tuple[float, float]:
        """Read a pair `[low, high]`, and return it in SI. The two may be equal."""
        low, high = self.quantities(key, unit, 2, positive=positive, non_negative=non_negative)
        if low > high:
            first, second = map(quoted, self.raw(key))
            raise self.error(key, f"the bounds are crossed: {first} is above {second}. Write [low, high].")
        return low, high

    @overload
    def integer(self, key: str, *, low: int = ..., high: int = ...) -> int: ...
    @overload
    def integer(self, key: str, default: T, *, low: int = ..., high: int = ...) -> int | T: ...
    def integer(
        self, key: str, default: Any = REQUIRED, *, low: int = -(2**63), high: int = 2**63 - 1
    ) -> Any:
        """Read a whole number from `low` to `high`, both included. `1e6` counts as one."""
        value = self.raw(key, default)
        if key not in self:
            return value
        if isinstance(value, str) and re.fullmatch(r"[-+]?[0-9]{1,30}", value.strip()):
            value = int(value)
        if not (type(value) is int or (isinstance(value, float) and value.is_integer())):
            raise self.error(key, f"{quoted(value)} is not a whole number. Write one in digits alone.")
        if not low <= value <= high:
            cure = f"at least {low:,}" if value < low else f"at most {high:,}"
            raise self.error(key, f"{quoted(value)} is out of range. Give {cure}.")
        return int(value)

    def flag(self, key: str, default: bool = REQUIRED) -> bool:
        """Read `true` or `false`, with or without quotes."""
        value = self.raw(key, default)
        if isinstance(value, str) and fold(value) in ("true", "false"):
            return fold(value) == "true"
        if not isinstance(value, bool):
            raise self.error(key, f"is {quoted(value)}. Write true or false.")
        return value

    @overload
    def text(self, key: str) -> str: ...
    @overload
    def text(self, key: str, default: T) -> str | T: ...
    def text(self, key: str, default: Any = REQUIRED) -> Any:
        """Read a string, and return it without its outer spaces."""
        value = self.raw(key, default)
        if key not in self:
            return value
        if not isinstance(value, str):
            raise self.error(key, f"{quoted(value)} is not text. Write it in quotes.")
        return value.strip()

    @overload
    def choice(self, key: str, options: Iterable[str]) -> str: ...
    @overload
    def choice(self, key: str, options: Iterable[str], default: T) -> str | T: ...
    def choice(self, key: str, options: Iterable[str], default: Any = REQUIRED) -> Any:
        """Read one of `options`, and return it as `options` spells it.

        Spaces, hyphens and underscores count as the same.
        """
        known = list(options)
        if key not in self:
            if default is REQUIRED:
                raise self.error(key, f"is missing. Choose from: {', '.join(known)}.")
            return default
        return self._choose(key, self.text(key), known)

    def choices(self, key: str, options: Iterable[str]) -> list[str]:
        """Read one name or an array of names from `options`, and return them without repeats."""
        return list(dict.fromkeys(self.sequence(key, options)))

    def sequence(self, key: str, options: Iterable[str]) -> list[str]:
        """Read one name or an array of names from `options`, and return them in order, with any repeats."""
        value, known = self.raw(key), list(options)
        names = value if isinstance(value, list) else [value]
        if not names or not all(isinstance(name, str) for name in names):
            raise self.error(key, f"needs names in quotes. Choose from: {', '.join(known)}.")
        return [self._choose(key, name, known) for name in names]

    def path(self, key: str) -> Path:
        """Read a path, relative to the file's folder, or to the current folder if `--set` gave it."""
        name = self.text(key)
        if not name or not name.isprintable():
            raise self.error(key, f"{quoted(name)} is not a file's name. Write it with forward slashes.")
        path = (Path() if self._is_overridden(key) else self.folder) / name.replace("\\", "/")
        if self.within and not lies_within(path, self.within):
            raise self.error(key, f"{quoted(name)} lies outside {self.within}. Copy it into that folder.")
        return path

    def section(self, key: str) -> "Section":
        """Return the table under `key`, or an empty one if there is none."""
        value = self.data.get(fold(key), {})
        if not isinstance(value, dict):
            name = dotted((*self.location, key))
            raise self.error(key, f"is {quoted(value)}. Write one table, under the heading [{name}].")
        return replace(self, data=value, location=(*self.location, fold(key)))

    def sections(self, key: str) -> list["Section"]:
        """Return the array of tables under `key`, which may be absent. A lone table counts as one entry."""
        value = self.data.get(fold(key), [])
        if isinstance(value, dict):
            return [self.section(key)]
        if not isinstance(value, list) or not all(isinstance(entry, dict) for entry in value):
            name = dotted((*self.location, key))
            raise self.error(key, f"is {quoted(value)}. Write each entry under the heading [[{name}]].")
        return [
            replace(self, data=entry, location=(*self.location, fold(key), number))
            for number, entry in enumerate(value, 1)
        ]

    def table(
        self,
        key: str,
        columns: Mapping[str, str],
        optional: Collection[str] = (),
        sorted_by: str | None = None,
        named_by: str | None = None,
    ) -> dict[str, np.ndarray]:
        """Read a table of numbers, written in place or in the file that `key` names.

        Args:
            key: The key that holds the table, or the file's name.
            columns: The column unit of each wanted column, by name.
            optional: The columns that may be absent, and are then left out.
            sorted_by: A column that must rise or fall strictly. It comes back rising.
            named_by: A key that may map the wanted columns to the file's own headers.

        Returns:
            The columns by name, each of shape (rows,), in SI with angles in rad.
        """
        value, where = self.raw(key), self.where(key)
        if isinstance(value, str):
            path, naming = self.path(key), self._naming(named_by, columns) if named_by else ColumnNaming("")
            try:
                grid = read_wanted_columns(path, columns, optional, naming)
                table = table_from_grid(grid, str(path), columns, optional, units=self.units)
            except InputError as error:
                raise self.error(key, str(error)) from None
            table = replace(table, source=f"{where}: {path}")
        elif named_by and named_by in self:
            raise self.error(
                named_by, f"names the columns of a file, but {key} is written in place. Remove it."
            )
        else:
            grid = inline_grid(value, where, columns, optional)
            table = table_from_grid(grid, where, columns, optional, units=self.units)
        return (table.ascending(sorted_by) if sorted_by in table.columns else table).columns

    def _naming(self, key: str, columns: Collection[str]) -> ColumnNaming:
        """Read the table under `key` that maps the wanted columns to a file's own headers.

        Each of its keys is a column's name, with or without a unit.
        """
        given, headers = self.section(key), dict[str, tuple[str, str]]()
        for spelling in given.spellings():
            name, unit = split_header(spelling, columns) or (None, "")
            if name is None or name in headers:
                cause = (
                    "is given twice. Keep one." if name else f"unknown key. {suggestion(spelling, columns)}"
                )
                raise given.error(spelling, cause)
            if not isinstance(header := given.raw(spelling), str):
                raise given.error(spelling, f"{quoted(header)} is no header. Give the column's, in quotes.")
            headers[name] = header.strip(), unit
        return ColumnNaming(key, headers)

    def _is_overridden(self, key: str) -> bool:
        path = (*self.location, fold(key))
        return any(path[: len(changed)] == changed for changed in self.overridden)

    def _choose(self, key: str, name: str, options: list[str]) -> str:
        for option in options:
            if fold(option).replace("-", "_") == fold(name).replace("-", "_"):
                return option
        raise self.error(key, f"{quoted(name)} is unknown. {suggestion(name, options)}")

    def _convert(self, value: object, unit: str, where: str, positive: bool, non_negative: bool) -> float:
        """Parse one value to SI, and check its sign."""
        result = parse_quantity(value, unit, where, bare=self.units.size(unit))
        if positive and result < 1 / MAX_MAGNITUDE:
            cause = "negative" if result < 0 else "zero, or next to it"
            raise InputError(f"{where}: {quoted(value)} is {cause}. Give a positive value.")
        if non_negative and result < 0:
            raise InputError(f"{where}: {quoted(value)} is negative. Give zero or a positive value.")
        return result
