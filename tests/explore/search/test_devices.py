"""How work is laid out on GPUs, with mock cards."""

from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from explore import InputError
from explore.problem.study_file import read_problem
from explore.runs.equipment import card_strategies, choose_devices
from explore.search.devices import BLOCK, SHARD, Devices
from explore.search.evaluator import SMALL_BATCH, Evaluator
from explore.search.hardware import unused_card
from explore.search.workers import workers_at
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
        choose_devices("gpu", remote=False)
    devices, gpus = choose_devices("gpu", remote=True)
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


def test_a_card_s_room_for_strategies_follows_the_plan():
    assert [cards(2, 80).strategies_per_device(count) for count in (16, 2048, 2050, 1 << 20)] == [
        128,
        1024,
        2048,
        8192,
    ]


@pytest.mark.skipif("sys.platform == 'win32'")
def test_a_card_that_is_present_but_unused_is_named_with_the_reason(tmp_path, monkeypatch):
    devices = Devices.choose("cpu")
    monkeypatch.setenv("PATH", str(tmp_path))
    assert unused_card(devices, "auto") == ""
    (tmp_path / "nvidia-smi").write_text("#!/bin/sh\necho NVIDIA T4\n")
    (tmp_path / "nvidia-smi").chmod(0o700)
    assert unused_card(cards(1, 16), "auto") == ""
    assert unused_card(devices, "cpu") == "The card NVIDIA T4 is present but unused: --device cpu was given."
    monkeypatch.setattr("explore.search.hardware.find_spec", lambda _: None)
    assert 'pip install ".[cuda]"' in unused_card(devices, "auto")


def test_a_resumed_run_keeps_the_plan_of_its_first_rate(tmp_path):
    rates = iter([2e6, 1e9])
    evaluator = SimpleNamespace(screening_rate=lambda: next(rates))
    with workers_at(None, "gpu") as workers:
        found = [card_strategies(workers, evaluator, 1, tmp_path, run) for run in ("one", "one", "another")]
    assert found == [2048, 2048, 8192]
