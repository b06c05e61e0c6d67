"""The prescribed motion of the drives: from where to where, and how fast."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import field, replace

from kernels.kinematics.placement import Pose, drives_pose, tree_pose
from kernels.linkage.structure import Structure
from kernels.linkage.topology import DriveName, Link
from kernels.numerics.pytrees import pytree
from kernels.numerics.scalars import Scalar, absolute, is_zero, plus, safe_sqrt, times, where


@pytree
class Motion:
    """The prescribed motion of a mechanism's drives over one stroke.

    In a preset, crank 5 turns from `start` to `stop`, and crank 6, if there is one, in step with it. For a
    `Linkage`, use `Motion.of`. *Progress* is the share of the travel that is done, from 0 to 1.
    """

    start: Scalar
    """Crank 5's angle at the start (rad, `[*batch]`)."""
    stop: Scalar
    """Crank 5's angle at the stop (rad, `[*batch]`). Below `start`, the crank turns clockwise."""
    speed: Scalar = 0.0
    """Crank 5's speed at the start (rad/s, a magnitude, `[*batch]`). Zero means static."""
    acceleration: Scalar = 0.0
    """Crank 5's constant acceleration in the direction of travel (rad/s², `[*batch]`)."""
    start6: Scalar = 0.0
    """Crank 6's angle at the start (rad, `[*batch]`)."""
    stop6: Scalar = 0.0
    """Crank 6's angle at the stop (rad, `[*batch]`)."""
    travels: dict[DriveName, Scalar] = field(default_factory=dict)
    """Each drive's travel (rad or m, `[*batch]`) per unit of `start` and `stop`, by name.

    If it is given, those two are pure numbers that belong to no drive, and `speed` is in 1/s.
    """

    @staticmethod
    def of(
        travels: Mapping[str, Scalar] | Mapping[DriveName, Scalar], duration: Scalar | None = None
    ) -> Motion:
        """Return the motion in which each drive makes its travel from the drawn pose, at constant speed.

        Args:
            travels: Each drive's travel, by name (rad or m, `[*batch]`).
            duration: The time that it takes (s, `[*batch]`). With none, the motion is static.
        """
        return Motion(0.0, 1.0, 0.0 if duration is None else 1 / duration, travels=dict(travels.items()))

    @property
    def travel(self) -> Scalar:
        """The signed travel, `stop − start` (rad; 1 for a `Motion.of`)."""
        return self.stop - self.start

    def between(self, first: Scalar, last: Scalar) -> Motion:
        """Return a part of the drives' path as a motion, with `speed` and `acceleration` unchanged.

        Args:
            first: The progress at which the part starts (`[*batch]`).
            last: The progress at which it stops (`[*batch]`).
        """
        start, stop = (plus(self.start, times(self.travel, end)) for end in (first, last))
        start6, stop6 = (plus(self.start6, times(self.stop6 - self.start6, end)) for end in (first, last))
        return replace(self, start=start, stop=stop, start6=start6, stop6=stop6)

    def angles_at(self, structure: Structure, progress: Scalar) -> dict[DriveName, Scalar]:
        """Return each drive's angle (rad, not wrapped) or travel (m) at some progress, by name.

        Args:
            structure: The mechanism's structure, which names the drives.
            progress: From 0 at the start to 1 at the stop (`[*batch]` or `[pose, *batch]`).

        Raises:
            ValueError: Unless `travels` names exactly the drives. One or two may do without it.
        """
        ends = (self.start, self.stop), (self.start6, self.stop6)
        first, second = (plus(start, times(stop - start, progress)) for start, stop in ends)
        return self._by_drive(structure, first, second)

    def cranks_at(self, structure: Structure, progress: Scalar) -> Pose:
        """Return the drives' entries of a pose at some progress: angles as unit vectors, travels in m.

        Args:
            structure: The mechanism's structure, which names the drives.
            progress: From 0 at the start to 1 at the stop (`[*batch]` or `[pose, *batch]`).
        """
        return drives_pose(structure, self.angles_at(structure, progress))

    def gearing(self) -> dict[int, Scalar]:
        """Return the signed turn of cranks 5 and 6 per rad that crank 5 travels, by number.

        With no travel, crank 5 counts as turning counter-clockwise.
        """
        distance = where(self.travel == 0, 1.0, absolute(self.travel))
        return {5: where(self.travel < 0, -1.0, 1.0), 6: (self.stop6 - self.start6) / distance}

    def gears(self, structure: Structure) -> dict[DriveName, Scalar]:
        """Return each drive's signed travel (rad or m) per unit moved from `start` towards `stop`, by name.

        Args:
            structure: The mechanism's structure, which names the drives.
        """
        return self._by_drive(structure, *self.gearing().values())

    def progress_at(self, structure: Structure, coordinates: Mapping[str, Scalar]) -> Scalar:
        """Return the progress at which the drives are nearest to `coordinates`, or 0 if nothing travels.

        It inverts `angles_at`, by least squares if there are several drives.

        Args:
            structure: The mechanism's structure, which names the drives.
            coordinates: Each drive's coordinate, by a name such as `phi5` (rad or m, any one shape).
        """
        starts, stops = (self.angles_at(structure, end).values() for end in (0.0, 1.0))
        moves = [
            (coordinates[name] - a, b - a)
            for name, a, b in zip(structure.pose_names, starts, stops, strict=False)
        ]
        whole = sum(total * total for _, total in moves)
        return sum(done * total for done, total in moves) / where(whole == 0, 1.0, whole)

    def _by_drive(self, structure: Structure, first: Scalar, second: Scalar) -> dict[DriveName, Scalar]:
        """Return values by drive: `first` and `second` for two cranks, or `first` times each of `travels`."""
        names = [drive.name for drive in structure.drives]
        if not self.travels and len(names) <= 2:
            return dict(zip(names, (first, second), strict=False))
        if set(self.travels) != set(names):
            raise ValueError(f"The motion needs a travel for each of {names}. Give them to Motion.of.")
        return {name: times(self.travels[name], first) for name in names}

    def speed_at(self, progress: Scalar) -> Scalar:
        """Return crank 5's speed (rad/s, a magnitude): √(speed² + 2 · acceleration · |travel| · progress).

        Args:
            progress: From 0 at the start to 1 at the stop (`[*batch]` or `[pose, *batch]`).
        """
        if is_zero(self.acceleration):
            return self.speed
        return safe_sqrt(
            times(self.speed, self.speed) + 2 * self.acceleration * absolute(self.travel) * progress
        )

    def acceleration_at(self, progress: Scalar) -> Scalar:
        """Return the rate of change of `speed_at` (rad/s²).

        Args:
            progress: From 0 at the start to 1 at the stop (`[*batch]` or `[pose, *batch]`).
        """
        return self.acceleration

    def turns_at(self, progress: Scalar) -> dict[Link, Scalar]:
        """Return the rough angles (rad) of the links whose whole turns the motion knows. A stroke knows none.

        Args:
            progress: From 0 at the start to 1 at the stop (`[*batch]` or `[pose, *batch]`).
        """
        return {}


def start_pose(structure: Structure, motion: Motion, assembly: Mapping[str, Scalar]) -> Pose:
    """Return the pose at the start of `motion`, with the passive joints at `assembly` (rad or m, by name)."""
    return motion.cranks_at(structure, 0.0) | tree_pose(structure.passive_joints, assembly)


def from_start(motion: Motion, travels: Mapping[DriveName, Scalar]) -> Motion:
    """Return a static motion that begins as `motion` does, and makes these `travels` (rad or m).

    `travels` has every drive, in order. A `Motion.of` must begin at its drawing.
    """
    if motion.travels:
        return Motion.of(travels)
    first, second, *_ = *travels.values(), 0.0
    return Motion(motion.start, motion.start + first, start6=motion.start6, stop6=motion.start6 + second)
