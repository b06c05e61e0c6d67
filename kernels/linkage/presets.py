"""The named kinds: each is a function from the papers' dimensions to a `Linkage` with numbered links.

A link's coordinates have their origin at its first joint, with x towards the second.
"""

import inspect
from collections.abc import Mapping
from dataclasses import field
from typing import ClassVar, Self

from kernels.linkage.assur import decompose
from kernels.linkage.layout import Frame, Guide
from kernels.linkage.linkage import Linkage
from kernels.linkage.mechanism import ANGLE, LENGTH, OFFSET, Mechanism
from kernels.linkage.nut import Nut
from kernels.linkage.structure import Structure
from kernels.linkage.topology import Coordinate, Link, SlidingPair, Topology
from kernels.numerics.planar import Vec, angle_between, direction
from kernels.numerics.pytrees import pytree
from kernels.numerics.scalars import Scalar, plus, times

Joints = Mapping[str, Vec]
Numbers = dict[str, Scalar]

GUIDE = SlidingPair("guide", link=3, on=0, at="D")
NUT = 4


def _structure(links: dict[int, str], cranks: tuple[int, ...] = (5,), slides: bool = False) -> Structure:
    named = tuple((link, tuple(joints)) for link, joints in links.items())
    return decompose(
        Topology(named, tuple(Coordinate(crank, crank, 0) for crank in cranks), (GUIDE,) * slides)
    )


def _dimension_names(topology: Topology, link: Link) -> list[tuple[str, str]]:
    """For each joint of a link after its first, its two dimensions: polar, or on the slider Cartesian."""
    if link == GUIDE.link and topology.sliders:
        names = [("spacing", "offset_e"), ("spacing_f", "offset_f"), ("spacing_g", "offset_g")]
    else:
        names = [(f"l{link}", f"phi{link}"), (f"l{link}s", f"alpha{link}"), (f"l{link}t", f"beta{link}")]
    return names[: len(topology.joints_of[link]) - 1]


def dimension_metadata(topology: Topology) -> dict[str, Mapping[str, object]]:
    """The dimensions of a kind with this topology, each with its field's metadata."""
    sorts: dict[str, Mapping[str, object]] = {"guide": ANGLE, "offset_d": OFFSET} if topology.sliders else {}
    for link in topology.joints_of:
        for first, second in _dimension_names(topology, link):
            sorts |= {first: OFFSET, second: OFFSET} if "offset" in second else {first: LENGTH, second: ANGLE}
    # A moving link's direction is a coordinate, and no dimension.
    return {name: sort for name, sort in sorts.items() if not name.startswith("phi") or name == "phi0"}


def ground_guide(axis: Vec, offset: Scalar) -> Guide:
    return Guide(Frame(axis.perpendicular() * offset, axis), Vec(), axis)


def _angle_sign(link: Link) -> float:
    """The papers count link 1's angles clockwise."""
    return -1.0 if link == 1 else 1.0


class Preset(Mechanism, named=False):
    """A kind whose link N measures `lN` to its second joint, and `lNs` and `alphaN` to its third.

    A fourth joint has `lNt` and `betaN`.
    """

    def __init_subclass__(cls, named: bool = True) -> None:
        super().__init_subclass__(named)
        # Each kind offers these as its own, so that `vars` and `help` list them there.
        for name in ("layout", "linkage", "from_joints"):
            setattr(cls, name, inspect.getattr_static(cls, name))

    def linkage(self) -> Linkage:
        topology, sizes, joints, guides = self.structure.topology, self.dimensions(), {}, {}
        for link, names in topology.links:
            arms, turn = [Vec()], sizes.get(f"phi{link}", 0.0)
            for first, second in _dimension_names(topology, link):
                if "offset" in second:
                    arms.append(Vec(sizes[first], sizes[second] - sizes["offset_d"]))
                else:
                    angle = plus(turn, times(_angle_sign(link), sizes[second])) if len(arms) > 1 else turn
                    arms.append(direction(angle) * sizes[first])
            joints[link] = dict(zip(names, arms, strict=True))
        if topology.sliders:
            guides[GUIDE.name] = ground_guide(direction(sizes["guide"]), sizes["offset_d"])
        return Linkage(topology, joints, guides)

    @classmethod
    def from_joints(cls, joints: Joints, guide: Scalar = 0.0) -> tuple[Self, Numbers]:
        topology, found = cls.structure.topology, dict[str, Scalar]()
        for link, (first, *others) in topology.links:
            arms, names = [joints[name] - joints[first] for name in others], _dimension_names(topology, link)
            if link == GUIDE.link and topology.sliders:
                d, *more = (joints[name].seen_along(direction(guide)) for name in (first, *others))
                found |= {"guide": guide, "slide": d.x, "offset_d": d.y}
                values = [(at.x - d.x, at.y) for at in more]
            else:
                angles = [times(_angle_sign(link), angle_between(arms[0], arm)) for arm in arms[1:]]
                values = list(zip(map(Vec.length, arms), [*map(Vec.angle, arms[:1]), *angles], strict=True))
            for pair, numbers in zip(names, values, strict=True):
                found |= zip(pair, numbers, strict=True)
        coordinates = {each.coordinate: found[each.coordinate] for each in cls.structure.tree_joints}
        return cls(**{name: found[name] for name in cls.units()}), coordinates


@pytree
class FourBar(Preset):
    """Crank OA, coupler AD (link 2) and rocker KD (link 3)."""

    kind: ClassVar[str] = "four-bar"
    structure: ClassVar[Structure] = _structure({0: "OK", 2: "AD", 3: "KD", 5: "OA"})

    l0: Scalar = field(metadata=LENGTH)
    l2: Scalar = field(metadata=LENGTH)
    l3: Scalar = field(metadata=LENGTH)
    l5: Scalar = field(metadata=LENGTH)
    phi0: Scalar = field(default=0.0, metadata=ANGLE)


@pytree
class SliderCrank(Preset):
    """Crank OA, rod AD (link 2) and slider (link 3)."""

    kind: ClassVar[str] = "slider-crank"
    structure: ClassVar[Structure] = _structure({0: "O", 2: "AD", 3: "D", 5: "OA"}, slides=True)

    l2: Scalar = field(metadata=LENGTH)
    l5: Scalar = field(metadata=LENGTH)
    guide: Scalar = field(default=0.0, metadata=ANGLE)
    offset_d: Scalar = field(default=0.0, metadata=OFFSET)


@pytree
class ScrewSliderCrank(SliderCrank):
    """The slider is a screw of `pitch1`. Its nut, link 4, has a thread of `pitch2` in the frame too."""

    kind: ClassVar[str] = "screw-slider-crank"

    pitch1: Scalar = field(kw_only=True, metadata=LENGTH)
    pitch2: Scalar = field(kw_only=True, metadata=LENGTH)

    @classmethod
    def links(cls) -> list[Link]:
        return sorted([*super().links(), NUT])

    def nut(self) -> Nut:
        return Nut(self.pitch1, self.pitch2, NUT, GUIDE)

    @classmethod
    def from_joints(cls, joints: Joints, guide: Scalar = 0.0) -> tuple[Self, Numbers]:
        """Joints do not tell the pitches: each is taken as the crank's length, to be replaced."""
        planar, coordinates = SliderCrank.from_joints(joints, guide)
        return cls(**planar.dimensions(), pitch1=planar.l5, pitch2=planar.l5), coordinates


@pytree
class LinkDrive(Preset):
    """Crank OA, coupler ABC (link 2) and rocker KB (link 1); rod CD (link 4) drives the slider.

    C lies `l2s` from A, at `alpha2` counter-clockwise from AB.
    """

    kind: ClassVar[str] = "link-drive"
    structure: ClassVar[Structure] = _structure(
        {0: "OK", 1: "KB", 2: "ABC", 3: "D", 4: "CD", 5: "OA"}, slides=True
    )

    l0: Scalar = field(metadata=LENGTH)
    l1: Scalar = field(metadata=LENGTH)
    l2: Scalar = field(metadata=LENGTH)
    l2s: Scalar = field(metadata=LENGTH)
    alpha2: Scalar = field(metadata=ANGLE)
    l4: Scalar = field(metadata=LENGTH)
    l5: Scalar = field(metadata=LENGTH)
    phi0: Scalar = field(default=0.0, metadata=ANGLE)
    guide: Scalar = field(default=0.0, metadata=ANGLE)
    offset_d: Scalar = field(default=0.0, metadata=OFFSET)


@pytree
class SixBar(Preset):
    """Crank OA drives link ABC; bars BD and CE join it to link KDE, which turns about K."""

    kind: ClassVar[str] = "six-bar"
    structure: ClassVar[Structure] = _structure({0: "OK", 1: "ABC", 2: "BD", 3: "KDE", 4: "CE", 5: "OA"})

    l0: Scalar = field(metadata=LENGTH)
    l1: Scalar = field(metadata=LENGTH)
    l1s: Scalar = field(metadata=LENGTH)
    alpha1: Scalar = field(metadata=ANGLE)
    l2: Scalar = field(metadata=LENGTH)
    l3: Scalar = field(metadata=LENGTH)
    l3s: Scalar = field(metadata=LENGTH)
    alpha3: Scalar = field(metadata=ANGLE)
    l4: Scalar = field(metadata=LENGTH)
    l5: Scalar = field(metadata=LENGTH)
    phi0: Scalar = field(default=0.0, metadata=ANGLE)


@pytree
class SevenBar(Preset):
    """The six-bar with K carried by a second crank, GK."""

    kind: ClassVar[str] = "seven-bar"
    structure: ClassVar[Structure] = _structure(
        {0: "OG", 1: "ABC", 2: "BD", 3: "KDE", 4: "CE", 5: "OA", 6: "GK"}, cranks=(5, 6)
    )

    l0: Scalar = field(metadata=LENGTH)
    l1: Scalar = field(metadata=LENGTH)
    l1s: Scalar = field(metadata=LENGTH)
    alpha1: Scalar = field(metadata=ANGLE)
    l2: Scalar = field(metadata=LENGTH)
    l3: Scalar = field(metadata=LENGTH)
    l3s: Scalar = field(metadata=LENGTH)
    alpha3: Scalar = field(metadata=ANGLE)
    l4: Scalar = field(metadata=LENGTH)
    l5: Scalar = field(metadata=LENGTH)
    l6: Scalar = field(metadata=LENGTH)
    phi0: Scalar = field(default=0.0, metadata=ANGLE)


@pytree
class SliderSixBar(Preset):
    """Crank OA drives link ABC; bars BD and CE join it to the slider, which carries D and E."""

    kind: ClassVar[str] = "slider-six-bar"
    structure: ClassVar[Structure] = _structure(
        {0: "O", 1: "ABC", 2: "BD", 3: "DE", 4: "CE", 5: "OA"}, slides=True
    )

    l1: Scalar = field(metadata=LENGTH)
    l1s: Scalar = field(metadata=LENGTH)
    alpha1: Scalar = field(metadata=ANGLE)
    l2: Scalar = field(metadata=LENGTH)
    l4: Scalar = field(metadata=LENGTH)
    l5: Scalar = field(metadata=LENGTH)
    spacing: Scalar = field(metadata=OFFSET)
    guide: Scalar = field(default=0.0, metadata=ANGLE)
    offset_d: Scalar = field(default=0.0, metadata=OFFSET)
    offset_e: Scalar = field(default=0.0, metadata=OFFSET)
