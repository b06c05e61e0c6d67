"""The sampling stage, in shards of a fixed size. Only a summary of each is kept, so memory does not grow."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from explore.problem.ranking import costs
from explore.search.devices import SHARD, AnyArray
from explore.search.evaluator import Evaluator, concatenate_trees
from explore.search.fronts import non_dominated, pareto_ranks, spread, take
from explore.search.sampling import Samples
from kernels import Status

STARTS, CLOUD, LARGEST_FRONT = 2048, 1000, 2048
"""How many samples are kept as starts and for the cloud, and to how many a crowded front is thinned."""
NO_OBJECTIVE = "objective is not a number"


class Sweep(NamedTuple):
    """The summary of all the samples so far."""

    tally: Int[AnyArray, " category"]
    """As in `FilteredSamples`."""
    front: Samples
    """The Pareto front of the feasible samples."""
    starts: Samples
    """The best samples, best first and feasible or not, for strategies to start from."""
    cloud: Samples
    """The first feasible samples, and so an unbiased choice of them, for the report's scatter plot."""

    @staticmethod
    def empty(evaluator: Evaluator) -> Sweep:
        """Return the summary of no samples."""
        objectives, rules = evaluator.counts
        none = Samples(
            *(np.zeros((*rows, 0), np.float32) for rows in ([evaluator.variables], [objectives + rules], []))
        )
        return Sweep(np.zeros(len(Status) + rules + 2, np.int64), none, none, none)

    @property
    def samples(self) -> int:
        """The number of samples screened."""
        return int(self.tally[:-1].sum())

    def failures(self, evaluator: Evaluator) -> dict[str, int]:
        """Return the counts of samples by the first reason for which they failed, the commonest first."""
        reasons = [
            *(status.reason for status in Status),
            *evaluator.problem.rules(evaluator.kind),
            NO_OBJECTIVE,
        ]
        counts = dict(zip(reasons[1:], self.tally[1:-1].tolist(), strict=True))
        return {
            reason: counts[reason]
            for reason in sorted(counts, key=lambda reason: -counts[reason])
            if counts[reason]
        }


class Shard(NamedTuple):
    """One task of the sweep: the `SHARD` samples from the index `number * SHARD`."""

    number: int
    keep_feasible: bool = False


def sweep_shard(evaluator: Evaluator, shard: Shard) -> tuple[Sweep, Samples | None]:
    """Screen one shard, and return its summary, and all its feasible samples if they are wanted."""
    first = shard.number * SHARD
    tally, best, feasible = evaluator.sample(first, min(SHARD, evaluator.problem.search.samples - first))
    front = _front(evaluator, feasible)
    candidates = concatenate_trees([front, take(feasible, slice(4 * STARTS)), take(best, best.violation > 0)])
    sweep = Sweep(
        tally,
        front,
        _best_starts(evaluator, candidates),
        take(feasible, np.arange(min(CLOUD, int(tally[0])))),
    )
    return sweep, feasible if shard.keep_feasible else None


def merge_sweeps(evaluator: Evaluator, earlier: Sweep, later: Sweep) -> Sweep:
    """Return the summary of the samples of both sweeps."""
    front, starts, cloud = concatenate_trees([earlier[1:], later[1:]])
    return Sweep(
        earlier.tally + later.tally,
        _front(evaluator, front),
        _best_starts(evaluator, starts),
        take(cloud, slice(CLOUD)),
    )


def _front(evaluator: Evaluator, feasible: Samples) -> Samples:
    """Return the samples' Pareto front, thinned if it is crowded."""
    front = take(feasible, non_dominated(costs(feasible.values, evaluator.numbers)))
    crowded = len(front.violation) > 2 * LARGEST_FRONT
    return take(front, spread(costs(front.values, evaluator.numbers), LARGEST_FRONT)) if crowded else front


def _best_starts(evaluator: Evaluator, samples: Samples) -> Samples:
    """Return the best `STARTS` samples: the feasible by their Pareto rank, then the others by violation."""
    feasible, rank = samples.violation == 0, np.zeros(len(samples.violation))
    if feasible.any():
        rank[feasible] = pareto_ranks(costs(samples.values[:, feasible], evaluator.numbers))
    return take(samples, np.lexsort((rank, samples.violation))[:STARTS])
