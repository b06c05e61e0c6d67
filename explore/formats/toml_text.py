"""From TOML text to tables with folded keys, and what to tell the user when it is not TOML."""

import re
import tomllib
from typing import Any

from explore.errors import InputError
from explore.formats.limits import MAX_DOCUMENT_BYTES, MAX_NESTING
from explore.formats.wording import fold, shown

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
