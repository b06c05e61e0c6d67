"""`assur4 export`: one design as a file for another program."""

from pathlib import Path
from typing import Annotated

import typer

from explore.cli import options


def export(
    source: options.Source,
    out: Annotated[
        Path, typer.Option(help="Write here: .toml, .dxf, .step, .zip, .svg, .png, .pdf, .gif or .csv.")
    ],
    design: options.Design = None,
    hole: Annotated[
        str | None,
        typer.Option(metavar="SIZE", help='For a .dxf: one diameter for all holes, such as "20 mm".'),
    ] = None,
    settings: options.SizingChanges = None,
    kind: Annotated[
        str | None,
        typer.Option("--as", metavar="linkage", help="For a .toml: convert a preset to a linkage file."),
    ] = None,
) -> None:
    """Write a design as a file, drawing, solid model or animation.

    The suffix of --out chooses the format. A .csv holds a run's front, and a .zip each link's drawing.
    """
    from explore.export.exporting import export_design

    notes = export_design(source, out, design, hole=hole, settings=settings or (), kind=kind)
    if out.suffix.lower() != ".toml":  # That export names what it leaves out.
        options.note_unused_keys("export", source)
    typer.echo("\n".join([f"Wrote {out}", *notes]))
