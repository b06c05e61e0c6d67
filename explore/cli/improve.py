"""`assur4 improve`: one design's dimensions, optimised for lower peak forces."""

from pathlib import Path
from typing import Annotated

import typer

from explore.cli import options


def improve(
    source: options.Source,
    design: options.Design = None,
    hold: Annotated[
        list[str] | None,
        typer.Option(metavar="NAMES", help="Keep these dimensions fixed: l0,l5. Repeatable."),
    ] = None,
    lower: Annotated[str, typer.Option(help="Which peak to lower: reaction, drive or both.")] = "both",
    changes: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help='Set a ± bound: "l2=30 mm". Defaults: "length=20 %", "angle=15 deg". '
            "Or limit the change in: travel, path, place, work, transmission, joint_distance, rise.",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(help="The random seed.")] = 0,
    study: options.LoadsStudy = None,
    settings: options.StudyFile = None,
    out: Annotated[Path | None, typer.Option(help="Write the improved mechanism file here: .toml.")] = None,
    plot: options.PlotBesideOut = None,
) -> None:
    """Lower a design's peak reaction and drive effort.

    Adjusts its dimensions by gradient descent, while it still does the same job.
    """
    from explore.errors import InputError
    from explore.export.style import check_figure_path, save_figure
    from explore.formats.files import atomic_write
    from explore.formats.mechanism import OTHER_TABLES
    from explore.refine.improve import improve as improve_design
    from explore.report.improvement_plot import plot_improvement
    from explore.runs.design_source import refuse_overwriting

    file = options.read_design(source, design)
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
    options.note_unused_keys("improve", source, study, settings)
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
