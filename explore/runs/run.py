"""A run's folder: writing it, and opening it again."""

from __future__ import annotations

import json
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from explore.errors import InputError
from explore.formats import parse_document
from explore.formats.documents import stored_units
from explore.formats.files import atomic_write
from explore.runs.landmarks import DESIGN_NAMES, landmarks
from explore.runs.records import SearchRecord, StudyRecord
from explore.runs.summary import summary_text
from explore.units import FileUnits, in_own_units
from kernels import KINDS, Machine

if TYPE_CHECKING:
    from explore.formats.mechanism import MechanismFile

RUN_FORMAT = 2
"""Format 1 lacks the front's columns on what holds a design back, and is read as it is."""
FRONT_FILE, STUDY_FILE = "pareto.parquet", "study.toml"
TABLES = ("designs", "strokes", "cloud")
FILES = (FRONT_FILE, *(f"{name}.parquet" for name in TABLES), "pareto.png", "report.html", STUDY_FILE)
_RECORDS_KEY = b"assur4"


@dataclass(frozen=True)
class Run:
    """A finished run. It needs none of its study's code."""

    folder: Path
    front: pd.DataFrame
    """A row per design, non-dominated within its kind."""
    study: StudyRecord
    searches: dict[str, SearchRecord]
    """By kind."""
    designs: pd.DataFrame
    """`design`, its `mechanism` file's text, and its envelope from O: `envelope_left_m` and so on."""
    strokes: pd.DataFrame
    """Each design at some poses, for drawing: `design`, `case`, `progress`, coordinates, forces, loads."""
    cloud: pd.DataFrame
    """A sample of what the search explored: `kind`, `stage`, `feasible` and the objectives."""

    def __post_init__(self) -> None:
        # A run of format 1 has presets alone, and no column for their links.
        if "kind" in self.front and "links" not in self.front:
            counts = {name: len(kind.structure.topology.links) for name, kind in KINDS.items()}
            object.__setattr__(self, "front", self.front.assign(links=self.front["kind"].map(counts)))

    @property
    def units(self) -> FileUnits:
        """Those in which it is shown: the `[units]` of the study in its folder."""
        return stored_units(self.folder / STUDY_FILE)

    def row(self, design: int | str) -> pd.Series:
        """A design by its number, or `knee`, `first` or `last` of the first kind, or `KIND:knee`."""
        kind, _, name = str(design).strip().lower().rpartition(":")
        of_kind = self.front[self.front["kind"] == (kind or self.front["kind"].iloc[0])]
        if name in DESIGN_NAMES and len(of_kind):
            name = str(landmarks(of_kind, self.study)[name])
        rows = self.front[self.front["design"].astype(str) == name.removesuffix(".0")]
        if rows.empty:
            raise InputError(
                f"{self.folder}: design: there is no {design}. Give a number from 1 to {len(self.front)}, "
                f"or one of {', '.join(DESIGN_NAMES)}, or {self.front['kind'].iloc[-1]}:knee for that kind's."
            )
        return rows.iloc[0]

    def mechanism_text(self, design: int | str) -> str:
        """The design as a mechanism file."""
        return str(self.designs.set_index("design").at[self.row(design)["design"], "mechanism"])

    def mechanism_file(self, design: int | str) -> MechanismFile:
        from explore.formats.mechanism import mechanism_from

        file = mechanism_from(parse_document(self.mechanism_text(design), f"{self.folder}: design {design}"))
        return replace(file, units=self.units)

    def machine(self, design: int | str) -> Machine:
        """The design with its loads, masses and motion, ready for `analyze` or `solve_stroke`."""
        return self.mechanism_file(design).machine

    @in_own_units
    def summary(self) -> str:
        """The closing summary as plain text."""
        return summary_text(self.front, self.study, self.searches)


def load_run(folder: str | Path) -> Run:
    """Open what `run` or `sweep` wrote."""
    folder = Path(folder)
    folder = folder.parent if folder.name == FRONT_FILE else folder
    front = _read_parquet(folder / FRONT_FILE)
    try:
        records = json.loads(front.schema.metadata[_RECORDS_KEY])
        if records["format"] > RUN_FORMAT:
            raise InputError(
                f"{folder / FRONT_FILE}: format: is {records['format']}, from a newer assur4 "
                f"({records['version']}); this one reads up to {RUN_FORMAT}. Upgrade assur4."
            )
        study = StudyRecord.from_json(records["study"])
        searches = {kind: SearchRecord.from_json(search) for kind, search in records["searches"].items()}
    except (KeyError, TypeError, json.JSONDecodeError):
        raise InputError(
            f"{folder / FRONT_FILE}: its metadata is missing or damaged, as after another program saved it. "
            "Restore the file, or run the study again."
        ) from None
    tables = {name: _read_parquet(folder / f"{name}.parquet").to_pandas() for name in TABLES}
    return Run(folder, front.to_pandas(), study, searches, **tables)


def _read_parquet(path: Path) -> pa.Table:
    try:
        return pq.ParquetFile(path).read()
    except (OSError, pa.ArrowException):
        cause = "cannot be read as parquet" if path.is_file() else "there is no such file"
        raise InputError(
            f"{path}: {cause}. Give the folder of a finished run, or run the study again."
        ) from None


def save_run(run: Run) -> None:
    """The front comes last, so a folder that has it is complete."""
    records: dict[str, Any] = {
        "format": RUN_FORMAT,
        "version": version("assur4"),
        "study": asdict(run.study),
        "searches": {kind: asdict(search) for kind, search in run.searches.items()},
    }
    plain = {"format_version": RUN_FORMAT, "study": run.study.name, "seed": run.study.seed}
    metadata = {_RECORDS_KEY: json.dumps(records), "assur4_version": records["version"]}
    with suppress(OSError):
        (run.folder / FRONT_FILE).unlink()
    for name in TABLES:
        write_parquet(getattr(run, name), run.folder / f"{name}.parquet")
    write_parquet(run.front, run.folder / FRONT_FILE, metadata | {key: str(plain[key]) for key in plain})


def write_parquet(frame: pd.DataFrame, path: Path, metadata: dict[Any, Any] | None = None) -> None:
    table = pa.Table.from_pandas(frame, preserve_index=False)
    table = table.replace_schema_metadata(table.schema.metadata | (metadata or {}))
    with atomic_write(path) as temporary:
        pq.write_table(table, temporary, compression="zstd")
