"""Random sampling in shards, each boiled down to what the later stages need. Memory does not grow."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from explore.problem.ranking import costs
from explore.search.devices import SHARD
from explore.search.evaluator import Evaluator, joined
from explore.search.fronts import non_dominated, pareto_ranks, spread, take
from explore.search.sampling import Samples
from kernels import Status

STARTS, CLOUD, LARGEST_FRONT = 2048, 1000, 2048
NO_OBJECTIVE = "objective is not a number"


class Sweep(NamedTuple):
    """What is kept of all samples so far."""

    tally: Any
    """As in `FilteredSamples`."""
    front: Samples
    starts: Samples
    """The most promising samples, best first, feasible or not."""
    cloud: Samples
    """The first feasible samples, and so a fair choice of them."""

    @staticmethod
    def empty(evaluator: Evaluator) -> Sweep:
        objectives, rules = evaluator.counts
        none = Samples(
            *(np.zeros((*rows, 0), np.float32) for rows in ([evaluator.variables], [objectives + rules], []))
        )
        return Sweep(np.zeros(len(Status) + rules + 2, np.int64), none, none, none)

    @property
    def samples(self) -> int:
        return int(self.tally[:-1].sum())

    def failures(self, evaluator: Evaluator) -> dict[str, int]:
        """Samples by the first reason for which they failed, the commonest first."""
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
    number: int
    keep_feasible: bool = False


def sweep_shard(evaluator: Evaluator, shard: Shard) -> tuple[Sweep, Samples | None]:
    """One shard's sweep, and all its feasible samples if they are wanted."""
    first = shard.number * SHARD
    tally, best, feasible = evaluator.sift(first, min(SHARD, evaluator.problem.search.samples - first))
    front = _front(evaluator, feasible)
    candidates = joined([front, take(feasible, slice(4 * STARTS)), take(best, best.violation > 0)])
    sweep = Sweep(tally, front, _best_starts(evaluator, candidates), take(feasible, np.arange(min(CLOUD, tally[0]))))
    return sweep, feasible if shard.keep_feasible else None


def merge_sweeps(evaluator: Evaluator, earlier: Sweep, later: Sweep) -> Sweep:
    front, starts, cloud = joined([earlier[1:], later[1:]])
    return Sweep(
        earlier.tally + later.tally,
        _front(evaluator, front),
        _best_starts(evaluator, starts),
        take(cloud, slice(CLOUD)),
    )


def _front(evaluator: Evaluator, feasible: Samples) -> Samples:
    front = take(feasible, non_dominated(costs(feasible.values, evaluator.numbers)))
    crowded = len(front.violation) > 2 * LARGEST_FRONT
    return take(front, spread(costs(front.values, evaluator.numbers), LARGEST_FRONT)) if crowded else front


def _best_starts(evaluator: Evaluator, samples: Samples) -> Samples:
    """The feasible by their Pareto rank, then the others by their violation."""
    feasible, rank = samples.violation == 0, np.zeros(len(samples.violation))
    if feasible.any():
        rank[feasible] = pareto_ranks(costs(samples.values[:, feasible], evaluator.numbers))
    return take(samples, np.lexsort((rank, samples.violation))[:STARTS])
