"""The kernels' sine, cosine and arctangent give what NumPy gives."""

import jax
import numpy as np
import pytest

from kernels import fused
from kernels.compiler.elementary import arctangent, cosine, exponential, inverse_sinh, logarithm, sine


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


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    ("ours", "theirs"), [(exponential, np.exp), (logarithm, np.log), (inverse_sinh, np.asinh)]
)
def test_exponential_functions_are_good_to_a_few_roundings_over_the_whole_range(ours, theirs, dtype):
    info = np.finfo(dtype)
    sizes = np.concatenate(
        [np.geomspace(8 * float(info.tiny), info.max / 2, 2001), np.linspace(0, 750, 3001)]
    )
    x = np.concatenate([sizes, -sizes, 1 + np.geomspace(1e-7, 1, 99), [np.inf, -np.inf, np.nan]]).astype(
        dtype
    )
    with jax.enable_x64(True), np.errstate(all="ignore"):
        wanted = theirs(x.astype(np.longdouble)).astype(dtype)
        np.testing.assert_allclose(fused(ours)(x), wanted, rtol=4 * info.eps, atol=2 * info.tiny)


def test_an_angle_too_large_to_place_gives_no_number():
    assert np.isnan(fused(lambda x: (sine(x), cosine(x)))(np.float32([2e4, -1e10]))).all()
