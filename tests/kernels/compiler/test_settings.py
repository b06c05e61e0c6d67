"""The switch, JAX's aids to debugging, what is left to JAX's own tracer, and the life of a kernel."""

import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from kernels import fused, map_designs
from kernels.compiler import kernel, settings
from kernels.compiler.recording import record
from kernels.compiler.staging import expected, staged

X = np.arange(-1, 599, dtype=np.float32)
FORMS = [fused(jnp.sqrt), jax.jit(fused(jnp.sqrt)), jax.jit(lambda x: map_designs(jnp.sqrt, x))]


def test_the_switch_leaves_everything_to_xla(monkeypatch):
    def kernels():
        return jax.jit(lambda x: map_designs(jnp.sqrt, x)).lower(X).as_text().count("assur4_kernel")

    assert kernels() == 1
    monkeypatch.setenv("ASSUR4_COMPILER", "Off")
    assert kernels() == 0
    monkeypatch.setenv("ASSUR4_COMPILER", "0")
    with pytest.raises(ValueError, match=r'ASSUR4_COMPILER: "0" is unknown.*"off"'):
        kernels()


@pytest.mark.parametrize("root", FORMS)
def test_jit_can_be_disabled(root):
    with jax.disable_jit():
        np.testing.assert_allclose(root(X + 1), np.sqrt(X + 1), rtol=1e-6)


@pytest.mark.parametrize("root", FORMS)
def test_a_nan_can_be_traced_to_its_operation(root):
    assert np.isnan(root(X)[0])
    with jax.debug_nans(True):
        assert root(X + 1)[4] == 2
        with pytest.raises(FloatingPointError, match="sqrt"):
            root(X)


def test_a_function_that_prints_is_left_to_jax(capsys):
    def function(x):
        jax.debug.print("first {}", x[0])
        return x + 1

    assert jax.block_until_ready(jax.jit(fused(function))(X))[0] == 0
    jax.effects_barrier()
    assert capsys.readouterr().out == "first -1.0\n"


@pytest.mark.parametrize("in_x64", [False, True])
def test_recorded_operators_promote_as_jax_does(in_x64):
    def function(x, whole, flag, weak):
        numbers = [x, whole, flag, weak, 2, 0.5, True, np.float64(3), np.ones((2, 1), np.float32)]
        return [[a * b, b + a, b / a, a < b, b == a] for a in numbers[:4] for b in numbers]

    given = X[1:4], np.int32([1, 2, 3]), np.array([True, False, True]), 1.5
    with jax.enable_x64(in_x64):
        plain = jax.make_jaxpr(function)(*given).out_avals
        assert record(function, *given).avals == plain


def test_a_gradient_inside_keeps_a_rule_of_its_own():
    @jax.custom_vjp
    def doubled(x):
        return 2 * x

    doubled.defvjp(lambda x: (2 * x, None), lambda _, change: (7 * change,))
    assert fused(jax.grad(lambda x: doubled(x).sum()))(X)[0] == 7
    assert jax.grad(lambda x: fused(doubled)(x).sum())(X)[0] == 7


def test_an_early_stage_has_only_what_needs_nothing_costly():
    def function(x):
        costly = x**3
        cheap = jnp.where(expected(costly < 8) & expected(x > 0), x + 1, 0)
        return cheap, [cheap, costly + 1], costly

    stages, x = staged(function, X[:5]), X[:5]
    assert stages.whole(x).tolist() == [0, 0, 2, 0, 0]
    cheap, late = stages.early(x)
    assert cheap.tolist() == [0, 0, 2, 3, 4] and late is None


@pytest.mark.slow
def test_a_kernel_is_freed_with_its_program_and_loaded_again_if_it_is_called():
    """In a process of its own, since it empties JAX's caches."""
    script = """
import gc, jax, numpy as np
from kernels import fused
from kernels.compiler.dispatch import loaded_kernels

x = np.ones(100, np.float32)
program = jax.jit(fused(lambda x: 1234.5 * x)).lower(x).compile()
print(program(x)[2], len(loaded_kernels()))
bare = program.runtime_executable()
del program
jax.clear_caches()
gc.collect()
print(len(loaded_kernels()))
print(bare.execute([jax.device_put(x)])[0][2], len(loaded_kernels()))
"""
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed.split() == ["1234.5", "1", "0", "1234.5", "1"]


def test_one_kernel_serves_any_number_of_designs_and_no_other_number(monkeypatch):
    class Store(dict):
        read, write = dict.get, dict.__setitem__

    monkeypatch.setattr(settings, "store", Store(first=b""))
    for count, factor, stored in ((100, 4321.5, 1), (600, 4321.5, 1), (600, 4322.5, 2)):
        kernel._recent.cache_clear()
        scaled, zeros = fused(lambda x, factor=factor: (factor * x, jnp.zeros(len(x))))(X[:count])
        assert scaled[-1] == factor * (count - 2) and not zeros.any()
        assert len(settings.store) - 1 == stored
