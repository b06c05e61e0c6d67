"""A kernel's scratch memory, in which an array takes over the room of those that are no longer read."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple


class Room(NamedTuple):
    """Where one array lies."""

    offset: int
    length: int
    """Both in bytes."""
    row: tuple[int, int]
    """The lanes of a row, and the bytes of an element."""


class Scratch:
    """The free stretches of the memory, and its size so far.

    Room passes only between arrays whose rows are alike, so that each lane keeps to its own bytes. Threads,
    and the parts of a block, are not in step with each other.
    """

    def __init__(self) -> None:
        self.size = 0
        self._free: dict[tuple[int, int], dict[int, int]] = defaultdict(dict)
        """By the sort of row, the length of each free stretch by its offset."""

    def take(self, rows: int, lanes: int, itemsize: int) -> Room:
        """Return room for an array: in the shortest stretch that holds it, or else at the end."""
        length, free = rows * lanes * itemsize, self._free[lanes, itemsize]
        fitting = [offset for offset in reversed(free) if free[offset] >= length]
        if fitting:
            offset = min(fitting, key=free.__getitem__)
            if spare := free.pop(offset) - length:
                free[offset + length] = spare
        else:
            offset = next((start for start in free if start + free[start] == self.size), self.size)
            free.pop(offset, None)
            self.size = offset + length
        return Room(offset, length, (lanes, itemsize))

    def give_back(self, room: Room) -> None:
        """Free an array's room, and join it to any free neighbour."""
        free = self._free[room.row]
        length = room.length + free.pop(room.offset + room.length, 0)
        start = next((start for start in free if start + free[start] == room.offset), room.offset)
        free[start] = free.pop(start, 0) + length
