"""`Analysis`, which `analyze` returns: its tables, its drives' mean efforts, and its summary in words."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace

import numpy as np
import pandas as pd

from explore.analysis import job_summary
from explore.analysis.change_point_forces import Indeterminacy
from explore.analysis.column_cases import (
    ColumnCases,
    cases_of_table,
    describe_extreme,
    describe_governing,
    read_column,
)
from explore.analysis.descriptions import describe_pose, describe_structure
from explore.analysis.stroke_columns import (
    drives_of,
    drives_with_columns,
    holding_rows,
    output_of,
    reaction_columns,
)
from explore.analysis.stroke_grid import Progress
from explore.formats.vocabulary import vocabulary_of
from explore.text_table import text_table
from explore.units import (
    DEFAULT_UNITS,
    UNITS,
    FileUnits,
    format_digits,
    format_quantity,
    in_own_units,
    shown_in,
    split_column,
)
from kernels import Hand, Machine, State
from kernels.interface import (
    SolvedCases,
    actuators,
    crank_cylinders,
    duration_of,
    legs_of,
    where_known,
)

NEARLY_SINGULAR = 0.02
"""A transmission that dips below this and rises again is worth a note."""
MOST_NOTES = 4
NO_MEAN = 1e-6
"""A mean below this share of the effort's usual size is the error of integration, as over a closed cycle."""


@dataclass(frozen=True)
class Analysis:
    """One machine's motion and forces over its stroke or its duties. A column's name ends in its unit."""

    source: str
    """The file's name, or the kind of a machine that was given directly."""
    machine: Machine
    """The machine, with its exact `assembly`."""
    table: pd.DataFrame
    """A row at every step. Load tables and a holding case add rows, and the column `case`.

    With duties it has each duty's rows, and the columns `duty`, `capacity_N` and `limited_by`.
    """
    fine_table: pd.DataFrame
    """The same columns at every pose that was solved, at most 0.1° apart."""
    peak_reaction: float
    """The largest joint force over `all_poses` (N), without the joints in `exclude_from_peak`.

    It is infinite if a reaction grows without bound towards a change point or a dead point.
    """
    peak_drive: float
    """The largest torque (N·m) or force (N), as a magnitude, of the drives that have the first one's unit."""
    closure_error: float
    """The worst error in a bar's length, as a share of it."""
    efficiency: float | None
    """With friction: the work that leaves the mechanism over the stroke, as a share of what enters."""
    _: KW_ONLY
    progress: Progress = field(default_factory=lambda: np.zeros(0), repr=False)
    """The progress of each row of `fine_table`, from 0 at the start to 1 at the stop (`[pose]`)."""
    states: dict[str, State] = field(default_factory=dict, repr=False)
    """The motion and forces by case, in NumPy: `step`, and any `corner`, `hold`, `load case 1`, …."""
    case_progress: dict[str, Progress] = field(default_factory=dict, repr=False)
    """The progress of the poses of each of `states` (`[pose]`)."""
    change_points: tuple[Indeterminacy, ...] = ()
    """The change points passed, and any dead point on which the motion starts or stops.

    Each has its `progress`, the `joints` whose forces are NaN there, the `unbounded` ones among them, and
    as its `pose` the words `change point` or `dead point`.
    """
    case_table: pd.DataFrame | None = field(default=None, repr=False)
    """With load cases: every pose of each, with its `case` and `progress`. `table` has just their peaks."""
    units: FileUnits = field(default=DEFAULT_UNITS, repr=False)
    """The file's units, for the summary and the plots. They change no number here."""
    legs: tuple[Analysis, ...] = field(default=(), repr=False)
    """With duties: the analysis of each leg, pose at rest and sweep by itself, in order."""
    poses: dict[str, dict[str, float]] = field(default_factory=dict, repr=False)
    """With duties: each pose by name, as `plot_scheme` takes it, with the drives' travels (SI)."""

    @property
    def cautions(self) -> list[str]:
        """What keeps the machine from its job, such as a drive that is too weak, or makes a figure unsafe."""
        with shown_in(self.units):
            return list(job_summary.cautions(self.machine, cases_of_analysis(self)))

    @property
    def all_poses(self) -> pd.DataFrame:
        """The rows over which peaks are taken: `fine_table` with its `progress`, then `case_table`."""
        return pd.concat([self.fine_table.assign(progress=self.progress), self.case_table], ignore_index=True)

    @property
    def drive_means(self) -> pd.DataFrame:
        """A table by drive: `mean_torque_Nm` or `mean_force_N` over its travel, `work_J` and `mean_power_W`.

        They are of the plain stroke, with no holding case or load case. Work is negative where the load
        drives. A figure is NaN if there is no travel or speed to give it, or if the effort has no bound. With
        duties the work and the power are those of the working cycle, and each of `legs` has its own means.
        """
        if self.legs:
            return _cycle_means(self)
        return _drive_means(self.machine, _plain_stroke(self), self.change_points)

    @in_own_units
    def summary(self) -> str:
        """Return the main figures and any notes on singular poses, as plain text in the file's units."""
        lines = [f"{self.source}: {self.machine.mechanism.kind}, {_describe_motion(self.machine)}"]
        notes = [*_notes(self), *(f"Caution: {caution}" for caution in self.cautions)]
        lines += text_table(list(_figures(self)), left=(0, 1))
        return "\n".join(lines + [textwrap.fill(note, 110) for note in notes])

    def _repr_html_(self) -> str:
        from explore.report.notebook import analysis_html  # Only a notebook needs its libraries.

        return analysis_html(self)


def cases_of_analysis(analysis: Analysis) -> ColumnCases:
    """Return an analysis's cases, for the reduction that gives every peak."""
    if not analysis.legs:
        return cases_of_table(analysis.machine, analysis.all_poses)
    blocks = [
        replace(block, legs=(leg,), machine=part.machine)
        for leg, part in zip(legs_of(analysis.machine), analysis.legs, strict=True)
        for block in cases_of_analysis(part).blocks
    ]
    return SolvedCases(analysis.machine.motion, tuple(blocks), where_known)


def _plain_stroke(analysis: Analysis) -> pd.DataFrame:
    """Return the rows of `fine_table` without the holding case, each with its `progress`."""
    table = analysis.fine_table.assign(progress=analysis.progress)
    return table[~holding_rows(table)]


def _describe_motion(machine: Machine) -> str:
    motion = machine.motion
    if machine.duties:
        return f"doing {', '.join(duty.name for duty in machine.duties)}"
    if not machine.mechanism.structure.drives:
        return "a structure with no degree of freedom"
    if not vocabulary_of(machine.mechanism).by_dimensions:
        way = f"to {describe_pose(machine, 1.0, 1)}" if motion.travel else "as drawn"
        timed = motion.speed and motion.travel and not motion.acceleration
        pace = (
            f"in {format_digits(abs(float(motion.travel)) / float(motion.speed), 's', 6)}"
            if timed
            else "moving"
        )
        return f"{way}, {pace if motion.speed or motion.acceleration else 'static'}"
    start, stop = (format_digits(math.degrees(angle), "deg", 6) for angle in (motion.start, motion.stop))
    pace = f"at {format_quantity(motion.speed, 'rad_s')}" if motion.speed else "static"
    if motion.acceleration:
        gain = format_quantity(motion.acceleration, "rad_s2")
        pace = f"starting at {format_quantity(motion.speed, 'rad_s')} with {gain}"
    return f"crank {f'from {start} to {stop}' if motion.travel else f'at {start}'}, {pace}"


def _figures(analysis: Analysis) -> Iterator[tuple[str, str]]:
    """Yield the label and the text of each line of the summary."""
    machine, table = analysis.machine, analysis.fine_table
    topology, output = machine.mechanism.structure.topology, output_of(machine)
    yield "structure", describe_structure(machine.mechanism.structure)
    yield from job_summary.pose_lines(machine, analysis.poses)
    stroke, means = _plain_stroke(analysis), analysis.drive_means
    travels = {output.columns["position"]: f"travel of {output.label}", "nut_travel_m": "travel of the nut"}
    travels |= {
        f"joint_{name}_{axis}_m": f"travel of {name} in {axis}"
        for name in topology.members
        if name not in topology.pins
        for axis in "xy"
    }
    for column, name in (travels | {"cylinder_length_m": "cylinder stroke"}).items():
        if column in table and machine.motion.travel and np.ptp(stroke[column]) > 1e-9:
            low, high, unit = stroke[column].min(), stroke[column].max(), split_column(column)[1]
            travel, first, last = (
                format_quantity(round(value, 12) + 0.0, unit) for value in (high - low, low, high)
            )
            yield name, f"{travel}, between {first} and {last}"
    cases = cases_of_analysis(analysis)
    yield from job_summary.duty_lines(machine, cases)
    yield from _reaction_figures(analysis, cases)
    couples = {"guide_moment_Nm": "guide"} | {
        f"slider_{it.name}_moment_Nm": it.name for it in topology.sliders
    }
    for column, name in couples.items():
        if column in table and table[column].any():
            yield f"peak {name} moment", _describe_peak(analysis, cases, column)
    for drive, named in drives_with_columns(machine):
        if isinstance(machine.ratings.get(drive.name), Hand):  # It has a force, and no torque to speak of.
            continue
        label = vocabulary_of(machine.mechanism).effort_titles.get(named.label, named.title)
        unbounded = [it.pose for it in analysis.change_points if drive.name in it.drives and it.unbounded]
        yield (
            f"peak {label}",
            f"no bound, at a {unbounded[0]}" if unbounded else _describe_peak(analysis, cases, named.effort),
        )
        if machine.motion.travel and not machine.duties:
            figures = _describe_means(means.T[named.label].dropna(), stroke[named.effort].abs().mean())
            yield f"mean {label}", figures + " (on the plain stroke)" * (analysis.case_table is not None)
    if any(
        part.machine.motion.speed or part.machine.motion.acceleration for part in analysis.legs or [analysis]
    ):
        yield "peak drive power", _describe_peak(analysis, cases.moving, "drive_power_W")
        for name, column in (("force", "shaking_force_N"), ("moment", "shaking_moment_Nm")):
            if table[column].any():
                yield f"peak shaking {name}", _describe_peak(analysis, cases.moving, column)
    yield from job_summary.drive_lines(machine, cases)
    yield from job_summary.obstacle_lines(machine, cases)
    if analysis.efficiency is not None:
        known = not math.isnan(analysis.efficiency)
        yield "efficiency", f"{100 * analysis.efficiency:.1f} %" if known else "none, since no work is done"
    worst = f"{table['transmission'].min():.3g} {_worst_transmission(analysis)} (0 is a dead point)"
    singular = [point.pose for point in analysis.change_points]
    if crank_cylinders(machine):  # A cylinder's own dead point is none of the linkage.
        singular = [pose for pose in singular if pose != "dead point"]
    yield "worst transmission", f"0, at a {singular[0]}" if singular else worst
    yield "closure error", f"{analysis.closure_error:.1e} of a bar's length"


def _describe_means(figures: pd.Series, usual: float) -> str:
    """Return one drive's known `drive_means` as text. `usual` is the mean magnitude of its effort."""
    effort = next((name for name in ("mean_torque_Nm", "mean_force_N") if name in figures), None)
    if effort is None:
        return "not determined, since it has no bound"
    cancels = abs(figures[effort]) <= NO_MEAN * usual
    words = {effort: "", "work_J": "work ", "mean_power_W": "mean power "}
    return ", ".join(
        words[name] + format_quantity(0.0 if cancels else value, split_column(name)[1])
        for name, value in zip(figures.index, figures, strict=True)
    )


def _reaction_figures(analysis: Analysis, cases: ColumnCases) -> Iterator[tuple[str, str]]:
    """Yield the summary's lines on the peak reaction, and on each joint's peak."""
    machine = analysis.machine
    excluded, columns = machine.exclude_from_peak, reaction_columns(machine)
    peaks = {joint: float(cases.peak(read_column(name))) for joint, name in columns.items()}
    peaks |= {joint: math.inf for point in analysis.change_points for joint in point.unbounded}
    worst = max((joint for joint in peaks if joint not in excluded), key=peaks.__getitem__)
    unbounded = [it.pose for it in analysis.change_points if worst in it.unbounded]
    size = f"no bound, at a {unbounded[0]}" if unbounded else _describe_peak(analysis, cases, columns[worst])
    yield (
        "peak reaction",
        f"{size}, in {worst}{f' (without {listed})' if (listed := ', '.join(excluded)) else ''}",
    )
    sizes = {
        joint: "no bound" if math.isinf(peak) else format_quantity(peak, "N") for joint, peak in peaks.items()
    }
    yield "by joint", ", ".join(f"{joint} {size}" for joint, size in sizes.items())


def _notes(analysis: Analysis) -> Iterator[str]:
    """Yield a note on each change point and dead point, or on branches that nearly cross."""
    machine, points, least = analysis.machine, analysis.change_points, analysis.fine_table["transmission"]
    for point in points[:MOST_NOTES]:
        if point.pose == "dead point":
            yield (
                f"The motion {'stops' if point.progress else 'starts'} on a dead point, where the drive has "
                "no lever. That row has each value's limit, and leaves empty those that grow without bound."
            )
            continue
        unknown = [*point.joints, *(f"the drive {name}" for name in point.drives)]
        yield (
            f"Change point at {describe_pose(machine, point.progress, 2)}: two branches cross, and the "
            f"motion keeps to the smooth one. The forces in {', '.join(unknown)} are not determined there, "
            "and a row there leaves them empty."
            + (" Under these loads they grow without bound on the way." if point.unbounded else "")
            + " It starts there, on the branch nearer to [assembly], or else on the more even one."
            * (abs(point.progress) < 1e-6)
        )
    if len(points) > MOST_NOTES:
        yield f"There are {len(points) - MOST_NOTES} more change points."
    row = int(least.argmin())
    if not points and least.iloc[row] < NEARLY_SINGULAR and 0 < analysis.progress[row] < 1:
        place = _worst_transmission(analysis)
        yield (
            f"Two branches nearly cross {place}, and the motion swerves with this one. "
            "If they are meant to cross, as a parallelogram's do, give the lengths exactly."
        )


def _describe_peak(analysis: Analysis, cases: ColumnCases, column: str) -> str:
    """Return a column's value of the largest magnitude, and where it occurs, as text."""
    if any(column in point.columns for point in analysis.change_points):
        return "no bound, at a dead point"
    return describe_extreme(analysis.machine, cases, column)


def _worst_transmission(analysis: Analysis) -> str:
    """Return where the transmission is least."""
    cases, read = cases_of_analysis(analysis), read_column("transmission")
    return describe_governing(analysis.machine, cases.governing(read, cases.least(read)))


def _cycle_means(analysis: Analysis) -> pd.DataFrame:
    """Return the table `Analysis.drive_means` of a machine with duties."""
    machine, cases = analysis.machine, cases_of_analysis(analysis)
    moving = [leg for block in cases.cycle.blocks for leg in block.legs if leg.sort == "move"]
    means = _drive_means(machine, _plain_stroke(analysis), ()) * math.nan
    if not moving:
        return means
    means["work_J"] = sum(analysis.legs[leg.number].drive_means["work_J"] for leg in moving)
    if all(leg.timed for leg in moving):
        means["mean_power_W"] = means["work_J"] / float(cases.total(duration_of))
    return means


def _drive_means(
    machine: Machine, poses: pd.DataFrame, change_points: Sequence[Indeterminacy]
) -> pd.DataFrame:
    """Return the table `Analysis.drive_means`, from the stroke's `poses` in order, with their `progress`."""
    progress = poses["progress"].to_numpy()
    rows = {}
    for actuator, named in zip(actuators(machine), drives_of(machine), strict=True):
        drive = actuator.drive
        column = named.travel if actuator.is_direct else str(named.length)
        travel = poses[column].to_numpy() * UNITS[split_column(column)[1]].in_si
        way, mean = travel[-1] - travel[0], math.nan
        # With friction, every effort depends on the reactions.
        unbounded = any(
            it.unbounded and (machine.friction or drive.name in it.drives) for it in change_points
        )
        if machine.motion.travel and not unbounded:
            effort = poses[named.effort].to_numpy()
            known = np.isfinite(effort)  # On a change point it may be undetermined, but not beside it.
            # A drive that stands still has no travel to take the mean over, so it takes the motion's.
            shares = (travel - travel[0]) / way if way else progress
            mean = float(np.trapezoid(np.interp(progress, progress[known], effort[known]), shares))
        work = mean * way + 0.0 if way else 0.0
        rows[named.label] = {
            "mean_torque_Nm" if named.effort.endswith("_Nm") else "mean_force_N": mean,
            "work_J": work,
            "mean_power_W": work / (float(duration_of(machine.motion)) or math.nan),
        }
    table = pd.DataFrame.from_dict(rows, orient="index")
    return table.reindex(columns=["mean_torque_Nm", "mean_force_N", "work_J", "mean_power_W"])
