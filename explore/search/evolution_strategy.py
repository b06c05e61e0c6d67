"""A scout is one local search with a trade-off of its own. Hundreds advance together.

Matrix adaptation evolution strategy (Beyer and Sendhoff, 2017): many scouts and generations in one loop.

It learns the shape of the narrow ridge on which several peaks and limits meet, and needs no
eigendecomposition, sort or matrix product, so a generation is plain arithmetic over the scouts.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, UInt32

from explore.problem.evaluation import Evaluation
from explore.problem.ranking import FAILED, Goals, merit
from kernels import map_designs

FIRST_PENALTY = 2.0


class Strategies(NamedTuple):
    mean: Any
    """`[variable, scout]`. It may leave the unit cube, which mirrors it back."""
    step_size: Any
    """`[scout]`: the size of its steps."""
    matrix: Any
    """`[variable, variable, scout]`: a square root of their covariance."""
    evolution_path: Any
    """`[variable, scout]`: its recent moves, summed."""
    goals: Goals
    weight_vector: Any
    """`[objective, scout]`: where along the front it aims."""
    age: Any
    """`[scout]`: its rounds so far, or −1 if it only refines a front design."""
    point: Any
    """`[variable, scout]`: the best design of its last round, feasible if it met one."""
    outcome: Evaluation
    """That design's objectives and rules."""

    @property
    def count(self) -> int:  # type: ignore[override]
        return len(self.step_size)

    @staticmethod
    def at(counts: tuple[int, int], points: Float[np.ndarray, "variable scout"], step_size: Any) -> Strategies:
        """New scouts that have learnt nothing and have no aim yet. `counts` are of objectives and rules."""
        (variables, count), (objectives, rules) = points.shape, counts

        def full(value: Any, *rows: int) -> np.ndarray:
            return np.full((*rows, count), value, np.float32)

        points = points.astype(np.float32)
        goals = Goals(full(0, objectives), full(1, objectives), full(FIRST_PENALTY, rules), full(0, rules))
        unknown = Evaluation(full(np.nan, objectives + rules), np.ones(count, np.int32), full(0))
        matrix, age = full(np.eye(variables)[..., None], variables, variables), np.zeros(count, np.int32)
        return Strategies(
            points, full(step_size), matrix, full(0, variables), goals, full(0, objectives), age, points, unknown
        )


OFFSPRING, GENERATIONS = 32, 50
LARGEST_STEP, SMALLEST_STEP = 0.5, 1e-7
PENALTY_RATE, LEAST_PENALTY, MOST_PENALTY = 0.1, 0.3, 1000.0
TARGET_VIOLATING_SHARE = 0.15
"""The share of good designs that may break one rule: a scout does best close to the limit."""

Screen = Callable[[dict[str, Any], tuple[Array, Array]], tuple[Evaluation, Array]]
Offspring = Float[Array, "variable offspring scout"]


class _Parameters(NamedTuple):
    weights: np.ndarray
    """`[offspring]`, best first: positive for the parents, and negative for the others."""
    effective_parents: float
    """Their effective number."""
    path_rate: float
    rank_one_rate: float
    rank_mu_rate: float

    @staticmethod
    def of(variables: int) -> _Parameters:
        weights = np.log((OFFSPRING + 1) / 2 / np.arange(1, OFFSPRING + 1))
        weights /= np.where(weights > 0, weights[weights > 0].sum(), -2 * weights[weights < 0].sum())
        parents = float(1 / (weights[weights > 0] ** 2).sum())
        rank_mu = min(0.4, 4 * (parents + 1 / parents - 2) / ((variables + 2) ** 2 + parents))
        path, rank_one = (parents + 2) / (parents + variables + 5), 2 / ((variables + 1.3) ** 2 + parents)
        return _Parameters(weights.astype(np.float32), parents, path, rank_one, rank_mu)


def evolve(
    screen: Screen,
    platform: str,
    numbers: dict[str, Any],
    share: tuple[tuple[Strategies, UInt32[Array, "2 scout"]], Int[Array, ""]],
) -> Strategies:
    """The first so many scouts after `GENERATIONS`. Each has its own key, so devices change nothing."""
    (strategies, keys), count = share
    variables, size = strategies.mean.shape

    def noise_of(key: Array, number: Array) -> Array:
        key = jax.random.fold_in(jax.random.wrap_key_data(key, impl="threefry2x32"), number)
        bits = jax.random.bits(key, (variables, OFFSPRING // 2), jnp.uint32)
        # Four random bytes add up to a bell curve, for a fraction of a true one's cost. Each draw is used
        # with both signs.
        total = sum((bits >> shift) & 255 for shift in (0, 8, 16, 24))
        half = (jnp.asarray(total, jnp.float32) - 510) * (3 / (256**2 - 1)) ** 0.5
        return jnp.concatenate([half, -half], axis=1)

    def generation(number: Array, state: tuple[Strategies, Array]) -> tuple[Strategies, Array]:
        noise = jax.vmap(noise_of, (1, None), -1)(keys, number)
        points = map_designs(_offspring, (state[0], noise), count=count, platform=platform)
        flat = screen(numbers, (points.swapaxes(1, 2).reshape(variables, -1), count * OFFSPRING))[0]
        outcome = jax.tree.map(lambda it: it.reshape(*it.shape[:-1], size, OFFSPRING).swapaxes(-1, -2), flat)
        given = *state, noise, points, outcome
        return map_designs(lambda tile: _select_and_adapt(numbers, *tile), given, count=count, platform=platform)

    return jax.lax.fori_loop(0, GENERATIONS, generation, (strategies, jnp.full(size, jnp.inf, jnp.float32)))[
        0
    ]


def reflect_into_cube(points: Any) -> Any:
    """Folded into the unit cube."""
    return abs(points - 2 * jnp.round(points / 2))


def _offspring(given: tuple[Strategies, Offspring]) -> Offspring:
    strategies, noise = given
    return reflect_into_cube(
        strategies.mean[:, None] + strategies.step_size * (strategies.matrix[:, :, None] * noise).sum(1)
    )


def _ranks(scores: Float[Array, "offspring scout"]) -> Int[Array, "offspring scout"]:
    """How many come before each. Of equals, the first does."""
    earlier = np.tri(OFFSPRING, k=-1, dtype=bool)[..., None]
    before = (scores < scores[:, None]) | (scores == scores[:, None]) & earlier
    return before.sum(1, dtype=jnp.int32)


def _select_and_adapt(
    numbers: dict[str, Any],
    strategies: Strategies,
    best_score: Array,
    noise: Offspring,
    points: Offspring,
    outcome: Evaluation,
) -> tuple[Strategies, Array]:
    """The scouts when they have learnt from their offspring, and the score of each one's best design."""
    variables, goals = len(noise), strategies.goals
    parameters = _Parameters.of(variables)
    merits, violated = merit(outcome, numbers, Goals(*(array[:, None] for array in goals)))
    # A design that keeps the rules beats any that does not. Penalties change, so of those the latest counts.
    scores = jnp.where(violated.any(0) & (merits < FAILED), FAILED / 2, 0) + merits
    top, score = (_ranks(scores) == 0).argmax(0), scores.min(0)
    better = (score < best_score) | (best_score > FAILED / 4) & (score < FAILED)

    def best(new: Array, old: Array) -> Array:
        index = jnp.broadcast_to(top, old.shape)[..., None, :]
        return jnp.where(better, jnp.take_along_axis(new, index, -2, mode="clip")[..., 0, :], old)

    point, outcome = jax.tree.map(best, (points, outcome), (strategies.point, strategies.outcome))

    weights = jnp.take(parameters.weights, _ranks(merits), mode="clip")
    parent_weights = jnp.maximum(weights, 0)
    factor = jnp.exp(PENALTY_RATE * ((violated * parent_weights).sum(1) - TARGET_VIOLATING_SHARE))
    goals = goals._replace(penalties=jnp.clip(goals.penalties * factor, LEAST_PENALTY, MOST_PENALTY))
    recombined = (noise * parent_weights).sum(1)
    mean = strategies.mean + strategies.step_size * (strategies.matrix * recombined).sum(1)
    path = (1 - parameters.path_rate) * strategies.evolution_path + (parameters.effective_parents * parameters.path_rate * (2 - parameters.path_rate)) ** 0.5 * recombined
    change = ((noise * (weights * (parameters.rank_mu_rate / 2)))[:, None] * noise).sum(2)
    change += path[:, None] * (path * (parameters.rank_one_rate / 2))
    kept = 1 - (parameters.rank_one_rate + parameters.rank_mu_rate * float(parameters.weights.sum())) / 2
    matrix = kept * strategies.matrix + (strategies.matrix[:, :, None] * change).sum(1)
    growth = jnp.exp(jnp.minimum(parameters.path_rate / 2 * ((path * path).sum(0) / variables - 1), 0.5))
    # The shape keeps unit size, so that `step` alone tells how far a scout has converged.
    size = jnp.sqrt((matrix * matrix).sum((0, 1)) / variables)
    step_size = jnp.clip(strategies.step_size * size * growth, SMALLEST_STEP, LARGEST_STEP)
    adapted = Strategies(
        mean, step_size, matrix / size, path, goals, strategies.weight_vector, strategies.age, point, outcome
    )
    return adapted, jnp.where(better, score, best_score)
