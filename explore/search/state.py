"""The state of one kind's search between two steps, as a checkpoint holds it."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from explore.search.evaluator import Evaluator, Points
from explore.search.evolution_strategy import Strategies
from explore.search.plan import Plan
from explore.search.sampling import Samples
from explore.search.sweep import Sweep


class SearchState(NamedTuple):
    """All that one kind's search knows: a tree of arrays."""

    sweep: Sweep
    strategies: Strategies
    archive: Strategies
    cloud: Samples
    """Some designs that scouts found."""
    least_violating: Samples
    """The design of least violation so far."""
    log: Any
    """`[4, milestone]`: stage, seconds, evaluations, and the designs that the check has turned down."""
    fronts: Any
    """`[1 + objective, design]`: each milestone's number and its front's costs."""
    seconds: Any
    exploring_rounds: Any
    """The rounds that exploring took, or −1 while it lasts."""

    @staticmethod
    def empty(evaluator: Evaluator, seeds: Points | None = None) -> SearchState:
        """`seeds` are designs to search from, besides the samples."""
        sweep, fronts = Sweep.empty(evaluator), np.zeros((1 + evaluator.counts[0], 0))
        none = Strategies.at(evaluator.counts, np.zeros((evaluator.variables, 0)), 0)
        counters = np.float64(0), np.int64(-1)
        strategies = none if seeds is None else Strategies.at(evaluator.counts, seeds, 0)
        return SearchState(
            sweep, strategies, none, sweep.cloud, sweep.cloud, np.zeros((4, 0)), fronts, *counters
        )

    @property
    def milestones(self) -> int:
        return self.log.shape[1]

    @property
    def evaluations(self) -> int:
        return int(self.log[2, -1]) if self.milestones else self.sweep.samples

    def front(self, step: int) -> np.ndarray:
        """Its costs, `[objective, design]`."""
        return self.fronts[1:, self.fronts[0] == step]

    def remaining_steps(self, plan: Plan) -> list[str]:
        """The steps that are left, at most."""
        return plan.steps(None if self.exploring_rounds < 0 else int(self.exploring_rounds))[self.milestones :]
