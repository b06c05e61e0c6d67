"""All that acts on a machine, and all that holds it: shared by a given stroke and a free motion."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from kernels.forces.friction import balance_in_steps, balance_with_friction, contacts
from kernels.forces.loads import AnyLoad, Load, LoadFunction, LoadTable
from kernels.forces.machine import Machine
from kernels.forces.nut import balance_with_nut, with_nut
from kernels.forces.reactions import Balance, balance
from kernels.forces.state import State
from kernels.kinematics.equations import unit_effort
from kernels.kinematics.state import Kinematics, reading
from kernels.numerics.arrays import sign
from kernels.numerics.planar import Scalar, Vec, is_zero, times
from kernels.numerics.screws import Wrench, Wrenches, combined, scaled

Lowest = Mapping[str, Scalar]
"""By coordinate, its lowest value over the stroke (m), for the tables that count from there."""


def counted_from_lowest(machine: Machine) -> list[str]:
    """The coordinates that a `Lowest` must give."""
    return list(
        dict.fromkeys(it.over for it in machine.loads if isinstance(it, LoadTable) and it.from_lowest)
    )


def acting_load(load: AnyLoad, movement: Kinematics, lowest: Lowest | None = None) -> Load:
    """What a table or a function comes to at these poses."""
    if isinstance(load, LoadFunction):
        load = load.function(movement)
    if isinstance(load, LoadTable):
        position = load.position_in(movement.placed.layout.topology, movement.coordinate(load.over))
        load = load.at_position(
            movement, position - (lowest or {}).get(load.over, 0.0) if load.from_lowest else position
        )
    return load


def spring_efforts(movement: Kinematics) -> dict[str, Scalar]:
    """By spring, its push (N) or its torque on its link (N·m)."""
    layout, efforts = movement.placed.layout, {}
    for spring in layout.topology.springs:
        rate, slack = layout.springs[spring.name]
        efforts[spring.name] = rate * (
            slack - reading(movement.placed, spring, movement.crank_angles, movement.turns)
        )
    return efforts


def applied_wrenches(
    machine: Machine, movement: Kinematics, moving: Scalar = 1.0, lowest: Lowest | None = None
) -> dict[Any, Wrench]:
    """Loads, springs, weights and inertia. Where `moving` is 0, the loads are the holding case's."""
    on_axis = nut.link if (nut := machine.mechanism.nut()) else None

    def now(load: AnyLoad) -> Load:
        load = acting_load(load, movement, lowest)
        # A nut's moment is about its axis, so an arm in the plane must add nothing to it.
        return replace(load, at=Vec()) if load.link == on_axis else load

    parts: list[Wrenches] = [{load.link: load.wrench(movement) * moving} for load in map(now, machine.loads)]
    for load in map(now, machine.hold.loads if machine.hold else ()):
        parts.append({load.link: load.wrench(movement) * (1 - moving)})
    for link, mass in machine.masses.items():
        centred = replace(mass, centre=Vec()) if link == on_axis else mass
        parts.append({link: centred.wrench(movement, link, machine.gravity)})
    springs = zip(movement.placed.layout.topology.springs, spring_efforts(movement).values(), strict=True)
    return combined(
        *parts, *(scaled(unit_effort(movement.placed, spring), effort) for spring, effort in springs)
    )


def balance_machine(machine: Machine, movement: Kinematics, loads: Wrenches) -> Balance:
    """`balance`, with the machine's cylinder and nut if it has them."""

    def planar(loads: Wrenches) -> Balance:
        held = balance(movement.placed, loads)
        return machine.cylinder.driving(movement.placed, held) if machine.cylinder else held

    nut = machine.mechanism.nut()
    return balance_with_nut(nut, movement.axis(nut.link), loads, planar) if nut else planar(loads)


def solve_forces(
    machine: Machine,
    movement: Kinematics,
    moving: Scalar = 1.0,
    lowest: Lowest | None = None,
    friction_steps: int | None = None,
) -> tuple[State, Scalar]:
    """The forces of a given movement, and where friction makes it self-locking.

    Friction is solved by Newton's method, or by so many steps of `balance_in_steps`.
    """
    nut = machine.mechanism.nut()
    movement = with_nut(movement, nut)
    loads = applied_wrenches(machine, movement, moving, lowest)

    def hold(further: Wrenches) -> Balance:
        return balance_machine(machine, movement, combined(loads, further))

    rubbing, held, ideal, gain, locked = [], hold({}), {}, 0.0, False
    if machine.friction and not is_zero(moving):
        rubbing = contacts(
            machine.friction, movement, machine.cylinder, nut, lambda slip: times(sign(slip), moving)
        )
    if rubbing:
        unrubbed, ideal = held, held.torques
        held, gain, locked = balance_in_steps(rubbing, hold, unrubbed, friction_steps or 1)
        if friction_steps is None:
            held, _, locked = balance_with_friction(
                rubbing, hold, unrubbed, partial(balance_machine, machine, movement)
            )
    first = machine.mechanism.structure.drives[0].name
    drive = held.cylinder_force if machine.cylinder else held.torques[first]
    return State(**vars(movement), held=held, drive=drive, ideal_torques=ideal, friction_gain=gain), locked


def peak_drives(machine: Machine) -> list[Any]:
    """The drives over which the peak is taken: the first, and the others whose effort has its unit."""
    drives = machine.mechanism.structure.drives
    return [drive.name for drive in drives if drive.is_angle == drives[0].is_angle]


def peak_efforts(machine: Machine, state: State) -> list[Scalar]:
    """What those drives supply (N·m or N), or the machine's cylinder."""
    return [state.drive] if machine.cylinder else [state.torques[name] for name in peak_drives(machine)]
