"""What friction and the rules of building cost in screening."""

from functools import partial

import numpy as np

from benchmarks.engines import STUDIES, side_by_side
from benchmarks.page import table
from benchmarks.release import AS_RELEASED
from explore.problem.study_file import read_problem
from explore.search.devices import Devices
from explore.search.evaluator import Evaluator

SAMPLES, BEST, COPIES = 1 << 17, 64, 512
VARIANTS = {
    "bare": [AS_RELEASED],
    "bare with friction": [AS_RELEASED, "friction.coefficient=0.05", "friction.pin_radius=20 mm"],
    "sized": ["friction.coefficient=0"],
    "sized with friction": [],
}


def building(devices: Devices) -> str:
    """On the best of some samples, which all make the motion and so are spared nothing."""
    rows = []
    for name in STUDIES:
        problems = {label: read_problem(name, changes=changes) for label, changes in VARIANTS.items()}
        evaluators = {label: Evaluator(it, it.kinds[0], devices) for label, it in problems.items()}
        champions = evaluators["sized with friction"].sample(0, SAMPLES).champions
        points = np.tile(champions.points[:, champions.violation.argsort()[:BEST]], COPIES)
        works = {label: partial(evaluator.screen, points) for label, evaluator in evaluators.items()}
        rates = {label: BEST * COPIES / seconds for label, seconds in side_by_side(works, 9).items()}
        rows.append(
            [
                name,
                f"{rates['bare']:,.0f}",
                f"{rates['bare with friction'] / rates['bare']:.2f}",
                f"{rates['sized with friction']:,.0f}",
                f"{rates['sized with friction'] / rates['sized']:.2f}",
            ]
        )
    header = ["class IV designs a second", f"`{AS_RELEASED}`", "with friction, over that"]
    return table([*header, "by default", "over the rate with no friction"], rows)
