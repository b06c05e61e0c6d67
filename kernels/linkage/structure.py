"""The multibody model of a linkage: its tree joints and loop equations, sorted into Assur groups.

Take the links as the vertices of a graph, and the joints as its edges. A *spanning tree* reaches each link
from the ground by one path. Its edges are the *tree joints*. Each places a link on its parent and gives it
one coordinate, so the tree alone is an open chain that any coordinates can pose. A tree joint is either
driven, or *passive*: decided by the loops.

Every other joint would close a loop, and is a *cut joint*. It gives *loop equations* f = 0 in the
coordinates, as does a drive that is not on the tree joint of a `DrivenLink`. A *bar*, a link with just two
pins, is cut out whole: it costs one equation and needs no coordinate.

    tree joint       coordinate      loop equation  stands for
    Revolute         an angle        Bar            a bar, or a cylinder
    Prismatic        a travel        Coincidence    a cut pin, once in x and once in y
    FreeTranslation  a shift in x    PointOnLine    a slot, a cut slider, or a sliding drive
                     or in y         RelativeAngle  a cut slider, or a turning drive

An Assur group has as many equations as coordinates, and is solved after the links that it is joined to. A
dyad of pins is 1×1, a triad or a class IV group 2×2, and the double butterfly's six links 3×3.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

from kernels.linkage.topology import Coordinate, Link, SlidingPair, Topology


@dataclass(frozen=True)
class Revolute:
    """A revolute tree joint: `link` turns about the pin `pivot`, or with no pivot about its own origin.

    Its `coordinate` is the link's angle against the ground, and not against its parent.
    """

    link: Link
    coordinate: str
    pivot: str | None

    @property
    def key(self) -> Link:
        """The key of its coordinate in a pose."""
        return self.link


@dataclass(frozen=True)
class Prismatic:
    """A prismatic tree joint: `link` slides on its parent. It may be either link of the `slider`."""

    link: Link
    coordinate: str
    slider: SlidingPair

    @property
    def key(self) -> Link:
        """The key of its coordinate in a pose."""
        return self.link

    @property
    def parent(self) -> Link:
        """The slider's other link, which is placed first."""
        return self.slider.on if self.link == self.slider.link else self.slider.link

    @property
    def sense(self) -> float:
        """+1 if `link` is the slider's block, and −1 if it is the guide."""
        return 1.0 if self.link == self.slider.link else -1.0


@dataclass(frozen=True)
class FreeTranslation:
    """A virtual tree joint: the shift along x or y of a link that no pin or slider joins to the tree.

    Such a link, held by slots and cylinders for instance, has two of these and a `Revolute` with no pivot.
    """

    link: Link
    coordinate: str
    axis: str

    @property
    def key(self) -> Link:
        """The key of its coordinate in a pose."""
        return f"{self.link} {self.axis}"


TreeJoint: TypeAlias = Revolute | Prismatic | FreeTranslation


@dataclass(frozen=True)
class Socket:
    """A massless stand-in for whichever link a `pin` is fixed in, where the topology is left open.

    `link` is the stand-in's own name. See `kernels.linkage.open_linkage`.
    """

    link: Link
    pin: str


@dataclass(frozen=True)
class Bar:
    """The loop equation of a bar, or of a `drive`'s cylinder: two joints are its length apart."""

    link: Link
    start: str
    end: str
    drive: Coordinate | None = None


@dataclass(frozen=True)
class Coincidence:
    """The loop equation of a cut pin: `link` has its `joint` at the same x, or y, as the joint's host."""

    link: Link
    joint: str
    axis: str
    drive: None = None


@dataclass(frozen=True)
class PointOnLine:
    """The loop equation that keeps a slider's point on its line or, with a `drive`, at its travel."""

    slider: SlidingPair
    drive: Coordinate | None = None


@dataclass(frozen=True)
class RelativeAngle:
    """The loop equation that keeps `link` at the angle to `on` which a `slider` or a `drive` sets."""

    link: Link
    on: Link
    slider: SlidingPair | None = None
    drive: Coordinate | None = None


Equation: TypeAlias = Bar | Coincidence | PointOnLine | RelativeAngle

Lever: TypeAlias = tuple[tuple[Link, str, str, float], ...]
"""The squared size of a set of links that turn as one, as terms (link, point, point, weight).

It is the weighted sum of the squared distances between the points, and scales the group's determinant.
"""


@dataclass(frozen=True)
class DrivenLink:
    """An input link, which its drive places with no equation to solve: a crank, or a driven slider."""

    tree_joint: Revolute | Prismatic
    drive: Coordinate

    @property
    def sense(self) -> float:
        """+1 if the drive turns this link against its `base`, and −1 if the base against this link."""
        return -1.0 if self.drive.on == self.tree_joint.link else 1.0

    @property
    def base(self) -> Link:
        """The other link of a crank's drive."""
        return self.drive.on if self.sense > 0 else self.drive.link


@dataclass(frozen=True)
class AssurGroup:
    """A smallest set of links that has no freedom once the drives and the links before it are placed."""

    tree_joints: tuple[TreeJoint, ...]
    equations: tuple[Equation, ...]
    links: tuple[Link, ...]
    assur_class: int
    """Artobolevsky's class: 2 for a dyad, 3 for a triad, and so on."""
    levers: tuple[Lever, ...]
    sockets: tuple[Socket, ...] = ()

    @cached_property
    def parts(self) -> tuple[TreeJoint | Socket, ...]:
        """The tree joints and the sockets, each after all that its position may depend on."""
        parts: list[TreeJoint | Socket] = []
        for tree_joint in self.tree_joints:
            parts += [
                *(it for it in self.sockets if it.pin == getattr(tree_joint, "pivot", None)),
                tree_joint,
            ]
        return (*parts, *(socket for socket in self.sockets if socket not in parts))

    @property
    def bars(self) -> tuple[Bar, ...]:
        """The equations of its rigid bars, without the cylinders'."""
        return tuple(each for each in self.equations if isinstance(each, Bar) and not each.drive)

    @property
    def cylinders(self) -> tuple[Bar, ...]:
        """The equations of its driving cylinders."""
        return tuple(each for each in self.equations if isinstance(each, Bar) and each.drive)


@dataclass(frozen=True)
class Structure:
    """A topology decomposed into `stages`: its driven links and Assur groups, in solving order."""

    topology: Topology
    stages: tuple[DrivenLink | AssurGroup, ...]

    @property
    def drives(self) -> tuple[Coordinate, ...]:
        """The driven coordinates, one for each degree of freedom."""
        return self.topology.drives

    @property
    def inputs(self) -> tuple[DrivenLink, ...]:
        """The driven links, in solving order."""
        return tuple(stage for stage in self.stages if isinstance(stage, DrivenLink))

    @property
    def groups(self) -> tuple[AssurGroup, ...]:
        """The Assur groups, in solving order."""
        return tuple(stage for stage in self.stages if isinstance(stage, AssurGroup))

    @property
    def cranks(self) -> tuple[Revolute, ...]:
        """The tree joints of the driven links that turn."""
        return tuple(each.tree_joint for each in self.inputs if isinstance(each.tree_joint, Revolute))

    @property
    def passive_joints(self) -> tuple[TreeJoint, ...]:
        """The tree joints whose coordinates the loop equations decide."""
        return tuple(tree_joint for group in self.groups for tree_joint in group.tree_joints)

    @property
    def tree_joints(self) -> tuple[TreeJoint, ...]:
        """All tree joints: the driven links', then the passive ones."""
        return tuple(each.tree_joint for each in self.inputs) + self.passive_joints

    @property
    def bars(self) -> tuple[Bar, ...]:
        """The rigid bars of all groups."""
        return tuple(bar for group in self.groups for bar in group.bars)

    @property
    def sockets(self) -> tuple[Socket, ...]:
        """The sockets of all groups. There are none unless the topology is left open."""
        return tuple(socket for group in self.groups for socket in group.sockets)

    @property
    def assur_class(self) -> int:
        """The class of its highest group, or 1 if it has driven links alone."""
        return max((group.assur_class for group in self.groups), default=1)

    @property
    def equations(self) -> tuple[Equation, ...]:
        """The loop equations of all groups."""
        return tuple(equation for group in self.groups for equation in group.equations)

    @property
    def pose_names(self) -> list[str]:
        """The names of the coordinates that fix a pose: the drives', then the passive joints'."""
        return [
            *map(self.topology.drive_name, self.drives),
            *(each.coordinate for each in self.passive_joints),
        ]

    @cached_property
    def hosts(self) -> dict[str, Link]:
        """Each joint's *host*: the link that its pin counts as fixed in, which is the first placed there.

        The host gives the joint its position, and takes the forces of the joint's other members.
        """
        order = [self.topology.ground]
        for stage in self.stages:
            parts = (stage.tree_joint,) if isinstance(stage, DrivenLink) else (*stage.parts, *stage.bars)
            order += [part.link for part in parts]
        return {joint: link for link in reversed(order) for joint in self.topology.joints_of[link]}
