"""The tables of a linkage file for a machine, drawn afresh in the pose at which it starts."""

from __future__ import annotations

import json
import re
from dataclasses import replace
from typing import Any

import numpy as np

from explore.errors import InputError
from explore.units import in_unit
from kernels import Load, LoadTable, Machine, Vec
from kernels.forces.machine import start_coordinates
from kernels.kinematics.placement import place_named
from kernels.kinematics.state import reading
from kernels.linkage.topology import Coordinate, Link

Tables = list[tuple[str, dict[str, Any]]]
"""Each with its heading."""

DECIMALS = 14
"""Of a metre. Beyond them is only the rounding of placing the links."""


def key_of(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else json.dumps(name, ensure_ascii=False)


class Redrawn:
    """An assembled linkage of floats. Its turns and travels count from the start, where the file draws it."""

    def __init__(self, machine: Machine) -> None:
        self.machine, self.topology = machine, machine.mechanism.structure.topology
        self.placed = place_named(machine.mechanism.layout(), start_coordinates(machine))
        self.starts = machine.motion.angles_at(machine.mechanism.structure, 0.0)

    def _at_start(self, coordinate: Coordinate) -> float:
        return float(reading(self.placed, coordinate, self.starts, {}))

    def point(self, link: Link, at: Vec) -> str | list[float]:
        """By name, if the link has a joint there."""
        joints = self.placed.layout.joints[link]
        named = [
            name for name, joint in joints.items() if (joint - at).length() <= 1e-12 * self.placed.layout.size
        ]
        return named[0] if named else _rounded(self.placed.frames[link].point(at))

    def counted_from_start(self, load: Load | LoadTable) -> Load | LoadTable:
        if isinstance(load, Load) or load.from_lowest:
            return load
        return replace(load, position=load.position - self._at_start(self.topology.coordinates[load.over]))

    def tables(self, step: float) -> Tables:
        topology, placed, motion = self.topology, self.placed, self.machine.motion
        if motion.acceleration:
            raise InputError("motion: a linkage file holds no acceleration. Set it to zero.")
        tables: Tables = [
            ("[joints]", {key_of(name): _rounded(placed.joints[name]) for name in topology.members}),
            ("[links]", {key_of(link): list(joints) for link, joints in topology.links}),
        ]
        for slider in topology.sliders:
            at, direction = (
                self.point(slider.link, placed.layout.guides[slider.name].at),
                placed.along(slider).angle(),
            )
            values = {"link": slider.link, "on": slider.on, "at": at, "direction": in_unit(direction, "deg")}
            tables.append((f"[slider.{key_of(slider.name)}]", values | {"turns": slider.turns}))
        # A single pose keeps the travels, which give it its speeds.
        way, gears = abs(motion.travel) or 1.0, motion.gears(placed.layout.structure)
        for drive in topology.drives:
            travel = in_unit(gears[drive.name] * way, "deg" if drive.is_angle else "m")
            tables.append((f"[drive.{key_of(drive.name)}]", _acting_on(drive) | {"travel": travel}))
        for spring in topology.springs:
            rate, slack = placed.layout.springs[spring.name]
            law = {"rate": rate, "free_length": slack}
            if spring.is_angle:
                law = {
                    "rate": f"{rate!r} N*m/rad",
                    "free_turn": in_unit(slack - self._at_start(spring), "deg"),
                }
            tables.append((f"[spring.{key_of(spring.name)}]", _acting_on(spring) | law))
        rows = {"rows": int(np.ceil(abs(motion.travel) / step - 1e-6)) + 1}
        return [*tables, ("[motion]", rows | ({"duration": way / motion.speed} if motion.speed else {}))]


def _rounded(point: Vec) -> list[float]:
    return [round(float(part), DECIMALS) + 0.0 for part in (point.x, point.y)]


def _acting_on(part: Coordinate) -> dict[str, Any]:
    if part.between:
        return {"between": list(part.between)}
    return {"slider": part.slider.name} if part.slider else {"link": part.link, "on": part.on}
