"""`assur4 score`: a table of the user's own designs, evaluated by a study."""

from pathlib import Path
from typing import Annotated

import typer

from explore.cli import options


def score(
    study: options.Study,
    table: Annotated[
        Path, typer.Argument(help="One design per row: .csv, .xlsx or .parquet.", readable=False)
    ],
    out: Annotated[Path, typer.Option(help="Write the scored table here: .csv or .parquet.")],
    kind: Annotated[str | None, typer.Option(help="The kind for rows that name none.")] = None,
    changes: options.StudyChanges = None,
    settings: options.StudyFile = None,
) -> None:
    """Evaluate your own table of designs against a study.

    Gives each row the study's measures, and says whether it is feasible.
    """
    from explore.errors import InputError
    from explore.formats.table_output import check_table_path, write_table
    from explore.problem.study_file import read_problem
    from explore.refine.score import scored_with_summary
    from explore.runs.design_source import refuse_overwriting

    check_table_path(out)
    refuse_overwriting(out)
    if out.exists() and table.exists() and out.samefile(table):
        raise InputError(f"{out}: the designs are read from this file. Write to another name.")
    options.note_unused_keys("score", study, settings)
    scored, summary = scored_with_summary(read_problem(study, settings, changes or ()), table, kind)
    write_table(scored, out)
    typer.echo(f"{summary}\nWrote {out}")
