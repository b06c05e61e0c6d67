"""`assur4 run` and `assur4 sweep`, and `main`, which makes a study script a command like `run`."""

from __future__ import annotations

import functools
import inspect
import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from explore.cli import options
from explore.cli.application import as_command, new_app

if TYPE_CHECKING:
    from explore.problem.definition import Study

QUICK = ("search.samples=250000", "search.effort=0.15", "search.polish=false")
"""The changes that `--quick` makes to a study."""


def run(
    study: options.Study,
    out: options.RunFolder = None,
    samples: options.Samples = None,
    seed: options.Seed = None,
    quick: Annotated[bool, typer.Option("--quick", help="Search briefly, for a first look.")] = False,
    kind: options.Kinds = None,
    changes: options.StudyChanges = None,
    settings: options.StudyFile = None,
    device: options.Device = "auto",
    scheduler: options.Scheduler = None,
    keep_feasible: options.KeepFeasible = False,
    overwrite: options.Overwrite = False,
    links: Annotated[
        int | None, typer.Option(metavar="N", help="Also search all topologies of N links, with the ground.")
    ] = None,
    time: Annotated[
        str | None,
        typer.Option("--time", metavar="TIME", help='Search until sure, but at most this long: "5 min".'),
    ] = None,
) -> None:
    """Optimise a study, and write its Pareto front and report.

    Samples random designs, optimises the best and verifies them. Repeat the command to resume a stopped run,
    or with more effort or --time to continue a finished one.
    """
    flags = {"samples": samples, "seed": seed, "links": links, "time": time}
    folder = out or Path("runs", _study_name(study) + f"-{links}-links" * bool(links) + "-quick" * quick)
    all_changes = [*QUICK * quick, *(changes or ()), *_as_changes(flags, kind)]
    _search("run", study, folder, all_changes, settings, device, scheduler, keep_feasible, overwrite)


def sweep(
    study: options.Study,
    out: options.RunFolder = None,
    samples: options.Samples = None,
    seed: options.Seed = None,
    kind: options.Kinds = None,
    changes: options.StudyChanges = None,
    settings: options.StudyFile = None,
    device: options.Device = "auto",
    scheduler: options.Scheduler = None,
    keep_feasible: options.KeepFeasible = False,
    overwrite: options.Overwrite = False,
) -> None:
    """Screen a study's random samples, without optimising.

    Writes the samples' verified Pareto front, as run does with search.effort=0.
    """
    folder = out or Path("runs", f"{_study_name(study)}-sweep")
    all_changes = [*(changes or ()), *_as_changes({"samples": samples, "seed": seed, "effort": 0}, kind)]
    _search("sweep", study, folder, all_changes, settings, device, scheduler, keep_feasible, overwrite)


def _as_changes(search: Mapping[str, object], kinds: list[str] | None) -> list[str]:
    """Return the keys of `[search]` that have a value, and any kinds, each as `key=value`."""
    changes = [f"search.{key}={value}" for key, value in search.items() if value is not None]
    return changes + [f"kinds={json.dumps(kinds)}"] * bool(kinds)


def _search(
    command: str,
    study: str,
    folder: Path,
    changes: list[str],
    settings: Path | None,
    device: str,
    scheduler: str | None,
    keep_feasible: bool,
    overwrite: bool,
) -> None:
    """Run a study, and print its summary."""
    from explore.running import run_study

    options.note_unused_keys(command, study, settings)
    finished = run_study(
        study,
        folder,
        changes,
        settings=settings,
        device=device,
        scheduler=scheduler,
        keep_feasible=keep_feasible,
        overwrite=overwrite,
    )
    typer.echo(finished.summary())
    typer.echo(f"\nWrote {finished.folder / 'pareto.parquet'}. Open {finished.folder / 'report.html'}.")


def _study_name(study: str | Study) -> str:
    """Return the name for a run's default folder. `main` passes a `Study` in place of its name or file."""
    return Path(study).stem.removesuffix(".job") if isinstance(study, str) else study.name


def main(study: Study) -> None:
    """Run a study with the options of `assur4 run` from the command line, and end the process.

    Call it at the end of a study script, under `if __name__ == "__main__":`.

    Args:
        study: The study to run.

    Raises:
        SystemExit: With status 0 on success, 2 for bad input, or 3 if no design is feasible.
    """
    command = functools.wraps(run)(functools.partial(run, study))  # type: ignore[arg-type]
    parameters = list(inspect.signature(run, eval_str=True).parameters.values())[1:]
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    app: typer.Typer = new_app()
    app.command()(as_command(command))
    app()
