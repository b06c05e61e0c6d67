"""A TOML table that knows where it stands, so that every error names the file, the key and the cure."""

import copy
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, overload

import numpy as np

from explore.errors import InputError
from explore.formats.headers import split_header
from explore.formats.limits import MAX_MAGNITUDE
from explore.formats.quantities import parse_quantity
from explore.formats.sheets import Naming, read_sheet
from explore.formats.tables import inline_grid, table_from_grid
from explore.formats.wording import fold, shown, suggestion
from explore.units import DEFAULT_UNITS, FileUnits

T = TypeVar("T")
KeyPath = tuple[str | int, ...]
"""Folded keys from the top of the file down. A number counts an array's entries from 1."""
REQUIRED: Any = object()
"""The default of a key that must be given."""
_FILE_KEYS = ("format", "units")


def dotted(path: KeyPath) -> str:
    """`("load", 2, "force")` is `load[2].force`."""
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path).removeprefix(".")


class Number(NamedTuple):
    """A number that a reader has asked a file for."""

    value: float | None
    """In SI, or its default."""

    unit: str
    positive: bool
    non_negative: bool


@dataclass(frozen=True)
class Section:
    """One table of a file. Keys match in any letter case, and a default is returned as it is given."""

    data: dict[str, Any]
    source: str
    folder: Path = Path()
    units: FileUnits = DEFAULT_UNITS
    location: KeyPath = ()
    overridden: frozenset[KeyPath] = frozenset()
    asked: dict[KeyPath, Number] = field(default_factory=dict, compare=False)
    """Every number of the whole file that has been read so far."""

    varied: Mapping[KeyPath, Any] = field(default_factory=dict)
    """Values, which may be traced, that take the place of some numbers. Readers then skip their checks."""

    def __contains__(self, key: str) -> bool:
        return fold(key) in self.data

    def keys(self) -> list[str]:
        """The keys in lower case and in the file's order, without the file's own `format` and `units`."""
        return [key for key in self.data if self.location or key not in _FILE_KEYS]

    def spellings(self) -> list[str]:
        """The keys as the file spells them, for those that are the user's own names."""
        return [getattr(key, "spelling", key) for key in self.keys()]

    def where(self, key: str = "") -> str:
        """The file and the dotted key, or the `--set` that gave the value. With no key, of this table."""
        name = dotted((*self.location, key) if key else self.location)
        if self._is_overridden(key):
            return f"--set {name}"
        return f"{self.source}: {name}" if name else self.source

    def error(self, key: str, problem: str) -> InputError:
        """The error to raise for `key`. `problem` gives the cause and the cure."""
        return InputError(f"{self.where(key)}: {problem}")

    def allow(self, *keys: str) -> None:
        """Refuse every other key."""
        allowed, given = {fold(key) for key in keys}, self.keys()
        for key in given:
            if key not in allowed:
                options = keys if self.location else (*keys, *_FILE_KEYS)
                raise self.error(key, f"unknown key. {suggestion(key, dict.fromkeys(options))}")

    def raw(self, key: str, default: Any = REQUIRED) -> Any:
        """A copy of the value as TOML gave it, with folded keys."""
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
        """A value in SI with angles in radians. `unit` is a suffix from `explore.units.UNITS`."""
        value = self.raw(key, default)
        if key in self:
            value = self._convert(value, unit, self.where(key), positive, non_negative)
        return self._noted((fold(key),), Number(value, unit, positive, non_negative))

    def _noted(self, path: KeyPath, number: Number) -> Any:
        self.asked[(*self.location, *path)] = number
        return self.varied.get((*self.location, *path), number.value)

    def quantities(
        self,
        key: str,
        unit: str,
        length: int | None = None,
        *,
        positive: bool = False,
        non_negative: bool = False,
    ) -> list[float]:
        """An array of values in SI."""
        values = self.raw(key)
        if not isinstance(values, list) or length not in (None, len(values)):
            count = "values" if length is None else f"{length} values"
            raise self.error(key, f"is {shown(values)}. Give {count} in [ ], with points for decimals.")
        signs, found = (positive, non_negative), []
        for place, value in enumerate(values, 1):
            number = Number(self._convert(value, unit, f"{self.where(key)}[{place}]", *signs), unit, *signs)
            found.append(self._noted((fold(key), place), number))
        return found

    def bounds(
        self, key: str, unit: str, *, positive: bool = False, non_negative: bool = False
    ) -> tuple[float, float]:
        """`[low, high]` in SI. The two may be equal."""
        low, high = self.quantities(key, unit, 2, positive=positive, non_negative=non_negative)
        if low > high:
            first, second = map(shown, self.raw(key))
            raise self.error(key, f"the bounds are crossed: {first} is above {second}. Write [low, high].")
        return low, high

    @overload
    def integer(self, key: str, *, low: int = ..., high: int = ...) -> int: ...
    @overload
    def integer(self, key: str, default: T, *, low: int = ..., high: int = ...) -> int | T: ...
    def integer(
        self, key: str, default: Any = REQUIRED, *, low: int = -(2**63), high: int = 2**63 - 1
    ) -> Any:
        """A whole number from `low` to `high`, both included. `1e6` counts as one."""
        value = self.raw(key, default)
        if key not in self:
            return value
        if isinstance(value, str) and re.fullmatch(r"[-+]?[0-9]{1,30}", value.strip()):
            value = int(value)
        if not (type(value) is int or (isinstance(value, float) and value.is_integer())):
            raise self.error(key, f"{shown(value)} is not a whole number. Write one in digits alone.")
        if not low <= value <= high:
            cure = f"at least {low:,}" if value < low else f"at most {high:,}"
            raise self.error(key, f"{shown(value)} is out of range. Give {cure}.")
        return int(value)

    def flag(self, key: str, default: bool = REQUIRED) -> bool:
        """`true` or `false`."""
        value = self.raw(key, default)
        if isinstance(value, str) and fold(value) in ("true", "false"):
            return fold(value) == "true"
        if not isinstance(value, bool):
            raise self.error(key, f"is {shown(value)}. Write true or false.")
        return value

    @overload
    def text(self, key: str) -> str: ...
    @overload
    def text(self, key: str, default: T) -> str | T: ...
    def text(self, key: str, default: Any = REQUIRED) -> Any:
        """A string without its outer spaces."""
        value = self.raw(key, default)
        if key not in self:
            return value
        if not isinstance(value, str):
            raise self.error(key, f"{shown(value)} is not text. Write it in quotes.")
        return value.strip()

    @overload
    def choice(self, key: str, options: Iterable[str]) -> str: ...
    @overload
    def choice(self, key: str, options: Iterable[str], default: T) -> str | T: ...
    def choice(self, key: str, options: Iterable[str], default: Any = REQUIRED) -> Any:
        """One of `options`, as `options` spells it. Spaces, hyphens and underscores count as the same."""
        known = list(options)
        if key not in self:
            if default is REQUIRED:
                raise self.error(key, f"is missing. Choose from: {', '.join(known)}.")
            return default
        return self._choose(key, self.text(key), known)

    def choices(self, key: str, options: Iterable[str]) -> list[str]:
        """Some of `options`, each once, given as an array or as one name."""
        value, known = self.raw(key), list(options)
        names = value if isinstance(value, list) else [value]
        if not names or not all(isinstance(name, str) for name in names):
            raise self.error(key, f"needs names in quotes. Choose from: {', '.join(known)}.")
        return list(dict.fromkeys(self._choose(key, name, known) for name in names))

    def path(self, key: str) -> Path:
        """A path, relative to the file's folder, or to the current folder if `--set` gave it."""
        name = self.text(key)
        if not name or not name.isprintable():
            raise self.error(key, f"{shown(name)} is not a file's name. Write it with forward slashes.")
        return (Path() if self._is_overridden(key) else self.folder) / name.replace("\\", "/")

    def section(self, key: str) -> "Section":
        """The table under `key`, empty if there is none."""
        value = self.data.get(fold(key), {})
        if not isinstance(value, dict):
            name = dotted((*self.location, key))
            raise self.error(key, f"is {shown(value)}. Write one table, under the heading [{name}].")
        return replace(self, data=value, location=(*self.location, fold(key)))

    def sections(self, key: str) -> list["Section"]:
        """The array of tables under `key`, empty if there is none. A lone table counts as one entry."""
        value = self.data.get(fold(key), [])
        if isinstance(value, dict):
            return [self.section(key)]
        if not isinstance(value, list) or not all(isinstance(entry, dict) for entry in value):
            name = dotted((*self.location, key))
            raise self.error(key, f"is {shown(value)}. Write each entry under the heading [[{name}]].")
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
        """Columns of shape (rows,) in SI, from an inline table or from the file that `key` names.

        `columns` maps names to unit suffixes; those in `optional` may be absent, and are then left out.
        The column `sorted_by` must rise or fall strictly, and comes back rising. The key
        `named_by` may give the columns' headers in the file.
        """
        value, where = self.raw(key), self.where(key)
        if isinstance(value, str):
            path, naming = self.path(key), self._naming(named_by, columns) if named_by else Naming("")
            try:
                grid = read_sheet(path, columns, optional, naming)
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

    def _naming(self, key: str, columns: Collection[str]) -> Naming:
        """What `key` says of a file's headers. Its own keys are columns, with or without a unit."""
        given, headers = self.section(key), dict[str, tuple[str, str]]()
        for spelling in given.spellings():
            name, unit = split_header(spelling, columns) or (None, "")
            if name is None or name in headers:
                cause = (
                    "is given twice. Keep one." if name else f"unknown key. {suggestion(spelling, columns)}"
                )
                raise given.error(spelling, cause)
            if not isinstance(header := given.raw(spelling), str):
                raise given.error(spelling, f"{shown(header)} is no header. Give the column's, in quotes.")
            headers[name] = header.strip(), unit
        return Naming(key, headers)

    def _is_overridden(self, key: str) -> bool:
        path = (*self.location, fold(key))
        return any(path[: len(changed)] == changed for changed in self.overridden)

    def _choose(self, key: str, name: str, options: list[str]) -> str:
        for option in options:
            if fold(option).replace("-", "_") == fold(name).replace("-", "_"):
                return option
        raise self.error(key, f"{shown(name)} is unknown. {suggestion(name, options)}")

    def _convert(self, value: object, unit: str, where: str, positive: bool, non_negative: bool) -> float:
        result = parse_quantity(value, unit, where, bare=self.units.size(unit))
        if positive and result < 1 / MAX_MAGNITUDE:
            cause = "negative" if result < 0 else "zero, or next to it"
            raise InputError(f"{where}: {shown(value)} is {cause}. Give a positive value.")
        if non_negative and result < 0:
            raise InputError(f"{where}: {shown(value)} is negative. Give zero or a positive value.")
        return result
