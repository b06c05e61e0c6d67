"""Settings for a whole process. An entry point makes them; importing never does."""

import ctypes
import gc
import math
import os
import sys
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_path

MOST_CPU_DEVICES = 16
USUAL_COLLECTING, OBJECTS_BETWEEN_COLLECTIONS = (700, 2000), 100_000
"""At Python's usual pace, collecting garbage takes a tenth of the time spent tracing."""
USUAL_SWITCHING, SWITCHING = 5e-3, 5e-4
"""In s. While one thread traces, another waits so long for Python's lock at each call to a device."""


def prepare_process() -> None:
    """Give JAX a device for each core, and a compilation cache in the user's private cache folder.

    It also has Python collect garbage less often, and change threads sooner. Call it before JAX computes
    anything. A setting that the user has made stays.
    """
    if gc.get_threshold()[0] in USUAL_COLLECTING:
        gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    if math.isclose(sys.getswitchinterval(), USUAL_SWITCHING):
        sys.setswitchinterval(SWITCHING)
    # JAX would take three quarters of a card at once, and leave a second command none.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    settings: dict[str, str | int] = {"jax_persistent_cache_min_compile_time_secs": 0}
    if "xla_force_host_platform_device_count" not in os.environ.get("XLA_FLAGS", ""):
        settings["jax_num_cpu_devices"] = min(_usable_cores(), MOST_CPU_DEVICES)
    if cache := _private_cache():
        settings["jax_compilation_cache_dir"] = str(cache)
    for name, value in settings.items():
        if name.upper() in os.environ:
            continue
        if jax := sys.modules.get("jax"):
            # Once JAX has started, its devices are fixed.
            with suppress(RuntimeError):
                if getattr(jax.config, name) in (None, -1, 1.0):
                    jax.config.update(name, value)
        else:
            os.environ[name.upper()] = str(value)


def keep_off_gpus() -> None:
    """Otherwise JAX starts on every card that it finds, and fails if one is full or broken."""
    import jax

    jax.config.update("jax_platforms", "cpu")


def release_memory() -> None:
    """Hand back what compiling has freed. Linux's C library would keep it, thread by thread."""
    if sys.platform == "linux":
        with suppress(AttributeError):
            ctypes.CDLL(None).malloc_trim(0)


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _private_cache() -> Path | None:
    """The cache holds machine code that will be run, so nobody else may write there."""
    folder = user_cache_path("assur4", appauthor=False)
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if hasattr(os, "getuid") and folder.stat().st_uid != os.getuid():
            return None
        folder.chmod(0o700)
    except OSError:
        return None
    return folder
