"""Slices, reshapes and broadcasts as index maps, checked so that each lane keeps to its own design.

A `place` has an index for every axis of a JAX array. A `position` has one for each of its rows only.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, partial
from itertools import accumulate

import numpy as np

from kernels.compiler.design_axis import DESIGNS
from kernels.compiler.indices import ZERO, Index, Position, Shape, ravel, unravel
from kernels.compiler.steps import IndexMap, View
from kernels.compiler.trusted import Unsupported

LANE = Index.named("lane")
"""The index along the axis of the designs."""


@cache
def rows_of(shape: Shape) -> Shape:
    """Return `shape` without the axis of the designs and without axes of size 1."""
    return tuple(size for size in shape if size not in (1, DESIGNS))


@cache
def _any_position(rank: int) -> Position:
    return tuple(Index.named(str(axis)) for axis in range(rank))


def row_map(shape: Shape, other: Shape, mapping: IndexMap) -> IndexMap | None:
    """Return `mapping`, from places in `shape` to places in `other`, as a map between their rows.

    It is None if it would change no position. It raises `Unsupported` if it would take a lane to any design
    but its own.
    """
    own = _any_position(len(rows_of(shape)))
    place = mapping(to_place(own, shape))
    for index, size in zip(place, other, strict=True):
        if index != LANE if size == DESIGNS else index.depends_on(LANE):
            raise Unsupported
    if rows_of(shape) == rows_of(other) and to_position(place, other) == own:
        return None
    return lambda position: to_position(mapping(to_place(position, shape)), other)


def to_place(position: Position, shape: Shape) -> Position:
    """Return the index along every axis of `shape`, for a `position` among its rows."""
    indices = iter(position)
    return tuple([ZERO if size == 1 else LANE if size == DESIGNS else next(indices) for size in shape])


def to_position(place: Position, shape: Shape) -> Position:
    """Return the position among the rows of `shape`, for an index along every axis."""
    return tuple([index for index, size in zip(place, shape, strict=True) if size not in (1, DESIGNS)])


def remap(source: View, source_shape: Shape, shape: Shape, mapping: IndexMap) -> View:
    """Return a view of `source` with `shape`, whose places `mapping` takes to those of `source_shape`."""
    outer, inner = row_map(shape, source_shape, mapping), source.at
    if not source.array.rows:
        return View(source.array, to_only_row if rows_of(shape) else None)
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


def broadcast(source: Shape, _: Shape, broadcast_dimensions: Shape) -> list[IndexMap]:
    """Return the index map of `broadcast_in_dim` from the shape `source`, in a list."""
    pairs = list(zip(source, broadcast_dimensions, strict=True))
    return [lambda place: tuple([ZERO if size == 1 else place[axis] for size, axis in pairs])]


def _reshape(source: Shape, result: Shape) -> list[IndexMap]:
    def rows_before_designs(shape: Shape) -> int | None:
        return math.prod(shape[: shape.index(DESIGNS)]) if DESIGNS in shape else None

    if rows_before_designs(source) != rows_before_designs(result):
        raise Unsupported
    old, new = rows_of(source), rows_of(result)

    def mapping(place: Position) -> Position:
        position = to_position(place, result)
        return to_place(position if old == new else unravel(ravel(position, new), old), source)

    return [mapping]


def _slice(source: Shape, _: Shape, start_indices: Shape, strides: Shape | None) -> list[IndexMap]:
    steps = list(zip(start_indices, strides or [1] * len(source), strict=True))
    return [lambda place: tuple(i * stride + start for i, (start, stride) in zip(place, steps, strict=True))]


def _reverse(source: Shape, _: Shape, dimensions: Shape) -> list[IndexMap]:
    return [lambda at: tuple(i * -1 + (source[n] - 1) if n in dimensions else i for n, i in enumerate(at))]


def _split(source: Shape, _: Shape, sizes: Shape, axis: int) -> list[IndexMap]:
    return [partial(shift_index, axis, start) for start in accumulate(sizes[:-1], initial=0)]


def _unstack(source: Shape, _: Shape, axis: int) -> list[IndexMap]:
    if source[axis] == DESIGNS:
        raise Unsupported
    return [partial(insert_index, axis, Index(row)) for row in range(source[axis])]


VIEWS: dict[str, Callable[..., list[IndexMap]]] = {
    "broadcast_in_dim": broadcast,
    "reshape": _reshape,
    "squeeze": _reshape,
    "slice": _slice,
    "rev": _reverse,
    "transpose": lambda _, __, permutation: [lambda place: tuple(place[n] for n in np.argsort(permutation))],
    "split": _split,
    "unstack": _unstack,
}
"""The rule of each primitive that only rearranges elements.

It takes the shapes of the operand and of the first result, and the primitive's parameters. It returns for
each result the map from its places to the operand's.
"""
