"""A nut between two threads of opposite hands: one on a slider, the other in the frame."""

import math
from dataclasses import field

from kernels.linkage.topology import Link, SlidingPair
from kernels.numerics.pytrees import STATIC, pytree
from kernels.numerics.scalars import Scalar


@pytree
class Nut:
    """Its axis is the slider's line. Its angular rates, its inertia and moments on it are about that axis.

    `pitch1` (on the slider) and `pitch2` (in the frame) are each thread's advance in a turn (m).
    """

    pitch1: Scalar
    pitch2: Scalar
    link: Link = field(metadata=STATIC)
    slider: SlidingPair = field(metadata=STATIC)

    @property
    def leads(self) -> dict[str, Scalar]:
        """By thread, the nut's advance along it per rad of turn (m)."""
        return {"thread1": -self.pitch1 / math.tau, "thread2": self.pitch2 / math.tau}

    def turn(self, slide: Scalar) -> Scalar:
        """The nut's turn (rad) while the slider moves by `slide` (m). Their rates are related alike."""
        return slide * (math.tau / (self.pitch1 + self.pitch2))

    def travel(self, slide: Scalar) -> Scalar:
        """The nut's travel (m) while the slider moves by `slide` (m). Their rates are related alike."""
        return self.turn(slide) * self.leads["thread2"]
