"""The keys of a study file that set the rules of building: `buildable`, `[sizing]` and `[friction]`."""

from __future__ import annotations

import math
from dataclasses import fields, replace

from explore.detail.allowables import Allowables, read_allowables
from explore.formats import FIRST_FORMAT, FORMAT_VERSION, Section
from explore.formats.wording import fold
from explore.problem.building import MOST_PLANES, Building
from explore.problem.definition import Buildable, Study
from kernels import Friction

NO_LIMIT = "none"


def read_building(document: Section, study: Study) -> tuple[Building | None, Friction | None]:
    """The rules apply if the file has `[sizing]`, or the study has them and the file is not of format 1."""
    is_old = document.integer("format", FORMAT_VERSION) == FIRST_FORMAT
    usual, given = study.buildable or Buildable(), document.section("friction")
    given.allow("coefficient", "pin_radius", "both_ways")
    if not document.flag("buildable", "sizing" in document or bool(study.buildable and not is_old)):
        if "friction" not in document:
            return None, None
        coefficient = given.quantity("coefficient", "", non_negative=True)
        radius = given.quantity("pin_radius", "m", non_negative=True)
        return None, Friction(coefficient, radius, both_ways=given.flag("both_ways", False))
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
    friction = Friction(
        given.quantity("coefficient", "", usual.friction, non_negative=True),
        given.quantity("pin_radius", "m", 0.0, non_negative=True),
        both_ways=given.flag("both_ways", usual.both_ways),
    )
    return building, friction if friction.coefficient else None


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
