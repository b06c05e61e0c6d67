"""A design's positions over its stroke, with no forces: all that a drawing needs."""

from __future__ import annotations

import math
from dataclasses import dataclass

import jax
import numpy as np
from jaxtyping import Float

from explore.analysis.assembly import assemble
from explore.analysis.stroke_grid import largest_travel
from explore.analysis.stroke_solver import slide_ranges, walk_to_rows
from explore.detail.points import Slides, load_points
from explore.export.shapes import Envelope
from kernels import Machine

INTERVALS = 360
"""The steps between poses, for each two turns of the drive."""


@dataclass(frozen=True)
class StrokePositions:
    """A design's positions at even steps of its stroke."""

    name: str
    machine: Machine
    """The machine, assembled."""
    coordinates: dict[str, Float[np.ndarray, " pose"]]
    """The coordinate of each drive and passive joint (rad or m)."""
    paths: dict[str, Float[np.ndarray, "pose 2"]]
    """The path of each joint and load point that moves (m)."""
    slides: Slides
    """Each slider's least and most travel (m)."""
    envelope: Envelope | None = None
    """The box that a study kept the design in."""

    def pose(self, index: int) -> dict[str, float]:
        """Return the `coordinates` of one pose (rad or m)."""
        return {name: float(values[index]) for name, values in self.coordinates.items()}


def solve_positions(machine: Machine, name: str, envelope: Envelope | None = None) -> StrokePositions:
    """Assemble the machine and solve its positions over the stroke. `name` is for titles and errors.

    Raises `InfeasibleError` if the linkage cannot make its motion.
    """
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
    return StrokePositions(name, machine, coordinates, paths, slide_ranges(movement.placed), envelope)
