"""Symbolic array indices, so that slices, reshapes and broadcasts are arithmetic and cost no copy."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

Shape: TypeAlias = tuple[int, ...]


class Symbol(NamedTuple):
    """An integer variable of the kernel: the same for all lanes (64 bits), or one for each (32 bits)."""

    name: str
    per_lane: bool = False


class Digit(NamedTuple):
    """The index along one axis, taken from a flat index: `of // unit % size`."""

    of: Index
    unit: int
    size: int

    @property
    def per_lane(self) -> bool:
        """Whether it may differ between lanes."""
        return self.of.per_lane


class Index(NamedTuple):
    """An affine index expression: `start`, plus each term times its factor."""

    start: int = 0
    terms: tuple[tuple[Symbol | Digit, int], ...] = ()

    @staticmethod
    def named(name: str, per_lane: bool = False) -> Index:
        """Return the index that is the value of the variable `name`."""
        return Index(0, ((Symbol(name, per_lane), 1),))

    def __add__(self, other: Index | int) -> Index:  # type: ignore[override]
        if isinstance(other, Index):
            return Index(self.start + other.start, self.terms + other.terms)
        return Index(self.start + int(other), self.terms)

    def __mul__(self, factor: int) -> Index:  # type: ignore[override]
        if factor == 1:
            return self
        factor = int(factor)
        return Index(self.start * factor, tuple((term, own * factor) for term, own in self.terms))

    @property
    def per_lane(self) -> bool:
        """Whether it may differ between lanes."""
        return any(term.per_lane for term, _ in self.terms)

    def depends_on(self, symbol: Index) -> bool:
        """Return whether this index uses `symbol`, which is a `named` one."""
        return any(
            term.of.depends_on(symbol) if isinstance(term, Digit) else term == symbol.terms[0][0]
            for term, _ in self.terms
        )


Position: TypeAlias = tuple[Index, ...]
"""An index for each axis."""
ZERO = Index()


def ravel(position: Sequence[Index], shape: Sequence[int]) -> Index:
    """Return the flat index of `position` in an array of `shape`, with the last axis innermost."""
    if len(position) == 1:
        return position[0]
    total = ZERO
    for index, size in zip(position, shape, strict=True):
        total = total * size + index
    return total


def unravel(index: Index, shape: Sequence[int]) -> Position:
    """Return the position of a flat `index` in an array of `shape`."""
    units = [(math.prod(shape[axis + 1 :]), size) for axis, size in enumerate(shape)]
    if len(shape) == 1:
        return (index,)
    if not index.terms:
        return tuple(Index(index.start // unit % size) for unit, size in units)
    return tuple(Index(0, ((Digit(index, unit, size), 1),)) for unit, size in units)
