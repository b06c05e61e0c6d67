"""Joint reactions and the drives' efforts by d'Alembert's principle, one group at a time, last first."""

from __future__ import annotations

from dataclasses import field
from functools import reduce
from typing import Any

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
from kernels.linkage.topology import Link
from kernels.numerics.planar import Vec
from kernels.numerics.pytrees import pytree
from kernels.numerics.scalars import Scalar, minus, times, where
from kernels.numerics.screws import Wrench, Wrenches, power, sum_wrenches


@pytree
class Equilibrium:
    """What holds the loads."""

    reactions: dict[str, Vec]
    """By pin, the force (N) on the bar that ends there or the link that turns about it; of more than two
    members, the largest on a link or a cylinder. By slider, the guide's normal force on the sliding link.

    A preset's slider is `guide`, and the pins of its cylinder are `anchor` and `lug`.
    """
    torques: dict[Any, Scalar]
    """By drive, what it supplies: a torque (N·m, counter-clockwise), or a force (N) that lengthens it."""
    guide_moments: dict[str, Scalar] = field(default_factory=dict)
    """By slider, the guide's couple on the sliding link, about the point that runs on the line (N·m)."""
    shares: dict[str, dict[Link, Vec]] = field(default_factory=dict)
    """For each pin with more than two members, its force on each (N)."""
    cylinder_force: Scalar = 0.0
    """Of `Machine.cylinder`, in N; positive pushes."""
    thread_moments: dict[str, Scalar] = field(default_factory=dict)
    """On a nut, about its axis (N·m). The forces on it are the reactions `thread1` and `thread2`."""

    @property
    def guide_moment(self) -> Scalar:
        """That of a preset's slider, about D (N·m)."""
        return self.guide_moments.get("guide", 0.0)

    def force_on(self, structure: Structure, pin: str, member: Link) -> Vec:
        """The force of a pin on one of its members (N, ground axes)."""
        if pin in self.shares:
            return self.shares[pin][member]
        return -self.reactions[pin] if member == structure.hosts[pin] else self.reactions[pin]


def balance(placed: Placement, loads: Wrenches) -> Equilibrium:
    """The reactions and efforts that hold `loads`, inertia included, with no friction."""
    ledger = _Ledger(placed, loads)
    for key, ends in placed.layout.topology.struts.items():
        if key in loads:
            ledger.carry_strut(key, *ends)
    for stage in reversed(placed.layout.structure.stages):
        if isinstance(stage, AssurGroup):
            ledger.hold_group(stage)
        else:
            ledger.hold_input(stage)
    return ledger.closed()


class _Ledger:
    """What acts on each link so far, and the reactions found."""

    def __init__(self, placed: Placement, loads: Wrenches) -> None:
        self.placed, self.structure = placed, placed.layout.structure
        self.topology = topology = self.structure.topology
        self.on = sum_wrenches(dict.fromkeys(topology.joints_of, Wrench()), loads)
        self.at_pins = {
            pin: {member: Vec() for member in topology.members[pin] if member != self.structure.hosts[pin]}
            for pin in topology.pins
        }
        self.normals: dict[str, Vec] = {}
        self.couples: dict[str, Scalar] = {}
        self.efforts: dict[Any, Scalar] = {}

    def add(self, link: Link, force: Vec, arm: Vec, couple: Scalar = 0.0) -> None:
        if link != self.topology.ground:
            self.on[link] += Wrench.of(force, arm, couple)

    def react(self, member: Link, pin: str, force: Vec) -> None:
        """Add to the force of `pin` on `member`, and pass its opposite to the link that hosts the pin."""
        self.at_pins[pin][member] += force
        host = self.structure.hosts[pin]
        self.add(host, -force, self.placed.arms[host][pin])

    def pull(self, member: Link, start: str, end: str, force: Vec) -> None:
        self.react(member, end, force)
        self.react(member, start, -force)

    def carry_strut(self, key: str, start: str, end: str) -> None:
        own, span = self.on[key], self.placed.between(start, end)
        self.pull(key, start, end, span.perpendicular() * times(own.moment, -1 / span.dot(span)) - own.force)

    def carry_bar(self, bar: Bar) -> None:
        """A bar's own load goes to its two pins, as shear."""
        own, length = self.on[bar.link], self.placed.layout.length(bar)
        shear = self.placed.span(bar).perpendicular() * times(own.moment, -1 / length**2)
        self.react(bar.link, bar.end, shear)
        self.react(bar.link, bar.start, -own.force - shear)

    def hold_group(self, group: AssurGroup) -> None:
        for bar in group.bars:
            self.carry_bar(bar)
        unbalanced = [power(self.on, rates) for rates in unit_motions(self.placed, group)]
        tensions = jacobian(self.placed, group).transposed().solve(unbalanced)
        for equation, tension in zip(group.equations, tensions, strict=True):
            self.tighten(equation, tension)
        for part in reversed(group.parts):
            if isinstance(part, Revolute | Prismatic):
                self.hang(part)
            elif isinstance(part, Socket):
                for weight, seat in seat_points(self.placed, part):
                    own = self.on[part.link] * weight
                    self.add(seat.link, own.force, seat.arm, own.moment)

    def tighten(self, equation: Equation, tension: Scalar) -> None:
        """Apply an equation's forces: its gradient, times minus the `tension`."""
        placed = self.placed
        if equation.drive:
            self.efforts[equation.drive.name] = -times(tension, drive_gain(placed, equation))
        if isinstance(equation, Bar):
            self.pull(equation.link, equation.start, equation.end, placed.span(equation) * tension)
        elif isinstance(equation, Coincidence):
            force = AXES[equation.axis] * -tension
            self.react(equation.link, equation.joint, force)
            self.add(equation.link, force, placed.arms[equation.link][equation.joint])
        else:
            for link, unit in as_wrenches(gradient(placed, equation)).items():
                self.on[link] += unit * -tension
        if isinstance(equation, PointOnLine) and not equation.drive:
            self.normals[equation.slider.name] = offset_axis(placed, equation) * -tension
        elif isinstance(equation, RelativeAngle) and equation.slider:
            self.couples[equation.slider.name] = -tension

    def hang(self, tree_joint: Revolute | Prismatic) -> None:
        """The joint by which a link hangs takes all that is left on it."""
        own, placed = self.on[tree_joint.link], self.placed
        if isinstance(tree_joint, Revolute):
            if tree_joint.pivot:
                self.react(tree_joint.link, tree_joint.pivot, -own.force)
            return
        slider, origin = tree_joint.slider, placed.frames[tree_joint.link].origin
        self.add(tree_joint.parent, own.force, origin - placed.frames[tree_joint.parent].origin, own.moment)
        normal, moment = placed.along(slider).perpendicular(), own.moment
        if tree_joint.sense < 0:
            moment = minus(moment, placed.slid(slider).cross(own.force))
        self.normals[slider.name] = normal * times(-tree_joint.sense, own.force.dot(normal))
        self.couples[slider.name] = times(-tree_joint.sense, moment)

    def hold_input(self, stage: DrivenLink) -> None:
        tree_joint, own = stage.tree_joint, self.on[stage.tree_joint.link]
        if isinstance(tree_joint, Revolute):
            self.efforts[stage.drive.name] = times(-stage.sense, own.moment)
            self.add(stage.base, Vec(), Vec(), own.moment)
        else:
            self.efforts[stage.drive.name] = times(
                -tree_joint.sense, own.force.dot(self.placed.along(tree_joint.slider))
            )
        self.hang(tree_joint)

    def closed(self) -> Equilibrium:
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
