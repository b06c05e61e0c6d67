"""`assur4 simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from explore.cli.options import FileSettings


def simulate(
    file: Annotated[Path, typer.Argument(help="A mechanism file with a [simulation] table.")],
    out: Annotated[Path | None, typer.Option(help="Write the table here: .csv or .parquet.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the motion here: .png, .svg or .pdf.")] = None,
    settings: FileSettings = None,
) -> None:
    """Find the motion that given drives cause, through dead points and change points too."""
    from explore.analysis import simulation
    from explore.formats.mechanism import read_mechanism
    from explore.formats.table_output import check_table_path, write_table

    if out:
        check_table_path(out)
    if plot:
        from explore.export.style import check_figure_path, save_figure
        from explore.report.simulation_plot import plot_simulation

        check_figure_path(plot)
    read = read_mechanism(file, settings=settings or ())
    table = simulation.simulate_file(read)
    typer.echo(simulation.summary(read, table))
    if out:
        write_table(table, out)
        typer.echo(f"Wrote {out}")
    if plot:
        save_figure(plot_simulation(read, table), plot)
        typer.echo(f"Wrote {plot}")
