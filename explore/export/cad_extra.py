"""Loading the packages of the `cad` extra when a format needs them."""

from importlib import import_module
from pathlib import Path
from types import ModuleType

from explore.errors import InputError

PACKAGES = {"DXF": "ezdxf", "STEP": "build123d"}
"""The optional package that each format needs."""


def import_writer(file_format: str, path: Path) -> ModuleType:
    """Return the package that writes this format, or raise an `InputError` that says how to install it."""
    package = PACKAGES[file_format]
    try:
        return import_module(package)
    except ImportError as error:
        needs = f"{path}: {file_format} needs the package {package}"
        if error.name == package:
            raise InputError(f'{needs}. Run pip install ".[cad]" in assur4\'s folder.') from None
        raise InputError(f"{needs}, which does not load: {error}. Install what it lacks.") from None
