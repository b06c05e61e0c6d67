"""From TOML text to tables with folded keys, and what to tell the user when it is not TOML.

Mechanism and study files: their format version, their `[units]` table, and `--set` over them.
"""

import copy
import re
import tomllib
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from explore.errors import InputError
from explore.formats.files import decode, read_bytes
from explore.formats.limits import MAX_DOCUMENT_BYTES, MAX_MAGNITUDE, MAX_NESTING
from explore.formats.section import KeyPath, Section, dotted
from explore.formats.unit_text import unit_size
from explore.formats.wording import fold, shown
from explore.units import BASE_UNITS, DEFAULT_UNITS, FileUnits

# Sought before parsing, because tomllib's time and memory grow with the square of a key's depth.
_DEEP_KEY = re.compile(
    rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){{{MAX_NESTING}}}"""
)
_TYPED_SPACES = str.maketrans("\u00a0\u202f\u2009", "   ")
_CURES = (
    (r"[“”„‘’]", 'Use straight quotes: "40 mm".'),
    (r"=\s*[-+]?\d+,\d|[\[ ][-+]?\d+,0\d", "Write decimals with a point and no thousands mark: 2.5, 1000."),
    (r'=\s*"[^"]*\\', "Write a path with forward slashes."),
    (r'\d\s*""', 'Write inches as "2 in".'),
    (
        r"[=\[,]\s*[-+]?[\d.]+(?:[eE][-+]?\d+)?+\s*(?:[^\W\d_]|[°%\"])",
        'Put a value with a unit in quotes: "40 mm".',
    ),
    (r"[=\[,]\s*[-+]?(?:\.\d|\d+\.(?!\d))", "Write a digit on both sides of the point: 0.5, 2.0."),
    (r"=\s*[−–]", "Use the keyboard's minus sign."),
    (r"=\s*(?:True|False|TRUE|FALSE)", "Write true and false in lower case."),
    (r"=\s*[^\W\d]", "Put text in quotes."),
    (r"^\s*\w+ +\w+\s*=", "Join the words of a key with an underscore."),
)


class Key(str):
    """A folded key that remembers how the file spelt it."""

    spelling: str

    @staticmethod
    def of(spelling: str) -> "Key":
        key = Key(fold(spelling))
        key.spelling = spelling.strip()
        return key


def parse_toml(text: str, source: str) -> dict[str, Any]:
    """The tables of `text`, with every key folded."""
    if len(text) > MAX_DOCUMENT_BYTES:
        raise InputError(
            f"{source}: is larger than the limit of {MAX_DOCUMENT_BYTES / 1e6:g} MB. Shorten it."
        )
    if _DEEP_KEY.search(text):
        raise too_deep(source)
    text = text.lstrip("\ufeff").translate(_TYPED_SPACES)
    try:
        data = tomllib.loads(text)
    except RecursionError:
        raise too_deep(source) from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{source}: {_explain(str(error), text)}") from None
    except ValueError:
        raise InputError(f"{source}: holds a number with thousands of digits. Shorten it.") from None
    return _fold_keys(data, source, ())


def too_deep(source: str) -> InputError:
    return InputError(f"{source}: is nested deeper than the limit of {MAX_NESTING} levels. Flatten it.")


def _explain(message: str, text: str) -> str:
    place = re.search(r" \(at line (\d+), column \d+\)$", message)
    lines = text.rstrip().split("\n")
    number = min(int(place[1]), len(lines)) if place else len(lines)
    line = lines[number - 1].strip()
    cause = (message[: place.start()] if place else message)[:200]
    if "overwrite" in cause or "twice" in cause:
        cure = "Give each key and each [table] once."
    else:
        code = line[:500].partition("#")[0]
        general = "Write each line as key = value or [table], and close every quote and bracket."
        cure = next((cure for pattern, cure in _CURES if re.search(pattern, code)), general)
    return f"line {number}, {shown(line)}: is not valid TOML ({cause}). {cure}"


def _fold_keys(value: Any, source: str, path: tuple[str, ...], depth: int = 0) -> Any:
    if depth > MAX_NESTING:
        raise too_deep(source)
    if isinstance(value, list):
        return [_fold_keys(entry, source, path, depth + 1) for entry in value]
    if not isinstance(value, dict):
        return value
    spellings: dict[str, str] = {}
    for key in value:
        first = spellings.setdefault(fold(key), key)
        if first != key:
            raise InputError(
                f"{source}: {'.'.join((*path, fold(key)))}: is given as both "
                f"{shown(first)} and {shown(key)}. Keep one spelling."
            )
    return {
        Key.of(given): _fold_keys(value[given], source, (*path, key), depth + 1)
        for key, given in spellings.items()
    }


FORMAT_VERSION = 2
"""The newest that is read. A file is written in the oldest format that can hold it."""
FIRST_FORMAT = 1


def read_document(path: str | Path) -> Section:
    """The top table of a TOML file."""
    path = Path(path)
    return parse_document(decode(read_bytes(path, MAX_DOCUMENT_BYTES), str(path)), str(path), path.parent)


def stored_units(path: Path) -> FileUnits:
    """The `[units]` of a run's study file, or the defaults if it is unreadable: results need no study."""
    try:
        return read_document(path).units
    except InputError:
        return DEFAULT_UNITS


def parse_document(text: str, source: str, folder: Path = Path()) -> Section:
    """The top table of TOML text. Messages call it `source`, and its paths start from `folder`."""
    return _with_units(Section(parse_toml(text, source), source, folder))


def apply_overrides(document: Section, overrides: Iterable[str]) -> Section:
    """A copy of a top table with each `key=value` set. `load[2].moment` is in the second `[[load]]`."""
    data, changed = copy.deepcopy(document.data), set(document.overridden)
    for override in overrides:
        key, equals, text = (part.strip() for part in override.partition("="))
        parts = [fold(part) for part in re.sub(r"\[(\d+)\]", r".\1", key).split(".")]
        if not (equals and text and all(parts)):
            raise InputError(f'--set {shown(override)}: write key=value, such as "geometry.l1=400 mm".')
        if len(parts) > MAX_NESTING:
            raise too_deep(f"--set {shown(key)}")
        changed.add(_assign(data, parts, _override_value(text, f"--set {key}"), f"--set {key}"))
    return _with_units(replace(document, data=data, overridden=frozenset(changed)))


def refuse_settings(settings: Sequence[str]) -> None:
    """Refuse any `key=value`, where there is no file to read."""
    if settings:
        raise InputError("settings: change a file as it is read. Give the file's path, or leave them out.")


def _with_units(document: Section) -> Section:
    version = document.integer("format", FORMAT_VERSION, low=1)
    if version > FORMAT_VERSION:
        raise document.error(
            "format",
            f"{version} is newer than format {FORMAT_VERSION}, which this version reads. Upgrade assur4.",
        )
    table = document.section("units")
    table.allow(*BASE_UNITS)
    sizes = {}
    for name, unit in BASE_UNITS.items():
        written = table.text(name, unit)
        try:
            sizes[name] = unit_size(written, unit)
        except InputError as error:
            raise table.error(name, str(error)) from None
        if not 1 / MAX_MAGNITUDE < sizes[name] < MAX_MAGNITUDE:
            raise table.error(name, f"{shown(written)} is too large or too small. Use a unit such as {unit}.")
    return replace(document, units=FileUnits(**sizes))


def _override_value(text: str, where: str) -> Any:
    try:
        parsed = parse_toml(f"value = {text}", where)
    except InputError:
        if text.startswith(("[", "{")):
            raise
        return text
    return parsed["value"] if len(parsed) == 1 else text


def _assign(data: dict[str, Any], parts: list[str], value: Any, where: str) -> KeyPath:
    """Set the value, and return the path of the outermost thing that this replaced or made."""
    node: Any = data
    path: KeyPath = ()
    made: KeyPath = ()
    for depth, part in enumerate(parts, 1):
        slot: str | int = part
        if isinstance(node, list):
            if not (re.fullmatch("[0-9]{1,9}", part) and 1 <= int(part) <= len(node)):
                raise InputError(
                    f"{where}: {dotted(path)} is a list of {len(node)}. "
                    f"Name an entry, as in {dotted(path)}[1]."
                )
            slot, path = int(part) - 1, (*path, int(part))
        elif isinstance(node, dict):
            path = (*path, part)
            if part not in node:
                node[part], made = {}, made or path
        else:
            raise InputError(f"{where}: {dotted(path)} is a value, not a table. Set {dotted(path)} itself.")
        if depth == len(parts):
            node[slot] = value
        node = node[slot]
    return made or path
