"""Writing a table of results as CSV or parquet."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from explore.errors import InputError
from explore.formats.files import atomic_write

if TYPE_CHECKING:
    import pandas as pd

T = TypeVar("T")
# Where semicolons or tabs separate cells, a spreadsheet starts a new one inside our text.
_FORMULA_START = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[\s"]*[-+=@])""")


def check_table_path(path: str | Path) -> None:
    """Refuse a path that `write_table` cannot write. Call it before the work whose result goes there."""
    path = Path(path)
    if path.suffix.lower() not in (".csv", ".parquet"):
        raise InputError(f"{path}: a table is written as CSV or parquet. End the name in .csv or .parquet.")
    try:
        is_folder, blocked = path.is_dir(), [parent for parent in path.parents if parent.is_file()]
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Choose another path.") from None
    if is_folder:
        raise InputError(f"{path}: is a folder. Give the name of a file.")
    if blocked:
        raise InputError(f"{path}: {blocked[0]} is a file, not a folder. Choose another path.")


def write_table(frame: "pd.DataFrame", path: str | Path) -> None:
    """Write a table atomically, as CSV or parquet by the path's suffix, with no index and every digit."""
    check_table_path(path)
    with atomic_write(path) as temporary:
        if temporary.suffix.lower() == ".parquet":
            frame.to_parquet(temporary, index=False)
            return
        safe = frame.rename(columns=_escape_formulas)
        for index, dtype in enumerate(frame.dtypes):
            if dtype.kind not in "biuf":
                safe.isetitem(index, frame.iloc[:, index].astype(object).map(_escape_formulas).to_numpy())
        # With CRLF as the line end, a cell that holds either character is quoted.
        safe.to_csv(temporary, index=False, encoding="utf-8", lineterminator="\r\n")


def _escape_formulas(cell: T) -> T | str:
    """Put an apostrophe wherever a spreadsheet could take a cell's text for a formula. Numbers stay."""
    return _FORMULA_START.sub("'", cell) if isinstance(cell, str) else cell
