"""The tables of a mechanism file that put something on a link: masses, loads and the holding case."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from explore.errors import InputError
from explore.formats import Section
from explore.formats.wording import fold
from explore.units import split_column
from kernels import Hold, Load, LoadTable, Mass, Mechanism, Motion, VariableLoad, Vec
from kernels.interface import Link, where

LOAD_COLUMNS = {"force_x": "N", "force_y": "N", "moment": "Nm"}
MOST_LOAD_CASES = 32
_TABLE_KEYS = ("table", "columns", "over", "when", "from_lowest")
OR_LINKAGE = (
    'If this kind is not your machine, write kind = "linkage", which takes any links, drives and springs: '
    "`assur4 init linkage` prints one, and `assur4 export FILE --out NEW.toml --as linkage` converts a file."
)


@contextmanager
def or_a_linkage(named_kind: bool) -> Iterator[None]:
    """Have the errors of a named kind point to `linkage`, where the file may ask for what it lacks."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{error} {OR_LINKAGE}" if named_kind else str(error)) from None


def read_vector(table: Section, key: str, unit: str, *, required: bool = False) -> Vec:
    """`[x, y]`, or zero if it is not given."""
    return Vec(*table.quantities(key, unit, 2)) if required or key in table else Vec()


class Bodies(NamedTuple):
    """A mechanism, and how its file gives a point of a link."""

    mechanism: Mechanism
    point: Callable[[Section, str, Link], Vec]

    @property
    def numbered(self) -> bool:
        return self.mechanism.structure.topology.numbered


def preset_bodies(mechanism: Mechanism) -> Bodies:
    """A named kind's points are in each link's own frame."""

    def point(table: Section, key: str, link: Link) -> Vec:
        at, nut = read_vector(table, key, "m"), mechanism.nut()
        if nut and link == nut.link and at.y:
            raise table.error(key, "is off the nut's axis, about which the nut turns. Remove it.")
        return at

    return Bodies(mechanism, point)


def read_masses(table: Section, bodies: Bodies) -> dict[Link, Mass]:
    return {link: _read_mass(own, link, bodies, "counterweight") for link, own in _by_link(table, bodies)}


def read_counterweights(table: Section, bodies: Bodies) -> dict[Link, Mass]:
    """From `[mass]`."""
    weights = {}
    for link, own in _by_link(table, bodies):
        if "counterweight" in own:
            weights[link] = _read_mass(own.section("counterweight"), link, bodies)
            if not own.varied and weights[link].mass > own.quantity("mass", "kg"):
                raise own.error(
                    "counterweight", "is heavier than the link, whose mass includes it. Add it in."
                )
    return weights


def _by_link(table: Section, bodies: Bodies) -> list[tuple[Link, Section]]:
    links = {f"link{link}" if bodies.numbered else link: link for link in bodies.mechanism.links()}
    with or_a_linkage(bodies.numbered):
        table.allow(*links)
    return [(link, table.section(key)) for key, link in links.items() if key in table]


def read_variable_loads(tables: list[Section], bodies: Bodies) -> tuple[VariableLoad, ...]:
    found: list[VariableLoad] = []
    for table in tables:
        table.allow("link", "force", "at", "moment", "factors", "spread")
        factors = tuple(table.quantities("factors", "", len(found[0].factors) if found else None))
        if not 1 <= len(factors) <= MOST_LOAD_CASES:
            raise table.error("factors", f"needs one for each load case. Give 1 to {MOST_LOAD_CASES}.")
        found.append(
            VariableLoad((_read_constant_load(table, bodies),), factors, table.flag("spread", False))
        )
    return tuple(found)


def read_load(table: Section, bodies: Bodies) -> Load | LoadTable:
    table.allow("link", "force", "at", "moment", *_TABLE_KEYS)
    if "table" in table:
        return _read_load_table(table, bodies)
    for key in _TABLE_KEYS:
        if key in table:
            raise table.error(key, 'belongs to a tabulated load. Add "table = ...", or remove it.')
    return _read_constant_load(table, bodies)


def read_hold(table: Section, bodies: Bodies, motion: Motion) -> Hold:
    table.allow("play", "load")
    loads = table.sections("load")
    for load in loads:
        load.allow("link", "force", "at", "moment")
    structure = bodies.mechanism.structure
    first = structure.drives[0]
    play, gear = (
        table.quantity("play", "deg" if first.is_angle else "m", 0.0, non_negative=True),
        abs(motion.gears(structure)[first.name]),
    )
    constant = tuple(_read_constant_load(load, bodies) for load in loads)
    if table.varied:
        return Hold(constant, play / where(gear == 0, 1.0, gear))
    if play and motion.travel * gear == 0:
        raise table.error("play", "needs a motion with a range. Remove it, or move motion.stop.")
    if play > math.pi / 2 and first.is_angle:
        raise table.error("play", "is more than 90°. Give the error in the crank's resting angle.")
    return Hold(constant, play and play / gear)


def _read_mass(table: Section, link: Link, bodies: Bodies, *other_keys: str) -> Mass:
    table.allow("mass", "inertia", "centre", *other_keys)
    return Mass(
        table.quantity("mass", "kg", non_negative=True),
        table.quantity("inertia", "kgm2", 0.0, non_negative=True),
        bodies.point(table, "centre", link),
    )


def _require_point(table: Section, link: Link, bodies: Bodies) -> None:
    """A force needs its point, unless the link has just one joint for it to act at."""
    if len(bodies.mechanism.structure.topology.joints_of[link]) != 1:
        raise table.error(
            "at", f"is missing. Add the force's point on {link}: a joint's name, or [x, y] as drawn."
        )


def _read_link(table: Section, bodies: Bodies) -> Link:
    mechanism = bodies.mechanism
    if not bodies.numbered:
        return table.choice("link", mechanism.links())
    link, links = table.integer("link"), mechanism.links()
    if link not in links:
        raise table.error(
            "link",
            f"a {mechanism.kind} has no moving link {link}. Choose from: {', '.join(map(str, links))}. "
            + OR_LINKAGE,
        )
    return link


def _read_constant_load(table: Section, bodies: Bodies) -> Load:
    link = _read_link(table, bodies)
    if "force" not in table and "moment" not in table:
        raise table.error("", 'has no load. Add "force = [x, y]" or "moment = ...".')
    if "force" in table and "at" not in table and not bodies.numbered:
        _require_point(table, link, bodies)
    force, at = read_vector(table, "force", "N"), bodies.point(table, "at", link)
    return Load(link, force, at, table.quantity("moment", "Nm", 0.0))


def _read_load_table(table: Section, bodies: Bodies) -> LoadTable:
    link = _read_link(table, bodies)
    for key in ("force", "moment"):
        if key in table:
            raise table.error(
                key, "cannot stand beside a table. Give the constant part a [[load]] of its own."
            )
    over, from_lowest = _read_over(table, bodies), table.flag("from_lowest", False)
    is_angle = bodies.mechanism.structure.topology.coordinates[over].is_angle
    if from_lowest and is_angle:
        cure = 'over = "slide"' if bodies.numbered else "over to a slider or a cylinder"
        raise table.error("from_lowest", f"counts from the lowest slide. Set {cure}, or remove it.")
    units = {"position": "deg" if is_angle else "m", **LOAD_COLUMNS}
    columns = table.table("table", units, optional=LOAD_COLUMNS, sorted_by="position", named_by="columns")
    if len(columns) == 1:
        raise table.error("table", f"has no load. Add a column: {', '.join(LOAD_COLUMNS)}.")
    x, y, moment = (
        columns[name] if name in columns and columns[name].any() else 0.0 for name in LOAD_COLUMNS
    )
    if "at" not in table and not bodies.numbered and {"force_x", "force_y"} & columns.keys():
        _require_point(table, link, bodies)
    when: Any = table.choice("when", ("always", "rising", "falling"), "always")
    position: Any = columns["position"]
    return LoadTable(
        link, over, position, Vec(x, y), bodies.point(table, "at", link), moment, when, from_lowest
    )


def _read_over(table: Section, bodies: Bodies) -> str:
    """A coordinate by its own name, its column's, or that of its drive, slider or link."""
    coordinates = bodies.mechanism.structure.topology.coordinates
    if bodies.numbered or "over" not in table:
        return table.choice("over", sorted(coordinates))
    given = fold(table.text("over"))
    meant = [
        name
        for name, coordinate in coordinates.items()
        if fold(name) in (given, split_column(given)[0])
        or given in (fold(coordinate.name), f"{name.partition('_')[0]}.{fold(coordinate.name)}")
    ]
    if any(not coordinates[name].reads_as(coordinates[meant[0]]) for name in meant):
        raise table.error("over", f"could be {' or '.join(meant)}. Write the one that you mean.")
    return meant[-1] if meant else table.choice("over", coordinates)
