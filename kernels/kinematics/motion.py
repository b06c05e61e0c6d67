"""The motion that the drive imposes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import field, replace
from typing import Any

from kernels.kinematics.placement import Pose, drives_pose, tree_pose
from kernels.linkage.structure import Structure
from kernels.numerics.pytrees import pytree
from kernels.numerics.scalars import Scalar, absolute, is_zero, plus, safe_sqrt, times, where


@pytree
class Motion:
    """Crank 5 goes from `start` to `stop` (rad), and crank 6, if there is one, in step with it.

    For a `Linkage`, take `Motion.of`.
    """

    start: Scalar
    stop: Scalar
    speed: Scalar = 0.0
    """Crank 5's speed at the start (rad/s, a magnitude). Zero means static."""
    acceleration: Scalar = 0.0
    """Its constant acceleration in the direction of travel (rad/s²)."""
    start6: Scalar = 0.0
    stop6: Scalar = 0.0
    travels: dict[str, Scalar] = field(default_factory=dict)
    """By drive, its travel (rad or m) per unit of `start` and `stop`, which then belong to no drive."""

    @staticmethod
    def of(travels: Mapping[str, Scalar], duration: Scalar | None = None) -> Motion:
        """Each drive makes its travel (rad or m) from the drawn pose at constant speed, in `duration` (s).

        With no duration it is static.
        """
        return Motion(0.0, 1.0, 0.0 if duration is None else 1 / duration, travels=dict(travels))

    @property
    def travel(self) -> Scalar:
        """Signed, in rad."""
        return self.stop - self.start

    def between(self, first: Scalar, last: Scalar) -> Motion:
        """The part of the cranks' path between two values of progress."""
        start, stop = (plus(self.start, times(self.travel, end)) for end in (first, last))
        start6, stop6 = (plus(self.start6, times(self.stop6 - self.start6, end)) for end in (first, last))
        return replace(self, start=start, stop=stop, start6=start6, stop6=stop6)

    def angles_at(self, structure: Structure, progress: Scalar) -> dict[Any, Scalar]:
        """By drive, its angle (rad) or travel (m) at a `progress` from 0 to 1."""
        ends = (self.start, self.stop), (self.start6, self.stop6)
        first, second = (plus(start, times(stop - start, progress)) for start, stop in ends)
        return self._by_drive(structure, first, second)

    def cranks_at(self, structure: Structure, progress: Scalar) -> Pose:
        return drives_pose(structure, self.angles_at(structure, progress))

    def gearing(self) -> dict[int, Scalar]:
        """Each crank's turn per rad that crank 5 travels. With no travel, it turns counter-clockwise."""
        distance = where(self.travel == 0, 1.0, absolute(self.travel))
        return {5: where(self.travel < 0, -1.0, 1.0), 6: (self.stop6 - self.start6) / distance}

    def gears(self, structure: Structure) -> dict[Any, Scalar]:
        """By drive, its travel per unit of the way from `start` to `stop`."""
        return self._by_drive(structure, *self.gearing().values())

    def progress_at(self, structure: Structure, coordinates: Mapping[str, Scalar]) -> Scalar:
        """The inverse of `angles_at`, from the drives' coordinates by name. It is 0 if nothing travels."""
        starts, stops = (self.angles_at(structure, end).values() for end in (0.0, 1.0))
        moves = [
            (coordinates[name] - a, b - a)
            for name, a, b in zip(structure.pose_names, starts, stops, strict=False)
        ]
        whole = sum(total * total for _, total in moves)
        return sum(done * total for done, total in moves) / where(whole == 0, 1.0, whole)

    def _by_drive(self, structure: Structure, first: Scalar, second: Scalar) -> dict[Any, Scalar]:
        names = [drive.name for drive in structure.drives]
        if not self.travels and len(names) <= 2:
            return dict(zip(names, (first, second), strict=False))
        if set(self.travels) != set(names):
            raise ValueError(f"The motion needs a travel for each of {names}. Give them to Motion.of.")
        return {name: times(self.travels[name], first) for name in names}

    def speed_at(self, progress: Scalar) -> Scalar:
        """Crank 5's speed (rad/s, a magnitude)."""
        if is_zero(self.acceleration):
            return self.speed
        return safe_sqrt(
            times(self.speed, self.speed) + 2 * self.acceleration * absolute(self.travel) * progress
        )


def start_pose(structure: Structure, motion: Motion, assembly: Mapping[str, Scalar]) -> Pose:
    """Return the pose at the start of `motion`, with the passive joints at `assembly` (rad or m, by name)."""
    return motion.cranks_at(structure, 0.0) | tree_pose(structure.passive_joints, assembly)
