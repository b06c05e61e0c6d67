"""The movement of a nut on a slider, and the forces in its threads."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from kernels.forces.reactions import Equilibrium
from kernels.kinematics.movement import Kinematics
from kernels.linkage.layout import Frame
from kernels.linkage.nut import Nut
from kernels.numerics.planar import Vec
from kernels.numerics.screws import Rate, Wrench, Wrenches, sum_wrenches


def with_nut(state: Kinematics, nut: Nut | None) -> Kinematics:
    """`state` with the nut, if any, as one more link. Its frame is the slider's where the slide is 0."""
    if nut is None:
        return state
    placed, slider = state.placed, nut.slider
    axis = placed.along(slider)

    def added(rates: dict[Any, Rate]) -> dict[Any, Rate]:
        along = rates[slider.link].linear.dot(axis)
        return rates | {nut.link: Rate(axis * nut.travel(along), nut.turn(along))}

    frame = Frame(placed.point(slider.on, slider.name) + placed.slid(slider) * nut.travel(1.0), axis)
    return replace(
        state,
        placed=replace(placed, frames=placed.frames | {nut.link: frame}),
        ratios=added(state.ratios),
        velocities=added(state.velocities),
        accelerations=added(state.accelerations),
    )


def balance_with_nut(
    nut: Nut, axis: Vec, loads: Wrenches, planar: Callable[[Wrenches], Equilibrium]
) -> Equilibrium:
    """Balance the nut, and hand its push on the slider to `planar`, which balances the rest.

    The frame's thread takes all the load across the axis.
    """
    own, leads = loads.get(nut.link, Wrench()), nut.leads
    push = -nut.travel(own.force.dot(axis)) - nut.turn(own.moment)
    held = planar(sum_wrenches(loads, {nut.slider.link: Wrench(axis * -push)}))
    forces = {"thread1": axis * push, "thread2": -own.force - axis * push}
    moments = {thread: -leads[thread] * force.dot(axis) for thread, force in forces.items()}
    return replace(held, reactions=held.reactions | forces, thread_moments=moments)
