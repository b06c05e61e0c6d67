"""`assur4 tolerance`."""

from pathlib import Path
from typing import Annotated

import typer

from explore.cli import options as option
from explore.cli.options import DesignOption, SourceArgument, chosen_design

StudyOption = Annotated[
    str | None,
    typer.Option(
        "--study", metavar="STUDY", help="Take loads, masses and rules from this study: a name, .toml or .py."
    ),
]


def tolerance(
    source: SourceArgument,
    design: DesignOption = None,
    changes: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help='A tolerance, ±: "length=0.1 mm" and "angle=0.05 deg" (the defaults), or "l1=0.02 mm".',
        ),
    ] = None,
    samples: Annotated[float, typer.Option(metavar="N", help="Designs drawn within the tolerances.")] = 4000,
    seed: Annotated[int, typer.Option(help="The same seed gives the same samples.")] = 0,
    study: StudyOption = None,
    settings: option.Settings = None,
    out: Annotated[
        Path | None, typer.Option(help="Write the response to each dimension here: .csv or .parquet.")
    ] = None,
    out_samples: Annotated[Path | None, typer.Option(help="Write every sample here.")] = None,
) -> None:
    """How errors in the dimensions change one design's figures, and the chance that it locks."""
    from explore.errors import InputError
    from explore.formats.table_output import check_table_path, write_table
    from explore.refine.tolerance import tolerance as tolerance_study
    from explore.runs.design_source import refuse_overwriting

    for path in filter(None, (out, out_samples)):
        check_table_path(path)
        refuse_overwriting(path, chosen_design(source, design))
    if out and out_samples and out.resolve() == out_samples.resolve():
        raise InputError(f"{out}: is named by --out and by --out-samples. Give each its own file.")
    result = tolerance_study(
        source, design, changes or (), samples=samples, seed=seed, study=study, settings=settings
    )
    typer.echo(result.summary())
    for table, written in ((result.response, out), (result.samples, out_samples)):
        if written is not None:
            write_table(table, written)
            typer.echo(f"Wrote {written}")
