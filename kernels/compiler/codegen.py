"""Code generation: a kernel's loops over blocks of designs as LLVM IR, and its scratch memory."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import ExitStack, nullcontext
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np

from kernels.compiler.design_axis import DESIGNS
from kernels.compiler.indices import Index, Position, Shape, ravel
from kernels.compiler.ir_builder import BOOL, BYTE, INT32, LANES, IRBuilder, Memory, Vector
from kernels.compiler.lowering import Lowering
from kernels.compiler.program import Program, Value
from kernels.compiler.schedule import Loop, loaded_by, schedule_loops
from kernels.compiler.scratch import Room, Scratch
from kernels.compiler.steps import RowArray, Scan, Step, View, copy_step

SCRATCH, BLOCK, THREAD = "%scratch", "%block", "%thread"
"""The IR's names for the memory that passes arrays between loops, a block's number, and a thread's place."""


class Block(NamedTuple):
    """The designs that go through a kernel together, and share its scratch memory lane by lane."""

    parts: int
    part_lanes: int
    """The designs in a part: those of one vector register, or one."""
    threaded: bool = False
    """Whether each part is a thread of its own. If not, one thread takes the parts in turn."""

    @property
    def lanes(self) -> int:
        """The number of its designs."""
        return self.parts * self.part_lanes


class KernelBody(NamedTuple):
    """The IR that takes one block, or one thread of it, from the label `start` on.

    It reads the pointers `%p0`, `%p1`, … to the arguments and then the results, and `SCRATCH`, `BLOCK`,
    `LANES` and, if threaded, `THREAD`. An array's axis of the designs is its last, and is `LANES` long.
    """

    code: str
    variables: str
    declarations: str
    scratch_bytes: int
    """For one block."""


def kernel_steps(
    kernel: Program, read: Callable[[Memory, RowArray, IRBuilder, Position], Vector]
) -> list[Step | Scan]:
    """Return the steps from a kernel's arguments, whose rows `read` emits, to the buffers of its results."""

    def buffer(number: int, value: Value) -> Memory:
        dtype = value.aval.dtype
        return Memory(f"%p{number}", BYTE if dtype == BOOL else dtype, DESIGNS in value.shape)

    lowering = Lowering()
    for number, value in enumerate(kernel.arguments):
        array = lowering.new_array(value)
        array.formula = partial(read, buffer(number, value), array)
        lowering.views[value] = View(array)
    for operation in kernel.operations:
        lowering.lower(operation)
    for number, value in enumerate(kernel.results, len(kernel.arguments)):
        array = lowering.new_array(value)
        array.destination = buffer(number, value)
        lowering.steps.append(copy_step(lowering.view(value), array.rows, View(array)))
    return lowering.steps


def generate_body(kernel: Program, block: Block) -> KernelBody:
    """Lower, schedule and emit a program whose design axes are marked. It suits any number of designs."""
    emitter = _Emitter(block)
    loops = schedule_loops(kernel_steps(kernel, emitter.read_argument))
    emitter.emit(loops, 1 if block.threaded else block.parts)
    ir = emitter.ir
    return KernelBody(
        "\n".join(ir.lines), "\n".join(ir.variables), "\n".join(ir.declarations), emitter.scratch.size
    )


class _Storage(NamedTuple):
    """The storage of an array: its memory, its width, and its offset there in bytes."""

    memory: Memory
    lanes: int
    """The lanes in a row: those of a block, or of one register."""
    offset: int = 0


class _Emitter:
    """The emitter of scheduled loops, which allocates scratch memory to the arrays that pass between them."""

    def __init__(self, block: Block) -> None:
        self.ir = IRBuilder(block.part_lanes if block.threaded else block.lanes)
        if block.threaded:
            self.ir.first_lane = Index.named(THREAD) * block.part_lanes
        self.scratch = Scratch()
        self._block, self._threaded = block.lanes, block.threaded
        self._storage: dict[RowArray, _Storage] = {}
        self._rooms: dict[RowArray, Room] = {}
        self._registers: dict[tuple[RowArray, Position], Vector] = {}

    def read_argument(self, memory: Memory, array: RowArray, ir: IRBuilder, position: Position) -> Vector:
        """Emit the load of a row of an argument."""
        return ir.load(memory, self._buffer_index(position, array.rows, memory), array.dtype)

    def _buffer_index(self, position: Position, rows: Shape, memory: Memory) -> Index:
        """Return the index of the current lanes of a row, in the buffer of an argument or a result."""
        row = ravel(position, rows)
        if not memory.has_lanes:
            return row
        return self.ir.scaled(row, LANES) + Index.named(BLOCK) * self._block + self.ir.first_lane

    def emit(self, loops: list[Loop], parts: int = 1) -> None:
        """Emit the loops. Each run of them between two serial scans takes the block in so many `parts`.

        An array is stored if a later loop reads it, and its memory is freed after the last that does.
        """
        last = {array: number for number, loop in enumerate(loops) for array in loaded_by(loop)}
        ending: dict[int, list[RowArray]] = defaultdict(list)
        for is_serial, members in groupby(range(len(loops)), lambda at: _is_serial_scan(loops[at][0])):
            run = list(members)
            with nullcontext() if is_serial or parts == 1 else self.ir.in_parts(parts):
                for number in run:
                    kept = set()
                    for array in (array for step in loops[number] for array in step.results):
                        end = last.get(array, number if array.is_elementwise else len(loops))
                        if (
                            not array.destination
                            and array not in self._storage
                            and (end > number or not array.is_elementwise)
                        ):
                            self._allocate(array, parts > 1 and (is_serial or end > run[-1]))
                            ending[end].append(array)
                            kept.add(array)
                        elif not array.is_elementwise:
                            kept.add(array)
                    if isinstance(first := loops[number][0], Scan):
                        self._emit_scan(first)
                    else:
                        self._emit_loop([step for step in loops[number] if isinstance(step, Step)], kept)
                    self._free(
                        it
                        for it in ending[number]
                        if self._threaded or self._storage[it].lanes == self.ir.width
                    )
            # Arrays that span the block are freed only here, since each part of the run needs them.
            if not is_serial and parts > 1:
                self._free(it for at in run for it in ending[at] if self._storage[it].lanes == self._block)

    def _allocate(self, array: RowArray, for_whole_block: bool) -> None:
        """Give `array` a variable if it is one accumulator, or else room in the scratch memory."""
        dtype = _stored_dtype(array)
        if not (array.rows or array.is_elementwise or for_whole_block):
            self._storage[array] = _Storage(Memory(self.ir.variable(dtype), dtype), self.ir.width)
            return
        # Neighbouring threads then reach for neighbouring addresses, which a card serves in one go.
        lanes = self._block if for_whole_block or self._threaded else self.ir.width
        room = self._rooms[array] = self.scratch.take(math.prod(array.rows), lanes, dtype.itemsize)
        self._storage[array] = _Storage(Memory(SCRATCH, dtype), lanes, room.offset)

    def _free(self, arrays: Iterable[RowArray]) -> None:
        for array in arrays:
            if array in self._rooms:
                self.scratch.give_back(self._rooms.pop(array))

    def _emit_scan(self, scan: Scan) -> None:
        """Emit a scan. What it carries in single vectors is held in variables while it runs."""
        homes = {array: self._storage[array] for array in scan.results if not array.rows}
        for array, home in homes.items():
            value = self._load(array, ())
            self._storage[array] = _Storage(
                Memory(self.ir.variable(home.memory.dtype), home.memory.dtype), self.ir.width
            )
            self._store(array, (), value)
        with self.ir.loop(scan.length, scan.counter):
            self.emit([inner for phase in scan.phases for inner in schedule_loops(phase)])
        for array, home in homes.items():
            value, self._storage[array] = self._load(array, ()), home
            self._store(array, (), value)

    def _emit_loop(self, steps: list[Step], kept: set[RowArray]) -> None:
        """Emit one loop nest over the rows of `steps`, and store those results that are in `kept`."""
        # One loop initialises all the accumulators that have the same rows.
        initialisers: dict[Shape, list[Step]] = defaultdict(list)
        for initialiser in (each for step in steps for each in step.initialisers):
            initialisers[initialiser.rows].append(initialiser)
        for alike in initialisers.values():
            self._emit_loop(alike, kept)
        with ExitStack() as nest:
            position = tuple(nest.enter_context(self.ir.loop(size)) for size in steps[0].rows)
            if not position and len(steps) > 1:
                self.ir.new_block()
            self._registers = {}
            for step in steps:
                found = step.compute(self.ir, self._read, position)
                values = found if step.companions else [found]
                for (array, at), value in zip((step.result, *step.companions), values, strict=True):
                    place = at(position) if at else position
                    self._registers[array, place] = value
                    if array in kept:
                        self._store(array, place, value)

    def _read(self, view: View, position: Position) -> Vector:
        """Return a row of `view`: from a register if this loop has it, or else by its formula or a load."""
        array, at = view
        key = array, at(position) if at else position
        if key not in self._registers:
            self._registers[key] = array.formula(self.ir, key[1]) if array.formula else self._load(*key)
        value = self._registers[key]
        return value if value.facts == array.facts else value._replace(facts=array.facts)

    def _index(self, array: RowArray, position: Position) -> Index:
        lanes = self._storage[array].lanes
        return ravel(position, array.rows) * lanes + (self.ir.first_lane if lanes > self.ir.width else 0)

    def _load(self, array: RowArray, position: Position) -> Vector:
        memory, _, offset = self._storage[array]
        return self.ir.load(memory, self._index(array, position), array.dtype, offset)

    def _store(self, array: RowArray, position: Position, value: Vector) -> None:
        if array.destination:
            self.ir.store(
                value, array.destination, self._buffer_index(position, array.rows, array.destination)
            )
        else:
            memory, _, offset = self._storage[array]
            self.ir.store(value, memory, self._index(array, position), offset)


def _is_serial_scan(step: Step | Scan) -> bool:
    """Return whether `step` is a scan with no loop over rows, and so no other work to hide its latency."""
    return isinstance(step, Scan) and not any(it.rows for phase in step.phases for it in phase)


def _stored_dtype(array: RowArray) -> np.dtype:
    return INT32 if array.dtype == BOOL else array.dtype
