"""`assur4 tolerance`: the effect of manufacturing errors on one design."""

from pathlib import Path
from typing import Annotated

import typer

from explore.cli import options


def tolerance(
    source: options.Source,
    design: options.Design = None,
    changes: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help='Set a ± tolerance: "l1=0.02 mm". Defaults: "length=0.1 mm", "angle=0.05 deg".',
        ),
    ] = None,
    samples: Annotated[float, typer.Option(metavar="N", help="Random designs within the tolerances.")] = 4000,
    seed: Annotated[int, typer.Option(help="The random seed.")] = 0,
    study: options.LoadsStudy = None,
    settings: options.StudyFile = None,
    out: Annotated[
        Path | None, typer.Option(help="Write each dimension's influence here: .csv or .parquet.")
    ] = None,
    out_samples: Annotated[
        Path | None, typer.Option(help="Write every sample here: .csv or .parquet.")
    ] = None,
) -> None:
    """Find how manufacturing errors affect a design.

    Gives each dimension's influence, the scatter of the results, and the chance of locking.
    """
    from explore.errors import InputError
    from explore.formats.table_output import check_table_path, write_table
    from explore.refine.tolerance import tolerance as tolerance_study
    from explore.runs.design_source import refuse_overwriting

    for path in filter(None, (out, out_samples)):
        check_table_path(path)
        refuse_overwriting(path, options.read_design(source, design))
    if out and out_samples and out.resolve() == out_samples.resolve():
        raise InputError(f"{out}: is named by --out and by --out-samples. Give each its own file.")
    options.note_unused_keys("tolerance", source, study, settings)
    result = tolerance_study(
        source, design, changes or (), samples=samples, seed=seed, study=study, settings=settings
    )
    typer.echo(result.summary())
    for table, written in ((result.response, out), (result.samples, out_samples)):
        if written is not None:
            write_table(table, written)
            typer.echo(f"Wrote {written}")
