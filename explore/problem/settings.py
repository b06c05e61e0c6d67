"""The keys that study files and job files share: objectives, limits, tolerances and the search's settings."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from explore.formats import Section
from explore.formats.wording import fold
from explore.problem.building import NO_LIMIT
from explore.problem.problem import SearchSettings
from explore.units import column_name
from kernels.interface import LINK_COUNTS

SEARCH_RANGES = {
    "samples": (1, 10**12),
    "seed": (0, 2**31 - 1),
    "poses": (13, 1441),
    "designs": (2, 1000),
    "finalists": (1, 30),
}
USUAL_SEARCH = SearchSettings()
BASINS = 10
"""The default of `search.designs` with one objective."""

MOST_EFFORT = 10_000


def listed(document: Section, key: str) -> list[str]:
    """The names under a key that takes one or several."""
    given = document.raw(key, [])
    return list(map(str, given if isinstance(given, list) else [given]))


def read_objectives(document: Section, units: Mapping[str, str], usual: Sequence[str]) -> tuple[str, ...]:
    if "objectives" not in document:
        return tuple(usual)
    names = {column_name(name, unit): name for name, unit in units.items()} | {name: name for name in units}
    objectives = tuple(dict.fromkeys(names[chosen] for chosen in document.choices("objectives", names)))
    if len(objectives) > 4:
        raise document.error("objectives", f"names {len(objectives)}. Choose one to four measures.")
    return objectives


def read_limits(
    given: Section, units: Mapping[str, str], defaults: dict[str, tuple[float, float]]
) -> dict[str, tuple[float, float]]:
    given.allow(*units)
    limits = dict(defaults)
    for name in filter(given.__contains__, units):
        if not isinstance(given.raw(name), dict):
            raise given.error(name, f"needs a side. Write {name} = {{ max = ... }} or {{ min = ... }}.")
        sides = given.section(name)
        sides.allow("min", "max")
        ends = []
        for side, default, unlimited in zip(
            ("min", "max"), limits.get(name, (-math.inf, math.inf)), (-math.inf, math.inf), strict=True
        ):
            lifted = fold(str(sides.raw(side, ""))) == NO_LIMIT
            ends.append(unlimited if lifted else sides.quantity(side, units[name], default))
        if ends[0] > ends[1]:
            raise given.error(name, "the limits are crossed: min is above max. Change one of them.")
        limits[name] = (ends[0], ends[1])
    return {name: ends for name, ends in limits.items() if any(map(math.isfinite, ends))}


def read_tolerances(given: Section, units: Mapping[str, str]) -> dict[str, float]:
    """± by dimension (m, rad), from `length` and `angle` for all, and from any dimension's own key."""
    given.allow("length", "angle", *units)
    general = {
        unit: given.quantity(key, unit, None, non_negative=True)
        for key, unit in (("length", "m"), ("angle", "deg"))
    }
    tolerances = {
        name: given.quantity(name, unit, general[unit], non_negative=True) for name, unit in units.items()
    }
    return {name: value for name, value in tolerances.items() if value is not None}


def read_search(given: Section, objectives: int, default: SearchSettings = USUAL_SEARCH) -> SearchSettings:
    default = replace(default, designs=BASINS) if objectives == 1 else default
    given.allow(*SEARCH_RANGES, "effort", "polish", "links")
    effort = given.quantity("effort", "", default.effort, non_negative=True)
    if effort > MOST_EFFORT:
        raise given.error("effort", f"{effort:g} is out of range. Give at most {MOST_EFFORT:,}.")
    counts = {
        key: given.integer(key, getattr(default, key), low=low, high=high)
        for key, (low, high) in SEARCH_RANGES.items()
    }
    polish, links = given.flag("polish", default.polish), read_links(given, default.links)
    return replace(default, effort=effort, polish=polish, links=links, **counts)


def read_links(given: Section, default: int = 0) -> int:
    if (links := given.integer("links", default)) not in (0, *LINK_COUNTS):
        raise given.error("links", f"is {links}. Give 4, 6 or 8, which counts the ground.")
    return links
