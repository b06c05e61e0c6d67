"""The study and its searches as plain data, so that a run opens without its study's code.

They are stored as JSON in the metadata of `pareto.parquet`, so the fields' names are a file format. Numbers
are in the units that columns use, with angles in degrees.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

from explore.units import column_name


@dataclass(frozen=True)
class MeasureRecord:
    """A measure, or a dimension that has a limit, with its unit and its limits."""

    name: str
    unit: str
    meaning: str = ""
    maximise: bool = False
    low: float | None = None
    high: float | None = None

    @property
    def column(self) -> str:
        """The name of its column, which ends in its unit."""
        return column_name(self.name, self.unit)

    @property
    def label(self) -> str:
        """Its name with spaces, for sentences and axes."""
        return self.name.replace("_", " ")


@dataclass(frozen=True)
class RequirementRecord:
    """One requirement of the study, such as a stroke or a load, with the value that the run used."""

    name: str
    unit: str
    meaning: str
    value: float | bool | dict[str, list[float]]
    """A table is its columns by their names, which end in their units."""


@dataclass(frozen=True)
class DrawnRecord:
    """The figures of the design as it is drawn in a job file."""

    values: dict[str, float]
    """By measure. Empty if it cannot make the motion."""

    fault: str
    """Why it is not feasible, if it is not."""


@dataclass(frozen=True)
class RaceRecord:
    """The result of racing the topologies of one link count."""

    links: int
    evaluations: int
    regrets: dict[str, float]
    """By kind, from the winner on: how far it fell short of all the candidates, in its last rung."""
    finals: int = 0
    """So many of the best met under the job's full rules, if the earlier rungs left any out."""


@dataclass(frozen=True)
class StudyRecord:
    """What a run optimised: its kinds, objectives, measures and requirements."""

    name: str
    title: str
    kinds: list[str]
    objectives: list[str]
    """Names of measures."""
    measures: dict[str, MeasureRecord]
    requirements: list[RequirementRecord]
    least_drive: float | None
    """The lower bound on `peak_drive`, as work over the drive's travel, if the study gives one."""
    seed: int
    drawn: DrawnRecord | None = None
    races: list[RaceRecord] = field(default_factory=list)
    least_drive_without: str = ""
    """What `least_drive` leaves out, in words."""
    hardware: list[str] = field(default_factory=list)
    """Sentences on the devices that the run used, and on any card or kernel that it could not use."""

    @property
    def objective_records(self) -> list[MeasureRecord]:
        """The measures that are objectives, in order."""
        return [self.measures[name] for name in self.objectives]

    @staticmethod
    def from_json(data: dict[str, Any]) -> StudyRecord:
        """Return the record from its stored form, in which older runs lack some keys."""
        measures = {name: MeasureRecord(**measure) for name, measure in data["measures"].items()}
        requirements = [RequirementRecord(**requirement) for requirement in data["requirements"]]
        drawn = DrawnRecord(**data["drawn"]) if data.get("drawn") else None
        races = [RaceRecord(**race) for race in data.get("races", ())]
        return replace(
            StudyRecord(**data), measures=measures, requirements=requirements, drawn=drawn, races=races
        )


@dataclass(frozen=True)
class StepRecord:
    """The progress of one kind's search after a step. Seconds and evaluations count from its start."""

    stage: str
    """`screen`, `evolve` or `polish`."""
    seconds: float
    evaluations: int
    hypervolume: float
    """As a share of the last step's. It can dip where a better design cuts off a flat tail."""


@dataclass(frozen=True)
class EvidenceRecord:
    """How well the independent starts of one kind's search agree. The lists are by objective."""

    starts: int
    finds: list[int]
    """The starts that came within 1 % of its best value."""
    runner_up: list[float | None]
    """The share by which the second-best start is worse, if there is one."""
    stopped_by: str
    """`evidence`, `effort`, `time` or `request`."""


@dataclass(frozen=True)
class SearchRecord:
    """The counts and the history of one kind's search."""

    samples: int
    feasible: int
    rejected_early: int
    """The samples that failed before their forces were needed."""
    failures: dict[str, int]
    """Samples by the first reason for which they failed: a status in words, or a rule's name."""
    screening_seconds: float
    dropped: int = 0
    """The designs that would have joined the front, but failed verification in float64."""
    history: list[StepRecord] = field(default_factory=list)
    nearest_miss: str = ""
    """If the kind has no front: the design of least violation and the rules that it breaks, in words."""
    evidence: EvidenceRecord | None = None
    """None for a sweep, for a kind with no front, and in formats 1 and 2."""

    @staticmethod
    def from_json(data: dict[str, Any]) -> SearchRecord:
        """Return the record from its stored form."""
        evidence = EvidenceRecord(**data["evidence"]) if data.get("evidence") else None
        return replace(
            SearchRecord(**data), history=[StepRecord(**step) for step in data["history"]], evidence=evidence
        )
