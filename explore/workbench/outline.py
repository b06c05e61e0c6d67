"""The drawing of a linkage file as far as it goes. A file that is half done must show too."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from explore.errors import InputError
from explore.formats import Section
from explore.formats.wording import fold
from explore.problem.free import joint_ranges
from explore.workbench.toml_edits import keys_of
from kernels.interface import GROUND

Point: TypeAlias = tuple[float, float]
"""x and y (m)."""


@dataclass
class Outline:
    """The parts of a linkage file that can be read, in SI with rad. Each has its `keys` in the file."""

    joints: dict[str, Point] = field(default_factory=dict)
    links: dict[str, list[str]] = field(default_factory=dict)
    locks: list[tuple[str, str, float]] = field(default_factory=list)
    """The two joints and the length of each entry of `[lengths]`."""
    free: dict[str, list[tuple[float, float]]] = field(default_factory=dict)
    """By free joint, its ranges in x and y."""
    sliders: list[dict[str, Any]] = field(default_factory=list)
    actuators: list[dict[str, Any]] = field(default_factory=list)
    """The drives and the springs."""
    cylinder: list[dict[str, Any]] = field(default_factory=list)
    """The two ends of any `[cylinder]`."""
    loads: list[dict[str, Any]] = field(default_factory=list)
    masses: list[dict[str, Any]] = field(default_factory=list)
    obstacles: list[dict[str, Any]] = field(default_factory=list)

    @property
    def pivots(self) -> list[str]:
        """The joints of the ground."""
        return self.links.get(GROUND, [])

    @property
    def size(self) -> float:
        """The longer side of the joints' bounding box (m), or 1 if there is none."""
        sides = [max(along) - min(along) for along in zip(*self.joints.values(), strict=True)]
        return max(sides, default=0.0) or 1.0


def read_outline(document: Section, fitted: Mapping[str, Point]) -> Outline:
    """Return a file's outline, with the joints where `[lengths]` has `fitted` them, if it has."""
    outline = Outline()

    def each(key: str, read: Callable[[Outline, Section, str], None]) -> None:
        with suppress(InputError):
            for name in document.section(key).spellings():
                with suppress(InputError):
                    read(outline, document.section(key), name)

    each("joints", _read_joint)
    each("free", _read_free)
    outline.joints |= {name: at for name, at in fitted.items() if name in outline.joints}
    each("links", _read_link)
    each("lengths", _read_lock)
    each("slider", _read_slider)
    each("drive", _read_actuator)
    each("spring", _read_actuator)
    each("mass", _read_mass)
    each("obstacle", _read_obstacle)
    with suppress(InputError):
        _read_cylinder(outline, document.section("cylinder"))
    with suppress(InputError):
        for table in _load_tables(document):
            with suppress(InputError):
                _read_load(outline, table)
    return outline


def _pair(table: Section, key: str, unit: str) -> Point:
    x, y = table.quantities(key, unit, 2)
    return x, y


def _point(outline: Outline, table: Section, key: str) -> dict[str, Any]:
    """Return a point, and the joint that it is if it is given by name. By default it is the link's middle."""
    if isinstance(table.raw(key, None), str):
        joint = table.choice(key, outline.joints)
        return {"at": outline.joints[joint], "joint": joint}
    if key in table:
        return {"at": _pair(table, key, "m"), "joint": None}
    link = table.choice("link", outline.links) if "link" in table else str(table.location[-1])
    joints = next((own for name, own in outline.links.items() if fold(name) == fold(link)), [])
    if not joints:
        raise table.error(key, "is missing.")
    x, y = (sum(along) / len(joints) for along in zip(*map(outline.joints.__getitem__, joints), strict=True))
    return {"at": (x, y), "joint": None}


def _read_joint(outline: Outline, table: Section, name: str) -> None:
    outline.joints[name] = _pair(table, name, "m")


def _read_free(outline: Outline, table: Section, name: str) -> None:
    for joint, at in outline.joints.items():
        if fold(joint) == fold(name):
            drawn = dict(zip("xy", at, strict=True))
            ranges = joint_ranges(table, joint, drawn)
            outline.free[joint] = [ranges.get(axis, (place, place)) for axis, place in drawn.items()]


def _read_link(outline: Outline, table: Section, name: str) -> None:
    known = {fold(joint): joint for joint in outline.joints}
    given = table.raw(name)
    wanted = map(fold, map(str, given if isinstance(given, list) else [given]))
    outline.links[GROUND if fold(name) == GROUND else name] = [known[it] for it in wanted if it in known]


def _read_lock(outline: Outline, table: Section, key: str) -> None:
    known = {fold(joint): joint for joint in outline.joints}
    ends = [known.get(fold(word), "") for word in key.replace(",", " ").split()]
    if len(set(ends)) == len(ends) == 2 and all(ends):
        outline.locks.append((ends[0], ends[1], table.quantity(key, "m", positive=True)))


def _read_slider(outline: Outline, tables: Section, name: str) -> None:
    table = tables.section(name)
    outline.sliders.append(
        _point(outline, table, "at")
        | {
            "keys": ["slider", name],
            "direction": table.quantity("direction", "deg"),
            "turns": table.flag("turns", False),
            "range": table.bounds("range", "m") if "range" in table else None,
        }
    )


def _read_actuator(outline: Outline, tables: Section, name: str) -> None:
    table = tables.section(name)
    part: dict[str, Any] = {"keys": [*tables.location, name]}
    if "between" in table and len(ends := table.choices("between", outline.joints)) == 2:
        outline.actuators.append(part | {"between": ends})
    elif "link" in table:
        own = outline.links[table.choice("link", outline.links)]
        base = outline.links.get(table.choice("on", outline.links, GROUND), [])
        for pin in [joint for joint in own if joint in base][:1] or own[:1]:
            outline.actuators.append(part | {"pin": pin})


def _read_cylinder(outline: Outline, table: Section) -> None:
    if "anchor" in table and "lug" in table:
        outline.cylinder = [_point(outline, table, key) for key in ("anchor", "lug")]


def _read_mass(outline: Outline, tables: Section, name: str) -> None:
    outline.masses.append(_point(outline, tables.section(name), "centre") | {"keys": ["mass", name]})


def _read_obstacle(outline: Outline, tables: Section, name: str) -> None:
    table = tables.section(name)
    corners, radius = table.pairs("outline", "m"), table.quantity("radius", "m", 0.0, non_negative=True)
    outline.obstacles.append({"keys": ["obstacle", name], "corners": corners, "radius": radius})


def _load_tables(document: Section) -> Iterator[Section]:
    yield from document.sections("load")
    yield from document.sections("variable_load")
    yield from document.section("hold").sections("load")
    duties = document.section("duty")
    for duty in map(duties.section, duties.spellings()):
        yield from duty.sections("load")
        yield from duty.sections("capacity")


def _read_load(outline: Outline, table: Section) -> None:
    outline.loads.append(
        _point(outline, table, "at")
        | {
            "keys": keys_of(table.location),
            "link": table.choice("link", outline.links),
            "force": _pair(table, "force", "N") if "force" in table else None,
            "direction": table.quantity("direction", "deg", None),
            "moment": table.quantity("moment", "Nm", 0.0),
        }
    )
