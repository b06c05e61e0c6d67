"""One machine's loop equations in NumPy and float64, and the distance between assembly modes.

They call the kernels' own equations, and nothing compiles. Poses are given by their progress, from 0 at the
start of the machine's motion to 1 at its stop.
"""

from __future__ import annotations

from collections.abc import Mapping

import jax
import numpy as np
from jaxtyping import Float

from explore.analysis.stroke_grid import Progress, largest_travel
from kernels import Machine, Scalar, Vec
from kernels.interface import (
    Placement,
    Revolute,
    Topology,
    absolute,
    closure_error,
    least_transmission,
    multi_turn_links,
    newton_step,
    place,
    tree_pose,
    unwrap_near,
    wrap_angle,
)

Coordinates = Float[np.ndarray, "coordinate pose"]
"""The passive joints' angles (rad, with their whole turns) and slides (shares of the linkage's size)."""

AT_START: Progress = np.zeros(1)
"""The start of the motion, as a set of one pose."""
NEWTON_STEPS = 8
CLOSURE_TOLERANCE = 1e-9
"""The error in a bar's length, as a share of it, up to which the loops count as closed."""


class LoopEquations:
    """A machine's loop equations, to place, close and check its poses at any progress."""

    def __init__(self, machine: Machine) -> None:
        self.layout, self.motion = jax.tree.map(float, (machine.mechanism.layout(), machine.motion))
        self.passive_joints = self.layout.structure.passive_joints
        self.multi_turn_links = multi_turn_links(self.layout.topology, machine.loads)
        self.largest_travel = largest_travel(machine) or 1.0
        """The travel of the drive that moves most (rad, or sizes of the linkage), or 1 if none moves."""
        self.scales = [
            1.0 if isinstance(each, Revolute) else self.layout.size for each in self.passive_joints
        ]
        given = [float(machine.assembly.get(each.coordinate, 0.0)) for each in self.passive_joints]
        self.start = np.divide(given, self.scales)[:, None]
        """The machine's `assembly`, as one pose of `Coordinates`."""

    def as_assembly(self, pose: Coordinates) -> dict[str, float]:
        """Return one pose as a machine's `assembly` (rad or m, by name)."""
        values = (pose[:, 0] * self.scales).tolist()
        return dict(zip((it.coordinate for it in self.passive_joints), values, strict=True))

    def place(self, progress: Progress, coordinates: Coordinates) -> Placement:
        """Return the links' positions at these coordinates, whether or not the loops close."""
        named = {
            it.coordinate: row * scale
            for it, row, scale in zip(self.passive_joints, coordinates, self.scales, strict=True)
        }
        drives = self.motion.cranks_at(self.layout.structure, progress)
        return place(self.layout, tree_pose(self.passive_joints, named) | drives)

    def close(self, progress: Progress, guess: Coordinates) -> Coordinates:
        """Solve the coordinates by Newton's method from `guess`. The caller must check that they close."""
        pose, guess = self.place(progress, guess).pose, guess + 0 * progress
        for _ in range(NEWTON_STEPS):
            pose, moved = newton_step(self.layout, pose)
            if not any(np.any(absolute(step) > 1e-11) for step in moved.values()):
                break
        values = [pose[each.key] for each in self.passive_joints]
        for row, (value, scale) in enumerate(zip(values, self.scales, strict=True)):
            guess[row] = unwrap_near(guess[row], value.angle()) if isinstance(value, Vec) else value / scale
        return guess

    def error_and_transmission(
        self, progress: Progress, coordinates: Coordinates
    ) -> tuple[Progress, Progress]:
        """Return the closure error and the least transmission at each pose."""
        placed = self.place(progress, coordinates)
        return closure_error(placed) + 0 * progress, least_transmission(placed) + 0 * progress


def mode_distance(
    topology: Topology, size: Scalar, hints: Mapping[str, Scalar], mode: Mapping[str, Scalar]
) -> np.ndarray:
    """Return how far a mode is from `hints`: the root of the sum of the squared gaps in their coordinates.

    Both are in rad and m by name, in shapes that broadcast. An angle's gap is taken within ±π rad, and a
    slide's as a share of `size` (m). A hint that is NaN counts for nothing.
    """
    square = np.zeros(())
    for name, hint in hints.items():
        gap = np.where(np.isnan(hint), 0, np.asarray(mode[name], float) - np.asarray(hint, float))
        is_angle = name in topology.coordinates and topology.coordinates[name].is_angle
        square = square + np.square(wrap_angle(gap) if is_angle else gap / np.asarray(size))
    return np.sqrt(square)
