"""Where every link and joint is, given each drive's travel and each carrier's coordinate."""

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
from kernels.linkage.topology import Coordinate, Link, SlidingPair
from kernels.numerics.planar import Vec, direction, small_turn
from kernels.numerics.pytrees import pytree
from kernels.numerics.scalars import Scalar, plus

Pose: TypeAlias = dict[Any, Any]
"""By the key of each drive and follower: a turn as a unit vector (a `Vec`), or a length (m)."""


def tree_pose(tree_joints: Iterable[TreeJoint], coordinates: Mapping[str, Scalar]) -> Pose:
    """From named coordinates in rad and m. A drawn linkage's are zero where they are left out."""
    pose = {}
    for tree_joint in tree_joints:
        name = tree_joint.coordinate
        value = coordinates[name] if isinstance(tree_joint.link, int) else coordinates.get(name, 0.0)
        pose[tree_joint.key] = direction(value) if isinstance(tree_joint, Revolute) else value
    return pose


def drives_pose(structure: Structure, travels: Mapping[Any, Scalar]) -> Pose:
    """From each drive's travel (rad or m), by its name."""
    return {
        drive.key: direction(travels[drive.name]) if drive.is_angle else travels[drive.name]
        for drive in structure.drives
        if drive.name in travels
    }


def advance(value: Vec | Scalar, step: Scalar) -> Vec | Scalar:
    """One entry of a pose, moved by a small `step` (rad or m)."""
    return small_turn(step).turned(value) if isinstance(value, Vec) else plus(value, step)


@pytree
class Placement:
    """The mechanism in one pose or many. Its loops need not be closed."""

    layout: Layout
    pose: Pose
    frames: dict[Link, Frame]
    arms: dict[Link, dict[str, Vec]]
    """For each link, from its origin to each of its joints and sliders' points, in ground axes (m)."""
    joints: dict[str, Vec]

    def point(self, link: Link, name: str) -> Vec:
        """Where the link has its joint or its slider's point of this name (m)."""
        return self.frames[link].origin + self.arms[link][name]

    def pivot(self, tree_joint: Revolute) -> Vec:
        """Where the joint is that this link turns about (m)."""
        assert tree_joint.pivot
        return self.joints[tree_joint.pivot]

    def with_layout(self, layout: Any) -> Placement:
        """With None, all that is left has a value per pose, and can be mapped over."""
        return replace(self, layout=layout)

    def span(self, bar: Bar) -> Vec:
        """From the bar's start to its end (m)."""
        return self.between(bar.start, bar.end) if bar.drive else self.arms[bar.link][bar.end]

    def between(self, start: str, end: str) -> Vec:
        return self.joints[end] - self.joints[start]

    def along(self, slider: SlidingPair) -> Vec:
        """The unit vector of the slider's line."""
        return self.layout.guides[slider.name].line.axis.turned(self.frames[slider.on].axis)

    def slid(self, slider: SlidingPair) -> Vec:
        """From the zero of the slider's line to its sliding point (m)."""
        return self.point(slider.link, slider.name) - self.point(slider.on, slider.name)

    def reading(self, coordinate: Coordinate) -> Scalar:
        """In m, or in rad within ±π. A spring reads its whole length, and a cylinder its travel."""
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
        """By its name, as `slide`, `phi3` or `link_boom_turn`: in m, or in rad within ±π."""
        if name in self.layout.topology.coordinates:
            return self.reading(self.layout.topology.coordinates[name])
        return self.pose[{each.coordinate: each.key for each in self.layout.structure.passive_joints}[name]]


def place(layout: Layout, pose: Pose, stages: Iterable[DrivenLink | AssurGroup] | None = None) -> Placement:
    """All the links, or those of the first so many `stages`."""
    ground = layout.topology.ground
    frames, arms = {ground: Frame(Vec(), Vec(1.0))}, {ground: dict(layout.arms[ground])}
    placed = Placement(layout, dict(pose), frames, arms, dict(layout.joints[ground]))
    for stage in layout.structure.stages if stages is None else stages:
        place_stage(placed, stage)
    return placed


def place_at_coordinates(layout: Layout, coordinates: Mapping[str, Scalar]) -> Placement:
    """From the coordinates of the drives and the followers by name, in rad and m."""
    structure = layout.structure
    travels = {drive.name: coordinates[structure.topology.drive_name(drive)] for drive in structure.drives}
    return place(layout, drives_pose(structure, travels) | tree_pose(structure.passive_joints, coordinates))


def place_stage(placed: Placement, stage: DrivenLink | AssurGroup) -> None:
    """Enter one stage's links into `placed`, from its `pose` and the links before them."""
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
    origin = Vec()
    for link, (weight, at) in placed.layout.seats[socket.link].items():
        placed.arms[link][socket.pin] = placed.frames[link].arm(at)
        origin += placed.point(link, socket.pin) * weight
    _set_frame(placed, socket.link, origin, Vec(1.0))


def _place_child(placed: Placement, tree_joint: TreeJoint, value: Any) -> None:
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
    layout, known = placed.layout, known or {}
    placed.frames[link] = Frame(origin, axis, layout.datums[link])
    placed.arms[link] = {name: known.get(name) or arm.turned(axis) for name, arm in layout.arms[link].items()}
    for name in layout.joints[link]:
        if layout.structure.hosts[name] == link:
            placed.joints[name] = placed.point(link, name)
