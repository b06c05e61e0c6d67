"""Choosing each round's strategies: which survive, where others restart, and their weight vectors.

The landscape has many basins, so most strategies *explore*: they start from good samples, feasible or not,
and of each age only the better part survives a round. The others *refine* the front, each with the matrix
that the finder of an archived design had learnt.

A weight vector becomes a reference point and scales for the achievement scalarising function. A design's
*regret* is how much higher that function, with its penalties, is for it than for the best known design.
"""

from __future__ import annotations

import numpy as np
from jaxtyping import Float, Int

from explore.problem.evaluation import Evaluation
from explore.problem.ranking import FAILED, Goals, achievement, costs, merit, violation
from explore.search.archive import costs_of
from explore.search.evaluator import AnyPoints, Evaluator, concatenate_trees
from explore.search.evolution_strategy import Strategies
from explore.search.fronts import Costs, take, trimmed_front
from explore.search.sampling import Samples

SURVIVAL = (0.5, 0.6, 0.7, 0.8)
"""By age, the share of exploring strategies that survive a round."""

MANY_VARIABLES = 14
"""With fewer, a strategy shows sooner what its basin is worth, so more of them are restarted."""
REFINING_SHARE = 0.1
"""The share of the strategies that refine the front while the others explore."""
BASIN_HOPPING_SHARE = 0.3
"""The share of restarts that begin at an archived design instead of a sample."""
REGRET_WEIGHT_VECTORS = 9
CONVERGED_STEP = 2e-4
"""A strategy whose step size has fallen to this is restarted."""
RANKING_PENALTY = 5.0
"""The penalty on every rule wherever different strategies are compared."""
OVERSHOOT = 1.3
"""Weight vectors are stretched by this factor, to reach beyond the front's ends and extend it."""
EXPLORING_ENDS, REFINING_ENDS = 0.35, 0.05
"""The share of strategies that seek one objective alone, whose best often lies in a basin of its own."""
EXPLORING_SPAN, REFINING_SPAN = 0.3, 0.002
"""The least span that a front is taken to have, as a share of its costs: an early one is far too short."""


def next_population(
    evaluator: Evaluator,
    strategies: Strategies,
    archive: Strategies,
    starts: Samples,
    count: int,
    random: np.random.Generator,
) -> Strategies:
    """Return `count` strategies for a round of exploring: survivors, restarts, and some that refine."""
    reference_front = _reference_front(evaluator, strategies, archive, starts)
    refining = round(count * REFINING_SHARE) if archive.count else 0
    survivors = _survivors(
        evaluator,
        _with_reference_points(strategies, reference_front, EXPLORING_SPAN),
        reference_front,
        count - refining,
    )
    new = _restarts(evaluator, archive, starts, count - refining - survivors.count, random)
    exploring = _with_reference_points(concatenate_trees([survivors, new]), reference_front, EXPLORING_SPAN)
    return concatenate_trees([exploring, refiners(evaluator, archive, refining, random)])


def strategies_at_seeds(evaluator: Evaluator, points: AnyPoints, random: np.random.Generator) -> Strategies:
    """Return exploring strategies at designs that are known to be good, and so with small step sizes."""
    strategies = Strategies.at(evaluator.counts, points, 10 ** random.uniform(-2.7, -1.5, points.shape[1]))
    weights = _weight_vectors(evaluator.counts[0], strategies.count, EXPLORING_ENDS, random)
    return strategies._replace(weight_vector=weights, outcome=evaluator.screen(points))


def regrets(
    evaluator: Evaluator, populations: list[Strategies]
) -> Float[np.ndarray, "population weight_vector"]:
    """Return the regret of each population's best design, for weight vectors along their joint front."""
    union = concatenate_trees(populations)
    feasible = violation(union.outcome, evaluator.numbers) == 0
    front = costs_of(evaluator, take(union, feasible))
    front = (
        front[:, trimmed_front(front)] if front.size else _provisional_front(evaluator, union.outcome.values)
    )
    references, scales = _reference_points(
        _weight_vectors(len(front), REGRET_WEIGHT_VECTORS, 0, np.random.default_rng(0)), front, EXPLORING_SPAN
    )
    goals = Goals(references[..., None], scales[..., None], RANKING_PENALTY, 0)
    merits = np.array(
        [
            merit(Evaluation(*(part[..., None, :] for part in population.outcome)), evaluator.numbers, goals)[
                0
            ].min(1)
            for population in populations
        ]
    )
    return merits - merits.min(0)


def descent_candidates(
    evaluator: Evaluator, strategies: Strategies, archive: Strategies, starts: Samples, count: int
) -> Int[np.ndarray, " chosen"]:
    """Return the indices of at most `count` exploring strategies of least regret, for SQP to start from."""
    regret = _regret(evaluator, strategies, _reference_front(evaluator, strategies, archive, starts))
    eligible = np.flatnonzero((strategies.age >= 0) & (regret < FAILED / 2))
    return eligible[regret[eligible].argsort(kind="stable")[:count]]


def with_own_reference_points(evaluator: Evaluator, front: Strategies) -> Strategies:
    """Return the designs with their own costs as reference points, so that all objectives improve at once."""
    found = costs_of(evaluator, front)
    sizes, _, spans = _log_scale(found, REFINING_SPAN)
    scales = sizes * spans if len(found) > 1 else np.where(found == 0, 1, abs(found))
    return front._replace(goals=front.goals._replace(aims=found, scales=scales))


def _reference_front(
    evaluator: Evaluator, strategies: Strategies, archive: Strategies, starts: Samples
) -> Costs:
    """Return the costs along which weight vectors are spread: the archive's, or else an estimate."""
    if archive.count:
        return _front_or_best(costs_of(evaluator, archive))
    moving = starts.values[:, starts.violation < FAILED]
    return _provisional_front(evaluator, np.concatenate([strategies.outcome.values, moving], axis=1))


def _front_or_best(found: Costs) -> Costs:
    """Return a front as it is or, with one objective, the least cost alone."""
    return found if len(found) > 1 else found.min(1, keepdims=True)


def refiners(
    evaluator: Evaluator, archive: Strategies, count: int, random: np.random.Generator
) -> Strategies:
    """Return `count` strategies with weight vectors all along the front, each at its best archived design."""
    if not count:
        return take(archive, slice(0))
    front = costs_of(evaluator, archive)
    weights = _weight_vectors(len(front), count, REFINING_ENDS, random)
    references, scales = _reference_points(weights, front, REFINING_SPAN)
    distance = achievement(front[:, None], references[..., None], scales[..., None])
    # Some start further along, so that a good basin spreads into its neighbours' part of the front.
    noise = random.choice([0, 0.01, 0.1], (count, 1), p=[0.6, 0.25, 0.15]) * random.standard_normal(
        distance.shape
    )
    parents = take(
        archive, (distance + noise).argmin(1) if len(front) > 1 else np.arange(count) % archive.count
    )
    if len(front) == 1:
        references, scales = (
            part.astype(np.float32) for part in with_own_reference_points(evaluator, parents).goals[:2]
        )
    step_size = np.clip(parents.step_size * 10 ** random.uniform(0, 1, count), 1e-4, 0.05).astype(np.float32)
    goals = parents.goals._replace(
        aims=references, scales=scales, slack=parents.goals.slack * np.float32(0.9)
    )
    outcome = parents.outcome._replace(values=parents.outcome.values.astype(np.float32))
    flips = np.where(parents.is_reflected, -1, 1).astype(np.float32)
    return Strategies(
        parents.point,
        step_size,
        parents.matrix * flips[:, None],
        0 * parents.evolution_path,
        goals,
        weights,
        np.full(count, -1, np.int32),
        parents.point,
        outcome,
    )


def _weight_vectors(objectives: int, count: int, ends: float, random: np.random.Generator) -> Costs:
    """Return random weight vectors: points of the simplex, centred on zero and stretched.

    About the share `ends` of them are stretched far beyond the front, and so seek an end of it.
    """
    if objectives == 2:
        share = (random.permutation(count) + random.random()) / max(count, 1)
        shares = np.stack([share, 1 - share])
    else:
        shares = random.dirichlet(np.full(objectives, 0.7), count).T
    return ((shares - 1 / objectives) * np.where(random.random(count) < ends, 20, OVERSHOOT)).astype(
        np.float32
    )


def _log_scale(front: Costs, least_span: float) -> tuple[Costs, Costs, Costs]:
    """Return the costs shifted above zero, their logarithms from the least, and the spans of those."""
    least = front.min(1, keepdims=True)
    offset = np.maximum(abs(least), 0.1 * np.ptp(front, axis=1, keepdims=True))
    sizes = front - least + np.where(offset > 0, offset, 1)
    logarithms = np.log(sizes / sizes.min(1, keepdims=True))
    return sizes, logarithms, np.maximum(logarithms.max(1, keepdims=True), least_span)


def _reference_points(weights: Costs, front: Costs, least_span: float) -> tuple[Costs, Costs]:
    """Return a reference point and scales for each weight vector.

    On logarithmic axes, with the front scaled to a unit span, the reference point is where the diagonal
    through the weight vector meets the region that the front dominates.
    """
    sizes, logarithms, spans = _log_scale(front, least_span)
    gaps = (logarithms / spans)[:, None] - weights[..., None]
    nearest = gaps.max(0).argmin(1)
    scales, gaps = sizes[:, nearest] * spans, gaps[:, np.arange(len(nearest)), nearest]
    return (front[:, nearest] - scales * (gaps - gaps.max(0))).astype(np.float32), scales.astype(np.float32)


def _with_reference_points(strategies: Strategies, front: Costs, least_span: float) -> Strategies:
    references, scales = _reference_points(np.asarray(strategies.weight_vector), front, least_span)
    return strategies._replace(goals=strategies.goals._replace(aims=references, scales=scales))


def _provisional_front(evaluator: Evaluator, values: Float[np.ndarray, "name design"]) -> Costs:
    """Return a stand-in for the front while no design is feasible: the range of the better costs."""
    found = costs(values, evaluator.numbers)
    found = found[:, np.isfinite(found).all(0)]
    return np.quantile(found, [0.01, 0.2], axis=1).T if found.size else np.ones((len(found), 1))


def _regret(evaluator: Evaluator, strategies: Strategies, front: Costs) -> Float[np.ndarray, " strategy"]:
    """Return how much each strategy's merit exceeds the front's best achievement, for its own goals."""
    goals = strategies.goals._replace(penalties=RANKING_PENALTY)
    best = achievement(front[:, None], goals.aims[..., None], goals.scales[..., None]).min(1)
    return merit(strategies.outcome, evaluator.numbers, goals)[0] - best


def _survivors(evaluator: Evaluator, strategies: Strategies, front: Costs, most: int) -> Strategies:
    """Return at most `most` strategies, a round older: those of least regret among their peers.

    Peers have the same age, and favour the same objective.
    """
    regret = _regret(evaluator, strategies, front)
    alive = (strategies.age >= 0) & (strategies.step_size > CONVERGED_STEP)
    quantile = np.full(strategies.count, np.inf)
    # An objective that most basins serve well leaves little regret, and so would crowd out the others.
    favoured = strategies.weight_vector.argmin(0)
    for age, side in set(zip(strategies.age[alive], favoured[alive], strict=True)):
        peers = np.flatnonzero(alive & (strategies.age == age) & (favoured == side))
        share = SURVIVAL[min(age, len(SURVIVAL) - 1)] ** max(MANY_VARIABLES / evaluator.variables, 1)
        quantile[peers[regret[peers].argsort(kind="stable")]] = np.arange(len(peers)) / len(peers) / share
    survivors = take(strategies, quantile.argsort(kind="stable")[: min(most, (quantile < 1).sum())])
    return survivors._replace(age=survivors.age + 1)


def _restarts(
    evaluator: Evaluator, archive: Strategies, starts: Samples, count: int, random: np.random.Generator
) -> Strategies:
    """Return `count` new exploring strategies, at samples with a bias to the best, or at archived designs."""
    points = starts.points[:, (random.random(count) ** 2 * len(starts.violation)).astype(int)]
    if archive.count:
        hopping = random.random(count) < BASIN_HOPPING_SHARE
        points = np.where(hopping, archive.point[:, random.integers(archive.count, size=count)], points)
    strategies = Strategies.at(evaluator.counts, points, 10 ** random.uniform(-1.7, -0.9, count))
    return strategies._replace(
        weight_vector=_weight_vectors(evaluator.counts[0], count, EXPLORING_ENDS, random)
    )
