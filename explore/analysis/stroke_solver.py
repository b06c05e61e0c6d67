"""Solving one machine's stroke on one branch, in every case, or saying where it fails and why.

Call these with 64-bit numbers enabled, on an assembled machine.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np

from explore.analysis.assembly import crank_range
from explore.analysis.branch_walk import FollowedBranch, walk
from explore.analysis.change_point_forces import (
    SAMPLE_DISTANCE,
    Indeterminacy,
    forces_in_numpy,
    limit_at_change_point,
)
from explore.analysis.descriptions import describe_group, describe_pose
from explore.analysis.slider_ends import Departure, first_departure
from explore.analysis.stopping import StoppedError
from explore.analysis.stroke_grid import Progress, fine_progress, largest_travel
from explore.errors import InfeasibleError, InputError
from explore.units import format_decimals
from kernels import Cylinder, Kinematics, LoadTable, Machine, Scalar, State
from kernels.interface import (
    HOLD,
    STROKE,
    Case,
    Lowest,
    Placement,
    angle_between,
    cases_of,
    corner_progress,
    counted_from_lowest,
    crank_cylinders,
    design_numbers,
    has_closed_form,
    load_cases,
    lowest_coordinates,
    moving_in,
    transmission,
)


class SolvedStroke(NamedTuple):
    """One machine's cases, by their names in tables: `step`, `corner`, `hold`, `load case 1`, …."""

    progress: dict[str, Progress]
    """The poses of each."""
    states: dict[str, State]
    """The motion and forces of each, as NumPy arrays `[pose]` and floats."""
    change_points: tuple[Indeterminacy, ...]


def case_named(machine: Machine, name: str) -> Case:
    """Return the case that a table calls so. The plain stroke goes by the names of its sorts of pose."""
    return next((case for case in cases_of(machine) if case.name == name), STROKE)


def in_float64(machine: Machine) -> Machine:
    """Return one machine with Python floats for its numbers, and NumPy arrays for its tables.

    Raises `InputError` for a batch, or a number that is not finite.
    """
    plain = jax.tree.map(lambda leaf: np.asarray(leaf, float) if np.ndim(leaf) else float(leaf), machine)
    if any(map(np.ndim, design_numbers(plain))):
        raise InputError("the machine is a batch of designs. Give one, or solve the batch with solve_stroke.")
    if not all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(plain)):
        raise InputError("the machine holds a number that is NaN or infinite. Give finite values.")
    return plain


def _hold_play(machine: Machine) -> float:
    """Return the holding case's play as progress, or 0 if there is none."""
    travel = abs(float(machine.motion.travel))
    return float(machine.hold.play) / travel if machine.hold and travel else 0.0


def walk_stroke(machine: Machine, source: str) -> FollowedBranch:
    """Follow the branch over the whole motion and the holding case's play.

    Raises `InfeasibleError` if a dead point stops the drives on the way, or a slider leaves its range.
    """
    play, walks = _hold_play(machine), {"": walk(machine)}
    if play:
        walks[" within hold.play before the start"] = walk(machine, -play)
        walks[" within hold.play after the start"] = walk(machine, play)
    whole = walks[""]
    for where, part in walks.items():
        _check_slider_ends(machine, part, where, source)
        if part.lock is not None:
            message = f"{source}: {_describe_lock(machine, part, part.lock, where)}"
            raise StoppedError(message, machine, _coordinates_at(part, part.lock), "It locks here")
        whole = whole.merge(part)
    dead_ends = set(whole.dead_ends)
    for actuator in crank_cylinders(machine):
        dead_ends.update(_cylinder_dead_ends(machine, actuator.cylinder, -play, max(play, 1.0), source))
    return replace(whole, dead_ends=tuple(sorted(dead_ends)))


def _coordinates_at(branch: FollowedBranch, progress: float) -> dict[str, float]:
    there = branch.movement(np.array([progress]))
    return {
        name: np.asarray(there.coordinate(name)).item() for name in branch.loops.layout.structure.pose_names
    }


def _check_slider_ends(machine: Machine, branch: FollowedBranch, where: str, source: str) -> None:
    """Raise `StoppedError` at the first pose of a walk where a slider passes an end of its range."""

    def departure(progress: Progress) -> Departure | None:
        return first_departure(machine, slide_travels(branch.movement(progress).placed))

    progress = branch.progress[np.argsort(abs(branch.progress))]
    if not (machine.slider_ranges and (found := departure(progress))):
        return
    close = np.linspace(progress[max(found.row - 1, 0)], progress[found.row], 1001)
    found = departure(close) or found._replace(row=-1)
    last = float(close[found.row])
    message = (
        f"{source}: {found.describe(f'at {describe_pose(machine, last, 1)}{where}')} "
        "End the motion there, or lengthen the range."
    )
    raise StoppedError(message, machine, _coordinates_at(branch, last), f"It leaves {found.slider.name} here")


def walk_to_rows(machine: Machine, rows: Progress, source: str) -> Kinematics:
    """Return the positions and rates at the progress of these rows, as NumPy arrays `[row]`."""
    unloaded = Machine(
        machine.mechanism, machine.motion, machine.assembly, slider_ranges=machine.slider_ranges
    )
    movement = walk_stroke(unloaded, source).movement(rows)
    bare = replace(movement, placed=movement.placed.with_layout(None))
    whole = jax.tree.map(lambda value: value + np.zeros(len(rows)), bare)
    return replace(whole, placed=whole.placed.with_layout(movement.placed.layout))


def slide_travels(placed: Placement) -> dict[str, Scalar]:
    """Return each slider's travel at these poses (m), by name."""
    topology = placed.layout.topology
    return {slider.name: placed.coordinate(topology.slide_name(slider)) for slider in topology.sliders}


def slide_ranges(machine: Machine, placed: Placement) -> dict[str, tuple[float, float]]:
    """Return the ends of each slot and guide (m): its range, or else its extreme travels at these poses."""
    ends = slide_travels(placed) | {name: np.array(it) for name, it in machine.slider_ranges.items()}
    return {name: (float(np.min(it)), float(np.max(it))) for name, it in ends.items()}


def lowest_values(machine: Machine, movement: Kinematics, progress: Progress) -> Lowest:
    """Return the bottom dead centres (m) that tables count from, given the movement over the whole stroke."""
    if not counted_from_lowest(machine):
        return {}
    found = lowest_coordinates(machine, movement.placed, jax.numpy.asarray(progress))
    return {name: float(low) for name, low in found.items()}


@np.errstate(all="ignore")
def solve_on_branch(
    machine: Machine, branch: FollowedBranch, rows: Progress, source: str
) -> tuple[SolvedStroke, np.ndarray]:
    """Solve every case of the stroke at fine steps; also return the index of each of `rows` among the steps.

    Raises `InfeasibleError` if friction makes the mechanism self-locking.
    """
    steps, index = fine_progress(machine, rows, branch.off_dead_ends(branch.short_steps))
    movements = {"step": branch.movement(steps)}
    lowest = lowest_values(machine, movements["step"], steps)
    progress = {"step": steps}
    if any(isinstance(load, LoadTable) for load in machine.loads):
        on_device = jax.numpy.asarray(steps)
        if corners := corner_progress(machine, movements["step"].placed, on_device, on_device):
            progress["corner"] = np.concatenate(corners)
    passed = np.sort(np.concatenate(list(progress.values())))
    if machine.hold:
        progress[HOLD.name] = _hold_play(machine) * np.array([-1.0, 0.0, 1.0])
    if names := [case.name for case in load_cases(machine)]:
        progress |= dict.fromkeys(names, passed)
        movements |= dict.fromkeys(names, branch.movement(passed))

    beside = SAMPLE_DISTANCE / (largest_travel(machine) or 1.0)
    ends = min(map(np.min, progress.values())) - beside, max(map(np.max, progress.values())) + beside
    points = [point for point in branch.change_points if ends[0] < point.progress < ends[1]]
    states, unknown = {}, {}
    for name, at in progress.items():
        case = case_named(machine, name)
        loaded = case.loaded(machine)
        movement = movements.get(name) or branch.movement(at, case.moving)
        state, locked = forces_in_numpy(loaded, movement, case.moving, lowest)
        for point in points:
            share = (at - point.progress) / beside
            state, found = limit_at_change_point(loaded, branch, point, state, share, case.moving, lowest)
            locked = locked & (abs(share) >= 0.5)
            unbounded_here = found.unbounded and abs(share).min() < 0.5
            if point.progress not in unknown or unbounded_here:
                unknown[point.progress] = found
        if np.any(locked):
            raise _self_locking_error(loaded, branch, at, int(np.argmax(locked)), lowest, source)
        states[name] = moving_in(case.way, state)
    return SolvedStroke(progress, states, tuple(unknown.values())), index


def _self_locking_error(
    machine: Machine, branch: FollowedBranch, progress: Progress, first: int, lowest: Lowest, source: str
) -> InfeasibleError:
    """Return the error that says where self-locking begins, between the pose `first` and the one before."""
    close = np.linspace(progress[max(first - 1, 0)], progress[first], len(progress))
    locked = np.append(
        np.asarray(forces_in_numpy(machine, branch.movement(close), 1.0, lowest)[1])[:-1], True
    )
    return InfeasibleError(
        f"{source}: friction makes the mechanism self-locking at "
        f"{describe_pose(machine, close[locked.argmax()], 2)}: no drive can move it there. "
        "Lower the friction or the pin radius, or keep further from the dead point."
    )


def _describe_lock(machine: Machine, branch: FollowedBranch, lock: float, where: str) -> str:
    """Return the message for a dead point at the progress `lock`, with its cure."""
    motion, structure = machine.motion, machine.mechanism.structure
    cure = f"Keep the motion short of {describe_pose(machine, lock, 4)}, or change the geometry."
    if not has_closed_form(machine.mechanism.kind):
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
            and min(abs(float(motion.start + motion.travel * lock) - end) for end in (low, high)) < 1e-4
        ):
            ends = [format_decimals(math.degrees(end), "deg", 4) for end in (low, high)]
            return (
                f"{cause} This assembly mode runs only between {ends[0]} and {ends[1]}. "
                "Keep the motion inside that, or change the geometry."
            )
    return f"{cause} {cure}"


def _cylinder_dead_ends(
    machine: Machine, cylinder: Cylinder, first: float, last: float, source: str
) -> list[float]:
    """Return those ends of the motion, 0 and 1, at which the machine's cylinder has no lever.

    That is where its lug, its anchor and O are in line: every half turn. Raises `InfeasibleError` for any
    other such pose between the progress `first` and `last`.
    """
    structure = machine.mechanism.structure
    anchor, lug = cylinder.from_pivot(machine.mechanism.layout())
    drive = structure.drives[0].name
    start, stop = (float(machine.motion.angles_at(structure, end)[drive]) for end in (first, last))
    sense, slack = math.copysign(1, stop - start), 1e-9
    ahead = (sense * (float(angle_between(lug, anchor)) - start) + slack) % math.pi - slack
    ends, travel = [], abs(stop - start)
    if ahead <= slack < travel and first == 0:
        ends, ahead = [0.0], math.pi
    if abs(ahead - travel) <= slack < travel and last == 1:
        return [*ends, 1.0]
    if ahead <= travel + slack:
        progress = first + (last - first) * ahead / (travel or 1)
        raise InfeasibleError(
            f"{source}: the cylinder is at its own dead point at {describe_pose(machine, progress, 2)}, "
            f"where its line passes through {structure.cranks[0].pivot}. "
            "Move cylinder.anchor or cylinder.lug, or shorten the motion."
        )
    return ends
