"""A family of topologies: all the ways to complete some given links to a chain of four, six or eight."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from kernels.linkage.assur import decompose_open_topology
from kernels.linkage.chains import (
    Chain,
    chains,
    inversion_name,
    mobility,
    neighbours,
    role_assignments,
    subchains,
)
from kernels.linkage.structure import Structure
from kernels.linkage.topology import Link, LinkageError, Topology

LETTERS = "ABCDEFGHJLMNQRSTUVWXYZ"
"""The names of new pins, in order."""


class Variant(NamedTuple):
    """One topology of a family."""

    topology: Topology
    hosts: tuple[int, ...]
    """For each of the family's sockets, the index in `Family.order` of the link that holds it."""


@dataclass(frozen=True)
class Family:
    """The topologies of so many `links` that contain the `given` ones, with their pins, sliders and drive.

    All have the same names for their new links and pins. Each new link, and a given one that is joined to
    nothing, turns about a new pin on an earlier link. The other new pins close the loops. Sockets and hosts
    are explained in `kernels.linkage.open_linkage`.
    """

    given: Topology
    links: int
    label: str = "variant"
    """The middle word in its topologies' names, such as `variant` in `watt-1-variant-2`."""

    @cached_property
    def joined_pairs(self) -> list[tuple[Link, Link]]:
        """The pairs of given links that have a pin or a slider between them."""
        pins = [links for pin in self.given.members if len(links := self.given.links_at(pin)) > 1]
        if any(len(links) > 2 for links in pins) or any(slider.turns for slider in self.given.sliders):
            raise LinkageError(
                "a pin in a slot, or one that joins three links, cannot be kept. Leave it open."
            )
        return [(first, second) for first, second in pins] + [(it.link, it.on) for it in self.given.sliders]

    @cached_property
    def grounded(self) -> list[Link]:
        """The ground, and the given links that are joined to it through given links."""
        grounded = [self.given.ground]
        for link in grounded:
            grounded += [
                it for pair in self.joined_pairs if link in pair for it in pair if it not in grounded
            ]
        return grounded

    @cached_property
    def order(self) -> list[Link]:
        """Every link: the grounded ones, the new ones, then a given one that floats. Parents come first."""
        given, floating = self.given.joints_of, [it for it in self.given.joints_of if it not in self.grounded]
        if len(floating) > 1:
            raise LinkageError(
                f"{' and '.join(map(str, floating))} are not joined to the ground by kept links, and only "
                "one link may float so. Keep the links and pins that lead to the others, or leave those open."
            )
        unused = (name for name in self.given.notation.new_links if name not in given)
        new = islice(unused, max(self.links - len(given), 0))
        return [*self.grounded, *new, *floating]

    @property
    def pairs(self) -> int:
        """The number of pins and sliders between links."""
        return 3 * self.links // 2 - 2

    @property
    def mounts(self) -> list[str]:
        """The pins of the cylinders whose mounts are open. Each is fixed in one link."""
        return []

    @cached_property
    def pins(self) -> list[str]:
        """The names of all the pins whose places are open: the `new_joints`, then the `mounts`."""
        return self.new_joints + self.mounts

    @cached_property
    def new_joints(self) -> list[str]:
        """The names of the new pins: a pivot for each link that is not `grounded`, then the cut joints."""
        taken = {name.upper() for name in (*self.given.members, *(it.name for it in self.given.sliders))}
        names = (letter + suffix for suffix in ("", *map(str, range(1, 20))) for letter in LETTERS)
        wanted = self.pairs - len(self.joined_pairs)
        return list(islice((name for name in names if name not in taken), max(wanted, 0)))

    @cached_property
    def pivots(self) -> dict[str, Link]:
        """The link that turns about each new pin of the spanning tree."""
        return dict(zip(self.new_joints, self.order[len(self.grounded) :], strict=False))

    @cached_property
    def variants(self) -> dict[str, Variant]:
        """Its topologies, by names that files and runs store, and that therefore never change.

        Left out is any in which the floating link has a ground pivot, or in which the given links would move
        without some of the others.
        """
        roles, found, counts = list(self.given.joints_of), {}, Counter[str]()
        joined = [(roles.index(first), roles.index(second)) for first, second in self.joined_pairs]
        for chain in chains(self.links):
            mechanisms = [set(part) for part in subchains(chain) if mobility(chain, part) == 1]
            for places in role_assignments(chain, len(roles), joined):
                links = dict(zip(places, roles, strict=True))
                pivoted = {links[place] for place in neighbours(chain, places[0]) if place in links}
                if pivoted <= set(self.grounded) and not any(part >= set(places) for part in mechanisms):
                    counts[name := inversion_name(chain, places[0])] += 1
                    found[f"{name}-{self.label}-{counts[name]}"] = self._variant(chain, links)
        return found

    def _variant(self, chain: Chain, links: dict[int, Link]) -> Variant:
        """Return the chain as a topology of this family. `links` names the chain's given links.

        The first new link is pinned to the driven one if it can be.
        """
        place_of = {link: place for place, link in links.items()}
        driven, hosts = self.given.drives[0].link, list[Link]()
        placed = [place_of[link] for link in sorted(self.grounded, key=lambda link: link != driven)]
        for link in self.pivots.values():
            host, place = next(
                (host, place)
                for host in placed
                for place in neighbours(chain, host)
                if place not in placed and links.get(place) == (link if link in place_of else None)
            )
            links[place], placed, hosts = link, [*placed, place], [*hosts, links[host]]
        ends = [*zip(hosts, self.pivots.values(), strict=True)]
        made = list(map(set, [*self.joined_pairs, *ends]))
        closing = [(links[a], links[b]) for a, b in chain if {links[a], links[b]} not in made]
        members = dict(zip(self.pins, ends + closing, strict=True))
        joints = [
            (link, (*self.given.joints_of.get(link, ()), *(pin for pin in members if link in members[pin])))
            for link in self.given.notation.listed(self.order)
        ]
        hosts += [link for pair in closing for link in pair]
        return Variant(replace(self.given, links=tuple(joints)), tuple(map(self.order.index, hosts)))

    @cached_property
    def sockets(self) -> dict[Link, str]:
        """The pin of each socket: one for each pivot, two for each cut joint, then one for each mount."""
        cuts = self.new_joints[len(self.pivots) :]
        pins = [*self.pivots, *(pin for pin in cuts for _ in range(2)), *self.mounts]
        return dict(zip(self.given.notation.sockets, pins, strict=False))

    def possible_hosts(self, socket: Link) -> list[Link]:
        """Return the links that may hold this socket: for a pivot, those before the link that turns on it."""
        turning = self.pivots.get(self.sockets[socket])
        return self.order if turning is None else self.order[: self.order.index(turning)]

    @cached_property
    def structure(self) -> Structure:
        """The structure that all its topologies share, with the new pins in sockets."""
        pivot_of = {link: (pin,) for pin, link in self.pivots.items()}
        links = [(link, self.given.joints_of.get(link, ()) + pivot_of.get(link, ())) for link in self.order]
        links += [(socket, (pin,)) for socket, pin in self.sockets.items()]
        return decompose_open_topology(replace(self.given, links=tuple(links)), list(self.sockets))
