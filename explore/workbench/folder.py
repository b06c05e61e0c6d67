"""`Folder`: the one folder that the workbench reads and writes, with its files and their unsaved work."""

from __future__ import annotations

import codecs
import hashlib
import itertools
import json
import os
import shutil
import threading
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from explore.errors import InputError
from explore.formats import FORMAT_VERSION
from explore.formats.files import atomic_write, decode, lies_within, read_bytes
from explore.formats.limits import MAX_DOCUMENT_BYTES
from explore.formats.wording import quoted
from explore.runs.design_source import refuse_overwriting
from explore.runs.run import FRONT_FILE

RUNS = "runs"
"""The subfolder that searches write into, as `assur4 run` does."""
UNSAVED_SUFFIX = ".unsaved"
VERSION_MARK = ".v"
"""Numbers the exports and the runs of one file. With a hyphen, they would seem to be of another file."""


class ChangedOutsideError(InputError):
    """A file that is no longer the one that the page has read."""


class Version(NamedTuple):
    """A file's text, and the hash of the bytes that it was read from."""

    text: str
    digest: str | None
    """None if there was no file."""


class Folder:
    """A folder. Every name that comes from the page passes through `path`."""

    def __init__(self, root: Path) -> None:
        self.root = Path(os.path.realpath(root))
        self._writing = threading.Lock()

    def path(self, name: str) -> Path:
        """Return the path of a name in the folder, and refuse one that leads out of it."""
        path = self.root / name
        if not name.isprintable() or not lies_within(path, self.root):
            raise InputError(f"{quoted(name)} lies outside {self.root}. Copy it into that folder.")
        return path

    def toml_path(self, name: str) -> Path:
        """Return the path of a linkage file, which lies in the folder itself."""
        if Path(name).name != name or not name.lower().endswith(".toml") or set(name) & set('\\:*?"<>|'):
            raise InputError(f"{quoted(name)} cannot name a linkage file. Give a name such as lift.toml.")
        path = self.path(name)
        if Path(os.path.realpath(path)).suffix.lower() != ".toml":
            raise InputError(f"{name}: is a link to a file that is no .toml. Choose another name.")
        return path

    def _unsaved_path(self, name: str) -> Path:
        path = self.path(f".{self.toml_path(name).name}{UNSAVED_SUFFIX}")
        if os.path.islink(path):  # noqa: PTH114 (unlike Path's, it never raises)
            raise InputError(f"{path.name}: is a link, and unsaved work would go through it. Remove it.")
        return path

    def new_name(self, name: str, mark: str = "-") -> str:
        """Return a name, with the `mark` and a number added if a file or any unsaved work has it."""
        folder, slash, own = name.rpartition("/")
        stem, dot, suffixes = own.partition(".")
        for number in itertools.count(1):
            count = f"{mark}{number}" if number > 1 else ""
            tried = f"{folder}{slash}{stem}{count}{dot}{suffixes}"
            if not any(os.path.lexists(self.root / it) for it in (tried, f".{tried}{UNSAVED_SUFFIX}")):
                break
        return tried

    def files(self) -> list[str]:
        """Return the names of the TOML files, those that have never been saved included."""
        saved = {path.name for path in self.root.glob("*.toml") if not path.name.startswith(".")}
        return sorted({*saved, *self.unsaved_files()})

    def unsaved_files(self) -> list[str]:
        """Return the names of the files that have unsaved work."""
        return [path.stem[1:] for path in self.root.glob(f".*.toml{UNSAVED_SUFFIX}")]

    def runs(self) -> list[str]:
        """Return the folders of the finished runs."""
        fronts = [*self.root.glob(FRONT_FILE), *self.root.glob(f"{RUNS}/*/{FRONT_FILE}")]
        return sorted(front.parent.relative_to(self.root).as_posix() for front in fronts)

    def _content(self, name: str) -> bytes | None:
        path = self.toml_path(name)
        return read_bytes(path, MAX_DOCUMENT_BYTES) if os.path.lexists(path) else None

    def saved(self, name: str) -> Version:
        """Return what a file holds now."""
        content = self._content(name)
        return Version(decode(content or b"", name), _digest(content))

    def unsaved(self, name: str) -> Version | None:
        """Return any unsaved text of a file, with the digest of the file that it started from."""
        if not os.path.lexists(path := self._unsaved_path(name)):
            return None
        try:
            stored = json.loads(read_bytes(path, 10 * MAX_DOCUMENT_BYTES))
            return Version(str(stored["text"]), stored["digest"])
        except (json.JSONDecodeError, UnicodeError, KeyError, TypeError):
            raise InputError(f"{path}: holds unsaved work, but is damaged. Move it away.") from None

    def keep_unsaved(self, name: str, version: Version) -> None:
        """Store the text that is on the page beside its file, unless the file has that text."""
        with self._writing:
            if version.text == self.saved(name).text:
                self.forget_unsaved(name)
                return
            with atomic_write(self._unsaved_path(name)) as temporary:
                temporary.write_text(json.dumps({"format": FORMAT_VERSION} | version._asdict()), "utf-8")

    def forget_unsaved(self, name: str) -> None:
        """Remove a file's unsaved work."""
        with suppress(OSError):
            self._unsaved_path(name).unlink()

    def save(self, name: str, version: Version) -> str | None:
        """Write a text over the file with this digest, whole or not at all, and return the new digest."""
        path = self.toml_path(name)
        refuse_overwriting(path)
        with self._writing:
            before = self._content(name)
            if before is not None and not os.access(path, os.W_OK):
                raise InputError(f"{name}: is read-only. Save it under another name.")
            content = _encoded_like(before or b"", version.text)
            with atomic_write(path) as temporary:
                temporary.write_bytes(content)
                if before is not None:
                    shutil.copymode(path, temporary)
                # As late as possible, so that another program has no time to write in between.
                if (present := _digest(self._content(name))) not in (version.digest, None):
                    raise ChangedOutsideError(
                        f"{name}: {'has been changed outside' if present and version.digest else 'exists'}, "
                        "and was not overwritten. Save under another name, or load that file."
                    )
            self.forget_unsaved(name)
        return _digest(content)


def _digest(content: bytes | None) -> str | None:
    return None if content is None else hashlib.sha256(content).hexdigest()


def _encoded_like(before: bytes, text: str) -> bytes:
    """Return a text with the encoding and the line ends that a file had, if they can hold it."""
    if b"\r\n" in before.replace(b"\0", b""):
        text = text.replace("\n", "\r\n")
    marks = {codecs.BOM_UTF8: "utf-8", codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
    for mark, encoding in marks.items():
        if before.startswith(mark):
            return mark + text.encode(encoding)
    # Bytes of any code page were read as Windows-1252, so they go back as that.
    if not before.isascii() and not before.decode(errors="ignore").encode().translate(
        None, bytes(range(128))
    ):
        with suppress(UnicodeError):
            return text.encode("cp1252")
    return text.encode()
