"""The polynomial of degree six whose real roots are the assembly modes of a preset's class IV group.

With u = (cos phi1, sin phi1), each bar's length gives a line: p · u = r for BD and q · u = s for CE, where p,
q, r and s depend on link 3's position. Solving both and asking for |u| = 1 leaves

    F = |r q − s p|² − (p × q)² = 0.

Link 3's position is written as an angle θ: phi3 itself, or slide = centre + reach · tan(θ/2). F is then a
trigonometric polynomial of degree 3 in θ, which a half-angle substitution makes an ordinary one of degree 6.
"""

from __future__ import annotations

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from kernels.assembly.dyads import axis_on_line, loop_line
from kernels.kinematics.placement import Placement, Pose
from kernels.linkage.layout import Frame
from kernels.linkage.structure import AssurGroup, Revolute
from kernels.numerics.planar import Vec, direction, small_turn
from kernels.numerics.scalars import Scalar

DEGREE = 6
ITERATIONS = {jnp.dtype("float32"): 40, jnp.dtype("float64"): 64}
"""The number of Durand-Kerner steps. About 15 find the roots; at a double root each more gains one bit."""
VANISHING = {jnp.dtype("float32"): 2e-6, jnp.dtype("float64"): 1e-9}
"""The polynomial counts as zero below this share of its terms: rounding would then decide its roots."""


def class_iv_candidates(
    before: Placement, group: AssurGroup, like: Array
) -> tuple[Pose, Bool[Array, "*batch"]]:
    """Return twelve poses `[12, *like.shape]` that come near every mode, and whether every θ is a root.

    Each root gives both positions of link 1 that close one loop. Solving the two loops together would fail
    where they are dependent, which is where two modes share one position of link 3.
    """
    samples = _column(np.arange(DEGREE + 1) * 2 * np.pi / (DEGREE + 1), like)
    values, terms = _eliminant(before, group, direction(samples))
    largest = jnp.argmax(abs(values), axis=0)[None]
    endless = jnp.max(abs(values), axis=0) <= VANISHING[like.dtype] * jnp.max(terms, axis=0)
    # The half-angle substitution's blind spot goes where the polynomial is largest. So no root is lost
    # there, and the leading coefficient, which is the value there, cannot vanish.
    origin = -direction(jnp.take_along_axis(samples, largest, axis=0))
    leading = jnp.take_along_axis(values, largest, axis=0)

    def monic(tangent: Array) -> Array:
        value, _ = _eliminant(before, group, small_turn(2 * tangent).turned(origin))
        return value * (1 + tangent * tangent) ** 3 / leading

    tangent = _durand_kerner(monic, like).real
    output, (first, second), _ = _loops(
        before, group, small_turn(2 * jnp.concatenate([tangent] * 2)).turned(origin)
    )
    firmer = first[0].dot(first[0]) >= second[0].dot(second[0])
    normal, level = jax.tree.map(lambda one, other: jnp.where(firmer, one, other), first, second)
    axis = axis_on_line(normal, level, _column(np.repeat([1, -1], DEGREE), like))
    return {group.tree_joints[0].link: axis, group.tree_joints[1].link: output}, endless


def _column(values: np.ndarray, like: Array) -> Array:
    """Return `values` along a new leading axis, broadcast to `like` and in its precision."""
    return jnp.asarray(values, like.dtype).reshape(-1, *[1] * like.ndim) + like


def _loops(
    before: Placement, group: AssurGroup, theta: Vec
) -> tuple[Vec | Scalar, list[tuple[Vec, Scalar]], Scalar]:
    """Return, at θ, link 3's entry of the pose, both loops' lines, and the factor that clears fractions."""
    layout, (first, output) = before.layout, group.tree_joints
    assert isinstance(first, Revolute)
    pivot, arms = before.pivot(first), layout.joints[first.link]
    value: Vec | Scalar = theta
    factor: Scalar
    if isinstance(output, Revolute):
        frame, factor = Frame(before.pivot(output), theta), 1.0
    else:
        guide, bar = layout.guide, group.bars[0]
        assert guide is not None
        reach = arms[bar.start].length() + layout.length(bar)
        value = (pivot - guide.origin).dot(guide.axis) + reach * theta.y / (1 + theta.x)
        frame, factor = Frame(guide.point(Vec(value)), guide.axis), (1 + theta.x) ** 3
    lines = [
        loop_line(
            arms[bar.start], frame.point(layout.joints[output.link][bar.end]) - pivot, layout.length(bar)
        )
        for bar in group.bars
    ]
    return value, lines, factor


def _eliminant(before: Placement, group: AssurGroup, theta: Vec) -> tuple[Array, Array]:
    """Return F at θ, and the size of its terms, against which rounding is judged."""
    _, ((p, r), (q, s)), factor = _loops(before, group, theta)
    numerator, determinant = q * r - p * s, p.cross(q)
    terms = q.dot(q) * r * r + p.dot(p) * s * s + p.dot(p) * q.dot(q)
    value = numerator.dot(numerator) - determinant * determinant
    return jnp.asarray(value * factor), jnp.asarray(terms * factor)


def _durand_kerner(monic: Callable[[Array], Array], like: Array) -> Array:
    """Return all complex roots `[6, *like.shape]` of a monic polynomial, by the Durand-Kerner method.

    It needs only values, so no digits are lost in forming coefficients.
    """
    angles = _column(0.4 + np.arange(DEGREE) * 2 * np.pi / DEGREE, like)
    start = jax.lax.complex(1.3 * jnp.cos(angles), 1.3 * jnp.sin(angles) + 0.1)

    def improve(_: int, roots: Array) -> Array:
        others = roots - jnp.roll(roots, 1, axis=0)
        for shift in range(2, DEGREE):
            others *= roots - jnp.roll(roots, shift, axis=0)
        step = monic(roots) / others
        # A bounded step keeps two estimates that nearly meet from throwing each other far out.
        step /= jnp.maximum(1, abs(step) / (1 + abs(roots)))
        return jnp.where(jnp.isfinite(step), roots - step, roots)

    return jax.lax.fori_loop(0, ITERATIONS[like.dtype], improve, start)
