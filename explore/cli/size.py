"""`assur4 size`: first sizes for one design's parts."""

import typer

from explore.cli import options


def size(
    source: options.Source,
    design: options.Design = None,
    settings: options.SizingChanges = None,
    out: options.TableOut = None,
) -> None:
    """Size a design's pins, links and drive.

    Also gives each link a plane, so that nothing collides. These are first sizes, without fatigue.
    """
    from explore.detail.allowables import with_settings
    from explore.detail.sizing import size_design
    from explore.formats.table_output import check_table_path, write_table
    from explore.runs.design_source import refuse_overwriting

    file = with_settings(options.read_design(source, design), settings or ())
    if out is not None:
        check_table_path(out)
        refuse_overwriting(out, file)
    sizing = size_design(file)
    typer.echo(sizing.summary())
    if out is not None:
        write_table(sizing.table, out)
        typer.echo(f"Wrote {out}")
