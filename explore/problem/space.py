"""A problem's design space: the columns that store a design of each kind, and how it is rebuilt from them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass, field, fields, replace
from typing import NamedTuple

import jax

from explore.formats.vocabulary import vocabulary_of
from explore.problem.definition import Job, Study
from explore.problem.design import Design, design_units, linkage_design
from kernels import Scalar
from kernels.interface import Family, Structure, family_of, kind_named, pytree

PASSED_AS_NUMBERS = {"passed_as_numbers": True}
"""The `metadata` of a field that programs take from `DesignSpace.numbers`, and so do not depend on."""


class DesignSpace(ABC):
    """All that a search needs to know of where a problem came from."""

    @abstractmethod
    def units(self, kind: str) -> dict[str, str]:
        """Return the name and unit of each column of a kind's designs, in their order in arrays."""

    @abstractmethod
    def design(self, kind: str, columns: Mapping[str, Scalar], job: Job) -> Design:
        """Return the design that has these columns (SI with rad)."""

    @abstractmethod
    def structure(self, kind: str) -> Structure:
        """Return a kind's topology, split into Assur groups."""

    def numbers(self) -> dict[str, list[float]]:
        """Return those of its own numbers that `design` takes from its `job`, by attribute (SI)."""
        return {}

    def holds_variables(self, kind: str) -> bool:
        """Return whether a kind's columns are its variables, and not its dimensions."""
        return False

    def defaults(self, kind: str) -> dict[str, float]:
        """Return the value of each column that has one without being given, as by a drawing (SI with rad)."""
        return {}

    def standard(self, kind: str, variables: Mapping[str, Scalar]) -> dict[str, Scalar]:
        """Return a kind's variables as a design has them: with any bought part's in a standard size."""
        return dict(variables)

    def family(self, links: int) -> Family | None:
        """Return the other topologies of so many links that may be searched, or None if none may."""
        return None

    def step(self, kind: str) -> float:
        """Return the step between the rows of a design's table, as in `MechanismFile.step`."""
        return vocabulary_of(self.structure(kind)).step


@pytree
class VariableDesign(Design):
    """A design that is stored as its variables, since a linkage's dimensions do not tell its drawing."""

    variables: dict[str, Scalar] = field(kw_only=True)

    def columns(self) -> dict[str, Scalar]:
        """Return the values of its variables (SI with rad)."""
        return self.variables


def is_named_kind(kind: str) -> bool:
    """Return whether `kind` is a preset or an enumerated topology, and not a name of a study's own."""
    try:
        kind_named(kind)
    except KeyError:
        return False
    return True


class OwnKind(NamedTuple):
    """A linkage that a study draws itself."""

    structure: Structure
    units: dict[str, str]
    """Those of its variables."""


@dataclass(frozen=True)
class StudySpace(DesignSpace):
    """The designs of a study: a named kind's by their dimensions, and its own linkages by their variables."""

    output: str | None = None
    extras: Mapping[str, str] = field(default_factory=dict)
    own: Mapping[str, OwnKind] = field(default_factory=dict)
    study_design: Callable[[str, Mapping[str, Scalar], Job], Design] | None = None

    @staticmethod
    def of(study: Study, job: Job) -> StudySpace:
        """Return a study's space. Each of its own linkages is traced once, to learn its topology."""
        own = {kind: _own_kind(study, kind, job) for kind in study.kinds if not is_named_kind(kind)}
        return StudySpace(study.output, dict(study.extras(job)), own, study.design)

    def draw(self, kind: str, variables: Mapping[str, Scalar], job: Job) -> Design:
        """Return `Study.design`, with its variables attached if they are its columns."""
        assert self.study_design
        design = self.study_design(kind, variables, job)
        if kind not in self.own:
            return design
        # The kernels learn a batch's shape from its motion, even if nothing but a load varies.
        motion = replace(design.motion, stop=design.motion.stop + 0 * next(iter(variables.values())))
        return VariableDesign(**vars(replace(design, motion=motion)), variables=dict(variables))

    def units(self, kind: str) -> dict[str, str]:
        """Return a named kind's dimensions, motion, assembly and extras, or an own one's variables."""
        return self.own[kind].units if kind in self.own else design_units(kind, self.extras)

    def design(self, kind: str, columns: Mapping[str, Scalar], job: Job) -> Design:
        """Return the design that has these columns (SI with rad)."""
        if kind in self.own:
            return self.draw(kind, columns, job)
        return Design.from_columns(kind, columns, self.extras)

    def structure(self, kind: str) -> Structure:
        """Return a kind's topology, split into Assur groups."""
        return self.own[kind].structure if kind in self.own else kind_named(kind).structure

    def holds_variables(self, kind: str) -> bool:
        """Return whether the kind is one of the study's own linkages."""
        return kind in self.own

    def dimension_units(self, kind: str) -> dict[str, str]:
        """Return the unit of each column that is a dimension, and so can have a tolerance."""
        return {} if kind in self.own else kind_named(kind).units()

    def defaults(self, kind: str) -> dict[str, float]:
        """Return the dimensions that a named kind may leave out."""
        if kind in self.own:
            return {}
        return {it.name: it.default for it in fields(kind_named(kind)) if it.default is not MISSING}

    def family(self, links: int) -> Family | None:
        """Return the topologies that hold the output link as `Study.output` says."""
        return family_of(self.output, links) if self.output else None


def _own_kind(study: Study, kind: str, job: Job) -> OwnKind:
    units = {name: variable.unit for name, variable in study.variables(kind, job).items()}
    structures = []

    def trace(variables: dict[str, Scalar]) -> None:
        structures.append(study.design(kind, variables, job).mechanism.structure)

    jax.eval_shape(trace, dict.fromkeys(units, 1.0))
    return OwnKind(structures[0], units)


@dataclass(frozen=True)
class ResizedSpace(DesignSpace):
    """One drawn linkage with other dimensions, and the same topology and travels."""

    drawn: Design

    def units(self, kind: str) -> dict[str, str]:
        """Return the linkage's dimensions, the ends of its motion and its assembly."""
        return design_units(self.drawn.mechanism, {})

    def design(self, kind: str, columns: Mapping[str, Scalar], job: Job) -> Design:
        """Return the design that has these columns (SI with rad)."""
        return linkage_design(self.drawn, columns)

    def structure(self, kind: str) -> Structure:
        """Return the linkage's topology, split into Assur groups."""
        return self.drawn.mechanism.structure
