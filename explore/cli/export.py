"""`assur4 export`."""

from pathlib import Path
from typing import Annotated

import typer

from explore.cli.options import DesignOption, SourceArgument
from explore.cli.size import SizingOption


def export(
    source: SourceArgument,
    out: Annotated[
        Path, typer.Option(help="Write here: .toml, .dxf, .step, .svg, .png, .pdf, .gif or .csv.")
    ],
    design: DesignOption = None,
    hole: Annotated[
        str | None,
        typer.Option(
            metavar="SIZE", help='For a DXF: one diameter for all holes, as in "20 mm". Default: sized.'
        ),
    ] = None,
    settings: SizingOption = None,
    kind: Annotated[
        str | None,
        typer.Option("--as", metavar="linkage", help="For a .toml: convert a named kind to a linkage file."),
    ] = None,
) -> None:
    """Write a design as a mechanism file, a drawing, solids or an animation, or a run's front as CSV."""
    from explore.export.exporting import export_design

    notes = export_design(source, out, design, hole=hole, settings=settings or (), kind=kind)
    typer.echo("\n".join([f"Wrote {out}", *notes]))
