"""The designs of a job file: its linkage with other numbers, or with new links around those it keeps.

A variable is a key of the file's model. So any number can be free, and a design means what the edited file
would.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from explore.formats.model import MachineModel
from explore.formats.section import KeyPath
from explore.problem.definition import Job, Variable
from explore.problem.space import PASSED_AS_NUMBERS, DesignSpace, VariableDesign
from explore.units import UNITS
from kernels import Linkage, Machine, Obstacle, Scalar, Vec
from kernels.interface import (
    Family,
    Link,
    MountedFamily,
    OpenKind,
    Structure,
    Topology,
    decompose,
    largest,
    links_in_name,
    open_linkage,
    open_name,
    pytree,
    where,
)

DRAWN_KIND = Linkage.kind
"""The kind that has the file's own topology."""
INSET = 1e-6
"""The share by which a joint stays inside its range, which may end on another joint.

Joints whose ranges share an end take different multiples of it. A file cannot hold two pins at one point.
"""

Range = tuple[float, float]
Rectangle = tuple[Range, Range]
"""The ranges of x and of y (m)."""


class FreeNumber(NamedTuple):
    """A number of the job file that the search may change. Values are in SI with rad."""

    path: KeyPath
    """Its key in the file."""
    unit: str
    drawn: float
    """The value that the file gives it."""
    bounds: Range
    focus: Range | None = None
    """A centre and a width, as in `Variable.focus`."""
    series: tuple[float, ...] = ()
    """The standard sizes that it is rounded to, rising, if it is a bought part's."""

    def standard(self, value: Scalar) -> Scalar:
        """Return the nearest size of its series, or `value` itself if it has none."""
        if not self.series:
            return value
        nearest = 0 * value + self.series[0]
        for smaller, size in pairwise(self.series):
            nearest = where(value > (smaller + size) / 2, size, nearest)
        return nearest

    def variable(self) -> Variable:
        """Return its range as a design variable."""
        low, high = (end / UNITS[self.unit].in_si for end in self.bounds)
        return Variable(low, high, self.unit, focus=self.focus)


class KeptLinks(NamedTuple):
    """The links that other topologies share with the drawing, and where their new joints may lie."""

    topology: Topology
    variables: tuple[str, ...]
    """The names of the free numbers that still apply."""
    space: Rectangle
    """Where new joints may lie."""
    rooms: Mapping[Link, Rectangle]
    """Where they may lie instead if they are on one of these links. The ground's comes first."""
    mounts_are_open: bool = False
    """Whether it is a `MountedFamily` that completes them."""


@pytree
class JobDesign(VariableDesign):
    """A design of a job file."""

    machine: Machine = field(kw_only=True)
    """The design with the file's loads and masses, which may be variables too."""


@dataclass(frozen=True)
class LinkageJob(DesignSpace):
    """A job file's linkage and what may change in it. It supplies a study's `variables` and `design`."""

    model: MachineModel
    """The file's model, without the values of `loads`."""
    loads: dict[KeyPath, float] = field(metadata=PASSED_AS_NUMBERS)
    """The sizes of its loads and masses (SI), so that a change in one compiles nothing."""
    topology: Topology
    row_step: float
    """The step between the rows of a design's table, as a share of the motion."""
    free: dict[str, FreeNumber]
    """The numbers that may change, by the name of their variable."""
    kept: KeptLinks | None = None
    """What other topologies keep, if any are searched."""

    def numbers(self) -> dict[str, list[float]]:
        """Return the sizes of the loads and masses (SI)."""
        return {"loads": list(self.loads.values())}

    def family(self, links: int) -> Family | None:
        """Return the topologies of so many links that contain the kept ones, if any are searched."""
        return _family(self.kept.topology, links, self.kept.mounts_are_open) if self.kept else None

    def _family_of(self, kind: str) -> Family:
        family = self.family(links_in_name(kind))
        assert family
        return family

    def holds_variables(self, kind: str) -> bool:
        """Return True: a job's designs are stored as their variables."""
        return True

    def step(self, kind: str) -> float:
        """Return the step between the rows of a design's table, as a share of the motion."""
        return self.row_step

    def structure(self, kind: str) -> Structure:
        """Return a kind's topology, split into Assur groups."""
        if kind == DRAWN_KIND:
            return decompose(self.topology)
        family = self._family_of(kind)
        return family.structure if kind == open_name(family) else decompose(family.variants[kind].topology)

    def free_in(self, kind: str) -> dict[str, FreeNumber]:
        """Return the file's free numbers that a kind has."""
        if kind == DRAWN_KIND or not self.kept:
            return self.free
        return {name: self.free[name] for name in self.kept.variables}

    def defaults(self, kind: str) -> dict[str, float]:
        """Return the values that the file gives to a kind's free numbers (SI with rad)."""
        return {name: free.drawn for name, free in self.free_in(kind).items()}

    def variables(self, kind: str) -> dict[str, Variable]:
        """Return a kind's variables: its free numbers, then the x and y of each new joint."""
        found = {name: free.variable() for name, free in self.free_in(kind).items()}
        if kind == DRAWN_KIND or not self.kept:
            return found
        topology = self.structure(kind).topology
        for number, pin in enumerate(self._family_of(kind).pins, 1):
            rooms = (room for link, room in self.kept.rooms.items() if pin in topology.joints_of[link])
            for axis, (low, high) in zip("xy", next(rooms, self.kept.space), strict=True):
                inset = number * INSET * (high - low)
                found[f"joint_{pin}_{axis}"] = Variable(low + inset, high - inset)
        return found

    def units(self, kind: str) -> dict[str, str]:
        """Return the unit of each column: a kind's variables, and for an open kind its sockets' hosts."""
        hosts = [str(socket.link) for socket in self.structure(kind).sockets]
        return {name: it.unit for name, it in self.variables(kind).items()} | dict.fromkeys(hosts, "")

    def standard(self, kind: str, variables: Mapping[str, Scalar]) -> dict[str, Scalar]:
        """Return the variables with each bore and rod rounded to its series (SI with rad)."""
        return dict(variables) | {
            name: it.standard(variables[name]) for name, it in self.free_in(kind).items()
        }

    def standard_design(self, kind: str, variables: Mapping[str, Scalar], job: Job) -> JobDesign:
        """Return the designs that have these variables, with bought parts in their standard sizes."""
        return self.design(kind, self.standard(kind, variables), job)

    def design(self, kind: str, columns: Mapping[str, Scalar], job: Job) -> JobDesign:
        """Return the designs that have these variables or columns (SI with rad)."""
        values = dict(columns)
        if isinstance(kind, OpenKind):
            values |= zip(map(str, self._family_of(kind).sockets), kind.hosts, strict=True)
        loads = dict(zip(self.loads, getattr(job, "loads", self.loads.values()), strict=True))
        free = {number.path: values[name] for name, number in self.free_in(kind).items()}
        machine = self.model.machine(loads | free)
        if kind != DRAWN_KIND:
            machine = self._in_other_topology(machine, kind, values)
        # The kernels learn a batch's shape from its motion, even if nothing but a load is free.
        zero = 0 * next(iter(values.values()))
        travels = {name: travel + zero for name, travel in machine.motion.travels.items()}
        # A job's drawing picks its assembly mode: a hint for the first move holds for that drawing alone.
        machine = replace(machine, motion=replace(machine.motion, travels=travels), assembly={})
        return JobDesign(machine.mechanism, machine.motion, {}, variables=values, machine=machine)

    def _in_other_topology(self, machine: Machine, kind: str, values: Mapping[str, Scalar]) -> Machine:
        """Return the machine with its kept links in the topology `kind`. The other links' masses go."""
        family, drawn = self._family_of(kind), machine.mechanism.linkage()
        given = family.given
        points = {name: drawn.joints[link][name] for link, names in given.links for name in names}
        points |= {pin: Vec(values[f"joint_{pin}_x"], values[f"joint_{pin}_y"]) for pin in family.pins}
        cylinders = {
            str(it.name): (points[it.between[1]] - points[it.between[0]]).length()
            for it in given.drives
            if it.between
        }
        guides = {slider.name: drawn.guides[slider.name] for slider in given.sliders}
        drawn = replace(drawn, guides=guides, cylinders=cylinders)
        if kind == open_name(family):
            linkage: Linkage = open_linkage(family, [values[str(it)] for it in family.sockets], points, drawn)
        else:
            topology = family.variants[kind].topology
            joints = {link: {name: points[name] for name in names} for link, names in topology.links}
            linkage = replace(drawn, topology=topology, joints=joints)
        masses, weights = (
            {link: mass for link, mass in each.items() if link in given.joints_of}
            for each in (machine.masses, machine.counterweights)
        )
        friction = machine.friction
        if friction and friction.pin_radii:
            # A new pin has no radius in the file, so it takes the largest one there.
            thickest = largest([friction.pin_radius, *friction.pin_radii.values()])
            radii = {pin: radius for pin, radius in friction.pin_radii.items() if pin in given.pins}
            friction = replace(friction, pin_radii=radii | dict.fromkeys(family.pins, thickest))
        obstacles = tuple(self._with_new_links(obstacle, family) for obstacle in machine.obstacles)
        return replace(
            machine,
            mechanism=linkage,
            masses=masses,
            counterweights=weights,
            friction=friction,
            obstacles=obstacles,
        )

    def _with_new_links(self, obstacle: Obstacle, family: Family) -> Obstacle:
        """Return an obstacle that all the new links must clear too, if any link that they replace had to."""
        replaced = self.topology.joints_of.keys() - family.given.joints_of.keys()
        if not replaced & set(obstacle.clear_of):
            return obstacle
        new = [link for link in family.order if link not in family.given.joints_of]
        return replace(obstacle, clear_of=(*(it for it in obstacle.clear_of if it not in replaced), *new))


@cache
def _family(given: Topology, links: int, mounts_are_open: bool) -> Family:
    return MountedFamily(given, links) if mounts_are_open else Family(given, links)
