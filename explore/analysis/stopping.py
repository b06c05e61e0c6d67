"""The error for a machine that stops on its way, with the pose in which to draw it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from explore.errors import InfeasibleError
from kernels import Machine


class Stop(NamedTuple):
    """A pose at which a machine cannot go on."""

    machine: Machine
    coordinates: Mapping[str, float]
    """Each drive's and passive joint's coordinate (rad or m)."""
    title: str


class StoppedError(InfeasibleError):
    """A linkage that locks, or a pose that is out of reach."""

    def __init__(self, message: str, machine: Machine, coordinates: Mapping[str, float], title: str) -> None:
        super().__init__(message)
        self.stop = Stop(machine, coordinates, title)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return StoppedError, (str(self), *self.stop)
