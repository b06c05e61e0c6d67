"""The settings under which a study's designs are sized and stacked, and how finely each stage does that.

The keys of a study file that set the rules of building: `buildable`, `[sizing]` and `[friction]`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

from explore.detail.allowables import DEFAULT, Allowables, read_allowables
from explore.formats import FIRST_FORMAT, FORMAT_VERSION, Section
from explore.formats.section import REQUIRED
from explore.formats.wording import fold
from explore.problem.definition import Buildable, Study
from kernels import Friction

FINE_POSES = 3601
"""In verification: 0.1° of a full turn."""
MOST_PLANES = 6
MOST_FRICTION_GAIN = 0.2
"""The default limits."""


@dataclass(frozen=True)
class BuildRules:
    allowed: Allowables = DEFAULT
    masses: bool = True
    """Whether the sized links' masses are added to the study's own."""
    own_radii: bool = True
    """Whether friction takes each pin's own radius."""
    planes: int | None = MOST_PLANES
    """The most that `stack_clearance` may use."""


class Resolution(NamedTuple):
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


SCREENING = Resolution(
    sizing_poses=(5, 3), sizing_passes=2, friction_steps=1, case_poses=13, gap_poses=16, stacks=127
)
VERIFYING = Resolution(
    sizing_poses=(31, 19), sizing_passes=8, friction_steps=6, case_poses=181, gap_poses=721, stacks=None
)


def fineness_at(poses: int) -> Resolution:
    return VERIFYING if poses >= FINE_POSES else SCREENING


NO_LIMIT = "none"


def read_building(document: Section, study: Study) -> tuple[BuildRules | None, Friction | None]:
    """The rules apply if the file has `[sizing]`, or the study has them and the file is not of format 1."""
    is_old = document.integer("format", FORMAT_VERSION) == FIRST_FORMAT
    usual, given = study.buildable or Buildable(), document.section("friction")
    given.allow("coefficient", "pin_radius", "both_ways", "guide_length")
    if not document.flag("buildable", "sizing" in document or bool(study.buildable and not is_old)):
        if "friction" not in document:
            return None, None
        return None, _friction(given, Friction(REQUIRED, REQUIRED))
    sizing = document.section("sizing")
    own = Section(dict(usual.sizing), study.name, location=("buildable", "sizing"))
    sizing.allow("masses", *(setting.name for setting in fields(Allowables)))
    for_size = replace(sizing, data={key: value for key, value in sizing.data.items() if key != "masses"})
    building = BuildRules(
        read_allowables(own, for_size),
        sizing.flag("masses", True),
        "pin_radius" not in given,
        _planes(document),
    )
    friction = _friction(
        given, Friction(usual.friction, both_ways=usual.both_ways, guide_length=usual.guide_length)
    )
    return building, friction if friction.coefficient else None


def _friction(given: Section, default: Friction) -> Friction:
    return Friction(
        given.quantity("coefficient", "", default.coefficient, non_negative=True),
        given.quantity("pin_radius", "m", default.pin_radius, non_negative=True),
        both_ways=given.flag("both_ways", default.both_ways),
        guide_length=given.quantity("guide_length", "m", default.guide_length, non_negative=True),
    )


def _planes(document: Section) -> int | None:
    """The most that `limits.layers` allows, or None if that is lifted."""
    limits = document.section("limits")
    if not isinstance(limits.raw("layers", None), dict):
        return MOST_PLANES
    sides = limits.section("layers")
    if fold(str(sides.raw("max", ""))) == NO_LIMIT:
        return None
    if (most := sides.quantity("max", "", MOST_PLANES)) < 1:
        raise sides.error("max", f'is {most:g}. Give at least one plane, or "{NO_LIMIT}" to lift the rule.')
    return math.floor(most)
