"""`assur4 run`.

`assur4 sweep`.

A study script as a command of its own.
"""

from __future__ import annotations

import functools
import inspect
import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from explore.cli import new_app, with_exit_status
from explore.cli import options as option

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


def sweep(
    study: option.StudyName,
    out: option.Out = None,
    samples: option.Samples = None,
    seed: option.Seed = None,
    kind: option.Kinds = None,
    changes: option.Changes = None,
    settings: option.Settings = None,
    device: option.Device = "auto",
    scheduler: option.Scheduler = None,
    keep_feasible: option.KeepFeasible = False,
    overwrite: option.Overwrite = False,
) -> None:
    """Sample and screen alone, and write the samples' verified front."""
    out, changes = (
        out or Path("runs", f"{Path(study).stem.removesuffix('.job')}-sweep"),
        [*(changes or ()), "search.effort=0"],
    )
    run(
        study, out, samples, seed, False, kind, changes, settings, device, scheduler, keep_feasible, overwrite
    )


if TYPE_CHECKING:
    from explore.problem.definition import Study


def main(study: Study) -> None:
    """Run `study` with the options of `assur4 run`, taken from the command line. It ends the process."""
    command = functools.wraps(run)(functools.partial(run, study))  # type: ignore[arg-type]
    options = list(inspect.signature(run).parameters.values())[1:]
    command.__signature__ = inspect.Signature(options)  # type: ignore[attr-defined]
    app: typer.Typer = new_app()
    app.command()(with_exit_status(command))
    app()
