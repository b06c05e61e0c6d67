"""One machine's duties as plain machines, one for each leg, and its positions through them all."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import jax
import numpy as np

from explore.analysis.descriptions import describe_leg
from explore.analysis.posing import swept_postures
from explore.analysis.stroke_solver import walk_stroke
from explore.errors import InfeasibleError, InputError
from kernels import Kinematics, Machine
from kernels.interface import Leg, Posture, duty_named, kinematics, leg_machine, legs_of, sweep_shares

Movement = TypeVar("Movement", bound=Kinematics)

SAME_MODE = 1e-4
"""A leg must end with every joint this near to where its pose has it, as a share of the linkage's size."""


def checked_legs(machine: Machine, source: str) -> list[Leg]:
    """Return the machine's legs, or raise `InputError` for a duty that is ill stated."""
    try:
        return legs_of(machine)
    except ValueError as error:
        raise InputError(f"{source}: {error}") from None


def machine_on(machine: Machine, leg: Leg, start: Posture, stop: Posture) -> Machine:
    """Return the machine whose one stroke is this leg."""
    return leg_machine(machine, machine.mechanism.layout(), [leg], (start, stop), lambda values: values[0])


def standing(on_leg: Machine, postures: Posture, rows: int) -> Kinematics:
    """Return the movement of a machine that is at rest in each of these postures, as arrays `[row]`."""
    full = jax.tree.map(lambda value: value + np.zeros(rows), postures)
    return kinematics(full.placed(on_leg.mechanism.layout()), on_leg.motion, np.zeros(rows))


def check_arrival(machine: Machine, leg: Leg, movement: Kinematics, stop: Posture, source: str) -> None:
    """Raise `InfeasibleError` unless a leg's `movement` ends in the assembly mode of its last pose."""
    layout = machine.mechanism.layout()
    for name, wanted in stop.placed(layout).joints.items():
        if np.ravel((movement.joints[name] - wanted).length())[-1] > SAME_MODE * layout.size:
            raise InfeasibleError(
                f"{source}: {describe_leg(leg)}: the drives make their travels, but the linkage ends in "
                f"another assembly mode, with {name} elsewhere. Add a pose on the way to the path."
            )


def joined(parts: Sequence[Movement], rows: Sequence[int]) -> Movement:
    """Return movements or states of so many `rows` as one, with full arrays `[row]`."""
    bare = [replace(part, placed=part.placed.with_layout(None)) for part in parts]

    def join(*values: np.ndarray) -> np.ndarray:
        return np.concatenate([np.broadcast_to(it, count) for it, count in zip(values, rows, strict=True)])

    whole = jax.tree.map(join, *bare)
    return replace(whole, placed=whole.placed.with_layout(parts[0].placed.layout))


def snake_order(rows: int, drives: int) -> np.ndarray:
    """Return the order in which to visit a sweep's grid so that each pose is beside the one before."""
    order = np.arange(rows)
    for level in range(1, drives):
        lines = [order[:: (-1) ** row] + row * rows**level for row in range(rows)]
        order = np.concatenate(lines)
    return order


def tour(
    machine: Machine, postures: Mapping[str, Posture], intervals: int, source: str
) -> tuple[Kinematics, list[Leg]]:
    """Return the positions of an assembled machine through its whole job, and the leg of each pose.

    Each leg takes so many `intervals`. A sweep runs from corner to corner of its grid, along its edges.
    """
    parts, legs = [], []
    for leg in checked_legs(machine, source):
        parts.append(_movement_on(machine, leg, postures, intervals, source))
        legs.append([leg] * max(np.size(it) for it in jax.tree.leaves(parts[-1].placed.pose)))
    return joined(parts, list(map(len, legs))), [leg for same in legs for leg in same]


def _movement_on(
    machine: Machine, leg: Leg, postures: Mapping[str, Posture], intervals: int, source: str
) -> Kinematics:
    start, stop = postures[leg.start], postures[leg.stop]
    if leg.sort == "move":
        on_leg = machine_on(machine, leg, start, stop)
        movement = walk_stroke(on_leg, f"{source}: {describe_leg(leg)}").movement(
            np.linspace(0, 1, intervals + 1)
        )
        check_arrival(machine, leg, movement, stop, source)
        return movement
    rows = 1
    if leg.sort == "sweep":
        duty = duty_named(machine, leg.duty)
        order = snake_order(2, len(duty.sweep))
        along = np.linspace(0, len(order) - 1, intervals * (len(order) - 1) + 1)
        corners = sweep_shares([2] * len(duty.sweep))
        start = swept_postures(
            machine, duty, [np.interp(along, range(len(order)), it[order]) for it in corners], source
        )
        rows = len(along)
    return standing(machine_on(machine, leg, start, start), start, rows)
