"""The design that a command works on: one of a run's, or a mechanism file."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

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
    from explore.runs.source import design_of, open_source

    return design_of(open_source(source, design), design)
