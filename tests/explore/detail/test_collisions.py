"""The swept outlines, against the exact distance between hulls of discs at far more poses."""

from itertools import combinations, permutations
from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from explore import load_run
from explore.analysis.stroke_solver import slide_ranges
from explore.detail.collisions import MovingPart, closed_gaps, collide, moving_part
from explore.detail.parts import Disc, bodies_at, pin_centres, placed_discs
from explore.detail.sizing import size_design

ROOT = Path(__file__).parents[3]


def least_gap(first, second):
    """Over the poses. Two convex figures are as far apart as their shadows on the best line.

    That line runs through the centres of two discs, or is normal to a tangent that two discs share.
    """
    ways = [far - near for near in first.centres for far in second.centres]
    for part, sense in ((first, 1), (second, -1)):
        for (a, small), (b, large) in permutations(zip(*part, strict=True), 2):
            turn = np.arccos(((small - large) / np.maximum(abs(b - a), 1e-12)).clip(-1, 1))
            ways.append(sense * (b - a) * np.exp(1j * turn))
    ways = np.exp(-1j * np.angle(ways))[:, None]
    near = ((first.centres * ways).real + first.radii[:, None]).max(1)
    far = ((second.centres * ways).real - second.radii[:, None]).min(1)
    return (far - near).max(0).min()


def swinging(seed, size, poses):
    """Two parts of one to three discs, each on a crank of its own. The faster turns a quarter."""
    draw, time = np.random.default_rng(seed), np.linspace(0, np.pi / 2, poses)
    parts = []
    for pivot in (0.0, 1.2):
        count, (speed, spin) = draw.integers(1, 4), draw.uniform(-1, 1, 2)
        own = draw.uniform(-0.4, 0.4, (count, 2)) @ [1, 1j]
        path = pivot + 0.4 * np.exp(1j * (speed * (time - 0.8) + np.pi * bool(pivot)))
        centres = path + own[:, None] * np.exp(1j * spin * time)
        parts.append(MovingPart(size * centres, size * draw.uniform(0.01, 0.04, count)))
    return parts


@pytest.mark.slow
@settings(max_examples=60)
@given(st.integers(0, 10**6), st.sampled_from([1.0, 10.0]))
def test_a_graze_is_found_and_a_third_of_a_millimetre_is_clear(seed, size):
    gap = least_gap(*swinging(seed, size, 18_001))
    assume(gap > 1e-3)
    first, second = swinging(seed, size, 901)
    assert collide(first, second._replace(radii=second.radii + gap))
    assert not collide(first, second._replace(radii=second.radii + gap - 3e-4))


def test_a_pin_that_jumps_a_thin_bar_between_two_poses_is_found():
    bar = MovingPart(np.array([[-1j, -1j], [1j, 1j]]), np.array([1e-3, 1e-3]))
    assert collide(bar, MovingPart(np.array([[-0.1 + 0.9j, 0.27 + 0.9j]]), np.array([1e-3])))
    assert not collide(bar, MovingPart(np.array([[-0.1 + 1.1j, 0.27 + 1.1j]]), np.array([1e-3])))


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "tests/linkages/jansen-leg.toml",
        "tests/linkages/scissor-lift.toml",
        "tests/linkages/shaper.toml",
        "press",
        "crane",
    ],
)
def test_a_designs_conflicts_and_its_stack(name):
    sizing = size_design(
        ROOT / name if "/" in name else load_run(ROOT / "tests/fixtures/format-1" / name).machine("knee")
    )
    machine, placed, parts = sizing.analysis.machine, sizing.analysis.states["step"].placed, sizing.parts
    found, poses = (
        closed_gaps(machine, parts, sizing.allowables, placed),
        len(sizing.analysis.case_progress["step"]),
    )

    def thinned(discs):
        centres, radii = moving_part(discs, poses)
        return MovingPart(centres[:, ::4], radii)

    discs = placed_discs(machine, parts, sizing.allowables, slide_ranges(machine, placed), placed)
    bodies = {body: thinned(own.values()) for body, own in discs.items()}
    pins = {
        pin: thinned([Disc(at, parts.pins[pin].diameter / 2)])
        for pin, at in pin_centres(machine, placed).items()
    }
    swept = {
        (pin, body)
        for pin in pins
        for body in bodies
        if body not in bodies_at(machine)[pin] and least_gap(bodies[body], pins[pin]) <= 0
    }
    touching = {frozenset(pair) for pair in combinations(bodies, 2) if least_gap(*map(bodies.get, pair)) <= 0}
    pinned = {frozenset(pair) for joined in bodies_at(machine).values() for pair in combinations(joined, 2)}
    in_the_sheave = {("O", 1)} if name == "press" else set()
    assert in_the_sheave <= swept and {it[1:] for it in found if it.sort == "pin"} == swept - in_the_sheave
    assert {frozenset(it[1:]) for it in found if it.sort == "bodies"} == touching - pinned
    if name != "press":  # Its pins are too thick for any stack.
        planes, spans = sizing.stack.planes, sizing.spans
        assert all(planes[a] != planes[b] for a, b in touching - pinned)
        assert not any(spans[pin].first <= planes[body] <= spans[pin].last for pin, body in swept)
