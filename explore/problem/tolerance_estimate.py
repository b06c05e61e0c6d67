"""A quick estimate of a measure's worst case under the tolerances, from one dimension's error at a time.

It guides the search; verification looks for the true worst case. The cases are the nominal design, then each
toleranced dimension at its upper limit, then each at its lower.
"""

from __future__ import annotations

from functools import reduce

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from explore.problem.definition import SolvedDesign, cases_in
from explore.problem.measures import PeakMeasure
from explore.problem.problem import OptimisationProblem, TracedNumbers
from kernels import Scalar, State, Vec, highest
from kernels.interface import Block, safe_sqrt

Cases = Float[Array, "case design"]
STRETCHES = 12
"""The number of parts of the stroke, on each of which a force's peak is followed separately."""


def case_offsets(
    problem: OptimisationProblem, kind: str, numbers: TracedNumbers
) -> Float[Array, "column case"]:
    """Return what each case adds to a design's columns (SI with rad)."""
    names = list(problem.design_units(kind))
    steps = [
        numbers["tolerances"][name] * np.eye(len(names), dtype=np.int8)[names.index(name)]
        for name in names
        if name in problem.tolerances
    ]
    return jnp.stack([0 * steps[0], *steps, *(-step for step in steps)], axis=1)


def estimate_worst_case(
    problem: OptimisationProblem, name: str, values: Cases, solved: SolvedDesign
) -> Float[Array, " design"]:
    """Return the estimated worst value of the measure `name`, from its `values` in each case (SI)."""
    measure = problem.measures[name]
    if isinstance(measure, PeakMeasure):
        return _worst_peak(measure, solved)
    return -_add_worse_sides(-values) if problem.maximises(name) else _add_worse_sides(values)


def _add_worse_sides(values: Cases) -> Float[Array, " design"]:
    """Return the nominal value plus each dimension's rise at its worse limit.

    Unlike a gradient, that holds where two peaks are level.
    """
    up, down = jnp.split(values[1:] - values[0], 2)
    return values[0] + jnp.maximum(jnp.maximum(up, down), 0).sum(0)


def _add_lesser_sides(values: Float[Array, "case *batch"]) -> Float[Array, "*batch"]:
    """Return the nominal value plus the smaller of each dimension's two changes, in magnitude.

    So a load that jumps in at the end of a stretch is not taken for a slope.
    """
    up, down = jnp.split(abs(values[1:] - values[0]), 2)
    return values[0] + jnp.minimum(up, down).sum(0)


def _stretch_maxima(force: Scalar) -> Float[Array, "case stretch design"]:
    """Return the highest value on each stretch of the stroke, of a force `[pose, case, design]`."""
    values = jnp.asarray(force)
    length = -(-len(values) // STRETCHES)
    padded = jnp.concatenate([values, jnp.repeat(values[-1:], length * STRETCHES - len(values), axis=0)])
    return highest(jnp.moveaxis(padded.reshape(STRETCHES, length, *values.shape[1:]), 0, 2))


def _worst_peak(measure: PeakMeasure, solved: SolvedDesign) -> Float[Array, " design"]:
    """Return the estimated worst `peak_reaction` or `peak_drive` (N or N·m).

    A force that lies just under the peak may overtake it only when several errors add up. So each joint, or
    each drive either way, is estimated separately: over the stroke, on each stretch and in each holding pose.
    """
    readers = [read for own in measure.forces(solved.machine).values() for read in own]

    def forces(block: Block[State]) -> list[Scalar]:
        curves: list[Scalar] = []
        for force in (read(block.solved) for read in readers):
            if isinstance(force, Vec):
                curves += map(safe_sqrt, block.sizes(force))
            else:
                curves += [block.worst(force), block.worst(-force)]
        return curves

    cases = cases_in(solved)
    moving = [forces(block) for block in cases.moving.blocks]
    worst = [_add_worse_sides(reduce(jnp.maximum, map(highest, each))) for each in zip(*moving, strict=True)]
    worst += [highest(_add_lesser_sides(_stretch_maxima(force))) for force in moving[0]]
    for block in cases.only(lambda block: block.poses == "hold").blocks:
        worst += [_add_worse_sides(row) for force in forces(block) for row in jnp.asarray(force)]
    return reduce(jnp.maximum, worst)
