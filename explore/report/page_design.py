"""One design as a page draws it: what joins its points into links, and its series over the poses."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from jaxtyping import Bool

from explore.analysis.stroke_columns import drive_columns, drives_of, leading_drive
from explore.problem.stored_poses import LOAD_COLUMN
from explore.problem.worst_rows import LOAD_CASE
from explore.report.skeleton import PoseSeries, added_series, skeleton, stack_for_page, stored_placement
from explore.runs.peak_places import load_case_name
from explore.units import split_column
from kernels import Machine
from kernels.interface import load_cases

_DIGITS = 5
"""The significant digits that a series' largest value keeps."""
_DRAWN_COLUMN = re.compile(r"progress|(joint|reaction|load\d+)_.*[xy]_(m|N)|load\d+_moment_Nm")
_ENVELOPE_COLUMN = re.compile(r"cases_(.+)_Nm?")


class PageDesign:
    """One design as `Design` in `design.js` reads it: fixed `facts`, and series of values over the poses."""

    def __init__(
        self,
        machine: Machine,
        poses: PoseSeries,
        cases: np.ndarray,
        record: str | None = None,
        source: str = "",
    ) -> None:
        """Take the columns and the cases of `StoredPoses` in any order, and any `stack_record`."""
        order = np.lexsort((poses["progress"], cases == "hold"))
        poses = {name: values[order] for name, values in poses.items() if np.isfinite(values).any()}
        cases = cases[order]
        held = cases == "hold"
        drives, travel = drive_columns(machine), leading_drive(machine)
        series = {name: it for name, it in poses.items() if _DRAWN_COLUMN.fullmatch(name) or name in drives}
        series["travel"] = poses[travel.travel]
        series |= {
            name: np.where(held, 0, values) for name, values in series.items() if LOAD_COLUMN.match(name)
        }
        series |= {
            f"cases {found[1]}": np.nan_to_num(values)
            for name, values in poses.items()
            if (found := _ENVELOPE_COLUMN.fullmatch(name))
        }
        loaded = np.flatnonzero(cases == LOAD_CASE)
        placed = stored_placement(machine, poses)
        stack, discs = stack_for_page(record, machine, placed, source) if record else (None, {})
        series |= added_series(machine, placed, held, poses.get("load_case", np.zeros(len(held))), discs)

        joints = [name[9:-4] for name in series if name.startswith("reaction_") and name.endswith("_x_N")]
        reactions = {
            it: np.hypot(series[f"reaction_{it}_x_N"], series[f"reaction_{it}_y_N"]) for it in joints
        }
        self.peak_reactions = {joint: float(size.max()) for joint, size in reactions.items()}
        sizes = [size for joint, size in reactions.items() if joint not in machine.exclude_from_peak]
        self.names, self.values, self.cases = list(series), np.array(list(series.values())), cases
        self.peaks = [np.abs(curves).max(0).argmax() for curves in (sizes, [series[name] for name in drives])]
        self.facts: dict[str, Any] = skeleton(machine) | {
            "envelope": None,
            "joints": joints,
            "excluded": machine.exclude_from_peak,
            "hasLoadCases": bool(load_cases(machine)),
            "caseNames": [load_case_name(poses["load_case"][at], poses["stroke_back"][at]) for at in loaded],
            "drives": drives,
            "driveNames": [it.label for it in drives_of(machine) if it.effort in drives],
            "travel": [travel.label if machine.motion.travels else "Crank", split_column(travel.travel)[1]],
            "stack": stack,
            "peakPlaces": {},
        }

    def for_page(self, stride: int) -> dict[str, Any]:
        """Return the design as plain data, with one in `stride` of its even poses.

        A series is stored as its quantum, then the whole-number change in quanta from each pose to the next.
        """
        kept = self._kept_poses(stride)
        values = self.values[:, kept]
        largest = np.maximum(abs(values).max(1), 1e-2)
        quanta = 10.0 ** (np.floor(np.log10(largest)) + 1 - _DIGITS)
        changes = np.diff(np.rint(values / quanta[:, None]).astype(int), prepend=0)
        series = zip(self.names, quanta.tolist(), changes.tolist(), strict=True)
        return self.facts | {
            "cases": "".join(case[0] for case in self.cases[kept]),
            "series": {name: [quantum, *steps] for name, quantum, steps in series},
        }

    def _kept_poses(self, stride: int) -> Bool[np.ndarray, " pose"]:
        """Return which poses stay: one in `stride`, and the ends, corners, holding case and peaks."""
        kept = self.cases != "step"
        steps = np.flatnonzero(~kept)
        kept[[*steps[::stride], steps[-1], *self.peaks]] = True
        return kept & np.isfinite(self.values).all(0)
