"""Comparing each kernel of a search with plain XLA before a card runs it. One that fails is left to XLA."""

from __future__ import annotations

import json
import logging
import threading
from collections.abc import Container, Iterator
from contextlib import contextmanager
from functools import cached_property, partial

import jax
import numpy as np

from explore.problem.problem import OptimisationProblem
from explore.search.compiling import compiling_environment
from explore.search.devices import BLOCK, Devices
from explore.search.evolution_strategy import Strategies
from explore.search.fingerprint import fingerprint
from explore.search.programs import Programs
from explore.search.sampling import draw
from explore.search.sqp import Descents
from explore.search.trial_process import faults_of
from kernels.compiler import settings
from kernels.compiler.targets import Card, Target
from kernels.compiler.trials import Trial, trials_of

DESIGNS, STRATEGIES, DESCENTS = 301, 131, 37
"""The sizes of the small batches. Each fills more than one block of threads."""
CANDIDATES = 8 * BLOCK
"""The random designs among which those that can be built from their variables are sought."""


class CardStages:
    """A kind's programs as a card has them, with small batches for them."""

    def __init__(self, problem: OptimisationProblem, kind: str) -> None:
        self.problem = problem
        self.kind = kind
        self.programs = Programs(problem.without_numbers(kind), kind, "gpu")

    @cached_property
    def points(self) -> np.ndarray:
        """Random designs, first those that do not fail while they are built."""
        points = np.random.default_rng(0).random(
            (len(self.problem.bounds[self.kind]), CANDIDATES), np.float32
        )
        with jax.default_device(jax.local_devices(backend="cpu")[0]), jax.enable_x64(False):
            built = jax.jit(self.programs.build)(self.problem.numbers(self.kind), (points, CANDIDATES))
        return points[:, np.argsort(np.asarray(built.status) != 0, kind="stable")[:DESIGNS]]

    def trials(self, stage: str, target: Target, tried: Container[str] = ()) -> list[Trial]:
        """Return the trials of the kernels to `screen`, `evolve` or `descend`, but for those `tried`."""
        problem, programs, points = self.problem, self.programs, self.points
        of = partial(trials_of, target, tried=tried)
        numbers = problem.numbers(self.kind)
        if stage == "screen":
            drawing = of(partial(draw, variables=len(points), size=BLOCK), np.uint32(1), np.uint32(2))
            return drawing + of(programs.screen, numbers, (points, np.int32(DESIGNS)))
        counts = len(problem.objectives), len(problem.rules(self.kind))
        if stage == "evolve":
            strategies = Strategies.at(counts, points[:, :STRATEGIES], 0.01)
            keys = np.arange(2 * STRATEGIES, dtype=np.uint32).reshape(2, -1)
            return of(programs.evolve, numbers, ((strategies, keys), np.int32(STRATEGIES)))
        few = Strategies.at(counts, points[:, :DESCENTS], 0.01)
        descents = jax.tree.map(np.float64, Descents.at(few.point, few.goals, 0.01, 1))
        with jax.enable_x64(True):
            return of(
                programs.descend, problem.numbers(self.kind, np.float64), (descents, np.int32(DESCENTS))
            )


class SelfCheck:
    """The trials of one kind's kernels on some cards. Each stage has its own when it is first needed."""

    def __init__(
        self, problem: OptimisationProblem, kind: str, devices: Devices, target: Target | None = None
    ) -> None:
        self.faults: list[str] = []
        """A sentence for each thing that was left to XLA."""
        self._stages = CardStages(problem, kind)
        self._devices = devices
        self._target = target or Card()
        self._passed: dict[str, list[str]] = {}
        self._tried: set[str] = set()
        self._lock = threading.RLock()

    def passed(self, stage: str) -> list[str]:
        """Return the digests of the kernels that a stage may run, after their trials if need be."""
        with self._lock:
            # Evolution screens too.
            earlier = self.passed("screen") if stage == "evolve" else []
            if stage not in self._passed:
                self._passed[stage] = self._recall_or_try(stage) if settings.is_on() else []
                self._tried.update(self._passed[stage])
                settings.passed_on_card.update(self._passed[stage])
            return earlier + self._passed[stage]

    @contextmanager
    def watching(self, stage: str) -> Iterator[None]:
        """Report it if the block compiles a program of `stage` with a kernel that no trial has met."""
        refused: list[str] = []
        token = settings.refused_on_card.set(refused)
        try:
            yield
        finally:
            settings.refused_on_card.reset(token)
        if not self.faults and not self._tried.issuperset(refused):
            self._report(stage, "the small batch has another kernel")

    def withdraw(self, stage: str, error: Exception) -> None:
        """Leave to XLA all the kernels of a stage whose program cannot be compiled with them."""
        with self._lock:
            settings.passed_on_card.difference_update(self.passed(stage))
            self._passed[stage] = []
            self._report(stage, _first_line(error))

    def _recall_or_try(self, stage: str) -> list[str]:
        store, programs = settings.store, fingerprint(self._stages.programs)
        key = f"passed {programs} {stage} {compiling_environment(self._devices.members)}"
        if store and programs and (data := store.read(key)):
            return list(json.loads(data))
        try:
            trials = self._stages.trials(stage, self._target, self._tried)
        except Exception as error:  # Whatever it is, XLA can still do the work.
            self._report(stage, _first_line(error))
            return []
        faults = faults_of(trials, self._devices.platform)
        self._tried.update(trial.digest for trial in trials)
        passed = [trial.digest for trial, fault in zip(trials, faults, strict=True) if not fault]
        for fault in dict.fromkeys(filter(None, faults)):
            self._report(stage, fault)
        # A fault may pass, as when the card was full, so only a clean result is kept.
        if store and programs and not self.faults:
            store.write(key, json.dumps(passed).encode())
        return passed

    def _report(self, stage: str, fault: str) -> None:
        self.faults.append(
            f"A kernel to {stage} {self._stages.kind} failed its self-check ({fault}). Plain XLA does that "
            "work, more slowly. Run assur4 doctor, and report what it prints."
        )
        logging.getLogger(__name__).warning(self.faults[-1])


def _first_line(error: Exception) -> str:
    return f"{type(error).__name__}: {error}".splitlines()[0][:300]
