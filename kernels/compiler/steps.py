"""The intermediate representation: arrays of vectors, views of them, and the steps that fill them.

The axis of the designs becomes the lanes of the vectors. The other axes, but for those of size 1, are `rows`.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from kernels.compiler.facts import UNKNOWN, Facts
from kernels.compiler.indices import Position, Shape
from kernels.compiler.ir_builder import IRBuilder, Memory, Vector

IndexMap: TypeAlias = Callable[[Position], Position]
"""A function from a position in one array to a position in another."""
Reader: TypeAlias = Callable[["View", Position], Vector]
"""A function that emits the read of a view's row at a position."""


@dataclass(eq=False, slots=True)
class RowArray:
    """An array inside a kernel, with one vector of designs at each position in `rows`."""

    rows: Shape
    dtype: np.dtype
    formula: Callable[[IRBuilder, Position], Vector] | None = None
    """What emits a row of an array that no step makes: an argument, a constant or an `iota`."""
    is_constant: bool = False
    number: float | None = None
    """Its value everywhere, if it is a literal."""
    facts: Facts = UNKNOWN
    is_elementwise: bool = False
    """Whether one step makes it row by row, so that its loop may use it from a register."""
    destination: Memory | None = None
    """The buffer of a result of the kernel."""


class View(NamedTuple):
    """An array seen through an index map, with no copy."""

    array: RowArray
    at: IndexMap | None = None
    """The map from the view's rows to the array's, or None if they are the same."""


@dataclass(eq=False, slots=True)
class Step:
    """A statement: at each position in `rows`, `compute(ir, read, position)` emits a row of `result`."""

    rows: Shape
    result: View
    compute: Callable[[IRBuilder, Reader, Position], Any]
    inputs: Sequence[View]
    """All that it reads. A view with no mapping is read at the step's own position."""
    initialisers: Sequence[Step] = ()
    """For a reduction, the steps that initialise its accumulators."""
    cost: int = 1
    """The rough cost of a row, in additions."""
    companions: Sequence[View] = ()
    """Further accumulators of a reduction. With any, `compute` returns a row for `result` and for each."""

    @property
    def results(self) -> list[RowArray]:
        """The arrays that it writes."""
        return [self.result.array, *(view.array for view in self.companions)]


@dataclass(eq=False, slots=True)
class Scan:
    """A sequential loop: each list of steps in `phases` in turn, `length` times, counted by `counter`."""

    length: int
    counter: str
    phases: list[list[Step | Scan]]
    results: list[RowArray]
    inputs: Sequence[View]

    @property
    def rows(self) -> Scan:
        """The scan itself, which equals no other step's `rows`, so that it is fused with none."""
        return self


def copy_step(source: View, rows: Shape, target: View) -> Step:
    """Return the step that copies `source` to `target` at each position in `rows`."""
    return Step(rows, target, lambda _, read, position: read(source, position), [source])


def from_memory(view: View) -> View:
    """Return `view` with an index map, so that its array is complete and stored before a step reads it.

    A step needs this for an input that it reads at other positions than its own.
    """
    return view if view.at else View(view.array, lambda position: position)
