"""The analysis of a machine with duties: each leg is analysed as a stroke, and their tables are joined."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from explore.analysis.change_point_forces import forces_in_numpy
from explore.analysis.descriptions import describe_leg, describe_travels
from explore.analysis.job_legs import check_arrival, checked_legs, joined, machine_on, standing
from explore.analysis.posing import coordinates_of, named_postures, swept_postures
from explore.analysis.slider_ends import first_departure
from explore.analysis.stroke_columns import peak_columns
from explore.analysis.stroke_grid import table_progress
from explore.analysis.stroke_result import Analysis
from explore.analysis.stroke_solver import slide_travels
from explore.analysis.stroke_tables import analyze_stroke, at_peaks, state_table
from explore.errors import InfeasibleError
from explore.units import FileUnits
from kernels import Machine, State
from kernels.interface import (
    STROKE,
    Leg,
    Posture,
    closure_error,
    duty_named,
    fine_sweep_rows,
    job_progress,
    load_cases,
    sweep_shares,
)

JOB_COLUMNS = ["duty", "capacity_N", "limited_by"]
"""The columns that come first in the table of a machine with duties."""


def analyze_duties(
    machine: Machine, source: str, step: float | None, accuracy: float, units: FileUnits
) -> Analysis:
    """Return the analysis of an assembled machine's duties. A `step` overrules the rows of their paths."""
    legs, postures = checked_legs(machine, source), named_postures(machine, source)
    parts = [_analyze_leg(machine, leg, postures, source, step, accuracy, units) for leg in legs]

    def table_of(tables: list[pd.DataFrame]) -> pd.DataFrame:
        duties = np.repeat([leg.duty for leg in legs], list(map(len, tables)))
        # Tables with different columns join into many small blocks, and a copy makes them one again.
        whole = pd.concat(tables, ignore_index=True).copy().assign(duty=duties)
        if "case" in whole:
            whole["case"] = whole["case"].fillna("step")
        whole = whole.reindex(columns=list(dict.fromkeys([*JOB_COLUMNS, *whole])))
        return whole.astype({"limited_by": object}).copy()

    def through_job(progress: list[np.ndarray]) -> np.ndarray:
        return np.concatenate([job_progress(leg, own, len(legs)) for leg, own in enumerate(progress)])

    case_table = None
    if load_cases(machine):
        case_table = table_of([it.fine_table[:0] if it.case_table is None else it.case_table for it in parts])
        cased = [
            np.zeros(0) if it.case_table is None else it.case_table["progress"].to_numpy() for it in parts
        ]
        case_table["progress"] = through_job(cased)
    steps = [part.case_progress["step"] for part in parts]
    change_points = [
        point._replace(progress=float(job_progress(number, point.progress, len(legs))))
        for number, part in enumerate(parts)
        for point in part.change_points
    ]
    return Analysis(
        source,
        machine,
        table_of([part.table for part in parts]),
        table_of([part.fine_table for part in parts]),
        max(part.peak_reaction for part in parts),
        max(part.peak_drive for part in parts),
        max(part.closure_error for part in parts),
        None,
        progress=through_job([part.progress for part in parts]),
        states={"step": joined([_alike(part.states["step"]) for part in parts], list(map(len, steps)))},
        case_progress={"step": through_job(steps)},
        change_points=tuple(change_points),
        case_table=case_table,
        units=units,
        legs=tuple(parts),
        poses={name: coordinates_of(machine, posture) for name, posture in postures.items()},
    )


def _alike(state: State) -> State:
    """Return a leg's state without the parts that only some legs have."""
    return replace(state, capacity=None, ideal_torques={})


def _analyze_leg(
    machine: Machine,
    leg: Leg,
    postures: Mapping[str, Posture],
    source: str,
    step: float | None,
    accuracy: float,
    units: FileUnits,
) -> Analysis:
    duty, name = duty_named(machine, leg.duty), f"{source}: {describe_leg(leg)}"
    start, stop = postures[leg.start], postures[leg.stop]
    if leg.sort == "rest":
        return _analyze_at_rest(machine_on(machine, leg, start, start), start, np.ones(1, bool), name, units)
    if leg.sort == "sweep":
        fine = fine_sweep_rows(duty)
        shares = sweep_shares([fine] * len(duty.sweep))
        grid = swept_postures(machine, duty, shares, source)
        stride = (fine - 1) // (duty.rows - 1)
        in_table = np.all([np.rint(share * (fine - 1)) % stride == 0 for share in shares], axis=0)
        return _analyze_at_rest(machine_on(machine, leg, grid, grid), grid, in_table, name, units)
    rows = table_progress(1.0, step or 1 / (duty.rows - 1))
    analysis = analyze_stroke(machine_on(machine, leg, start, stop), name, rows, accuracy, units)
    check_arrival(machine, leg, analysis.states["step"], stop, source)
    return analysis


def _analyze_at_rest(
    machine: Machine, postures: Posture, in_table: np.ndarray, source: str, units: FileUnits
) -> Analysis:
    """Return the analysis of a machine that stands in each of these postures. Some are `in_table` too."""
    movement, progress = standing(machine, postures, len(in_table)), np.linspace(0, 1, len(in_table))
    if found := first_departure(machine, slide_travels(movement.placed)):
        travels = {
            name: np.broadcast_to(it, len(progress))[found.row] for name, it in movement.crank_angles.items()
        }
        place = f"at {describe_travels(machine, travels, 1)}"
        raise InfeasibleError(
            f"{source}: {found.describe(place)} Keep the duty within it, or lengthen the range."
        )
    cases = {"step": STROKE} | {case.name: case for case in load_cases(machine)}
    states = {
        name: forces_in_numpy(case.loaded(machine), movement, 1.0, {})[0] for name, case in cases.items()
    }
    fine, *loaded = (state_table(machine, state, progress) for state in states.values())
    loaded = [table.assign(case=name) for name, table in zip(list(cases)[1:], loaded, strict=True)]
    every = pd.concat([fine, *loaded], ignore_index=True)
    reaction, drive = (
        float(np.nanmax(every[names].abs().to_numpy(float), initial=0)) for names in peak_columns(machine)
    )

    table = fine[in_table]
    if loaded:
        peaks = [at_peaks(machine, each) for each in loaded]
        table = pd.concat([table.assign(case="step"), *peaks])
    return Analysis(
        source,
        machine,
        table.drop(columns="progress").reset_index(drop=True),
        fine.drop(columns="progress").copy(),
        reaction,
        drive,
        float(np.max(closure_error(movement.placed))),
        None,
        progress=progress,
        states=states,
        case_progress=dict.fromkeys(states, progress),
        case_table=pd.concat(loaded, ignore_index=True) if loaded else None,
        units=units,
    )
