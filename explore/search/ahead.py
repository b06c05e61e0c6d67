"""Compiling what a run needs later, while it works."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

AT_ONCE = 2
"""A program compiles on one core, and takes half a gigabyte meanwhile."""
HEAD_START_SECONDS = 2.5
"""Tracing holds Python's lock, so the other jobs wait while the first may still come from the cache."""


@contextmanager
def compiling_ahead(jobs: Sequence[Callable[[], None]]) -> Iterator[Callable[[], None]]:
    """Run `jobs` in order in the background. Yields a function that ends the first one's head start.

    A job that fails is passed over: whoever needs its program meets the same error.
    """
    threads, started = ThreadPoolExecutor(AT_ONCE), threading.Event()
    threads.submit(jobs[0])
    threads.submit(started.wait, HEAD_START_SECONDS)
    for job in jobs[1:]:
        threads.submit(job)
    try:
        yield started.set
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        started.set()
