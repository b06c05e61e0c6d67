"""What guides a search to a good worst case: an estimate from one dimension at a time at its limits.

Arrays are `[case, design]`: as drawn, then each dimension at its upper limit, then each at its lower.
"""

from __future__ import annotations

from functools import reduce

import jax.numpy as jnp
from jaxtyping import Array, Float

from explore.problem.definition import Trial
from kernels import State, highest
from kernels.forces.load_cases import WorstCases
from kernels.forces.machine_forces import peak_efforts
from kernels.numerics.planar import root

Cases = Float[Array, "case design"]
STRETCHES = 12


def worst_case(name: str, values: Cases, trial: Trial, more_is_better: bool) -> Float[Array, " design"]:
    """Of the measure `name`, which has these `values`."""
    if name in ("peak_reaction", "peak_drive"):
        return _worst_peak(name, trial)
    return -_summed(-values) if more_is_better else _summed(values)


def _summed(values: Cases) -> Float[Array, " design"]:
    """Adds up each dimension's worse side. Unlike a gradient, that holds where two peaks are level."""
    up, down = jnp.split(values[1:] - values[0], 2)
    return values[0] + jnp.maximum(jnp.maximum(up, down), 0).sum(0)


def _summed_smoothly(values: Float[Array, "case *batch"]) -> Float[Array, "*batch"]:
    """By each dimension's lesser side, so that a load which jumps in at a stretch's end is no slope."""
    up, down = jnp.split(abs(values[1:] - values[0]), 2)
    return values[0] + jnp.minimum(up, down).sum(0)


def _by_stretch(values: Float[Array, "pose case design"]) -> Float[Array, "case stretch design"]:
    """The highest value on each stretch of the stroke."""
    length = -(-len(values) // STRETCHES)
    padded = jnp.concatenate([values, jnp.repeat(values[-1:], length * STRETCHES - len(values), axis=0)])
    return highest(jnp.moveaxis(padded.reshape(STRETCHES, length, *values.shape[1:]), 0, 2))


def _worst_peak(name: str, trial: Trial) -> Float[Array, " design"]:
    """A force that lies just under the peak may overtake it only when several errors add up.

    So each joint, or each drive either way, counts for itself: over the stroke, on each stretch of it, and
    in each holding pose.
    """
    machine, stroke = trial.machine, trial.stroke

    def forces(state: State | WorstCases) -> list[Array]:
        if isinstance(state, WorstCases):
            counted = [it for it in stroke.states.reactions if it not in machine.exclude_from_peak]
            return [root(state.squares[it]) for it in counted] if name == "peak_reaction" else state.drives
        if name == "peak_reaction":
            reactions = state.reactions.items()
            return [force.length() for joint, force in reactions if joint not in machine.exclude_from_peak]
        drives = peak_efforts(machine, state)
        return [sense * drive for drive in drives for sense in (1, -1)]

    moving = [
        forces(state) for state in (stroke.states, stroke.corners, stroke.peaks, *stroke.cases) if state
    ]
    worst = [_summed(reduce(jnp.maximum, map(highest, parts))) for parts in zip(*moving, strict=True)]
    worst += [highest(_summed_smoothly(_by_stretch(force))) for force in moving[0]]
    worst += [_summed(row) for force in (forces(stroke.holds) if stroke.holds else ()) for row in force]
    return reduce(jnp.maximum, worst)
