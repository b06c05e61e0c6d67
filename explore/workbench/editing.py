"""The edits that the page may ask for. Each takes a file's text, and returns the changed one."""

from __future__ import annotations

import math
import re
import tomllib
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from explore.errors import InputError
from explore.formats import parse_document, parse_quantity
from explore.formats.documents import TYPOGRAPHIC_SPACES
from explore.formats.wording import fold, quoted
from explore.workbench.draft import Draft
from explore.workbench.locks import moved_joints
from explore.workbench.outline import Outline, Point, read_outline
from explore.workbench.references import removed, renamed
from explore.workbench.toml_edits import Keys, value_at, with_value, without_value

DIGITS = 12
"""The significant digits that are written. A design on a limit, or a locked length, needs nearly all."""
LOCK_DIGITS = 5
"""The significant digits of a length as it is locked."""
_NUMBER_AND_UNIT = re.compile(r"\s*[-+]?[\d.]+(?:[eE][-+]?\d+)?(\s*[^\d\s/][^\d]*)")


def edited(text: str, name: str, folder: Path, edits: Sequence[Mapping[str, Any]]) -> str:
    """Return the text of the file `name` after these edits. Each is an `op` with its arguments."""
    editor = Editor(text, name, folder)
    operations: dict[str, Callable[..., None]] = {
        "set": editor.set,
        "type": editor.type,
        "remove": editor.remove,
        "append": editor.append,
        "place": editor.place,
        "move": editor.move,
        "lock": editor.lock,
        "unlock": editor.unlock,
        "rename": editor.rename,
        "delete": editor.delete,
    }
    for edit in edits:
        operations[edit["op"]](**{key: value for key, value in edit.items() if key != "op"})
    return editor.text


def typed_value(typed: str) -> Any:
    """Return what is typed into a field as TOML's value, or else as text, such as `40 mm` or a name."""
    typed = typed.strip().replace("−", "-")
    with suppress(tomllib.TOMLDecodeError):
        parsed = tomllib.loads(f"value = {typed}")
        if len(parsed) == 1 and isinstance(parsed["value"], str | int | float | list | dict):
            return parsed["value"]
    if typed.startswith(("[", "{")):
        raise InputError(
            f'{quoted(typed)} is not valid TOML. Close each bracket, and quote units: ["4 mm", 0].'
        )
    return typed


def _rounded(number: float, digits: int = DIGITS) -> float | int:
    short = float(f"{number:.{digits}g}")
    return int(short) if short.is_integer() and abs(short) < 1e15 else short


class Editor:
    """A file's text as it is being changed."""

    def __init__(self, text: str, name: str, folder: Path) -> None:
        self._name, self._folder = name, folder
        self.units = parse_document(text, name).units
        self.text = text.translate(TYPOGRAPHIC_SPACES)

    def _at(self, keys: Keys) -> Any:
        return value_at(tomllib.loads(self.text), keys)

    def _outline(self) -> Outline:
        return read_outline(parse_document(self.text, self._name), {})

    def set(self, keys: Keys, value: Any) -> None:
        """Set a value."""
        self.text = with_value(self.text, keys, value)

    def remove(self, keys: Keys) -> None:
        """Remove a value."""
        self.text = without_value(self.text, keys)

    def append(self, keys: Keys, value: Any) -> None:
        """Add an entry to an array. A lone value becomes the first of two."""
        present = self._at(keys)
        if present is None or isinstance(present, list):
            self.set([*keys, len(present or [])], value)
        else:
            self.remove(keys)
            self.set(keys, [present, value])

    def type(self, keys: Keys, typed: str) -> None:
        """Set a value as it is typed, or remove it if nothing is. A joint's coordinate keeps the locks."""
        is_coordinate = len(keys) == 3 and keys[0] == "joints"
        if not typed.strip() and not isinstance(keys[-1], int):
            self.remove(keys)
            return
        value = typed_value(typed.strip() or "0")
        if is_coordinate:
            parse_quantity(value, "m", f"{self._name}: joints.{keys[1]}")
            self._draw_exactly()
        self.set(keys, value)
        if is_coordinate and (at := self._outline().joints.get(str(keys[1]))):
            self.move(str(keys[1]), at)

    def set_quantity(self, keys: Keys, value: float, unit: str) -> None:
        """Set a number (SI with rad) in the unit that the file has there, unless it is that already."""
        present, size, suffix = self._at(keys), self.units.size(unit), ""
        with suppress(InputError):
            if math.isclose(parse_quantity(present, unit, "", bare=size), value, rel_tol=10**-DIGITS):
                return
            if isinstance(present, str) and (spelt := _NUMBER_AND_UNIT.fullmatch(present)):
                size, suffix = parse_quantity(f"1{spelt[1]}", unit, ""), spelt[1]
        number = _rounded(value / size)
        self.set(keys, f"{number}{suffix}" if suffix else number)

    def place(self, keys: Keys, at: Point) -> None:
        """Set a point (m)."""
        present = self._at(keys)
        if not (isinstance(present, list) and len(present) == 2):
            self.set(keys, [0, 0])
        for axis, value in enumerate(at):
            self.set_quantity([*keys, axis], value, "m")

    def move(self, joint: str, to: Point) -> None:
        """Take a joint as near to a point (m) as the locked lengths allow."""
        self._draw_exactly()
        self._settle(joint, to)

    def _draw_exactly(self) -> None:
        """Write a sketch's joints where `[lengths]` puts them, which is where the page shows them."""
        if self._at(["lengths"]):
            for joint, at in Draft(self.text, self._name, self._folder).fitted.items():
                self.place(["joints", joint], at)

    def _settle(self, joint: str | None, to: Point | None) -> None:
        outline = self._outline()
        moved, closed = moved_joints(outline, joint, None if to is None else np.array([complex(*to)]))
        if not closed[0]:
            raise InputError(f"{self._name}: lengths: the locked lengths cannot all hold there. Unlock one.")
        for name, (at,) in moved.items():
            # Rounding must not turn a zero into 1e-17.
            step = 10.0 ** (math.floor(math.log10(outline.size)) - DIGITS)
            self.place(["joints", name], (round(at.real / step) * step, round(at.imag / step) * step))

    def _lock_key(self, ends: Sequence[str]) -> str:
        """Return the key of `[lengths]` for two joints, as the file has it if it does."""
        for key in self._at(["lengths"]) or {}:
            if {*map(fold, key.replace(",", " ").split())} == {*map(fold, ends)}:
                return key
        return " ".join(ends)

    def lock(self, ends: Sequence[str], typed: str = "") -> None:
        """Lock the distance between two joints at the typed length, or else at about the present one."""
        self._draw_exactly()
        outline = self._outline()
        first, second = (outline.joints[end] for end in ends)
        length = typed_value(typed) if typed.strip() else None
        if length is None:
            length = _rounded(math.dist(first, second) / self.units.length, LOCK_DIGITS)
        where = f"{self._name}: lengths.{' '.join(ends)}"
        if parse_quantity(length, "m", where) <= 0:
            raise InputError(f"{where}: {quoted(length)} is no length. Give a positive one.")
        self.set(["lengths", self._lock_key(ends)], length)
        if set(ends) <= set(outline.pivots):
            self._settle(ends[1], second)
        else:
            self._settle(None, None)

    def unlock(self, ends: Sequence[str]) -> None:
        """Let the distance between two joints change again."""
        self._draw_exactly()
        self.remove(["lengths", self._lock_key(ends)])

    def relock(self) -> None:
        """Have each locked length be the present distance between its joints."""
        outline = self._outline()
        for first, second, _ in outline.locks:
            length = math.dist(outline.joints[first], outline.joints[second])
            self.set_quantity(["lengths", self._lock_key([first, second])], length, "m")

    def rename(self, table: str, name: str, to: str) -> None:
        """Rename a part."""
        self.text = renamed(self.text, table, name, to.strip())

    def delete(self, table: str, name: str) -> None:
        """Remove a part, and what depends on it."""
        self.text = removed(self.text, table, name)
