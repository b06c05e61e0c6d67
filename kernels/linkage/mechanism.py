"""`Mechanism`, the base class of the drawn linkage and of every preset, and the register of presets."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields, replace
from functools import singledispatch
from typing import Any, ClassVar, Self

from kernels.linkage.layout import Layout
from kernels.linkage.nut import Nut
from kernels.linkage.structure import Structure
from kernels.linkage.topology import Link
from kernels.numerics.planar import Vec
from kernels.numerics.scalars import Scalar

KINDS: dict[str, type[Mechanism]] = {}
"""Every preset's class, by its name in files. A subclass of `Mechanism` enters itself."""

LENGTH = {"unit": "m", "positive": True}
OFFSET = {"unit": "m", "positive": False}
ANGLE = {"unit": "deg", "positive": False}
"""Field metadata: the unit that files use. In Python, lengths are in m and angles in rad."""


class Mechanism:
    """The geometry of a linkage alone: a topology with its dimensions, for one design or a batch.

    This is the base class. A `Linkage` is the mechanism that lists its links and joints, and can have any
    topology. A preset, such as `FourBar`, has a fixed topology and a field for each dimension, and
    `linkage()` converts it. A `Machine` is no mechanism but has one, together with its motion, loads, masses
    and drive.

    Each number is a float or an array `[*batch]`, in m or rad.
    """

    kind: ClassVar[str]
    """The name of its kind in files, such as `four-bar`."""
    structure: ClassVar[Structure]
    """Its driven links and Assur groups, in solving order."""
    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __init_subclass__(cls, named: bool = True) -> None:
        """Enter the subclass in `KINDS`, unless it is declared with `named=False`."""
        if named:
            KINDS[cls.kind] = cls

    def linkage(self) -> Any:
        """Return the `Linkage` that these dimensions describe."""
        raise NotImplementedError

    def layout(self) -> Layout:
        """Return where each joint lies on each link, in the form that the equations use."""
        return self.linkage().layout()

    def nut(self) -> Nut | None:
        """Return the nut on the slider, or None if the kind has no screw."""
        return None

    @classmethod
    def links(cls) -> list[Link]:
        """Return the numbers or names of the moving links."""
        return [link for link, _ in cls.structure.topology.links[1:]]

    @classmethod
    def from_joints(cls, joints: Mapping[str, Vec], guide: Scalar = 0.0) -> tuple[Self, dict[str, Scalar]]:
        """Return the mechanism that has its joints at these positions, and its coordinates in that pose.

        A design that is described so always assembles, in a known mode.

        Args:
            joints: Each joint's position by its letter, with O at the origin (m, `[*batch]`).
            guide: The direction of the slider's guide, if there is one (rad, `[*batch]`).

        Returns:
            The mechanism, and the coordinates of its cranks and passive joints by name (rad or m).

        Raises:
            NotImplementedError: For a `Linkage`, which `Linkage.drawn` makes.
        """
        raise NotImplementedError

    @classmethod
    def units(cls) -> dict[str, str]:
        """Return the unit that each dimension has in files and columns: `m` or `deg`."""
        return {field.name: field.metadata["unit"] for field in fields(cls)}

    def dimensions(self) -> dict[str, Scalar]:
        """Return each dimension by name (m or rad, `[*batch]`)."""
        return {name: getattr(self, name) for name in self.units()}

    def lengths(self) -> dict[str, Scalar]:
        """Return the dimensions that must be positive, by name (m, `[*batch]`)."""
        return {field.name: getattr(self, field.name) for field in fields(self) if field.metadata["positive"]}

    def resized(self, dimensions: Mapping[str, Scalar]) -> Self:
        """Return the same mechanism with some of its dimensions changed.

        Args:
            dimensions: New values by name (m or rad, `[*batch]`).
        """
        return replace(self, **dimensions)

    def scaled(self, factor: Scalar) -> Self:
        """Return the same shape at another size.

        Args:
            factor: The ratio of each new length to the old (`[*batch]`).
        """
        units = self.units()
        return self.resized(
            {name: at * factor for name, at in self.dimensions().items() if units[name] == "m"}
        )


@singledispatch
def mechanism_size(mechanism: Mechanism) -> Scalar:
    """Return the length that a mechanism's other lengths are compared with (m)."""
    return mechanism.layout().size
