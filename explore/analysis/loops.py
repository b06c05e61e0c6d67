"""One design's loop equations in NumPy and float64, on the kernels' own equations, so nothing compiles.

Places are given as progress, from 0 at the start of the machine's motion to 1 at its stop.
"""

from __future__ import annotations

import jax
import numpy as np
from jaxtyping import Float

from explore.analysis.stroke_grid import Progress, largest_travel
from kernels import Machine, Vec
from kernels.interface import (
    Placement,
    Revolute,
    closure_error,
    least_transmission,
    multi_turn_links,
    newton_step,
    place,
    tree_pose,
    unwrap_near,
)

Coordinates = Float[np.ndarray, "follower pose"]
"""Angles in rad with their whole turns, and lengths as shares of the linkage's size."""

NEWTON_STEPS, CLOSED = 8, 1e-9


class LoopEquations:
    """A machine's loop equations at any poses."""

    def __init__(self, machine: Machine) -> None:
        self.layout, self.motion = jax.tree.map(float, (machine.mechanism.layout(), machine.motion))
        self.passive_joints = self.layout.structure.passive_joints
        self.wound = multi_turn_links(self.layout.topology, machine.loads)
        self.way = largest_travel(machine) or 1.0
        """Of the whole motion: in rad of the drive that moves most, or in sizes for one that slides."""
        self.units = [1.0 if isinstance(each, Revolute) else self.layout.size for each in self.passive_joints]
        given = [float(machine.assembly.get(each.coordinate, 0.0)) for each in self.passive_joints]
        self.start = np.divide(given, self.units)[:, None]

    def named(self, pose: Coordinates) -> dict[str, float]:
        """One pose as a machine's `assembly`, in rad and m."""
        values = (pose[:, 0] * self.units).tolist()
        return dict(zip((it.coordinate for it in self.passive_joints), values, strict=True))

    def placed(self, progress: Progress, coordinates: Coordinates) -> Placement:
        named = {
            it.coordinate: row * unit
            for it, row, unit in zip(self.passive_joints, coordinates, self.units, strict=True)
        }
        drives = self.motion.cranks_at(self.layout.structure, progress)
        return place(self.layout, tree_pose(self.passive_joints, named) | drives)

    def closed(self, progress: Progress, guess: Coordinates) -> Coordinates:
        """By Newton's method. Whether it succeeded is for the caller to check."""
        pose, guess = self.placed(progress, guess).pose, guess + 0 * progress
        for _ in range(NEWTON_STEPS):
            pose, moved = newton_step(self.layout, pose)
            if not any(np.any(abs(step) > 1e-11) for step in moved.values()):
                break
        values = [pose[each.key] for each in self.passive_joints]
        for row, (value, unit) in enumerate(zip(values, self.units, strict=True)):
            guess[row] = unwrap_near(guess[row], value.angle()) if isinstance(value, Vec) else value / unit
        return guess

    def judged(self, progress: Progress, coordinates: Coordinates) -> tuple[Progress, Progress]:
        """At each pose, the closure error and the least transmission."""
        placed = self.placed(progress, coordinates)
        return closure_error(placed) + 0 * progress, least_transmission(placed) + 0 * progress
