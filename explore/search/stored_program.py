"""A program of the search, which is compiled once: at its first call, and then kept on disk for later runs."""

from __future__ import annotations

import pickle
import threading
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.experimental import serialize_executable

from explore.runtime import release_memory
from explore.search.compiling import compiler_options, compiling_environment
from explore.search.devices import Devices
from explore.search.fingerprint import fingerprint
from kernels.compiler import settings as compiler_settings


class StoredProgram:
    """A function, compiled for some devices as by `Devices.compiled`, for the shapes of its first call.

    It is safe to call from several threads. A stored one is neither traced nor compiled.
    """

    def __init__(self, function: Callable[..., Any], devices: Devices) -> None:
        self._function = function
        self._devices = devices
        # The heavy work is in the kernels, unless they are switched off.
        self._small_loops = compiler_settings.is_on()
        self._lock = threading.Lock()
        self._executable: jax.stages.Compiled | None = None

    def __call__(self, *args: Any) -> Any:
        """Return the function's results."""
        with self._lock:
            if self._executable is None:
                self._executable = self._load_or_compile(args)
        return self._executable(*args)

    def _load_or_compile(self, args: tuple[Any, ...]) -> jax.stages.Compiled:
        store = compiler_settings.store
        key = self._key(args) if store else None
        if store and key and (data := store.read(key)):
            if b"lapack_" in data:
                _load_lapack()
            try:
                return serialize_executable.deserialize_and_load(
                    *pickle.loads(data), self._devices.platform, self._devices.members
                )
            except jax.errors.JaxRuntimeError:
                pass  # XLA refuses it, so it is compiled and stored anew.
        executable = self._devices.compiled(self._function, self._small_loops).lower(*args).compile()
        if store and key:
            store.write(key, pickle.dumps(serialize_executable.serialize(executable)))
        release_memory()
        return executable

    def _key(self, args: tuple[Any, ...]) -> str | None:
        """Return all that the program depends on, or None if that cannot be told."""
        if not (function := fingerprint(self._function)):
            return None
        leaves, structure = jax.tree.flatten(args)
        types = [jax.typeof(leaf).str_short() for leaf in leaves]
        options = compiler_options(self._devices.platform, self._small_loops)
        return (
            f"program {function} {structure} {types} {options} {compiling_environment(self._devices.members)}"
        )


def _load_lapack() -> None:
    """Have JAX load LAPACK, which it does only when it lowers a call of it. A stored program would crash."""
    jax.jit(jax.lax.linalg.cholesky).trace(np.eye(2, dtype=np.float32)).lower(lowering_platforms=("cpu",))
