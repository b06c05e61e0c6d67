"""Measures that read one column of a linkage's stroke, such as `peak_reaction_P` or `end_joint_C_y`."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from explore.analysis.stroke_columns import effort_column, linkage_columns
from explore.problem.definition import Measure, SolvedDesign
from explore.units import UNITS, split_column
from kernels import Machine, Scalar, State, highest, lowest, solve_stroke
from kernels.interface import largest, safe_sqrt, smallest

Curve = Float[Array, "pose *batch"]

READINGS: dict[str, tuple[str, Callable[[list[Curve]], Scalar]]] = {
    "peak": ("largest size of", lambda curves: largest(highest(abs(curve)) for curve in curves)),
    "least": ("least", lambda curves: smallest(map(lowest, curves))),
    "most": ("greatest", lambda curves: largest(map(highest, curves))),
    "range": ("range of", lambda curves: largest(map(highest, curves)) - smallest(map(lowest, curves))),
    "start": ("first value of", lambda curves: curves[0][0]),
    "end": ("last value of", lambda curves: curves[0][-1]),
}
"""By prefix: its meaning, and its value from the column along the stroke and at any further poses."""


def column_units(machine: Machine) -> dict[str, str]:
    """The columns of a linkage's stroke, less their units, and those units."""
    names: list[str] = []
    bare = Machine(machine.mechanism, machine.motion, {})
    jax.eval_shape(lambda: names.extend(linkage_columns(solve_stroke(bare, 3).states)))
    return dict(map(split_column, names))


def curve_of(solved: SolvedDesign, column: str) -> Curve:
    """A column at the even poses, in SI with rad. A link's turn counts whole turns."""
    states, topology = solved.states, solved.machine.mechanism.structure.topology
    if (turn := topology.coordinates.get(split_column(column)[0])) and turn.is_angle:
        return jnp.unwrap(states.coordinate(split_column(column)[0]) + 0 * states.drive, axis=0)
    return _column(states, column)


def _column(state: State, column: str) -> Curve:
    return linkage_columns(state)[column] * UNITS[split_column(column)[1]].in_si + 0 * state.drive


def _curves(solved: SolvedDesign, column: str, reading: str) -> list[Curve]:
    """A force counts at load tables' corners and in the holding case too, and its peak in load cases."""
    stroke, curves = solved.stroke, [curve_of(solved, column)]
    if split_column(column)[1] in ("N", "Nm"):
        curves += [_column(state, column) for state in (stroke.corners, stroke.holds) if state]
    for worst in stroke.cases if reading in ("peak", "most") else ():
        curves += [
            safe_sqrt(square) for joint, square in worst.squares.items() if column == f"reaction_{joint}_N"
        ]
        drives = solved.machine.mechanism.structure.drives if reading == "peak" else ()
        curves += [worst.torques[drive.name] for drive in drives if column == effort_column(drive)]
    return curves


def _read(reading: str, column: str, solved: SolvedDesign) -> Scalar:
    return READINGS[reading][1](_curves(solved, column, reading))


def reading_measure(reading: str, column: str) -> Measure:
    """`reading` is a key of `READINGS`, and `column` has its unit. Only a `least_` one is best when large."""
    name, unit = split_column(column)
    return Measure(
        unit, partial(_read, reading, column), f"{READINGS[reading][0]} {name}", maximise=reading == "least"
    )
