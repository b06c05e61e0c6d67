"""A hydraulic cylinder between the ground and a lug on crank 5, as the drive."""

from __future__ import annotations

from dataclasses import replace

from kernels.forces.reactions import Equilibrium
from kernels.kinematics.placement import Placement
from kernels.linkage.layout import Layout
from kernels.linkage.structure import Revolute
from kernels.numerics.planar import Vec
from kernels.numerics.pytrees import pytree
from kernels.numerics.scalars import Scalar


def pushed_crank(placed: Placement) -> Revolute:
    """The crank that a machine's `Cylinder` drives."""
    return placed.layout.structure.cranks[0]


@pytree
class Cylinder:
    """A massless cylinder. It supplies crank 5's torque, and its force loads the bearing O.

    The motion is the crank's, which in a `Linkage` is its first drive. If it is the cylinder's, use `Drive`.
    """

    anchor: Vec
    """On the ground (m)."""
    lug: Vec
    """In crank 5's frame (m)."""

    def from_pivot(self, layout: Layout) -> tuple[Vec, Vec]:
        """The anchor and the lug, each from the crank's pivot in its own link's coordinates (m)."""
        crank = layout.structure.cranks[0]
        on_ground, on_crank = (
            layout.joints[it][str(crank.pivot)] for it in (layout.topology.ground, crank.link)
        )
        return self.anchor - on_ground, self.lug - on_crank

    def span(self, placed: Placement) -> Vec:
        """From the anchor to the lug (m)."""
        return placed.frames[pushed_crank(placed).link].point(self.lug) - self.anchor

    def lever(self, placed: Placement) -> Scalar:
        """Crank torque per unit of push (m). Where it is zero, the cylinder is at its own dead point."""
        return (self.anchor - placed.frames[pushed_crank(placed).link].origin).cross(self.span(placed).unit())

    def driving(self, placed: Placement, held: Equilibrium) -> Equilibrium:
        """`held`, with crank 5's torque supplied by this cylinder."""
        pivot = str(pushed_crank(placed).pivot)
        force = held.torques[placed.layout.structure.drives[0].name] / self.lever(placed)
        push = self.span(placed).unit() * force
        pins = {pivot: held.reactions[pivot] - push, "anchor": push, "lug": -push}
        return replace(held, reactions=held.reactions | pins, cylinder_force=force)
