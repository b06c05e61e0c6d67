"""The keys of a study file that set the rules of building: `buildable`, `[sizing]` and `[friction]`."""

from __future__ import annotations

import math
from dataclasses import fields, replace

from explore.detail.allowables import Allowables, read_allowables
from explore.formats import FIRST_FORMAT, FORMAT_VERSION, Section
from explore.formats.section import REQUIRED
from explore.formats.wording import fold
from explore.problem.building import MOST_PLANES, Building
from explore.problem.definition import Buildable, Study
from kernels import Friction

NO_LIMIT = "none"


def read_building(document: Section, study: Study) -> tuple[Building | None, Friction | None]:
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
    building = Building(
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
