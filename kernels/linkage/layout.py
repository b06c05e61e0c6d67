"""A linkage's dimensions in the form that the equations use, worked out once for all its poses."""

from __future__ import annotations

from dataclasses import field
from itertools import combinations
from typing import NamedTuple

from kernels.linkage.structure import Bar, Prismatic, Revolute, Structure
from kernels.linkage.topology import Link, Topology
from kernels.numerics.planar import Vec
from kernels.numerics.pytrees import STATIC, pytree
from kernels.numerics.scalars import Scalar, is_zero, plus, safe_sqrt, times, where


@pytree
class Frame:
    """A body's coordinate frame: its `origin` (m) and the unit vector of its x `axis`.

    A placed link's frame is given in ground axes.
    """

    origin: Vec
    axis: Vec
    datum: Vec | None = None
    """The origin in the link's own coordinates (m), unless it is their zero."""

    def arm(self, at: Vec) -> Vec:
        """Return the vector from the origin to the link's point `at` (m, own coordinates), in ground axes."""
        return (at - self.datum if self.datum else at).turned(self.axis)

    def point(self, at: Vec) -> Vec:
        """Return the position of the link's point `at` (m, own coordinates), in ground axes."""
        return self.origin + self.arm(at)

    def own_point(self, point: Vec) -> Vec:
        """Return a `point` (m, ground axes) in the link's own coordinates."""
        return (point - self.point(Vec())).seen_along(self.axis)


@pytree
class Guide:
    """The geometry of a sliding pair: its line on one link, and the point of the other that runs on it."""

    line: Frame
    """In the coordinates of the link `on`: where the travel is zero (m), and its direction."""
    at: Vec = Vec()
    """The sliding link's point that runs on the line, in its own coordinates (m)."""
    twist: Vec = Vec(1.0)
    """The sliding link's x axis in the coordinates of `on`."""


class Seat(NamedTuple):
    """A joint's position on one link, with a weight that says whether the link has that joint.

    Where the topology is left open, a pin has a seat on every link that it could be fixed in.
    """

    weight: Scalar
    """1 if the link has the joint, and 0 if not. It may be traced."""

    at: Vec
    """The position, in the link's own coordinates (m)."""


@pytree
class Layout:
    """A mechanism's structure, with every joint's place on its link and the lengths that follow from it."""

    structure: Structure = field(metadata=STATIC)
    joints: dict[Link, dict[str, Vec]]
    """For each link, ground included, its joints in its own coordinates (m)."""
    guides: dict[str, Guide]
    """Each slider's geometry, by the slider's name."""
    springs: dict[str, tuple[Scalar, Scalar]]
    """Each spring's rate (N/m or N·m/rad), and its free length (m) or turn (rad)."""
    datums: dict[Link, Vec | None]
    """Each moving link's origin in its own coordinates (m), or None if that is their zero.

    The origin is at the link's tree joint, or at a bar's start. Moments are taken about it.
    """
    arms: dict[Link, dict[str, Vec]]
    """From each link's origin to its joints and its sliders' points, in the link's own axes (m)."""
    lengths: dict[Link, Scalar]
    """The length of each bar, and of each cylinder before any travel (m)."""
    size: Scalar
    """The root sum of squares of the moving links' arms (m), which scales errors and steps."""

    seats: dict[Link, dict[Link, Seat]] = field(default_factory=dict)
    """Each socket's seat on every link that may be its host. Empty unless the topology is left open."""

    def seats_on(self, link: Link) -> dict[str, Seat]:
        """Return a seat for each joint that `link` has or, where the topology is left open, may have."""
        found = {name: Seat(1.0, at) for name, at in self.joints[link].items()}
        for socket in self.structure.sockets:
            if seat := self.seats[socket.link].get(link):
                found[socket.pin] = Seat(plus(found.get(socket.pin, (0.0,))[0], seat.weight), seat.at)
        return found

    def spans(self, link: Link) -> list[tuple[Scalar, Vec, Vec]]:
        """Return each pair of seats on `link`: 1 if it has both joints and else 0, and their places (m)."""
        pairs = combinations(self.seats_on(link).values(), 2)
        return [(times(first.weight, second.weight), first.at, second.at) for first, second in pairs]

    @property
    def topology(self) -> Topology:
        """The linkage's graph."""
        return self.structure.topology

    @property
    def guide(self) -> Frame | None:
        """The line of the first slider, which in a preset is the only one."""
        return next((self.guides[slider.name].line for slider in self.topology.sliders), None)

    def other_link(self, link: Link, joint: str) -> Link:
        """Return a link that `joint` joins `link` to."""
        return next(other for other in self.topology.links_at(joint) if other != link)

    def length(self, bar: Bar) -> Scalar:
        """Return the length of a bar, or of a cylinder before any travel (m)."""
        return self.lengths[bar.link]


def lay_out(
    structure: Structure,
    joints: dict[Link, dict[str, Vec]],
    guides: dict[str, Guide],
    springs: dict[str, tuple[Scalar, Scalar]],
    cylinders: dict[str, Scalar],
) -> Layout:
    """Return the layout of a `Linkage`'s fields, with each link's origin put where `structure` needs it."""
    topology = structure.topology
    # JAX sorts a dict's keys, so the order comes from the topology.
    joints = {link: {name: joints[link][name] for name in names} for link, names in topology.links}
    points = {link: dict(own) for link, own in joints.items()}
    for slider in topology.sliders:
        points[slider.link][slider.name] = guides[slider.name].at
        points[slider.on][slider.name] = guides[slider.name].line.origin
    origins = {bar.link: bar.start for bar in structure.bars}
    for tree_joint in structure.tree_joints:
        if isinstance(tree_joint, Revolute):
            origins[tree_joint.link] = tree_joint.pivot or next(iter(points[tree_joint.link]))
        elif isinstance(tree_joint, Prismatic):
            origins[tree_joint.link] = tree_joint.slider.name
    origins |= {socket.link: socket.pin for socket in structure.sockets}
    datums = {link: points[link][name] for link, name in origins.items()}
    arms = {topology.ground: points[topology.ground]} | {
        link: {name: Vec() if name == origin else at - datums[link] for name, at in points[link].items()}
        for link, origin in origins.items()
    }
    spans = {bar.link: arms[bar.link][bar.end] for bar in structure.bars}
    lengths = {link: span.x if is_zero(span.y) else span.length() for link, span in spans.items()}
    lengths |= {drive.key: cylinders[str(drive.name)] for drive in topology.drives if drive.between}
    square: Scalar = 0.0
    for arm in (arm for link in origins for arm in arms[link].values()):
        square = plus(square, arm.dot(arm))
    own = {link: None if is_zero(at.x) and is_zero(at.y) else at for link, at in datums.items()}
    return Layout(
        structure, joints, guides, springs, own, arms, lengths, safe_sqrt(where(square > 0, square, 1.0))
    )
