"""Changing one value of a TOML text, so that its comments, its order and its other lines stay."""

from __future__ import annotations

import copy
import tomllib
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, TypeAlias

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT, Array, InlineTable, Table

from explore.errors import InputError
from explore.formats.section import KeyPath, dotted
from explore.formats.wording import fold

Keys: TypeAlias = Sequence[str | int]
"""The keys down to a value, in any letter case. A number counts an array's entries from 0."""

NAMED_TABLES = ("slider", "drive", "spring", "mass", "pose", "duty", "obstacle")
"""The tables whose entries get a heading each, such as `[drive.motor]`."""
LOAD_ARRAYS = ("load", "variable_load")


def keys_of(path: KeyPath) -> list[str | int]:
    """Return the `Keys` for a document's path, which counts an array's entries from 1."""
    return [key - 1 if isinstance(key, int) else key for key in path]


def slot_in(node: Any, key: str | int) -> str | int | None:
    """Return a key as a table spells it, or an index that an array has, or else None."""
    if isinstance(node, Mapping) and isinstance(key, str):
        return next((own for own in node if fold(own) == fold(key)), None)
    if isinstance(node, list) and isinstance(key, int) and 0 <= key < len(node):
        return key
    return None


def value_at(data: Any, keys: Keys, default: Any = None) -> Any:
    """Return the value under these keys of parsed TOML, or `default`."""
    for key in keys:
        if (slot := slot_in(data, key)) is None:
            return default
        data = data[slot]
    return data


def with_value(text: str, keys: Keys, value: Any) -> str:
    """Return the text with a value set, and any tables on the way added. An array's length appends to it."""
    expected = tomllib.loads(text)
    _put(expected, keys, value, lambda _, __, plain: copy.deepcopy(plain))
    changes = [partial(_put, keys=keys, value=value, as_item=style) for style in (_like_its_place, _in_line)]
    return _changed(text, keys, expected, changes)


def without_value(text: str, keys: Keys) -> str:
    """Return the text without a value, and without the tables that this leaves empty."""
    expected = tomllib.loads(text)
    if value_at(expected, keys) is None:
        return text
    while len(keys) > 1 and len(value_at(expected, keys[:-1])) == 1 and not _stays_empty(keys[:-1]):
        keys = keys[:-1]
    _take(expected, keys)
    return _changed(text, keys, expected, [partial(_take, keys=keys)])


def _stays_empty(keys: Keys) -> bool:
    """Return whether a table or an array means something though it is empty, as a link with no joint does."""
    return fold(str(keys[0])) in ("links", "joints", "sizing") and len(keys) <= 2


def _changed(text: str, keys: Keys, expected: Any, changes: Sequence[Callable[[Any], None]]) -> str:
    """Return the text after the first of `changes` that makes it say what is `expected`.

    tomlkit can misplace a value among dotted keys, so each result is read back.
    """
    for change in changes:
        with suppress(TOMLKitError, tomllib.TOMLDecodeError, ValueError):
            document = tomlkit.parse(text)
            change(document)
            for result in (_with_comments_in_place(text, document.as_string()), document.as_string()):
                # NaN equals nothing, but prints the same.
                if repr(_sorted(tomllib.loads(result))) == repr(_sorted(expected)):
                    return result
    raise InputError(f"{_name(keys)}: cannot be changed in this file's layout. Change it in the File tab.")


def _sorted(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: _sorted(data[key]) for key in sorted(data)}
    if isinstance(data, list):
        return [_sorted(entry) for entry in data]
    return data


def _name(keys: Keys) -> str:
    return dotted(tuple(key + 1 if isinstance(key, int) else key for key in keys))


def _put(node: Any, keys: Keys, value: Any, as_item: Callable[[Any, Keys, Any], Any]) -> None:
    """Set a value in a document or in plain data. `as_item(parent, keys, value)` gives what is stored."""
    for depth, key in enumerate(keys):
        slot, rest = slot_in(node, key), keys[depth + 1 :]
        if slot is not None and rest and isinstance(node[slot], Mapping | list):
            node = node[slot]
            continue
        for inner in reversed(rest):
            value = [value] if isinstance(inner, int) else {inner: value}
        item = as_item(node, keys[: depth + 1], value)
        if isinstance(node, list) and key == len(node):
            node.append(item)
        elif slot is not None or (isinstance(node, Mapping) and isinstance(key, str)):
            node[key if slot is None else slot] = item
        else:
            raise InputError(f"{_name(keys)}: is not in the file. Reload the page.")
        return


def _take(node: Any, keys: Keys) -> None:
    parent = value_at(node, keys[:-1])
    del parent[slot_in(parent, keys[-1])]


def _in_line(parent: Any, keys: Keys, value: Any) -> Any:
    """Return a value as it is written on one line."""
    if isinstance(parent, AoT):
        return _under_heading(value)
    return tomlkit.value(toml_text(value))


def _like_its_place(parent: Any, keys: Keys, value: Any) -> Any:
    """Return a value in the style of its neighbours, or else in the one that is usual for its key."""
    first = fold(str(keys[0]))
    if not isinstance(value_at(parent, keys[-1:]), Table | AoT | None):  # Its line may end in a comment.
        return _in_line(parent, keys, value)
    if len(keys) == 1 and isinstance(value, dict):
        if first not in NAMED_TABLES:
            return _under_heading(value)
        tables = tomlkit.table(is_super_table=True)
        tables.update({name: _under_heading(entry) for name, entry in value.items()})
        return tables
    if len(keys) == 1 and first in LOAD_ARRAYS and isinstance(value, list):
        return AoT([_under_heading(entry) for entry in value])
    is_part = len(keys) == 2 and first in NAMED_TABLES and isinstance(value, dict)
    if is_part and not any(isinstance(it, InlineTable | Array) for it in (parent, *parent.values())):
        return _under_heading(value)
    return _in_line(parent, keys, value)


def _under_heading(entries: Mapping[str, Any]) -> Any:
    table = tomlkit.table()
    for key, value in entries.items():
        table[key] = tomlkit.value(toml_text(value))
    return table


def toml_text(value: Any) -> str:
    """Return a value as one line of TOML."""
    if isinstance(value, Mapping):
        entries = (f"{tomlkit.key(key).as_string()} = {toml_text(entry)}" for key, entry in value.items())
        return f"{{ {', '.join(entries)} }}" if value else "{}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_text, value))}]"
    return tomlkit.item(value).as_string()


def _is_remark(line: str) -> bool:
    return line.strip()[:1] in ("", "#")


def _with_comments_in_place(before: str, after: str) -> str:
    """Return `after`, with the comments above a heading still there, and a blank line around a new table.

    tomlkit counts such comments to the table before. So it adds keys below them, and removes them with it.
    """
    old, new = before.splitlines(), after.splitlines()
    start = 0
    while start < min(len(old), len(new)) and old[start] == new[start]:
        start += 1
    end = 0
    while end < min(len(old), len(new)) - start and old[-1 - end] == new[-1 - end]:
        end += 1
    head, tail = new[:start], new[len(new) - end :]
    removed, added = old[start : len(old) - end], new[start : len(new) - end]

    if removed and not added:
        kept: list[str] = []
        while removed and _is_remark(removed[-1]):
            kept.insert(0, removed.pop())
        added = kept if any(line.strip() for line in kept) else []
    elif not removed and not all(map(_is_remark, head)):
        remarks: list[str] = []
        while _is_remark(head[-1]):
            remarks.insert(0, head.pop())
        # Comments that follow a key directly are about that key's table.
        while remarks and remarks[0].strip():
            head.append(remarks.pop(0))
        added = "\n".join(added).strip("\n").split("\n")
        if added[0].startswith("["):
            added.insert(0, "")
        tail = remarks + tail
        if tail and tail[0].startswith("[") and added[0] == "":
            added.append("")
    return "\n".join([*head, *added, *tail]).rstrip("\n") + "\n"
