"""Coulomb friction in pins, guides and threads: its parameters, and the contacts where it acts."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from kernels.forces.cylinder import Cylinder, pushed_crank
from kernels.forces.reactions import Equilibrium
from kernels.kinematics.loop_equations import unit_effort
from kernels.kinematics.movement import Kinematics
from kernels.linkage.nut import Nut
from kernels.linkage.topology import Coordinate, Link, SlidingPair
from kernels.numerics.planar import Vec, direction
from kernels.numerics.pytrees import STATIC, pytree
from kernels.numerics.scalars import Scalar, is_zero, largest, safe_sqrt, where
from kernels.numerics.screws import Wrench, Wrenches, power, scale_wrenches, sum_wrenches

SlipSense = Callable[[Scalar], Scalar]
"""A function from a slip, as an angular rate, to the signed share of the friction that acts (−1 to 1)."""
NormalForce = Callable[[Equilibrium], Vec]
"""A function from the reactions to the force that presses on one contact (N)."""
THREAD_FIELDS = ("thread_radius1", "thread_radius2", "flank_angle")
"""The fields of `Friction` that describe a nut's threads."""


@pytree
class Friction:
    """Coulomb friction in the pins, guides and threads, with one coefficient μ for all.

    It opposes slip with a moment μ r |R| in a pin of radius r under the reaction R, and with a force μ |N| on
    a guide or thread under the normal force N. The holding case takes no help from it. The fields' metadata
    give the units that files use.
    """

    coefficient: Scalar = field(metadata={"unit": ""})
    """The coefficient of friction μ (`[*batch]`)."""
    pin_radius: Scalar = field(default=0.0, metadata={"unit": "m"})
    """The radius of every pin that is not in `pin_radii` (m, `[*batch]`). Zero means no friction there."""
    thread_radius1: Scalar = field(default=0.0, metadata={"unit": "m"})
    """The mean radius of the thread between slider and nut (m, `[*batch]`). A screw needs it."""
    thread_radius2: Scalar = field(default=0.0, metadata={"unit": "m"})
    """The mean radius of the thread between nut and frame (m, `[*batch]`). A screw needs it."""
    flank_angle: Scalar = field(default=0.0, metadata={"unit": "deg"})
    """Half the threads' profile angle (rad, `[*batch]`): zero for a square thread."""
    pin_radii: Mapping[str, Scalar] = field(default_factory=dict)
    """The radii of single pins, by name (m, `[*batch]`)."""
    both_ways: bool = field(default=False, metadata=STATIC)
    """Whether the stroke back counts in the peaks too: the same poses, with friction reversed."""
    guide_length: Scalar = field(default=0.0, metadata={"unit": "m"})
    """The distance L between the two ends at which a slider bears on its guide (m, `[*batch]`).

    Under a couple C the friction is 2 μ |C| / L, if that is more than μ |N|. With zero, a couple causes none.
    """

    def circle(self, pin: str) -> Scalar:
        """Return the radius μ r of a pin's friction circle (m), which is its friction couple per N of force.

        Args:
            pin: The joint's name.
        """
        return self.coefficient * self.pin_radii.get(pin, self.pin_radius)


@dataclass(frozen=True)
class Contact:
    """A place where friction acts: its normal force, and what the friction causes per N of that force."""

    normal: NormalForce
    """Reads the normal force from the reactions."""
    wrenches: Wrenches
    """The friction's wrenches on the links."""
    reactions: dict[str, Vec] = field(default_factory=dict)
    """What it adds directly to the reactions at a `Cylinder`'s pins."""
    thread_moments: dict[str, Scalar] = field(default_factory=dict)
    """What it adds directly to the threads' moments on a nut."""


def _force_in(joint: str, member: Link | None = None) -> NormalForce:
    """Return the function that reads a joint's reaction, or its force on one `member`."""
    return lambda held: held.reactions[joint] if member is None else held.shares[joint][member]


def _pin_contacts(friction: Friction, state: Kinematics, sense: SlipSense) -> Iterator[Contact]:
    """Yield a contact for each pin of two members, and one for each member of any other pin.

    A pin is massless and free to turn, so the couples on its members cancel. Of three members it turns with
    the one of middle speed. That is the same as each pair i, j of its n members rubbing under
    (Fᵢ + Fⱼ) / (n − 2) − ΣF / ((n − 1)(n − 2)), which for more than three is an estimate.
    """
    topology = state.placed.layout.topology
    for pin in topology.pins:
        members, couples, circle = topology.members[pin], {}, friction.circle(pin)
        for first, second in combinations(members, 2):
            couple = circle * sense(state.ratios[first].angular - state.ratios[second].angular)
            couples[first, second] = {first: Wrench(moment=-couple), second: Wrench(moment=couple)}
        if (spare := len(members) - 2) == 0:
            yield Contact(_force_in(pin), couples[members[0], members[1]])
            continue
        for member in members:
            parts = [
                scale_wrenches(unit, ((member in pair) - 1 / (spare + 1)) / spare)
                for pair, unit in couples.items()
            ]
            yield Contact(_force_in(pin, member), sum_wrenches(*parts))


def guide_bearings(friction: Friction, state: Kinematics, slider: SlidingPair) -> list[NormalForce]:
    """Return the normal forces on a slider: N/2 ± C/L at its two ends, or N alone if it has no length L."""
    if slider.turns or is_zero(friction.guide_length):
        return [_force_in(slider.name)]
    along = state.placed.along(slider)
    length = where(friction.guide_length > 0, friction.guide_length, np.inf)

    def at_end(side: float) -> NormalForce:
        return lambda held: Vec(
            along.cross(held.reactions[slider.name]) / 2 + side * held.guide_moments[slider.name] / length
        )

    return [at_end(1.0), at_end(-1.0)]


def _guide_contacts(friction: Friction, state: Kinematics, sense: SlipSense) -> Iterator[Contact]:
    """Yield a contact for each place where a slider bears on its guide."""
    layout = state.placed.layout
    for slider in layout.topology.sliders:
        push = unit_effort(state.placed, Coordinate(slider.name, slider=slider))
        drag = -friction.coefficient * sense(power(push, state.ratios) / layout.size)
        for normal in guide_bearings(friction, state, slider):
            yield Contact(normal, scale_wrenches(push, drag))


def _cylinder_contacts(
    friction: Friction, state: Kinematics, cylinder: Cylinder, sense: SlipSense
) -> Iterator[Contact]:
    """Yield the contacts at a cylinder's two pins. Forces across the cylinder balance each one's couple."""
    link = pushed_crank(state.placed).link
    crank, span, lug = state.ratios[link], cylinder.span(state.placed), state.arm(link, cylinder.lug)
    swing = span.cross(crank.at(lug)) / span.dot(span)
    for pin, slip, on_crank in (("anchor", swing, 0.0), ("lug", swing - crank.angular, 1.0)):
        couple = friction.circle(pin) * sense(slip)
        shear = span.perpendicular() * (couple / span.dot(span))
        wrenches = {link: Wrench.of(-shear, lug, couple * on_crank)}
        yield Contact(_force_in(pin), wrenches, {"anchor": -shear, "lug": shear})


def _thread_contacts(friction: Friction, state: Kinematics, nut: Nut, sense: SlipSense) -> Iterator[Contact]:
    """Yield a nut's contacts: the flanks of both threads, and the frame's thread under the side load.

    Friction along a helix acts as the moment that takes the same power; the thread holds the rest.
    """
    axis = state.axis(nut.link)

    def contact(thread: str, normal: NormalForce, arm: Scalar) -> Contact:
        moment = -friction.coefficient * arm * sense(state.ratios[nut.link].angular)
        return Contact(normal, {nut.link: Wrench(moment=moment)}, {}, {thread: moment})

    def flank(thread: str, radius: Scalar) -> Contact:
        lead = nut.leads[thread]
        helix = safe_sqrt(radius**2 + lead**2)

        def normal(held: Equilibrium) -> Vec:
            along, around = held.reactions[thread].dot(axis), held.thread_moments[thread] / radius
            return Vec((along * radius - around * lead) / helix)

        # A sloping flank wedges: it presses harder than it pushes.
        slope = direction(friction.flank_angle)
        return contact(thread, normal, safe_sqrt(helix**2 + (radius * slope.y / slope.x) ** 2))

    if is_zero(friction.thread_radius1) or is_zero(friction.thread_radius2):
        raise ValueError("Friction in a nut needs thread_radius1 and thread_radius2. Give both, in m.")
    yield flank("thread1", friction.thread_radius1)
    yield flank("thread2", friction.thread_radius2)
    outer_helix = safe_sqrt(friction.thread_radius2**2 + nut.leads["thread2"] ** 2)
    yield contact("thread2", lambda held: Vec(axis.cross(held.reactions["thread2"])), outer_helix)


def friction_contacts(
    friction: Friction, state: Kinematics, cylinder: Cylinder | None, nut: Nut | None, sense: SlipSense
) -> list[Contact]:
    """Return every contact at which friction acts. `sense` gets each slip in the units of `state.ratios`."""
    found = list(_guide_contacts(friction, state, sense))
    if friction.pin_radii or not is_zero(friction.pin_radius):
        found += _pin_contacts(friction, state, sense)
        found += _cylinder_contacts(friction, state, cylinder, sense) if cylinder else ()
    if nut:
        found += _thread_contacts(friction, state, nut, sense)
    return found


def power_out_and_in(drive: Scalar, ideal: Scalar) -> tuple[Scalar, Scalar]:
    """Return the power that leaves a mechanism, and the power that enters it.

    `drive` is the drives' power with friction, and `ideal` without. Either the drives or the load may supply
    it. Over a stroke, the ratio of the two sums is the efficiency.
    """
    return largest([ideal, 0.0]) + largest([-drive, 0.0]), largest([drive, 0.0]) + largest([-ideal, 0.0])
