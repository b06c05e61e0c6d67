"""The common measures, which a study gets without defining them, and helpers for a study's own.

To give every study and job file a new measure, add it to `common_measures`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from itertools import product
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

from explore.detail.given import fixes_sizes
from explore.errors import InputError
from explore.formats.wording import fold
from explore.problem.batch_sizing import BuiltParts
from explore.problem.building import MOST_FRICTION_GAIN, MOST_PLANES, BuildRules
from explore.problem.definition import Measure, SolvedDesign, cases_in
from explore.problem.job_measures import job_measures
from kernels import Machine, Scalar, State, Vec, highest, lowest
from kernels.interface import (
    STROKE,
    Block,
    SolvedCases,
    absolute,
    actuators,
    close_loops,
    closure_error,
    default_tolerance,
    drive_readers,
    is_plain,
    is_zero,
    joint_positions,
    largest,
    least_transmission,
    link_rates,
    minus,
    mounts,
    place,
    power,
    power_out_and_in,
    reaction_readers,
    safe_sqrt,
    share_steps,
    smallest,
    times,
    unit_effort,
    where,
)

ABSENT_SQUARE = 1e12
"""Stands for the square of a distance between joints that a link lacks in this topology (m²)."""
JAMMED_RATIO = 1e3
"""The `holding_ratio` of a linkage that its length errors keep from closing."""


Reader: TypeAlias = Callable[[State], Scalar | Vec]


@dataclass(frozen=True)
class PeakMeasure(Measure):
    """A peak that the stroke has taken already, with the forces that compete for it."""

    forces: Callable[[Machine], Mapping[str, Sequence[Reader]]] = field(kw_only=True)
    """Returns their readers, by the joint that they are in, or under `""` if they are in none."""


PEAK_REACTION = PeakMeasure(
    "N",
    lambda solved: solved.stroke.peak_reaction,
    "largest joint reaction",
    forces=lambda machine: {joint: [read] for joint, read in reaction_readers(machine).items()},
)


def _steps(solved: SolvedDesign) -> SolvedCases[State]:
    """Return the steps of the plain stroke or of the duties, also of a `SolvedDesign` made by hand."""
    if solved.cases:
        return solved.cases.stroke
    steps = Block((STROKE,), "step", solved.stroke.progress, solved.states, jnp.shape(solved.states.drive))
    return SolvedCases(solved.machine.motion, (steps,))


def extent(trial: SolvedDesign) -> tuple[Vec, Vec]:
    """Return the least rectangle that holds every joint, and a cylinder's pins, over the whole stroke.

    Args:
        trial: The solved designs, as a measure's function receives them.

    Returns:
        The lower left and the upper right corner, in ground axes (m, from O, `[*batch]`).
    """
    steps = _steps(trial)

    def ends(axis: str) -> tuple[Scalar, Scalar]:
        def along(state: State) -> list[Scalar]:
            return [getattr(point, axis) for point in joint_positions(trial.machine, state.placed).values()]

        return steps.least(lambda state: smallest(along(state))), steps.most(
            lambda state: largest(along(state))
        )

    (left, right), (bottom, top) = ends("x"), ends("y")
    return Vec(left, bottom), Vec(right, top)


def overhang(points: Iterable[Vec], low: Vec, high: Vec) -> Scalar:
    """Return how far the farthest of `points` lies beyond a side of a rectangle (m); negative if inside.

    The result has the points' shape, so reduce it with `highest` if they move.

    Args:
        points: One point or more (m, `[*batch]` or `[pose, *batch]`).
        low: The rectangle's lower left corner (m, `[*batch]`).
        high: Its upper right corner (m, `[*batch]`).
    """
    gaps = [gap for point in points for gap in (low - point, point - high)]
    return reduce(jnp.maximum, [side for gap in gaps for side in (gap.x, gap.y)])


def holding_ratio(solved: SolvedDesign, coordinate: str, error: Scalar) -> Scalar:
    """Return a coordinate's largest velocity ratio in the holding case, with every length off by ± `error`.

    By virtual work, |d coordinate / d travel| is the drive's effort per unit of load on that coordinate. It
    is 0 in a perfect toggle lock. In float64 every combination of the errors' signs is solved, and one that
    does not close counts as 1000. In float32 the effects of the single errors are added up.

    Args:
        solved: The solved designs, whose machine must have a `hold`.
        coordinate: The coordinate's name, such as `"phi3"` or `"slide"`.
        error: The manufacturing error of each length (m, `[*batch]`).

    Returns:
        The ratio's magnitude (rad or m per unit of the drive's travel, `[*batch]`).
    """
    holds, mechanism = solved.stroke.holds, solved.machine.mechanism
    if holds is None:
        raise ValueError("holding_ratio needs a machine with a hold")
    nominal, lengths = jnp.asarray(holds.ratio(coordinate)), mechanism.lengths()
    if not lengths:  # An open linkage has none.
        return highest(abs(nominal))
    exact = nominal.dtype == jnp.float64
    signs = np.array(list(product((-1, 1), repeat=len(lengths)))).T if exact else np.eye(len(lengths))
    errors = jnp.asarray(signs.reshape(*signs.shape, *[1] * nominal.ndim), nominal.dtype) * error
    made = {name: length + off for (name, length), off in zip(lengths.items(), errors, strict=True)}
    layout = mechanism.resized(made).layout()
    guess = jax.tree.map(lambda value: value[None], holds.placed.pose)
    placed = place(layout, close_loops(layout, guess, 4 if exact else 1))
    rates = link_rates(placed, solved.machine.motion.gears(layout.structure))
    ratios = jnp.asarray(power(unit_effort(placed, layout.topology.coordinates[coordinate]), rates))
    if exact:
        closed = closure_error(placed) <= default_tolerance(nominal.dtype)
        return highest(jnp.where(closed, abs(ratios), JAMMED_RATIO).max(0))
    return highest(abs(nominal) + abs(ratios - nominal).sum(0))


def _least_length(gaps: Iterable[tuple[Scalar, Vec]]) -> Scalar:
    """Return the least length (m) among `(weight, vector)` pairs, leaving out those of weight 0."""
    squares = [
        it.dot(it) if is_plain(weight) else where(weight > 0, it.dot(it), ABSENT_SQUARE)
        for weight, it in gaps
    ]
    return safe_sqrt(reduce(jnp.minimum, squares or [jnp.inf]))


def _swept_size(solved: SolvedDesign) -> Vec:
    """Return the width and the height of `extent` (m)."""
    low, high = extent(solved)
    return high - low


def _cylinder_lengths(solved: SolvedDesign) -> list[tuple[Scalar, Scalar]]:
    """Return each cylinder's closed length and its stroke (m)."""
    placements, found = _steps(solved).read_as(lambda state: state.placed), []
    for actuator in actuators(solved.machine):
        if actuator.ends:
            closed = placements.least(actuator.length)
            found.append((closed, placements.most(actuator.length) - closed))
    return found


def _joint_distance(solved: SolvedDesign) -> Scalar:
    """Return the least distance between two joints of one link, or a joint and an actuator's pin (m)."""
    layout = solved.machine.mechanism.layout()
    gaps = [(weight, a - b) for link in layout.joints for weight, a, b in layout.spans(link)]
    for link, pin in mounts(solved.machine).values():
        gaps += [(weight, pin - at) for weight, at in layout.seats_on(link).values()]
    return _least_length(gaps)


def _pivot_clearance(solved: SolvedDesign) -> Scalar:
    """Return the least distance from a moving joint to a ground pivot over the stroke (m)."""
    layout = solved.machine.mechanism.layout()
    pivots = layout.seats_on(layout.topology.ground)
    moving = {
        name: minus(1.0, pivots[name].weight if name in pivots else 0.0) for name in solved.states.joints
    }
    if not pivots or all(map(is_zero, moving.values())):
        return jnp.inf

    def clearance(state: State) -> Scalar:
        return _least_length(
            (times(moving[name], fixed), joint - pivot)
            for name, joint in state.joints.items()
            for fixed, pivot in pivots.values()
            if not is_zero(moving[name])
        )

    return _steps(solved).least(clearance)


CYLINDER_MEASURES = {
    "cylinder_stroke": Measure(
        "m",
        lambda solved: largest(stroke for _, stroke in _cylinder_lengths(solved)),
        "longest less shortest length of the cylinder",
    ),
    "cylinder_dead_length": Measure(
        "m",
        lambda solved: smallest(closed - stroke for closed, stroke in _cylinder_lengths(solved)),
        "its closed length less its stroke",
    ),
}


def _peak_power(solved: SolvedDesign) -> Scalar:
    return cases_in(solved).moving.peak(lambda state: state.power)


def _margin(solved: SolvedDesign) -> Scalar:
    """Return the least transmission of the stroke, or 0 for a design that fails."""
    least = cases_in(solved).stroke.least(lambda state: least_transmission(state.placed))
    return jnp.where(solved.stroke.status == 0, least, 0)


def _crank_travel(solved: SolvedDesign) -> Scalar:
    """Return the magnitude of the first drive's travel (rad)."""
    motion, structure = solved.machine.motion, solved.machine.mechanism.structure
    if solved.machine.duties:
        travels = _steps(solved).read_as(lambda state: state.crank_angles[structure.drives[0].name])
        return travels.most(lambda travel: travel) - travels.least(lambda travel: travel)
    return absolute(motion.travel * motion.gears(structure)[structure.drives[0].name])


def _efficiency(solved: SolvedDesign) -> Scalar:
    """Return the work out over the work in, by the trapezoidal rule, without load cases."""
    cycle, structure = _steps(solved).cycle, solved.machine.mechanism.structure
    works: list[Scalar] = [0.0, 0.0]
    for block in (block for block in cycle.blocks if len(block.progress) > 1):
        state, motion = block.solved, cycle.motion_of(block)
        gears = motion.gears(structure)
        real, ideal = (
            sum(torques[name] * gear for name, gear in gears.items())
            for torques in (state.torques, state.ideal_torques or state.torques)
        )
        # The poses are even in time, so a law makes the steps between them uneven.
        steps = share_steps(motion, jnp.asarray(block.progress))
        for side, each in enumerate(map(jnp.asarray, power_out_and_in(real, ideal))):
            works[side] += block.over_legs(((each[1:] + each[:-1]) * steps).sum(0))
    out, supplied = works
    return out / supplied if not is_zero(supplied) else jnp.nan


FRICTION_MEASURES = {
    "efficiency": Measure("", _efficiency, "work out over work in, on the plain stroke", maximise=True),
    "friction_gain": Measure(
        "",
        lambda solved: _steps(solved).most(lambda state: state.friction_gain),
        "share by which friction changes the joint forces; near 1 it locks",
    ),
}


def _built(solved: SolvedDesign) -> BuiltParts:
    assert solved.built is not None
    return solved.built


def building_measures(building: BuildRules) -> dict[str, Measure]:
    """Return the measures that come with the build rules, with their default limits."""

    def layers(solved: SolvedDesign) -> Scalar:
        built = _built(solved)
        return jnp.where(built.needed.min(0) >= 0, largest(built.link_sizes.plan.planes.values()), jnp.nan)

    def figure(name: str) -> Callable[[SolvedDesign], Scalar]:
        return lambda solved: _built(solved).link_sizes.figures[name]

    usage = Measure("", figure("part_usage"), "largest utilisation of a given part", high=1.0)
    gap = partial(Measure, "m", low=0.0, maximise=True)
    return {
        "friction_gain": replace(FRICTION_MEASURES["friction_gain"], high=MOST_FRICTION_GAIN),
        "eye_clearance": gap(
            lambda solved: lowest(_built(solved).rims), "between two holes of one link, beyond a rim"
        ),
        "shaft_gap": gap(
            lambda solved: lowest(_built(solved).shaft_gaps), "from a moving eye to a fixed shaft"
        ),
        "stack_clearance": gap(
            lambda solved: lowest(_built(solved).needed),
            "least gap between parts on one plane",
            low=0.0 if building.planes else -math.inf,
        ),
        "layers": Measure("", layers, "planes of its stack", high=MOST_PLANES),
        "stiffness": Measure(
            "N_per_m", figure("stiffness"), "at the working point, under its peak force", maximise=True
        ),
        "lost_motion": Measure("m", figure("lost_motion"), "of the working point, by the pins' play"),
    } | ({"part_usage": usage} if fixes_sizes(building.allowed.given) else {})


def refuse_namesakes(source: str, measures: Iterable[str], dimensions: Iterable[str]) -> None:
    """Refuse joints whose names make a dimension with a measure's name, as `peak` and `drive` would."""
    taken = set(map(fold, measures))
    for name in dimensions:
        if fold(name) in taken:
            raise InputError(f"{source}: joints: the dimension {name} has a measure's name. Rename a joint.")


def common_measures(
    machine: Machine, envelope: Callable[[SolvedDesign], tuple[Vec, Vec]] | None = None
) -> dict[str, Measure]:
    """Return the measures that every study has. The drive of `machine` decides which apply, and units."""
    structure = machine.mechanism.structure
    cylinder = any(actuator.ends for actuator in actuators(machine))
    linear_drive = not actuators(machine)[0].turns
    measures = {
        "peak_reaction": PEAK_REACTION,
        "peak_drive": PeakMeasure(
            "N" if linear_drive else "Nm",
            lambda solved: solved.stroke.peak_drive,
            "largest cylinder force" if linear_drive else "largest balancing torque",
            forces=lambda machine: {"": drive_readers(machine)},
        ),
        "peak_power": Measure("W", _peak_power, "largest drive power"),
        "mass": Measure(
            "kg", lambda solved: sum(body.mass for body in solved.machine.masses.values()), "all that moves"
        ),
        "width": Measure("m", lambda solved: _swept_size(solved).x, "of the space that the joints sweep"),
        "height": Measure("m", lambda solved: _swept_size(solved).y, "of the space that the joints sweep"),
        "joint_distance": Measure(
            "m", _joint_distance, "least distance between two joints of one link", maximise=True
        ),
        "pivot_clearance": Measure(
            "m", _pivot_clearance, "least distance from a moving joint to a fixed pivot", maximise=True
        ),
        "crank_travel": Measure("deg", _crank_travel, "how far the crank turns"),
        "margin": Measure("", _margin, "least transmission; 0 is a dead point", maximise=True),
    }
    if not structure.drives[0].is_angle:
        del measures["crank_travel"]
    if envelope:
        measures["overhang"] = Measure(
            "m",
            lambda solved: overhang(extent(solved), *envelope(solved)),
            "how far a joint leaves the envelope",
            high=0.0,
        )
    return measures | (CYLINDER_MEASURES if cylinder else {}) | job_measures(machine)
