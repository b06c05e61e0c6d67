"""Writing a `Machine` as the text of a mechanism file that reads back as the same machine."""

from __future__ import annotations

import json
from dataclasses import replace
from typing import Any

import numpy as np
import tomli_w

from explore.errors import InputError
from explore.formats import FIRST_FORMAT, FORMAT_VERSION, SECOND_FORMAT
from explore.formats.limits import MAX_DOCUMENT_BYTES
from explore.formats.mechanism import coordinate_units, field_units, has_rigid_guide
from explore.formats.mechanism_loads import LOAD_COLUMNS
from explore.formats.start_drawing import StartDrawing, Tables, key_of
from explore.formats.vocabulary import vocabulary_of
from explore.units import in_unit
from kernels import (
    Duty,
    Friction,
    Law,
    Load,
    LoadFunction,
    LoadTable,
    Machine,
    Mass,
    Mechanism,
    Vec,
)
from kernels.interface import (
    Link,
    Topology,
    absolute,
    loads_in_any_case,
    path_laws,
    rubbing_pins,
    scaled_by_factor,
)

Further = dict[str, dict[str, Any]]
"""Keys and tables to write that no `Machine` holds, by heading."""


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
    drawing = None if vocabulary.by_dimensions else StartDrawing(machine)

    job_parts = machine.duties, machine.ratings, machine.obstacles, machine.slider_ranges
    if not drawing and any(job_parts):
        raise InputError(
            "duties, ratings, ranges and obstacles need a linkage file. Give the machine a Linkage."
        )

    def point(link: Link, at: Vec) -> str | list[float]:
        return drawing.point(link, at) if drawing else _pair(at)

    def load_table(load: Any) -> dict[str, Any]:
        load = drawing.count_from_start(load) if drawing else load
        keys = {"link": load.link, "at": point(load.link, load.at)} | _load_values(load, structure.topology)
        return keys | ({"axes": load.axes} if load.axes == "link" else {})

    def mass_table(link: Link, mass: Mass) -> dict[str, Any]:
        return {"mass": float(mass.mass), "inertia": float(mass.inertia), "centre": point(link, mass.centre)}

    friction = machine.friction
    if friction and not has_rigid_guide(machine.mechanism):
        friction = replace(friction, guide_length=0.0)
    top: dict[str, Any] = {
        "format": _oldest_format(replace(machine, friction=friction), sizing),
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
    for duty in machine.duties:
        key = f"duty.{key_of(duty.name)}"
        tables.append((f"[{key}]", _duty_keys(duty)))
        tables += [(f"[[{key}.load]]", load_table(load)) for load in duty.loads]
        if duty.capacity and drawing:
            tables.append((f"[{key}.capacity]", drawing.capacity_keys(duty.capacity)))
    for variable in machine.variable_loads:
        shared = {"factors": list(variable.factors)} | ({"spread": True} if variable.spread else {})
        tables += [("[[variable_load]]", load_table(load) | shared) for load in variable.loads]
    if machine.hold:
        play = {}
        for first in structure.drives[:1]:
            travel = machine.hold.play * absolute(machine.motion.gears(structure)[first.name])
            play["play"] = in_unit(travel, "deg" if first.is_angle else "m")
        tables.append(("[hold]", play))
        tables += [("[[hold.load]]", load_table(load)) for load in machine.hold.loads]
    tables += [] if sizing is None else _sizing_tables("sizing", sizing)
    more = dict(more or {})
    for heading, name in zip(
        ("[motion]", "[hold]") if machine.hold else ("[motion]",), machine.duty_names, strict=False
    ):
        more[heading] = more.get(heading, {}) | {"duty": name}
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


def _sizing_tables(heading: str, values: dict[str, Any]) -> Tables:
    """Return a table with its plain keys, and then each table within it."""
    plain = {key_of(key): value for key, value in values.items() if not isinstance(value, dict)}
    tables: Tables = [(f"[{heading}]", plain)] if plain or "." not in heading else []
    for key, value in values.items():
        tables += _sizing_tables(f"{heading}.{key_of(key)}", value) if isinstance(value, dict) else []
    return tables


def _oldest_format(machine: Machine, sizing: dict[str, Any] | None) -> int:
    """Return the oldest format that can hold a machine, and its `[sizing]`."""
    if sizing is not None:  # In format 2, that table stands for pins in a clevis on a one-sided stack.
        return FORMAT_VERSION
    loads = loads_in_any_case(machine)
    turning = [load for load in loads if not isinstance(load, LoadFunction) and load.axes == "link"]
    job = machine.duties, machine.duty_names, machine.ratings, machine.gas_struts, machine.obstacles
    if any(job) or turning or machine.slider_ranges or not machine.mechanism.structure.drives:
        return FORMAT_VERSION
    friction = machine.friction
    if friction and (friction.pin_radii or friction.both_ways or friction.guide_length):
        return SECOND_FORMAT
    is_drawn = not vocabulary_of(machine.mechanism).by_dimensions
    if is_drawn or machine.variable_loads or machine.counterweights:
        return SECOND_FORMAT
    return FIRST_FORMAT


def _duty_keys(duty: Duty) -> dict[str, Any]:
    """Return a duty's keys, apart from its loads and its capacity."""
    if duty.sweep:
        return {"sweep": duty.sweep, "rows": duty.rows}
    keys: dict[str, Any] = {"path": duty.path}
    if duty.duration is not None:
        keys["duration"] = duty.duration
    if duty.cycles is not None:
        keys["cycles"] = duty.cycles
    if len(duty.path) == 1:
        return keys
    return keys | {"rows": duty.rows, "law": law_keys(duty)}


def law_keys(duty: Duty) -> Any:
    """Return the value of a path's `law`: a name or a table, or a list of those."""
    laws = path_laws(duty)
    if duty.duration is None:  # In a file, a table would give the leg its time. It only spaces the rows here.
        laws = [Law() if law.times else law for law in laws]
    written = [
        {"time": list(law.times), "travel": list(law.travels)} if law.times else law.name for law in laws
    ]
    return written[0] if len(set(laws)) == 1 else written


def _preset_tables(machine: Machine, step: float) -> Tables:
    """Return a preset's `[geometry]` and `[motion]`, and any `[motion6]` and `[assembly]`."""
    mechanism, motion = machine.mechanism, machine.motion
    angles = {"start": motion.start, "stop": motion.stop, "step": step}
    rates = {"speed": (motion.speed, "rad/s"), "acceleration": (motion.acceleration, "rad/s^2")}
    movement = {key: in_unit(angle, "deg") for key, angle in angles.items()} | {
        key: f"{float(rate)!r} {unit}" for key, (rate, unit) in rates.items() if rate != 0
    }
    tables: Tables = [("[geometry]", _field_values(mechanism)), ("[motion]", movement)]
    if len(mechanism.structure.cranks) > 1:
        ends = {"start": in_unit(motion.start6, "deg"), "stop": in_unit(motion.stop6, "deg")}
        tables.append(("[motion6]", ends))
    units = coordinate_units(mechanism.structure)
    if hints := {key: in_unit(value, units[key]) for key, value in machine.assembly.items() if key in units}:
        tables.append(("[assembly]", hints))
    return tables


def _toml_lines(values: dict[str, Any]) -> str:
    """Return a table's `key = value` lines, each array on one line, which tomli_w would not do."""
    return "".join(f"{key} = {_inline(value)}\n" for key, value in values.items())


def _inline(value: Any) -> str:
    if isinstance(value, str | bool):
        return tomli_w.dumps({"_": value}).removeprefix("_ = ").removesuffix("\n")
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_inline(it)}' for key, it in value.items())} }}"
    if isinstance(value, list | tuple) and any(isinstance(it, dict) for it in value):
        return f"[{', '.join(map(_inline, value))}]"
    return json.dumps(value, ensure_ascii=False)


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
        f"table.{name}": np.broadcast_to(
            np.asarray(scaled_by_factor(load, column), float), position.shape
        ).tolist()
        for name, column in columns.items()
    }
