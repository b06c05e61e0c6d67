"""A tree of arrays on disk, written whole or not at all."""

import logging
import zipfile
from pathlib import Path
from typing import Any, TypeVar

import jax
import numpy as np

from explore.errors import InputError
from explore.formats.atomic import replacing

T = TypeVar("T")


def save_checkpoint(path: Path, identity: str, state: Any) -> None:
    """Store `state`. If another program holds the file, the last checkpoint stays and the run goes on."""
    try:
        with replacing(path) as temporary:
            np.savez(temporary, np.array(identity), *jax.tree.leaves(state))
    except InputError as error:
        if not (isinstance(error.__cause__, PermissionError) and path.is_file()):
            raise
        logging.getLogger(__name__).warning(f"{error} The run goes on, and the last checkpoint stays.")


def load_checkpoint(path: Path, identity: str, empty: T) -> T:
    """The stored state if it belongs to `identity`. Otherwise `empty`, which also gives the tree's form."""
    try:
        with np.load(path, allow_pickle=False) as stored:
            owner, *leaves = (stored[f"arr_{index}"][()] for index in range(len(stored.files)))
        return jax.tree.unflatten(jax.tree.structure(empty), leaves) if owner == identity else empty
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return empty
