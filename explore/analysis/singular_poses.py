"""Singular poses: interpolating across a change point, and choosing a branch at a singular start."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from explore.analysis.loops import AT_START, CLOSURE_TOLERANCE, Coordinates, LoopEquations, mode_distance
from explore.analysis.stroke_grid import Progress
from kernels import Scalar

SINGULAR = 1e-7
"""The transmission at or below which a pose counts as a dead point or a change point."""
WIDEST_SPACING, NARROWEST_SPACING = 1e-2, 1e-4
"""The range of a change point's `spacing`, in rad of the drive."""
NODES = np.array([-4.0, -3, -2, -1, 1, 2, 3, 4])
"""The interpolation nodes on both sides of a change point, in spacings from its centre."""
CROSSING_TOLERANCE = 1e-10
"""Branches cross if interpolation leaves no bar wrong by more than this share. Else they only come near."""
BRANCH_OFFSET = 1e-6
"""How far along its branch a singular `assembly` is moved (rad), to record which branch that is.

Its loops open by the square of this.
"""
_FIRST_STEP, _GUESSES, _EXTRAPOLATION_STEP = 1e-4, 256, 3e-3


class ChangePoint(NamedTuple):
    """A pose where two branches cross, with the nodes from which the motion near it is interpolated.

    The loop equations are singular there, so they cannot give the motion themselves.
    """

    progress: float
    """Where the transmission is least."""
    centre: float
    """The progress midway between the nodes."""
    spacing: float
    """Within this of `centre`, poses are interpolated from those at `centre + spacing · NODES`."""
    node_poses: Coordinates
    """The closed poses at those nodes."""

    def weights(self, progress: Progress) -> Float[np.ndarray, "node pose"]:
        """Return each node's Lagrange weight at these poses."""
        at = (progress - self.centre) / self.spacing
        others = [np.delete(NODES, node)[:, None] for node in range(len(NODES))]
        return np.array(
            [((at - rest) / (node - rest)).prod(0) for node, rest in zip(NODES, others, strict=True)]
        )


def find_change_point(
    loops: LoopEquations, centre: float, spacing: float, guess: Coordinates
) -> ChangePoint | None:
    """Return the change point near `centre`, or None unless the branch goes on smoothly through one.

    `guess` has rough poses at the nodes, which lie at the progress `centre + spacing · NODES`.
    """
    point = ChangePoint(centre, centre, spacing, loops.close(centre + spacing * NODES, guess))
    for zoom in range(4):
        progress = point.progress + np.linspace(-spacing, spacing, 201) / 100**zoom
        error, least = loops.error_and_transmission(progress, point.node_poses @ point.weights(progress))
        if not error.max() <= CROSSING_TOLERANCE:
            return None
        point = point._replace(progress=float(progress[least.argmin()]))
    return point if least.min() <= SINGULAR else None


class StartingBranch(NamedTuple):
    """One branch that leaves a start at a dead point or a change point."""

    pose: Coordinates
    """The singular pose itself."""
    step: float
    """A little progress, in the sense in which the branch leaves."""
    change: Coordinates
    """The change of the coordinates over that step."""
    change_point: ChangePoint | None
    """None at a dead point, from which the coordinates change as the root of the progress."""

    def at(self, progress: float) -> Coordinates:
        """Return the coordinates at a `progress` near the start, to the first order."""
        return self.pose + self.change * (progress / self.step) ** (1 if self.change_point else 0.5)

    def offset_start(self, largest_travel: float) -> Coordinates:
        """Return the start moved along this branch by `BRANCH_OFFSET`, so that it picks the branch again."""
        if self.change_point:
            return self.at(BRANCH_OFFSET / largest_travel)
        return self.pose + BRANCH_OFFSET * self.change / abs(self.change).max()


@np.errstate(all="ignore")
def starting_branch(
    loops: LoopEquations, hints: Mapping[str, Scalar] | None = None, sense: float = 1.0
) -> StartingBranch | None:
    """Return the branch on which to leave a singular start, or None if the start is regular.

    It is the one nearest to `hints` (rad, m), or without them to the assembly. If they favour none, it is the
    most even branch from a change point, and None from a dead point. `sense` is the sign of the progress.
    """
    if (
        not loops.passive_joints
        or loops.error_and_transmission(AT_START, loops.start)[1][0] > 30 * BRANCH_OFFSET
    ):
        return None
    branches = [it for it in _branches_from_start(loops, 1.0) if it.change_point or sense > 0]
    branches = branches or [
        it for it in _branches_from_start(loops, -1.0) if not it.change_point and sense < 0
    ]
    if not branches:
        return None

    def distance(pose: Coordinates) -> float:
        if not hints:
            return float(np.linalg.norm(pose - loops.start))
        placed = loops.place(AT_START, pose)
        mode = {name: placed.coordinate(name) for name in hints}
        return mode_distance(loops.layout.topology, loops.layout.size, hints, mode).item()

    distances = np.array([distance(it.offset_start(loops.largest_travel)) for it in branches])
    if distance(branches[0].pose) > BRANCH_OFFSET / 20 and np.ptp(distances) > BRANCH_OFFSET / 100:
        return branches[int(distances.argmin())]
    return min(
        (it for it in branches if it.change_point), key=lambda it: _unevenness(loops, it), default=None
    )


def _branches_from_start(loops: LoopEquations, sense: float) -> list[StartingBranch]:
    """Return every branch that leaves the start, found by Newton's method from guesses at all scales."""
    step, random = sense * _FIRST_STEP / loops.largest_travel, np.random.default_rng(0)
    progress = np.full(_GUESSES, step)
    poses = loops.start + random.normal(size=(len(loops.start), _GUESSES)) * np.logspace(-4, -1, _GUESSES)
    for _ in range(3):
        poses = loops.close(progress, poses)
    reached = poses[
        :,
        (loops.error_and_transmission(progress, poses)[0] < 1e-14) & (abs(poses - loops.start).max(0) < 0.5),
    ]
    found = []
    while reached.size:
        pose, reached = reached[:, :1], reached[:, abs(reached - reached[:, :1]).max(0) > BRANCH_OFFSET / 10]
        change = pose - loops.start
        further = loops.close(np.array([1.001 * step]), pose) - pose
        size = max(abs(change).max(), _FIRST_STEP)
        # The coordinates change as this power of the progress.
        power = round(2 * max(1e3 * abs(further).max(), _FIRST_STEP) / size) / 2
        if power in (0.5, 1):  # From a dead point, or through a change point.
            shares = np.arange(1, 5) * _EXTRAPOLATION_STEP / size
            later = loops.close(step * shares ** (1 / power), loops.start + change * shares)
            start = later @ np.array([[4.0], [-6], [4], [-1]])  # Lagrange's weights, back to the start.
            change_point = _change_point_at_start(loops, start, (pose - start) / step) if power == 1 else None
            if (change_point or power < 1) and loops.error_and_transmission(AT_START, start)[0][
                0
            ] <= CLOSURE_TOLERANCE:
                found.append(StartingBranch(start, step, pose - start, change_point))
    return found


def _change_point_at_start(
    loops: LoopEquations, start: Coordinates, slope: Coordinates
) -> ChangePoint | None:
    """Return the change point at the start for a branch of this `slope`, at the widest spacing that fits."""
    spacings = [WIDEST_SPACING / loops.largest_travel / 4**shrunk for shrunk in range(4)]
    return next(
        filter(None, (find_change_point(loops, 0.0, it, start + slope * it * NODES) for it in spacings)), None
    )


def _unevenness(loops: LoopEquations, branch: StartingBranch) -> tuple[int, float]:
    """Return a sort key: how many joints stand still, then how far the velocity ratios vary.

    A parallelogram's ratios do not vary, so it comes before its crossed form.
    """
    assert branch.change_point
    node_poses = branch.change_point.node_poses
    joints = loops.place(branch.change_point.spacing * NODES, node_poses).joints.values()
    still = sum(bool(np.ptp(at.x) + np.ptp(at.y) < 1e-9 * loops.layout.size) for at in joints)
    return still, float(
        np.ptp(np.diff(node_poses) / np.diff(NODES), axis=1).max() / branch.change_point.spacing
    )
