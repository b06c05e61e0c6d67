"""A hash of a function with all the data that it holds, by which its compiled program is found again.

Only assur4's own code has one. A user's function may read anything while it is traced, such as a file.
"""

from __future__ import annotations

import hashlib
import sys
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from enum import Enum
from functools import partial
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MethodType, SimpleNamespace

import numpy as np

from explore.cache import PACKAGES
from explore.problem.space import PASSED_AS_NUMBERS

ROOT = Path(__file__).parents[2]
OWN_FOLDERS = tuple(ROOT / package for package in PACKAGES)
PLAIN = bool, int, float, complex, str, bytes, type(None), slice, range, Enum, PurePath, np.dtype


class _ForeignError(Exception):
    """Something cannot be told by its contents."""


def fingerprint(thing: object) -> str | None:
    """Return a hash of `thing`, or None if it holds a function or an object that is not assur4's own."""
    try:
        return hashlib.sha256(repr(_Describer().describe(thing)).encode()).hexdigest()
    except _ForeignError:
        return None


class _Describer:
    """Turns objects into plain data that is the same in every process."""

    def __init__(self) -> None:
        self._functions: dict[FunctionType, int] = {}

    def describe(self, thing: object) -> object:
        """Return plain data that differs whenever `thing` does."""
        if isinstance(thing, PLAIN):
            # A number of a file knows its key.
            extra = {} if isinstance(thing, Enum) else getattr(thing, "__dict__", {})
            return type(thing).__name__, repr(thing), self.describe(extra) if extra else None
        if isinstance(thing, np.ndarray | np.generic) and thing.dtype != object:
            return thing.dtype.str, thing.shape, hashlib.sha256(thing.tobytes()).hexdigest()
        if isinstance(thing, type):
            return self._name_of(thing)
        if isinstance(thing, FunctionType):
            return self._function(thing)
        if isinstance(thing, MethodType):
            return self.describe((thing.__func__, thing.__self__))
        if isinstance(thing, partial):
            return self.describe((thing.func, thing.args, thing.keywords))
        return self._name_of(type(thing)), [self.describe(part) for part in self._parts(thing)]

    def _parts(self, thing: object) -> list[object]:
        if is_dataclass(thing):
            return [getattr(thing, it.name) for it in fields(thing) if it.metadata != PASSED_AS_NUMBERS]
        if isinstance(thing, Mapping):
            return list(thing.items())
        if isinstance(thing, list | tuple):
            return list(thing)
        if isinstance(thing, set | frozenset):
            return sorted(thing, key=repr)
        if isinstance(thing, SimpleNamespace):
            return list(vars(thing).items())
        raise _ForeignError

    @staticmethod
    def _name_of(kind: type) -> str:
        if kind.__module__.partition(".")[0] not in (*PACKAGES, "builtins", "collections", "types"):
            raise _ForeignError
        return f"{kind.__module__}.{kind.__qualname__}"

    def _function(self, function: FunctionType) -> object:
        if function in self._functions:
            return self._functions[function]
        self._functions[function] = len(self._functions)
        code = function.__code__
        path = Path(code.co_filename)
        if not any(path.is_relative_to(folder) for folder in OWN_FOLDERS):
            raise _ForeignError
        held = [cell.cell_contents for cell in function.__closure__ or ()]
        # Two lambdas may share a line.
        place = path.relative_to(ROOT).as_posix(), code.co_qualname, list(code.co_positions())[:8]
        parts = [held, function.__defaults__, function.__kwdefaults__]
        if path.parent.name == "studies":
            parts.append(list(_settings_read_by(function)))
        return place, self.describe(parts)


def _settings_read_by(function: FunctionType) -> Iterator[object]:
    """Yield the constants and the functions of its module that a study's function names.

    A script may import a study and change one.
    """
    codes = [function.__code__]
    for code in codes:  # The list grows by the functions inside.
        codes += [it for it in code.co_consts if isinstance(it, CodeType)]
        for name in code.co_names:
            found = function.__globals__.get(name)
            if isinstance(found, FunctionType):
                if found.__module__.partition(".")[0] not in sys.stdlib_module_names:
                    yield name, found
            elif isinstance(found, (*PLAIN, tuple, list, dict, np.ndarray)):
                yield name, found
