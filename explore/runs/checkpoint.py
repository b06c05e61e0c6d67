"""A tree of arrays on disk, written whole or not at all."""

import zipfile
from pathlib import Path
from typing import Any, TypeVar

import jax
import numpy as np

from explore.formats.atomic import replacing

T = TypeVar("T")


def save_checkpoint(path: Path, identity: str, state: Any) -> None:
    with replacing(path) as temporary:
        np.savez(temporary, np.array(identity), *jax.tree.leaves(state))


def load_checkpoint(path: Path, identity: str, empty: T) -> T:
    """The stored state if it belongs to `identity`. Otherwise `empty`, which also gives the tree's form."""
    try:
        with np.load(path, allow_pickle=False) as stored:
            owner, *leaves = (stored[f"arr_{index}"][()] for index in range(len(stored.files)))
        return jax.tree.unflatten(jax.tree.structure(empty), leaves) if owner == identity else empty
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return empty
