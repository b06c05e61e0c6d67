"""File access: reading with a size limit, decoding text in any usual encoding, and writing atomically."""

import codecs
import errno
import os
import re
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from explore.errors import InputError

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_ESCAPED_AS_CP1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x1f]")
PART_PATTERN = "." + "[0-9a-f]" * 16 + ".part*"
"""The glob of `atomic_write`'s temporary files, which a killed process leaves behind."""
PAUSES = (0.01, 0.05, 0.2, 0.5, 1.25)
"""The waits (s) between attempts on a file that another program has open."""
_WRITE_CURES = {
    errno.ENOSPC: "Free some space, or write to another disk.",
    errno.EDQUOT: "Free some space, or write to another disk.",
    errno.EACCES: "Close any program that has it open, or choose a folder where you may write.",
    errno.EEXIST: "A file stands where a folder is needed. Choose another path.",
    errno.ENOTDIR: "A file stands where a folder is needed. Choose another path.",
}


def read_bytes(path: Path, limit: int) -> bytes:
    """Return the content of a regular file, and refuse one of more than `limit` bytes."""
    try:
        problem = _why_not_a_file(path)
        if problem is None:
            with path.open("rb") as file:
                content = file.read(limit + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"{path}: cannot be read ({reason}). Check its name and permissions, "
            "and close any program that has it open."
        ) from None
    if problem is not None:
        raise InputError(f"{path}: {problem}")
    if len(content) > limit:
        raise InputError(
            f"{path}: is larger than the limit of {limit / 1e6:g} MB. "
            "Check that it is the right file, or shorten it."
        )
    return content


def _why_not_a_file(path: Path) -> str | None:
    if path.is_file():
        return None
    if path.is_dir():
        return "is a folder. Give the name of a file."
    if path.exists():
        return "is a pipe or a device. Save its content to a file and give that."
    return "no such file. Check the name and the folder."


def lies_within(path: Path, folder: Path) -> bool:
    """Return whether a path leads into a folder once its links are followed. It need not exist."""
    # Following a path to another Windows computer would contact that computer.
    if path.drive.startswith(("\\\\", "//")) and path.drive != folder.drive:
        return False
    return Path(os.path.realpath(path)).is_relative_to(os.path.realpath(folder))


def decode(content: bytes, source: str) -> str:
    """Decode a text file's bytes, and turn every line end into a line feed.

    A byte-order mark selects UTF-8, UTF-16 or UTF-32. Without one, zero bytes mean UTF-16. Anything else is
    UTF-8, with invalid bytes read as Windows-1252, so the letters of other code pages come out wrong.
    """
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    if encoding is None and b"\0" in content:
        encoding = "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"{source}: is damaged or is not text. Save it as UTF-8 text.") from None
        # The Windows code pages agree on ASCII and on ° · µ, so no number depends on this choice.
        # Byte by byte, because a UTF-8 file may have had one line added in a code page.
        text = content.decode("utf-8", errors="surrogateescape").translate(_ESCAPED_AS_CP1252)
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    if _CONTROL_CHARACTER.search(text):
        raise InputError(f"{source}: holds binary data, not text. Save it as UTF-8 text.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


@contextmanager
def atomic_write(path: str | Path) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which replaces `path` if the block succeeds.

    Parent folders are made. On any failure, the file at `path` stays unchanged.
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
            retry_if_denied(lambda: _flush_to_disk(temporary))
            retry_if_denied(lambda: temporary.replace(target))
        finally:
            with suppress(OSError):
                temporary.unlink()
    except OSError as error:
        cure = _WRITE_CURES.get(error.errno or 0, "Choose a path where you may write.")
        raise InputError(f"{path}: cannot be written ({error.strerror or error}). {cure}") from error


def retry_if_denied(action: Callable[[], object]) -> None:
    """Call `action`, and retry a few times if permission is denied.

    Windows denies access to a file while a virus scanner has it open.
    """
    for pause in PAUSES:
        try:
            action()
            return
        except PermissionError:
            time.sleep(pause)
    action()


def _flush_to_disk(path: Path) -> None:
    with path.open("r+b") as file:  # Windows flushes only a file that is open for writing.
        os.fsync(file.fileno())
