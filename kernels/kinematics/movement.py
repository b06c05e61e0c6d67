"""Everything about the mechanism's movement at a set of poses."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import field, fields
from typing import Any

from kernels.kinematics.loop_equations import unit_effort
from kernels.kinematics.motion import Motion
from kernels.kinematics.placement import Placement
from kernels.kinematics.rates import link_rates
from kernels.linkage.topology import Coordinate, Link
from kernels.numerics.planar import Vec, unwrap_near
from kernels.numerics.pytrees import pytree
from kernels.numerics.scalars import Scalar, times
from kernels.numerics.screws import Rate, power


@pytree
class Kinematics:
    """Arrays are `[pose, *batch]`, or broadcast to it. `at` is a point in the link's own coordinates (m)."""

    placed: Placement
    crank_angles: dict[Any, Scalar]
    """By drive, its angle (rad, not wrapped) or its travel (m)."""
    ratios: dict[Link, Rate]
    """Each link's velocity per rad that crank 5 travels, or per whole `Motion.of`. A static case too."""
    velocities: dict[Link, Rate]
    accelerations: dict[Link, Rate]
    turns: dict[Link, Scalar] = field(default_factory=dict, kw_only=True)
    """Roughly, the angles (rad) of the links whose whole turns are counted."""

    @property
    def joints(self) -> dict[str, Vec]:
        """Each joint's position (m), from O."""
        return self.placed.joints

    def coordinate(self, name: str) -> Scalar:
        """By its name, as `slide`, `phi3` or `link_boom_turn`: in m or rad (within ±π but for a drive)."""
        named = self.placed.layout.topology.coordinates
        return (
            coordinate_value(self.placed, named[name], self.crank_angles, self.turns)
            if name in named
            else self.placed.coordinate(name)
        )

    def ratio(self, name: str) -> Scalar:
        """The change of a coordinate (m or rad) in the measure of `ratios`."""
        return power(unit_effort(self.placed, self.placed.layout.topology.coordinates[name]), self.ratios)

    def speed(self, name: str) -> Scalar:
        """Of a coordinate, in m/s or rad/s."""
        return power(unit_effort(self.placed, self.placed.layout.topology.coordinates[name]), self.velocities)

    def axis(self, link: Link) -> Vec:
        """The unit vector of the link's x axis."""
        return self.placed.frames[link].axis

    def arm(self, link: Link, at: Vec) -> Vec:
        """From the link's origin to its point, in ground axes (m)."""
        return self.placed.frames[link].arm(at)

    def position(self, link: Link, at: Vec = Vec()) -> Vec:
        """In m, from O."""
        return self.placed.frames[link].point(at)

    def velocity(self, link: Link, at: Vec = Vec()) -> Vec:
        """In m/s."""
        return self.velocities[link].at(self.arm(link, at))

    def acceleration(self, link: Link, at: Vec = Vec()) -> Vec:
        """In m/s²."""
        return self.accelerations[link].at(self.arm(link, at), self.omega(link))

    def omega(self, link: Link) -> Scalar:
        """In rad/s, counter-clockwise."""
        return self.velocities[link].angular

    def epsilon(self, link: Link) -> Scalar:
        """In rad/s², counter-clockwise."""
        return self.accelerations[link].angular


def without_forces(state: Kinematics) -> Kinematics:
    """The movement alone, of a `State` too."""
    return Kinematics(**{it.name: getattr(state, it.name) for it in fields(Kinematics)})


def coordinate_value(
    placed: Placement, coordinate: Coordinate, travels: Mapping[Any, Scalar], turns: Mapping[Link, Scalar]
) -> Scalar:
    """A coordinate (m or rad), with the whole turns that the drives' `travels` or the rough `turns` tell."""
    topology = placed.layout.topology
    for drive in topology.drives:
        if drive.name in travels and drive.reads_as(coordinate) and coordinate.key not in topology.struts:
            return travels[drive.name]
    turns = {topology.ground: 0.0, **turns}
    if coordinate.link in turns and coordinate.on in turns:
        return unwrap_near(turns[coordinate.link] - turns[coordinate.on], placed.reading(coordinate))
    return placed.reading(coordinate)


def kinematics(placed: Placement, motion: Motion, progress: Scalar, moving: Scalar = 1.0) -> Kinematics:
    """Rates at closed poses. `moving` is 0 if the drive stands still."""
    structure = placed.layout.structure
    gears = motion.gears(structure)
    ratios = link_rates(placed, gears)
    speed, acceleration = times(motion.speed_at(progress), moving), times(motion.acceleration, moving)
    velocities = {link: ratio * speed for link, ratio in ratios.items()}
    accelerations = link_rates(
        placed, {name: times(gear, acceleration) for name, gear in gears.items()}, velocities
    )
    return Kinematics(placed, motion.angles_at(structure, progress), ratios, velocities, accelerations)
