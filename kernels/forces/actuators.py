"""What supplies each drive's effort, and the pins that it adds to the linkage.

A `Cylinder` on a crank is no part of the topology. Through this module it reads like any other actuator.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from kernels.forces.cylinder import Cylinder
from kernels.forces.machine import Machine
from kernels.forces.machine_forces import State
from kernels.kinematics.movement import Kinematics
from kernels.kinematics.placement import Placement
from kernels.linkage.topology import Coordinate, Link
from kernels.numerics.planar import Vec
from kernels.numerics.scalars import Scalar


@dataclass(frozen=True)
class Actuator:
    """A motor, a slider's pusher or a cylinder that acts along the coordinate of its `drive`."""

    drive: Coordinate

    @property
    def key(self) -> Link:
        """Its name among the machine's bodies."""
        return self.drive.key

    @property
    def turns(self) -> bool:
        """Whether its effort is a torque, and not a force."""
        return self.drive.is_angle

    @property
    def ends(self) -> tuple[str, str] | None:
        """Its two pins, if it is a cylinder."""
        return self.drive.between

    @property
    def is_direct(self) -> bool:
        """Whether its travel is the drive's own, with no lever between."""
        return True

    def lever(self, placed: Placement) -> Scalar:
        """Return its travel per unit of the drive's, which is also the drive's effort per unit of its own."""
        return 1.0

    def effort(self, state: State) -> Scalar:
        """Return its torque (N·m, counter-clockwise) or its push (N)."""
        return state.torques[self.drive.name]

    def speed(self, state: Kinematics) -> Scalar:
        """Return its signed speed (rad/s or m/s)."""
        return state.speed(state.placed.layout.topology.drive_name(self.drive))

    def length(self, placed: Placement) -> Scalar:
        """Return the distance between a cylinder's `ends` (m)."""
        assert self.ends
        return placed.between(*self.ends).length()


@dataclass(frozen=True)
class CrankCylinder(Actuator):
    """A `Cylinder` that pushes the crank whose angle is the `drive`."""

    cylinder: Cylinder

    key = "cylinder"
    turns = False
    ends = ("anchor", "lug")
    is_direct = False

    def lever(self, placed: Placement) -> Scalar:
        """Return the signed lever arm about the crank's pivot (m)."""
        return self.cylinder.lever(placed)

    def effort(self, state: State) -> Scalar:
        """Return its push (N)."""
        return state.drive

    def speed(self, state: Kinematics) -> Scalar:
        """Return the speed at which it extends (m/s)."""
        return self.lever(state.placed) * state.omega(self.drive.link)

    def length(self, placed: Placement) -> Scalar:
        """Return the distance from the anchor to the lug (m)."""
        return self.cylinder.span(placed).length()


class Mount(NamedTuple):
    """A pin that holds an actuator and is no joint of the linkage."""

    link: Link
    at: Vec
    """Where it is, in the link's own coordinates (m)."""


def actuators(machine: Machine) -> list[Actuator]:
    """Return the actuator of each drive, in the drives' order."""
    drives = machine.mechanism.structure.drives
    if machine.cylinder:
        return [CrankCylinder(drives[0], machine.cylinder), *map(Actuator, drives[1:])]
    return list(map(Actuator, drives))


def crank_cylinders(machine: Machine) -> list[CrankCylinder]:
    """Return the actuators that act through a lever, which has dead points of its own."""
    return [actuator for actuator in actuators(machine) if isinstance(actuator, CrankCylinder)]


def peak_actuators(machine: Machine) -> list[Actuator]:
    """Return those that count in the peak drive: all that act as the first does, and so have its unit."""
    every = actuators(machine)
    return [it for it in every if (it.turns, it.is_direct) == (every[0].turns, every[0].is_direct)]


def mounts(machine: Machine) -> dict[str, Mount]:
    """Return the pins that the actuators add to the linkage, by name."""
    found = {}
    for actuator in crank_cylinders(machine):
        found["anchor"] = Mount(machine.mechanism.structure.topology.ground, actuator.cylinder.anchor)
        found["lug"] = Mount(actuator.drive.link, actuator.cylinder.lug)
    return found


def joint_positions(machine: Machine, placed: Placement) -> dict[str, Vec]:
    """Return where each joint and each of the `mounts` is (m, ground axes)."""
    mounted = {name: placed.frames[link].point(at) for name, (link, at) in mounts(machine).items()}
    return placed.joints | mounted


def rubbing_pins(machine: Machine) -> list[str]:
    """Return the pins that have friction: the keys of `Friction.pin_radii`."""
    return [*machine.mechanism.structure.topology.pins, *mounts(machine)]


def reaction_names(machine: Machine) -> list[str]:
    """Return the keys of `State.reactions`: the pins, sliders, mounts and threads."""
    topology = machine.mechanism.structure.topology
    names = [*topology.pins, *(slider.name for slider in topology.sliders), *mounts(machine)]
    if nut := machine.mechanism.nut():
        names += nut.leads
    return names


def peak_joints(machine: Machine) -> list[str]:
    """Return the names of the reactions that count in the peak reaction."""
    return [name for name in reaction_names(machine) if name not in machine.exclude_from_peak]
