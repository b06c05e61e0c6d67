"""The kinematic state of a mechanism: positions, velocities and accelerations at a set of poses."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import field, fields

from kernels.kinematics.loop_equations import force_at_pin, point_rate, unit_effort
from kernels.kinematics.motion import Motion
from kernels.kinematics.placement import Placement
from kernels.kinematics.rates import link_rates, residual_rate
from kernels.linkage.structure import PointOnLine
from kernels.linkage.topology import Coordinate, DriveName, Link, SlidingPair
from kernels.numerics.planar import Vec, unwrap_near
from kernels.numerics.pytrees import pytree
from kernels.numerics.scalars import Scalar, times
from kernels.numerics.screws import Rate, power


@pytree
class Kinematics:
    """The positions, velocities and accelerations of every link, at a set of poses.

    Arrays are `[pose, *batch]`, or broadcast to it. Vectors are in ground axes, and angles run
    counter-clockwise.
    """

    placed: Placement
    """The positions of the links and joints (m)."""
    crank_angles: dict[DriveName, Scalar]
    """Each drive's angle (rad, not wrapped) or travel (m), by name."""
    ratios: dict[Link, Rate]
    """Each link's velocity ratio: its motion (m, rad) per rad that crank 5 travels.

    For a `Motion.of` it is per whole motion. A static motion has these too.
    """
    velocities: dict[Link, Rate]
    """Each link's velocity (m/s at its origin, and rad/s)."""
    accelerations: dict[Link, Rate]
    """Each link's acceleration (m/s² at its origin, and rad/s²)."""
    turns: dict[Link, Scalar] = field(default_factory=dict, kw_only=True)
    """Rough angles (rad, not wrapped) of those links whose whole turns are counted."""

    @property
    def joints(self) -> dict[str, Vec]:
        """Each joint's position, by name (m)."""
        return self.placed.joints

    def coordinate(self, name: str) -> Scalar:
        """Return a coordinate's value (m or rad).

        An angle is within ±π, unless it is a drive's or its link is in `turns`.

        Args:
            name: Its column's name less the unit, such as `slide`, `phi3` or `link_boom_turn`.
        """
        named = self.placed.layout.topology.coordinates
        return (
            coordinate_value(self.placed, named[name], self.crank_angles, self.turns)
            if name in named
            else self.placed.coordinate(name)
        )

    def ratio(self, name: str) -> Scalar:
        """Return a coordinate's velocity ratio: its change (m or rad) per unit of travel, as in `ratios`.

        Args:
            name: The coordinate's name, as for `coordinate`.
        """
        return power(unit_effort(self.placed, self.placed.layout.topology.coordinates[name]), self.ratios)

    def speed(self, name: str) -> Scalar:
        """Return a coordinate's signed rate of change (m/s or rad/s).

        Args:
            name: The coordinate's name, as for `coordinate`.
        """
        return power(unit_effort(self.placed, self.placed.layout.topology.coordinates[name]), self.velocities)

    def axis(self, link: Link) -> Vec:
        """Return the unit vector of a link's x axis.

        Args:
            link: The link's number or name.
        """
        return self.placed.frames[link].axis

    def arm(self, link: Link, at: Vec) -> Vec:
        """Return the vector from a link's origin to one of its points (m).

        The origin is the point that `velocities` and `accelerations` refer to.

        Args:
            link: The link's number or name.
            at: The point, in the link's own coordinates (m, `[*batch]`).
        """
        return self.placed.frames[link].arm(at)

    def position(self, link: Link, at: Vec = Vec()) -> Vec:
        """Return the position of a point of a link (m).

        Args:
            link: The link's number or name.
            at: The point, in the link's own coordinates (m, `[*batch]`).
        """
        return self.placed.frames[link].point(at)

    def velocity(self, link: Link, at: Vec = Vec()) -> Vec:
        """Return the velocity of a point of a link (m/s): v = v₀ + ω × r, with r its `arm`.

        Args:
            link: The link's number or name.
            at: The point, in the link's own coordinates (m, `[*batch]`).
        """
        return self.velocities[link].at(self.arm(link, at))

    def acceleration(self, link: Link, at: Vec = Vec()) -> Vec:
        """Return the acceleration of a point of a link (m/s²): a = a₀ + ε × r − ω² r, with r its `arm`.

        Args:
            link: The link's number or name.
            at: The point, in the link's own coordinates (m, `[*batch]`).
        """
        return self.accelerations[link].at(self.arm(link, at), self.omega(link))

    def omega(self, link: Link) -> Scalar:
        """Return a link's angular velocity (rad/s).

        Args:
            link: The link's number or name.
        """
        return self.velocities[link].angular

    def epsilon(self, link: Link) -> Scalar:
        """Return a link's angular acceleration (rad/s²).

        Args:
            link: The link's number or name.
        """
        return self.accelerations[link].angular


def without_forces(state: Kinematics) -> Kinematics:
    """Return the kinematic fields alone of a `State`, or of any other `Kinematics`."""
    return Kinematics(**{it.name: getattr(state, it.name) for it in fields(Kinematics)})


def coordinate_value(
    placed: Placement,
    coordinate: Coordinate,
    travels: Mapping[DriveName, Scalar],
    turns: Mapping[Link, Scalar],
) -> Scalar:
    """Return a coordinate's value (m or rad), with any whole turns that `travels` or `turns` tell.

    `travels` are the drives', by name, and `turns` are rough angles by link.
    """
    topology = placed.layout.topology
    for drive in topology.drives:
        if drive.name in travels and drive.reads_as(coordinate) and coordinate.key not in topology.struts:
            return travels[drive.name]
    turns = {topology.ground: 0.0, **turns}
    if coordinate.link in turns and coordinate.on in turns:
        return unwrap_near(turns[coordinate.link] - turns[coordinate.on], placed.reading(coordinate))
    return placed.reading(coordinate)


def kinematics(placed: Placement, motion: Motion, progress: Scalar, moving: Scalar = 1.0) -> Kinematics:
    """Return the kinematic state at closed poses, which lie at this `progress` of the motion.

    `moving` is 0 where the drive stands still, and otherwise 1.
    """
    structure = placed.layout.structure
    gears = motion.gears(structure)
    ratios = link_rates(placed, gears)
    speed = times(motion.speed_at(progress), moving)
    acceleration = times(motion.acceleration_at(progress), moving)
    velocities = {link: ratio * speed for link, ratio in ratios.items()}
    accelerations = link_rates(
        placed, {name: times(gear, acceleration) for name, gear in gears.items()}, velocities
    )
    travels = motion.angles_at(structure, progress)
    return Kinematics(placed, travels, ratios, velocities, accelerations, turns=motion.turns_at(progress))


def slide_acceleration(movement: Kinematics, slider: SlidingPair) -> Scalar:
    """Return the second derivative of a slider's travel along its guide (m/s²)."""
    along = PointOnLine(slider, Coordinate(slider.name, slider=slider))
    return residual_rate(movement.placed, along, movement.accelerations, movement.velocities)


def joint_rates(movement: Kinematics, joint: str) -> tuple[Vec, Vec]:
    """Return a joint's velocity (m/s) and its acceleration (m/s²), in ground axes."""
    point = force_at_pin(movement.placed, joint)
    return point_rate(point, movement.velocities), point_rate(
        point, movement.accelerations, movement.velocities
    )
