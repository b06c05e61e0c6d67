"""Reading TOML files: syntax errors, the format version, the `[units]` table and `--set` overrides.

A *document* is the top-level `Section` of a mechanism, study or job file. Its keys are folded (`fold`), so
they match in any letter case and with stray spaces; two keys that differ only so are refused.
"""

import copy
import re
import tomllib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from explore.errors import InputError
from explore.formats.files import decode, read_bytes
from explore.formats.limits import MAX_DOCUMENT_BYTES, MAX_MAGNITUDE, MAX_NESTING
from explore.formats.section import KeyPath, Section, dotted
from explore.formats.unit_text import unit_size
from explore.formats.wording import fold, quoted
from explore.units import BASE_UNITS, DEFAULT_UNITS, FileUnits

FORMAT_VERSION = 3
"""The newest file format that can be read. A file is written in the oldest format that can hold it."""
FIRST_FORMAT, SECOND_FORMAT = 1, 2

# Sought before parsing, because tomllib's time and memory grow with the square of a key's depth.
_DEEP_KEY = re.compile(
    rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){{{MAX_NESTING}}}"""
)
TYPOGRAPHIC_SPACES = str.maketrans("\u00a0\u202f\u2009", "   ")
_SYNTAX_CURES = (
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
"""Patterns of common mistakes in a line of TOML, each with its advice. The first match is used."""


def read_document(path: str | Path) -> Section:
    """Read a TOML file, and return its top-level table."""
    path = Path(path)
    return parse_document(decode(read_bytes(path, MAX_DOCUMENT_BYTES), str(path)), str(path), path.parent)


def stored_units(path: Path) -> FileUnits:
    """Return the `[units]` of a run's study file, or the defaults if that cannot be read.

    A run's results must open even without its study.
    """
    try:
        return read_document(path).units
    except InputError:
        return DEFAULT_UNITS


def parse_document(text: str, source: str, folder: Path = Path(), within: Path | None = None) -> Section:
    """Parse TOML text, and return its top-level table.

    Messages call the text `source`, and relative paths in it start from `folder`. With `within`, it may name
    no file outside that folder.
    """
    return _read_format_and_units(Section(_parse_toml(text, source), source, folder, within=within))


def apply_overrides(document: Section, overrides: Iterable[str]) -> Section:
    """Return a copy of a document with each `key=value` of `--set` applied.

    The key is dotted, and arrays count from 1: `load[2].moment` is in the second `[[load]]`. The value is
    TOML or bare text, and a bare number is in the document's `[units]`.
    """
    data, changed = copy.deepcopy(document.data), set(document.overridden)
    for override in overrides:
        key, equals, text = (part.strip() for part in override.partition("="))
        parts = [fold(part) for part in re.sub(r"\[(\d+)\]", r".\1", key).split(".")]
        if not (equals and text and all(parts)):
            raise InputError(f'--set {quoted(override)}: write key=value, such as "geometry.l1=400 mm".')
        if len(parts) > MAX_NESTING:
            raise _nesting_error(f"--set {quoted(key)}")
        changed.add(_assign(data, parts, _parse_override(text, f"--set {key}"), f"--set {key}"))
    return _read_format_and_units(replace(document, data=data, overridden=frozenset(changed)))


def refuse_settings(settings: Sequence[str]) -> None:
    """Raise an `InputError` if there are any `key=value` settings, where there is no file to change."""
    if settings:
        raise InputError("settings: change a file as it is read. Give the file's path, or leave them out.")


class FoldedKey(str):
    """A folded key that remembers how the file spelt it."""

    spelling: str

    @staticmethod
    def of(spelling: str) -> "FoldedKey":
        """Return the key for a name as the file spells it."""
        key = FoldedKey(fold(spelling))
        key.spelling = spelling.strip()
        return key


def as_spelt(value: Any, convert: Callable[[Any], Any] = lambda it: it) -> Any:
    """Return parsed TOML with its keys as the file spells them, and each single value after `convert`."""
    if isinstance(value, dict):
        return {getattr(key, "spelling", key): as_spelt(entry, convert) for key, entry in value.items()}
    if isinstance(value, list):
        return [as_spelt(entry, convert) for entry in value]
    return convert(value)


def _parse_toml(text: str, source: str) -> dict[str, Any]:
    """Parse TOML text into nested dicts with folded keys."""
    if len(text) > MAX_DOCUMENT_BYTES:
        raise InputError(
            f"{source}: is larger than the limit of {MAX_DOCUMENT_BYTES / 1e6:g} MB. Shorten it."
        )
    if _DEEP_KEY.search(text):
        raise _nesting_error(source)
    text = text.lstrip("\ufeff").translate(TYPOGRAPHIC_SPACES)
    try:
        data = tomllib.loads(text)
    except RecursionError:
        raise _nesting_error(source) from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{source}: {_syntax_message(str(error), text)}") from None
    except ValueError:
        raise InputError(f"{source}: holds a number with thousands of digits. Shorten it.") from None
    return _fold_keys(data, source, ())


def _nesting_error(source: str) -> InputError:
    return InputError(f"{source}: is nested deeper than the limit of {MAX_NESTING} levels. Flatten it.")


def _syntax_message(message: str, text: str) -> str:
    """Turn tomllib's error into a message with the offending line and the likely cure."""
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
        cure = next((cure for pattern, cure in _SYNTAX_CURES if re.search(pattern, code)), general)
    return f"line {number}, {quoted(line)}: is not valid TOML ({cause}). {cure}"


def _fold_keys(value: Any, source: str, path: tuple[str, ...], depth: int = 0) -> Any:
    """Return `value` with every key folded, and refuse two spellings of one key."""
    if depth > MAX_NESTING:
        raise _nesting_error(source)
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
                f"{quoted(first)} and {quoted(key)}. Keep one spelling."
            )
    return {
        FoldedKey.of(given): _fold_keys(value[given], source, (*path, key), depth + 1)
        for key, given in spellings.items()
    }


def _read_format_and_units(document: Section) -> Section:
    """Check the document's format version, and return it with the units of its `[units]` table."""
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
            raise table.error(
                name, f"{quoted(written)} is too large or too small. Use a unit such as {unit}."
            )
    return replace(document, units=FileUnits(**sizes))


def _parse_override(text: str, where: str) -> Any:
    """Parse the value of a `--set` as TOML, or else take it as bare text."""
    try:
        parsed = _parse_toml(f"value = {text}", where)
    except InputError:
        if text.startswith(("[", "{")):
            raise
        return text
    return parsed["value"] if len(parsed) == 1 else text


def _assign(data: dict[str, Any], parts: list[str], value: Any, where: str) -> KeyPath:
    """Set the value at the key `parts`, and return the path of the outermost entry replaced or created."""
    node: Any = data
    path: KeyPath = ()
    created: KeyPath = ()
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
                node[part], created = {}, created or path
        else:
            raise InputError(f"{where}: {dotted(path)} is a value, not a table. Set {dotted(path)} itself.")
        if depth == len(parts):
            node[slot] = value
        node = node[slot]
    return created or path
