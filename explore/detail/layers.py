"""Stacking a linkage's bodies on the fewest planes between the frame's two walls, with no collisions.

A body is a moving link, a cylinder or a coil spring. Every conflict becomes a rule of one form: of two groups
of bodies, one lies wholly behind the other. The rules are solved by branch and bound.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple, TypeAlias

from explore.errors import InfeasibleError
from kernels.interface import Link

MOST_NODES = 20_000
"""The nodes that a search may visit to tell whether there is a stack, or whether so many planes do."""
NODES_FOR_SHORT_PINS = 2_000
"""The further nodes that it may spend on shorter pins, once it has a stack in the fewest planes."""

Group: TypeAlias = tuple[int, ...]
"""Bodies, by their places in `Conflicts.bodies`."""
Rule: TypeAlias = tuple[Group, Group]
"""Two groups, one of which must lie wholly behind the other."""


class Conflicts(NamedTuple):
    """The bodies and pins of a design, and those that would collide if they shared a plane."""

    bodies: tuple[Link, ...]
    joins: dict[str, list[Link]]
    """By pin, the bodies that it joins."""
    shafts: tuple[str, ...]
    """The pins that reach to a wall."""
    touching: frozenset[frozenset[Link]]
    """Pairs of bodies whose outlines meet. Those that share a pin need not be listed."""
    swept: frozenset[tuple[str, Link]]
    """A pin, and a body that sweeps through it."""


class PinSpan(NamedTuple):
    """The first and the last plane that a pin passes through. The walls are 0 and `Stack.layers + 1`."""

    first: int
    last: int


class Stack(NamedTuple):
    """The plane of each body, and the wall that holds each fixed shaft."""

    planes: dict[Link, int]
    """By body, from 1 at the back wall."""
    walls: dict[str, str]
    """By fixed shaft: `back` or `front`."""

    @property
    def layers(self) -> int:
        """The number of planes."""
        return max(self.planes.values(), default=0)

    def span(self, pin: str, bodies: Iterable[Link]) -> PinSpan:
        """Return the first and the last plane of a pin through `bodies`, and on to its wall if it has one."""
        planes = [self.planes[body] for body in bodies]
        planes += [0 if self.walls[pin] == "back" else self.layers + 1] if pin in self.walls else []
        return PinSpan(min(planes), max(planes))


class UnsettledError(InfeasibleError):
    """The search for a stack gave up. `stack` works but may not have the fewest planes, or is None."""

    def __init__(self, stack: Stack | None) -> None:
        doubt = f"fewer than {stack.layers} planes would do" if stack else "any of them works"
        super().__init__(f"The links can be stacked in too many ways to tell whether {doubt}.")
        self.stack = stack


def fewest_planes(conflicts: Conflicts) -> Stack | None:
    """Return a stack in the fewest planes, with short pins, or None if there is no stack at all.

    Raises `UnsettledError` for a linkage too large to tell.
    """
    count, sweeps = len(conflicts.bodies), _sweep_rules(conflicts, _sorted_sweeps(conflicts))
    if (order := _feasible_order(count, sweeps)) is None:
        return None
    pairs = _exclusive_pairs(conflicts, sweeps)
    rules = [*sweeps, *(((first,), (second,)) for first, second in sorted(pairs))]
    search, planes = _Search(conflicts, rules), _pack_planes(order, pairs)
    least = _largest_clique(count, pairs)
    for layers in range(least, max(planes, default=0) + 1):
        if found := search.shortest_pins(layers):
            planes = found
            break
        least = layers + 1 if search.nodes_left else least
    if (stack := search.stack(planes)).layers > least:
        raise UnsettledError(stack)
    return stack


def describe_conflicts(conflicts: Conflicts) -> str:
    """Return a sentence that says why there is no stack, by naming the `blocking_sweeps`."""
    by_body: dict[Link, list[str]] = {}
    for pin, body in blocking_sweeps(conflicts):
        by_body.setdefault(body, []).append(f"{'shaft' if pin in conflicts.shafts else 'pin'} {pin}")
    faults = [f"{body_name(body)} sweeps through {' and '.join(pins)}" for body, pins in by_body.items()]
    return ", and ".join([", ".join(faults[:-1]), faults[-1]] if len(faults) > 1 else faults)


def blocking_sweeps(conflicts: Conflicts) -> list[tuple[str, Link]]:
    """Return entries of `swept` that together rule out every stack, and of which none can be spared.

    The list is empty if there is a stack. Bodies that only touch each other cost planes, but block no stack.
    """
    count, kept = len(conflicts.bodies), _sorted_sweeps(conflicts)
    if _feasible_order(count, _sweep_rules(conflicts, kept)) is not None:
        return []
    for conflict in kept[::-1]:
        others = [other for other in kept if other != conflict]
        if _feasible_order(count, _sweep_rules(conflicts, others)) is None:
            kept = others
    return kept


def body_name(body: Link) -> str:
    """Return a body's name in text: `link 2`, `link boom`, or a cylinder's or spring's key: `drive lift`."""
    is_strut = body == "cylinder" or str(body).startswith(("drive ", "spring "))
    return str(body) if is_strut else f"link {body}"


def _sorted_sweeps(conflicts: Conflicts) -> list[tuple[str, Link]]:
    """Return `swept` in the order of the bodies, without those that the pin joins."""
    return [
        (pin, body)
        for body in conflicts.bodies
        for pin, joined in conflicts.joins.items()
        if (pin, body) in conflicts.swept and joined and body not in joined
    ]


def _group(conflicts: Conflicts, bodies: Iterable[Link]) -> Group:
    return tuple(sorted({conflicts.bodies.index(body) for body in bodies}))


def _sweep_rules(conflicts: Conflicts, swept: Sequence[tuple[str, Link]]) -> list[Rule]:
    """Return the rules that keep each body of `swept` clear of the pin that it sweeps through.

    A body may pass a pin at either end. All those that pass a fixed shaft do so at its one free end.
    """
    rules = []
    for pin, joined in conflicts.joins.items():
        if passing := _group(conflicts, (body for name, body in swept if name == pin)):
            groups = [passing] if pin in conflicts.shafts else [(body,) for body in passing]
            rules += [(_group(conflicts, joined), group) for group in groups]
    return rules


def _exclusive_pairs(conflicts: Conflicts, sweeps: Sequence[Rule]) -> set[Group]:
    """Return each pair of bodies that cannot share a plane."""
    groups = [_group(conflicts, bodies) for bodies in (*conflicts.joins.values(), *conflicts.touching)]
    pairs: set[Group] = {pair for group in groups for pair in combinations(group, 2)}
    return pairs | {(min(a, b), max(a, b)) for first, second in sweeps for a in first for b in second}


def _largest_clique(count: int, pairs: set[Group]) -> int:
    """Return a lower bound on the number of planes: the size of a clique of `pairs`, found greedily."""
    cliques = [[body] for body in range(count)]
    for clique in cliques:
        for body in range(count):
            if all((min(body, other), max(body, other)) in pairs for other in clique):
                clique.append(body)
    return max(map(len, cliques), default=0)


def _feasible_order(count: int, rules: Sequence[Rule]) -> list[int] | None:
    """Return an order of the bodies, from back to front, that meets the rules, or None if none does."""
    masks = [tuple(sum(1 << body for body in group) for group in rule) for rule in rules]
    # By body, the bits of itself and of all that must lie in front of it; and the rules not yet met.
    waiting = [([1 << body for body in range(count)], masks)]
    for _ in range(MOST_NODES):
        if not waiting:
            return None
        ahead, left = waiting.pop()
        if not left:
            return sorted(range(count), key=lambda body: -ahead[body].bit_count())
        reach = {group: _ahead_of(ahead, group) for rule in left for group in rule}
        ways = [[(a, b) for a, b in (rule, rule[::-1]) if not reach[b] & a] for rule in left]
        tightest = min(range(len(left)), key=lambda rule: len(ways[rule]))
        # A stack's mirror image is a stack too, so the first choice is free.
        for back, front in ways[tightest][: 1 if left is masks else 2]:
            moved = [bits | reach[front] if bits & back else bits for bits in ahead]
            waiting.append((moved, left[:tightest] + left[tightest + 1 :]))
    raise UnsettledError(None)


def _ahead_of(ahead: Sequence[int], group: int) -> int:
    """Return the bits of the bodies in `group`, and of all that must lie in front of one of them."""
    bits = 0
    while group:
        body = group.bit_length() - 1
        bits, group = bits | ahead[body], group ^ 1 << body
    return bits


def _pack_planes(order: Sequence[int], pairs: set[Group]) -> list[int]:
    """Return each body's plane when each in turn is pushed as far back as it goes."""
    planes = [0] * len(order)
    for body in order:
        blocking = (other for other in order if (min(body, other), max(body, other)) in pairs)
        planes[body] = 1 + max((planes[other] for other in blocking), default=0)
    return planes


class _Search:
    """Branch and bound over the bodies' planes. Bit n − 1 of a body's domain allows it plane n."""

    def __init__(self, conflicts: Conflicts, rules: Sequence[Rule]) -> None:
        self.conflicts, self.rules, self.nodes_left = conflicts, rules, 0
        self.rules_of = [
            {number for number, (first, second) in enumerate(rules) if body in first or body in second}
            for body in range(len(conflicts.bodies))
        ]
        self.pins = {pin: _group(conflicts, joined) for pin, joined in conflicts.joins.items() if joined}
        self.passing = {pin: _group(conflicts, [body]) for pin, body in _sorted_sweeps(conflicts)}
        """By pin, one of the bodies that sweep through it."""

    def shortest_pins(self, layers: int) -> list[int] | None:
        """Return each body's plane, out of `layers`, in the stack with the shortest pins found.

        Return None if there is no such stack, or if `nodes_left` ran out before one was found.
        """
        self.nodes_left, best, least = MOST_NODES, None, math.inf
        waiting = [([(1 << layers) - 1] * len(self.rules_of), set[int]())]
        while waiting and self.nodes_left:
            self.nodes_left -= 1
            domains, pending = waiting.pop()
            is_first = self.nodes_left == MOST_NODES - 1
            if not self._propagate(domains, pending) or (
                best and self._least_pin_length(domains, layers) >= least
            ):
                continue
            if not (free := [body for body, domain in enumerate(domains) if domain & domain - 1]):
                best, least = (
                    [domain.bit_length() for domain in domains],
                    self._least_pin_length(domains, layers),
                )
                self.nodes_left = min(self.nodes_left, NODES_FOR_SHORT_PINS)
                continue
            body = min(free, key=lambda it: domains[it].bit_count() / (1 + len(self.rules_of[it])))
            # A stack's mirror image is a stack too, so the first body keeps to the back half.
            for plane in reversed(range((layers + 1) // 2 if is_first else layers)):
                if domains[body] >> plane & 1:
                    waiting.append(
                        ([*domains[:body], 1 << plane, *domains[body + 1 :]], {*self.rules_of[body]})
                    )
        return best

    def _propagate(self, domains: list[int], pending: set[int]) -> bool:
        """Strike out the planes that the `pending` rules forbid. Return False if a body has none left."""
        while pending:
            first, second = self.rules[pending.pop()]
            (low_1, high_1), (low_2, high_2) = _plane_bounds(domains, first), _plane_bounds(domains, second)
            behind, ahead = low_1 < high_2, low_2 < high_1
            for group, allowed in (
                (first, behind * ((1 << high_2 - 1) - 1) | ahead * (-1 << low_2)),
                (second, ahead * ((1 << high_1 - 1) - 1) | behind * (-1 << low_1)),
            ):
                for body in group:
                    if domains[body] & ~allowed:
                        domains[body] &= allowed
                        if not domains[body]:
                            return False
                        pending |= self.rules_of[body]
        return True

    def _least_pin_length(self, domains: Sequence[int], layers: int) -> int:
        """Return a lower bound on the pins' total length, in steps from plane to plane."""
        total = 0
        for pin, group in self.pins.items():
            if pin in self.conflicts.shafts:
                total += min(self._lengths_to_walls(pin, domains, layers), default=(0, ""))[0]
            else:
                low, high = _plane_bounds(domains, group)
                total += max(low - high, len(group) - 1)
        return total

    def _lengths_to_walls(self, shaft: str, domains: Sequence[int], layers: int) -> Iterator[tuple[int, str]]:
        """Yield a shaft's least length to each wall that it may still reach, with that wall."""
        low, high = _plane_bounds(domains, self.pins[shaft])
        passing = _plane_bounds(domains, self.passing[shaft]) if shaft in self.passing else (0, layers + 1)
        if low < passing[1]:
            yield low, "back"
        if passing[0] < high:
            yield layers + 1 - high, "front"

    def stack(self, planes: Sequence[int]) -> Stack:
        """Return the stack with these planes, and each shaft in the nearest wall that it can reach."""
        domains, layers = [1 << plane - 1 for plane in planes], max(planes, default=0)
        walls = {
            shaft: min(self._lengths_to_walls(shaft, domains, layers))[1] if shaft in self.pins else "back"
            for shaft in self.conflicts.shafts
        }
        return Stack(dict(zip(self.conflicts.bodies, planes, strict=True)), walls)


def _plane_bounds(domains: Sequence[int], group: Group) -> tuple[int, int]:
    """Return how far back a group's foremost body can lie, and how far forward its hindmost."""
    low, high = 0, 1 << 16
    for body in group:
        domain = domains[body]
        if (first := (domain & -domain).bit_length()) > low:
            low = first
        if (last := domain.bit_length()) < high:
            high = last
    return low, high
