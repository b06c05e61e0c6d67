"""The duty of each stored pose, and the duty and the pose that set each peak of a published design."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from explore.analysis.descriptions import describe_place
from explore.analysis.stroke_columns import drive_columns, drives_with_columns
from explore.problem.worst_rows import LOAD_CASE
from kernels import Machine
from kernels.interface import duty_name, leg_and_progress, peak_joints

PEAK_PLACES = {"peak_reaction_at": "peak reaction", "peak_drive_at": "peak drive"}
"""The front's columns that say where each peak is set, with that peak in words."""


def with_duties(
    machine: Machine, front: pd.DataFrame, strokes: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return one kind's front with its `PEAK_PLACES`, and its strokes with their `duty`, if it has duties.

    `machine` is any of the designs, which all have the same duties.
    """
    if machine.duties:
        duties = [leg_and_progress(machine, progress)[0].duty for progress in strokes["progress"]]
    elif machine.duty_names:
        duties = [duty_name(machine, case == "hold") for case in strokes["case"]]
    else:
        return front, strokes
    # A job's peaks have rows of their own, and a step that only ties with one is not to be named.
    rows = strokes[strokes["case"] != "step"] if machine.duties else strokes
    places = [place for _, own in rows.groupby("design") for place in _places(machine, own)]
    by_peak = dict(zip(PEAK_PLACES, np.reshape(places, (-1, len(PEAK_PLACES))).T, strict=True))
    return front.assign(**by_peak), strokes.assign(duty=duties)


def load_case_name(number: float, is_back: float) -> str:
    """Return a load case's name, from a stored row's `load_case` and `stroke_back`."""
    return f"load case {number:.0f}" + ", back" * bool(is_back)


def _places(machine: Machine, poses: pd.DataFrame) -> Iterator[str]:
    """Yield where one design's peak reaction and peak drive are set, from its stored poses."""
    reactions = [
        np.hypot(poses[f"reaction_{it}_x_N"], poses[f"reaction_{it}_y_N"]) for it in peak_joints(machine)
    ]
    for sizes in (np.max(reactions, axis=0), poses[drive_columns(machine)].abs().max(axis=1).to_numpy()):
        row = poses.iloc[int(np.nanargmax(sizes))]
        if machine.duties:
            place = _describe_row(machine, row)
        elif row["case"] == "hold":
            place = f"in {duty_name(machine, True)}, at the start"
        else:
            place = f"in {duty_name(machine, False)}, at {100 * row['progress']:z.0f} % of the stroke"
        is_loaded = row["case"] == LOAD_CASE
        yield f"{place} ({load_case_name(row['load_case'], row['stroke_back'])})" if is_loaded else place


def _describe_row(machine: Machine, row: pd.Series) -> str:
    travels = {
        it.name: np.radians(row[named.travel]) if it.is_angle else row[named.travel]
        for it, named in drives_with_columns(machine)
    }
    return describe_place(machine, *leg_and_progress(machine, row["progress"]), travels)


def describe_peak_places(design: pd.Series) -> list[str]:
    """Return a sentence on where each peak of one design of a front is set."""
    known = {words: design.get(column) for column, words in PEAK_PLACES.items()}
    return [f"The {words} is set {place}." for words, place in known.items() if isinstance(place, str)]
