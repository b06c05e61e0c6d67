"""`assur4 run`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from explore.cli import study_options as option

QUICK = ("search.samples=250000", "search.effort=0.15", "search.polish=false")


def run(
    study: option.StudyName,
    out: option.Out = None,
    samples: option.Samples = None,
    seed: option.Seed = None,
    quick: Annotated[bool, typer.Option("--quick", help="A first look, in a minute or less.")] = False,
    kind: option.Kinds = None,
    changes: option.Changes = None,
    settings: option.Settings = None,
    device: option.Device = "auto",
    scheduler: option.Scheduler = None,
    keep_feasible: option.KeepFeasible = False,
    overwrite: option.Overwrite = False,
    links: Annotated[
        int | None, typer.Option(metavar="N", help="Search all the topologies of 4, 6 or 8 links too.")
    ] = None,
) -> None:
    """Search a study, and write its verified Pareto front, plot and report.

    If it is stopped, the same command resumes it.
    """
    from explore.running import run_study

    flags: dict[str, Any] = {
        "search.samples": samples,
        "search.seed": seed,
        "search.links": links,
        "kinds": kind and json.dumps(kind),
    }
    given = [f"{key}={value}" for key, value in flags.items() if value is not None]
    name = Path(study).stem.removesuffix(".job") if isinstance(study, str) else study.name
    finished = run_study(
        study,
        out or Path("runs", name + f"-{links}-links" * bool(links) + "-quick" * quick),
        [*QUICK * quick, *(changes or ()), *given],
        settings=settings,
        device=device,
        scheduler=scheduler,
        keep_feasible=keep_feasible,
        overwrite=overwrite,
    )
    typer.echo(finished.summary())
    typer.echo(f"\nWrote {finished.folder / 'pareto.parquet'}. Open {finished.folder / 'report.html'}.")
