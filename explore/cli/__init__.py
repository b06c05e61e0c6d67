"""The `assur4` command. Each command imports its heavy modules when it runs, so that `--help` is quick."""

import atexit
import functools
import gc
import importlib
import io
import os
import sys
from collections.abc import Callable
from typing import Any

import typer

from explore.errors import InfeasibleError, InputError

COMMANDS = (
    "run",
    "sweep",
    "init",
    "analyze",
    "modes",
    "simulate",
    "score",
    "improve",
    "tolerance",
    "size",
    "export",
    "report",
)


def with_exit_status(command: Callable[..., None]) -> Callable[..., None]:
    """Turn the failures that a user can mend into a message and an exit status."""

    @functools.wraps(command)
    def guarded(*args: Any, **kwargs: Any) -> None:
        from explore.runtime import keep_off_gpus, prepare_process

        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="replace")  # Not every console has ° and ·.
        # Or Python would spend a third of a second collecting garbage as it exits.
        atexit.register(gc.freeze)
        try:
            prepare_process()
            # A command with no --device has too few designs to gain by a card.
            if kwargs.get("device", "auto" if os.environ.get("JAX_PLATFORMS") else "cpu") == "cpu":
                keep_off_gpus()
            command(*args, **kwargs)
        except (InputError, InfeasibleError) as error:
            typer.echo(f"Error: {error}", err=True)
            raise typer.Exit(2 if isinstance(error, InputError) else 3) from None
        except KeyboardInterrupt:
            typer.echo("Stopped. The same command resumes a run or a sweep.", err=True)
            os._exit(130)  # An orderly exit would wait for the threads that are compiling.

    return guarded


def new_app(**options: Any) -> typer.Typer:
    return typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None, **options)


app = new_app(help="Design heavily loaded planar linkages, class IV included.", no_args_is_help=True)
app.callback()(lambda: None)
for name in COMMANDS:
    module = importlib.import_module(f"explore.cli.{'run' if name == 'sweep' else name}")
    app.command(name)(with_exit_status(getattr(module, name)))
