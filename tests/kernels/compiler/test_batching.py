"""`map_designs` gives what plain JAX gives."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from kernels import map_designs, solve_stroke
from tests.random_machines import quick_jit, random_machines


@pytest.mark.slow
def test_a_fused_stroke_equals_the_plain_one():
    machines = jax.tree.map(np.float32, replace(random_machines("six-bar", 40, 0.5), friction=None))

    def figures(machines):
        stroke = solve_stroke(machines, 17)
        return jnp.stack([stroke.peak_reaction, stroke.peak_drive, stroke.margin, stroke.states.power[5]])

    tiled = jax.jit(lambda machines: map_designs(figures, machines, tile=16))(machines)
    assert np.asarray(tiled) == pytest.approx(np.asarray(quick_jit(figures)(machines)), rel=2e-4)


def test_only_the_tiles_up_to_the_count_are_computed():
    doubled = jax.jit(lambda x, count: map_designs(lambda x: 2 * x, x, count=count, tile=4))
    assert list(doubled(np.arange(1.0, 11), 5)) == [2, 4, 6, 8, 10, 12, 14, 16, 0, 0]
    assert list(doubled(np.arange(1.0, 11), 10)) == list(range(2, 22, 2))


def test_as_many_poses_as_designs_in_a_tile_still_make_one_kernel():
    def function(x):
        return (x * jnp.linspace(0, 1, 32)[:, None]).sum(0) + 1

    x = np.arange(40, dtype=np.float32)
    lowered = jax.jit(lambda x: map_designs(function, x, tile=32)).lower(x)
    assert lowered.as_text().count("custom_call @assur4_") == 1
    assert np.asarray(lowered.compile()(x)) == pytest.approx(16 * x + 1)
