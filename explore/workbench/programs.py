"""The compiled programs of live jobs. They compile in the background, and no request waits for them."""

from __future__ import annotations

import threading
import time
from collections import OrderedDict
from functools import partial
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float

from explore.problem.building import EVALUATING, FINE_POSES, VERIFYING, Resolution
from explore.problem.evaluation import Evaluation, evaluation_of, named_value, solve_columns
from explore.problem.job import DRAWN_KIND
from explore.problem.problem import OptimisationProblem, TracedNumbers
from explore.problem.stored_poses import StoredPoses, stored_poses_of
from explore.search.devices import Devices
from explore.search.evaluator import distribute
from explore.search.programs import FINE_TILE, Share
from explore.search.stored_program import StoredProgram
from explore.workbench.live_job import LiveJob
from kernels import Scalar, map_designs

MOST_PROGRAMS = 24
HEAD_START = 0.4
"""How long compiling waits for the analysis to be asked for (s)."""


class Stage(NamedTuple):
    """How finely a program solves, and how many designs at once."""

    resolution: Resolution
    batch: int
    """The designs that one device takes in a call."""
    is_single: bool
    """Whether it is for one design, which it then solves in float64 and with its stored poses."""


DRAGGING = Stage(EVALUATING, FINE_TILE, is_single=True)
MAPPING = Stage(EVALUATING, 4096, is_single=False)
VERIFIED = Stage(VERIFYING, FINE_TILE, is_single=True)
STAGES = (DRAGGING, MAPPING, VERIFIED)
"""In the order in which they are compiled."""


class StillCompilingError(Exception):
    """A program is not ready. The page asks again."""


class Solved(NamedTuple):
    """Some designs of a live job, solved."""

    measures: dict[str, Float[np.ndarray, " design"]]
    """By name (SI with rad). They are NaN for a design that fails."""
    outcome: Evaluation
    poses: StoredPoses | None


def _solve(
    problem: OptimisationProblem, poses: int, stage: Stage, numbers: TracedNumbers, share: Share
) -> tuple[Evaluation, StoredPoses | None]:
    names = list(problem.measures)

    def on_tile(columns: Float[Array, "argument design"]) -> tuple[Evaluation, StoredPoses | None]:
        solved, _ = solve_columns(problem, DRAWN_KIND, numbers, columns, names, poses, stage.resolution)
        values: list[Scalar] = [named_value(problem, solved, names, name) for name in names]
        return evaluation_of(solved, names, values), stored_poses_of(solved) if stage.is_single else None

    return map_designs(on_tile, share[0], count=share[1], platform="cpu")


def _run(program: StoredProgram, job: LiveJob, stage: Stage, columns: np.ndarray) -> Solved:
    dtype = np.float64 if stage.is_single else np.float32
    with jax.enable_x64(stage.is_single):
        outcome, poses = distribute(program, job.numbers(dtype), columns.astype(dtype), stage.batch)
    values = np.where(outcome.status == 0, outcome.values, np.nan)
    return Solved(dict(zip(sorted(job.measures), values, strict=True)), outcome, poses)


class LivePrograms:
    """The programs of the latest jobs. It is safe to call from several threads."""

    def __init__(self) -> None:
        self._cores = Devices.choose("cpu")
        self._compiled: OrderedDict[tuple[str | None, Stage], StoredProgram | Exception] = OrderedDict()
        self._wanted: dict[Stage, LiveJob] = {}
        self._lock = threading.Lock()
        self._is_compiling = False
        self.right_of_way = threading.Lock()
        """While it is held, no program starts to compile. Tracing would slow an analysis several times."""

    def solve(self, job: LiveJob, stage: Stage, columns: Float[np.ndarray, "argument design"]) -> Solved:
        """Return the designs with these `LiveJob.columns`, or raise `StillCompilingError`."""
        assert job.key
        with self._lock:
            if (program := self._compiled.get((job.key, stage))) is None:
                # Only the latest job counts, so the drawings that the user has left behind compile nothing.
                self._wanted[stage] = job
                if not self._is_compiling:
                    self._is_compiling = True
                    threading.Thread(target=self._compile_wanted, daemon=True).start()
                raise StillCompilingError
            self._compiled.move_to_end((job.key, stage))
        if isinstance(program, Exception):
            raise program
        return _run(program, job, stage, columns)

    def _compile_wanted(self) -> None:
        time.sleep(HEAD_START)
        while True:
            with self.right_of_way, self._lock:
                stage = next((stage for stage in STAGES if stage in self._wanted), None)
                if stage is None:
                    self._is_compiling = False
                    return
                job = self._wanted.pop(stage)
                if (job.key, stage) in self._compiled:
                    continue
            program = self._compile(job, stage)
            with self._lock:
                self._compiled[job.key, stage] = program
                if len(self._compiled) > MOST_PROGRAMS:
                    self._compiled.popitem(last=False)

    def _compile(self, job: LiveJob, stage: Stage) -> StoredProgram | Exception:
        """Return a program that has run once, or the error for whoever asks for it next."""
        devices = Devices(self._cores.members[:1]) if stage.is_single else self._cores
        poses = {DRAGGING: job.poses, MAPPING: job.poses, VERIFIED: FINE_POSES}[stage]
        try:
            program = StoredProgram(partial(_solve, job.traced, poses, stage), devices)
            _run(program, job, stage, job.columns({}))
        except Exception as error:
            return error
        return program
