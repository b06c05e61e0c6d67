"""Elementwise functions that keep NumPy arrays in NumPy, so that one design is solved with no compiling.

Plain numbers stay plain, and so take the precision of the arrays that they meet later.
"""

import math
from collections.abc import Iterable
from functools import reduce
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

Scalar: TypeAlias = float | np.ndarray | jax.Array
"""One number per design: a float, or an array of shape `[*batch]` or `[pose, *batch]`."""
Flag: TypeAlias = bool | np.bool_ | np.ndarray | jax.Array
"""One truth value per design, in the shapes of `Scalar`."""


def is_plain(*values: Scalar) -> bool:
    """Whether all are Python numbers, known while tracing."""
    return all(isinstance(value, int | float) for value in values)


def namespace(*values: Scalar | Flag) -> Any:
    """`numpy` if some value is a NumPy array and none is JAX's; otherwise `jax.numpy`."""
    on_host = any(isinstance(value, np.ndarray | np.generic) for value in values)
    return np if on_host and not any(isinstance(value, jax.Array) for value in values) else jnp


def where(condition: Flag, chosen: Scalar, otherwise: Scalar) -> Scalar:
    if isinstance(condition, bool) and is_plain(chosen, otherwise):
        return chosen if condition else otherwise
    return namespace(condition, chosen, otherwise).where(condition, chosen, otherwise)


def absolute(value: Scalar) -> Scalar:
    """Return |value|. Type checkers lose the type of a `Scalar` in the built-in `abs`."""
    return value.__abs__()


def sign(value: Scalar) -> Scalar:
    return float(np.sign(value)) if is_plain(value) else namespace(value).sign(value)


def largest(values: Iterable[Scalar]) -> Scalar:
    """The elementwise maximum."""
    return reduce(lambda a, b: max(a, b) if is_plain(a, b) else namespace(a, b).maximum(a, b), values)


def smallest(values: Iterable[Scalar]) -> Scalar:
    """The elementwise minimum."""
    return reduce(lambda a, b: min(a, b) if is_plain(a, b) else namespace(a, b).minimum(a, b), values)


def is_zero(value: Scalar) -> bool:
    """Whether `value` is a literal zero, known while tracing."""
    return isinstance(value, int | float) and value == 0


# XLA may not fold `0 * x`, since x could be NaN. Folding it here is what lets one set of
# equations serve a static, massless screening at no cost for the terms it lacks.
def times(a: Scalar, b: Scalar) -> Scalar:
    if is_zero(a) or is_zero(b):
        return 0.0
    return b if is_plain(a) and a == 1 else a if is_plain(b) and b == 1 else a * b


def plus(a: Scalar, b: Scalar) -> Scalar:
    return b if is_zero(a) else a if is_zero(b) else a + b


def minus(a: Scalar, b: Scalar) -> Scalar:
    return a if is_zero(b) else -b if is_zero(a) else a - b


def safe_sqrt(square: Scalar) -> Scalar:
    """The square root, with a zero derivative at zero instead of an infinite one."""
    if is_plain(square):
        return math.sqrt(square)
    nothing = square <= 0
    return where(nothing, 0, namespace(square).sqrt(where(nothing, 1, square)))


def clamp(value: Scalar, limit: Scalar) -> Scalar:
    """Within ±`limit`; a NaN stays. On a CPU this is two instructions, and `jnp.clip` is eight."""
    value = where(value < -limit, -limit, value)
    return where(value > limit, limit, value)
