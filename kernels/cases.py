"""A machine's cases: its stroke, its holding case, and each load case on the way out and on the way back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from kernels.forces.machine import Machine
from kernels.forces.machine_forces import State
from kernels.numerics.scalars import Scalar, is_plain, times

OUT, BACK, AT_REST = 1.0, -1.0, 0.0
"""The ways in which a case moves."""


@dataclass(frozen=True)
class Case:
    """One way in which a machine is loaded and moved."""

    name: str
    way: float = OUT
    """`OUT`, `BACK` through the same poses with friction reversed, or `AT_REST` under the holding loads."""
    factors: tuple[float, ...] | None = None
    """In a load case, the factor of each variable load."""

    @property
    def moving(self) -> float:
        """1 if the drives move, and 0 if they are at rest."""
        return abs(self.way)

    def loaded(self, machine: Machine) -> Machine:
        """Return the machine with this case's loads and friction."""
        if self.factors is None:
            return machine
        return in_load_case(machine, self.factors, self.way)


STROKE = Case("stroke")
"""The stroke out, without the variable loads."""
HOLD = Case("hold", AT_REST)


def cases_of(machine: Machine) -> list[Case]:
    """Return all of a machine's cases: `STROKE`, any `HOLD`, and then its `load_cases`."""
    cases = [STROKE]
    if machine.hold:
        cases.append(HOLD)
    return cases + load_cases(machine)


def load_cases(machine: Machine, covering: bool = False) -> list[Case]:
    """Return each load case, on the way out and, if that counts, on the way back.

    If `covering`, they are all on the way out, and the plain stroke is among them or lies between two.
    """
    both_ways = bool(machine.friction and machine.friction.both_ways)
    combinations = list(zip(*(load.factors for load in machine.variable_loads), strict=True))
    # The case with no variable load lies between any two opposite ones, and is then needless.
    has_opposites = any(tuple(-factor for factor in factors) in combinations for factors in combinations)
    if (covering or both_ways) and not has_opposites:
        combinations.append((0.0,) * len(machine.variable_loads))

    cases = []
    for number, factors in enumerate(combinations, 1):
        cases.append(Case(f"load case {number}", OUT, factors))
        if both_ways and not covering:
            cases.append(Case(f"load case {number}, back", BACK, factors))
    return cases


def in_load_case(machine: Machine, factors: Sequence[Scalar], way: Scalar) -> Machine:
    """Return the machine in one load case: its variable loads, times `factors`, follow its other loads.

    `way` is −1 on the stroke back, which reverses friction, and otherwise 1.
    """
    further = [
        replace(load, force=load.force * factor, moment=times(load.moment, factor))
        for variable, factor in zip(machine.variable_loads, factors, strict=True)
        for load in variable.loads
    ]
    friction = machine.friction
    if friction:
        friction = replace(friction, coefficient=times(friction.coefficient, way))
    struts = {name: replace(it, friction=times(it.friction, way)) for name, it in machine.gas_struts.items()}
    return replace(machine, loads=(*machine.loads, *further), friction=friction, gas_struts=struts)


def side_by_side(
    machine: Machine, cases: Sequence[Case], like: Float[Array, "pose *batch"]
) -> tuple[Machine, Scalar]:
    """Return the machine in all these `load_cases` at once, and their ways.

    Its forces are `[way, case, *like.shape]`, so that the two ways share all but their friction.
    """
    ones = (1,) * like.ndim
    combinations = [case.factors or () for case in cases if case.way == OUT]
    factors = [
        jnp.asarray(np.reshape(it, (1, -1, *ones)), like.dtype) for it in zip(*combinations, strict=True)
    ]
    ways = list(dict.fromkeys(case.way for case in cases))
    way = OUT if ways == [OUT] else jnp.asarray(np.reshape(ways, (-1, 1, *ones)), like.dtype)
    return in_load_case(machine, factors, way), way


def moving_in(way: Scalar, state: State) -> State:
    """Return a state with its velocities reversed on the way back.

    Forces are solved with the velocities of the way out: inertia takes only their squares.
    """
    if is_plain(way) and way != BACK:
        return state
    return replace(state, velocities={link: rate * way for link, rate in state.velocities.items()})
