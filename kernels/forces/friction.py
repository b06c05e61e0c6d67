"""Dry friction in pins, guides and threads."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from kernels.forces.cylinder import Cylinder, pushed_crank
from kernels.forces.normal_forces import Sizes, normal_forces
from kernels.forces.reactions import Equilibrium
from kernels.kinematics.loop_equations import unit_effort
from kernels.kinematics.movement import Kinematics
from kernels.linkage.nut import Nut
from kernels.linkage.topology import Coordinate, Link, SlidingPair
from kernels.numerics.planar import Vec, direction
from kernels.numerics.pytrees import STATIC, pytree
from kernels.numerics.scalars import Flag, Scalar, absolute, is_zero, largest, namespace, safe_sqrt, where
from kernels.numerics.screws import Wrench, Wrenches, power, scale_wrenches, sum_wrenches

Sense = Callable[[Scalar], Scalar]
"""From a slip, as an angular rate, to the share of the friction that acts, from −1 to 1."""
NormalForce = Callable[[Equilibrium], Vec]
"""From the reactions to the force that presses on one contact (N)."""
THREAD_FIELDS = ("thread_radius1", "thread_radius2", "flank_angle")
"""Those of `Friction` that describe a nut's threads."""
SETTLED = 1e-4
"""The most that a further step of friction may change the forces, as a share of them."""


@pytree
class Friction:
    """Coulomb's `coefficient`, the same in every joint. The metadata give the units that files use."""

    coefficient: Scalar = field(metadata={"unit": ""})
    pin_radius: Scalar = field(default=0.0, metadata={"unit": "m"})
    """In m. Zero leaves the pins free of friction."""
    thread_radius1: Scalar = field(default=0.0, metadata={"unit": "m"})
    """The mean radius (m) of the thread between slider and nut. A mechanism with a nut needs it."""
    thread_radius2: Scalar = field(default=0.0, metadata={"unit": "m"})
    """Likewise between nut and frame."""
    flank_angle: Scalar = field(default=0.0, metadata={"unit": "deg"})
    """Half the threads' profile angle (rad): zero for a square thread."""
    pin_radii: Mapping[str, Scalar] = field(default_factory=dict)
    """In m, for the pins that have a radius of their own."""
    both_ways: bool = field(default=False, metadata=STATIC)
    """Whether the stroke back counts in the peaks too: the same poses, with friction reversed."""
    guide_length: Scalar = field(default=0.0, metadata={"unit": "m"})
    """Between the two ends at which a slider bears on its guide (m). Zero lets a couple cause no friction."""

    def circle(self, pin: str) -> Scalar:
        """The radius of a pin's friction circle (m): its friction couple per N of force."""
        return self.coefficient * self.pin_radii.get(pin, self.pin_radius)


@dataclass(frozen=True)
class Contact:
    """A place that rubs. All but `normal` are per N of its normal force."""

    normal: NormalForce
    wrenches: Wrenches
    reactions: dict[str, Vec] = field(default_factory=dict)
    thread_moments: dict[str, Scalar] = field(default_factory=dict)
    """With `reactions`: what the friction adds to the balance's own entries."""


def _force_in(joint: str, member: Link = None) -> NormalForce:
    return lambda held: held.reactions[joint] if member is None else held.shares[joint][member]


def _pin_contacts(friction: Friction, state: Kinematics, sense: Sense) -> Iterator[Contact]:
    """A pin is massless and free to turn, so the couples on its members cancel.

    Of three members it turns with the one of middle speed. That is the same as each pair i, j rubbing under
    (Fᵢ + Fⱼ) / (n − 2) − ΣF / ((n − 1)(n − 2)), which for more than three is an estimate.
    """
    topology = state.placed.layout.topology
    for pin in topology.pins:
        members, couples, circle = topology.members[pin], {}, friction.circle(pin)
        for first, second in combinations(members, 2):
            couple = circle * sense(state.ratios[first].angular - state.ratios[second].angular)
            couples[first, second] = {first: Wrench(moment=-couple), second: Wrench(moment=couple)}
        if (spare := len(members) - 2) == 0:
            yield Contact(_force_in(pin), *couples.values())  # type: ignore[arg-type]
            continue
        for member in members:
            parts = [
                scale_wrenches(unit, ((member in pair) - 1 / (spare + 1)) / spare)
                for pair, unit in couples.items()
            ]
            yield Contact(_force_in(pin, member), sum_wrenches(*parts))


def guide_bearings(friction: Friction, state: Kinematics, slider: SlidingPair) -> list[NormalForce]:
    """The forces that press a slider on its guide: N/2 ± C/L at its ends, or N where it has no length L."""
    if slider.turns or is_zero(friction.guide_length):
        return [_force_in(slider.name)]
    along, length = (
        state.placed.along(slider),
        where(friction.guide_length > 0, friction.guide_length, np.inf),
    )

    def at_end(side: float) -> NormalForce:
        return lambda held: Vec(
            along.cross(held.reactions[slider.name]) / 2 + side * held.guide_moments[slider.name] / length
        )

    return [at_end(1.0), at_end(-1.0)]


def _guide_contacts(friction: Friction, state: Kinematics, sense: Sense) -> Iterator[Contact]:
    layout = state.placed.layout
    for slider in layout.topology.sliders:
        push = unit_effort(state.placed, Coordinate(slider.name, slider=slider))
        drag = -friction.coefficient * sense(power(push, state.ratios) / layout.size)
        for normal in guide_bearings(friction, state, slider):
            yield Contact(normal, scale_wrenches(push, drag))


def _cylinder_contacts(
    friction: Friction, state: Kinematics, cylinder: Cylinder, sense: Sense
) -> Iterator[Contact]:
    """A couple on the cylinder is held by forces across it at its two pins."""
    link = pushed_crank(state.placed).link
    crank, span, lug = state.ratios[link], cylinder.span(state.placed), state.arm(link, cylinder.lug)
    swing = span.cross(crank.at(lug)) / span.dot(span)
    for pin, slip, on_crank in (("anchor", swing, 0.0), ("lug", swing - crank.angular, 1.0)):
        couple = friction.circle(pin) * sense(slip)
        shear = span.perpendicular() * (couple / span.dot(span))
        wrenches = {link: Wrench.of(-shear, lug, couple * on_crank)}
        yield Contact(_force_in(pin), wrenches, {"anchor": -shear, "lug": shear})


def _thread_contacts(friction: Friction, state: Kinematics, nut: Nut, sense: Sense) -> Iterator[Contact]:
    """Friction along a helix acts as a moment that takes the same power; the thread holds the rest."""
    axis = state.axis(nut.link)

    def rubbing(thread: str, normal: NormalForce, arm: Scalar) -> Contact:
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
        return rubbing(thread, normal, safe_sqrt(helix**2 + (radius * slope.y / slope.x) ** 2))

    if is_zero(friction.thread_radius1) or is_zero(friction.thread_radius2):
        raise ValueError("Friction in a nut needs thread_radius1 and thread_radius2. Give both, in m.")
    yield flank("thread1", friction.thread_radius1)
    yield flank("thread2", friction.thread_radius2)
    outer_helix = safe_sqrt(friction.thread_radius2**2 + nut.leads["thread2"] ** 2)
    yield rubbing("thread2", lambda held: Vec(axis.cross(held.reactions["thread2"])), outer_helix)


def contacts(
    friction: Friction, state: Kinematics, cylinder: Cylinder | None, nut: Nut | None, sense: Sense
) -> list[Contact]:
    """Every place that rubs. `sense` gets each slip in the measure of `state.ratios`."""
    found = list(_guide_contacts(friction, state, sense))
    if friction.pin_radii or not is_zero(friction.pin_radius):
        found += _pin_contacts(friction, state, sense)
        found += _cylinder_contacts(friction, state, cylinder, sense) if cylinder else ()
    if nut:
        found += _thread_contacts(friction, state, nut, sense)
    return found


def _rubbed(
    rubbing: list[Contact], balance: Callable[[Wrenches], Equilibrium], sizes: Sizes | list[Scalar]
) -> tuple[Equilibrium, Wrenches]:
    """The `balance` of the friction that normal forces of these `sizes` (N) cause, and its wrenches."""
    acting = list(zip(rubbing, sizes, strict=True))
    wrenches = sum_wrenches(*(scale_wrenches(contact.wrenches, size) for contact, size in acting))
    held = balance(wrenches)
    reactions, moments = dict(held.reactions), dict(held.thread_moments)
    for contact, size in acting:
        reactions |= {pin: reactions[pin] + unit * size for pin, unit in contact.reactions.items()}
        moments |= {name: moments[name] + unit * size for name, unit in contact.thread_moments.items()}
    return replace(held, reactions=reactions, thread_moments=moments), wrenches


def _normal_sizes(rubbing: list[Contact], held: Equilibrium) -> list[Scalar]:
    return [contact.normal(held).length() for contact in rubbing]


def _change(before: Sequence[Scalar], after: Sequence[Scalar]) -> Scalar:
    """The largest change of a normal force, as a share of the largest force."""
    size = largest(before)
    return largest(absolute(new - old) for old, new in zip(before, after, strict=True)) / where(
        size > 0, size, 1
    )


def balance_in_steps(
    rubbing: list[Contact], hold: Callable[[Wrenches], Equilibrium], ideal: Equilibrium, steps: int
) -> tuple[Equilibrium, Scalar, Flag]:
    """Balance the friction of the `ideal` reactions, then that of the new ones, `steps` times in all.

    One step is exact to first order: it adds Σ μ r |F| |relative rate| to the drive's power. Each further
    step multiplies the error by the gain, the share by which the first one changes the forces. Returns the
    reactions, that gain, and a flag that is true where the gain reaches 1 or several steps do not settle.
    """
    sizes = _normal_sizes(rubbing, ideal)
    if steps == 1:
        held = _rubbed(rubbing, hold, sizes)[0]
        gain = _change(sizes, _normal_sizes(rubbing, held))
        return held, gain, gain >= 1

    def step(number: Scalar, state: tuple[list[Scalar], Scalar]) -> tuple[list[Scalar], Scalar]:
        after = [size + zero for size in _normal_sizes(rubbing, _rubbed(rubbing, hold, state[0])[0])]
        return after, where(number == 0, _change(state[0], after), state[1])

    leaves = jax.tree.leaves((sizes, [contact.wrenches for contact in rubbing]))
    zero = jnp.zeros(np.broadcast_shapes(*map(np.shape, leaves)), jnp.result_type(*leaves))
    sizes, gain = jax.lax.fori_loop(0, steps - 1, step, ([size + zero for size in sizes], zero))
    held = _rubbed(rubbing, hold, sizes)[0]
    return held, gain, _change(sizes, _normal_sizes(rubbing, held)) > SETTLED


def balance_with_friction(
    rubbing: list[Contact],
    hold: Callable[[Wrenches], Equilibrium],
    ideal: Equilibrium,
    respond: Callable[[Wrenches], Equilibrium],
) -> tuple[Equilibrium, Wrenches, Flag]:
    """Solve reactions and Coulomb friction together.

    `hold` balances the loads with the further wrenches that it is given, and `ideal` is that with none.
    `respond` gives just what they add, for wrenches with one more leading axis. Returns the reactions, the
    friction's wrenches, and a flag that is true where the linkage self-locks.
    """
    if not rubbing:
        return ideal, {}, False

    def normals(held: Equilibrium, like: Scalar) -> Float[Array, "2 contact *like"]:
        forces = [contact.normal(held) for contact in rubbing]
        parts = [*(force.x + like for force in forces), *(force.y + like for force in forces)]
        return xp.stack(parts).reshape(2, len(forces), *like.shape)

    count = len(rubbing)
    leaves = jax.tree.leaves((ideal, [contact.wrenches for contact in rubbing]))
    xp, shape = namespace(*leaves), np.broadcast_shapes(*map(np.shape, leaves))
    zero = xp.zeros((count, *shape), xp.result_type(*leaves))
    causes = xp.eye(count, dtype=zero.dtype).reshape(count, count, *[1] * len(shape))
    gain = normals(_rubbed(rubbing, respond, causes)[0], zero)
    sizes, locked = normal_forces(normals(ideal, zero[0]), gain)
    return *_rubbed(rubbing, hold, sizes), locked


def work_out_and_in(drive: Scalar, ideal: Scalar) -> tuple[Scalar, Scalar]:
    """The power that leaves a mechanism and that enters it, from the drives' with and without friction.

    Either the drives or the load may supply it. Over a stroke, the ratio of their sums is the efficiency.
    """
    return largest([ideal, 0.0]) + largest([-drive, 0.0]), largest([drive, 0.0]) + largest([-ideal, 0.0])
