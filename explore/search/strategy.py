"""Matrix adaptation evolution strategy (Beyer and Sendhoff, 2017), for an island of scouts at once.

It learns the shape of the narrow ridge on which several peaks and limits meet, and needs no
eigendecomposition. No library runs hundreds of small ones through one batch.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from explore.problem.evaluation import Outcome
from explore.problem.scoring import Goals, merit
from explore.search.evaluator import Evaluator
from explore.search.scouts import Best, Scouts, adapted, mirrored

OFFSPRING = 32
LARGEST_STEP, SMALLEST_STEP = 0.5, 1e-7
PENALTY_RATE = 0.1


class Island(NamedTuple):
    scouts: Scouts
    generations: int
    seed: tuple[int, ...]


class _Rates(NamedTuple):
    weights: np.ndarray
    """`[offspring]`, best first: positive for the parents, and negative for the others."""
    parents: float
    """Their effective number."""
    path: float
    rank_one: float
    rank_many: float

    @staticmethod
    def of(variables: int) -> _Rates:
        weights = np.log((OFFSPRING + 1) / 2 / np.arange(1, OFFSPRING + 1))
        weights /= np.where(weights > 0, weights[weights > 0].sum(), -2 * weights[weights < 0].sum())
        parents = float(1 / (weights[weights > 0] ** 2).sum())
        many = min(0.4, 4 * (parents + 1 / parents - 2) / ((variables + 2) ** 2 + parents))
        path, one = (parents + 2) / (parents + variables + 5), 2 / ((variables + 1.3) ** 2 + parents)
        return _Rates(weights.astype(np.float32), parents, path, one, many)


def evolve_island(evaluator: Evaluator, island: Island) -> Scouts:
    """The scouts after some generations."""
    scouts, random = island.scouts, np.random.default_rng(island.seed)
    variables, count = scouts.centre.shape
    rates, best, goals, step = _Rates.of(variables), Best(scouts), scouts.goals, scouts.step
    # Here the scouts come first, as NumPy's batched products need.
    centre, path, shape = (
        np.moveaxis(array, -1, 0).copy() for array in (scouts.centre, scouts.path, scouts.shape)
    )
    identity, each = np.eye(variables, dtype=np.float32), np.arange(count)
    for _ in range(island.generations):
        noise = random.standard_normal((count, variables, OFFSPRING), np.float32)
        moves = (shape * step[:, None, None]) @ noise
        points = mirrored(centre[..., None] + moves).transpose(1, 0, 2)
        flat = evaluator.screen(points.reshape(variables, -1))
        outcome = Outcome(*(array.reshape(*array.shape[:-1], count, OFFSPRING) for array in flat))
        merits, broken = merit(outcome, evaluator.numbers, Goals(*(array[..., None] for array in goals)))
        ranks = Best.rank(merits, broken)
        top = ranks.argmin(1)
        best.offer(
            points[:, each, top], Outcome(*(array[..., each, top] for array in outcome)), ranks[each, top]
        )

        weights = np.empty((count, OFFSPRING), np.float32)
        weights[each[:, None], merits.argsort(1, kind="stable")] = rates.weights
        parents = np.maximum(weights, 0)
        goals = adapted(goals, (broken * parents).sum(-1), PENALTY_RATE)
        centre += (moves @ parents[..., None])[..., 0]
        pull = (rates.parents * rates.path * (2 - rates.path)) ** 0.5
        path = (1 - rates.path) * path + pull * (noise @ parents[..., None])[..., 0]
        change = (noise * (weights * (rates.rank_many / 2))[:, None]) @ noise.transpose(0, 2, 1)
        change += path[:, :, None] * (path[:, None] * (rates.rank_one / 2))
        shape = shape @ (
            change + (1 - (rates.rank_one + rates.rank_many * float(rates.weights.sum())) / 2) * identity
        )
        growth = np.exp(np.minimum(rates.path / 2 * ((path**2).sum(1) / variables - 1), 0.5))
        # The shape keeps unit size, so that `step` alone tells how far a scout has converged.
        size = np.sqrt((shape**2).sum((1, 2)) / variables)
        shape, step = shape / size[:, None, None], np.clip(step * size * growth, SMALLEST_STEP, LARGEST_STEP)
    centre, path, shape = (np.moveaxis(array, 0, -1) for array in (centre, path, shape))
    return scouts._replace(
        centre=centre, step=step, shape=shape, path=path, goals=goals, point=best.point, outcome=best.outcome
    )
