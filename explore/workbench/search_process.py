"""The process in which a search from the page runs, so that the page stays quick and can end it.

It reads its job as one line of JSON. Any further input, or the end of it, stops the search. It prints each
state of the search as a line of JSON.
"""

from __future__ import annotations

import json
import os
import sys
import threading
from pathlib import Path
from typing import Any

from explore.cautions import collected_cautions
from explore.errors import InfeasibleError, InputError
from explore.runtime import prepare_process

NICENESS = 10
"""By how much the search yields the cores to the page."""


def _tell(message: dict[str, Any]) -> None:
    """Print a line in one piece. The server may have gone, and the run is then still to be written."""
    try:
        sys.stdout.write(json.dumps(message) + "\n")
        sys.stdout.flush()
    except OSError:
        pass


def main() -> None:
    """Run the job that standard input gives."""
    order = json.loads(sys.stdin.readline())
    stop = threading.Event()

    def await_stop() -> None:
        sys.stdin.readline()
        stop.set()

    threading.Thread(target=await_stop, daemon=True).start()
    if hasattr(os, "nice"):
        os.nice(NICENESS)
    prepare_process()

    # JAX reads its settings as it is imported.
    from explore.running import Watcher, run_problem
    from explore.workbench.fronts import growing_front, job_problem

    folder = Path(order["folder"])
    watcher = Watcher(lambda kind, state: _tell(growing_front(kind, state)), stop)
    try:
        with collected_cautions():  # The page shows them already.
            problem = job_problem(order["text"], order["name"], folder)
            run_problem(problem, folder / order["out"], "auto", None, False, False, False, watcher)
    except (InputError, InfeasibleError) as error:
        _tell({"fault": str(error)})
    os._exit(0)  # An orderly exit would wait for the threads that are compiling.


if __name__ == "__main__":
    main()
