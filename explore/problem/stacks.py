"""The ways to stack a kind's bodies on planes, each as the gaps that it needs open.

With this table, a search finds the best stack of every design of a batch without branching.
"""

from __future__ import annotations

from functools import cache
from itertools import combinations, islice, product
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from explore.detail.parts import bodies_at, fixed_shafts, struts
from kernels import Machine
from kernels.interface import Link

MOST_ARRANGEMENTS, MOST_WALL_CHOICES, MOST_NEEDS = 20_000, 16, 6_000
"""Six bodies stay within these, so all their stacks are listed. With more, some are not."""


class JoinedBodies(NamedTuple):
    """A machine's moving bodies and the pins that join them: all that decides its possible stacks."""

    bodies: tuple[Link, ...]
    """The moving links, cylinders and coil springs."""
    joins: tuple[tuple[str, tuple[Link, ...]], ...]
    """Each pin with its bodies."""
    shafts: tuple[str, ...]
    """The pins that the frame holds, which reach to a wall."""

    @staticmethod
    def of(machine: Machine) -> JoinedBodies:
        """Return the bodies, pins and shafts of a machine."""
        links = [link for link, _ in machine.mechanism.structure.topology.links[1:]]
        joins = tuple((pin, tuple(bodies)) for pin, bodies in bodies_at(machine).items())
        return JoinedBodies((*links, *struts(machine)), joins, tuple(fixed_shafts(machine)))

    @property
    def pins_and_bodies(self) -> list[tuple[str, Link]]:
        """Each body with each pin that it might sweep through. These gaps are numbered first."""
        return [(pin, body) for body in self.bodies for pin, own in self.joins if body not in own]

    @property
    def neighbours(self) -> list[tuple[Link, Link]]:
        """The pairs of bodies that might share a plane, since no pin joins them. Their gaps follow."""
        pairs = combinations(self.bodies, 2)
        return [pair for pair in pairs if not any(set(pair) <= set(own) for _, own in self.joins)]


@cache
def needed_gaps(joined: JoinedBodies, planes: int | None) -> Bool[np.ndarray, "stack gap"]:
    """Return the gaps that each stack on at most `planes` planes needs open, fewest first.

    A stack that needs all of another's gaps is left out. With a plane for every body, none needs a gap
    between two bodies.
    """
    needs = _gaps_by_stack(joined, _arrangements(joined, planes))
    return _without_supersets(needs[np.argsort(needs.sum(1), kind="stable")[:MOST_NEEDS]])


def _arrangements(joined: JoinedBodies, planes: int | None) -> Int[np.ndarray, "stack body"]:
    """Return each body's plane in every arrangement. Of too many, those with the shortest pins are kept."""
    bodies, levels = joined.bodies, np.zeros((1, 0), np.int8)
    count = min(planes or len(bodies), len(bodies))
    sharing = joined.neighbours if count < len(bodies) else []
    for body in bodies:
        own = np.tile(np.arange(count, dtype=np.int8), len(levels))
        levels = np.column_stack([np.repeat(levels, count, axis=0), own])
        apart = [place for place in range(levels.shape[1] - 1) if (bodies[place], body) not in sharing]
        levels = levels[(levels[:, apart] != own[:, None]).all(1)]
        if len(levels) > MOST_ARRANGEMENTS:
            pins = [
                [at for at, it in enumerate(bodies[: levels.shape[1]]) if it in on] for _, on in joined.joins
            ]
            lengths = np.sum([np.ptp(levels[:, places], axis=1) for places in pins if places], axis=0)
            levels = levels[np.argsort(lengths, kind="stable")[:MOST_ARRANGEMENTS]]
    return levels


def _gaps_by_stack(
    joined: JoinedBodies, levels: Int[np.ndarray, "stack body"]
) -> Bool[np.ndarray, "stack gap"]:
    """Return the gaps needed by each arrangement, with each choice of a wall for each shaft."""
    plane, found = dict(zip(joined.bodies, levels.T, strict=True)), []
    spans = {pin: np.sort([plane[body] for body in own], axis=0)[[0, -1]] for pin, own in joined.joins}
    shared = [plane[first] == plane[second] for first, second in joined.neighbours]
    # The first shaft goes to the back wall, since a stack's mirror image needs the same.
    for fronts in islice(product((False,), *[(False, True)] * (len(joined.shafts) - 1)), MOST_WALL_CHOICES):
        to_front = dict(zip(joined.shafts, fronts, strict=False))
        passed = [
            ((plane[body] >= spans[pin][0]) | (to_front.get(pin) is False))
            & ((plane[body] <= spans[pin][1]) | (to_front.get(pin) is True))
            for pin, body in joined.pins_and_bodies
        ]
        found.append(np.array(passed + shared, bool).reshape(len(passed + shared), len(levels)).T)
    return np.concatenate(found)


def _without_supersets(needs: Bool[np.ndarray, "stack gap"]) -> Bool[np.ndarray, "stack gap"]:
    """Return the distinct rows, without those that need all that another does and more."""
    kept, sizes = needs[:0], needs.sum(1)
    for size in np.unique(sizes):
        rows = needs[sizes == size]
        rows = rows[((~rows).astype(np.float32) @ kept.T.astype(np.float32) > 0).all(1)]
        kept = np.concatenate([kept, np.unique(rows, axis=0)]) if len(rows) else kept
    return kept
