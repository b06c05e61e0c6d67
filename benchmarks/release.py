"""An earlier commit, taken from git, so that it and today's code are measured in one run."""

import io
import subprocess
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from explore.cache import PACKAGES

CHECKOUT = Path(__file__).parents[1]


@contextmanager
def versions(against: str | None) -> Iterator[dict[str, Path]]:
    """The folders with the packages of the commit `against`, if any, and of today, until the block ends."""
    if not against:
        yield {"today": CHECKOUT}
        return
    archive = subprocess.run(["git", "archive", against, *PACKAGES], cwd=CHECKOUT, capture_output=True)
    if archive.returncode:
        raise SystemExit(f"--against needs a clone that has commit {against}: {archive.stderr.decode()}")
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        yield {against: Path(folder), "today": CHECKOUT}
