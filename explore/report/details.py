"""The page's data for each design: its file, its drawing and its poses, thinned to fit a size."""

from __future__ import annotations

import base64
import gzip
import json
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from explore.detail.allowables import read_allowables
from explore.detail.earlier_pins import thin_pins_of_record
from explore.errors import InputError
from explore.formats import parse_document
from explore.formats.mechanism import mechanism_from
from explore.report.page_design import PageDesign
from explore.report.skeleton import PoseSeries
from explore.runs.landmarks import landmarks
from explore.runs.peak_places import PEAK_PLACES
from explore.runs.restating import restated

if TYPE_CHECKING:
    from explore.runs.run import Run

_STRIDES = (1, 2, 3, 4)
"""Each divides the 72 steps of a stored stroke."""
_SAMPLE_DESIGNS = 24
"""Designs from which the size of them all is estimated."""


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
    def design(number: int) -> PageDesign:
        own = np.asarray(rows[number])
        poses = dict(zip(map(str, numbers), values[own].T, strict=True))
        stored = (
            files[number] | places.get(number, {}) | {"file": restated(files[number]["mechanism"], units)}
        )
        return _page_design(stored, poses, cases[own], f"{run.folder}: design {number}")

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


def _page_design(
    stored: Mapping[Hashable, Any], poses: PoseSeries, cases: np.ndarray, source: str
) -> PageDesign:
    """Return one design of a run, from its rows of the run's tables."""
    document = parse_document(stored["mechanism"], source)
    record = stored.get("stack")
    machine = mechanism_from(document).machine
    design = PageDesign(machine, poses, cases, record if isinstance(record, str) else None, source)
    if stack := design.facts["stack"]:
        allowed = read_allowables(document.section("sizing"))
        stack["cautions"] = thin_pins_of_record(stack, design.peak_reactions, allowed)
    envelope = [stored[f"envelope_{side}_m"] for side in ("left", "bottom", "right", "top")]
    places = [stored[column] for column in PEAK_PLACES if isinstance(stored.get(column), str)]
    design.facts |= {
        "file": stored["file"],
        "envelope": np.round(envelope, 5).tolist() if np.isfinite(envelope).all() else None,
        "peakPlaces": dict(zip(("reaction", "drive"), places, strict=False)),
    }
    return design
