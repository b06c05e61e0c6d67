"""The facts of a run beside its tables: plain data, so that a run opens without its study's code.

Numbers are in the units that columns use, with angles in degrees.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

from explore.units import column_name


@dataclass(frozen=True)
class MeasureRecord:
    """A measure, or a dimension that has a limit."""

    name: str
    unit: str
    meaning: str = ""
    maximise: bool = False
    low: float | None = None
    high: float | None = None

    @property
    def column(self) -> str:
        return column_name(self.name, self.unit)

    @property
    def label(self) -> str:
        return self.name.replace("_", " ")


@dataclass(frozen=True)
class RequirementRecord:
    name: str
    unit: str
    meaning: str
    value: float | bool | dict[str, list[float]]
    """A table is its columns by their names, which end in their units."""


@dataclass(frozen=True)
class DrawnRecord:
    """The design in a job file."""

    values: dict[str, float]
    """By measure. Empty if it cannot make the motion."""

    fault: str
    """Why it is not feasible, if it is not."""


@dataclass(frozen=True)
class RaceRecord:
    links: int
    evaluations: int
    regrets: dict[str, float]
    """By kind, from the winner on: how far it fell short of all the others together in its last heat."""


@dataclass(frozen=True)
class StudyRecord:
    name: str
    title: str
    kinds: list[str]
    objectives: list[str]
    """Names of measures."""
    measures: dict[str, MeasureRecord]
    requirements: list[RequirementRecord]
    least_drive: float | None
    """The physical bound on `peak_drive`."""
    seed: int
    drawn: DrawnRecord | None = None
    races: list[RaceRecord] = field(default_factory=list)
    least_drive_without: str = ""
    """What that bound leaves out."""

    @property
    def objective_records(self) -> list[MeasureRecord]:
        return [self.measures[name] for name in self.objectives]

    @staticmethod
    def from_json(data: dict[str, Any]) -> StudyRecord:
        measures = {name: MeasureRecord(**measure) for name, measure in data["measures"].items()}
        requirements = [RequirementRecord(**requirement) for requirement in data["requirements"]]
        drawn = DrawnRecord(**data["drawn"]) if data.get("drawn") else None
        races = [RaceRecord(**race) for race in data.get("races", ())]
        return replace(
            StudyRecord(**data), measures=measures, requirements=requirements, drawn=drawn, races=races
        )


@dataclass(frozen=True)
class StepRecord:
    """The state of one kind's search after a stage."""

    stage: str
    """`screen`, `evolve` or `polish`."""
    seconds: float
    evaluations: int
    hypervolume: float
    """As a share of the last milestone's. It can dip where a better design cuts off a flat tail."""


@dataclass(frozen=True)
class SearchRecord:
    """How the search of one kind went."""

    samples: int
    feasible: int
    rejected_early: int
    """The samples that failed before their forces were needed."""
    failures: dict[str, int]
    """Samples by the first reason for which they failed: a status in words, or a rule's name."""
    screening_seconds: float
    dropped: int = 0
    """Front designs that failed the check in float64."""
    history: list[StepRecord] = field(default_factory=list)
    nearest_miss: str = ""
    """If the kind has no front: the rule to blame and the nearest design, in words."""

    @staticmethod
    def from_json(data: dict[str, Any]) -> SearchRecord:
        return replace(SearchRecord(**data), history=[StepRecord(**step) for step in data["history"]])
