"""The duty of each stored pose, and the duty and the pose that set each peak of a published design."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from explore.analysis.descriptions import describe_place
from explore.analysis.stroke_columns import drive_columns, drives_with_columns
from kernels import Machine
from kernels.interface import duty_name, leg_and_progress, load_cases, peak_joints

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
        places = [_describe_row(machine, row) for _, row in strokes[strokes["case"] == "peak"].iterrows()]
    elif machine.duty_names:
        duties = [duty_name(machine, case == "hold") for case in strokes["case"]]
        places = [it for _, own in strokes.groupby("design") for it in _places_on_stroke(machine, own)]
    else:
        return front, strokes
    by_peak = dict(zip(PEAK_PLACES, np.reshape(places, (-1, len(PEAK_PLACES))).T, strict=True))
    return front.assign(**by_peak), strokes.assign(duty=duties)


def _places_on_stroke(machine: Machine, poses: pd.DataFrame) -> Iterator[str]:
    """Yield where one design's peak reaction and peak drive are set, from its stored poses."""
    reactions = [
        np.hypot(poses[f"reaction_{it}_x_N"], poses[f"reaction_{it}_y_N"]) for it in peak_joints(machine)
    ]
    for sizes in (np.max(reactions, axis=0), poses[drive_columns(machine)].abs().max(axis=1).to_numpy()):
        row = poses.iloc[int(np.nanargmax(sizes))]
        if load_cases(machine):  # Their forces are not stored, and may be highest at another pose.
            yield f"in {' or '.join(machine.duty_names)}, over its load cases"
        elif row["case"] == "hold":
            yield f"in {duty_name(machine, True)}, at the start"
        else:
            yield f"in {duty_name(machine, False)}, at {100 * row['progress']:.0f} % of the stroke"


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
