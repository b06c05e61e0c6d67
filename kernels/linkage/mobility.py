"""Degrees of freedom, redundant constraints and solving order, from the rank of the velocity constraints.

The constraints are written in absolute coordinates. A topology alone is tested with its joints at random
positions, in exact arithmetic modulo a prime, so no tolerance decides it. A drawing is tested at its own
positions, by singular values.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Bool, Int, Shaped

from kernels.linkage.topology import Coordinate, Link, LinkageError, SlidingPair, Topology

Points: TypeAlias = Mapping[str, Shaped[np.ndarray, " 2"]]
"""Positions or directions, by the name of a joint or a slider."""

PRIME = 2**31 - 1
RANK_TOLERANCE = 1e-7
"""A drawing's singular value counts as zero below this share of the largest."""


class VelocityConstraints(NamedTuple):
    """The linear constraints that joints and locked drives put on the links' velocities.

    The columns are each moving link's three velocities, then each pin's two. The last `drives` rows are the
    drives'.
    """

    matrix: Shaped[np.ndarray, "row column"]
    links: list[Link]
    drives: int

    @property
    def undriven(self) -> VelocityConstraints:
        """The joints' constraints alone, with the drives free."""
        return self._replace(matrix=self.matrix[: len(self.matrix) - self.drives], drives=0)

    def by_link(self, columns: Bool[np.ndarray, "column ..."]) -> Bool[np.ndarray, "link ..."]:
        """Return for each link whether any of its three `columns` is true."""
        triples = columns[: 3 * len(self.links)].reshape(len(self.links), 3, *columns.shape[1:])
        return np.asarray(triples.any(1))

    def links_of(self, columns: Bool[np.ndarray, " column"]) -> list[Link]:
        """Return the links for which any of `columns` is true."""
        return [link for link, chosen in zip(self.links, self.by_link(columns), strict=True) if chosen]


class Defects(NamedTuple):
    """The rank defects of a set of constraints: the freedoms that it leaves, and its redundancies."""

    freedoms: int
    loose: list[Link]
    """The links that can move."""
    redundancies: int
    overconstrained: list[Link]
    """The links that can carry forces with no load."""
    dependent_rows: Bool[np.ndarray, " row"]
    """Whether each constraint takes part in a redundancy."""


def velocity_constraints(topology: Topology, places: Points, directions: Points) -> VelocityConstraints:
    """Return a row for each velocity that a joint or a locked drive forbids. `directions` go by slider."""
    links, pins = [link for link, _ in topology.links[1:]], topology.pins
    columns = np.eye(3 * len(links) + 2 * len(pins), dtype=np.int64)

    def link_velocity(link: Link) -> np.ndarray:
        return columns[3 * links.index(link) :][:3] if link != topology.ground else 0 * columns[:3]

    def pin_velocity(pin: str) -> np.ndarray:
        return columns[3 * len(links) + 2 * pins.index(pin) :][:2]

    def point_velocity(link: Link, name: str) -> np.ndarray:
        return link_velocity(link)[:2] + np.outer(_perpendicular(places[name]), link_velocity(link)[2])

    def slider_row(slider: SlidingPair, along: np.ndarray) -> np.ndarray:
        return along @ (point_velocity(slider.link, slider.name) - point_velocity(slider.on, slider.name))

    def drive_row(drive: Coordinate) -> np.ndarray:
        if drive.between:
            start, end = drive.between
            return (places[end] - places[start]) @ (pin_velocity(end) - pin_velocity(start))
        if drive.slider:
            return slider_row(drive.slider, directions[drive.slider.name])
        return link_velocity(drive.link)[2] - link_velocity(drive.on)[2]

    rows = [
        row
        for pin in pins
        for link in topology.links_at(pin)
        for row in point_velocity(link, pin) - pin_velocity(pin)
    ]
    for slider in topology.sliders:
        rows.append(slider_row(slider, _perpendicular(directions[slider.name])))
        rows += [] if slider.turns else [link_velocity(slider.link)[2] - link_velocity(slider.on)[2]]
    rows += map(drive_row, topology.drives)
    return VelocityConstraints(np.array(rows).reshape(-1, len(columns)), links, len(topology.drives))


def _perpendicular(vector: np.ndarray) -> np.ndarray:
    return np.array([-vector[1], vector[0]])


def generic_constraints(topology: Topology) -> VelocityConstraints:
    """Return the constraints at random whole-number positions, which are special by a chance of some 1e-7."""
    random, names = np.random.default_rng(0), [slider.name for slider in topology.sliders]
    places = {name: random.integers(2**30, size=2) for name in (*topology.members, *names)}
    places |= {slider.name: places[slider.at] for slider in topology.sliders if slider.at}
    return velocity_constraints(topology, places, {name: random.integers(2**30, size=2) for name in names})


def _row_reduce(matrix: Int[np.ndarray, "row column"]) -> tuple[np.ndarray, np.ndarray, list[int]]:
    """Return the reduced echelon form modulo `PRIME`, the row operations that give it, and its pivots."""
    work, pivots = np.hstack([matrix % PRIME, np.eye(len(matrix), dtype=np.int64)]), list[int]()
    for column in range(matrix.shape[1]):
        row = len(pivots)
        if (below := np.flatnonzero(work[row:, column])).size:
            work[[row, row + below[0]]] = work[[row + below[0], row]]
            pivot = work[row] * pow(int(work[row, column]), -1, PRIME) % PRIME
            touched = np.flatnonzero(work[:, column])
            work[touched] = (work[touched] - np.outer(work[touched, column], pivot)) % PRIME
            work[row] = pivot
            pivots.append(column)
    return work[:, : matrix.shape[1]], work[:, matrix.shape[1] :], pivots


def defects(system: VelocityConstraints) -> Defects:
    """Return the freedoms and redundancies, from the matrix's right and left null spaces.

    They are exact for a matrix of whole numbers, and go by singular values otherwise.
    """
    matrix = system.matrix
    if matrix.dtype.kind == "i":
        reduced, operations, pivots = _row_reduce(matrix)
        rank, moving = len(pivots), np.ones(matrix.shape[1], bool)
        moving[pivots] = np.delete(reduced[:rank], pivots, axis=1).any(1)
        dependent = np.asarray(operations[rank:].any(0))
    else:
        left, values, right = np.linalg.svd(matrix / np.linalg.norm(matrix, axis=1, keepdims=True))
        rank = int((values > RANK_TOLERANCE * values.max(initial=0)).sum())
        moving, dependent = (np.asarray((abs(space[rank:]) > 1e-4).any(0)) for space in (right, left.T))
    loose, overconstrained = system.links_of(moving), system.links_of(np.asarray(matrix[dependent].any(0)))
    return Defects(matrix.shape[1] - rank, loose, len(matrix) - rank, overconstrained, dependent)


def solving_order(topology: Topology) -> list[list[Link]]:
    """Return the smallest sets of links that can be placed in turn: driven links and Assur groups.

    The constraints are inverted, and links whose velocities depend on each other form one set.

    Raises:
        LinkageError: If a drive is missing or spare, or a constraint is redundant.
    """
    system = generic_constraints(topology)
    _, inverse, pivots = _row_reduce(system.matrix)
    if not len(pivots) == system.matrix.shape[0] == system.matrix.shape[1]:
        raise _mobility_error(topology, system)
    # A link needs every link that shares a constraint on which its velocity depends.
    needs = system.by_link(inverse != 0) @ system.by_link(system.matrix.T != 0).T
    for _ in range(len(needs).bit_length()):
        needs |= needs @ needs
    order = np.argsort(needs.sum(1), kind="stable")
    sets = dict.fromkeys(tuple(np.flatnonzero(needs[link] & needs[:, link])) for link in order)
    return [[system.links[link] for link in links] for links in sets]


def join_names(names: Iterable[object]) -> str:
    """Return the names as a list with commas, for a message."""
    return ", ".join(map(str, names))


def _plural(count: int, noun: str) -> str:
    """Return the count with its noun, such as "1 drive" or "2 drives"."""
    return f"{count} {noun}{'s' * (count != 1)}"


def _redundancy_message(joints: Defects) -> str:
    return (
        f"a link or a joint is redundant: {join_names(joints.overconstrained)} are held by "
        f"{_plural(joints.redundancies, 'constraint')} too many, so statics cannot share their forces. "
        "Remove one of these links, or let one of their pins run in a slot."
    )


def _mobility_error(topology: Topology, system: VelocityConstraints) -> LinkageError:
    """Return the error that names the missing or spare drives, and the loose, rigid or redundant links."""
    joints, driven, count = defects(system.undriven), defects(system), len(topology.drives)
    conflicting = driven.dependent_rows[len(system.matrix) - count :]
    spare = driven.redundancies - joints.redundancies
    rigid = [link for link in system.links if link not in joints.loose]
    parts = [
        f"the linkage has {_plural(joints.freedoms, 'degree')} of freedom and {_plural(count, 'drive')}."
    ]
    if driven.freedoms:
        parts.append(
            f"{_plural(driven.freedoms, 'drive')} missing: these links are loose: "
            f"{join_names(driven.loose)}. Add a drive, or join them by another link or slider."
        )
    if spare:
        names = [
            drive.name for drive, conflicts in zip(topology.drives, conflicting, strict=True) if conflicts
        ]
        parts.append(
            f"{_plural(spare, 'drive')} spare, among: {join_names(names)}. Remove a drive or a link."
        )
    if rigid:
        parts.append(f"These links are rigid with the ground: {join_names(rigid)}.")
    if joints.redundancies:
        return LinkageError(" ".join([_redundancy_message(joints), f"As it is, {parts[0]}", *parts[1:]]))
    return LinkageError(" ".join(parts), "drives")


def check_drawing(topology: Topology, places: Points, directions: Points) -> list[Link]:
    """Return the links that can start to move with the drives locked, as drawn at `places` (m).

    There are some only at a dead point, or in a shaky structure. A change point gives none.

    Raises:
        LinkageError: Unless the drives decide the motion in other poses.
    """
    middle = np.mean(list(places.values()), axis=0)
    size = max(np.linalg.norm(place - middle) for place in places.values()) or 1.0
    drawn = velocity_constraints(
        topology, {name: (at - middle) / size for name, at in places.items()}, directions
    )
    joints = defects(drawn.undriven) if len(drawn.undriven.matrix) else None
    try:
        solving_order(topology)
    except LinkageError:
        # A third crank on a parallelogram would lock any other drawing, and leaves this one free.
        if joints and joints.redundancies and joints.freedoms == len(topology.drives):
            raise LinkageError(_redundancy_message(joints)) from None
        raise
    driven = defects(drawn)
    if not topology.drives:
        return driven.loose
    return driven.loose if driven.freedoms > (joints.redundancies if joints else 0) else []
