"""A family of topologies with any number of drives, in which the cylinders' mounts are open too."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, permutations, product

import numpy as np
from jaxtyping import Bool, Int

from kernels.linkage.family import Family, Variant
from kernels.linkage.topology import Coordinate, Link, LinkageError

Pair = tuple[int, int]
"""Two links, by their places in `Family.order`, the lower first."""

COUNT_WORDS = {2: "two", 3: "three", 4: "four", 5: "five", 6: "six", 7: "seven", 8: "eight"}
MOST_NEW_LINKS = 4
"""With more, the topologies would run into the hundreds of thousands."""


@dataclass(frozen=True)
class MountedFamily(Family):
    """The topologies that complete the `given` links, with each open cylinder between any two links.

    A cylinder is open if its pins are on none of the given links. It does not count as a link. With F drives,
    n links have (3 (n − 1) − F) / 2 pins between them.
    """

    @cached_property
    def cylinders(self) -> list[Coordinate]:
        """The drives whose mounts are open."""
        given = self.given
        return [it for it in given.drives if it.between and not any(map(given.links_at, it.between))]

    @property
    def mounts(self) -> list[str]:
        """The pins of the open cylinders."""
        return [pin for drive in self.cylinders for pin in drive.between or ()]

    @property
    def pairs(self) -> int:
        """The number of pins and sliders between links."""
        return (3 * (self.links - 1) - len(self.given.drives)) // 2

    @cached_property
    def variants(self) -> dict[str, Variant]:
        """Its topologies, by names that files and runs store, and that therefore never change.

        Left out is any with a rigid part, any with a link that the drives leave loose, any in which the
        floating link has a ground pivot, and any in which the given links would move without some others.
        """
        closing = len(self.new_joints) - len(self.pivots)
        is_whole = (3 * (self.links - 1) - len(self.given.drives)) % 2 == 0
        if (
            not is_whole
            or len(self.order) != self.links
            or self.pairs - len(self.joined_pairs) < len(self.pivots)
        ):
            return {}
        if self.links - len(self.given.links) > MOST_NEW_LINKS:
            raise LinkageError(
                f"{self.links} links would leave more than {MOST_NEW_LINKS} of them open. "
                "Keep more, or ask for fewer."
            )
        found, seen = [], set()
        for pins in self._chains(closing):
            for mounts in self._mountings(pins):
                if (form := self._canonical(pins, mounts)) not in seen:
                    seen.add(form)
                    found.append(self._mounted_variant(pins, mounts))
        stem = f"{COUNT_WORDS[self.links]}-bar-{self.label}"
        return {f"{stem}-{number}": variant for number, variant in enumerate(found, 1)}

    @cached_property
    def _subsets(self) -> Bool[np.ndarray, "subset link"]:
        """Every set of two links or more. The last is the whole."""
        every = np.array(list(product((False, True), repeat=self.links)))
        return every[every.sum(1) >= 2]

    def _inside(self, pairs: list[Pair]) -> Int[np.ndarray, "subset pair"]:
        """Return 1 where both links of a pair are in a subset."""
        first, second = np.reshape(pairs, (-1, 2)).astype(int).T
        return (self._subsets[:, first] & self._subsets[:, second]).astype(int)

    def _pair(self, first: Link, second: Link) -> Pair:
        low, high = sorted(map(self.order.index, (first, second)))
        return low, high

    def _mobilities(self, pins: list[Pair]) -> Int[np.ndarray, " subset"]:
        """Return each subset's degrees of freedom with these new pins, by Chebyshev's formula."""
        pairs = [self._pair(*pair) for pair in self.joined_pairs] + pins
        return 3 * (self._subsets.sum(1) - 1) - 2 * self._inside(pairs).sum(1)

    def _chains(self, closing: int) -> Iterator[list[Pair]]:
        """Yield each distinct way to set the new pins that leaves no part rigid, the pivots first."""
        turning = range(len(self.grounded), self.links)
        floating = [place for place in turning if self.order[place] in self.given.joints_of]
        allowed = [
            pair for pair in combinations(range(self.links), 2) if not (pair[0] == 0 and pair[1] in floating)
        ]
        seen = set()
        for pivots in product(*([pair for pair in allowed if pair[1] == link] for link in turning)):
            for cuts in combinations([pair for pair in allowed if pair not in pivots], closing):
                pins = [*pivots, *cuts]
                if self._mobilities(pins).min() >= 1 and (form := self._canonical(pins, [])) not in seen:
                    seen.add(form)
                    yield pins

    def _mountings(self, pins: list[Pair]) -> Iterator[list[Pair]]:
        """Yield each way to mount the open cylinders on a chain, in which every link and drive is needed."""
        kept = [self._pair(*self._driven_links(it)) for it in self.given.drives if it not in self.cylinders]
        spare = self._mobilities(pins) - self._inside(kept).sum(1)
        given = [self.order.index(link) for link in self.given.joints_of]
        holds_the_given = np.asarray(self._subsets[:, given].all(1))
        holds_the_given[-1] = False
        pairs = list(combinations(range(self.links), 2))
        inside = dict(zip(pairs, self._inside(pairs).T, strict=True))
        for mounts in product(pairs, repeat=len(self.cylinders)):
            left = spare - sum(inside[pair] for pair in mounts)
            if left.min() >= 0 and np.all(left[holds_the_given] > 0):
                yield list(mounts)

    def _driven_links(self, drive: Coordinate) -> tuple[Link, Link]:
        """Return the two given links that a drive acts between."""
        if drive.between:
            first, second = (self.given.links_at(pin)[0] for pin in drive.between)
            return first, second
        return (drive.slider.link, drive.slider.on) if drive.slider else (drive.link, drive.on)

    def _canonical(self, pins: list[Pair], mounts: list[Pair]) -> tuple[tuple[Pair, ...], ...]:
        """Return a form that two topologies share if they differ only in the names of their new links."""
        new = [place for place, link in enumerate(self.order) if link not in self.given.joints_of]
        forms = []
        for renamed in permutations(new):
            name = dict(zip(new, renamed, strict=True))
            ends = [(name.get(first, first), name.get(second, second)) for first, second in (*pins, *mounts)]
            pairs = [(min(pair), max(pair)) for pair in ends]
            forms.append((tuple(sorted(pairs[: len(pins)])), tuple(pairs[len(pins) :])))
        return min(forms)

    def _mounted_variant(self, pins: list[Pair], mounts: list[Pair]) -> Variant:
        places: dict[str, tuple[int, ...]] = dict(zip(self.new_joints, pins, strict=True))
        ends = [place for pair in mounts for place in pair]
        places |= {pin: (place,) for pin, place in zip(self.mounts, ends, strict=True)}
        links = [
            (link, (*self.given.joints_of.get(link, ()), *(pin for pin in places if place in places[pin])))
            for place, link in enumerate(self.order)
        ]
        pivots, cuts = pins[: len(self.pivots)], pins[len(self.pivots) :]
        hosts = [host for host, _ in pivots] + [place for pair in cuts for place in pair] + ends
        return Variant(replace(self.given, links=tuple(links)), tuple(hosts))
