"""The motion of one leg of a duty, or of several side by side: from one pose's travels to another's."""

from __future__ import annotations

from dataclasses import field
from functools import reduce

import jax.numpy as jnp
from jaxtyping import Array, Float

from kernels.kinematics.laws import CONSTANT, Law, Travelled
from kernels.kinematics.motion import Motion
from kernels.linkage.structure import Structure
from kernels.linkage.topology import DriveName, Link
from kernels.numerics.pytrees import STATIC, pytree
from kernels.numerics.scalars import Scalar, minus, plus, times


@pytree
class LegMotion(Motion):
    """A motion in which each drive makes its `travels` from its `origins`, by a law.

    Its progress is the share of the time. `speed` is the inverse of the duration, or 0 if it is static.
    """

    origins: dict[DriveName, Scalar] = field(kw_only=True)
    """Each drive's travel at the start (rad or m)."""
    turns: dict[Link, tuple[Scalar, Scalar]] = field(kw_only=True)
    """Each link's angle at the start and at the stop, with its whole turns (rad)."""
    duration: Scalar = field(kw_only=True)
    """The time that it takes (s), or 0 if it is static. A leg at rest may take time too."""
    laws: tuple[Law, ...] = field(default=(CONSTANT,), metadata=STATIC, kw_only=True)
    follows: tuple[Scalar, ...] = field(default=(1.0,), kw_only=True)
    """For each of `laws`, 1 for the legs that follow it and 0 for the others."""

    def travelled(self, progress: Scalar) -> Travelled:
        """Return the share of the travel that is done, and its derivatives by the progress."""
        weighted = [
            [times(weight, part) for part in law.at(progress)]
            for law, weight in zip(self.laws, self.follows, strict=True)
        ]
        return Travelled(*(reduce(plus, parts) for parts in zip(*weighted, strict=True)))

    def angles_at(self, structure: Structure, progress: Scalar) -> dict[DriveName, Scalar]:
        """Return each drive's travel from the drawn pose (rad or m), by name."""
        share = self.travelled(progress).share
        names = [drive.name for drive in structure.drives]
        return {name: plus(self.origins[name], times(self.travels[name], share)) for name in names}

    def speed_at(self, progress: Scalar) -> Scalar:
        """Return the rate at which the share of the travel grows (1/s)."""
        return times(self.speed, self.travelled(progress).rate)

    def acceleration_at(self, progress: Scalar) -> Scalar:
        """Return the rate of change of `speed_at` (1/s²)."""
        return times(times(self.speed, self.speed), self.travelled(progress).acceleration)

    def turns_at(self, progress: Scalar) -> dict[Link, Scalar]:
        """Return each link's angle as if it turned evenly (rad), which is near enough to count its turns."""
        share = self.travelled(progress).share
        return {
            link: plus(first, times(minus(last, first), share)) for link, (first, last) in self.turns.items()
        }


def share_steps(motion: Motion, progress: Float[Array, "pose *ones"]) -> Scalar:
    """Return the share of the travel from each of these even poses to the next, or 1 if it is even."""
    if not isinstance(motion, LegMotion):
        return 1.0
    return jnp.diff(jnp.asarray(motion.travelled(progress).share), axis=0)
