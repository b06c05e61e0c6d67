"""`assur4 modes`: the assembly modes of one mechanism file."""

from pathlib import Path
from typing import Annotated

import typer

from explore.cli import options


def modes(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A mechanism file (.toml).")],
    out: options.TableOut = None,
    plot: options.PlotBesideOut = None,
    settings: options.FileChanges = None,
) -> None:
    """List a mechanism's assembly modes.

    Finds every way to assemble it at the start, and the drive's range in each.
    """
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
    mechanism_file = read_mechanism(file, settings=settings or ())
    with shown_in(mechanism_file.units):
        survey = survey_modes(mechanism_file.machine, mechanism_file.source)
    typer.echo(survey.text)
    if out:
        write_table(survey.table, out)
        typer.echo(f"Wrote {out}")
    if plot:
        save_figure(plot_modes(survey, mechanism_file.units), plot)
        typer.echo(f"Wrote {plot}")
