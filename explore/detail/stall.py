"""Stall: each drive at its limit in turn, in either sense, against a working point that is blocked.

The block pushes along the point's path, which takes the least force. Friction is left out, since it would
only lessen that force.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from explore.detail.allowables import Allowables
from explore.detail.drives import CylinderSize
from explore.detail.loading import Sample, Work, working_force
from explore.detail.working_point import WorkingPoint
from kernels import Load, Machine, Rating, Scalar, Vec
from kernels.interface import (
    Actuator,
    DriveName,
    Link,
    absolute,
    actuators,
    applied_wrenches,
    balance_machine,
    first_effort,
    in_load_case,
    largest,
    link_rates,
    moving_in,
    namespace,
    smallest,
    sum_wrenches,
)

LEAST_LEVER = 0.02
"""The least travel of the working point that counts, per m of a drive's, or per rad and size of the linkage.

At a toggle there is none, and a rigid linkage would exert any force.
"""
STILL = 1e-9
"""A working point that moves less than this per unit of travel (m/rad or 1) has no path."""
Limits = Mapping[DriveName, tuple[Scalar, Scalar] | None]
"""By drive, its actuator's least and greatest effort (N·m or N), or None if its rating tells them."""


def drive_limits(work: Work, cylinders: Mapping[Link, CylinderSize], allowed: Allowables) -> Limits:
    """Return the limits of the drives that have any: by a rating, a cylinder's size, or `stall_ratio`."""
    limits: dict[DriveName, tuple[Scalar, Scalar] | None] = {}
    for actuator in actuators(work.machine) if work.point else ():
        name = actuator.drive.name
        if work.machine.ratings.get(name, Rating()).is_limited:
            limits[name] = None
        elif size := cylinders.get(actuator.key):
            limits[name] = -size.stall_pull, size.stall_push
        elif allowed.stall_ratio:
            peak = work.most(lambda sample, it=actuator: absolute(it.effort(sample.state)))  # type: ignore[misc]
            limits[name] = -allowed.stall_ratio * peak, allowed.stall_ratio * peak
    return limits


class Stall(NamedTuple):
    """The stalls at the poses of one sample. Their first axis is over the drives, each in two senses."""

    sample: Sample
    at_toggle: Scalar
    """Positive where the force has no bound, and `LEAST_LEVER` stands in."""


def under_force(sample: Sample, point: WorkingPoint, force: Vec, alone: bool = False) -> Sample:
    """Return a sample with a `force` at the working point (N), with no friction, load case or capacity.

    If `alone`, nothing else acts in its state.
    """
    machine = sample.machine
    acting = replace(in_load_case(machine, [0.0] * len(machine.variable_loads), 1.0), friction=None)
    state = replace(sample.state, capacity=None)
    loads = {} if alone else applied_wrenches(acting, state, sample.moving, sample.lowest)
    added = {point.link: Load(point.link, force, point.at).wrench(state)}
    held = balance_machine(acting, state, sum_wrenches(loads, added))
    state = replace(state, held=held, drive=first_effort(machine, held))
    return sample._replace(acting=acting, state=state, added=force)


def stalls(work: Work, samples: Sequence[Sample], limits: Limits, allowed: Allowables) -> list[Stall]:
    """Return the stalls at the poses of each of these samples, or none if no drive has a limit."""
    if not (limits and (point := work.point)):
        return []
    drives = [actuator for actuator in actuators(work.machine) if actuator.drive.name in limits]
    trips: dict[DriveName, Scalar] = {}
    for actuator in drives if allowed.overload else ():

        def along_path(sample: Sample, actuator: Actuator = actuator) -> Scalar:
            return absolute(working_force(sample, point).dot(_path(sample, point, actuator)[0]))

        trips[actuator.drive.name] = allowed.overload * work.most(along_path, samples)
    return [_stall(work.machine, sample, point, drives, limits, trips) for sample in samples]


def _path(sample: Sample, point: WorkingPoint, actuator: Actuator) -> tuple[Vec, Scalar]:
    """Return the direction in which one drive moves the working point, and how far per unit of travel."""
    state = sample.state
    drives = state.placed.layout.topology.drives
    rates = link_rates(state.placed, {it.name: float(it == actuator.drive) for it in drives})
    velocity = rates[point.link].at(state.arm(point.link, point.at))
    lever = velocity.length()
    return velocity * (1 / largest([lever, STILL])), lever


def _stall(
    machine: Machine,
    sample: Sample,
    point: WorkingPoint,
    drives: Sequence[Actuator],
    limits: Limits,
    trips: Mapping[DriveName, Scalar],
) -> Stall:
    """Return one sample's stalls. By virtual work, a block takes the effort to spare over the lever."""
    free = under_force(sample, point, Vec())
    placed, forces, toggles = free.state.placed, [], []
    for actuator in drives:
        name, (path, lever) = actuator.drive.name, _path(sample, point, actuator)
        if ends := limits[name]:
            efforts = [end * actuator.lever(placed) for end in ends]
        else:
            efforts = list(machine.ratings[name].limits(actuator.drive, moving_in(0.0, free.state)) or ())
        least = LEAST_LEVER * (placed.layout.size if actuator.drive.is_angle else 1.0)
        for effort in efforts:
            spare = free.state.torques[name] - effort
            size = spare / largest([lever, STILL if name in trips else least])
            if name in trips:
                already = working_force(free, point).dot(path)
                size = smallest([largest([size, -trips[name] - already]), trips[name] - already])
            forces.append(path * size)
            toggles.append(-1.0 if name in trips else (least - lever) * (lever > STILL))
    like = free.state.drive + free.state.placed.frames[point.link].axis.x + forces[0].x + forces[0].y

    def stacked(values: Sequence[Scalar]) -> Scalar:
        return namespace(like).stack([value + namespace(like).zeros_like(like) for value in values])

    force = Vec(stacked([it.x for it in forces]), stacked([it.y for it in forces]))
    return Stall(under_force(sample, point, force), largest(toggles))
