"""The state of one kind's search between two steps, which is what a checkpoint holds."""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from explore.search.evaluator import Evaluator, Points
from explore.search.evolution_strategy import Strategies
from explore.search.fronts import Costs
from explore.search.plan import Plan
from explore.search.sampling import Samples
from explore.search.sweep import Sweep


class Stop(IntEnum):
    """Why exploring has ended."""

    NOT_YET = 0
    EVIDENCE = 1
    EFFORT = 2
    TIME = 3
    REQUEST = 4


class SearchState(NamedTuple):
    """All that one kind's search has found, as a tree of arrays.

    A checkpoint stores the leaves by position, so the fields keep their order, here and in the parts.
    """

    sweep: Sweep
    strategies: Strategies
    """The population of the last round."""
    archive: Strategies
    """The best verified designs, each with the strategy that found it."""
    cloud: Samples
    """Some designs of the latest rounds, for the report's scatter plot."""
    least_violating: Samples
    """The one design of least violation so far."""
    log: Float[np.ndarray, "4 step"]
    """The place in `STAGES`, the seconds and evaluations so far, and the designs that failed verification."""
    fronts: Float[np.ndarray, "1+objective design"]
    """Every step's archive, end to end: the step's number, then the costs."""
    seconds: np.float64
    """The time searched so far."""
    basins: Strategies
    """The best verified designs of the best lineages."""
    late_seeds: Points
    """Designs from a race, which are tried once the kind's own search has ended."""
    starts: np.int64
    """The independent starts so far."""
    rounds: np.int64
    """The rounds of exploring so far."""
    stop: np.int64
    """A `Stop`."""
    finished: np.int64
    """The steps that are done since exploring ended."""

    @staticmethod
    def empty(
        evaluator: Evaluator, seeds: Points | None = None, late_seeds: Points | None = None
    ) -> SearchState:
        """Return the state before any sample. `seeds` are designs to search from, besides the samples."""
        sweep, fronts = Sweep.empty(evaluator), np.zeros((1 + evaluator.counts[0], 0))
        none = evaluator.empty_strategies()
        strategies = (
            none if seeds is None else Strategies.at(evaluator.counts, seeds, 0)._replace(point=seeds)
        )
        late_seeds = np.asarray(none.point) if late_seeds is None else late_seeds
        return SearchState(
            sweep,
            strategies,
            none,
            sweep.cloud,
            sweep.cloud,
            np.zeros((4, 0)),
            fronts,
            np.float64(0),
            none,
            late_seeds,
            *np.zeros(4, np.int64),
        )

    def reopened(self) -> SearchState:
        """Return a finished search, ready to explore further."""
        return self._replace(stop=np.int64(Stop.NOT_YET), finished=np.int64(0))

    @property
    def milestones(self) -> int:
        """The number of steps that are done."""
        return self.log.shape[1]

    @property
    def evaluations(self) -> int:
        """The number of designs evaluated so far."""
        return int(self.log[2, -1]) if self.milestones else self.sweep.samples

    def front(self, step: int) -> Costs:
        """Return the archive's costs after the step of this number."""
        return self.fronts[1:, self.fronts[0] == step]

    def remaining_steps(self, plan: Plan) -> list[str]:
        """Return the names of the steps that are left, if exploring takes its most rounds."""
        rounds = 0 if self.stop else max(plan.rounds - int(self.rounds), bool(plan.rounds))
        final = plan.final_steps + ("adopt",) * bool(self.late_seeds.size and plan.rounds)
        return ["sample"] * (not self.milestones) + ["explore"] * rounds + list(final[self.finished :])
