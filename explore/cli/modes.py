"""`assur4 modes`."""

from pathlib import Path
from typing import Annotated

import typer

from explore.cli.options import FileSettings


def modes(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A mechanism file (.toml).")],
    out: Annotated[Path | None, typer.Option(help="Write the table here (.csv or .parquet).")] = None,
    plot: Annotated[
        Path | None, typer.Option(help="Draw the modes here (.png, .svg or .pdf). Default: beside the table.")
    ] = None,
    settings: FileSettings = None,
) -> None:
    """List every assembly mode at the start, with its drive's range."""
    from explore.analysis.assembly import survey_modes
    from explore.formats.mechanism import read_mechanism
    from explore.formats.table_output import check_table_path, write_table
    from explore.units import shown_in

    if out:
        check_table_path(out)
        plot = plot or out.with_suffix(".png")
    if plot:
        from explore.export.style import check_figure_path, save_figure
        from explore.report.modes_plot import plot_modes

        check_figure_path(plot)
    read = read_mechanism(file, settings=settings or ())
    with shown_in(read.units):
        survey = survey_modes(read.machine, read.source)
    typer.echo(survey.text)
    if out:
        write_table(survey.table, out)
        typer.echo(f"Wrote {out}")
    if plot:
        save_figure(plot_modes(survey, read.units), plot)
        typer.echo(f"Wrote {plot}")
