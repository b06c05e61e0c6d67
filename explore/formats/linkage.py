"""Reading the joints, links, sliders, drives, springs and motion of a `kind = "linkage"` file.

Everything is given in one drawn pose, in ground axes. That pose fixes the assembly mode, and turns and
travels count from it. A joint on two or more links is a pin, and one on a single link is a tracked point.
"""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple, TypeVar

import numpy as np

from explore.errors import InputError
from explore.formats import MAX_POSES, Section
from explore.formats.guides import doubt_offsets, with_pins_on_guides
from explore.formats.limits import MAX_JOINTS, MAX_NAME_CHARACTERS, MAX_TURNS
from explore.formats.mechanism_loads import read_vector
from explore.formats.model import built, derived
from explore.formats.ratings import GAS_STRUT_KEYS, OTHER_SPELLINGS, RATING_KEYS, is_gas_strut
from explore.formats.sketch import SAME_PLACE, CannotCloseError, Sketch, fit_lengths
from explore.formats.wording import fold, quoted, suggestion
from explore.units import format_quantity
from kernels import Drive, Linkage, Motion, Scalar, Slider, Spring, Vec
from kernels.interface import (
    GROUND,
    MOST_LINKS,
    Frame,
    Link,
    LinkageError,
    Topology,
    check_drawing,
    join_names,
    topology_of,
)

L = TypeVar("L", bound=Link)
LINKAGE_KEYS = ("joints", "links", "lengths", "assembly", "slider", "drive", "spring")
DEFAULT_ROWS = 101
_NAME = re.compile(r"\w[\w'′-]{0,39}")
_JOINERS = "\u200c\u200d"
"""Persian and the Indic scripts spell words with them."""
_TABLE_OF_PART = {"drives": "drive", "sliders": "slider", "springs": "spring"}
"""The file's table for each `LinkageError.part` that is spelt differently there."""


class Drawing(NamedTuple):
    """A linkage as read, with what is needed to place the file's other points on its links."""

    stated: Linkage
    """The linkage as a part of a model."""
    linkage: Linkage
    """The same with the file's own numbers, for the checks."""
    joints: dict[str, Vec]
    """The joints of the links (m), after fitting any `[lengths]`."""
    file_joints: dict[str, Vec]
    """Every entry of `[joints]`, as the file gives it (m)."""
    displacements: dict[Link, Frame]
    """By link, the rigid motion that fitting `[lengths]` has given it. Empty if there are none."""

    def read_point(self, table: Section, key: str, link: Link) -> Vec:
        """Read a point on `link` (m), as drawn or by name. By default it is the mean of the link's joints."""
        joints_of = self.linkage.topology.joints_of
        if key not in table:
            return derived(_mean, [self.joints[name] for name in joints_of[link]])
        given = _read_point(table, key, link, self.file_joints, joints_of)
        if isinstance(given, str):
            return self.joints[given]
        return self.displacements[link].point(given) if self.displacements else given


def _mean(points: list[Vec]) -> Vec:
    return sum(points, Vec()) * (1 / max(len(points), 1))


def read_linkage(document: Section) -> Drawing:
    """Read and check the linkage, and fit its drawing to any `[lengths]`."""
    joints = _read_joints(document.section("joints"))
    links = _read_links(document.section("links"), joints)
    sliders = {name: _read_slider(table, joints, links) for name, table in named_tables(document, "slider")}
    for name in sliders:
        if fold(name) in map(fold, joints):
            raise document.section("slider").error(
                name, "has the name of a joint, and so of its columns. Rename it."
            )
    drives = {name: _read_drive(table, links, sliders) for name, table in named_tables(document, "drive")}
    springs = {name: _read_spring(table, links) for name, table in named_tables(document, "spring")}
    _check_joints_used(document, joints, links)
    topology = topology_of(links, drives, sliders, springs)
    _check_joints_apart(document, topology, joints)
    sketch = Sketch(topology, {name: joints[name] for name in topology.members}, sliders)
    displacements: dict[Link, Frame] = {}
    if lengths := _read_lengths(document.section("lengths"), sketch):
        try:
            sketch, displacements = fit_lengths(with_pins_on_guides(document, sketch), lengths)
        except CannotCloseError as error:
            raise document.error("lengths", str(error)) from None
        doubt_offsets(document, sketch)
    _check_mobility(document, sketch)
    stated = derived(Linkage.drawn, sketch.joints, links, drives, sliders=sketch.sliders, springs=springs)
    return Drawing(stated, built(stated), sketch.joints, joints, displacements)


def is_name(name: str) -> bool:
    """Return whether a part may have this name, which becomes a part of its columns' names."""
    # Vowel and tone marks, as in Thai and Hindi, belong to the letter before them.
    letters = [it for it in name[1:] if unicodedata.category(it)[0] != "M" and it not in _JOINERS]
    return bool(_NAME.fullmatch("".join([name[:1], *letters]))) and len(name) <= MAX_NAME_CHARACTERS


def _read_names(table: Section) -> list[str]:
    """Return a table's keys as spelt, and refuse any that cannot be part of a column's name."""
    names = table.spellings()
    for name in names:
        if not is_name(name):
            raise table.error(
                "", f"{quoted(name)} cannot name a column. Use up to 40 letters, digits, _ and -."
            )
    return names


def named_tables(document: Section, key: str) -> Iterator[tuple[str, Section]]:
    """Yield the name and the table of each `[key.NAME]`."""
    tables = document.section(key)
    if len(tables.keys()) > MAX_JOINTS:
        raise tables.error("", f"has more than the limit of {MAX_JOINTS} entries. Remove some.")
    for name in _read_names(tables):
        if not isinstance(tables.raw(name), dict):
            raise tables.error(name, f"needs a name of its own. Write the heading as [{key}.NAME].")
        yield name, tables.section(name)


def _read_joints(table: Section) -> dict[str, Vec]:
    if not 0 < len(table.keys()) <= MAX_JOINTS:
        raise table.error(
            "", f'has {len(table.keys())} joints. Give 1 to {MAX_JOINTS}, each as "A = [x, y]".'
        )
    return {name: read_vector(table, name, "m") for name in _read_names(table)}


def _read_links(table: Section, joints: Iterable[str]) -> dict[str, list[str]]:
    """Read `[links]`: the names of each link's joints."""
    count = len(table.keys())
    if not 2 <= count <= MOST_LINKS:
        limit = f"Give from 2 to the limit of {MOST_LINKS}, the ground included"
        raise table.error("", f'has {count} links. {limit}, each as: crank = ["O", "A"].')
    if GROUND not in table:
        raise table.error(GROUND, 'is missing. Call the fixed link so, as in: ground = ["O", "K"].')
    links = {}
    for name in _read_names(table):
        links[GROUND if fold(name) == GROUND else name] = own = _read_joint_names(table, name, joints)
        if len(own) < len(table.raw(name)) and isinstance(table.raw(name), list):
            raise table.error(name, f"names one of {', '.join(own)} twice. Give each joint once.")
    return links


def _read_joint_names(table: Section, key: str, joints: Iterable[str]) -> list[str]:
    return [] if table.raw(key) == [] else table.choices(key, joints)


def _read_point(
    table: Section, key: str, link: L, joints: Mapping[str, Vec], links: Mapping[L, Collection[str]]
) -> str | Vec:
    """Read a point on `link`: the name of one of its joints, or else its position as drawn (m).

    A name in `[joints]` that is on no link stands for its position.
    """
    if not isinstance(table.raw(key), str):
        return read_vector(table, key, "m")
    name = table.choice(key, joints)
    if name in links[link]:
        return name
    if owners := [str(other) for other, own in links.items() if name in own]:
        raise table.error(
            key,
            f"{name} is on {' and '.join(owners)}, not on {link}. "
            f"Name a joint of {link}, or give the point as [x, y].",
        )
    return joints[name]


def _read_link_pair(table: Section, links: Iterable[str]) -> tuple[str, str]:
    """Read `link`, and the link that it moves `on`: by default the ground."""
    link, on = table.choice("link", links), table.choice("on", links, GROUND)
    if link == on:
        raise table.error("on", f"is {on}, the same as link. Name two different links.")
    return link, on


def _read_slider(table: Section, joints: dict[str, Vec], links: dict[str, list[str]]) -> Slider:
    table.allow("link", "on", "at", "direction", "turns", "range")
    (link, on), turns = _read_link_pair(table, links), table.flag("turns", False)
    # A block's line may pass through any joint, but the pin in a slot is the link's own.
    named = not turns and isinstance(table.raw("at"), str) and table.choice("at", joints) not in links[link]
    at = joints[table.choice("at", joints)] if named else _read_point(table, "at", link, joints, links)
    return Slider(link, at, table.quantity("direction", "deg"), on, turns)


def read_slider_ranges(document: Section) -> dict[str, tuple[Scalar, Scalar]]:
    """Read the ends of each slot and guide that has a `range`, as travels from the drawn pose (m)."""
    ranges: dict[str, tuple[Scalar, Scalar]] = {}
    for name, table in named_tables(document, "slider"):
        if "range" in table:
            ranges[name] = low, high = table.bounds("range", "m")
            if low == high or not low <= 0 <= high:
                raise table.error(
                    "range", "must hold the drawn pose, 0. Give the least and the greatest travel from there."
                )
    return ranges


def _one_of(table: Section, *keys: str) -> str:
    """Return which one of `keys` the table has, and refuse none or several."""
    given = [key for key in keys if key in table]
    if len(given) != 1:
        raise table.error(
            "", f"has {' and '.join(given) or 'nothing to act on'}. Give one of: {', '.join(keys)}."
        )
    if "on" in table and given != ["link"]:
        raise table.error("on", f"belongs with link, not with {given[0]}. Remove it.")
    return given[0]


def _read_ends(table: Section, links: dict[str, list[str]]) -> list[str]:
    """Read the two joints at the ends of a cylinder or a coil spring."""
    ends = _read_joint_names(table, "between", dict.fromkeys(name for own in links.values() for name in own))
    if len(ends) != 2:
        raise table.error("between", 'needs two different joints, as in ["P", "Q"].')
    for link in (link for link, own in links.items() if set(ends) <= set(own)):
        raise table.error(
            "between",
            f"{' and '.join(ends)} are both on {link}, so their distance cannot change. "
            "Name joints of two links.",
        )
    return ends


def _read_drive(table: Section, links: dict[str, list[str]], sliders: dict[str, Slider]) -> Drive:
    """Read a drive: a turning `link`, a `slider`, or a cylinder `between` two joints."""
    table.allow(
        "link",
        "on",
        "slider",
        "between",
        "travel",
        "effort",
        "table",
        "columns",
        "motor",
        "speed",
        *RATING_KEYS,
    )
    _refuse_motion_table(table)
    sort = _one_of(table, "link", "slider", "between")
    if sort == "link":
        return Drive(*_read_link_pair(table, links))
    if sort == "slider":
        return Drive(slider=table.choice(sort, sliders))
    return Drive(between=_read_ends(table, links))


def _refuse_motion_table(table: Section) -> None:
    """Refuse a drive's `table` that is no table of its effort, such as one of its angle over time."""
    errors = []
    for effort in ({"torque": "Nm"}, {"force": "N"}) if "table" in table else ():
        try:
            table.table("table", {"time": "s"} | effort, named_by="columns")
            return
        except InputError as error:
            errors.append(error)
    if errors:
        raise InputError(
            f"{errors['link' not in table]} A drive's table gives its effort over time, for simulate. To "
            "prescribe its motion, give a duty a law with the columns time and travel."
        )


def _read_spring(table: Section, links: dict[str, list[str]]) -> Spring:
    """Read a coil spring `between` two joints, or a torsion spring on a `link`.

    A gas strut is a coil with no rate, whose force `read_gas_struts` reads.
    """
    if is_gas_strut(table):
        table.allow("between", *GAS_STRUT_KEYS, *OTHER_SPELLINGS.values())
        return Spring(0.0, _read_ends(table, links))
    if _one_of(table, "between", "link") == "between":
        table.allow("between", "rate", "free_length")
        rate = table.quantity("rate", "N_per_m", non_negative=True)
        return Spring(rate, _read_ends(table, links), table.quantity("free_length", "m", non_negative=True))
    table.allow("link", "on", "rate", "free_turn")
    (link, on), rate = _read_link_pair(table, links), table.quantity("rate", "Nm_per_rad", non_negative=True)
    return Spring(rate, link=link, on=on, free_turn=table.quantity("free_turn", "deg", 0.0))


def _check_joints_used(document: Section, joints: Iterable[str], links: dict[str, list[str]]) -> None:
    """Refuse a joint that is on no link, unless a slider, mass or load uses it as a named point."""
    tables = [table for key in ("slider", "mass") for _, table in named_tables(document, key)]
    tables += [*document.sections("load"), *document.section("hold").sections("load")]
    tables += document.sections("variable_load")
    for _, duty in named_tables(document, "duty"):
        tables += [*duty.sections("load"), duty.section("capacity")]
    used = {fold(str(table.raw(key, ""))) for table in tables for key in ("at", "centre")}
    used |= {fold(name) for own in links.values() for name in own}
    for name in (name for name in joints if fold(name) not in used):
        raise document.section("joints").error(
            name, "is on no link. Add it to one under [links], or remove it."
        )


def _check_joints_apart(document: Section, topology: Topology, joints: dict[str, Vec]) -> None:
    """Refuse two joints at one place. Only a tracked point may lie over a pin, and that of other links."""
    size = max((at - next(iter(joints.values()))).length() for at in joints.values())
    for first, second in combinations(topology.members, 2):
        ends = topology.members[first], topology.members[second]
        one_pin = len(ends[0]) == len(ends[1]) == 1 or min(map(len, ends)) > 1
        if (joints[first] - joints[second]).length() <= SAME_PLACE * size and (
            one_pin or set(ends[0]) & set(ends[1])
        ):
            raise document.section("joints").error(
                second,
                f"is at the same place as {first}. "
                "If they are one pin, use one name on all its links; if not, move one.",
            )


def _read_lengths(table: Section, sketch: Sketch) -> dict[tuple[str, str], float]:
    """Read `[lengths]`: the exact distance (m) between each listed pair of joints."""
    topology, lengths = sketch.topology, dict[tuple[str, str], float]()
    known = {fold(name): name for name in topology.members}
    for key in table.spellings():
        words = key.replace(",", " ").split()
        if len(words) != 2:
            raise table.error(
                key, 'does not name two joints. Write a length as "A B" = 0.415, with the quotes.'
            )
        for word in (word for word in words if fold(word) not in known):
            raise table.error(key, f"{quoted(word)} is no joint. {suggestion(word, topology.members)}")
        first, second = (known[fold(word)] for word in words)
        shared = set(topology.members[first]) & set(topology.members[second])
        if first == second or not shared or (second, first) in lengths:
            raise table.error(
                key, f"{first} and {second} must be two joints of one link, cylinder or spring, given once."
            )
        lengths[first, second] = length = table.quantity(key, "m", positive=True)
        drawn = float((sketch.joints[first] - sketch.joints[second]).length())
        if GROUND in shared and not math.isclose(drawn, length, rel_tol=SAME_PLACE):
            raise table.error(
                key,
                f"{first} and {second} stay on the ground, {format_quantity(drawn, 'm')} apart. "
                "Move one under [joints].",
            )
    return lengths


def _check_mobility(document: Section, sketch: Sketch) -> None:
    """Refuse too few or too many drives, a redundant link, or a dead point with no `[assembly]`."""
    topology = sketch.topology
    places = sketch.joints | {name: sketch.slider_point(name) for name in sketch.sliders}
    lines = {
        name: np.array([math.cos(it.direction), math.sin(it.direction)])
        for name, it in sketch.sliders.items()
    }
    try:
        loose = check_drawing(topology, {name: np.array([at.x, at.y]) for name, at in places.items()}, lines)
    except LinkageError as error:
        raise document.error(_TABLE_OF_PART.get(error.part, error.part), str(error)) from None
    if loose and not topology.drives:
        raise document.error(
            "joints",
            f"the structure is shaky as drawn: {join_names(loose)} can start to move, as with three pins in "
            "line, so its forces have no bound. Move a joint off that line.",
        )
    if loose and not document.section("assembly").keys():
        pins = [pin for pin in topology.pins if set(topology.members[pin]) & set(loose)]
        raise document.error(
            "joints",
            f"the linkage is drawn at a dead point: with the drives held, {join_names(loose)} "
            f"can still start to move either way (see {join_names(pins) or 'their sliders'}). "
            "Draw it a little way along its stroke, or say which way: "
            f'under [assembly], "{loose[0]} = 10" turns that counter-clockwise.',
        )


def first_move_keys(topology: Topology) -> dict[str, tuple[str, str]]:
    """Return the coordinate's name and column unit for each key that a linkage's `[assembly]` may have."""
    turns = {str(link): (topology.turn_name(link), "deg") for link, _ in topology.links[1:]}
    return {it.name: (topology.slide_name(it), "m") for it in topology.sliders} | turns


def read_linkage_assembly(table: Section, topology: Topology) -> dict[str, Scalar]:
    """Read a linkage's `[assembly]`: turns (rad) and travels (m) just after the start, by coordinate.

    They choose the branch on which a linkage leaves a dead point or a change point that it is drawn on.
    """
    names = first_move_keys(topology)
    table.allow(*names)
    return {name: table.quantity(key, unit) for key, (name, unit) in names.items() if key in table}


def read_linkage_motion(document: Section, linkage: Linkage) -> tuple[Motion, float]:
    """Read `[motion]` and each drive's `travel`, and return the motion, as derived, and its share per row."""
    table = document.section("motion")
    table.allow("rows", "duration", "duty")
    if not linkage.topology.drives:
        table.refuse(["duration"], "is for a motion, and a structure has no drive. Remove it.")
    size = linkage.layout().size
    travels = {}
    for drive in linkage.topology.drives:
        name = str(drive.name)
        drive_table = document.section("drive").section(name)
        travels[name] = travel = drive_table.quantity("travel", "deg" if drive.is_angle else "m", 0.0)
        if abs(travel) > (most := MAX_TURNS * math.tau * (1 if drive.is_angle else size)):
            limit = f"{MAX_TURNS} turns" if drive.is_angle else format_quantity(float(most), "m")
            raise drive_table.error(
                "travel", f"is beyond the limit of {limit}. Check the value and its unit."
            )
        if drive.between and travel <= -(length := float(linkage.cylinders[name])):
            raise drive_table.error(
                "travel", f"shortens a cylinder of {format_quantity(length, 'm')} to nothing. Give less."
            )
    rows = table.integer("rows", DEFAULT_ROWS, low=1, high=MAX_POSES)
    motion = derived(Motion.of, travels, table.quantity("duration", "s", None, positive=True))
    if (rows == 1 or not any(travels.values())) and not document.section("duty").keys():
        motion = derived(replace, motion, stop=0.0)
    return motion, 1 / max(rows - 1, 1)
