"""Calling machine code from XLA, and freeing it with the programs that use it.

A kernel's object file is a constant of XLA's program, so a program that is read from a cache is complete. One
handler, registered with XLA's foreign function interface, serves all kernels. It finds a kernel's address in
a list of slots, and has Python load the object file if it is not there.

Each program holds a `Lease` on its kernels, and the end of the last lease unloads one. That is safe at any
time: a kernel that is running is kept, and one that is called again is loaded again.
"""

from __future__ import annotations

import ctypes
import hashlib
import struct
import threading
import weakref
from functools import cache, partial
from typing import Any

import jax
import numpy as np
from jax.core import ShapedArray
from jax.extend.core import Primitive
from jax.interpreters import mlir
from llvmlite import binding as llvm

from kernels.compiler.assembling import object_file, processor_machine

TARGET = "assur4_kernel"
_HEADER = struct.Struct("<qqq")
"""What stands before an object file: its key, the number of lanes, and its length."""

# The structures are those of XLA's `xla/ffi/api/c_api.h`, version 0.3. A call with an extension of type 1
# asks for that version and for the handler's traits, of which it has none.
HANDLER = r"""
%List = type {i64, ptr, i64, ptr, ptr}
%Frame = type {i64, ptr, ptr, ptr, i32, %List, %List}
%Buffer = type {i64, ptr, i32, ptr}
%Extension = type {i64, i32, ptr, ptr}
%Version = type {i64, ptr, i32, i32}
%Metadata = type {i64, %Version, i32}
%Api = type {i64, ptr, %Version, ptr, ptr}
%Error = type {i64, ptr, ptr, i32}
%Slot = type {i64, ptr, i64, ptr}
@first_slot = global ptr null
@loader = global ptr null
@message = constant [31 x i8] c"assur4 could not load a kernel\00"

define ptr @handler(ptr %frame) nounwind {
entry:
%error = alloca %Error
%extension.at = getelementptr %Frame, ptr %frame, i32 0, i32 1
%extension = load ptr, ptr %extension.at
%extended = icmp ne ptr %extension, null
br i1 %extended, label %look, label %call
look:
%type.at = getelementptr %Extension, ptr %extension, i32 0, i32 1
%type = load i32, ptr %type.at
%asked = icmp eq i32 %type, 1
br i1 %asked, label %describe, label %call
describe:
%metadata.at = getelementptr %Extension, ptr %extension, i32 0, i32 3
%metadata = load ptr, ptr %metadata.at
%version = getelementptr %Metadata, ptr %metadata, i32 0, i32 1
store %Version {i64 24, ptr null, i32 0, i32 3}, ptr %version
%traits = getelementptr %Metadata, ptr %metadata, i32 0, i32 2
store i32 0, ptr %traits
ret ptr null
call:
%arguments.at = getelementptr %Frame, ptr %frame, i32 0, i32 5, i32 4
%arguments = load ptr, ptr %arguments.at
%results.at = getelementptr %Frame, ptr %frame, i32 0, i32 6, i32 4
%results = load ptr, ptr %results.at
%buffer = load ptr, ptr %arguments
%header.at = getelementptr %Buffer, ptr %buffer, i32 0, i32 3
%header = load ptr, ptr %header.at
%key = load i64, ptr %header, align 1
%lanes.at = getelementptr i64, ptr %header, i32 1
%lanes = load i64, ptr %lanes.at, align 1
%others = getelementptr ptr, ptr %arguments, i32 1
br label %search
search:
%first = load atomic ptr, ptr @first_slot seq_cst, align 8
br label %visit
visit:
%slot = phi ptr [%first, %search], [%next, %compare]
%ended = icmp eq ptr %slot, null
br i1 %ended, label %fetch, label %compare
compare:
%own = load i64, ptr %slot
%next.at = getelementptr %Slot, ptr %slot, i32 0, i32 3
%next = load ptr, ptr %next.at
%found = icmp eq i64 %own, %key
br i1 %found, label %enter, label %visit
enter:
%running = getelementptr %Slot, ptr %slot, i32 0, i32 2
%entered = atomicrmw add ptr %running, i64 1 seq_cst
%address.at = getelementptr %Slot, ptr %slot, i32 0, i32 1
%address = load atomic ptr, ptr %address.at seq_cst, align 8
%absent = icmp eq ptr %address, null
br i1 %absent, label %leave, label %run
run:
call void %address(ptr %others, ptr %results, i64 %lanes)
br label %leave
leave:
%left = atomicrmw sub ptr %running, i64 1 seq_cst
br i1 %absent, label %fetch, label %done
done:
ret ptr null
fetch:
%loader = load ptr, ptr @loader
%loaded = call i32 %loader(ptr %header)
%again = icmp eq i32 %loaded, 1
br i1 %again, label %search, label %fail
fail:
store %Error {i64 32, ptr null, ptr @message, i32 13}, ptr %error
%api.at = getelementptr %Frame, ptr %frame, i32 0, i32 2
%api = load ptr, ptr %api.at
%create.at = getelementptr %Api, ptr %api, i32 0, i32 4
%create = load ptr, ptr %create.at
%created = call ptr %create(ptr %error)
ret ptr %created
}
"""


class _Slot(ctypes.Structure):
    """A kernel's entry in the handler's list. It stays for good, since the handler takes no lock."""

    _fields_ = (
        ("key", ctypes.c_int64),
        ("address", ctypes.c_void_p),
        ("running", ctypes.c_int64),
        ("next", ctypes.c_void_p),
    )


_slots: dict[int, _Slot] = {}
_engines: dict[int, llvm.ExecutionEngine] = {}
"""By key, the engine that owns each loaded kernel's machine code."""
_leases: weakref.WeakValueDictionary[int, Lease] = weakref.WeakValueDictionary()
_unused: set[int] = set()
"""The keys of the kernels whose leases have ended."""
_lock = threading.Lock()


class Lease:
    """A program's hold on a kernel."""

    def __init__(self, key: int) -> None:
        self.key = key
        weakref.finalize(self, _end_lease, key).atexit = False

    def __reduce__(self) -> tuple[Any, ...]:
        return lease, (self.key,)


def lease(key: int) -> Lease:
    """Return the lease on a kernel."""
    with _lock:
        return _leases.get(key) or _leases.setdefault(key, Lease(key))


def register_handler() -> None:
    """See that XLA can call kernels. It must, before it compiles or loads a program that has any."""
    with _lock:
        _handler()


def loaded_kernels() -> set[int]:
    """Return the keys of the kernels that are in memory."""
    return set(_engines)


def _engine_of(code: bytes) -> llvm.ExecutionEngine:
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), processor_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine


@cache
def _handler() -> llvm.ExecutionEngine:
    """Compile the handler and register it, and return the engine that owns it."""
    engine = _engine_of(object_file(HANDLER))
    loader = ctypes.c_void_p.from_address(engine.get_global_value_address("loader"))
    loader.value = ctypes.cast(_load, ctypes.c_void_p).value
    handler = ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_void_p)(engine.get_function_address("handler"))
    jax.ffi.register_ffi_target(TARGET, jax.ffi.pycapsule(handler), platform="cpu")
    return engine


@ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p)
def _load(header: int) -> int:
    """Load the object file that follows `header`, and return 1."""
    key, _, length = _HEADER.unpack(ctypes.string_at(header, _HEADER.size))
    with _lock:
        _unload_unused()
        if key not in _engines:
            _engines[key] = _engine_of(ctypes.string_at(header + _HEADER.size, length))
        if key not in _slots:
            first = ctypes.c_void_p.from_address(_handler().get_global_value_address("first_slot"))
            _slots[key] = _Slot(key, None, 0, first.value)
            first.value = ctypes.addressof(_slots[key])
        _slots[key].address = _engines[key].get_function_address("kernel")
        return int(bool(_slots[key].address))


def _end_lease(key: int) -> None:
    _unused.add(key)
    # Garbage may be collected while this very thread holds the lock. The next load then does the work.
    if _lock.acquire(blocking=False):
        try:
            _unload_unused()
        finally:
            _lock.release()


def _unload_unused() -> None:
    for key in list(_unused):
        if key in _engines and key not in _leases:
            # With no address the kernel cannot be entered. Taking a lock makes sure that all cores see that.
            _slots[key].address = None
            with threading.Lock():
                is_running = _slots[key].running > 0
            if is_running:
                continue
            del _engines[key]
        _unused.discard(key)


def call_machine_code(
    code: bytes, lanes: int, arrays: list[jax.Array], results: list[ShapedArray]
) -> list[jax.Array]:
    """Return the `results` of the function `kernel(arguments, results, lanes)` of an object file."""
    return _MACHINE_CODE.bind(*arrays, code=code, lanes=lanes, results=tuple(results))


def _lower(context: mlir.LoweringRuleContext, *operands: Any, code: bytes, lanes: int, **_: object) -> Any:
    key = int.from_bytes(hashlib.sha256(code).digest()[:8], "little", signed=True)
    register_handler()
    context.module_context.add_keepalive(lease(key))
    constant = np.frombuffer(_HEADER.pack(key, lanes, len(code)) + code, np.uint8)
    context = context.replace(avals_in=[ShapedArray(constant.shape, constant.dtype), *context.avals_in])
    return jax.ffi.ffi_lowering(TARGET)(context, mlir.ir_constant(constant), *operands)


_MACHINE_CODE = Primitive("machine_code")
_MACHINE_CODE.multiple_results = True
_MACHINE_CODE.def_abstract_eval(lambda *_, results, **__: results)
_MACHINE_CODE.def_impl(lambda *arrays, **params: jax.jit(partial(_MACHINE_CODE.bind, **params))(*arrays))
mlir.register_lowering(_MACHINE_CODE, _lower, platform="cpu")
