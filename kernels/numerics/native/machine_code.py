"""A kernel's machine code: compiled by LLVM, and registered with XLA's foreign function interface."""

from __future__ import annotations

import ctypes
import hashlib
import threading
from functools import cache

import jax
from llvmlite import binding as llvm

from kernels.numerics.native.codegen import Kernel

ALIGNMENT = 64
"""A cache line, in bytes. The scratch memory is so much longer, and is used from its first whole line on."""

# The structures are those of XLA's `xla/ffi/api/c_api.h`, version 0.3. A call with an extension of type 1
# asks for that version and for the handler's traits, of which it has none. On an aligned stack, no
# vector that is set aside there spans two cache lines.
HANDLER = """
%List = type {{i64, ptr, i64, ptr, ptr}}
%Frame = type {{i64, ptr, ptr, ptr, i32, %List, %List}}
%Buffer = type {{i64, ptr, i32, ptr}}
%Extension = type {{i64, i32, ptr, ptr}}
%Metadata = type {{i64, {{i64, ptr, i32, i32}}, i32}}
{declarations}
define ptr @handler(ptr %frame) nounwind alignstack(64)
"prefer-vector-width"="512" "min-legal-vector-width"="512" {{
entry:
{variables}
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
store {{i64, ptr, i32, i32}} {{i64 24, ptr null, i32 0, i32 3}}, ptr %version
%traits = getelementptr %Metadata, ptr %metadata, i32 0, i32 2
store i32 0, ptr %traits
ret ptr null
call:
%arguments.at = getelementptr %Frame, ptr %frame, i32 0, i32 5, i32 4
%arguments = load ptr, ptr %arguments.at
%results.at = getelementptr %Frame, ptr %frame, i32 0, i32 6, i32 4
%results = load ptr, ptr %results.at
{pointers}
%odd = ptrtoint ptr %p{last} to i64
%ahead = add i64 %odd, {slack}
%even = and i64 %ahead, -{alignment}
%scratch = inttoptr i64 %even to ptr
br label %start
{body}
ret ptr null
}}
"""
POINTER = """%p{number}.entry = getelementptr ptr, ptr %{among}, i32 {place}
%p{number}.buffer = load ptr, ptr %p{number}.entry
%p{number}.at = getelementptr %Buffer, ptr %p{number}.buffer, i32 0, i32 3
%p{number} = load ptr, ptr %p{number}.at"""

_engines: dict[str, llvm.ExecutionEngine] = {}
"""By name, the engine that owns each kernel's machine code. A compiled program may call it at any time."""
_lock = threading.Lock()


@cache
def _processor() -> tuple[str, str]:
    """Return LLVM's name for this processor, and its features."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()


def register_bytes() -> int:
    """Return the size of this processor's widest vector registers, in bytes."""
    features = _processor()[1].split(",")
    return 64 if "+avx512f" in features else 32 if "+avx" in features else 16


def load_kernel(kernel: Kernel, arguments: int, results: int) -> str:
    """Compile and register a kernel of so many `arguments` and `results`, and return its name for `ffi_call`.

    The name is a hash of the code, so each is compiled once, and JAX's compilation cache stays valid.
    """
    places = [("arguments", place) for place in range(arguments)]
    places += [("results", place) for place in range(results + 1)]
    text = HANDLER.format(
        declarations=kernel.declarations,
        pointers="\n".join(
            POINTER.format(number=n, among=among, place=at) for n, (among, at) in enumerate(places)
        ),
        last=len(places) - 1,
        slack=ALIGNMENT - 1,
        alignment=ALIGNMENT,
        variables=kernel.variables,
        body=kernel.body,
    )
    name = f"assur4_{hashlib.sha256(text.encode()).hexdigest()[:24]}"
    with _lock:
        if name not in _engines:
            _engines[name] = engine = _compile(text)
            handler = ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_void_p)(
                engine.get_function_address("handler")
            )
            jax.ffi.register_ffi_target(name, jax.ffi.pycapsule(handler), platform="cpu")
    return name


def _compile(text: str) -> llvm.ExecutionEngine:
    """Compile LLVM IR for this processor, and return the engine that owns the machine code.

    One pass puts the variables into registers. No other is needed, as the code is in vectors already.
    """
    cpu, features = _processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    machine = target.create_target_machine(cpu=cpu, features=features, opt=1, jit=True)
    module = llvm.parse_assembly(text)
    module.verify()
    passes = llvm.create_new_function_pass_manager()
    passes.add_sroa_pass()
    passes.run(
        module.get_function("handler"),
        llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()),
    )
    engine = llvm.create_mcjit_compiler(module, machine)
    engine.finalize_object()
    return engine
