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
    """Return the tree joint of the crank that a machine's `Cylinder` drives."""
    return placed.layout.structure.cranks[0]


@pytree
class Cylinder:
    """A massless cylinder that drives crank 5, between the ground and a lug on the crank.

    It pushes with F = T / `lever`, where T is the crank's balancing torque, and so loads the bearing O.
    The motion is still the crank's, which in a `Linkage` is its first drive. To prescribe the cylinder's own
    travel, use `Drive`.
    """

    anchor: Vec
    """Its pin on the ground, in ground axes (m, `[*batch]`)."""
    lug: Vec
    """Its pin on the crank, in the crank's own coordinates (m, `[*batch]`)."""

    def from_pivot(self, layout: Layout) -> tuple[Vec, Vec]:
        """Return the vectors from the crank's pivot to the anchor and the lug, each in its link's axes (m).

        Args:
            layout: The mechanism's `layout()`.
        """
        crank = layout.structure.cranks[0]
        on_ground, on_crank = (
            layout.joints[it][str(crank.pivot)] for it in (layout.topology.ground, crank.link)
        )
        return self.anchor - on_ground, self.lug - on_crank

    def span(self, placed: Placement) -> Vec:
        """Return the vector from the anchor to the lug, in ground axes (m).

        Args:
            placed: The positions of the links, such as a state's `placed` (`[pose, *batch]`).
        """
        return placed.frames[pushed_crank(placed).link].point(self.lug) - self.anchor

    def lever(self, placed: Placement) -> Scalar:
        """Return the signed lever arm (m): the crank's torque per N of push.

        It is 0 at the cylinder's own dead point.

        Args:
            placed: The positions of the links, such as a state's `placed` (`[pose, *batch]`).
        """
        return (self.anchor - placed.frames[pushed_crank(placed).link].origin).cross(self.span(placed).unit())

    def driving(self, placed: Placement, held: Equilibrium) -> Equilibrium:
        """Return the reactions when this cylinder, and not a pure torque, drives the crank.

        Args:
            placed: The positions of the links, such as a state's `placed` (`[pose, *batch]`).
            held: The reactions (N) and torques (N·m) at those poses under a pure torque.

        Returns:
            `held` with its `cylinder_force`, the pins `anchor` and `lug`, and the pivot's new force (N).
        """
        pivot = str(pushed_crank(placed).pivot)
        force = held.torques[placed.layout.structure.drives[0].name] / self.lever(placed)
        push = self.span(placed).unit() * force
        pins = {pivot: held.reactions[pivot] - push, "anchor": push, "lug": -push}
        return replace(held, reactions=held.reactions | pins, cylinder_force=force)
