"""The GPU's march, in Pallas's interpreter, gives what XLA's scan gives."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from kernels import follow_branch, fused
from kernels.numerics import gpu_scan
from tests.random_machines import quick_jit, random_machines


def assert_as_plain(function, *arrays, kernels, atol=1e-6):
    def interpreted(*arrays):
        return gpu_scan.run_with_gpu_scans(
            jax.make_jaxpr(function)(*arrays), jax.tree.leaves(arrays), interpret=True
        )

    assert str(jax.make_jaxpr(interpreted)(*arrays)).count("pallas_call") == kernels
    plain = jax.tree.leaves(quick_jit(function)(*arrays))
    for a, b in zip(quick_jit(interpreted)(*arrays), plain, strict=True):
        np.testing.assert_allclose(a, b, rtol=atol, atol=atol)


def marched(machines):
    branch = follow_branch(machines.mechanism, machines.motion, machines.assembly, 17)
    return branch.pose, branch.status


@pytest.mark.slow
@pytest.mark.parametrize(("dtype", "atol"), [(np.float32, 2e-5), (np.float64, 1e-13)])
def test_a_march_is_one_kernel(dtype, atol):
    with jax.enable_x64(dtype == np.float64):
        machines = jax.tree.map(dtype, random_machines("slider-six-bar", gpu_scan.BLOCK + 5, 0.5))
        assert_as_plain(marched, machines, kernels=1, atol=atol)


@pytest.mark.parametrize(
    ("step", "kernels"),
    [(lambda it: it * it - 0.3, 1), (lambda it: it - it.mean(0), 0), (lambda it: it[::-1], 0)],
)
def test_a_batch_may_have_two_axes_but_a_scan_that_mixes_it_stays_with_xla(step, kernels):
    def function(start, rows, scale):
        return jax.lax.scan(lambda state, row: (step(state) * scale + row, state), start, rows)

    random = np.random.default_rng(0)
    start, rows, scale = (
        random.uniform(0, 0.5, shape).astype(np.float32) for shape in ((3, 50), (4, 50), (3, 1))
    )
    assert_as_plain(function, start, rows, scale, kernels=kernels)


@pytest.mark.parametrize("available", [False, True])
def test_the_march_lowers_for_cuda_with_and_without_triton(available, monkeypatch):
    monkeypatch.setattr(gpu_scan, "is_available", lambda: available)
    machines = jax.tree.map(jnp.float32, random_machines("six-bar", 8, 0.5))
    card = jax.sharding.AbstractDevice("NVIDIA A100", None, "gpu")
    with jax.sharding.use_abstract_mesh(jax.sharding.AbstractMesh((), (), abstract_device=card)):
        text = jax.jit(fused(marched)).trace(machines).lower(lowering_platforms=("cuda",)).as_text()
    assert ("triton" in text, "stablehlo.while" in text) == (available, not available)
