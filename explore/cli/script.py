"""A study script as a command of its own."""

from __future__ import annotations

import functools
import inspect
from typing import TYPE_CHECKING

import typer

from explore.cli import new_app, with_exit_status
from explore.cli.run import run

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
