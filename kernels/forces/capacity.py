"""The largest force that can be added to a machine's loads before one of its drives reaches its limit."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

from kernels.forces.ratings import Rating
from kernels.kinematics.movement import Kinematics
from kernels.linkage.topology import DriveName
from kernels.numerics.scalars import Scalar, absolute, largest, where

Efforts = Mapping[DriveName, Scalar]

CORRECTIONS = 3
"""With friction the efforts are not quite linear in the force, so the capacity is corrected so often."""
NO_LEVER = 1e-9
"""The least effort that a drive is taken to need per N (N or N·m), so that a capacity stays finite."""


class Rated(NamedTuple):
    """A solved `Capacity`, at each pose."""

    force: Scalar
    """Its size (N). It is 0 where the other loads already need all that the drive has."""
    limited_by: Scalar
    """The index of the drive that reaches its limit."""
    efforts: dict[DriveName, Scalar]
    """Each drive's effort without that force (N·m or N)."""


def solve_capacity(
    ratings: Mapping[DriveName, Rating],
    movement: Kinematics,
    per_newton: Efforts,
    efforts_with: Callable[[Scalar], Efforts],
    corrections: int,
) -> Rated:
    """Return the capacity: the least, over the drives, of the effort to spare over the effort `per_newton`.

    `efforts_with` gives the efforts with a force of some size added, friction included. Each of the
    `corrections` takes the effort per newton from the chord to the last estimate.

    Raises:
        ValueError: If a drive has no limit.
    """
    limits = {}
    for drive in movement.placed.layout.topology.drives:
        limits[drive.name] = ratings.get(drive.name, Rating()).limits(drive, movement)
        if limits[drive.name] is None:
            raise ValueError(f"A capacity needs a limit for every drive. Give {drive.name} a rating.")
    base = dict(efforts_with(0.0))

    def rated(slopes: Efforts) -> Rated:
        sizes = []
        for name, ends in limits.items():
            assert ends
            spare = where(slopes[name] >= 0, ends[1] - base[name], base[name] - ends[0])
            sizes.append(spare / largest([absolute(slopes[name]), NO_LEVER]))
        least, index = sizes[0], 0 * sizes[0]
        for number, size in enumerate(sizes[1:], 1):
            index = where(size < least, number, index)
            least = where(size < least, size, least)
        return Rated(largest([least, 0.0]), index, base)

    found = rated(per_newton)
    for _ in range(corrections):
        reached, some = efforts_with(found.force), found.force > 0
        divisor = where(some, found.force, 1)
        found = rated({it: where(some, (reached[it] - base[it]) / divisor, per_newton[it]) for it in base})
    return found
