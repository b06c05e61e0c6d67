"""The dimensions of a drawn linkage: what each measures, and its name."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Literal, NamedTuple

from kernels.linkage.mechanism import ANGLE, LENGTH, OFFSET
from kernels.linkage.topology import Link, Topology


class Dimension(NamedTuple):
    """What a dimension measures. Each is taken from the first joint of its owner."""

    what: Literal["length", "angle", "x", "y", "offset", "direction", "cylinder"]
    owner: Link
    """Its link, or its cylinder's drive."""
    part: str
    """The joint, slider or cylinder that it places."""

    @property
    def sort(self) -> Mapping[str, object]:
        """Its `unit`, and whether it must be `positive`."""
        if self.what in ("length", "cylinder"):
            return LENGTH
        return ANGLE if self.what in ("angle", "direction") else OFFSET


@lru_cache(maxsize=256)
def named_dimensions(topology: Topology) -> dict[str, Dimension]:
    """Return a linkage's dimensions, by names that differ in more than their letter case."""
    usual = list(_usual_names(topology))
    counts, named = Counter(name.casefold() for name, _ in usual), dict[str, Dimension]()
    for name, dimension in usual:
        name += f"_of_{dimension.owner}" * (counts[name.casefold()] > 1)
        while name.casefold() in map(str.casefold, named):
            name += f"_{dimension.what}"
        named[name] = dimension
    return named


def _usual_names(topology: Topology) -> Iterator[tuple[str, Dimension]]:
    for link, joints in topology.links:
        for joint in joints[1:]:
            if link == topology.ground:
                yield f"{joint}_x", Dimension("x", link, joint)
                yield f"{joint}_y", Dimension("y", link, joint)
                continue
            yield f"{joints[0]}_{joint}", Dimension("length", link, joint)
            if joint != joints[1]:
                yield f"{joints[1]}_{joints[0]}_{joint}", Dimension("angle", link, joint)
    for slider in topology.sliders:
        yield f"{slider.name}_offset", Dimension("offset", slider.on, slider.name)
        yield f"{slider.name}_direction", Dimension("direction", slider.on, slider.name)
    for drive in topology.drives:
        if drive.between:
            yield f"{drive.name}_length", Dimension("cylinder", str(drive.name), str(drive.name))
