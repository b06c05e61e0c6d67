"""A link's mass, and the weight and inertia that it brings."""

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
    """`mass` (kg) at `centre` (m, in the link's frame), with `inertia` (kg·m²) about that centre."""

    mass: Scalar
    inertia: Scalar = 0.0
    centre: Vec = Vec()

    def __add__(self, other: Mass) -> Mass:
        """Both bodies as one, by Steiner's theorem."""
        total = self.mass + other.mass
        share = other.mass / where(total > 0, total, 1)
        gap = other.centre - self.centre
        inertia = plus(plus(self.inertia, other.inertia), times(self.mass * share, gap.dot(gap)))
        return Mass(total, inertia, self.centre + gap * share)

    @staticmethod
    def rod(start: Vec, end: Vec, density: Scalar) -> Mass:
        """A thin rod of `density` (kg/m) between two points of a link (m)."""
        span = end - start
        mass = density * span.length()
        return Mass(mass, mass * span.dot(span) / 12, (start + end) * 0.5)

    def wrench(self, state: Kinematics, link: Link, gravity: Scalar) -> Wrench:
        """Weight, inertia force and inertia moment."""
        force = (Vec(0.0, -gravity) - state.acceleration(link, self.centre)) * self.mass
        return Wrench.of(force, state.arm(link, self.centre), -times(self.inertia, state.epsilon(link)))


def rod_masses(mechanism: Mechanism, density: Scalar) -> dict[Link, Mass]:
    """Each moving link as rods of `density` (kg/m), one between every two of its joints."""
    layout = mechanism.layout()
    rods = {
        link: [Mass.rod(start, end, times(density, weight)) for weight, start, end in layout.spans(link)]
        for link, _ in layout.topology.links[1:]
    }
    return {link: reduce(Mass.__add__, own) for link, own in rods.items() if own}
