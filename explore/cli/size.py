"""`assur4 size`: the sizes of one design's parts."""

from pathlib import Path
from typing import Annotated

import typer

from explore.cli import options


def size(
    source: options.Source,
    design: options.Design = None,
    settings: options.SizingChanges = None,
    out: options.TableOut = None,
    eyes: Annotated[Path | None, typer.Option(help="Write each eye's place along its pin here.")] = None,
    checks: Annotated[Path | None, typer.Option(help="Write each rule's utilisation here.")] = None,
    bill: Annotated[Path | None, typer.Option(help="Write the bill of materials here.")] = None,
) -> None:
    """Size a design's pins, links and drive, or check given ones.

    Also gives each link a plane, so that nothing collides. Each table is a .csv or .parquet.
    """
    from explore.detail.allowables import with_settings
    from explore.detail.sizing import size_design
    from explore.errors import InfeasibleError, InputError
    from explore.formats.table_output import check_table_path, write_table
    from explore.runs.design_source import refuse_overwriting

    file = with_settings(options.read_design(source, design), settings or ())
    wanted = {"table": out, "checks": checks, "eyes": eyes, "bill": bill}
    paths = {table: path for table, path in wanted.items() if path is not None}
    for path in paths.values():
        check_table_path(path)
        refuse_overwriting(path, file)
        if [other.resolve() for other in paths.values()].count(path.resolve()) > 1:
            raise InputError(f"{path}: is named for two tables. Give each its own file.")
    options.note_unused_keys("size", file.document if design is None else None)
    sizing = size_design(file)
    typer.echo(sizing.summary())
    for table, path in paths.items():
        if table in ("eyes", "bill") and not sizing.stack:
            raise InfeasibleError(f"{path}: is not written, since the parts have no stack.")
        write_table(getattr(sizing, table), path)
        typer.echo(f"Wrote {path}")
