"""Rules that hold a changed design to the job of the first. Without them the best one would hardly move."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from explore.analysis.stroke_columns import output_of
from explore.analysis.stroke_solver import walk_to_rows
from explore.problem.building import FINE_POSES
from explore.problem.definition import Measure, SolvedDesign
from explore.problem.design import Design
from explore.refine.baseline import output_position
from explore.refine.improve_settings import AllowedChanges
from kernels import (
    Kinematics,
    Load,
    LoadFunction,
    LoadTable,
    Machine,
    Mechanism,
    Status,
    Vec,
    direction,
    highest,
    lowest,
)
from kernels.interface import (
    Placement,
    acting_loads,
    close_loops,
    lowest_coordinates,
    mechanism_size,
    place,
    place_at_coordinates,
    start_coordinates,
    start_pose,
    transmission,
    with_nut,
    wrap_angle,
)

Marks = list[tuple[Array, Array]]
"""Figures of a stroke, each `[*batch]`, and for each the size against which a change in it counts."""
Marking = Callable[[Machine, Kinematics], Marks]

COMPASS = [direction(math.tau * point / 8) for point in range(8)]
LARGEST_TURN = math.radians(60)
"""A link that stands further than this from where it stood has found another assembly mode."""
CLOSED, RETURN = 1e-6, 1e-3
"""As shares of its size: the gap up to which a path is closed, and what it may grow to."""


def job_measures(start: Machine, allowed_changes: AllowedChanges) -> dict[str, Measure]:
    """How far each part of the job strays beyond what `allowed_changes` allows, as a share; at most zero."""
    markings: dict[str, tuple[Marking, float]] = {
        "kept_travel": (partial(_travel, start), allowed_changes.travel),
        "kept_path": (_paths, allowed_changes.path),
        "kept_place": (_places, allowed_changes.place),
        "kept_work": (_work, allowed_changes.work),
        "kept_return": (_return, RETURN),
    }

    def marked(states: Kinematics) -> dict[str, Marks]:
        states = with_nut(states, start.mechanism.nut())
        return {name: mark(start, states) for name, (mark, _) in markings.items()}

    with jax.enable_x64(True):
        states = walk_to_rows(start, np.linspace(0, 1, FINE_POSES), start.mechanism.kind)
        first = jax.device_get(jax.jit(marked)(states))
    if first["kept_return"][0][0] > CLOSED * first["kept_return"][0][1]:
        del markings["kept_return"]  # Only a machine that works in cycles must come back to its first pose.
    return {
        name: Measure("", partial(_excess, mark, first[name], allowed, name == "kept_work"), high=0.0)
        for name, (mark, allowed) in markings.items()
        if any(size > 1e-9 for _, size in first[name])
    }


def _excess(mark: Marking, first: Marks, allowed: float, may_grow: bool, solved: SolvedDesign) -> Array:
    losses = [
        (float(then) - now) / float(size) + jnp.zeros_like(solved.stroke.margin)
        for (now, _), (then, size) in zip(mark(solved.machine, solved.states), first, strict=True)
        if size > 1e-9
    ]
    return highest(jnp.stack(losses) if may_grow else abs(jnp.stack(losses))) - allowed


def _travel(start: Machine, machine: Machine, states: Kinematics) -> Marks:
    """The output's range, its end and the way that it covers; and the place of what a load table reads."""
    output, position = output_of(start), output_position(machine, states)
    turned = any(
        not isinstance(it, LoadFunction) and it.link == output.link and np.any(it.moment)
        for it in start.loads
    )
    travel, way = highest(position) - lowest(position), abs(jnp.diff(position, axis=0)).sum(0)
    # Off the ground, the paths of its loaded points are its job.
    marks = [(travel, travel), (position[-1] - position[0], travel), (way, way)] * (output.grounded or turned)
    topology, first = (
        states.placed.layout.topology,
        place_at_coordinates(start.mechanism.layout(), start_coordinates(start)),
    )
    tables = [load for load in start.loads if isinstance(load, LoadTable) and not load.from_lowest]
    for name in dict.fromkeys(
        load.over for load in tables if load.over == output.coordinate or not topology.numbered
    ):
        is_angle, values = topology.coordinates[name].is_angle, states.coordinate(name) + 0 * position
        values = jnp.unwrap(values, axis=0) if is_angle else values
        shift = values[0] - first.coordinate(name)
        marks.append(
            (
                lowest(values) - values[0] + (wrap_angle(shift) if is_angle else shift),
                highest(values) - lowest(values),
            )
        )
    return marks


def _acting(machine: Machine, states: Kinematics) -> list[Load]:
    like = _every_pose(states)
    bottom = lowest_coordinates(machine, states.placed, jnp.linspace(0, 1, len(like), dtype=like.dtype))
    return acting_loads(machine, machine.loads, states, bottom)


def _every_pose(states: Kinematics) -> Array:
    """Zeros `[pose, *batch]`."""
    return jnp.zeros_like(sum(states.crank_angles.values()) + sum(at.x for at in states.joints.values()))


def _at_every_pose(point: Vec, states: Kinematics) -> Vec:
    return Vec(*jnp.broadcast_arrays(point.x, point.y, _every_pose(states))[:2])


def _loaded_points(machine: Machine, states: Kinematics) -> Iterator[tuple[Vec, Vec, Array]]:
    """Each one's path from its middle, that middle, and the path's size.

    A point that no force acts on has the size zero, which leaves it free.
    """
    loads = [*_acting(machine, states), *(machine.hold.loads if machine.hold else ())]
    output, layout = output_of(machine).link, states.placed.layout
    if body := machine.masses.get(output):
        loads.append(Load(output, Vec(0.0, -body.mass * machine.gravity), body.centre))
    # A tracked point is drawn because its path matters.
    working = [*layout.topology.pins, *(slider.at for slider in layout.topology.sliders)]
    loads += [
        Load(link, Vec(1.0), at)
        for link, own in layout.joints.items()
        for name, at in own.items()
        if name not in working
    ]
    for load in loads:
        path = _at_every_pose(states.position(load.link, load.at), states)
        low, high = Vec(lowest(path.x), lowest(path.y)), Vec(highest(path.x), highest(path.y))
        middle, loaded = (low + high) * 0.5, highest(_at_every_pose(load.force, states).length()) > 0
        yield path - middle, middle, (high - low).length() * loaded


def _paths(machine: Machine, states: Kinematics) -> Marks:
    """How far each path reaches in eight directions, and its ends. A closed one may start anywhere."""
    marks = []
    for path, _, size in _loaded_points(machine, states):
        is_open = _gap(path) > CLOSED * size
        marks += [(highest(path.dot(towards)), size) for towards in COMPASS]
        marks += [(part[end], size * is_open) for part in (path.x, path.y) for end in (0, -1)]
    return marks


def _places(machine: Machine, states: Kinematics) -> Marks:
    return [
        (part, size) for _, middle, size in _loaded_points(machine, states) for part in (middle.x, middle.y)
    ]


def _gap(path: Vec) -> Array:
    return Vec(path.x[-1] - path.x[0], path.y[-1] - path.y[0]).length()


def _work(machine: Machine, states: Kinematics) -> Marks:
    """What each load takes or gives, against what it would if it always acted along its path."""
    marks, like = [], _every_pose(states)
    for load in _acting(machine, states):
        rate = states.ratios[load.link]
        velocity, turning = rate.at(states.arm(load.link, load.at)), load.moment * rate.angular + like
        most = load.force.length() * velocity.length() + abs(turning)
        marks.append((_mean(abs(load.force.dot(velocity) + turning)), _mean(most)))
    return marks


def _mean(values: Float[Array, "pose *batch"]) -> Array:
    return (values[1:] + values[:-1]).mean(0) / 2


def _return(machine: Machine, states: Kinematics) -> Marks:
    gap = sum(_gap(_at_every_pose(joint, states)) for joint in states.joints.values())
    return [(jnp.asarray(gap), mechanism_size(machine.mechanism))]


def in_same_mode(start: Design, mechanism: Mechanism) -> Design:
    """`start` with other dimensions, assembled exactly. It fails if that takes another assembly mode."""
    structure, like = mechanism.structure, sum(mechanism.dimensions().values()) * 0
    pose = start_pose(structure, start.motion, start.assembly)
    first, layout = place(start.mechanism.layout(), pose), mechanism.layout()
    placed = place(layout, close_loops(layout, pose, 10))
    return replace(
        jax.tree.map(lambda number: number + like, replace(start, status=0.0)),
        mechanism=mechanism,
        assembly={name: placed.coordinate(name) for name in start.assembly},
        status=jnp.where(_alike(first, placed), int(Status.OK), int(Status.LEFT_BRANCH)),
    )


def _alike(first: Placement, second: Placement) -> Array:
    """Modes of a class IV group may share the sign of their determinant, so the links' angles count too."""
    structure = first.layout.structure
    conditions = [transmission(first, group) * transmission(second, group) > 0 for group in structure.groups]
    conditions += [jnp.asarray(True)] + [
        first.frames[part.link].axis.dot(second.frames[part.link].axis) > math.cos(LARGEST_TURN)
        for part in (*structure.passive_joints, *structure.bars)
    ]
    return jnp.stack(jnp.broadcast_arrays(*conditions)).all(0)
