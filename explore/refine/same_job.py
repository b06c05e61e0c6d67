"""The constraints that make a changed design do the same job as the original, in the same assembly mode.

The job is the output's travel, the shape and place of each loaded point's path, the work of each load and,
for a machine that works in cycles, the return to its first pose. Without these constraints, the design with
the lowest peaks would be one that hardly moves.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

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
    LoadTable,
    Machine,
    Mechanism,
    Scalar,
    Status,
    Vec,
    direction,
    highest,
    lowest,
)
from kernels.interface import (
    Placement,
    absolute,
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


class Feature(NamedTuple):
    """One number that describes the job, such as the output's travel. Both fields are `[*batch]`."""

    value: Scalar
    scale: Scalar
    """The size against which a change in `value` counts, in its unit. A scale of zero leaves it free."""


FeatureFunction = Callable[[Machine, Kinematics], list[Feature]]

EIGHT_DIRECTIONS = [direction(math.tau * point / 8) for point in range(8)]
LARGEST_TURN = math.radians(60)
"""A link that has turned further than this from the original's start pose is in another assembly mode."""
CLOSED_GAP = 1e-6
"""A path is closed if its ends are no further apart than this share of its size."""
ALLOWED_GAP = 1e-3
"""How far a cycle may end from its first pose, as a share of the mechanism's size."""
ZERO_SCALE = 1e-9
"""A feature's scale up to this counts as zero."""


def same_job_measures(original: Machine, allowed_changes: AllowedChanges) -> dict[str, Measure]:
    """Return the measures `kept_…`, each at most zero for a design that does the job of `original`.

    Each is the largest change among one group of features, as a share of their scales, less the allowed
    share. A group is left out if all its scales are zero.
    """
    groups: dict[str, tuple[FeatureFunction, float]] = {
        "kept_travel": (partial(_travel_features, original), allowed_changes.travel),
        "kept_path": (_path_shape_features, allowed_changes.path),
        "kept_place": (_path_centre_features, allowed_changes.place),
        "kept_work": (_work_features, allowed_changes.work),
        "kept_return": (_cycle_gap_features, ALLOWED_GAP),
    }

    def all_features(states: Kinematics) -> dict[str, list[Feature]]:
        states = with_nut(states, original.mechanism.nut())
        return {name: features(original, states) for name, (features, _) in groups.items()}

    with jax.enable_x64(True):
        states = walk_to_rows(original, np.linspace(0, 1, FINE_POSES), original.mechanism.kind)
        reference = jax.device_get(jax.jit(all_features)(states))
    [gap] = reference["kept_return"]
    if gap.value > CLOSED_GAP * gap.scale:
        del groups["kept_return"]  # Only a machine that works in cycles must come back to its first pose.
    return {
        name: Measure(
            "", partial(_excess_change, features, reference[name], allowed, name == "kept_work"), high=0.0
        )
        for name, (features, allowed) in groups.items()
        if any(scale > ZERO_SCALE for _, scale in reference[name])
    }


def _excess_change(
    features: FeatureFunction, reference: list[Feature], allowed: float, may_grow: bool, solved: SolvedDesign
) -> Float[Array, "*batch"]:
    """Return max |reference − value| / scale − `allowed`. If the values `may_grow`, only a fall counts."""
    falls = [
        (float(before.value) - after.value) / float(before.scale) + jnp.zeros_like(solved.stroke.margin)
        for after, before in zip(features(solved.machine, solved.states), reference, strict=True)
        if before.scale > ZERO_SCALE
    ]
    return highest(jnp.stack(falls) if may_grow else abs(jnp.stack(falls))) - allowed


def _travel_features(original: Machine, machine: Machine, states: Kinematics) -> list[Feature]:
    """Return the output's range, net displacement and distance covered, and where load tables are read.

    For each coordinate over which a load table runs, the feature is its lowest value, counted from the
    original's start. The stroke must not slip along the table, away from the load.
    """
    output, position = output_of(original), output_position(machine, states)
    has_moment = any(
        isinstance(load, Load | LoadTable) and load.link == output.link and np.any(load.moment)
        for load in original.loads
    )
    travel, distance = highest(position) - lowest(position), abs(jnp.diff(position, axis=0)).sum(0)
    features = []
    # The job of any other output is the paths of its loaded points, and its angle is free.
    if output.grounded or has_moment:
        displacement = position[-1] - position[0]
        features += [Feature(travel, travel), Feature(displacement, travel), Feature(distance, distance)]

    topology = states.placed.layout.topology
    original_start = place_at_coordinates(original.mechanism.layout(), start_coordinates(original))
    tables = [load for load in original.loads if isinstance(load, LoadTable) and not load.from_lowest]
    # The drives' motion stays, so only a table over another coordinate could be read over another range.
    driven = [topology.drive_name(drive) for drive in topology.drives]
    coordinates = [load.over for load in tables if load.over not in driven]
    for name in dict.fromkeys(coordinates):
        is_angle, values = (
            topology.coordinates[name].is_angle,
            jnp.asarray(states.coordinate(name) + 0 * position),
        )
        values = jnp.unwrap(values, axis=0) if is_angle else values
        shift = values[0] - original_start.coordinate(name)
        least = lowest(values) - values[0] + (wrap_angle(shift) if is_angle else shift)
        features.append(Feature(least, highest(values) - lowest(values)))
    return features


def _path_shape_features(machine: Machine, states: Kinematics) -> list[Feature]:
    """Return how far each loaded path reaches from its centre in eight directions, and its two ends (m).

    A closed path may start anywhere, so its ends are free.
    """
    features = []
    for path, _, size in _loaded_paths(machine, states):
        is_open = _end_gap(path) > CLOSED_GAP * size
        features += [Feature(highest(path.dot(towards)), size) for towards in EIGHT_DIRECTIONS]
        features += [
            Feature(_at_pose(part, end), size * is_open) for part in (path.x, path.y) for end in (0, -1)
        ]
    return features


def _path_centre_features(machine: Machine, states: Kinematics) -> list[Feature]:
    """Return the x and y of each loaded path's centre (m)."""
    return [
        Feature(part, size)
        for _, centre, size in _loaded_paths(machine, states)
        for part in (centre.x, centre.y)
    ]


def _work_features(machine: Machine, states: Kinematics) -> list[Feature]:
    """Return the work that each load takes or gives, as the mean of |F·v + M·ω| over the stroke.

    v and ω are velocity ratios. The scale is the mean of |F||v| + |M·ω|: the work of a load that always
    acts along its path.
    """
    features, zeros = [], _zeros_by_pose(states)
    for load in _loads_over_stroke(machine, states):
        rate = states.ratios[load.link]
        velocity, moment_power = rate.at(states.arm(load.link, load.at)), load.moment * rate.angular + zeros
        most_power = load.force.length() * velocity.length() + absolute(moment_power)
        work = _trapezoid_mean(absolute(load.force.dot(velocity) + moment_power))
        features.append(Feature(work, _trapezoid_mean(most_power)))
    return features


def _cycle_gap_features(machine: Machine, states: Kinematics) -> list[Feature]:
    """Return one feature: the sum of the joints' distances between the first pose and the last (m)."""
    gap = sum(_end_gap(_broadcast_to_poses(joint, states)) for joint in states.joints.values())
    return [Feature(gap, mechanism_size(machine.mechanism))]


def _loaded_paths(machine: Machine, states: Kinematics) -> Iterator[tuple[Vec, Vec, Scalar]]:
    """Yield each loaded point's path about its centre, that centre, and the path's size (m).

    Centre and size are the middle and the diagonal of the box round the path. The points are those of the
    loads, the holding loads, the output's weight and the tracked points. One that no force acts on has the
    size zero, which leaves it free.
    """
    loads = [*_loads_over_stroke(machine, states), *(machine.hold.loads if machine.hold else ())]
    output, layout = output_of(machine).link, states.placed.layout
    if body := machine.masses.get(output):
        loads.append(Load(output, Vec(0.0, -body.mass * machine.gravity), body.centre))
    # A tracked point is drawn because its path matters, so it gets a token force.
    pairs = [*layout.topology.pins, *(slider.at for slider in layout.topology.sliders)]
    loads += [
        Load(link, Vec(1.0), at)
        for link, joints in layout.joints.items()
        for name, at in joints.items()
        if name not in pairs
    ]
    for load in loads:
        path = _broadcast_to_poses(states.position(load.link, load.at), states)
        low, high = Vec(lowest(path.x), lowest(path.y)), Vec(highest(path.x), highest(path.y))
        centre, is_loaded = (low + high) * 0.5, highest(_broadcast_to_poses(load.force, states).length()) > 0
        yield path - centre, centre, (high - low).length() * is_loaded


def _loads_over_stroke(machine: Machine, states: Kinematics) -> list[Load]:
    """Return each load's force and moment at every pose, with tables and functions evaluated."""
    zeros = _zeros_by_pose(states)
    bottom = lowest_coordinates(machine, states.placed, jnp.linspace(0, 1, len(zeros), dtype=zeros.dtype))
    return acting_loads(machine, machine.loads, states, bottom)


def _zeros_by_pose(states: Kinematics) -> Float[Array, "pose *batch"]:
    return jnp.zeros_like(sum(states.crank_angles.values()) + sum(at.x for at in states.joints.values()))


def _broadcast_to_poses(vector: Vec, states: Kinematics) -> Vec:
    return Vec(*jnp.broadcast_arrays(vector.x, vector.y, _zeros_by_pose(states))[:2])


def _at_pose(values: Scalar, pose: int) -> Float[Array, "*batch"]:
    return jnp.asarray(values)[pose]


def _end_gap(path: Vec) -> Scalar:
    """Return the distance between a path's first and last point (m)."""
    return Vec(*(_at_pose(part, -1) - _at_pose(part, 0) for part in (path.x, path.y))).length()


def _trapezoid_mean(values: Scalar) -> Float[Array, "*batch"]:
    """Return the mean over evenly spaced poses, by the trapezoidal rule."""
    values = jnp.asarray(values)
    return (values[1:] + values[:-1]).mean(0) / 2


def assemble_in_same_mode(original: Design, mechanism: Mechanism) -> Design:
    """Return `original` with another `mechanism` (one or a batch), assembled exactly at the start.

    The status is `LEFT_BRANCH` where the loops close in another assembly mode.
    """
    structure, zeros = mechanism.structure, sum(mechanism.dimensions().values()) * 0
    pose = start_pose(structure, original.motion, original.assembly)
    original_start, layout = place(original.mechanism.layout(), pose), mechanism.layout()
    placed = place(layout, close_loops(layout, pose, 10))
    return replace(
        jax.tree.map(lambda number: number + zeros, replace(original, status=0.0)),
        mechanism=mechanism,
        assembly={name: placed.coordinate(name) for name in original.assembly},
        status=jnp.where(_is_same_mode(original_start, placed), int(Status.OK), int(Status.LEFT_BRANCH)),
    )


def _is_same_mode(first: Placement, second: Placement) -> Bool[Array, "*batch"]:
    """Return whether each group's transmission has the same sign in both, and no link has turned far.

    Modes of a class IV group may share that sign, which is why the links' angles count too.
    """
    structure = first.layout.structure
    conditions = [transmission(first, group) * transmission(second, group) > 0 for group in structure.groups]
    conditions += [jnp.asarray(True)] + [
        first.frames[part.link].axis.dot(second.frames[part.link].axis) > math.cos(LARGEST_TURN)
        for part in (*structure.passive_joints, *structure.bars)
    ]
    return jnp.stack(jnp.broadcast_arrays(*conditions)).all(0)
