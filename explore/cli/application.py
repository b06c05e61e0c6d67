"""What every command runs inside: the typer application, the process's set-up and the exit statuses."""

import atexit
import functools
import gc
import io
import os
import sys
from collections.abc import Callable
from typing import Any

import typer

from explore.cli.messages import hide_library_warnings, printed_cautions
from explore.errors import InfeasibleError, InputError


def as_command(command: Callable[..., None]) -> Callable[..., None]:
    """Wrap a function to set up the process first, and to report a user's errors with no traceback.

    The exit status is 2 for an `InputError`, 3 for an `InfeasibleError`, and 130 after Ctrl-C.
    """

    @functools.wraps(command)
    def wrapper(*args: Any, **kwargs: Any) -> None:
        from explore.runtime import keep_off_gpus, prepare_process

        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="replace")  # Not every console has ° and ·.
        # Spares Python a slow collection of garbage as it exits.
        atexit.register(gc.freeze)
        hide_library_warnings()
        try:
            prepare_process()
            # A command with no --device has too few designs to gain by a GPU.
            if kwargs.get("device", "auto" if os.environ.get("JAX_PLATFORMS") else "cpu") == "cpu":
                keep_off_gpus()
            with printed_cautions(also_at_once="device" in kwargs):  # A search takes minutes.
                command(*args, **kwargs)
        except (InputError, InfeasibleError) as error:
            typer.echo(f"Error: {error}", err=True)
            raise typer.Exit(2 if isinstance(error, InputError) else 3) from None
        except MemoryError:
            typer.echo("Error: out of memory. Ask for fewer rows, load cases or samples.", err=True)
            raise typer.Exit(2) from None
        except KeyboardInterrupt:
            typer.echo("Stopped. The same command resumes a run or a sweep.", err=True)
            os._exit(130)  # An orderly exit would wait for the threads that are compiling.

    return wrapper


def new_app(**options: Any) -> typer.Typer:
    """Return a typer application with plain-text help and no shell completion."""
    return typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None, **options)
