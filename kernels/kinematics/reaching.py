"""Reaching a named pose with a whole batch, in fixed steps, with implicit derivatives."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from kernels.kinematics.branch import DETERMINANT_RATIO, default_tolerance, mask_gradients, on_arrays
from kernels.kinematics.closure import close_loops, closure_error, with_implicit_derivative
from kernels.kinematics.motion import Motion, start_pose
from kernels.kinematics.named_poses import Posture, Steering, position_names, set_directly, step_towards
from kernels.kinematics.placement import drives_pose, moved_by, place
from kernels.linkage.layout import Layout
from kernels.linkage.topology import DriveName
from kernels.numerics.pytrees import split_literals
from kernels.numerics.sampled import at_pose, first_where
from kernels.numerics.scalars import Scalar, absolute, is_plain, largest

LONGEST_STEP = 0.8
"""A correction that is longer than this (rad, or sizes of the linkage) has jumped off the branch."""
FINE_STEPS = 32
"""From so many steps on, a determinant that changes abruptly is a singular pose, and not a long step."""
POLISHING_STEPS = {jnp.dtype("float32"): 2, jnp.dtype("float64"): 4}
"""Newton steps at the pose itself. Each squares the error, which the short last move leaves under 1 %."""


class Reached(NamedTuple):
    """A batch at a named pose. The posture of a design that is not `there` means nothing."""

    posture: Posture
    there: Bool[Array, "*batch"]
    reach: Float[Array, "*batch"]
    """The share of the way that each design made."""
    miss: Float[Array, "*batch"]
    """How far the conditions are from being met where it stops, in rad or sizes of the linkage."""


def starting_posture(
    layout: Layout, motion: Motion, assembly: Mapping[str, Scalar], zero: Float[Array, "*batch"]
) -> Reached:
    """Return the closed pose at the start of `motion` that is nearest to `assembly`."""
    structure = layout.structure
    guess = jax.tree.map(lambda value: value + zero, start_pose(structure, motion, assembly))
    # Only a linkage whose dimensions were changed is not closed as drawn, and then by a little.
    placed = place(layout, close_loops(layout, guess, POLISHING_STEPS[zero.dtype] + 1))
    passive = {joint.key: placed.pose[joint.key] for joint in structure.passive_joints}
    turns = {link: placed.frames[link].axis.angle() for link, _ in layout.topology.links[1:]}
    posture = Posture(motion.angles_at(structure, 0.0), passive, on_arrays(jax.lax.stop_gradient, turns))
    error = jnp.asarray(closure_error(placed) + zero)
    closed = error <= default_tolerance(zero.dtype)
    return Reached(posture, closed, closed.astype(zero.dtype), error)


def reach_pose(
    layout: Layout,
    start: Posture,
    first: Mapping[str, Scalar],
    last: Mapping[str, Scalar],
    steps: int,
    zero: Float[Array, "*batch"],
) -> Reached:
    """Move some quantities linearly from their `first` values at `start` to their `last`, in so many `steps`.

    The steps are shortest at the ends, where a pose often lies beside a singular one.
    """
    moving = (1 - np.cos(np.linspace(0, np.pi, steps + 1)[1:])) / 2
    shares = np.append(moving, np.ones(POLISHING_STEPS[zero.dtype]))
    fixed_layout, origin, begin, end = on_arrays(jax.lax.stop_gradient, (layout, start, first, last))

    widths = np.diff(shares, prepend=0.0)
    growths = np.divide(widths, np.roll(widths, 1), out=np.zeros_like(widths), where=np.roll(widths, 1) > 0)

    def advance(carry: tuple[Posture, Posture], given: tuple[Array, Array]) -> Any:
        (posture, last_move), (share, growth) = carry, given
        wanted = {name: begin[name] + (end[name] - begin[name]) * share for name in end}
        # Newton's method starts where the last move leads, so it has only the curvature left to find.
        move = jax.tree.map(lambda part: part * growth, last_move)
        guess = _moved(posture, move)
        step = jax.tree.map(lambda value: value + zero, step_towards(fixed_layout, guess, wanted))
        travels, turns = jax.tree.map(
            jnp.subtract, (step.posture.travels, step.posture.turns), (posture.travels, posture.turns)
        )
        joints = {key: move.passive[key] + more for key, more in step.moves.items()}
        return (step.posture, Posture(travels, joints, turns)), (posture, step.size, step.determinants)

    origin = jax.tree.map(lambda value: value + zero, origin)
    still = origin._make(dict.fromkeys(part, zero) for part in origin)
    schedule = jnp.asarray(shares, zero.dtype), jnp.asarray(growths, zero.dtype)
    (arrived, _), (visited, sizes, determinants) = jax.lax.scan(advance, (origin, still), schedule)

    failed = ~(jnp.asarray(sizes) < LONGEST_STEP)
    for values in map(jnp.asarray, determinants):
        oriented = values * jnp.sign(values[0])
        failed |= ~(oriented > 0)
        if steps >= FINE_STEPS:
            before = jnp.concatenate([oriented[:1], oriented[:-1]])
            failed |= (oriented > DETERMINANT_RATIO * before) | (before > DETERMINANT_RATIO * oriented)
    passed = first_where(failed)
    # The last step leaves an error of about its own square.
    there = jnp.asarray(sizes)[-1] ** 2 <= default_tolerance(zero.dtype) / 10
    if steps >= FINE_STEPS:
        there &= passed == len(shares)
    else:
        # A long step leaves the loops so far open that a determinant may pass zero and come back.
        there &= ~failed[-1]

    # A design fails one step after the move that took it past a singular pose.
    sound = jnp.clip(passed - 1, 0, steps - 1)
    reach = jnp.where(there, 1, jnp.take(jnp.asarray(np.append(0, moving), zero.dtype), sound, mode="clip"))
    stopped = jax.tree.map(lambda values: at_pose(values, sound), visited)
    posture = _with_derivatives(*mask_gradients((layout, arrived, dict(last)), there), last)
    return Reached(posture, there, reach, _miss(layout, stopped, last, zero))


def _moved(posture: Posture, move: Posture) -> Posture:
    """Return a posture after a `move` of each of its travels, passive joints and turns."""
    travels, turns = jax.tree.map(jnp.add, (posture.travels, posture.turns), (move.travels, move.turns))
    return Posture(
        travels, {key: moved_by(it, move.passive[key]) for key, it in posture.passive.items()}, turns
    )


def _closed(layout: Layout, posture: Posture, travels: Mapping[DriveName, Scalar]) -> Posture:
    """Return a closed posture with the derivatives that it has by the layout and by its own `travels`."""
    pose = with_implicit_derivative(layout, posture.passive | drives_pose(layout.structure, travels))
    return Posture(dict(travels), {key: pose[key] for key in posture.passive}, posture.turns)


def _miss(layout: Layout, stopped: Posture, wanted: Mapping[str, Scalar], zero: Array) -> Array:
    """Return how far the conditions are from their `wanted` values in the posture where a design stopped."""
    pose = close_loops(layout, stopped.passive | drives_pose(layout.structure, stopped.travels), 2)
    placed, is_angle = place(layout, pose), position_names(layout.topology)
    gaps = [
        absolute(value - stopped.position(placed, name)) / (1.0 if is_angle[name] else layout.size)
        for name, value in wanted.items()
    ]
    return jnp.asarray(largest(gaps) + zero)


def _with_derivatives(
    layout: Layout, found: Posture, wanted: dict[str, Scalar], stated: Mapping[str, Scalar]
) -> Posture:
    """Return the posture that was `found`, with the derivatives that keep its conditions met.

    The steered travels change by G⁻¹ (d wanted − ∂c), where G is the steering's matrix, and ∂c the
    conditions' change with those travels held. `stated` are the wanted values with their literal numbers.
    """
    direct = set_directly(layout.topology, wanted)
    steered = {drive: travel for drive, travel in found.travels.items() if drive not in direct}
    arrays, rebuild = split_literals((layout, found, wanted))

    def posture_at(arrays: list[Array], steered: dict[DriveName, Scalar]) -> Posture:
        layout, found, wanted = rebuild(arrays)
        return _closed(layout, found, steered | {drive: wanted[name] for drive, name in direct.items()})

    @jax.custom_jvp
    def travels(arrays: list[Array], steered: dict[DriveName, Scalar]) -> dict[DriveName, Scalar]:
        return steered

    @travels.defjvp
    def travels_jvp(
        primals: tuple[list[Array], dict[DriveName, Scalar]], tangents: tuple[list[Array], object]
    ) -> tuple[dict[DriveName, Scalar], dict[DriveName, Scalar]]:
        arrays, steered = primals[0], travels(*primals)
        placed = posture_at(arrays, steered).placed(rebuild(arrays)[0])
        steering = Steering.at(placed, rebuild(arrays)[2])

        def gaps(arrays: list[Array]) -> list[Scalar]:
            layout, _, wanted = rebuild(arrays)
            posture = posture_at(arrays, steered)
            return [wanted[it] - posture.position(posture.placed(layout), it) for it in steering.quantities]

        changes = steering.matrix.solve(jax.jvp(gaps, (arrays,), (tangents[0],))[1])
        return steered, dict(zip(steering.drives, changes, strict=True))

    posture = posture_at(arrays, travels(arrays, steered) if steered else {})
    literal = {drive: stated[name] for drive, name in direct.items() if is_plain(stated[name])}
    return posture._replace(travels=posture.travels | literal)
