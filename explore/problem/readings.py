"""Readings: a job file's measures that reduce a column of the stroke, such as `peak_reaction_P`."""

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
"""By prefix: its meaning, and the function that reduces a column's curves to one value per design.

The first curve is along the stroke, and any others are at further poses.
"""


def column_units(machine: Machine) -> dict[str, str]:
    """Return the unit of each column of a linkage's stroke, by the column's name without its suffix."""
    names: list[str] = []
    bare = Machine(machine.mechanism, machine.motion, {})
    jax.eval_shape(lambda: names.extend(linkage_columns(solve_stroke(bare, 3).states)))
    return dict(map(split_column, names))


def stroke_curve(solved: SolvedDesign, column: str) -> Curve:
    """Return a column at the evenly spaced poses (SI with rad). A link's turn counts whole turns."""
    states, topology = solved.states, solved.machine.mechanism.structure.topology
    if (turn := topology.coordinates.get(split_column(column)[0])) and turn.is_angle:
        return jnp.unwrap(states.coordinate(split_column(column)[0]) + 0 * states.drive, axis=0)
    return _column_in_si(states, column)


def _column_in_si(state: State, column: str) -> Curve:
    in_si = linkage_columns(state)[column] * UNITS[split_column(column)[1]].in_si
    return jnp.asarray(in_si + 0 * state.drive)


def _counted_curves(solved: SolvedDesign, column: str, reading: str) -> list[Curve]:
    """Return the column along the stroke, then at the further poses that count for this reading.

    A force counts at load tables' corners and in the holding case too. Load cases count in `peak` and `most`
    of a joint's reaction, and in `peak` of a drive's effort.
    """
    stroke, curves = solved.stroke, [stroke_curve(solved, column)]
    if split_column(column)[1] in ("N", "Nm"):
        curves += [_column_in_si(state, column) for state in (stroke.corners, stroke.holds) if state]
    for worst in stroke.cases if reading in ("peak", "most") else ():
        curves += [
            jnp.asarray(safe_sqrt(square))
            for joint, square in worst.squares.items()
            if column == f"reaction_{joint}_N"
        ]
        drives = solved.machine.mechanism.structure.drives if reading == "peak" else ()
        curves += [worst.torques[drive.name] for drive in drives if column == effort_column(drive)]
    return curves


def _reading_value(reading: str, column: str, solved: SolvedDesign) -> Scalar:
    return READINGS[reading][1](_counted_curves(solved, column, reading))


def reading_measure(reading: str, column: str) -> Measure:
    """Return the measure that applies a prefix of `READINGS` to a column, named with its unit suffix.

    Only a `least` reading is maximised.
    """
    name, unit = split_column(column)
    return Measure(
        unit,
        partial(_reading_value, reading, column),
        f"{READINGS[reading][0]} {name}",
        maximise=reading == "least",
    )
