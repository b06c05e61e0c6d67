"""The analysis of one stroke: its motion, reactions and drive efforts in every case, as tables.

If the stroke starts or stops on a dead point, that row has each column's limit, or NaN if it has none.
"""

from __future__ import annotations

import math
from dataclasses import replace

import jax
import numpy as np
import pandas as pd

from explore.analysis.branch_walk import FollowedBranch
from explore.analysis.change_point_forces import Indeterminacy, forces_in_numpy
from explore.analysis.column_cases import cases_of_table, read_column
from explore.analysis.stroke_columns import (
    columns,
    drives_of,
    drives_with_columns,
    holding_rows,
    peak_columns,
    reaction_columns,
)
from explore.analysis.stroke_grid import Progress, largest_travel
from explore.analysis.stroke_result import Analysis
from explore.analysis.stroke_solver import (
    SolvedStroke,
    case_named,
    lowest_values,
    solve_on_branch,
    walk_stroke,
)
from explore.errors import InfeasibleError
from explore.units import FileUnits, split_column
from kernels import Machine, Scalar, State
from kernels.interface import closure_error, duty_name, load_cases, moving_in, power_out_and_in

_SAME_POSE = math.radians(1e-7)
"""Rows that are nearer than this in the drive's travel (rad) are at one pose."""
_SAME_FORCE = 1e-6
"""Reactions that differ by less than this share of the largest are equal."""
_LIMIT_DISTANCES, _LIMIT_WEIGHTS = np.array([1.0, 4, 9, 100]), np.array([3.0, -3, 1, 0])
"""Near a dead point all is a series in the root of the distance, so these weights give the limit."""


def analyze_stroke(
    machine: Machine, name: str, wanted: Progress, accuracy: float, units: FileUnits
) -> Analysis:
    """Return the analysis of an assembled machine's one stroke, with a table at the `wanted` progress."""
    branch = walk_stroke(machine, name)
    solution, rows = solve_on_branch(machine, branch, wanted, name)
    error = max(float(np.max(closure_error(state.placed))) for state in solution.states.values())
    if not error <= accuracy:
        raise InfeasibleError(
            f"{name}: the loops close only to {error:.1e}, not to the accuracy of "
            f"{accuracy:g}, since the links differ so much in size. Ask for less accuracy."
        )
    parts = {case: _case_table(machine, branch, solution, case) for case in solution.states}
    singular = solution.change_points
    singular += tuple(
        _write_dead_end_limits(machine, branch, solution, parts, end) for end in branch.dead_ends
    )
    efficiency = None
    if machine.friction:
        ideal, _ = solve_on_branch(replace(machine, friction=None, variable_loads=()), branch, wanted, name)
        efficiency = _add_efficiency(machine, parts, solution, ideal)
    loaded = [parts.pop(case.name).assign(case=case.name) for case in load_cases(machine)]
    table, fine_table = _tables(machine, parts, rows)
    cases = cases_of_table(machine, pd.concat([fine_table, *loaded], ignore_index=True))
    reaction, drive = (float(cases.peak(*map(read_column, names))) for names in peak_columns(machine))
    if loaded:
        worst = [at_peaks(machine, each) for each in loaded]
        table = pd.concat([table.assign(case=table.get("case", "step")), *worst], ignore_index=True)
    for point in singular:
        if set(point.unbounded) - set(machine.exclude_from_peak):
            reaction = math.inf
        if point.drives and point.unbounded:
            drive = math.inf
    progress = fine_table["progress"].to_numpy()
    if machine.duty_names:
        table, fine_table = (_with_duty_column(machine, it) for it in (table, fine_table))
    return Analysis(
        name,
        machine,
        # A copy joins the many blocks that dropping a column leaves, and that slow down every later step.
        table.drop(columns="progress", errors="ignore").copy(),
        fine_table.drop(columns="progress").copy(),
        reaction,
        drive,
        error,
        efficiency,
        progress=progress,
        states=solution.states,
        case_progress=solution.progress,
        change_points=singular,
        case_table=pd.concat(loaded, ignore_index=True) if loaded else None,
        units=units,
    )


def _with_duty_column(machine: Machine, table: pd.DataFrame) -> pd.DataFrame:
    """Return a stroke's table with the names that the machine gives to its stroke and its holding case."""
    return table.copy().assign(
        duty=np.where(holding_rows(table), duty_name(machine, True), duty_name(machine, False))
    )


def _case_table(machine: Machine, branch: FollowedBranch, solution: SolvedStroke, case: str) -> pd.DataFrame:
    """Return one case's table, with a row at each of its poses and the column `progress`."""
    progress = solution.progress[case]
    return state_table(machine, replace(solution.states[case], turns=branch.turns(progress)), progress)


def state_table(machine: Machine, state: State, progress: Progress) -> pd.DataFrame:
    """Return a state's table, with the column `progress`."""
    found = jax.device_get(columns(machine, state, len(progress)))
    # Rid the drives' travels of the rounding that radians left, and every column of negative zeros.
    found |= {
        it.travel: found[it.travel].round(11 if it.travel.endswith("deg") else 14)
        for it in drives_of(machine)
    }
    cells = {name: values + 0.0 for name, values in found.items()} | {"progress": progress}
    if state.capacity:
        labels = np.array([drive.label for drive in drives_of(machine)], object)
        cells["limited_by"] = labels[np.broadcast_to(state.capacity.limited_by, progress.shape).astype(int)]
    return pd.DataFrame(cells)


def _add_efficiency(
    machine: Machine, parts: dict[str, pd.DataFrame], real: SolvedStroke, ideal: SolvedStroke
) -> float:
    """Add the column `efficiency` to each of `parts`, and return the whole stroke's efficiency.

    `ideal` is the solution without friction. Either the drive or the load may supply the work.
    """
    gears = machine.motion.gears(machine.mechanism.structure)

    def drive_power(state: State) -> Scalar:
        return sum(state.torques[name] * gear for name, gear in gears.items())

    def powers(case: str) -> tuple[Scalar, Scalar]:
        return power_out_and_in(
            *(drive_power(it.states[case]) + 0 * real.progress[case] for it in (real, ideal))
        )

    for case, part in parts.items():  # Where no work is done, it is NaN.
        part["efficiency"] = np.divide(*powers(case)) if case in ("step", "corner") else np.nan
    given, taken = (np.trapezoid(power, real.progress["step"]) for power in powers("step"))
    return float(given / taken)


def _tables(
    machine: Machine, parts: dict[str, pd.DataFrame], rows: np.ndarray
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the table at the `rows` asked for and the table at every pose, from those of the cases."""
    fine = parts["step"] if machine.motion.travel else parts["step"].iloc[:1].copy()
    others = [part.assign(case=case) for case, part in parts.items() if case != "step"]
    if not others:
        return fine.iloc[rows].reset_index(drop=True), fine
    # Among rows at one pose the first stays, so a step comes before a corner, and that before a peak.
    peaks = _peak_rows(machine, fine)
    chosen = [fine.iloc[rows].assign(case="step"), *others, fine.iloc[peaks].assign(case="peak")]
    return _merge_in_order(machine, chosen), _merge_in_order(machine, [fine.assign(case="step"), *others])


def _peak_rows(machine: Machine, table: pd.DataFrame) -> list[int]:
    """Return the row numbers of the peak reaction and of the peak drive."""
    return [int(table[names].abs().max(axis=1).argmax()) for names in peak_columns(machine) if names]


def at_peaks(machine: Machine, table: pd.DataFrame) -> pd.DataFrame:
    """Return the one or two rows of a load case's table that have its peak reaction and its peak drive."""
    return table.iloc[_peak_rows(machine, table)].drop_duplicates()


def _merge_in_order(machine: Machine, parts: list[pd.DataFrame]) -> pd.DataFrame:
    """Return the parts as one table, in the stroke's order with the holding case last, each pose once."""
    table = pd.concat(parts, ignore_index=True)
    held, along = holding_rows(table), table["progress"].to_numpy() * largest_travel(machine)
    order = np.lexsort((along, held))
    new_pose = (np.diff(along[order]) > _SAME_POSE) | np.diff(held[order])
    # A load that acts one way only jumps at a turning point, and then both sides are kept.
    forces = np.nan_to_num(table[list(reaction_columns(machine).values())].to_numpy()[order])
    new_pose |= abs(np.diff(forces, axis=0)).max(axis=1) > _SAME_FORCE * forces.max()
    first = np.minimum.reduceat(order, np.flatnonzero(np.append(True, new_pose)))
    kept = np.isin(order, first) | (table["case"] == "step").to_numpy()[order]
    return table.iloc[order[kept]].reset_index(drop=True)


def _write_dead_end_limits(
    machine: Machine,
    branch: FollowedBranch,
    solution: SolvedStroke,
    parts: dict[str, pd.DataFrame],
    end: float,
) -> Indeterminacy:
    """Write each column's limit into the rows at an `end` on a dead point, and return what has no bound."""
    near = end + (branch.off_dead_ends(np.array([end])) - end) * _LIMIT_DISTANCES
    lowest, unbounded = lowest_values(machine, solution.states["step"], solution.progress["step"]), set()
    for name, part in parts.items():
        if (rows := part["progress"] == end).any():
            case = case_named(machine, name)
            state = forces_in_numpy(
                case.loaded(machine), branch.movement(near, case.moving), case.moving, lowest
            )[0]
            state = moving_in(case.way, state)
            found = jax.device_get(columns(machine, replace(state, turns=branch.turns(near)), len(near)))
            limits = _extrapolate_to_dead_point(pd.DataFrame(found))
            part.loc[rows, limits.index] = limits.to_numpy()
            unbounded |= set(limits.index[limits.isna()])
    joints = tuple(joint for joint, name in reaction_columns(machine).items() if name in unbounded)
    drives = tuple(drive.name for drive, names in drives_with_columns(machine) if names.effort in unbounded)
    return Indeterminacy(end, joints, joints, drives, "dead point", tuple(sorted(unbounded)))


def _extrapolate_to_dead_point(near: pd.DataFrame) -> pd.Series:
    """Return each column's limit from its rows at `_LIMIT_DISTANCES`, or NaN if it grows without bound."""
    sizes = near.abs()
    # Rounding grows towards a dead point too, so a column counts only beside the largest of its unit.
    scales = sizes.iloc[-1].groupby(lambda name: split_column(name)[1]).transform("max")
    grows = sizes.iloc[0] > 5 * sizes.iloc[-1] + 1e-6 * scales
    limits = near.T @ _LIMIT_WEIGHTS
    return limits.mask(limits.abs() < 1e-3 * sizes.iloc[-1] + 1e-9 * scales, 0.0).mask(grows)
