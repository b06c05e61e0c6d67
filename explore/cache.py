"""Compiled kernels and programs on disk, beside JAX's own cache and safe against a torn or foreign entry."""

from __future__ import annotations

import hashlib
import os
import sys
import tempfile
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

PACKAGES = ("kernels", "explore", "studies")
LIBRARIES = ("jax", "jaxlib", "llvmlite", "numpy", "scipy", "fatpack", "optax")
"""Those whose code has a part in a compiled program, or in its constants."""
SEAL_BYTES = hashlib.sha256().digest_size


@cache
def source_digest() -> str:
    """Return a hash of assur4's own source. Two checkouts may share a version number."""
    root, digest = Path(__file__).parents[1], hashlib.sha256()
    sources = (path for package in PACKAGES for path in (root / package).rglob("*.py"))
    for path in sorted(sources, key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


@cache
def _software() -> str:
    return " ".join([source_digest(), sys.version, sys.platform, *map(version, LIBRARIES)])


class DiskStore:
    """Entries in the folder of JAX's compilation cache, while that is on. A failure to keep one is no error.

    An entry starts with a seal, which is a hash of its key, the software and its data. So one that is cut
    short, altered, renamed or made by other software is not read, and nor is another user's.
    """

    def read(self, key: str) -> bytes | None:
        """Return what was written under `key`, or None."""
        if not (path := self._path(key)):
            return None
        try:
            with path.open("rb") as file:
                if hasattr(os, "getuid") and os.fstat(file.fileno()).st_uid != os.getuid():
                    return None
                seal, data = file.read(SEAL_BYTES), file.read()
        except OSError:
            return None
        if seal != self._seal(key, data):
            return None
        with suppress(OSError):
            path.touch()  # The cache is trimmed of the entries that have gone unused longest.
        return data

    def write(self, key: str, data: bytes) -> None:
        """Keep `data` under `key`. Another process sees all of it or none."""
        if not (path := self._path(key)):
            return
        with suppress(OSError):
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            # With this ending, what a killed process leaves is trimmed in time.
            handle, unfinished = tempfile.mkstemp("-cache", "unfinished-", path.parent)
            try:
                with os.fdopen(handle, "wb") as file:
                    file.write(self._seal(key, data) + data)
                Path(unfinished).replace(path)
            finally:
                Path(unfinished).unlink(missing_ok=True)

    @staticmethod
    def folder() -> Path | None:
        """Return where the entries lie, or None if JAX's cache is off or is no folder of this machine."""
        from kernels.compiler.settings import JAX  # This module is imported before JAX is set up.

        folder = JAX.jax_compilation_cache_dir
        if not (folder and JAX.jax_enable_compilation_cache) or "://" in folder:
            return None
        return Path(folder)

    def _path(self, key: str) -> Path | None:
        folder = self.folder()
        # They have a folder of their own, since JAX takes any file in its own for one of its entries.
        return folder and folder / "assur4" / f"{self._seal(key, b'').hex()}-cache"

    @staticmethod
    def _seal(key: str, data: bytes) -> bytes:
        digest = hashlib.sha256(repr((_software(), key)).encode())
        digest.update(data)
        return digest.digest()
