"""Code generation: a kernel's loops over blocks of designs as LLVM IR, and its scratch memory."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, nullcontext
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np

from kernels.numerics.native.indices import Index, Position, Shape, ravel
from kernels.numerics.native.ir_builder import BOOL, INT32, IRBuilder, Memory, Vector
from kernels.numerics.native.lowering import Lowering
from kernels.numerics.native.schedule import Loop, loaded_by, schedule_loops
from kernels.numerics.native.steps import RowArray, Scan, Step, View, copy_step
from kernels.numerics.operations import Operation, Value

SCRATCH, BLOCK = "%scratch", "%block"
"""The IR's names for the memory that passes arrays between loops, and for the counter of the blocks."""
REGISTERS = 4
"""The vector registers that a block of designs fills, unless two hold all the designs.

Each pass of a scan waits for the last, so a scan hides that latency by taking the registers side by side.
Other loops would run out of registers that way, and take them in turn.
"""


class Kernel(NamedTuple):
    """The IR of a function of pointers: to the arguments, to the results, and to the scratch memory.

    Where an array has the axis of the designs, that is its last, and is padded to `lanes`.
    """

    body: str
    variables: str
    declarations: str
    lanes: int
    scratch_bytes: int


def generate_kernel(
    operations: Sequence[Operation],
    arguments: Sequence[Value],
    results: Sequence[Value],
    designs: int,
    register_lanes: int,
) -> Kernel:
    """Lower, schedule and emit the operations as one kernel from `arguments` to `results`.

    Its pointers are named `%p0`, `%p1`, … and `%scratch`. A vector register holds `register_lanes` designs.
    """
    registers = REGISTERS if designs > 2 * register_lanes else 2
    width = registers * register_lanes
    lowering, lanes = Lowering(designs), math.ceil(max(designs, 1) / width) * width

    def memory(number: int, value: Value) -> tuple[Memory, int]:
        """Return the buffer of an argument or a result, and the stride of its rows."""
        has_lanes, dtype = designs in value.aval.shape, value.aval.dtype
        stored = np.dtype(np.uint8) if dtype == BOOL else dtype
        return Memory(f"%p{number}", stored, has_lanes), lanes if has_lanes else 1

    def argument(array: RowArray, place: tuple[Memory, int], ir: IRBuilder, position: Position) -> Vector:
        return ir.load(place[0], emitter.buffer_index(position, array.rows, *place), array.dtype)

    emitter = _Emitter(ir := IRBuilder(width))
    for number, value in enumerate(arguments):
        array = lowering.new_array(value)
        array.formula = partial(argument, array, memory(number, value))
        lowering.views[value] = View(array)
    for operation in operations:
        lowering.lower(operation)
    for number, value in enumerate(results, len(arguments)):
        array = lowering.new_array(value)
        array.destination = memory(number, value)
        lowering.steps.append(copy_step(lowering.view(value), array.rows, View(array)))
    with ir.loop(lanes // width, BLOCK):
        emitter.emit(schedule_loops(lowering.steps), registers)
    return Kernel(
        "\n".join(ir.lines),
        "\n".join(ir.variables),
        "\n".join(ir.declarations),
        lanes,
        emitter.scratch_bytes,
    )


class _Storage(NamedTuple):
    """The storage of an array: its memory, its width, and its offset there in bytes."""

    memory: Memory
    lanes: int
    """The lanes in a row: those of a block, or of one register."""
    offset: int = 0


class _Emitter:
    """The emitter of scheduled loops, which allocates scratch memory to the arrays that pass between them."""

    def __init__(self, ir: IRBuilder) -> None:
        self.ir, self.scratch_bytes, self._block = ir, 0, ir.width
        self._storage: dict[RowArray, _Storage] = {}
        self._free_slots: dict[tuple[int, int], list[int]] = defaultdict(list)
        self._registers: dict[tuple[RowArray, Position], Vector] = {}

    def buffer_index(self, position: Position, rows: Shape, memory: Memory, stride: int) -> Index:
        """Return the index of the current lanes of a row, in the buffer of an argument or a result."""
        first_lane = Index.named(BLOCK) * self._block + self.ir.first_lane
        return ravel(position, rows) * stride + (first_lane if memory.has_lanes else 0)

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
                    self._free(it for it in ending[number] if self._storage[it].lanes == self.ir.width)
            # Arrays that span the block are freed only here, since each part of the run needs them.
            if not is_serial and parts > 1:
                self._free(it for at in run for it in ending[at] if self._storage[it].lanes == self._block)

    def _allocate(self, array: RowArray, for_whole_block: bool) -> None:
        """Give `array` a variable if it is one accumulator, or else a free slot of the scratch memory."""
        lanes, dtype = self._block if for_whole_block else self.ir.width, _stored_dtype(array)
        if not (array.rows or array.is_elementwise or for_whole_block):
            self._storage[array] = _Storage(Memory(self.ir.variable(dtype), dtype), lanes)
            return
        if not (slots := self._free_slots[lanes, size := _lane_bytes(array)]):
            slots.append(self.scratch_bytes)
            self.scratch_bytes += lanes * size
        self._storage[array] = _Storage(Memory(SCRATCH, dtype), lanes, slots.pop())

    def _free(self, arrays: Iterable[RowArray]) -> None:
        for array in arrays:
            memory, lanes, offset = self._storage[array]
            if memory.pointer == SCRATCH:
                self._free_slots[lanes, _lane_bytes(array)].append(offset)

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
        for step in steps:
            if step.initialiser:
                self._emit_loop([step.initialiser], kept)
        with ExitStack() as nest:
            position = tuple(nest.enter_context(self.ir.loop(size)) for size in steps[0].rows)
            if not position and len(steps) > 1:
                self.ir.new_block()
            self._registers = {}
            for step in steps:
                value, (array, at) = step.compute(self.ir, self._read, position), step.result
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
        return self._registers[key]

    def _index(self, array: RowArray, position: Position) -> Index:
        lanes = self._storage[array].lanes
        return ravel(position, array.rows) * lanes + (self.ir.first_lane if lanes > self.ir.width else 0)

    def _load(self, array: RowArray, position: Position) -> Vector:
        memory, _, offset = self._storage[array]
        return self.ir.load(memory, self._index(array, position), array.dtype, offset)

    def _store(self, array: RowArray, position: Position, value: Vector) -> None:
        if array.destination:
            self.ir.store(
                value, array.destination[0], self.buffer_index(position, array.rows, *array.destination)
            )
        else:
            memory, _, offset = self._storage[array]
            self.ir.store(value, memory, self._index(array, position), offset)


def _is_serial_scan(step: Step | Scan) -> bool:
    """Return whether `step` is a scan with no loop over rows, and so no other work to hide its latency."""
    return isinstance(step, Scan) and not any(it.rows for phase in step.phases for it in phase)


def _lane_bytes(array: RowArray) -> int:
    """Return the size of `array` in bytes, for one lane."""
    return math.prod(array.rows) * _stored_dtype(array).itemsize


def _stored_dtype(array: RowArray) -> np.dtype:
    return INT32 if array.dtype == BOOL else array.dtype
