"""The movement of a nut on a slider, and the forces in its threads."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from kernels.forces.reactions import Equilibrium
from kernels.kinematics.movement import Kinematics
from kernels.linkage.layout import Frame
from kernels.linkage.nut import Nut
from kernels.linkage.topology import Link
from kernels.numerics.planar import Vec
from kernels.numerics.screws import Rate, Rates, Wrench, Wrenches, sum_wrenches


def with_nut(state: Kinematics, nut: Nut | None) -> Kinematics:
    """Return `state` with any nut as one more link. Its frame is the slider's where the slide is 0."""
    if nut is None:
        return state
    placed, slider = state.placed, nut.slider
    axis = placed.along(slider)

    def with_nut_rate(rates: Rates) -> dict[Link, Rate]:
        along = rates[slider.link].linear.dot(axis)
        return dict(rates) | {nut.link: Rate(axis * nut.travel(along), nut.turn(along))}

    frame = Frame(placed.point(slider.on, slider.name) + placed.slid(slider) * nut.travel(1.0), axis)
    return replace(
        state,
        placed=replace(placed, frames=placed.frames | {nut.link: frame}),
        ratios=with_nut_rate(state.ratios),
        velocities=with_nut_rate(state.velocities),
        accelerations=with_nut_rate(state.accelerations),
    )


def balance_with_nut(
    nut: Nut, axis: Vec, loads: Wrenches, balance_linkage: Callable[[Wrenches], Equilibrium]
) -> Equilibrium:
    """Return the reactions of a linkage with a nut, the threads' forces and moments included.

    The nut is balanced first, and `balance_linkage` is given its push on the slider with the other loads. The
    frame's thread takes all the load across the `axis`.
    """
    own, leads = loads.get(nut.link, Wrench()), nut.leads
    push = -nut.travel(own.force.dot(axis)) - nut.turn(own.moment)
    held = balance_linkage(sum_wrenches(loads, {nut.slider.link: Wrench(axis * -push)}))
    forces = {"thread1": axis * push, "thread2": -own.force - axis * push}
    moments = {thread: -leads[thread] * force.dot(axis) for thread, force in forces.items()}
    return replace(held, reactions=held.reactions | forces, thread_moments=moments)
