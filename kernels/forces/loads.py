"""External loads on any link: constant, tabulated over position, or any function of the movement."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import field, replace
from typing import Literal, TypeAlias, cast

import numpy as np
from jaxtyping import Array, Float

from kernels.kinematics.movement import Kinematics
from kernels.linkage.topology import Link, Topology
from kernels.numerics.planar import Vec, direction, wrap_angle
from kernels.numerics.pytrees import STATIC, pytree
from kernels.numerics.scalars import Scalar, absolute, is_zero, minus, namespace, times, where
from kernels.numerics.screws import Wrench

SHORT_TABLE = 16
"""Up to this many rows, a table is summed ramp by ramp, and each row gets a pose of its own."""
ACTING_SENSES = {"always": (1, -1), "rising": (1,), "falling": (-1,)}
"""For each `LoadTable.when`, the signs of the coordinate's rate at which the load acts."""
Axes: TypeAlias = Literal["ground", "link"]


@pytree
class Load:
    """A constant force and couple on one link."""

    link: Link = field(metadata=STATIC)
    """The number or name of the link that it acts on."""
    force: Vec = Vec()
    """The force, in the axes that `axes` names (N, `[*batch]`)."""
    at: Vec = Vec()
    """The point that the force acts at, in the link's own coordinates (m, `[*batch]`)."""
    moment: Scalar = 0.0
    """The couple (N·m, counter-clockwise, `[*batch]`). On a nut it is about the screw's axis."""
    axes: Axes = field(default="ground", metadata=STATIC, kw_only=True)
    """`ground` for a force that keeps its direction, or `link` for one that turns with its link."""

    def in_ground_axes(self, state: Kinematics) -> Load:
        """Return the same load at these poses, with its force in ground axes.

        Args:
            state: The movement (`[pose, *batch]`).
        """
        if self.axes == "ground":
            return self
        return replace(self, force=self.force.turned(state.axis(self.link)), axes="ground")

    def wrench(self, state: Kinematics) -> Wrench:
        """Return the force (N) with its moment about the link's origin (N·m): arm × force + moment.

        Args:
            state: The movement (`[pose, *batch]`).
        """
        return Wrench.of(self.in_ground_axes(state).force, state.arm(self.link, self.at), self.moment)


@pytree
class LoadTable:
    """A load tabulated over a coordinate: linear between the rows, and constant beyond the end rows.

    A whole batch shares one table. A table over an angle repeats, as `reading` describes.
    """

    link: Link = field(metadata=STATIC)
    """The number or name of the link that it acts on."""
    over: str = field(metadata=STATIC)
    """The name of the coordinate that `position` gives, such as `slide`, `phi5` or `drive_motor_travel`."""
    position: Float[Array | np.ndarray, " row"]
    """The coordinate at each row, in rising order (m or rad, `[row]`)."""
    force: Vec = Vec()
    """The force at each row, in the axes that `axes` names (N, each component `[row]` or zero)."""
    at: Vec = Vec()
    """The point that the force acts at, in the link's own coordinates (m)."""
    moment: Scalar = 0.0
    """The couple at each row (N·m, counter-clockwise, `[row]` or zero)."""
    when: Literal["always", "rising", "falling"] = field(default="always", metadata=STATIC)
    """Whether the load acts always, or only while the coordinate rises or falls."""
    from_lowest: bool = field(default=False, metadata=STATIC)
    """Whether `position`, if a length, counts from its lowest value over the stroke: bottom dead centre."""
    axes: Axes = field(default="ground", metadata=STATIC, kw_only=True)
    """`ground` for a force that keeps its direction, or `link` for one that turns with its link."""
    factor: Scalar | None = field(default=None, kw_only=True)
    """A factor on every row's force and couple (`[*batch]`), if there is one."""

    def reading(self, coordinate: Scalar) -> Scalar:
        """Return the position at which a table over an angle is read (rad).

        An angle beyond the rows is taken modulo the table's period, the fewest whole turns that hold it. A
        table over `slide` returns its coordinate unchanged.

        Args:
            coordinate: The value of the coordinate `over` (rad, any shape).
        """
        if self.over == "slide":
            return coordinate
        low, high = self.position[0], self.position[-1]
        middle = (low + high) / 2
        inside = absolute(coordinate - middle) <= (high - low) / 2 * (1 + 1e-6)
        turns = self._period_in_turns()
        return where(inside, coordinate, middle + turns * wrap_angle((coordinate - middle) / turns))

    def _period_in_turns(self) -> Scalar:
        """Return the fewest whole turns that hold a table over an angle.

        Under half a turn beyond them does not count if it only repeats the table's start.
        """
        xp, rows = namespace(self.position), self.position
        span = (rows[-1] - rows[0]) / math.tau
        whole = xp.maximum(xp.floor(span + 1e-6), 1)
        repeats = span - whole < 0.5
        for values in (it for it in (self.force.x, self.force.y, self.moment) if not is_zero(it)):
            column = namespace(values, rows).asarray(values + 0 * rows)
            for other in (rows - whole * math.tau, rows + whole * math.tau):
                gaps = abs(namespace(column, other).interp(other, rows, column) - column)
                repeats &= ((gaps <= 1e-3 * abs(column).max()) | (other < rows[0]) | (other > rows[-1])).all()
        return whole + ((span - whole > 1e-6) & ~repeats)

    def at_position(self, state: Kinematics, position: Scalar) -> Load:
        """Return the load interpolated at `position`. It is zero where `when` excludes it.

        Args:
            state: The movement, which tells whether the coordinate rises or falls (`[pose, *batch]`).
            position: Where to read the table, counted as its rows are (m or rad, `[pose, *batch]`).
        """
        acting = self.when == "always" or ACTING_SENSES[self.when][0] * state.ratio(self.over) >= 0

        def look_up(column: Scalar) -> Scalar:
            if is_zero(column):
                return 0.0
            return scaled_by_factor(self, where(acting, interpolate(position, self.position, column), 0))

        force = Vec(look_up(self.force.x), look_up(self.force.y))
        return Load(self.link, force, self.at, look_up(self.moment), axes=self.axes)


Lowest = Mapping[str, Scalar]
"""The bottom dead centres that tables count from: each coordinate's lowest value over the stroke (m)."""


def table_position(table: LoadTable, topology: Topology, value: Scalar, lowest: Lowest | None) -> Scalar:
    """Return where `table` is read when its coordinate has this `value` (rad or m)."""
    if topology.coordinates[table.over].is_angle:
        return table.reading(value)
    return minus(value, _position_origin(table, lowest))


def with_absolute_positions(table: LoadTable, lowest: Lowest) -> LoadTable:
    """Return the same load with its positions counted from its coordinate's own zero."""
    return replace(table, position=table.position + _position_origin(table, lowest), from_lowest=False)


def _position_origin(table: LoadTable, lowest: Lowest | None) -> Scalar:
    """Return the coordinate from which the table's positions count: its lowest with `from_lowest`, or 0."""
    return (lowest or {}).get(table.over, 0.0) if table.from_lowest else 0.0


def multi_turn_links(topology: Topology, loads: Iterable[AnyLoad]) -> list[Link]:
    """Return the links whose whole turns matter: to a torsion spring, or a table over an undriven angle."""
    read = [topology.coordinates[load.over] for load in loads if isinstance(load, LoadTable)]
    read = [it for it in read if not any(drive.reads_as(it) for drive in topology.drives)]
    ends = [link for it in (*topology.springs, *read) if it.is_angle for link in (it.link, it.on)]
    return [link for link in dict.fromkeys(ends) if link != topology.ground]


def interpolate(at: Scalar, rows: Float[Array | np.ndarray, " row"], values: Scalar) -> Scalar:
    """Return a column interpolated linearly `at` a position, and constant beyond the end `rows`."""
    xp = namespace(at, rows, values)
    column = xp.broadcast_to(values, rows.shape)  # Under jit, a column left at zero is one traced number.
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
    """A load that is any JAX function of the movement, such as a damper."""

    function: Callable[[Kinematics], Load] = field(metadata=STATIC)
    """The function from the `Kinematics` to a `Load`, whose numbers may be `[pose, *batch]`."""


@pytree
class VariableLoad:
    """Loads that come and go, such as wind. Load case n adds `factors[n]` times them to the other loads."""

    loads: tuple[Load, ...]
    """The loads at a factor of 1."""
    factors: tuple[float, ...] = field(metadata=STATIC)
    """Their factor in each load case. All of a machine's variable loads have equally many."""
    spread: bool = field(default=False, metadata=STATIC)
    """Whether each load is spread over its link, with its centre at `at`. Sizing then gives it no arm."""


@pytree
class Capacity:
    """A force of unknown size: at each pose, the largest that can be added before a drive is at its limit."""

    link: Link = field(metadata=STATIC)
    """The number or name of the link that it acts on."""
    at: Vec
    """The point that it acts at, in the link's own coordinates (m, `[*batch]`)."""
    direction: Scalar
    """Its direction, in the axes that `axes` names (rad, counter-clockwise from +x, `[*batch]`)."""
    axes: Axes = field(default="ground", metadata=STATIC)
    """`ground` for a force that keeps its direction, or `link` for one that turns with its link."""

    def load(self, size: Scalar) -> Load:
        """Return the force as a load.

        Args:
            size: Its size (N, `[*batch]` or `[pose, *batch]`).
        """
        return Load(self.link, direction(self.direction) * size, self.at, axes=self.axes)


AnyLoad: TypeAlias = Load | LoadTable | LoadFunction | Capacity


def scaled_by_factor(table: LoadTable, value: Scalar) -> Scalar:
    """Return a value times the table's `factor`."""
    return value if table.factor is None else times(table.factor, value)


def scaled_load(load: AnyLoad, factor: Scalar) -> AnyLoad:
    """Return a load times `factor`. For a `Capacity` that is a literal 0 or 1."""
    if isinstance(load, LoadFunction):
        return LoadFunction(lambda state: cast(Load, scaled_load(load.function(state), factor)))
    if is_zero(factor):
        return Load(load.link, at=load.at)
    if isinstance(load, LoadTable):
        return replace(load, factor=scaled_by_factor(load, factor))
    if isinstance(load, Load):
        return replace(load, force=load.force * factor, moment=times(load.moment, factor))
    return load
