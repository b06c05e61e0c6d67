"""`[free]` of a job file: the numbers that may change."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from explore.detail.drives import ISO_3320
from explore.formats import Section
from explore.formats.model import MachineModel
from explore.formats.section import KeyPath, Number, dotted
from explore.formats.wording import fold, suggestion
from explore.problem.job import INSET, FreeNumber, Range
from explore.units import format_quantity
from kernels import Linkage

AXES = {"x": 1, "y": 2}
"""The position of each coordinate in a vector of the file, counted from 1."""


def read_free(
    table: Section, model: MachineModel, joint_names: Iterable[str], linkage: Linkage
) -> dict[str, FreeNumber]:
    """Return the numbers that `[free]` lets the search change, by the name of their variable.

    `joint_names` are the keys of `[joints]`, as the file spells them.
    """
    joints = {fold(name): name for name in joint_names}
    # A load case's factors are structure, which cannot be traced.
    numbers = {path: number for path, number in model.numbers.items() if "factors" not in path}
    size = drawing_size(linkage)
    found = {}
    earlier: list[tuple[str, Range]] = []
    for key in filter(joints.__contains__, table.keys()):
        drawn = {axis: float(numbers["joints", key, place].value or 0) for axis, place in AXES.items()}
        for axis, ends in joint_ranges(table, joints[key], drawn).items():
            # In a range far wider than the drawing, even draws would nearly all be far away.
            focus = (drawn[axis], size) if ends[1] - ends[0] > 4 * size else None
            alike = sum(axis == other and bool({*ends} & {*its}) for other, its in earlier)
            inset = INSET * (1 + alike) * min(size, ends[1] - ends[0])
            earlier.append((axis, ends))
            free = FreeNumber(
                ("joints", key, AXES[axis]), "m", drawn[axis], (ends[0] + inset, ends[1] - inset), focus
            )
            found[f"joint_{joints[key]}_{axis}"] = free
    for own, key, words in _dotted_entries(
        table, [key for key in table.spellings() if fold(key) not in joints]
    ):
        if (path := _number_path(words, numbers)) is None:
            options = [*joints.values(), *(dotted(path) for path in numbers if path[0] != "joints")]
            raise own.error(
                key, f"is no joint and no number of this linkage. {suggestion('.'.join(words), options)}"
            )
        value, unit, positive, non_negative = numbers[path]
        if any(free.path == path for free in found.values()):
            raise own.error(key, "is free already. Give it once.")
        if value is None:
            raise own.error(key, "has no value in the drawn design. Give it one in its own table.")
        ends = own.bounds(key, unit, positive=positive, non_negative=non_negative)
        series = _series_within(own, key, path, ends)
        ends = (series[0], series[-1]) if series else ends
        if (name := "_".join(words)) in found:
            raise own.error(key, f"makes a second variable called {name}. Rename one of their parts.")
        found[name] = FreeNumber(path, unit, value, ends, series=series)
    return found


def _series_within(table: Section, key: str, path: KeyPath, ends: Range) -> tuple[float, ...]:
    """Return the standard sizes within a free bore's or rod's range (m), and none for any other number."""
    if path[0] != "drive" or path[-1] not in ISO_3320:
        return ()
    sizes = [size / 1000 for size in ISO_3320[str(path[-1])]]
    within = tuple(size for size in sizes if ends[0] * (1 - 1e-9) <= size <= ends[1] * (1 + 1e-9))
    if not within:
        nearest = format_quantity(min(sizes, key=lambda size: abs(size - sum(ends) / 2)), "m")
        raise table.error(key, f"holds no size of ISO 3320. Widen it: the nearest is {nearest}.")
    return within


def joint_ranges(table: Section, name: str, drawn: Mapping[str, float]) -> dict[str, Range]:
    """Return a joint's range in each free axis (m), from a reach about its drawn place or from bounds."""
    if isinstance(table.raw(name), list):
        raise table.error(
            name, "is a joint. Give how far it may move, or { x = [low, high], y = [low, high] }."
        )
    if not isinstance(table.raw(name), dict):
        reach = table.quantity(name, "m", non_negative=True)
        return {axis: (at - reach, at + reach) for axis, at in drawn.items()}
    own = table.section(name)
    own.allow(*AXES)
    return {axis: own.bounds(axis, "m") for axis in AXES if axis in own}


def _dotted_entries(table: Section, keys: Iterable[str]) -> Iterator[tuple[Section, str, list[str]]]:
    """Yield each value under these keys as its table, its key there, and the words of its dotted key."""
    for key in keys:
        words = re.findall(r"[^.\[\]]+", key)
        if isinstance(table.raw(key), dict):
            inner = table.section(key)
            yield from (
                (own, last, words + more) for own, last, more in _dotted_entries(inner, inner.spellings())
            )
        else:
            yield table, key, words


def _number_path(words: list[str], numbers: Mapping[KeyPath, Number]) -> KeyPath | None:
    """Return the path of the number that a dotted key names, or None. `x` and `y` index a vector."""
    wanted = [*map(fold, words[:-1]), *(str(AXES.get(word, word)) for word in map(fold, words[-1:]))]
    return next((path for path in numbers if list(map(str, path)) == wanted), None)


def bounding_box(linkage: Linkage) -> list[Range]:
    """Return the ranges of x and of y of the drawn joints (m)."""
    points = np.array([(at.x, at.y) for joints in linkage.joints.values() for at in joints.values()])
    return list(zip(points.min(0).tolist(), points.max(0).tolist(), strict=True))


def drawing_size(linkage: Linkage) -> float:
    """Return the longer side of the bounding box (m)."""
    return max(high - low for low, high in bounding_box(linkage))
