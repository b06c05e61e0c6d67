"""Splitting a maximum into the smooth pieces that compete for it.

A measure such as `highest(abs(force))` has a ridge wherever two peaks are level, and its gradient tells of
one alone. A limit on it is the same as a limit on each peak, and those are smooth. The pieces are found in
the measure's traced program, so a study needs no second statement of its measures.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr, JaxprEqn, Literal, Var
from jaxtyping import Array, Float

from kernels import Scalar
from kernels.interface import PEAK

Pieces = list[Float[Array, "_piece *shape"]]
"""Blocks of pieces. The value is the largest of them all, or the smallest if the sense is −1."""

STRETCHES = 8
"""A curve over the poses gives its peak on each of so many stretches, and its two ends."""
MOST_PAIRS = 128
"""The most pieces that a sum of two maxima is split into pair by pair."""
EVEN_BEND = 4.0
"""A peak is smooth if the second differences around it are within this factor. Otherwise it is a corner."""
SENSES = {"max": 1, "min": -1, "reduce_max": 1, "reduce_min": -1}
"""By operation: 1 if it takes a maximum, and −1 if a minimum."""
MONOTONIC = {"sqrt", "log", "exp", "tanh", "convert_element_type", "copy"}
"""Operations that never fall as their operand rises, and so keep the order of its pieces."""
RESHAPING = {"broadcast_in_dim", "reshape", "slice", "squeeze"}


class _Node(NamedTuple):
    """A value of a traced program, with the operation and the operands that made it."""

    array: Any
    name: str = ""
    """The operation's name, or `literal`."""
    inputs: Sequence[_Node] = ()
    equation: JaxprEqn | None = None


def pieces_of(
    function: Callable[[], Sequence[Scalar]],
    senses: Sequence[int],
    poses: int,
) -> list[Array]:
    """Return the pieces, `[piece, *batch]`, of each result of `function`, `[*batch]`.

    With the sense 1 the result is the largest of its pieces, and with −1 the smallest. Peaks are read between
    the poses too, so they may pass the result a little. The reduction over the cases marks its curves
    along the stroke. A study's own curve is known by its length, which is about `poses`.
    """
    results = _run_traced(jax.make_jaxpr(function)(), [])
    return [jnp.concatenate(_Splitter(poses).split(*pair)) for pair in zip(results, senses, strict=True)]


@jax.jit
def stretch_peaks(curves: Float[Array, "curve pose *batch"]) -> Float[Array, "curve stretch *batch"]:
    """Return each curve's first value, its peak on each stretch (by a parabola, if smooth), and its last."""
    poses = curves.shape[1]
    length = -(-(poses - 2) // STRETCHES)

    def pose_in_stretches(shift: int) -> Array:
        """Return the curves' values `shift` poses into each stretch."""
        places = np.clip(1 + shift + length * np.arange(STRETCHES), 0, poses - 1).astype(np.int32)
        return jnp.take(curves, places, axis=1, mode="clip")

    # Choosing among whole rows is far quicker than looking up each design's own pose.
    rows = [pose_in_stretches(shift) for shift in range(-2, length + 2)]
    first = (1 + length * np.arange(STRETCHES)).reshape(-1, *[1] * (curves.ndim - 2)).astype(curves.dtype)
    around, best = rows[:5], jnp.asarray(first)
    for shift in range(1, length):
        higher = (rows[shift + 2] > around[2]) & (first + shift < poses - 1)
        around = [jax.lax.select(higher, *pair) for pair in zip(rows[shift:], around, strict=False)]
        best = jnp.where(higher, first + shift, best)
    (before, middle, after), y = around[1:4], jax.lax.stop_gradient(around)
    left, bend, right = (2 * y[i] - y[i - 1] - y[i + 1] for i in (1, 2, 3))
    left, right = jnp.where(best < 2, right, left), jnp.where(best > poses - 3, left, right)
    smooth = (best < poses - 1) & (bend > 0) & (EVEN_BEND * jnp.minimum(left, right) > bend)
    # The peak's position needs no derivative: there, a small move along the stroke changes nothing.
    move = jnp.where(smooth, jnp.clip((y[3] - y[1]) / (2 * jnp.where(smooth, bend, 1)), -0.5, 0.5), 0)
    peaks = middle + move / 2 * (after - before + move * (before + after - 2 * middle))
    return jnp.concatenate([curves[:, :1], peaks, curves[:, -1:]], axis=1)


def _apply_equation(equation: JaxprEqn, arrays: Sequence[Any]) -> list[Array]:
    primitive = equation.primitive
    results = primitive.bind(*arrays, **primitive.get_bind_params(equation.params))
    return results if primitive.multiple_results else [results]


def _run_traced(program: ClosedJaxpr, given: Sequence[_Node]) -> list[_Node]:
    """Run a traced program with its calls inlined, and return its results with their history."""
    jaxpr = program.jaxpr
    known = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*map(_Node, program.consts), *given], strict=True))

    def read(atom: Var | Literal) -> _Node:
        return _Node(atom.val, "literal") if isinstance(atom, Literal) else known[atom]

    for equation in jaxpr.eqns:
        name, inputs = equation.primitive.name, [read(atom) for atom in equation.invars]
        if name == "jit":
            outputs = _run_traced(equation.params["jaxpr"], inputs)
        else:
            arrays = _apply_equation(equation, [node.array for node in inputs])
            outputs = [_Node(array, name, inputs, equation) for array in arrays]
        known |= zip(equation.outvars, outputs, strict=True)
    return [read(atom) for atom in jaxpr.outvars]


class _Splitter(NamedTuple):
    """The rules that split each operation of a traced measure into pieces."""

    poses: int
    inside_curve: bool = False
    """Whether the values are curves along the stroke already, so that no further reduction is split."""

    def split(self, node: _Node, sense: int) -> Pieces:
        """Return the pieces of a value. One that no rule splits is its own single piece."""
        value = jnp.asarray(node.array)
        pieces = self._split_operation(node, sense) if value.dtype.kind == "f" else []
        return (
            [_broadcast_pieces(piece, value) for piece in pieces]
            if _piece_count(pieces) > 1
            else [value[None]]
        )

    def _split_operation(self, node: _Node, sense: int) -> Pieces:
        """Return the pieces by the rule for the node's operation, or none if it has no rule."""
        name, inputs = node.name, node.inputs

        def operand_pieces(operand: _Node, sign: int = 1) -> Pieces:
            """Return the pieces of `sign` times an operand, in the result's shape."""
            pieces = self.split(operand, sense * sign)
            return [_broadcast_pieces(piece if sign > 0 else -piece, node.array) for piece in pieces]

        def mapped_pieces(place: int, inner_sense: int = sense) -> Pieces:
            """Return the operation applied to each piece of the operand at `place`, if it has several."""

            def replaced(piece: Array) -> Array:
                assert node.equation
                arrays = [piece if at == place else it.array for at, it in enumerate(inputs)]
                return _apply_equation(node.equation, arrays)[0]

            pieces = self.split(inputs[place], inner_sense)
            return list(map(jax.vmap(replaced), pieces)) if _piece_count(pieces) > 1 else []

        if node.equation and node.equation.primitive is PEAK and sense > 0:
            (maximum,) = inputs
            return self._split_reduction(maximum, sense, node.equation.params["along"])
        if SENSES.get(name) == sense:
            if len(inputs) == 2:
                return operand_pieces(inputs[0]) + operand_pieces(inputs[1])
            return self._split_reduction(node, sense, along=None)
        if name == "abs" and sense > 0:
            return operand_pieces(inputs[0]) + operand_pieces(inputs[0], -1)
        if name == "neg":
            return mapped_pieces(0, -sense)
        if name in MONOTONIC | RESHAPING:
            return mapped_pieces(0)
        if name == "select_n":
            return [piece for place in range(1, len(inputs)) for piece in mapped_pieces(place)]
        if name in ("add", "sub"):
            return _pieces_of_sum(
                operand_pieces(inputs[0]), operand_pieces(inputs[1], 1 if name == "add" else -1), sense
            )
        if name in ("mul", "div"):
            for place in (0, 1) if name == "mul" else (0,):
                factor = inputs[1 - place]
                sign = -1 if factor.name == "literal" and np.all(factor.array < 0) else 1
                if pieces := mapped_pieces(place, sense * sign):
                    return [jnp.where(factor.array * sign > 0, piece, node.array) for piece in pieces]
        return []

    def _split_reduction(self, node: _Node, sense: int, along: bool | None) -> Pieces:
        """Return the pieces of an extreme over axis 0: its rows, or for a curve its `stretch_peaks`."""
        assert node.equation
        operand, shape = node.inputs[0], node.array.shape
        if self.inside_curve or tuple(node.equation.params.get("axes", (0,))) != (0,):
            return []
        if along is None:
            along = len(operand.array) >= max(self.poses - 1, STRETCHES + 3)
        if not along:
            return [piece.reshape(-1, *shape) for piece in self.split(operand, sense)]
        curves = _Splitter(self.poses, inside_curve=True).split(operand, sense)
        peaks = sense * stretch_peaks(sense * jnp.concatenate(curves))
        return [peaks.reshape(-1, *shape)]


def _piece_count(pieces: Pieces) -> int:
    return sum(map(len, pieces))


def _broadcast_pieces(piece: Array, like: Array) -> Array:
    """Return a block of pieces in the shape `[piece, *like.shape]`."""
    aligned = piece.reshape(len(piece), *[1] * (like.ndim + 1 - piece.ndim), *piece.shape[1:])
    return jnp.broadcast_to(aligned, (len(piece), *like.shape))


def _pieces_of_sum(first: Pieces, second: Pieces, sense: int) -> Pieces:
    """Return the sum of each pair of pieces or, if too many, each piece plus the other side's extreme."""
    counts = _piece_count(first), _piece_count(second)
    if min(counts) == 1:
        return [a + b for a in first for b in second]
    a, b = jnp.concatenate(first), jnp.concatenate(second)
    if math.prod(counts) <= MOST_PAIRS:
        return [(a[:, None] + b).reshape(-1, *a.shape[1:])]
    extreme = jnp.max if sense > 0 else jnp.min
    return [a + extreme(b, axis=0), b + extreme(a, axis=0)]
