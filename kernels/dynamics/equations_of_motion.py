"""Lagrange's equations with multipliers: the accelerations and reactions at one position and speed.

    M q̈ = Q + Jᵀ λ,    J q̈ = −J̇ q̇

The mass matrix M and the generalised forces Q come from the virtual power of the same wrenches that a stroke
balances.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from kernels.dynamics.drives import Effort, effort_of
from kernels.dynamics.generalised_coordinates import (
    GeneralisedCoordinates,
    Turns,
    Vector,
    least_norm_solution,
    matvec,
)
from kernels.forces.actuators import actuators
from kernels.forces.friction import friction_contacts
from kernels.forces.friction_balance import balance_with_friction
from kernels.forces.loads import multi_turn_links
from kernels.forces.machine import Machine
from kernels.forces.machine_forces import applied_wrenches, balance_machine
from kernels.forces.reactions import Equilibrium
from kernels.kinematics.loop_equations import unit_effort
from kernels.kinematics.movement import Kinematics
from kernels.linkage.topology import DriveName
from kernels.numerics.pytrees import pytree
from kernels.numerics.scalars import Scalar, safe_sqrt
from kernels.numerics.screws import Wrenches, power, scale_wrenches, sum_wrenches

CREEP = 1e-3
"""The slip over which friction builds up (rad/s). A machine that sticks creeps about this fast."""
SHARP_BEND = 0.2
"""A radius of the path of the links' angles (rad). It bends more sharply only where branches nearly cross."""


@pytree
class Instant:
    """The solution of the equations of motion at one time."""

    position: Vector
    speed: Vector
    """The speed, which like the position keeps the loops closed."""
    acceleration: Vector
    held: Equilibrium
    efforts: dict[DriveName, Array]
    """Each drive's torque (N·m) or push (N), by name."""
    power: Scalar
    """The power that the drives deliver together (W)."""
    kinetic_energy: Float[Array, ""]
    singular: Bool[Array, ""]
    """Whether some motion that the loops allow moves no mass."""
    locked: Bool[Array, ""]
    """Whether friction makes the machine self-locking."""
    swerve_rate: Scalar
    """How fast the loops turn the velocity aside, where they do so sharply (rad/s)."""
    jumps: Bool[Array, ""]
    """Whether two branches all but cross here, so that the velocity is about to jump."""


def coordinates_of(machine: Machine) -> GeneralisedCoordinates:
    """Return a machine's generalised coordinates."""
    layout = machine.mechanism.layout()
    return GeneralisedCoordinates(
        layout, machine.mechanism.nut(), multi_turn_links(layout.topology, machine.loads)
    )


def solve_instant(
    machine: Machine,
    drives: Mapping[DriveName, Effort],
    time: Scalar,
    position: Vector,
    speed: Vector,
    turns: Turns,
) -> Instant:
    """Solve the equations of motion at a closed `position`, with the part of `speed` that keeps it closed."""
    coordinates, still = coordinates_of(machine), jnp.zeros_like(position)
    rows, identity = coordinates.jacobian(position), jnp.eye(len(position), dtype=position.dtype)
    tangent = identity - jax.vmap(lambda column: least_norm_solution(rows, column))(rows.T)
    speed = matvec(tangent, speed)

    def movement_with(acceleration: Vector) -> Kinematics:
        return coordinates.movement(position, speed, acceleration, turns)

    unit_velocities = jax.vmap(lambda unit: coordinates.movement(position, unit, still, turns).velocities)(
        identity
    )

    def generalised(wrenches: Wrenches) -> Vector:
        return still + power(wrenches, unit_velocities)

    def unbalanced(acceleration: Vector) -> tuple[Vector, Vector]:
        forces = generalised(applied_wrenches(machine, movement_with(acceleration)))
        return -forces, forces

    mass, forces = jax.jacfwd(unbalanced, has_aux=True)(still)
    coasting = movement_with(still)
    efforts, drive_wrenches = _drive_efforts(machine, drives, time, coasting)
    # The least acceleration that keeps the loops closed.
    drift = least_norm_solution(rows, -coordinates.residual_accelerations(coasting, position))
    inverse_mass, singular = _inverse_mass(mass, rows, tangent)
    forces += generalised(drive_wrenches) - matvec(mass, drift)

    def acceleration_with(further: Wrenches) -> Vector:
        return drift + matvec(inverse_mass, forces + generalised(further))

    def balance_with(further: Wrenches) -> Equilibrium:
        movement = movement_with(acceleration_with(further))
        return balance_machine(machine, movement, sum_wrenches(applied_wrenches(machine, movement), further))

    def balance_change(further: Wrenches) -> Equilibrium:
        """Return what `further` adds to the reactions, through the inertia of its acceleration too."""
        rows = jax.tree.map(lambda part: part + jnp.zeros(len(contacts), position.dtype), further)
        nothing = jax.tree.map(lambda part: jnp.zeros_like(part[0]), rows)
        return jax.vmap(lambda row: jax.jvp(balance_with, (nothing,), (row,))[1])(rows)

    contacts = []
    if machine.friction:
        slipping = replace(coasting, ratios=coasting.velocities)
        contacts = friction_contacts(
            machine.friction, slipping, machine.cylinder, coordinates.nut, lambda slip: jnp.tanh(slip / CREEP)
        )
    held, friction, locked = balance_with_friction(contacts, balance_with, balance_with({}), balance_change)
    return Instant(
        position,
        speed,
        acceleration_with(friction),
        held,
        efforts,
        power=power(drive_wrenches, coasting.velocities),
        kinetic_energy=matvec(matvec(mass, speed), speed) / 2,
        singular=singular,
        locked=jnp.asarray(locked),
        swerve_rate=_swerve_rate(drift, speed, coasting),
        jumps=jnp.asarray(False),
    )


def _swerve_rate(drift: Vector, speed: Vector, movement: Kinematics) -> Scalar:
    """Return how fast the loops' acceleration `drift` turns the velocity in a `SHARP_BEND` (rad/s)."""
    spins = (rate.angular for link, rate in movement.velocities.items() if link in movement.placed.frames)
    speed_squared = sum((spin * spin for spin in spins), matvec(speed, speed))
    speed_squared = jnp.where(speed_squared > 0, speed_squared, 1)
    curvature = safe_sqrt(matvec(drift, drift)) / speed_squared
    return jax.lax.stop_gradient(
        jnp.where(curvature * SHARP_BEND > 1, curvature * safe_sqrt(speed_squared), 0)
    )


def _drive_efforts(
    machine: Machine, drives: Mapping[DriveName, Effort], time: Scalar, movement: Kinematics
) -> tuple[dict[DriveName, Array], Wrenches]:
    """Return each drive's effort (N·m or N), and the wrenches that they put on the links."""
    efforts, wrenches = {}, []
    for actuator in actuators(machine):
        drive = actuator.drive
        unit = scale_wrenches(unit_effort(movement.placed, drive), actuator.lever(movement.placed))
        speed = power(unit, movement.velocities)
        effort = effort_of(drives.get(drive.name, 0.0), time, speed)
        efforts[drive.name] = jnp.asarray(effort + jnp.zeros_like(speed))
        wrenches.append(scale_wrenches(unit, efforts[drive.name]))
    return efforts, sum_wrenches(*wrenches)


def _inverse_mass(mass: Array, rows: Array, tangent: Array) -> tuple[Array, Array]:
    """Return the acceleration per unit of force under the constraints, and whether the mass is singular.

    `rows` is the constraints' Jacobian, and `tangent` projects onto the motions that they allow.
    """
    size, total = len(mass), jnp.where(jnp.trace(mass) > 0, jnp.trace(mass), 1)
    allowed = matvec(matvec(tangent[:, None], mass / total)[:, None], tangent)
    least = jnp.linalg.eigvalsh(jax.lax.stop_gradient(allowed + jnp.eye(size, dtype=mass.dtype) - tangent))[0]
    singular = ~(least > jnp.finfo(mass.dtype).eps ** (2 / 3))
    system = jnp.block([[mass / total, rows.T], [rows, jnp.zeros((len(rows), len(rows)), rows.dtype)]])
    inverse = jnp.linalg.inv(jnp.where(singular, jnp.eye(len(system), dtype=system.dtype), system))
    return jnp.where(singular, 0, inverse[:size, :size] / total), singular
