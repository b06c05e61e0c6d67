"""`assur4 open`: the workbench in the browser."""

import os
import sys
import threading
import webbrowser
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer


def open_workbench(
    source: Annotated[
        Path | None,
        typer.Argument(help="A linkage file, which may be new, or a run's folder. By default this folder."),
    ] = None,
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="Listen here; by default on any free port.")
    ] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Draw, drag, map and search a linkage in the browser.

    Serves a page to this machine alone, until Ctrl-C.
    """
    from explore.workbench.bench import Bench
    from explore.workbench.server import Server

    bench = Bench(source)
    server = Server(bench, port)
    typer.echo(f"The workbench for {bench.folder.root} is at\n\n    {server.url}\n\nStop it with Ctrl-C.")
    if not no_browser:
        # Some browsers return only when they are closed.
        threading.Thread(target=webbrowser.open, args=(server.launch_url,), daemon=True).start()
    with suppress(KeyboardInterrupt):
        server.run()
    typer.echo("\nStopped. Unsaved work is kept for the next assur4 open.")
    if bench.latest_search and bench.latest_search.is_running:
        typer.echo(f"The search ends too, and writes its front to {bench.latest_search.out}.")
    sys.stdout.flush()
    os._exit(0)  # An orderly exit would wait for the threads that are compiling.
