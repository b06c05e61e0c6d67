"""What reaches the terminal beside a command's results: its cautions, and no library's warnings."""

import logging
import sys
import sysconfig
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import typer

from explore.cautions import collected_cautions

WIDTH = 110
LIBRARY_LOGGERS = ("absl", "ezdxf", "fontTools", "jax._src", "matplotlib", "pint")
_ROOT = Path(__file__).parents[2]
_LIBRARY_FOLDERS = (
    *(_ROOT / package for package in ("explore", "kernels", "studies")),
    *(Path(sysconfig.get_path(name)) for name in ("purelib", "platlib", "stdlib")),
)


def tell(label: str, text: str) -> None:
    """Print a labelled message on standard error."""
    lines = textwrap.fill(f"{label}: {text}", WIDTH, break_on_hyphens=False, break_long_words=False)
    typer.echo(lines, err=True)


@contextmanager
def printed_cautions(also_at_once: bool) -> Iterator[None]:
    """Print the block's cautions as it ends, where they are seen last, and if wanted as they arise too."""
    with collected_cautions((lambda text: tell("Caution", text)) if also_at_once else None) as found:
        try:
            yield
        finally:
            for text in found:
                tell("Caution", text)


def hide_library_warnings() -> None:
    """Keep warnings from the terminal, unless a user's script raises them or PYTHONWARNINGS asks for them."""
    if sys.warnoptions:
        return
    for name in LIBRARY_LOGGERS:
        logging.getLogger(name).setLevel(logging.ERROR)
    show = warnings.showwarning

    def show_if_users(message: Warning | str, category: type[Warning], file: str, *more: Any) -> None:
        if not any(map(Path(file).is_relative_to, _LIBRARY_FOLDERS)):
            show(message, category, file, *more)

    warnings.showwarning = show_if_users  # type: ignore[assignment]
