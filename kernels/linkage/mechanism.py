"""What a linkage and every named kind provide."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any, ClassVar, Self

from kernels.linkage.layout import Layout
from kernels.linkage.nut import Nut
from kernels.linkage.structure import Structure
from kernels.linkage.topology import Link
from kernels.numerics.planar import Vec
from kernels.numerics.scalars import Scalar

KINDS: dict[str, type[Mechanism]] = {}
"""Every named kind by its name in files. A subclass of `Mechanism` enters itself."""

LENGTH = {"unit": "m", "positive": True}
OFFSET = {"unit": "m", "positive": False}
ANGLE = {"unit": "deg", "positive": False}
"""Field metadata: the unit that files use. In Python, lengths are in m and angles in rad."""


class Mechanism:
    """The dimensions of one design or of a batch: each number is a float or an array `[*batch]`."""

    kind: ClassVar[str]
    structure: ClassVar[Structure]
    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __init_subclass__(cls, named: bool = True) -> None:
        if named:
            KINDS[cls.kind] = cls

    def linkage(self) -> Any:
        """The `Linkage` that these dimensions describe."""
        raise NotImplementedError

    def layout(self) -> Layout:
        """Where each joint lies on each link."""
        return self.linkage().layout()

    def nut(self) -> Nut | None:
        """The nut on the slider, for a kind that has one."""
        return None

    @classmethod
    def links(cls) -> list[Link]:
        """The moving links."""
        return [link for link, _ in cls.structure.topology.links[1:]]

    @classmethod
    def from_joints(cls, joints: Mapping[str, Vec], guide: Scalar = 0.0) -> tuple[Self, dict[str, Scalar]]:
        """The mechanism that has its joints here (m, with O at the origin), and its coordinates there.

        A design described so always assembles, in a known mode. `guide` (rad) is for sliders.
        """
        raise NotImplementedError

    @classmethod
    def units(cls) -> dict[str, str]:
        """Each dimension's unit in files and columns: `m` or `deg`."""
        return {field.name: field.metadata["unit"] for field in fields(cls)}

    def dimensions(self) -> dict[str, Scalar]:
        """Each dimension by name, in m or rad."""
        return {name: getattr(self, name) for name in self.units()}

    def lengths(self) -> dict[str, Scalar]:
        """The dimensions that must be positive (m)."""
        return {field.name: getattr(self, field.name) for field in fields(self) if field.metadata["positive"]}

    def resized(self, dimensions: Mapping[str, Scalar]) -> Self:
        """The same mechanism with some of its dimensions changed (m, rad)."""
        return replace(self, **dimensions)

    def scaled(self, factor: Scalar) -> Self:
        """The same shape, `factor` times as large."""
        units = self.units()
        return self.resized(
            {name: at * factor for name, at in self.dimensions().items() if units[name] == "m"}
        )
