"""One design's branch, walked through change points in steps that shrink until no dead point can hide."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from explore.analysis.loops import CLOSED, Coordinates, LoopEquations
from explore.analysis.singular_poses import (
    LEAN,
    LONGEST_BRIDGE,
    PIERS,
    SHORTEST_BRIDGE,
    SINGULAR,
    ChangePoint,
    bridge,
    departure,
)
from explore.analysis.stroke_grid import Progress
from kernels import Kinematics, Machine
from kernels.interface import kinematics, unwrap_near

# Ways along the branch are in the measure of `Loops.way`.
WINDOW, WIDEST_STEP, NARROWEST_STEP = 96, math.radians(0.25), 1e-12
LARGEST_CHANGE = 0.01
"""Of the transmission over one step, as a share. Forces go as its inverse, so this resolves their peaks."""
LARGEST_BEND = 0.05
"""Of the coordinates' slope over one step, as a share. More is a jump to another branch."""
AT_DEAD_POINT, SHORT_OF_DEAD_POINT = 3e-10, 1e-8
"""A motion that ends within the first of a dead point ends on it, and is solved up to the second."""


@dataclass(frozen=True)
class FollowedBranch:
    """The poses met on a branch, in rising order."""

    loops: LoopEquations
    progress: Progress
    coordinates: Coordinates
    crowded: Progress
    """Those of the stretches that need short steps."""
    change_points: tuple[ChangePoint, ...]
    lock: float | None
    """The progress at which a dead point stops the drives, if one does."""
    dead_ends: tuple[float, ...] = ()
    """Those of the motion's two ends, 0 and 1, that lie on a dead point."""

    def inside(self, progress: Progress) -> Progress:
        """`progress`, kept just off any dead end, where the rates have no bound."""
        short = SHORT_OF_DEAD_POINT / self.loops.way
        return np.clip(
            progress, short if 0 in self.dead_ends else -np.inf, 1 - short if 1 in self.dead_ends else np.inf
        )

    def joined(self, other: FollowedBranch) -> FollowedBranch:
        progress, first = np.unique(np.append(self.progress, other.progress), return_index=True)
        coordinates = np.hstack([self.coordinates, other.coordinates])[:, first]
        new = [
            it
            for it in other.change_points
            if all(abs(it.progress - own.centre) > own.reach for own in self.change_points)
        ]
        return replace(
            self, progress=progress, coordinates=coordinates, change_points=(*self.change_points, *new)
        )

    @np.errstate(all="ignore")
    def movement(self, progress: Progress, moving: float = 1.0) -> Kinematics:
        """Positions and rates anywhere on the walk. What is the same at every pose may be a float."""
        loops, motion, progress = self.loops, self.loops.motion, self.inside(progress)
        guess = np.array([np.interp(progress, self.progress, row) for row in self.coordinates])
        coordinates = loops.closed(progress, guess.reshape(-1, len(progress)))
        bridged = [(each, abs(progress - each.centre) < each.reach) for each in self.change_points]
        for point, rows in bridged:
            coordinates[:, rows] = point.piers @ point.weights(progress[rows])
        movement = kinematics(loops.placed(progress, coordinates), motion, progress, moving)
        for point, rows in bridged:
            movement = self._over(point, rows, movement, progress, moving) if rows.any() else movement
        turns = self.turns(progress) if loops.wound else {}
        return replace(movement, turns={link: turns[link] for link in loops.wound})

    def _over(
        self, point: ChangePoint, rows: np.ndarray, movement: Kinematics, progress: Progress, moving: float
    ) -> Kinematics:
        """`movement`, with the rates in these rows taken from the poses on both sides of a change point."""
        motion, piers, weights = (
            self.loops.motion,
            point.centre + point.reach * PIERS,
            point.weights(progress[rows]),
        )
        steady = kinematics(
            self.loops.placed(piers, point.piers), replace(motion, speed=1.0, acceleration=0.0), piers
        )
        slopes, bends = jax.tree.map(
            lambda value: (value + 0 * piers) @ weights, (steady.ratios, steady.accelerations)
        )
        speed, gain = motion.speed_at(progress[rows]) * moving, motion.acceleration * moving
        found = (
            slopes,
            jax.tree.map(lambda slope: slope * speed, slopes),
            jax.tree.map(
                lambda slope, bend: bend * speed**2 + slope * gain,
                {link: slopes[link] for link in bends},
                bends,
            ),
        )

        def patched(whole: Any, part: np.ndarray) -> np.ndarray:
            whole = whole + np.zeros_like(progress)
            whole[rows] = part
            return whole

        rates = jax.tree.map(patched, (movement.ratios, movement.velocities, movement.accelerations), found)
        return Kinematics(movement.placed, movement.crank_angles, *rates)

    def turns(self, progress: Progress) -> dict[Any, Progress]:
        """Roughly, each link's angle: within half a turn at the start, and continuous from there."""
        turns, start = {}, np.searchsorted(self.progress, 0.0)
        for link, frame in self.loops.placed(self.progress, self.coordinates).frames.items():
            angle = frame.axis.angle() + 0 * self.progress
            whole = np.unwrap(angle)
            turns[link] = np.interp(
                progress, self.progress, whole + unwrap_near(LEAN, angle[start]) - whole[start]
            )
        return turns


@np.errstate(all="ignore")
def walk(machine: Machine, end: float = 1.0, least_usable: float = SINGULAR) -> FollowedBranch:
    """Walk an assembled machine's branch from its start to the progress `end`, which may be negative.

    It locks where the transmission falls to `least_usable`, which places a dead point to that share squared.
    """
    loops = LoopEquations(machine)
    way, sense = loops.way, math.copysign(1.0, end)
    widest, leaving = min(WIDEST_STEP / way, abs(end) / WINDOW), departure(loops, sense=sense)
    here, slope, step, reach, lock = 0.0, None, widest, LONGEST_BRIDGE / way, None
    met, crowded, points, dead_ends = [np.zeros(1)], [np.zeros(0)], [], []
    poses = [leaving.pose if leaving else loops.closed(met[0], loops.start)]

    def cross(point: ChangePoint) -> tuple[float, float]:
        """Go on from its first pier beyond: that progress, and a step for there."""
        points.append(point)
        met.append(np.array([point.centre + sense * point.reach]))
        poses.append(point.piers[:, sense == PIERS])
        return float(met[-1][0]), min(widest, point.reach * LARGEST_CHANGE / 2)

    if leaving and leaving.crossing:
        here, step = cross(leaving.crossing)
    elif leaving:
        here = sense * SHORT_OF_DEAD_POINT / way
        step, dead_ends = abs(here) * LARGEST_CHANGE, [0.0]
        met.append(np.array([here]))
        poses.append(loops.closed(met[-1], leaving.at(here)))
    while sense * (end - here) > 0:
        last = here + sense * WINDOW * step
        window = np.linspace(here, end if sense * (end - last) < step else last, WINDOW + 1)
        coordinates = loops.closed(
            window, poses[-1][:, -1:] + (0 if slope is None else slope * (window - here))
        )
        error, least = loops.judged(window, coordinates)
        slopes, change = np.diff(coordinates) / np.diff(window), abs(np.diff(least) / least[1:])
        bends = abs(np.diff(slopes, prepend=slopes[:, 1:2] if slope is None else slope)).max(0, initial=0)
        smooth = bends <= LARGEST_BEND * (abs(slopes).max(0, initial=0) + way) + 1e-14 / (
            least[1:] * abs(window[1] - here)
        )
        sound = (error[1:] <= CLOSED) & (least[1:] > least_usable) & (change <= LARGEST_CHANGE) & smooth
        passed = int(np.argmin(np.append(sound, False)))
        crowded += [window[1 : passed + 1]] * (step < widest)
        if passed:
            met.append(window[1 : passed + 1])
            poses.append(coordinates[:, 1 : passed + 1])
            here, slope = float(window[passed]), slopes[:, passed - 1 : passed]
            fall = (least[passed - 1] - least[passed]) / abs(window[1] - window[0])
            reach = reach if fall > 0 else LONGEST_BRIDGE / way
            if 2 * least[passed] < fall * reach and reach * way >= SHORTEST_BRIDGE:
                centre = here + sense * least[passed] / fall
                if point := bridge(
                    loops, centre, reach, poses[-1][:, -1:] + slope * (centre + reach * PIERS - here)
                ):
                    (here, step), slope = cross(point), None
                    continue
                reach /= 4
        if passed < WINDOW:
            step /= 2
            if step * way < NARROWEST_STEP or least[passed] * (1 - LARGEST_CHANGE) <= least_usable:
                lock = here
                break
        elif change.max() < LARGEST_CHANGE / 2.5:
            step = min(2 * step, widest)
    if end == 1 and lock is not None and (1 - lock) * way < AT_DEAD_POINT:
        lock, dead_ends = None, [*dead_ends, 1.0]
    order = slice(None, None, int(sense))
    return FollowedBranch(
        loops,
        np.concatenate(met)[order],
        np.hstack(poses)[:, order],
        np.concatenate(crowded),
        tuple(points),
        lock,
        tuple(dead_ends),
    )
