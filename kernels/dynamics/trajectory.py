"""What a simulation gives back."""

from __future__ import annotations

from dataclasses import field
from typing import Any

from jaxtyping import Array, Float, Int

from kernels.forces.state import State
from kernels.numerics.planar import pytree
from kernels.status import ResultCode

Rows = Float[Array, " time"]


class Outcome(ResultCode):
    """How a simulation ended."""

    OK = 0
    CANNOT_ASSEMBLE = 1
    """The loops do not close near the given assembly, or a dimension is not a number."""
    DEAD_POINT = 2
    """It starts at a dead point, where the cranks' speeds do not decide the other links'."""
    SINGULAR_MASS = 3
    """The mechanism can move without moving any mass, or rests at a pose where its branches cross."""
    SELF_LOCKING = 4
    """No reactions agree with the friction that they cause: the mechanism jams."""
    STEP_LIMIT = 5
    VELOCITY_JUMP = 6
    """Two branches miss each other by next to nothing, so rigid links would have to jerk aside there."""


@pytree
class Trajectory:
    """A motion at the times asked for. Rows that it did not reach are NaN."""

    states: State
    """Its `drive` is the first drive's effort. On a dead point or a change point the reactions are NaN."""
    coordinates: dict[str, Rows]
    """By name, as `phi1`, `slide` or `link_boom_turn`: in m, or in rad with whole turns."""
    efforts: dict[Any, Rows]
    """By drive, its torque (N·m) or its push (N)."""
    work: Rows
    """What the drives have delivered since the start (J)."""
    kinetic_energy: Rows
    """In J."""
    closure_error: Rows
    """The worst error in a bar's length, as a share of it."""
    status: Int[Array, ""]
    """An `Outcome`."""
    end: Float[Array, ""]
    """The time reached (s)."""
    swerve: Rows = field(default=0.0, kw_only=True)  # type: ignore[assignment]
    """How far the velocity has turned aside since the start, where two branches nearly cross (rad)."""
