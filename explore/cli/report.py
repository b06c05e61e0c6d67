"""`assur4 report`: a finished run's plot and HTML page, drawn again."""

from pathlib import Path
from typing import Annotated

import typer


def report(
    folder: Annotated[Path, typer.Argument(help="The folder of a finished run.", readable=False)],
    figure: Annotated[
        Path | None, typer.Option(help="Also plot the fronts here: .png, .svg or .pdf.")
    ] = None,
) -> None:
    """Redraw a finished run's plot and HTML report.

    Uses the stored results, without searching again.
    """
    from explore.export.style import check_figure_path
    from explore.report.page import FIGURE_FILE, PAGE_FILE, write_figure, write_report
    from explore.runs.run import load_run

    if figure is not None:
        check_figure_path(figure)
    run = load_run(folder)
    write_report(run)
    typer.echo(f"Wrote {run.folder / FIGURE_FILE}\nWrote {run.folder / PAGE_FILE}")
    if figure is not None:
        write_figure(run, figure)
        typer.echo(f"Wrote {figure}")
