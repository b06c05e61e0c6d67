"""The constraints that make a changed design do the same duties as the original.

Its poses hold by themselves. But a pose may be stated by a drive's travel, and the drawn one by nothing, so
the loaded points must also cover the same ground in each duty, and no capacity may fall.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from explore.analysis.stroke_result import Analysis
from explore.problem.definition import Measure, SolvedDesign, cases_in
from explore.refine.improve_settings import AllowedChanges
from kernels import Capacity, LoadFunction, Machine, Scalar, State, highest
from kernels.interface import job_loads, largest, legs_of

Position = Callable[[Machine, State], Scalar]
"""Reads one coordinate of a loaded point, or a loaded link's angle, at each pose."""


class _Extent(NamedTuple):
    """The range that one coordinate covers in one duty of the original."""

    duty: str
    position: Position
    least: float
    most: float
    scale: float
    """The size against which a change counts, in the same unit."""


def same_duty_measures(before: Analysis, allowed_changes: AllowedChanges) -> dict[str, Measure]:
    """Return the measures `kept_…`, each at most zero for a design that does the duties of `before`."""
    machine, measures = before.machine, {}
    if extents := list(_extents(before)):
        measures["kept_path"] = Measure("", partial(_excess_change, extents, allowed_changes.path), high=0.0)
    least = before.fine_table.groupby("duty")["capacity_N"].min()
    if capacities := {it.name: float(least[it.name]) for it in machine.duties if least[it.name] > 0}:
        measures["kept_capacity"] = Measure(
            "", partial(_excess_fall, capacities, allowed_changes.work), high=0.0
        )
    return measures


def _load_point(number: int, axis: str, machine: Machine, state: State) -> Scalar:
    load = job_loads(machine)[number].load
    assert not isinstance(load, LoadFunction)
    return getattr(state.position(load.link, load.at), axis)


def _tracked_point(name: str, axis: str, machine: Machine, state: State) -> Scalar:
    return getattr(state.joints[name], axis)


def _turn(name: str, machine: Machine, state: State) -> Scalar:
    return state.coordinate(name)


def _positions(machine: Machine) -> Iterator[tuple[list[Position], tuple[str, ...] | None]]:
    """Yield the coordinates of each point or link that matters, with its duties, or None for all."""
    topology = machine.mechanism.structure.topology
    for number, (load, duties) in enumerate(job_loads(machine)):
        if isinstance(load, LoadFunction):
            continue
        if isinstance(load, Capacity) or np.any(load.force.x) or np.any(load.force.y):
            yield [partial(_load_point, number, axis) for axis in "xy"], duties
        if not isinstance(load, Capacity) and np.any(load.moment):
            yield [partial(_turn, topology.turn_name(load.link))], duties
    for name in (name for name in topology.members if name not in topology.pins):
        yield [partial(_tracked_point, name, axis) for axis in "xy"], None


def _extents(before: Analysis) -> Iterator[_Extent]:
    machine = before.machine
    duty_of = np.repeat(
        [leg.duty for leg in legs_of(machine)], [len(it.case_progress["step"]) for it in before.legs]
    )
    for coordinates, duties in _positions(machine):
        paths = [
            np.broadcast_to(position(machine, before.states["step"]), duty_of.shape)
            for position in coordinates
        ]
        if not (scale := float(np.linalg.norm(np.ptp(paths, axis=1)))):
            continue
        for duty in duties or dict.fromkeys(duty_of):
            for position, path in zip(coordinates, paths, strict=True):
                own = path[duty_of == duty]
                yield _Extent(str(duty), position, float(own.min()), float(own.max()), scale)


def _excess_change(extents: list[_Extent], allowed: float, solved: SolvedDesign) -> Scalar:
    """Return the largest shift of an end of any extent, as a share of its scale, less the `allowed` share."""
    shifts = []
    for extent in extents:
        steps = cases_in(solved).stroke.in_duty(extent.duty)
        read = partial(extent.position, solved.machine)
        shifts += [
            (steps.least(read) - extent.least) / extent.scale,
            (steps.most(read) - extent.most) / extent.scale,
        ]
    return highest(abs(jnp.stack(shifts))) - allowed


def _excess_fall(capacities: dict[str, float], allowed: float, solved: SolvedDesign) -> Scalar:
    """Return the largest fall of a duty's least capacity, as a share of it, less the `allowed` share."""

    def force(state: State) -> Scalar:
        assert state.capacity
        return state.capacity.force

    def fall(duty: str) -> Scalar:
        return 1 - cases_in(solved).in_duty(duty).least(force) / capacities[duty]

    return largest(map(fall, capacities)) - allowed
