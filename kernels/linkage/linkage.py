"""Any planar linkage, described by its joints, links, sliders, drives and springs in one drawn pose."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import jax

from kernels.linkage.assur import decompose
from kernels.linkage.dimensions import Dimension, named_dimensions
from kernels.linkage.layout import Frame, Guide, Layout, lay_out
from kernels.linkage.mechanism import Mechanism
from kernels.linkage.mobility import join_names
from kernels.linkage.structure import Structure
from kernels.linkage.topology import MOST_LINKS, Coordinate, Link, LinkageError, SlidingPair, Topology
from kernels.numerics.planar import Vec, angle_between, direction
from kernels.numerics.pytrees import STATIC, pytree
from kernels.numerics.scalars import Scalar

GROUND = "ground"
"""The name of the fixed link."""


@dataclass(frozen=True)
class Slider:
    """A sliding joint of a drawn linkage: a block on a straight guide, or a pin in a slot."""

    link: str
    """The link that slides."""
    at: str | Vec
    """The point of `link` that runs on the line: a joint's name, or a point as drawn (m, `[*batch]`)."""
    direction: Scalar = 0.0
    """The direction of growing travel, as drawn (rad, counter-clockwise from +x, `[*batch]`)."""
    on: str = GROUND
    """The link that has the guide."""
    turns: bool = False
    """Whether `link` may also turn against `on`, as with a pin in a slot."""


@dataclass(frozen=True)
class Drive:
    """An actuator of a drawn linkage. Give exactly one of `link`, `slider` and `between`."""

    link: str | None = None
    """The link that a motor turns against `on`. Its travel is in rad, counter-clockwise."""
    on: str = GROUND
    """The link that takes the motor's reaction."""
    slider: str | None = None
    """The name of the slider that is pushed along its line. Its travel is in m."""
    between: Sequence[str] | None = None
    """The two joints of a massless cylinder. Its travel is its extension, in m."""


@dataclass(frozen=True)
class Spring:
    """A linear spring of a drawn linkage: a coil `between` two joints, or a torsion spring on `link`.

    A coil pushes with `rate · (free_length − length)`. A torsion spring puts the counter-clockwise moment
    `rate · (free_turn − turn)` on `link`.
    """

    rate: Scalar
    """The stiffness: N/m for a coil and N·m/rad for a torsion spring, `[*batch]`."""
    between: Sequence[str] | None = None
    """A coil's two joints."""
    free_length: Scalar = 0.0
    """The length at which a coil is slack (m, `[*batch]`)."""
    link: str | None = None
    """The link that a torsion spring turns against `on`."""
    on: str = GROUND
    """The link that holds a torsion spring's other end."""
    free_turn: Scalar = 0.0
    """The turn from the drawn pose at which a torsion spring is slack (rad, `[*batch]`)."""


@pytree
class Linkage(Mechanism, named=False):
    """A mechanism of any topology, as links, joints, drives and springs. Make one with `Linkage.drawn`.

    The topology is static under `jit`. Every number is a float or an array `[*batch]`, so a linkage batches
    and differentiates as a preset does.
    """

    kind: ClassVar[str] = "linkage"
    """The name of its kind in files."""
    _earlier_joints: ClassVar[tuple[dict[Link, dict[str, Vec]], ...]] = ()
    """The `joints` that it was resized from, by which a `Machine` moves the loads and masses on them."""

    topology: Topology = field(metadata=STATIC)
    """Which links there are, and what joins and drives them."""
    joints: dict[Link, dict[str, Vec]]
    """Each link's joints, in the link's own coordinates (m, `[*batch]`)."""
    guides: dict[str, Guide] = field(default_factory=dict)
    """Each slider's line and sliding point, by the slider's name."""
    springs: dict[str, tuple[Scalar, Scalar]] = field(default_factory=dict)
    """Each spring's rate (N/m or N·m/rad), and its free length (m) or turn (rad), `[*batch]`."""
    cylinders: dict[str, Scalar] = field(default_factory=dict)
    """Each cylinder's length before any travel, by its drive's name (m, `[*batch]`)."""

    @classmethod
    def drawn(
        cls,
        joints: Mapping[str, Vec],
        links: Mapping[str, Sequence[str]],
        drives: Mapping[str, Drive],
        *,
        sliders: Mapping[str, Slider] | None = None,
        springs: Mapping[str, Spring] | None = None,
    ) -> Linkage:
        """Return the linkage that one drawn pose describes.

        The drawing fixes the assembly mode. Every link's own coordinates are the drawing's, and turns and
        travels count from it.

        Args:
            joints: Each joint's position, in ground axes (m, `[*batch]`). A joint on two or more links is a
                massless pin, and one on a single link a tracked point.
            links: The names of each link's joints. There are 2 to 40 links, and one is `ground`.
            drives: The actuators by name, one for each degree of freedom. A structure has none.
            sliders: The sliding joints, by names that no joint has.
            springs: The springs by name.

        Returns:
            The linkage, with the drawn pose as its start.

        Raises:
            ValueError: If a name is unknown, a drive is missing or spare, or a link is redundant.
        """
        sliders, springs = sliders or {}, springs or {}
        topology = topology_of(links, drives, sliders, springs)
        _check_names("joints", topology.members, joints)
        decompose(topology)
        points = {
            name: joints[each.at] if isinstance(each.at, str) else each.at for name, each in sliders.items()
        }
        ends = {drive.name: drive.between for drive in topology.drives if drive.between}
        return cls(
            topology,
            {link: {name: joints[name] for name in names} for link, names in topology.links},
            {name: Guide(Frame(at, direction(sliders[name].direction)), at) for name, at in points.items()},
            {name: (it.rate, it.free_length if it.between else it.free_turn) for name, it in springs.items()},
            {str(name): (joints[end] - joints[start]).length() for name, (start, end) in ends.items()},
        )

    @property
    def structure(self) -> Structure:  # type: ignore[override]
        """Its driven links and Assur groups, in solving order."""
        return decompose(self.topology)

    def linkage(self) -> Linkage:
        """Return this linkage itself."""
        return self

    def layout(self) -> Layout:
        """Return its dimensions in the form that the equations use."""
        return lay_out(self.structure, self.joints, self.guides, self.springs, self.cylinders)

    def links(self) -> list[Link]:  # type: ignore[override]
        """Return the names of the moving links."""
        return [link for link, _ in self.topology.links[1:]]

    def units(self) -> dict[str, str]:  # type: ignore[override]
        """Return the unit that each of `dimensions` has in files and columns: `m` or `deg`."""
        return {name: str(it.sort["unit"]) for name, it in named_dimensions(self.topology).items()}

    def dimensions(self) -> dict[str, Scalar]:
        """Return the dimensions that a workshop would make it to, by name (m or rad, `[*batch]`).

        - `A_B`: the distance from a moving link's first joint A to its joint B.
        - `B_A_C`: the angle at that first joint, from the second joint B to a later one C.
        - `K_x`, `K_y`: a ground joint, from the ground's first joint.
        - `NAME_offset`, `NAME_direction`: a slider's line, by its signed distance from the first joint of
          `on` and its direction.
        - `NAME_length`: a cylinder's length before any travel.

        Where underscores in the joints' names would give two of them one name, each ends in `_of_LINK`.
        """
        return {name: self._measured(it) for name, it in named_dimensions(self.topology).items()}

    def lengths(self) -> dict[str, Scalar]:
        """Return those of `dimensions` that must be positive (m, `[*batch]`)."""
        named = named_dimensions(self.topology)
        return {name: self._measured(it) for name, it in named.items() if it.sort["positive"]}

    def _first_joint(self, link: Link) -> Vec:
        return next((self.joints[link][name] for name in self.topology.joints_of[link]), Vec())

    def _measured(self, dimension: Dimension) -> Scalar:
        """Return a dimension's value (m or rad)."""
        what, owner, name = dimension
        if what == "cylinder":
            return self.cylinders[name]
        if what in ("offset", "direction"):
            line = self.guides[name].line
            return (
                line.axis.cross(line.origin - self._first_joint(owner))
                if what == "offset"
                else line.axis.angle()
            )
        arm = self.joints[owner][name] - self._first_joint(owner)
        if what == "angle":
            second = self.joints[owner][self.topology.joints_of[owner][1]]
            return angle_between(second - self._first_joint(owner), arm)
        return arm.length() if what == "length" else getattr(arm, what)

    def _with_joints(self, **changes: Any) -> Self:
        """Return a copy with other `joints` among the `changes`, which remembers the present ones."""
        changed = replace(self, **changes)
        object.__setattr__(changed, "_earlier_joints", (*self._earlier_joints, self.joints))
        return changed

    def resized(self, dimensions: Mapping[str, Scalar]) -> Self:
        """Return the linkage with some of its dimensions changed.

        Each link keeps its first joint, and the direction from there to its second. So the drawing does not
        quite close, but is near the pose that does. In a `Machine` that is given the result, a load or a
        mass that was on a joint moves with it. Any other keeps its place on the link.

        Args:
            dimensions: New values, by the names that `dimensions()` gives (m or rad, `[*batch]`).

        Raises:
            ValueError: If a name is no dimension of this linkage.
        """
        _check_names("dimensions", dimensions, self.units())
        values = self.dimensions() | dict(dimensions)
        sizes = {dimension: values[name] for name, dimension in named_dimensions(self.topology).items()}
        joints, guides = {}, {}
        for link, names in self.topology.links:
            first = self._first_joint(link)
            joints[link] = dict.fromkeys(names[:1], first)
            for name in names[1:]:
                if link == self.topology.ground:
                    arm = Vec(sizes[Dimension("x", link, name)], sizes[Dimension("y", link, name)])
                else:
                    axis = direction(sizes.get(Dimension("angle", link, name), 0.0))
                    axis = axis.turned((self.joints[link][names[1]] - first).unit())
                    arm = axis * sizes[Dimension("length", link, name)]
                joints[link][name] = first + arm
        for slider in self.topology.sliders:
            guide, first = self.guides[slider.name], self._first_joint(slider.on)
            offset = sizes[Dimension("offset", slider.on, slider.name)]
            foot = Vec(guide.line.axis.dot(guide.line.origin - first), offset)
            axis = direction(sizes[Dimension("direction", slider.on, slider.name)])
            at = joints[slider.link][slider.at] if slider.at else guide.at
            guides[slider.name] = replace(guide, line=Frame(first + foot.turned(axis), axis), at=at)
        cylinders = {name: sizes[Dimension("cylinder", name, name)] for name in self.cylinders}
        return self._with_joints(joints=joints, guides=guides, cylinders=cylinders)

    def scaled(self, factor: Scalar) -> Self:
        """Return the same drawing, scaled about the origin. Springs keep their rates.

        Loads and masses on its joints move with them, as in `resized`.

        Args:
            factor: The ratio of each new length to the old (`[*batch]`).
        """
        joints, cylinders = jax.tree.map(lambda length: length * factor, (self.joints, self.cylinders))
        guides = {
            name: replace(
                guide, line=replace(guide.line, origin=guide.line.origin * factor), at=guide.at * factor
            )
            for name, guide in self.guides.items()
        }
        coils = {spring.name for spring in self.topology.springs if spring.between}
        springs = {
            name: (rate, slack * factor if name in coils else slack)
            for name, (rate, slack) in self.springs.items()
        }
        return self._with_joints(joints=joints, guides=guides, springs=springs, cylinders=cylinders)


def topology_of(
    links: Mapping[str, Sequence[str]],
    drives: Mapping[str, Drive],
    sliders: Mapping[str, Slider],
    springs: Mapping[str, Spring],
) -> Topology:
    """Return the topology that these arguments of `Linkage.drawn` describe, with its names checked."""
    if not 2 <= len(links) <= MOST_LINKS:
        raise LinkageError(f"there are {len(links)} links. Give from 2 to {MOST_LINKS}, the ground included.")
    _check_names("links", [GROUND], links)
    joints, pairs = [name for names in links.values() for name in names], {}
    for name, slider in sliders.items():
        _check_names("sliders", (slider.link, slider.on), links)
        if name in joints or slider.link == slider.on:
            raise LinkageError(f"the slider {name} needs two links, and a name that no joint has.", "sliders")
        at = slider.at if isinstance(slider.at, str) and slider.at in links[slider.link] else None
        pairs[name] = SlidingPair(name, slider.link, slider.on, slider.turns, at)

    def coordinate(name: str, part: Drive | Spring, role: str) -> Coordinate:
        slider = getattr(part, "slider", None)
        if sum(each is not None for each in (part.link, slider, part.between)) != 1:
            raise LinkageError(f"the {role} {name} needs one of link, slider and between.", f"{role}s")
        if part.between:
            _check_names(f"{role}s", part.between, joints)
            return Coordinate(name, between=(part.between[0], part.between[1]), role=role)
        if slider:
            _check_names(f"{role}s", [slider], pairs)
            return Coordinate(name, slider=pairs[slider])
        _check_names(f"{role}s", (part.link, part.on), links)
        assert part.link is not None
        return Coordinate(name, part.link, part.on, role=role)

    return Topology(
        tuple((link, tuple(links[link])) for link in dict.fromkeys((GROUND, *links))),
        tuple(coordinate(name, drive, "drive") for name, drive in drives.items()),
        tuple(pairs.values()),
        tuple(coordinate(name, spring, "spring") for name, spring in springs.items()),
    )


def _check_names(part: str, names: Iterable[object], options: Collection[object]) -> None:
    """Raise `LinkageError` for the argument `part` unless each of `names` is among `options`."""
    for name in names:
        if name not in options:
            raise LinkageError(
                f"there is no {name}. Add it, or choose from: {join_names(dict.fromkeys(options))}.", part
            )
