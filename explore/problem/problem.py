"""`OptimisationProblem`: a study with every setting decided, which is what a run solves."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import jax
import numpy as np
from jax.typing import DTypeLike
from jaxtyping import Array, Float

from explore.problem.building import BuildRules
from explore.problem.definition import Job, Measure, SolvedDesign, Study, Variable
from explore.problem.design import Design, design_units, linkage_design
from explore.problem.job import LinkageJob
from explore.problem.measures import FRICTION_MEASURES, building_measures, common_measures
from explore.units import DEFAULT_UNITS, UNITS, FileUnits, column_name
from kernels import Friction, Scalar
from kernels.interface import Family, Structure, family_of, kind_named, links_in_name

WORST = "worst_"
"""The prefix that names a measure's worst case under the manufacturing tolerances."""
TracedNumbers: TypeAlias = dict[str, Any]
"""A problem's numbers as a tree of arrays. `OptimisationProblem.numbers` lists its keys."""


@dataclass(frozen=True)
class SearchSettings:
    """The keys of `[search]`: how long and how finely to search."""

    samples: int = 2_500_000
    """The number of random designs of each kind."""
    seed: int = 0
    effort: float = 1.0
    """Scales the work of evolving. At 0, the samples alone give the front."""
    polish: bool = True
    """Whether descents by gradient take turns with evolution."""
    poses: int = 61
    """The number of poses per stroke in screening."""
    designs: int = 100
    """The most designs that each kind's front keeps."""
    links: int = 0
    """If not 0, all topologies of so many links race for a place among the kinds."""
    finalists: int = 3
    """How many topologies win a place, besides the best of each Assur class among six-bars."""


@dataclass(frozen=True)
class OptimisationProblem:
    """A study or a job file with the user's settings applied. All numbers are in SI with rad."""

    study: Study
    requirements: dict[str, Any]
    """The value of each requirement: a float, a bool, or a table as a dict of columns."""
    kinds: tuple[str, ...]
    objectives: tuple[str, ...]
    measures: dict[str, Measure]
    """All measures by name: the common ones and the study's own."""
    limits: dict[str, tuple[float, float]]
    """The low and high limit, by measure or by dimension."""
    bounds: dict[str, dict[str, tuple[float, float]]]
    """The range of each variable, by kind and variable."""
    friction: Friction | None = None
    tolerances: dict[str, float] = field(default_factory=dict)
    """The manufacturing tolerance (±), by dimension."""
    search: SearchSettings = field(default_factory=SearchSettings)
    drawn: Design | None = None
    """The design as its file has it, if the kind is a linkage and so does not tell the topology."""
    building: BuildRules | None = None
    """The build rules, or None if they are off."""
    job_file: LinkageJob | None = None
    """The job, if the problem comes from a job file. A design's columns are then its variables."""
    residuals: Callable[[SolvedDesign], Float[Array, "residual design"]] | None = None
    """If the one objective is a sum of squares, the function that returns the terms to be squared."""
    foci: dict[str, dict[str, tuple[float, float]]] = field(default_factory=dict)
    """The centre and width of `Variable.focus`, by kind and variable."""
    hosts: tuple[int, ...] = ()
    """If the kind is an open one, the hosts that select the topology that it stands for."""
    units: FileUnits = DEFAULT_UNITS
    """The units in which its results are shown."""

    @property
    def job(self) -> Job:
        """The requirements' values, as the study's functions receive them."""
        return Job(**self.requirements)

    def design_units(self, kind: str) -> dict[str, str]:
        """Return the name and unit of each column of a kind's designs, in their order in arrays."""
        if self.job_file:
            return self.job_file.units(kind)
        return design_units(self.drawn.mechanism if self.drawn else kind, self.study.extras(self.job))

    def design(self, kind: str, columns: Mapping[str, Scalar]) -> Design:
        """Return the design that has these columns (SI with rad)."""
        if self.job_file:
            return self.job_file.design(kind, columns)
        if self.drawn:
            return linkage_design(self.drawn, columns)
        return Design.from_columns(kind, columns, self.study.extras(self.job))

    def structure(self, kind: str) -> Structure:
        """Return a kind's topology, split into Assur groups."""
        return self.job_file.structure(kind) if self.job_file else kind_named(kind).structure

    def links(self, kind: str) -> int:
        """Return a kind's number of links, the ground included."""
        return len(self.structure(kind).topology.links)

    def family(self, links: int) -> Family:
        """Return the topologies of so many links that the study can take."""
        return self.job_file.family(links) if self.job_file else family_of(str(self.study.output), links)

    def enumerates(self, name: str) -> bool:
        """Return whether `name` is that of an enumerated topology that the study can take."""
        label = self.job_file.kept and self.family(4).label if self.job_file else self.study.output
        return f"-{label}-" in name and name in self.family(links_in_name(name)).variants

    def with_kinds(self, kinds: Sequence[str]) -> OptimisationProblem:
        """Return the problem for these kinds. One that has no bounds yet takes the study's."""
        bounds, foci = dict(self.bounds), {}
        for kind in kinds:
            variables = self.study.variables(kind, self.job)
            bounds.setdefault(kind, {name: pair_in_si(it, it.low, it.high) for name, it in variables.items()})
            foci[kind] = {name: pair_in_si(it, *it.focus) for name, it in variables.items() if it.focus}
        study = replace(self.study, kinds=tuple(dict.fromkeys((*self.study.kinds, *kinds))))
        return replace(self, study=study, kinds=tuple(kinds), bounds=bounds, foci=foci)

    def point_at(self, kind: str, values: Mapping[str, float]) -> Float[np.ndarray, "variable 1"]:
        """Return the point of the unit cube that is nearest to these values of the variables (SI)."""
        low, high = self.numbers(kind, np.float64)["bounds"]
        unfocused = self._unfocused(kind, np.array([values[name] for name in self.bounds[kind]]))
        return np.clip((unfocused - low) / np.where(high > low, high - low, 1), 0, 1)[:, None]

    def _focus_terms(self, kind: str) -> Float[np.ndarray, "2 variable"]:
        """Return each variable's c and k in x = c + t + k t³, where the search samples t evenly."""
        foci = [self.foci.get(kind, {}).get(name, (0.0, math.inf)) for name in self.bounds[kind]]
        return np.reshape([(centre, width**-2) for centre, width in foci], (-1, 2)).T

    def _unfocused(self, kind: str, values: Float[np.ndarray, "*ends variable"]) -> np.ndarray:
        """Return the t of `_focus_terms` for these values of x, as the cubic's real root."""
        centre, cubic = self._focus_terms(kind)
        scale = np.sqrt(3 * np.where(cubic > 0, cubic, 1)) / 2
        return np.where(cubic > 0, np.sinh(np.asinh(3 * scale * (values - centre)) / 3) / scale, values)

    def unit(self, name: str) -> str:
        """Return the unit suffix of a measure or a dimension."""
        if name in self.measures or name.startswith(WORST):
            return self.measures[name.removeprefix(WORST)].unit
        return next(units[name] for units in map(self.design_units, self.study.kinds) if name in units)

    def column(self, name: str) -> str:
        """Return the table column of a measure or a dimension: its name with its unit suffix."""
        return column_name(name, self.unit(name))

    def maximises(self, name: str) -> bool:
        """Return whether more of a measure is better."""
        return self.measures[name.removeprefix(WORST)].maximise

    @property
    def signs(self) -> Float[np.ndarray, " objective"]:
        """The factors that turn the objectives into costs, of which less is better."""
        return np.array([-1 if self.maximises(name) else 1 for name in self.objectives], np.float32)

    def rules(self, kind: str) -> tuple[str, ...]:
        """Return the names of the limited measures, and of the limited dimensions that this kind has."""
        known = self.measures | self.design_units(kind)
        names = (name for name in sorted(self.limits) if name.removeprefix(WORST) in known)
        return tuple(name for name in names if name != "layers" or not self._stack_limits_layers)

    @property
    def _stack_limits_layers(self) -> bool:
        """Whether the limit on `layers`, which is a count, follows from that on `stack_clearance`."""
        (fewest, most), planes = self.limits["layers"], self.building and self.building.planes
        return bool(
            planes and fewest <= 1 and most >= planes and self.limits.get("stack_clearance", (-1,))[0] >= 0
        )

    def screened(self, kind: str) -> tuple[str, ...]:
        """Return the names that the search evaluates: the objectives, then the rules."""
        return self.objectives + self.rules(kind)

    def reported(self, kind: str) -> tuple[str, ...]:
        """Return the names that verification evaluates: those of `screened`, then every other measure."""
        return self.screened(kind) + tuple(name for name in self.measures if name not in self.screened(kind))

    def over_columns(self, kind: str) -> OptimisationProblem:
        """Return the problem for one kind, with a design's columns (SI with rad) as its variables.

        Every bound is 0 to 1, so a point's coordinates are the columns themselves, in or out of the cube.
        """
        study = replace(self.study, design=lambda kind, x, job: self.design(kind, x))
        bounds = {kind: dict.fromkeys(self.design_units(kind), (0.0, 1.0))}
        return replace(self, study=study, kinds=(kind,), bounds=bounds, foci={})

    def numbers(self, kind: str, dtype: DTypeLike = np.float32) -> TracedNumbers:
        """Return the numbers that compiled programs take as arguments, so that a change compiles nothing.

        The keys are `job` (without its switches), `friction`, `tolerances`, `hosts`, `signs`, `limits`
        (`[2, rule]`), `bounds` (`[2, variable]`, in the t of `_focus_terms`), and `focus` (those terms, or
        None).
        """
        numbers = {
            "job": {name: value for name, value in self.requirements.items() if not isinstance(value, bool)},
            "friction": self.friction,
            "tolerances": self.tolerances,
            "bounds": self._unfocused(kind, np.reshape(list(self.bounds[kind].values()), (-1, 2)).T),
            "focus": self._focus_terms(kind) if self.foci.get(kind) else None,
            "hosts": self.hosts,
            "limits": np.array([self.limits[name] for name in self.rules(kind)]).reshape(-1, 2).T,
            "signs": self.signs,
        }
        return jax.tree.map(lambda value: np.asarray(value, dtype), numbers)


def pair_in_si(variable: Variable, first: float, second: float) -> tuple[float, float]:
    """Return two numbers, given in the variable's unit, in SI with rad."""
    return first * UNITS[variable.unit].in_si, second * UNITS[variable.unit].in_si


def study_measures(
    study: Study, job: Job, has_friction: bool = False, building: BuildRules | None = None
) -> dict[str, Measure]:
    """Return all of a study's measures: the common ones, those of `further_measures`, and its own.

    One machine is traced to learn its drive, since that, and so its unit, may depend on the job.
    """
    kind, extras, common = study.kinds[0], study.extras(job), {}

    def trace(one: jax.Array) -> None:
        design = Design.from_columns(kind, dict.fromkeys(design_units(kind, extras), one), extras)
        common.update(common_measures(study, study.machine(design, job)))

    jax.eval_shape(trace, 1.0)
    return common | further_measures(has_friction, building) | dict(study.measures)


def further_measures(has_friction: bool, building: BuildRules | None) -> dict[str, Measure]:
    """Return the measures that come with friction and with the build rules."""
    return (FRICTION_MEASURES if has_friction or building else {}) | (
        building_measures(building) if building else {}
    )


def default_limits(
    study: Study, job: Job, measures: dict[str, Measure], building: BuildRules | None = None
) -> dict[str, tuple[float, float]]:
    """Return the finite limits (SI) before a file changes any.

    `Study.limits` override `Buildable.limits`, which override each measure's own.
    """
    stated = {name: (measure.low, measure.high) for name, measure in measures.items()}
    stated |= dict(study.buildable.limits if study.buildable and building else {}) | dict(study.limits(job))
    return {
        name: (low * UNITS[measures[name].unit].in_si, high * UNITS[measures[name].unit].in_si)
        for name, (low, high) in stated.items()
        if math.isfinite(low) or math.isfinite(high)
    }
