"""A program of the search, which is compiled at its first call, and then kept on disk for later runs."""

from __future__ import annotations

import pickle
import secrets
import threading
from collections.abc import Callable
from contextlib import nullcontext, suppress
from typing import Any

import jax
import numpy as np
from jax.experimental import serialize_executable

from explore.cache import DiskStore
from explore.runtime import release_memory
from explore.search.compiling import compiling_environment
from explore.search.devices import Devices, is_out_of_memory
from explore.search.fingerprint import fingerprint
from explore.search.self_check import SelfCheck
from kernels.compiler import settings as compiler_settings
from kernels.compiler.dispatch import register_handler


class StoredProgram:
    """A function, compiled for some devices as by `Devices.compiled`, once for each set of shapes.

    It is safe to call from several threads. A stored one is neither traced nor compiled. On cards, it runs
    those kernels that pass the `check` of its `stage`.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        devices: Devices,
        check: SelfCheck | None = None,
        stage: str = "screen",
    ) -> None:
        self._function = function
        self.devices = devices
        self._check = check
        self._stage = stage
        self._lock = threading.Lock()
        self._executables: dict[tuple[tuple[int, ...], ...], jax.stages.Compiled] = {}

    def __call__(self, *args: Any) -> Any:
        """Return the function's results."""
        shapes = tuple(leaf.shape for leaf in jax.tree.leaves(args[1:]))
        with self._lock:
            if shapes not in self._executables:
                self._executables[shapes] = self._load_or_compile(args)
        return self._executables[shapes](*args)

    def _load_or_compile(self, args: tuple[Any, ...]) -> jax.stages.Compiled:
        kernels = self._check.passed(self._stage) if self._check else []
        store = compiler_settings.store
        key = self._key(args, kernels) if store and DiskStore.folder() else None
        if store and key and (data := store.read(key)) and (executable := self._load(data)):
            return executable
        # A program from JAX's own cache loses its code when it is saved. A new name is not found there.
        name = f"stored_{secrets.token_hex(8)}" if key else "on_one"
        try:
            # The heavy work is in the kernels, unless they are switched off.
            jitted = self.devices.compiled(self._function, compiler_settings.is_on(), name)
            with self._check.watching(self._stage) if self._check else nullcontext():
                executable = jitted.lower(*args).compile()
        except jax.errors.JaxRuntimeError as error:
            if not (self._check and kernels) or is_out_of_memory(error):
                raise
            self._check.withdraw(self._stage, error)
            return self.devices.compiled(self._function).lower(*args).compile()
        if store and key:
            # Not every back end can save a program.
            with suppress(ValueError, NotImplementedError, jax.errors.JaxRuntimeError):
                store.write(key, pickle.dumps(serialize_executable.serialize(executable)))
        release_memory()
        return executable

    def _load(self, data: bytes) -> jax.stages.Compiled | None:
        """Return a stored program, or None if XLA refuses it."""
        register_handler()
        if b"lapack_" in data:
            _load_lapack()
        executable, in_tree, out_tree = pickle.loads(data)
        try:
            return serialize_executable.deserialize_and_load(
                executable,
                in_tree,
                out_tree,
                backend=self.devices.platform,
                execution_devices=self.devices.members,
            )
        except jax.errors.JaxRuntimeError:
            return None

    def _key(self, args: tuple[Any, ...], kernels: list[str]) -> str | None:
        """Return all that the program depends on, or None if that cannot be told."""
        if not (function := fingerprint(self._function)):
            return None
        leaves, structure = jax.tree.flatten(args)
        types = [jax.typeof(leaf).str_short() for leaf in leaves]
        return (
            f"program {function} {structure} {types} {kernels} {compiling_environment(self.devices.members)}"
        )


def _load_lapack() -> None:
    """Have JAX load LAPACK, which it does only when it lowers a call of it. A stored program would crash."""
    jax.jit(jax.lax.linalg.cholesky).trace(np.eye(2, dtype=np.float32)).lower(lowering_platforms=("cpu",))
