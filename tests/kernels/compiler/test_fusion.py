"""Each rule of the kernels gives what XLA gives, as vectors and as a card's threads."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from explore.search.random_bits import folded_in, random_bits
from kernels import fused
from kernels.compiler.fusion import simplified
from kernels.compiler.targets import CardOnProcessor, Processor

FLOATS = [0.0, -0.0, 0.5, 1.5, -2.5, 7.25, 3e9, -3e9, np.inf, -np.inf, np.nan]
INTEGERS = [0, 1, -1, 5, -7, 31, 32, 2**31 - 1, -(2**31)]
DESIGNS = 137
"""No multiple of a vector's lanes, and more than a block of threads."""


@pytest.fixture(autouse=True, params=[Processor, CardOnProcessor], ids=["vectors", "threads"])
def target(request, monkeypatch):
    monkeypatch.setattr("kernels.compiler.targets.Processor", request.param)
    return request.param


def assert_as_plain(function, *arrays, kernels=1, rtol=1e-5):
    lowered = jax.jit(fused(function)).lower(*arrays)
    assert lowered.as_text().count("custom_call @assur4_") == kernels
    ours, plain = jax.tree.leaves(lowered.compile()(*arrays)), jax.tree.leaves(jax.jit(function)(*arrays))
    for number, (a, b) in enumerate(zip(ours, plain, strict=True)):
        np.testing.assert_allclose(a, b, rtol=rtol, atol=rtol / 10, strict=True, err_msg=f"result {number}")


def pairs(numbers, dtype):
    return np.array(list(itertools.product(numbers, numbers)), dtype).T


def sample(*rows):
    return np.random.default_rng(len(rows)).normal(size=(*rows, DESIGNS)).astype(np.float32)


def shared_by_all_numbers(a, b):
    binary = [lax.add, lax.sub, lax.mul, lax.div, lax.rem, lax.max, lax.min, lax.eq, lax.ne, lax.lt, lax.ge]
    types = [bool, np.uint32, np.int32, np.float32]
    return (
        [operation(*operands) for operation in binary for operands in ((a, b), (a, a.dtype.type(3)))],
        [-a, a**3, jnp.square(a), jnp.sign(a), lax.clamp(a.dtype.type(0), a, b), *map(a.astype, types)],
        [(a > 0) & (b <= 1), (a > 0) ^ ~(b > 0), jnp.maximum(a > 0, b > 0), (a > 0).astype(a.dtype)],
    )


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_floating_arithmetic_keeps_nan_and_infinity(dtype):
    def function(a, b):
        unary = [abs, jnp.sqrt, lax.rsqrt, jnp.floor, jnp.ceil, jnp.round, lax.round, jnp.isfinite]
        return shared_by_all_numbers(a, b), [each(a) for each in unary], a**-2, jnp.copysign(1, b), a % b

    with jax.enable_x64(dtype == np.float64):
        assert_as_plain(function, *pairs(FLOATS, dtype), rtol=8 * np.finfo(dtype).eps)


@pytest.mark.parametrize("dtype", [np.int32, np.uint32])
def test_integer_arithmetic_survives_overflow_and_division_by_zero(dtype):
    def function(a, b):
        shifts = [lax.shift_left, lax.shift_right_logical, lax.shift_right_arithmetic]
        chosen = lax.select_n(b.astype(np.int32) % 3, a, b, a | b)
        return shared_by_all_numbers(a, b), [shift(a, b) for shift in shifts], abs(a), ~a, chosen

    assert_as_plain(function, *pairs(INTEGERS, np.int32).astype(dtype), rtol=0)


def test_rows_are_cut_joined_and_reduced():
    def function(x, table):
        y = x * table[:, None, None] + jnp.arange(6.0)[:, None]
        return (
            [y[1:, ::2] - y[:-1, 1::2], y[2, 3], y[::-1], y.reshape(3, 8, -1) + 1, y.reshape(24, -1)[7]],
            [y.transpose(2, 1, 0) * 2, jnp.split(y, [1], 1), jnp.unstack(y), jnp.stack([y[0], x[1]], 1)],
            [jnp.concatenate([y, x[:1], 2 * y]), lax.pad(y, 9.0, [(1, 2, 1), (0, 1, 0), (0, 0, 0)])],
            [y.sum(0), y.prod(1), y - y.max((0, 1)), y.min(1), (y > 0).any(0), (y > -1).all(1), table.sum()],
            [y.cumsum(1), lax.cummax(y, 0), y.argmax(1), jnp.round(y).argmin(0), y[:1].sum(0), table * 2],
        )

    assert_as_plain(function, sample(4, 6), np.float32([1, -2, 3, 0.5]))


def test_a_later_loop_may_work_out_again_what_it_also_reads_elsewhere():
    def function(x):
        y = [x * number + 1 for number in range(6)]
        peak = sum(y).max(0)
        late = sum(each * peak for each in y) - y[0][::-1]
        return late, (late * late.min(0) + y[1] - y[2][3]).sum(0)

    assert_as_plain(function, sample(9), rtol=1e-4)


def test_negations_are_moved_without_changing_a_value():
    def function(a, b):
        signed = [(a, -b), (-a, b), (-a, -b), (b, a), (-jnp.negative(a), b)]
        return [operation(*pair) for pair in signed for operation in (lax.add, lax.sub, lax.mul, lax.div)]

    assert_as_plain(function, *sample(2), rtol=3e-7)


def test_rows_are_looked_up_by_design():
    def function(x, table, row):
        index = (3 * x[:2, 0]).astype(jnp.int32)
        y = x + 1
        return (
            [jnp.take_along_axis(y[:, 1], index, 0, mode=mode) for mode in ("clip", "fill")],
            [jnp.take_along_axis(y.reshape(3, 5, -1), index[None], 1, mode="clip"), y[np.array([4, 0])]],
            [jnp.take(table, index, mode="clip"), lax.dynamic_slice_in_dim(y, row, 2), y[row - 7, 1]],
        )

    assert_as_plain(function, sample(5, 3), np.float32([1, -2, 3, 0.5]), np.int32(9))


@pytest.mark.parametrize("reverse", [False, True])
def test_scans_nest_and_may_swap_what_they_carry(reverse):
    def function(x):
        def step(carry, row):
            a, b, block = carry
            a = lax.fori_loop(0, 3, lambda count, a: a * 0.5 + count * row, a)
            return (b, a + x[0] ** 2, block[::-1] + block.max(0) * 0.1), (a, block, row > 0)

        return lax.scan(step, (x[0], x[1], x[:3]), x, reverse=reverse)

    assert_as_plain(function, sample(7))


@pytest.mark.parametrize("size", [16, 64])
def test_the_registers_of_other_processors_give_the_same(size, monkeypatch):
    monkeypatch.setattr("kernels.compiler.assembling.register_bytes", lambda: size)
    test_rows_are_looked_up_by_design()
    test_arrays_outlive_the_scans_between_their_loops()


def test_arrays_outlive_the_scans_between_their_loops():
    def function(x):
        kept = []
        for _ in range(3):
            y = x * x.sum(0) / 9
            kept += [y[::-1] + 1, y.max(0)]
            total, x = lax.scan(lambda total, row: (total / 2 + row, total + 1), y[0], y / abs(y).max(0))
            x = (x - total)[::-1]
        return sum(kept) + x

    assert_as_plain(function, sample(6), rtol=1e-3)


def test_what_mixes_designs_or_has_no_rule_is_left_to_xla():
    def function(x):
        y = x * 2
        mixed = y.sum(1, keepdims=True) + y[:, ::-1] + jnp.roll(y, 1, 1) + jnp.arange(DESIGNS) + jnp.tanh(y)
        return mixed, jnp.sort(y, 0), y.reshape(-1), y[:, :5], y[:, 3], (y > 0).astype(jnp.float16)

    assert_as_plain(function, sample(4), kernels=2)


def test_the_body_of_a_loop_that_xla_runs_is_fused_too():
    def function(x):
        return lax.while_loop(lambda x: x.max() < 100, lambda x: x * x + 1, x)

    assert_as_plain(function, sample(2), kernels=1)


@pytest.mark.parametrize("shape", [(), (1,), (3, 1), (5, 5), (0, 4)])
def test_any_shape_is_taken(shape):
    x = np.arange(np.prod(shape), dtype=np.float32).reshape(shape)
    assert np.array_equal(fused(lambda x: (2 * x + x.sum()).T)(x), (2 * x + x.sum()).T)


@pytest.mark.slow
def test_it_is_mapped_differentiated_and_lowered_for_a_gpu_from_outside():
    def function(x, scale):
        return jnp.sin(x * scale).max(0) + (x > 0).sum(0)

    def closing_over(x, scale):
        return fused(lambda x: function(x, scale))(x)

    x, scales = sample(3), np.float32([1, 2])
    for transform in (
        lambda f: jax.vmap(f, (None, 0))(x, scales),
        lambda f: jax.grad(lambda scale: f(x, scale).sum())(1.5),
    ):
        np.testing.assert_allclose(transform(closing_over), transform(function), rtol=1e-5, atol=1e-6)
    # No kernel has passed a trial on a card, so XLA takes it all.
    assert (
        "custom_call"
        not in jax.export.export(jax.jit(closing_over), platforms=["cuda"])(x, 1.0).mlir_module()
    )


def test_a_table_is_looked_up_inside_a_kernel():
    places, x = np.arange(-3, 4, dtype=np.float32), sample()
    found = jax.jit(fused(lambda x: jnp.interp(x, places, places**3)))(x)
    np.testing.assert_allclose(found, np.interp(x, places, places**3), rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("mode", ["clip", "fill"])
@pytest.mark.parametrize(
    ("dtype", "entries"), [(np.int8, 300), (np.int8, 200), (np.int16, 70_000), (np.uint8, 300)]
)
def test_a_narrow_index_into_a_long_table_is_left_to_xla(mode, dtype, entries):
    def function(index):
        return jnp.take(jnp.arange(float(entries)), index, mode=mode)

    index = np.full(16, 100, dtype)
    assert jax.jit(fused(function))(index).tolist() == [100] * 16


def test_a_parameter_that_no_rule_knows_sends_its_operation_to_xla():
    def function(x):
        return lax.reshape(x + 1, (6, DESIGNS), (1, 0, 2)) * 2

    assert_as_plain(function, sample(2, 3), kernels=2)


def test_as_many_poses_as_designs_are_told_apart():
    def function(x):
        poses = jnp.linspace(0, 1, DESIGNS)[:, None]
        return (poses * x[0] - x[1] * poses**2).max(0), (poses * x[0]).cumsum(0)

    assert_as_plain(function, sample(2), rtol=1e-4)


def test_a_maximum_passes_on_a_nan_whatever_is_known_of_its_operands():
    def function(a, b):
        known = [
            a,
            abs(a),
            a * a + b * b,
            jnp.where(a < 2, a, 2),
            jnp.maximum(a, 0),
            -abs(b),
            jnp.sqrt(abs(b)),
        ]
        pairs = list(itertools.product(known, known))
        return [extreme(x, y) for x, y in pairs for extreme in (lax.max, lax.min)], jnp.stack(
            [abs(a), b * b]
        ).max(0)

    assert_as_plain(function, *pairs(FLOATS, np.float32))


def test_work_that_all_designs_share_is_done_once_on_a_processor(target):
    def function(x):
        return (jnp.sin(jnp.linspace(0, 3, 61))[:, None] * x).max(0)

    assert_as_plain(function, sample(), kernels=2 if target is Processor else 1)


def test_a_loop_may_hold_a_table():
    def function(x):
        step = jax.jit(lambda x: (x * np.float32([[1], [-2], [3]])).max(0))
        return lax.fori_loop(0, 3, simplified(lambda _, x: step(x) + np.float32([[1], [2]]).sum(0)), x)

    assert_as_plain(function, sample())


def test_random_bits_are_those_of_jax():
    keys = np.random.default_rng(0).integers(1 << 32, size=(2, DESIGNS), dtype=np.uint32)
    ours = fused(lambda keys: random_bits(folded_in(keys, 7), np.arange(5)[:, None]))(keys)
    theirs = [
        jax.random.bits(jax.random.fold_in(jax.random.wrap_key_data(key), 7), (5,)) for key in keys.T[:3]
    ]
    np.testing.assert_array_equal(ours[:, :3].T, theirs)


def test_a_card_leaves_the_remainder_of_floats_to_xla(target):
    assert_as_plain(lambda x: lax.rem(1e6 * x, 0.7) + 1, sample(), kernels=1 if target is Processor else 2)
