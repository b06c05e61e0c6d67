"""Any planar linkage, as data."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import jax

from kernels.linkage.assur import decompose
from kernels.linkage.layout import Frame, Guide, Layout, lay_out
from kernels.linkage.mechanism import ANGLE, LENGTH, OFFSET, Mechanism
from kernels.linkage.mobility import join_names
from kernels.linkage.structure import Structure
from kernels.linkage.topology import MOST_LINKS, Coordinate, Link, LinkageError, SlidingPair, Topology
from kernels.numerics.planar import Vec, angle_between, direction
from kernels.numerics.pytrees import STATIC, pytree
from kernels.numerics.scalars import Scalar

GROUND = "ground"


@dataclass(frozen=True)
class Slider:
    """`link` slides on `on`, along the line through `at` (a joint, or a point as drawn in m).

    The line's `direction` is in rad as drawn. If the link `turns` too, it has a pin in a slot.
    """

    link: str
    at: str | Vec
    direction: Scalar = 0.0
    on: str = GROUND
    turns: bool = False


@dataclass(frozen=True)
class Drive:
    """One of: `link` turning against `on`; the `slider` of this name; a cylinder `between` two joints."""

    link: str | None = None
    on: str = GROUND
    slider: str | None = None
    between: Sequence[str] | None = None


@dataclass(frozen=True)
class Spring:
    """A coil `between` two joints, with a `rate` in N/m and a `free_length` in m.

    Or a torsion spring from `on` to `link`, with a `rate` in N·m/rad, which is slack at `free_turn` (rad).
    """

    rate: Scalar
    between: Sequence[str] | None = None
    free_length: Scalar = 0.0
    link: str | None = None
    on: str = GROUND
    free_turn: Scalar = 0.0


@pytree
class Linkage(Mechanism, named=False):
    """Links, joints, drives and springs. Make one with `Linkage.drawn`.

    The topology is static, and every number a float or an array `[*batch]`.
    """

    kind: ClassVar[str] = "linkage"

    topology: Topology = field(metadata=STATIC)
    joints: dict[Link, dict[str, Vec]]
    """For each link, its joints in its own coordinates (m)."""
    guides: dict[str, Guide] = field(default_factory=dict)
    """By slider."""
    springs: dict[str, tuple[Scalar, Scalar]] = field(default_factory=dict)
    """Each one's rate (N/m or N·m/rad), and its free length (m) or turn (rad)."""
    cylinders: dict[str, Scalar] = field(default_factory=dict)
    """By drive, a cylinder's length before any travel (m)."""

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
        """The linkage with its `joints` here (m), each on the `links` that name it. One link is `ground`.

        Every link's coordinates are those of this drawing, and turns and travels count from it. Raises
        `ValueError` unless there is a drive for each degree of freedom and no link is redundant.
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
            {name: (joints[end] - joints[start]).length() for name, (start, end) in ends.items()},
        )

    @property
    def structure(self) -> Structure:  # type: ignore[override]
        """Its driven links and Assur groups, in solving order."""
        return decompose(self.topology)

    def linkage(self) -> Linkage:
        return self

    def layout(self) -> Layout:
        return lay_out(self.structure, self.joints, self.guides, self.springs, self.cylinders)

    def links(self) -> list[Link]:  # type: ignore[override]
        return [link for link, _ in self.topology.links[1:]]

    def units(self) -> dict[str, str]:  # type: ignore[override]
        return {name: str(sort["unit"]) for name, sort, _ in self._dimension_entries()}

    def dimensions(self) -> dict[str, Scalar]:
        """What a workshop would make it to, in m and rad.

        On a link, `A_B` is the distance from its first joint to another, and `B_A_C` the angle at A from its
        second joint to a later one. The ground has `K_x` and `K_y` from its first joint, a slider
        `NAME_offset` and `NAME_direction`, and a cylinder `NAME_length`.
        """
        return {name: value for name, _, value in self._dimension_entries()}

    def lengths(self) -> dict[str, Scalar]:
        return {name: value for name, sort, value in self._dimension_entries() if sort["positive"]}

    def _first_joint(self, link: Link) -> Vec:
        return next((self.joints[link][name] for name in self.topology.joints_of[link]), Vec())

    def _dimension_entries(self) -> Iterator[tuple[str, Mapping[str, object], Scalar]]:
        for link, names in self.topology.links:
            arms = {name: self.joints[link][name] - self._first_joint(link) for name in names[1:]}
            for name, arm in arms.items():
                if link == self.topology.ground:
                    yield from ((f"{name}_x", OFFSET, arm.x), (f"{name}_y", OFFSET, arm.y))
                    continue
                yield f"{names[0]}_{name}", LENGTH, arm.length()
                if name != names[1]:
                    yield f"{names[1]}_{names[0]}_{name}", ANGLE, angle_between(arms[names[1]], arm)
        for slider in self.topology.sliders:
            line = self.guides[slider.name].line
            yield f"{slider.name}_offset", OFFSET, line.axis.cross(line.origin - self._first_joint(slider.on))
            yield f"{slider.name}_direction", ANGLE, line.axis.angle()
        for drive in self.topology.drives:
            if drive.between:
                yield f"{drive.name}_length", LENGTH, self.cylinders[drive.name]

    def resized(self, dimensions: Mapping[str, Scalar]) -> Self:
        """With some of its `dimensions` changed. Each link keeps its first joint and that arm's direction.

        The drawing then no longer closes, but is near the pose that does.
        """
        _check_names("dimensions", dimensions, self.units())
        sizes, joints, guides = self.dimensions() | dict(dimensions), {}, {}
        for link, names in self.topology.links:
            first = self._first_joint(link)
            joints[link] = dict.fromkeys(names[:1], first)
            for name in names[1:]:
                if link == self.topology.ground:
                    arm = Vec(sizes[f"{name}_x"], sizes[f"{name}_y"])
                else:
                    axis = direction(sizes[f"{names[1]}_{names[0]}_{name}"] if name != names[1] else 0.0)
                    arm = (
                        axis.turned((self.joints[link][names[1]] - first).unit())
                        * sizes[f"{names[0]}_{name}"]
                    )
                joints[link][name] = first + arm
        for slider in self.topology.sliders:
            guide, first = self.guides[slider.name], self._first_joint(slider.on)
            foot = Vec(guide.line.axis.dot(guide.line.origin - first), sizes[f"{slider.name}_offset"])
            axis = direction(sizes[f"{slider.name}_direction"])
            at = joints[slider.link][slider.at] if slider.at else guide.at
            guides[slider.name] = replace(guide, line=Frame(first + foot.turned(axis), axis), at=at)
        cylinders = {name: sizes[f"{name}_length"] for name in self.cylinders}
        return replace(self, joints=joints, guides=guides, cylinders=cylinders)

    def scaled(self, factor: Scalar) -> Self:
        """The same drawing, `factor` times as large about the origin. Springs keep their rates."""
        joints, cylinders = jax.tree.map(lambda length: length * factor, (self.joints, self.cylinders))
        guides = {
            name: replace(
                guide, line=replace(guide.line, origin=guide.line.origin * factor), at=guide.at * factor
            )
            for name, guide in self.guides.items()
        }
        springs = self.springs | {
            coil.name: (self.springs[coil.name][0], self.springs[coil.name][1] * factor)
            for coil in self.topology.springs
            if coil.between
        }
        return replace(self, joints=joints, guides=guides, springs=springs, cylinders=cylinders)


def topology_of(
    links: Mapping[str, Sequence[str]],
    drives: Mapping[str, Drive],
    sliders: Mapping[str, Slider],
    springs: Mapping[str, Spring],
) -> Topology:
    """The static part of the arguments of `Linkage.drawn`."""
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
    for name in names:
        if name not in options:
            raise LinkageError(
                f"there is no {name}. Add it, or choose from: {join_names(dict.fromkeys(options))}.", part
            )
