"""A linkage in solving order: driven links and Assur groups, each hung on what came before.

A carrier is a link with a coordinate of its own. Every joint that carries no link is an equation, and a
group has as many equations as carriers. A bar costs one equation and no coordinate, so a dyad is 1×1, and
a triad or a class IV group 2×2.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

from kernels.linkage.topology import Coordinate, Link, SlidingPair, Topology


@dataclass(frozen=True)
class Revolute:
    """A link that turns about the joint `pivot`, or with none about its own origin."""

    link: Link
    coordinate: str
    pivot: str | None

    @property
    def key(self) -> Link:
        """Its place in a pose."""
        return self.link


@dataclass(frozen=True)
class Prismatic:
    """A link that slides on an earlier one. It may be either side of the `slider`."""

    link: Link
    coordinate: str
    slider: SlidingPair

    @property
    def key(self) -> Link:
        return self.link

    @property
    def parent(self) -> Link:
        return self.slider.on if self.link == self.slider.link else self.slider.link

    @property
    def sense(self) -> float:
        return 1.0 if self.link == self.slider.link else -1.0


@dataclass(frozen=True)
class FreeTranslation:
    """The x or the y of a link that hangs on nothing but slots and cylinders."""

    link: Link
    coordinate: str
    axis: str

    @property
    def key(self) -> Link:
        return f"{self.link} {self.axis}"


TreeJoint: TypeAlias = Revolute | Prismatic | FreeTranslation


@dataclass(frozen=True)
class Socket:
    """In an open linkage, the body that holds `pin`. It moves as the link that its seats' weights pick."""

    link: Link
    pin: str


@dataclass(frozen=True)
class Bar:
    """A link, or the cylinder of a `drive`, that sets the distance between two joints."""

    link: Link
    start: str
    end: str
    drive: Coordinate | None = None


@dataclass(frozen=True)
class Coincidence:
    """A link's `joint` has the x or the y of its pin."""

    link: Link
    joint: str
    axis: str
    drive: None = None


@dataclass(frozen=True)
class PointOnLine:
    """A slider's point is on its line or, with a `drive`, as far along it as that says."""

    slider: SlidingPair
    drive: Coordinate | None = None


@dataclass(frozen=True)
class RelativeAngle:
    """`link` stands to `on` at the angle that their `slider` keeps, or that a `drive` says."""

    link: Link
    on: Link
    slider: SlidingPair | None = None
    drive: Coordinate | None = None


Equation: TypeAlias = Bar | Coincidence | PointOnLine | RelativeAngle

Lever: TypeAlias = tuple[tuple[Link, str, str, float], ...]
"""The size of links that turn together, as a weighted sum of squared distances between their points."""


@dataclass(frozen=True)
class DrivenLink:
    """A link that its drive places outright: a crank, or a driven slider."""

    tree_joint: Revolute | Prismatic
    drive: Coordinate

    @property
    def sense(self) -> float:
        """−1 if a crank is the link that its drive turns against."""
        return -1.0 if self.drive.on == self.tree_joint.link else 1.0

    @property
    def base(self) -> Link:
        """The other link of a crank's drive."""
        return self.drive.on if self.sense > 0 else self.drive.link


@dataclass(frozen=True)
class AssurGroup:
    """An Assur group: it has no freedom once the drives and the links before it are placed."""

    tree_joints: tuple[TreeJoint, ...]
    equations: tuple[Equation, ...]
    links: tuple[Link, ...]
    assur_class: int
    levers: tuple[Lever, ...]
    sockets: tuple[Socket, ...] = ()

    @cached_property
    def parts(self) -> tuple[TreeJoint | Socket, ...]:
        """The carriers and the sockets, each after all that it may hang on."""
        parts: list[TreeJoint | Socket] = []
        for tree_joint in self.tree_joints:
            parts += [
                *(it for it in self.sockets if it.pin == getattr(tree_joint, "pivot", None)),
                tree_joint,
            ]
        return (*parts, *(socket for socket in self.sockets if socket not in parts))

    @property
    def bars(self) -> tuple[Bar, ...]:
        return tuple(each for each in self.equations if isinstance(each, Bar) and not each.drive)

    @property
    def cylinders(self) -> tuple[Bar, ...]:
        return tuple(each for each in self.equations if isinstance(each, Bar) and each.drive)


@dataclass(frozen=True)
class Structure:
    topology: Topology
    stages: tuple[DrivenLink | AssurGroup, ...]

    @property
    def drives(self) -> tuple[Coordinate, ...]:
        return self.topology.drives

    @property
    def inputs(self) -> tuple[DrivenLink, ...]:
        return tuple(stage for stage in self.stages if isinstance(stage, DrivenLink))

    @property
    def groups(self) -> tuple[AssurGroup, ...]:
        return tuple(stage for stage in self.stages if isinstance(stage, AssurGroup))

    @property
    def cranks(self) -> tuple[Revolute, ...]:
        return tuple(each.tree_joint for each in self.inputs if isinstance(each.tree_joint, Revolute))

    @property
    def passive_joints(self) -> tuple[TreeJoint, ...]:
        """The carriers that the loops decide."""
        return tuple(tree_joint for group in self.groups for tree_joint in group.tree_joints)

    @property
    def tree_joints(self) -> tuple[TreeJoint, ...]:
        return tuple(each.tree_joint for each in self.inputs) + self.passive_joints

    @property
    def bars(self) -> tuple[Bar, ...]:
        return tuple(bar for group in self.groups for bar in group.bars)

    @property
    def sockets(self) -> tuple[Socket, ...]:
        return tuple(socket for group in self.groups for socket in group.sockets)

    @property
    def assur_class(self) -> int:
        """That of its highest group, or 1 if it has driven links alone."""
        return max((group.assur_class for group in self.groups), default=1)

    @property
    def equations(self) -> tuple[Equation, ...]:
        return tuple(equation for group in self.groups for equation in group.equations)

    @property
    def pose_names(self) -> list[str]:
        """The coordinates that fix a pose: the drives', then the followers'."""
        return [
            *map(self.topology.drive_name, self.drives),
            *(each.coordinate for each in self.passive_joints),
        ]

    @cached_property
    def hosts(self) -> dict[str, Link]:
        """By joint, the link that is placed first there, and so gives the joint its position."""
        order = [self.topology.ground]
        for stage in self.stages:
            parts = (stage.tree_joint,) if isinstance(stage, DrivenLink) else (*stage.parts, *stage.bars)
            order += [part.link for part in parts]
        return {joint: link for link in reversed(order) for joint in self.topology.joints_of[link]}
