"""A machine of a kind with numbered links, as the same machine with a `Linkage` of named ones."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from kernels import Linkage, LoadTable, Machine
from kernels.linkage.linkage import GROUND
from kernels.linkage.topology import Coordinate, Link, Topology

DRIVES = {5: "motor", 6: "motor6"}
"""By crank."""


def as_linkage(machine: Machine) -> Machine:
    """Link N becomes `linkN`, and the drives `DRIVES`. Give it assembled, and with no nut."""
    given = machine.mechanism.linkage()

    def named(link: Link) -> str:
        return f"link{link}" if link else GROUND

    def by_link(values: dict[Link, Any]) -> dict[Link, Any]:
        return {named(link): value for link, value in values.items()}

    old = given.topology
    topology = Topology(
        tuple(by_link(old.joints_of).items()),
        tuple(Coordinate(DRIVES[crank.name], named(crank.link), GROUND) for crank in old.drives),
        tuple(replace(slider, link=named(slider.link), on=GROUND) for slider in old.sliders),
    )
    names = {old.turn_name(link): topology.turn_name(named(link)) for link in old.joints_of}
    names |= {old.slide_name(slider): topology.slide_name(slider) for slider in old.sliders}
    names |= zip(map(old.drive_name, old.drives), map(topology.drive_name, topology.drives), strict=True)

    def moved(loads: tuple[Any, ...]) -> tuple[Any, ...]:
        loads = tuple(replace(load, link=named(load.link)) for load in loads)
        return tuple(replace(it, over=names[it.over]) if isinstance(it, LoadTable) else it for it in loads)

    return replace(
        machine,
        mechanism=Linkage(topology, by_link(given.joints), given.guides),
        assembly={names[name]: value for name, value in machine.assembly.items()},
        loads=moved(machine.loads),
        masses=by_link(machine.masses),
        hold=machine.hold and replace(machine.hold, loads=moved(machine.hold.loads)),
        variable_loads=tuple(replace(it, loads=moved(it.loads)) for it in machine.variable_loads),
        counterweights=by_link(machine.counterweights),
    )
