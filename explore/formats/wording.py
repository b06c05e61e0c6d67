"""Helpers for input errors: comparing names, quoting values and suggesting corrections."""

import difflib
import unicodedata
from collections.abc import Iterable


def fold(name: str) -> str:
    """Return a name in the form used to compare it: in lower case, with its words joined by underscores."""
    return unicodedata.normalize("NFC", "_".join(name.split())).casefold()


def quoted(value: object) -> str:
    """Return a value as an error message quotes it: short, and on one line."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, dict):
        return "a table"
    if isinstance(value, list):
        return f"a list of {len(value)}"
    if isinstance(value, int) and value.bit_length() > 128:
        return "a number of over 38 digits"
    text = str(value)
    text = text if len(text) <= 60 else f"{text[:57]}..."
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return f'"{text}"' if isinstance(value, str) else text


def nearest(name: str, options: Iterable[str]) -> str | None:
    """Return the option of which `name` is the likeliest misspelling, or None if none is close."""
    folded = {fold(option): option for option in options}
    close = difflib.get_close_matches(fold(name[:100]), folded, n=1, cutoff=0.5)
    return folded[close[0]] if close else None


def suggestion(name: str, options: Iterable[str]) -> str:
    """Return the advice for an unknown name: 'Did you mean …?', and the list of valid names."""
    known = list(options)
    if not known:
        return "Remove it."
    close = nearest(name, known)
    return (f'Did you mean "{close}"? ' if close else "") + f"Choose from: {', '.join(known)}."
