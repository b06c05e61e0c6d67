import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kernels import crossing, highest, interpolated_max, lowest

PROGRESS = np.linspace(0, 1, 11, dtype=np.float32)
INTERPOLATED_MAX, CROSSING = jax.jit(interpolated_max), jax.jit(crossing)


def test_a_nan_is_never_dropped_from_a_large_array():
    values = np.ones((73, 4096), np.float32)
    values[:, 0], values[40, 1], values[3, 2] = np.nan, np.nan, 5
    assert np.isnan(jax.jit(highest)(values)[:2]).all() and np.isnan(jax.jit(lowest)(values)[:2]).all()
    assert list(jax.jit(highest)(values)[2:4]) == [5, 1]


@pytest.mark.slow
def test_level_peaks_share_the_derivative():
    assert list(jax.grad(highest)(jnp.array([1.0, 3.0, 3.0]))) == [0, 0.5, 0.5]


@given(st.floats(0, 1), st.floats(0.5, 5))
def test_a_parabola_s_maximum_is_found_between_the_poses(at, bend):
    progress, value = INTERPOLATED_MAX(2 - bend * (PROGRESS - at) ** 2, PROGRESS)
    assert (progress, value) == pytest.approx((at, 2), abs=1e-4)


@given(st.floats(0.02, 1.3))
def test_a_crossing_is_found_only_where_there_is_one(at):
    progress, found = CROSSING(PROGRESS + PROGRESS**2, PROGRESS, at + at**2)
    assert (progress == pytest.approx(at, abs=1e-5) and found) if at < 0.999 else (at < 1.001 or not found)


def test_rounding_does_not_choose_between_the_ends_of_a_turn():
    progress = np.linspace(0, 1, 37)
    values = np.cos(2 * np.pi * (progress + 0.01))
    with jax.enable_x64(True):
        lower, higher = (
            INTERPOLATED_MAX(values + error * progress, progress)[1] for error in (-1e-14, 1e-14)
        )
        assert float(lower) == pytest.approx(float(higher), abs=1e-12)
