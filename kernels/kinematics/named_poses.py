"""Poses that are stated by conditions, such as a joint's height, and the Newton step that finds one.

The unknowns are the passive joints and the drives' travels. The equations are the loops and the conditions.
The step takes JAX and NumPy arrays alike.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import field
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from kernels.kinematics.closure import transmission
from kernels.kinematics.loop_equations import force_at_pin, point_rate, unit_effort
from kernels.kinematics.movement import coordinate_value
from kernels.kinematics.placement import Placement, Pose, drives_pose, moved_by, place
from kernels.kinematics.rates import small_moves
from kernels.linkage.layout import Layout
from kernels.linkage.structure import Revolute
from kernels.linkage.topology import DriveName, Link, Topology
from kernels.numerics.matrix import Matrix
from kernels.numerics.planar import unwrap_near
from kernels.numerics.pytrees import STATIC, pytree
from kernels.numerics.scalars import Scalar, absolute, clamp, largest, minus, plus, times
from kernels.numerics.screws import Rates, power

DRAWN = "drawn"
"""The name of the pose in which a machine starts. Travels and turns count from it."""


@pytree
class NamedPose:
    """A pose that states the job: where some joints or links must be. The drives' travels follow from it.

    It is the one reached from `start` by moving those quantities linearly, with no singular pose on the way.
    Make one with `NamedPose.of`.
    """

    name: str = field(metadata=STATIC)
    """The name by which duties and other poses refer to it."""
    conditions: dict[str, Scalar]
    """The value of each quantity that is given as a number (m or rad, `[*batch]`)."""
    same_as: tuple[tuple[str, str], ...] = field(default=(), metadata=STATIC)
    """Each quantity that has the value which it has in another pose, with that pose's name."""
    start: str = field(default=DRAWN, metadata=STATIC)
    """The pose from which it is reached."""

    @staticmethod
    def of(name: str, conditions: Mapping[str, Scalar | str], start: str = DRAWN) -> NamedPose:
        """Return the pose that meets these conditions, one for each drive.

        Args:
            name: The pose's name.
            conditions: By `joint_P_x`, `joint_P_y`, `link_L_turn`, `slider_NAME_travel` or
                `drive_NAME_travel`: a value (m or rad, `[*batch]`), or the name of the pose to take it from.
            start: The pose from which it is reached.
        """
        numbers = {key: value for key, value in conditions.items() if not isinstance(value, str)}
        names = tuple((key, value) for key, value in conditions.items() if isinstance(value, str))
        return NamedPose(name, numbers, names, start)


def in_solving_order(poses: Sequence[NamedPose], topology: Topology) -> list[NamedPose]:
    """Return the poses, each after those that it names. Raises `ValueError` for one that is ill stated."""
    by_name = {pose.name: pose for pose in poses}
    needs = {pose.name: [pose.start, *(other for _, other in pose.same_as)] for pose in poses}
    for pose in poses:
        quantities = [*pose.conditions, *dict(pose.same_as)]
        unknown = [it for it in quantities if it not in position_names(topology)]
        unknown += [it for it in needs[pose.name] if it not in by_name and it != DRAWN]
        if unknown:
            raise ValueError(f"the pose {pose.name} names {unknown[0]}, which the machine lacks.")
        if len(quantities) != len(topology.drives):
            raise ValueError(f"the pose {pose.name} needs {len(topology.drives)} conditions: one a drive.")
    try:
        return [by_name[name] for name in TopologicalSorter(needs).static_order() if name != DRAWN]
    except CycleError as error:
        raise ValueError(f"the poses name each other in a circle: {' → '.join(error.args[1])}.") from None


def position_names(topology: Topology) -> dict[str, bool]:
    """Return the quantities that a pose may be stated by, each with whether it is an angle."""
    joints = {f"joint_{name}_{axis}": False for name in topology.members for axis in "xy"}
    return joints | {name: coordinate.is_angle for name, coordinate in topology.coordinates.items()}


class Posture(NamedTuple):
    """Where a linkage stands, with all its whole turns."""

    travels: dict[DriveName, Scalar]
    """Each drive's (rad or m)."""
    passive: Pose
    """The passive joints' coordinates."""
    turns: dict[Link, Scalar]
    """Each moving link's angle (rad), to within a fraction of a turn."""

    def placed(self, layout: Layout) -> Placement:
        """Return the positions of the links and joints."""
        return place(layout, self.passive | drives_pose(layout.structure, self.travels))

    def position(self, placed: Placement, name: str) -> Scalar:
        """Return one of the `position_names` (m or rad), given this posture's placement."""
        coordinates = placed.layout.topology.coordinates
        if name in coordinates:
            return coordinate_value(placed, coordinates[name], self.travels, self.turns)
        joint, axis = _joint_and_axis(name)
        return getattr(placed.joints[joint], axis)

    def with_exact_turns(self, placed: Placement) -> Posture:
        """Return the posture with its rough `turns` made exact, given its placement."""
        exact = {
            link: unwrap_near(rough, placed.frames[link].axis.angle()) for link, rough in self.turns.items()
        }
        return self._replace(turns=exact)

    def assembly(self, placed: Placement) -> dict[str, Scalar]:
        """Return the passive joints' coordinates by name (rad or m), as `Machine.assembly` takes them."""
        turns = self.with_exact_turns(placed).turns
        return {
            joint.coordinate: turns[joint.link] if isinstance(joint, Revolute) else self.passive[joint.key]
            for joint in placed.layout.structure.passive_joints
        }


def _joint_and_axis(name: str) -> tuple[str, str]:
    joint, _, axis = name.removeprefix("joint_").rpartition("_")
    return joint, axis


def _position_rate(placed: Placement, name: str, rates: Rates) -> Scalar:
    coordinates = placed.layout.topology.coordinates
    if name in coordinates:
        return power(unit_effort(placed, coordinates[name]), rates)
    joint, axis = _joint_and_axis(name)
    return getattr(point_rate(force_at_pin(placed, joint), rates), axis)


def set_directly(topology: Topology, names: Iterable[str]) -> dict[DriveName, str]:
    """Return the drives whose own travel is among these quantities, each with that quantity."""
    coordinates = topology.coordinates
    return {
        drive.name: name
        for name in names
        for drive in topology.drives
        if name in coordinates and drive.reads_as(coordinates[name])
    }


class Steering(NamedTuple):
    """How the drives that no condition sets directly move the quantities that are left to them."""

    drives: list[DriveName]
    quantities: list[str]
    moves: Sequence[tuple[Rates, dict[Link, Scalar]]]
    """The moves of the links and of the passive joints, per unit of each drive's travel."""
    matrix: Matrix
    """The quantities' derivatives, as `rows[quantity][drive]`."""

    @staticmethod
    def at(placed: Placement, names: Iterable[str]) -> Steering:
        """Return the steering at a placement, for a pose with conditions on these quantities."""
        topology, names = placed.layout.topology, sorted(names)
        direct = set_directly(topology, names)
        drives = [drive.name for drive in topology.drives if drive.name not in direct]
        quantities = [name for name in names if name not in direct.values()]
        moves = [
            small_moves(placed, {it.name: float(it.name == own) for it in topology.drives}) for own in drives
        ]
        rows = tuple(tuple(_position_rate(placed, name, links) for links, _ in moves) for name in quantities)
        return Steering(drives, quantities, moves, Matrix(rows))


class Step(NamedTuple):
    """One Newton step towards a pose."""

    posture: Posture
    """Where it ends."""
    moves: dict[Link, Scalar]
    """How far it moved each passive joint (rad or m)."""
    size: Scalar
    """The largest move of a drive or a passive joint: in rad, or as a share of the linkage's size."""
    determinants: list[Scalar]
    """Where it began: each group's transmission, then the conditions' determinant. None may reach zero."""


def step_towards(layout: Layout, posture: Posture, wanted: Mapping[str, Scalar]) -> Step:
    """Take one Newton step on the loops and on the conditions, whose `wanted` values are in m or rad."""
    placed, structure = posture.placed(layout), layout.structure
    steering = Steering.at(placed, wanted)
    direct = set_directly(layout.topology, wanted)

    # First close the loops with the directly set drives moved, then let the other drives do the rest.
    drive_moves: dict[DriveName, Scalar] = dict.fromkeys(steering.drives, 0.0)
    drive_moves |= {drive: minus(wanted[name], posture.travels[drive]) for drive, name in direct.items()}
    links, joints = small_moves(placed, drive_moves, closing=True)
    left = [
        wanted[name] - posture.position(placed, name) - _position_rate(placed, name, links)
        for name in steering.quantities
    ]
    turns = {link: plus(rough, links[link].angular) for link, rough in posture.turns.items()}
    units = {drive.name: 1.0 if drive.is_angle else layout.size for drive in structure.drives}
    steered = zip(steering.drives, steering.matrix.solve(left), steering.moves, strict=True)
    for drive, move, (link_ratios, joint_ratios) in steered:
        # Bounded steps keep a design that has failed finite.
        drive_moves[drive] = move = clamp(move, units[drive])
        joints = {key: plus(known, times(move, joint_ratios[key])) for key, known in joints.items()}
        turns = {link: plus(known, times(move, link_ratios[link].angular)) for link, known in turns.items()}

    sizes = [absolute(drive_moves[drive]) / units[drive] for drive in steering.drives]
    passive = {}
    for joint in structure.passive_joints:
        unit = 1.0 if isinstance(joint, Revolute) else layout.size
        sizes.append(absolute(joints[joint.key]) / unit)
        joints[joint.key] = clamp(joints[joint.key], unit)
        passive[joint.key] = moved_by(posture.passive[joint.key], joints[joint.key])
    travels = {drive: posture.travels[drive] + drive_moves[drive] for drive in steering.drives}
    travels |= {drive: wanted[name] for drive, name in direct.items()}
    determinants = [transmission(placed, group) for group in structure.groups] + [steering.matrix.determinant]
    return Step(Posture(travels, passive, turns), joints, largest([0.0, *sizes]), determinants)


def wanted_values(
    pose: NamedPose, layout: Layout, known: Mapping[str, Posture]
) -> tuple[dict[str, Scalar], dict[str, Scalar]]:
    """Return a pose's quantities where it starts from and where they must end (m or rad).

    `known` has the poses that it names.
    """

    def value_in(other: str, name: str) -> Scalar:
        return known[other].position(known[other].placed(layout), name)

    last = pose.conditions | {name: value_in(other, name) for name, other in pose.same_as}
    return {name: value_in(pose.start, name) for name in last}, last
