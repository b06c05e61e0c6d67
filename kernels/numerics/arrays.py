"""Elementwise functions that keep NumPy arrays in NumPy, so that one design is solved with no compiling.

Plain numbers stay plain, and so take the precision of the arrays that they meet later.
"""

from collections.abc import Iterable
from functools import reduce
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

Scalar: TypeAlias = Any
"""One number per design: a float, or an array of shape `[*batch]` or `[pose, *batch]`."""


def is_plain(*values: Scalar) -> bool:
    """Whether all are Python numbers, known while tracing."""
    return all(isinstance(value, int | float) for value in values)


def namespace(*values: Scalar) -> Any:
    """`numpy` if some value is a NumPy array and none is JAX's; otherwise `jax.numpy`."""
    on_host = any(isinstance(value, np.ndarray | np.generic) for value in values)
    return np if on_host and not any(isinstance(value, jax.Array) for value in values) else jnp


def where(condition: Scalar, chosen: Scalar, otherwise: Scalar) -> Scalar:
    if isinstance(condition, bool) and is_plain(chosen, otherwise):
        return chosen if condition else otherwise
    return namespace(condition, chosen, otherwise).where(condition, chosen, otherwise)


def sign(value: Scalar) -> Scalar:
    return float(np.sign(value)) if is_plain(value) else namespace(value).sign(value)


def largest(values: Iterable[Scalar]) -> Scalar:
    """The elementwise maximum."""
    return reduce(lambda a, b: max(a, b) if is_plain(a, b) else namespace(a, b).maximum(a, b), values)


def smallest(values: Iterable[Scalar]) -> Scalar:
    """The elementwise minimum."""
    return reduce(lambda a, b: min(a, b) if is_plain(a, b) else namespace(a, b).minimum(a, b), values)
