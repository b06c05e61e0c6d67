"""Lagrange's equations on the closed loops, from the virtual power of the wrenches that a stroke balances."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool

from kernels.dynamics.drives import Effort, effort_of
from kernels.dynamics.generalised_coordinates import (
    GeneralisedCoordinates,
    Turns,
    Vector,
    least_change,
    product,
)
from kernels.forces.friction import balance_with_friction, contacts
from kernels.forces.loads import multi_turn_links
from kernels.forces.machine import Machine
from kernels.forces.machine_forces import applied_wrenches, balance_machine
from kernels.forces.reactions import Equilibrium
from kernels.kinematics.loop_equations import unit_effort
from kernels.kinematics.movement import Kinematics
from kernels.numerics.pytrees import pytree
from kernels.numerics.scalars import Scalar, safe_sqrt
from kernels.numerics.screws import Wrenches, power, scale_wrenches, sum_wrenches

CREEP = 1e-3
"""In rad/s. Friction builds up over a slip of this size, so a machine that sticks creeps about this fast."""
SHARP_BEND = 0.2
"""A radius in rad of the links' turns. The path bends more sharply only where two branches nearly cross."""


@pytree
class Instant:
    """What follows from one position and speed."""

    position: Vector
    speed: Vector
    """Both keep the loops closed."""
    acceleration: Vector
    held: Equilibrium
    efforts: dict[Any, Scalar]
    power: Scalar
    """Of the drives together (W)."""
    kinetic_energy: Scalar
    singular: Bool[Array, ""]
    """Some motion that the loops allow moves no mass."""
    locked: Bool[Array, ""]
    swerving: Scalar
    """How fast the loops turn the velocity aside, where they do so sharply (rad/s)."""
    jumps: Bool[Array, ""]
    """Two branches all but cross here, so the velocity is about to jump."""


def coordinates_of(machine: Machine) -> GeneralisedCoordinates:
    layout = machine.mechanism.layout()
    return GeneralisedCoordinates(
        layout, machine.mechanism.nut(), multi_turn_links(layout.topology, machine.loads)
    )


def solve_instant(
    machine: Machine,
    drives: Mapping[Any, Effort],
    time: Scalar,
    position: Vector,
    speed: Vector,
    turns: Turns,
) -> Instant:
    """At a closed `position`, with the part of `speed` that keeps it closed."""
    coordinates, still = coordinates_of(machine), jnp.zeros_like(position)
    rows, identity = coordinates.constraints(position), jnp.eye(len(position), dtype=position.dtype)
    tangent = identity - jax.vmap(lambda column: least_change(rows, column))(rows.T)
    speed = product(tangent, speed)

    def moving(acceleration: Vector) -> Kinematics:
        return coordinates.movement(position, speed, acceleration, turns)

    virtual = jax.vmap(lambda unit: coordinates.movement(position, unit, still, turns).velocities)(identity)

    def generalised(wrenches: Wrenches) -> Vector:
        return still + power(wrenches, virtual)

    def unbalanced(acceleration: Vector) -> tuple[Vector, Vector]:
        forces = generalised(applied_wrenches(machine, moving(acceleration)))
        return -forces, forces

    mass, forces = jax.jacfwd(unbalanced, has_aux=True)(still)
    coasting = moving(still)
    efforts, driving = _drive(machine, drives, time, coasting)
    drift = least_change(rows, -coordinates.curvatures(coasting, position))
    response, singular = _response(mass, rows, tangent)
    forces += generalised(driving) - product(mass, drift)

    def accelerated(further: Wrenches) -> Vector:
        return drift + product(response, forces + generalised(further))

    def hold(further: Wrenches) -> Equilibrium:
        movement = moving(accelerated(further))
        return balance_machine(machine, movement, sum_wrenches(applied_wrenches(machine, movement), further))

    def respond(further: Wrenches) -> Equilibrium:
        """Friction changes the acceleration too, and so the inertia that the joints carry."""
        rows = jax.tree.map(lambda part: part + jnp.zeros(len(rubbing), position.dtype), further)
        nothing = jax.tree.map(lambda part: jnp.zeros_like(part[0]), rows)
        return jax.vmap(lambda row: jax.jvp(hold, (nothing,), (row,))[1])(rows)

    rubbing = []
    if machine.friction:
        slipping = replace(coasting, ratios=coasting.velocities)
        rubbing = contacts(
            machine.friction, slipping, machine.cylinder, coordinates.nut, lambda slip: jnp.tanh(slip / CREEP)
        )
    held, friction, locked = balance_with_friction(rubbing, hold, hold({}), respond)
    return Instant(
        position,
        speed,
        accelerated(friction),
        held,
        efforts,
        power=power(driving, coasting.velocities),
        kinetic_energy=product(product(mass, speed), speed) / 2,
        singular=singular,
        locked=jnp.asarray(locked),
        swerving=_swerving(drift, speed, coasting),
        jumps=jnp.asarray(False),
    )


def _swerving(drift: Vector, speed: Vector, movement: Kinematics) -> Scalar:
    """The rate at which the loops' acceleration `drift` turns the velocity, in bends under `SHARP_BEND`."""
    spins = (rate.angular for link, rate in movement.velocities.items() if link in movement.placed.frames)
    pace_squared = sum((spin * spin for spin in spins), product(speed, speed))
    pace_squared = jnp.where(pace_squared > 0, pace_squared, 1)
    curvature = safe_sqrt(product(drift, drift)) / pace_squared
    return jax.lax.stop_gradient(
        jnp.where(curvature * SHARP_BEND > 1, curvature * safe_sqrt(pace_squared), 0)
    )


def _drive(
    machine: Machine, drives: Mapping[Any, Effort], time: Scalar, movement: Kinematics
) -> tuple[dict[Any, Scalar], Wrenches]:
    """Each drive's effort, and what they all put on the links."""
    efforts, wrenches = {}, []
    for index, drive in enumerate(machine.mechanism.structure.drives):
        unit = unit_effort(movement.placed, drive)
        unit = (
            scale_wrenches(unit, machine.cylinder.lever(movement.placed))
            if machine.cylinder and not index
            else unit
        )
        speed = power(unit, movement.velocities)
        efforts[drive.name] = effort_of(drives.get(drive.name, 0.0), time, speed) + jnp.zeros_like(speed)
        wrenches.append(scale_wrenches(unit, efforts[drive.name]))
    return efforts, sum_wrenches(*wrenches)


def _response(mass: Array, rows: Array, tangent: Array) -> tuple[Array, Array]:
    """The acceleration per unit of force under the constraints' `rows`, and whether the mass leaves it open.

    `tangent` projects onto the motions that they allow.
    """
    size, total = len(mass), jnp.where(jnp.trace(mass) > 0, jnp.trace(mass), 1)
    allowed = product(product(tangent[:, None], mass / total)[:, None], tangent)
    least = jnp.linalg.eigvalsh(jax.lax.stop_gradient(allowed + jnp.eye(size, dtype=mass.dtype) - tangent))[0]
    singular = ~(least > jnp.finfo(mass.dtype).eps ** (2 / 3))
    system = jnp.block([[mass / total, rows.T], [rows, jnp.zeros((len(rows), len(rows)), rows.dtype)]])
    inverse = jnp.linalg.inv(jnp.where(singular, jnp.eye(len(system), dtype=system.dtype), system))
    return jnp.where(singular, 0, inverse[:size, :size] / total), singular
