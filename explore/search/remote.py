"""The worker's side of a cluster: checking versions, and running one task.

A worker of any version must be able to refuse a task, so `run_task` keeps its place and first argument.
"""

from __future__ import annotations

import pickle
import platform
import sys
import threading
from functools import cache
from importlib.metadata import version
from typing import Any

from explore.cache import source_digest
from explore.errors import InputError
from explore.runtime import prepare_process
from explore.search.devices import Devices
from explore.search.evaluator import Evaluator

_evaluators: dict[tuple[str, str], Evaluator] = {}
_evaluators_lock = threading.Lock()


@cache
def versions() -> dict[str, str]:
    """Return the versions on which a result depends. Two checkouts may share a number, so sources count."""
    return {
        "Python": f"{sys.version_info.major}.{sys.version_info.minor}",
        "assur4": f"{version('assur4')} (sources {source_digest()[:8]})",
        "jax": version("jax"),
    }


def run_task(wanted: dict[str, str], device: str, token: str, pickled: bytes) -> Any:
    """Run a pickled task and return its result, unless this worker's versions differ from those `wanted`.

    The worker keeps the compiled programs of the last kind of the last run, which `token` names.
    """
    where = f"--scheduler: the worker on {platform.node()}"
    for name, own in versions().items():
        if wanted.get(name, own) != own:
            raise InputError(
                f"{where} has {name} {own}, but this command has {wanted[name]}. Install the same on every "
                "machine and restart the workers. The same command then resumes the run."
            )
    with _evaluators_lock:
        if not _evaluators:
            prepare_process()  # Unpickling a script's JAX array would start JAX.
        function, problem, kind, task = pickle.loads(pickled)
        if (token, kind) not in _evaluators:
            try:
                devices = Devices.choose(device)
            except InputError as error:
                raise InputError(f"{where}: {error}") from None
            _evaluators.clear()
            _evaluators[token, kind] = Evaluator(problem, kind, devices)
        evaluator = _evaluators[token, kind]
    return function(evaluator, task)
