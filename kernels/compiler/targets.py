"""The compiler's targets. Each wraps the same kernel body: a processor in a loop, and a card in a grid."""

from __future__ import annotations

import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.core import ShapedArray

from kernels.compiler import assembling
from kernels.compiler.codegen import Block, generate_body
from kernels.compiler.design_axis import DESIGNS, axis_in
from kernels.compiler.dispatch import call_machine_code
from kernels.compiler.indices import Shape
from kernels.compiler.kernel import Compiled, compiled_once, digest_of
from kernels.compiler.program import AnyArray, Operation, Program

ALIGNMENT = 64
"""A cache line, in bytes. The scratch memory is so much longer, and is used from its first whole line on."""
REGISTERS = 4
"""The vector registers that a processor's block of designs fills, unless two hold all the designs.

Each pass of a scan waits for the last, so a scan hides that latency by taking the registers side by side.
Other loops would run out of registers that way, and take them in turn.
"""
THREADS = 128
"""The designs in a card's block, a thread each."""


class KernelCall(NamedTuple):
    """A compiled kernel, with all that is needed to call it. It can be sent to another process."""

    target: Target
    compiled: Compiled
    designs: int
    lanes: int
    """The designs in whole blocks."""
    axes: list[int | None]
    """The designs' axis of each argument."""
    results: list[tuple[Shape, np.dtype]]
    """Each one's shape, with `DESIGNS`, and its type."""

    def __call__(self, *arrays: AnyArray) -> list[jax.Array]:
        """Return the kernel's results."""
        given = [self._to_lanes(array, axis) for array, axis in zip(arrays, self.axes, strict=True)]
        buffers = []
        for shape, dtype in self.results:
            rows = tuple(size for size in shape if size != DESIGNS)
            buffers.append(ShapedArray((*rows, self.lanes) if DESIGNS in shape else rows, dtype))
        found = self.target.launch(self.compiled, self.lanes, given, buffers)
        return [self._from_lanes(array, shape) for array, (shape, _) in zip(found, self.results, strict=True)]

    def _to_lanes(self, array: AnyArray, axis: int | None) -> jax.Array:
        if axis is None:
            return jnp.asarray(array)
        last = jnp.moveaxis(array, axis, -1)
        if self.lanes == self.designs:
            return last
        return jnp.pad(last, [(0, 0)] * (last.ndim - 1) + [(0, self.lanes - self.designs)])

    def _from_lanes(self, array: jax.Array, shape: Shape) -> jax.Array:
        if (axis := axis_in(shape)) is None:
            return array
        return jnp.moveaxis(array[..., : self.designs], -1, axis)


class Target(ABC):
    """A kind of device that kernels are compiled for."""

    repeats_shared_work = False
    """Whether work that is the same for all designs costs more in every block than in a call of its own."""

    def takes(self, operation: Operation) -> bool:
        """Return whether it computes an operation rightly, given that a kernel has a rule for it."""
        return True

    def run(self, kernel: Program, designs: int, arrays: Sequence[AnyArray]) -> list[jax.Array]:
        """Return a kernel's results for so many `designs`."""
        return self.call_of(kernel, designs)(*arrays)

    def call_of(self, kernel: Program, designs: int) -> KernelCall:
        """Return a kernel, compiled, as a function of JAX."""
        block = self.block(kernel, designs)
        return KernelCall(
            self,
            self.compiled(kernel, block),
            designs,
            math.ceil(max(designs, 1) / block.lanes) * block.lanes,
            [axis_in(value.shape) for value in kernel.arguments],
            [(value.shape, value.aval.dtype) for value in kernel.results],
        )

    @abstractmethod
    def block(self, kernel: Program, designs: int) -> Block:
        """Return how the designs go through a kernel."""

    def compiled(self, kernel: Program, block: Block) -> Compiled:
        """Return a kernel's code: an object file, or PTX."""
        key = f"kernel {digest_of(kernel)} {block} {self.architecture()}"
        return compiled_once(key, lambda: self._compile(kernel, block))

    @abstractmethod
    def architecture(self) -> str:
        """Return what its code is made for."""

    @staticmethod
    @abstractmethod
    def _compile(kernel: Program, block: Block) -> Compiled: ...

    @abstractmethod
    def launch(
        self, compiled: Compiled, lanes: int, arrays: list[jax.Array], results: list[ShapedArray]
    ) -> list[jax.Array]:
        """Return a kernel's `results` for `arrays`. The designs are last in both, and padded to `lanes`."""


# On an aligned stack, no vector that is set aside there spans two cache lines.
PROCESSOR_KERNEL = """
%Buffer = type {{i64, ptr, i32, ptr}}
{body.declarations}
define void @kernel(ptr %arguments, ptr %results, i64 %lanes) nounwind alignstack(64)
"prefer-vector-width"="512" "min-legal-vector-width"="512" {{
entry:
{body.variables}
{pointers}
%odd = ptrtoint ptr %p{last} to i64
%ahead = add i64 %odd, {slack}
%even = and i64 %ahead, -{alignment}
%scratch = inttoptr i64 %even to ptr
%turns = udiv i64 %lanes, {turn_lanes}
br label %turn
turn:
%number = phi i64 [0, %entry], [%next, %turn.end]
%block = udiv i64 %number, {threads}
%thread = urem i64 %number, {threads}
br label %start
{body.code}
br label %turn.end
turn.end:
%next = add nuw nsw i64 %number, 1
%again = icmp ult i64 %next, %turns
br i1 %again, label %turn, label %end
end:
ret void
}}
"""
POINTER = """%p{number}.entry = getelementptr ptr, ptr %{among}, i32 {place}
%p{number}.buffer = load ptr, ptr %p{number}.entry
%p{number}.at = getelementptr %Buffer, ptr %p{number}.buffer, i32 0, i32 3
%p{number} = load ptr, ptr %p{number}.at"""


class Processor(Target):
    """The CPU, with a design in each lane of its vectors."""

    repeats_shared_work = True

    def block(self, kernel: Program, designs: int) -> Block:
        """Return a block of a few registers."""
        double = any(value.aval.dtype == np.float64 for it in kernel.operations for value in it.outputs)
        lanes = assembling.register_bytes() // (8 if double else 4)
        return Block(REGISTERS if designs > 2 * lanes else 2, lanes)

    def architecture(self) -> str:
        """Return this processor's name and features."""
        return str(assembling.processor())

    def launch(
        self, compiled: Compiled, lanes: int, arrays: list[jax.Array], results: list[ShapedArray]
    ) -> list[jax.Array]:
        """Return the results of the machine code, which takes one block after another."""
        scratch = ShapedArray((compiled.scratch_bytes + ALIGNMENT,), np.dtype(np.uint8))
        return call_machine_code(compiled.code, lanes, arrays, [*results, scratch])[:-1]

    @staticmethod
    def _compile(kernel: Program, block: Block) -> Compiled:
        body = generate_body(kernel, block)
        places = [("arguments", place) for place in range(len(kernel.arguments))]
        places += [("results", place) for place in range(len(kernel.results) + 1)]
        threads = block.parts if block.threaded else 1
        text = PROCESSOR_KERNEL.format(
            body=body,
            pointers="\n".join(
                POINTER.format(number=n, among=among, place=at) for n, (among, at) in enumerate(places)
            ),
            last=len(places) - 1,
            slack=ALIGNMENT - 1,
            alignment=ALIGNMENT,
            threads=threads,
            turn_lanes=block.lanes // threads,
        )
        return Compiled(assembling.object_file(text), body.scratch_bytes)


CARD_KERNEL = """
{body.declarations}
define ptx_kernel void @kernel({pointers}) {{
entry:
{body.variables}
%block.32 = call i32 @llvm.nvvm.read.ptx.sreg.ctaid.x()
%blocks.32 = call i32 @llvm.nvvm.read.ptx.sreg.nctaid.x()
%thread.32 = call i32 @llvm.nvvm.read.ptx.sreg.tid.x()
%block = zext i32 %block.32 to i64
%blocks = zext i32 %blocks.32 to i64
%thread = zext i32 %thread.32 to i64
%lanes = mul nuw nsw i64 %blocks, {threads}
%own = mul nuw nsw i64 %block, {body.scratch_bytes}
%scratch = getelementptr i8, ptr %p{last}, i64 %own
br label %start
{body.code}
ret void
}}
"""
CARD_CALL = "__gpu$xla.gpu.ptx"
"""XLA's custom call that launches PTX."""


class Card(Target):
    """An NVIDIA card, with a design in each thread."""

    def takes(self, operation: Operation) -> bool:
        """Return False for the remainder of floats, which a card finds by a quotient that is rounded."""
        if operation.body:
            return all(map(self.takes, operation.body.operations))
        return operation.primitive.name != "rem" or operation.outputs[0].aval.dtype.kind != "f"

    def block(self, kernel: Program, designs: int) -> Block:
        """Return a block of threads."""
        return Block(THREADS, 1, threaded=True)

    def architecture(self) -> str:
        """Return the oldest card that runs its PTX."""
        return assembling.LEAST_CARD

    def launch(
        self, compiled: Compiled, lanes: int, arrays: list[jax.Array], results: list[ShapedArray]
    ) -> list[jax.Array]:
        """Return the results of one launch, with a thread for each lane."""
        blocks = lanes // THREADS
        # XLA tells the kernels of one program apart by their names.
        name = f"assur4_{hashlib.sha256(compiled.code).hexdigest()[:24]}"
        text = compiled.code.decode().replace(".entry kernel(", f".entry {name}(")
        text = text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n").replace("\t", " ")
        outputs = list(range(len(arrays), len(arrays) + len(results) + 1))
        configuration = (
            f'{{name = "{name}", kernel_type = "ptx", kernel_data = "{text}", grid_x = {blocks}, grid_y = 1, '
            f"grid_z = 1, block_x = {THREADS}, block_y = 1, block_z = 1, shared_mem_bytes = 0, "
            f"output_indices = {outputs}}}"
        )
        scratch = jax.ShapeDtypeStruct((blocks, max(compiled.scratch_bytes, ALIGNMENT)), np.uint8)
        shapes = [*(jax.ShapeDtypeStruct(it.shape, it.dtype) for it in results), scratch]
        call = jax.ffi.ffi_call(
            CARD_CALL, shapes, custom_call_api_version=2, legacy_backend_config=configuration
        )
        return list(call(*arrays))[:-1]

    @staticmethod
    def _compile(kernel: Program, block: Block) -> Compiled:
        body = generate_body(kernel, block)
        last = len(kernel.arguments) + len(kernel.results)
        pointers = ", ".join(f"ptr noalias %p{number}" for number in range(last + 1))
        text = CARD_KERNEL.format(body=body, pointers=pointers, threads=THREADS, last=last)
        return Compiled(assembling.ptx(text).encode(), body.scratch_bytes)


class CardOnProcessor(Processor):
    """A card's own program, which the CPU runs thread by thread. It shows what a card should give."""

    repeats_shared_work = Card.repeats_shared_work
    takes = Card.takes
    block = Card.block
