"""A linkage whose topology is left open, as numbers, so that one compiled program solves a whole family.

"Open" does not mean an open chain. The topologies of a `Family` have the same links and pins, and differ only
in which link each new pin is fixed in. So:

- Each such fixing is a *socket*, a massless stand-in body. A pin that a new link turns about has one socket,
  and a pin that closes a loop has two.
- A socket has a *seat* on every link that could hold it: the pin's position there, and a weight.
- The *host* is the link that does hold it. Its seat has the weight 1, and all others 0.

A socket moves as the weighted sum of its seats. The weights may be traced, and so may the topology.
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
    """A linkage that is any one topology of its `family`, as the weights of its `seats` select."""

    family: Family = field(metadata=STATIC, kw_only=True)
    seats: dict[Link, dict[Link, Seat]] = field(kw_only=True)
    """Each socket's seat on every link that may be its host."""

    @property
    def structure(self) -> Structure:  # type: ignore[override]
        """The structure that all the family's topologies share."""
        return self.family.structure

    def layout(self) -> Layout:
        """Return the layout with its seats, and a size taken from the pins that each link does have."""
        layout = super().layout()
        arms = [
            (at - (layout.datums[link] or Vec())) * weight
            for seats in self.seats.values()
            for link, (weight, at) in seats.items()
            if link != self.topology.ground
        ]
        return replace(layout, seats=self.seats, size=safe_sqrt(sum(arm.dot(arm) for arm in arms)))


def socket_weights(family: Family, hosts: Sequence[Scalar]) -> dict[Link, dict[Link, Scalar]]:
    """Return, by socket and link, 1 for the host and 0 for the others. `hosts` are as in a `Variant`."""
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
    """Return the topology of `family` that has these `hosts`, drawn with its joints at `points` (m).

    It has the guides, springs and cylinders of `given`. A link's own coordinates are those of the drawing,
    unless `frames` says where they lie in it.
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
