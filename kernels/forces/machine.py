"""A mechanism with its job: all that a mechanism file holds, and all that a stroke needs."""

from __future__ import annotations

from dataclasses import field

from kernels.forces.cylinder import Cylinder
from kernels.forces.friction import Friction
from kernels.forces.loads import AnyLoad, Load, VariableLoad
from kernels.forces.mass import Mass
from kernels.kinematics.motion import Motion
from kernels.linkage.mechanism import Mechanism
from kernels.linkage.topology import Link
from kernels.numerics.pytrees import STATIC, pytree
from kernels.numerics.scalars import Scalar

STANDARD_GRAVITY = 9.80665


@pytree
class Hold:
    """A load case at rest: the drive holds `loads` at the start, and `play` (rad) to either side of it."""

    loads: tuple[Load, ...]
    play: Scalar = 0.0


@pytree
class Machine:
    """One design or a batch. Every number is a float or an array `[*batch]`, in SI with rad."""

    mechanism: Mechanism
    motion: Motion
    assembly: dict[str, Scalar]
    """Each follower's coordinate at the start (`phi1`, `phi3`, `slide`), which picks the mode.

    A drawn `Linkage` starts as drawn, and needs none.
    """
    loads: tuple[AnyLoad, ...] = ()
    masses: dict[Link, Mass] = field(default_factory=dict)
    gravity: Scalar = STANDARD_GRAVITY
    """In m/s², along −y."""
    friction: Friction | None = None
    cylinder: Cylinder | None = None
    """The drive of crank 5; without one, a torque drives it."""
    hold: Hold | None = None
    exclude_from_peak: tuple[str, ...] = field(default=(), metadata=STATIC)
    """Joints that carry the load whatever the linkage, and so are left out of the peak reaction."""
    variable_loads: tuple[VariableLoad, ...] = ()
    """They make the load cases, which count in the peaks. The stroke's states are without them."""
    counterweights: dict[Link, Mass] = field(default_factory=dict)
    """The part of a link's entry in `masses` that sits on an arm of its own. Only sizing reads it."""


def start_coordinates(machine: Machine) -> dict[str, Scalar]:
    """Those of the drives and of the `assembly` at the start, by name (rad, m)."""
    structure = machine.mechanism.structure
    starts = machine.motion.angles_at(structure, 0.0).values()
    return dict(zip(structure.pose_names, starts, strict=False)) | machine.assembly
