"""`assur4 analyze`: the motion and forces of one mechanism file."""

from pathlib import Path
from typing import Annotated

import typer

from explore.cli import options
from explore.errors import InfeasibleError


def analyze(
    file: Annotated[Path, typer.Argument(help="A mechanism file (.toml).", readable=False)],
    out: options.TableOut = None,
    plot: options.PlotBesideOut = None,
    accuracy: Annotated[
        float, typer.Option(help="Largest relative error in a bar's length, down to 1e-12.")
    ] = 1e-10,
    settings: options.FileChanges = None,
) -> None:
    """Solve a mechanism's motion and forces over its stroke or its duties.

    Prints the Assur groups, the peak joint reactions and each drive's effort.
    """
    from explore.analysis import stroke
    from explore.analysis.stopping import StoppedError
    from explore.export.pose_sheet import stop_figure
    from explore.export.style import check_figure_path, save_figure
    from explore.formats.mechanism import read_mechanism
    from explore.formats.table_output import check_table_path, write_table
    from explore.report.job_plot import plot_analysis

    if out is not None:
        check_table_path(out)
        plot = plot or out.with_suffix(".png")
    if plot is not None:
        check_figure_path(plot)
    mechanism = read_mechanism(file, settings=settings or ())
    options.note_unused_keys("analyze", mechanism.document)
    try:
        analysis = stroke.analyze(mechanism, accuracy=accuracy)
    except StoppedError as error:
        if plot is None:
            raise InfeasibleError(f"{error} Add --plot stop.png to see where it stops.") from None
        save_figure(stop_figure(error.stop, mechanism.units), plot)
        raise InfeasibleError(f"{error} {plot} shows where it stops.") from None
    typer.echo(analysis.summary())
    if out is not None:
        write_table(analysis.table, out)
        typer.echo(f"Wrote {out}")
    if plot is not None:
        save_figure(plot_analysis(analysis), plot)
        typer.echo(f"Wrote {plot}")
