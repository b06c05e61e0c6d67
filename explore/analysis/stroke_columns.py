"""The columns of a stroke's table, and which of them belong to the drives, reactions and output.

A column is one of the machine's `quantities` under the name that its `vocabulary` gives. Each name ends in
its unit.
"""

from collections import OrderedDict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool

from explore.analysis.quantities import Quantity, parts_of
from explore.errors import InputError
from explore.formats.vocabulary import ColumnGroup, vocabulary_of
from explore.units import column_name, split_column
from kernels import LoadFunction, Machine, Scalar, State, Vec
from kernels.interface import (
    Coordinate,
    Link,
    Placement,
    actuators,
    all_loads,
    degrees,
    namespace,
    peak_actuators,
    peak_joints,
    reaction_names,
)


class Column(NamedTuple):
    """One column of a stroke's table."""

    name: str
    quantity: Quantity


class DriveColumns(NamedTuple):
    """What a drive is called, and the names of its actuator's columns."""

    label: str
    """Its name in a legend: `crank 5`, `cylinder` or `ram`."""
    title: str
    """Its name in a sentence: `crank 5`, `cylinder` or `drive ram`."""
    travel: str
    speed: str
    effort: str
    length: str | None
    """The distance between its pins, if it is a cylinder."""


class Output(NamedTuple):
    """A machine's output link, and the columns of its motion."""

    link: Link
    label: str
    coordinate: str
    """The link's slide or turn, by name."""
    columns: dict[str, str]
    """The columns of its `position`, and of its `speed` and `acceleration` if the table has them."""
    grounded: bool
    """Whether it turns or slides on the ground, so that its coordinate tells all its motion."""


def _named_quantities(
    machine: Machine, groups: Iterable[ColumnGroup]
) -> dict[tuple[str, Link, str, Link], Column]:
    """Return the columns of these groups in order, by their part's sort and name, quantity and link."""
    renamed = vocabulary_of(machine.mechanism).renamed
    parts = parts_of(machine)
    found = {}
    for sort, patterns in groups:
        for part in parts[sort]:
            for key, pattern in patterns.items():
                if quantity := part.quantities.get(key):
                    name = pattern.format(name=part.name, effort=part.effort, link=part.link)
                    name = column_name(renamed.get(name, name), quantity.unit)
                    found[sort, part.name, key, part.link] = Column(name, quantity)
    return found


def check_column_names(machine: Machine, source: str, with_units: bool = True) -> None:
    """Refuse parts whose names give two columns one name. A job's measures name columns without units."""
    owners: dict[str, str] = {}
    named = _named_quantities(machine, vocabulary_of(machine.mechanism).columns)
    for (_, part, _, link), (column, quantity) in named.items():
        owner = f"{part} on {link}" if link else str(part or "the machine as a whole")
        name = column if with_units else split_column(column)[0]
        if owners.setdefault(name, owner) != owner:
            raise InputError(
                f"{source}: joints, links: {owners[name]} and {owner} would both have the column {name}. "
                "Rename one of them."
            )
        if split_column(column)[1] != quantity.unit:
            raise InputError(
                f"{source}: {owner}: its column {column} would read as in another unit. Rename it."
            )


def column_quantities(machine: Machine, groups: Iterable[ColumnGroup] | None = None) -> dict[str, Quantity]:
    """Return the quantity of each column, by name and in order. By default they are a stroke's."""
    if groups is None:
        groups = vocabulary_of(machine.mechanism).columns
    return dict(_named_quantities(machine, groups).values())


def part_columns(machine: Machine, part: Link, *sorts: str) -> dict[str, str]:
    """Return the names of a part's columns, by quantity. A later sort overrules an earlier one."""
    return _columns_by_part(machine, *sorts).get(part, {})


def _columns_by_part(machine: Machine, *sorts: str) -> dict[Link, dict[str, str]]:
    """Return `part_columns` of every part of these sorts."""
    groups = vocabulary_of(machine.mechanism).columns
    in_order = [group for sort in sorts for group in groups if group[0] == sort]
    found: dict[Link, dict[str, str]] = {}
    for (_, part, key, _), column in _named_quantities(machine, in_order).items():
        found.setdefault(part, {})[key] = column.name
    return found


def cells(quantity: Quantity, state: State) -> Scalar:
    """Return a quantity in the unit of its column."""
    value = quantity.read(state)
    if isinstance(value, Vec):
        return value.length()
    return degrees(value) if quantity.unit == "deg" else value


def columns(
    machine: Machine, state: State, poses: int | None = None, groups: Iterable[ColumnGroup] | None = None
) -> dict[str, Scalar]:
    """Return every column of the table, or of these `groups`, in order, as arrays `[pose]`.

    Give the number of `poses` if `state.drive` may be a float.
    """
    found = {name: cells(quantity, state) for name, quantity in column_quantities(machine, groups).items()}
    xp = namespace(*found.values())
    shape = np.shape(state.drive) if poses is None else (poses,)
    # JAX sorts a plain dict's keys.
    return OrderedDict((name, xp.broadcast_to(value, shape)) for name, value in found.items())


def drives_of(machine: Machine) -> list[DriveColumns]:
    """Return each drive's names, in order. A cylinder's force replaces its crank's torque."""
    vocabulary = vocabulary_of(machine.mechanism)
    by_drive = _columns_by_part(machine, "drive", "cylinder")
    drives = []
    for actuator in actuators(machine):
        names = by_drive[actuator.drive.name]
        label = (
            vocabulary.drive_label.format(actuator.drive.name) if actuator.is_direct else str(actuator.key)
        )
        title = vocabulary.drive_title.format(label)
        drives.append(
            DriveColumns(label, title, names["travel"], names["speed"], names["effort"], names.get("length"))
        )
    return drives


def drives_with_columns(machine: Machine) -> list[tuple[Coordinate, DriveColumns]]:
    """Return each drive with its names, in order."""
    return list(zip(machine.mechanism.structure.drives, drives_of(machine), strict=True))


def leading_drive(machine: Machine) -> DriveColumns:
    """Return the column names of the first drive that moves, whose travel is a plot's abscissa."""
    gears = machine.motion.gears(machine.mechanism.structure).values()
    drives = drives_of(machine)
    return next((drive for drive, gear in zip(drives, gears, strict=True) if gear), drives[0])


def drive_columns(machine: Machine) -> list[str]:
    """Return the names of the effort columns over which the peak drive is taken. They have one unit."""
    counted = [actuator.drive for actuator in peak_actuators(machine)]
    return [names.effort for drive, names in drives_with_columns(machine) if drive in counted]


def reaction_columns(machine: Machine) -> dict[str, str]:
    """Return the name of the column of each reaction's magnitude, by pin, slider and thread."""
    in_order = vocabulary_of(machine.mechanism).in_order
    return {name: f"reaction_{name}_N" for name in in_order(reaction_names(machine))}


def peak_columns(machine: Machine) -> tuple[list[str], list[str]]:
    """Return the columns over which the peak reaction is taken, and those of the peak drive."""
    counted = peak_joints(machine)
    reactions = [column for joint, column in reaction_columns(machine).items() if joint in counted]
    return reactions, drive_columns(machine)


def _loaded_link(machine: Machine) -> Link:
    """Return the first link that has a load, or else the last one to be placed."""
    for load in (*all_loads(machine), *(machine.hold.loads if machine.hold else ())):
        if not isinstance(load, LoadFunction):
            return load.link
    structure = machine.mechanism.structure
    last_stage = structure.groups[-1] if structure.groups else structure
    return last_stage.tree_joints[-1].link


def output_of(machine: Machine) -> Output:
    """Return the output: the link that the notation makes it, or else the first loaded one."""
    topology = machine.mechanism.structure.topology
    vocabulary = vocabulary_of(machine.mechanism)
    link = vocabulary.output or _loaded_link(machine)
    label = vocabulary.link_label.format(link)
    own = part_columns(machine, link, "link", "follower")

    for slider in topology.sliders:
        if not slider.turns and {slider.link, slider.on} == {link, topology.ground}:
            coordinate = topology.slide_name(slider)
            rates = {key: own[key] for key in ("speed", "acceleration") if key in own}
            return Output(link, label, coordinate, {"position": column_name(coordinate, "m")} | rates, True)

    motion = {"position": own["turn"], "speed": own["omega"], "acceleration": own["epsilon"]}
    pivots = set(topology.joints_of[link]) & set(topology.joints_of[topology.ground])
    return Output(link, label, topology.turn_name(link), motion, bool(pivots or vocabulary.output))


def joint_columns(placed: Placement) -> dict[str, Scalar]:
    """Return the columns of each joint's x and y (m)."""
    return {
        f"joint_{name}_{axis}_m": getattr(placed.joints[name], axis)
        for name in placed.layout.topology.members
        for axis in "xy"
    }


def holding_rows(table: pd.DataFrame) -> Bool[np.ndarray, " row"]:
    """Return which rows of a stroke's table are of the holding case."""
    return (table["case"] == "hold").to_numpy() if "case" in table else np.zeros(len(table), bool)
