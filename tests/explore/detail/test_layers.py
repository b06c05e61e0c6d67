"""The stack in the fewest planes, against trying each plane for each body and both walls for each shaft."""

import random
from itertools import combinations, product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from explore.detail import layers
from explore.detail.layers import (
    Conflicts,
    UnsettledError,
    blocking_sweeps,
    describe_conflicts,
    fewest_planes,
)


def pin_length(conflicts, planes, walls, count):
    """The pins' lengths added up, or None if the stack breaks the rule."""
    together = [*conflicts.touching, *conflicts.joins.values()]
    if any(planes[a] == planes[b] for bodies in together for a, b in combinations(bodies, 2)):
        return None
    total = 0
    for pin, bodies in conflicts.joins.items():
        ends = [planes[body] for body in bodies]
        ends += [{"back": 0, "front": count + 1}[walls[pin]]] if pin in conflicts.shafts else []
        if any(min(ends) <= planes[body] <= max(ends) for name, body in conflicts.swept if name == pin):
            return None
        total += max(ends) - min(ends)
    return total


def brute_force(conflicts):
    """The fewest planes and the shortest pins in them, or None."""
    bodies, shafts = conflicts.bodies, conflicts.shafts
    for count in range(1, len(bodies) + 1):
        lengths = {
            pin_length(
                conflicts,
                dict(zip(bodies, planes, strict=True)),
                dict(zip(shafts, walls, strict=True)),
                count,
            )
            for planes in product(range(1, count + 1), repeat=len(bodies))
            if len(set(planes)) == count
            for walls in product(("back", "front"), repeat=len(shafts))
        }
        if lengths - {None}:
            return count, min(lengths - {None})
    return None


def random_conflicts(seed, count, touch, sweep):
    draw, bodies = random.Random(seed), tuple(range(1, count + 1))
    joins = {f"P{n}": draw.sample(bodies, min(draw.choice([2, 2, 2, 3]), count)) for n in range(count - 1)}
    shafts = tuple(f"S{n}" for n in range(draw.randint(1, 3)))
    joins |= {shaft: draw.sample(bodies, min(draw.choice([1, 1, 2]), count)) for shaft in shafts}
    touching = (frozenset(pair) for pair in combinations(bodies, 2) if draw.random() < touch)
    swept = ((pin, it) for pin in joins for it in bodies if it not in joins[pin] and draw.random() < sweep)
    return Conflicts(bodies, joins, shafts, frozenset(touching), frozenset(swept))


@pytest.mark.slow
@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.integers(0, 10**6),
    st.sampled_from([1, 3, 4, 5, 5]),
    st.sampled_from([0, 0.3]),
    st.sampled_from([0.1, 0.3, 0.6]),
)
def test_against_brute_force(seed, count, touch, sweep):
    conflicts = random_conflicts(seed, count, touch, sweep)
    stack = fewest_planes(conflicts)
    assert brute_force(conflicts) == (stack and (stack.layers, pin_length(conflicts, *stack, stack.layers)))
    blocking = frozenset(blocking_sweeps(conflicts))
    assert bool(blocking) == bool(describe_conflicts(conflicts)) == (stack is None)
    if blocking:
        assert blocking <= conflicts.swept and brute_force(conflicts._replace(swept=blocking)) is None
        assert all(fewest_planes(conflicts._replace(swept=blocking - {spared})) for spared in blocking)


def four_bar(*swept):
    joins = {"O": ["crank"], "A": ["crank", "rod"], "B": ["rod", "rocker"], "C": ["rocker"]}
    return Conflicts(("crank", "rod", "rocker"), joins, ("O", "C"), frozenset(), frozenset(swept))


def test_a_crank_is_overhung_so_that_its_rod_can_pass_the_shaft():
    stack = fewest_planes(four_bar(("O", "rod")))
    assert stack.layers == 2 and stack.planes["crank"] == stack.planes["rocker"]
    assert stack.span("O", ["crank"]) in ((0, 1), (2, 3))


def test_blame_leaves_out_what_is_harmless():
    conflicts = four_bar(("O", "rod"), ("A", "rocker"), ("B", "crank"), ("C", "crank"), ("O", "rocker"))
    assert fewest_planes(conflicts).layers == 3
    conflicts = four_bar(("O", "rod"), ("A", "rocker"), ("B", "crank"), ("C", "crank"))
    joins = conflicts.joins | {"D": ["crank", "rocker"]}
    assert describe_conflicts(conflicts._replace(joins=joins, swept=conflicts.swept | {("D", "rod")})) == (
        "link crank sweeps through pin B, link rod sweeps through pin D, and link rocker sweeps through pin A"
    )


def test_a_search_that_is_cut_short_says_so_and_keeps_a_stack_that_works(monkeypatch):
    conflicts = random_conflicts(1, 30, 0.4, 0.01)
    monkeypatch.setattr(layers, "MOST_NODES", 100)
    with pytest.raises(UnsettledError, match="too many ways to tell whether fewer than") as caught:
        fewest_planes(conflicts)
    stack = caught.value.stack
    assert pin_length(conflicts, *stack, stack.layers)
