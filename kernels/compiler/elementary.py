"""Trigonometric and exponential functions as plain arithmetic, good to a few roundings.

The C library would take them one element at a time, and a card has no such library.
"""

import math
from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

Values = Float[Array, "*shape"]


class _Series(NamedTuple):
    """For one dtype: π as a sum of three parts, and each function's Taylor coefficients in x²."""

    pi_parts: tuple[float, float, float]
    """The first two have so few bits that their products with a count of half turns are exact."""
    sine: list[float]
    cosine: list[float]
    arctangent: list[float]
    largest_angle: float
    """In rad. Beyond it the parts of π no longer tell the angle's place within a turn."""


def _series(
    pi_parts: tuple[float, float, float], terms: int, arctangent_terms: int, largest_angle: float
) -> _Series:
    return _Series(
        pi_parts,
        [(-1) ** term / math.factorial(2 * term + 1) for term in range(terms)],
        [(-1) ** term / math.factorial(2 * term) for term in range(terms + 1)],
        [(-1) ** term / (2 * term + 1) for term in range(arctangent_terms)],
        largest_angle,
    )


_HEAD = round(math.pi * 2**24) / 2**24
# The sine of the nearest double to π is what that double lacks.
_SERIES = {
    "float32": _series((3.140625, 4059 / 2**22, math.pi - 3.140625 - 4059 / 2**22), 6, 9, 1e4),
    "float64": _series((_HEAD, math.pi - _HEAD, math.sin(math.pi)), 11, 20, 1e8),
}


_LOG_2_HEAD = 0.693359375
_LOG_2_PARTS = _LOG_2_HEAD, -2.1219444005469058e-4
"""ln 2 as a sum. The first part has nine bits, so its product with an exponent is exact."""
_EXPONENTIAL_TERMS = {"float32": 8, "float64": 14}
_LOGARITHM_TERMS = {"float32": 5, "float64": 11}


def _polynomial(x: Values, coefficients: list[float]) -> Values:
    """Return Σ coefficients[k] · xᵏ, by Horner's rule."""
    return reduce(
        lambda total, term: total * x + term, coefficients[-3::-1], coefficients[-1] * x + coefficients[-2]
    )


def _even_series(x: Values, coefficients: list[float]) -> Values:
    """Return Σ coefficients[k] · x²ᵏ."""
    return _polynomial(x * x, coefficients)


def _reduce_angle(angle: Values) -> tuple[Values, Values]:
    """Return the angle less the nearest count n of half turns, and (−1)ⁿ: Cody and Waite's reduction."""
    # Too large an angle gives no number, rather than a wrong one.
    angle = jnp.where(abs(angle) > _SERIES[angle.dtype.name].largest_angle, jnp.nan, angle)
    half_turns = jnp.round(angle * (1 / math.pi))
    for part in _SERIES[angle.dtype.name].pi_parts:
        angle = angle - half_turns * part
    return angle, 1 - 2 * (half_turns - 2 * jnp.floor(half_turns * 0.5))


def sine(angle: Values) -> Values:
    """Return sin(angle), or NaN beyond ±10⁴ rad in float32 and ±10⁸ rad in float64."""
    rest, sign = _reduce_angle(angle)
    return _even_series(rest, _SERIES[rest.dtype.name].sine) * rest * sign


def cosine(angle: Values) -> Values:
    """Return cos(angle), for the same range of angles as `sine`."""
    rest, sign = _reduce_angle(angle)
    return _even_series(rest, _SERIES[rest.dtype.name].cosine) * sign


def arctangent(y: Values, x: Values) -> Values:
    """Return the direction of (x, y) within ±π rad, as `arctan2` does, or NaN if both are infinite."""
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


def _power_of_two(exponent: Values) -> Values:
    """Return 2 to a whole power that its type can hold, by writing the exponent's bits."""
    info = np.finfo(exponent.dtype)
    biased = (exponent + (info.maxexp - 1)).astype(f"int{info.bits}")
    return lax.bitcast_convert_type(biased << info.nmant, exponent.dtype)


def exponential(x: Values) -> Values:
    """Return eˣ, as 2ⁿ times the series of what is left of x after n · ln 2."""
    info = np.finfo(x.dtype)
    # Beyond this the result has overflowed, or is zero.
    reach = (info.maxexp + info.nmant + 2) * math.log(2)
    rest = jnp.clip(x, -reach, reach)
    doublings = jnp.round(rest * (1 / math.log(2)))
    for part in _LOG_2_PARTS:
        rest = rest - doublings * part
    series = _polynomial(rest, [1 / math.factorial(term) for term in range(_EXPONENTIAL_TERMS[x.dtype.name])])
    # In two halves, since 2ⁿ alone may be out of range.
    half = jnp.floor(0.5 * doublings)
    return series * _power_of_two(half) * _power_of_two(doublings - half)


def logarithm(x: Values) -> Values:
    """Return ln x. With x = 2ⁿ m and m near 1, it is n · ln 2 + 2 artanh((m − 1) / (m + 1))."""
    info = np.finfo(x.dtype)
    bits = lax.bitcast_convert_type(x, f"int{info.bits}")
    least_bits = int(np.array(math.sqrt(0.5), x.dtype).view(bits.dtype))
    doublings = (bits - least_bits) >> info.nmant
    near_one = lax.bitcast_convert_type(bits - (doublings << info.nmant), x.dtype)
    ratio = (near_one - 1) / (near_one + 1)
    result = ratio * _even_series(
        ratio, [2 / (2 * term + 1) for term in range(_LOGARITHM_TERMS[x.dtype.name])]
    )
    for part in reversed(_LOG_2_PARTS):
        result = result + doublings.astype(x.dtype) * part
    result = jnp.where(x < info.smallest_normal, jnp.where(x < 0, jnp.nan, -jnp.inf), result)
    return jnp.where(x < jnp.inf, result, x)


def inverse_sinh(x: Values) -> Values:
    """Return asinh x, which is ln(1 + u) with u = |x| + x² / (1 + √(1 + x²))."""
    size = abs(x)
    # The square would overflow, and the 1 no longer counts.
    is_huge = size > 1e9
    excess = size + size * size / (1 + jnp.sqrt(1 + size * size))
    total = 1 + excess
    found = logarithm(jnp.where(is_huge, size, total))
    # This restores what the sum with 1 has rounded off a small u.
    correction = (excess - (total - 1)) / total
    return jnp.copysign(found + jnp.where(is_huge, math.log(2), correction), x)
