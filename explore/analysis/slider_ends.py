"""The ends of slots and guides: how far a slider passes them, and where it first does."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from explore.units import format_quantity
from kernels import Machine, Scalar
from kernels.interface import SlidingPair, absolute, largest, where

END_STOP_ROUNDING = 1e-6
"""The share of its range by which a slider or a drive may pass an end, so that it can stand exactly there."""
ENDLESS_SLOT = "It has no ends, so if its pin leaves it, as in a Geneva drive, the figures are wrong."


def endless_slots(machine: Machine) -> list[SlidingPair]:
    """Return the slots in moving links that have no range. Their pins may be meant to leave them."""
    topology = machine.mechanism.structure.topology
    slots = [it for it in topology.sliders if it.turns and it.on != topology.ground]
    return [slot for slot in slots if slot.name not in machine.slider_ranges]


def overruns(machine: Machine, travels: Mapping[str, Scalar]) -> dict[SlidingPair, Scalar]:
    """Return how far each slider with a range is beyond it at its `travels` (m), as a share of the range."""
    found = {}
    for slider in machine.mechanism.structure.topology.sliders:
        if ends := machine.slider_ranges.get(slider.name):
            travel, length = travels[slider.name], ends[1] - ends[0]
            beyond = largest([ends[0] - travel, travel - ends[1]]) / length
            # A search keeps a little inside each limit, which a slider that is drawn at an end never could.
            is_as_drawn = (absolute(travel) < END_STOP_ROUNDING * length) & (beyond < END_STOP_ROUNDING)
            found[slider] = where(is_as_drawn, -1.0, beyond)
    return found


class Departure(NamedTuple):
    """A slider that passes an end of its slot or guide."""

    slider: SlidingPair
    row: int
    """The first pose at which it is beyond."""
    end: float
    """The travel at that end (m)."""

    def describe(self, place: str) -> str:
        """Return what happens at `place`, and the key that says so."""
        slider = self.slider
        what = f"pin {slider.at or f'of {slider.link}'}" if slider.turns else slider.link
        return (
            f"{what} leaves its {'slot' if slider.turns else 'guide'} {place}, past the end of "
            f"slider.{slider.name}.range at {format_quantity(self.end, 'm')}. Nothing guides it from there."
        )


def first_departure(machine: Machine, travels: Mapping[str, Scalar]) -> Departure | None:
    """Return the slider that first passes an end over one machine's `travels` (m, `[pose]`), if any does."""
    found = []
    for slider, beyond in overruns(machine, travels).items():
        if (rows := np.flatnonzero(np.asarray(beyond) > END_STOP_ROUNDING)).size:
            travel = np.ravel(travels[slider.name])[rows[0]]
            low, high = machine.slider_ranges[slider.name]
            found.append(Departure(slider, int(rows[0]), float(low if travel < low else high)))
    return min(found, key=lambda departure: departure.row, default=None)
