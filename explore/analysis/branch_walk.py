"""Following one machine's branch through change points, in steps so short that no dead point is missed."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import jax
import numpy as np

from explore.analysis.loops import AT_START, CLOSURE_TOLERANCE, Coordinates, LoopEquations
from explore.analysis.singular_poses import (
    BRANCH_OFFSET,
    NARROWEST_SPACING,
    NODES,
    SINGULAR,
    WIDEST_SPACING,
    ChangePoint,
    find_change_point,
    starting_branch,
)
from explore.analysis.stroke_grid import Progress
from kernels import Kinematics, Law, Machine, Scalar
from kernels.interface import LegMotion, Link, kinematics, unwrap_near

WINDOW = 96
"""The number of steps that are solved together."""
WIDEST_STEP, NARROWEST_STEP = math.radians(0.25), 1e-12
"""Like all distances here, in the unit of `largest_travel`: rad, or sizes of the linkage."""
LARGEST_CHANGE = 0.01
"""The share by which the transmission may change in a step. Forces go as its inverse, so this finds peaks."""
LARGEST_BEND = 0.05
"""The share by which the coordinates' slope may change in a step. More is a jump to another branch."""
AT_DEAD_POINT, SHORT_OF_DEAD_POINT = 3e-10, 1e-8
"""A motion that ends within the first of a dead point ends on it, and is solved up to the second."""


@dataclass(frozen=True)
class FollowedBranch:
    """The closed poses found along a branch, in rising order of progress, and its singular poses."""

    loops: LoopEquations
    progress: Progress
    coordinates: Coordinates
    short_steps: Progress
    """The progress of those poses that were reached by a step shorter than the widest."""
    change_points: tuple[ChangePoint, ...]
    lock: float | None
    """The progress at which a dead point stops the drives, if one does."""
    dead_ends: tuple[float, ...] = ()
    """Those of the motion's two ends, 0 and 1, that lie on a dead point."""

    def off_dead_ends(self, progress: Progress) -> Progress:
        """Return `progress`, kept just off an end that is a dead point, where the rates have no bound."""
        short = SHORT_OF_DEAD_POINT / self.loops.largest_travel
        return np.clip(
            progress, short if 0 in self.dead_ends else -np.inf, 1 - short if 1 in self.dead_ends else np.inf
        )

    def merge(self, other: FollowedBranch) -> FollowedBranch:
        """Return this branch with the poses and change points of another walk from the same start added."""
        progress, first = np.unique(np.append(self.progress, other.progress), return_index=True)
        coordinates = np.hstack([self.coordinates, other.coordinates])[:, first]
        new = [
            it
            for it in other.change_points
            if all(abs(it.progress - own.centre) > own.spacing for own in self.change_points)
        ]
        return replace(
            self, progress=progress, coordinates=coordinates, change_points=(*self.change_points, *new)
        )

    @np.errstate(all="ignore")
    def movement(self, progress: Progress, moving: float = 1.0) -> Kinematics:
        """Return the positions and rates at any `progress` that the walk covered.

        `moving` is 0 if the drive stands still. A value that is the same at every pose may be a float.
        """
        loops, motion, progress = self.loops, self.loops.motion, self.off_dead_ends(progress)
        guess = np.array([np.interp(progress, self.progress, row) for row in self.coordinates])
        coordinates = loops.close(progress, guess.reshape(-1, len(progress)))
        interpolated = [(each, abs(progress - each.centre) < each.spacing) for each in self.change_points]
        for point, rows in interpolated:
            coordinates[:, rows] = point.node_poses @ point.weights(progress[rows])
        movement = kinematics(loops.place(progress, coordinates), motion, progress, moving)
        for point, rows in interpolated:
            movement = (
                self._interpolate_rates(point, rows, movement, progress, moving) if rows.any() else movement
            )
        counted = [*loops.multi_turn_links, *motion.turns_at(0.0)]
        turns = self.turns(progress) if counted else {}
        return replace(movement, turns={link: turns[link] for link in counted})

    def _interpolate_rates(
        self, point: ChangePoint, rows: np.ndarray, movement: Kinematics, progress: Progress, moving: float
    ) -> Kinematics:
        """Return `movement` with the rates in these rows interpolated from a change point's nodes."""
        motion, nodes = self.loops.motion, point.centre + point.spacing * NODES
        weights = point.weights(progress[rows])
        even = replace(motion, laws=(Law(),)) if isinstance(motion, LegMotion) else motion
        steady = kinematics(
            self.loops.place(nodes, point.node_poses), replace(even, speed=1.0, acceleration=0.0), nodes
        )
        slopes, bends = jax.tree.map(
            lambda value: (value + 0 * nodes) @ weights, (steady.ratios, steady.accelerations)
        )
        speed = motion.speed_at(progress[rows]) * moving
        acceleration = motion.acceleration_at(progress[rows]) * moving
        found = (
            slopes,
            jax.tree.map(lambda slope: slope * speed, slopes),
            jax.tree.map(
                lambda slope, bend: bend * speed**2 + slope * acceleration,
                {link: slopes[link] for link in bends},
                bends,
            ),
        )

        def replace_rows(whole: Scalar, part: np.ndarray) -> np.ndarray:
            values = np.asarray(whole) + np.zeros_like(progress)
            values[rows] = part
            return values

        rates = jax.tree.map(
            replace_rows, (movement.ratios, movement.velocities, movement.accelerations), found
        )
        return Kinematics(movement.placed, movement.crank_angles, *rates)

    def turns(self, progress: Progress) -> dict[Link, Scalar]:
        """Return each link's rough angle (rad): within ±π where its job starts, then continuous."""
        turns: dict[Link, Scalar] = {}
        start = np.searchsorted(self.progress, 0.0)
        for link, frame in self.loops.place(self.progress, self.coordinates).frames.items():
            angle = frame.axis.angle() + 0 * self.progress
            whole = np.unwrap(angle)
            first = unwrap_near(self.loops.motion.turns_at(0.0).get(link, BRANCH_OFFSET), angle[start])
            turns[link] = np.interp(progress, self.progress, whole + first - whole[start])
        return turns


@np.errstate(all="ignore")
def walk(machine: Machine, end: float = 1.0, least_usable: float = SINGULAR) -> FollowedBranch:
    """Follow an assembled machine's branch from its start to the progress `end`, which may be negative.

    It locks where the transmission falls to `least_usable`, which places a dead point to that share squared.
    """
    loops = LoopEquations(machine)
    travel, sense = loops.largest_travel, math.copysign(1.0, end)
    widest, starting = min(WIDEST_STEP / travel, abs(end) / WINDOW), starting_branch(loops, sense=sense)
    here, slope, step, spacing, lock = 0.0, None, widest, WIDEST_SPACING / travel, None
    visited, short_steps, points, dead_ends = [AT_START], [np.zeros(0)], [], []
    poses = [starting.pose if starting else loops.close(AT_START, loops.start)]

    def cross(point: ChangePoint) -> tuple[float, float]:
        """Record a change point and its first node beyond; return that node's progress and the next step."""
        points.append(point)
        visited.append(np.array([point.centre + sense * point.spacing]))
        poses.append(point.node_poses[:, sense == NODES])
        return float(visited[-1][0]), min(widest, point.spacing * LARGEST_CHANGE / 2)

    if starting and starting.change_point:
        here, step = cross(starting.change_point)
    elif starting:
        here = sense * SHORT_OF_DEAD_POINT / travel
        step, dead_ends = abs(here) * LARGEST_CHANGE, [0.0]
        visited.append(np.array([here]))
        poses.append(loops.close(visited[-1], starting.at(here)))
    while sense * (end - here) > 0:
        last = here + sense * WINDOW * step
        window = np.linspace(here, end if sense * (end - last) < step else last, WINDOW + 1)
        coordinates = loops.close(
            window, poses[-1][:, -1:] + (0 if slope is None else slope * (window - here))
        )
        error, least = loops.error_and_transmission(window, coordinates)
        slopes, change = np.diff(coordinates) / np.diff(window), abs(np.diff(least) / least[1:])
        bends = abs(np.diff(slopes, prepend=slopes[:, 1:2] if slope is None else slope)).max(0, initial=0)
        rounding = 1e-14 / (least[1:] * abs(window[1] - here))
        smooth = bends <= LARGEST_BEND * (abs(slopes).max(0, initial=0) + travel) + rounding
        closed = error[1:] <= CLOSURE_TOLERANCE
        acceptable = closed & (least[1:] > least_usable) & (change <= LARGEST_CHANGE) & smooth
        passed = int(np.argmin(np.append(acceptable, False)))
        short_steps += [window[1 : passed + 1]] * (step < widest)
        if passed:
            visited.append(window[1 : passed + 1])
            poses.append(coordinates[:, 1 : passed + 1])
            here, slope = float(window[passed]), slopes[:, passed - 1 : passed]
            fall = (least[passed - 1] - least[passed]) / abs(window[1] - window[0])
            spacing = spacing if fall > 0 else WIDEST_SPACING / travel
            # A transmission that falls to zero just ahead marks a change point, or else a dead point.
            if 2 * least[passed] < fall * spacing and spacing * travel >= NARROWEST_SPACING:
                centre = here + sense * least[passed] / fall
                guess = poses[-1][:, -1:] + slope * (centre + spacing * NODES - here)
                if point := find_change_point(loops, centre, spacing, guess):
                    (here, step), slope = cross(point), None
                    continue
                spacing /= 4
        if passed < WINDOW:
            step /= 2
            if step * travel < NARROWEST_STEP or least[passed] * (1 - LARGEST_CHANGE) <= least_usable:
                lock = here
                break
        elif change.max() < LARGEST_CHANGE / 2.5:
            step = min(2 * step, widest)
    if end == 1 and lock is not None and (1 - lock) * travel < AT_DEAD_POINT:
        lock, dead_ends = None, [*dead_ends, 1.0]
    order = slice(None, None, int(sense))
    return FollowedBranch(
        loops,
        np.concatenate(visited)[order],
        np.hstack(poses)[:, order],
        np.concatenate(short_steps),
        tuple(points),
        lock,
        tuple(dead_ends),
    )
