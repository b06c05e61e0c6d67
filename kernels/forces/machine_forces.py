"""Movement and forces together, at a set of poses.

All that acts on a machine, and all that holds it: shared by a given stroke and a free motion.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import field, replace
from functools import partial
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array

from kernels.forces.cylinder import Cylinder
from kernels.forces.friction import balance_in_steps, balance_with_friction, contacts
from kernels.forces.loads import AnyLoad, Load, LoadFunction, LoadTable, Lowest, table_position
from kernels.forces.machine import Machine
from kernels.forces.nut_forces import balance_with_nut, with_nut
from kernels.forces.reactions import Equilibrium, balance
from kernels.kinematics.loop_equations import unit_effort
from kernels.kinematics.movement import Kinematics, coordinate_value
from kernels.kinematics.placement import Placement
from kernels.numerics.planar import Vec
from kernels.numerics.pytrees import pytree
from kernels.numerics.sampled import interpolated_max
from kernels.numerics.scalars import Flag, Scalar, is_zero, largest, safe_sqrt, sign, times
from kernels.numerics.screws import Wrench, Wrenches, scale_wrenches, sum_wrenches


@pytree
class State(Kinematics):
    """`Kinematics`, and the forces that go with it."""

    held: Equilibrium
    drive: Scalar
    """What the first drive supplies: a torque (N·m, counter-clockwise), or a push (N)."""
    ideal_torques: dict[Any, Scalar] = field(default_factory=dict, kw_only=True)
    """Where friction acts: `torques` without it."""
    friction_gain: Scalar = field(default=0.0, kw_only=True)
    """The share by which friction changes the joint forces, to first order. Near 1 the linkage jams."""

    @property
    def reactions(self) -> dict[str, Vec]:
        """By joint, the force (N) on the bar that ends there, or on the link that turns about it."""
        return self.held.reactions

    @property
    def torques(self) -> dict[Any, Scalar]:
        """By drive, the balancing torque (N·m), whatever supplies it, or the balancing force (N)."""
        return self.held.torques

    @property
    def power(self) -> Scalar:
        """What the drives deliver together (W)."""
        topology = self.placed.layout.topology
        return sum(self.torques[it.name] * self.speed(topology.drive_name(it)) for it in topology.drives)

    def holding(self, load: Load, cylinder: Cylinder | None = None) -> Equilibrium:
        """What `load` alone would cause at these poses, with no weight, inertia or friction."""
        held = balance(self.placed, {load.link: load.wrench(self)})
        return cylinder.driving(self.placed, held) if cylinder else held

    def joint_force_index(self, unit_load: Load, exclude: Iterable[str] = ()) -> Scalar:
        """The largest joint force that `unit_load` alone would cause (N), the same measure for every kind."""
        return safe_sqrt(largest_square(self.holding(unit_load).reactions, exclude))


def largest_square(reactions: dict[str, Vec], exclude: Iterable[str]) -> Scalar:
    """The square of the largest reaction (N²)."""
    return largest([force.dot(force) for joint, force in reactions.items() if joint not in exclude])


def counted_from_lowest(machine: Machine) -> list[str]:
    """The coordinates that a `Lowest` must give."""
    return list(
        dict.fromkeys(it.over for it in machine.loads if isinstance(it, LoadTable) and it.from_lowest)
    )


def lowest_points(machine: Machine, placed: Placement, progress: Array) -> tuple[dict[str, Array], Lowest]:
    """Return the bottom dead centres that tables count from: by coordinate, their progress and value (m)."""
    names = counted_from_lowest(machine)
    peaks = {name: interpolated_max(-jnp.asarray(placed.coordinate(name)), progress) for name in names}
    return {name: at for name, (at, _) in peaks.items()}, {name: -depth for name, (_, depth) in peaks.items()}


def lowest_coordinates(machine: Machine, placed: Placement, progress: Array) -> Lowest:
    """Return the values alone of `lowest_points` (m)."""
    return lowest_points(machine, placed, progress)[1]


def acting_load(load: AnyLoad, movement: Kinematics, lowest: Lowest | None = None) -> Load:
    """Return the force and moment that a load, a table or a function gives at these poses."""
    if isinstance(load, LoadFunction):
        load = load.function(movement)
    if isinstance(load, LoadTable):
        topology, value = movement.placed.layout.topology, movement.coordinate(load.over)
        load = load.at_position(movement, table_position(load, topology, value, lowest))
    return load


def acting_loads(
    machine: Machine, loads: Iterable[AnyLoad], movement: Kinematics, lowest: Lowest | None = None
) -> list[Load]:
    """Return `acting_load` of each. A nut's act on its axis: an arm in the plane adds nothing to its moment."""
    on_axis = nut.link if (nut := machine.mechanism.nut()) else None
    acting = (acting_load(load, movement, lowest) for load in loads)
    return [replace(load, at=Vec()) if load.link == on_axis else load for load in acting]


def spring_efforts(movement: Kinematics) -> dict[str, Scalar]:
    """By spring, its push (N) or its torque on its link (N·m)."""
    layout, efforts = movement.placed.layout, {}
    for spring in layout.topology.springs:
        rate, slack = layout.springs[spring.name]
        efforts[spring.name] = rate * (
            slack - coordinate_value(movement.placed, spring, movement.crank_angles, movement.turns)
        )
    return efforts


def applied_wrenches(
    machine: Machine, movement: Kinematics, moving: Scalar = 1.0, lowest: Lowest | None = None
) -> dict[Any, Wrench]:
    """Loads, springs, weights and inertia. Where `moving` is 0, the loads are the holding case's."""
    on_axis = nut.link if (nut := machine.mechanism.nut()) else None

    parts: list[Wrenches] = []
    for loads, share in ((machine.loads, moving), (machine.hold.loads if machine.hold else (), 1 - moving)):
        acting = acting_loads(machine, loads, movement, lowest)
        parts += [{load.link: load.wrench(movement) * share} for load in acting]
    for link, mass in machine.masses.items():
        centred = replace(mass, centre=Vec()) if link == on_axis else mass
        parts.append({link: centred.wrench(movement, link, machine.gravity)})
    springs = zip(movement.placed.layout.topology.springs, spring_efforts(movement).values(), strict=True)
    return sum_wrenches(
        *parts, *(scale_wrenches(unit_effort(movement.placed, spring), effort) for spring, effort in springs)
    )


def balance_machine(machine: Machine, movement: Kinematics, loads: Wrenches) -> Equilibrium:
    """`balance`, with the machine's cylinder and nut if it has them."""

    def planar(loads: Wrenches) -> Equilibrium:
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
) -> tuple[State, Flag]:
    """The forces of a given movement, and where friction makes it self-locking.

    Friction is solved by Newton's method, or by so many steps of `balance_in_steps`.
    """
    nut = machine.mechanism.nut()
    movement = with_nut(movement, nut)
    loads = applied_wrenches(machine, movement, moving, lowest)

    def hold(further: Wrenches) -> Equilibrium:
        return balance_machine(machine, movement, sum_wrenches(loads, further))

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
