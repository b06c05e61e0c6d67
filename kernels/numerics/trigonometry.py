"""Sine, cosine and arctangent as plain arithmetic, good to a few roundings.

The C library would take them one element at a time.
"""

import math
from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

Values = Float[Array, "*shape"]


class _Series(NamedTuple):
    """For one dtype: π as a sum of three parts, and each function's Taylor coefficients in x²."""

    pi_parts: tuple[float, float, float]
    """The first two have so few bits that their products with a count of half turns are exact."""
    sine: list[float]
    cosine: list[float]
    arctangent: list[float]


def _series(pi_parts: tuple[float, float, float], terms: int, arctangent_terms: int) -> _Series:
    return _Series(
        pi_parts,
        [(-1) ** term / math.factorial(2 * term + 1) for term in range(terms)],
        [(-1) ** term / math.factorial(2 * term) for term in range(terms + 1)],
        [(-1) ** term / (2 * term + 1) for term in range(arctangent_terms)],
    )


_HEAD = round(math.pi * 2**24) / 2**24
# The sine of the nearest double to π is what that double lacks.
_SERIES = {
    "float32": _series((3.140625, 4059 / 2**22, math.pi - 3.140625 - 4059 / 2**22), 6, 9),
    "float64": _series((_HEAD, math.pi - _HEAD, math.sin(math.pi)), 11, 20),
}


def _even_series(x: Values, coefficients: list[float]) -> Values:
    """Return Σ coefficients[k] · x²ᵏ, by Horner's rule."""
    square = x * x
    return reduce(
        lambda total, term: total * square + term,
        coefficients[-3::-1],
        coefficients[-1] * square + coefficients[-2],
    )


def _reduce_angle(angle: Values) -> tuple[Values, Values]:
    """Return the angle less the nearest count n of half turns, and (−1)ⁿ: Cody and Waite's reduction."""
    half_turns = jnp.round(angle * (1 / math.pi))
    for part in _SERIES[angle.dtype.name].pi_parts:
        angle = angle - half_turns * part
    return angle, 1 - 2 * (half_turns - 2 * jnp.floor(half_turns * 0.5))


def sine(angle: Values) -> Values:
    """Return sin(angle), for angles within some thousand rad, or in float64 some million."""
    rest, sign = _reduce_angle(angle)
    return _even_series(rest, _SERIES[rest.dtype.name].sine) * rest * sign


def cosine(angle: Values) -> Values:
    """Return cos(angle), for the same range of angles as `sine`."""
    rest, sign = _reduce_angle(angle)
    return _even_series(rest, _SERIES[rest.dtype.name].cosine) * sign


def arctangent(y: Values, x: Values) -> Values:
    """Return the direction of (x, y) within ±π rad, as `arctan2` does, for finite arguments."""
    small, large = jnp.minimum(abs(x), abs(y)), jnp.maximum(abs(x), abs(y))
    # Past 22.5°, measure from the diagonal, so that the series converges fast.
    steep = small > math.tan(math.pi / 8) * large
    ratio = jnp.where(steep, small - large, small) / jnp.where(
        steep, small + large, jnp.where(large == 0, 1, large)
    )
    angle = ratio * _even_series(ratio, _SERIES[ratio.dtype.name].arctangent)
    angle = jnp.where(steep, angle + math.pi / 4, angle)
    angle = jnp.where(abs(y) > abs(x), math.pi / 2 - angle, angle)
    return jnp.copysign(jnp.where(jnp.signbit(x), math.pi - angle, angle), y)
