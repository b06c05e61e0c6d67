"""The parts that a study is written with.

Numbers given beside a unit are in that unit. Functions receive and return SI, with angles in rad.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any, TypeAlias

from explore.problem.design import Design
from kernels import Machine, Scalar, State, Stroke, Vec
from kernels.interface import kind_named

Job: TypeAlias = SimpleNamespace
"""A study's requirements as attributes: `job.stroke`. A table's columns are `job.force["height"]`."""


@dataclass(frozen=True)
class Requirement:
    """A number or a switch of the job, which a study file may change."""

    value: float | bool
    unit: str = ""
    """A column suffix: `m`, `deg`, `kg`, `N`, `Nm`, `s`, `m_s`, `rad_s`, `kg_m`, …"""
    meaning: str = ""
    sign: str = "positive"
    """What a study file may set: `positive`, `non-negative` or `any`."""


@dataclass(frozen=True)
class TableRequirement:
    """A table of the job, rising in its first column."""

    rows: Sequence[Sequence[float]]
    columns: Mapping[str, str]
    """Each column's name and unit."""
    meaning: str = ""


@dataclass(frozen=True)
class Variable:
    """The range in which the search draws a design variable."""

    low: float
    high: float
    unit: str = "m"
    focus: tuple[float, float] | None = field(default=None, kw_only=True)
    """A centre and a width. Beyond that width from the centre, draws thin out and steps grow longer."""


@dataclass(frozen=True)
class SolvedDesign:
    """A batch of designs at work: what a measure is computed from."""

    design: Design
    job: Job
    machine: Machine
    stroke: Stroke
    built: Any = field(default=None, kw_only=True)
    """Under the rules of building: the sizes and gaps from which those measures are read."""

    @property
    def states(self) -> State:
        """Movement and forces at each pose, `[pose, *batch]`."""
        return self.stroke.states


Trial = SolvedDesign
"""An alias."""


@dataclass(frozen=True)
class Measure:
    """A figure of each design. It is a column of the front, and may be limited or be an objective."""

    unit: str
    function: Callable[[SolvedDesign], Scalar]
    meaning: str = ""
    low: float = -math.inf
    high: float = math.inf
    maximise: bool = False
    """Whether more is better, when it is an objective."""


@dataclass(frozen=True)
class Buildable:
    """A study's defaults for the rules of building: sized pins and links, friction, and planes."""

    friction: float = 0.1
    """Coulomb's coefficient in every joint."""
    both_ways: bool = False
    """Whether the machine also makes its stroke backwards, under the same loads."""
    sizing: Mapping[str, float | str] = field(default_factory=dict)
    """Keys of `[sizing]`, in SI or with a unit."""
    limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """Further low and high limits by measure, in its unit, that come and go with these rules."""
    without: Mapping[str, float | bool] = field(default_factory=dict)
    """The requirements that have other defaults where these rules are off, each in its unit."""
    guide_length: float = 0.0
    """Over which a slider bears on its guide (m), so that a couple on it causes friction."""


@dataclass(frozen=True)
class Study:
    """A job, the kinds of mechanism that compete for it, and how they are judged."""

    name: str
    kinds: Sequence[str]
    requirements: Mapping[str, Requirement | TableRequirement]
    variables: Callable[[str, Job], Mapping[str, Variable]]
    """The design variables of a kind."""
    design: Callable[[str, Mapping[str, Scalar], Job], Design]
    """From a kind and a batch of variables to designs, meeting by construction what it can."""
    machine: Callable[[Design, Job], Machine]
    """The design with its loads, masses, speed and drive."""
    measures: Mapping[str, Measure] = field(default_factory=dict)
    """Besides those that every study has."""
    objectives: Sequence[str] = ("peak_reaction", "peak_drive")
    limits: Callable[[Job], Mapping[str, tuple[float, float]]] = lambda job: {}
    """Further low and high limits by measure, in its unit: on the common ones, or following from the job."""
    extras: Callable[[Job], Mapping[str, str]] = lambda job: {}
    """The name and unit of each entry of `Design.extras`."""
    envelope: Callable[[SolvedDesign], tuple[Vec, Vec]] | None = None
    """The lower left and upper right corners (m, from O) of the space that every joint must stay in."""
    least_drive: Callable[[Job], Any] | None = None
    """The physical bound on `peak_drive`: the job's work over the drive's longest travel."""
    title: str = ""
    buildable: Buildable | None = None
    """With it the rules of building apply by default, and `machine` need give only what the links carry."""

    output: str | None = None
    """`rocker`, `slider` or `coupler`: how link 3 is held in the other topologies that the study can take."""
    least_drive_without: str = ""
    """What `least_drive` leaves out, if a design can get below it by that: `the links' weight`."""


def joint_variables(
    names: str, x: tuple[float, float], y: tuple[float, float], *, focus: float | None = None
) -> dict[str, Variable]:
    """The variables `b_x`, `b_y`, … that place each named joint within a rectangle (m).

    With a `focus` (m), they are drawn most densely within that distance of the origin.
    """
    return {
        f"{name.lower()}_{axis}": Variable(*ends, focus=None if focus is None else (0.0, focus))
        for name in names
        for axis, ends in (("x", x), ("y", y))
    }


def joint_names(kind: str) -> tuple[str, str]:
    """The letters of a kind's ground pivots, O first, and those of its moving joints."""
    topology = kind_named(kind).structure.topology
    pivots = topology.joints_of[topology.ground]
    return "".join(pivots), "".join(sorted(set(topology.pins) - set(pivots)))


def joints_from(variables: Mapping[str, Scalar], origin: Vec = Vec()) -> dict[str, Vec]:
    """The joints that `joint_variables` placed, measured from `origin`."""
    names = [name[0] for name in variables if name[1:] == "_x"]
    return {name.upper(): Vec(variables[f"{name}_x"], variables[f"{name}_y"]) - origin for name in names}
