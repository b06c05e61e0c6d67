"""Movement and forces together, at a set of poses."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import field
from typing import Any

from kernels.forces.cylinder import Cylinder
from kernels.forces.loads import Load
from kernels.forces.reactions import Balance, balance
from kernels.kinematics.state import Kinematics
from kernels.numerics.arrays import largest
from kernels.numerics.planar import Scalar, Vec, pytree, root


@pytree
class State(Kinematics):
    """`Kinematics`, and the forces that go with it."""

    held: Balance
    drive: Scalar
    """What the first drive supplies: a torque (N·m, counter-clockwise), or a push (N)."""
    ideal_torques: dict[Any, Scalar] = field(default_factory=dict, kw_only=True)
    """Where friction acts: `torques` without it."""
    friction_gain: Scalar = field(default=0.0, kw_only=True)
    """The share by which friction changes the joint forces, to first order. Near 1 the linkage jams."""

    @property
    def reactions(self) -> dict[str, Vec]:
        """By joint, the force (N) on the bar that ends there, or on the link that turns about it."""
        return self.held.reactions

    @property
    def torques(self) -> dict[Any, Scalar]:
        """By drive, the balancing torque (N·m), whatever supplies it, or the balancing force (N)."""
        return self.held.torques

    @property
    def power(self) -> Scalar:
        """What the drives deliver together (W)."""
        topology = self.placed.layout.topology
        return sum(self.torques[it.name] * self.speed(topology.drive_name(it)) for it in topology.drives)

    def holding(self, load: Load, cylinder: Cylinder | None = None) -> Balance:
        """What `load` alone would cause at these poses, with no weight, inertia or friction."""
        held = balance(self.placed, {load.link: load.wrench(self)})
        return cylinder.driving(self.placed, held) if cylinder else held

    def joint_force_index(self, unit_load: Load, exclude: Iterable[str] = ()) -> Scalar:
        """The largest joint force that `unit_load` alone would cause (N), the same measure for every kind."""
        return root(largest_square(self.holding(unit_load).reactions, exclude))


def largest_square(reactions: dict[str, Vec], exclude: Iterable[str]) -> Scalar:
    """The square of the largest reaction (N²)."""
    return largest([force.dot(force) for joint, force in reactions.items() if joint not in exclude])
