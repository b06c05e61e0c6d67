"""Crossing a change point, and leaving one or a dead point at which a motion starts."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from explore.analysis.loops import CLOSED, Coordinates, LoopEquations
from explore.analysis.stroke_grid import Progress
from kernels.interface import wrap_angle

SINGULAR = 1e-7
"""The transmission of a dead point or a change point."""
LONGEST_BRIDGE, SHORTEST_BRIDGE = 1e-2, 1e-4
PIERS = np.array([-4.0, -3, -2, -1, 1, 2, 3, 4])
CROSSING = 1e-10
"""Branches cross if the way over leaves no bar wrong by more than this share. Else they only come near."""
LEAN = 1e-6
"""In rad. An assembly at a singular pose leans so far into its branch. Its loops open by the square of it."""
_FIRST_STEP, _TRIALS, _SPACING = 1e-4, 256, 3e-3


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


def bridge(loops: LoopEquations, centre: float, reach: float, guess: Coordinates) -> ChangePoint | None:
    """The change point near `centre`, if the branch goes on smoothly beyond it and closes all the way."""
    point = ChangePoint(centre, centre, reach, loops.closed(centre + reach * PIERS, guess))
    for zoom in range(4):
        progress = point.progress + np.linspace(-reach, reach, 201) / 100**zoom
        error, least = loops.judged(progress, point.piers @ point.weights(progress))
        if not error.max() <= CROSSING:
            return None
        point = point._replace(progress=float(progress[least.argmin()]))
    return point if least.min() <= SINGULAR else None


class Departure(NamedTuple):
    """One branch that leaves a singular start."""

    pose: Coordinates
    """The singular one."""
    step: float
    """A little progress, in the sense in which the branch leaves."""
    change: Coordinates
    """Over that step."""
    crossing: ChangePoint | None
    """None at a dead point, from which the coordinates change as the root of the progress."""

    def at(self, progress: float) -> Coordinates:
        """The coordinates near the start, to the first order."""
        return self.pose + self.change * (progress / self.step) ** (1 if self.crossing else 0.5)

    def leaning(self, way: float) -> Coordinates:
        """The start, with just enough of this branch in it to choose it again."""
        return (
            self.at(LEAN / way) if self.crossing else self.pose + LEAN * self.change / abs(self.change).max()
        )


@np.errstate(all="ignore")
def departure(
    loops: LoopEquations, hints: Mapping[str, float] | None = None, sense: float = 1.0
) -> Departure | None:
    """The branch that is nearest to `hints` (rad, m), or to the assembly, just after a singular start.

    With no lean either way, it takes the most even branch from a change point, and none from a dead point.
    A regular start gives None.
    """
    if not loops.passive_joints or loops.judged(np.zeros(1), loops.start)[1][0] > 30 * LEAN:
        return None
    branches = [it for it in _departures(loops, 1.0) if it.crossing or sense > 0]
    branches = branches or [it for it in _departures(loops, -1.0) if not it.crossing and sense < 0]
    if not branches:
        return None
    named = loops.layout.topology.coordinates

    def distance(pose: Coordinates) -> float:
        if not hints:
            return float(np.linalg.norm(pose - loops.start))
        placed = loops.placed(np.zeros(1), pose)
        gaps = {name: float(np.ravel(placed.coordinate(name))[0]) - hint for name, hint in hints.items()}
        angles = {name for name in gaps if name in named and named[name].is_angle}
        return float(
            np.linalg.norm(
                [wrap_angle(it) if n in angles else it / loops.layout.size for n, it in gaps.items()]
            )
        )

    distances = np.array([distance(it.leaning(loops.way)) for it in branches])
    if distance(branches[0].pose) > LEAN / 20 and np.ptp(distances) > LEAN / 100:
        return branches[int(distances.argmin())]
    return min((it for it in branches if it.crossing), key=lambda it: _unevenness(loops, it), default=None)


def _departures(loops: LoopEquations, sense: float) -> list[Departure]:
    """Every branch that comes from the start, found by Newton's method from guesses at all scales."""
    step, random = sense * _FIRST_STEP / loops.way, np.random.default_rng(0)
    progress = np.full(_TRIALS, step)
    poses = loops.start + random.normal(size=(len(loops.start), _TRIALS)) * np.logspace(-4, -1, _TRIALS)
    for _ in range(3):
        poses = loops.closed(progress, poses)
    reached = poses[:, (loops.judged(progress, poses)[0] < 1e-14) & (abs(poses - loops.start).max(0) < 0.5)]
    found = []
    while reached.size:
        pose, reached = reached[:, :1], reached[:, abs(reached - reached[:, :1]).max(0) > LEAN / 10]
        change = pose - loops.start
        further = loops.closed(np.array([1.001 * step]), pose) - pose
        size = max(abs(change).max(), _FIRST_STEP)
        power = round(2 * max(1e3 * abs(further).max(), _FIRST_STEP) / size) / 2
        if power in (0.5, 1):
            shares = np.arange(1, 5) * _SPACING / size
            later = loops.closed(step * shares ** (1 / power), loops.start + change * shares)
            start = later @ np.array([[4.0], [-6], [4], [-1]])  # Lagrange's weights, back to the start.
            crossing = _bridged(loops, start, (pose - start) / step) if power == 1 else None
            if (crossing or power < 1) and loops.judged(np.zeros(1), start)[0][0] <= CLOSED:
                found.append(Departure(start, step, pose - start, crossing))
    return found


def _bridged(loops: LoopEquations, start: Coordinates, slope: Coordinates) -> ChangePoint | None:
    reaches = [LONGEST_BRIDGE / loops.way / 4**shrunk for shrunk in range(4)]
    return next(filter(None, (bridge(loops, 0.0, it, start + slope * it * PIERS) for it in reaches)), None)


def _unevenness(loops: LoopEquations, branch: Departure) -> tuple[int, float]:
    """How many joints stand still, then how far the velocity ratios vary: a parallelogram's do not."""
    assert branch.crossing
    piers = branch.crossing.piers
    joints = loops.placed(branch.crossing.reach * PIERS, piers).joints.values()
    still = sum(bool(np.ptp(at.x) + np.ptp(at.y) < 1e-9 * loops.layout.size) for at in joints)
    return still, float(np.ptp(np.diff(piers) / np.diff(PIERS), axis=1).max() / branch.crossing.reach)
