"""A machine's duties as a list of legs, and the plain machine that makes one leg or several side by side."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal, NamedTuple

import jax
import numpy as np

from kernels.forces.duty import Duty, leg_duration, leg_law
from kernels.forces.gas_strut import at_rest
from kernels.forces.loads import AnyLoad, LoadFunction, LoadTable, scaled_load
from kernels.forces.machine import Machine
from kernels.kinematics.leg_motion import LegMotion
from kernels.kinematics.named_poses import DRAWN, Posture
from kernels.linkage.layout import Layout
from kernels.linkage.topology import DriveName
from kernels.numerics.scalars import Scalar, is_plain, minus

LEG_SPAN = 0.98
"""The part of its slot that a leg fills in a job's progress. The rest keeps two legs' ends apart."""
FINE_SWEEP_ROWS = 12_000
"""About the most poses in a sweep's fine grid, unless its own rows are more."""


@dataclass(frozen=True)
class Leg:
    """A stretch of a duty: from one pose to the next, one pose at rest, or a whole sweep."""

    number: int
    """Its place among all the machine's legs, from 0."""
    duty: str
    place: int
    """Its place in its duty, from 0."""
    sort: Literal["move", "rest", "sweep"]
    start: str
    stop: str
    timed: bool
    rated: bool
    """Whether its duty has a capacity."""

    @property
    def in_cycle(self) -> bool:
        """Whether the machine makes it in its working cycle. A capacity or a sweep only rates the machine."""
        return self.sort != "sweep" and not self.rated


def legs_of(machine: Machine) -> list[Leg]:
    """Return the legs of all the duties, in order. Raises `ValueError` for a duty that is ill stated."""
    known, legs = [DRAWN, *(pose.name for pose in machine.poses)], list[Leg]()
    for duty in machine.duties:
        _check_duty(machine, duty, known)
        sort: Literal["move", "rest", "sweep"] = "move"
        ends = list(pairwise(duty.path))
        if duty.sweep:
            sort, ends = "sweep", [(DRAWN, DRAWN)]
        elif not ends:
            sort, ends = "rest", [(duty.path[0], duty.path[0])]
        timed, rated = duty.duration is not None, duty.capacity is not None
        for place, (start, stop) in enumerate(ends):
            legs.append(Leg(len(legs), duty.name, place, sort, start, stop, timed, rated))
    return legs


def _check_duty(machine: Machine, duty: Duty, poses: Sequence[str]) -> None:
    for name in duty.path:
        if name not in poses:
            raise ValueError(f"The duty {duty.name} names the pose {name}. Choose from: {', '.join(poses)}.")
    for name in duty.sweep:
        if name not in machine.ratings or machine.ratings[name].range is None:
            raise ValueError(f"The duty {duty.name} sweeps {name}. Give that drive a rating with a range.")
    for given in (duty.duration, duty.law):
        if isinstance(given, tuple | list) and len(given) != max(len(duty.path) - 1, 1):
            raise ValueError(f"The duty {duty.name} needs one duration and law, or one for each of its legs.")
    if any(isinstance(it, LoadTable) and it.from_lowest for it in (*machine.loads, *duty.loads)):
        raise ValueError("With duties, a load table counts from the drawn pose, and not from_lowest.")
    if machine.hold:
        raise ValueError("With duties, a holding case is a duty whose path is one pose. Remove the hold.")


def duty_named(machine: Machine, name: str) -> Duty:
    """Return the duty that has this name."""
    return next(duty for duty in machine.duties if duty.name == name)


def leg_groups(machine: Machine) -> list[list[Leg]]:
    """Return the legs that are solved side by side: all that move with no capacity, and each other duty's."""
    groups: dict[str | None, list[Leg]] = {}
    for leg in legs_of(machine):
        groups.setdefault(None if leg.sort == "move" and not leg.rated else leg.duty, []).append(leg)
    return list(groups.values())


def job_progress(leg: Scalar, progress: Scalar, legs: int) -> Scalar:
    """Return the progress through a job of so many `legs`, from a leg's number and the progress on it."""
    return (leg + LEG_SPAN * progress) / (legs - 1 + LEG_SPAN)


def leg_and_progress(machine: Machine, progress: float) -> tuple[Leg, float]:
    """Return the leg at some progress through the job, and the progress on it. It inverts `job_progress`."""
    legs = legs_of(machine)
    slots = progress * (len(legs) - 1 + LEG_SPAN)
    number = min(math.floor(slots + (1 - LEG_SPAN) / 2), len(legs) - 1)
    return legs[number], min(max((slots - number) / LEG_SPAN, 0.0), 1.0)


def fine_sweep_rows(duty: Duty) -> int:
    """Return the rows for each drive in a sweep's fine grid, among which lie the duty's own."""
    most = FINE_SWEEP_ROWS ** (1 / len(duty.sweep))
    return (duty.rows - 1) * max(math.floor((min(most, 2001) - 1) / (duty.rows - 1)), 1) + 1


def sweep_shares(counts: Sequence[int]) -> list[np.ndarray]:
    """Return each swept drive's share of its range at every point of a grid, the first drive slowest."""
    axes = np.meshgrid(*(np.linspace(0, 1, count) for count in counts), indexing="ij")
    return [axis.ravel() for axis in axes]


def swept_travel(machine: Machine, drive: DriveName, share: Scalar) -> Scalar:
    """Return a drive's travel at a share of its range (rad or m)."""
    ends = machine.ratings[drive].range
    assert ends
    return ends[0] * (1 - share) + ends[1] * share


class JobLoad(NamedTuple):
    """One of the loads of a machine's whole job."""

    load: AnyLoad
    duties: tuple[str, ...] | None
    """The duties in which it acts, or None if it is the machine's own and always acts."""


def job_loads(machine: Machine) -> list[JobLoad]:
    """Return the machine's own loads, then the duties' loads and capacities. A shared one comes once."""
    found = [JobLoad(load, None) for load in machine.loads]
    for duty in machine.duties:
        for load in (*duty.loads, *filter(None, [duty.capacity])):
            for place, (known, duties) in enumerate(found):
                if duties and duty.name not in duties and _is_same(known, load):
                    found[place] = JobLoad(known, (*duties, duty.name))
                    break
            else:
                found.append(JobLoad(load, (duty.name,)))
    return found


def all_loads(machine: Machine) -> list[AnyLoad]:
    """Return the loads of `job_loads` alone."""
    return [each.load for each in job_loads(machine)]


def loads_in_any_case(machine: Machine) -> list[AnyLoad]:
    """Return `all_loads`, then the holding loads and the variable ones."""
    variable = [load for each in machine.variable_loads for load in each.loads]
    return [*all_loads(machine), *(machine.hold.loads if machine.hold else ()), *variable]


def _is_same(first: AnyLoad, second: AnyLoad) -> bool:
    """Return whether two loads are known to be equal while tracing."""
    (numbers, form), (others, other_form) = jax.tree.flatten(first), jax.tree.flatten(second)
    if isinstance(first, LoadFunction) or form != other_form:  # type: ignore[operator]
        return first is second
    return all(a is b or (is_plain(a, b) and a == b) for a, b in zip(numbers, others, strict=True))


def leg_machine(
    machine: Machine,
    layout: Layout,
    legs: Sequence[Leg],
    ends: tuple[Posture, Posture],
    stack: Callable[[list[Scalar]], Scalar],
) -> Machine:
    """Return the machine with no duties whose one stroke is these legs, which are of one of `leg_groups`.

    `stack` sets a value of each leg side by side, as they are in the postures at the legs' two `ends`. The
    loads are all of `job_loads`, with zero for those that do not act, so every leg has the same load points.
    """
    start, stop = (end.with_exact_turns(end.placed(layout)) for end in ends)
    duties = [duty_named(machine, leg.duty) for leg in legs]
    durations = [leg_duration(duty, leg.place) for duty, leg in zip(duties, legs, strict=True)]
    laws = [leg_law(duty, leg.place) for duty, leg in zip(duties, legs, strict=True)]
    moves = legs[0].sort == "move"

    motion = LegMotion(
        0.0,
        1.0,
        stack([1 / time if moves and time is not None else 0.0 for time in durations]),
        travels={drive: minus(stop.travels[drive], origin) for drive, origin in start.travels.items()},
        origins=start.travels,
        turns={link: (turn, stop.turns[link]) for link, turn in start.turns.items()},
        duration=stack([0.0 if time is None else time for time in durations]),
        laws=tuple(dict.fromkeys(laws)),
        follows=tuple(stack([float(own == law) for own in laws]) for law in dict.fromkeys(laws)),
    )
    loads = tuple(
        scaled_load(load, stack([float(acting is None or leg.duty in acting) for leg in legs]))
        for load, acting in job_loads(machine)
    )
    assembly = start.assembly(start.placed(layout))
    on_legs = replace(machine, motion=motion, assembly=assembly, loads=loads, poses=(), duties=())
    if moves:
        return on_legs
    return replace(
        on_legs, friction=None, gas_struts={name: at_rest(it) for name, it in machine.gas_struts.items()}
    )
