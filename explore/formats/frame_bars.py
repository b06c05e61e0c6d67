"""A link that is pinned to the ground twice cannot move, and is read as a part of the ground."""

from __future__ import annotations

import copy
from dataclasses import replace

from explore.formats.section import Section
from explore.formats.wording import fold
from kernels.interface import GROUND

_TABLES_WITH_ON = ("slider", "drive", "spring", "obstacle")


def with_frame_bars_grounded(document: Section) -> Section:
    """Return a linkage file with each such link's joints, and whatever is `on` it, moved to the ground."""
    while bar := _frame_bar(document.section("links")):
        document.section("links").caution(
            bar, "has two joints on the ground, and so counts as part of it, with no mass or load of its own."
        )
        data = copy.deepcopy(document.data)
        links, masses = data["links"], data.get("mass")
        fixed = set(map(fold, links[GROUND]))
        links[GROUND] += [name for name in links.pop(fold(bar)) if fold(name) not in fixed]
        if isinstance(masses, dict):
            masses.pop(fold(bar), None)
        document = replace(document, data=data)
        for tables in map(document.section, _TABLES_WITH_ON):
            for table in tables.data.values():
                if isinstance(table, dict) and fold(str(table.get("on"))) == fold(bar):
                    table["on"] = GROUND
    return document


def _frame_bar(links: Section) -> str | None:
    """Return a link that shares two joints with the ground. An ill-formed one is left to be refused."""
    joints = {
        name: set(map(fold, names))
        for name, names in links.data.items()
        if isinstance(names, list) and all(isinstance(it, str) for it in names)
    }
    fixed = joints.pop(GROUND, set())
    return next((name for name in links.spellings() if len(joints.get(fold(name), set()) & fixed) > 1), None)
