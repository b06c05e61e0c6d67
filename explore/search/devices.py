"""The local CPU cores or GPUs: how much work each takes, and compiling a function to run on them all."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from explore.errors import InputError
from explore.search.compiling import compiler_options

AnyArray = np.ndarray | jax.Array
"""NumPy's on the host, and JAX's inside a compiled program."""
T = TypeVar("T")

DEVICE_CHOICES = ("auto", "cpu", "gpu")
BLOCK = 1024
"""Samples are drawn, and batches are sized, in whole blocks."""
CPU_BATCH, CPU_SWEEP_BATCH = 4 * BLOCK, 32 * BLOCK
"""Designs in one call on a CPU, in a search and in a long sweep.

Every call has a fixed cost, and so has the room that it leaves empty.
"""
SHARD = 1 << 19
"""Samples in one task. It is fixed, so the result is the same however the tasks are shared out."""
CPU_STRATEGIES, GPU_STRATEGIES = 128, 8192
CPU_DESCENTS, GPU_DESCENTS = 64, 256
"""The strategies and the descents that one device takes in a call at most.

A strategy is `OFFSPRING` designs at once, and a descent is one design for each variable.
"""
BYTES_PER_POSE = 400
"""A generous allowance for what one design keeps in a GPU's memory at one pose: a hundred arrays."""
AXIS = "devices"


@dataclass(frozen=True)
class Devices:
    """The JAX devices of this machine that a search runs on, all of one platform."""

    members: tuple[jax.Device, ...]

    @staticmethod
    def choose(wanted: str = "auto") -> Devices:
        """Return all the local devices for a value of `--device`. With `auto`, JAX prefers GPUs."""
        if wanted not in DEVICE_CHOICES:
            raise InputError(f'--device: "{wanted}" is unknown. Choose from: {", ".join(DEVICE_CHOICES)}.')
        try:
            return Devices(tuple(jax.local_devices(backend=None if wanted == "auto" else wanted)))
        except RuntimeError as error:
            cure = (
                "Set JAX_PLATFORMS=cpu before Python starts."
                if wanted == "cpu"
                else 'An NVIDIA card needs Linux or WSL2, its driver, and pip install ".[cuda]" in '
                "assur4's folder. Or use --device cpu."
            )
            raise InputError(
                f"--device {wanted}: JAX finds no {'device' if wanted == 'auto' else wanted.upper()} "
                f"({' '.join(str(error).split())}). {cure}"
            ) from None

    def __len__(self) -> int:
        return len(self.members)

    @property
    def platform(self) -> str:
        """JAX's name for the devices' type, such as `cpu` or `gpu`."""
        return self.members[0].platform

    @property
    def mesh(self) -> Mesh:
        """The devices as a mesh with the one axis `AXIS`."""
        return Mesh(np.array(self.members), (AXIS,))

    def batch_size(self, poses: int, sweeping: bool = False) -> int:
        """Return the designs per device and call, to suit a CPU's cache or a quarter of a GPU's memory."""
        memory = (self.members[0].memory_stats() or {}).get("bytes_limit")
        if self.platform == "cpu" or not memory:
            return CPU_SWEEP_BATCH if sweeping else CPU_BATCH
        fitting = 1 << int(np.log2(memory / 4 / (BYTES_PER_POSE * poses)))
        return max(BLOCK, min(fitting, math.ceil(SHARD / len(self) / BLOCK) * BLOCK))

    def strategies_per_device(self, strategies: int) -> int:
        """Return the room for strategies that one device has in a call, if all get so many.

        A CPU skips the room that is left empty. A card does not, so its room is the next power of two.
        """
        if self.platform == "cpu":
            return CPU_STRATEGIES
        each = max(math.ceil(strategies / len(self)), CPU_STRATEGIES)
        return min(1 << (each - 1).bit_length(), GPU_STRATEGIES)

    @property
    def descents_per_device(self) -> int:
        """The most descents that one device runs in a call."""
        return CPU_DESCENTS if self.platform == "cpu" else GPU_DESCENTS

    def replicate(self, tree: T) -> T:
        """Return a tree of arrays with a copy on every device."""
        return jax.device_put(tree, NamedSharding(self.mesh, PartitionSpec()))

    def compiled(self, function: Callable[..., Any], small_loops: bool = False, name: str = "on_one") -> Any:
        """Return `function(common, share)`, jitted to run on all the devices at once.

        Every device gets all of `common`. The shares and the results have the device as their first axis.
        `name` is the compiled program's.
        """

        def on_one(common: Any, shares: Any) -> Any:
            results = function(common, jax.tree.map(lambda share: share[0], shares))
            return jax.tree.map(lambda result: result[None], results)

        on_one.__name__ = name
        split = PartitionSpec(AXIS)
        everywhere = jax.shard_map(
            on_one, mesh=self.mesh, in_specs=(PartitionSpec(), split), out_specs=split, check_vma=False
        )
        placing = NamedSharding(self.mesh, PartitionSpec()), NamedSharding(self.mesh, split)
        return jax.jit(
            everywhere, in_shardings=placing, compiler_options=compiler_options(self.platform, small_loops)
        )


def is_out_of_memory(error: BaseException) -> bool:
    """Return whether the error is a device's running out of memory."""
    return isinstance(error, jax.errors.JaxRuntimeError | ValueError) and "RESOURCE_EXHAUSTED" in str(error)
