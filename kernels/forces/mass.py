"""A link's mass, with its weight and its inertia forces."""

from __future__ import annotations

from functools import reduce

from kernels.kinematics.movement import Kinematics
from kernels.linkage.mechanism import Mechanism
from kernels.linkage.topology import Link
from kernels.numerics.planar import Vec
from kernels.numerics.pytrees import pytree
from kernels.numerics.scalars import Scalar, plus, times, where
from kernels.numerics.screws import Wrench


@pytree
class Mass:
    """The mass, moment of inertia and centre of mass of a rigid body. `a + b` joins two on one link."""

    mass: Scalar
    """Its mass (kg, `[*batch]`)."""
    inertia: Scalar = 0.0
    """Its moment of inertia about `centre` (kg·m², `[*batch]`). A nut's is about the screw's axis."""
    centre: Vec = Vec()
    """Its centre of mass, in the link's own coordinates (m, `[*batch]`)."""

    def __add__(self, other: Mass) -> Mass:
        """Return both bodies as one, by the parallel axis theorem: J = J₁ + J₂ + d² m₁ m₂ / (m₁ + m₂)."""
        total = self.mass + other.mass
        share = other.mass / where(total > 0, total, 1)
        gap = other.centre - self.centre
        inertia = plus(plus(self.inertia, other.inertia), times(self.mass * share, gap.dot(gap)))
        return Mass(total, inertia, self.centre + gap * share)

    @staticmethod
    def rod(start: Vec, end: Vec, density: Scalar) -> Mass:
        """Return a thin uniform rod between two points of a link: m = density · l, and J = m l² / 12.

        Args:
            start: One end, in the link's own coordinates (m, `[*batch]`).
            end: The other end (m, `[*batch]`).
            density: The mass per length (kg/m, `[*batch]`).
        """
        span = end - start
        mass = density * span.length()
        return Mass(mass, mass * span.dot(span) / 12, (start + end) * 0.5)

    def wrench(self, state: Kinematics, link: Link, gravity: Scalar) -> Wrench:
        """Return the weight and d'Alembert's inertia load: m (g − a) at the centre, and the couple −J ε.

        Args:
            state: The movement (`[pose, *batch]`).
            link: The number or name of the link that has this mass.
            gravity: The acceleration of gravity along −y (m/s², `[*batch]`).

        Returns:
            The force (N, ground axes) and its moment about the link's origin (N·m).
        """
        force = (Vec(0.0, -gravity) - state.acceleration(link, self.centre)) * self.mass
        return Wrench.of(force, state.arm(link, self.centre), -times(self.inertia, state.epsilon(link)))


def rod_masses(mechanism: Mechanism, density: Scalar) -> dict[Link, Mass]:
    """Return the masses of the moving links, each made of thin rods: one between every two of its joints.

    Args:
        mechanism: One design or a batch (`[*batch]`).
        density: The rods' mass per length (kg/m, `[*batch]`).

    Returns:
        Each `Mass` by link, for `Machine.masses`. A link with under two joints is left out.
    """
    layout = mechanism.layout()
    rods = {
        link: [Mass.rod(start, end, times(density, weight)) for weight, start, end in layout.spans(link)]
        for link, _ in layout.topology.links[1:]
    }
    return {link: reduce(Mass.__add__, own) for link, own in rods.items() if own}
