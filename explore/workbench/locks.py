"""Moving a joint while locked lengths hold: it goes as near to its target as it can, and the others yield."""

from __future__ import annotations

import numpy as np
from jaxtyping import Bool, Complex

from explore.workbench.outline import Outline

Places = Complex[np.ndarray, " place"]
"""Points as x + iy (m)."""

HELD_MOBILITY = 1e-4
"""How readily the joint in the hand yields, beside 1 for the others and 0 for the ground's."""
MOST_STEPS = 40
LONGEST_STEP = 0.25
"""As a share of the drawing's size. Short steps keep a chain from flipping over."""
TOLERANCE = 1e-12
"""The error in a length that counts as none, as a share of the drawing's size."""


def moved_joints(
    outline: Outline, joint: str | None = None, targets: Places | None = None
) -> tuple[dict[str, Places], Bool[np.ndarray, " place"]]:
    """Return the joints that move if `joint` is taken to each of its `targets`, and whether the locks hold.

    Without a joint, the drawing is just brought to its locked lengths. It takes Gauss-Newton steps of the
    least weighted length.
    """
    count = 1 if targets is None else len(targets)
    locks = outline.locks
    names = list(dict.fromkeys(end for first, second, _ in locks for end in (first, second)))
    if joint is not None and targets is not None and joint not in names:
        return {joint: targets}, np.ones(count, bool)
    if not locks:
        return {}, np.ones(count, bool)

    places = np.tile([complex(*outline.joints[name]) for name in names], (count, 1))
    mobility = np.array([float(name not in outline.pivots) for name in names])
    if joint is not None:
        places[:, names.index(joint)] = targets
        mobility[names.index(joint)] = HELD_MOBILITY
    ends = np.array([[(name == second) - (name == first) for name in names] for first, second, _ in locks])
    lengths = np.array([length for *_, length in locks])
    coupling = (ends * mobility) @ ends.T
    # A plate may have more locks than it needs, and a lock between two pivots cannot move them.
    damping = 1e-10 * np.eye(len(locks))

    closed = np.zeros(count, bool)
    for _ in range(MOST_STEPS):
        rows = np.flatnonzero(~closed)
        spans = places[rows] @ ends.T
        errors = abs(spans) - lengths
        closed[rows] = abs(errors).max(1) <= TOLERANCE * outline.size
        if closed.all():
            break
        ways = np.exp(1j * np.angle(spans))
        normal = coupling * (ways[:, :, None] * ways[:, None].conj()).real + damping
        pulls = np.linalg.solve(normal, errors[..., None])[..., 0]
        steps = -mobility * ((pulls * ways) @ ends)
        excess = abs(steps).max(1, keepdims=True) / (LONGEST_STEP * outline.size)
        places[rows] += ~closed[rows, None] * steps / np.maximum(excess, 1)
    return {name: places[:, place] for place, name in enumerate(names) if mobility[place]}, closed
