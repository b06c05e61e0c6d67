"""What the parts bear at a set of solved poses, and the envelope over all such sets that sizes them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import OrderedDict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from explore.detail.link_forces import Action, actions_at
from explore.detail.members import all_members
from explore.detail.parts import bodies_at, fixed_shafts, pin_centres, struts
from explore.detail.points import Slides, named_loads, pin_points
from explore.detail.strength import Member
from explore.detail.working_point import WorkingPoint
from kernels import Machine, Scalar, State, Vec
from kernels.interface import (
    Flag,
    Link,
    Lowest,
    absolute,
    acting_load,
    actuators,
    largest,
    minus,
    mounts,
    namespace,
    plus,
    times,
    where,
)


class Sample(NamedTuple):
    """Some poses of one stroke, solved in one case or in several side by side."""

    machine: Machine
    """The machine whose one stroke it is."""
    acting: Machine
    """That machine in the load case which gave the state."""
    state: State
    moving: Scalar
    """0 at the poses of the holding case, and otherwise 1."""
    lowest: Lowest
    """The bottom dead centres that load tables count from."""
    known: Flag = True
    """Where the forces are determined."""
    added: Vec = Vec()
    """A further force at the working point, which the state balances too (N, ground axes)."""


class Loading(NamedTuple):
    """What acts on each part at the poses of a `Sample`. Vectors are in ground axes, but for the actions."""

    actions: dict[Link, list[Action]]
    forces: dict[str, OrderedDict[Link, Vec]]
    """By pin, its force on each of its bodies, the ground included (N)."""
    torques: dict[str, Scalar]
    """What each motor's shaft carries (N·m)."""
    wear: dict[str, Scalar]
    """By pin, the largest product of an eye's force and its speed of turning on the pin (N·rad/s)."""
    centres: dict[str, Vec]
    axes: dict[Link, Vec]
    """Each link's x axis."""

    def force_on(self, pin: str) -> Scalar:
        """Return the size of the largest force on a pin (N)."""
        return largest_force(list(self.forces[pin].values()))


def motor_shafts(machine: Machine) -> dict[str, Link]:
    """Return the pins that carry a motor's torque, each with the link that it turns."""
    joints_of = machine.mechanism.structure.topology.joints_of
    drives = [actuator.drive for actuator in actuators(machine) if actuator.turns]
    return {pin: it.link for it in drives for pin in joints_of[it.link] if pin in joints_of[it.on]}


def pin_forces(machine: Machine, state: State) -> dict[str, OrderedDict[Link, Vec]]:
    """Return `Loading.forces`."""
    structure, held = state.placed.layout.structure, state.held
    topology = structure.topology
    forces = {
        pin: OrderedDict((body, held.force_on(structure, pin, body)) for body in topology.members[pin])
        for pin in topology.pins
    }
    pairs = {it.name: (it.link, it.on) for it in topology.sliders if it.turns}
    for key, ends in struts(machine).items():
        pairs |= {pin: (key, mount.link) for pin, mount in mounts(machine).items() if pin in ends}
    for pin, (first, second) in pairs.items():
        forces[pin] = OrderedDict({first: held.reactions[pin], second: -held.reactions[pin]})
    return forces


def loading_of(sample: Sample, point: WorkingPoint | None) -> Loading:
    """Return what acts on each part."""
    machine, state = sample.machine, sample.state
    actions = actions_at(machine, sample.acting, state, sample.moving, sample.lowest)
    if point and point.link in actions:
        name = point.name if point.lever else point.loads[0]
        actions[point.link].append(Action(name, point.at, sample.added.seen_along(state.axis(point.link))))
    forces, centres = pin_forces(machine, state), pin_centres(machine, state.placed)
    axes = {link: frame.axis for link, frame in state.placed.frames.items()}
    wear = _wear(sample, forces, centres)
    return Loading(actions, forces, shaft_torques(machine, state), wear, centres, axes)


def shaft_torques(machine: Machine, state: State) -> dict[str, Scalar]:
    """Return `Loading.torques`."""
    joints_of = machine.mechanism.structure.topology.joints_of
    torques: dict[str, Scalar] = {}
    for actuator in (actuator for actuator in actuators(machine) if actuator.turns):
        for pin in set(joints_of[actuator.drive.link]) & set(joints_of[actuator.drive.on]):
            torques[pin] = plus(torques.get(pin, 0.0), actuator.effort(state))
    return torques


def _wear(
    sample: Sample, forces: dict[str, OrderedDict[Link, Vec]], centres: dict[str, Vec]
) -> dict[str, Scalar]:
    """Return `Loading.wear`. Any of its bodies may hold a pin, so the fastest of them count."""
    state, points = sample.state, pin_points(sample.machine)
    omegas = {link: state.omega(link) for link in points}

    def velocity(pin: str) -> Vec:
        link = next(link for link in points if pin in points[link])
        return state.velocity(link, points[link][pin])

    for key, (start, end) in struts(sample.machine).items():
        span = centres[end] - centres[start]
        omegas[key] = times(span.cross(velocity(end) - velocity(start)), 1 / span.dot(span))
    wear = {}
    for pin, on in forces.items():
        first, *others = on
        slip = largest(absolute(minus(omegas[a], omegas[b])) for a in (first, *others[1:]) for b in others)
        wear[pin] = times(times(slip, sample.moving), largest_force(list(on.values())))
    return wear


def largest_force(forces: Sequence[Vec]) -> Scalar:
    """Return the size of the largest of the forces on one pin (N). Two are equal and opposite."""
    return largest(force.length() for force in (forces[:1] if len(forces) == 2 else forces))


def working_force(sample: Sample, point: WorkingPoint) -> Vec:
    """Return the sum of the loads at the working point (N, ground axes)."""
    machine, total = sample.machine, Vec()
    for name, given in named_loads(machine):
        if name in point.loads:
            load = acting_load(given, sample.state, sample.lowest)
            force = load.force
            if point.lever:
                arm = sample.state.arm(point.link, point.lever)
                force = arm.perpendicular() * (load.moment / arm.dot(arm))
            total += force * (minus(1.0, sample.moving) if name.startswith("hold") else sample.moving)
    return total


def peak_over(values: Scalar, like: Scalar) -> Scalar:
    """Return the largest of the values over all cases and poses. `like` is a zero of the batch's shape."""
    full = values + like
    return namespace(like).max(full, axis=tuple(range(np.ndim(full) - np.ndim(like))))


class Bar(NamedTuple):
    """A member with the `Envelope` of its forces, and its ends in its link's coordinates (m)."""

    member: Member
    start: Vec
    end: Vec


@dataclass
class Work:
    """A machine at work: the solved samples of all its cases, for one design or a batch."""

    machine: Machine
    samples: Sequence[Sample]
    slides: Slides
    point: WorkingPoint | None
    zero: Scalar
    """Of the batch's shape."""

    def most(self, read: Callable[[Sample], Scalar], samples: Sequence[Sample] | None = None) -> Scalar:
        """Return a quantity's greatest value over all the samples."""
        return largest(
            peak_over(read(it) if it.known is True else where(it.known, read(it), -np.inf), self.zero)
            for it in samples or self.samples
        )


class Envelope(ABC):
    """The way in which the loads of all cases, the stalls among them, size a part.

    Each method takes a value for each of `loadings`. One design keeps its poses apart, and a batch has peaks.
    """

    work: Work
    loadings: Sequence[Loading]

    @abstractmethod
    def static(self, values: Sequence[Scalar]) -> Scalar:
        """Return what must meet the allowables, of magnitudes. A stall's count by `stall_factor`."""

    @abstractmethod
    def working_peak(self, values: Sequence[Scalar]) -> Scalar:
        """Return the largest value without the stalls."""

    @abstractmethod
    def mean(self, values: Sequence[Scalar]) -> Scalar:
        """Return the largest mean of any stroke or leg."""

    @abstractmethod
    def cyclic(self, highs: Sequence[Scalar], lows: Sequence[Scalar]) -> Scalar:
        """Return the range that does the job's fatigue damage in two million cycles.

        `highs` and `lows` are a quantity's magnitudes in its two senses.
        """

    @abstractmethod
    def cyclic_vector(self, vectors: Sequence[Sequence[Vec]]) -> Scalar:
        """Return `cyclic` for the worst direction of a loading's vectors, of which the worst counts."""

    def members_of(self, loading: Loading) -> dict[str, Bar]:
        """Return the members under one loading, by names such as `2 BD`."""
        members = all_members(self.work.machine, self.work.slides, loading.actions)
        return {f"{member.link} {member.name}": Bar(member, *ends) for member, *ends in members}

    @cached_property
    def each_members(self) -> list[dict[str, Bar]]:
        """`members_of` each loading."""
        return [self.members_of(loading) for loading in self.loadings]

    @cached_property
    def bars(self) -> dict[str, Bar]:
        """Each member with the forces that size it, before any twist."""
        bars = {name: bar for members in self.each_members for name, bar in members.items()}
        for name, bar in bars.items():

            def each(force: str, name: str = name) -> list[Scalar]:
                return [getattr(it[name].member, force) if name in it else 0.0 for it in self.each_members]

            member = bar.member.with_forces(lambda force: self.static(each(force)))._replace(
                sagging=0.0,
                hogging=0.0,
                axial_range=self.cyclic(each("tension"), each("compression")),
                bending_range=self.cyclic(each("sagging"), each("hogging")),
            )
            bars[name] = bar._replace(member=member)
        return bars


def pin_holders(machine: Machine) -> dict[str, Link]:
    """Return the body that holds each pin against tilting: the nearest to the frame, or to a guide.

    The pins come in order from the frame outwards.
    """
    topology, joins = machine.mechanism.structure.topology, bodies_at(machine)
    on_frame = [
        *fixed_shafts(machine),
        *(it.name for it in topology.sliders if it.on == topology.ground),
    ]
    holders = {pin: topology.ground for pin in on_frame if pin in joins}
    reached = [body for pin in holders for body in joins[pin]] + [it.link for it in topology.sliders]
    for body in reached:  # The list grows, so this is a search by breadth.
        for pin in (pin for pin in joins if pin not in holders and body in joins[pin]):
            if body not in struts(machine):
                holders[pin] = body
                reached += [other for other in joins[pin] if other not in reached]
    links_first = {pin: sorted(own, key=struts(machine).__contains__) for pin, own in joins.items()}
    return holders | {pin: own[0] for pin, own in links_first.items() if pin not in holders}
