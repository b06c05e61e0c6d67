"""Gradient descent with optax, for many starts and trade-offs in one batch."""

from __future__ import annotations

from functools import partial
from typing import Any

import jax
import numpy as np
import optax

from explore.problem.scoring import FAILED, merit
from explore.search.evaluator import Evaluator
from explore.search.scouts import Best, Scouts, adapted

PENALTY_RATE = 0.05


def _optimiser(steps: Any) -> optax.GradientTransformation:
    return optax.adam(lambda count: optax.exponential_decay(0.5, 1, 0.02)(count / steps), b1=0.8, b2=0.99)


@jax.jit
def _update(gradient: Any, state: Any, steps: Any) -> tuple[Any, Any]:
    return _optimiser(steps).update(gradient, state)


def polish(evaluator: Evaluator, scouts: Scouts, steps: int) -> Scouts:
    """Each scout descends from its point, by steps of about its own size and shape, within the unit cube."""
    basis, points, goals, best = scouts.shape * scouts.step, scouts.point, scouts.goals, Best(scouts)
    along = partial(np.einsum, "ijs,js->is", basis)
    state, sound_points = _optimiser(steps).init(points), points
    for _ in range(steps):
        gradient, outcome = evaluator.slope(points, goals)
        merits, broken = merit(outcome, evaluator.numbers, goals)
        best.offer(points, outcome, Best.rank(merits, broken))
        goals = adapted(goals, broken, PENALTY_RATE)
        # At a bound, only the part of the gradient that leads back inside can be followed.
        gradient = np.where((points <= 0) & (gradient > 0) | (points >= 1) & (gradient < 0), 0, gradient)
        move, state = _update(np.einsum("ijs,is->js", scouts.shape, gradient), state, np.float32(steps))
        # A design that has failed has no gradient, so it goes back half way.
        sound = merits < FAILED
        sound_points = np.where(sound, points, sound_points)
        points = np.where(sound, np.clip(points + along(np.asarray(move)), 0, 1), (points + sound_points) / 2)
    return scouts._replace(goals=goals, point=best.point, outcome=best.outcome)
