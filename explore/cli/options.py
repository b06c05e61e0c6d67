"""The option that the commands on one mechanism file share.

The options that the commands on a study share.

The design that a command works on: one of a run's, or a mechanism file.
"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

FileSettings = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help='Change a key of the file: "geometry.l1=400 mm". May be repeated.'
    ),
]


StudyName = Annotated[
    str, typer.Argument(help="press, chassis or crane; a study or job .toml; or a .py script.")
]
Out = Annotated[Path | None, typer.Option(help="The run's folder. By default runs/NAME.", readable=False)]
Samples = Annotated[
    str | None, typer.Option(metavar="N", help="Random geometries of each kind: 4000000 or 4e6.")
]
Seed = Annotated[int | None, typer.Option(help="The same seed gives the same front.")]
Kinds = Annotated[list[str] | None, typer.Option("--kind", help="Search only this kind. May be repeated.")]
Changes = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help='Change a setting: "stroke=300 mm". May be repeated.'),
]
Settings = Annotated[Path | None, typer.Option(help="A study .toml for a .py script.", readable=False)]
Device = Annotated[str, typer.Option(help="auto, cpu or gpu.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Spread the work over this dask scheduler's workers.")
]
KeepFeasible = Annotated[
    bool, typer.Option("--keep-feasible", help="Keep every feasible sample in the folder feasible/.")
]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Replace another study's results in the folder.")
]


if TYPE_CHECKING:
    from explore.formats.mechanism import MechanismFile

SourceArgument = Annotated[
    Path, typer.Argument(help="A run's folder, or a mechanism file (.toml).", readable=False)
]
DesignOption = Annotated[
    str | None,
    typer.Option(
        "--design", metavar="ID", help="Which of a run's designs: its number, knee, first, last or KIND:knee."
    ),
]


def chosen_design(source: Path, design: int | str | None) -> MechanismFile:
    """Read and check the design that SOURCE and `--design` name."""
    from explore.runs.design_source import design_of, open_source

    return design_of(open_source(source, design), design)
