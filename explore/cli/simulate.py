"""`assur4 simulate`: the forward dynamics of one mechanism file."""

from pathlib import Path
from typing import Annotated

import typer

from explore.cli import options


def simulate(
    file: Annotated[Path, typer.Argument(help="A mechanism file with a [simulation] table.")],
    out: options.TableOut = None,
    plot: Annotated[Path | None, typer.Option(help="Plot here: .png, .svg or .pdf.")] = None,
    settings: options.FileChanges = None,
) -> None:
    """Simulate the motion that given drive efforts cause.

    Integrates the equations of motion over time, through dead points and change points.
    """
    from explore.analysis import simulation
    from explore.formats.mechanism import read_mechanism
    from explore.formats.table_output import check_table_path, write_table

    if out:
        check_table_path(out)
    if plot:
        from explore.export.style import check_figure_path, save_figure
        from explore.report.simulation_plot import plot_simulation

        check_figure_path(plot)
    mechanism_file = read_mechanism(file, settings=settings or ())
    options.note_unused_keys("simulate", mechanism_file.document)
    table = simulation.simulate_file(mechanism_file)
    typer.echo(simulation.summary(mechanism_file, table))
    if out:
        write_table(table, out)
        typer.echo(f"Wrote {out}")
    if plot:
        save_figure(plot_simulation(mechanism_file, table), plot)
        typer.echo(f"Wrote {plot}")
