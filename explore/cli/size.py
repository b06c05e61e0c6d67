"""`assur4 size`."""

from pathlib import Path
from typing import Annotated

import typer

from explore.cli.options import DesignOption, SourceArgument, chosen_design

SizingOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help='Change a key of [sizing], as in "bearing_pressure=30 MPa", or any dotted key of the file.',
    ),
]


def size(
    source: SourceArgument,
    design: DesignOption = None,
    settings: SizingOption = None,
    out: Annotated[Path | None, typer.Option(help="Write the table here: .csv or .parquet.")] = None,
) -> None:
    """First sizes for one design's pins, links and drive, and the plane of each link."""
    from explore.detail.allowables import with_settings
    from explore.detail.sizing import size_design
    from explore.formats.table_output import check_table_path, write_table
    from explore.runs.design_source import refuse_overwriting

    file = with_settings(chosen_design(source, design), settings or ())
    if out is not None:
        check_table_path(out)
        refuse_overwriting(out, file)
    sizing = size_design(file)
    typer.echo(sizing.summary())
    if out is not None:
        write_table(sizing.table, out)
        typer.echo(f"Wrote {out}")
