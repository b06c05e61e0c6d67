"""Enumeration of the pin-jointed kinematic chains with one degree of freedom.

A chain is a graph whose vertices are the links and whose edges are the pins. With 4, 6 and 8 links there are
1, 2 and 16 chains, which have 1, 5 and 71 inversions.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from functools import cache
from itertools import combinations, pairwise, permutations
from typing import TypeAlias

import numpy as np
from jaxtyping import Int

Chain: TypeAlias = tuple[tuple[int, int], ...]
"""For each pin, the two links that it joins. The links are numbered from 0."""

LINK_COUNTS = (4, 6, 8)
"""The numbers of links whose topologies can be searched. The ground counts, and a cylinder does not."""


@cache
def chains(links: int) -> tuple[Chain, ...]:
    """Return every chain of so many links that has no rigid part, each once and in a fixed order.

    Each grows from one loop, by open chains of links that are pinned to it at both ends.
    """
    found = {_canonical(tuple(pairwise([*range(size), 0]))) for size in range(4, links + 1)}
    for _ in range(links // 2 - 2):
        grown = (more for chain in found for more in _with_another_loop(chain, links))
        found = {_canonical(chain) for chain in grown if not _has_rigid_part(chain)}
    return tuple(sorted(chain for chain in found if link_count(chain) == links))


def link_count(chain: Chain) -> int:
    """Return the number of links in the chain."""
    return 1 + max(map(max, chain))


def neighbours(chain: Chain, link: int) -> list[int]:
    """Return the links that are pinned to `link`."""
    return sorted(sum(pair) - link for pair in chain if link in pair)


def mobility(chain: Chain, links: Collection[int]) -> int:
    """Return the degrees of freedom of some links among themselves, by Chebyshev's formula 3(n − 1) − 2p."""
    return 3 * (len(links) - 1) - 2 * sum(first in links and second in links for first, second in chain)


def subchains(chain: Chain) -> Iterator[tuple[int, ...]]:
    """Yield every set of two or more links, short of the whole chain."""
    count = link_count(chain)
    return (part for size in range(2, count) for part in combinations(range(count), size))


def role_assignments(
    chain: Chain, roles: int, joined: Collection[tuple[int, int]] = ()
) -> list[tuple[int, ...]]:
    """Return the distinct ways to give so many `roles`, such as ground and crank, to links of the chain.

    Each is the link of every role, with a pin between each pair of roles in `joined`. Of those that a
    symmetry of the chain maps onto each other, the first is listed.
    """
    orders = _renumberings(link_count(chain))
    symmetries = orders[_adjacency_codes(chain) == _adjacency_codes(chain)[0]].tolist()
    return [
        links
        for links in permutations(range(link_count(chain)), roles)
        if all(links[second] in neighbours(chain, links[first]) for first, second in joined)
        and links == min(tuple(symmetry[link] for link in links) for symmetry in symmetries)
    ]


def inversion_name(chain: Chain, ground: int) -> str:
    """Return the name of the chain with this link as its ground.

    It is `four-bar`, `eight-bar`, or a six-bar's inversion: `watt-1`, `watt-2`, or `stephenson-1` to 3.
    """
    if link_count(chain) != 6:
        return "four-bar" if link_count(chain) == 4 else "eight-bar"
    first, second = ternary = [link for link in range(6) if len(neighbours(chain, link)) == 3]
    if second in neighbours(chain, first):
        return f"watt-{2 if ground in ternary else 1}"
    return f"stephenson-{3 if ground in ternary else 1 if neighbours(chain, ground) == ternary else 2}"


def _with_another_loop(chain: Chain, most: int) -> Iterator[Chain]:
    """Yield each chain of up to `most` links that has one more open chain pinned between two links."""
    count = link_count(chain)
    for first, last in combinations(range(count), 2):
        for more in range(most - count + 1):
            yield chain + tuple(pairwise([first, *range(count, count + more), last]))


def _has_rigid_part(chain: Chain) -> bool:
    return any(mobility(chain, part) < 1 for part in (range(link_count(chain)), *subchains(chain)))


@cache
def _renumberings(links: int) -> Int[np.ndarray, "order link"]:
    return np.array(list(permutations(range(links))))


def _adjacency_codes(chain: Chain) -> Int[np.ndarray, " order"]:
    """Return for each renumbering of the links a number with one bit for each pin."""
    orders, count = _renumberings(link_count(chain)), link_count(chain)
    bits = np.zeros((count, count), int)
    bits[np.triu_indices(count, 1)] = 1 << np.arange(count * (count - 1) // 2)
    return np.sum([(bits + bits.T)[orders[:, first], orders[:, second]] for first, second in chain], axis=0)


def _canonical(chain: Chain) -> Chain:
    """Return the same chain, numbered so that two chains are equal if they are isomorphic."""
    order = _renumberings(link_count(chain))[_adjacency_codes(chain).argmin()].tolist()
    return tuple(sorted((min(order[a], order[b]), max(order[a], order[b])) for a, b in chain))
