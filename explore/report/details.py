"""What the page needs of each design: its file, its drawing and its poses, thinned to fit a size."""

from __future__ import annotations

import base64
import gzip
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from jaxtyping import Bool

from explore.analysis.stroke_columns import drive_columns, drives_of, leading_drive
from explore.errors import InputError
from explore.formats import parse_document
from explore.formats.mechanism import mechanism_from
from explore.report.skeleton import Columns, added_series, skeleton, stack_for_page, stored_placement
from explore.runs.landmarks import landmarks
from explore.runs.restating import restated
from explore.units import split_column
from kernels.interface import case_factors

if TYPE_CHECKING:
    from explore.runs.run import Run

_STRIDES = (1, 2, 3, 4)
"""Each divides the 72 steps of a stored stroke."""
_SAMPLE = 24
"""Designs from which the size of them all is foreseen."""
_DIGITS = 5
_DRAWN = re.compile(r"progress|(joint|reaction|load\d+)_.*[xy]_(m|N)|load\d+_moment_Nm")
_LOAD = re.compile(r"load\d+_")


class Details(NamedTuple):
    packed: str
    stride: int
    """The page has one in this many of the even poses."""
    designs: int
    """How many designs it has them for."""


def packed(content: Any) -> str:
    """Bytes, or data as JSON, in gzip and base64: small, and inert inside a page."""
    if not isinstance(content, bytes):
        content = json.dumps(content, separators=(",", ":"), allow_nan=False).encode()
    return base64.b64encode(gzip.compress(content, 5, mtime=0)).decode("ascii")


@contextmanager
def from_one_run(run: Run) -> Iterator[None]:
    """Turn a design or a column that one of the run's tables lacks into an error that says so."""
    try:
        yield
    except KeyError as missing:
        raise InputError(
            f"{run.folder}: {missing}: is missing from strokes.parquet or designs.parquet, which seem "
            "to come from another run. Run the study again."
        ) from None


def details_within(run: Run, room: int) -> Details:
    """As much as packs into `room` bytes. Poses are thinned first, then designs, and landmarks last."""
    numbers = run.strokes.drop(columns=["design", "case"]).select_dtypes("number")
    values, cases = numbers.to_numpy(float), run.strokes["case"].to_numpy(str)
    rows, files = run.strokes.groupby("design").indices, run.designs.set_index("design").to_dict("index")
    units = run.units

    @cache
    def design(number: int) -> _Design:
        own = np.asarray(rows[number])
        own = own[np.lexsort((values[own, numbers.columns.get_loc("progress")], cases[own] == "hold"))]
        poses = {name: at for name, at in zip(numbers, values[own].T, strict=True) if np.isfinite(at).any()}
        stored = files[number] | {"file": restated(files[number]["mechanism"], units)}
        return _Design(stored, poses, cases[own], f"{run.folder}: design {number}")  # type: ignore[arg-type]

    def pack(chosen: list[int], stride: int) -> str:
        with from_one_run(run):
            designs = {number: design(number) for number in chosen}
        return packed({number: found.for_page(stride) for number, found in designs.items()})

    for stride, chosen in _thinnings(run):
        sample = chosen[:: max(len(chosen) // _SAMPLE, 1)]
        if len(sample) < len(chosen) and len(pack(sample, stride)) * len(chosen) > room * len(sample):
            continue
        if len(text := pack(chosen, stride)) <= room:
            return Details(text, stride, len(chosen))
    return Details(packed({}), _STRIDES[-1], 0)


def _thinnings(run: Run) -> Iterator[tuple[int, list[int]]]:
    numbers = run.front["design"].tolist()
    marked = {number for _, own in run.front.groupby("kind") for number in landmarks(own, run.study).values()}
    for stride in _STRIDES:
        yield stride, numbers
    while numbers:
        numbers = numbers[1::2]
        yield _STRIDES[-1], sorted(marked | set(numbers))


class _Design:
    def __init__(self, stored: dict[str, Any], poses: Columns, cases: np.ndarray, source: str) -> None:
        machine = mechanism_from(parse_document(stored["mechanism"], source)).machine
        held = cases == "hold"
        drives, travel = drive_columns(machine), leading_drive(machine)
        series = {name: it for name, it in poses.items() if _DRAWN.fullmatch(name) or name in drives}
        series["travel"] = poses[travel.travel]
        series |= {name: np.where(held, 0, values) for name, values in series.items() if _LOAD.match(name)}
        placed, record = stored_placement(machine, poses), stored.get("stack")
        stack, discs = (
            stack_for_page(record, machine, placed, source) if isinstance(record, str) else (None, {})
        )
        series |= added_series(machine, placed, held, discs)

        joints = [name[9:-4] for name in series if name.startswith("reaction_") and name.endswith("_x_N")]
        sizes = [
            np.hypot(series[f"reaction_{joint}_x_N"], series[f"reaction_{joint}_y_N"])
            for joint in joints
            if joint not in machine.exclude_from_peak
        ]
        self.names, self.values, self.cases = list(series), np.array(list(series.values())), cases
        self.peaks = [np.abs(curves).max(0).argmax() for curves in (sizes, [series[name] for name in drives])]
        envelope = [stored[f"envelope_{side}_m"] for side in ("left", "bottom", "right", "top")]
        self.facts = skeleton(machine) | {
            "file": stored["file"],
            "envelope": np.round(envelope, 5).tolist() if np.isfinite(envelope).all() else None,
            "joints": joints,
            "excluded": machine.exclude_from_peak,
            "loadCases": len(case_factors(machine)),
            "drives": drives,
            "driveNames": [it.label for it in drives_of(machine) if it.effort in drives],
            "travel": [travel.label if machine.motion.travels else "Crank", split_column(travel.travel)[1]],
            "stack": stack,
        }

    def for_page(self, stride: int) -> dict[str, Any]:
        """A series is its quantum, then the whole-number change in quanta from each pose to the next."""
        kept = self._kept(stride)
        values = self.values[:, kept]
        largest = np.maximum(abs(values).max(1), 1e-2)
        quanta = 10.0 ** (np.floor(np.log10(largest)) + 1 - _DIGITS)
        changes = np.diff(np.rint(values / quanta[:, None]).astype(int), prepend=0)
        series = zip(self.names, quanta.tolist(), changes.tolist(), strict=True)
        return self.facts | {
            "cases": "".join(case[0] for case in self.cases[kept]),
            "series": {name: [quantum, *steps] for name, quantum, steps in series},
        }

    def _kept(self, stride: int) -> Bool[np.ndarray, " pose"]:
        """Thinning spares the ends, the corners, the holding case and the peaks."""
        kept = self.cases != "step"
        steps = np.flatnonzero(~kept)
        kept[[*steps[::stride], steps[-1], *self.peaks]] = True
        return kept & np.isfinite(self.values).all(0)
