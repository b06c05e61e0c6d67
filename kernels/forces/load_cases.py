"""A machine's load cases: each combination of its variable loads, on the stroke out and the stroke back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from kernels.forces.loads import Lowest
from kernels.forces.machine import Machine
from kernels.forces.machine_forces import peak_efforts, solve_forces
from kernels.kinematics.movement import Kinematics, without_forces
from kernels.linkage.topology import DriveName
from kernels.numerics.pytrees import pytree
from kernels.numerics.sampled import highest
from kernels.numerics.scalars import Scalar, absolute, times

Curve = Float[Array, "pose *batch"]


@pytree
class WorstCases:
    """The largest forces over all load cases, at each pose."""

    squares: dict[str, Curve]
    """The square of each joint's reaction (N²)."""
    drives: list[Curve]
    """For each of `peak_efforts`, the largest effort and then the largest negated effort (N·m or N)."""
    torques: dict[DriveName, Curve]
    """The magnitude of each drive's effort, by name (N·m or N)."""


def case_factors(machine: Machine, covering: bool = False) -> list[tuple[float, ...]]:
    """Return, for each load case, the factor of each variable load. The plain stroke alone has no cases.

    A case with no variable load is added if the stroke back counts, or if the cases are to be `covering` the
    plain stroke too. It is needless where two cases are opposite, since it lies between them.
    """
    cases = list(zip(*(load.factors for load in machine.variable_loads), strict=True))
    if (covering or len(stroke_directions(machine)) > 1) and not any(
        tuple(-it for it in case) in cases for case in cases
    ):
        cases.append((0.0,) * len(machine.variable_loads))
    return cases


def stroke_directions(machine: Machine) -> tuple[float, ...]:
    """Return the directions that count in the peaks: 1 for the stroke out, and −1 for the stroke back."""
    return (1.0, -1.0) if machine.friction and machine.friction.both_ways else (1.0,)


def in_load_case(machine: Machine, factors: Sequence[Scalar], way: Scalar) -> Machine:
    """Return the machine in one load case: its variable loads, times `factors`, follow its other loads.

    `way` is −1 on the stroke back, which reverses friction, and otherwise 1.
    """
    further = [
        replace(load, force=load.force * factor, moment=times(load.moment, factor))
        for variable, factor in zip(machine.variable_loads, factors, strict=True)
        for load in variable.loads
    ]
    friction = machine.friction and replace(
        machine.friction, coefficient=times(machine.friction.coefficient, way)
    )
    return replace(machine, loads=(*machine.loads, *further), friction=friction)


def in_all_load_cases(machine: Machine, like: Curve, covering: bool = False) -> Machine:
    """Return the machine in all load cases at once, so that its forces are `[way, case, *like.shape]`.

    If `covering`, the cases cover the plain stroke too, and only the stroke out is taken.
    """
    ones, cases = (1,) * like.ndim, case_factors(machine, covering)
    factors = [jnp.asarray(np.reshape(it, (1, -1, *ones)), like.dtype) for it in zip(*cases, strict=True)]
    way = 1.0 if covering else jnp.asarray(np.reshape(stroke_directions(machine), (-1, 1, *ones)), like.dtype)
    return in_load_case(machine, factors, way)


def worst_of_cases(
    machine: Machine, movement: Kinematics, lowest: Lowest, friction_steps: int | None
) -> tuple[WorstCases, Bool[Array, "pose *batch"]]:
    """Return the largest forces of a machine from `in_all_load_cases`, and where any case self-locks."""
    state, locked = solve_forces(machine, without_forces(movement), 1.0, lowest, friction_steps)
    shape = jnp.broadcast_shapes(*map(jnp.shape, jax.tree.leaves(state.held)))

    def worst(values: Scalar) -> Curve:
        return highest(jnp.broadcast_to(values, shape).reshape(-1, *shape[2:]))

    found = WorstCases(
        {joint: worst(force.dot(force)) for joint, force in state.reactions.items()},
        [worst(sense * effort) for effort in peak_efforts(machine, state) for sense in (1, -1)],
        {name: worst(absolute(torque)) for name, torque in state.torques.items()},
    )
    # One step cannot tell more of locking here than it does on the plain stroke, and asking costs time.
    return found, worst(jnp.asarray(friction_steps != 1 and locked, jnp.float32)) > 0
