"""`assur4 modes`: the assembly modes of one mechanism file."""

from pathlib import Path
from typing import Annotated

import typer

from explore.cli import options
from explore.cli.messages import tell

MANY_PATHS = 2**11
"""So many take seconds."""


def _show_progress(group: str, paths: int, chosen: int, done: int) -> None:
    """Say how many paths a large group has, and then how many of those chosen are done."""
    if chosen < MANY_PATHS:
        return
    if not done:
        share = f", of which {chosen:,} are followed, so modes may be missed" * (chosen < paths)
        tell("Note", f"the {group} has {paths:,} paths{share}. Ctrl-C stops the search.")
    else:
        typer.echo(f"{100 * done // chosen:3} %  {done:,} of {chosen:,} paths", err=True)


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
    options.note_unused_keys("modes", mechanism_file.document)
    with shown_in(mechanism_file.units):
        survey = survey_modes(mechanism_file.machine, mechanism_file.source, _show_progress)
    typer.echo(survey.text)
    if out:
        write_table(survey.table, out)
        typer.echo(f"Wrote {out}")
    if plot:
        save_figure(plot_modes(survey, mechanism_file.units), plot)
        typer.echo(f"Wrote {plot}")
