"""Write a file whole or not at all."""

import errno
import os
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from explore.errors import InputError

PART_PATTERN = "." + "[0-9a-f]" * 16 + ".part*"
"""What a killed process leaves of a file that it was writing."""
PAUSES = (0.01, 0.05, 0.2, 0.5, 1.25)
"""In s, between the attempts on a file that another program holds."""
_CURES = {
    errno.ENOSPC: "Free some space, or write to another disk.",
    errno.EDQUOT: "Free some space, or write to another disk.",
    errno.EACCES: "Close any program that has it open, or choose a folder where you may write.",
    errno.EEXIST: "A file stands where a folder is needed. Choose another path.",
    errno.ENOTDIR: "A file stands where a folder is needed. Choose another path.",
}


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which takes the place of `path` if the block succeeds.

    Parent folders are made. On any failure, what was at `path` stays as it was.
    """
    try:
        target = Path(os.path.realpath(path))  # A link stays a link.
        if target.exists() and not target.is_file():
            raise InputError(f"{path}: is a folder or a device. Give the name of a file.")
        target.parent.mkdir(parents=True, exist_ok=True)
        temporary = target.with_name(f".{secrets.token_hex(8)}.part{Path(path).suffix}")
        temporary.touch(exist_ok=False)
        try:
            yield temporary
            patiently(lambda: _flush(temporary))
            patiently(lambda: temporary.replace(target))
        finally:
            with suppress(OSError):
                temporary.unlink()
    except OSError as error:
        cure = _CURES.get(error.errno or 0, "Choose a path where you may write.")
        raise InputError(f"{path}: cannot be written ({error.strerror or error}). {cure}") from error


def patiently(action: Callable[[], object]) -> None:
    """Do `action`, and again if it is denied: Windows denies a file that a virus scanner is looking at."""
    for pause in PAUSES:
        try:
            action()
            return
        except PermissionError:
            time.sleep(pause)
    action()


def _flush(path: Path) -> None:
    with path.open("r+b") as file:  # Windows flushes only a file that is open for writing.
        os.fsync(file.fileno())
