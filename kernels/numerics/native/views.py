"""Slices, reshapes and broadcasts as index maps, checked so that each lane keeps to its own design.

A `place` has an index for every axis of a JAX array. A `position` has one for each of its rows only.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from itertools import accumulate

import numpy as np

from kernels.numerics.native.indices import ZERO, Index, Position, Shape, ravel, unravel
from kernels.numerics.native.steps import IndexMap, View

LANE = Index.named("lane")
"""The index along the axis of the designs."""


class Unsupported(Exception):
    """A kernel cannot take the operation, which is then left to XLA."""


class DesignAxis:
    """The axis that becomes the lanes. It is known by its size, `designs`, which is 0 if there is none."""

    def __init__(self, designs: int) -> None:
        self.designs = designs
        self._rows: dict[Shape, Shape] = {}

    def rows(self, shape: Shape) -> Shape:
        """Return `shape` without the axis of the designs and without axes of size 1."""
        if shape not in self._rows:
            if 0 in shape or shape.count(self.designs) > 1:
                raise Unsupported
            self._rows[shape] = tuple(size for size in shape if size not in (1, self.designs))
        return self._rows[shape]

    def row_map(self, shape: Shape, other: Shape, mapping: IndexMap) -> IndexMap | None:
        """Return `mapping`, from places in `shape` to places in `other`, as a map between their rows.

        It is None if it would change no position.
        """
        rows, other_rows = self.rows(shape), self.rows(other)

        def between(position: Position) -> Position:
            return self.to_position(mapping(self.to_place(position, shape)), other)

        own = tuple(Index.named(str(axis)) for axis in range(len(rows)))
        self._check_lanes(mapping(self.to_place(own, shape)), other)
        return None if rows == other_rows and between(own) == own else between

    def _check_lanes(self, place: Position, shape: Shape) -> None:
        """Raise `Unsupported` if `place` would take a lane to any design but its own."""
        for index, size in zip(place, shape, strict=True):
            if index != LANE if size == self.designs else index.depends_on(LANE):
                raise Unsupported

    def to_place(self, position: Position, shape: Shape) -> Position:
        """Return the index along every axis of `shape`, for a `position` among its rows."""
        indices = iter(position)
        return tuple(ZERO if size == 1 else LANE if size == self.designs else next(indices) for size in shape)

    def to_position(self, place: Position, shape: Shape) -> Position:
        """Return the position among the rows of `shape`, for an index along every axis."""
        return tuple(index for index, size in zip(place, shape, strict=True) if size not in (1, self.designs))

    def remap(self, source: View, source_shape: Shape, shape: Shape, mapping: IndexMap) -> View:
        """Return a view of `source` with `shape`, whose places `mapping` takes to those of `source_shape`."""
        outer, inner = self.row_map(shape, source_shape, mapping), source.at
        if not source.array.rows:
            return View(source.array, to_only_row if self.rows(shape) else None)
        if outer and inner:
            return View(source.array, lambda position: inner(outer(position)))
        return View(source.array, outer or inner)


def to_only_row(_: Position) -> Position:
    """Map any position to that of an array which is a single vector."""
    return ()


def shift_index(axis: int, by: int, place: Position) -> Position:
    """Return `place`, moved along `axis` by so many elements."""
    return *place[:axis], place[axis] + by, *place[axis + 1 :]


def insert_index(axis: int, index: Index, place: Position) -> Position:
    """Return `place` with a new `axis`, on which it is at `index`."""
    return *place[:axis], index, *place[axis:]


def broadcast(source: Shape, _: int, broadcast_dimensions: Shape, **__: object) -> list[IndexMap]:
    """Return the index map of `broadcast_in_dim` from the shape `source`, in a list."""
    pairs = list(zip(source, broadcast_dimensions, strict=True))
    return [lambda place: tuple(ZERO if size == 1 else place[axis] for size, axis in pairs)]


def _reshape(
    source: Shape, designs: int, new_sizes: Shape, dimensions: Shape | None = None, **_: object
) -> list[IndexMap]:
    def design_split(shape: Shape) -> tuple[int, int]:
        """Return how many axes hold the designs, and how many rows lie before that axis."""
        return shape.count(designs), math.prod(shape[: shape.index(designs)]) if designs in shape else 0

    if dimensions is not None or design_split(source) != design_split(new_sizes):
        raise Unsupported
    old, new = ([size for size in shape if size not in (1, designs)] for shape in (source, new_sizes))

    def mapping(place: Position) -> Position:
        rows = [index for index, size in zip(place, new_sizes, strict=True) if size not in (1, designs)]
        found = iter(rows if old == new else unravel(ravel(rows, new), old))
        return tuple(ZERO if size == 1 else LANE if size == designs else next(found) for size in source)

    return [mapping]


def _squeeze(source: Shape, designs: int, dimensions: Shape) -> list[IndexMap]:
    return _reshape(
        source, designs, tuple(size for axis, size in enumerate(source) if axis not in dimensions)
    )


def _slice(
    source: Shape, _: int, start_indices: Shape, strides: Shape | None, **__: object
) -> list[IndexMap]:
    steps = list(zip(start_indices, strides or [1] * len(source), strict=True))
    return [lambda place: tuple(i * stride + start for i, (start, stride) in zip(place, steps, strict=True))]


def _reverse(source: Shape, _: int, dimensions: Shape) -> list[IndexMap]:
    return [lambda at: tuple(i * -1 + (source[n] - 1) if n in dimensions else i for n, i in enumerate(at))]


VIEWS: dict[str, Callable[..., list[IndexMap]]] = {
    "broadcast_in_dim": broadcast,
    "reshape": _reshape,
    "squeeze": _squeeze,
    "slice": _slice,
    "rev": _reverse,
    "transpose": lambda _, __, permutation: [lambda place: tuple(place[n] for n in np.argsort(permutation))],
    "split": lambda _, __, sizes, axis: [
        partial(shift_index, axis, n) for n in accumulate(sizes[:-1], initial=0)
    ],
    "unstack": lambda source, _, axis: [
        partial(insert_index, axis, Index(row)) for row in range(source[axis])
    ],
}
"""The rule of each primitive that only rearranges elements.

It takes the operand's shape, the number of designs and the primitive's parameters. It returns for each
result the map from its places to the operand's.
"""
