"""Readings: a job file's measures that reduce a column of the stroke, such as `peak_reaction_P`."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import jax.numpy as jnp
from jaxtyping import Array, Float

from explore.analysis.column_cases import Cells, ColumnCases, cases_of_states, read_column
from explore.analysis.stroke_columns import column_quantities
from explore.detail.parts import Outlines, gap_to_parts
from explore.problem.definition import Measure, SolvedDesign, cases_in
from explore.units import split_column
from kernels import Machine, Obstacle, Scalar, State
from kernels.interface import SolvedCases

Curve = Float[Array, "pose *batch"]
Read = Callable[[Cells], Scalar]

READINGS: dict[str, tuple[str, Callable[[ColumnCases, Read], Scalar]]] = {
    "peak": ("largest size of", SolvedCases.peak),
    "least": ("least", SolvedCases.least),
    "most": ("greatest", SolvedCases.most),
    "range": ("range of", lambda cases, read: cases.most(read) - cases.least(read)),
    "rms": ("root mean square of", SolvedCases.rms),
    "start": ("first value of", lambda cases, read: cases.curve(read)[0]),
    "end": ("last value of", lambda cases, read: cases.curve(read)[-1]),
}
"""By prefix: its meaning, and the function that reduces a column over the cases to one value per design."""


def column_units(machine: Machine) -> dict[str, str]:
    """Return the unit of each column of a machine's stroke, by the column's name without its suffix."""
    return dict(map(split_column, column_quantities(machine)))


def _cases_and_reader(solved: SolvedDesign, column: str) -> tuple[ColumnCases, Read]:
    """Return the cases that count for a column, and its reader (SI with rad).

    A force counts in every case, and a power in every one that moves. The motion is that of the stroke out,
    or of all the duties. A gap is to the parts, if they are sized.
    """
    machine = solved.machine
    for obstacle in machine.obstacles:
        if solved.outlines and column == f"gap_{obstacle.name}_m":
            return _gaps_to_parts(solved, obstacle, solved.outlines), read_column(column)
    cases = cases_of_states(machine, cases_in(solved))
    read = read_column(column)
    unit = split_column(column)[1]
    if column == "capacity_N":
        return cases.on_legs(lambda leg: leg.rated), read
    if unit in ("N", "Nm", "Pa") or column.endswith("_usage"):
        return cases, read
    if unit in ("W", "m3_s"):
        return cases.moving, read
    if unit == "deg" and not machine.duties:  # A link's turn counts whole turns, which a leg knows by itself.
        turn = jnp.unwrap(cases.curve(read), axis=0)
        return cases.stroke, lambda _: turn
    return cases.stroke, read


def _gaps_to_parts(solved: SolvedDesign, obstacle: Obstacle, outlines: Outlines) -> ColumnCases:
    """Return the steps with one column, whatever its name: the gap from an obstacle to the sized parts."""

    def cells(state: State) -> Cells:
        return lambda _: gap_to_parts(obstacle, outlines, state.placed)

    return cases_in(solved).stroke.read_as(cells)


def stroke_curve(solved: SolvedDesign, column: str) -> Curve:
    """Return a column at the evenly spaced poses of the stroke (SI with rad)."""
    cases, read = _cases_and_reader(solved, column)
    return jnp.asarray(cases.curve(read))


def _reading_value(reading: str, column: str, solved: SolvedDesign) -> Scalar:
    return READINGS[reading][1](*_cases_and_reader(solved, column))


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
