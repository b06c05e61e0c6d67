"""A design's positions over its stroke, with no forces: all that a drawing needs."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import jax
import numpy as np
from jaxtyping import Float

from explore.analysis.assembly import assemble
from explore.analysis.job_legs import tour
from explore.analysis.posing import coordinates_of, named_postures
from explore.analysis.stroke_grid import largest_travel
from explore.analysis.stroke_solver import walk_to_rows
from explore.detail.points import Slides, load_points, travel_ranges
from explore.export.shapes import Envelope
from kernels import Machine
from kernels.interface import Leg

INTERVALS = 360
"""The steps between poses, for each two turns of the drive."""
LEG_INTERVALS = 96
"""The steps on each leg of a duty."""


@dataclass(frozen=True)
class StrokePositions:
    """A design's positions at even steps of its stroke, or of each leg of its duties."""

    name: str
    machine: Machine
    """The machine, assembled."""
    coordinates: dict[str, Float[np.ndarray, " pose"]]
    """The coordinate of each drive and passive joint (rad or m)."""
    paths: dict[str, Float[np.ndarray, "pose 2"]]
    """The path of each joint and load point that moves (m). With duties, each leg's is apart."""
    slides: Slides
    """Each slider's least and most travel (m)."""
    envelope: Envelope | None = None
    """The box that a study kept the design in."""
    legs: Sequence[Leg] = ()
    """With duties, the leg of each pose."""
    named: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """With duties, the `coordinates` of each named pose."""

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
        legs, named = list[Leg](), {}
        if machine.duties:
            postures = named_postures(machine, name)
            movement, legs = tour(machine, postures, LEG_INTERVALS, name)
            named = {pose: coordinates_of(machine, it) for pose, it in postures.items()}
        else:
            movement = walk_to_rows(machine, np.linspace(0, 1, intervals + 1), name)
        coordinates = {
            it: np.asarray(movement.coordinate(it)) for it in machine.mechanism.structure.pose_names
        }
    fixed = machine.mechanism.layout().joints[machine.mechanism.structure.topology.ground]
    moving = {joint: at for joint, at in movement.joints.items() if joint not in fixed}
    for link, points in load_points(machine).items():
        moving |= {label: movement.position(link, at) for label, at in points.items()}
    paths = {label: np.column_stack(np.broadcast_arrays(at.x, at.y)) for label, at in moving.items()}
    if legs:
        paths = _paths_by_leg(paths, legs)
    return StrokePositions(
        name, machine, coordinates, paths, travel_ranges(machine, movement), envelope, legs, named
    )


def _paths_by_leg(paths: Mapping[str, np.ndarray], legs: Sequence[Leg]) -> dict[str, np.ndarray]:
    """Return each path in pieces, one for each leg on which it moves, since the next may start elsewhere."""
    numbers = np.array([leg.number for leg in legs])
    pieces = {f"{label} {leg}": path[numbers == leg] for label, path in paths.items() for leg in set(numbers)}
    return {label: piece for label, piece in pieces.items() if np.ptp(piece, axis=0).max() > 1e-12}
