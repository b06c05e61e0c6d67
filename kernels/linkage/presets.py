"""The named kinds: each is a function from the papers' dimensions to a `Linkage` with numbered links.

A link's coordinates have their origin at its first joint, with x towards the second.
"""

import inspect
from collections.abc import Mapping
from dataclasses import field
from typing import Any, ClassVar, Self

from kernels.linkage.assur import decompose
from kernels.linkage.layout import Frame, Guide
from kernels.linkage.linkage import Linkage
from kernels.linkage.mechanism import ANGLE, LENGTH, OFFSET, Mechanism
from kernels.linkage.nut import Nut
from kernels.linkage.structure import Structure
from kernels.linkage.topology import Coordinate, SlidingPair, Topology
from kernels.numerics.planar import Scalar, Vec, corner, direction, pytree

Joints = Mapping[str, Vec]
Numbers = dict[str, Scalar]

GUIDE = SlidingPair("guide", link=3, on=0, at="D")
NUT = 4


def _structure(links: dict[int, str], cranks: tuple[int, ...] = (5,), slides: bool = False) -> Structure:
    named = tuple((link, tuple(joints)) for link, joints in links.items())
    return decompose(
        Topology(named, tuple(Coordinate(crank, crank, 0) for crank in cranks), (GUIDE,) * slides)
    )


def _linkage(preset: Any, shapes: dict[int, tuple[Vec, ...]]) -> Linkage:
    """`shapes` gives each link's joints after its first."""
    topology, guides = preset.structure.topology, {}
    joints = {link: dict(zip(names, (Vec(), *shapes[link]), strict=True)) for link, names in topology.links}
    if topology.sliders:
        axis = direction(preset.guide)
        guides[GUIDE.name] = Guide(Frame(axis.perpendicular() * preset.offset_d, axis), twist=axis)
    return Linkage(topology, joints, guides)


def _polar(length: Scalar, angle: Scalar) -> Vec:
    return direction(angle) * length


def _class_iv_shapes(preset: Any) -> dict[int, tuple[Vec, ...]]:
    """Crank 5, link 1 and the two bars, which every class IV kind shares."""
    first = Vec(preset.l1), _polar(preset.l1s, -preset.alpha1)
    return {1: first, 2: (Vec(preset.l2),), 4: (Vec(preset.l4),), 5: (Vec(preset.l5),)}


class Preset(Mechanism, named=False):
    """A kind whose link N measures `lN` to its second joint, and `lNs` and `alphaN` to its third."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # Each kind offers these as its own, so that `vars` and `help` list them there.
        for name in ("layout", "from_joints"):
            setattr(cls, name, inspect.getattr_static(cls, name))

    @classmethod
    def from_joints(cls, joints: Joints, guide: Scalar = 0.0) -> tuple[Self, Numbers]:
        found: Numbers = {}
        for link, (first, *others) in cls.structure.topology.links:
            arms = [joints[name] - joints[first] for name in others]
            if link == GUIDE.link and cls.structure.topology.sliders:
                d, *e = (joints[name].seen_along(direction(guide)) for name in (first, *others))
                found |= {"guide": guide, "slide": d.x, "offset_d": d.y}
                found |= {"spacing": e[0].x - d.x, "offset_e": e[0].y} if e else {}
            elif arms:
                found |= {f"l{link}": arms[0].length(), f"phi{link}": arms[0].angle()}
                for arm in arms[1:]:
                    # The papers count alpha1 clockwise.
                    angle = corner(arm, arms[0]) if link == 1 else corner(arms[0], arm)
                    found |= {f"l{link}s": arm.length(), f"alpha{link}": angle}
        coordinates = {each.coordinate: found[each.coordinate] for each in cls.structure.carriers}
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

    def linkage(self) -> Linkage:
        bars = {2: (Vec(self.l2),), 3: (Vec(self.l3),), 5: (Vec(self.l5),)}
        return _linkage(self, {0: (_polar(self.l0, self.phi0),), **bars})


@pytree
class SliderCrank(Preset):
    """Crank OA, rod AD (link 2) and slider (link 3)."""

    kind: ClassVar[str] = "slider-crank"
    structure: ClassVar[Structure] = _structure({0: "O", 2: "AD", 3: "D", 5: "OA"}, slides=True)

    l2: Scalar = field(metadata=LENGTH)
    l5: Scalar = field(metadata=LENGTH)
    guide: Scalar = field(default=0.0, metadata=ANGLE)
    offset_d: Scalar = field(default=0.0, metadata=OFFSET)

    def linkage(self) -> Linkage:
        return _linkage(self, {0: (), 2: (Vec(self.l2),), 3: (), 5: (Vec(self.l5),)})


@pytree
class ScrewSliderCrank(SliderCrank):
    """The slider is a screw of `pitch1`. Its nut, link 4, has a thread of `pitch2` in the frame too."""

    kind: ClassVar[str] = "screw-slider-crank"

    pitch1: Scalar = field(kw_only=True, metadata=LENGTH)
    pitch2: Scalar = field(kw_only=True, metadata=LENGTH)

    @classmethod
    def links(cls) -> list[int]:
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

    def linkage(self) -> Linkage:
        bars = {1: (Vec(self.l1),), 4: (Vec(self.l4),), 5: (Vec(self.l5),)}
        coupler = Vec(self.l2), _polar(self.l2s, self.alpha2)
        return _linkage(self, {0: (_polar(self.l0, self.phi0),), 2: coupler, 3: (), **bars})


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

    def linkage(self) -> Linkage:
        rocker = Vec(self.l3), _polar(self.l3s, self.alpha3)
        return _linkage(self, {0: (_polar(self.l0, self.phi0),), 3: rocker, **_class_iv_shapes(self)})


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

    def linkage(self) -> Linkage:
        own = {0: (_polar(self.l0, self.phi0),), 3: (Vec(self.l3), _polar(self.l3s, self.alpha3))}
        return _linkage(self, {**own, 6: (Vec(self.l6),), **_class_iv_shapes(self)})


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

    def linkage(self) -> Linkage:
        slider = (Vec(self.spacing, self.offset_e - self.offset_d),)
        return _linkage(self, {0: (), 3: slider, **_class_iv_shapes(self)})
