"""Solve one design's stroke on one branch, or say where it fails and why.

Call these with 64-bit numbers enabled, on an assembled machine.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np

from explore.analysis.assembly import crank_range
from explore.analysis.branch_walk import FollowedBranch, walk
from explore.analysis.descriptions import describe_group, describe_pose
from explore.analysis.singular_poses import ChangePoint
from explore.analysis.stroke_grid import Progress, fine_progress, largest_travel
from explore.errors import InfeasibleError, InputError
from explore.units import format_decimals
from kernels import KINDS, Kinematics, LoadTable, Machine, Scalar, State, Vec
from kernels.interface import (
    Equilibrium,
    Lowest,
    Placement,
    Wrench,
    angle_between,
    balance,
    case_factors,
    corner_progress,
    counted_from_lowest,
    in_load_case,
    lowest_coordinates,
    solve_forces,
    stroke_directions,
    transmission,
)

BESIDE = 1e-4
"""In rad of the drive. The forces at a change point are judged from this far to either side."""


class Indeterminacy(NamedTuple):
    """What statics cannot tell at a change point, or at a dead point on which the motion starts or stops."""

    progress: float
    joints: tuple[str, ...]
    """The pins and sliders whose reactions are not determined there."""
    unbounded: tuple[str, ...]
    """Those whose reactions, under the machine's loads, grow without bound on the way there."""
    drives: tuple[Any, ...]
    """The drives whose efforts are not determined."""
    pose: str = "change point"
    """Or `dead point`."""
    columns: tuple[str, ...] = ()
    """At a dead point, all those of the table that grow without bound."""


class Solution(NamedTuple):
    """Both dicts go by case: `step`, and any `angle_between`, `hold` and those of `load_cases`."""

    progress: dict[str, Progress]
    states: dict[str, State]
    """Of NumPy arrays `[pose]` and floats."""
    change_points: tuple[Indeterminacy, ...]


def in_float64(machine: Machine) -> Machine:
    """One design with Python floats for its numbers, and NumPy arrays for its tables."""
    plain = jax.tree.map(lambda leaf: np.asarray(leaf, float) if np.ndim(leaf) else float(leaf), machine)
    loads = tuple(load.at if isinstance(load, LoadTable) else load for load in plain.loads)
    if any(np.ndim(leaf) for leaf in jax.tree.leaves((replace(plain, loads=()), loads))):
        raise InputError("the machine is a batch of designs. Give one, or solve the batch with solve_stroke.")
    if not all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(plain)):
        raise InputError("the machine holds a number that is NaN or infinite. Give finite values.")
    return plain


def _play(machine: Machine) -> float:
    """Of the holding case, as progress."""
    return machine.hold.play / abs(machine.motion.travel) if machine.hold and machine.motion.travel else 0.0


def safe_walk(machine: Machine, source: str) -> FollowedBranch:
    """The branch over the whole motion and the holding case's play, if that is free of dead points."""
    play, walks = _play(machine), {"": walk(machine)}
    if play:
        walks[" within hold.play before the start"] = walk(machine, -play)
        walks[" within hold.play after the start"] = walk(machine, play)
    whole = walks[""]
    for where, part in walks.items():
        if part.lock is not None:
            raise InfeasibleError(f"{source}: {_dead_point(machine, part, part.lock, where)}")
        whole = whole.joined(part)
    dead_ends = _cylinder_dead_ends(machine, -play, max(play, 1.0), source)
    return replace(whole, dead_ends=tuple(sorted({*whole.dead_ends, *dead_ends})))


def walk_to_rows(machine: Machine, rows: Progress, source: str) -> Kinematics:
    """Positions and rates at these rows, as NumPy arrays `[row]`."""
    movement = safe_walk(Machine(machine.mechanism, machine.motion, machine.assembly), source).movement(rows)
    bare = replace(movement, placed=movement.placed.with_layout(None))
    whole = jax.tree.map(lambda value: value + np.zeros(len(rows)), bare)
    return replace(whole, placed=whole.placed.with_layout(movement.placed.layout))


def slide_travels(placed: Placement) -> dict[str, Scalar]:
    """By slider, its travel at each of these poses (m)."""
    topology = placed.layout.topology
    return {slider.name: placed.coordinate(topology.slide_name(slider)) for slider in topology.sliders}


def slide_ranges(placed: Placement) -> dict[str, tuple[float, float]]:
    """By slider, its least and its most travel at these poses of one design (m)."""
    return {name: (float(np.min(it)), float(np.max(it))) for name, it in slide_travels(placed).items()}


def lowest_values(machine: Machine, movement: Kinematics, progress: Progress) -> Lowest:
    """The bottom dead centres that the machine's tables count from, given its movement over the stroke."""
    if not counted_from_lowest(machine):
        return {}
    found = lowest_coordinates(machine, movement.placed, jax.numpy.asarray(progress))
    return {name: float(low) for name, low in found.items()}


def load_cases(machine: Machine) -> dict[str, Machine]:
    """The machine in each load case, by names such as `load case 2` and `load case 2, back`."""
    return {
        f"load case {number}{', back' * (way < 0)}": in_load_case(machine, factors, way)
        for number, factors in enumerate(case_factors(machine), 1)
        for way in stroke_directions(machine)
    }


@np.errstate(all="ignore")
def solve(
    machine: Machine, branch: FollowedBranch, rows: Progress, source: str
) -> tuple[Solution, np.ndarray]:
    """The stroke at fine steps, and the index of each of `rows` among them."""
    steps, index = fine_progress(machine, rows, branch.inside(branch.crowded))
    progress, movements = {"step": steps}, {"step": branch.movement(steps)}
    lowest = lowest_values(machine, movements["step"], steps)
    if any(isinstance(load, LoadTable) for load in machine.loads):
        on_device = jax.numpy.asarray(steps)
        if corners := corner_progress(machine, movements["step"].placed, on_device, on_device):
            progress["corner"] = np.concatenate(corners)
    if machine.hold:
        progress["hold"] = _play(machine) * np.array([-1.0, 0.0, 1.0])
    if cases := load_cases(machine):
        passed = np.sort(np.concatenate([steps, progress["corner"]])) if "corner" in progress else steps
        progress |= dict.fromkeys(cases, passed)
        movements |= dict.fromkeys(cases, branch.movement(passed))
    beside = BESIDE / (largest_travel(machine) or 1.0)
    ends = min(map(np.min, progress.values())) - beside, max(map(np.max, progress.values())) + beside
    points = [point for point in branch.change_points if ends[0] < point.progress < ends[1]]
    states, unknown = {}, {}
    for case, at in progress.items():
        moving, loaded = float(case != "hold"), cases.get(case, machine)
        state, locked = forces_of(loaded, movements.get(case) or branch.movement(at, moving), moving, lowest)
        for point in points:
            share = (at - point.progress) / beside
            state, found = _at_change_point(loaded, branch, point, state, share, moving, lowest)
            locked = locked & (abs(share) >= 0.5)
            if case == "step" or (
                point.progress not in unknown or (found.unbounded and abs(share).min() < 0.5)
            ):
                unknown[point.progress] = found
        if np.any(locked):
            raise _self_locking(loaded, branch, at, int(np.argmax(locked)), lowest, source)
        states[case] = state
    return Solution(progress, states, tuple(unknown.values())), index


def forces_of(machine: Machine, movement: Kinematics, moving: float, lowest: Lowest) -> tuple[State, Any]:
    """`solve_forces` in NumPy: the state, and where friction locks it."""
    state, locked = solve_forces(machine, movement, moving, lowest)
    held, drive, locked = jax.device_get((state.held, state.drive, locked))
    return replace(state, held=held, drive=drive), locked


def _at_change_point(
    machine: Machine,
    branch: FollowedBranch,
    point: ChangePoint,
    state: State,
    share: Progress,
    moving: float,
    lowest: Lowest,
) -> tuple[State, Indeterminacy]:
    """`state` with the limit of each force on the change point, or NaN where it has none.

    `share` is each pose's distance from it, over `BESIDE`. A force is not determined if some load would
    make it grow as the inverse of that distance.
    """
    beside = point.progress + BESIDE / largest_travel(machine) * np.array([-1.0, 1.0, -10.0, 10.0])
    movement = branch.movement(beside, moving)
    real, size = (
        forces_of(replace(machine, friction=None), movement, moving, lowest)[0],
        branch.loops.layout.size,
    )
    draws = np.random.default_rng(0).normal(size=(len(movement.placed.frames), 3)).tolist()
    loads = {
        link: Wrench(Vec(x, y), turn * size)
        for link, (x, y, turn) in zip(movement.placed.frames, draws, strict=True)
    }
    probe = balance(movement.placed, loads)
    probe = machine.cylinder.driving(movement.placed, probe) if machine.cylinder else probe

    def grows(value: Any, floor: float) -> bool:
        sizes = abs(value.length() if isinstance(value, Vec) else value) + np.zeros(4)
        return bool(sizes[:2].min() > 5 * sizes[2:].max() + floor)

    joints = tuple(name for name, force in probe.reactions.items() if grows(force, 1.0))
    drives = tuple(name for name, effort in probe.torques.items() if grows(effort, size))
    noise = 1e-6 * max(
        np.max(force.length()) for force in jax.tree.map(lambda it: np.ravel(it)[-1], real.reactions).values()
    )
    unbounded = tuple(name for name in joints if grows(real.reactions[name], noise))

    def limit(whole: Any, sides: Any) -> np.ndarray:
        before, after = (sides + np.zeros(4))[:2]
        return np.where(abs(share) < 0.5, (before + after + share * (after - before)) / 2, whole)

    def blanked(values: dict[Any, Any], names: tuple[Any, ...]) -> dict[Any, Any]:
        unknown = {name: values[name] for name in names if name in values}
        return values | jax.tree.map(lambda value: limit(value, np.nan), unknown)

    held: Equilibrium = jax.tree.map(limit, state.held, real.held)
    # With friction, the effort depends on the reactions.
    open_drives = tuple(held.torques) if machine.friction and unbounded else drives
    held = replace(
        held,
        reactions=blanked(held.reactions, joints),
        shares=blanked(held.shares, joints),
        guide_moments=blanked(held.guide_moments, joints),
        torques=blanked(held.torques, open_drives),
    )
    first = machine.mechanism.structure.drives[0].name
    drive = limit(state.drive, np.nan if first in open_drives else real.drive)
    return replace(state, held=held, drive=drive), Indeterminacy(point.progress, joints, unbounded, drives)


def _self_locking(
    machine: Machine, branch: FollowedBranch, progress: Progress, first: int, lowest: Lowest, source: str
) -> InfeasibleError:
    close = np.linspace(progress[max(first - 1, 0)], progress[first], len(progress))
    locked = np.append(forces_of(machine, branch.movement(close), 1.0, lowest)[1][:-1], True)
    return InfeasibleError(
        f"{source}: friction makes the mechanism self-locking at "
        f"{describe_pose(machine, close[locked.argmax()], 2)}: no drive can move it there. "
        "Lower the friction or the pin radius, or keep further from the dead point."
    )


def _dead_point(machine: Machine, branch: FollowedBranch, lock: float, where: str) -> str:
    motion, structure = machine.motion, machine.mechanism.structure
    cure = f"Keep the motion short of {describe_pose(machine, lock, 4)}, or change the geometry."
    if machine.mechanism.kind not in KINDS:
        placed = branch.movement(np.array([lock])).placed
        group = min(structure.groups, key=lambda group: np.abs(transmission(placed, group)).max())
        return (
            f"the linkage locks at {describe_pose(machine, lock, 1)}{where}, "
            f"a dead point of the {describe_group(group)}. {cure}"
        )
    cause = f"the crank locks at {describe_pose(machine, lock, 1)}{where}, a dead point of the linkage."
    if len(structure.drives) == 1:
        low, high = crank_range(machine)
        if (
            not branch.change_points
            and min(abs(motion.start + motion.travel * lock - end) for end in (low, high)) < 1e-4
        ):
            ends = [format_decimals(math.degrees(end), "deg", 4) for end in (low, high)]
            return (
                f"{cause} This assembly mode runs only between {ends[0]} and {ends[1]}. "
                "Keep the motion inside that, or change the geometry."
            )
    return f"{cause} {cure}"


def _cylinder_dead_ends(machine: Machine, first: float, last: float, source: str) -> list[float]:
    """The ends of the motion at which its cylinder has no lever. Any other such pose is refused.

    That is where its lug, its anchor and O are in line: every half turn.
    """
    if machine.cylinder is None:
        return []
    structure, (anchor, lug) = (
        machine.mechanism.structure,
        machine.cylinder.from_pivot(machine.mechanism.layout()),
    )
    drive = structure.drives[0].name
    start, stop = (machine.motion.angles_at(structure, end)[drive] for end in (first, last))
    sense, slack = math.copysign(1, stop - start), 1e-9
    ahead = (sense * (angle_between(lug, anchor) - start) + slack) % math.pi - slack
    ends, way = [], abs(stop - start)
    if ahead <= slack < way and first == 0:
        ends, ahead = [0.0], math.pi
    if abs(ahead - way) <= slack < way and last == 1:
        return [*ends, 1.0]
    if ahead <= way + slack:
        progress = first + (last - first) * ahead / (way or 1)
        raise InfeasibleError(
            f"{source}: the cylinder is at its own dead point at {describe_pose(machine, progress, 2)}, "
            f"where its line passes through {structure.cranks[0].pivot}. "
            "Move cylinder.anchor or cylinder.lug, or shorten the motion."
        )
    return ends
