"""The forces at a change point, where statics is singular: each one's limit, or NaN if it has none."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple, TypeVar

import jax
import numpy as np

from explore.analysis.branch_walk import FollowedBranch
from explore.analysis.singular_poses import ChangePoint
from explore.analysis.stroke_grid import Progress, largest_travel
from kernels import Kinematics, Machine, Scalar, State, Vec
from kernels.interface import (
    Equilibrium,
    Flag,
    Lowest,
    Wrench,
    absolute,
    balance_linkage,
    solve_forces,
)

_Name = TypeVar("_Name")
_Value = TypeVar("_Value")

SAMPLE_DISTANCE = 1e-4
"""How far to either side of a change point its forces are sampled (rad of the drive)."""


class Indeterminacy(NamedTuple):
    """The forces that are not determined at a change point, or at a dead point at an end of the motion."""

    progress: float
    """Where it lies, from 0 at the start to 1 at the stop."""
    joints: tuple[str, ...]
    """The pins and sliders whose reactions are not determined there."""
    unbounded: tuple[str, ...]
    """Those whose reactions, under the machine's loads, grow without bound on the way there."""
    drives: tuple[int | str, ...]
    """The drives whose efforts are not determined."""
    pose: str = "change point"
    """The kind of pose: `change point` or `dead point`."""
    columns: tuple[str, ...] = ()
    """At a dead point, all the table's columns that grow without bound."""


def forces_in_numpy(
    machine: Machine, movement: Kinematics, moving: float, lowest: Lowest
) -> tuple[State, Flag]:
    """Solve a movement's forces; return the state in NumPy arrays, and where friction makes it self-lock."""
    state, locked = solve_forces(machine, movement, moving, lowest)
    held, drive, capacity, locked = jax.device_get((state.held, state.drive, state.capacity, locked))
    return replace(state, held=held, drive=drive, capacity=capacity), locked


def limit_at_change_point(
    machine: Machine,
    branch: FollowedBranch,
    point: ChangePoint,
    state: State,
    share: Progress,
    moving: float,
    lowest: Lowest,
) -> tuple[State, Indeterminacy]:
    """Return `state` with each force at the change point set to its limit or to NaN, and which are NaN.

    `share` is each pose's signed distance from the point, over `SAMPLE_DISTANCE`. A force is not determined
    if some load would make it grow as the inverse of that distance.
    """
    beside = point.progress + SAMPLE_DISTANCE / largest_travel(machine) * np.array([-1.0, 1.0, -10.0, 10.0])
    movement = branch.movement(beside, moving)
    real = forces_in_numpy(replace(machine, friction=None), movement, moving, lowest)[0]
    size = branch.loops.layout.size
    # Random loads on every link show which forces some load would make unbounded.
    draws = np.random.default_rng(0).normal(size=(len(movement.placed.frames), 3)).tolist()
    loads = {
        link: Wrench(Vec(x, y), turn * size)
        for link, (x, y, turn) in zip(movement.placed.frames, draws, strict=True)
    }
    probe = balance_linkage(machine, movement.placed, loads)

    def grows(value: Vec | Scalar, floor: float) -> bool:
        """Return whether the two near samples are far larger than the two distant ones, beyond `floor`."""
        sizes = absolute(value.length() if isinstance(value, Vec) else value) + np.zeros(4)
        return bool(sizes[:2].min() > 5 * sizes[2:].max() + floor)

    joints = tuple(name for name, force in probe.reactions.items() if grows(force, 1.0))
    drives = tuple(name for name, effort in probe.torques.items() if grows(effort, size))
    noise = 1e-6 * max(
        np.max(force.length()) for force in jax.tree.map(lambda it: np.ravel(it)[-1], real.reactions).values()
    )
    unbounded = tuple(name for name in joints if grows(real.reactions[name], noise))

    def limit(whole: Scalar, sides: Scalar) -> np.ndarray:
        """Return `whole`, interpolated between the two near samples at the poses on the change point."""
        before, after = (sides + np.zeros(4))[:2]
        return np.where(abs(share) < 0.5, (before + after + share * (after - before)) / 2, whole)

    def with_nan(values: dict[_Name, _Value], names: tuple[_Name, ...]) -> dict[_Name, _Value]:
        unknown = {name: values[name] for name in names if name in values}
        return values | jax.tree.map(lambda value: limit(value, np.nan), unknown)

    held: Equilibrium = jax.tree.map(limit, state.held, real.held)
    # With friction, the effort depends on the reactions.
    unknown_drives = tuple(held.torques) if machine.friction and unbounded else drives
    held = replace(
        held,
        reactions=with_nan(held.reactions, joints),
        shares=with_nan(held.shares, joints),
        guide_moments=with_nan(held.guide_moments, joints),
        torques=with_nan(held.torques, unknown_drives),
    )
    first = machine.mechanism.structure.drives[0].name
    drive = limit(state.drive, np.nan if first in unknown_drives else real.drive)
    return replace(state, held=held, drive=drive), Indeterminacy(point.progress, joints, unbounded, drives)
