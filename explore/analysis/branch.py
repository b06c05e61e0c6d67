"""One design's branch, walked in steps that shrink until no dead point can hide, and through change points.

This is NumPy in float64, on the kernels' own equations, so it compiles nothing. Places on the branch are
given as progress, from 0 at the start of the machine's motion to 1 at its stop.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from explore.analysis.stroke_grid import Progress, largest_travel
from kernels import Kinematics, Machine, Vec
from kernels.forces.loads import wound_links
from kernels.kinematics.closure import closure_error, least_transmission, newton_step
from kernels.kinematics.placement import Placement, place, pose_from
from kernels.kinematics.state import kinematics
from kernels.linkage.structure import Turning
from kernels.numerics.planar import near

Coordinates = Float[np.ndarray, "follower pose"]
"""Angles in rad with their whole turns, and lengths as shares of the linkage's size."""

# Ways along the branch are in rad of the drive that moves most, or in sizes for one that slides.
WINDOW, WIDEST_STEP, NARROWEST_STEP = 96, math.radians(0.25), 1e-12
NEWTON_STEPS, CLOSED = 8, 1e-9
LARGEST_CHANGE = 0.01
"""Of the transmission over one step, as a share. Forces go as its inverse, so this resolves their peaks."""
LARGEST_BEND = 0.05
"""Of the coordinates' slope over one step, as a share. More is a jump to another branch."""
SINGULAR = 1e-7
"""The transmission of a dead point or a change point."""
LONGEST_BRIDGE, SHORTEST_BRIDGE = 1e-2, 1e-4
PIERS = np.array([-4.0, -3, -2, -1, 1, 2, 3, 4])
CROSSING = 1e-10
"""Branches cross if the way over leaves no bar wrong by more than this share. Else they only come near."""


class ChangePoint(NamedTuple):
    """Where two branches cross. There the equations are singular, so the motion is that of both sides."""

    progress: float
    centre: float
    reach: float
    """Within this of `centre`, poses are interpolated from those at `centre + reach · PIERS`."""
    piers: Coordinates

    def weights(self, progress: Progress) -> Float[np.ndarray, "pier pose"]:
        """Lagrange's."""
        at = (progress - self.centre) / self.reach
        others = [np.delete(PIERS, pier)[:, None] for pier in range(len(PIERS))]
        return np.array(
            [((at - rest) / (pier - rest)).prod(0) for pier, rest in zip(PIERS, others, strict=True)]
        )


class Loops:
    """A machine's loop equations at any poses."""

    def __init__(self, machine: Machine) -> None:
        self.layout, self.motion = jax.tree.map(float, (machine.mechanism.layout(), machine.motion))
        self.followers = self.layout.structure.followers
        self.wound = wound_links(self.layout.topology, machine.loads)
        self.units = [1.0 if isinstance(each, Turning) else self.layout.size for each in self.followers]
        given = [float(machine.assembly.get(each.coordinate, 0.0)) for each in self.followers]
        self.start = np.divide(given, self.units)[:, None]

    def placed(self, progress: Progress, coordinates: Coordinates) -> Placement:
        named = {
            it.coordinate: row * unit
            for it, row, unit in zip(self.followers, coordinates, self.units, strict=True)
        }
        drives = self.motion.cranks_at(self.layout.structure, progress)
        return place(self.layout, pose_from(self.followers, named) | drives)

    def closed(self, progress: Progress, guess: Coordinates) -> Coordinates:
        """By Newton's method. Whether it succeeded is for the caller to check."""
        pose, guess = self.placed(progress, guess).pose, guess + 0 * progress
        for _ in range(NEWTON_STEPS):
            pose, moved = newton_step(self.layout, pose)
            if not any(np.any(abs(step) > 1e-11) for step in moved.values()):
                break
        values = [pose[each.key] for each in self.followers]
        for row, (value, unit) in enumerate(zip(values, self.units, strict=True)):
            guess[row] = near(guess[row], value.angle()) if isinstance(value, Vec) else value / unit
        return guess

    def judged(self, progress: Progress, coordinates: Coordinates) -> tuple[Progress, Progress]:
        """At each pose, the closure error and the least transmission."""
        placed = self.placed(progress, coordinates)
        return closure_error(placed) + 0 * progress, least_transmission(placed) + 0 * progress


@dataclass(frozen=True)
class Walk:
    """The poses met on a branch, in rising order."""

    loops: Loops
    progress: Progress
    coordinates: Coordinates
    crowded: Progress
    """Those of the stretches that need short steps."""
    change_points: tuple[ChangePoint, ...]
    lock: float | None
    """The progress at which a dead point stops the drives, if one does."""

    def joined(self, other: Walk) -> Walk:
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
        loops, motion = self.loops, self.loops.motion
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
            turns[link] = np.interp(progress, self.progress, whole + angle[start] - whole[start])
        return turns


@np.errstate(all="ignore")
def walk(machine: Machine, end: float = 1.0, least_usable: float = SINGULAR) -> Walk:
    """Walk an assembled machine's branch from its start to the progress `end`, which may be negative.

    It locks where the transmission falls to `least_usable`, which places a dead point to that share squared.
    """
    loops, way = Loops(machine), largest_travel(machine) or 1.0
    widest = min(WIDEST_STEP / way, abs(end) / WINDOW)
    here, slope, step, sense = 0.0, None, widest, math.copysign(1.0, end)
    met, poses, crowded, points = [np.zeros(1)], [loops.closed(np.zeros(1), loops.start)], [np.zeros(0)], []
    reach, lock = LONGEST_BRIDGE / way, None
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
                if point := _bridge(
                    loops, centre, reach, poses[-1][:, -1:] + slope * (centre + reach * PIERS - here)
                ):
                    beyond = int(np.flatnonzero(sense == PIERS)[0])
                    here, slope, step = centre + sense * reach, None, min(widest, reach * LARGEST_CHANGE / 2)
                    points.append(point)
                    met.append(np.array([here]))
                    poses.append(point.piers[:, [beyond]])
                    continue
                reach /= 4
        if passed < WINDOW:
            step /= 2
            if step * way < NARROWEST_STEP or least[passed] * (1 - LARGEST_CHANGE) <= least_usable:
                lock = here
                break
        elif change.max() < LARGEST_CHANGE / 2.5:
            step = min(2 * step, widest)
    order = slice(None, None, int(sense))
    return Walk(
        loops,
        np.concatenate(met)[order],
        np.hstack(poses)[:, order],
        np.concatenate(crowded),
        tuple(points),
        lock,
    )


def _bridge(loops: Loops, centre: float, reach: float, guess: Coordinates) -> ChangePoint | None:
    """The change point near `centre`, if the branch goes on smoothly beyond it and closes all the way."""
    point = ChangePoint(centre, centre, reach, loops.closed(centre + reach * PIERS, guess))
    for zoom in range(4):
        progress = point.progress + np.linspace(-reach, reach, 201) / 100**zoom
        error, least = loops.judged(progress, point.piers @ point.weights(progress))
        if not error.max() <= CROSSING:
            return None
        point = point._replace(progress=float(progress[least.argmin()]))
    return point if least.min() <= SINGULAR else None
