"""Writing a `Machine` as the text of a mechanism file that reads back as the same machine."""

from __future__ import annotations

import json
import re
from dataclasses import replace
from typing import Any

import numpy as np
import tomli_w

from explore.errors import InputError
from explore.formats import FIRST_FORMAT, FORMAT_VERSION
from explore.formats.limits import MAX_DOCUMENT_BYTES
from explore.formats.mechanism import coordinate_units, field_units, has_rigid_guide
from explore.formats.mechanism_loads import LOAD_COLUMNS
from explore.formats.vocabulary import vocabulary_of
from explore.units import in_unit
from kernels import Friction, Load, LoadTable, Machine, Mass, Mechanism, Scalar, Vec
from kernels.interface import (
    Coordinate,
    Link,
    Topology,
    absolute,
    coordinate_value,
    place_at_coordinates,
    rubbing_pins,
    start_coordinates,
)

_Tables = list[tuple[str, dict[str, Any]]]
"""TOML tables in the order of writing, each as its heading and its values."""
Further = dict[str, dict[str, Any]]
"""Keys and tables to write that no `Machine` holds, by heading."""
DECIMALS = 14
"""The decimal places of a written position (m). Beyond them lies only the rounding of placing the links."""


def file_text(
    machine: Machine,
    step: float,
    comment: str,
    sizing: dict[str, Any] | None = None,
    more: Further | None = None,
) -> str:
    """Return the text of a machine's file, in default units and the oldest format that can hold it.

    Args:
        machine: One machine of floats, with no `LoadFunction`. A linkage must be assembled.
        step: The step between rows of results, as in `MechanismFile.step`.
        comment: The lines to put at the top, as comments.
        sizing: The values of `[sizing]`, if the file is to have that table.
        more: Other keys and tables to add.
    """
    structure = machine.mechanism.structure
    vocabulary = vocabulary_of(structure)
    drawing = None if vocabulary.by_dimensions else _StartDrawing(machine)

    def point(link: Link, at: Vec) -> str | list[float]:
        return drawing.point(link, at) if drawing else _pair(at)

    def load_table(load: Any) -> dict[str, Any]:
        load = drawing.count_from_start(load) if drawing else load
        return {"link": load.link, "at": point(load.link, load.at)} | _load_values(load, structure.topology)

    def mass_table(link: Link, mass: Mass) -> dict[str, Any]:
        return {"mass": float(mass.mass), "inertia": float(mass.inertia), "centre": point(link, mass.centre)}

    friction = machine.friction
    if friction and not has_rigid_guide(machine.mechanism):
        friction = replace(friction, guide_length=0.0)
    format2_parts = drawing, machine.variable_loads, machine.counterweights, sizing is not None
    format2_friction = friction and (friction.pin_radii or friction.both_ways or friction.guide_length)
    version = FORMAT_VERSION if any(format2_parts) or format2_friction else FIRST_FORMAT
    top: dict[str, Any] = {
        "format": version,
        "kind": machine.mechanism.kind,
        "gravity": float(machine.gravity),
    }
    if machine.exclude_from_peak:
        top["exclude_from_peak"] = list(machine.exclude_from_peak)
    tables = [("", top), *(drawing.tables(step) if drawing else _preset_tables(machine, step))]
    for link, mass in sorted(machine.masses.items()):
        key = f"mass.{key_of(vocabulary.link_key.format(link))}"
        tables.append((f"[{key}]", mass_table(link, mass)))
        if weight := machine.counterweights.get(link):
            tables.append((f"[{key}.counterweight]", mass_table(link, weight)))
    if friction:
        friction_values = _field_values(friction) | {"both_ways": friction.both_ways}
        has_all_radii = friction.pin_radii.keys() == set(rubbing_pins(machine))
        always = ("coefficient",) if has_all_radii else ("coefficient", "pin_radius")
        needed = {key: value for key, value in friction_values.items() if value or key in always}
        tables.append(("[friction]", needed))
        radii = {key_of(pin): float(radius) for pin, radius in friction.pin_radii.items()}
        tables += [("[friction.pin_radii]", radii)] * bool(radii)
    if cylinder := machine.cylinder:
        tables.append(
            (
                "[cylinder]",
                {"anchor": _pair(cylinder.anchor), "lug": point(structure.cranks[0].link, cylinder.lug)},
            )
        )
    tables += [("[[load]]", load_table(load)) for load in machine.loads]
    for variable in machine.variable_loads:
        shared = {"factors": list(variable.factors)} | ({"spread": True} if variable.spread else {})
        tables += [("[[variable_load]]", load_table(load) | shared) for load in variable.loads]
    if machine.hold:
        first = structure.drives[0]
        play = machine.hold.play * absolute(machine.motion.gears(structure)[first.name])
        tables.append(("[hold]", {"play": in_unit(play, "deg" if first.is_angle else "m")}))
        tables += [("[[hold.load]]", load_table(load)) for load in machine.hold.loads]
    tables += [] if sizing is None else [("[sizing]", sizing)]
    more = dict(more or {})
    tables = [(heading, values | more.pop(heading, {})) for heading, values in tables] + list(more.items())
    printable = ("".join(c if c.isprintable() else " " for c in line) for line in comment.splitlines())
    text = "".join(f"# {line}".rstrip() + "\n" for line in printable)
    text += "\n".join(f"{heading}\n{_toml_lines(values)}".lstrip() for heading, values in tables)
    if len(text.encode()) > MAX_DOCUMENT_BYTES:
        raise InputError(
            f"the mechanism file would pass the limit of {MAX_DOCUMENT_BYTES / 1e6:g} MB. "
            "Take a longer step, or shorter load tables."
        )
    return text


def key_of(name: str) -> str:
    """Return a name as a TOML key, in quotes if it needs them."""
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else json.dumps(name, ensure_ascii=False)


class _StartDrawing:
    """An assembled linkage, drawn afresh in its starting pose, as a linkage file must give it.

    The file's turns and travels count from that pose.
    """

    def __init__(self, machine: Machine) -> None:
        self.machine, self.topology = machine, machine.mechanism.structure.topology
        self.placed = place_at_coordinates(machine.mechanism.layout(), start_coordinates(machine))
        self.starts = machine.motion.angles_at(machine.mechanism.structure, 0.0)

    def _at_start(self, coordinate: Coordinate) -> float:
        return float(coordinate_value(self.placed, coordinate, self.starts, {}))

    def point(self, link: Link, at: Vec) -> str | list[float]:
        """Return a link's point as the name of its joint there, or else as `[x, y]` at the start (m)."""
        joints = self.placed.layout.joints[link]
        named = [
            name for name, joint in joints.items() if (joint - at).length() <= 1e-12 * self.placed.layout.size
        ]
        return named[0] if named else _rounded_pair(self.placed.frames[link].point(at))

    def count_from_start(self, load: Load | LoadTable) -> Load | LoadTable:
        """Return the load with its table's positions, if it has any, counted from the starting pose."""
        if isinstance(load, Load) or load.from_lowest:
            return load
        return replace(load, position=load.position - self._at_start(self.topology.coordinates[load.over]))

    def tables(self, step: float) -> _Tables:
        """Return the tables of the joints, links, sliders, drives, springs and motion."""
        topology, placed, motion = self.topology, self.placed, self.machine.motion
        if motion.acceleration:
            raise InputError("motion: a linkage file holds no acceleration. Set it to zero.")
        tables: _Tables = [
            ("[joints]", {key_of(name): _rounded_pair(placed.joints[name]) for name in topology.members}),
            ("[links]", {key_of(str(link)): list(joints) for link, joints in topology.links}),
        ]
        for slider in topology.sliders:
            at, direction = (
                self.point(slider.link, placed.layout.guides[slider.name].at),
                placed.along(slider).angle(),
            )
            values = {"link": slider.link, "on": slider.on, "at": at, "direction": in_unit(direction, "deg")}
            tables.append((f"[slider.{key_of(slider.name)}]", values | {"turns": slider.turns}))
        # A single pose keeps the travels, which give it its speeds.
        span, gears = absolute(motion.travel) or 1.0, motion.gears(placed.layout.structure)
        for drive in topology.drives:
            travel = in_unit(gears[drive.name] * span, "deg" if drive.is_angle else "m")
            tables.append(
                (f"[drive.{key_of(str(drive.name))}]", _attachment_keys(drive) | {"travel": travel})
            )
        for spring in topology.springs:
            rate, slack = placed.layout.springs[str(spring.name)]
            law: dict[str, Scalar | str] = {"rate": rate, "free_length": slack}
            if spring.is_angle:
                law = {
                    "rate": f"{rate!r} N*m/rad",
                    "free_turn": in_unit(slack - self._at_start(spring), "deg"),
                }
            tables.append((f"[spring.{key_of(str(spring.name))}]", _attachment_keys(spring) | law))
        rows = {"rows": int(np.ceil(absolute(motion.travel) / step - 1e-6)) + 1}
        return [*tables, ("[motion]", rows | ({"duration": span / motion.speed} if motion.speed else {}))]


def _rounded_pair(point: Vec) -> list[float]:
    return [round(float(part), DECIMALS) + 0.0 for part in (point.x, point.y)]


def _attachment_keys(part: Coordinate) -> dict[str, Any]:
    """Return the keys that say what a drive or a spring acts on."""
    if part.between:
        return {"between": list(part.between)}
    return {"slider": part.slider.name} if part.slider else {"link": part.link, "on": part.on}


def _preset_tables(machine: Machine, step: float) -> _Tables:
    """Return a preset's `[geometry]` and `[motion]`, and any `[motion6]` and `[assembly]`."""
    mechanism, motion = machine.mechanism, machine.motion
    angles = {"start": motion.start, "stop": motion.stop, "step": step}
    rates = {"speed": (motion.speed, "rad/s"), "acceleration": (motion.acceleration, "rad/s^2")}
    movement = {key: in_unit(angle, "deg") for key, angle in angles.items()} | {
        key: f"{float(rate)!r} {unit}" for key, (rate, unit) in rates.items() if rate != 0
    }
    tables: _Tables = [("[geometry]", _field_values(mechanism)), ("[motion]", movement)]
    if len(mechanism.structure.cranks) > 1:
        ends = {"start": in_unit(motion.start6, "deg"), "stop": in_unit(motion.stop6, "deg")}
        tables.append(("[motion6]", ends))
    units = coordinate_units(mechanism.structure)
    if hints := {key: in_unit(value, units[key]) for key, value in machine.assembly.items() if key in units}:
        tables.append(("[assembly]", hints))
    return tables


def _toml_lines(values: dict[str, Any]) -> str:
    """Return a table's `key = value` lines, each array on one line, which tomli_w would not do."""
    return "".join(
        f"{key} = {tomli_w.dumps({'_': value}).removeprefix('_ = ')}"
        if isinstance(value, str | bool)
        else f"{key} = {json.dumps(value, ensure_ascii=False)}\n"
        for key, value in values.items()
    )


def _pair(vector: Vec) -> list[float]:
    return [float(vector.x), float(vector.y)]


def _field_values(record: Mechanism | Friction) -> dict[str, float]:
    """Return the numeric fields of a preset or of `Friction`, in their column units."""
    return {name: in_unit(getattr(record, name), unit) for name, unit in field_units(record).items()}


def _load_values(load: Load | LoadTable, topology: Topology) -> dict[str, Any]:
    """Return the keys of a constant or tabulated load, apart from its link and its point."""
    if isinstance(load, Load):
        return {"force": _pair(load.force), "moment": float(load.moment)}
    unit, position = "deg" if topology.coordinates[load.over].is_angle else "m", np.asarray(load.position)
    columns = dict(zip(LOAD_COLUMNS, (load.force.x, load.force.y, load.moment), strict=True))
    columns = {name: column for name, column in columns.items() if np.any(column)} or {"moment": 0.0}
    values: dict[str, Any] = {"over": load.over, "when": load.when, "from_lowest": load.from_lowest}
    values["table.position"] = [in_unit(value, unit) for value in position]
    return values | {
        f"table.{name}": np.broadcast_to(np.asarray(column, float), position.shape).tolist()
        for name, column in columns.items()
    }
