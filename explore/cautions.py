"""Cautions about input that is accepted, but may not be what its writer meant."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_LISTENER: ContextVar[Callable[[str], object] | None] = ContextVar("listener to cautions", default=None)


def caution(text: str) -> None:
    """Pass a caution to the innermost `collected_cautions`, or else issue it as a Python warning."""
    if listener := _LISTENER.get():
        listener(text)
    else:
        warnings.warn(text, UserWarning, stacklevel=1)


@contextmanager
def collected_cautions(on_new: Callable[[str], object] | None = None) -> Iterator[list[str]]:
    """Gather this thread's cautions in a list, each once, and call `on_new` with each."""
    found: list[str] = []

    def listen(text: str) -> None:
        if text not in found:
            found.append(text)
            if on_new:
                on_new(text)

    token = _LISTENER.set(listen)
    try:
        yield found
    finally:
        _LISTENER.reset(token)
