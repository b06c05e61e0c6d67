"""The forces in a machine at a given movement: all that acts on it, and the reactions that balance it.

A prescribed stroke and a simulated motion both use these.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import field, replace
from functools import partial

import jax.numpy as jnp
from jaxtyping import Array

from kernels.forces.capacity import CORRECTIONS, Rated, solve_capacity
from kernels.forces.cylinder import Cylinder
from kernels.forces.friction import friction_contacts
from kernels.forces.friction_balance import balance_in_steps, balance_with_friction
from kernels.forces.loads import AnyLoad, Capacity, Load, LoadFunction, LoadTable, Lowest, table_position
from kernels.forces.machine import Machine
from kernels.forces.mass import Mass
from kernels.forces.nut_forces import balance_with_nut, with_nut
from kernels.forces.ratings import Hand, hand_wrenches
from kernels.forces.reactions import Equilibrium, balance
from kernels.kinematics.loop_equations import unit_effort
from kernels.kinematics.movement import Kinematics, coordinate_value
from kernels.kinematics.placement import Placement
from kernels.linkage.topology import Coordinate, DriveName, Link
from kernels.numerics.planar import Vec
from kernels.numerics.pytrees import pytree
from kernels.numerics.sampled import interpolated_max
from kernels.numerics.scalars import Flag, Scalar, is_zero, largest, safe_sqrt, sign, times
from kernels.numerics.screws import Wrench, Wrenches, power, scale_wrenches, sum_wrenches


@pytree
class State(Kinematics):
    """The `Kinematics` of a machine with its reactions and drive efforts, at a set of poses.

    Arrays are `[pose, *batch]`, or broadcast to it. Vectors are in ground axes.
    """

    held: Equilibrium
    """All that balances the loads: `reactions`, `torques`, and the guides' and threads' moments (N·m)."""
    drive: Scalar
    """The first drive's effort: a torque (N·m, counter-clockwise), or a cylinder's or slider's push (N)."""
    ideal_torques: dict[DriveName, Scalar] = field(default_factory=dict, kw_only=True)
    """What `torques` would be without friction (N·m or N). It is empty if no friction acts."""
    friction_gain: Scalar = field(default=0.0, kw_only=True)
    """The share by which friction changes the joint forces, to first order. Near 1 the linkage jams."""
    strut_forces: dict[str, Scalar] = field(default_factory=dict, kw_only=True)
    """The push of each of `Machine.gas_struts`, with its friction (N)."""
    capacity: Rated | None = field(default=None, kw_only=True)
    """In a duty with a `Capacity`: its `force` (N), and `limited_by`, the index of the drive that sets it."""

    @property
    def reactions(self) -> dict[str, Vec]:
        """Each joint's force, by name (N): on the bar that ends there, or on the link that turns about it.

        A slider's is the guide's normal force on it. Of a pin with more than two members, it is the largest.
        """
        return self.held.reactions

    @property
    def torques(self) -> dict[DriveName, Scalar]:
        """Each drive's balancing torque (N·m) or force (N), by name. A `Cylinder`'s crank has its torque."""
        return self.held.torques

    @property
    def power(self) -> Scalar:
        """The power that the drives deliver together (W)."""
        topology = self.placed.layout.topology
        return sum(self.torques[it.name] * self.speed(topology.drive_name(it)) for it in topology.drives)

    def holding(self, load: Load, cylinder: Cylinder | None = None) -> Equilibrium:
        """Return the reactions (N) and efforts of one load alone, with no weight, inertia or friction.

        Args:
            load: The load (N and N·m, `[*batch]` or `[pose, *batch]`).
            cylinder: The cylinder that drives crank 5. Without one, a torque drives it.
        """
        return _balance_driven_by(cylinder, self.placed, {load.link: load.wrench(self)})

    def joint_force_index(self, unit_load: Load, exclude: Iterable[str] = ()) -> Scalar:
        """Return the largest joint force that a unit load alone causes at each pose (N).

        Args:
            unit_load: A load of 1 N or 1 N·m on the output link.
            exclude: The names of the joints to leave out.
        """
        return safe_sqrt(largest_square(self.holding(unit_load).reactions, exclude))


def largest_square(reactions: Mapping[str, Vec], exclude: Iterable[str]) -> Scalar:
    """Return the square of the largest reaction (N²), leaving out the joints in `exclude`."""
    return largest([force.dot(force) for joint, force in reactions.items() if joint not in exclude])


def counted_from_lowest(machine: Machine) -> list[str]:
    """Return the names of the coordinates that the machine's tables count from their lowest value."""
    return list(
        dict.fromkeys(it.over for it in machine.loads if isinstance(it, LoadTable) and it.from_lowest)
    )


def lowest_points(machine: Machine, placed: Placement, progress: Array) -> tuple[dict[str, Array], Lowest]:
    """Return the progress and the value (m) of each bottom dead centre that a table counts from."""
    names = counted_from_lowest(machine)
    peaks = {name: interpolated_max(-jnp.asarray(placed.coordinate(name)), progress) for name in names}
    return {name: at for name, (at, _) in peaks.items()}, {name: -depth for name, (_, depth) in peaks.items()}


def lowest_coordinates(machine: Machine, placed: Placement, progress: Array) -> Lowest:
    """Return the lowest value over the stroke of each coordinate that a table counts from there (m)."""
    return lowest_points(machine, placed, progress)[1]


def acting_load(load: AnyLoad, movement: Kinematics, lowest: Lowest | None = None) -> Load:
    """Return the force, in ground axes, and the moment that any sort of load gives at these poses.

    A capacity is zero until it has been solved, and so is in a `State`.
    """
    if isinstance(load, Capacity):
        solved = movement.capacity if isinstance(movement, State) else None
        load = load.load(solved.force if solved else 0.0)
    if isinstance(load, LoadFunction):
        load = load.function(movement)
    if isinstance(load, LoadTable):
        topology, value = movement.placed.layout.topology, movement.coordinate(load.over)
        load = load.at_position(movement, table_position(load, topology, value, lowest))
    return load.in_ground_axes(movement)


def _nut_link(machine: Machine) -> Link | None:
    """Return the nut's link, if any. Its forces act on its axis, so an arm in the plane adds no moment."""
    return nut.link if (nut := machine.mechanism.nut()) else None


def acting_loads(
    machine: Machine, loads: Iterable[AnyLoad], movement: Kinematics, lowest: Lowest | None = None
) -> list[Load]:
    """Return the `acting_load` of each of `loads`, with those on a nut moved onto its axis."""
    nut = _nut_link(machine)
    acting = (acting_load(load, movement, lowest) for load in loads)
    return [replace(load, at=Vec()) if load.link == nut else load for load in acting]


def spring_efforts(movement: Kinematics) -> dict[str, Scalar]:
    """Return each spring's push (N), or its torque on its link (N·m), by name."""
    layout, efforts = movement.placed.layout, {}
    for spring in layout.topology.springs:
        rate, slack = layout.springs[str(spring.name)]
        efforts[str(spring.name)] = rate * (
            slack - coordinate_value(movement.placed, spring, movement.crank_angles, movement.turns)
        )
    return efforts


def strut_forces(machine: Machine, movement: Kinematics, moving: Scalar) -> dict[str, Scalar]:
    """Return each gas strut's push (N), by name."""
    placed, forces = movement.placed, {}
    for spring in placed.layout.topology.springs:
        if strut := machine.gas_struts.get(str(spring.name)):
            extending = sign(power(unit_effort(placed, spring), movement.ratios))
            forces[str(spring.name)] = strut.push(placed.reading(spring), times(extending, moving))
    return forces


def applied_wrenches(
    machine: Machine, movement: Kinematics, moving: Scalar = 1.0, lowest: Lowest | None = None
) -> dict[Link, Wrench]:
    """Return the sum of the loads, springs, weights and inertia on each link.

    Where `moving` is 0, the loads are the holding case's.
    """
    nut = _nut_link(machine)
    parts: list[Wrenches] = []
    for loads, share in ((machine.loads, moving), (machine.hold.loads if machine.hold else (), 1 - moving)):
        acting = acting_loads(machine, loads, movement, lowest)
        parts += [{load.link: load.wrench(movement) * share} for load in acting]
    for link, mass in machine.masses.items():
        centred = replace(mass, centre=Vec()) if link == nut else mass
        parts.append({link: centred.wrench(movement, link, machine.gravity)})
    efforts = spring_efforts(movement) | strut_forces(machine, movement, moving)
    for spring in movement.placed.layout.topology.springs:
        parts.append(scale_wrenches(unit_effort(movement.placed, spring), efforts[str(spring.name)]))
    return sum_wrenches(*parts)


def shaking(machine: Machine, movement: Kinematics) -> Wrench:
    """Return what the links' inertia puts on the frame: −Σ m a (N), and its moment about the origin (N·m)."""
    total, nut = Wrench(), machine.mechanism.nut()
    for link, mass in machine.masses.items():
        in_plane = Mass(mass.mass) if nut and link == nut.link else mass  # A nut turns out of the plane.
        own = in_plane.wrench(movement, link, 0.0)
        total += Wrench.of(own.force, movement.placed.frames[link].origin, own.moment)
    return total


def usages(machine: Machine, state: State, drive: Coordinate) -> list[Scalar]:
    """Return the share that a rated drive takes of each of its limits, before any capacity is added."""
    efforts = state.capacity.efforts if state.capacity else state.torques
    return machine.ratings[drive.name].usages(drive, state, efforts[drive.name])


def _balance_driven_by(cylinder: Cylinder | None, placed: Placement, loads: Wrenches) -> Equilibrium:
    held = balance(placed, loads)
    return cylinder.driving(placed, held) if cylinder else held


def balance_linkage(machine: Machine, placed: Placement, loads: Wrenches) -> Equilibrium:
    """Return the reactions and efforts that balance `loads` in the plane, with no nut."""
    held = _balance_driven_by(machine.cylinder, placed, loads)
    for drive in placed.layout.topology.drives:
        if isinstance(hand := machine.ratings.get(drive.name), Hand):
            # A force at the handle does the torque's work, but loads the pins otherwise.
            torque = held.torques[drive.name]
            loads = sum_wrenches(loads, hand_wrenches(hand, drive, placed, torque))
            pushed = _balance_driven_by(machine.cylinder, placed, loads)
            held = replace(pushed, torques=pushed.torques | {drive.name: torque})
    return held


def balance_machine(machine: Machine, movement: Kinematics, loads: Wrenches) -> Equilibrium:
    """Return the reactions and efforts that balance `loads`, with the machine's cylinder and nut, if any."""
    nut = machine.mechanism.nut()
    planar = partial(balance_linkage, machine, movement.placed)
    return balance_with_nut(nut, movement.axis(nut.link), loads, planar) if nut else planar(loads)


def solve_forces(
    machine: Machine,
    movement: Kinematics,
    moving: Scalar = 1.0,
    lowest: Lowest | None = None,
    friction_steps: int | None = None,
) -> tuple[State, Flag]:
    """Return the state of a machine in a given movement, and a flag that is true where it self-locks.

    `moving` is 0 for the holding case, and otherwise 1. Friction is solved by Newton's method or, given
    `friction_steps`, by so many steps of `balance_in_steps`.
    """
    movement = with_nut(movement, machine.mechanism.nut())
    loads = applied_wrenches(machine, movement, moving, lowest)
    capacity = next((load for load in machine.loads if isinstance(load, Capacity)), None)
    if capacity is None:
        return _state_under(machine, movement, loads, moving, friction_steps)

    def added(size: Scalar) -> Wrenches:
        return {capacity.link: capacity.load(size).wrench(movement)}

    def state_with(size: Scalar) -> tuple[State, Flag]:
        return _state_under(machine, movement, sum_wrenches(loads, added(size)), moving, friction_steps)

    rated = solve_capacity(
        machine.ratings,
        movement,
        per_newton=balance_machine(machine, movement, added(1.0)).torques,
        efforts_with=lambda size: state_with(size)[0].torques,
        corrections=min(friction_steps or CORRECTIONS, CORRECTIONS) if machine.friction else 0,
    )
    state, locked = state_with(rated.force)
    return replace(state, capacity=rated), locked


def first_effort(machine: Machine, held: Equilibrium) -> Scalar:
    """Return `State.drive`, which is 0 for a structure, since that has no drive."""
    if machine.cylinder:
        return held.cylinder_force
    return next((held.torques[drive.name] for drive in machine.mechanism.structure.drives), 0.0)


def _state_under(
    machine: Machine, movement: Kinematics, loads: Wrenches, moving: Scalar, friction_steps: int | None
) -> tuple[State, Flag]:
    """Return the state that balances `loads` with the machine's friction, and where it self-locks."""
    nut = machine.mechanism.nut()

    def balance_with(further: Wrenches) -> Equilibrium:
        return balance_machine(machine, movement, sum_wrenches(loads, further))

    contacts, held, ideal_torques = [], balance_with({}), {}
    gain: Scalar = 0.0
    locked: Flag = False
    if machine.friction and not is_zero(moving):
        contacts = friction_contacts(
            machine.friction, movement, machine.cylinder, nut, lambda slip: times(sign(slip), moving)
        )
    if contacts:
        ideal, ideal_torques = held, held.torques
        held, gain, locked = balance_in_steps(contacts, balance_with, ideal, friction_steps or 1)
        if friction_steps is None:
            held, _, locked = balance_with_friction(
                contacts, balance_with, ideal, partial(balance_machine, machine, movement)
            )
    state = State(
        **vars(movement),
        held=held,
        drive=first_effort(machine, held),
        ideal_torques=ideal_torques,
        friction_gain=gain,
        strut_forces=strut_forces(machine, movement, moving),
    )
    return state, locked
