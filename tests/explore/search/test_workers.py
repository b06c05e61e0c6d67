"""Whatever goes wrong on a cluster is put into words. The cluster here is made of threads."""

import threading
from types import SimpleNamespace

import dask
import pytest
from distributed import LocalCluster
from distributed.core import Status

from explore import InputError, cache
from explore.problem.study_file import read_problem
from explore.search import remote, workers
from tests.small_study import study


@pytest.fixture(scope="module")
def evaluator():
    return SimpleNamespace(problem=read_problem(study), kind="four-bar")


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "POLL_SECONDS", 0.02)
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 1)
    monkeypatch.setattr(remote, "prepare_process", lambda: None)
    place = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "local_directory": tmp_path}
    size = {"n_workers": 1, "threads_per_worker": 1, "memory_limit": 0}
    with (
        dask.config.set(
            {"distributed.comm.timeouts.connect": "1s"}
        ),  # Or a lost scheduler is sought for 30 s.
        LocalCluster(processes=False, silence_logs=50, **place, **size) as cluster,
    ):
        yield cluster


@pytest.fixture
def results(cluster, evaluator):
    def results(function, tasks=(1, 2), device="cpu"):
        with workers.workers_at(cluster.scheduler_address, device) as them:
            return list(them.map(function, evaluator, tasks))

    return results


def doubled(evaluator, task):
    return 2 * task


def on_notice(monkeypatch, act):
    notices = []

    def warning(notice):
        notices.append(notice)
        act(notice)

    monkeypatch.setattr(workers.logging.getLogger(workers.__name__), "warning", warning)
    return notices


@pytest.mark.slow
def test_a_wait_for_workers_is_told_once_and_ends_when_one_joins(cluster, results, monkeypatch):
    cluster.sync(cluster.workers[0].close)
    notices = on_notice(monkeypatch, lambda _: cluster.scale(2))
    assert results(doubled) == [2, 4]
    assert len(notices) == 1 and "waiting for workers" in notices[0]


def test_a_small_memory_limit_and_a_paused_worker_are_told(cluster, results, monkeypatch):
    (state,) = cluster.scheduler.workers.values()
    state.memory_limit, state.status = 2_000_000_000, Status.paused
    notices = on_notice(monkeypatch, lambda _: setattr(state, "status", Status.running))
    assert results(doubled) == [2, 4]
    assert ["only 2.0 GB" in notices[0], "has paused" in notices[1], len(notices)] == [True, True, 2]
    assert all("--memory-limit 0" in notice for notice in notices)


@pytest.mark.parametrize("name", ["Python", "assur4", "jax"])
def test_a_worker_with_another_version_refuses_before_it_unpacks(results, monkeypatch, name):
    monkeypatch.setattr(workers, "versions", lambda: remote.versions() | {name: "0.0"})
    monkeypatch.setattr("cloudpickle.dumps", lambda *_, **__: b"bytecode of another Python")
    with pytest.raises(InputError, match=rf"worker on .* has {name} \d.*command has 0.0. Install the same"):
        results(doubled)


def test_an_edited_source_is_another_version_but_other_line_ends_are_not(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "__file__", str(tmp_path / "explore/cache.py"))
    monkeypatch.setattr(remote, "source_digest", cache.source_digest.__wrapped__)
    (tmp_path / "kernels").mkdir()
    found = []
    for source in (b"g = 9.81\n", b"g = 9.81\r\n", b"g = 9.80\n"):
        (tmp_path / "kernels/gravity.py").write_bytes(source)
        found.append(remote.versions.__wrapped__())
    assert found[0] == found[1] != found[2]


def test_a_worker_that_lacks_a_module_or_a_card_is_refused_and_other_errors_pass(results):
    with pytest.raises(InputError, match=r"a worker lacks a module .*my_loads.*Install the same"):
        results(lambda *_: __import__("my_loads"))
    with pytest.raises(InputError, match=r'the worker on .*--device: "tpu"'):
        results(doubled, device="tpu")

    def late(*_):
        raise TimeoutError("the study's own")

    with pytest.raises(TimeoutError, match="the study's own"):
        results(late)


@pytest.mark.slow
@pytest.mark.parametrize("lost", ["worker", "scheduler"])
def test_a_loss_ends_in_a_message(cluster, results, monkeypatch, lost):
    scheduler, over = cluster.scheduler, threading.Event()
    scheduler.allowed_failures = 0

    def task(*_):
        if lost == "worker":
            cluster.loop.add_callback(scheduler.remove_worker, *scheduler.workers, stimulus_id="test")
        else:
            cluster.loop.add_callback(scheduler.close)
        over.wait(0.3)

    monkeypatch.setattr(remote, "Evaluator", lambda *_: task)
    words = {"worker": "has died.*--memory-limit 0", "scheduler": "scheduler is lost"}[lost]
    with pytest.raises(InputError, match=rf"{words}.*same command then resumes"):
        results(lambda task, _: task(), [1])
    over.set()
