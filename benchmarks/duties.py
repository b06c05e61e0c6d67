"""What named poses and duties cost in screening, beside one stroke of the same linkage."""

import tomllib
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import jax
import numpy as np
import tomli_w

from benchmarks.engines import side_by_side
from benchmarks.page import table
from explore import read_mechanism
from explore.problem.study_file import read_problem
from explore.search.devices import Devices
from explore.search.evaluator import Evaluator
from kernels import solve_stroke

JOB = Path(__file__).with_name("jobs") / "loader.job.toml"
SAMPLES, BEST, COPIES = 1 << 17, 64, 2048
TRAVELS = {"lift": 0.6, "tilt": 0.3}
"""One stroke that raises the bucket, and that all the designs can make (m)."""


def _one_stroke(folder: Path) -> Path:
    """Write the same linkage, masses, variables and limits, with one loaded stroke for its whole job."""
    document = tomllib.loads(JOB.read_text(encoding="utf-8"))
    del document["pose"], document["limits"]["breakout"]
    document["load"] = [document.pop("duty")["raise"]["load"]]
    document["limits"] |= document["limits"].pop("raise")
    for drive, travel in TRAVELS.items():
        document["drive"][drive]["travel"] = travel
    path = folder / "stroke.job.toml"
    path.write_text(tomli_w.dumps(document), encoding="utf-8")
    return path


def duties(devices: Devices) -> str:
    """On the best of some samples, which all do the job and so are spared nothing."""
    evaluators, poses = {}, {}
    with TemporaryDirectory() as folder:
        for label, path in {"one stroke": _one_stroke(Path(folder)), "its whole job": JOB}.items():
            problem = read_problem(path)
            evaluators[label] = Evaluator(problem, problem.kinds[0], devices)
            solve = partial(solve_stroke, read_mechanism(path).machine, problem.search.poses)
            poses[label] = len(jax.eval_shape(solve).progress)
    champions = evaluators["its whole job"].sample(0, SAMPLES).champions
    best = champions.points[:, champions.violation.argsort()[:BEST]]
    if any(evaluator.screen(best).status.any() for evaluator in evaluators.values()):
        raise SystemExit("Some loaders fail, so their speed means nothing.")

    points = np.tile(best, COPIES)
    works = {label: partial(evaluator.screen, points) for label, evaluator in evaluators.items()}
    rates = {label: BEST * COPIES / seconds for label, seconds in side_by_side(works).items()}
    by_pose = {label: rate * poses[label] for label, rate in rates.items()}
    rows = [
        [label, str(poses[label]), f"{rate:,.0f}", f"{by_pose[label] / by_pose['one stroke']:.2f}"]
        for label, rate in rates.items()
    ]
    return table(["a Z-bar loader on", "poses", "designs a second", "poses a second, as a ratio"], rows)
