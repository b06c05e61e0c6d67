"""The folder in which JAX keeps compiled programs. JAX neither bounds it nor replaces a damaged entry."""

import os
import re
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

MOST_BYTES = 500_000_000
_UNREADABLE = re.compile(r"Error reading persistent compilation cache entry for '([\w.-]+)'")


def private_cache() -> Path | None:
    """Return the folder, unless it cannot be made private: it holds machine code that will be run."""
    folder = user_cache_path("assur4", appauthor=False)
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if hasattr(os, "getuid") and folder.stat().st_uid != os.getuid():
            return None
        folder.chmod(0o700)
    except OSError:
        return None
    return folder


def trim(folder: Path) -> None:
    """Remove the entries that have gone unused longest, until the rest fit into `MOST_BYTES`."""
    with suppress(OSError):  # Another command may be at the same work.
        entries, total = {path: path.stat() for path in folder.glob("*-cache")}, 0
        for path in sorted(entries, key=lambda it: -max(entries[it].st_atime, entries[it].st_mtime)):
            total += entries[path].st_size
            if total > MOST_BYTES:
                path.unlink()


def replace_damaged_entries(folder: Path) -> None:
    """From now on, remove what JAX warns that it cannot read, so that it stores that program anew."""
    show = warnings.showwarning

    def remove_or_show(message: Warning | str, *details: Any, **named: Any) -> None:
        # The warning names the program but not its entry, so its namesakes go too.
        found = _UNREADABLE.match(str(message))
        with suppress(OSError):
            if found and (entries := list(folder.glob(f"{found[1]}-*-cache"))):
                for path in entries:
                    path.unlink(missing_ok=True)
                return
        show(message, *details, **named)

    warnings.showwarning = remove_or_show
