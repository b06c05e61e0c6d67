"""The kernels' sine, cosine and arctangent give what NumPy gives."""

import jax
import numpy as np
import pytest

from kernels.compiler.elementary import arctangent, cosine, sine


@pytest.mark.slow
def test_vectorised_trigonometry_is_good_to_a_few_roundings():
    random = np.random.default_rng(0)
    angles = np.append(random.uniform(-700, 700, 100_000), np.arange(-8, 9) * np.pi / 4).astype(np.float32)
    assert abs(jax.jit(sine)(angles) - np.sin(angles.astype(float))).max() < 3e-7
    assert abs(jax.jit(cosine)(angles) - np.cos(angles.astype(float))).max() < 3e-7
    edges = np.array(np.meshgrid([0.0, -0.0, 1.0, -1.0], [0.0, -0.0, 1.0, -1.0])).reshape(2, -1)
    y, x = np.hstack([random.normal(size=(2, 100_000)), edges]).astype(np.float32)
    assert abs(jax.jit(arctangent)(y, x) - np.arctan2(y.astype(float), x.astype(float))).max() < 5e-7
    assert np.isnan(jax.jit(arctangent)(np.float32([np.nan, 1]), np.float32([1, np.nan]))).all()


def test_vectorised_trigonometry_in_float64():
    random = np.random.default_rng(0)
    angles, (y, x) = random.uniform(-1e6, 1e6, 100_000), random.normal(size=(2, 100_000))
    with jax.enable_x64(True):
        assert abs(jax.jit(sine)(angles) - np.sin(angles)).max() < 6e-16
        assert abs(jax.jit(cosine)(angles) - np.cos(angles)).max() < 6e-16
        assert abs(jax.jit(arctangent)(y, x) - np.arctan2(y, x)).max() < 9e-16
