"""A study with every setting decided: what a run actually solves."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, Float

from explore.problem.building import BuildRules
from explore.problem.definition import Job, Measure, SolvedDesign, Study, Variable
from explore.problem.design import Design, design_units, redimensioned
from explore.problem.job import LinkageJob
from explore.problem.measures import FRICTION_MEASURES, building_measures, common_measures
from explore.units import DEFAULT_UNITS, UNITS, FileUnits, column_name
from kernels import Friction, Scalar
from kernels.interface import Family, Structure, family_of, kind_named, links_in_name

WORST = "worst_"
"""Before a measure's name: its worst case under the manufacturing tolerances."""


@dataclass(frozen=True)
class SearchSettings:
    samples: int = 2_500_000
    """Random geometries of each kind."""
    seed: int = 0
    effort: float = 1.0
    """Scales the work of evolving. At 0, the samples alone give the front."""
    polish: bool = True
    """Whether descents by gradient take turns with evolution."""
    poses: int = 61
    """Per stroke, in screening."""
    designs: int = 100
    """The most that each kind's front keeps."""

    links: int = 0
    """If not 0, all topologies of so many links race for a place among the kinds."""

    finalists: int = 3
    """How many win one, besides the best of each Assur class among six-bars."""


@dataclass(frozen=True)
class OptimisationProblem:
    """All numbers are in SI with rad."""

    study: Study
    requirements: dict[str, Any]
    kinds: tuple[str, ...]
    objectives: tuple[str, ...]
    measures: dict[str, Measure]
    limits: dict[str, tuple[float, float]]
    """By measure or by dimension."""
    bounds: dict[str, dict[str, tuple[float, float]]]
    """By kind and variable."""
    friction: Friction | None = None
    tolerances: dict[str, float] = field(default_factory=dict)
    """± by dimension."""
    search: SearchSettings = field(default_factory=SearchSettings)
    drawn: Design | None = None
    """The design as its file has it, if the kind is a linkage and so does not tell the topology."""
    building: BuildRules | None = None
    """Unless the rules of building are off."""

    job_file: LinkageJob | None = None
    """If the study is a job file's. A design's columns are then its variables."""

    residuals: Callable[[SolvedDesign], Float[Array, "residual design"]] | None = None
    """If the one objective is a sum of squares: of these."""

    foci: dict[str, dict[str, tuple[float, float]]] = field(default_factory=dict)
    """By kind and variable, as in `Variable.focus`."""

    hosts: tuple[int, ...] = ()
    """If the kind is an open one: those of the topology that it stands for."""

    units: FileUnits = DEFAULT_UNITS
    """Those in which its results are shown."""

    @property
    def job(self) -> Job:
        return Job(**self.requirements)

    def design_units(self, kind: str) -> dict[str, str]:
        if self.job_file:
            return self.job_file.units(kind)
        return design_units(self.drawn.mechanism if self.drawn else kind, self.study.extras(self.job))

    def design(self, kind: str, columns: Mapping[str, Scalar]) -> Design:
        """The design that has these columns, in SI with rad."""
        if self.job_file:
            return self.job_file.design(kind, columns)
        if self.drawn:
            return redimensioned(self.drawn, columns)
        return Design.from_columns(kind, columns, self.study.extras(self.job))

    def structure(self, kind: str) -> Structure:
        return self.job_file.structure(kind) if self.job_file else kind_named(kind).structure

    def links(self, kind: str) -> int:
        """Of a kind, with the ground."""
        return len(self.structure(kind).topology.links)

    def family(self, links: int) -> Family:
        """The topologies of so many links that the study can take."""
        return self.job_file.family(links) if self.job_file else family_of(str(self.study.output), links)

    def enumerates(self, name: Any) -> bool:
        """Whether it is the name of a topology that the study can take."""
        label = self.job_file.kept and self.family(4).label if self.job_file else self.study.output
        return f"-{label}-" in name and name in self.family(links_in_name(name)).variants

    def with_kinds(self, kinds: Sequence[str]) -> OptimisationProblem:
        """For these kinds, enumerated ones too. Each keeps the bounds that it has, or takes the study's."""
        bounds, foci = dict(self.bounds), {}
        for kind in kinds:
            variables = self.study.variables(kind, self.job)
            bounds.setdefault(kind, {name: in_si(it, it.low, it.high) for name, it in variables.items()})
            foci[kind] = {name: in_si(it, *it.focus) for name, it in variables.items() if it.focus}
        study = replace(self.study, kinds=tuple(dict.fromkeys((*self.study.kinds, *kinds))))
        return replace(self, study=study, kinds=tuple(kinds), bounds=bounds, foci=foci)

    def point_at(self, kind: str, values: Mapping[str, float]) -> Float[np.ndarray, "variable 1"]:
        """The point of the unit cube that is nearest to these variables (SI)."""
        low, high = self.numbers(kind, np.float64)["bounds"]
        evenly = self._evenly(kind, np.array([values[name] for name in self.bounds[kind]]))
        return np.clip((evenly - low) / np.where(high > low, high - low, 1), 0, 1)[:, None]

    def _focus(self, kind: str) -> Float[np.ndarray, "2 variable"]:
        """Each variable's c and k: it is c + t + k t³, and the search draws t evenly."""
        foci = [self.foci.get(kind, {}).get(name, (0.0, math.inf)) for name in self.bounds[kind]]
        return np.reshape([(centre, width**-2) for centre, width in foci], (-1, 2)).T

    def _evenly(self, kind: str, values: Float[np.ndarray, "*ends variable"]) -> np.ndarray:
        """The t of `_focus`, as the cubic's real root."""
        centre, cubic = self._focus(kind)
        scale = np.sqrt(3 * np.where(cubic > 0, cubic, 1)) / 2
        return np.where(cubic > 0, np.sinh(np.asinh(3 * scale * (values - centre)) / 3) / scale, values)

    def unit(self, name: str) -> str:
        """Of a measure or a dimension."""
        if name in self.measures or name.startswith(WORST):
            return self.measures[name.removeprefix(WORST)].unit
        return next(units[name] for units in map(self.design_units, self.study.kinds) if name in units)

    def column(self, name: str) -> str:
        return column_name(name, self.unit(name))

    def maximises(self, name: str) -> bool:
        return self.measures[name.removeprefix(WORST)].maximise

    @property
    def signs(self) -> Float[np.ndarray, " objective"]:
        """The factors that turn the objectives into costs, of which less is better."""
        return np.array([-1 if self.maximises(name) else 1 for name in self.objectives], np.float32)

    def rules(self, kind: str) -> tuple[str, ...]:
        """The limited measures, and the limited dimensions that this kind has."""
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
        """What the search needs of a design: the objectives, then the rules."""
        return self.objectives + self.rules(kind)

    def reported(self, kind: str) -> tuple[str, ...]:
        """What the search needs, then every other measure."""
        return self.screened(kind) + tuple(name for name in self.measures if name not in self.screened(kind))

    def over_columns(self, kind: str) -> OptimisationProblem:
        """The same for one kind, but that a point is a design's columns, in SI with rad."""
        study = replace(self.study, design=lambda kind, x, job: self.design(kind, x))
        bounds = {kind: dict.fromkeys(self.design_units(kind), (0.0, 1.0))}
        return replace(self, study=study, kinds=(kind,), bounds=bounds, foci={})

    def numbers(self, kind: str, dtype: Any = np.float32) -> dict[str, Any]:
        """Every number, to be traced, so that changing one compiles nothing."""
        numbers = {
            "job": {name: value for name, value in self.requirements.items() if not isinstance(value, bool)},
            "friction": self.friction,
            "tolerances": self.tolerances,
            "bounds": self._evenly(kind, np.reshape(list(self.bounds[kind].values()), (-1, 2)).T),
            "focus": self._focus(kind) if self.foci.get(kind) else None,
            "hosts": self.hosts,
            "limits": np.array([self.limits[name] for name in self.rules(kind)]).reshape(-1, 2).T,
            "signs": self.signs,
        }
        return jax.tree.map(lambda value: np.asarray(value, dtype), numbers)


def in_si(variable: Variable, first: float, second: float) -> tuple[float, float]:
    """Two numbers that are in the variable's unit."""
    return first * UNITS[variable.unit].in_si, second * UNITS[variable.unit].in_si


def measures_of(
    study: Study, job: Job, rubbing: bool = False, building: BuildRules | None = None
) -> dict[str, Measure]:
    """The common measures and the study's own. The drive, and so its unit, may depend on the job."""
    kind, extras, common = study.kinds[0], study.extras(job), {}

    def look(one: jax.Array) -> None:
        design = Design.from_columns(kind, dict.fromkeys(design_units(kind, extras), one), extras)
        common.update(common_measures(study, study.machine(design, job)))

    jax.eval_shape(look, 1.0)
    return common | further_measures(rubbing, building) | dict(study.measures)


def further_measures(rubbing: bool, building: BuildRules | None) -> dict[str, Measure]:
    """Those that come with friction and with the rules of building."""
    return (FRICTION_MEASURES if rubbing or building else {}) | (
        building_measures(building) if building else {}
    )


def default_limits(
    study: Study, job: Job, measures: dict[str, Measure], building: BuildRules | None = None
) -> dict[str, tuple[float, float]]:
    stated = {name: (measure.low, measure.high) for name, measure in measures.items()}
    stated |= dict(study.buildable.limits if study.buildable and building else {}) | dict(study.limits(job))
    return {
        name: (low * UNITS[measures[name].unit].in_si, high * UNITS[measures[name].unit].in_si)
        for name, (low, high) in stated.items()
        if math.isfinite(low) or math.isfinite(high)
    }
