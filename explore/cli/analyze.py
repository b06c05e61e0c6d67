"""`assur4 analyze`: the motion and forces of one mechanism file."""

from pathlib import Path
from typing import Annotated

import typer

from explore.cli import options


def analyze(
    file: Annotated[Path, typer.Argument(help="A mechanism file (.toml).", readable=False)],
    out: options.TableOut = None,
    plot: options.PlotBesideOut = None,
    accuracy: Annotated[
        float, typer.Option(help="Largest relative error in a bar's length, down to 1e-12.")
    ] = 1e-10,
    settings: options.FileChanges = None,
) -> None:
    """Solve a mechanism's motion and forces over its stroke.

    Prints the Assur groups, the peak joint reactions and each drive's effort.
    """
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
