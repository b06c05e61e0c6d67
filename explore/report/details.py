"""The page's data for each design: its file, its drawing and its poses, thinned to fit a size."""

from __future__ import annotations

import base64
import gzip
import json
import re
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from jaxtyping import Bool

from explore.analysis.stroke_columns import drive_columns, drives_of, leading_drive
from explore.detail.allowables import read_allowables
from explore.detail.earlier_pins import thin_pins_of_record
from explore.errors import InputError
from explore.formats import parse_document
from explore.formats.mechanism import mechanism_from
from explore.problem.worst_rows import LOAD_CASE
from explore.report.skeleton import PoseSeries, added_series, skeleton, stack_for_page, stored_placement
from explore.runs.landmarks import landmarks
from explore.runs.peak_places import PEAK_PLACES, load_case_name
from explore.runs.restating import restated
from explore.units import split_column
from kernels.interface import load_cases

if TYPE_CHECKING:
    from explore.runs.run import Run

_STRIDES = (1, 2, 3, 4)
"""Each divides the 72 steps of a stored stroke."""
_SAMPLE_DESIGNS = 24
"""Designs from which the size of them all is estimated."""
_DIGITS = 5
"""The significant digits that a series' largest value keeps."""
_DRAWN_COLUMN = re.compile(r"progress|(joint|reaction|load\d+)_.*[xy]_(m|N)|load\d+_moment_Nm")
_ENVELOPE_COLUMN = re.compile(r"cases_(.+)_Nm?")
_LOAD_COLUMN = re.compile(r"load\d+_")


class Details(NamedTuple):
    """The designs' data for the page, and how far it was thinned."""

    packed: str
    """Each design's data by its number, from `pack_for_page`."""
    stride: int
    """The page has one in this many of the even poses."""
    designs: int
    """How many designs it has them for."""


def pack_for_page(content: object) -> str:
    """Return bytes, or data as JSON, in gzip and base64, which is small and inert inside a page."""
    if not isinstance(content, bytes):
        content = json.dumps(content, separators=(",", ":"), allow_nan=False).encode()
    return base64.b64encode(gzip.compress(content, 5, mtime=0)).decode("ascii")


@contextmanager
def missing_data_as_input_error(run: Run) -> Iterator[None]:
    """Raise `InputError` in place of the `KeyError` for a design or a column that a run's table lacks."""
    try:
        yield
    except KeyError as missing:
        raise InputError(
            f"{run.folder}: {missing}: is missing from strokes.parquet or designs.parquet, which seem "
            "to come from another run. Run the study again."
        ) from None


def pack_details(run: Run, room: int) -> Details:
    """Pack as much of the front's designs as fits into `room` bytes.

    Poses are thinned first, then designs. Each kind's knee and ends are the last to go.
    """
    numbers = run.strokes.drop(columns=["design", "case"]).select_dtypes("number")
    values, cases = numbers.to_numpy(float), run.strokes["case"].to_numpy(str)
    rows, files = run.strokes.groupby("design").indices, run.designs.set_index("design").to_dict("index")
    units = run.units
    places = run.front.set_index("design").filter(list(PEAK_PLACES)).to_dict("index")

    @cache
    def design(number: int) -> _PageDesign:
        own = np.asarray(rows[number])
        own = own[np.lexsort((values[own, numbers.columns.get_loc("progress")], cases[own] == "hold"))]
        poses = {
            str(name): at for name, at in zip(numbers, values[own].T, strict=True) if np.isfinite(at).any()
        }
        stored = (
            files[number] | places.get(number, {}) | {"file": restated(files[number]["mechanism"], units)}
        )
        return _PageDesign(stored, poses, cases[own], f"{run.folder}: design {number}")

    def pack(chosen: list[int], stride: int) -> str:
        with missing_data_as_input_error(run):
            designs = {number: design(number) for number in chosen}
        return pack_for_page({number: found.for_page(stride) for number, found in designs.items()})

    for stride, chosen in _thinning_steps(run):
        sample = chosen[:: max(len(chosen) // _SAMPLE_DESIGNS, 1)]
        if len(sample) < len(chosen) and len(pack(sample, stride)) * len(chosen) > room * len(sample):
            continue
        if len(text := pack(chosen, stride)) <= room:
            return Details(text, stride, len(chosen))
    return Details(pack_for_page({}), _STRIDES[-1], 0)


def _thinning_steps(run: Run) -> Iterator[tuple[int, list[int]]]:
    """Yield ever smaller selections, each a stride over the poses and the numbers of the designs."""
    numbers = run.front["design"].tolist()
    landmark_designs = {
        number for _, own in run.front.groupby("kind") for number in landmarks(own, run.study).values()
    }
    for stride in _STRIDES:
        yield stride, numbers
    while numbers:
        numbers = numbers[1::2]
        yield _STRIDES[-1], sorted(landmark_designs | set(numbers))


class _PageDesign:
    """One design as `Design` in `design.js` reads it: fixed `facts`, and series of values over the poses."""

    def __init__(
        self, stored: Mapping[Hashable, Any], poses: PoseSeries, cases: np.ndarray, source: str
    ) -> None:
        document = parse_document(stored["mechanism"], source)
        machine = mechanism_from(document).machine
        held = cases == "hold"
        drives, travel = drive_columns(machine), leading_drive(machine)
        series = {name: it for name, it in poses.items() if _DRAWN_COLUMN.fullmatch(name) or name in drives}
        series["travel"] = poses[travel.travel]
        series |= {
            name: np.where(held, 0, values) for name, values in series.items() if _LOAD_COLUMN.match(name)
        }
        series |= {
            f"cases {found[1]}": np.nan_to_num(values)
            for name, values in poses.items()
            if (found := _ENVELOPE_COLUMN.fullmatch(name))
        }
        loaded = np.flatnonzero(cases == LOAD_CASE)
        placed, record = stored_placement(machine, poses), stored.get("stack")
        stack, discs = (
            stack_for_page(record, machine, placed, source) if isinstance(record, str) else (None, {})
        )
        series |= added_series(machine, placed, held, poses.get("load_case", np.zeros(len(held))), discs)

        joints = [name[9:-4] for name in series if name.startswith("reaction_") and name.endswith("_x_N")]
        reactions = {
            it: np.hypot(series[f"reaction_{it}_x_N"], series[f"reaction_{it}_y_N"]) for it in joints
        }
        if stack:
            peaks = {joint: float(size.max()) for joint, size in reactions.items()}
            stack["cautions"] = thin_pins_of_record(stack, peaks, read_allowables(document.section("sizing")))
        sizes = [size for joint, size in reactions.items() if joint not in machine.exclude_from_peak]
        self.names, self.values, self.cases = list(series), np.array(list(series.values())), cases
        self.peaks = [np.abs(curves).max(0).argmax() for curves in (sizes, [series[name] for name in drives])]
        envelope = [stored[f"envelope_{side}_m"] for side in ("left", "bottom", "right", "top")]
        places = [stored[column] for column in PEAK_PLACES if isinstance(stored.get(column), str)]
        self.facts = skeleton(machine) | {
            "file": stored["file"],
            "envelope": np.round(envelope, 5).tolist() if np.isfinite(envelope).all() else None,
            "joints": joints,
            "excluded": machine.exclude_from_peak,
            "hasLoadCases": bool(load_cases(machine)),
            "caseNames": [load_case_name(poses["load_case"][at], poses["stroke_back"][at]) for at in loaded],
            "drives": drives,
            "driveNames": [it.label for it in drives_of(machine) if it.effort in drives],
            "travel": [travel.label if machine.motion.travels else "Crank", split_column(travel.travel)[1]],
            "stack": stack,
            "peakPlaces": dict(zip(("reaction", "drive"), places, strict=False)),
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
