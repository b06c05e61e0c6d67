"""Every quantity that can be read from a machine's solved state, by the part that it belongs to.

`explore.formats.vocabulary` says which of them are columns, and under what names.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from explore.formats.vocabulary import vocabulary_of
from kernels import Capacity, GearMotor, Hand, HydraulicCylinder, Machine, Obstacle, Scalar, State, Vec
from kernels.interface import (
    Actuator,
    Coordinate,
    Link,
    SlidingPair,
    absolute,
    all_loads,
    crank_cylinders,
    gaps_to,
    joint_discs,
    joint_rates,
    largest,
    least_transmission,
    mounts,
    reaction_names,
    shaking,
    slide_acceleration,
    smallest,
    spring_efforts,
    times,
    usages,
)


class Quantity(NamedTuple):
    """Something that has a value at every pose."""

    unit: str
    """The unit of its column."""
    read: Callable[[State], Scalar | Vec]
    """Returns it in SI with rad. A vector stands for its length, so that a peak takes one square root."""


class Part(NamedTuple):
    """A drive, link, joint or other part, with its quantities."""

    name: Link
    quantities: dict[str, Quantity]
    effort: str = ""
    """`torque` or `force`, for a drive or a spring."""
    link: Link = ""
    """For a pin's force on one link, that link."""


def parts_of(machine: Machine) -> dict[str, list[Part]]:
    """Return a machine's parts by their sort, each sort in the order of its columns."""
    structure = machine.mechanism.structure
    topology = structure.topology
    in_order = vocabulary_of(structure).in_order
    followers = topology.notation.listed([it.link for it in (*structure.passive_joints, *structure.bars)])
    nut = machine.mechanism.nut()
    return {
        "drive": [_drive(Actuator(drive)) for drive in topology.drives],
        "cylinder": [_drive(actuator) for actuator in crank_cylinders(machine)],
        "spring": [_spring(spring) for spring in topology.springs],
        "rating": [_rating(machine, drive) for drive in topology.drives if drive.name in machine.ratings],
        "gas strut": [_gas_strut(it) for it in topology.springs if it.name in machine.gas_struts],
        "obstacle": [_obstacle(obstacle) for obstacle in machine.obstacles],
        "link": [_link(machine, link) for link, _ in topology.links[1:]],
        "follower": [_link(machine, link) for link in followers],
        "slider": [_slider(machine, slider) for slider in topology.sliders],
        "joint": [_joint(name) for name in in_order(topology.members)],
        "pin": [part for name in topology.pins for part in _pin(machine, name)],
        "reaction": [_reaction(name) for name in in_order(reaction_names(machine))],
        "mount": [_reaction(name) for name in mounts(machine)],
        "nut": [_nut(machine)] if nut else [],
        "thread": [_thread(name) for name in nut.leads] if nut else [],
        "machine": [_whole_machine(machine)],
    }


def _effort_word(turns: bool) -> str:
    return "torque" if turns else "force"


def _drive(actuator: Actuator) -> Part:
    drive = actuator.drive
    quantities = {
        "travel": Quantity("deg" if drive.is_angle else "m", lambda state: state.crank_angles[drive.name]),
        "effort": Quantity("Nm" if actuator.turns else "N", actuator.effort),
        "speed": Quantity("rad_s" if actuator.turns else "m_s", actuator.speed),
    }
    if actuator.turns:
        quantities["epsilon"] = Quantity(
            "rad_s2", lambda state: state.epsilon(drive.link) - state.epsilon(drive.on)
        )
    if actuator.ends:
        quantities["length"] = Quantity("m", lambda state: actuator.length(state.placed))
    return Part(drive.name, quantities, _effort_word(actuator.turns))


def _spring(spring: Coordinate) -> Part:
    def effort(state: State) -> Scalar:
        return (spring_efforts(state) | state.strut_forces)[str(spring.name)]

    quantities = {"effort": Quantity("Nm" if spring.is_angle else "N", effort)}
    return Part(spring.name, quantities, _effort_word(spring.is_angle))


def _gas_strut(spring: Coordinate) -> Part:
    return Part(spring.name, {"length": Quantity("m", lambda state: state.placed.reading(spring))})


def _rating(machine: Machine, drive: Coordinate) -> Part:
    """Return a drive with the quantities that its rating adds."""
    rating, actuator = machine.ratings[drive.name], Actuator(drive)
    effort, speed = actuator.effort, actuator.speed
    found = {}
    if isinstance(rating, HydraulicCylinder):
        found["pressure"] = Quantity("Pa", lambda it: absolute(effort(it)) / rating.area(effort(it)))
        found["flow"] = Quantity("m3_s", lambda it: times(absolute(speed(it)), rating.area(speed(it))))
    if isinstance(rating, GearMotor):
        found["shaft_torque"] = Quantity("Nm", lambda it: rating.shaft_torque(drive, it, effort(it)))
        found["shaft_speed"] = Quantity("rad_s", lambda it: rating.shaft_speed(drive, it))
    if isinstance(rating, Hand):
        found["force"] = Quantity("N", lambda it: effort(it) / rating.lever(drive, it.placed).length())
    if rating.is_limited:
        found["usage"] = Quantity("", lambda it: largest(usages(machine, it, drive)))
    return Part(drive.name, found)


def _obstacle(obstacle: Obstacle) -> Part:
    def gap(state: State) -> Scalar:
        bodies = [joint_discs(state.placed, body) for body in obstacle.clear_of]
        return smallest(gaps_to(obstacle, state.placed, bodies))

    return Part(obstacle.name, {"gap": Quantity("m", gap)})


def _link(machine: Machine, link: Link) -> Part:
    """Return a link with its turning or, if it is a block, its sliding."""
    topology = machine.mechanism.structure.topology
    for slider in topology.sliders:
        if slider.block and slider.link == link:
            return Part(link, {"travel": _slider(machine, slider).quantities["travel"]} | _sliding(link))
    turn = Quantity("deg", lambda state: state.coordinate(topology.turn_name(link)))
    return Part(link, {"turn": turn} | _turning(link))


def _turning(link: Link) -> dict[str, Quantity]:
    return {
        "omega": Quantity("rad_s", lambda state: state.omega(link)),
        "epsilon": Quantity("rad_s2", lambda state: state.epsilon(link)),
    }


def _sliding(link: Link) -> dict[str, Quantity]:
    return {
        "speed": Quantity("m_s", lambda state: state.velocity(link).dot(state.axis(link))),
        "acceleration": Quantity("m_s2", lambda state: state.acceleration(link).dot(state.axis(link))),
    }


def _slider(machine: Machine, slider: SlidingPair) -> Part:
    coordinate = machine.mechanism.structure.topology.slide_name(slider)
    quantities = {
        "travel": Quantity("m", lambda state: state.coordinate(coordinate)),
        "force": Quantity("N", lambda state: state.reactions[slider.name]),
        "speed": Quantity("m_s", lambda state: state.speed(coordinate)),
        "acceleration": Quantity("m_s2", lambda state: slide_acceleration(state, slider)),
    }
    if not slider.turns:
        quantities["moment"] = Quantity("Nm", lambda state: state.held.guide_moments[slider.name])
    return Part(slider.name, quantities)


def _components(unit: str, vector: Callable[[State], Vec]) -> dict[str, Quantity]:
    return {
        "x": Quantity(unit, lambda state: vector(state).x),
        "y": Quantity(unit, lambda state: vector(state).y),
    }


def _vector(name: str, unit: str, vector: Callable[[State], Vec]) -> dict[str, Quantity]:
    """Return a vector's length as `name`, and its components as `name_x` and `name_y`."""
    components = {f"{name}_{axis}": quantity for axis, quantity in _components(unit, vector).items()}
    return {name: Quantity(unit, vector)} | components


def _joint(name: str) -> Part:
    quantities = _components("m", lambda state: state.joints[name])
    quantities |= _vector("speed", "m_s", lambda state: joint_rates(state, name)[0])
    quantities |= _vector("acceleration", "m_s2", lambda state: joint_rates(state, name)[1])
    return Part(name, quantities)


def _reaction(name: str) -> Part:
    def force(state: State) -> Vec:
        return state.reactions[name]

    return Part(name, {"force": Quantity("N", force)} | _components("N", force))


def _pin(machine: Machine, name: str) -> Iterator[Part]:
    """Yield a pin with its reaction, and then once for each link, with its force on that link."""
    structure = machine.mechanism.structure

    def on(link: Link) -> Part:
        force = _components("N", lambda state: state.held.force_on(structure, name, link))
        return Part(name, force, link=link)

    yield Part(name, {"force": _reaction(name).quantities["force"]})
    yield from map(on, structure.topology.links_at(name))


def _nut(machine: Machine) -> Part:
    nut = machine.mechanism.nut()
    assert nut
    slide = machine.mechanism.structure.topology.slide_name(nut.slider)

    def moved(state: State) -> Scalar:
        return state.coordinate(slide) - machine.assembly[slide]

    positions = {
        "travel": Quantity("m", lambda state: nut.travel(moved(state))),
        "turn": Quantity("deg", lambda state: nut.turn(moved(state))),
    }
    return Part(nut.link, positions | _sliding(nut.link) | _turning(nut.link))


def _thread(name: str) -> Part:
    return Part(name, {"moment": Quantity("Nm", lambda state: state.held.thread_moments[name])})


def _whole_machine(machine: Machine) -> Part:
    quantities = {
        "power": Quantity("W", lambda state: state.power),
        "transmission": Quantity("", lambda state: least_transmission(state.placed)),
        "shaking_moment": Quantity("Nm", lambda state: shaking(machine, state).moment),
    }
    quantities |= _vector("shaking_force", "N", lambda state: shaking(machine, state).force)
    if any(isinstance(load, Capacity) for load in all_loads(machine)):
        quantities["capacity"] = Quantity("N", lambda it: it.capacity.force if it.capacity else math.nan)
    return Part("", quantities)
