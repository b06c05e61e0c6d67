"""How far a design that fails is from making its motion, as a number whose gradient leads back.

The share of the poses that it reaches has no gradient. But towards a dead point the square of the
transmission falls in a straight line, so the last pose reached tells smoothly where it will lock.
"""

from __future__ import annotations

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from explore.problem.definition import SolvedDesign, cases_in
from kernels import Branch, Machine, Status, crossing
from kernels.interface import (
    FollowedJob,
    closure_error,
    crank_cylinders,
    least_transmission,
    movement_at,
    place,
    pose_progress,
    start_pose,
)

Batch = Float[Array, "*batch"]

LOOK_BACK = 0.125
"""The share of a step over which the transmission's fall is taken."""
LOOK_AHEAD = 3.0
"""A branch is given up within so many steps of its dead point. An estimate beyond them levels off."""


def shortfall(solved: SolvedDesign, followed: FollowedJob) -> Batch:
    """Return about the share of the job that each design cannot make. It is positive and finite."""
    if not solved.machine.duties:
        return _of_stroke(solved, solved.machine, followed.passages[0].branch)
    moves = [it for it in followed.passages if len(it.branch.progress) > 1]
    on_legs = sum((_of_stroke(solved, it.machine, it.branch).mean(0) for it in moves), 1e-6)
    # A pose's conditions are nearest to being met where the way to it stops.
    misses = sum(jnp.where(it.there, 0, jnp.nan_to_num(it.miss)) for it in followed.poses.values())
    reached = jnp.stack([pose.there for pose in followed.poses.values()]).all(0)
    return jnp.where(reached, on_legs / max(len(moves), 1), 1 + misses)


def _of_stroke(solved: SolvedDesign, machine: Machine, branch: Branch) -> Batch:
    """Return the share of one stroke, or of each of a group of legs, that each design cannot make."""
    missing = jnp.where(branch.status == 0, _stiffness(solved, branch), _beyond_the_lock(machine, branch))
    missing = jnp.where(branch.reach > 0, missing, 1 + _open_at_start(machine))
    missing += _beyond_a_cylinders_dead_point(machine, branch)
    return jnp.where(jnp.isfinite(missing), missing, 2)


def _stiffness(solved: SolvedDesign, branch: Branch) -> Batch:
    """Return how hard a design moves whose whole branch is followed, but that locks in some case."""
    lack_of_lever = (1 - jnp.tanh(branch.margin)) / len(branch.progress)
    gain = cases_in(solved).moving.most(lambda state: state.friction_gain)
    jams = solved.stroke.status == Status.SELF_LOCKING
    return lack_of_lever + jnp.where(jams, gain / (1 + gain), 0)


def _beyond_the_lock(machine: Machine, branch: Branch) -> Batch:
    """Return the share of the motion after the estimated dead point, plus `LOOK_AHEAD` steps."""
    poses = len(branch.progress)
    step = 1 / (poses - 1)
    last = jax.lax.stop_gradient(jnp.maximum(jnp.round(branch.reach * poses) - 1, 0) * step)
    movement, _ = movement_at(
        machine, branch, pose_progress(poses), jnp.stack([last - LOOK_BACK * step, last])
    )
    before, here = (least_transmission(movement.placed) + jnp.zeros((2, *last.shape), last.dtype)) ** 2
    # A transmission that rises steeply has a dead point as near behind it, which must move away too.
    fall = abs(before - here) / LOOK_BACK
    steps_left = here / jnp.maximum(fall, 1e-12)
    return 1 - last + step * LOOK_AHEAD * (1 - steps_left / (LOOK_AHEAD + steps_left))


def _open_at_start(machine: Machine) -> Batch:
    """Return how far the loops are from closing in the given assembly, from 0 to 1."""
    mechanism = machine.mechanism
    error = closure_error(
        place(mechanism.layout(), start_pose(mechanism.structure, machine.motion, machine.assembly))
    )
    return jnp.asarray(error / (1 + error))


def _beyond_a_cylinders_dead_point(machine: Machine, branch: Branch) -> Batch:
    """Return the share of the motion after a cylinder's lever first changes its sign."""
    missing = jnp.zeros_like(branch.margin)
    for actuator in crank_cylinders(machine):
        lever = jnp.asarray(actuator.lever(branch.placed)) + missing
        at, found = crossing(-lever * jnp.sign(lever[0]), branch.progress, 0.0)
        missing += jnp.where(found, 1 - jnp.clip(at, 0, 1), 0)
    return missing
