"""Opening the design that a command is given, and refusing to write over the files that it comes from."""

import os
from pathlib import Path

from explore.analysis.to_file import as_file
from explore.errors import InputError
from explore.formats.mechanism import MechanismFile, read_mechanism
from explore.runs.run import FILES, FRONT_FILE, Run, load_run
from kernels import Machine


def open_source(source: Run | Machine | str | Path, design: int | str | None) -> Run | MechanismFile:
    """Open a run or its folder as a `Run`, and a machine or a `.toml` file as a `MechanismFile`.

    Only a run may come with a `design`.
    """
    if isinstance(source, Run):
        return source
    if isinstance(source, Machine):
        _refuse_design(source.mechanism.kind, design)
        return as_file(source)
    path = Path(source)
    if os.path.isdir(path) or path.name == FRONT_FILE:  # noqa: PTH112 (unlike Path's, it never raises)
        return load_run(path)
    if path.suffix.lower() != ".toml":
        cause = "is not a mechanism file" if os.path.lexists(path) else "no such folder"
        raise InputError(f"{path}: {cause}. Give the folder of a finished run, or a .toml file.")
    _refuse_design(str(path), design)
    return read_mechanism(path)


def _refuse_design(name: str, design: int | str | None) -> None:
    if design is not None:
        raise InputError(
            f"{name}: --design: this is one design already. Leave it out, or give a run's folder."
        )


def mechanism_file_of(source: Run | MechanismFile, design: int | str | None) -> MechanismFile:
    """Return the mechanism file of a run's `design`, or the source itself if it is a mechanism file."""
    if isinstance(source, MechanismFile):
        return source
    if design is None:
        raise InputError(
            f"{source.folder}: --design: is missing. Add a number from 1 to {len(source.front)}, "
            "or --design knee for the best compromise."
        )
    return source.mechanism_file(int(source.row(design)["design"]))  # Named by its number, even a knee.


def refuse_overwriting(path: Path, file: MechanismFile | None = None) -> None:
    """Refuse to write over a file of any run, over `file`, or over a load table that it reads."""
    folder = Path(os.path.realpath(path)).parent
    if os.path.lexists(folder / FRONT_FILE) and any(_same(path, folder / name) for name in FILES):
        raise InputError(f"{path}: is one of a run's own files. Write to another name.")
    if file is not None:
        loads = [load for load in file.document.sections("load") if isinstance(load.raw("table", None), str)]
        if any(_same(path, read) for read in (Path(file.source), *(load.path("table") for load in loads))):
            raise InputError(f"{path}: the design is read from this file. Write to another name.")


def _same(path: Path, other: Path) -> bool:
    """Return whether two paths lead to one file, which need not exist."""
    try:
        return path.samefile(other)
    except (OSError, ValueError):
        return os.path.realpath(path) == os.path.realpath(other)
