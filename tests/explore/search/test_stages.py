"""What each stage of a search does to the front."""

import numpy as np

from explore.problem.study_file import read_problem
from explore.search.archive import costs_of
from explore.search.devices import Devices
from explore.search.evaluator import Evaluator
from explore.search.fronts import hypervolume
from explore.search.stages import Plan, Search, advance
from explore.search.workers import workers_at
from tests.small_study import study

TRADES = np.array([[0.95, 0.05], [0.05, 0.95]])
"""Each objective with a little of the other, so that the flat tails which a front sheds count for nothing."""


def test_each_step_keeps_the_front_and_each_stage_betters_it():
    problem = read_problem(study, changes=["samples=300000", "effort=0.05"])
    evaluator = Evaluator(problem, "four-bar", Devices.choose("cpu"))
    with workers_at(None, "cpu") as workers:
        steps = [step for step in advance(evaluator, workers, Search.empty(evaluator)) if step.milestones]
    fronts = [TRADES @ np.log(costs_of(evaluator, step.archive)) for step in steps]
    volumes = np.array([hypervolume(front, fronts[-1]) for front in fronts])

    assert (np.diff(volumes) >= 0).all()
    assert volumes[0] < volumes[Plan.of(problem).rounds] < volumes[-1]
