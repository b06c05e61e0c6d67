"""`assur4 improve`."""

from pathlib import Path
from typing import Annotated

import typer

from explore.cli import options as option
from explore.cli.options import DesignOption, SourceArgument, chosen_design
from explore.cli.tolerance import StudyOption


def improve(
    source: SourceArgument,
    design: DesignOption = None,
    hold: Annotated[
        list[str] | None, typer.Option(metavar="NAMES", help="Keep these dimensions: l0,l5. May be repeated.")
    ] = None,
    lower: Annotated[str, typer.Option(help="Which peak to lower: reaction, drive or both.")] = "both",
    changes: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help='Bounds, ±: "length=20 %" and "angle=15 deg" (the defaults), or "l2=30 mm". '
            "Or how closely the job is kept: travel, path, place, work, transmission, joint_distance, rise.",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(help="The same seed gives the same design.")] = 0,
    study: StudyOption = None,
    settings: option.Settings = None,
    out: Annotated[Path | None, typer.Option(help="Write the improved mechanism file here: .toml.")] = None,
    plot: Annotated[
        Path | None, typer.Option(help="Draw here: .png, .svg or .pdf. By default beside the file, as .png.")
    ] = None,
) -> None:
    """Change a design's dimensions so that it does the same job with lower peaks."""
    from explore.errors import InputError
    from explore.export.style import check_figure_path, save_figure
    from explore.formats.files import atomic_write
    from explore.formats.mechanism import OTHER_TABLES
    from explore.refine.improve import improve as improve_design
    from explore.report.improvement_plot import plot_improvement
    from explore.runs.design_source import refuse_overwriting

    file = chosen_design(source, design)
    if out is not None:
        if out.suffix.lower() != ".toml":
            raise InputError(f"{out}: a mechanism file is TOML. End the name in .toml.")
        if any(out.resolve() == Path(read).resolve() for read in (study, settings) if read):
            raise InputError(f"{out}: the study is read from this file. Write to another name.")
        refuse_overwriting(out, file)
        plot = plot or out.with_suffix(".png")
    if plot is not None:
        check_figure_path(plot)
        refuse_overwriting(plot, file)
    result = improve_design(
        source, design, changes or (), hold=hold or (), lower=lower, seed=seed, study=study, settings=settings
    )
    typer.echo(result.summary())
    if out is None:
        typer.echo("Nothing was written. Add --out better.toml to keep the design.")
    else:
        with atomic_write(out) as temporary:
            temporary.write_text(result.text, encoding="utf-8")
        written = result.text.splitlines()
        left_out = [f"[{key}]" for key in OTHER_TABLES if key in file.document and f"[{key}]" not in written]
        typer.echo(f"Wrote {out}" + f", without {' and '.join(left_out)}" * bool(left_out))
    if plot is not None:
        save_figure(plot_improvement(result), plot)
        typer.echo(f"Wrote {plot}")
