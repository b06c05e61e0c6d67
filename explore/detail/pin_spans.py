"""How far each pin, shaft and eccentric of a stacked design reaches across the planes."""

from collections.abc import Mapping
from typing import NamedTuple

from explore.detail.allowables import Allowables
from explore.detail.layers import Stack
from explore.detail.parts import Parts
from explore.detail.pins import Crank, cranks
from kernels import Machine
from kernels.interface import Link


class Span(NamedTuple):
    """In planes. The back wall is 0, and the front wall follows the last plane."""

    first: int
    last: int


def eccentric_cranks(machine: Machine, parts: Parts, allowed: Allowables) -> dict[str, Crank]:
    """By their pin, the cranks whose pin is a sheave."""
    return {pin: crank for pin, crank in cranks(machine, allowed).items() if parts.eccentrics[pin]}


def pin_spans(
    stack: Stack, joins: Mapping[str, list[Link]], eccentrics: Mapping[str, Crank]
) -> dict[str, Span]:
    """By pin. An eccentric's shaft runs through its whole sheave, where nothing else can reach it."""
    inside = {crank.shaft: joins[pin] for pin, crank in eccentrics.items()}
    return {pin: Span(*stack.span(pin, joins[pin] + inside.get(pin, []))) for pin in sorted(joins)}
