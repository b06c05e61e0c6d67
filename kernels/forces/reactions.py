"""Joint reactions and drive efforts by d'Alembert's principle, one Assur group at a time, last first."""

from __future__ import annotations

from dataclasses import field
from functools import reduce

from kernels.kinematics.closure import jacobian, unit_motions
from kernels.kinematics.loop_equations import (
    AXES,
    as_wrenches,
    drive_gain,
    gradient,
    offset_axis,
    seat_points,
)
from kernels.kinematics.placement import Placement
from kernels.linkage.structure import (
    AssurGroup,
    Bar,
    Coincidence,
    DrivenLink,
    Equation,
    PointOnLine,
    Prismatic,
    RelativeAngle,
    Revolute,
    Socket,
    Structure,
)
from kernels.linkage.topology import DriveName, Link
from kernels.numerics.planar import Vec
from kernels.numerics.pytrees import pytree
from kernels.numerics.scalars import Scalar, minus, times, where
from kernels.numerics.screws import Wrench, Wrenches, power, sum_wrenches


@pytree
class Equilibrium:
    """The joint reactions and drive efforts that balance the loads. Arrays broadcast to `[pose, *batch]`."""

    reactions: dict[str, Vec]
    """Each joint's force, by name (N, ground axes).

    A pin's is on the bar that ends there or on the link that turns about it; with more than two members, it
    is the largest on a link or a cylinder. A slider's is the guide's normal force on the sliding link. A
    preset's slider is `guide`, and the pins of a `Cylinder` are `anchor` and `lug`.
    """
    torques: dict[DriveName, Scalar]
    """Each drive's effort, by name: a torque (N·m, counter-clockwise), or a force along its travel (N)."""
    guide_moments: dict[str, Scalar] = field(default_factory=dict)
    """Each guide's couple on its sliding link, about the point that runs on the line (N·m)."""
    shares: dict[str, dict[Link, Vec]] = field(default_factory=dict)
    """For each pin with more than two members, its force on each (N)."""
    cylinder_force: Scalar = 0.0
    """The force of `Machine.cylinder` (N), positive when it pushes."""
    thread_moments: dict[str, Scalar] = field(default_factory=dict)
    """Each thread's moment on a nut, about its axis (N·m). Their forces are among the `reactions`."""

    @property
    def guide_moment(self) -> Scalar:
        """The guide's couple on a preset's slider, about D (N·m)."""
        return self.guide_moments.get("guide", 0.0)

    def force_on(self, structure: Structure, pin: str, member: Link) -> Vec:
        """Return the force of a pin on one of its members (N, ground axes)."""
        if pin in self.shares:
            return self.shares[pin][member]
        return -self.reactions[pin] if member == structure.hosts[pin] else self.reactions[pin]


def balance(placed: Placement, loads: Wrenches) -> Equilibrium:
    """Return the reactions and efforts that balance `loads`, which include any inertia, with no friction."""
    bodies = _FreeBodies(placed, loads)
    for key, ends in placed.layout.topology.struts.items():
        if key in loads:
            bodies.balance_strut(key, *ends)
    for stage in reversed(placed.layout.structure.stages):
        if isinstance(stage, AssurGroup):
            bodies.balance_group(stage)
        else:
            bodies.balance_driven_link(stage)
    return bodies.equilibrium()


class _FreeBodies:
    """The links as free bodies: the wrench on each so far, and the reactions found so far."""

    def __init__(self, placed: Placement, loads: Wrenches) -> None:
        self.placed, self.structure = placed, placed.layout.structure
        self.topology = topology = self.structure.topology
        self.wrenches = sum_wrenches(dict.fromkeys(topology.joints_of, Wrench()), loads)
        self.at_pins = {
            pin: {member: Vec() for member in topology.members[pin] if member != self.structure.hosts[pin]}
            for pin in topology.pins
        }
        self.normals: dict[str, Vec] = {}
        self.couples: dict[str, Scalar] = {}
        self.efforts: dict[DriveName, Scalar] = {}

    def apply(self, link: Link, force: Vec, arm: Vec, couple: Scalar = 0.0) -> None:
        """Add a force at the end of `arm`, and a couple, to the wrench on a moving link."""
        if link != self.topology.ground:
            self.wrenches[link] += Wrench.of(force, arm, couple)

    def add_reaction(self, member: Link, pin: str, force: Vec) -> None:
        """Add to the force of `pin` on `member`, and apply its opposite to the link that hosts the pin."""
        self.at_pins[pin][member] += force
        host = self.structure.hosts[pin]
        self.apply(host, -force, self.placed.arms[host][pin])

    def add_end_reactions(self, member: Link, start: str, end: str, force: Vec) -> None:
        """Add `force` to the reaction on `member` at its `end`, and the opposite at its `start`."""
        self.add_reaction(member, end, force)
        self.add_reaction(member, start, -force)

    def balance_strut(self, key: str, start: str, end: str) -> None:
        """Pass the wrench of a cylinder or a coil spring on to its two pins."""
        own, span = self.wrenches[key], self.placed.between(start, end)
        shear = span.perpendicular() * times(own.moment, -1 / span.dot(span))
        self.add_end_reactions(key, start, end, shear - own.force)

    def balance_bar(self, bar: Bar) -> None:
        """Pass a bar's own load on to its two pins. Its axial force is left to its loop equation."""
        own, length = self.wrenches[bar.link], self.placed.layout.length(bar)
        shear = self.placed.span(bar).perpendicular() * times(own.moment, -1 / length**2)
        self.add_reaction(bar.link, bar.end, shear)
        self.add_reaction(bar.link, bar.start, -own.force - shear)

    def balance_group(self, group: AssurGroup) -> None:
        """Find a group's reactions, and pass them on to the links before it.

        By virtual power, the loop equations' Lagrange multipliers solve Jᵀ λ = Q, where Q is the loads' power
        in each tree joint's unit motion.
        """
        for bar in group.bars:
            self.balance_bar(bar)
        unbalanced = [power(self.wrenches, rates) for rates in unit_motions(self.placed, group)]
        multipliers = jacobian(self.placed, group).transposed().solve(unbalanced)
        for equation, multiplier in zip(group.equations, multipliers, strict=True):
            self.apply_constraint(equation, multiplier)
        for part in reversed(group.parts):
            if isinstance(part, Revolute | Prismatic):
                self.balance_tree_joint(part)
            elif isinstance(part, Socket):
                for weight, seat in seat_points(self.placed, part):
                    own = self.wrenches[part.link] * weight
                    self.apply(seat.link, own.force, seat.arm, own.moment)

    def apply_constraint(self, equation: Equation, multiplier: Scalar) -> None:
        """Apply and record a loop equation's constraint forces, which are −`multiplier` · gradient."""
        placed = self.placed
        if equation.drive:
            self.efforts[equation.drive.name] = -times(multiplier, drive_gain(placed, equation))
        if isinstance(equation, Bar):
            self.add_end_reactions(
                equation.link, equation.start, equation.end, placed.span(equation) * multiplier
            )
        elif isinstance(equation, Coincidence):
            force = AXES[equation.axis] * -multiplier
            self.add_reaction(equation.link, equation.joint, force)
            self.apply(equation.link, force, placed.arms[equation.link][equation.joint])
        else:
            for link, unit in as_wrenches(gradient(placed, equation)).items():
                self.wrenches[link] += unit * -multiplier
        if isinstance(equation, PointOnLine) and not equation.drive:
            self.normals[equation.slider.name] = offset_axis(placed, equation) * -multiplier
        elif isinstance(equation, RelativeAngle) and equation.slider:
            self.couples[equation.slider.name] = -multiplier

    def balance_tree_joint(self, tree_joint: Revolute | Prismatic) -> None:
        """Pass the wrench that is left on a link through its tree joint, as that joint's reaction."""
        own, placed = self.wrenches[tree_joint.link], self.placed
        if isinstance(tree_joint, Revolute):
            if tree_joint.pivot:
                self.add_reaction(tree_joint.link, tree_joint.pivot, -own.force)
            return
        slider, origin = tree_joint.slider, placed.frames[tree_joint.link].origin
        self.apply(tree_joint.parent, own.force, origin - placed.frames[tree_joint.parent].origin, own.moment)
        normal, moment = placed.along(slider).perpendicular(), own.moment
        if tree_joint.sense < 0:
            moment = minus(moment, placed.slid(slider).cross(own.force))
        self.normals[slider.name] = normal * times(-tree_joint.sense, own.force.dot(normal))
        self.couples[slider.name] = times(-tree_joint.sense, moment)

    def balance_driven_link(self, stage: DrivenLink) -> None:
        """Find a driven link's effort and its tree joint's reaction."""
        tree_joint, own = stage.tree_joint, self.wrenches[stage.tree_joint.link]
        if isinstance(tree_joint, Revolute):
            self.efforts[stage.drive.name] = times(-stage.sense, own.moment)
            self.apply(stage.base, Vec(), Vec(), own.moment)
        else:
            self.efforts[stage.drive.name] = times(
                -tree_joint.sense, own.force.dot(self.placed.along(tree_joint.slider))
            )
        self.balance_tree_joint(tree_joint)

    def equilibrium(self) -> Equilibrium:
        """Return all the reactions and efforts found."""
        reactions, shares = {}, {}
        springs = {spring.key for spring in self.topology.springs}
        for pin, forces in self.at_pins.items():
            if len(forces) == 1:
                (reactions[pin],) = forces.values()
                continue
            shares[pin] = forces | {self.structure.hosts[pin]: -sum(forces.values(), Vec())}
            reactions[pin] = reduce(
                _larger, [force for key, force in shares[pin].items() if key not in springs]
            )
        efforts = {drive.name: self.efforts[drive.name] for drive in self.topology.drives}
        return Equilibrium(reactions | self.normals, efforts, self.couples, shares)


def _larger(first: Vec, second: Vec) -> Vec:
    wins = second.dot(second) > first.dot(first)
    return Vec(where(wins, second.x, first.x), where(wins, second.y, first.y))
