"""Stacking one design's bodies on the fewest planes, with short pins, as a mixed-integer linear program."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from explore.detail.eyes import Plan
from explore.detail.stack_rules import LAYER_COST, PIN_COST, Gap, JoinedBodies, Order, Rule, Wall, body_name
from explore.errors import InfeasibleError
from kernels.interface import Link

MOST_NODES = 2_000
"""The nodes that one solve may visit."""
WALLS = {True: ("both", "split"), False: ("back", "front")}
"""By whether the stack is symmetric: how a shaft is held, if it is not `Plan.turned` and if it is."""


class PinSpan(NamedTuple):
    """The first and the last plane that a pin has an eye on. The walls are 0 and `Stack.layers + 1`."""

    first: int
    last: int


class Stack(NamedTuple):
    """The plane of each body, and the wall that holds each fixed shaft."""

    planes: dict[Link, int]
    """By body: from 1 on the mid-plane outwards, or in a one-sided stack from the back wall."""
    walls: dict[str, str]
    """By fixed shaft: `both`, or `split` into two stubs. In a one-sided stack, `back` or `front`."""

    @staticmethod
    def of(plan: Plan, joined: JoinedBodies) -> Stack:
        """Return one design's plan as a stack."""
        walls = {it: WALLS[joined.symmetric][bool(plan.turned.get(it))] for it in joined.shafts}
        return Stack({body: round(float(plane)) for body, plane in plan.planes.items()}, walls)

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
    """The search for a stack gave up. `plan` works but may not have the fewest planes, or is None."""

    def __init__(self, plan: Plan | None) -> None:
        doubt = "fewer planes would do" if plan else "any of them works"
        super().__init__(f"The links can be stacked in too many ways to tell whether {doubt}.")
        self.plan = plan


def fewest_planes(joined: JoinedBodies, closed: Collection[Gap]) -> Plan | None:
    """Return a plan in the fewest planes, with short pins, or None if there is no stack at all.

    The rules that given planes break are left out: see `broken_by_given`. Raises `UnsettledError` for a
    linkage too large to tell.
    """
    rules = _binding(joined, closed)
    costs: dict[Any, float] = {body: joined.cost_of(body) for body in joined.bodies}
    slides = {body: cost for body, cost in costs.items() if cost > LAYER_COST}
    planes, settled = _Program(joined, rules).solve({"layers": LAYER_COST} | slides)
    if planes is None:
        return None
    costs |= {
        (end, pin): sense * PIN_COST for pin in joined.spanned for end, sense in (("first", -1), ("last", 1))
    }
    program = _Program(joined, rules, max(planes[body] for body in joined.bodies))
    planes = program.solve(costs, planes)[0] or planes
    if joined.symmetric:
        turned = {
            it: any(gap.first == it and joined.splits(gap, planes) for gap in closed)
            for it, _ in joined.joins
        }
    else:
        turned = {wall.shaft: planes[wall] > 0 for wall in joined.walls}
    plan = Plan(OrderedDict((it, planes[it]) for it in joined.bodies), dict(turned), {})
    if not settled:
        raise UnsettledError(plan)
    return plan


def broken_by_given(joined: JoinedBodies, closed: Collection[Gap]) -> list[Gap]:
    """Return the closed gaps that the given planes need open, wherever the other bodies lie."""
    broken = [rule for rule in _applying(joined, closed) if _is_broken(joined, rule)]
    # A rule with no gap keeps two joined bodies apart.
    return list(dict.fromkeys(it.gap or Gap("bodies", *it.ways[0][0][:2]) for it in broken))  # type: ignore[arg-type]


def _applying(joined: JoinedBodies, closed: Collection[Gap]) -> list[Rule]:
    return [rule for rule in joined.rules() if rule.gap is None or rule.gap in closed]


def _is_broken(joined: JoinedBodies, rule: Rule) -> bool:
    given = joined.fixed_planes
    places = {place for way in rule.ways for order in way for place in order[:2]} - {None}
    return places <= set(given) and not rule.holds(given)


def _binding(joined: JoinedBodies, closed: Collection[Gap]) -> list[Rule]:
    return [rule for rule in _applying(joined, closed) if not _is_broken(joined, rule)]


def blocking_gaps(joined: JoinedBodies, closed: Collection[Gap]) -> list[Gap]:
    """Return closed gaps that together rule out every stack, and of which none can be spared.

    The list is empty if there is a stack.
    """

    def blocks(gaps: Collection[Gap]) -> bool:
        return _Program(joined, _binding(joined, gaps)).solve({})[0] is None

    kept = [gap for gap in joined.gaps if gap in closed]
    if not blocks(kept):
        return []
    sweeps = [gap for gap in kept if gap.sort == "pin"]
    kept = sweeps if blocks(sweeps) else kept
    for gap in kept[::-1]:
        if blocks(others := [other for other in kept if other != gap]):
            kept = others
    return kept


def describe_gaps(joined: JoinedBodies, gaps: Iterable[Gap]) -> str:
    """Return closed gaps in words."""
    swept: dict[Link, list[str]] = {}
    meeting = []
    for sort, first, second in gaps:
        if sort in ("bodies", "fork"):
            meeting.append(f"{body_name(first)} meets {body_name(second)}")
        else:
            part = (
                "the bearing of shaft" if sort == "housing" else "shaft" if first in joined.shafts else "pin"
            )
            swept.setdefault(second, []).append(f"{part} {first}")
    faults = [
        f"{body_name(it)} sweeps through {' and '.join(swept[it])}" for it in joined.bodies if it in swept
    ]
    faults += meeting
    return ", and ".join([", ".join(faults[:-1]), faults[-1]] if len(faults) > 1 else faults)


def _least_layers(joined: JoinedBodies, rules: Sequence[Rule]) -> int:
    """Return a lower bound on the number of planes: bodies of which no two share one, found greedily."""
    apart = set()
    for rule in rules:
        apart |= set.intersection(*({frozenset((a, b)) for a, b, by in way if by > 0} for way in rule.ways))
    cliques = [[body] for body in joined.bodies]
    for clique in cliques:
        for body in joined.bodies:
            if all(frozenset(pair) in apart for pair in combinations([*clique, body], 2)):
                clique.append(body)
    return max(map(len, cliques), default=1)


class _Program:
    """Whole-numbered variables, by any key, and the inequalities that the rules put on them."""

    def __init__(self, joined: JoinedBodies, rules: Sequence[Rule], layers: int | None = None) -> None:
        most = layers or len(joined.bodies)
        self.slack = most + 2
        self.bounds: dict[Any, tuple[int, int]] = {
            None: (0, 0),
            "layers": (layers or _least_layers(joined, rules), most),
        }
        self.bounds |= {("body", body): (1, most) for body in joined.bodies}
        self.bounds |= {("body", body): (first, min(last, most)) for body, first, last in joined.ranges}
        self.bounds |= dict.fromkeys(joined.walls, (0, most + 1))
        self.bodies = joined.bodies
        self.rows: list[tuple[dict[Any, float], float]] = []
        for body in joined.bodies:
            self._add("layers", self._key(body), 0)
        for wall in joined.walls:
            self._either([[(None, wall, 0)], [(wall, "layers", 1)]])
        for pin, places in joined.spanned.items():
            self.bounds |= dict.fromkeys((("first", pin), ("last", pin)), (0, most + 1))
            for place in map(self._key, places):
                self._add(place, ("first", pin), 0)
                self._add(("last", pin), place, 0)
        for rule in rules:
            self._either([[(self._key(a), self._key(b), by) for a, b, by in way] for way in rule.ways])

    def _key(self, place: Any) -> Any:
        return ("body", place) if place in self.bodies else place

    def _add(self, first: Any, second: Any, by: int, switch: Any = None) -> None:
        """Ask that first ≥ second + by, or that only where the variable `switch` is 1."""
        switched = {switch: -self.slack} if switch else {}
        self.rows.append(({first: 1, second: -1, **switched}, by - self.slack * bool(switch)))

    def _either(self, ways: Sequence[Sequence[Order]]) -> None:
        switches = [("way", len(self.rows), number) for number in range(len(ways))]
        self.bounds |= dict.fromkeys(switches, (0, 1))
        self.rows.append((dict.fromkeys(switches, 1), 1))
        for switch, way in zip(switches, ways, strict=True):
            for order in way:
                self._add(*order, switch)

    def solve(
        self, costs: Mapping[Any, float], known: dict[Any, int] | None = None
    ) -> tuple[dict[Any, int] | None, bool]:
        """Return the planes of the bodies and walls at the least cost found, and whether that is proven."""
        from scipy.optimize import Bounds, LinearConstraint, milp
        from scipy.sparse import coo_array

        column = {key: number for number, key in enumerate(self.bounds)}
        cells = [
            (value, row, column[key])
            for row, (terms, _) in enumerate(self.rows)
            for key, value in terms.items()
        ]
        values, *places = np.array(cells, np.int32).T
        cost = np.zeros(len(column))
        cost[[column[self._key(key)] for key in costs]] = list(costs.values())
        low, high = np.array(list(self.bounds.values())).T
        if (low > high).any():
            return None, True
        matrix = coo_array((values, places), shape=(len(self.rows), len(column)))
        found = milp(
            cost,
            integrality=1,
            bounds=Bounds(low, high),
            constraints=LinearConstraint(matrix, [least for _, least in self.rows]),
            options={"node_limit": MOST_NODES, "mip_rel_gap": 0},
        )
        if found.x is None:
            if found.status != 2 and known is None:  # 2 is a proof that there is no solution.
                raise UnsettledError(None)
            return known, found.status == 2
        wanted = [*self.bodies, *(key for key in column if isinstance(key, Wall))]
        return {place: round(found.x[column[self._key(place)]]) for place in wanted}, found.status == 0
