"""External loads on any link: constant, tabulated over position, or any function of the movement."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import field
from typing import Literal, TypeAlias

import numpy as np
from jaxtyping import Array, Float

from kernels.kinematics.movement import Kinematics
from kernels.linkage.topology import Link, Topology
from kernels.numerics.planar import Vec, wrap_angle
from kernels.numerics.pytrees import STATIC, pytree
from kernels.numerics.scalars import Scalar, is_zero, namespace, where
from kernels.numerics.screws import Wrench

SHORT_TABLE = 16
"""Up to this many rows, a table is summed ramp by ramp, and each row gets a pose of its own."""


@pytree
class Load:
    """A constant `force` (N, ground axes) at the link's point `at` (m), and a `moment` (N·m)."""

    link: Link = field(metadata=STATIC)
    force: Vec = Vec()
    at: Vec = Vec()
    moment: Scalar = 0.0

    def wrench(self, state: Kinematics) -> Wrench:
        return Wrench.of(self.force, state.arm(self.link, self.at), self.moment)


@pytree
class LoadTable:
    """A load that is linear between the rows of a table, and keeps its end values beyond them.

    `position`, `moment` and each component of `force` are `[row]`, the same for a whole batch.
    """

    link: Link = field(metadata=STATIC)
    over: str = field(metadata=STATIC)
    """The coordinate that `position` gives: `slide` (m), `phi5` (rad), `drive_motor_travel`, …"""
    position: Float[Array | np.ndarray, " row"]
    """Rising."""
    force: Vec = Vec()
    at: Vec = Vec()
    moment: Scalar = 0.0
    when: Literal["always", "rising", "falling"] = field(default="always", metadata=STATIC)
    """The load acts only while the coordinate does this."""
    from_lowest: bool = field(default=False, metadata=STATIC)
    """Whether `position` counts from that length's lowest value over the stroke: bottom dead centre."""

    def reading(self, coordinate: Scalar) -> Scalar:
        """The coordinate as the table counts it: an angle off the table is taken modulo its period."""
        if self.over == "slide":
            return coordinate
        low, high = self.position[0], self.position[-1]
        middle = (low + high) / 2
        inside = abs(coordinate - middle) <= (high - low) / 2 * (1 + 1e-6)
        turns = self._turns()
        return where(inside, coordinate, middle + turns * wrap_angle((coordinate - middle) / turns))

    def _turns(self) -> Scalar:
        """The whole turns after which a table over an angle repeats: the fewest that hold it.

        Under half a turn beyond them does not count if it only repeats the table's start.
        """
        xp, rows = namespace(self.position), self.position
        span = (rows[-1] - rows[0]) / math.tau
        whole = xp.maximum(xp.floor(span + 1e-6), 1)
        repeats = span - whole < 0.5
        for column in (it for it in (self.force.x, self.force.y, self.moment) if not is_zero(it)):
            column = column + 0 * rows
            for other in (rows - whole * math.tau, rows + whole * math.tau):
                gaps = abs(namespace(column, other).interp(other, rows, column) - column)
                repeats &= ((gaps <= 1e-3 * abs(column).max()) | (other < rows[0]) | (other > rows[-1])).all()
        return whole + ((span - whole > 1e-6) & ~repeats)

    def at_position(self, state: Kinematics, position: Scalar) -> Load:
        sense = {"always": 0, "rising": 1, "falling": -1}[self.when]
        acting = sense * state.ratio(self.over) >= 0 if sense else True

        def look_up(column: Scalar) -> Scalar:
            return 0.0 if is_zero(column) else where(acting, _interpolate(position, self.position, column), 0)

        return Load(
            self.link, Vec(look_up(self.force.x), look_up(self.force.y)), self.at, look_up(self.moment)
        )


Lowest = Mapping[str, Scalar]
"""By coordinate, its lowest value over the stroke (m): the bottom dead centre that a table may count from."""


def table_position(table: LoadTable, topology: Topology, value: Scalar, lowest: Lowest | None) -> Scalar:
    """Return where `table` is read when its coordinate has this `value` (rad or m)."""
    if topology.coordinates[table.over].is_angle:
        return table.reading(value)
    return value - (lowest or {}).get(table.over, 0.0) if table.from_lowest else value


def multi_turn_links(topology: Topology, loads: Iterable[AnyLoad]) -> list[Link]:
    """The links whose whole turns count: for a torsion spring, or for a table over an undriven angle."""
    read = [topology.coordinates[load.over] for load in loads if isinstance(load, LoadTable)]
    read = [it for it in read if not any(drive.reads_as(it) for drive in topology.drives)]
    ends = [link for it in (*topology.springs, *read) if it.is_angle for link in (it.link, it.on)]
    return [link for link in dict.fromkeys(ends) if link != topology.ground]


def _interpolate(at: Scalar, rows: Float[Array, " row"], column: Float[Array, " row"]) -> Scalar:
    xp = namespace(at, rows, column)
    column = xp.broadcast_to(column, rows.shape)  # Under jit, a column left at zero is one traced number.
    if len(rows) > SHORT_TABLE:
        return xp.interp(at, rows, column)
    # Ramps vectorise on a CPU, where a search and a gather do not.
    ramps = (
        xp.clip((at - rows[row]) * (1 / (rows[row + 1] - rows[row])), 0, 1) * (column[row + 1] - column[row])
        for row in range(len(rows) - 1)
    )
    return sum(ramps, column[0])


@pytree
class LoadFunction:
    """A load that any JAX function gives from the movement; the `Load` it returns may vary by pose."""

    function: Callable[[Kinematics], Load] = field(metadata=STATIC)


@pytree
class VariableLoad:
    """Loads that come and go, such as wind. Load case n adds `factors[n]` times them to the others."""

    loads: tuple[Load, ...]
    factors: tuple[float, ...] = field(metadata=STATIC)
    spread: bool = field(default=False, metadata=STATIC)
    """Whether each load is spread over its link, with its centre at `at`. It then needs no arm."""


AnyLoad: TypeAlias = Load | LoadTable | LoadFunction
