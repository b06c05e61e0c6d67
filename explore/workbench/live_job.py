"""`LiveJob`: a job whose every point is an argument of its programs, so that dragging compiles nothing."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from jaxtyping import Float

from explore.analysis.stroke_columns import drives_of, reaction_columns
from explore.analysis.stroke_grid import largest_travel
from explore.formats.model import last_key
from explore.formats.section import KeyPath, Stated, dotted
from explore.formats.wording import fold
from explore.problem.definition import Measure
from explore.problem.job import DRAWN_KIND, FreeNumber, LinkageJob
from explore.problem.job_file import DIMENSION
from explore.problem.problem import SHAPING_LIMITS, OptimisationProblem
from explore.problem.readings import reading_measure
from explore.problem.standard_form import Constraint, StandardForm
from explore.problem.stored_poses import STORED_POSES
from explore.search.fingerprint import fingerprint
from explore.units import DEFAULT_UNITS, split_column
from explore.workbench.locks import Places
from kernels import Machine

POINT_KEYS = ("at", "centre", "outline", "direction", "anchor", "lug")
"""The keys, besides those of `[joints]`, whose numbers a drag may change."""


class LiveJob:
    """The drawn topology of a job, with any places for its joints."""

    def __init__(self, problem: OptimisationProblem) -> None:
        assert isinstance(problem.space, LinkageJob)
        self.problem = problem
        """The job as the file states it."""
        self._space = problem.space
        free = {number.path: number.drawn for number in self._space.free.values()}

        def is_argument(number: Stated) -> bool:
            return number.path[0] == "joints" or last_key(number.path) in POINT_KEYS or number.path in free

        self._model, drawn = self._space.model.without(is_argument)
        self.drawn: dict[KeyPath, float] = dict(sorted((drawn | free).items(), key=repr))
        """The arguments as the file has them (SI with rad), in the order of `columns`."""

    def _changes(self, joints: Mapping[str, Places]) -> dict[KeyPath, np.ndarray]:
        changes: dict[KeyPath, np.ndarray] = {}
        for name, places in joints.items():
            changes["joints", fold(name), 1] = places.real
            changes["joints", fold(name), 2] = places.imag
        return changes

    def columns(self, joints: Mapping[str, Places]) -> Float[np.ndarray, "argument design"]:
        """Return the arguments of the designs that have some joints in these places."""
        values = self.drawn | self._changes(joints)
        return np.array(np.broadcast_arrays(*(np.atleast_1d(values[path]) for path in self.drawn)))

    def machine(self, joints: Mapping[str, Places]) -> Machine:
        """Return the machine that has some joints in one other place each."""
        changes = {path: float(values[0]) for path, values in self._changes(joints).items()}
        return self._model.machine(self._space.loads | self.drawn | changes)

    @cached_property
    def measures(self) -> dict[str, Measure]:
        """The objectives, the job's other measures, then each joint's and each drive's peak."""
        problem, machine = self.problem, self.machine({})
        asked = {*problem.objectives, *problem.limits}
        found = {name: problem.measures[name] for name in problem.objectives} | {
            name: measure
            for name, measure in problem.measures.items()
            if name in asked or not (measure.meaning == DIMENSION or name.endswith("_progress"))
        }
        for column in (*reaction_columns(machine).values(), *(drive.effort for drive in drives_of(machine))):
            found.setdefault(f"peak_{split_column(column)[0]}", reading_measure("peak", column))
        return found

    @cached_property
    def constraints(self) -> list[Constraint]:
        """Each side of each limit."""
        return StandardForm(self.problem.over_variables(DRAWN_KIND)).constraints

    @cached_property
    def poses(self) -> int:
        """The poses of a stroke while a joint is dragged: the stored ones, or a multiple of their steps."""
        machine, steps = self.machine({}), STORED_POSES - 1
        turns = 1.0 if machine.duties else largest_travel(machine) / math.tau
        return steps * math.ceil(max((self.problem.search.poses - 1) / steps, turns - 1e-9)) + 1

    @cached_property
    def traced(self) -> OptimisationProblem:
        """The problem that programs are traced from. It holds nothing that an edit often changes."""
        arguments = {dotted(path): FreeNumber(path, "", 0.0, (0.0, 1.0)) for path in self.drawn}
        space = replace(self._space, model=self._model, free=arguments, kept=None, row_step=0.0)
        study = replace(self.problem.study, name="", variables=lambda kind, _: space.variables(kind))
        general = replace(
            self.problem,
            study=study,
            space=space,
            objectives=("peak_reaction",),
            measures={name: replace(self.measures[name], maximise=False) for name in sorted(self.measures)},
            limits={name: ends for name, ends in self.problem.limits.items() if name in SHAPING_LIMITS},
            tolerances={},
            residuals=None,
            units=DEFAULT_UNITS,
        )
        return general.over_columns(DRAWN_KIND).without_numbers(DRAWN_KIND)

    @cached_property
    def key(self) -> str | None:
        """A hash that is the same for all the jobs that can share programs."""
        return fingerprint((self.traced, self.poses))

    def numbers(self, dtype: type[np.floating]) -> dict[str, Any]:
        """Return the loads and the friction, as programs take them."""
        numbers = self.problem.numbers(DRAWN_KIND, dtype)
        return {name: numbers[name] for name in ("job", "friction")}
