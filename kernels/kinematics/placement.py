"""Forward kinematics of the spanning tree: where every link and joint is, given the coordinates."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

from kernels.linkage.layout import Frame, Layout
from kernels.linkage.structure import (
    AssurGroup,
    Bar,
    DrivenLink,
    Prismatic,
    Revolute,
    Socket,
    Structure,
    TreeJoint,
)
from kernels.linkage.topology import Coordinate, DriveName, Link, SlidingPair
from kernels.numerics.planar import Vec, direction, small_turn
from kernels.numerics.pytrees import pytree
from kernels.numerics.scalars import Scalar, plus

Pose: TypeAlias = dict[Any, Any]
"""The coordinate of each drive and passive joint, by its key: a travel (m), or an angle as a `Vec`.

An angle is kept as (cos, sin), so that placing a link takes no trigonometry.
"""


def tree_pose(tree_joints: Iterable[TreeJoint], coordinates: Mapping[str, Scalar]) -> Pose:
    """Return the entries of a pose for these tree joints, from `coordinates` by name (rad or m).

    A drawn linkage's coordinates are zero where they are left out.
    """
    pose = {}
    for tree_joint in tree_joints:
        name = tree_joint.coordinate
        value = coordinates[name] if isinstance(tree_joint.link, int) else coordinates.get(name, 0.0)
        pose[tree_joint.key] = direction(value) if isinstance(tree_joint, Revolute) else value
    return pose


def drives_pose(structure: Structure, travels: Mapping[DriveName, Scalar]) -> Pose:
    """Return the drives' entries of a pose, from each one's travel by its name (rad or m)."""
    return {
        drive.key: direction(travels[drive.name]) if drive.is_angle else travels[drive.name]
        for drive in structure.drives
        if drive.name in travels
    }


def moved_by(value: Vec | Scalar, step: Scalar) -> Vec | Scalar:
    """Return one entry of a pose, moved by a small `step` (rad or m). An angle turns by Cayley's rotation."""
    return small_turn(step).turned(value) if isinstance(value, Vec) else plus(value, step)


@pytree
class Placement:
    """The positions of all links and joints, in one pose or many. The loops need not be closed."""

    layout: Layout
    pose: Pose
    frames: dict[Link, Frame]
    """Each link's origin (m) and x axis, in ground axes."""
    arms: dict[Link, dict[str, Vec]]
    """For each link, from its origin to each of its joints and sliders' points, in ground axes (m)."""
    joints: dict[str, Vec]
    """Each joint's position (m), which is where its host has it."""

    def point(self, link: Link, name: str) -> Vec:
        """Return the position of the link's own joint, or slider's point, of this name (m)."""
        return self.frames[link].origin + self.arms[link][name]

    def pivot(self, tree_joint: Revolute) -> Vec:
        """Return the position of the pin that a revolute tree joint turns about (m)."""
        assert tree_joint.pivot
        return self.joints[tree_joint.pivot]

    def with_layout(self, layout: Any) -> Placement:
        """Return a copy with another layout. With None, the rest can be mapped over the poses."""
        return replace(self, layout=layout)

    def span(self, bar: Bar) -> Vec:
        """Return the vector from the bar's start to its end (m)."""
        return self.between(bar.start, bar.end) if bar.drive else self.arms[bar.link][bar.end]

    def between(self, start: str, end: str) -> Vec:
        """Return the vector from one joint to another (m)."""
        return self.joints[end] - self.joints[start]

    def along(self, slider: SlidingPair) -> Vec:
        """Return the unit vector of the slider's line, in ground axes."""
        return self.layout.guides[slider.name].line.axis.turned(self.frames[slider.on].axis)

    def slid(self, slider: SlidingPair) -> Vec:
        """Return the vector from the zero of the slider's line to its sliding point (m)."""
        return self.point(slider.link, slider.name) - self.point(slider.on, slider.name)

    def reading(self, coordinate: Coordinate) -> Scalar:
        """Return a coordinate's value (m, or rad within ±π).

        That of a coil spring is its whole length, and that of a cylinder its travel.
        """
        if coordinate.between:
            length = self.between(*coordinate.between).length()
            return length - self.layout.lengths.get(coordinate.key, 0.0)
        if slider := coordinate.slider:
            for tree_joint in self.layout.structure.passive_joints:
                if isinstance(tree_joint, Prismatic) and tree_joint.slider == slider:
                    return self.pose[tree_joint.key]
            return self.along(slider).dot(self.slid(slider))
        return self.frames[coordinate.link].axis.seen_along(self.frames[coordinate.on].axis).angle()

    def coordinate(self, name: str) -> Scalar:
        """Return a coordinate's value by its name, such as `slide` or `phi3` (m, or rad within ±π)."""
        if name in self.layout.topology.coordinates:
            return self.reading(self.layout.topology.coordinates[name])
        return self.pose[{each.coordinate: each.key for each in self.layout.structure.passive_joints}[name]]


def place(layout: Layout, pose: Pose, stages: Iterable[DrivenLink | AssurGroup] | None = None) -> Placement:
    """Return the placement of all the links in this pose, or of those in the leading `stages`."""
    ground = layout.topology.ground
    frames, arms = {ground: Frame(Vec(), Vec(1.0))}, {ground: dict(layout.arms[ground])}
    placed = Placement(layout, dict(pose), frames, arms, dict(layout.joints[ground]))
    for stage in layout.structure.stages if stages is None else stages:
        place_stage(placed, stage)
    return placed


def place_at_coordinates(layout: Layout, coordinates: Mapping[str, Scalar]) -> Placement:
    """Return the placement at the drives' and the passive joints' `coordinates`, by name (rad or m)."""
    structure = layout.structure
    travels = {drive.name: coordinates[structure.topology.drive_name(drive)] for drive in structure.drives}
    return place(layout, drives_pose(structure, travels) | tree_pose(structure.passive_joints, coordinates))


def place_stage(placed: Placement, stage: DrivenLink | AssurGroup) -> None:
    """Enter one stage's links into `placed`, in place, from its `pose` and the links before them."""
    if isinstance(stage, DrivenLink):
        value = placed.pose[stage.drive.key]
        if isinstance(stage.tree_joint, Revolute):
            turn = value if stage.sense > 0 else Vec(value.x, -value.y)
            value = turn.turned(placed.frames[stage.base].axis)
        _place_child(placed, stage.tree_joint, value)
        return
    for part in stage.parts:
        if isinstance(part, Socket):
            _place_socket(placed, part)
        else:
            _place_child(placed, part, placed.pose[part.key])
    for bar in stage.bars:
        span, own = placed.between(bar.start, bar.end), placed.layout.arms[bar.link][bar.end]
        axis = span.seen_along(own * (1 / placed.layout.length(bar) ** 2))
        _set_frame(placed, bar.link, placed.joints[bar.start], axis, {bar.end: span})


def _place_socket(placed: Placement, socket: Socket) -> None:
    """Enter a socket at the weighted sum of its seats' positions."""
    origin = Vec()
    for link, (weight, at) in placed.layout.seats[socket.link].items():
        placed.arms[link][socket.pin] = placed.frames[link].arm(at)
        origin += placed.point(link, socket.pin) * weight
    _set_frame(placed, socket.link, origin, Vec(1.0))


def _place_child(placed: Placement, tree_joint: TreeJoint, value: Any) -> None:
    """Enter the link of a tree joint whose coordinate has this `value`.

    A `FreeTranslation` enters nothing: the `Revolute` that follows it reads both shifts.
    """
    link, layout = tree_joint.link, placed.layout
    if isinstance(tree_joint, Revolute) and tree_joint.pivot:
        _set_frame(placed, link, placed.pivot(tree_joint), value)
    elif isinstance(tree_joint, Revolute):
        shift = Vec(placed.pose[f"{link} x"], placed.pose[f"{link} y"])
        _set_frame(placed, link, (layout.datums[link] or Vec()) + shift, value)
    elif isinstance(tree_joint, Prismatic):
        guide, parent = layout.guides[tree_joint.slider.name], placed.frames[tree_joint.parent].axis
        axis = guide.twist.turned(parent) if tree_joint.sense > 0 else parent.seen_along(guide.twist)
        along = guide.line.axis.turned(parent) if tree_joint.sense > 0 else -guide.line.axis.turned(axis)
        _set_frame(
            placed, link, placed.point(tree_joint.parent, tree_joint.slider.name) + along * value, axis
        )


def _set_frame(
    placed: Placement, link: Link, origin: Vec, axis: Vec, known: Mapping[str, Vec] | None = None
) -> None:
    """Enter a link's frame, its arms and the joints that it hosts. `known` arms are taken as given."""
    layout, known = placed.layout, known or {}
    placed.frames[link] = Frame(origin, axis, layout.datums[link])
    placed.arms[link] = {name: known.get(name) or arm.turned(axis) for name, arm in layout.arms[link].items()}
    for name in layout.joints[link]:
        if layout.structure.hosts[name] == link:
            placed.joints[name] = placed.point(link, name)
