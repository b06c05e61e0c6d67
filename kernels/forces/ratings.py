"""Drives as they are bought: what a hydraulic cylinder, a geared motor or a hand can give."""

from __future__ import annotations

import math
from dataclasses import field

import numpy as np

from kernels.forces.loads import interpolate
from kernels.kinematics.loop_equations import PointForce, as_wrenches, force_at_pin, point_rate
from kernels.kinematics.movement import Kinematics
from kernels.kinematics.placement import Placement
from kernels.kinematics.rates import link_rates
from kernels.linkage.topology import Coordinate
from kernels.numerics.planar import Vec
from kernels.numerics.pytrees import STATIC, pytree
from kernels.numerics.scalars import Scalar, absolute, is_plain, largest, minus, smallest, times, where
from kernels.numerics.screws import Wrenches

LEAST_SHARE = 1e-3
"""No limit is taken as less than this share of the drive's largest, so that a usage stays finite."""


@pytree
class Rating:
    """The limits of any drive. `HydraulicCylinder`, `GearMotor` and `Hand` are ratings that know more."""

    most_effort: Scalar | None = field(default=None, kw_only=True)
    """The most torque (N·m) or force (N) that it gives, either way (`[*batch]`). A hand's is a force."""
    range: tuple[Scalar, Scalar] | None = field(default=None, kw_only=True)
    """Its least and its greatest travel from the drawn pose (rad or m, `[*batch]`)."""

    @property
    def is_limited(self) -> bool:
        """Whether its effort has a limit."""
        return self.most_effort is not None

    def limits(self, drive: Coordinate, movement: Kinematics) -> tuple[Scalar, Scalar] | None:
        """Return the least and the greatest effort that it can give (N·m or N), or None if it has no limit.

        Args:
            drive: The drive that it is the rating of.
            movement: The movement (`[pose, *batch]`).
        """
        return None if self.most_effort is None else (-self.most_effort, self.most_effort)

    def usages(self, drive: Coordinate, movement: Kinematics, effort: Scalar) -> list[Scalar]:
        """Return the share of each of its limits that an effort takes. It is too weak where one is over 1.

        Args:
            drive: The drive that it is the rating of.
            movement: The movement (`[pose, *batch]`).
            effort: The drive's effort (N·m or N, `[pose, *batch]`).
        """
        return [effort / limit for limit in self.limits(drive, movement) or ()]


@pytree
class HydraulicCylinder(Rating):
    """One hydraulic cylinder, or several side by side. Efforts and flows are totals over all of them."""

    bore: Scalar
    """The piston's diameter (m, `[*batch]`)."""
    rod: Scalar
    """The rod's diameter (m, `[*batch]`)."""
    pressure: Scalar
    """The most pressure on either side (Pa, `[*batch]`)."""
    count: int = field(default=1, metadata=STATIC)
    """How many there are."""

    @property
    def is_limited(self) -> bool:
        """True: the pressure limits it."""
        return True

    def area(self, outwards: Scalar) -> Scalar:
        """Return the area that the oil acts on (m²): the pistons' to push or extend, and else the annuli's.

        Args:
            outwards: A force, speed or travel of any shape, which is positive outwards.
        """
        pistons = self.count * math.pi / 4 * self.bore**2
        annuli = pistons * largest([1 - (self.rod / self.bore) ** 2, LEAST_SHARE])
        return where(outwards >= 0, pistons, annuli)

    def limits(self, drive: Coordinate, movement: Kinematics) -> tuple[Scalar, Scalar]:
        """Return its full pull, as a negative force, and its full push (N).

        Args:
            drive: The drive that it is the rating of.
            movement: The movement, on which they do not depend.
        """
        return -self.pressure * self.area(-1.0), self.pressure * self.area(1.0)


@pytree
class GearMotor(Rating):
    """A motor that turns a drive through a gear with no losses. `most_effort` is at the gear's output."""

    gear_ratio: Scalar = 1.0
    """The motor's turns for each of the drive's (`[*batch]`)."""
    rotor_inertia: Scalar = 0.0
    """The inertia of all that turns at the motor's speed (kg·m², `[*batch]`)."""
    torque_speed: tuple[tuple[float, float], ...] = field(default=(), metadata=STATIC)
    """Rows of the motor's own speed (rad/s, rising) and most torque (N·m). The last is at its top speed."""
    speed_fluctuation: Scalar | None = None
    """The (most − least) / mean speed that a flywheel is to be sized for (`[*batch]`), if one is."""

    @property
    def is_limited(self) -> bool:
        """Whether its torque has a limit."""
        return self.most_effort is not None or bool(self.torque_speed)

    def shaft_speed(self, drive: Coordinate, movement: Kinematics) -> Scalar:
        """Return the motor's own speed (rad/s).

        Args:
            drive: The drive that it turns.
            movement: The movement (`[pose, *batch]`).
        """
        return times(self.gear_ratio, minus(movement.omega(drive.link), movement.omega(drive.on)))

    def shaft_torque(self, drive: Coordinate, movement: Kinematics, effort: Scalar) -> Scalar:
        """Return the motor's own torque (N·m): effort / ratio + rotor inertia · ratio · acceleration.

        Args:
            drive: The drive that it turns.
            movement: The movement (`[pose, *batch]`).
            effort: The torque on the driven link (N·m, `[pose, *batch]`).
        """
        acceleration = minus(movement.epsilon(drive.link), movement.epsilon(drive.on))
        return effort / self.gear_ratio + times(self.rotor_inertia, times(self.gear_ratio, acceleration))

    def _most_shaft_torque(self, drive: Coordinate, movement: Kinematics) -> Scalar:
        speed = absolute(self.shaft_speed(drive, movement))
        speeds, torques = np.array(self.torque_speed, float if is_plain(speed) else np.result_type(speed)).T
        most = interpolate(speed, speeds, np.maximum(torques, LEAST_SHARE * torques.max()))
        return float(most) if is_plain(speed) else most

    def limits(self, drive: Coordinate, movement: Kinematics) -> tuple[Scalar, Scalar] | None:
        """Return the least and the greatest torque that is left for the link (N·m), or None if it is free.

        Args:
            drive: The drive that it turns.
            movement: The movement, on whose speed and acceleration they depend (`[pose, *batch]`).
        """
        of_gear = super().limits(drive, movement)
        if not self.torque_speed:
            return of_gear
        most = self._most_shaft_torque(drive, movement)
        for_rotor = self.shaft_torque(drive, movement, 0.0)
        low = self.gear_ratio * (-most - for_rotor)
        high = self.gear_ratio * (most - for_rotor)
        if of_gear:
            return largest([low, of_gear[0]]), smallest([high, of_gear[1]])
        return low, high

    def usages(self, drive: Coordinate, movement: Kinematics, effort: Scalar) -> list[Scalar]:
        """Return the shares that it takes of the gear's torque, the motor's torque and its top speed.

        Args:
            drive: The drive that it turns.
            movement: The movement (`[pose, *batch]`).
            effort: The torque on the driven link (N·m, `[pose, *batch]`).
        """
        found = [effort / limit for limit in super().limits(drive, movement) or ()]
        if self.torque_speed:
            share = self.shaft_torque(drive, movement, effort) / self._most_shaft_torque(drive, movement)
            found += [share, -share, absolute(self.shaft_speed(drive, movement)) / self.torque_speed[-1][0]]
        return found


@pytree
class Hand(Rating):
    """A hand that turns a drive by a force at a `handle`, along the handle's path, where it is least."""

    handle: str = field(metadata=STATIC)
    """The name of the joint or tracked point that it holds."""

    def lever(self, drive: Coordinate, placed: Placement) -> Vec:
        """Return the handle's movement per rad of the drive (m, ground axes).

        Args:
            drive: The drive that it turns.
            placed: The positions (`[pose, *batch]`).
        """
        rates = link_rates(placed, {it.name: float(it == drive) for it in placed.layout.topology.drives})
        return point_rate(force_at_pin(placed, self.handle), rates)

    def force(self, drive: Coordinate, placed: Placement, torque: Scalar) -> PointForce:
        """Return the force at the handle that does the work of a torque (N, ground axes).

        Args:
            drive: The drive that it turns.
            placed: The positions (`[pose, *batch]`).
            torque: The drive's effort (N·m, `[pose, *batch]`).
        """
        lever = self.lever(drive, placed)
        return force_at_pin(placed, self.handle, lever * (torque / lever.dot(lever)))

    def limits(self, drive: Coordinate, movement: Kinematics) -> tuple[Scalar, Scalar] | None:
        """Return the least and the greatest torque that its force can give (N·m), or None if it is free.

        Args:
            drive: The drive that it turns.
            movement: The movement (`[pose, *batch]`).
        """
        if self.most_effort is None:
            return None
        most = self.most_effort * self.lever(drive, movement.placed).length()
        return -most, most


def hand_wrenches(hand: Hand, drive: Coordinate, placed: Placement, torque: Scalar) -> Wrenches:
    """Return the wrench of the hand's force that stands for this `torque`."""
    return as_wrenches([hand.force(drive, placed, torque)])
