"""The nut of a double screw joint, which has threads of opposite hands on a slider and in the frame."""

import math
from dataclasses import field

from kernels.linkage.topology import Link, SlidingPair
from kernels.numerics.pytrees import STATIC, pytree
from kernels.numerics.scalars import Scalar


@pytree
class Nut:
    """A nut that a slider's travel turns and moves along the slider's line.

    Its angular rates, its inertia and the moments on it are about that line. `pitch1` (on the slider) and
    `pitch2` (in the frame) are each thread's advance in one turn (m).
    """

    pitch1: Scalar
    pitch2: Scalar
    link: Link = field(metadata=STATIC)
    slider: SlidingPair = field(metadata=STATIC)

    @property
    def leads(self) -> dict[str, Scalar]:
        """The nut's signed advance along each thread, per rad that it turns (m)."""
        return {"thread1": -self.pitch1 / math.tau, "thread2": self.pitch2 / math.tau}

    def turn(self, slide: Scalar) -> Scalar:
        """Return the nut's turn (rad) for a `slide` (m): 2π · slide / (pitch1 + pitch2). Rates alike."""
        return slide * (math.tau / (self.pitch1 + self.pitch2))

    def travel(self, slide: Scalar) -> Scalar:
        """Return the nut's travel (m) for a `slide` (m): slide · pitch2 / (pitch1 + pitch2). Rates alike."""
        return self.turn(slide) * self.leads["thread2"]
