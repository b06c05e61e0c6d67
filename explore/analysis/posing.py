"""One machine's named poses and swept grids, in NumPy and float64, or where it stops on the way to one.

A batch takes fixed steps towards a pose. Here they shrink towards a singular pose, which places it exactly.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float

from explore.analysis.descriptions import describe_group, describe_travels
from explore.analysis.stopping import StoppedError
from explore.errors import InputError
from explore.units import format_si
from kernels import Duty, Machine, NamedPose, Scalar
from kernels.interface import (
    DRAWN,
    Layout,
    Posture,
    in_solving_order,
    least_transmission,
    position_names,
    set_directly,
    start_pose,
    step_towards,
    swept_travel,
    transmission,
    wanted_values,
)

Rows = Float[np.ndarray, " row"]

LONGEST_MOVE = 0.15
"""The most that a joint or a drive moves in one step: in rad, or as a share of the linkage's size."""
LARGEST_CHANGE = 1.4
"""The factor by which a determinant may change in one step."""
CORRECTIONS = 4
CONVERGED = 1e-9
"""The length of the last correction. Newton's method leaves its square."""
FIRST_STEP, SHORTEST_STEP = 1 / 32, 1e-9
"""As shares of the way to the pose."""
AT_AN_END = 1e-6
"""A way that stops within this share of an end stops on that end."""
NEARLY_DEAD = 1e-2
"""Where the way stops, a transmission under this is the cause."""


class _Way(NamedTuple):
    """How far each row got towards its pose."""

    posture: Posture
    share: Rows
    stalled: Bool[np.ndarray, " row"]


def drawn_posture(machine: Machine) -> Posture:
    """Return the posture in which an assembled machine starts."""
    layout = machine.mechanism.layout()
    pose = start_pose(layout.structure, machine.motion, machine.assembly)
    passive = {joint.key: pose[joint.key] for joint in layout.structure.passive_joints}
    turns: dict[int | str, Scalar] = {link: 0.0 for link, _ in layout.topology.links[1:]}
    posture = Posture(machine.motion.angles_at(layout.structure, 0.0), passive, turns)
    return posture.with_exact_turns(posture.placed(layout))


def named_postures(machine: Machine, source: str) -> dict[str, Posture]:
    """Return the drawn pose and each named pose of an assembled machine, as floats, in the file's order.

    Raises `StoppedError` for a pose that is out of reach.
    """
    layout, known = machine.mechanism.layout(), {DRAWN: drawn_posture(machine)}
    try:
        poses = in_solving_order(machine.poses, layout.topology)
    except ValueError as error:
        raise InputError(f"{source}: {error}") from None
    for pose in poses:
        first, last = wanted_values(pose, layout, known)
        way = _make_way(layout, known[pose.start], first, last, rows=1)
        posture = _row_of(way.posture, 0)
        if way.stalled[0]:
            cause = _describe_stop(machine, pose, posture, last, float(way.share[0]))
            raise _stopped(
                machine, posture, f"{source}: pose.{pose.name}: {cause}", f"on the way to {pose.name}"
            )
        known[pose.name] = posture.with_exact_turns(posture.placed(layout))
    return {name: known[name] for name in (DRAWN, *(pose.name for pose in machine.poses))}


def swept_postures(machine: Machine, duty: Duty, shares: list[Rows], source: str) -> Posture:
    """Return the postures `[row]` with each swept drive at these shares of its range.

    Each is reached straight from the drawn pose. Raises `StoppedError` if one is out of reach.
    """
    layout, drawn = machine.mechanism.layout(), drawn_posture(machine)
    travels = dict(drawn.travels)
    for drive, share in zip(duty.sweep, shares, strict=True):
        travels[drive] = swept_travel(machine, drive, share)

    first, last = map(layout.topology.as_coordinates, (drawn.travels, travels))
    way = _make_way(layout, drawn, first, last, rows=len(shares[0]))
    if not way.stalled.any():
        return way.posture
    row = int(way.stalled.argmax())
    posture = _row_of(way.posture, row)
    wanted = {
        drive: float(np.broadcast_to(travel, way.share.shape)[row]) for drive, travel in travels.items()
    }
    group = _locked_group(layout, posture)
    message = (
        f"{source}: duty.{duty.name}: the linkage locks at {describe_travels(machine, posture.travels, 1)}, "
        f"on the way to {describe_travels(machine, wanted, 1)}, at a dead point of the {group}. "
        "Narrow the drives' ranges, or change the geometry."
    )
    raise _stopped(machine, posture, message, f"in {duty.name}")


def coordinates_of(machine: Machine, posture: Posture) -> dict[str, float]:
    """Return one posture as `plot_scheme` takes it: the drives' and passive joints' coordinates (SI)."""
    layout = machine.mechanism.layout()
    travels = layout.topology.as_coordinates(posture.travels)
    return {name: float(it) for name, it in (travels | posture.assembly(posture.placed(layout))).items()}


def _row_of(postures: Posture, row: int) -> Posture:
    return jax.tree.map(lambda values: float(values[row]), postures)


def _stopped(machine: Machine, posture: Posture, message: str, where: str) -> StoppedError:
    return StoppedError(message, machine, coordinates_of(machine, posture), f"It stops here, {where}")


@np.errstate(all="ignore")
def _make_way(
    layout: Layout, start: Posture, first: Mapping[str, Scalar], last: Mapping[str, Scalar], rows: int
) -> _Way:
    """Move some quantities linearly from `first` to `last`, until all rows are there or one stalls."""
    share, step = np.zeros(rows), np.full(rows, FIRST_STEP)
    posture = jax.tree.map(lambda value: value + share, start)
    determinants = [it + share for it in step_towards(layout, posture, first).determinants]
    while (share < 1).any() and not (stalled := step < SHORTEST_STEP).any():
        ahead = np.minimum(share + step, 1)
        wanted = {name: first[name] * (1 - ahead) + last[name] * ahead for name in last}
        trial = step_towards(layout, posture, wanted)
        move = trial.size
        for _ in range(CORRECTIONS):
            trial = step_towards(layout, trial.posture, wanted)
        accepted = (move + 0 * share < LONGEST_MOVE) & (trial.size < CONVERGED)
        for before, after in zip(determinants, trial.determinants, strict=True):
            accepted &= (after / before < LARGEST_CHANGE) & (after / before > 1 / LARGEST_CHANGE)

        taken = (trial.posture, trial.determinants, ahead), (posture, determinants, share)
        posture, determinants, share = jax.tree.map(partial(np.where, accepted), *taken)
        step = np.where(accepted, np.minimum(1.5 * step, 1), step / 2)
    return _Way(posture, share, stalled & (share < 1))


def _locked_group(layout: Layout, posture: Posture) -> str:
    placed = posture.placed(layout)
    return describe_group(
        min(layout.structure.groups, key=lambda group: float(np.abs(transmission(placed, group))))
    )


def _describe_stop(
    machine: Machine, pose: NamedPose, posture: Posture, wanted: Mapping[str, Scalar], share: float
) -> str:
    """Return why a pose is out of reach: each shortfall, where the drives are, and the cure."""
    layout = machine.mechanism.layout()
    placed, is_angle = posture.placed(layout), position_names(layout.topology)
    direct = set_directly(layout.topology, wanted)
    steered = " and ".join(str(it.name) for it in layout.topology.drives if it.name not in direct)
    locks = least_transmission(placed) < NEARLY_DEAD
    cause = (
        f"{steered} cannot move {' and '.join(it for it in wanted if it not in direct.values())} any further"
    )
    if locks:
        cause = f"the {_locked_group(layout, posture)} is at a dead point"

    if share < AT_AN_END:
        cure = 'Add a pose a little way on, stated by the drives\' travels, and start "from" that.'
        return (
            f"cannot be reached from {pose.start}, where {cause}. {'Change the geometry.' if locks else cure}"
        )
    if share > 1 - AT_AN_END:
        return (
            f"lies on a singular pose, where {cause}. State it by the drives' travels, or stop short of it."
        )

    shortfalls = []
    for name, value in wanted.items():
        unit, reached = "deg" if is_angle[name] else "m", float(posture.position(placed, name))
        if abs(float(value) - reached) > 1e-9:
            short = format_si(abs(float(value) - reached), unit)
            shortfalls.append(
                f"{name} stops at {format_si(reached, unit)}, {short} short of {format_si(value, unit)}"
            )
    return (
        f"is out of reach from {pose.start}: {'; '.join(shortfalls)}. There, with "
        f"{describe_travels(machine, posture.travels, 1)}, {cause}. Ask for less, or change the geometry."
    )
