"""Reading what acts on the links in a mechanism file: masses, loads, load cases and the holding case."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from explore.errors import InputError
from explore.formats import Section
from explore.formats.model import built, derived
from explore.formats.vocabulary import vocabulary_of
from explore.formats.wording import fold
from explore.units import split_column
from kernels import Hold, Load, LoadTable, Mass, Mechanism, Motion, Scalar, VariableLoad, Vec
from kernels.interface import Axes, Link, absolute, where

LOAD_COLUMNS = {"force_x": "N", "force_y": "N", "moment": "Nm"}
"""The column unit of each load that a load table may give."""
MAX_LOAD_CASES = 32
_CONSTANT_LOAD_KEYS = ("link", "force", "at", "moment", "axes")
_TABULATED_LOAD_KEYS = ("table", "columns", "over", "when", "from_lowest")
LINKAGE_HINT = (
    'If this kind is not your machine, write kind = "linkage", which takes any links, drives and springs: '
    "`assur4 init linkage` prints one, and `assur4 export FILE --out NEW.toml --as linkage` converts a file."
)


@contextmanager
def linkage_hint(is_preset: bool) -> Iterator[None]:
    """Add to any input error in the block, if `is_preset`, the advice to write a linkage file instead."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{error} {LINKAGE_HINT}" if is_preset else str(error)) from None


def read_vector(table: Section, key: str, unit: str, *, required: bool = False) -> Vec:
    """Read `[x, y]` in SI. If it is absent and not `required`, return zero."""
    return Vec(*table.quantities(key, unit, 2)) if required or key in table else Vec()


class LinkPoints(NamedTuple):
    """A mechanism, with the function that reads a point on one of its links.

    A preset's file gives such a point in the link's frame; a linkage file gives it as drawn, or by name.
    """

    mechanism: Mechanism
    read_point: Callable[[Section, str, Link], Vec]
    """Takes a table, a key and a link, and returns the point (m)."""

    @property
    def is_preset(self) -> bool:
        """Whether the mechanism is a preset, whose links go by number."""
        return vocabulary_of(self.mechanism).by_dimensions


def preset_points(mechanism: Mechanism) -> LinkPoints:
    """Return a preset with its reader of points, which are `[x, y]` in the link's frame.

    That frame has its origin at the link's first joint, with x towards the second, or along a slider's guide.
    """

    def read_point(table: Section, key: str, link: Link) -> Vec:
        at, nut = read_vector(table, key, "m"), mechanism.nut()
        if nut and link == nut.link and at.y:
            raise table.error(key, "is off the nut's axis, about which the nut turns. Remove it.")
        return at

    return LinkPoints(mechanism, read_point)


def read_masses(table: Section, link_points: LinkPoints) -> dict[Link, Mass]:
    """Read `[mass]`: each link's mass, centre and inertia about that centre, any counterweight included."""
    return {
        link: _read_mass(mass_table, link, link_points, "counterweight")
        for link, mass_table in _mass_tables(table, link_points)
    }


def read_counterweights(table: Section, link_points: LinkPoints) -> dict[Link, Mass]:
    """Read the `counterweight` tables of `[mass]`: the part of a link's mass that sits on an arm."""
    weights = {}
    for link, mass_table in _mass_tables(table, link_points):
        if "counterweight" in mass_table:
            weights[link] = _read_mass(mass_table.section("counterweight"), link, link_points)
            if weights[link].mass > mass_table.quantity("mass", "kg"):
                raise mass_table.error(
                    "counterweight", "is heavier than the link, whose mass includes it. Add it in."
                )
    return weights


def _mass_tables(table: Section, link_points: LinkPoints) -> list[tuple[Link, Section]]:
    """Return each link that has a table under `[mass]`, with that table."""
    pattern = vocabulary_of(link_points.mechanism).link_key
    links = {pattern.format(link): link for link in link_points.mechanism.links()}
    with linkage_hint(link_points.is_preset):
        table.allow(*links)
    return [(link, table.section(key)) for key, link in links.items() if key in table]


def read_variable_loads(tables: list[Section], link_points: LinkPoints) -> tuple[VariableLoad, ...]:
    """Read the `[[variable_load]]` tables: constant loads, each with one factor for every load case."""
    found: list[VariableLoad] = []
    for table in tables:
        table.allow(*_CONSTANT_LOAD_KEYS, "factors", "spread")
        factors = tuple(table.quantities("factors", "", len(found[0].factors) if found else None))
        if not 1 <= len(factors) <= MAX_LOAD_CASES:
            raise table.error("factors", f"needs one for each load case. Give 1 to {MAX_LOAD_CASES}.")
        found.append(
            VariableLoad((_read_constant_load(table, link_points),), factors, table.flag("spread", False))
        )
    return tuple(found)


def read_load(table: Section, link_points: LinkPoints) -> Load | LoadTable:
    """Read one `[[load]]`, constant or tabulated."""
    table.allow(*_CONSTANT_LOAD_KEYS, *_TABULATED_LOAD_KEYS)
    if "table" in table:
        return _read_load_table(table, link_points)
    table.refuse(_TABULATED_LOAD_KEYS, 'belongs to a tabulated load. Add "table = ...", or remove it.')
    return _read_constant_load(table, link_points)


def read_hold(table: Section, link_points: LinkPoints, motion: Motion) -> Hold:
    """Read `[hold]`: the loads that are held at rest at the start, and the play to either side of it.

    The file gives the play as the first drive's travel; `Hold` has it in the units of `Motion.start`.
    """
    table.allow("play", "load", "duty")
    loads = table.sections("load")
    for load in loads:
        load.allow(*_CONSTANT_LOAD_KEYS)
    structure = link_points.mechanism.structure
    constant = tuple(_read_constant_load(load, link_points) for load in loads)
    if not structure.drives:
        table.refuse(["play"], "is a drive's travel, and a structure has no drive. Remove it.")
        return Hold(constant)
    first = structure.drives[0]
    play = table.quantity("play", "deg" if first.is_angle else "m", 0.0, non_negative=True)
    as_given = built(motion)
    if play and as_given.travel * as_given.gears(structure)[first.name] == 0:
        raise table.error("play", "needs a motion with a range. Remove it, or move motion.stop.")
    if play > math.pi / 2 and first.is_angle:
        raise table.error("play", "is more than 90°. Give the error in the crank's resting angle.")

    def as_progress(play: Scalar, motion: Motion) -> Scalar:
        gear = absolute(motion.gears(structure)[first.name])
        return play / where(gear == 0, 1.0, gear)

    return Hold(constant, derived(as_progress, play, motion))


def _read_mass(table: Section, link: Link, link_points: LinkPoints, *other_keys: str) -> Mass:
    table.allow("mass", "inertia", "centre", *other_keys)
    return Mass(
        table.quantity("mass", "kg", non_negative=True),
        table.quantity("inertia", "kgm2", 0.0, non_negative=True),
        link_points.read_point(table, "centre", link),
    )


def _require_point(table: Section, link: Link, link_points: LinkPoints) -> None:
    """Refuse a force with no `at`, unless its link has just one joint for it to act at."""
    if len(link_points.mechanism.structure.topology.joints_of[link]) != 1:
        raise table.error(
            "at", f"is missing. Add the force's point on {link}: a joint's name, or [x, y] as drawn."
        )


def _read_link(table: Section, link_points: LinkPoints) -> Link:
    """Read the `link` that a load acts on: a number in a preset, and a name in a linkage."""
    mechanism = link_points.mechanism
    if not link_points.is_preset:
        return table.choice("link", map(str, mechanism.links()))
    link, links = table.integer("link"), mechanism.links()
    if link not in links:
        raise table.error(
            "link",
            f"a {mechanism.kind} has no moving link {link}. Choose from: {', '.join(map(str, links))}. "
            + LINKAGE_HINT,
        )
    return link


def _read_constant_load(table: Section, link_points: LinkPoints) -> Load:
    link = _read_link(table, link_points)
    if "force" not in table and "moment" not in table:
        raise table.error("", 'has no load. Add "force = [x, y]" or "moment = ...".')
    if "force" in table and "at" not in table and not link_points.is_preset:
        _require_point(table, link, link_points)
    force, at = read_vector(table, "force", "N"), link_points.read_point(table, "at", link)
    return Load(link, force, at, table.quantity("moment", "Nm", 0.0), axes=read_axes(table))


def read_axes(table: Section) -> Axes:
    """Read `axes`: whether a force keeps its direction, or turns with its link."""
    return "link" if table.choice("axes", ("ground", "link"), "ground") == "link" else "ground"


def _read_load_table(table: Section, link_points: LinkPoints) -> LoadTable:
    """Read a `[[load]]` that is tabulated over a coordinate. A column that is absent or all zero is 0.0."""
    link = _read_link(table, link_points)
    table.refuse(
        ("force", "moment"), "cannot stand beside a table. Give the constant part a [[load]] of its own."
    )
    over, from_lowest = _read_over(table, link_points), table.flag("from_lowest", False)
    is_angle = link_points.mechanism.structure.topology.coordinates[over].is_angle
    if from_lowest and is_angle:
        cure = 'over = "slide"' if link_points.is_preset else "over to a slider or a cylinder"
        raise table.error("from_lowest", f"counts from the lowest slide. Set {cure}, or remove it.")
    units = {"position": "deg" if is_angle else "m", **LOAD_COLUMNS}
    columns = table.table("table", units, optional=LOAD_COLUMNS, sorted_by="position", named_by="columns")
    if len(columns) == 1:
        raise table.error("table", f"has no load. Add a column: {', '.join(LOAD_COLUMNS)}.")
    x, y, moment = (
        columns[name] if name in columns and columns[name].any() else 0.0 for name in LOAD_COLUMNS
    )
    if "at" not in table and not link_points.is_preset and {"force_x", "force_y"} & columns.keys():
        _require_point(table, link, link_points)
    when: Any = table.choice("when", ("always", "rising", "falling"), "always")
    position: Any = columns["position"]
    at = link_points.read_point(table, "at", link)
    return LoadTable(link, over, position, Vec(x, y), at, moment, when, from_lowest, axes=read_axes(table))


def _read_over(table: Section, link_points: LinkPoints) -> str:
    """Read `over`, and return the name of the coordinate that a load is tabulated over.

    A linkage file may also give that coordinate's column, or the name of its drive, slider or link.
    """
    coordinates = link_points.mechanism.structure.topology.coordinates
    if link_points.is_preset or "over" not in table:
        return table.choice("over", sorted(coordinates))
    given = fold(table.text("over"))
    matches = [
        name
        for name, coordinate in coordinates.items()
        if fold(name) in (given, split_column(given)[0])
        or given in (fold(str(coordinate.name)), f"{name.partition('_')[0]}.{fold(str(coordinate.name))}")
    ]
    if any(not coordinates[name].reads_as(coordinates[matches[0]]) for name in matches):
        raise table.error("over", f"could be {' or '.join(matches)}. Write the one that you mean.")
    return matches[-1] if matches else table.choice("over", coordinates)
