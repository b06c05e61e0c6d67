"""Sine, cosine and arctangent in float32 as plain arithmetic, good to a few roundings.

XLA calls the C library for these one element at a time, which stops a whole loop from vectorising.
"""

import math
from functools import reduce

import jax.numpy as jnp
from jaxtyping import Array, Float32

Values = Float32[Array, "*shape"]

# π in three parts, the first two so short that their products with a count of half turns are exact.
_PI_PARTS = (3.140625, 4059 / 2**22, math.pi - 3.140625 - 4059 / 2**22)
_SINE = [(-1) ** term / math.factorial(2 * term + 1) for term in range(6)]
_COSINE = [(-1) ** term / math.factorial(2 * term) for term in range(7)]
_ARCTANGENT = [(-1) ** term / (2 * term + 1) for term in range(9)]


def _even_series(x: Values, coefficients: list[float]) -> Values:
    square = x * x
    return reduce(
        lambda total, term: total * square + term,
        coefficients[-3::-1],
        coefficients[-1] * square + coefficients[-2],
    )


def _reduced(angle: Values) -> tuple[Values, Values]:
    """The angle less the nearest count of half turns, and the sign that those turns give."""
    half_turns = jnp.round(angle * (1 / math.pi))
    for part in _PI_PARTS:
        angle = angle - half_turns * part
    return angle, 1 - 2 * (half_turns - 2 * jnp.floor(half_turns * 0.5))


def sine(angle: Values) -> Values:
    """For angles within some thousand rad."""
    rest, sign = _reduced(angle)
    return _even_series(rest, _SINE) * rest * sign


def cosine(angle: Values) -> Values:
    rest, sign = _reduced(angle)
    return _even_series(rest, _COSINE) * sign


def arctangent(y: Values, x: Values) -> Values:
    """As `arctan2`, for finite arguments."""
    small, large = jnp.minimum(abs(x), abs(y)), jnp.maximum(abs(x), abs(y))
    # Past 22.5°, measure from the diagonal, so that the series converges fast.
    steep = small > math.tan(math.pi / 8) * large
    ratio = jnp.where(steep, small - large, small) / jnp.where(
        steep, small + large, jnp.where(large == 0, 1, large)
    )
    angle = ratio * _even_series(ratio, _ARCTANGENT)
    angle = jnp.where(steep, angle + math.pi / 4, angle)
    angle = jnp.where(abs(y) > abs(x), math.pi / 2 - angle, angle)
    return jnp.copysign(jnp.where(jnp.signbit(x), math.pi - angle, angle), y)
