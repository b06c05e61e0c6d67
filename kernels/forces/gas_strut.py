"""A gas strut, by the figures of its catalogue."""

from __future__ import annotations

from dataclasses import field, replace

from kernels.numerics.pytrees import STATIC, pytree
from kernels.numerics.scalars import Scalar, absolute, times


@pytree
class GasStrut:
    """One gas strut, or several side by side. Its force is linear between the two ends of its stroke.

    A catalogue gives the forces F1 and F2 of a strut that is extending. It takes `friction` more to push it
    in, and at rest it gives the mean of the two.
    """

    extended_force: Scalar
    """F1: the push of one strut as it reaches its full length (N, `[*batch]`)."""
    compressed_force: Scalar
    """F2: the push of one strut as it leaves its shortest length (N, `[*batch]`)."""
    extended_length: Scalar
    """The distance between its eyes at its full length (m, `[*batch]`)."""
    stroke: Scalar
    """How far it can be pushed in (m, `[*batch]`)."""
    friction: Scalar = 0.0
    """F3 − F1: how much more one strut takes to push in than it gives on the way out (N, `[*batch]`)."""
    count: int = field(default=1, metadata=STATIC)
    """How many there are."""

    def compression(self, length: Scalar) -> Scalar:
        """Return the share of its stroke by which it is pushed in. Outside 0 to 1 it is at an end stop.

        Args:
            length: The distance between its eyes (m, any shape).
        """
        return (self.extended_length - length) / self.stroke

    def push(self, length: Scalar, extending: Scalar) -> Scalar:
        """Return the push of all the struts together (N).

        Args:
            length: The distance between the eyes (m, any shape).
            extending: 1 while it extends, −1 while it is pushed in, and 0 at rest.
        """
        outwards = self.extended_force + (self.compressed_force - self.extended_force) * self.compression(
            length
        )
        # The stroke back is solved as the stroke out with the friction's sign reversed.
        return self.count * (outwards + (absolute(self.friction) - times(self.friction, extending)) / 2)


def at_rest(strut: GasStrut) -> GasStrut:
    """Return a strut with no friction, that gives the force which this one gives at rest."""
    half = strut.friction / 2
    return replace(
        strut,
        extended_force=strut.extended_force + half,
        compressed_force=strut.compressed_force + half,
        friction=0.0,
    )
