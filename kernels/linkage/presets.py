"""The presets: four-bar, slider-crank, six-bar and other common linkages, each with named dimensions.

Links and dimensions are named as in the papers on class IV groups. The ground is link 0, and the crank is
link 5, which turns about O, the origin. A link's own coordinates have their origin at its first joint, with x
towards the second; a slider's have theirs at D, with x along the guide.

Angles run counter-clockwise from +x, but for `alpha1`, and e(a) = (cos a, sin a). Every dimension is a float
or an array `[*batch]`.
"""

import inspect
from collections.abc import Mapping
from dataclasses import field
from typing import ClassVar, Self

from kernels.linkage.assur import decompose
from kernels.linkage.layout import Frame, Guide
from kernels.linkage.linkage import Linkage
from kernels.linkage.mechanism import ANGLE, LENGTH, OFFSET, Mechanism, mechanism_size
from kernels.linkage.nut import Nut
from kernels.linkage.structure import Structure
from kernels.linkage.topology import MOST_LINKS, Coordinate, Link, Notation, SlidingPair, Topology
from kernels.numerics.planar import Vec, angle_between, direction
from kernels.numerics.pytrees import pytree
from kernels.numerics.scalars import Scalar, largest, plus, times

Joints = Mapping[str, Vec]
Numbers = dict[str, Scalar]

BY_NUMBER = Notation(
    turn="phi{}",
    slide="slide",
    drive="phi{}",
    # The number 6 is kept for a second crank.
    new_links=tuple(number for number in range(1, MOST_LINKS) if number != 6),
    sockets=tuple(range(100, 100 + MOST_LINKS)),
    link_order=tuple(range(MOST_LINKS)),
)
"""The notation of the papers, which all presets have."""
GUIDE = SlidingPair("guide", link=3, on=0, at="D", block=True)
"""The sliding pair of every preset that has one."""
NUT = 4
"""The number of the nut's link."""


def _structure(links: dict[int, str], cranks: tuple[int, ...] = (5,), slides: bool = False) -> Structure:
    """Return the structure of these links, each with its joints' letters. With `slides`, link 3 slides."""
    named = tuple((link, tuple(joints)) for link, joints in links.items())
    drives = tuple(Coordinate(crank, crank, 0) for crank in cranks)
    sliders = (GUIDE,) if slides else ()
    return decompose(Topology(named, drives, sliders, notation=BY_NUMBER))


def dimension_names(topology: Topology, link: Link) -> list[tuple[str, str]]:
    """Return the two dimensions of each of a link's joints after its first: polar, or on a slider x, y."""
    if link == GUIDE.link and topology.sliders:
        names = [("spacing", "offset_e"), ("spacing_f", "offset_f"), ("spacing_g", "offset_g")]
    else:
        names = [(f"l{link}", f"phi{link}"), (f"l{link}s", f"alpha{link}"), (f"l{link}t", f"beta{link}")]
    return names[: len(topology.joints_of[link]) - 1]


def dimension_metadata(topology: Topology) -> dict[str, Mapping[str, object]]:
    """Return the dimensions of a kind with this topology, each with its field's metadata."""
    sorts: dict[str, Mapping[str, object]] = {"guide": ANGLE, "offset_d": OFFSET} if topology.sliders else {}
    for link in topology.joints_of:
        for first, second in dimension_names(topology, link):
            sorts |= {first: OFFSET, second: OFFSET} if "offset" in second else {first: LENGTH, second: ANGLE}
    # A moving link's direction is a coordinate, and no dimension.
    return {name: sort for name, sort in sorts.items() if not name.startswith("phi") or name == "phi0"}


def ground_guide(axis: Vec, offset: Scalar) -> Guide:
    """Return a guide along the unit vector `axis`, `offset` (m) to the left of O, for a slider along it."""
    return Guide(Frame(axis.perpendicular() * offset, axis), Vec(), axis)


def _angle_sign(link: Link) -> float:
    """Return −1 for link 1, whose angles the papers count clockwise, and otherwise +1."""
    return -1.0 if link == 1 else 1.0


class Preset(Mechanism, named=False):
    """A mechanism of fixed topology, whose dimensions are fields that are named after its links' numbers.

    Link N measures `lN` from its first joint to its second. Its third joint lies `lNs` from the first, at the
    angle `alphaN` from the second; a fourth has `lNt` and `betaN`.
    """

    def __init_subclass__(cls, named: bool = True) -> None:
        super().__init_subclass__(named)
        # Each kind offers these as its own, so that `vars` and `help` list them there.
        for name in ("layout", "linkage", "from_joints"):
            setattr(cls, name, inspect.getattr_static(cls, name))

    def linkage(self) -> Linkage:
        """Return the `Linkage`, with numbered links, that these dimensions describe."""
        topology, sizes, joints, guides = self.structure.topology, self.dimensions(), {}, {}
        for link, names in topology.links:
            arms, turn = [Vec()], sizes.get(f"phi{link}", 0.0)
            for first, second in dimension_names(topology, link):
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
        """Return the mechanism that has its joints at these positions, and its coordinates in that pose.

        Args:
            joints: Each joint's position by its letter, with O at the origin (m, `[*batch]`).
            guide: The direction of the slider's guide, if there is one (rad, `[*batch]`).

        Returns:
            The mechanism, and the coordinates of its cranks and passive joints by name (rad or m).
        """
        topology, found = cls.structure.topology, dict[str, Scalar]()
        for link, (first, *others) in topology.links:
            arms, names = [joints[name] - joints[first] for name in others], dimension_names(topology, link)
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


@mechanism_size.register
def _preset_size(mechanism: Preset) -> Scalar:
    """Return the distance of the furthest joint from its link's origin (m)."""
    links = mechanism.layout().joints.values()
    return largest(at.length() for joints in links for at in joints.values())


@pytree
class FourBar(Preset):
    """A four-bar linkage: crank OA (link 5), coupler AD (link 2) and rocker KD (link 3).

    K = l0 e(phi0), A = l5 e(phi5) and D = K + l3 e(phi3), with |D − A| = l2.
    """

    kind: ClassVar[str] = "four-bar"
    """The preset's name in files."""
    structure: ClassVar[Structure] = _structure({0: "OK", 2: "AD", 3: "KD", 5: "OA"})
    """Its cranks and Assur groups, in solving order."""

    l0: Scalar = field(metadata=LENGTH)
    """The distance between the ground pivots O and K (m)."""
    l2: Scalar = field(metadata=LENGTH)
    """The coupler's length AD (m)."""
    l3: Scalar = field(metadata=LENGTH)
    """The rocker's length KD (m)."""
    l5: Scalar = field(metadata=LENGTH)
    """The crank's length OA (m)."""
    phi0: Scalar = field(default=0.0, metadata=ANGLE)
    """The direction from O to K (rad)."""


@pytree
class SliderCrank(Preset):
    """A slider-crank: crank OA (link 5), connecting rod AD (link 2) and slider D (link 3).

    A = l5 e(phi5) and, in axes turned by `guide`, D = (slide, offset_d), with |D − A| = l2.
    """

    kind: ClassVar[str] = "slider-crank"
    """The preset's name in files."""
    structure: ClassVar[Structure] = _structure({0: "O", 2: "AD", 3: "D", 5: "OA"}, slides=True)
    """Its cranks and Assur groups, in solving order."""

    l2: Scalar = field(metadata=LENGTH)
    """The connecting rod's length AD (m)."""
    l5: Scalar = field(metadata=LENGTH)
    """The crank's length OA (m)."""
    guide: Scalar = field(default=0.0, metadata=ANGLE)
    """The direction of the guide, in which `slide` grows (rad)."""
    offset_d: Scalar = field(default=0.0, metadata=OFFSET)
    """The distance of D's path to the left of O, looking along the guide (m)."""


@pytree
class ScrewSliderCrank(SliderCrank):
    """Fomin and Petelin's slider-crank with a double screw joint.

    The slider is a screw. Its nut (link 4) also runs in a thread of the opposite hand in the frame, and so
    turns by 2π · slide / (pitch1 + pitch2).
    """

    kind: ClassVar[str] = "screw-slider-crank"
    """The preset's name in files."""

    pitch1: Scalar = field(kw_only=True, metadata=LENGTH)
    """The advance in one turn of the thread between slider and nut (m)."""
    pitch2: Scalar = field(kw_only=True, metadata=LENGTH)
    """The advance in one turn of the thread between nut and frame (m)."""

    @classmethod
    def links(cls) -> list[Link]:
        """Return the numbers of the moving links, the nut included."""
        return sorted([*super().links(), NUT])

    def nut(self) -> Nut:
        """Return the nut, with its two pitches."""
        return Nut(self.pitch1, self.pitch2, NUT, GUIDE)

    @classmethod
    def from_joints(cls, joints: Joints, guide: Scalar = 0.0) -> tuple[Self, Numbers]:
        """Return the mechanism that has its joints at these positions, and its coordinates in that pose.

        Joints do not tell the pitches: each is set to the crank's length, for the caller to replace.

        Args:
            joints: The positions of O, A and D, with O at the origin (m, `[*batch]`).
            guide: The direction of the slider's guide (rad, `[*batch]`).

        Returns:
            The mechanism, and `phi5` (rad) and `slide` (m) by name.
        """
        planar, coordinates = SliderCrank.from_joints(joints, guide)
        return cls(**planar.dimensions(), pitch1=planar.l5, pitch2=planar.l5), coordinates


@pytree
class LinkDrive(Preset):
    """The link drive of a press: a four-bar whose coupler point drives a slider through a rod.

    The four-bar is crank OA (link 5), coupler ABC (link 2) and rocker KB (link 1). Rod CD (link 4) drives the
    slider D (link 3). In axes turned by `guide`, D = (slide, offset_d).
    """

    kind: ClassVar[str] = "link-drive"
    """The preset's name in files."""
    structure: ClassVar[Structure] = _structure(
        {0: "OK", 1: "KB", 2: "ABC", 3: "D", 4: "CD", 5: "OA"}, slides=True
    )
    """Its cranks and Assur groups, in solving order."""

    l0: Scalar = field(metadata=LENGTH)
    """The distance between the ground pivots O and K (m)."""
    l1: Scalar = field(metadata=LENGTH)
    """The rocker's length KB (m)."""
    l2: Scalar = field(metadata=LENGTH)
    """The length AB on the coupler (m)."""
    l2s: Scalar = field(metadata=LENGTH)
    """The length AC on the coupler (m)."""
    alpha2: Scalar = field(metadata=ANGLE)
    """The angle from AB to AC, counter-clockwise (rad)."""
    l4: Scalar = field(metadata=LENGTH)
    """The rod's length CD (m)."""
    l5: Scalar = field(metadata=LENGTH)
    """The crank's length OA (m)."""
    phi0: Scalar = field(default=0.0, metadata=ANGLE)
    """The direction from O to K (rad)."""
    guide: Scalar = field(default=0.0, metadata=ANGLE)
    """The direction of the guide, in which `slide` grows (rad)."""
    offset_d: Scalar = field(default=0.0, metadata=OFFSET)
    """The distance of D's path to the left of O, looking along the guide (m)."""


@pytree
class SixBar(Preset):
    """A Stephenson six-bar with a class IV group, as in Sinchev and Mukhanova.

    Crank OA (link 5) drives link ABC (1). Bars BD (2) and CE (4) join that to link KDE (3), which turns about
    K:

        A = l5 e(phi5)                 K = l0 e(phi0)
        B = A + l1 e(phi1)             D = K + l3 e(phi3)             |D − B| = l2
        C = A + l1s e(phi1 − alpha1)   E = K + l3s e(phi3 + alpha3)   |E − C| = l4
    """

    kind: ClassVar[str] = "six-bar"
    """The preset's name in files."""
    structure: ClassVar[Structure] = _structure({0: "OK", 1: "ABC", 2: "BD", 3: "KDE", 4: "CE", 5: "OA"})
    """Its cranks and Assur groups, in solving order."""

    l0: Scalar = field(metadata=LENGTH)
    """The distance between the ground pivots O and K (m)."""
    l1: Scalar = field(metadata=LENGTH)
    """The length AB on link 1 (m)."""
    l1s: Scalar = field(metadata=LENGTH)
    """The length AC on link 1 (m)."""
    alpha1: Scalar = field(metadata=ANGLE)
    """The angle from AB to AC, clockwise (rad)."""
    l2: Scalar = field(metadata=LENGTH)
    """The length of bar BD (m)."""
    l3: Scalar = field(metadata=LENGTH)
    """The length KD on link 3 (m)."""
    l3s: Scalar = field(metadata=LENGTH)
    """The length KE on link 3 (m)."""
    alpha3: Scalar = field(metadata=ANGLE)
    """The angle from KD to KE, counter-clockwise (rad)."""
    l4: Scalar = field(metadata=LENGTH)
    """The length of bar CE (m)."""
    l5: Scalar = field(metadata=LENGTH)
    """The crank's length OA (m)."""
    phi0: Scalar = field(default=0.0, metadata=ANGLE)
    """The direction from O to K (rad)."""


@pytree
class SevenBar(Preset):
    """A seven-bar with two inputs: the `SixBar` with its pivot K on a second crank, GK (link 6).

    G = l0 e(phi0) and K = G + l6 e(phi6).
    """

    kind: ClassVar[str] = "seven-bar"
    """The preset's name in files."""
    structure: ClassVar[Structure] = _structure(
        {0: "OG", 1: "ABC", 2: "BD", 3: "KDE", 4: "CE", 5: "OA", 6: "GK"}, cranks=(5, 6)
    )
    """Its cranks and Assur groups, in solving order."""

    l0: Scalar = field(metadata=LENGTH)
    """The distance between the ground pivots O and G (m)."""
    l1: Scalar = field(metadata=LENGTH)
    """The length AB on link 1 (m)."""
    l1s: Scalar = field(metadata=LENGTH)
    """The length AC on link 1 (m)."""
    alpha1: Scalar = field(metadata=ANGLE)
    """The angle from AB to AC, clockwise (rad)."""
    l2: Scalar = field(metadata=LENGTH)
    """The length of bar BD (m)."""
    l3: Scalar = field(metadata=LENGTH)
    """The length KD on link 3 (m)."""
    l3s: Scalar = field(metadata=LENGTH)
    """The length KE on link 3 (m)."""
    alpha3: Scalar = field(metadata=ANGLE)
    """The angle from KD to KE, counter-clockwise (rad)."""
    l4: Scalar = field(metadata=LENGTH)
    """The length of bar CE (m)."""
    l5: Scalar = field(metadata=LENGTH)
    """The first crank's length OA (m)."""
    l6: Scalar = field(metadata=LENGTH)
    """The second crank's length GK (m)."""
    phi0: Scalar = field(default=0.0, metadata=ANGLE)
    """The direction from O to G (rad)."""


@pytree
class SliderSixBar(Preset):
    """A six-bar with a class IV group that ends in a slider, as in Temirbekov, Erbolatuly and Kurmanaliyev.

    Crank OA (link 5) drives link ABC (1). Bars BD (2) and CE (4) join that to the slider DE (3). In axes
    turned by `guide`, D = (slide, offset_d) and E = (slide + spacing, offset_e).
    """

    kind: ClassVar[str] = "slider-six-bar"
    """The preset's name in files."""
    structure: ClassVar[Structure] = _structure(
        {0: "O", 1: "ABC", 2: "BD", 3: "DE", 4: "CE", 5: "OA"}, slides=True
    )
    """Its cranks and Assur groups, in solving order."""

    l1: Scalar = field(metadata=LENGTH)
    """The length AB on link 1 (m)."""
    l1s: Scalar = field(metadata=LENGTH)
    """The length AC on link 1 (m)."""
    alpha1: Scalar = field(metadata=ANGLE)
    """The angle from AB to AC, clockwise (rad)."""
    l2: Scalar = field(metadata=LENGTH)
    """The length of bar BD (m)."""
    l4: Scalar = field(metadata=LENGTH)
    """The length of bar CE (m)."""
    l5: Scalar = field(metadata=LENGTH)
    """The crank's length OA (m)."""
    spacing: Scalar = field(metadata=OFFSET)
    """The distance by which E lies ahead of D, along the guide (m)."""
    guide: Scalar = field(default=0.0, metadata=ANGLE)
    """The direction of the guide, in which `slide` grows (rad)."""
    offset_d: Scalar = field(default=0.0, metadata=OFFSET)
    """The distance of D's path to the left of O, looking along the guide (m)."""
    offset_e: Scalar = field(default=0.0, metadata=OFFSET)
    """The distance of E's path to the left of O, looking along the guide (m)."""
