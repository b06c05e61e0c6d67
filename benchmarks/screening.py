"""Prints the best seconds of a press sweep's screening, once compiled, on the cores that this process has."""

import sys

from explore.runtime import prepare_process

SHARDS, PASSES = 10, 3


def main(device: str) -> None:
    prepare_process()
    from explore.problem.study_file import read_problem
    from explore.search.devices import SHARD, Devices
    from explore.search.evaluator import Evaluator
    from explore.search.plan import Plan
    from explore.search.stages import advance
    from explore.search.state import SearchState
    from explore.search.workers import workers_at

    problem = read_problem("press", changes=[f"samples={SHARDS * SHARD}", "effort=0", "buildable=false"])
    evaluator = Evaluator(problem, "slider-six-bar", Devices.choose(device))

    def seconds() -> float:
        with workers_at(None, device) as workers:
            steps = advance(
                evaluator, workers, Plan.of(problem, evaluator.kind), SearchState.empty(evaluator)
            )
            return next(float(step.seconds) for step in steps if step.sweep.samples == SHARDS * SHARD)

    print(min(seconds() for _ in range(PASSES)))


if __name__ == "__main__":
    main(sys.argv[1])
