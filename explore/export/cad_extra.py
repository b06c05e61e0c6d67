"""Loading the packages of the `cad` extra when a format needs them."""

from importlib import import_module
from pathlib import Path
from typing import Any

from explore.errors import InputError

PACKAGES = {"DXF": "ezdxf", "STEP": "build123d"}


def import_writer(file_format: str, path: Path) -> Any:
    """The package that writes this format. If it does not load, an `InputError` names `path` and the cure."""
    package = PACKAGES[file_format]
    try:
        return import_module(package)
    except ImportError as error:
        needs = f"{path}: {file_format} needs the package {package}"
        if error.name == package:
            raise InputError(f'{needs}. Run pip install ".[cad]" in assur4\'s folder.') from None
        raise InputError(f"{needs}, which does not load: {error}. Install what it lacks.") from None
