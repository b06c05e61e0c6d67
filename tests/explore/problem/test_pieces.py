"""The pieces of a measure make up the measure, and each local peak is one of them."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from explore.problem.pieces import pieces_of
from kernels import highest, lowest
from kernels.numerics.scalars import safe_sqrt

POSES = 61
TIMES = np.linspace(0, 1, POSES)[:, None]
MEASURES = [
    (lambda a, b: highest(abs(a)), 1, 20),
    (lambda a, b: highest(a) - lowest(b), 1, 100),
    (lambda a, b: safe_sqrt(lowest(jnp.minimum(a * a + 1, b * b + 1))), -1, 20),
    (lambda a, b: -2 * lowest(a) / 3 + b[0], 1, 10),
    (lambda a, b: highest(a) * b[0], 1, 10),
    (lambda a, b: jnp.maximum(abs(a[0]), abs(b[-1])), 1, 4),
    (lambda a, b: highest(jnp.where(b > 0, a, -9.0)), 1, 10),
    (lambda a, b: highest(a), -1, 1),
    (lambda a, b: jnp.sin(highest(a)), 1, 1),
]


@jax.jit
def split(a, b):
    def measures():
        return [measure(a, b) for measure, _, _ in MEASURES]

    return measures(), pieces_of(measures, [sense for _, sense, _ in MEASURES], POSES)


@pytest.mark.slow
@settings(max_examples=20)
@given(st.integers(0, 2**32 - 1))
def test_the_extreme_piece_is_the_measure(seed):
    phases, speeds = np.random.default_rng(seed).uniform(0, 7, (2, 2, 1, 5))
    for value, pieces, (_, sense, count) in zip(
        *split(*np.sin(phases + speeds * TIMES)), MEASURES, strict=True
    ):
        assert len(pieces) == count
        beyond = (sense * pieces).max(0) - sense * value
        assert beyond.min() > -1e-6 and beyond.max() < 5e-3


@pytest.mark.slow
def test_every_peak_is_found_between_the_poses_with_its_own_gradient():
    def pieces(heights):
        bumps = heights * jnp.exp(-(((TIMES - np.array([0.208, 0.513, 0.841])) / 0.09) ** 2))
        return pieces_of(lambda: [highest(bumps.sum(1, keepdims=True))], [1], POSES)[0][:, 0]

    heights = jnp.array([1.0, 1.002, 0.998])
    # The poses alone would miss each peak by over 0.5 %.
    top = np.sort(np.argsort(pieces(heights))[-3:])
    assert np.asarray(pieces(heights))[top] == pytest.approx(np.asarray(heights), abs=5e-4)
    assert np.asarray(jax.jacfwd(pieces)(heights))[top] == pytest.approx(np.eye(3), abs=5e-4)


def test_a_jump_is_not_taken_for_a_smooth_peak():
    force = jnp.where(TIMES > 0.5, 2.5 - 0.01 * TIMES, 1.0)
    assert pieces_of(lambda: [highest(force)], [1], POSES)[0].max() == force.max()
