"""The graph of a linkage: its links, and the joints, drives and springs between them, with no dimensions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias, TypeVar

T = TypeVar("T")
Link: TypeAlias = int | str
"""A link's name. In a preset it is a number, and the ground is 0."""
DriveName: TypeAlias = int | str
"""A drive's name. In a preset it is its crank's number."""

MOST_LINKS = 40
"""The largest number of links in a linkage, the ground included."""


class LinkageError(ValueError):
    """The error for a linkage that cannot be solved as described.

    `part` names the argument of `Linkage.drawn` that is at fault, such as `drives`.
    """

    def __init__(self, message: str, part: str = "links") -> None:
        super().__init__(message)
        self.part = part


@dataclass(frozen=True)
class SlidingPair:
    """A prismatic joint, in which `link` slides along a line of `on`; if it `turns` too, a pin in a slot."""

    name: str
    link: Link
    on: Link
    turns: bool = False
    at: str | None = None
    """The joint of `link` that runs on the line, if it is one."""
    block: bool = False
    """Whether `link` is a bought part, such as a press's ram: it has no angle, and is not sized."""


@dataclass(frozen=True)
class Coordinate:
    """A relative motion that can be measured, driven or loaded by a spring.

    It is one of: the turn of `link` against `on` (rad), the travel of a `slider` (m), or the change of the
    distance `between` two joints (m). The fields of the other two are None.
    """

    name: DriveName
    """A drive's or a spring's name, or the link or slider that it measures."""
    link: Link = None  # type: ignore[assignment]
    on: Link = None  # type: ignore[assignment]
    slider: SlidingPair | None = None
    between: tuple[str, str] | None = None
    role: str = "drive"
    """`drive` or `spring`, which keeps the keys of a drive and a spring of one name apart."""

    @property
    def key(self) -> Link:
        """Its key in a pose, or in a dict by link. A preset's drive goes by its crank's number."""
        return self.name if isinstance(self.name, int) else f"{self.role} {self.name}"

    @property
    def is_angle(self) -> bool:
        """Whether it is a turn (rad), and not a travel (m)."""
        return self.link is not None

    def reads_as(self, other: Coordinate) -> bool:
        """Return whether `other` measures the same motion, whatever its name and role."""
        return all(
            getattr(self, part) == getattr(other, part) for part in ("link", "on", "slider", "between")
        )


@dataclass(frozen=True)
class Notation:
    """How a topology names its coordinates, and the links that a search adds to it.

    In each pattern, `{}` stands for the name of the link, slider or drive.
    """

    turn: str = "link_{}_turn"
    slide: str = "slider_{}_travel"
    drive: str = "drive_{}_travel"
    new_links: tuple[Link, ...] = tuple(f"link{number}" for number in range(1, 2 * MOST_LINKS))
    """The names that added links take, in order."""
    sockets: tuple[Link, ...] = tuple(f"socket {number}" for number in range(MOST_LINKS))
    """The names that the sockets of an open topology take, in order."""
    link_order: tuple[Link, ...] = ()
    """The order in which links are listed. Those that it lacks come last, as they were given."""

    def listed(self, links: Sequence[Link]) -> list[Link]:
        """Return the links in `link_order`."""
        known = [link for link in self.link_order if link in links]
        return known + [link for link in links if link not in known]


BY_NAME = Notation()
"""The notation of a drawn linkage, whose parts have the user's names."""


@dataclass(frozen=True)
class Topology:
    """The links, joints, drives and springs of a linkage. It is hashable, and static under `jit`."""

    links: tuple[tuple[Link, tuple[str, ...]], ...]
    """Each link with its joints, the ground first."""
    drives: tuple[Coordinate, ...]
    sliders: tuple[SlidingPair, ...] = ()
    springs: tuple[Coordinate, ...] = ()
    notation: Notation = field(default=BY_NAME, repr=False, hash=False)

    @property
    def ground(self) -> Link:
        """The fixed link."""
        return self.links[0][0]

    @cached_property
    def joints_of(self) -> dict[Link, tuple[str, ...]]:
        """The names of each link's joints."""
        return dict(self.links)

    @cached_property
    def struts(self) -> dict[str, tuple[str, str]]:
        """The two pins of each strut, which is a cylinder or a coil spring, by its key."""
        return {str(each.key): each.between for each in (*self.drives, *self.springs) if each.between}

    @cached_property
    def members(self) -> dict[str, tuple[Link, ...]]:
        """The links and struts that meet at each joint. A joint with one member is only a tracked point."""
        ends = self.joints_of | self.struts
        names = dict.fromkeys(name for joints in ends.values() for name in joints)
        return {name: tuple(member for member in ends if name in ends[member]) for name in names}

    @property
    def pins(self) -> list[str]:
        """The revolute joints: those with two or more members."""
        return [name for name, members in self.members.items() if len(members) > 1]

    @property
    def blocks(self) -> list[Link]:
        """The links whose sliding pair makes them a `block`."""
        return [slider.link for slider in self.sliders if slider.block]

    def links_at(self, joint: str) -> list[Link]:
        """Return the links that have this joint, without the struts."""
        return [member for member in self.members[joint] if member in self.joints_of]

    def turn_name(self, link: Link) -> str:
        """Return the name of a link's angle, such as `phi3` or `link_boom_turn`."""
        return self.notation.turn.format(link)

    def slide_name(self, slider: SlidingPair) -> str:
        """Return the name of a slider's travel, such as `slide` or `slider_ram_travel`."""
        return self.notation.slide.format(slider.name)

    def drive_name(self, drive: Coordinate) -> str:
        """Return the name of a drive's coordinate, such as `phi5` or `drive_motor_travel`."""
        return self.notation.drive.format(drive.name)

    def as_coordinates(self, travels: Mapping[DriveName, T]) -> dict[str, T]:
        """Return the drives' travels under the names of their coordinates."""
        return {self.drive_name(drive): travels[drive.name] for drive in self.drives}

    @cached_property
    def coordinates(self) -> dict[str, Coordinate]:
        """Every link's angle and every slider's and drive's travel, by its column's name less the unit."""
        turning = [link for link, _ in self.links[1:] if link not in self.blocks]
        return (
            {self.turn_name(link): Coordinate(link, link, self.ground) for link in turning}
            | {self.slide_name(slider): Coordinate(slider.name, slider=slider) for slider in self.sliders}
            | {self.drive_name(drive): drive for drive in self.drives}
        )
