"""A kernel's compiled code, which is made once: found by a digest of its operations, here or in the store."""

from __future__ import annotations

import hashlib
import struct
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from kernels.compiler import settings
from kernels.compiler.program import Program, Value, scan_counts
from kernels.compiler.trusted import read_parameters

RECENT_KERNELS = 16
"""So many are kept in memory, since sampling and evolution have kernels in common."""
_HEADER = struct.Struct("<q")


class Compiled(NamedTuple):
    """A kernel for one target."""

    code: bytes
    """An object file, or PTX."""
    scratch_bytes: int
    """For one block of designs."""


def digest_of(kernel: Program) -> str:
    """Return a hash of all that a kernel's code depends on. The number of designs is no part of that."""
    return hashlib.sha256(repr(_described(kernel, {})).encode()).hexdigest()


def _described(program: Program, numbers: dict[Value, int]) -> list[object]:
    """Return a program as plain data, in which each value goes by its place in `numbers`."""

    def defined(values: list[Value]) -> list[object]:
        for value in values:
            numbers[value] = len(numbers)
        return [(value.shape, value.aval.dtype.char) for value in values]

    def used(values: list[Value]) -> list[object]:
        return [numbers[value] if value in numbers else _literal(value) for value in values]

    lines: list[object] = [defined(program.arguments)]
    for operation in program.operations:
        lines.append((operation.primitive.name, used(operation.inputs), defined(operation.outputs)))
        if operation.params:
            lines.append(read_parameters(operation))
        if operation.body:
            lines.append((scan_counts(operation.params), _described(operation.body, numbers)))
    return [*lines, used(program.results)]


def _literal(value: Value) -> object:
    assert value.constant is not None
    return value.shape, value.aval.dtype.char, value.constant.tobytes()


def compiled_once(key: str, compile_it: Callable[[], Compiled]) -> Compiled:
    """Return the kernel that was compiled under `key`, lately or in the store, or else compile it."""
    recent = _recent(key)
    with recent.lock:
        if not recent.compiled:
            recent.compiled = _read_or_compile(key, compile_it)
        return recent.compiled


@dataclass
class _Recent:
    """A place for one kernel. A thread that finds another compiling it waits."""

    lock: threading.Lock = field(default_factory=threading.Lock)
    compiled: Compiled | None = None


@lru_cache(RECENT_KERNELS)
def _recent(key: str) -> _Recent:
    return _Recent()


def _read_or_compile(key: str, compile_it: Callable[[], Compiled]) -> Compiled:
    store = settings.store
    if store and (data := store.read(key)):
        return Compiled(data[_HEADER.size :], *_HEADER.unpack_from(data))
    compiled = compile_it()
    if store:
        store.write(key, _HEADER.pack(compiled.scratch_bytes) + compiled.code)
    return compiled
