"""Every isolated root of n quadrics in n unknowns, by total-degree homotopy continuation, in NumPy.

The start system xᵢ² = x₀² has 2ⁿ known roots. They are followed along H = t · start + (1 − t) · target = 0 as
t falls from 1 to 0. A random complex factor keeps the paths apart, and homogeneous coordinates keep those
that go to infinity finite.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Complex, Float

Quadrics = Float[np.ndarray, "path equation term term"]
"""Symmetric matrices Q, each standing for xᵀ Q x = 0."""
Points = Complex[np.ndarray, "path term"]

END, NEAR_END = 1e-12, 1e-5
"""The t at which a path ends, and that below which it has arrived: near a singular root it may stall."""
MAX_STEPS = 3000
MAX_CONDITION = 1e7
"""The condition number of the Jacobian below which a root counts as simple."""


class PathEnds(NamedTuple):
    """The last point of each path, and whether it is a root of the target system."""

    points: Points
    arrived: Bool[np.ndarray, " path"]
    regular: Bool[np.ndarray, " path"]
    """Whether the root is simple. Two paths on one simple root show that one of them has jumped."""


def start_points(paths: np.ndarray, count: int) -> Points:
    """Return the start system's roots with the numbers `paths`, each of which is below 2 ** `count`."""
    signs = 1 - 2 * (paths[:, None] >> np.arange(count) & 1)
    return np.hstack([np.ones((len(paths), 1)), signs]).astype(complex)


@np.errstate(all="ignore")
def follow_paths(
    quadrics: Quadrics, points: Points, random: np.random.Generator, step_limit: float
) -> PathEnds:
    """Follow each path from its start point to a root, by Runge-Kutta prediction and Newton correction.

    Points have unit length, and no step moves one by much more than `step_limit`.
    """
    count = quadrics.shape[1]
    start = np.exp(2j * np.pi * random.random()) * (np.eye(count + 1)[1:] - np.eye(count + 1)[0])
    basis = np.linalg.qr(random.normal(size=(count + 1, count + 1, 2)) @ [1, 1j])[0]
    # In random coordinates, no root of the given system lies where the start system is special.
    target = basis.T @ quadrics @ basis
    target /= np.linalg.norm(target, axis=(2, 3), keepdims=True)

    def linearise(chosen: Quadrics, x: Points, t: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the Jacobian of H with a row that keeps the length, H itself, and ∂H/∂t."""
        given, known = (chosen @ x[:, None, :, None])[..., 0], start * x[:, None]
        rows = given + t[:, None, None] * (known - given)
        values, change = ((part @ x[..., None]) for part in (rows, known - given))
        return np.concatenate([2 * rows, x.conj()[:, None]], axis=1), values, change

    def solve(matrix: np.ndarray, right: np.ndarray) -> Points:
        matrix = np.nan_to_num(matrix) + 1e-30 * np.eye(count + 1)
        return -np.linalg.solve(matrix, np.pad(right, [(0, 0), (0, 1), (0, 0)]))[..., 0]

    def slope(chosen: Quadrics, x: Points, t: np.ndarray) -> Points:
        return solve(*linearise(chosen, x, t)[::2])

    def correct(chosen: Quadrics, x: Points, t: np.ndarray) -> tuple[Points, list[np.ndarray]]:
        sizes: list[np.ndarray] = []
        for _ in range(3):
            step = solve(*linearise(chosen, x, t)[:2])
            x, sizes = x + step, [*sizes, np.linalg.norm(step, axis=1)]
        return x / np.linalg.norm(x, axis=1, keepdims=True), sizes

    points = points / np.linalg.norm(points, axis=1, keepdims=True)
    t, shares = np.ones(len(points)), np.full(len(points), 0.02)
    for _ in range(MAX_STEPS):
        if not (on := np.flatnonzero((t > END) & (shares > np.where(t < NEAR_END, 1e-2, 1e-9)))).size:
            break
        chosen, x, here = target[on], points[on], t[on]
        step = -shares[on] * here
        slopes = [slope(chosen, x, here)]
        for part in (0.5, 0.5, 1.0):  # The classical Runge-Kutta method.
            slopes.append(slope(chosen, x + part * step[:, None] * slopes[-1], here + part * step))
        move = step[:, None] * np.tensordot([1, 2, 2, 1], slopes, 1) / 6
        x, sizes = correct(chosen, x + move, here + step)
        good = (
            (np.linalg.norm(move, axis=1) < step_limit) & (sizes[0] < 1e-3 * step_limit) & (sizes[-1] < 1e-9)
        )
        points[on[good]], t[on[good]] = x[good], (here + step)[good]
        shares[on] = np.where(good, np.minimum(1.5 * shares[on], 0.8), shares[on] / 2.5)
    polished, sizes = correct(target, points, 0 * t)
    regular = sizes[-1] < 1e-11
    regular[regular] = (
        np.linalg.cond(linearise(target[regular], polished[regular], 0 * t[regular])[0]) < MAX_CONDITION
    )
    regular &= sizes[0] < 1e-4
    return PathEnds(np.where(regular[:, None], polished, points) @ basis.T, t < NEAR_END, regular)
