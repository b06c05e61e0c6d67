"""Elementwise functions that keep NumPy arrays in NumPy, so that one design is solved with no compiling.

Plain numbers stay plain, and so take the precision of the arrays that they meet later.
"""

import math
from collections.abc import Iterable
from functools import reduce
from types import ModuleType, SimpleNamespace
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

from kernels.compiler.recording import templated

Scalar: TypeAlias = float | np.ndarray | jax.Array
"""One number per design: a float, or an array of shape `[*batch]` or `[pose, *batch]`."""
Flag: TypeAlias = bool | np.bool_ | np.ndarray | jax.Array
"""One truth value per design, in the shapes of `Scalar`."""
_PLAIN_TYPES = int, float
_HOST_TYPES = np.ndarray, np.generic


def is_plain(*values: Scalar) -> bool:
    """Return whether all the values are Python numbers, and so known while tracing."""
    return all(isinstance(value, _PLAIN_TYPES) for value in values)


def namespace(*values: Scalar | Flag) -> ModuleType:
    """Return `numpy` if some value is a NumPy array and none is JAX's; otherwise `jax.numpy`."""
    on_host = any(isinstance(value, _HOST_TYPES) for value in values)
    return np if on_host and not any(isinstance(value, jax.Array) for value in values) else jnp


_QUICK = SimpleNamespace(
    **{name: templated(getattr(jnp, name)) for name in ("where", "sign", "maximum", "minimum", "sqrt")}
)
"""The functions of `jax.numpy` that are used most, in a form that is quick to trace."""


def _quick_namespace(*values: Scalar | Flag) -> ModuleType | SimpleNamespace:
    return np if namespace(*values) is np else _QUICK


def where(condition: Flag, chosen: Scalar, otherwise: Scalar) -> Scalar:
    """Return `chosen` where `condition` holds, and `otherwise` elsewhere."""
    if isinstance(condition, bool) and is_plain(chosen, otherwise):
        return chosen if condition else otherwise
    return _quick_namespace(condition, chosen, otherwise).where(condition, chosen, otherwise)


def absolute(value: Scalar) -> Scalar:
    """Return |value|. Type checkers lose the type of a `Scalar` in the built-in `abs`."""
    return value.__abs__()


def sign(value: Scalar) -> Scalar:
    """Return −1, 0 or 1, by the sign of `value`."""
    return float(np.sign(value)) if is_plain(value) else _quick_namespace(value).sign(value)


def largest(values: Iterable[Scalar]) -> Scalar:
    """Return the elementwise maximum of the values."""
    return reduce(lambda a, b: max(a, b) if is_plain(a, b) else _quick_namespace(a, b).maximum(a, b), values)


def smallest(values: Iterable[Scalar]) -> Scalar:
    """Return the elementwise minimum of the values."""
    return reduce(lambda a, b: min(a, b) if is_plain(a, b) else _quick_namespace(a, b).minimum(a, b), values)


def is_zero(value: Scalar) -> bool:
    """Return whether `value` is a literal zero, known while tracing."""
    return isinstance(value, _PLAIN_TYPES) and value == 0


def times(a: Scalar, b: Scalar) -> Scalar:
    """Return a · b, with no operation if either is a literal 0 or 1.

    XLA may not fold `0 * x`, since x could be NaN. Folding it here lets one set of equations serve a static,
    massless screening at no cost for the terms that it lacks.
    """
    if is_zero(a) or is_zero(b):
        return 0.0
    return b if is_plain(a) and a == 1 else a if is_plain(b) and b == 1 else a * b


def plus(a: Scalar, b: Scalar) -> Scalar:
    """Return a + b, with no operation if either is a literal 0."""
    return b if is_zero(a) else a if is_zero(b) else a + b


def minus(a: Scalar, b: Scalar) -> Scalar:
    """Return a − b, with no subtraction if either is a literal 0."""
    return a if is_zero(b) else -b if is_zero(a) else a - b


def safe_sqrt(square: Scalar) -> Scalar:
    """Return the square root, with a zero derivative at zero instead of an infinite one."""
    if is_plain(square):
        return math.sqrt(square)
    nothing = square <= 0
    return where(nothing, 0, _quick_namespace(square).sqrt(where(nothing, 1, square)))


def clamp(value: Scalar, limit: Scalar) -> Scalar:
    """Return `value` clipped to ±`limit`. A NaN stays NaN."""
    # On a CPU this is two instructions, and `jnp.clip` is eight.
    value = where(value < -limit, -limit, value)
    return where(value > limit, limit, value)
