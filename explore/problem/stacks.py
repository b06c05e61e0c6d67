"""Every way to stack a kind's bodies, as the gaps that it needs open. A search then needs no branching."""

from __future__ import annotations

from functools import cache
from itertools import combinations, permutations, product
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from explore.detail.parts import bodies_at, fixed_shafts, struts
from kernels import Machine
from kernels.linkage.topology import Link


class Assembly(NamedTuple):
    """What is joined to what."""

    bodies: tuple[Link, ...]
    joins: tuple[tuple[str, tuple[Link, ...]], ...]
    """Each pin with its bodies."""
    shafts: tuple[str, ...]

    @staticmethod
    def of(machine: Machine) -> Assembly:
        links = [link for link, _ in machine.mechanism.structure.topology.links[1:]]
        joins = tuple((pin, tuple(bodies)) for pin, bodies in bodies_at(machine).items())
        return Assembly((*links, *struts(machine)), joins, tuple(fixed_shafts(machine)))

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
def needed_gaps(assembly: Assembly, planes: int | None) -> Bool[np.ndarray, "stack gap"]:
    """For each stack of at most so many `planes` that no other betters, the gaps that it needs open.

    With a plane for every body, none needs a gap between two bodies.
    """
    return _least(_needs(assembly, _arrangements(assembly, planes)))


def _arrangements(assembly: Assembly, planes: int | None) -> Int[np.ndarray, "stack body"]:
    """Each body's plane."""
    count = len(assembly.bodies)
    if planes is None or planes >= count:
        return np.array(list(permutations(range(count))))
    levels = np.array(list(product(range(planes), repeat=count))).reshape(-1, count)
    for first, second in set(combinations(assembly.bodies, 2)) - set(assembly.neighbours):
        levels = levels[levels[:, assembly.bodies.index(first)] != levels[:, assembly.bodies.index(second)]]
    return levels


def _needs(assembly: Assembly, levels: Int[np.ndarray, "stack body"]) -> Bool[np.ndarray, "stack gap"]:
    """For each arrangement, with each choice of a wall for each shaft."""
    plane, found = dict(zip(assembly.bodies, levels.T, strict=True)), []
    spans = {pin: np.sort([plane[body] for body in own], axis=0)[[0, -1]] for pin, own in assembly.joins}
    shared = [plane[first] == plane[second] for first, second in assembly.neighbours]
    # The first shaft goes to the back wall, since a stack's mirror image needs the same.
    for fronts in product((False,), *[(False, True)] * (len(assembly.shafts) - 1)):
        to_front = dict(zip(assembly.shafts, fronts, strict=False))
        passed = [
            ((plane[body] >= spans[pin][0]) | (to_front.get(pin) is False))
            & ((plane[body] <= spans[pin][1]) | (to_front.get(pin) is True))
            for pin, body in assembly.pins_and_bodies
        ]
        found.append(np.array(passed + shared, bool).reshape(len(passed + shared), len(levels)).T)
    return np.concatenate(found)


def _least(needs: Bool[np.ndarray, "stack gap"]) -> Bool[np.ndarray, "stack gap"]:
    """Without the rows that need all that another does, and more."""
    kept, sizes = needs[:0], needs.sum(1)
    for size in np.unique(sizes):
        rows = needs[sizes == size]
        rows = rows[((~rows).astype(np.float32) @ kept.T.astype(np.float32) > 0).all(1)]
        kept = np.concatenate([kept, np.unique(rows, axis=0)]) if len(rows) else kept
    return kept
