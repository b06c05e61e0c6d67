"""The fewest planes between the frame's two walls on which a linkage's bodies clear each other and its pins.

Every conflict comes down to one form: two groups of bodies, one of which lies wholly behind the other.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple, TypeAlias

from explore.errors import InfeasibleError
from kernels.interface import Link

MOST_TRIALS = 20_000
"""For each question: whether there is a stack, and whether so many planes are enough."""
TRIALS_FOR_SHORT_PINS = 2_000
"""Once a stack in the fewest planes is found."""

Group: TypeAlias = tuple[int, ...]
"""Bodies, by their places in `Conflicts.bodies`."""
Apart: TypeAlias = tuple[Group, Group]
"""Two groups, one of which must lie wholly behind the other."""


class Conflicts(NamedTuple):
    bodies: tuple[Link, ...]
    joins: dict[str, list[Link]]
    """By pin, the bodies that it joins."""
    shafts: tuple[str, ...]
    """The pins that reach to a wall."""
    touching: frozenset[frozenset[Link]]
    """Pairs of bodies whose outlines meet. Those that share a pin need not be listed."""
    swept: frozenset[tuple[str, Link]]
    """A pin, and a body that sweeps through it."""


class Stack(NamedTuple):
    planes: dict[Link, int]
    """By body, from 1 at the back wall."""
    walls: dict[str, str]
    """By fixed shaft: `back` or `front`."""

    @property
    def layers(self) -> int:
        return max(self.planes.values(), default=0)

    def span(self, pin: str, bodies: Iterable[Link]) -> tuple[int, int]:
        """The first and the last plane of a pin through `bodies`. The walls are 0 and `layers + 1`."""
        planes = [self.planes[body] for body in bodies]
        planes += [0 if self.walls[pin] == "back" else self.layers + 1] if pin in self.walls else []
        return min(planes), max(planes)


class UnsettledError(InfeasibleError):
    """There are too many stacks to try. `stack` works but may not have the fewest planes, or is None."""

    def __init__(self, stack: Stack | None) -> None:
        doubt = f"fewer than {stack.layers} planes would do" if stack else "any of them works"
        super().__init__(f"The links can be stacked in too many ways to tell whether {doubt}.")
        self.stack = stack


def fewest_planes(conflicts: Conflicts) -> Stack | None:
    """A stack in the fewest planes, and among those with short pins. None if there is no stack at all.

    Raises `UnsettledError` for a linkage too large to tell.
    """
    count, sweeps = len(conflicts.bodies), _sweeps(conflicts, _in_order(conflicts))
    if (order := _order(count, sweeps)) is None:
        return None
    pairs = _pairs(conflicts, sweeps)
    rules = [*sweeps, *(((first,), (second,)) for first, second in sorted(pairs))]
    search, planes = _Search(conflicts, rules), _packed(order, pairs)
    least = _largest_clique(count, pairs)
    for layers in range(least, max(planes, default=0) + 1):
        if found := search.shortest_pins(layers):
            planes = found
            break
        least = layers + 1 if search.trials else least
    if (stack := search.stack(planes)).layers > least:
        raise UnsettledError(stack)
    return stack


def blame(conflicts: Conflicts) -> str:
    """A sentence that names conflicts which rule out every stack, and of which none can be spared."""
    by_body: dict[Link, list[str]] = {}
    for pin, body in culprits(conflicts):
        by_body.setdefault(body, []).append(f"{'shaft' if pin in conflicts.shafts else 'pin'} {pin}")
    faults = [f"{body_name(body)} sweeps through {' and '.join(pins)}" for body, pins in by_body.items()]
    return ", and ".join([", ".join(faults[:-1]), faults[-1]] if len(faults) > 1 else faults)


def culprits(conflicts: Conflicts) -> list[tuple[str, Link]]:
    """Those of `swept` that `blame` names: none if there is a stack. Touching alone only costs planes."""
    count, kept = len(conflicts.bodies), _in_order(conflicts)
    if _order(count, _sweeps(conflicts, kept)) is not None:
        return []
    for conflict in kept[::-1]:
        others = [other for other in kept if other != conflict]
        if _order(count, _sweeps(conflicts, others)) is None:
            kept = others
    return kept


def body_name(body: Link) -> str:
    """`link 2` or `link boom`. A cylinder or a spring is called by its key, as `drive lift`."""
    is_strut = body == "cylinder" or str(body).startswith(("drive ", "spring "))
    return str(body) if is_strut else f"link {body}"


def _in_order(conflicts: Conflicts) -> list[tuple[str, Link]]:
    """`swept`, body by body, less any body that the pin joins."""
    return [
        (pin, body)
        for body in conflicts.bodies
        for pin, joined in conflicts.joins.items()
        if (pin, body) in conflicts.swept and joined and body not in joined
    ]


def _group(conflicts: Conflicts, bodies: Iterable[Link]) -> Group:
    return tuple(sorted({conflicts.bodies.index(body) for body in bodies}))


def _sweeps(conflicts: Conflicts, swept: Sequence[tuple[str, Link]]) -> list[Apart]:
    """A body passes a pin at either end. All those that pass a fixed shaft do so at its one free end."""
    rules = []
    for pin, joined in conflicts.joins.items():
        if passing := _group(conflicts, (body for name, body in swept if name == pin)):
            groups = [passing] if pin in conflicts.shafts else [(body,) for body in passing]
            rules += [(_group(conflicts, joined), group) for group in groups]
    return rules


def _pairs(conflicts: Conflicts, sweeps: Sequence[Apart]) -> set[Group]:
    """Each two bodies that cannot share a plane."""
    groups = [_group(conflicts, bodies) for bodies in (*conflicts.joins.values(), *conflicts.touching)]
    pairs: set[Group] = {pair for group in groups for pair in combinations(group, 2)}
    return pairs | {(min(a, b), max(a, b)) for first, second in sweeps for a in first for b in second}


def _largest_clique(count: int, pairs: set[Group]) -> int:
    """So many bodies, found greedily, all need planes of their own."""
    cliques = [[body] for body in range(count)]
    for clique in cliques:
        for body in range(count):
            if all((min(body, other), max(body, other)) in pairs for other in clique):
                clique.append(body)
    return max(map(len, cliques), default=0)


def _order(count: int, rules: Sequence[Apart]) -> list[int] | None:
    """The bodies from back to front, each on a plane of its own. None if no order meets the rules."""
    masks = [tuple(sum(1 << body for body in group) for group in rule) for rule in rules]
    # By body, the bits of itself and of all that must lie in front of it; and the rules not yet met.
    waiting = [([1 << body for body in range(count)], masks)]
    for _ in range(MOST_TRIALS):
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
    bits = 0
    while group:
        body = group.bit_length() - 1
        bits, group = bits | ahead[body], group ^ 1 << body
    return bits


def _packed(order: Sequence[int], pairs: set[Group]) -> list[int]:
    """By body, its plane when each in turn is pushed as far back as it goes."""
    planes = [0] * len(order)
    for body in order:
        blocking = (other for other in order if (min(body, other), max(body, other)) in pairs)
        planes[body] = 1 + max((planes[other] for other in blocking), default=0)
    return planes


class _Search:
    """Branch and bound. A body's `room` has bit n - 1 set while it may still take plane n."""

    def __init__(self, conflicts: Conflicts, rules: Sequence[Apart]) -> None:
        self.conflicts, self.rules, self.trials = conflicts, rules, 0
        self.rules_of = [
            {number for number, (first, second) in enumerate(rules) if body in first or body in second}
            for body in range(len(conflicts.bodies))
        ]
        self.pins = {pin: _group(conflicts, joined) for pin, joined in conflicts.joins.items() if joined}
        self.passing = {pin: _group(conflicts, [body]) for pin, body in _in_order(conflicts)}
        """By pin, one of the bodies that sweep through it."""

    def shortest_pins(self, layers: int) -> list[int] | None:
        """By body, its plane among `layers`. None if there is no such stack, or if `trials` ran out."""
        self.trials, best, least = MOST_TRIALS, None, math.inf
        waiting = [([(1 << layers) - 1] * len(self.rules_of), set[int]())]
        while waiting and self.trials:
            self.trials -= 1
            rooms, unsure = waiting.pop()
            is_first = self.trials == MOST_TRIALS - 1
            if not self._narrow(rooms, unsure) or (best and self._length(rooms, layers) >= least):
                continue
            if not (free := [body for body, room in enumerate(rooms) if room & room - 1]):
                best, least = [room.bit_length() for room in rooms], self._length(rooms, layers)
                self.trials = min(self.trials, TRIALS_FOR_SHORT_PINS)
                continue
            body = min(free, key=lambda it: rooms[it].bit_count() / (1 + len(self.rules_of[it])))
            # A stack's mirror image is a stack too, so the first body keeps to the back half.
            for plane in reversed(range((layers + 1) // 2 if is_first else layers)):
                if rooms[body] >> plane & 1:
                    waiting.append(([*rooms[:body], 1 << plane, *rooms[body + 1 :]], {*self.rules_of[body]}))
        return best

    def _narrow(self, rooms: list[int], unsure: set[int]) -> bool:
        """Strike out the planes that the `unsure` rules forbid. False if a body is left with none."""
        while unsure:
            first, second = self.rules[unsure.pop()]
            (low_1, high_1), (low_2, high_2) = _reach(rooms, first), _reach(rooms, second)
            behind, ahead = low_1 < high_2, low_2 < high_1
            for group, allowed in (
                (first, behind * ((1 << high_2 - 1) - 1) | ahead * (-1 << low_2)),
                (second, ahead * ((1 << high_1 - 1) - 1) | behind * (-1 << low_1)),
            ):
                for body in group:
                    if rooms[body] & ~allowed:
                        rooms[body] &= allowed
                        if not rooms[body]:
                            return False
                        unsure |= self.rules_of[body]
        return True

    def _length(self, rooms: Sequence[int], layers: int) -> int:
        """The least that the pins can add up to, in steps from plane to plane."""
        total = 0
        for pin, group in self.pins.items():
            if pin in self.conflicts.shafts:
                total += min(self._to_walls(pin, rooms, layers), default=(0, ""))[0]
            else:
                low, high = _reach(rooms, group)
                total += max(low - high, len(group) - 1)
        return total

    def _to_walls(self, shaft: str, rooms: Sequence[int], layers: int) -> Iterator[tuple[int, str]]:
        """A shaft's least length to each wall that it may still reach."""
        low, high = _reach(rooms, self.pins[shaft])
        passing = _reach(rooms, self.passing[shaft]) if shaft in self.passing else (0, layers + 1)
        if low < passing[1]:
            yield low, "back"
        if passing[0] < high:
            yield layers + 1 - high, "front"

    def stack(self, planes: Sequence[int]) -> Stack:
        rooms, layers = [1 << plane - 1 for plane in planes], max(planes, default=0)
        walls = {
            shaft: min(self._to_walls(shaft, rooms, layers))[1] if shaft in self.pins else "back"
            for shaft in self.conflicts.shafts
        }
        return Stack(dict(zip(self.conflicts.bodies, planes, strict=True)), walls)


def _reach(rooms: Sequence[int], group: Group) -> tuple[int, int]:
    """How far back a group's foremost body can lie, and how far forward its hindmost."""
    low, high = 0, 1 << 16
    for body in group:
        room = rooms[body]
        if (first := (room & -room).bit_length()) > low:
            low = first
        if (last := room.bit_length()) < high:
            high = last
    return low, high
