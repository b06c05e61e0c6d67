"""Who does a search's tasks: threads of this process, or the workers of a dask cluster."""

from __future__ import annotations

import os
import secrets
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

from explore.errors import InputError
from explore.problem.problem import Problem
from explore.runtime import prepare_process
from explore.search.devices import Devices
from explore.search.evaluator import Evaluator

Task = TypeVar("Task")
Result = TypeVar("Result")
CONNECT_SECONDS = 10


class Workers:
    """Threads that keep the devices busy while NumPy works between two batches."""

    def __init__(self) -> None:
        self._width = min(max(os.cpu_count() or 2, 2), 8)
        self._threads = ThreadPoolExecutor(self._width)

    def _submit(self, function: Callable[[Evaluator, Any], Any], evaluator: Evaluator, task: Any) -> Any:
        return self._threads.submit(function, evaluator, task)

    def _in_flight(self) -> int:
        return self._width + 1

    def map(
        self, function: Callable[[Evaluator, Task], Result], evaluator: Evaluator, tasks: Iterable[Task]
    ) -> Iterator[Result]:
        """Results in the tasks' order, with only a few under way, so that memory is bounded."""
        waiting: deque[Any] = deque()
        for task in tasks:
            waiting.append(self._submit(function, evaluator, task))
            if len(waiting) >= self._in_flight():
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)


class Cluster(Workers):
    """Dask runs the tasks of a lost worker again, and a task gives the same result anywhere."""

    def __init__(self, address: str, device: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                '--scheduler: needs dask. Run pip install ".[cluster]" in assur4\'s folder.'
            ) from None
        try:
            self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"--scheduler {address}: cannot connect ({error}). Start one with `dask scheduler`, "
                "and give the address that it prints."
            ) from None
        self._device, self._token = device, secrets.token_hex(8)

    def _submit(self, function: Callable[[Evaluator, Any], Any], evaluator: Evaluator, task: Any) -> Any:
        remote = partial(_on_worker, function, evaluator.problem, evaluator.kind, self._device, self._token)
        return self._client.submit(partial(remote, task), key=f"{function.__name__}-{secrets.token_hex(8)}")

    def _in_flight(self) -> int:
        return 2 * sum(self._client.nthreads().values()) + 2

    def close(self) -> None:
        self._client.close()


_kept: dict[tuple[str, str], Evaluator] = {}
_keeping = threading.Lock()


def _on_worker(
    function: Callable[[Evaluator, Any], Any], problem: Problem, kind: str, device: str, token: str, task: Any
) -> Any:
    """A worker keeps the last kind's compiled programs between tasks."""
    with _keeping:
        if (token, kind) not in _kept:
            prepare_process()
            _kept.clear()
            _kept[token, kind] = Evaluator(problem, kind, Devices.choose(device))
        evaluator = _kept[token, kind]
    return function(evaluator, task)


@contextmanager
def workers_at(scheduler: str | None, device: str) -> Iterator[Workers]:
    workers = Cluster(scheduler, device) if scheduler else Workers()
    try:
        yield workers
    finally:
        workers.close()
