"""Settings for the whole process: JAX's devices and compilation cache, and Python's collector and threads.

An entry point makes them, and importing never does. JAX neither bounds its cache nor replaces a damaged
entry, so both are done here.
"""

import ctypes
import gc
import logging
import math
import os
import re
import sys
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

from explore.cache import DiskStore
from explore.errors import InputError

MOST_CPU_DEVICES = 16
DEFAULT_GC_THRESHOLDS, GC_THRESHOLD = (700, 2000), 1_000_000
"""Python's own thresholds, by version, and the one set here. At Python's, collecting slows tracing."""
DEFAULT_SWITCH_INTERVAL, SWITCH_INTERVAL = 5e-3, 5e-4
"""In s. While one thread traces, another waits so long for Python's lock at each call to a device."""

MOST_CACHE_BYTES = 500_000_000
_UNREADABLE = re.compile(r"Error reading persistent compilation cache entry for '([\w.-]+)'")


def prepare_process() -> None:
    """Set up JAX and Python for a fast search. Call it before JAX computes anything.

    JAX gets a device for each core, up to 16, and takes a GPU's memory only as it is needed. It keeps
    compiled programs in the user's private cache folder, which is trimmed to 500 MB. Python collects garbage
    less often, and switches threads sooner. A setting that the user has made stays, such as
    `JAX_NUM_CPU_DEVICES`, `JAX_COMPILATION_CACHE_DIR` or `XLA_FLAGS`.
    """
    if gc.get_threshold()[0] in DEFAULT_GC_THRESHOLDS:
        gc.set_threshold(GC_THRESHOLD)
    if math.isclose(sys.getswitchinterval(), DEFAULT_SWITCH_INTERVAL):
        sys.setswitchinterval(SWITCH_INTERVAL)
    # JAX would take three quarters of a card at once, and leave a second command none.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    _set_unless_given("jax_persistent_cache_min_compile_time_secs", 0)
    if (cache := private_cache()) and _set_unless_given("jax_compilation_cache_dir", str(cache)):
        trim_cache(cache)
        replace_damaged_entries(cache)
    if "xla_force_host_platform_device_count" not in os.environ.get("XLA_FLAGS", ""):
        _use_cores(min(_usable_cores(), MOST_CPU_DEVICES))
    # JAX reads the environment as it is imported, so this comes last.
    from kernels.compiler import settings

    settings.store = settings.store or DiskStore()
    try:
        settings.is_switched_on()
    except ValueError as error:
        raise InputError(str(error)) from None


def _set_unless_given(name: str, value: str | int) -> bool:
    """Make one of JAX's settings without importing JAX. Return False if it was made before."""
    if name.upper() in os.environ:
        return False
    if not (jax := sys.modules.get("jax")):
        os.environ[name.upper()] = str(value)
    elif getattr(jax.config, name) in (None, -1, 1.0):
        jax.config.update(name, value)
    else:
        return False
    return True


def _use_cores(cores: int) -> None:
    """Give JAX so many CPU devices, or warn if it has started already."""
    try:
        _set_unless_given("jax_num_cpu_devices", cores)
    except RuntimeError:  # JAX has started, and its devices are fixed.
        if cores > 1 and sys.modules["jax"].default_backend() == "cpu":
            logging.getLogger(__name__).warning(
                f"JAX has started already, so a search will use one of the {cores} cores. Make constants "
                "with numpy instead of jax.numpy, or call explore.prepare_process() at the top of the script."
            )


def keep_off_gpus() -> None:
    """Have JAX compute on the CPU. Otherwise it starts on every card, and fails if one is full or broken."""
    import jax

    jax.config.update("jax_platforms", "cpu")
    if jax.default_backend() != "cpu":  # A script has started JAX already.
        jax.config.update("jax_default_device", "cpu")


def release_memory() -> None:
    """Hand back what compiling has freed. Linux's C library would keep it, thread by thread."""
    if sys.platform == "linux":
        with suppress(AttributeError):
            ctypes.CDLL(None).malloc_trim(0)


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def private_cache() -> Path | None:
    """Return the compilation cache's folder, or None if it cannot be made private: its code will be run."""
    folder = user_cache_path("assur4", appauthor=False)
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if hasattr(os, "getuid") and folder.stat().st_uid != os.getuid():
            return None
        folder.chmod(0o700)
    except OSError:
        return None
    return folder


def trim_cache(folder: Path) -> None:
    """Remove the entries that have gone unused longest, until the rest fit into `MOST_CACHE_BYTES`."""
    with suppress(OSError):  # Another command may be at the same work.
        entries, total = {path: path.stat() for path in folder.rglob("*-cache")}, 0
        for path in sorted(entries, key=lambda it: -max(entries[it].st_atime, entries[it].st_mtime)):
            total += entries[path].st_size
            if total > MOST_CACHE_BYTES:
                path.unlink()


def replace_damaged_entries(folder: Path) -> None:
    """Install a hook that removes each entry that JAX warns it cannot read, so that it is stored anew."""
    show = warnings.showwarning

    def remove_or_show(message: Warning | str, *details: Any, **named: Any) -> None:
        # The warning names the program but not its entry, so its namesakes go too.
        found = _UNREADABLE.match(str(message))
        with suppress(OSError):
            if found and (entries := list(folder.glob(f"{found[1]}-*-cache"))):
                for path in entries:
                    path.unlink(missing_ok=True)
                return
        show(message, *details, **named)

    warnings.showwarning = remove_or_show
