"""A builder of LLVM IR as text. Every number is a vector, with a design in each lane."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kernels.compiler.facts import UNKNOWN, Facts, facts_of_number
from kernels.compiler.indices import ZERO, Digit, Index, Symbol

BOOL, INT32 = np.dtype(bool), np.dtype(np.int32)
TYPES = {BOOL: "i1", np.dtype(np.float32): "float", np.dtype(np.float64): "double"} | {
    np.dtype(f"{sign}int{bits}"): f"i{bits}" for sign in ("", "u") for bits in (32, 64)
}
"""LLVM's name for each dtype that a kernel can hold."""
LANES = "%lanes"
"""The IR's name for the number of designs, in whole blocks."""
BYTE = np.dtype(np.uint8)
"""The type in which XLA stores a truth value."""
_NAMES = TYPES | {BYTE: "i8"}


class Vector(NamedTuple):
    """A SIMD value of the IR."""

    text: str
    """Its name or its literal, as an instruction's operand."""
    dtype: np.dtype
    constant: float | None = None
    """The number in every lane, if it is known."""
    facts: Facts = UNKNOWN


class Memory(NamedTuple):
    """A buffer that the kernel loads from or stores to."""

    pointer: str
    dtype: np.dtype
    """The type as stored, which for truth values is an integer."""
    has_lanes: bool = True
    """Whether each lane has its own numbers. If not, all lanes share each number."""


def _alignment(memory: Memory) -> str:
    """Return the alignment of one element. Were it less, a card would move a number byte by byte."""
    return f"align {memory.dtype.itemsize}"


def _vector_types(width: int) -> dict[np.dtype, str]:
    return {dtype: f"<{width} x {name}>" for dtype, name in _NAMES.items()}


class IRBuilder:
    """The body of one LLVM function as it is written, with vectors of `width` lanes."""

    def __init__(self, width: int) -> None:
        self.width = width
        self.first_lane = ZERO
        """The place of the current vectors' first lane within the block of designs."""
        self.lines: list[str] = ["start:", f"%zero = lshr i64 {LANES}, 63"]
        self.variables: list[str] = []
        self.declarations: dict[str, None] = {}
        self.types = _vector_types(width)
        self._names, self._block = count(), "start"
        self._emitted: dict[str, str] = {}

    def emit(self, instruction: str) -> str:
        """Emit an instruction, and return the name of its result."""
        name = f"%v{next(self._names)}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def emit_once(self, instruction: str) -> str:
        """Emit a pure instruction unless this basic block has it already, and return its result's name."""
        if instruction not in self._emitted:
            self._emitted[instruction] = self.emit(instruction)
        return self._emitted[instruction]

    def variable(self, dtype: np.dtype) -> str:
        """Return a pointer to a new vector on the stack, which LLVM keeps in a register where it can."""
        name = f"%variable{len(self.variables)}"
        self.variables.append(f"{name} = alloca {self.types[dtype]}")
        return name

    def new_block(self, label: str | None = None) -> None:
        """Start a new basic block, in which `emit_once` reuses no earlier result."""
        self._block, self._emitted = label or f"b{next(self._names)}", {}
        self.lines += [f"br label %{self._block}", f"{self._block}:"]

    @contextmanager
    def loop(self, length: int | str, counter: str | None = None) -> Iterator[Index]:
        """Wrap what is emitted inside in a loop of `length` passes, at least one, and yield its counter."""
        head, before = f"loop{next(self._names)}", self._block
        counter = counter or f"%{head}.at"
        self.new_block(head)
        self.lines.append(f"%{head}.count = phi i64 [0, %{before}], [%{head}.next, %{head}.end]")
        # This hides the count from LLVM's strength reduction, which takes a fifth of its time and gains none.
        self.lines.append(f"{counter} = xor i64 %{head}.count, %zero")
        yield Index.named(counter)
        self.new_block(f"{head}.end")
        self.lines.append(f"%{head}.next = add nuw nsw i64 %{head}.count, 1")
        again = self.emit(f"icmp ult i64 %{head}.next, {length}")
        self._block = f"{head}.done"
        self.lines += [f"br i1 {again}, label %{head}, label %{self._block}", f"{self._block}:"]

    @contextmanager
    def in_parts(self, parts: int) -> Iterator[None]:
        """Wrap what is emitted inside in a loop over so many `parts` of the lanes, with narrower vectors."""
        whole = self.width, self.types, self.first_lane
        with self.loop(parts) as part:
            self.width //= parts
            self.types, self.first_lane = _vector_types(self.width), part * self.width
            yield
            self.width, self.types, self.first_lane = whole

    def typed(self, vector: Vector) -> str:
        """Return `vector` as an operand with its type, such as `<8 x float> %v1`."""
        return f"{self.types[vector.dtype]} {vector.text}"

    def constant(self, number: ArrayLike, dtype: np.dtype) -> Vector:
        """Return the vector that has `number` in every lane."""
        value = np.asarray(number).astype(dtype).item()
        text = f"0x{struct.pack('>d', value).hex()}" if dtype.kind == "f" else str(value).lower()
        return Vector(
            f"splat ({_NAMES[dtype]} {text})",
            dtype,
            value,
            facts_of_number(value) if dtype.kind == "f" else UNKNOWN,
        )

    def binary(self, name: str, a: Vector, b: Vector, dtype: np.dtype | None = None) -> Vector:
        """Emit the instruction `name` on two operands. Its result has `dtype`, or else that of `a`."""
        return Vector(self.emit_once(f"{name} {self.typed(a)}, {b.text}"), dtype or a.dtype)

    def cast(self, name: str, value: Vector, dtype: np.dtype) -> Vector:
        """Emit the conversion `name`, such as `sext`, of `value` to `dtype`."""
        return Vector(self.emit_once(f"{name} {self.typed(value)} to {self.types[dtype]}"), dtype)

    def select(self, condition: Vector, chosen: Vector, otherwise: Vector) -> Vector:
        """Emit the choice of `chosen` in the lanes where `condition` holds, and `otherwise` in the rest."""
        return Vector(
            self.emit_once(f"select {', '.join(map(self.typed, (condition, chosen, otherwise)))}"),
            chosen.dtype,
        )

    def intrinsic(self, name: str, *values: Vector) -> Vector:
        """Emit a call of the intrinsic `llvm.<name>`, and declare it."""
        dtype = values[0].dtype
        function = f"{self.types[dtype]} @llvm.{name}.{self._suffix(dtype)}"
        self.declarations[f"declare {function}({', '.join(self.types[it.dtype] for it in values)})"] = None
        return Vector(self.emit_once(f"call {function}({', '.join(map(self.typed, values))})"), dtype)

    def _suffix(self, dtype: np.dtype) -> str:
        return f"v{self.width}{'f' if dtype.kind == 'f' else 'i'}{8 * dtype.itemsize}"

    def _splat(self, number: str, dtype: np.dtype) -> Vector:
        kind = self.types[dtype]
        first = self.emit_once(f"insertelement {kind} poison, {_NAMES[dtype]} {number}, i32 0")
        shuffle = f"shufflevector {kind} {first}, {kind} poison, {self.types[INT32]} zeroinitializer"
        return Vector(self.emit_once(shuffle), dtype)

    def as_index(self, value: Vector, per_lane: bool) -> Index:
        """Return a vector of 32-bit integers as an index. Unless `per_lane`, its lanes must be equal."""
        if value.constant is not None:
            return Index(int(value.constant))
        if per_lane:
            return Index.named(value.text, per_lane=True)
        return Index.named(
            self.emit_once(f"sext i32 {self.emit_once(f'extractelement {self.typed(value)}, i32 0')} to i64")
        )

    def _as_scalar(self, index: Index) -> str:
        """Emit an index that all lanes share as a 64-bit integer, and return it as an operand."""
        total = str(index.start)
        for term, factor in index.terms:
            if isinstance(term, Symbol):
                number = term.name
            else:
                quotient = self.emit_once(f"udiv i64 {self._as_scalar(term.of)}, {term.unit}")
                number = self.emit_once(f"urem i64 {quotient}, {term.size}")
            number = number if factor == 1 else self.emit_once(f"mul nsw i64 {number}, {factor}")
            total = number if total == "0" else self.emit_once(f"add nsw i64 {total}, {number}")
        return total

    def as_vector(self, index: Index) -> Vector:
        """Emit `index` as a vector of 32-bit integers."""
        shared = Index(index.start, tuple(each for each in index.terms if not each[0].per_lane))
        total = self.constant(index.start, INT32)
        if shared.terms:
            total = self._splat(self.emit_once(f"trunc i64 {self._as_scalar(shared)} to i32"), INT32)
        for term, factor in index.terms:
            if not term.per_lane:
                continue
            if isinstance(term, Digit):
                number = self.binary("udiv", self.as_vector(term.of), self.constant(term.unit, INT32))
                number = self.binary("urem", number, self.constant(term.size, INT32))
            else:
                number = Vector(term.name, INT32)
            total = self.binary("add", total, self.binary("mul", number, self.constant(factor, INT32)))
        return total

    def scaled(self, index: Index, factor: str) -> Index:
        """Return `index` times a 64-bit variable of the kernel."""
        shared = Index(index.start, tuple(each for each in index.terms if not each[0].per_lane))
        product = Index.named(self.emit_once(f"mul nsw i64 {self._as_scalar(shared)}, {factor}"))
        if not index.per_lane:
            return product
        own = self.as_vector(Index(0, tuple(each for each in index.terms if each[0].per_lane)))
        return product + self.as_index(self.binary("mul", own, self.as_vector(Index.named(factor))), True)

    def _address(self, memory: Memory, index: Index, offset: int) -> str:
        # The constant part comes last, so that the arrays of a loop share one register.
        moving = self._as_scalar(Index(0, index.terms))
        address = self.emit_once(f"getelementptr {_NAMES[memory.dtype]}, ptr {memory.pointer}, i64 {moving}")
        return self.emit_once(
            f"getelementptr i8, ptr {address}, i64 {offset + index.start * memory.dtype.itemsize}"
        )

    def load(self, memory: Memory, index: Index, dtype: np.dtype, offset: int = 0) -> Vector:
        """Emit the load of a vector that starts at `index`, in an array `offset` bytes into `memory`."""
        stored, align = memory.dtype, _alignment(memory)
        if index.per_lane:
            value = self._gather(memory, index, offset)
        elif memory.has_lanes:
            address = self._address(memory, index, offset)
            value = Vector(self.emit(f"load {self.types[stored]}, ptr {address}, {align}"), stored)
        else:
            number = self.emit(f"load {_NAMES[stored]}, ptr {self._address(memory, index, offset)}, {align}")
            value = self._splat(number, stored)
        if dtype != BOOL:
            return value
        return self.binary(
            "icmp slt" if stored == INT32 else "icmp ne", value, self.constant(0, stored), BOOL
        )

    def _gather(self, memory: Memory, index: Index, offset: int) -> Vector:
        """Emit a load for each lane, which most processors run no slower than their gather instruction."""
        stored, kind = memory.dtype, self.types[memory.dtype]
        shared = Index(index.start, tuple(each for each in index.terms if not each[0].per_lane))
        places = self.typed(self.as_vector(Index(0, tuple(each for each in index.terms if each[0].per_lane))))
        value = "poison"
        for lane in range(self.width):
            place = self.emit_once(
                f"sext i32 {self.emit_once(f'extractelement {places}, i32 {lane}')} to i64"
            )
            own = Index(shared.start + lane * memory.has_lanes, (*shared.terms, (Symbol(place), 1)))
            number = self.emit(
                f"load {_NAMES[stored]}, ptr {self._address(memory, own, offset)}, {_alignment(memory)}"
            )
            value = self.emit(f"insertelement {kind} {value}, {_NAMES[stored]} {number}, i32 {lane}")
        return Vector(value, stored)

    def store(self, value: Vector, memory: Memory, index: Index, offset: int = 0) -> None:
        """Emit the store of `value`, at the place that `load` reads for the same arguments."""
        if value.dtype == BOOL:
            value = self.cast("sext" if memory.dtype == INT32 else "zext", value, memory.dtype)
        stored = self.typed(value)
        if not memory.has_lanes:
            stored = f"{_NAMES[memory.dtype]} {self.emit_once(f'extractelement {stored}, i32 0')}"
        self.lines.append(f"store {stored}, ptr {self._address(memory, index, offset)}, {_alignment(memory)}")
