"""Small linear systems, written out entry by entry so that a batch of them is a plain vector loop."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

from kernels.numerics.pytrees import pytree
from kernels.numerics.scalars import Scalar, is_zero, minus, plus, safe_sqrt, times, where

Rows = Sequence[Sequence[Scalar]]

LARGEST_BY_CRAMER = 3
"""The most rows for which Cramer's rule is used. Larger matrices are made triangular."""


@pytree
class Matrix:
    """A square matrix of `Scalar`s. Its literal zeros cost nothing."""

    rows: tuple[tuple[Scalar, ...], ...]

    @property
    def determinant(self) -> Scalar:
        """The determinant, for each design."""
        if len(self.rows) <= LARGEST_BY_CRAMER:
            return _laplace_determinant(self.rows)
        return reduce(times, [row[index] for index, row in enumerate(_triangularise(self.rows))])

    def solve(self, right: Sequence[Scalar]) -> list[Scalar]:
        """Return x with `self · x = right`. Where the matrix is singular, x is finite and means nothing."""
        size = len(self.rows)
        if all(map(is_zero, right)):
            return [0.0] * size
        if size <= LARGEST_BY_CRAMER:
            inverse = _safe_reciprocal(self.determinant)
            return [times(_determinant_with(right, self.rows, column), inverse) for column in range(size)]
        rows = _triangularise([(*row, value) for row, value in zip(self.rows, right, strict=True)])
        found: list[Scalar] = []
        for index, row in reversed(list(enumerate(rows))):
            rest = reduce(minus, map(times, row[index + 1 : size], found), row[size])
            found.insert(0, times(rest, _safe_reciprocal(row[index])))
        return found

    def transposed(self) -> Matrix:
        """Return the transpose."""
        return Matrix(tuple(zip(*self.rows, strict=True)))


def _safe_reciprocal(value: Scalar) -> Scalar:
    """Return 1 / value, or 1 where it is zero."""
    return 1 / where(value == 0, 1, value)


def _laplace_determinant(rows: Rows) -> Scalar:
    return _determinant_with([row[0] for row in rows], rows, 0) if rows else 1.0


def _determinant_with(values: Sequence[Scalar], rows: Rows, column: int) -> Scalar:
    """Return the determinant with `values` in place of `column`, by Laplace's expansion along it."""
    sums: list[Scalar] = [0.0, 0.0]
    for index, value in enumerate(values):
        if not is_zero(value):
            minor = [(*row[:column], *row[column + 1 :]) for at, row in enumerate(rows) if at != index]
            sums[(index + column) % 2] = plus(
                sums[(index + column) % 2], times(value, _laplace_determinant(minor))
            )
    return minus(*sums)


def _triangularise(given: Rows) -> list[list[Scalar]]:
    """Return the rows made upper triangular by Givens' rotations: no pivoting, and the same determinant."""
    rows = [list(row) for row in given]
    for column, upper in enumerate(rows):
        for lower in rows[column + 1 :]:
            a, b = upper[column], lower[column]
            if is_zero(b):
                continue
            cosine: Scalar = 0.0
            sine: Scalar = 1.0
            length = b
            if not is_zero(a):
                length = safe_sqrt(a * a + b * b)
                inverse = _safe_reciprocal(length)
                cosine, sine = where(length == 0, 1, a * inverse), b * inverse
            upper[column], lower[column] = length, 0.0
            for at in range(column + 1, len(upper)):
                upper[at], lower[at] = (
                    plus(times(cosine, upper[at]), times(sine, lower[at])),
                    minus(times(cosine, lower[at]), times(sine, upper[at])),
                )
    return rows
