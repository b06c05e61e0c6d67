"""The host's interface to the compiled programs: NumPy arrays of any length in, NumPy arrays out."""

from __future__ import annotations

import copy
import math
import timeit
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, Self, TypeVar

import jax
import numpy as np
from jaxtyping import Float, UInt32

from explore.errors import InputError
from explore.problem.building import FINE_POSES
from explore.problem.evaluation import Evaluation
from explore.problem.problem import OptimisationProblem, SearchSettings
from explore.search.devices import BLOCK, AnyArray, Devices, is_out_of_memory
from explore.search.evolution_strategy import OFFSPRING, Strategies
from explore.search.programs import Programs, VerifiedDesigns
from explore.search.sampling import FilteredSamples, Samples, draw, filter_samples
from explore.search.self_check import SelfCheck
from explore.search.sqp import DescentResult, Descents
from explore.search.stored_program import StoredProgram
from explore.search.worst_case import with_worst_cases, worst_case_problem

Points = Float[np.ndarray, "variable design"]
"""Designs as points of the unit cube that the variables' bounds span."""
AnyPoints = Float[AnyArray, "variable design"]
T = TypeVar("T")
LONG_SWEEP = 10**9
"""From so many samples on, a search takes the larger batch of a sweep."""
SIZED_MEMORY = 3
"""A sized design takes up to so many times the memory of a bare one."""
VERIFY_BATCH = 32
FINER_POSES = (481, FINE_POSES)
"""The poses of descents for which `search.poses` are too few. Each is compiled only if it is needed."""
RATE_REPEATS = 3
SMALL_BATCH = 4 * BLOCK
"""The batch for designs that come from the host, and for a race's: too few for a GPU's whole batch."""


def concatenate_trees(parts: list[T], axis: int = -1) -> T:
    """Return several trees of arrays concatenated into one, by default along the axis of the designs."""
    return jax.tree.map(lambda *arrays: np.concatenate(arrays, axis), *parts)


def distribute(program: StoredProgram, numbers: dict[str, Any], designs: Any, size: int) -> Any:
    """Run `program` on the designs, split evenly and padded to `size` for each device and call."""
    total, devices, parts = jax.tree.leaves(designs)[0].shape[-1], len(program.devices), []
    for first in range(0, max(total, 1), devices * size):
        count = min(total - first, devices * size)
        each = math.ceil(count / devices)

        def split(array: np.ndarray, first: int = first, each: int = each) -> np.ndarray:
            shares = np.full((devices, *array.shape[:-1], size), 0.5, array.dtype)
            for device, share in enumerate(shares):
                own = array[..., first + device * each : first + (device + 1) * each]
                share[..., : own.shape[-1]] = own
            return shares

        def collect(shares: jax.Array, count: int = count, each: int = each) -> np.ndarray:
            return np.concatenate(np.asarray(shares)[..., :each], -1)[..., :count]

        results = program(numbers, (jax.tree.map(split, designs), np.full(devices, each, np.int32)))
        parts.append(jax.tree.map(collect, results))
    return parts[0] if len(parts) == 1 else concatenate_trees(parts)


def _in_precision(arrays: T, dtype: type[np.floating]) -> T:
    return jax.tree.map(lambda array: array.astype(dtype) if array.dtype.kind == "f" else array, arrays)


def _filter_share(numbers: dict[str, Any], share: tuple[Any, ...]) -> FilteredSamples:
    return filter_samples(numbers, *share)


class Evaluator:
    """The programs that screen, evolve, descend and verify one kind of a problem, on the local devices.

    It is safe to call from several threads. No result depends on the batch size or on the number of devices.
    Evolution and SQP are separate programs, so that the second compiles while the first runs, and not at all
    without `polish`.
    """

    def __init__(
        self, problem: OptimisationProblem, kind: str, devices: Devices, batch: int | None = None
    ) -> None:
        self.kind, self.devices, self.variables = kind, devices, len(problem.bounds[kind])
        self._set_numbers(problem)
        on_cpu = devices.platform == "cpu"
        # Many cards are slow in float64, and what is published should not rest on a card.
        self._cores = devices if on_cpu else Devices.choose("cpu")
        self._check = None if on_cpu else SelfCheck(problem, kind, devices)
        # Sifting leaves so few designs to size that it takes a large batch to fill their tiles.
        sweeping = (
            problem.search.effort == 0 or problem.search.samples >= LONG_SWEEP or bool(problem.building)
        )
        poses = problem.search.poses * (SIZED_MEMORY if problem.building else 1)
        self._make_programs(batch or devices.batch_size(poses, sweeping))
        worst_cases = worst_case_problem(problem, kind)
        self._worst_case_evaluator = (
            Evaluator(worst_cases, kind, devices, batch) if worst_cases.objectives else None
        )

    def _make_programs(self, batch: int) -> None:
        """Set up every program for this batch size. Each is compiled at its first call."""
        devices = self.devices
        programs = Programs(self.problem.without_numbers(self.kind), self.kind, devices.platform)
        stored = partial(StoredProgram, devices=devices, check=self._check)
        compiled = {
            "build": stored(programs.build),
            "screen": stored(programs.screen),
            "evolve": stored(programs.evolve, stage="evolve"),
            "descend": stored(programs.descend, stage="descend"),
            "verify": StoredProgram(replace(programs, platform="cpu").verify, self._cores),
            "draw": stored(partial(draw, variables=self.variables, size=batch)),
            "sample": StoredProgram(_filter_share, devices),
        }
        compiled["sift"] = stored(programs.sift) if programs.sifts else compiled["screen"]
        for poses in FINER_POSES:
            problem = replace(programs.problem, search=SearchSettings(poses=poses))
            compiled[f"descend {poses}"] = StoredProgram(
                Programs(problem, self.kind, "cpu", True).descend, self._cores
            )
        self._compiled = batch, compiled

    @property
    def faults(self) -> list[str]:
        """A sentence for each kernel that has failed its self-check on a card."""
        return self._check.faults if self._check else []

    def with_limits(self, limits: dict[str, tuple[float, float]]) -> Evaluator:
        """Return an evaluator for other limits on the same measures, which shares the verifying program."""
        other = Evaluator(replace(self.problem, limits=limits), self.kind, self.devices)
        other._compiled[1]["verify"] = self._compiled[1]["verify"]
        return other

    def with_numbers_of(self, problem: OptimisationProblem) -> Self:
        """Return an evaluator with the same programs, for a problem that differs in its `numbers` alone."""
        other = copy.copy(self)
        other._set_numbers(problem)
        return other

    def _set_numbers(self, problem: OptimisationProblem) -> None:
        self.problem, self.numbers = problem, problem.numbers(self.kind)
        self.fine_numbers = problem.numbers(self.kind, np.float64)
        self._device_numbers = self.devices.replicate(self.numbers)

    @property
    def batch(self) -> int:
        """The designs per device and call in screening."""
        return self._compiled[0]

    def _retry_if_out_of_memory(self, work: Callable[[int, dict[str, StoredProgram]], T]) -> T:
        """Return `work(batch, programs)`, halving the batch for as long as a device runs out of memory."""
        while True:
            batch, programs = self._compiled
            try:
                return work(batch, programs)
            except Exception as error:
                if not is_out_of_memory(error):
                    raise
                if batch <= BLOCK:
                    raise InputError(
                        f"--device: is out of memory even at {BLOCK} designs a batch. Close other programs, "
                        "lower search.poses, or use --device cpu."
                    ) from None
                self._make_programs(max(batch // 2 // BLOCK, 1) * BLOCK)

    def _run_in_float32(self, name: str, points: AnyPoints) -> Any:
        single = np.asarray(points, np.float32)
        return self._retry_if_out_of_memory(
            lambda batch, run: distribute(run[name], self._device_numbers, single, min(batch, SMALL_BATCH))
        )

    def columns(self, points: AnyPoints) -> Float[np.ndarray, "column design"]:
        """Return the designs' columns (`design_units`, in SI with rad), in float32."""
        return self._run_in_float32("build", points).values

    def screen(self, points: AnyPoints) -> Evaluation:
        """Return the designs' objectives, then their rules' values, in float32 at `search.poses`."""
        return self._run_in_float32("screen", points)[0]

    def evolve(self, strategies: Strategies, keys: UInt32[np.ndarray, "2 strategy"]) -> Strategies:
        """Return the strategies after one round of `GENERATIONS`. Each draws from its own random key."""
        return self._evolve_with_room(strategies.count, strategies, keys)

    def _evolve_with_room(self, room: int, strategies: Strategies, keys: np.ndarray) -> Strategies:
        single = _in_precision(strategies, np.float32), keys

        def work(batch: int, run: dict[str, StoredProgram]) -> Strategies:
            size = min(batch // OFFSPRING, self.devices.strategies_per_device(room))
            return distribute(run["evolve"], self._device_numbers, single, size)

        return self._retry_if_out_of_memory(work)

    @property
    def finer_poses(self) -> list[int]:
        """Those of `FINER_POSES` that are more than `search.poses`."""
        return [poses for poses in FINER_POSES if poses > self.problem.search.poses]

    def descend(self, descents: Descents[np.ndarray], poses: int | None = None) -> DescentResult:
        """Run each descent to its end, at `search.poses` or at one of `FINER_POSES`. It is not verified."""
        double, name = _in_precision(descents, np.float64), f"descend {poses}" if poses else "descend"
        with jax.enable_x64(True):
            return self._retry_if_out_of_memory(
                lambda batch, run: distribute(
                    run[name],
                    self.fine_numbers,
                    double,
                    min(run[name].devices.descents_per_device, batch // 16),
                )
            )

    def verify(self, points: AnyPoints) -> VerifiedDesigns:
        """Return every measure of the designs in float64 at fine steps, with their true worst cases."""
        double = np.asarray(points, np.float64)
        with jax.enable_x64(True):
            fine = self._retry_if_out_of_memory(
                lambda _, run: distribute(run["verify"], self.fine_numbers, double, VERIFY_BATCH)
            )
        if not self._worst_case_evaluator:
            return fine
        names = self.problem.reported(self.kind)
        return fine._replace(
            outcome=with_worst_cases(fine.outcome, fine.columns, names, self._worst_case_evaluator)
        )

    def compile(self, name: str, strategies: int = 0) -> None:
        """Compile the program that `name`, a key of `COMPILING_WORK`, stands for, by a trivial call.

        `strategies` is how many a call of `evolve` will get.
        """
        none = self.empty_strategies()
        calls: dict[str, Callable[[], object]] = {
            "sample": lambda: self.sample(0, 1),
            "evolve": lambda: self._evolve_with_room(strategies, none, np.zeros((2, 0), np.uint32)),
            "descend": lambda: self.descend(Descents.at(none.point, none.goals, 0, 0)),
            "verify": lambda: self.verify(none.point),
        }
        calls[name]()

    def screening_rate(self) -> float:
        """Measure the random designs that it screens in a second, once compiled."""
        count = self.batch * len(self.devices)
        self.compile("sample")
        seconds = timeit.repeat(partial(self.sample, 0, count), number=1, repeat=RATE_REPEATS)
        return count / min(seconds)

    def empty_strategies(self) -> Strategies:
        """Return an empty batch of strategies, with this problem's shapes."""
        return Strategies.at(self.counts, np.zeros((self.variables, 0)), 0)

    @property
    def counts(self) -> tuple[int, int]:
        """The numbers of objectives and of rules."""
        return len(self.problem.objectives), len(self.problem.rules(self.kind))

    def sample(self, first: int, count: int) -> FilteredSamples:
        """Draw and screen `count` random samples, from the index `first`, which is a multiple of `BLOCK`."""

        def work(batch: int, programs: dict[str, StoredProgram]) -> FilteredSamples:
            starts = range(first, first + count, batch * len(self.devices))
            parts = [
                part for start in starts for part in self._screen_batch(batch, programs, start, first + count)
            ]
            tallies, best, feasible = zip(*parts, strict=True)
            return FilteredSamples(
                np.stack(tallies).sum(0, dtype=np.int64),
                concatenate_trees(list(best)),
                concatenate_trees(list(feasible)),
            )

        return self._retry_if_out_of_memory(work)

    def _screen_batch(
        self, batch: int, run: dict[str, StoredProgram], start: int, end: int
    ) -> Iterator[FilteredSamples]:
        """Yield each device's part of one batch of samples, with all its pages of feasible ones."""
        starts, numbers = start + batch * np.arange(len(self.devices), dtype=np.int64), self._device_numbers
        counts = np.clip(end - starts, 0, batch).astype(np.int32)
        points = run["draw"](np.uint32(self.problem.search.seed), (starts // BLOCK).astype(np.uint32))
        screened = run["sift"](numbers, (points, counts))

        def page(skip: int) -> FilteredSamples:
            return jax.tree.map(
                np.asarray, run["sample"](numbers, (points, *screened, counts, np.full_like(counts, skip)))
            )

        first = page(0)
        found, size = first.tally[:, 0], first.feasible.violation.shape[-1]
        pages = [first.feasible, *(page(skip).feasible for skip in range(size, found.max(), size))]
        feasible = concatenate_trees(pages) if len(pages) > 1 else pages[0]
        for device, count in enumerate(counts):
            best = Samples(*(array[device, ..., : math.ceil(count / BLOCK)] for array in first.champions))
            yield FilteredSamples(
                first.tally[device],
                best,
                Samples(*(array[device, ..., : found[device]] for array in feasible)),
            )
