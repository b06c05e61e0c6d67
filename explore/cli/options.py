"""The arguments and options that several commands share."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from explore.cli.messages import tell

if TYPE_CHECKING:
    from explore.formats import Section
    from explore.formats.mechanism import MechanismFile

# For the commands on a mechanism file.
FileChanges = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help='Change a key: "geometry.l1=400 mm". Repeatable.'),
]
TableOut = Annotated[Path | None, typer.Option(help="Write the table here: .csv or .parquet.")]
PlotBesideOut = Annotated[
    Path | None, typer.Option(help="Plot here: .png, .svg or .pdf. Default: beside --out.")
]

# For the commands on a study.
Study = Annotated[str, typer.Argument(help="press, chassis, crane, a study or job .toml, or a .py script.")]
StudyChanges = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help='Change a study key: "stroke=300 mm". Repeatable.'),
]
StudyFile = Annotated[Path | None, typer.Option(help="A study .toml for a .py script.", readable=False)]

# For `run` and `sweep`.
RunFolder = Annotated[
    Path | None, typer.Option(help="The run's folder. Default: under runs/.", readable=False)
]
Samples = Annotated[str | None, typer.Option(metavar="N", help="Random designs per kind, such as 4e6.")]
Seed = Annotated[int | None, typer.Option(help="The random seed.")]
Kinds = Annotated[
    list[str] | None, typer.Option("--kind", metavar="KIND", help="Search only this kind. Repeatable.")
]
Device = Annotated[str, typer.Option(help="Compute on: auto, cpu or gpu.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use this dask scheduler's workers.")]
KeepFeasible = Annotated[
    bool, typer.Option("--keep-feasible", help="Store every feasible sample in feasible/.")
]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Replace another study's results in the folder.")
]

# For the commands on one design, from a run or a mechanism file.
Source = Annotated[Path, typer.Argument(help="A run's folder, or a mechanism file.", readable=False)]
Design = Annotated[
    str | None,
    typer.Option(
        "--design", metavar="ID", help="A run's design: its number, knee, first, last or KIND:knee."
    ),
]
SizingChanges = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help='Change a [sizing] key, "bearing_pressure=30 MPa", or any dotted key. Repeatable.',
    ),
]
LoadsStudy = Annotated[
    str | None,
    typer.Option("--study", metavar="STUDY", help="Take loads, masses and constraints from this study."),
]


def note_unused_keys(command: str, *sources: Section | Path | str | None) -> None:
    """Name the keys that a command passes over, in each source that is a document or a `.toml` file."""
    from explore.formats import Section, read_document
    from explore.formats.unused_keys import unused_keys

    for source in sources:
        if isinstance(source, Path | str) and str(source).lower().endswith(".toml"):
            source = read_document(source)
        if isinstance(source, Section) and (keys := unused_keys(source, command)):
            tell("Note", f"{source.source}: {command} does not use {', '.join(keys)}.")


def read_design(source: Path, design: int | str | None) -> MechanismFile:
    """Read and check the design that SOURCE and `--design` name."""
    from explore.runs.design_source import mechanism_file_of, open_source

    return mechanism_file_of(open_source(source, design), design)
