"""Renaming or removing a part of a linkage file, together with everything that names it."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from explore.errors import InputError
from explore.formats.linkage import is_name
from explore.formats.wording import fold, quoted
from explore.workbench.toml_edits import Keys, slot_in, value_at, without_value
from kernels.interface import GROUND

NAMED_IN_VALUES = {
    "joints": "at centre between handle anchor lug exclude_from_peak working_point keep",
    "links": "link on over clear_of keep",
    "slider": "slider over exclude_from_peak keep",
    "drive": "sweep over clear_of",
    "spring": "clear_of",
    "pose": "path from",
}
"""By a part's table, the keys whose values may be its name."""
NAMED_AS_KEYS = {
    "joints": ("free", "friction.pin_radii", "sizing.pin"),
    "links": ("mass", "assembly", "sizing.link", "sizing.planes", "free.mass"),
    "slider": ("assembly",),
    "drive": ("sizing.planes",),
    "duty": ("limits",),
}
"""By a part's table, the other tables that have its name as a key."""
COLUMN_WORDS = {
    "joints": "joint|reaction",
    "links": "link|on",
    "slider": "slider|reaction",
    "drive": "drive|flywheel",
    "spring": "spring",
    "obstacle": "gap",
}
"""By a part's table, the words that stand before its name in a column or a measure."""
LISTS_THAT_SHRINK = ("clear_of", "exclude_from_peak", "keep", "path", "sweep", "objectives", "maximise")
"""A removed name just leaves these. Any other table that names it goes with it."""
MARK = "zqzmarkzqz"


def renamed(text: str, table: str, old: str, new: str) -> str:
    """Return the text with the part `old` of a `table`, such as `joints`, called `new` throughout."""
    data = tomllib.loads(text)
    if not is_name(new):
        raise InputError(f"{table}: {quoted(new)} cannot name a part. Use up to 40 letters, digits, _ and -.")
    if fold(new) != fold(old) and slot_in(value_at(data, [table]), new) is not None:
        raise InputError(f"{table}: {new} is taken. Choose another name.")
    if (table, fold(old)) == ("links", GROUND):
        raise InputError(f"links: the fixed link is always called {GROUND}.")
    # From the end, so that the places that are left stay where they are.
    for start, end, _ in reversed(list(_mentions(text, table, old))):
        text = _replaced(text, start, end, new)
    return text


def _replaced(text: str, start: int, end: int, name: str) -> str:
    """Return the text with a name in this place, in quotes if it is part of a key that then needs them."""
    plain = text[:start] + name + text[end:]
    with suppress(tomllib.TOMLDecodeError):
        tomllib.loads(plain)
        return plain
    before, after = re.split(r"[^\w-]", text[:start])[-1], re.split(r"[^\w-]", text[end:])[0]
    return f'{text[: start - len(before)]}"{before}{name}{after}"{text[end + len(after) :]}'


def removed(text: str, table: str, name: str) -> str:
    """Return the text without a part, and without whatever cannot stand without it."""
    if (table, fold(name)) == ("links", GROUND):
        raise InputError(f"links: a linkage needs its {GROUND}. Remove its pivots instead.")
    own_joints = value_at(tomllib.loads(text), [table, name], []) if table == "links" else []
    while mention := next(_mentions(text, table, name), None):
        keys = _dependent(mention[2])
        is_part = len(keys) == 2 and keys[0] in ("slider", "drive", "spring")
        if is_part and (keys[0], fold(str(keys[1]))) != (table, fold(name)):
            text = removed(without_value(text, keys), str(keys[0]), str(keys[1]))
        else:
            text = without_value(text, keys)
    links = value_at(tomllib.loads(text), ["links"], {})
    on_links = {fold(str(joint)) for joints in links.values() if isinstance(joints, list) for joint in joints}
    for joint in own_joints:
        if fold(str(joint)) not in on_links:
            text = removed(text, "joints", str(joint))
    return text


def _dependent(keys: Keys) -> Keys:
    """Return what is to be removed, if the key or the value under these keys names a removed part."""
    keys = [fold(key) if isinstance(key, str) else key for key in keys]
    key = next(key for key in reversed(keys) if isinstance(key, str))
    if keys[0] == "links" or key in LISTS_THAT_SHRINK or key in ("from", "centre", "handle", "working_point"):
        return keys
    if len(keys) > 2 and key in ("at", "between", "link", "on", "over", "slider"):
        return keys[: len(keys) - 1 - keys[::-1].index(key)]
    return keys


def _mentions(text: str, table: str, name: str) -> Iterator[tuple[int, int, Keys]]:
    """Yield each place in the text that names the part, and the keys of the value or the key there.

    A parser gives no places. So each likely one is marked in turn, and the mark is sought in what is parsed.
    """
    for found in re.finditer(rf"(?<![^\W_]){re.escape(name)}(?![^\W_])", text, re.IGNORECASE):
        with suppress(tomllib.TOMLDecodeError):
            marked = tomllib.loads(text[: found.start()] + MARK + text[found.end() :])
            for keys, words, is_key in _marked(marked, []):
                if _names_part(table, [fold(key) for key in keys if isinstance(key, str)], words, is_key):
                    yield (
                        *found.span(),
                        [key.replace(MARK, name) if isinstance(key, str) else key for key in keys],
                    )
                    break


def _marked(node: Any, keys: list[str | int]) -> Iterator[tuple[Keys, str, bool]]:
    """Yield the keys and the text of each key or value that has the mark, and whether it is a key."""
    if isinstance(node, str) and MARK in node:
        yield keys, node.strip(), False
    elif isinstance(node, list):
        for place, entry in enumerate(node):
            yield from _marked(entry, [*keys, place])
    elif isinstance(node, dict):
        for key, entry in node.items():
            if MARK in key:
                yield [*keys, key], key.strip(), True
            yield from _marked(entry, [*keys, key])


def _names_part(table: str, keys: list[str], words: str, is_key: bool) -> bool:
    """Return whether the mark in `words`, the last of `keys` or its value, stands for such a part."""
    is_measure = keys[0] in (("limits", "pose", "target") if is_key else ("objectives", "maximise"))
    if is_measure and table in COLUMN_WORDS and re.search(rf"({COLUMN_WORDS[table]})_{MARK}(_|$)", words):
        return True
    if is_measure and table == "duty" and words.startswith(f"{MARK}."):
        return True
    if is_key:
        if table == "joints" and keys[0] == "lengths":
            return MARK in words.replace(",", " ").split()
        if keys[0] == "free" and words.startswith(f"{table}.{MARK}."):
            return True
        return words == MARK and ".".join(keys[:-1]) in (
            table,
            f"free.{table}",
            *NAMED_AS_KEYS.get(table, ()),
        )
    if words != MARK:
        return False
    if keys[0] in ("links", "pose"):
        return table == {"links": "joints", "pose": "pose"}[keys[0]]
    return keys[-1] in NAMED_IN_VALUES.get(table, "").split()
