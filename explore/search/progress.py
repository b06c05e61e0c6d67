"""The progress bar, and its estimate of the time left."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

LINE_SECONDS = 10
"""Where the output is no terminal, as in a batch job's log, a line is printed so often instead."""
LEAST_SHARE = 0.2
"""No time is estimated until this share is done of the work that was left at the start."""


def seconds_left(elapsed: float, first: float, share: float) -> float | None:
    """Estimate the time left, if the work went from the share `first` to `share` in `elapsed` seconds.

    It takes the mean pace, since a recent pace would swing. It is None while too little is done.
    """
    made = share - first
    return elapsed * (1 - share) / made if made > LEAST_SHARE * (1 - first) else None


@contextmanager
def progress_bar(shown: bool, first: float = 0.0) -> Iterator[Callable[[str, float], None]]:
    """Show a bar on standard error, and yield `update(what, share)`. A resumed run starts at `first`."""
    console = Console(stderr=True, quiet=not shown, markup=False, highlight=False)
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TextColumn("{task.fields[left]}"),
    )
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task, last, due, began = bar.add_task("", total=1, left=""), "", 0.0, time.monotonic()

        def update(what: str, share: float) -> None:
            nonlocal last, due
            seconds = seconds_left(time.monotonic() - began, first, share)
            left = "" if seconds is None else f"about {timedelta(seconds=round(seconds))} left"
            bar.update(task, description=what, completed=share, left=left)
            if not console.is_terminal and (what != last or time.monotonic() > due):
                last, due = what, time.monotonic() + LINE_SECONDS
                console.print(f"{int(100 * share):3d} %  {what}  {left}".rstrip())

        yield update
