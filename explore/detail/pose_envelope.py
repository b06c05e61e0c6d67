"""One analysed design's loads, pose by pose over all its cases and stalls, and where each pose is."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Int

from explore.analysis.column_cases import describe_case
from explore.analysis.stroke_result import Analysis
from explore.analysis.stroke_solver import case_named, lowest_values, slide_ranges
from explore.detail.allowables import Allowables
from explore.detail.fatigue import cycles_by_duty, equivalent_range, ranges_of
from explore.detail.link_forces import Action, sized_links
from explore.detail.loading import Bar, Envelope, Loading, Sample, Work, loading_of
from explore.detail.members import with_compact_mass
from explore.detail.stall import Limits, stalls
from explore.detail.strength import PerPose
from explore.detail.working_point import working_point
from kernels import LoadTable, Scalar, Vec
from kernels.interface import (
    HOLD,
    Case,
    DriveName,
    Leg,
    actuators,
    duty_name,
    in_load_case,
    legs_of,
    moving_in,
)

TURNING_POINT = 1e-9
"""A coordinate whose velocity ratio is below this is reversing."""
STALL_POSES = 1200
"""About the most poses of one stroke whose stalls are kept."""
DIRECTIONS, COUNTED_DIRECTIONS = 36, 4
"""Round half a pin, the fibres whose ranges are compared, and the worst of them whose cycles are counted."""
FORCES = ("tension", "compression", "shear", "bending", "sagging", "hogging")


class Origin(NamedTuple):
    """The case and the poses that a `Sample` is of."""

    leg: Leg | None
    name: str
    """Its key in `Analysis.states`."""
    case: Case
    progress: PerPose


@dataclass
class AnalysedWork(Work):
    """The `Work` of one analysed design."""

    origins: Sequence[Origin]

    @staticmethod
    def of(analysis: Analysis, allowed: Allowables) -> AnalysedWork:
        """Return the samples of all the analysis's cases."""
        machine = analysis.machine
        strokes = zip_longest(legs_of(machine), analysis.legs or [analysis])
        origins, samples = zip(*(pair for leg, part in strokes for pair in _samples(leg, part)), strict=True)
        slides = slide_ranges(analysis.machine, analysis.states["step"].placed)
        return AnalysedWork(machine, samples, slides, working_point(machine, allowed), np.float64(0), origins)

    @property
    def plain(self) -> list[int]:
        """The places of the samples that are of no load case."""
        return [place for place, origin in enumerate(self.origins) if origin.case.factors is None]

    def duty_of(self, place: int) -> str:
        """Return the name of the duty that a sample is of."""
        leg, _, case, _ = self.origins[place]
        if leg:
            return leg.duty
        return (
            duty_name(self.machine, case == HOLD)
            if self.machine.duty_names
            else ("stroke", "hold")[case == HOLD]
        )

    def describe(self, place: int, pose: int) -> str:
        """Return one pose of a sample in words."""
        leg, _, case, progress = self.origins[place]
        travels = {
            name: np.broadcast_to(it, progress.shape)[pose]
            for name, it in self.samples[place].state.crank_angles.items()
        }
        return describe_case(self.machine, case, leg, float(progress[pose]), travels)


def _samples(leg: Leg | None, analysis: Analysis) -> Iterator[tuple[Origin, Sample]]:
    """Yield each case of one stroke."""
    machine = analysis.machine
    # With its variable loads at zero, the plain stroke has as many actions as a load case.
    plain = in_load_case(machine, [0.0] * len(machine.variable_loads), 1.0)
    with jax.enable_x64(True):
        lowest = lowest_values(machine, analysis.states["step"], analysis.case_progress["step"])
    for name, state in analysis.states.items():
        case, progress = case_named(machine, name), analysis.case_progress[name]
        known = np.isfinite(sum(force.x for force in state.reactions.values()) + state.drive + progress)
        acting = plain if case.factors is None else case.loaded(machine)
        as_solved = moving_in(case.way, state)  # Reversed once more, on the way back.
        yield (
            Origin(leg, name, case, progress),
            Sample(machine, acting, as_solved, case.moving, lowest, known),
        )


class PoseEnvelope(Envelope):
    """One loading, whose rows are the poses of every case and then those of every stall."""

    places: Int[np.ndarray, " row"]
    """The sample that each row is of."""
    poses: Int[np.ndarray, " row"]
    stalled: Int[np.ndarray, " row"]
    """The place in `drives` of the drive that is stalled, or −1."""
    toggle: str = ""
    """A pose at which a stall's force has no bound, in words."""

    def __init__(self, work: AnalysedWork, limits: Limits, allowed: Allowables) -> None:
        self.work: AnalysedWork = work
        self.cycles = cycles_by_duty(work.machine, allowed)
        self.drives: list[DriveName] = [
            it.drive.name for it in actuators(work.machine) if it.drive.name in limits
        ]
        parts = [(place, sample, np.asarray(sample.known)) for place, sample in enumerate(work.samples)]
        found = stalls(work, [work.samples[place] for place in work.plain], limits, allowed)
        for place, (sample, at_toggle) in zip(work.plain, found, strict=False):
            kept = np.asarray(sample.known) & np.isfinite(sample.added.x + sample.added.y)
            parts.append((place, sample, kept & _even_or_peak(sample.added.length(), kept)))
            if np.any(toggles := kept & (at_toggle > 0)):
                pose = np.where(toggles, at_toggle, 0).max(0).argmax()
                self.toggle = self.toggle or work.describe(place, int(pose))
        rows = [np.nonzero(kept) for _, _, kept in parts]
        self.places = np.concatenate([np.full(kept.sum(), place) for place, _, kept in parts])
        self.poses = np.concatenate([own[-1] for own in rows])
        self.stalled = np.concatenate(
            [own[0] // 2 if len(own) > 1 else np.full(len(own[0]), -1) for own in rows]
        )
        self.factors = np.where(self.stalled < 0, 1.0, allowed.stall_factor)
        self.loadings = [
            _joined([_at_rows(sample, loading_of(sample, work.point), kept) for _, sample, kept in parts])
        ]

    def describe(self, row: int) -> tuple[str, str]:
        """Return a row's duty, and its pose in words."""
        place, stalled = int(self.places[row]), int(self.stalled[row])
        pose = self.work.describe(place, int(self.poses[row]))
        if stalled >= 0:
            pose = f"stall{f' of {self.drives[stalled]}' * (len(actuators(self.work.machine)) > 1)}, {pose}"
        return self.work.duty_of(place), pose

    def peaks(self, static: Scalar) -> tuple[float, float]:
        """Return the largest load behind a result of `static`: at work, and in a stall, if there is any."""
        loads, in_stall = self._rows([static]) / self.factors, self.stalled >= 0
        stalled = float(loads[in_stall].max()) if in_stall.any() else np.nan
        return float(loads[~in_stall].max()) + 0.0, stalled + 0.0

    def _rows(self, values: Sequence[Scalar]) -> PerPose:
        return np.broadcast_to(values[0], self.poses.shape)

    def static(self, values: Sequence[Scalar]) -> Scalar:
        """Return the value at each row, a stall's times its factor."""
        return self._rows(values) * self.factors

    def working_peak(self, values: Sequence[Scalar]) -> Scalar:
        """Return the largest value without the stalls."""
        return float(self._rows(values)[self.stalled < 0].max()) + 0.0

    def mean(self, values: Sequence[Scalar]) -> Scalar:
        """Return the largest mean over the steps of one case."""
        rows, means = self._rows(values), [0.0]
        for place, origin in enumerate(self.work.origins):
            own = (self.places == place) & (self.stalled < 0)
            if own.any() and (origin.name == "step" or origin.case.factors is not None):
                means.append(float(rows[own].mean()))
        return max(means)

    def _duty_rows(self, duty: str) -> tuple[Bool[np.ndarray, " row"], Int[np.ndarray, " step"]]:
        """Return the rows of all a duty's cases, and those of its plain path in order."""
        own = np.array([(origin.leg.duty if origin.leg else "") == duty for origin in self.work.origins])
        steps = np.array([origin.name == "step" for origin in self.work.origins])
        rows = own[self.places] & (self.stalled < 0)
        return rows, np.flatnonzero(rows & steps[self.places])

    def cyclic(self, highs: Sequence[Scalar], lows: Sequence[Scalar]) -> Scalar:
        """Return the equivalent range. Each duty's largest cycle spans all its cases, and no load."""
        high, low, blocks = self._rows(highs), self._rows(lows), []
        for duty, count in self.cycles.items():
            rows, path = self._duty_rows(duty)
            widest = float(high[rows].max(initial=0) + low[rows].max(initial=0))
            blocks.append((ranges_of((high - low)[path], widest), count))
        return equivalent_range(blocks)

    def cyclic_vector(self, vectors: Sequence[Sequence[Vec]]) -> Scalar:
        """Return the equivalent range of the worst fibre."""
        if not self.cycles:
            return 0.0
        counted = np.any([self._duty_rows(duty)[0] for duty in self.cycles], axis=0)
        angles = np.linspace(0, np.pi, DIRECTIONS, endpoint=False).tolist()
        fibres = [(vector, Vec(np.cos(angle), np.sin(angle))) for vector in vectors[0] for angle in angles]

        def widest(fibre: tuple[Vec, Vec]) -> float:
            stresses = self._rows([Vec.dot(*fibre)])[counted]
            return float(stresses.max(initial=0) - stresses.min(initial=0))

        histories = [Vec.dot(*fibre) for fibre in sorted(fibres, key=widest)[-COUNTED_DIRECTIONS:]]
        return max(float(self.cyclic([np.maximum(it, 0)], [np.maximum(-it, 0)])) for it in histories)

    def members_of(self, loading: Loading) -> dict[str, Bar]:
        """Return the members. If a link's inertia says that its mass is compact, the worse counts."""
        masses, bars = self.work.machine.masses, super().members_of(loading)
        self.doubtful: dict[str, Bar] = {}
        """The members as they would be if a mass that has no inertia sat at its centre."""
        compacted = {
            link: list(map(with_compact_mass, own)) for link, own in loading.actions.items() if link in masses
        }
        for name, other in super().members_of(loading._replace(actions=compacted)).items():
            if name in bars:
                member = bars[name].member
                worse = {it: np.maximum(getattr(member, it), getattr(other.member, it)) for it in FORCES}
                chosen = bars if masses[member.link].inertia else self.doubtful
                chosen[name] = bars[name]._replace(member=member._replace(**worse))
        return bars


def _even_or_peak(sizes: Any, kept: Bool[np.ndarray, "stall pose"]) -> Bool[np.ndarray, "stall pose"]:
    """Return some even poses, the last, and for each stall the pose of its largest force."""
    count, chosen = kept.shape[1], np.zeros_like(kept)
    chosen[:, [*range(0, count, count // STALL_POSES + 1), count - 1]] = True
    chosen[np.arange(len(kept)), np.where(kept, sizes, 0).argmax(1)] = True
    return chosen


def _at_rows(sample: Sample, loading: Loading, kept: Bool[np.ndarray, "*stall pose"]) -> Loading:
    """Return a loading as flat arrays, at the `kept` poses alone.

    Where a one-way load is about to reverse, the links' actions need not balance. The poses beside stand in.
    """
    clear = np.ones(kept.shape, bool)
    for load in sample.machine.loads:
        if not isinstance(load, LoadTable) or load.when == "always":
            continue
        if sample.moving and load.link in sized_links(sample.machine):
            clear &= abs(np.asarray(sample.state.ratio(load.over))) > TURNING_POINT
    acts = clear[kept] | (not clear[kept].any())

    def rows(values: Any) -> Any:
        return jax.tree.map(lambda value: np.broadcast_to(np.asarray(value, float), kept.shape)[kept], values)

    def action_rows(action: Action) -> Action:
        at, force, couple, friction, spread = rows(action[1:])
        return Action(action.name, at, force * acts, couple * acts, friction * acts, spread)

    actions = {link: list(map(action_rows, own)) for link, own in loading.actions.items()}
    return Loading(actions, *rows(loading[1:]))


def _joined(loadings: Sequence[Loading]) -> Loading:
    """Return the loadings' rows one after another. An action keeps its name only if its point is fixed."""

    def join(parts: Sequence[Any]) -> Any:
        return jax.tree.map(lambda *values: np.concatenate(values), *parts)

    def joined_action(parts: Sequence[Action]) -> Action:
        at, *rest = join([part[1:] for part in parts])
        if np.ptp(at.x) or np.ptp(at.y):
            return Action("", at, *rest)
        return Action(parts[0].name, Vec(float(at.x[0]), float(at.y[0])), *rest)

    actions = {
        link: [joined_action(same) for same in zip(*(it.actions[link] for it in loadings), strict=True)]
        for link in loadings[0].actions
    }
    return Loading(actions, *join([loading[1:] for loading in loadings]))
