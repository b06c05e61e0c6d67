"""An assembled linkage, drawn afresh in its starting pose, as the tables of a linkage file."""

from __future__ import annotations

import json
import re
from dataclasses import replace
from typing import Any

import numpy as np

from explore.errors import InputError
from explore.formats.ratings import gas_strut_keys, rating_keys
from explore.units import in_unit
from kernels import Capacity, Load, LoadTable, Machine, NamedPose, Obstacle, Scalar, Vec
from kernels.interface import (
    Coordinate,
    Link,
    absolute,
    coordinate_value,
    place_at_coordinates,
    position_names,
    start_coordinates,
)

Tables = list[tuple[str, dict[str, Any]]]
"""TOML tables in the order of writing, each as its heading and its values."""
DECIMALS = 14
"""The decimal places of a written position (m). Beyond them lies only the rounding of placing the links."""


def key_of(name: str) -> str:
    """Return a name as a TOML key, in quotes if it needs them."""
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else json.dumps(name, ensure_ascii=False)


class StartDrawing:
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
        """Return the load with any table's positions, and a force that turns, counted from the start."""
        if load.axes == "link":
            load = replace(load, force=load.force.turned(self.placed.frames[load.link].axis))
        if isinstance(load, Load) or load.from_lowest:
            return load
        return replace(load, position=load.position - self._at_start(self.topology.coordinates[load.over]))

    def capacity_keys(self, capacity: Capacity) -> dict[str, Any]:
        """Return the keys of a duty's capacity."""
        turn = self.placed.frames[capacity.link].axis.angle() if capacity.axes == "link" else 0.0
        direction = in_unit(capacity.direction + turn, "deg")
        at = self.point(capacity.link, capacity.at)
        return {"link": capacity.link, "at": at, "direction": direction, "axes": capacity.axes}

    def pose_keys(self, pose: NamedPose) -> dict[str, Any]:
        """Return the keys of a named pose, with its turns and travels counted from the start."""
        coordinates, is_angle = self.topology.coordinates, position_names(self.topology)
        keys: dict[str, Any] = {"from": pose.start}
        for name, value in pose.conditions.items():
            start = self._at_start(coordinates[name]) if name in coordinates else 0.0
            # A linkage that starts as drawn is off it by rounding alone, which would only blur round numbers.
            shifted = value - start if abs(start) > 10.0 ** (1 - DECIMALS) else value
            keys[key_of(name)] = in_unit(shifted, "deg" if is_angle[name] else "m")
        return keys | {key_of(name): other for name, other in pose.same_as}

    def obstacle_keys(self, obstacle: Obstacle) -> dict[str, Any]:
        """Return the keys of an obstacle."""
        frame = self.placed.frames[obstacle.on]
        outline = [_rounded_pair(frame.point(corner)) for corner in obstacle.outline]
        return {
            "on": obstacle.on,
            "outline": outline,
            "radius": obstacle.radius,
            "clear_of": obstacle.clear_of,
        }

    def tables(self, step: float) -> Tables:
        """Return the tables of the joints, links, sliders, drives, springs and motion."""
        topology, placed, motion = self.topology, self.placed, self.machine.motion
        if motion.acceleration:
            raise InputError("motion: a linkage file holds no acceleration. Set it to zero.")
        tables: Tables = [
            ("[joints]", {key_of(name): _rounded_pair(placed.joints[name]) for name in topology.members}),
            ("[links]", {key_of(str(link)): list(joints) for link, joints in topology.links}),
        ]
        for slider in topology.sliders:
            at, direction = (
                self.point(slider.link, placed.layout.guides[slider.name].at),
                placed.along(slider).angle(),
            )
            values: dict[str, Any] = {"link": slider.link, "on": slider.on, "at": at}
            values["direction"] = in_unit(direction, "deg")
            values["turns"] = slider.turns
            if ends := self.machine.slider_ranges.get(slider.name):
                start = self._at_start(topology.coordinates[topology.slide_name(slider)])
                values["range"] = [round(float(end) - start, DECIMALS) + 0.0 for end in ends]
            tables.append((f"[slider.{key_of(slider.name)}]", values))
        # A single pose keeps the travels, which give it its speeds.
        span, gears = absolute(motion.travel) or 1.0, motion.gears(placed.layout.structure)
        for drive in topology.drives:
            travel = in_unit(gears[drive.name] * span, "deg" if drive.is_angle else "m")
            keys = _attachment_keys(drive) | ({} if self.machine.duties else {"travel": travel})
            if rating := self.machine.ratings.get(drive.name):
                keys |= rating_keys(drive, rating)
            tables.append((f"[drive.{key_of(str(drive.name))}]", keys))
        for spring in topology.springs:
            rate, slack = placed.layout.springs[str(spring.name)]
            law: dict[str, Scalar | str] = {"rate": rate, "free_length": slack}
            if spring.is_angle:
                law = {
                    "rate": f"{rate!r} N*m/rad",
                    "free_turn": in_unit(slack - self._at_start(spring), "deg"),
                }
            if strut := self.machine.gas_struts.get(str(spring.name)):
                law = gas_strut_keys(strut)
            tables.append((f"[spring.{key_of(str(spring.name))}]", _attachment_keys(spring) | law))
        if self.machine.pump_flow is not None:
            tables.append(("[pump]", {"flow": self.machine.pump_flow}))
        tables += [(f"[obstacle.{key_of(it.name)}]", self.obstacle_keys(it)) for it in self.machine.obstacles]
        tables += [(f"[pose.{key_of(it.name)}]", self.pose_keys(it)) for it in self.machine.poses]
        if self.machine.duties:
            return tables
        rows = {"rows": int(np.ceil(absolute(motion.travel) / step - 1e-6)) + 1}
        return [*tables, ("[motion]", rows | ({"duration": span / motion.speed} if motion.speed else {}))]


def _rounded_pair(point: Vec) -> list[float]:
    return [round(float(part), DECIMALS) + 0.0 for part in (point.x, point.y)]


def _attachment_keys(part: Coordinate) -> dict[str, Any]:
    """Return the keys that say what a drive or a spring acts on."""
    if part.between:
        return {"between": list(part.between)}
    return {"slider": part.slider.name} if part.slider else {"link": part.link, "on": part.on}
