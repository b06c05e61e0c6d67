"""The settings under which a study's designs are sized and stacked, and how finely each stage does that."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from explore.detail.allowables import DEFAULT, Allowables

FINE_POSES = 3601
"""In verification: 0.1° of a full turn."""
MOST_PLANES = 6
MOST_FRICTION_GAIN = 0.2
"""The default limits."""


@dataclass(frozen=True)
class Building:
    allowed: Allowables = DEFAULT
    masses: bool = True
    """Whether the sized links' masses are added to the study's own."""
    own_radii: bool = True
    """Whether friction takes each pin's own radius."""
    planes: int | None = MOST_PLANES
    """The most that `stack_clearance` may use."""


class Fineness(NamedTuple):
    """Counts of poses are the least that are taken, evenly over the stroke."""

    sizing_poses: tuple[int, int]
    """Without load cases, and with them."""
    sizing_passes: int
    """Of the fixed point: forces give sizes, and sizes give masses and friction."""
    friction_steps: int
    """1 is the first order. With 6, a gain of 0.2 leaves under 0.01 % of the forces."""
    case_poses: int
    gap_poses: int
    stacks: int | None
    """The most that are tried, those with the shortest pins first. Fewer can only understate a clearance."""


SCREENING = Fineness(
    sizing_poses=(5, 3), sizing_passes=2, friction_steps=1, case_poses=13, gap_poses=16, stacks=127
)
VERIFYING = Fineness(
    sizing_poses=(31, 19), sizing_passes=8, friction_steps=6, case_poses=181, gap_poses=721, stacks=None
)


def fineness_at(poses: int) -> Fineness:
    return VERIFYING if poses >= FINE_POSES else SCREENING
