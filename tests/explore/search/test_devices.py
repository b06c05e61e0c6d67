"""How work is laid out on GPUs, with mock cards."""

from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from explore import InputError
from explore.problem.study_file import read_problem
from explore.running import _choose_devices
from explore.search.devices import BLOCK, SHARD, Devices
from explore.search.evaluator import SMALL_BATCH, Evaluator
from tests.small_study import study


def cards(count, gigabytes):
    card = SimpleNamespace(platform="gpu", memory_stats=lambda: {"bytes_limit": gigabytes << 30})
    return Devices((card,) * count)


def test_a_gpu_s_batch_follows_its_memory():
    assert cards(1, 32).batch_size(61) == 4 * cards(1, 8).batch_size(61) == 1 << 18


@pytest.mark.parametrize("count", range(1, 9))
def test_one_call_takes_a_shard_and_every_card_has_a_part(count):
    batch = cards(count, 80).batch_size(61)
    assert (count - 1) * batch < SHARD <= count * batch and batch % BLOCK == 0


def test_a_few_designs_are_not_padded_to_a_gpu_s_batch(monkeypatch):
    sizes = []

    def program(_, numbers, shares):
        sizes.append(shares[0].shape[-1])
        return (shares[0],)

    monkeypatch.setattr("explore.search.stored_program.StoredProgram.__call__", program)
    evaluator = Evaluator(read_problem(study), "four-bar", Devices.choose("cpu"), batch=1 << 18)
    assert evaluator.screen(np.zeros((4, 100))).shape == (4, 100) and sizes == [SMALL_BATCH]


@pytest.mark.skipif("jax.default_backend() != 'cpu'")
def test_a_missing_card_is_named_with_the_cure_unless_the_workers_have_it():
    with pytest.raises(InputError, match=r"--device gpu: JAX finds no GPU.*Linux or WSL2.*\[cuda\]"):
        _choose_devices("gpu", remote=False)
    devices, gpus = _choose_devices("gpu", remote=True)
    assert (devices.platform, gpus) == ("cpu", 1)


@pytest.mark.parametrize(("wanted", "cure"), [("auto", "--device cpu"), ("cpu", "JAX_PLATFORMS=cpu")])
def test_a_backend_that_fails_is_quoted(monkeypatch, wanted, cure):
    def fail(backend):
        raise RuntimeError("Unable to initialize backend 'cuda':\n driver too old")

    monkeypatch.setattr(jax, "local_devices", fail)
    with pytest.raises(InputError, match=rf"'cuda': driver too old.*{cure}"):
        Devices.choose(wanted)


def test_a_sum_over_a_long_matrix_product_is_right_to_its_last_row():
    """Left to itself, JAX 0.10.2 gets that row wrong."""
    random, devices = np.random.default_rng(0), Devices.choose("cpu")
    matrix, rows = random.random((3, 3), np.float32), random.random((len(devices), 32769, 3), np.float32)
    squares = devices.compiled(lambda _, own: jax.vmap(lambda row: jnp.sum((matrix @ row) ** 2))(own))
    np.testing.assert_allclose(squares(0, rows), ((rows @ matrix.T) ** 2).sum(-1), rtol=1e-5)
