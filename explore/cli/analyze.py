"""`assur4 analyze`."""

from pathlib import Path
from typing import Annotated

import typer

from explore.cli.options import FileSettings


def analyze(
    file: Annotated[Path, typer.Argument(help="A mechanism file (.toml).", readable=False)],
    out: Annotated[Path | None, typer.Option(help="Write the table here: .csv or .parquet.")] = None,
    plot: Annotated[
        Path | None, typer.Option(help="Draw here: .png, .svg or .pdf. By default beside the table, as .png.")
    ] = None,
    accuracy: Annotated[
        float, typer.Option(help="The largest error in a bar's length, as a share of it; down to 1e-12.")
    ] = 1e-10,
    settings: FileSettings = None,
) -> None:
    """Motion, joint reactions and drive over the stroke."""
    from explore.analysis import stroke
    from explore.export.style import check_figure_path, save_figure
    from explore.formats.table_output import check_table_path, write_table
    from explore.report.stroke_plot import plot_stroke

    if out is not None:
        check_table_path(out)
        plot = plot or out.with_suffix(".png")
    if plot is not None:
        check_figure_path(plot)
    analysis = stroke.analyze(file, accuracy=accuracy, settings=settings or ())
    typer.echo(analysis.summary())
    if out is not None:
        write_table(analysis.table, out)
        typer.echo(f"Wrote {out}")
    if plot is not None:
        save_figure(plot_stroke(analysis), plot)
        typer.echo(f"Wrote {plot}")
