"""The measures that every study has, and the geometry that they share with a study's own.

How well a linkage holds a load at rest when it is not made exactly.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial, reduce
from itertools import product

import jax
import jax.numpy as jnp
import numpy as np

from explore.detail.parts import cylinder_lengths
from explore.problem.building import MOST_FRICTION_GAIN, MOST_PLANES, BuildRules, fineness_at
from explore.problem.clearances import layers, stack_clearance
from explore.problem.definition import Measure, SolvedDesign, Study
from kernels import Machine, Mechanism, Scalar, Vec, highest, lowest
from kernels.interface import (
    close_loops,
    closure_error,
    default_tolerance,
    is_plain,
    is_zero,
    largest,
    link_rates,
    minus,
    place,
    power,
    safe_sqrt,
    smallest,
    times,
    unit_effort,
    where,
    work_out_and_in,
)

FAR = 1e12
"""In m²: the square of a distance that an open linkage does not have in this topology."""


def extent(trial: SolvedDesign) -> tuple[Vec, Vec]:
    """The corners of the least rectangle (m, from O) that holds every joint and a cylinder's pins."""
    points = list(trial.states.joints.values())
    if cylinder := trial.machine.cylinder:
        points += [cylinder.anchor, cylinder.anchor + cylinder.span(trial.states.placed)]
    xs, ys = [point.x for point in points], [point.y for point in points]
    return (
        Vec(lowest(reduce(jnp.minimum, xs)), lowest(reduce(jnp.minimum, ys))),
        Vec(highest(reduce(jnp.maximum, xs)), highest(reduce(jnp.maximum, ys))),
    )


def overhang(points: Iterable[Vec], low: Vec, high: Vec) -> Scalar:
    """How far the farthest of `points` lies outside a rectangle (m); negative if all are inside."""
    gaps = [gap for point in points for gap in (low - point, point - high)]
    return reduce(jnp.maximum, [side for gap in gaps for side in (gap.x, gap.y)])


def joint_distance(mechanism: Mechanism) -> Scalar:
    """The least distance between two joints of one link, the frame included (m)."""
    layout = mechanism.layout()
    return _least_length((there, a - b) for link in layout.joints for there, a, b in layout.spans(link))


def _least_length(gaps: Iterable[tuple[Scalar, Vec]]) -> Scalar:
    """Of the vectors whose weight is 1 (m)."""
    squares = [it.dot(it) if is_plain(there) else where(there > 0, it.dot(it), FAR) for there, it in gaps]
    return safe_sqrt(reduce(jnp.minimum, squares or [jnp.inf]))


def _size(solved: SolvedDesign) -> Vec:
    low, high = extent(solved)
    return high - low


def _cylinder_lengths(solved: SolvedDesign) -> list[Scalar]:
    return list(cylinder_lengths(solved.machine, solved.states.placed).values())


def _lug_distance(solved: SolvedDesign) -> Scalar:
    cylinder, layout = solved.machine.cylinder, solved.machine.mechanism.layout()
    assert cylinder is not None
    ends = {layout.structure.cranks[0].link: cylinder.lug, layout.topology.ground: cylinder.anchor}
    return _least_length(
        (there, end - at) for link, end in ends.items() for there, at in layout.seats_on(link).values()
    )


def _joint_distance(solved: SolvedDesign) -> Scalar:
    least = joint_distance(solved.machine.mechanism)
    return jnp.minimum(least, _lug_distance(solved)) if solved.machine.cylinder else least


def _pivot_clearance(solved: SolvedDesign) -> Scalar:
    layout = solved.machine.mechanism.layout()
    pivots = layout.seats_on(layout.topology.ground)
    moving = {
        name: minus(1.0, pivots[name].weight if name in pivots else 0.0) for name in solved.states.joints
    }
    gaps = [
        (times(moving[name], fixed), joint - pivot)
        for name, joint in solved.states.joints.items()
        for fixed, pivot in pivots.values()
        if not is_zero(moving[name])
    ]
    return lowest(_least_length(gaps) + 0 * solved.states.drive) if gaps else jnp.inf


CYLINDER_MEASURES = {
    "cylinder_stroke": Measure(
        "m",
        lambda t: largest(highest(it) - lowest(it) for it in _cylinder_lengths(t)),
        "longest less shortest length of the cylinder",
    ),
    "cylinder_dead_length": Measure(
        "m",
        lambda t: smallest(lowest(it) - (highest(it) - lowest(it)) for it in _cylinder_lengths(t)),
        "its closed length less its stroke",
    ),
}


def _crank_travel(solved: SolvedDesign) -> Scalar:
    motion, structure = solved.machine.motion, solved.machine.mechanism.structure
    return abs(motion.travel * motion.gears(structure)[structure.drives[0].name])


def _efficiency(solved: SolvedDesign) -> Scalar:
    states, gears = solved.states, solved.machine.motion.gears(solved.machine.mechanism.structure)
    real, ideal = (
        sum(torques[name] * gear for name, gear in gears.items())
        for torques in (states.torques, states.ideal_torques or states.torques)
    )
    out, supplied = ((work[1:] + work[:-1]).sum(0) for work in work_out_and_in(real, ideal))
    return out / supplied


FRICTION_MEASURES = {
    "efficiency": Measure("", _efficiency, "work out over work in, on the plain stroke", maximise=True),
    "friction_gain": Measure(
        "",
        lambda t: highest(t.states.friction_gain),
        "share by which friction changes the joint forces; near 1 it locks",
    ),
}


def building_measures(building: BuildRules) -> dict[str, Measure]:
    """Of the sized parts, with their default limits."""
    gap = partial(Measure, "m", low=0.0, maximise=True)
    return {
        "friction_gain": replace(FRICTION_MEASURES["friction_gain"], high=MOST_FRICTION_GAIN),
        "eye_clearance": gap(lambda t: lowest(t.built.rims), "between two holes of one link, beyond a rim"),
        "shaft_gap": gap(lambda t: lowest(t.built.shaft_gaps), "from a moving eye to a fixed shaft"),
        "stack_clearance": gap(
            lambda t: stack_clearance(
                t.machine, t.built, building.planes, fineness_at(len(t.stroke.progress)).stacks
            ),
            "least gap between parts on one plane, in the roomiest stack",
            low=0.0 if building.planes else -math.inf,
        ),
        "layers": Measure(
            "", lambda t: layers(t.machine, t.built), "fewest planes of a stack", high=MOST_PLANES
        ),
    }


def common_measures(study: Study, machine: Machine) -> dict[str, Measure]:
    """For machines that are driven like this one."""
    structure = machine.mechanism.structure
    cylinder = machine.cylinder is not None or any(drive.between for drive in structure.drives)
    pushed = machine.cylinder is not None or not structure.drives[0].is_angle
    measures = {
        "peak_reaction": Measure("N", lambda t: t.stroke.peak_reaction, "largest joint reaction"),
        "peak_drive": Measure(
            "N" if pushed else "Nm",
            lambda t: t.stroke.peak_drive,
            "largest cylinder force" if pushed else "largest balancing torque",
        ),
        "peak_power": Measure("W", lambda t: highest(abs(t.states.power)), "largest drive power"),
        "mass": Measure(
            "kg", lambda t: sum(body.mass for body in t.machine.masses.values()), "all that moves"
        ),
        "width": Measure("m", lambda t: _size(t).x, "of the space that the joints sweep"),
        "height": Measure("m", lambda t: _size(t).y, "of the space that the joints sweep"),
        "joint_distance": Measure(
            "m", _joint_distance, "least distance between two joints of one link", maximise=True
        ),
        "pivot_clearance": Measure(
            "m", _pivot_clearance, "least distance from a moving joint to a fixed pivot", maximise=True
        ),
        "crank_travel": Measure("deg", _crank_travel, "how far the crank turns"),
        "margin": Measure(
            "", lambda t: t.stroke.margin, "least transmission; 0 is a dead point", maximise=True
        ),
    }
    if not structure.drives[0].is_angle:
        del measures["crank_travel"]
    if envelope := study.envelope:
        measures["overhang"] = Measure(
            "m", lambda t: overhang(extent(t), *envelope(t)), "how far a joint leaves the envelope", high=0.0
        )
    return measures | (CYLINDER_MEASURES if cylinder else {})


JAMMED = 1e3
"""The ratio of a linkage that no longer closes."""


def holding_ratio(solved: SolvedDesign, coordinate: str, error: Scalar) -> Scalar:
    """The largest ratio of a coordinate to the drive in the holding case, with every length ± `error` (m).

    It is the share of a load on that coordinate which the drive has to hold. In float64 every combination
    of errors is solved. Screening adds up what each does alone.
    """
    holds, mechanism = solved.stroke.holds, solved.machine.mechanism
    if holds is None:
        raise ValueError("holding_ratio needs a machine with a hold")
    drawn, lengths = holds.ratio(coordinate), mechanism.lengths()
    if not lengths:  # An open linkage has none.
        return highest(abs(drawn))
    exact = drawn.dtype == jnp.float64
    signs = np.array(list(product((-1, 1), repeat=len(lengths)))).T if exact else np.eye(len(lengths))
    errors = jnp.asarray(signs.reshape(*signs.shape, *[1] * drawn.ndim), drawn.dtype) * error
    made = {name: length + off for (name, length), off in zip(lengths.items(), errors, strict=True)}
    layout = mechanism.resized(made).layout()
    guess = jax.tree.map(lambda value: value[None], holds.placed.pose)
    placed = place(layout, close_loops(layout, guess, 4 if exact else 1))
    rates = link_rates(placed, solved.machine.motion.gears(layout.structure))
    ratios = power(unit_effort(placed, layout.topology.coordinates[coordinate]), rates)
    if exact:
        closed = closure_error(placed) <= default_tolerance(drawn.dtype)
        return highest(jnp.where(closed, abs(ratios), JAMMED).max(0))
    return highest(abs(drawn) + abs(ratios - drawn).sum(0))
