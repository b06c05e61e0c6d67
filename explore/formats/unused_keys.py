"""Which commands use which keys, so that each command can name the keys that it passes over."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from explore.formats.section import Section

_JOBS = {"run", "sweep", "score"}
_REFINING = {"improve", "tolerance"}
_STROKE = {"analyze", "size", "export", "open"} | _REFINING | _JOBS
_FORCES = _STROKE | {"simulate"}
_PARTS = {"size", "export", "open"} | _JOBS

USED_BY: list[tuple[str, str, set[str]]] = [
    ("", "gravity mass load spring friction cylinder obstacle", _FORCES),
    ("", "exclude_from_peak", _STROKE - {"size"}),
    ("", "variable_load hold pose duty pump", _STROKE),
    ("", "simulation", {"simulate"}),
    ("", "backdrop", {"open"}),
    ("", "sizing buildable", _PARTS),
    ("", "tolerances", _JOBS | {"tolerance"}),
    ("", "objectives maximise limits target", _JOBS | _REFINING | {"open"}),
    ("", "free topology kinds", _JOBS | {"open"}),
    ("", "bounds search", {"run", "sweep", "open"}),
    ("search", "effort time polish", {"run", "open"}),
    ("drive.*", "effort table columns motor speed", {"simulate"}),
    ("drive.*", "travel range handle gear_ratio rotor_inertia torque_speed speed_fluctuation", _STROKE),
    ("drive.*", "most_effort bore rod pressure count", _FORCES),
    ("slider.*", "range", _FORCES),
    ("motion", "duration speed acceleration duty", _STROKE),
    ("motion", "rows step", _STROKE - {"size", "tolerance"}),
    ("motion", "stop", _STROKE | {"modes"}),
    ("friction", "both_ways", _STROKE),
    ("mass.*", "counterweight", _PARTS),
    ("variable_load", "spread", _PARTS),
    ("duty.*", "cycles", _PARTS),
]
"""A table, some of its keys, and the commands that use them. Every command uses the keys not listed."""
JOB_MARKS = ("free", "topology", "search")
"""A linkage file with one of these keys is a job, whose rules `improve` and `tolerance` apply."""


def unused_keys(document: Section, command: str) -> list[str]:
    """Return the dotted keys of a mechanism, job or study file that have no effect on a command."""
    found: list[str] = []
    for table, keys, commands in USED_BY:
        if command not in commands:
            for key in keys.split():
                found += _matches(document.data, [*filter(None, table.split(".")), key])
    for key in _without_effect(document, command):
        found += _matches(document.data, key.split("."))
    if "simulation" in found and "geometry" in document and "motion" not in document:
        starts = {"phi5", "phi6"}  # The preset stands there.
        found.remove("simulation")
        found += [f"simulation.{key}" for key in document.section("simulation").data if key not in starts]
    if command == "simulate" and any(load.flag("from_lowest", False) for load in document.sections("load")):
        found = [key for key in found if not key.endswith((".travel", ".stop"))]  # They find that lowest.
    # A table that is unused as a whole stands for its keys.
    return [key for key in dict.fromkeys(found) if "." not in key or key.partition(".")[0] not in found]


def _without_effect(document: Section, command: str) -> Iterator[str]:
    """Yield the dotted keys that the rest of a mechanism or job file takes the effect from."""
    if "kind" not in document:
        return
    if command in _REFINING and not set(JOB_MARKS) & set(document.keys()):
        yield from ("objectives", "maximise", "limits", "target", "drive.*.speed_fluctuation")
    if command == "score" and "target" not in document:
        yield "motion.rows"
    if command in _JOBS:
        yield "assembly"
    if command in _JOBS and not document.flag("buildable", True):
        yield "sizing"
    if "links" in document and "drive" not in document:
        yield "friction"


def _matches(node: Any, pattern: list[str]) -> Iterator[str]:
    """Yield the dotted keys under `node` that fit a pattern, in which `*` stands for any name."""
    if isinstance(node, list):
        for entry in node:
            yield from _matches(entry, pattern)
    elif isinstance(node, dict):
        first, *rest = pattern
        for key in (key for key in node if first in ("*", key)):
            name = getattr(key, "spelling", key) if first == "*" else key
            yield from (f"{name}.{inner}" for inner in _matches(node[key], rest)) if rest else [name]
