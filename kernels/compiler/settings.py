"""The compiler's settings for the process: its switch, its store, and the kernels that a card may run."""

from __future__ import annotations

import os
from contextvars import ContextVar
from typing import Any, Protocol

import jax

SWITCH = "ASSUR4_COMPILER"
"""The environment variable that, set to `off`, leaves everything to plain JAX and XLA."""
POSITIONS = ("on", "off")
JAX: Any = jax.config
"""JAX's settings. Type checkers cannot see them, as it adds them while it is imported."""


class Store(Protocol):
    """A place that keeps bytes from one process to the next. It adds the software's versions to each key."""

    def read(self, key: str) -> bytes | None:
        """Return what was written under `key`, or None if that is absent or damaged."""

    def write(self, key: str, data: bytes) -> None:
        """Keep `data` under `key`, if it can be kept."""


store: Store | None = None
"""Where compiled kernels are kept, if anywhere."""
passed_on_card: set[str] = set()
"""The digests of the kernels that have passed their trial on this machine's cards. No other runs there."""
refused_on_card: ContextVar[list[str] | None] = ContextVar("refused_on_card", default=None)
"""If it is set, the list that gets the digest of each kernel that is left to XLA for want of a pass."""


def is_switched_on() -> bool:
    """Return whether the user's switch leaves the compiler on."""
    position = os.environ.get(SWITCH, "").strip().lower() or "on"
    if position not in POSITIONS:
        raise ValueError(f'{SWITCH}: "{position}" is unknown. Set it to "on" or "off".')
    return position == "on"


def is_on() -> bool:
    """Return whether functions are compiled now. JAX's aids to debugging need each operation on its own."""
    return is_switched_on() and not (JAX.jax_disable_jit or JAX.jax_debug_nans or JAX.jax_debug_infs)


def xla_workarounds() -> dict[str, Any]:
    """Return the options that keep this version of XLA clear of its faults on a CPU."""
    if jax.__version_info__ >= (0, 11):
        return {}
    return {
        # What `fused` leaves to XLA is many small loops, which its older emitter compiles in half the time.
        "xla_cpu_use_fusion_emitters": False,
        # Given a long matrix product and a sum over it, its YNNPACK gets the last rows wrong.
        "xla_cpu_experimental_ynn_fusion_type": "",
    }
