"""`assur4 score`."""

from pathlib import Path
from typing import Annotated

import typer

from explore.cli import options as option


def score(
    study: option.StudyName,
    table: Annotated[
        Path, typer.Argument(help="A design in each row: .csv, .xlsx or .parquet.", readable=False)
    ],
    out: Annotated[Path, typer.Option(help="Write the scored table here: .csv or .parquet.")],
    kind: Annotated[str | None, typer.Option(help="The kind of the rows that name none.")] = None,
    changes: option.Changes = None,
    settings: option.Settings = None,
) -> None:
    """Judge your own table of geometries by a study's measures and rules."""
    from explore.errors import InputError
    from explore.formats.table_output import check_table_path, write_table
    from explore.problem.study_file import read_problem
    from explore.refine.score import scored_with_summary
    from explore.runs.design_source import refuse_overwriting

    check_table_path(out)
    refuse_overwriting(out)
    if out.exists() and table.exists() and out.samefile(table):
        raise InputError(f"{out}: the designs are read from this file. Write to another name.")
    scored, summary = scored_with_summary(read_problem(study, settings, changes or ()), table, kind)
    write_table(scored, out)
    typer.echo(f"{summary}\nWrote {out}")
