"""Which links there are, and what joins and drives them: all of a linkage that is no number."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

Link: TypeAlias = int | str
"""A link's name. In a preset it is a number, and the ground is 0."""

MOST_LINKS = 40
"""The ground included."""


class LinkageError(ValueError):
    """A linkage that cannot be solved as described. `part` is the argument to blame, such as `drives`."""

    def __init__(self, message: str, part: str = "links") -> None:
        super().__init__(message)
        self.part = part


@dataclass(frozen=True)
class SlidingPair:
    """`link` slides along a line of `on`. If it `turns` too, it has a pin in a slot."""

    name: str
    link: Link
    on: Link
    turns: bool = False
    at: str | None = None
    """The joint of `link` that runs on the line, if it is one."""


@dataclass(frozen=True)
class Coordinate:
    """A relative motion that can be read, driven or sprung.

    It is the turn of `link` against `on` (rad), the travel of a `slider` (m), or the growth of the
    distance `between` two joints (m).
    """

    name: Any
    link: Link = None  # type: ignore[assignment]
    on: Link = None  # type: ignore[assignment]
    slider: SlidingPair | None = None
    between: tuple[str, str] | None = None
    role: str = "drive"

    @property
    def key(self) -> Any:
        """Its place in a dict by link. A preset's drive goes by its crank's number."""
        return self.name if isinstance(self.name, int) else f"{self.role} {self.name}"

    @property
    def is_angle(self) -> bool:
        return self.link is not None

    def reads_as(self, other: Coordinate) -> bool:
        return all(
            getattr(self, part) == getattr(other, part) for part in ("link", "on", "slider", "between")
        )


@dataclass(frozen=True)
class Topology:
    links: tuple[tuple[Link, tuple[str, ...]], ...]
    """Each link with its joints, the ground first."""
    drives: tuple[Coordinate, ...]
    sliders: tuple[SlidingPair, ...] = ()
    springs: tuple[Coordinate, ...] = ()

    @property
    def ground(self) -> Link:
        return self.links[0][0]

    @property
    def numbered(self) -> bool:
        """Whether it is a preset's, whose coordinates have the papers' names."""
        return isinstance(self.ground, int)

    @cached_property
    def joints_of(self) -> dict[Link, tuple[str, ...]]:
        return dict(self.links)

    @cached_property
    def struts(self) -> dict[str, tuple[str, str]]:
        """By key, the two pins of each cylinder and coil spring."""
        return {each.key: each.between for each in (*self.drives, *self.springs) if each.between}

    @cached_property
    def members(self) -> dict[str, tuple[Link, ...]]:
        """By joint, the links and struts that meet there. With one member it is only a tracked point."""
        ends = self.joints_of | self.struts
        names = dict.fromkeys(name for joints in ends.values() for name in joints)
        return {name: tuple(member for member in ends if name in ends[member]) for name in names}

    @property
    def pins(self) -> list[str]:
        return [name for name, members in self.members.items() if len(members) > 1]

    def links_at(self, joint: str) -> list[Link]:
        return [member for member in self.members[joint] if member in self.joints_of]

    def turn_name(self, link: Link) -> str:
        return f"phi{link}" if self.numbered else f"link_{link}_turn"

    def slide_name(self, slider: SlidingPair) -> str:
        return "slide" if self.numbered else f"slider_{slider.name}_travel"

    def drive_name(self, drive: Coordinate) -> str:
        return self.turn_name(drive.link) if self.numbered else f"drive_{drive.name}_travel"

    @cached_property
    def coordinates(self) -> dict[str, Coordinate]:
        """All that can be read by name: a column's name less its unit, as `phi3` or `link_boom_turn`."""
        sliding = {slider.link for slider in self.sliders if self.numbered}
        turning = [link for link, _ in self.links[1:] if link not in sliding]
        return (
            {self.turn_name(link): Coordinate(link, link, self.ground) for link in turning}
            | {self.slide_name(slider): Coordinate(slider.name, slider=slider) for slider in self.sliders}
            | {self.drive_name(drive): drive for drive in self.drives}
        )
