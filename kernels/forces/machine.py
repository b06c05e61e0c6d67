"""A machine: a mechanism with its motion, loads, masses, friction and drive."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import field, replace
from itertools import compress
from typing import Any

import jax

from kernels.forces.cylinder import Cylinder
from kernels.forces.duty import Duty, leg_duration, leg_law
from kernels.forces.friction import Friction
from kernels.forces.gas_strut import GasStrut
from kernels.forces.loads import AnyLoad, Load, LoadTable, VariableLoad
from kernels.forces.mass import Mass
from kernels.forces.ratings import Rating
from kernels.forces.seats import moved_with_joints
from kernels.kinematics.laws import Law
from kernels.kinematics.motion import Motion
from kernels.kinematics.named_poses import NamedPose
from kernels.kinematics.obstacles import Obstacle
from kernels.linkage.linkage import Linkage
from kernels.linkage.mechanism import Mechanism
from kernels.linkage.topology import DriveName, Link
from kernels.numerics.pytrees import STATIC, pytree
from kernels.numerics.scalars import Scalar, absolute

STANDARD_GRAVITY = 9.80665
"""The standard acceleration of gravity (m/s²)."""


@pytree
class Hold:
    """The holding case: loads that the drive holds at rest, at the start of the motion.

    Weights and springs act too, but no inertia, friction or other load.
    """

    loads: tuple[Load, ...]
    """The loads that act instead of the machine's."""
    play: Scalar = 0.0
    """How far to either side of the start they are held too (`[*batch]`).

    It is in rad of crank 5, or for a `Motion.of` a share of the whole motion.
    """


@pytree
class Machine:
    """A mechanism with its motion, loads, masses and drive: all that a stroke needs.

    It is one design or a batch. Every number is a float or an array `[*batch]`, in SI with rad. Give each
    mapping as a `dict`, which JAX can trace.
    """

    mechanism: Mechanism
    """The geometry: a preset with its dimensions, or a drawn `Linkage`."""
    motion: Motion
    """The drives' prescribed motion."""
    assembly: Mapping[str, Scalar]
    """Each passive joint's coordinate at the start (rad or m, `[*batch]`), which picks the assembly mode.

    The names are such as `phi1`, `phi3` and `slide`. A drawn `Linkage` starts as drawn, and needs none.
    """
    loads: tuple[AnyLoad, ...] = ()
    """The external loads during the stroke: each a `Load`, `LoadTable` or `LoadFunction`."""
    masses: Mapping[Link, Mass] = field(default_factory=dict)
    """Each link's whole mass, by the link's number or name. A link that is left out is massless."""
    gravity: Scalar = STANDARD_GRAVITY
    """The acceleration of gravity along −y (m/s², `[*batch]`)."""
    friction: Friction | None = None
    """The friction in the joints, or None for ideal joints."""
    cylinder: Cylinder | None = None
    """The cylinder that drives crank 5. Without one, a torque drives it."""
    hold: Hold | None = None
    """The holding case, if there is one. It counts in the peaks."""
    exclude_from_peak: tuple[str, ...] = field(default=(), metadata=STATIC)
    """The joints left out of the peak reaction, such as one that carries the load whatever the linkage."""
    variable_loads: tuple[VariableLoad, ...] = ()
    """The loads that make the load cases. They count in the peaks, but not in the stroke's states."""
    counterweights: Mapping[Link, Mass] = field(default_factory=dict)
    """The part of a link's entry in `masses` that sits on an arm of its own. Only sizing reads it."""
    poses: tuple[NamedPose, ...] = field(default=(), kw_only=True)
    """The poses that the duties name, besides `drawn`."""
    duties: tuple[Duty, ...] = field(default=(), kw_only=True)
    """The machine's whole job. With any, `motion` only says where it starts: give it `Motion.of` zeros."""
    ratings: Mapping[DriveName, Rating] = field(default_factory=dict, kw_only=True)
    """By drive, what it can give: a `Rating`, `HydraulicCylinder`, `GearMotor` or `Hand`."""
    gas_struts: Mapping[str, GasStrut] = field(default_factory=dict, kw_only=True)
    """The gas struts, each by the name of a coil `Spring` of the linkage whose rate is 0."""
    obstacles: tuple[Obstacle, ...] = field(default=(), kw_only=True)
    """The outlines that some links and cylinders must stay clear of."""
    pump_flow: Scalar | None = field(default=None, kw_only=True)
    """The flow of the pump that feeds all the hydraulic cylinders (m³/s, `[*batch]`), if it is known."""
    slider_ranges: Mapping[str, tuple[Scalar, Scalar]] = field(default_factory=dict, kw_only=True)
    """By slider, the travels at which its slot or guide ends (m, `[*batch]`). `solve_stroke` passes them."""
    duty_names: tuple[str, ...] = field(default=(), metadata=STATIC, kw_only=True)
    """The names of the stroke and of any holding case, if `with_stroke_duties` has stated them."""

    def __post_init__(self) -> None:
        if isinstance(self.mechanism, Linkage) and self.mechanism._earlier_joints:
            for before in self.mechanism._earlier_joints:
                vars(self).update(moved_with_joints(vars(self), before, self.mechanism))
            # A copy has no earlier joints, so a load that is added later stays where it is put.
            object.__setattr__(self, "mechanism", replace(self.mechanism))

    def with_stroke_duties(self, stroke: Duty, holding: Duty | None = None, play: Scalar = 0.0) -> Machine:
        """Return the machine with duties whose poses are the ends of its own `motion`: `start` and `stop`.

        No pose has to be found for them, so they become its stroke and its holding case.

        Args:
            stroke: The duty with the path `("start", "stop")`. With no duration, the motion keeps its speed.
                It takes the machine's load cases.
            holding: A duty at rest with the path `("start",)`, and constant loads.
            play: How far to either side of the start that is held too, as in `Hold.play`.

        Raises:
            ValueError: If a duty has another path, a law or a capacity, which need `poses` and `duties`.
        """
        for duty, path in ((stroke, ("start", "stop")), (holding, ("start",))):
            if duty and (duty.path != path or duty.capacity or leg_law(duty, 0) != Law()):
                raise ValueError(f"The duty {duty.name} must have the path {path}, with no law or capacity.")
            if duty and duty.cycles is not None:
                raise ValueError(f"The duty {duty.name} is of one stroke. Give its cycles under sizing.")
        motion, duration = self.motion, leg_duration(stroke, 0)
        if duration is not None:
            motion = replace(motion, speed=absolute(motion.travel) / duration)
        stated = replace(self, motion=motion, loads=(*self.loads, *stroke.loads), duty_names=(stroke.name,))
        if holding is None:
            return stated
        held = [load for load in (*self.loads, *holding.loads) if isinstance(load, Load)]
        if len(held) < len(self.loads) + len(holding.loads):
            raise ValueError(f"The duty {holding.name} is at rest, so each of its loads must be a Load.")
        return replace(stated, hold=Hold(tuple(held), play), duty_names=(stroke.name, holding.name))


def start_coordinates(machine: Machine) -> dict[str, Scalar]:
    """Return the drives' coordinates at the start together with the `assembly`, by name (rad or m)."""
    structure = machine.mechanism.structure
    starts = machine.motion.angles_at(structure, 0.0).values()
    return dict(zip(structure.pose_names, starts, strict=False)) | dict(machine.assembly)


def batch_flags(machine: Machine) -> list[bool]:
    """Return a flag for each of the machine's numbers: whether it may differ within a batch."""

    def flags(node: Any) -> Any:
        if isinstance(node, LoadTable):  # A batch shares a table's rows.
            return replace(jax.tree.map(lambda _: False, node), at=jax.tree.map(flags, node.at))
        return True

    return jax.tree.leaves(jax.tree.map(flags, machine, is_leaf=lambda node: isinstance(node, LoadTable)))


def design_numbers(machine: Machine) -> list[Scalar]:
    """Return the numbers that may differ within a batch."""
    return list(compress(jax.tree.leaves(machine), batch_flags(machine)))


def duty_name(machine: Machine, holding: bool) -> str:
    """Return what a machine with `duty_names` calls its stroke, or its holding case."""
    return (*machine.duty_names, "hold")[holding]
