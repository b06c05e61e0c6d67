"""A design's positions over its stroke, with no forces: all that a drawing needs."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import jax
import numpy as np
from jaxtyping import Float

from explore.analysis.assembly import assemble
from explore.analysis.stroke_grid import largest_travel
from explore.analysis.stroke_solver import slide_ranges, walk_to_rows
from explore.detail.points import load_points
from explore.export.scheme import Envelope
from kernels import Machine
from kernels.interface import place_at_coordinates

INTERVALS = 360
"""For up to two turns."""


@dataclass(frozen=True)
class Track:
    name: str
    machine: Machine
    """Assembled."""
    coordinates: dict[str, Float[np.ndarray, " pose"]]
    """Of each drive and follower at even steps, in rad and m."""
    paths: dict[str, Float[np.ndarray, "pose 2"]]
    """Of each joint and load point that moves, in m."""
    envelope: Envelope | None = None

    @cached_property
    def slides(self) -> dict[str, tuple[float, float]]:
        """By slider, its least and its most travel (m)."""
        return slide_ranges(place_at_coordinates(self.machine.mechanism.layout(), self.coordinates))

    def pose(self, index: int) -> dict[str, float]:
        return {name: float(values[index]) for name, values in self.coordinates.items()}


def follow(machine: Machine, name: str, envelope: Envelope | None = None) -> Track:
    """Raises `InfeasibleError` if the linkage cannot make its motion."""
    turns = largest_travel(machine) / math.tau
    intervals = INTERVALS * max(math.ceil(turns / 2), 1)
    with jax.enable_x64(True):
        machine = assemble(machine, name)
        movement = walk_to_rows(machine, np.linspace(0, 1, intervals + 1), name)
        coordinates = {
            it: np.asarray(movement.coordinate(it)) for it in machine.mechanism.structure.pose_names
        }
    fixed = machine.mechanism.layout().joints[machine.mechanism.structure.topology.ground]
    moving = {joint: at for joint, at in movement.joints.items() if joint not in fixed}
    for link, points in load_points(machine).items():
        moving |= {label: movement.position(link, at) for label, at in points.items()}
    paths = {label: np.column_stack(np.broadcast_arrays(at.x, at.y)) for label, at in moving.items()}
    return Track(name, machine, coordinates, paths, envelope)
