"""The effort of a drive in a simulation: a torque (N·m, counter-clockwise), or a push (N)."""

from __future__ import annotations

from typing import TypeAlias

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from kernels.numerics.pytrees import pytree
from kernels.numerics.scalars import Scalar, absolute


@pytree
class DriveTable:
    """An effort tabulated over time: linear between the rows, and constant beyond the end rows."""

    time: Float[Array | np.ndarray, " row"]
    """The time of each row, in rising order (s, `[row]`)."""
    effort: Float[Array | np.ndarray, " row"]
    """The torque or the push at each row (N·m or N, `[row]`)."""


@pytree
class Motor:
    """A motor with a straight characteristic: effort = stall − |stall| · speed / no_load_speed.

    Beyond its no-load speed it brakes.
    """

    stall: Scalar
    """The effort at rest (N·m or N, a scalar). Its sign gives the direction."""
    no_load_speed: Scalar
    """The speed at which the effort is zero (rad/s or m/s, a positive scalar)."""


Effort: TypeAlias = DriveTable | Motor | float | Array
"""A drive's effort: a table over time, a motor, or a constant (N·m or N)."""


def effort_of(drive: Effort, time: Scalar, speed: Scalar) -> Scalar:
    """Return a drive's effort (N·m or N) at this `time` (s) and `speed` (rad/s or m/s)."""
    if isinstance(drive, DriveTable):
        return jnp.interp(time, drive.time, drive.effort)
    if isinstance(drive, Motor):
        return drive.stall - absolute(drive.stall) * speed / drive.no_load_speed
    return drive
