"""A linkage whose topology is a set of numbers, so that one compiled program solves a whole family.

Each new pin sits in a socket: a body that moves as one of several links does, by weights of 0 and 1.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import field, replace

from kernels.linkage.family import Family
from kernels.linkage.layout import Frame, Layout, Seat
from kernels.linkage.linkage import Linkage
from kernels.linkage.structure import Structure
from kernels.linkage.topology import Link
from kernels.numerics.planar import Vec
from kernels.numerics.pytrees import STATIC, pytree
from kernels.numerics.scalars import Scalar, safe_sqrt, where


@pytree
class OpenTopologyLinkage(Linkage, named=False):
    family: Family = field(metadata=STATIC, kw_only=True)
    seats: dict[Link, dict[Link, Seat]] = field(kw_only=True)
    """By socket, and by each link that it may be part of."""

    @property
    def structure(self) -> Structure:  # type: ignore[override]
        return self.family.structure

    def layout(self) -> Layout:
        layout = super().layout()
        arms = [
            (at - (layout.datums[link] or Vec())) * weight
            for seats in self.seats.values()
            for link, (weight, at) in seats.items()
            if link != self.topology.ground
        ]
        return replace(layout, seats=self.seats, size=safe_sqrt(sum(arm.dot(arm) for arm in arms)))


def socket_weights(family: Family, hosts: Sequence[Scalar]) -> dict[Link, dict[Link, Scalar]]:
    """By socket and link, 1 for its host and 0 for the others. `hosts` are as in a `Variant`."""
    return {
        socket: {
            link: where(host == place, 1.0, 0.0) for place, link in enumerate(family.possible_hosts(socket))
        }
        for socket, host in zip(family.sockets, hosts, strict=True)
    }


def open_linkage(
    family: Family,
    hosts: Sequence[Scalar],
    points: Mapping[str, Vec],
    given: Linkage,
    frames: Mapping[Link, Frame] | None = None,
) -> OpenTopologyLinkage:
    """The topology that has these `hosts`, drawn with every joint at its `points` (m).

    It has the guides, springs and cylinders of `given`. A link's coordinates are those of the drawing,
    unless `frames` says where its own lie there.
    """
    topology, own_frames = family.structure.topology, frames or {}

    def local(link: Link, name: str) -> Vec:
        frame = own_frames.get(link)
        return (points[name] - frame.origin).seen_along(frame.axis) if frame else points[name]

    seats = {
        socket: {link: Seat(weight, local(link, family.sockets[socket])) for link, weight in weights.items()}
        for socket, weights in socket_weights(family, hosts).items()
    }
    joints = {link: {name: local(link, name) for name in names} for link, names in topology.links}
    return OpenTopologyLinkage(
        topology, joints, given.guides, given.springs, given.cylinders, family=family, seats=seats
    )
