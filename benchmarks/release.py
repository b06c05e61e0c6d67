"""The six-bar's kernel of the first release, taken from git, so that both are timed in one run."""

import importlib
import io
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

RELEASE = "9f8d73b"
PACKAGES = ("kernels", "benchmarks")


def _taken_out() -> dict[str, ModuleType]:
    return {name: sys.modules.pop(name) for name in list(sys.modules) if name.partition(".")[0] in PACKAGES}


@contextmanager
def released_task() -> Iterator[ModuleType]:
    """That release's `benchmarks.task`. Its packages stand in for today's until the block ends."""
    archive = subprocess.run(
        ["git", "archive", RELEASE, *PACKAGES], cwd=Path(__file__).parents[1], capture_output=True
    )
    if archive.returncode:
        raise SystemExit(f"This benchmark needs a clone that has commit {RELEASE}: {archive.stderr.decode()}")
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        todays = _taken_out()
        sys.path.insert(0, folder)
        try:
            yield importlib.import_module("benchmarks.task")
        finally:
            sys.path.remove(folder)
            _taken_out()
            sys.modules.update(todays)
