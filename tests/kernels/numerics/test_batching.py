"""The tuned path gives what plain JAX gives."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from kernels import fused, map_designs, solve_stroke
from kernels.numerics.trigonometry import arctangent, cosine, sine
from tests.random_machines import quick_jit, random_machines


def test_a_fused_stroke_equals_the_plain_one():
    machines = jax.tree.map(np.float32, replace(random_machines("six-bar", 40, 0.5), friction=None))

    def figures(machines):
        stroke = solve_stroke(machines, 17)
        return jnp.stack([stroke.peak_reaction, stroke.peak_drive, stroke.margin, stroke.states.power[5]])

    tiled = jax.jit(lambda machines: map_designs(figures, machines, tile=16))(machines)
    assert np.asarray(tiled) == pytest.approx(np.asarray(quick_jit(figures)(machines)), rel=2e-4)


def test_fusing_keeps_nan_infinity_loops_and_hundreds_of_results():
    def function(x):
        looped = jax.lax.scan(lambda total, row: (total * 0.5 + row, total), x[0], x)[1]
        return [
            1 / x,
            jnp.sqrt(x),
            x > 1,
            x.astype(jnp.int32),
            looped,
            *(x * n + x.max(0) for n in range(200)),
        ]

    x = np.array([[0.0, -1.0, 2.0, -0.0], [4.0, 3.0, 1.0, 0.5]], np.float32)
    for ours, plain in zip(quick_jit(fused(function))(x), function(jnp.asarray(x)), strict=True):
        assert ours.dtype == plain.dtype
        np.testing.assert_allclose(ours, plain, rtol=1e-6)


def test_only_the_tiles_up_to_the_count_are_computed():
    doubled = jax.jit(lambda x, count: map_designs(lambda x: 2 * x, x, count=count, tile=4))
    assert list(doubled(np.arange(1.0, 11), 5)) == [2, 4, 6, 8, 10, 12, 14, 16, 0, 0]
    assert list(doubled(np.arange(1.0, 11), 10)) == list(range(2, 22, 2))


def test_vectorised_trigonometry_is_good_to_a_few_roundings():
    random = np.random.default_rng(0)
    angles = np.append(random.uniform(-700, 700, 100_000), np.arange(-8, 9) * np.pi / 4).astype(np.float32)
    assert abs(jax.jit(sine)(angles) - np.sin(angles.astype(float))).max() < 3e-7
    assert abs(jax.jit(cosine)(angles) - np.cos(angles.astype(float))).max() < 3e-7
    edges = np.array(np.meshgrid([0.0, -0.0, 1.0, -1.0], [0.0, -0.0, 1.0, -1.0])).reshape(2, -1)
    y, x = np.hstack([random.normal(size=(2, 100_000)), edges]).astype(np.float32)
    assert abs(jax.jit(arctangent)(y, x) - np.arctan2(y.astype(float), x.astype(float))).max() < 5e-7
    assert np.isnan(jax.jit(arctangent)(np.float32([np.nan, 1]), np.float32([1, np.nan]))).all()
