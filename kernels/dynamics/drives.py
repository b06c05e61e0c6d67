"""What a drive supplies: a torque (N·m, counter-clockwise), or a push (N)."""

from __future__ import annotations

from typing import TypeAlias

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from kernels.numerics.pytrees import pytree
from kernels.numerics.scalars import Scalar


@pytree
class DriveTable:
    """An effort that is linear between rising times (s), and keeps its end values beyond them."""

    time: Float[Array | np.ndarray, " row"]
    effort: Float[Array | np.ndarray, " row"]


@pytree
class Motor:
    """An effort that falls along a straight line, from `stall` at rest to zero at `no_load_speed`.

    The sign of `stall` gives the direction. The speed is a magnitude, in rad/s or for a cylinder in m/s.
    Beyond it the motor brakes.
    """

    stall: Scalar
    no_load_speed: Scalar


Effort: TypeAlias = DriveTable | Motor | float | Array


def effort_of(drive: Effort, time: Scalar, speed: Scalar) -> Scalar:
    if isinstance(drive, DriveTable):
        return jnp.interp(time, drive.time, drive.effort)
    if isinstance(drive, Motor):
        return drive.stall - abs(drive.stall) * speed / drive.no_load_speed
    return drive
