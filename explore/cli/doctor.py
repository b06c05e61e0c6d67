"""`assur4 doctor`."""

from __future__ import annotations

import typer

from explore.cli import options


def doctor(device: options.Device = "auto") -> None:
    """Check this machine, and print a report to share.

    Gives devices, versions, self-checks and rates in about a minute. The exit status is 1 if a check fails.
    """
    from explore.diagnosis import FAILED, diagnosis

    has_failed = False
    for line in diagnosis(device):
        typer.echo(line)
        has_failed |= FAILED in line
    if has_failed:
        raise typer.Exit(1)
