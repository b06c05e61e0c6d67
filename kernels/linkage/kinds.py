"""Kinds by name: the presets, the enumerated topologies, and the open kind of each family.

An *enumerated kind*, such as `stephenson-3-rocker-2`, is one topology in which crank 5 turns about O and
moves link 3. Its name gives the inversion, the type of that output link, and a number. Its dimensions are
named as a preset's.

An *open kind*, such as `open-6-rocker`, has its topology left open: it stands for all the enumerated kinds of
one family, so that one compiled program can race them. See `kernels.linkage.open_linkage`.
"""

from __future__ import annotations

import re
import types
from collections.abc import Mapping, Sequence
from dataclasses import field, replace
from functools import cache
from typing import Any, ClassVar, Self

from kernels.linkage.assur import decompose
from kernels.linkage.family import Family
from kernels.linkage.layout import Frame
from kernels.linkage.linkage import Linkage
from kernels.linkage.mechanism import ANGLE, KINDS, OFFSET, Mechanism
from kernels.linkage.mounted_family import COUNT_WORDS
from kernels.linkage.open_linkage import open_linkage, socket_weights
from kernels.linkage.presets import (
    BY_NUMBER,
    GUIDE,
    Joints,
    Numbers,
    Preset,
    dimension_metadata,
    ground_guide,
)
from kernels.linkage.topology import Coordinate, Link, Topology
from kernels.numerics.planar import Vec, direction
from kernels.numerics.pytrees import pytree
from kernels.numerics.scalars import Scalar, minus, plus, times

CRANK, OUTPUT = 5, 3

OUTPUTS = {
    output: Topology(
        ((0, tuple(pivots)), (CRANK, ("O",)), (OUTPUT, tuple(own))),
        (Coordinate(5, 5, 0),),
        guides,
        notation=BY_NUMBER,
    )
    for output, pivots, own, guides in (
        ("rocker", "OK", "K", ()),
        ("slider", "O", "", (replace(GUIDE, at=None),)),
        ("coupler", "O", "", ()),
    )
}
"""The links that a family is given, by its output link 3: on the pivot K, on a guide, or floating."""

AS_PRESETS = {
    "four-bar-rocker-1": "four-bar",
    "four-bar-coupler-1": "four-bar",
    "four-bar-slider-1": "slider-crank",
    "stephenson-2-rocker-2": "six-bar",
    "stephenson-2-coupler-3": "six-bar",
    "stephenson-2-slider-2": "slider-six-bar",
    "stephenson-3-slider-2": "link-drive",
}
"""The preset that has the same topology, by enumerated kind.

For a coupler kind, the output is the preset's link on the crank.
"""

_NAME = re.compile(rf"(four-bar|watt-\d|stephenson-\d|eight-bar|open-[468])-({'|'.join(OUTPUTS)})(-\d+)?")


@cache
def family_of(output: str, links: int) -> Family:
    """Return the family of so many `links` whose `output` is a rocker, a slider or a coupler."""
    return Family(OUTPUTS[output], links, output)


class OpenKind(str):
    """The name of an open kind, which also carries the `hosts` that select one topology.

    The hosts are as in a `Variant`, and may be traced.
    """

    hosts: Sequence[Scalar]

    @staticmethod
    def of(name: str, hosts: Sequence[Scalar]) -> OpenKind:
        """Return `name` with these `hosts` attached."""
        kind = OpenKind(name)
        kind.hosts = hosts
        return kind


def open_name(family: Family) -> str:
    """Return the name of the family's open kind, such as `open-6-rocker`."""
    return f"open-{family.links}-{family.label}"


def links_in_name(name: str) -> int:
    """Return the number of links of an enumerated or an open kind, from its name."""
    for links, word in COUNT_WORDS.items():
        if name.startswith((f"{word}-bar-", f"open-{links}")):
            return links
    return 4 if name == "four-bar" else 6


def kind_named(name: str) -> type[Mechanism]:
    """Return the class of a preset, an enumerated kind or an open kind. Raise `KeyError` if there is none."""
    if name in KINDS:
        return KINDS[name]
    if not (parts := _NAME.fullmatch(name)):
        raise KeyError(name)
    family = family_of(parts[2], links_in_name(name))
    return _open_kind(family) if name == open_name(family) else _enumerated_kind(family, str(name))


def is_enumerated(name: object) -> bool:
    """Return whether `name` is that of an enumerated kind."""
    try:
        return isinstance(name, str) and name not in KINDS and issubclass(kind_named(name), Preset)
    except KeyError:
        return False


@cache
def _enumerated_kind(family: Family, name: str) -> type[Mechanism]:
    """Return the class of one topology of `family`, with a preset's dimensions."""
    topology = family.variants[name].topology
    guides = tuple(replace(it, at=topology.joints_of[OUTPUT][0]) for it in topology.sliders)
    structure = decompose(replace(topology, sliders=guides))
    return _make_kind_class(Preset, name, dimension_metadata(structure.topology), structure=structure)


@cache
def _open_kind(family: Family) -> type[Mechanism]:
    """Return the class of the family's open kind, whose fields are joint positions, guide and hosts."""
    topology = family.structure.topology
    sorts = {f"{joint}_{axis}": OFFSET for joint in topology.members for axis in "xy"} | {"guide": ANGLE}
    sorts |= {f"host{socket}": {"unit": "", "positive": False} for socket in family.sockets}
    return _make_kind_class(
        OpenMechanism, open_name(family), sorts, structure=family.structure, family=family
    )


def _make_kind_class(
    base: type[Mechanism], name: str, sorts: Mapping[str, Mapping[str, object]], **attributes: object
) -> type[Mechanism]:
    """Return a subclass of `base` with a field for each of `sorts`. It stays out of `KINDS`."""
    made: Any = types.new_class(
        name, (base,), {"named": False}, lambda body: body.update(attributes, kind=name)
    )
    made.__annotations__ = dict.fromkeys(sorts, Scalar)
    for dimension, sort in sorts.items():
        setattr(made, dimension, field(metadata=sort))
    return pytree(made)


class OpenMechanism(Mechanism, named=False):
    """The base class of the open kinds: any one topology of a `family`.

    Its fields are its joints' positions at the start (m, from O), the guide's direction (rad) and the host of
    each socket. As in a preset, the crank's x axis points to its first pin, and a link's origin is its first
    joint.
    """

    family: ClassVar[Family]

    @classmethod
    def from_joints(
        cls, joints: Joints, guide: Scalar = 0.0, hosts: Sequence[Scalar] = ()
    ) -> tuple[Self, Numbers]:
        """Return the topology with these `hosts` and `joints` (m), and its coordinates there (rad or m)."""
        numbers = {f"host{socket}": host for socket, host in zip(cls.family.sockets, hosts, strict=True)}
        for name in cls.structure.topology.members:
            numbers |= {f"{name}_x": joints[name].x, f"{name}_y": joints[name].y}
        mechanism = cls(**numbers, guide=guide)  # type: ignore[call-arg]
        frames = mechanism._frames()
        coordinates: Numbers = dict.fromkeys(cls.structure.pose_names, 0.0)
        coordinates["phi5"] = frames[CRANK].axis.angle()
        if "slide" in coordinates:
            coordinates["slide"] = frames[OUTPUT].axis.dot(frames[OUTPUT].origin)
        return mechanism, coordinates

    def _points(self) -> dict[str, Vec]:
        sizes = self.dimensions()
        return {name: Vec(sizes[f"{name}_x"], sizes[f"{name}_y"]) for name in self.structure.topology.members}

    def _hosts(self) -> list[Scalar]:
        return [getattr(self, f"host{socket}") for socket in self.family.sockets]

    def _frames(self) -> dict[Link, Frame]:
        """Return where the links' own coordinates lie in the pose at the start."""
        points, weights = self._points(), socket_weights(self.family, self._hosts())

        def first_new_pin(link: Link) -> Vec:
            found = Vec()
            seen: Scalar = 0.0
            for socket, pin in self.family.sockets.items():
                first = times(weights[socket].get(link, 0.0), minus(1.0, seen))
                found, seen = found + points[pin] * first, plus(seen, first)
            return found

        links = self.structure.topology.links[1 : len(self.family.order)]
        frames = {link: Frame(points[own[0]], Vec(1.0)) for link, own in links if own}
        frames[CRANK] = Frame(Vec(), first_new_pin(CRANK).unit())
        if self.structure.topology.sliders:
            frames[OUTPUT] = Frame(first_new_pin(OUTPUT), direction(self.dimensions()["guide"]))
        return frames

    def linkage(self) -> Linkage:
        """Return the linkage, with its topology left open, that these fields describe."""
        frames, guides = self._frames(), {}
        if self.structure.topology.sliders:
            origin, axis = frames[OUTPUT].origin, frames[OUTPUT].axis
            guides[GUIDE.name] = ground_guide(axis, axis.cross(origin))
        given = Linkage(self.family.given, {}, guides)
        return open_linkage(self.family, self._hosts(), self._points(), given, frames)
