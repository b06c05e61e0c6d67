"""`Run`, the results of a finished run, and saving and loading its parquet files."""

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

RUN_FORMAT = 3
"""The format's version. Earlier ones are read as they are.

Format 1 lacks the front's columns on active constraints, and formats 1 and 2 its columns `variable_…`.
"""
FRONT_FILE, STUDY_FILE = "pareto.parquet", "study.toml"
TABLES = ("designs", "strokes", "cloud")
FILES = (FRONT_FILE, *(f"{name}.parquet" for name in TABLES), "pareto.png", "report.html", STUDY_FILE)
_RECORDS_KEY = b"assur4"
"""The key in the front's metadata under which the records stand, as JSON."""


@dataclass(frozen=True)
class Run:
    """The results of a finished run: its Pareto fronts, designs and records.

    It needs none of its study's code. A column's name ends in its unit, as in `peak_reaction_N`.
    """

    folder: Path
    """The folder that holds its files."""
    front: pd.DataFrame
    """A row for each design, non-dominated within its kind.

    The columns are `design` (its number, from 1 over all kinds), `kind`, `assur_class`, `links`, every
    measure as verified, the dimensions, and the variables as `Problem.names` has them. A kind that lacks one
    has NaN. After a search with gradients, `converged`, `held_by`, `critical_joints` and `gain_in_…` give
    the active constraints.
    """
    study: StudyRecord
    """The study's objectives, measures, limits and requirements."""
    searches: dict[str, SearchRecord]
    """By kind, the counts and the history of its search."""
    designs: pd.DataFrame
    """A row for each `design`: its `mechanism` file's text, its `stack`, and `envelope_left_m` and so on.

    The envelope is measured from O.
    """
    strokes: pd.DataFrame
    """A row for each design and stored pose: `design`, `case`, `progress`, coordinates, forces and loads.

    With load cases, `cases_…` is their envelope, and two rows of the `case` `load case` have their peaks.
    """
    cloud: pd.DataFrame
    """A row for each of some designs that were explored: `kind`, `stage`, `feasible` and the objectives."""

    def __post_init__(self) -> None:
        # A run of format 1 has presets alone, and no column for their links.
        if "kind" in self.front and "links" not in self.front:
            counts = {name: len(kind.structure.topology.links) for name, kind in KINDS.items()}
            object.__setattr__(self, "front", self.front.assign(links=self.front["kind"].map(counts)))

    @property
    def units(self) -> FileUnits:
        """The units in which it is shown: the `[units]` of the study file in its folder."""
        return stored_units(self.folder / STUDY_FILE)

    def row(self, design: int | str) -> pd.Series:
        """Return one design's row of `front`.

        Args:
            design: Its number; or `first`, `knee` or `last`, for the first kind's design that is best in the
                first objective, the best compromise or the best in the second; or `KIND:knee` and so on.

        Returns:
            The row, indexed by the columns' names.

        Raises:
            InputError: If there is no such design.
        """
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
        """Return the text of one design's mechanism file.

        Args:
            design: Its number or name, as `row` takes it.

        Returns:
            The TOML text, in the default units.

        Raises:
            InputError: If there is no such design.
        """
        return str(self.designs.set_index("design").at[self.row(design)["design"], "mechanism"])

    def mechanism_file(self, design: int | str) -> MechanismFile:
        """Return one design's mechanism file, parsed.

        Args:
            design: Its number or name, as `row` takes it.

        Returns:
            The file, whose results are shown in the run's `units`.

        Raises:
            InputError: If there is no such design.
        """
        from explore.formats.mechanism import mechanism_from

        file = mechanism_from(parse_document(self.mechanism_text(design), f"{self.folder}: design {design}"))
        return replace(file, units=self.units)

    def machine(self, design: int | str) -> Machine:
        """Return one design as a machine, ready for `analyze` or `solve_stroke`.

        Args:
            design: Its number or name, as `row` takes it.

        Returns:
            Its mechanism with its motion, loads, masses and drive, in SI with rad.

        Raises:
            InputError: If there is no such design.
        """
        return self.mechanism_file(design).machine

    @in_own_units
    def summary(self) -> str:
        """Return the summary that ends a run, as plain text.

        Returns:
            Each kind's ends, knee and counts of samples, then the comparison of the kinds, in `units`.
        """
        return summary_text(self.front, self.study, self.searches)

    def _repr_html_(self) -> str:
        from explore.report.notebook import run_html  # Only a notebook needs its libraries.

        return run_html(self)


def load_run(folder: str | Path) -> Run:
    """Open the results that `assur4 run`, `assur4 sweep` or `run_study` wrote.

    Args:
        folder: The run's folder, or the `pareto.parquet` in it.

    Returns:
        The run. A folder of any earlier format opens.

    Raises:
        InputError: If a file is missing or damaged, or has the format of a newer assur4.
    """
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
    """Write the run's tables and records. The front comes last, so a folder that has it has every table."""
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
    """Write a table whole or not at all, with `metadata` added to its schema's."""
    table = pa.Table.from_pandas(frame, preserve_index=False)
    table = table.replace_schema_metadata(table.schema.metadata | (metadata or {}))
    with atomic_write(path) as temporary:
        pq.write_table(table, temporary, compression="zstd")
