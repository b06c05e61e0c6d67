"""`Stroke`, a solved stroke as its users see it: full arrays, with NaN for a design that fails."""

from __future__ import annotations

from dataclasses import field, replace
from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from kernels.forces.actuators import peak_actuators
from kernels.forces.machine import Machine
from kernels.forces.machine_forces import State
from kernels.linkage.topology import DriveName
from kernels.numerics.pytrees import STATIC, pytree
from kernels.numerics.scalars import Scalar, absolute
from kernels.reduction import Block, Curve


@pytree
class WorstCases:
    """The largest forces over all load cases, at each pose."""

    squares: dict[str, Curve]
    """The square of each joint's reaction (N²)."""
    drives: list[Curve]
    """For each drive that counts in the peak, its largest effort, then its largest negated one (N·m or N)."""
    torques: dict[DriveName, Curve]
    """The magnitude of each drive's effort, by name (N·m or N)."""


@pytree
class Stroke:
    """A solved stroke: the states along it, the peak forces, and each design's status.

    Every number of a state is a full array `[pose, *batch]`. A design that fails has NaN for its peaks
    and states, except that `states` is kept if the failure lies only at other poses or in a load case.
    """

    states: State
    """The states at the poses asked for, in order."""
    corners: State | None
    """The states at the rows of any load tables of up to 16 rows, in no order."""
    peaks: State
    """The states at and beside the poses where the reaction and the drive are highest, in no order."""
    holds: State | None
    """The states of the holding case, if any: at the start less the play, at the start, and past it."""
    progress: Float[Array, "pose *ones"]
    """The share of the travel at each of `states`, from 0 at the start to 1 at the stop."""
    status: Int[Array, "*batch"]
    """Each design's `Status`: `OK`, or why it fails."""
    margin: Float[Array, "*batch"]
    """The least transmission: it falls to 0 as a dead point nears, and is 0 for a design that fails."""
    reach: Float[Array, "*batch"]
    """The share of the poses that the branch reached."""
    closure_error: Float[Array, "*batch"]
    """The largest relative error of a loop equation at any pose, such as a share of a bar's length."""
    peak_reaction: Float[Array, "*batch"]
    """The largest joint force (N): over the stroke, between poses too, the holding case and the load cases.

    The joints in `Machine.exclude_from_peak` do not count.
    """
    peak_drive: Float[Array, "*batch"]
    """The largest magnitude of a drive's effort (N·m or N), over the same poses and cases.

    The drives that count are those with the first one's unit, or the machine's cylinder alone.
    """
    cases: tuple[WorstCases, ...] = field(default=(), kw_only=True)
    """The largest forces over the load cases and the stroke back, if any: at the poses, then at corners."""
    duties: tuple[tuple[str, int], ...] = field(default=(), metadata=STATIC, kw_only=True)
    """Each duty's name and its number of `states`, if the machine has duties. They follow each other."""
    travels: dict[str, dict[DriveName, Scalar]] = field(default_factory=dict, kw_only=True)
    """For each pose of a machine with duties, each drive's travel (rad or m, `[*batch]`)."""

    def rows_of(self, duty: str) -> slice:
        """Return where a duty's poses lie in `states`.

        Args:
            duty: The duty's name.
        """
        names = [name for name, _ in self.duties]
        first = sum(rows for _, rows in self.duties[: names.index(duty)])
        return slice(first, first + dict(self.duties)[duty])


def worst_cases(machine: Machine, block: Block[State]) -> WorstCases:
    """Return the largest forces of a block of load cases, at each of its poses."""
    state = block.solved
    return WorstCases(
        {joint: block.sizes(force)[0] for joint, force in state.reactions.items()},
        [curve for actuator in peak_actuators(machine) for curve in block.sizes(actuator.effort(state))],
        {name: block.worst(absolute(torque)) for name, torque in state.torques.items()},
    )


def nan_where_failed(state: State, valid: Bool[Array, "*batch"], rows: slice = slice(None)) -> State:
    """Return `rows` of a state as full arrays `[pose, *batch]`, with NaN where a design is not `valid`."""
    like = jnp.asarray(state.drive)
    keep = jnp.broadcast_to(valid, (len(like), *valid.shape))

    # As one call, it is traced once for all the arrays of a shape.
    @jax.jit
    def mask(keep: Array, value: Scalar) -> Array:
        return jnp.where(keep, jnp.asarray(value, like.dtype), jnp.nan)[rows]

    masked = jax.tree.map(partial(mask, keep), replace(state, placed=state.placed.with_layout(None)))
    return replace(masked, placed=masked.placed.with_layout(state.placed.layout))
