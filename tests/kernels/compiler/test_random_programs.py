"""Random programs give the same values and derivatives from kernels as from XLA."""

from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from jax import lax

from kernels import fused
from kernels.compiler.derivatives import forward_derivative
from kernels.compiler.targets import CardOnProcessor, Processor

pytestmark = pytest.mark.slow
ROWS = 6


def wrapped(a):
    """Small whole numbers have exact sums and products, so every result can be compared for equality."""
    return a - 16 * jnp.round(a / 16)


def looked_up(a, b, dtype, mode):
    return jnp.take_along_axis(a, jnp.clip(jnp.nan_to_num(b), -9, 9).astype(dtype), 0, mode=mode)


def scanned(a, b, reverse):
    def step(carry, row):
        return (wrapped(carry[1] + row), jnp.minimum(carry[0], row)), carry[0] - row

    return lax.scan(step, (b[0], b[-1]), a, reverse=reverse)[1]


SMOOTH = {
    "add": lambda a, b: a + b,
    "subtract": lambda a, b: 1 - a - -b,
    "multiply": lambda a, b: wrapped(a * -b),
    "square": lambda a, b: wrapped(a * a),
    "magnitude": lambda a, b: abs(a),
    "max": jnp.maximum,
    "min": jnp.minimum,
    "floor at zero": lambda a, b: jnp.maximum(a, 0),
    "choose": lambda a, b: jnp.where(a < b, a, -b),
    "sum": lambda a, b: wrapped(a.sum(0) + b),
    "peak": lambda a, b: a.max(0) - b,
    "trough": lambda a, b: a.reshape(2, 3, -1).min(1).repeat(3, 0),
    "outer": lambda a, b: (a[:, None] - b).max(1),
    "running": lambda a, b: wrapped(a.cumsum(0)),
    "reverse": lambda a, b: a[::-1],
    "roll": lambda a, b: jnp.concatenate([a[2:], b[:2]]),
    "stride": lambda a, b: jnp.stack([a[::2], b[1::2]], 1).reshape(a.shape),
    "transpose": lambda a, b: a.reshape(3, 2, -1).swapaxes(0, 1).reshape(a.shape),
    "pad": lambda a, b: lax.pad(a[:2], 3.0, [(1, 2, 1), (0, 0, 0)]),
    "pose": lambda a, b: a + jnp.arange(float(ROWS))[:, None],
    "scan": lambda a, b: scanned(a, b, False),
    "scan back": lambda a, b: scanned(a, b, True),
    "look up": lambda a, b: looked_up(a, b, np.int32, "clip"),
    "mix designs": lambda a, b: a + jnp.roll(b, 1, 1),
    "first design": lambda a, b: a - b[:, :1],
    "designs first": lambda a, b: (a.T + b.T[:, ::-1]).T,
}
ROUGH = {
    "look beyond": lambda a, b: looked_up(a, b, np.int32, "fill"),
    "narrow index": lambda a, b: looked_up(a, b, np.int8, "clip"),
    "place of peak": lambda a, b: a.argmax(0) + 0 * b,
    "bits": lambda a, b: (a.astype(np.int32) << 3 ^ b.astype(np.int32) >> 1).astype(np.float32) % 16,
    "divide": lambda a, b: (a.astype(np.int32) // b.astype(np.int32)).astype(np.int16).astype(np.float32),
    "count": lambda a, b: ((a >= b) | ~(b != 2)).sum(0) + 0 * a,
    "sort": lambda a, b: jnp.sort(a, 0),
}


def programs(operations):
    places = st.integers(1, 4)
    return st.lists(st.tuples(st.sampled_from(list(operations)), places, places), min_size=4, max_size=14)


def run(steps, x):
    """Each step takes two of the last few values."""
    values = list(x)
    for name, first, second in steps:
        values.append((SMOOTH | ROUGH)[name](values[-first], values[-second]))
    return values[len(x) :]


def numbers(seed, designs):
    return np.random.default_rng(seed).integers(-7, 8, (4, ROWS, designs)).astype(np.float32)


@pytest.mark.parametrize("target", [Processor, CardOnProcessor])
@settings(max_examples=25)
@given(programs(SMOOTH | ROUGH), st.sampled_from([ROWS, 3, 33, 131]), st.integers(0, 99))
def test_values(target, steps, designs, seed):
    x = numbers(seed, designs)
    x[0, seed % ROWS, ::5] = np.nan
    with mock.patch("kernels.compiler.targets.Processor", target):
        ours = jax.jit(fused(lambda x: run(steps, x)))(x)
    # XLA's own maximum over an axis may drop a NaN once it is fused with other work.
    np.testing.assert_array_equal(ours, run(steps, jnp.asarray(x)))


@settings(max_examples=15)
@given(programs(SMOOTH), st.integers(0, 99))
def test_derivatives_with_their_ties(steps, seed):
    x, direction = numbers(seed, 33), numbers(seed + 1, 33)
    ours = jax.jit(fused(lambda *given: forward_derivative(lambda x: run(steps, x), *given)))(x, direction)
    plain = jax.jit(lambda *given: jax.jvp(lambda x: run(steps, x), given[:1], given[1:]))(x, direction)
    np.testing.assert_array_equal(ours[0], plain[0])
    np.testing.assert_allclose(ours[1], plain[1], rtol=1e-4, atol=1e-5 * abs(np.array(plain[1])).max())
