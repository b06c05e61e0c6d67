"""Gaps to obstacles, against shapely."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely import MultiPoint, Point, Polygon, union_all

from kernels import Obstacle, Vec
from kernels.interface import gaps_to
from kernels.linkage.layout import Frame

AS_DRAWN = SimpleNamespace(frames={"ground": Frame(Vec(), Vec(1.0, 0.0))})
SEEDS = st.integers(0, 10**6)


def star(random, corners):
    """A simple polygon, which is seldom convex, and runs either way round."""
    angles = (np.arange(corners) + random.uniform(0, 0.45, corners)) * 2 * np.pi / corners
    points = random.uniform(0.3, 1.5, corners) * np.exp(1j * angles * random.choice([-1, 1]))
    return list(zip(points.real.tolist(), points.imag.tolist(), strict=True))


def gap(outline, centres, radii, radius=0.0):
    obstacle = Obstacle.of("cab", [Vec(*it) for it in outline], ["body"], radius=radius)
    discs = [(Vec(*centre), size) for centre, size in zip(centres, radii, strict=True)]
    return min(map(float, gaps_to(obstacle, AS_DRAWN, [discs])))


@settings(max_examples=60)
@given(SEEDS, st.integers(1, 9), st.integers(1, 4), st.booleans())
def test_a_gap_is_the_distance_between_the_outlines(seed, corners, joints, rounded):
    random = np.random.default_rng(seed)
    outline = star(random, corners)
    centres = (random.uniform(-2.5, 2.5, 2) + random.uniform(-1, 1, (joints, 2))).tolist()
    radii, radius = (random.uniform(0.01, 0.3, joints).tolist(), 0.1) if rounded else ([0.0] * joints, 0.0)
    shape = Polygon(outline) if corners > 2 else MultiPoint(outline).convex_hull
    discs = [
        Point(at).buffer(size, 256) if size else Point(at) for at, size in zip(centres, radii, strict=True)
    ]
    distance = shape.distance(union_all(discs).convex_hull)
    found = gap(outline, centres, radii, radius)
    if distance > 0:
        assert found == pytest.approx(distance - radius, abs=1e-4 if rounded else 1e-9)
    else:
        assert found <= -radius + 1e-12


def test_in_contact_a_gap_is_minus_the_depth():
    square = [(0, 0), (2, 0), (2, 2), (0, 2)]
    assert gap(square, [(1.7, 1), (3, 1)], [0.0, 0.0]) == pytest.approx(-0.3)
    assert gap(square, [(-1, 1.8), (3, 1.8)], [0.1, 0.1]) == pytest.approx(-0.3)
