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
    """Where a link is: its origin (m) and the unit vector of its x axis, in ground axes."""

    origin: Vec
    axis: Vec
    datum: Vec | None = None
    """The origin in the link's own coordinates (m), unless it is their zero."""

    def arm(self, at: Vec) -> Vec:
        """From the origin to the link's point `at` (m, in the link's coordinates), in ground axes."""
        return (at - self.datum if self.datum else at).turned(self.axis)

    def point(self, at: Vec) -> Vec:
        """Where the link's point `at` (m, in the link's coordinates) is."""
        return self.origin + self.arm(at)


@pytree
class Guide:
    """The geometry of a sliding pair."""

    line: Frame
    """In the coordinates of the link `on`: where the travel is zero (m), and its direction."""
    at: Vec = Vec()
    """The sliding link's point that runs on the line, in its own coordinates (m)."""
    twist: Vec = Vec(1.0)
    """The sliding link's x axis in the coordinates of `on`."""


class Seat(NamedTuple):
    """A place that a joint may have on a link."""

    weight: Scalar
    """1 if it is there, and 0 if not."""

    at: Vec
    """In the link's coordinates (m)."""


@pytree
class Layout:
    structure: Structure = field(metadata=STATIC)
    joints: dict[Link, dict[str, Vec]]
    """For each link, ground included, its joints in its own coordinates (m)."""
    guides: dict[str, Guide]
    springs: dict[str, tuple[Scalar, Scalar]]
    """Each one's rate (N/m or N·m/rad), and its free length (m) or turn (rad)."""
    datums: dict[Link, Vec | None]
    """Each link's origin: the point by which it hangs. Moments are taken about it."""
    arms: dict[Link, dict[str, Vec]]
    """From there to each of its joints and sliders' points (m)."""
    lengths: dict[Link, Scalar]
    """Of each bar, and of each cylinder before any travel (m)."""
    size: Scalar
    """A length as long as all the moving links' arms together (m), for errors and steps to be shares of."""

    seats: dict[Link, dict[Link, Seat]] = field(default_factory=dict)
    """In an open linkage, by socket and by each link that it may be part of."""

    def seats_on(self, link: Link) -> dict[str, Seat]:
        """Every joint that a link has or, in an open linkage, may have."""
        found = {name: Seat(1.0, at) for name, at in self.joints[link].items()}
        for socket in self.structure.sockets:
            if seat := self.seats[socket.link].get(link):
                found[socket.pin] = Seat(plus(found.get(socket.pin, (0.0,))[0], seat.weight), seat.at)
        return found

    def spans(self, link: Link) -> list[tuple[Scalar, Vec, Vec]]:
        """For each two of `seats_on` a link: 1 if it has both and else 0, and their places (m)."""
        pairs = combinations(self.seats_on(link).values(), 2)
        return [(times(first.weight, second.weight), first.at, second.at) for first, second in pairs]

    @property
    def topology(self) -> Topology:
        return self.structure.topology

    @property
    def guide(self) -> Frame | None:
        """The line of the first slider, which in a preset is the only one."""
        return next((self.guides[slider.name].line for slider in self.topology.sliders), None)

    def other_link(self, link: Link, joint: str) -> Link:
        """A link that `joint` joins `link` to."""
        return next(other for other in self.topology.links_at(joint) if other != link)

    def length(self, bar: Bar) -> Scalar:
        return self.lengths[bar.link]


def lay_out(
    structure: Structure,
    joints: dict[Link, dict[str, Vec]],
    guides: dict[str, Guide],
    springs: dict[str, tuple[Scalar, Scalar]],
    cylinders: dict[str, Scalar],
) -> Layout:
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
    lengths |= {drive.key: cylinders[drive.name] for drive in topology.drives if drive.between}
    square: Scalar = 0.0
    for arm in (arm for link in origins for arm in arms[link].values()):
        square = plus(square, arm.dot(arm))
    own = {link: None if is_zero(at.x) and is_zero(at.y) else at for link, at in datums.items()}
    return Layout(
        structure, joints, guides, springs, own, arms, lengths, safe_sqrt(where(square > 0, square, 1.0))
    )
