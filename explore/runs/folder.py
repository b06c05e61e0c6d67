"""Taking a folder for a run, without harm to another run's results."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from explore.errors import InputError
from explore.formats.atomic import PART_PATTERN, patiently, replacing
from explore.runs.run import FILES, STUDY_FILE

CHECKPOINTS, FEASIBLE = "checkpoint", "feasible"


@contextmanager
def claimed(folder: Path, study_text: str, overwrite: bool) -> Iterator[None]:
    """Hold `folder` for the study of this text."""
    lock = FileLock(folder / ".lock", blocking=False)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        # A file system without locks gets a marker file instead, which outlives a run killed on another host.
        raise InputError(
            f"--out {folder}: another run is using it. Wait for that run, or choose another folder. "
            f"If no run is alive on any machine, delete {lock.lock_file}."
        ) from None
    except OSError as error:
        raise InputError(
            f"--out {folder}: cannot be written ({error.strerror}). Choose another folder."
        ) from None
    try:
        _take_over(folder, study_text.encode(), overwrite)
        yield
    finally:
        lock.release()


def _take_over(folder: Path, study: bytes, overwrite: bool) -> None:
    # The user may edit the study file and run it again, so a hidden copy tells whose the results are.
    stored, copy = folder / STUDY_FILE, folder / f".{STUDY_FILE}"
    same = all(path.is_file() and path.read_bytes() == study for path in (stored, copy))
    found = [folder / name for name in (*FILES, FEASIBLE, CHECKPOINTS) if (folder / name).exists()]
    if found and not same and not overwrite:
        raise InputError(
            f"--out {folder}: holds {found[0].name} of another study, or of other settings. "
            "Choose another folder, or add --overwrite to replace it."
        )
    ours = [folder, folder / CHECKPOINTS, *(folder / FEASIBLE).glob("kind=*")]
    for path in [part for place in ours for part in place.glob(PART_PATTERN)] + found * (not same):
        if path != stored:
            remove(path)
    for path in (copy, stored):
        with replacing(path) as temporary:
            temporary.write_bytes(study)


def remove(path: Path) -> None:
    try:
        if path.is_dir() and not path.is_symlink():
            patiently(lambda: shutil.rmtree(path))
        else:
            patiently(lambda: path.unlink(missing_ok=True))
    except OSError as error:
        raise InputError(
            f"{path}: cannot be removed ({error.strerror}). Close any program that has it open."
        ) from None
