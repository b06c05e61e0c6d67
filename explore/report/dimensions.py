"""What each of a design's dimensions measures, in words and by the joints that mark it in a drawing."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from explore.formats.vocabulary import vocabulary_of
from kernels import Machine
from kernels.interface import Link, Topology, dimension_names, named_dimensions


class Marked(NamedTuple):
    """A dimension, as `dimensions.js` draws it."""

    meaning: str
    sort: str = ""
    """`length` between two joints, `angle` at the second of three, `direction` of two, or none."""
    joints: tuple[str, ...] = ()


def marked_dimensions(machine: Machine) -> dict[str, Marked]:
    """Return a machine's dimensions by name, and for a preset its coordinates at the start too."""
    topology = machine.mechanism.structure.topology
    by_dimensions = vocabulary_of(machine.mechanism).by_dimensions
    return dict(_of_preset(topology) if by_dimensions else _of_linkage(topology))


def _length(first: str, joint: str, owner: str) -> Marked:
    return Marked(f"from {first} to {joint}, on {owner}", "length", (first, joint))


def _angle(first: str, second: str, joint: str, sense: str = "counter-clockwise") -> Marked:
    return Marked(f"at {first}, {sense} from {second} to {joint}", "angle", (second, first, joint))


def _of_preset(topology: Topology) -> Iterator[tuple[str, Marked]]:
    yield "start", Marked("the crank's angle phi5 at the start")
    yield "stop", Marked("the crank's angle phi5 at the stop")
    for link, (first, *others) in topology.links:
        if link in topology.blocks:
            yield from _of_block(topology, link)
            continue
        owner = "the frame" if link == topology.ground else f"link {link}"
        for joint, (length, angle) in zip(others, dimension_names(topology, link), strict=True):
            yield length, _length(first, joint, owner)
            if joint == others[0]:
                when = "" if link == topology.ground else ", at the start"
                yield angle, Marked(f"direction from {first} to {joint}{when}", "direction", (first, joint))
            else:
                yield (
                    angle,
                    _angle(first, others[0], joint, "clockwise" if link == 1 else "counter-clockwise"),
                )


def _of_block(topology: Topology, link: Link) -> Iterator[tuple[str, Marked]]:
    first, *others = topology.joints_of[link]
    yield "guide", Marked("direction of the guide")
    yield "slide", Marked(f"of {first} from O along the guide, at the start", "along", ("O", first))
    yield "offset_d", Marked(f"of {first}'s path to the left of O", "across", ("O", first))
    for joint, (spacing, offset) in zip(others, dimension_names(topology, link), strict=True):
        yield spacing, Marked(f"from {first} to {joint} along the guide", "along", (first, joint))
        yield offset, Marked(f"of {joint}'s path to the left of O", "across", ("O", joint))


def _of_linkage(topology: Topology) -> Iterator[tuple[str, Marked]]:
    cylinders = {str(drive.name): drive.between for drive in topology.drives if drive.between}
    for name, (what, owner, part) in named_dimensions(topology).items():
        if what == "cylinder":
            yield name, Marked("between its pins, as drawn", "length", cylinders[part])
            continue
        first, *others = topology.joints_of[owner] or ("the origin",)
        if what == "length":
            yield name, _length(first, part, str(owner))
        elif what == "angle":
            yield name, _angle(first, others[0], part)
        elif what == "direction":
            yield name, Marked(f"of the line of {part}, as drawn")
        elif what == "offset":
            yield name, Marked(f"of the line of {part}, to the left of {first}")
        else:
            yield name, Marked(f"of {part} from {first}")
